"""Dealias Doppler weather-radar velocity."""

from importlib import import_module
from typing import Any

_HOMES = {
    "RadarDataError": "errors",
    "RadarDataWarning": "errors",
    "UnknownNyquistError": "errors",
    "Flag": "names",
    "open_radar": "formats",
    "velocity_field": "fields",
    "save": "writers",
    "dealias": "pipeline",
    "dealias_with_stages": "pipeline",
    "dealias_sweep": "methods",
    "Stages": "stages",
    "PaperSettings": "paper",
    "Wind": "wind",
    "example": "explore.synthetic",
    "refold": "explore.folding",
    "Corrections": "corrections",
    "apply_corrections": "corrections",
    "withhold_doubtful": "corrections",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"core.{_HOMES[name]}"), name)
