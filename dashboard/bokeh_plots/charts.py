"""A chart of `dashboard.charts` as a Bokeh plot."""

from typing import Any

import numpy as np
from bokeh import models

from dashboard import barbs, colours
from dashboard.bokeh_plots.group import TOP, PlotGroup, set_points, source, toolbar
from dashboard.charts import Chart, Series


class ChartPlot:
    """Draws one chart after another, each of the same kind as the first."""

    def __init__(self, name: str, first: Chart) -> None:
        self._group = group = PlotGroup()
        self._automatic_ticks = group.x_axis.ticker
        self._sources = [source(f"{name}: {series.label}", "x", "y") for series in first.series]
        self._barbs = source(f"{name}: barbs", "x", "y", "angle", "url")
        self._labels = source(f"{name}: labels", "x", "y", "text")
        self._height = source(f"{name}: height", "x", "y")
        self._text = models.Text(text_font_size="11px", x_offset=4, y_offset=-3)
        self._height_line = models.HSpan(line_width=1.5)
        self._in_ink: list[Any] = [self._height_line]

        renderers = []
        for series, points in zip(first.series, self._sources, strict=True):
            renderers += [group.renderer(points, glyph) for glyph in self._glyphs(series)]
        renderers += [
            group.renderer(self._barbs, barbs.glyph()),
            group.renderer(self._labels, self._text),
            group.renderer(self._height, self._height_line, level=TOP),
        ]
        self.plot = group.add(name, renderers, toolbar())

    def draw(self, chart: Chart) -> None:
        for series, points in zip(chart.series, self._sources, strict=True):
            set_points(points, series.x, series.y)
        if chart.barbs:
            self._barbs.data = chart.barbs.columns
        self._labels.data = {
            "x": np.array([x for x, _, _ in chart.labels]),
            "y": np.array([y for _, y, _ in chart.labels]),
            "text": [text for _, _, text in chart.labels],
        }
        group = self._group
        ticker = models.FixedTicker(ticks=list(chart.x_ticks)) if chart.x_ticks else self._automatic_ticks
        group.x_axis.update(axis_label=chart.x_label, ticker=ticker, major_label_overrides=chart.x_ticks)
        group.grids[0].ticker = ticker
        group.y_axis.axis_label = chart.y_label

    def mark_height(self, km: float | None) -> None:
        heights = [] if km is None else [km]
        set_points(self._height, heights, heights)

    def dress(self, dark: bool) -> None:
        ink = colours.theme(dark).ink
        self._group.dress(dark)
        self._text.text_color = ink
        for glyph in self._in_ink:
            glyph.line_color = ink

    def _glyphs(self, series: Series) -> list[Any]:
        colour = series.colour or colours.GREY
        glyphs: list[Any] = [models.Scatter(size=series.size, fill_color=colour, line_color=colour)]
        if series.line:
            dashes = [5, 3] if series.dashed else []
            glyphs.append(models.Line(line_color=colour, line_width=2, line_dash=dashes))
        if series.colour is None:
            self._in_ink += glyphs
        return glyphs
