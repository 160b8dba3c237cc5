"""A chart of `dashboard.charts` as a part of the page."""

from collections.abc import Callable, Sequence

from dashboard import colours
from dashboard.bokeh_plots.charts import ChartPlot
from dashboard.bokeh_plots.keys import key
from dashboard.bokeh_plots.redrawing import Drawn
from dashboard.charts import Chart
from dashboard.controls.components import HIDDEN
from dashboard.controls.parts import column
from dashboard.controls.plot_input import PlotInput
from dashboard.state.viewpoint import Viewpoint
from dashboard.views.base import plot_part


class ChartView:
    """A chart on the page. ``make(*inputs())`` describes it, and is called only when those inputs change."""

    def __init__(
        self, view: Viewpoint, name: str, make: Callable[..., Chart], inputs: Callable[[], Sequence[object]]
    ) -> None:
        self._view = view
        self._make = make
        self._inputs = inputs
        self._drawn = Drawn()
        self.chart = make(*inputs())
        self.plot = ChartPlot(name, self.chart)
        self._input = PlotInput.part(lambda *_: None, {}, plots=[self.plot.plot.id], scrolls=True, **HIDDEN)
        self.part = column(self._input, plot_part(self.plot.plot), gap=0, look="chart", draw=self._draw)

    def _draw(self) -> None:
        inputs = self._inputs()
        if self._drawn.has_changed("chart", len(inputs), *inputs):
            self.chart = self._make(*inputs)
            self.plot.draw(self.chart)
        self._input.refresh()
        self._input.panel.move_to(self.chart.frame, self.chart.to_scale)
        if self._drawn.has_changed("look", self._view.dark):
            self.plot.dress(self._view.dark)

    def key(self) -> str:
        """Return the key to the chart's series."""
        ink = colours.theme(self._view.dark).ink
        return key("", [(series.colour or ink, series.label) for series in self.chart.series])
