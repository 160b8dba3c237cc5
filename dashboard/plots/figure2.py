"""Figure 2 in HoloViews, drawn from `dashboard.profile_marks`."""

from functools import lru_cache, partial
from typing import Literal

import holoviews as hv
import numpy as np
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from core import Stages
from core.explore import Ring, Span, example_ring, ring_profiles
from core.sweep import Geometry, SweepData, check_dealiased
from dashboard import captions, colours, layers
from dashboard.frames import Frame
from dashboard.plots.styles import Style, styled
from dashboard.profile_marks import PANELS, Label, Line, Mark, Points, Table, tables

_VELOCITY = hv.Dimension("velocity", label="Velocity", unit="m/s")
_FOLDS = hv.Dimension("folds", label="Folds added")
_FOLD_COLOURS = {"color": "folds", "cmap": list(colours.FOLDS.values()), "clim": colours.FOLD_LIMITS}
_LAYOUT = {"Layout": Style(matplotlib={"sublabel_format": "", "hspace": 0.25, "vspace": 0.1})}
# In pixels. A panel is lowest on a slide.
_PANEL_WIDTH = 360
_LEAST_PANEL_HEIGHT = 140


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
    left, right, bottom, top = layers.ring_extent(ring)
    x_range = x_range or (left, right)
    y_range = y_range or (bottom, top)
    angle = hv.Dimension(ring.angle_name, label=captions.angle_label(ring))
    data = tables(ring, Frame(*x_range, *y_range))
    panels = []
    for title, marks in zip(captions.ring_titles(ring), PANELS.values(), strict=True):
        elements = [_element(mark, data[mark.table], angle, x_range, y_range) for mark in marks]
        mark_styles = {
            f"{type(element).__name__}.{mark.name}": _mark_style(mark)
            for mark, element in zip(marks, elements, strict=True)
        }
        panel = styled(hv.Overlay(elements), mark_styles, framewise=True)
        panels.append(styled(panel, {"Overlay": _panel_style(ring, title, x_range, y_range)}))
    return styled(hv.Layout(panels).cols(2), _LAYOUT)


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

    def panel(index: int, ring: float) -> hv.Overlay:
        return figure(ring)[index]

    panels = [
        hv.DynamicMap(partial(panel, index), kdims=[slider], cache_size=1) for index in range(len(PANELS))
    ]
    return styled(hv.Layout(panels).cols(2), _LAYOUT)


def _element(mark: Mark, table: Table, angle: hv.Dimension, x_range: Span, y_range: Span) -> hv.Element:
    x, y = table["angles"], table[mark.column]
    common = {"group": mark.name, "datatype": ["dictionary"]}  # a DataFrame would take longer to make
    if isinstance(mark, Line):
        return hv.Curve((x, y), angle, _VELOCITY, **common)
    if isinstance(mark, Label):
        # Matplotlib would draw a label even outside the panel.
        in_view = (x_range[0] <= x) & (x <= x_range[1]) & (y_range[0] <= y) & (y <= y_range[1])
        x = x + table["rightward"] / _PANEL_WIDTH * np.ptp(x_range)
        y = y + table["upward"] / _LEAST_PANEL_HEIGHT * np.ptp(y_range)
        texts = np.full(x.size, mark.text)
        return hv.Labels((x[in_view], y[in_view], texts[in_view]), [angle, _VELOCITY], "text", **common)
    if isinstance(mark, Points) and mark.folds:
        return hv.Scatter((x, y, table[mark.folds]), angle, [_VELOCITY, _FOLDS], **common)
    return hv.Scatter((x, y), angle, _VELOCITY, **common)


def _mark_style(mark: Mark) -> Style:
    """Return a mark's look for Bokeh, and the same in Matplotlib's terms."""
    bokeh = mark.bokeh_style(colours.LIGHT)
    colour = mark.colour_in(colours.LIGHT)
    if mark.name == "Gates":
        bokeh["tools"] = ["hover"]
    match mark:
        case Line():
            dashes = "--" if mark.dashed else "-"
            look = {"color": colour, "alpha": mark.alpha, "linewidth": mark.width, "linestyle": dashes}
        case Label():
            look = {"color": colour, "size": mark.size, "weight": "bold"}
        case Points(marker="x"):
            look = {"color": colour, "s": mark.size**2, "marker": "X", "linewidth": 0}
        case Points():
            look = {"s": mark.size**2, "edgecolors": colour, "linewidth": mark.line_width}
            if mark.folds:
                return Style(_FOLD_COLOURS, bokeh, matplotlib=look)
            look["color"] = to_hex((colour, mark.fill_alpha), keep_alpha=True)
    return Style(bokeh=bokeh, matplotlib=look)


def _panel_style(ring: Ring, title: str, x_range: Span, y_range: Span) -> Style:
    left, right = x_range
    crosses_north = ring.angle_name != "elevation" and left < 0
    ticks = _angle_ticks(left, right, crosses_north)
    bokeh: dict[str, object] = {"frame_width": _PANEL_WIDTH, "frame_height": 180}
    if crosses_north or (left, right) == (0, 360):  # otherwise Bokeh's own ticks are kept
        bokeh["xticks"] = ticks
    both = {
        "title": title,
        "xlim": (left, right),
        "ylim": tuple(y_range),
        "show_grid": True,
        "show_legend": False,
    }
    return Style(both, bokeh, matplotlib={"xticks": ticks, "aspect": 1.6})


def _angle_ticks(left: float, right: float, crosses_north: bool) -> list[tuple[float, str]]:
    """Return round angles with their labels. A wide view gets steps such as 30°, 45° or 90°."""
    steps = [1, 1.5, 3, 4.5, 9, 10] if right - left > 60 else [1, 2, 5, 10]
    ticks = []
    for angle in MaxNLocator(5, steps=steps).tick_values(left, right):
        if left <= angle <= right:
            shown = angle % 360 if crosses_north else angle
            ticks.append((float(angle), f"{shown:zg}"))
    return ticks
