"""The first things to choose: data, sweep, field, Nyquist velocity and method."""

from core.explore.synthetic import SYNTHETIC
from core.sweep.fields import velocity_fields
from core.sweep.gates import measured_field
from dashboard.controls import Choice, Entry, Menu, Text
from dashboard.state import entries
from dashboard.state.editor import Editor
from dashboard.state.request import FILE, PLAYGROUND, PLAYGROUND_NAME
from dashboard.state.sentences import nyquist_note, nyquist_request, sweep_label
from dashboard.views.base import View, column, follow, row
from dashboard.views.files import Files


class Picker(View):
    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        session, viewpoint = self.session, self.viewpoint
        self._data = Menu("Data", "Your file, or an example whose truth is known", session.choose)
        self._sweep = Menu(
            "Sweep", "The sweeps that hold velocity. ⚠ marks those to check.", viewpoint.choose_sweep
        )
        self._field = Menu(
            "Field", "The measured velocity to dealias", lambda field: session.change(field=field)
        )
        self._nyquist = Entry(
            "Nyquist velocity, Vn (m/s)",
            "The largest speed that the radar can report. Type another, as 26 or 50 kt, and press Enter.",
            self._type_nyquist,
        )
        self._note = Text(look="small")
        self._method = Choice(
            "Method",
            "Robust is the more accurate. Paper is the method of Liu et al. (2003), ring by ring.",
            lambda method: session.change(method=method),
            options=[("robust", "Robust"), ("paper", "Paper")],
            css_classes=["inline"],
        )
        self.body = column(
            Files(editor).body,
            self._data,
            row(self._sweep, self._field),
            column(self._nyquist, self._note, gap=2),
            self._method,
        )

        state = session.param
        follow(
            self._draw_request,
            state.wanted,
            state.file,
            state.needs_nyquist,
            state.needs_consent,
            viewpoint.param.sweep,
        )
        follow(lambda: None if session.error else self._draw_request(), state.error)
        follow(self._draw_sweeps, state.summaries, viewpoint.param.sweep)

    def _type_nyquist(self, text: str) -> None:
        with self.reporting():
            self.session.change(nyquist=entries.nyquist(text))
        if self.session.error:
            self._nyquist.value = text  # it stays with its error, so that a slip can be mended

    def _draw_request(self) -> None:
        session, sweep, wanted = self.session, self.viewpoint.sweep, self.session.wanted
        file = wanted if wanted.source.key == FILE else session.file
        sources = [(FILE, file.source.name)] if file else []
        sources += [*SYNTHETIC.items(), (PLAYGROUND, PLAYGROUND_NAME)]
        self._data.param.update(options=sources, value=wanted.source.key if session.shown or file else "")
        self._method.param.update(value=wanted.method, disabled=session.shown is None)

        refolded = wanted.refold is not None
        if session.needs_nyquist or sweep is None or session.shown is None:
            needed = session.needs_nyquist is not None
            note = nyquist_request(session.least_nyquist) if needed else ""
            self._nyquist.param.update(value="", needed=needed, disabled=not needed)
        else:
            value = f"{round(wanted.refold or wanted.nyquist or round(sweep.typical_nyquist, 2), 3):g}"
            note = nyquist_note(sweep, session.shown.request)
            self._nyquist.param.update(value=value, needed=False, disabled=refolded)
        self._note.text = note

        fields = []
        if sweep and session.shown:
            used, volume = measured_field(sweep.data), session.shown.measured
            everywhere = (
                field for name in session.shown.sweeps for field in velocity_fields(volume.children[name])
            )
            fields = list(dict.fromkeys(everywhere))
            used = session.shown.request.field or used
            self._field.value = used if used in fields else ""
        self._field.param.update(
            options=[(field, field) for field in fields], disabled=refolded or not fields
        )

    def _draw_sweeps(self) -> None:
        shown, sweep = self.session.shown, self.viewpoint.sweep
        self._sweep.disabled = sweep is None
        if shown and sweep:
            marked = {name for name, summary in self.session.summaries.items() if summary.needs_look}
            options = [
                (name, sweep_label(each, shown) + (" ⚠" if name in marked else ""))
                for name, each in shown.sweeps.items()
            ]
            self._sweep.param.update(options=options, value=sweep.name)
