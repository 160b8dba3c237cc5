"""What the page's Bokeh plots have in common: axes, tools, colours and zoom buttons.

The plots are put together from Bokeh's models, and those of a group share all that they can. Bokeh's
`figure` would make five glyphs for each renderer, and every model costs a server a few ms for each visitor.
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

_ZOOM_STEP = 1.6  # the magnification by one press of a button
# In pixels. They are fixed, so that longer tick labels do not move a plot.
_BORDERS: dict[str, Any] = {
    "min_border_left": 58,
    "min_border_right": 14,
    "min_border_top": 5,
    "min_border_bottom": 0,
}


class PlotGroup:
    """Plots with the same ranges and axes. The wheel zooms the x axis from ``narrowest`` to ``widest``."""

    def __init__(self, narrowest: float, widest: float | None = None, x_ticker: Any = None) -> None:
        y_ticker = models.BasicTicker(desired_num_ticks=5)
        x_ticker = x_ticker or y_ticker
        axis = {"formatter": models.BasicTickFormatter(), "major_label_policy": models.AllLabels(), **AXIS}
        self.plots: list[Any] = []
        self.x_axis: Any = models.LinearAxis(ticker=x_ticker, **axis)
        self.y_axis: Any = models.LinearAxis(ticker=y_ticker, **axis)
        self.grids = [models.Grid(dimension=0, ticker=x_ticker), models.Grid(dimension=1, ticker=y_ticker)]
        self._all_rows = models.AllIndices()
        scale = models.LinearScale()
        self._shared: dict[str, Any] = {
            "x_range": models.Range1d(min_interval=narrowest, max_interval=widest, syncable=False),
            "y_range": models.Range1d(syncable=False),
            "x_scale": scale,
            "y_scale": scale,
            "below": [self.x_axis],
            "left": [self.y_axis],
            "center": self.grids,
            "title": None,
            "toolbar_location": None,
            "context_menu": None,
            "syncable": False,
            **_BORDERS,
        }

    def add(self, name: str, renderers: list[Any], tools: Any) -> Part:
        plot = models.Plot(name=name, renderers=renderers, toolbar=tools, **self._shared)
        self.plots.append(plot)
        return Part(partial(Plot, plot))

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
    theme = colours.theme(dark)
    plot.update(
        styles={"min-height": height, "max-height": height},
        sizing_mode="stretch_width",
        background_fill_color=background or theme.paper,
        border_fill_color=theme.paper,  # old ticks would show through a transparent border
        outline_line_color=theme.grid,
    )
    plot.grid.grid_line_color = theme.grid
    for axis in plot.axis:
        axis.update(
            major_label_text_color=theme.ink,
            major_tick_line_color=theme.muted,
            axis_label_text_color=theme.muted,
        )


def source(name: str, *columns: str) -> models.ColumnDataSource:
    return models.ColumnDataSource({key: [] for key in columns}, name=name, syncable=False)


def has_columns(source: models.ColumnDataSource, columns: dict[str, np.ndarray]) -> bool:
    """Tell whether a source holds these numbers already. Set again, they would be sent and drawn again."""
    return all(
        name in source.data and np.array_equal(source.data[name], column, equal_nan=True)
        for name, column in columns.items()
    )


def set_points(points: models.ColumnDataSource, x: Any, y: Any) -> None:
    data = {"x": np.asarray(x, np.float32), "y": np.asarray(y, np.float32)}
    if not has_columns(points, data):
        points.data = data


def zoom_buttons(
    labels: tuple[str, str, str], zoom: Callable[[float], object], fit: Callable[[], object], **more: Any
) -> list[Part]:
    """Make the buttons that zoom in, zoom out and show everything. The first two are drawn as + and −."""
    zoom_in, zoom_out, show_all = labels
    keys = "The arrow keys then move the view."
    return [
        Button(zoom_in, f"{zoom_in}. {keys}", partial(zoom, _ZOOM_STEP), width=28, look="plus", **more),
        Button(
            zoom_out, f"{zoom_out}. {keys}", partial(zoom, 1 / _ZOOM_STEP), width=28, look="minus", **more
        ),
        Button(show_all, f"Show everything. {keys}", fit, width=34, **more),
    ]
