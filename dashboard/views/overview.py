"""Beyond one ring: every ring of the sweep, and every sweep of the volume."""

from base64 import b64encode

import numpy as np
from bokeh import models

from dashboard import colours
from dashboard.bokeh_plots.group import TOP, PlotGroup, set_points, source, toolbar
from dashboard.bokeh_plots.keys import key
from dashboard.bokeh_plots.redrawing import Drawn
from dashboard.captions import NO_STAGES
from dashboard.controls.components import HIDDEN, Gallery
from dashboard.controls.parts import Live, Part, column, text
from dashboard.controls.plot_input import PlotInput
from dashboard.frames import Frame
from dashboard.profile_marks import NYQUIST
from dashboard.state.app_state import State
from dashboard.state.sentences import sweep_facts
from dashboard.state.shown import ShownSweep
from dashboard.state.viewpoint import Viewpoint
from dashboard.views.base import key_part, plot_part

_STAGES = {
    "measured": ("Measured", "Folding holds every ring between −Vn and +Vn."),
    "continuous": (
        "Continuity restored",
        "A ring whose middle lies a fold from zero has the wrong fold offset.",
    ),
    "final": ("Final", "In a steady wind, the largest and smallest velocity are equal and opposite."),
}
_LINES = {"largest": colours.FOLDS[2], "middle": colours.FOLDS[0], "smallest": colours.FOLDS[-2]}


def all_rings(state: State, visible: Live[object]) -> Part:
    """The paper's idea at a glance: each ring's largest and smallest velocity, stage by stage."""
    return column(lambda: _AllRings(state.view).part, gap=0, visible=visible, look="scope")


def all_sweeps(state: State, visible: Live[object]) -> Part:
    """A thumbnail of each sweep, which opens it."""
    view = state.view

    def card(sweep: ShownSweep) -> list[str]:
        picture = b64encode(sweep.thumbnail).decode()
        facts = "\n".join(sweep_facts(sweep, with_place=False)[:3])
        heading = view.volume.labels[sweep.name]
        if sweep.summary.needs_look:
            heading += " ⚠"
        return [sweep.name, picture, heading, facts, ", ".join(sweep.summary.reasons).capitalize()]

    return Gallery.part(
        lambda name: view.param.update(sweep=str(name)),
        label="Sweeps",
        hint="Show this sweep",
        items=lambda: [card(sweep) for sweep in view.volume.sweeps.values()],
        chosen=lambda: view.current.name,
        visible=visible,
        css_classes=["fills"],
    )


class _AllRings:
    """A plot for each stage, with the chosen ring and ±Vn. A click chooses another ring."""

    def __init__(self, view: Viewpoint) -> None:
        self._view = view
        self._drawn = Drawn()
        self._group = group = PlotGroup()
        group.x_axis.axis_label = "Range (km)"
        group.y_axis.axis_label = "Velocity (m/s)"
        self._sources = {stage: source(f"{stage} by range") for stage in _STAGES}
        self._nyquist = source("Vn by range", "x", "y")
        self._ring = source("chosen ring", "x", "y")
        self._ring_line = models.VSpan(line_width=1.5)
        marks = [
            group.renderer(self._nyquist, models.HSpan(**NYQUIST.bokeh_style(colours.LIGHT))),
            group.renderer(self._ring, self._ring_line, level=TOP),
        ]
        tools = toolbar()
        panels = []
        for stage in _STAGES:
            lines = [
                group.renderer(self._sources[stage], models.Line(y=name, line_color=colour, line_width=1.5))
                for name, colour in _LINES.items()
            ]
            panels.append(self._panel(stage, group.add(f"all rings {stage}", [*lines, *marks], tools)))
        self._input = PlotInput.part(
            lambda *_: None,  # no gesture moves these plots
            {"click": lambda _, range_km, *__: view.choose_ring(range_km)},
            plots=[plot.id for plot in group.plots],
            scrolls=True,
            **HIDDEN,
        )
        swatches = [(colour, name) for name, colour in _LINES.items()]
        legend = key_part(key("Dashed: ±Vn. Upright: the chosen ring. On each ring:", swatches))
        self.part = column(self._input, *panels, legend, gap=2, look="scope", draw=self._draw)

    def _panel(self, stage: str, plot: models.Plot) -> Part:
        title, words = _STAGES[stage]

        def caption() -> str:
            return NO_STAGES if stage == "continuous" and self._view.current.stages is None else words

        return column(text(caption, title, look="figure"), plot_part(plot), gap=1, look="stage")

    def _draw(self) -> None:
        view = self._view
        sweep = view.current
        if self._drawn.has_changed("lines", sweep):
            self._draw_lines(sweep)
        self._input.refresh()
        self._input.panel.move_to(self._frame)
        set_points(self._ring, [sweep.ranges[view.gate]], [0])
        if self._drawn.has_changed("look", view.dark):
            self._group.dress(view.dark)
            self._ring_line.line_color = colours.theme(view.dark).ink

    def _draw_lines(self, sweep: ShownSweep) -> None:
        continuous = sweep.stages.continuous if sweep.stages else np.full_like(sweep.final, np.nan)
        fields = {"measured": sweep.measured, "continuous": continuous, "final": sweep.final}
        fastest = nyquist = sweep.typical_nyquist
        for stage, field in fields.items():
            lines = _lines(field[:, : sweep.ranges.size])
            self._sources[stage].data = {"x": sweep.ranges.astype(np.float32), **lines}
            fastest = np.fmax.reduce(np.abs([*lines.values()]), axis=None, initial=fastest)
        set_points(self._nyquist, [0, 0], [-nyquist, nyquist])
        limit = 1.1 * float(fastest)  # m/s, the same for all stages
        self._frame = Frame(0, max(float(sweep.ranges[-1]), 0.001), -limit, limit)


def _lines(velocity: np.ndarray) -> dict[str, np.ndarray]:
    """Return the values of `_LINES` on each ring. They are NaN on a ring with no echo."""
    largest = np.fmax.reduce(velocity, axis=0)
    smallest = np.fmin.reduce(velocity, axis=0)
    return {"largest": largest, "middle": (largest + smallest) / 2, "smallest": smallest}
