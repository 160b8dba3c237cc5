"""Finishing a result by hand: select gates, move or remove them, save and replay the changes."""

from core.corrections.replay import WITHHELD_ATTR, Corrections, apply_corrections, withhold_doubtful
from core.corrections.selection import echo_at, gate_at, in_box, in_lasso, region_at

__all__ = [
    "WITHHELD_ATTR",
    "Corrections",
    "apply_corrections",
    "echo_at",
    "gate_at",
    "in_box",
    "in_lasso",
    "region_at",
    "withhold_doubtful",
]
