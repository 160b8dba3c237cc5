"""The four plots of Figure 2."""

from typing import Any

import numpy as np
from bokeh import models
from bokeh.core.properties import field, value

from core.explore.ring import Ring
from dashboard import colours
from dashboard.captions import angle_label
from dashboard.state.frames import Frame
from dashboard.state.viewpoint import NARROWEST_PROFILE
from dashboard.views.plots import TOP, PlotGroup, set_points, source, toolbar

STAGES = ("reference", "measured", "continuous", "final")

_FOLDS = {"continuous": "continuous_folds", "final": "folds"}
_COLUMNS = ("angles", *STAGES, *_FOLDS.values())
_GREY = "#8793a1"  # for either theme
_EDGE = 0.12  # of a plot: a label nearer to its edge would be cut off


class ProfilePlots:
    """They share one source and one pair of axes, so a change of ring is one message for all."""

    def __init__(self) -> None:
        self.group = group = PlotGroup(
            (NARROWEST_PROFILE, None), models.AdaptiveTicker(mantissas=[1, 3, 9], desired_num_ticks=4)
        )
        self._ring, self._start = source("ring", *_COLUMNS), source("start", "x", "y", "anchor", "dx", "dy")
        self._limits, self._pointed = source("Nyquist velocity", "x", "y"), source("pointed angle", "x", "y")
        self._set_aside, self._repaired = source("set aside", "x", "y"), source("repaired", "x", *STAGES[1:])
        self._pan = models.PanTool()
        self._tools = toolbar(self._pan)
        self._pointer = group.renderer(self._pointed, models.VSpan(line_color=_GREY), level=TOP)
        self._circle = models.Scatter(size=14, line_width=2, fill_alpha=0.15)
        place: dict[str, Any] = {"anchor": field("anchor"), "x_offset": "dx", "y_offset": "dy"}
        self._label = models.Text(text=value("start"), text_font_size="11px", text_font_style="bold", **place)
        self._shades = models.LinearColorMapper(
            palette=list(colours.FOLDS.values()), low=min(colours.FOLDS) - 0.5, high=max(colours.FOLDS) + 0.5
        )
        self._dashes = group.renderer(self._limits, models.Line(line_color=_GREY, line_dash=[5, 4]))
        self._angles = models.CustomJSTickFormatter(
            code="return String(+(tick < 0 || tick > 360 ? (tick + 360) % 360 : tick).toFixed(2))"
        )
        self.parts = [self._plot(stage) for stage in STAGES]
        group.axes[1].axis_label = "Velocity (m/s)"

    def draw(self, ring: Ring, frame: Frame) -> None:
        self._ring.data = data = {name: getattr(ring, name).astype(np.float32) for name in _COLUMNS}
        set_points(self._limits, *_limits(ring))
        noise = np.isfinite(ring.set_aside)
        set_points(self._set_aside, ring.angles[noise], ring.set_aside[noise])
        if ring.repaired.any() or len(self._repaired.data["x"]):
            shown = data | {"x": data["angles"], "continuous": np.fmax(data["continuous"], ring.set_aside)}
            self._repaired.data = {name: shown[name][ring.repaired] for name in self._repaired.data}
        x, y = (data[name][[] if ring.start is None else [ring.start]] for name in ("angles", "continuous"))
        left, right, low = (
            x < frame.left + _EDGE * frame.width,
            x > frame.right - _EDGE * frame.width,
            y < frame.middle[1],
        )
        anchors = [
            f"{'bottom' if up else 'top'}_{side}"
            for up, side in zip(low, np.select([left, right], ["left", "right"], "center"), strict=True)
        ]
        self._start.data = {
            "x": x,
            "y": y,
            "anchor": anchors,
            "dx": 4.0 * left - 4.0 * right,
            "dy": np.where(low, -8.0, 8.0),
        }
        # A sector across north runs on from −45° to 45°, say.
        formatter = self.group.axes[1].formatter if ring.angle_name == "elevation" else self._angles
        self.group.axes[0].update(axis_label=angle_label(ring), formatter=formatter)

    def draw_pointed(self, angles: list[float]) -> None:
        set_points(self._pointed, angles, angles)
        self._pointer.visible = bool(angles)

    def dress(self, dark: bool, height: str, is_zoomed: bool) -> None:
        self.group.dress(dark, height)
        self._circle.line_color = self._circle.fill_color = self._label.text_color = (
            colours.DARK if dark else colours.LIGHT
        ).ink
        self._tools.active_drag = self._pan if is_zoomed else None

    def _plot(self, stage: str) -> Any:
        colour = field(_FOLDS[stage], self._shades) if stage in _FOLDS else colours.FOLDS[0]
        glyphs = [
            (self._ring, models.Line(x="angles", y=stage, line_color=_GREY, line_alpha=0.6)),
            (self._ring, models.Scatter(x="angles", y=stage, size=3.5, fill_color=colour, line_color=None)),
        ]
        if stage != "reference":
            glyphs.append(
                (
                    self._repaired,
                    models.Scatter(y=stage, marker="x", size=7, line_color=colours.REPAIRED, line_width=1.5),
                )
            )
        if stage == "continuous":
            hollow = models.Scatter(size=4.5, fill_color=None, line_color=_GREY)
            glyphs += [(self._set_aside, hollow), (self._start, self._circle), (self._start, self._label)]
        renderers = [self._dashes, *(self.group.renderer(*pair, level=TOP) for pair in glyphs), self._pointer]
        return self.group.add(
            stage, renderers, toolbar() if stage == "continuous" else self._tools
        )  # there a drag moves the start


def _limits(ring: Ring) -> tuple[np.ndarray, np.ndarray]:
    """Return ±Vn as one line, with a point only where it bends. It is the same for all rings of a sweep."""
    bends = np.r_[True, np.diff(ring.nyquist) != 0] | np.r_[np.diff(ring.nyquist) != 0, True]
    x, y = ring.angles[bends], ring.nyquist[bends]
    return np.r_[x, np.nan, x], np.r_[y, np.nan, -y]
