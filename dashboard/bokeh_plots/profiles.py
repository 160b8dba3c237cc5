"""Figure 2 as four Bokeh plots, drawn from `dashboard.profile_marks`."""

from typing import Any

from bokeh import models
from bokeh.core.properties import field, value

from dashboard import colours
from dashboard.bokeh_plots.group import TOP, PlotGroup, has_columns, set_points, source, toolbar
from dashboard.captions import angle_label
from dashboard.profile_marks import NYQUIST, PANELS, Label, Line, Mark, Points, Table, tables
from dashboard.scenes import NARROWEST_PROFILE, RingScene

# A sector across north runs from −45° to 45°, say. Its ticks read 315 to 45.
_AZIMUTH_TICK = "return String(+(tick < 0 || tick > 360 ? (tick + 360) % 360 : tick).toFixed(2))"


class ProfilePlots:
    """The plots share their sources and their axes, so a change of ring is one message for all."""

    def __init__(self) -> None:
        round_angles = models.AdaptiveTicker(mantissas=[1, 3, 9], desired_num_ticks=4)
        self.group = PlotGroup(narrowest=NARROWEST_PROFILE, x_ticker=round_angles)
        self.group.y_axis.axis_label = "Velocity (m/s)"
        self._azimuth_format = models.CustomJSTickFormatter(code=_AZIMUTH_TICK)
        low, high = colours.FOLD_LIMITS
        self._fold_colours = models.LinearColorMapper(
            palette=list(colours.FOLDS.values()), low=low, high=high
        )
        self._pan = models.PanTool(dimensions="width")
        self._tools = toolbar(self._pan, zoom="width")
        self._pointed = source("pointed angle", "x", "y")
        self._pointer = self.group.renderer(self._pointed, models.VSpan(line_color=colours.GREY), level=TOP)
        self.sources: dict[str, models.ColumnDataSource] = {}  # by table
        self.renderers: dict[Mark, Any] = {}
        for stage, marks in PANELS.items():
            self._add_plot(stage, marks)

    def draw(self, scene: RingScene) -> None:
        ring = scene.ring
        for name, table in source_data(scene).items():
            if not has_columns(self.sources[name], table):
                self.sources[name].data = dict(table)
        formatter = self.group.y_axis.formatter if ring.angle_name == "elevation" else self._azimuth_format
        self.group.x_axis.update(axis_label=angle_label(ring), formatter=formatter)

    def draw_pointed(self, angles: list[float]) -> None:
        set_points(self._pointed, angles, angles)
        self._pointer.visible = bool(angles)

    def dress(self, dark: bool = False, is_zoomed: bool = False) -> None:
        self.group.dress(dark)
        for mark, renderer in self.renderers.items():
            if mark.colour is None:
                renderer.glyph.update(**mark.bokeh_style(colours.theme(dark)))
        self._tools.active_drag = self._pan if is_zoomed else None

    def _add_plot(self, stage: str, marks: list[Mark]) -> None:
        for mark in marks:
            if mark.table not in self.sources:
                self.sources[mark.table] = source(mark.table)
            if mark not in self.renderers:
                level = "glyph" if mark is NYQUIST else TOP  # only ±Vn is the same for every ring
                self.renderers[mark] = self.group.renderer(
                    self.sources[mark.table], self._glyph(mark), level=level
                )
        renderers = [self.renderers[mark] for mark in marks]
        # In 2c a drag moves the start.
        tools = toolbar(zoom="width") if stage == "continuous" else self._tools
        self.group.add(stage, [*renderers, self._pointer], tools)

    def _glyph(self, mark: Mark) -> Any:
        properties = {"x": "angles", "y": mark.column, **mark.bokeh_style(colours.LIGHT)}
        if isinstance(mark, Line):
            return models.Line(**properties)
        if isinstance(mark, Label):
            properties.update(
                text=value(mark.text), anchor="center", x_offset="rightward", y_offset="downward"
            )
            return models.Text(**properties)
        if isinstance(mark, Points) and mark.folds:
            properties["fill_color"] = field(mark.folds, self._fold_colours)
        return models.Scatter(**properties)


def source_data(scene: RingScene) -> dict[str, Table]:
    """Return the columns of each source, by its name."""
    data = tables(scene.ring, scene.frame)
    data["start"]["downward"] = -data["start"].pop("upward")  # as Bokeh counts pixels
    return data
