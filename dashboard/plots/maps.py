"""The map of a sweep, and the lines over it, in HoloViews."""

from typing import Any

import holoviews as hv
import numpy as np
from contourpy import contour_generator
from scipy import ndimage

from core import Stages
from core.explore import Bearings, Span, coastline_paths, range_rings, sweep_bearings
from core.names import DEALIASED, Flag
from core.sweep import Geometry, SweepData, check_dealiased, flagged, resample
from dashboard import colours, layers
from dashboard.plots.styles import Style, styled

_INK = colours.LIGHT.ink
_OUTLINE_PIXELS = 450  # along each side of the grid on which corrections are outlined
_MARGIN = 0.02  # of the echo's width or height
_LEAST_MARGIN = 0.1  # km, so that a view is never empty
_STRETCHED_ASPECT = 2.0  # the width of an RHI's map, over its height


def _line(colour: str, width: float, alpha: float = 1.0) -> Style:
    return Style(
        {"color": colour, "alpha": alpha}, bokeh={"line_width": width}, matplotlib={"linewidth": width}
    )


def _add_label_backgrounds(plot: Any, _element: hv.Labels) -> None:
    for text in plot.handles["artist"]:
        text.set(bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}, clip_on=True)


_LINE_STYLES = {
    "Path.RangeRings": _line(_INK, width=0.7, alpha=0.4),
    "Path.CoastEdge": _line("white", width=2, alpha=0.6),  # it keeps a dark line visible on dark gates
    "Path.Coast": _line(colours.COAST, width=0.8),
    "Path.RingEdge": _line("white", width=2.8, alpha=0.7),
    "Path.Ring": _line("black", width=1.4),
    "Path.Corrections": _line(colours.MANUAL, width=1.6),
    "Points.Radar": Style(
        both={"color": "black"},
        bokeh={"marker": "+", "size": 10},
        matplotlib={"marker": "P", "s": 45, "linewidth": 0},
    ),
    "Labels.RangeRings": Style(
        bokeh={"text_font_size": "10px", "text_color": _INK, "background_fill_color": "#ffffffb0"},
        matplotlib={"size": 9, "color": _INK, "hooks": [_add_label_backgrounds]},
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
    geometry = Geometry(sweep)
    layer = layers.layer_of(sweep, field, stages)
    scale = layers.scale(sweep, layer, colours.velocity_scale(sweep, colouring))
    left, right, bottom, top = _view(sweep, geometry, x_range, y_range)
    gate_of_pixel = geometry.pixels((left, right), (bottom, top), pixels, pixels)
    image = resample(layers.values(sweep, layer, stages), gate_of_pixel)[::-1]
    if np.isnan(image).all():
        image = np.ma.masked_array(np.zeros_like(image), True)  # HoloViews warns of an image that is all NaN
    value = hv.Dimension(field, label=layers.offered(sweep, stages)[layer], range=(scale.low, scale.high))
    element = hv.Image(image, _axes(geometry), [value], bounds=(left, bottom, right, top))

    aspect = (right - left) / (top - bottom) if geometry.to_scale else _STRETCHED_ASPECT
    width = round(300 * min(aspect, 1.5))  # pixels on the screen
    ticks = list(scale.labels.items())
    style = Style(
        both={
            "cmap": list(scale.palette),
            "clim": (scale.low, scale.high),
            "clabel": scale.title,
            "colorbar": True,
            "bgcolor": colours.LIGHT.no_data,
            "title": "",
        },
        bokeh={
            "cticks": ticks,
            "frame_width": width,
            "frame_height": round(width / aspect),
            "tools": ["hover"],
        },
        matplotlib={"cbar_ticks": ticks, "aspect": aspect, "interpolation": "none"},
    )
    return styled(element, {"Image": style})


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
    axes = _axes(geometry)
    left, right, bottom, top = _view(sweep, geometry, x_range, y_range)
    x, y = (left, right), (bottom, top)
    circles = range_rings(geometry, x, y)
    coast = _coast_near(geometry, bearings or sweep_bearings(sweep), x, y)
    ring = [] if gate is None else [np.column_stack(geometry.ring_outline(gate))]
    lines = {
        "RangeRings": [np.column_stack([circles.x, circles.y])],
        "CoastEdge": [coast],
        "Coast": [coast],
        "RingEdge": ring,
        "Ring": ring,
        "Corrections": _outlines(flagged(sweep, Flag.MANUAL), geometry, x, y),
    }
    elements = []
    for group, parts in lines.items():
        if any(np.isfinite(part).any() for part in parts):
            elements.append(hv.Path(parts, axes, group=group))
    if circles.labels:
        elements.append(hv.Labels(circles.labels, axes, "text", group="RangeRings"))
    elements.append(hv.Points([(0.0, 0.0)], axes, group="Radar"))
    return styled(hv.Overlay(elements), _LINE_STYLES, apply_ranges=False, show_legend=False)


def _axes(geometry: Geometry) -> list[hv.Dimension]:
    x_name, y_name = geometry.axis_names
    return [hv.Dimension("x", label=x_name, unit="km"), hv.Dimension("y", label=y_name, unit="km")]


def _view(sweep: SweepData, geometry: Geometry, x_range: Span | None, y_range: Span | None) -> layers.Extent:
    """Return the part of the map that was asked for, less its empty margins. By default it holds the echo."""
    is_zoomed = x_range is not None or y_range is not None
    left, right, bottom, top = layers.echo_extent(sweep, geometry, with_noise=is_zoomed)
    left, right = _cut_to_echo(x_range, left, right)
    bottom, top = _cut_to_echo(y_range, bottom, top)
    return left, right, bottom, top


def _cut_to_echo(asked: Span | None, echo_low: float, echo_high: float) -> Span:
    """Return the part of a range that the echo and its margin cover. If they cover none, return it whole."""
    margin = max(_MARGIN * (echo_high - echo_low), _LEAST_MARGIN)
    asked_low, asked_high = asked or (-np.inf, np.inf)
    low = max(asked_low, echo_low - margin)
    high = min(asked_high, echo_high + margin)
    if low < high:
        return float(low), float(high)
    return asked_low, asked_high


def _coast_near(geometry: Geometry, bearings: Bearings, x: Span, y: Span) -> np.ndarray:
    """Return the coast as (points, 2) in km. Points outside twice the view's width or height are NaN."""
    coast = np.column_stack(coastline_paths(geometry, bearings.position))
    from_middle = np.abs(coast - [np.mean(x), np.mean(y)])
    is_near = (from_middle < [np.ptp(x), np.ptp(y)]).all(axis=1, keepdims=True)
    return np.where(is_near, coast, np.nan).astype(np.float32)


def _outlines(gates: np.ndarray, geometry: Geometry, x: Span, y: Span) -> list[Any]:
    """Return closed lines just outside some gates, even round one that is smaller than a pixel."""
    if not gates.any():
        return []
    east, north = geometry.positions
    centres_in_pixel, y_edges, x_edges = np.histogram2d(north[gates], east[gates], _OUTLINE_PIXELS, (y, x))
    covered = resample(gates, geometry.pixels(x, y, _OUTLINE_PIXELS, _OUTLINE_PIXELS)) > 0
    grown = ndimage.binary_dilation(covered | (centres_in_pixel > 0), iterations=2)
    x_centres = (x_edges[1:] + x_edges[:-1]) / 2
    y_centres = (y_edges[1:] + y_edges[:-1]) / 2
    return list(contour_generator(x_centres, y_centres, grown).lines(0.5))
