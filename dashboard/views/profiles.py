"""Figures 2a to 2d of the chosen ring."""

from typing import Any

import numpy as np
import panel as pn
from bokeh import models
from bokeh.transform import linear_cmap

from core.explore.ring import Ring
from dashboard import colours
from dashboard.controls import Text
from dashboard.state.editor import Editor
from dashboard.state.sentences import ring_sentences
from dashboard.views.base import View, column, follow, row
from dashboard.views.layers import fold_label
from dashboard.views.plots import TOP, new_plot

HEIGHT = "clamp(150px, min(22vh, 15vw), 280px)"
KEY = {
    "title": "Dashed: ±Vn. Folds:",
    "swatches": [(colour, fold_label(count)) for count, colour in colours.FOLDS.items()],
}

_TITLES = {
    "reference": "2a  True velocity",
    "measured": "2b  Measured",
    "continuous": "2c  Continuity restored",
    "final": "2d  Offset corrected",
}
_NO_TRUTH = "2a  Reference (a fit)"
_FOLDS = {"continuous": "continuous_folds", "final": "folds"}
_COLUMNS = ("angles", "nyquist", *_TITLES, *_FOLDS.values())


class Profiles(View):
    """The four share one source and one pair of axes, so a change of ring is one message for all."""

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        empty: dict[str, list] = {name: [] for name in (*_COLUMNS, "minus_nyquist")}
        self._source = models.ColumnDataSource(empty, name="ring", syncable=False)
        self._x, self._y = models.Range1d(start=0, end=360), models.Range1d(start=-1, end=1)
        self._ticker = models.AdaptiveTicker(mantissas=[1, 3, 9], desired_num_ticks=4)
        self._plots = [self._plot(stage) for stage in _TITLES]
        self._panes = [pn.pane.Bokeh(plot, margin=0) for plot in self._plots]
        self._titles = [Text(heading=title, look="caption") for title in _TITLES.values()]
        self._captions = [Text(look="caption") for _ in _TITLES]
        panels = [
            column(title, pane, column(caption, min_height="36px"), gap=1)
            for title, pane, caption in zip(self._titles, self._panes, self._captions, strict=True)
        ]
        pairs = (row(*pair, gap=12, flex="1 1 370px") for pair in (panels[:2], panels[2:]))
        self.body = row(*pairs, gap=12, flex_wrap="wrap")
        follow(self._draw, self.viewpoint.param.ring)

    def _plot(self, stage: str) -> Any:
        plot, source = new_plot(HEIGHT, x_range=self._x, y_range=self._y, syncable=False), self._source
        plot.yaxis.ticker.desired_num_ticks = 5
        plot.yaxis.axis_label = "Velocity (m/s)"
        plot.xaxis.ticker = plot.xgrid.ticker = self._ticker
        for limit in ("nyquist", "minus_nyquist"):
            plot.line("angles", limit, source=source, level=TOP, color=colours.MUTED, line_dash=[5, 4])
        plot.line("angles", stage, source=source, level=TOP, color="#aab3bd")
        shades = list(colours.FOLDS.values())
        ends = min(colours.FOLDS) - 0.5, max(colours.FOLDS) + 0.5
        colour = linear_cmap(_FOLDS[stage], shades, *ends) if stage in _FOLDS else colours.FOLDS[0]
        dots = plot.scatter(
            "angles", stage, source=source, level=TOP, size=3.5, fill_color=colour, line_color=None
        )
        words = f"<b>@{stage}{{+0.0}} m/s</b> at @angles{{0.0}}°"
        plot.add_tools(models.HoverTool(renderers=[dots], tooltips=words, mode="vline", limit=1))
        return plot

    def _draw(self) -> None:
        ring, shown = self.viewpoint.ring, self.session.shown
        if ring is None or shown is None:
            return
        data = {name: getattr(ring, name).astype(np.float32) for name in _COLUMNS}
        self._source.data = data | {"minus_nyquist": -data["nyquist"]}
        self._x.start, self._x.end = _angles(ring)
        self._y.start, self._y.end = _velocities(ring)
        for plot in self._plots:
            plot.below[0].axis_label = f"{ring.angle_name.capitalize()} (°)"
        self._titles[0].heading = _TITLES["reference"] if ring.is_truth else _NO_TRUTH
        for caption, sentence in zip(self._captions, ring_sentences(ring, shown.request.method), strict=True):
            caption.text = sentence
        pn.io.push_notebook(self._panes[0])


def _angles(ring: Ring) -> tuple[float, float]:
    first, last = float(np.nanmin(ring.angles)), float(np.nanmax(ring.angles))
    return (0, 360) if ring.angle_name == "azimuth" and last - first > 270 else (first - 1, last + 1)


def _velocities(ring: Ring) -> tuple[float, float]:
    """Round the axis generously, so that it seldom jumps from one ring to the next."""
    values = [getattr(ring, name) for name in _TITLES] + [ring.nyquist, -ring.nyquist]
    step = 20 if ring.typical_nyquist > 12 else 10
    low, high = step * np.floor(np.nanmin(values) / step), step * np.ceil(np.nanmax(values) / step)
    margin = 0.03 * (high - low)
    return float(low - margin), float(high + margin)
