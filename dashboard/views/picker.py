"""The first things to choose: files, volume, sweep, field, Nyquist velocity and method."""

from functools import partial
from typing import Any

from core.io.examples import STORMS
from core.sweep.gates import measured_field
from dashboard.captions import count
from dashboard.controls.inputs import Button, Check, Choice, Menu
from dashboard.controls.parts import Part, column, row, text
from dashboard.controls.transfer import Uploads
from dashboard.state import entries, sentences
from dashboard.state.app_state import State
from dashboard.state.choices import corrected_gates
from dashboard.state.session import EXAMPLES
from dashboard.state.volumes import FILE, Source
from dashboard.views.base import entry


def picker(state: State) -> list[Part]:
    session, view = state.session, state.view

    def sweeps() -> dict[str, str]:
        labels = view.volume.labels if session.shown else {}
        return {name: label + " ⚠" * sentences.needs_look(session, name) for name, label in labels.items()}

    def sources() -> dict[str, str]:
        others = {key: storm for key, storm in STORMS.items() if key != session.source.key}
        sizes = {key: f"{storm.title} – {storm.megabytes:g} MB download" for key, storm in others.items()}
        return ({FILE: session.file.name} if session.file else {}) | EXAMPLES | sizes

    data = Menu(
        "Data",
        "Your file, or an example. A real storm is downloaded only once, when it is first chosen.",
        session.choose,
        lambda: (session.loading or session.source).key if session.good or session.file else "",
        options=sources,
    )
    field = Menu.from_param(
        session.param.field,
        value=lambda: session.field or (session.shown and measured_field(view.current.data)),
        options=lambda: {name: name for name in view.volume.velocities} if session.shown else {},
        disabled=lambda: bool(session.refold or not session.shown),
    )
    sweep = Menu.from_param(view.param.sweep, options=sweeps, disabled=lambda: not session.shown)
    method = Choice.from_param(session.param.method, look="inline")
    return [_files(state), data, row(sweep, field), _nyquist(state), method]


def _nyquist(state: State) -> Part:
    session, view = state.session, state.view

    def type_in(words: str) -> None:
        value, typed = entries.nyquist(words), session.nyquist
        if session.playground:
            session.radar_nyquist = value or session.param.radar_nyquist.default
        elif session.needs_nyquist and value and (lacking := session.sweeps_without_nyquist):
            session.nyquist = (typed if isinstance(typed, dict) else {}) | dict.fromkeys(lacking, value)
        elif session.shown and view.nyquist_scope == "This sweep" and len(view.volume.sweeps) > 1:
            by_sweep: dict[str, Any] = (
                dict(typed) if isinstance(typed, dict) else dict.fromkeys(view.volume.sweeps, typed)
            )
            by_sweep[view.current.name] = value
            session.nyquist = {name: one for name, one in by_sweep.items() if one} or None
        else:
            session.nyquist = value

    def in_use() -> str:
        typed = (
            session.nyquist.get(view.sweep or "") if isinstance(session.nyquist, dict) else session.nyquist
        )
        own = session.shown and round(view.current.typical_nyquist, 2)
        value = session.refold or (session.radar_nyquist if session.playground else typed or own)
        return f"{round(value, 3):g}" if value else ""

    box = entry(
        state,
        "Nyquist velocity, Vn (m/s)",
        "The largest speed that the radar can report. Type another, as 26 or 50 kt, and press Enter.",
        type_in,
        in_use,
        needed=lambda: session.needs_nyquist,
        disabled=lambda: not session.needs_nyquist and bool(session.refold or not session.shown),
    )
    scope = column(
        Choice.from_param(view.param.nyquist_scope, look="inline"),
        visible=lambda: (
            session.shown and session.volumes and len(view.volume.sweeps) > 1 and not session.refold
        ),
    )
    return column(box, scope, text(partial(sentences.nyquist_note, view), look="small"), gap=2)


def _files(state: State) -> Part:
    """Only the place to drop files shows until there are some."""
    session, view = state.session, state.view

    def forget(sure: bool = False) -> None:
        view.asks_to_forget = bool(corrected_gates(session.edits)) and not sure
        if not view.asks_to_forget:
            uploads.panel.stop()
            session.forget()

    def held() -> str:
        uploads = session.drop.uploads
        return (
            f"{count(len(uploads), 'file')}, {count(len(session.drop.volumes), 'volume')}" if uploads else ""
        )

    def place() -> int:
        here = session.loading or session.source
        return session.volumes.index(here if here in session.volumes else session.source)

    uploads = Uploads.part(
        session.upload,
        session.abandon_upload,
        session.expect,
        label="Drop radar files here, or browse",
        hint="One file or several, in any format that Ringfold reads. Those of one volume are joined.",
    )
    volume = Menu(
        "Volume",
        "Your volumes, by time. ⚠ marks those to check, and ✎ those with corrections.",
        lambda index: session.choose_source(session.volumes[index]),
        place,
        options=lambda: {index: _label(state, volume) for index, volume in enumerate(session.volumes)},
    )
    steps = (
        Button(
            label,
            f"The volume {when}, with the same choices",
            partial(session.step, by),
            width=width,
            align="end",
            disabled=end,
        )
        for label, when, by, width, end in (
            ("Previous", "before", -1, 68, lambda: place() == 0),
            ("Next", "after", +1, 48, lambda: place() == len(session.volumes) - 1),
        )
    )
    return column(
        uploads,
        row(
            text(held, look="small", align="center"),
            Button("Forget my files", "Delete your files and corrections from Ringfold", forget, width=116),
            visible=lambda: session.has_work,
        ),
        column(
            text(
                lambda: f"Your corrections to {count(corrected_gates(session.edits), 'gate')} would go too.",
                look="question",
            ),
            row(
                Button("Forget them", "Delete the files and the corrections", partial(forget, True)),
                Button(
                    "Keep them", "Leave everything as it is", partial(view.param.update, asks_to_forget=False)
                ),
            ),
            gap=4,
            visible=lambda: view.asks_to_forget,
        ),
        row(volume, *steps, gap=4, visible=lambda: session.volumes[1:]),
        Check.from_param(
            session.param.series,
            value=lambda: session.series and session.can_be_series,
            visible=lambda: session.volumes[1:],
            disabled=lambda: not session.can_be_series,
        ),
        gap=6,
    )


def _label(state: State, volume: Source) -> str:
    """Give the time, and the date only where it tells the volumes apart."""
    volumes, history = state.session.volumes, state.session.edits.get(volume)
    marks = "⚠ " * state.worklist.marked.get(volume, False) + "✎ " * bool(history and history.present)
    day, _, clock = str(volume.time).partition("T")
    one_day = str(volumes[0].time)[:10] == str(volumes[-1].time)[:10]
    return (
        marks + ("" if volume.time is None else f"{'' if one_day else day + ' '}{clock} UTC · ") + volume.name
    )
