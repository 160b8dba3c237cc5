"""The look of every plot.

Plots are put together from Bokeh's models, and those of a group share all that they can. Its `figure`
would make five glyphs for each renderer, and every model costs a server a few ms for each visitor.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from bokeh import models
from bokeh.models.renderers.glyph_renderer import GlyphRenderer

from dashboard import colours
from dashboard.controls.inputs import Button
from dashboard.controls.parts import Part, Plot

TOP = "overlay"  # the level with a canvas of its own: redrawing it leaves the axes and images alone
AXIS: dict[str, Any] = {
    "axis_line_color": None,
    "minor_tick_line_color": None,
    "major_tick_in": 0,
    "major_tick_out": 3,
    "major_label_standoff": 2,
    "major_label_text_font_size": "12px",
    "axis_label_standoff": 1,
    "axis_label_text_font_size": "12px",
    "axis_label_text_font_style": "normal",
}

_ZOOM_STEP = 1.6
# They are fixed, so that longer tick labels do not move a plot.
_BORDERS: dict[str, Any] = {
    "min_border_left": 58,
    "min_border_right": 14,
    "min_border_top": 5,
    "min_border_bottom": 0,
}


class PlotGroup:
    """Plots with the same ranges and axes. ``widths`` are the least and the most that the wheel zooms to."""

    def __init__(self, widths: tuple[float, float | None], x_ticker: Any = None) -> None:
        y_ticker = models.BasicTicker(desired_num_ticks=5)
        tickers, formatter = (x_ticker or y_ticker, y_ticker), models.BasicTickFormatter()
        shared = {"formatter": formatter, "major_label_policy": models.AllLabels(), **AXIS}
        self.plots: list[Any] = []
        self.axes: list[Any] = [models.LinearAxis(ticker=ticker, **shared) for ticker in tickers]
        self.grids: list[Any] = [models.Grid(dimension=axis, ticker=tickers[axis]) for axis in (0, 1)]  # type: ignore[arg-type]
        self._all_rows, scale = models.AllIndices(), models.LinearScale()
        self._shared: dict[str, Any] = {
            "x_range": models.Range1d(min_interval=widths[0], max_interval=widths[1], syncable=False),
            "y_range": models.Range1d(syncable=False),
            "x_scale": scale,
            "y_scale": scale,
            "below": self.axes[:1],
            "left": self.axes[1:],
            "center": self.grids,
        }

    def add(self, name: str, renderers: list[Any], tools: Any) -> Part:
        plain: dict[str, Any] = {
            "title": None,
            "toolbar_location": None,
            "context_menu": None,
            "syncable": False,
        }
        self.plots.append(
            models.Plot(name=name, renderers=renderers, toolbar=tools, **plain, **_BORDERS, **self._shared)
        )
        return Part(partial(Plot, self.plots[-1]))

    def renderer(self, source: models.ColumnDataSource, glyph: Any, **more: Any) -> Any:
        glyph.syncable = False  # BokehJS would echo a line's new colour in a form that Bokeh refuses
        view = models.CDSView(filter=self._all_rows)
        return GlyphRenderer(data_source=source, glyph=glyph, view=view, **more)

    def dress(self, dark: bool, height: str, background: str = "") -> None:
        for plot in self.plots:
            dress(plot, dark, height, background)


def toolbar(*drags: Any) -> Any:
    """Return tools that zoom by the wheel, and drag in one of these ways."""
    wheel = models.WheelZoomTool(zoom_on_axis=False)
    return models.Toolbar(tools=[*drags, wheel], active_scroll=wheel, active_drag=None, syncable=False)


def dress(plot: Any, dark: bool, height: str, background: str = "") -> None:
    """Give a plot the colours of a theme, and a height in CSS, which can follow the window's."""
    look = colours.DARK if dark else colours.LIGHT
    plot.update(
        styles={"min-height": height, "max-height": height},
        sizing_mode="stretch_width",
        background_fill_color=background or look.paper,
        border_fill_color=look.paper,  # a clear border keeps old ticks
        outline_line_color=look.rule,
    )
    plot.grid.grid_line_color = look.rule
    for axis in plot.axis:
        axis.update(
            major_label_text_color=look.ink,
            major_tick_line_color=look.muted,
            axis_label_text_color=look.muted,
        )


def source(name: str, *columns: str) -> models.ColumnDataSource:
    return models.ColumnDataSource({key: [] for key in columns}, name=name, syncable=False)


def set_points(points: models.ColumnDataSource, x: Any, y: Any) -> None:
    """Give a source new points, unless it has them: the browser would draw them again."""
    data = {"x": np.asarray(x, np.float32), "y": np.asarray(y, np.float32)}
    if not all(np.array_equal(points.data[key], new, equal_nan=True) for key, new in data.items()):
        points.data = data


def zoom_buttons(
    labels: tuple[str, str, str], zoom: Callable[[float], object], fit: Callable[[], object], **more: Any
) -> list[Part]:
    """Make the buttons that zoom in, zoom out and show everything. The first two are drawn as + and −."""
    hints = [f"{what}. The arrow keys then move the view." for what in (*labels[:2], "Show everything")]
    return [
        Button(labels[0], hints[0], partial(zoom, _ZOOM_STEP), width=28, look="plus", **more),
        Button(labels[1], hints[1], partial(zoom, 1 / _ZOOM_STEP), width=28, look="minus", **more),
        Button(labels[2], hints[2], fit, width=34, **more),
    ]
