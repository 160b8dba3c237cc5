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
        here = view.current.summary.manual if session.shown else 0
        elsewhere = view.volume.request.corrections.gates - here if session.shown else 0
        if here:
            words += f"\n{count(here, 'gate')} corrected, outlined in purple."
        if elsewhere > 0:
            words += f"\n{count(elsewhere, 'gate')} corrected in other sweeps."
        for button, steps in (("Undo", session.history.past), ("Redo", session.history.future)):
            sweeps = editor.other_sweeps_changed_by(steps)
            if sweeps:
                words += f"\n{button} would change sweep {', '.join(sweeps)}."
        return words

    def question() -> str:
        share = f"{percent(editor.selected_share)} of this sweep"
        return f"Remove {share}?" if editor.asking == "remove" else f"Move {share} {editor.asking}?"

    def warning() -> str:
        remedy = " Undo takes it back." if editor.undo_mends_fault else ""
        return f"Check this: {faults()}.{remedy}"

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
            text("To change less, select with Gate, Box or Lasso.", question, "question"),
            row(
                Button(
                    lambda: "Remove it all" if editor.asking == "remove" else "Move it all",
                    "Change the whole selection",
                    editor.agree,
                ),
                Button("Leave it", "Change nothing (Esc)", editor.escape),
                gap=6,
            ),
            visible=lambda: editor.asking,
        ),
        text(warning, look="warning", visible=faults),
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
