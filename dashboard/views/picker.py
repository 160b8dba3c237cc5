"""The first things to choose: files, volume, sweep, field, Nyquist velocity and method."""

from functools import partial

from core.io.examples import STORMS, is_downloaded
from core.sweep import measured_field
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
        return {
            name: f"{label} ⚠" if sentences.needs_look(session, name) else label
            for name, label in labels.items()
        }

    def sources() -> dict[str, str]:
        options = {FILE: session.file.name} if session.file else {}
        options |= EXAMPLES
        for key, storm in STORMS.items():
            if not is_downloaded(key):
                options[key] = f"{storm.title} – {storm.megabytes:g} MB download"
        return options

    def chosen_source() -> str:
        if not (session.last_good or session.file):
            return ""
        return (session.loading or session.source).key

    def chosen_field() -> str | None:
        if session.field or not session.shown:
            return session.field
        return measured_field(view.current.data)

    data = Menu(
        "Data",
        "Your file, or an example. A real storm is downloaded only once, when it is first chosen.",
        session.choose,
        chosen_source,
        options=sources,
    )
    field = Menu.from_param(
        session.param.field,
        value=chosen_field,
        options=lambda: {name: name for name in view.volume.velocities} if session.shown else {},
        disabled=lambda: bool(session.refold or not session.shown),
    )
    sweep = Menu.from_param(view.param.sweep, options=sweeps, disabled=lambda: not session.shown)
    method = Choice.from_param(session.param.method, look="inline")
    return [_files(state), data, row(sweep, field), _nyquist(state), method]


def _nyquist(state: State) -> Part:
    session, view = state.session, state.view

    def type_in(words: str) -> None:
        value = entries.nyquist(words)
        if session.playground:
            session.radar_nyquist = value or session.param.radar_nyquist.default
        elif session.needs_nyquist and value and session.sweeps_without_nyquist:
            earlier = session.nyquist if isinstance(session.nyquist, dict) else {}
            session.nyquist = earlier | dict.fromkeys(session.sweeps_without_nyquist, value)
        elif session.shown and view.nyquist_scope == "This sweep" and len(view.volume.sweeps) > 1:
            set_for_this_sweep(value)
        else:
            session.nyquist = value

    def set_for_this_sweep(value: float | None) -> None:
        by_sweep: dict[str, float | None]
        if isinstance(session.nyquist, dict):
            by_sweep = dict(session.nyquist)
        else:
            by_sweep = dict.fromkeys(view.volume.sweeps, session.nyquist)
        by_sweep[view.current.name] = value
        typed = {name: speed for name, speed in by_sweep.items() if speed}
        session.nyquist = typed or None

    def in_use() -> float | None:
        if session.refold:
            return session.refold
        if session.playground:
            return session.radar_nyquist
        typed = session.nyquist
        if isinstance(typed, dict):
            typed = typed.get(view.sweep or "")
        if typed or not session.shown:
            return typed
        return round(view.current.typical_nyquist, 2)

    def in_box() -> str:
        value = in_use()
        return f"{round(value, 3):g}" if value else ""

    box = entry(
        state,
        "Nyquist velocity, Vn (m/s)",
        "The largest speed that the radar can report. Type another, as 26 or 50 kt, and press Enter.",
        type_in,
        in_box,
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

    def has_several() -> bool:
        return len(session.volumes) > 1

    def held() -> str:
        files = session.file_set
        if not files.uploads:
            return ""
        return f"{count(len(files.uploads), 'file')}, {count(len(files.volumes), 'volume')}"

    def position() -> int:
        here = session.loading or session.source
        return session.volumes.index(here if here in session.volumes else session.source)

    uploads = Uploads.part(
        session.upload,
        session.abandon_upload,
        session.admit_upload,
        label="Drop radar files here, or browse",
        hint="One file or several, in any format that Ringfold reads. Those of one volume are joined.",
    )
    volume = Menu(
        "Volume",
        "Your volumes, by time. ⚠ marks those to check, and ✎ those with corrections.",
        lambda index: session.choose_source(session.volumes[index]),
        position,
        options=lambda: {index: _label(state, volume) for index, volume in enumerate(session.volumes)},
    )
    previous = Button(
        "Previous",
        "The volume before, with the same choices",
        partial(session.step, -1),
        width=68,
        align="end",
        disabled=lambda: position() == 0,
    )
    following = Button(
        "Next",
        "The volume after, with the same choices",
        partial(session.step, +1),
        width=48,
        align="end",
        disabled=lambda: position() == len(session.volumes) - 1,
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
        row(volume, previous, following, gap=4, visible=has_several),
        Check.from_param(
            session.param.series,
            value=lambda: session.is_series,
            visible=has_several,
            disabled=lambda: not session.can_be_series,
        ),
        gap=6,
    )


def _label(state: State, volume: Source) -> str:
    """Give the time, and the date only where it tells the volumes apart."""
    volumes = state.session.volumes
    history = state.session.edits.get(volume)
    label = ""
    if state.worklist.marked.get(volume):
        label += "⚠ "
    if history and history.present:
        label += "✎ "
    if volume.time is not None:
        day, clock = str(volume.time).split("T")
        first_day, last_day = (str(each.time).partition("T")[0] for each in (volumes[0], volumes[-1]))
        if first_day != last_day:
            label += f"{day} "
        label += f"{clock} UTC · "
    return label + volume.name
