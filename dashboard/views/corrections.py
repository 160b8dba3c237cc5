"""Correcting by hand."""

from functools import partial

from core.corrections import MAX_BYTES
from core.explore import percent
from dashboard.captions import count
from dashboard.controls.inputs import Button, Choice
from dashboard.controls.parts import Live, Part, column, row, text
from dashboard.controls.transfer import Upload
from dashboard.state import entries, files
from dashboard.state.app_state import State
from dashboard.views.base import download, entry

_HOW = {
    "ring": "A click on a map picks the ring. Choose another tool to select gates.",
    "gate": "Click one gate on a map. Hold Shift to add more.",
    "region": "Click a patch on a map. It is selected up to its seams. Hold Shift to add more.",
    "echo": "Click an echo on a map. All that touches it is selected. Hold Shift to add more.",
    "box": "Drag a box on a map. Hold Shift to add more.",
    "lasso": "Draw around some gates on a map. Hold Shift to add more.",
}


def corrections(state: State, visible: Live[object]) -> Part:
    session, view, editor = state.session, state.view, state.editor

    def status() -> str:
        if editor.selected is None:
            words = _HOW[editor.tool]
        else:
            words = f"{count(int(editor.selected.sum()), 'gate')} selected, in yellow."
        if session.corrections.gates:
            words += f"\n{count(session.corrections.gates, 'gate')} corrected, outlined in purple."
        return words

    def question() -> str:
        direction = "up" if editor.asking > 0 else "down"
        return f"Move {percent(editor.selected_share)} of this sweep {direction}?"

    def faults() -> str:
        return ", and ".join(view.current.summary.correction_faults) if session.shown else ""

    on_selection = partial(Button, disabled=lambda: editor.selected is None)
    return column(
        Choice.from_param(editor.param.tool),
        entry(
            state,
            "Or select on the ring at (°)",
            "Without a mouse: type an azimuth, or an RHI's elevation, to select the patch there",
            lambda words: editor.pick_on_ring(entries.angle(words)),
            lambda: "",
            look="inline",
        ),
        text(status, look="small", styles={"min-height": "36px"}),
        row(
            on_selection(
                "Down one fold", "Take 2 Vn from the selection", partial(editor.move, -1), look="primary"
            ),
            on_selection("Up one fold", "Add 2 Vn to the selection", partial(editor.move, 1), look="primary"),
            on_selection(
                "Remove",
                "Leave the selection out of the result. The measurement stays.",
                editor.remove,
                width=66,
            ),
            gap=4,
        ),
        row(
            Button(
                "Undo",
                "Take back the last correction (Ctrl+Z)",
                editor.undo,
                disabled=lambda: not session.history.past,
            ),
            Button(
                "Redo",
                "Make the correction again (Ctrl+Shift+Z)",
                editor.redo,
                disabled=lambda: not session.history.future,
            ),
            Button(
                "Reset",
                "Take back every correction, in all sweeps",
                editor.reset,
                disabled=lambda: not session.corrections,
            ),
            on_selection("Deselect", "Drop the selection (Esc)", editor.deselect, width=76),
            gap=4,
        ),
        column(
            text("To move less, select with Gate, Box or Lasso.", question, "question"),
            row(
                Button("Move it all", "Move the whole selection", editor.agree),
                Button("Leave it", "Move nothing (Esc)", editor.escape),
                gap=6,
            ),
            visible=lambda: editor.asking,
        ),
        text(lambda: f"Check this: {faults()}. Undo takes it back.", look="warning", visible=faults),
        row(
            download(
                state,
                "Save corrections",
                "A small JSON file that can be replayed on this radar file",
                files.corrections,
                disabled=lambda: not session.corrections,
            ),
            Upload.part(
                editor.load,
                session.report,
                MAX_BYTES,
                label="Replay saved…",
                hint="Replace the corrections by those of a saved JSON file",
                css_classes=["compact"],
            ),
            gap=6,
        ),
        visible=visible,
    )
