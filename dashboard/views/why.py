"""“Why?”: the account of one echo, and the button that takes its runner-up."""

from core.explore import Explanation
from dashboard.captions import NO_STAGES, count
from dashboard.charts import folds_chart
from dashboard.controls.inputs import Button
from dashboard.controls.parts import Live, Part, column, row, text
from dashboard.state import entries
from dashboard.state.app_state import State
from dashboard.state.viewpoint import Viewpoint
from dashboard.views.base import entry, key_part
from dashboard.views.chart import ChartView


def why(state: State, visible: Live[object]) -> Part:
    view = state.view

    def ask_on_ring(words: str) -> None:
        angle = entries.angle(words)
        if angle is not None:
            view.asked = view.on_ring(angle)

    without_mouse = entry(
        state,
        "Or ask on the ring at (°)",
        "Without a mouse: type an azimuth, or an RHI's elevation, to ask about the echo there",
        ask_on_ring,
        lambda: "",
        look="inline",
        width=240,
    )
    return column(
        text(lambda: _account(view), look="caption"),
        row(row(*_buttons(state), gap=6, flex="1 1 330px"), without_mouse, gap=6, flex_wrap="wrap"),
        column(lambda: _chart(view), gap=0, look="scope", visible=lambda: view.explanation),
        gap=6,
        visible=visible,
        look="scope",
    )


def _account(view: Viewpoint) -> str:
    if view.current.stages is None:
        return f"{NO_STAGES} Change a setting to dealias it again."
    if view.explanation:
        return str(view.explanation)
    how = "Click an echo on a map to see why it got its fold. “Next place” finds the doubtful ones."
    return f"This sweep has no dealiased echo there. {how}" if view.asked else how


def _buttons(state: State) -> list[Part]:
    session, view, editor = state.session, state.view, state.editor
    take = Button(
        lambda: _offer(view.explanation),
        "Correct the outlined gates to the fold that came second. Other echoes stay as they are.",
        editor.take_runner_up,
        look="primary",
        disabled=lambda: view.explanation is None or view.explanation.is_corrected,
    )
    hint = "Take back the last correction (Ctrl+Z)"
    return [
        take,
        Button("Undo", hint, editor.undo, disabled=lambda: not session.history.past, width=60),
    ]


def _offer(explanation: Explanation | None) -> str:
    if explanation is None:
        return "Take the runner-up"
    way = "up" if explanation.runner_up > 0 else "down"
    return f"Take the runner-up: move {count(int(explanation.gates.sum()), 'gate')} {way}"


def _chart(view: Viewpoint) -> Part:
    chart = ChartView(view, "folds", folds_chart, lambda: [view.explanation])
    return column(chart.part, key_part(chart.key), gap=2, look="scope")
