"""Dealias Doppler weather-radar velocity: ``open_radar``, ``dealias``, ``save``.

The names here are the public API. Each is imported when first used, so that the
command's help does not wait for xarray and Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from core.api import dealias as dealias
    from core.api import dealias_pyart as dealias_pyart
    from core.api import dealias_sweep as dealias_sweep
    from core.api import dealias_with_stages as dealias_with_stages
    from core.corrections import Corrections as Corrections
    from core.corrections import apply_corrections as apply_corrections
    from core.corrections import withhold_doubtful as withhold_doubtful
    from core.corrections import without_corrections as without_corrections
    from core.errors import RadarDataError as RadarDataError
    from core.errors import RadarDataWarning as RadarDataWarning
    from core.errors import UnknownNyquistError as UnknownNyquistError
    from core.explore.couplets import couplets as couplets
    from core.explore.examples import example as example
    from core.explore.examples import uniform_wind as uniform_wind
    from core.explore.explanation import explain as explain
    from core.explore.folding import recovery as recovery
    from core.explore.folding import refold as refold
    from core.explore.peaks import peak_winds as peak_winds
    from core.explore.storm_motion import storm_relative as storm_relative
    from core.explore.vad import wind_profile as wind_profile
    from core.io.open import open_radar as open_radar
    from core.names import Flag as Flag
    from core.paper import PaperSettings as PaperSettings
    from core.series import dealias_series as dealias_series
    from core.stages import Stages as Stages
    from core.sweep.fields import velocity_field as velocity_field
    from core.wind import Wind as Wind
    from core.writers import save as save

_MODULES = {
    "corrections": ("Corrections", "apply_corrections", "withhold_doubtful", "without_corrections"),
    "errors": ("RadarDataError", "RadarDataWarning", "UnknownNyquistError"),
    "explore.folding": ("recovery", "refold"),
    "explore.examples": ("example", "uniform_wind"),
    "explore.explanation": ("explain",),
    "explore.peaks": ("peak_winds",),
    "explore.couplets": ("couplets",),
    "explore.vad": ("wind_profile",),
    "explore.storm_motion": ("storm_relative",),
    "sweep.fields": ("velocity_field",),
    "io.open": ("open_radar",),
    "names": ("Flag",),
    "paper": ("PaperSettings",),
    "api": ("dealias", "dealias_pyart", "dealias_sweep", "dealias_with_stages"),
    "series": ("dealias_series",),
    "stages": ("Stages",),
    "wind": ("Wind",),
    "writers": ("save",),
}
_PUBLIC_MODULES = ("corrections", "writers")
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        globals()[name] = import_module("importlib.metadata").version("ringfold")  # slow, so only once
        return globals()[name]
    if name in _PUBLIC_MODULES:
        return import_module(f"core.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'core' has no attribute {name!r}")
    return getattr(import_module(f"core.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
