"""Beyond one ring: every ring of the sweep, and every sweep of the volume."""

from base64 import b64encode
from typing import Any

import numpy as np

from dashboard import colours
from dashboard.controls.components import Gallery
from dashboard.controls.parts import Live, Part, Plot, column, markup, row, text, when_changed
from dashboard.state.app_state import State
from dashboard.state.sentences import sweep_facts
from dashboard.state.shown import ShownSweep
from dashboard.views.base import key
from dashboard.views.plots import AXIS, dress
from dashboard.views.profiles import HEIGHT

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
    view = state.view
    charts: dict[str, Any] = {}
    draw = when_changed(lambda sweep, dark: charts.update(_charts(sweep, dark)))

    def panel(stage: str, title: str, words: str) -> Part:
        chart = Part(Plot, object=lambda: charts[stage])
        return column(
            text(heading=title, look="caption"), chart, text(words, look="caption"), gap=1, flex="1 1 220px"
        )

    return column(
        markup(key("On each ring:", [(colour, name) for name, colour in _LINES.items()])),
        row(*(panel(stage, *words) for stage, words in _STAGES.items()), gap=12, flex_wrap="wrap"),
        padding_top="5px",
        visible=visible,
        draw=lambda: draw(view.current, view.dark),
    )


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
    )


def _charts(sweep: ShownSweep, dark: bool) -> dict[str, Any]:
    """Return a Bokeh plot for each stage."""
    import holoviews as hv  # it takes a second, which the first page need not wait for
    import holoviews.plotting.bokeh

    fields = {"measured": sweep.stages.measured, "continuous": sweep.stages.continuous, "final": sweep.final}
    lines = {stage: _lines(field[:, : sweep.ranges.size]) for stage, field in fields.items()}
    velocities = np.array([list(each.values()) for each in lines.values()])
    fastest = np.nan_to_num(np.abs(velocities)).max(initial=sweep.typical_nyquist)
    limit = 1.1 * fastest  # m/s, the same for all stages
    axes = hv.Dimension("range", label="Range", unit="km"), hv.Dimension("v", label="Velocity", unit="m/s")
    look: dict[str, Any] = {"responsive": True, "height": 200, "show_grid": True, "default_tools": []}
    charts = {}
    for stage in _STAGES:
        curves = [
            hv.Curve((sweep.ranges, lines[stage][name]), *axes).opts(
                color=colour, line_width=1.5, backend="bokeh"
            )
            for name, colour in _LINES.items()
        ]
        overlay = hv.Overlay(curves).opts(ylim=(-limit, limit), toolbar=None, backend="bokeh", **look)
        chart = hv.render(overlay, backend="bokeh")
        dress(chart, dark, HEIGHT)
        chart.update(context_menu=None, syncable=False, min_border_right=12)
        for axis in chart.axis:
            axis.update(**AXIS)
        charts[stage] = chart
    return charts


def _lines(velocity: np.ndarray) -> dict[str, np.ndarray]:
    """Return the values of `_LINES` on each ring. They are NaN on a ring with no echo."""
    largest = np.fmax.reduce(velocity, axis=0)
    smallest = np.fmin.reduce(velocity, axis=0)
    return {"largest": largest, "middle": (largest + smallest) / 2, "smallest": smallest}
