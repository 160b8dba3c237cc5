"""The maps and Figure 2 as HoloViews objects, for Bokeh and for Matplotlib.

They take ``.opts``, ``+`` and ``*``. The slides and the handout are drawn from them.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, Literal

import holoviews as hv
import holoviews.plotting.bokeh
import holoviews.plotting.mpl
import numpy as np
from contourpy import contour_generator
from matplotlib.ticker import MaxNLocator
from scipy import ndimage

from core.explore.bearings import Bearings, Span, range_rings, sweep_bearings
from core.explore.coastlines import coastlines
from core.explore.ring import Ring, example_ring, ring_profiles
from core.names import DEALIASED, Flag
from core.stages import Stages
from core.sweep.gates import check_dealiased, flagged
from core.sweep.geometry import Geometry, resample
from core.sweep.tree import SweepData
from dashboard import captions, colours, layers

__all__ = ["map_lines", "profiles", "rings", "sweep_map"]

Options = dict[str, Any]
Style = dict[str, tuple[Options, Options, Options]]  # for both backends, for Bokeh, and for Matplotlib

_GREY, _INK = "#8793a1", colours.LIGHT.ink
_VELOCITY = hv.Dimension("velocity", label="Velocity", unit="m/s")
_FOLDS = hv.Dimension("folds", label="Folds added")
_OUTLINE_PIXELS = 450
_FOLD_COLOURS = {"color": "folds", "cmap": list(colours.FOLDS.values()), "clim": (-3.5, 3.5)}
_PROFILE_STYLE: Style = {
    "Curve.Nyquist": (
        {"color": _GREY},
        {"line_dash": "dashed", "line_width": 1},
        {"linestyle": "--", "linewidth": 1},
    ),
    "Curve.Profile": ({"color": _GREY, "alpha": 0.6}, {"line_width": 1}, {"linewidth": 0.9}),
    "Scatter.Gates": (
        _FOLD_COLOURS,
        {"size": 4, "line_color": None, "tools": ["hover"]},
        {"s": 11, "linewidth": 0},
    ),
    "Scatter.Noise": (
        {},
        {"size": 5, "line_color": _INK, "fill_alpha": 0},
        {"s": 20, "edgecolors": _INK, "facecolors": "none", "linewidth": 0.7},
    ),
    "Scatter.Repaired": (
        {"color": colours.REPAIRED},
        {"marker": "x", "size": 9, "line_width": 2},
        {"marker": "X", "s": 45, "linewidth": 0},
    ),
    "Scatter.Start": (
        {},
        {"size": 14, "line_color": _INK, "line_width": 2, "fill_alpha": 0},
        {"s": 140, "edgecolors": _INK, "facecolors": "none", "linewidth": 1.6},
    ),
    "Labels.Start": ({}, {"text_font_size": "12px", "text_color": _INK}, {"color": _INK}),
}
_LAYOUT_STYLE: Style = {"Layout": ({}, {}, {"sublabel_format": "", "hspace": 0.25, "vspace": 0.1})}


def _line(colour: str, width: float, alpha: float = 1.0) -> tuple[Options, Options, Options]:
    return {"color": colour, "alpha": alpha}, {"line_width": width}, {"linewidth": width}


_MAP_STYLE: Style = {
    "Path.RangeRings": _line(_INK, 0.7, 0.4),
    "Path.CoastEdge": _line("white", 2, 0.6),  # a pale edge keeps a dark line visible on dark gates
    "Path.Coast": _line(colours.COAST, 0.8),
    "Path.RingEdge": _line("white", 2.8, 0.7),
    "Path.Ring": _line("black", 1.4),
    "Path.Corrections": _line(colours.MANUAL, 1.6),
    "Points.Radar": (
        {"color": "black"},
        {"marker": "+", "size": 10},
        {"marker": "P", "s": 45, "linewidth": 0},
    ),
    "Labels.RangeRings": (
        {},
        {"text_font_size": "10px", "text_color": _INK, "background_fill_color": "#ffffffb0"},
        {"size": 9, "color": _INK, "hooks": [lambda plot, _: _put_on_plates(plot.handles["artist"])]},
    ),
}


def sweep_map(
    sweep: SweepData,
    field: str = DEALIASED,
    *,
    stages: Stages | None = None,
    colouring: colours.Colouring | None = None,
    x_range: Span | None = None,
    y_range: Span | None = None,
    pixels: int = 800,
) -> hv.Image:
    """Draw one field of a dealiased sweep, with its colour bar and no title.

    Each pixel shows its nearest gate, because an average across a fold is a false velocity.

    Parameters
    ----------
    sweep : xarray.Dataset or xarray.DataTree
        One sweep of a result of `core.dealias`.
    field : str
        Any field of the sweep, or "measured", "folds", "confidence", "dual_prf", "truth" or "misses".
    stages : core.Stages, optional
        With them, ``field`` may also be "denoised", "continuous" or "offset_corrected".
    colouring : dashboard.colours.Colouring, optional
        The colours and limits of a velocity.
    x_range, y_range : (float, float), optional
        The part to draw, in km. Empty margins are cut off.
    pixels : int
        The width and height of the image.

    Examples
    --------
    >>> import core
    >>> sweep = core.dealias(core.example("figure2"))["sweep_0"]
    >>> len(sweep_map(sweep, "VRADH") + sweep_map(sweep).opts(title="Dealiased"))
    2
    """
    check_dealiased(sweep)
    geometry, layer = Geometry(sweep), layers.layer_of(sweep, field, stages)
    scale = layers.scale(sweep, layer, colours.velocity_scale(sweep, colouring))
    x, y = _view(sweep, geometry, x_range, y_range)
    image = resample(layers.values(sweep, layer, stages), geometry.pixels(x, y, pixels, pixels))[::-1]
    if np.isnan(image).all():
        image = np.ma.masked_array(np.zeros_like(image), True)  # HoloViews warns of an image that is all NaN
    value = hv.Dimension(field, label=layers.offered(sweep, stages)[layer], range=(scale.low, scale.high))
    aspect = (x[1] - x[0]) / (y[1] - y[0]) if geometry.to_scale else 2.0
    ticks, width = list(scale.labels.items()), round(300 * min(aspect, 1.5))
    both: Options = {"cmap": list(scale.palette), "clim": (scale.low, scale.high), "clabel": scale.title}
    both |= {"colorbar": True, "bgcolor": colours.LIGHT.no_data, "title": ""}
    bokeh = {"cticks": ticks, "frame_width": width, "frame_height": round(width / aspect), "tools": ["hover"]}
    matplotlib = {"cbar_ticks": ticks, "aspect": aspect, "interpolation": "none"}
    element = hv.Image(image, _map_axes(geometry), [value], bounds=(x[0], y[0], x[1], y[1]))
    return _styled(element, {"Image": (both, bokeh, matplotlib)})


def map_lines(
    sweep: SweepData,
    gate: int | None = None,
    *,
    x_range: Span | None = None,
    y_range: Span | None = None,
    bearings: Bearings | None = None,
) -> hv.Overlay:
    """Draw range rings, coasts, the radar and the outline of corrections, to lay over a `sweep_map`.

    Parameters
    ----------
    sweep, x_range, y_range
        As for `sweep_map`.
    gate : int, optional
        The index along range of a ring to mark.
    bearings : core.explore.bearings.Bearings, optional
        The radar's position, for the coasts. A sweep that is a node of its volume has its own.

    Examples
    --------
    >>> import core
    >>> sweep = core.dealias(core.example("figure2"))["sweep_0"]
    >>> type(sweep_map(sweep) * map_lines(sweep, gate=40)).__name__
    'Overlay'
    """
    check_dealiased(sweep)
    geometry = Geometry(sweep)
    axes, (x, y) = _map_axes(geometry), _view(sweep, geometry, x_range, y_range)
    circles = range_rings(geometry, x, y)
    coast = np.column_stack(coastlines(geometry, (bearings or sweep_bearings(sweep)).position))
    near = np.abs(coast - [np.mean(x), np.mean(y)]) < [x[1] - x[0], y[1] - y[0]]
    coast = np.where(near.all(axis=1, keepdims=True), coast, np.nan).astype(np.float32)
    ring = [] if gate is None else [np.column_stack(geometry.ring_outline(gate))]
    lines = {
        "RangeRings": [np.column_stack([circles.x, circles.y])],
        "CoastEdge": [coast],
        "Coast": [coast],
        "RingEdge": ring,
        "Ring": ring,
        "Corrections": _outlines(flagged(sweep, Flag.MANUAL), geometry, x, y),
    }
    paths = [
        hv.Path(parts, axes, group=group)
        for group, parts in lines.items()
        if any(np.isfinite(part).any() for part in parts)
    ]
    labels = [hv.Labels(circles.labels, axes, "text", group="RangeRings")] if circles.labels else []
    overlay = hv.Overlay([*paths, *labels, hv.Points([(0.0, 0.0)], axes, group="Radar")])
    return _styled(overlay, _for_all(_MAP_STYLE, apply_ranges=False, show_legend=False))


def profiles(ring: Ring, *, x_range: Span | None = None, y_range: Span | None = None) -> hv.Layout:
    """Draw Figures 2a to 2d of a ring, two by two.

    Colours give the folds added, and the dashed lines are ±Vn. Hollow gates were set aside as noise,
    and crosses are dual-PRF errors that were repaired.

    Parameters
    ----------
    ring : core.explore.ring.Ring
        From `core.explore.ring.ring_profiles`.
    x_range, y_range : (float, float), optional
        The part to draw, in degrees and m/s.

    References
    ----------
    Liu, Wang, Tao and Liu (2003), A simple algorithm for dealiasing velocity ambiguity, Figure 2.

    Examples
    --------
    >>> import core
    >>> result, stages = core.dealias_with_stages(core.example("figure2"))
    >>> profiles(ring_profiles(result["sweep_0"], stages["sweep_0"], 40)).shape
    (2, 2)
    """
    extent = layers.ring_extent(ring)
    x, y = x_range or extent[:2], y_range or extent[2:]
    steps = [1, 1.5, 3, 4.5, 9, 10] if x[1] - x[0] > 60 else [1, 2, 5, 10]
    round_angles = map(float, MaxNLocator(5, steps=steps).tick_values(*x))
    wraps = ring.angle_name != "elevation" and x[0] < 0  # a sector across north
    ticks = {"xticks": [(at, f"{at % 360 if wraps else at:zg}") for at in round_angles if x[0] <= at <= x[1]]}
    both = {"xlim": tuple(x), "ylim": tuple(y), "show_grid": True, "show_legend": False}
    bokeh = {"frame_width": 360, "frame_height": 180} | (ticks if wraps or tuple(x) == (0, 360) else {})
    titled = [
        _styled(hv.Overlay(panel), {"Overlay": (both | {"title": title}, bokeh, ticks | {"aspect": 1.6})})
        for panel, title in zip(profile_elements(ring, x, y), captions.ring_titles(ring), strict=True)
    ]
    return _styled(hv.Layout(titled).cols(2), _for_all(_PROFILE_STYLE, framewise=True) | _LAYOUT_STYLE)


def rings(sweep: SweepData, stages: Stages, start: float | Literal["folded"] | None = None) -> hv.Layout:
    """Draw Figures 2a to 2d with a slider for the ring, in km. It opens on the sweep's example ring.

    The slider needs a running notebook or server. `dashboard.exports.handout` makes one that does not.

    Parameters
    ----------
    sweep, stages, start
        As for `core.explore.ring.ring_profiles`.

    Examples
    --------
    >>> import core
    >>> result, stages = core.dealias_with_stages(core.example("figure2"))
    >>> figure_2c = rings(result["sweep_0"], stages["sweep_0"])[2]
    >>> figure_2c[40.5].Gates.I.range("velocity")
    (np.float32(-58.0), np.float32(-2.0))
    """
    check_dealiased(sweep)
    geometry = Geometry(sweep)
    ranges = geometry.ranges_km.round(3).tolist()
    slider = hv.Dimension("ring", label="Ring", unit="km", values=ranges, default=ranges[example_ring(sweep)])

    @lru_cache(maxsize=1)
    def figure(range_km: float) -> hv.Layout:
        return profiles(ring_profiles(sweep, stages, geometry.nearest_ring(range_km), start))

    panels = [
        hv.DynamicMap(partial(lambda n, ring: figure(ring)[n], n), kdims=[slider], cache_size=1)
        for n in range(4)
    ]
    return _styled(hv.Layout(panels).cols(2), _LAYOUT_STYLE)


def profile_elements(ring: Ring, x: Span, y: Span) -> list[list[hv.Element]]:
    """Return the elements of Figures 2a to 2d. Every ring has the same ones, as a slider needs."""
    angle = hv.Dimension(ring.angle_name, label=captions.angle_label(ring))
    angles, unmoved = ring.angles.astype(np.float32), np.zeros_like(ring.angles)
    limits = np.r_[angles, np.nan, angles], np.r_[ring.nyquist, np.nan, -ring.nyquist]
    start = [] if ring.start is None else [ring.start]
    # The word moves toward the middle of the plot, so that no edge cuts it off.
    words = [
        (
            np.clip(at, *np.interp([0.07, 0.93], [0, 1], x)),
            speed + np.copysign(0.09, np.mean(y) - speed) * (y[1] - y[0]),
            "start",
        )
        for at, speed in zip(angles[start], ring.continuous[start], strict=True)
        if x[0] <= at <= x[1] and y[0] <= speed <= y[1]
    ]

    def marks(group: str, values: np.ndarray, chosen: Any) -> hv.Scatter:
        return hv.Scatter(
            (angles[chosen], values[chosen]), angle, _VELOCITY, group=group, datatype=["dictionary"]
        )

    def panel(velocity: np.ndarray, folds: np.ndarray, *more: hv.Element) -> list[hv.Element]:
        columns = angles, velocity.astype(np.float32), np.clip(np.nan_to_num(folds), -3, 3).astype(np.float32)
        return [
            hv.Curve(limits, angle, _VELOCITY, group="Nyquist", datatype=["dictionary"]),
            hv.Curve(columns[:2], angle, _VELOCITY, group="Profile", datatype=["dictionary"]),
            hv.Scatter(columns, angle, [_VELOCITY, _FOLDS], group="Gates", datatype=["dictionary"]),
            *more,
        ]

    def repairs(values: np.ndarray) -> list[hv.Scatter]:
        return [] if ring.prf_shift is None else [marks("Repaired", values, ring.repaired)]

    in_2c = (
        marks("Noise", ring.set_aside, np.isfinite(ring.set_aside)),
        *repairs(np.fmax(ring.continuous, ring.set_aside)),
        marks("Start", ring.continuous, start),
        hv.Labels(words, [angle, _VELOCITY], "text", group="Start"),
    )
    return [
        panel(ring.reference, unmoved),
        panel(ring.measured, unmoved, *repairs(ring.measured)),
        panel(ring.continuous, ring.continuous_folds, *in_2c),
        panel(ring.final, ring.folds, *repairs(ring.final)),
    ]


def _styled(plot: Any, style: Style) -> Any:
    """Set options for both backends."""
    plot.opts({name: both | bokeh for name, (both, bokeh, _) in style.items()}, backend="bokeh")
    return plot.opts({name: both | own for name, (both, _, own) in style.items()}, backend="matplotlib")


def _for_all(style: Style, **options: Any) -> Style:
    """Add options to every element of a style."""
    return {name: (both | options, bokeh, matplotlib) for name, (both, bokeh, matplotlib) in style.items()}


def _put_on_plates(texts: Sequence[Any]) -> None:
    for text in texts:
        text.set(bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}, clip_on=True)


def _map_axes(geometry: Geometry) -> list[hv.Dimension]:
    return [
        hv.Dimension(axis, label=name, unit="km")
        for axis, name in zip("xy", geometry.axis_names, strict=True)
    ]


def _view(sweep: SweepData, geometry: Geometry, x_range: Span | None, y_range: Span | None) -> list[Span]:
    """Return the ranges that were asked for, less their empty margins. By default they hold the echo."""
    given, spans = x_range is not None or y_range is not None, []
    extent = layers.echo_extent(sweep, geometry, with_noise=given)
    for asked, (low, high) in ((x_range, extent[:2]), (y_range, extent[2:])):
        margin = max(0.02 * (high - low), 0.1)
        first, last = asked or (-np.inf, np.inf)
        low, high = max(first, low - margin), min(last, high + margin)
        spans.append((float(low), float(high)) if low < high else (first, last))
    return spans


def _outlines(gates: np.ndarray, geometry: Geometry, x: Span, y: Span) -> list[Any]:
    """Return closed lines just outside some gates, even round one that is smaller than a pixel."""
    if not gates.any():
        return []
    east, north = (axis[gates] for axis in geometry.positions)
    centres, y_edges, x_edges = np.histogram2d(north, east, _OUTLINE_PIXELS, (y, x))
    inside = (centres > 0) | (resample(gates, geometry.pixels(x, y, _OUTLINE_PIXELS, _OUTLINE_PIXELS)) > 0)
    grown = ndimage.binary_dilation(inside, iterations=2)
    x_centres, y_centres = (x_edges[1:] + x_edges[:-1]) / 2, (y_edges[1:] + y_edges[:-1]) / 2
    return list(contour_generator(x_centres, y_centres, grown).lines(0.5))
