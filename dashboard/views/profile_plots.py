"""Figure 2 as the page's four Bokeh plots, drawn from `dashboard.profile_marks`."""

from typing import Any

from bokeh import models
from bokeh.core.properties import field, value

from core.explore import Ring
from dashboard import colours
from dashboard.captions import angle_label
from dashboard.controls.parts import Part
from dashboard.profile_marks import NYQUIST, PANELS, Label, Line, Mark, Points, Table, tables
from dashboard.state.frames import Frame
from dashboard.state.viewpoint import NARROWEST_PROFILE
from dashboard.views.plots import TOP, PlotGroup, has_columns, set_points, source, toolbar

# From a point to the corner or edge of its label, in pixels.
_LABEL_ACROSS = 4
_LABEL_UP = 8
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
        self._pan = models.PanTool()
        self._tools = toolbar(self._pan)
        self._pointed = source("pointed angle", "x", "y")
        self._pointer = self.group.renderer(self._pointed, models.VSpan(line_color=colours.GREY), level=TOP)
        self._sources: dict[str, models.ColumnDataSource] = {}  # by table
        self._renderers: dict[Mark, Any] = {}
        self.parts = [self._add_plot(stage, marks) for stage, marks in PANELS.items()]

    def draw(self, ring: Ring, frame: Frame) -> None:
        for name, table in tables(ring, frame.x, frame.y).items():
            if not has_columns(self._sources[name], table):
                self._sources[name].data = {**table, **_label_placement(table)}
        formatter = self.group.y_axis.formatter if ring.angle_name == "elevation" else self._azimuth_format
        self.group.x_axis.update(axis_label=angle_label(ring), formatter=formatter)

    def draw_pointed(self, angles: list[float]) -> None:
        set_points(self._pointed, angles, angles)
        self._pointer.visible = bool(angles)

    def dress(self, dark: bool, height: str, is_zoomed: bool) -> None:
        self.group.dress(dark, height)
        for mark, renderer in self._renderers.items():
            if mark.colour is None:
                renderer.glyph.update(**mark.bokeh_style(colours.theme(dark)))
        self._tools.active_drag = self._pan if is_zoomed else None

    def _add_plot(self, stage: str, marks: list[Mark]) -> Part:
        for mark in marks:
            if mark.table not in self._sources:
                self._sources[mark.table] = source(mark.table)
            if mark not in self._renderers:
                level = "glyph" if mark is NYQUIST else TOP  # only ±Vn is the same for every ring
                self._renderers[mark] = self.group.renderer(
                    self._sources[mark.table], self._glyph(mark), level=level
                )
        renderers = [self._renderers[mark] for mark in marks]
        tools = toolbar() if stage == "continuous" else self._tools  # in 2c a drag moves the start
        return self.group.add(stage, [*renderers, self._pointer], tools)

    def _glyph(self, mark: Mark) -> Any:
        properties = {"x": "angles", "y": mark.column, **mark.bokeh_style(colours.LIGHT)}
        if isinstance(mark, Line):
            return models.Line(**properties)
        if isinstance(mark, Label):
            properties.update(text=value(mark.text), anchor=field("anchor"), x_offset="dx", y_offset="dy")
            return models.Text(**properties)
        if isinstance(mark, Points) and mark.folds:
            properties["fill_color"] = field(mark.folds, self._fold_colours)
        return models.Scatter(**properties)


def _label_placement(table: Table) -> dict[str, Any]:
    """Return the columns that put a table's labels beside their points, if it has labels."""
    if "upward" not in table:
        return {}
    vertical = {1: "bottom", -1: "top"}
    horizontal = {1: "left", 0: "center", -1: "right"}
    directions = zip(table["upward"], table["rightward"], strict=True)
    return {
        "anchor": [f"{vertical[upward]}_{horizontal[rightward]}" for upward, rightward in directions],
        "dx": _LABEL_ACROSS * table["rightward"],
        "dy": -_LABEL_UP * table["upward"],  # Bokeh counts pixels downward
    }
