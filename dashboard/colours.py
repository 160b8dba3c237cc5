"""The colours of the page and of its downloaded figures, for light and dark, and for colour blindness."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from core.errors import RadarDataError
from core.explore.summary import speeds
from core.sweep.gates import ray_nyquist
from core.sweep.tree import SweepData


class Look(NamedTuple):
    """The colours of a plot that follow the page's theme."""

    paper: str
    ink: str
    muted: str
    rule: str
    no_data: str


LIGHT, DARK = (
    Look("#ffffff", "#1c2733", "#566474", "#e1e7ee", "#b8bec6"),
    Look("#14191f", "#e6ebf1", "#a3b0bf", "#2f3944", "#565d66"),
)
COAST, SELECTED, MANUAL, REPAIRED = "#3d3323", "#ffd400", "#c400f0", "#00a070"
FOLDS = {-3: "#7a5fe0", -2: "#1673c7", -1: "#56b4e9", 0: "#7b8591", 1: "#e69f00", 2: "#d55e00", 3: "#c23d80"}

_SHADES = 255  # an odd count puts white on zero
_LEAST_KNEE, _FASTEST = 6.0, 500.0  # m/s
_PEAKS = "folds and peaks"
_TICK_SPACING = 0.09  # of the colour bar's length, at the least
# Beyond the Nyquist velocity, from slow to fast.
_BEYOND_TOWARD = ("#00808f", "#12c99b", "#4df6f0", "#d070ff")
_BEYOND_AWAY = ("#c2480a", "#ff9d00", "#fff04d", "#9fd400")
# ColorBrewer's RdBu and PuOr. Bokeh has them too, but the command line does not import it.
_BLUE_RED = (
    "#053061", "#2166ac", "#4393c3", "#92c5de", "#d1e5f0", "#f7f7f7",
    "#fddbc7", "#f4a582", "#d6604d", "#b2182b", "#67001f",
)  # fmt: skip
_PURPLE_ORANGE = (
    "#2d004b", "#542788", "#8073ac", "#b2abd2", "#d8daeb", "#f7f7f7",
    "#fee0b6", "#fdb863", "#e08214", "#b35806", "#7f3b08",
)  # fmt: skip

# Each runs from toward the radar to away from it.
VELOCITY_MAPS = {
    _PEAKS: _BLUE_RED,
    "blue to red": _BLUE_RED,
    "green to red": ("#00ff40", "#00b020", "#006414", "#7d8a7d", "#700000", "#b80000", "#ff2020"),
    "purple to orange": _PURPLE_ORANGE,
}


@dataclass(frozen=True)
class Colouring:
    """A choice of colours for velocity.

    Parameters
    ----------
    map : {"folds and peaks", "blue to red", "green to red", "purple to orange"}
    low, high : float, optional
        The limits in m/s. By default they follow the sweep.

    Examples
    --------
    >>> Colouring("blue to red", high=60)
    Colouring(map='blue to red', low=None, high=60)
    """

    map: str = _PEAKS
    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        if self.map not in VELOCITY_MAPS:
            raise RadarDataError(
                f"There is no colour map {self.map!r}. Choose from {', '.join(VELOCITY_MAPS)}."
            )
        if not all(abs(limit) <= _FASTEST for limit in (self.low, self.high) if limit is not None):
            raise RadarDataError(f"A colour limit is out of range. Give −{_FASTEST:g} to {_FASTEST:g} m/s.")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise RadarDataError("The lower colour limit is not below the upper. Change one, or clear it.")


@dataclass(frozen=True)
class Scale:
    """Colours in even steps from ``low`` to ``high``. Their key has ticks, or (colour, meaning) swatches."""

    title: str
    palette: tuple[str, ...]
    low: float
    high: float
    ticks: tuple[float, ...] = ()
    swatches: tuple[tuple[str, str], ...] = ()

    @property
    def labels(self) -> dict[float, str]:
        """The words of a colour bar, by their place on it."""
        classes = {self.low + 0.5 + n: words for n, (_, words) in enumerate(self.swatches)}
        return classes or {tick: f"{tick:z.3g}".replace("-", "−", tick < 0) for tick in self.ticks}


def gradient(stops: Sequence[str], places: ArrayLike | None = None) -> tuple[str, ...]:
    """Return a palette that blends colours. They lie at ``places``, from 0 to 1, or at even steps."""
    places = np.linspace(0, 1, len(stops)) if places is None else np.asarray(places)
    channels = np.array([list(bytes.fromhex(stop[1:])) for stop in stops]).T
    shades = [np.interp((np.arange(_SHADES) + 0.5) / _SHADES, places, channel) for channel in channels]
    return tuple(f"#{shade.tobytes().hex()}" for shade in np.column_stack(shades).round().astype(np.uint8))


def velocity_scale(sweep: SweepData, colouring: Colouring | None = None) -> Scale:
    """Return the one scale of a dealiased sweep's velocity maps. Zero is always the map's middle colour.

    The default runs from blue to red within ±Vn, so that a fold is dark blue beside dark red. Faster
    gates have bright colours of their own up to the sweep's peak wind.
    """
    colouring = colouring or Colouring()
    usual, peak = speeds(sweep)
    nyquist = float(np.nanmedian(ray_nyquist(sweep)))
    # Halving, and not fitting, lets most sweeps of a volume share their colours.
    knee = nyquist / 2 ** max(int(np.log2(nyquist / max(usual, _LEAST_KNEE))), 0)
    limit = _rounded_up(max(peak if colouring.map == _PEAKS else usual, knee))
    low, high = colouring.low, colouring.high
    if low is None:
        low = -limit if high is None or high > -limit else 2 * high
    if high is None:
        high = limit if low < limit else 2 * low

    widest = max(-low, high)
    knee = min(max(knee, widest / 8), widest) if colouring.map == _PEAKS else widest
    stops = list(VELOCITY_MAPS[colouring.map])
    places = np.linspace(-knee, knee, len(stops))
    marks = [high / 2, low / 2]
    if knee < widest:
        beyond = np.linspace(knee, max(widest, 1.5 * knee), len(_BEYOND_AWAY) + 1)[1:]
        stops, places = [*_BEYOND_TOWARD[::-1], *stops, *_BEYOND_AWAY], np.r_[-beyond[::-1], places, beyond]
        marks = [sign * speed for speed in (knee, *np.arange(5.0, widest, 5)) for sign in (1, -1)]

    ticks = [low, high]
    for tick in (0.0, *marks, (low + high) / 2):
        if low < tick < high and min(abs(tick - other) for other in ticks) > _TICK_SPACING * (high - low):
            ticks.append(float(tick))
    palette = gradient(stops, (places - low) / (high - low))
    return Scale("m/s, + is away", palette, low, high, tuple(sorted(ticks)))


def _rounded_up(speed: float) -> float:
    step = 10 if speed > 30 else 2
    return float(step * np.ceil(speed / step))
