"""What the Bokeh plots have in common: axes, tools and colours.

The plots are put together from Bokeh's models, and those of a group share all that they can. Bokeh's
`figure` would make five glyphs for each renderer, and every model costs a server a few ms for each visitor.
"""

from typing import Any, Literal

import numpy as np
from bokeh import models
from bokeh.models.renderers.glyph_renderer import GlyphRenderer

from dashboard import colours

TOP = "overlay"  # the level with a canvas of its own: redrawing it leaves the axes and images alone
_AXIS: dict[str, Any] = {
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
# In pixels. They are fixed, so that longer tick labels do not move a plot.
_BORDERS: dict[str, Any] = {
    "min_border_left": 54,
    "min_border_right": 12,
    "min_border_top": 5,
    "min_border_bottom": 0,
}


class PlotGroup:
    """Plots with the same ranges and axes. The wheel zooms the x axis from ``narrowest`` to ``widest``."""

    def __init__(
        self, narrowest: float | None = None, widest: float | None = None, x_ticker: Any = None
    ) -> None:
        y_ticker = models.BasicTicker(desired_num_ticks=5)
        x_ticker = x_ticker or y_ticker
        axis = {"formatter": models.BasicTickFormatter(), "major_label_policy": models.AllLabels(), **_AXIS}
        self.plots: list[Any] = []
        self.x_axis: Any = models.LinearAxis(ticker=x_ticker, **axis)
        self.y_axis: Any = models.LinearAxis(ticker=y_ticker, **axis)
        self.grids = [models.Grid(dimension=0, ticker=x_ticker), models.Grid(dimension=1, ticker=y_ticker)]
        self._all_rows = models.AllIndices()
        scale = models.LinearScale()
        self.x_range = models.Range1d(min_interval=narrowest, max_interval=widest, syncable=False)
        self.y_range = models.Range1d(syncable=False)
        self._shared: dict[str, Any] = {
            "x_range": self.x_range,
            "y_range": self.y_range,
            "x_scale": scale,
            "y_scale": scale,
            "below": [self.x_axis],
            "left": [self.y_axis],
            "center": self.grids,
            "title": None,
            "toolbar_location": None,
            "context_menu": None,
            "syncable": False,
            "sizing_mode": "stretch_width",
            **_BORDERS,
        }

    def add(self, name: str, renderers: list[Any], tools: Any) -> Any:
        plot = models.Plot(name=name, renderers=renderers, toolbar=tools, **self._shared)
        self.plots.append(plot)
        return plot

    def renderer(self, source: models.ColumnDataSource, glyph: Any, **more: Any) -> Any:
        glyph.syncable = False  # BokehJS would echo a line's new colour in a form that Bokeh refuses
        view = models.CDSView(filter=self._all_rows)
        return GlyphRenderer(data_source=source, glyph=glyph, view=view, **more)

    def dress(self, dark: bool, background: str = "") -> None:
        """Give the plots the colours of a theme."""
        theme = colours.theme(dark)
        for plot in self.plots:
            plot.update(
                background_fill_color=background or theme.paper,
                border_fill_color=theme.paper,  # old ticks would show through a transparent border
                outline_line_color=theme.grid,
            )
        for grid in self.grids:
            grid.grid_line_color = theme.grid
        for axis in (self.x_axis, self.y_axis):
            axis.update(
                major_label_text_color=theme.ink,
                major_tick_line_color=theme.muted,
                axis_label_text_color=theme.muted,
            )


def toolbar(*drags: Any, zoom: Literal["width", "both"] | None = None) -> Any:
    """Return tools that drag in one of these ways, and ``zoom`` by the wheel or a pinch."""
    wheel = models.WheelZoomTool(zoom_on_axis=False, dimensions=zoom) if zoom else None
    tools = [*drags, wheel] if wheel else list(drags)
    return models.Toolbar(tools=tools, active_scroll=wheel, active_drag=None, syncable=False)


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
