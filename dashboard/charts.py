"""The small charts: an echo's folds, the wind profile and the couplets. Each is described here once.

`dashboard.bokeh_plots.charts` draws them on the page, and `dashboard.plots.charts` in HoloViews.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from core.explore import Explanation
from dashboard import colours
from dashboard.barbs import Barbs
from dashboard.frames import Frame

_HEIGHT = "Height above the radar (km)"
_MARGIN = 0.06  # of the span of the data
_MOST_BARBS = 12  # above each other
_MOST_TIMES = 20  # columns of barbs
_MOST_TICKS = 6


@dataclass(frozen=True, eq=False)
class Series:
    """Points, or a line that NaN breaks. With no colour it takes the theme's ink."""

    label: str
    x: np.ndarray
    y: np.ndarray
    colour: str | None = None
    line: bool = True
    dashed: bool = False
    size: float = 4  # pixels across each point


@dataclass(frozen=True, eq=False)
class Chart:
    """One plot. Whatever the data, a chart of one kind has the same series."""

    x_label: str
    y_label: str
    frame: Frame
    series: Sequence[Series] = ()
    x_ticks: dict[float, str] = field(default_factory=dict)  # empty for automatic ones
    barbs: Barbs | None = None
    labels: Sequence[tuple[float, float, str]] = ()
    to_scale: bool = False


def folds_chart(why: Explanation) -> Chart:
    """An echo at its fold, and one fold up and down, against what was expected."""
    curves = why.curves
    (angle,) = curves.dims
    x = curves[angle].values
    series = [
        Series("other gates at its ranges", x, curves["around"].values, colours.GREY, line=False, size=3),
        Series("one fold up", x, curves["up"].values, colours.FOLDS[2]),
        Series("one fold down", x, curves["down"].values, colours.FOLDS[-2]),
        Series("as the method chose", x, curves["chosen"].values, colours.REPAIRED),
        Series("expected", x, curves["expected"].values, dashed=True, size=2),
    ]
    frame = Frame(*_span(x), *_span(curves.to_dataarray().values))
    ticks = {} if angle == "elevation" else _angle_ticks(*frame.x)
    return Chart(f"{str(angle).title()} (°)", "Mean velocity on each ray (m/s)", frame, series, ticks)


def wind_charts(profile: xr.Dataset) -> dict[str, Chart]:
    """Speed with barbs, direction, and the hodograph, by their titles."""
    km = profile["height"].values / 1000
    speed, direction, u, v = (profile[name].values for name in ("speed", "direction", "u", "v"))
    known = np.flatnonzero(np.isfinite(speed))
    top = _top(km[known])
    bottom = -2 * _MARGIN * top  # room for the lowest barb
    fastest = np.fmax.reduce(speed, initial=5)
    colour = colours.FOLDS[-2]

    with_barb = _spaced(km, known, top)
    beside = np.full(with_barb.size, 1.3 * fastest)
    barbs = Barbs(beside, km[with_barb], speed[with_barb], direction[with_barb])
    speeds = [Series("speed", speed, km, colour)]
    directions = [Series("direction", direction, km, colour, line=False)]  # a line would cross at north

    labels = [(u[layer], v[layer], f"{km[layer]:g} km") for layer in _far_apart(u, v, known)]
    round_origin = Frame(*_span(np.append(u, 0)), *_span(np.append(v, 0))).magnified(0.8)
    hodograph = [
        Series("wind", u, v, colour),
        Series("calm", np.zeros(1), np.zeros(1), line=False, size=6),
    ]
    compass = {0.0: "N", 90: "E", 180: "S", 270: "W", 360: "N"}
    return {
        "Speed": Chart("Speed (m/s)", _HEIGHT, Frame(0, 1.6 * fastest, bottom, top), speeds, barbs=barbs),
        "Direction": Chart("Blows from", _HEIGHT, Frame(-15, 375, bottom, top), directions, compass),
        "Hodograph": Chart(
            "Toward east (m/s)", "Toward north (m/s)", round_origin, hodograph, labels=labels, to_scale=True
        ),
    }


def time_height_chart(profiles: Sequence[xr.Dataset]) -> Chart:
    """A column of barbs for each volume. Volumes that have no time of their own stand at even steps."""
    times = np.array([profile["time"].values for profile in profiles], "datetime64[s]")
    if np.isnat(times).any() or np.unique(times).size < times.size:
        x = np.arange(1.0, times.size + 1)
        x_label, names = "Volume", [f"{number:g}" for number in x]
    else:
        x = (times - times.min()) / np.timedelta64(1, "m")
        x_label = f"Time (UTC), from {times.min().astype('datetime64[D]')}"
        names = [name[-5:] for name in np.datetime_as_string(times, "m")]

    km = profiles[0]["height"].values / 1000
    speed = np.array([profile["speed"].values for profile in profiles])
    direction = np.array([profile["direction"].values for profile in profiles])
    top = _top(km[np.isfinite(speed).any(axis=0)])
    columns, layers = [], []
    for column in range(0, x.size, math.ceil(x.size / _MOST_TIMES)):
        with_barb = _spaced(km, np.flatnonzero(np.isfinite(speed[column])), top)
        columns += [column] * with_barb.size
        layers += with_barb.tolist()
    barbs = Barbs(x[columns], km[layers], speed[columns, layers], direction[columns, layers])
    every = math.ceil(x.size / _MOST_TICKS)
    ticks = dict(zip(x[::every].tolist(), names[::every], strict=True))
    return Chart(
        x_label, _HEIGHT, Frame(*_span(x, 2 * _MARGIN), -2 * _MARGIN * top, top), x_ticks=ticks, barbs=barbs
    )


def couplets_chart(couplets: pd.DataFrame) -> Chart:
    """Each couplet's rotational velocity against its height."""
    rotation = couplets["rotational_velocity"].to_numpy()
    km = couplets["height"].to_numpy() / 1000
    doubtful = couplets["doubtful"].to_numpy()
    series = [
        Series("sure", rotation[~doubtful], km[~doubtful], colours.FOLDS[-2], line=False, size=8),
        Series("doubtful core", rotation[doubtful], km[doubtful], colours.FOLDS[1], line=False, size=8),
    ]
    frame = Frame(0, 1.1 * rotation.max(initial=20), km.min(initial=0), _top(km))
    return Chart("Rotational velocity (m/s)", _HEIGHT, frame, series)


def _span(values: np.ndarray, share: float = _MARGIN) -> tuple[float, float]:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = share * (high - low) or 1
    return low - margin, high + margin


def _top(km: np.ndarray) -> float:
    return 1.1 * float(km.max(initial=1))


def _spaced(km: np.ndarray, layers: np.ndarray, top: float) -> np.ndarray:
    """Thin some layers out, so that their barbs do not cover each other."""
    chosen: list[int] = []
    for layer in layers:
        if not chosen or km[layer] - km[chosen[-1]] >= top / _MOST_BARBS:
            chosen.append(layer)
    return np.array(chosen, int)


def _far_apart(u: np.ndarray, v: np.ndarray, layers: np.ndarray) -> list[int]:
    """Choose the layers of a hodograph to label: the lowest, the highest, and others that have room."""
    points = u + 1j * v
    room = 0.4 * np.abs(points[layers]).max(initial=0)
    chosen = list(dict.fromkeys([*layers[:1], *layers[-1:]]))
    for layer in layers:
        if all(abs(points[layer] - points[other]) > room for other in chosen):
            chosen.append(layer)
    return chosen


def _angle_ticks(left: float, right: float) -> dict[float, str]:
    step = next(step for step in (1, 5, 10, 15, 30, 45, 90) if (right - left) / step <= _MOST_TICKS)
    angles = range(step * math.ceil(left / step), math.floor(right) + 1, step)
    return {angle: f"{angle if angle == 360 else angle % 360}" for angle in angles}
