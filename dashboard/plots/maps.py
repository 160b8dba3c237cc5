"""The map of a sweep, and the lines over it, in HoloViews."""

from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np
from contourpy import contour_generator
from scipy import ndimage

from core import Stages
from core.explore import Bearings, Span
from core.names import DEALIASED, Flag
from core.sweep import Geometry, SweepData, flagged, resample
from dashboard import colours, map_marks
from dashboard.map_marks import INK, LineStyle
from dashboard.plots.styles import Style, styled
from dashboard.scenes import MapScene

_OUTLINE_PIXELS = 450  # along each side of the grid on which corrections are outlined
_LINE_PIXELS = (2000, 2000)  # lines are as fine as a map of this size can show
_STRETCHED_ASPECT = 2.0  # the width of an RHI's map, over its height


def _line(line: LineStyle) -> Style:
    both = {"color": line.colour, "alpha": line.alpha}
    return Style(both, bokeh={"line_width": line.width}, matplotlib={"linewidth": line.width})


def _add_label_backgrounds(plot: Any, _element: hv.Labels) -> None:
    for text in plot.handles["artist"]:
        text.set(bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}, clip_on=True)


_LINE_STYLES = {
    **{f"Path.{group}": _line(line) for group, line in map_marks.LINE_STYLES.items()},
    "Path.Corrections": _line(LineStyle(colours.MANUAL, width=1.6)),
    "Path.Outline": _line(LineStyle(INK, width=2)),
    "Points.Radar": Style(
        both={"color": "black"},
        bokeh={"marker": "+", "size": 10},
        matplotlib={"marker": "P", "s": 45, "linewidth": 0},
    ),
    "Labels.RangeRings": Style(
        bokeh={"text_font_size": "10px", "text_color": INK, "background_fill_color": "#ffffffb0"},
        matplotlib={"size": 9, "color": INK, "hooks": [_add_label_backgrounds]},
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
        The part to draw, in km. By default it holds the echo.
    pixels : int
        The width and height of the image.

    Examples
    --------
    >>> import core
    >>> sweep = core.dealias(core.example("figure2"))["sweep_0"]
    >>> len(sweep_map(sweep, "VRADH") + sweep_map(sweep).opts(title="Dealiased"))
    2
    """
    scene = MapScene.of(sweep, (field,), stages=stages, colouring=colouring, x_range=x_range, y_range=y_range)
    return layer_image(scene, scene.layers[0], pixels, dimension=field)


def layer_image(scene: MapScene, layer: str, pixels: int, dimension: str | None = None) -> hv.Image:
    """Draw one layer of a scene. Its values are named ``dimension``, or else as the layer is."""
    geometry = scene.geometry
    scale = scene.scale(layer)
    left, right, bottom, top = scene.frame
    gate_of_pixel = geometry.pixels((left, right), (bottom, top), pixels, pixels)
    image = resample(scene.values(layer), gate_of_pixel)[::-1]
    if np.isnan(image).all():
        image = np.ma.masked_array(np.zeros_like(image), True)  # HoloViews warns of an image that is all NaN
    value = hv.Dimension(dimension or layer, label=scene.label(layer), range=(scale.low, scale.high))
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
    outline: np.ndarray | None = None,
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
    outline : numpy.ndarray, optional
        A (rays, gates) mask to draw a line round, such as the ``gates`` from `core.explain`.

    Examples
    --------
    >>> import core
    >>> sweep = core.dealias(core.example("figure2"))["sweep_0"]
    >>> type(sweep_map(sweep) * map_lines(sweep, gate=40)).__name__
    'Overlay'
    """
    scene = MapScene.of(sweep, bearings=bearings, x_range=x_range, y_range=y_range, gate=gate)
    return scene_lines(replace(scene, outlined=outline))


def scene_lines(scene: MapScene) -> hv.Overlay:
    """Draw all that lies over the maps of a scene."""
    axes = _axes(scene.geometry)
    coast = [np.column_stack(map_marks.coast(scene, _LINE_PIXELS))]
    ring = [] if scene.gate is None else [np.column_stack(scene.ring_line(scene.gate))]
    corrected = flagged(scene.sweep, Flag.MANUAL)
    lines = {
        "RangeRings": [np.column_stack(map_marks.range_rings(scene, _LINE_PIXELS))],
        "CoastEdge": coast,
        "Coast": coast,
        "RingEdge": ring,
        "Ring": ring,
        "Outline": _outlines(scene.outlined, scene.geometry, scene.frame.x, scene.frame.y),
        "Corrections": _outlines(corrected, scene.geometry, scene.frame.x, scene.frame.y),
    }
    elements = []
    for group, parts in lines.items():
        if any(np.isfinite(part).all(axis=1).any() for part in parts):
            elements.append(hv.Path(parts, axes, group=group))
    labels = map_marks.range_labels(scene)
    if labels:
        elements.append(hv.Labels(labels, axes, "text", group="RangeRings"))
    elements.append(hv.Points([(0.0, 0.0)], axes, group="Radar"))
    return styled(hv.Overlay(elements), _LINE_STYLES, apply_ranges=False, show_legend=False)


def _axes(geometry: Geometry) -> list[hv.Dimension]:
    x_name, y_name = geometry.axis_names
    return [hv.Dimension("x", label=x_name, unit="km"), hv.Dimension("y", label=y_name, unit="km")]


def _outlines(gates: np.ndarray | None, geometry: Geometry, x: Span, y: Span) -> list[Any]:
    """Return closed lines just outside some gates, even round one that is smaller than a pixel."""
    if gates is None or not gates.any():
        return []
    east, north = geometry.positions
    centres_in_pixel, y_edges, x_edges = np.histogram2d(north[gates], east[gates], _OUTLINE_PIXELS, (y, x))
    covered = resample(gates, geometry.pixels(x, y, _OUTLINE_PIXELS, _OUTLINE_PIXELS)) > 0
    grown = ndimage.binary_dilation(covered | (centres_in_pixel > 0), iterations=2)
    x_centres = (x_edges[1:] + x_edges[:-1]) / 2
    y_centres = (y_edges[1:] + y_edges[:-1]) / 2
    return list(contour_generator(x_centres, y_centres, grown).lines(0.5))
