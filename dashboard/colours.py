"""The colours of the page and of its downloaded figures, for light and dark, and for colour blindness."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from core.errors import RadarDataError
from core.explore import speeds
from core.sweep import SweepData, ray_nyquist
from dashboard.captions import three_digits


@dataclass(frozen=True)
class Theme:
    """The colours of a plot on a light or a dark page."""

    paper: str
    ink: str
    muted: str
    grid: str
    no_data: str


LIGHT = Theme(paper="#ffffff", ink="#1c2733", muted="#566474", grid="#e1e7ee", no_data="#b8bec6")
DARK = Theme(paper="#14191f", ink="#e6ebf1", muted="#a3b0bf", grid="#2f3944", no_data="#565d66")

GREY = "#8793a1"  # visible in both themes
COAST = "#3d3323"
SELECTED = "#ffd400"
MANUAL = "#c400f0"
REPAIRED = "#00a070"
FOLDS = {-3: "#7a5fe0", -2: "#1673c7", -1: "#56b4e9", 0: "#7b8591", 1: "#e69f00", 2: "#d55e00", 3: "#c23d80"}
FOLD_LIMITS = (min(FOLDS) - 0.5, max(FOLDS) + 0.5)  # of a colour scale with one step for each fold count

_SHADES = 255  # an odd count puts white on zero
_CALM = 6.0  # m/s: the colours are not stretched for a weaker wind, which would only show its noise
_FASTEST = 500.0  # m/s: a colour limit beyond this is a typing error
_PEAKS = "folds and peaks"
_TICK_SPACING = 0.09  # of the colour bar's length: closer labels would touch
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
        given = [limit for limit in (self.low, self.high) if limit is not None]
        if not all(abs(limit) <= _FASTEST for limit in given):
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
        """The labels of a colour bar, by their value on it."""
        if self.swatches:
            return {self.low + 0.5 + n: meaning for n, (_, meaning) in enumerate(self.swatches)}
        return {tick: three_digits(tick) for tick in self.ticks}


def theme(dark: bool) -> Theme:
    return DARK if dark else LIGHT


def gradient(stops: Sequence[str], places: ArrayLike | None = None) -> tuple[str, ...]:
    """Return a palette that blends colours. They lie at ``places``, from 0 to 1, or at even steps."""
    places = np.linspace(0, 1, len(stops)) if places is None else np.asarray(places)
    stops_rgb = np.array([list(bytes.fromhex(stop.removeprefix("#"))) for stop in stops])
    centres = (np.arange(_SHADES) + 0.5) / _SHADES
    channels = [np.interp(centres, places, channel) for channel in stops_rgb.T]
    shades = np.column_stack(channels).round().astype(np.uint8)
    return tuple(f"#{shade.tobytes().hex()}" for shade in shades)


def velocity_scale(sweep: SweepData, colouring: Colouring | None = None) -> Scale:
    """Return the one scale of a dealiased sweep's velocity maps. Zero is always the map's middle colour.

    The default runs from blue to red within ±Vn, so that a fold is dark blue beside dark red. Faster
    gates have bright colours of their own up to the sweep's peak wind.
    """
    colouring = colouring or Colouring()
    shows_peaks = colouring.map == _PEAKS
    usual, peak = speeds(sweep)
    nyquist = float(np.nanmedian(ray_nyquist(sweep)))
    # The colour map spans ±inner. That is Vn, halved for a weak wind. Halving, unlike a fit to the wind,
    # lets most sweeps of a volume share their colours.
    halvings = max(int(np.log2(nyquist / max(usual, _CALM))), 0)
    inner = nyquist / 2**halvings
    fastest = peak if shows_peaks else usual
    low, high = _limits(colouring, _rounded_up(max(fastest, inner)))
    outer = max(-low, high)
    inner = min(max(inner, outer / 8), outer) if shows_peaks else outer

    stops = list(VELOCITY_MAPS[colouring.map])
    velocities = np.linspace(-inner, inner, len(stops))
    wanted_ticks = [high / 2, low / 2]
    if inner < outer:
        beyond = np.linspace(inner, max(outer, 1.5 * inner), len(_BEYOND_AWAY) + 1)[1:]
        stops = [*reversed(_BEYOND_TOWARD), *stops, *_BEYOND_AWAY]
        velocities = np.concatenate([-beyond[::-1], velocities, beyond])
        wanted_ticks = []
        for speed in (inner, *np.arange(5.0, outer, 5)):
            wanted_ticks += [speed, -speed]
    palette = gradient(stops, (velocities - low) / (high - low))
    return Scale("m/s, + is away", palette, low, high, _ticks(low, high, wanted_ticks))


def _limits(colouring: Colouring, automatic: float) -> tuple[float, float]:
    """Return the user's limits. One that is missing is ±``automatic``, unless that would pass the other."""
    low, high = colouring.low, colouring.high
    if low is None:
        low = 2 * high if high is not None and high <= -automatic else -automatic
    if high is None:
        high = 2 * low if low >= automatic else automatic
    return low, high


def _ticks(low: float, high: float, wanted: list[float]) -> tuple[float, ...]:
    """Return both ends of a colour bar, and as many other ticks as have room. Earlier ones come first."""
    ticks = [low, high]
    for tick in (0.0, *wanted, (low + high) / 2):
        distance = min(abs(tick - other) for other in ticks)
        if low < tick < high and distance > _TICK_SPACING * (high - low):
            ticks.append(float(tick))
    return tuple(sorted(ticks))


def _rounded_up(speed: float) -> float:
    step = 10 if speed > 30 else 2
    return float(step * np.ceil(speed / step))
