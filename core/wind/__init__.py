"""A wind that the user knows, and the ways in which it is written down."""

from core.wind.guide import Wind, components

__all__ = ["Wind", "components"]
