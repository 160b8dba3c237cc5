"""The methods by name, and the options that each takes."""

from collections.abc import Sequence

from core import paper, robust
from core.arrays import SweepArrays
from core.errors import RadarDataError
from core.paper import PaperSettings
from core.stages import Outcome
from core.threads import in_parallel
from core.wind import Wind

METHODS = ("robust", "paper")


def check_options(method: str, wind: Wind | None, settings: PaperSettings | None) -> None:
    """Refuse an unknown method, and options that the chosen one would ignore."""
    if method not in METHODS:
        raise RadarDataError(f'There is no method {method!r}. Choose "robust" or "paper".')
    if wind is not None and not (method == "robust" and isinstance(wind, Wind)):
        raise RadarDataError('That wind cannot be used. Give a core.Wind, with method="robust".')
    if settings is not None and not (method == "paper" and isinstance(settings, PaperSettings)):
        raise RadarDataError('Those settings cannot be used. Give a core.PaperSettings, with method="paper".')


def unfold(
    volume: Sequence[SweepArrays], method: str, wind: Wind | None, settings: PaperSettings | None
) -> list[Outcome]:
    """Dealias the sweeps of one volume."""
    if any(not arrays.velocity.size for arrays in volume):
        raise RadarDataError("The sweep has no rays or no gates. Give one that holds data.")
    if method == "robust":
        return robust.unfold_repaired(volume, lambda repaired: robust.unfold(repaired, wind))
    return in_parallel(lambda arrays: paper.unfold(arrays, settings or PaperSettings()), volume)
