"""The headline, and everything that the page has to tell or ask."""

from functools import partial
from html import escape
from typing import Any

from dashboard.captions import count
from dashboard.controls.components import HIDDEN, Connection, Link, link
from dashboard.controls.inputs import Button
from dashboard.controls.parts import Live, Part, column, markup, paragraph, row, text
from dashboard.server.visits import KEEP_SECONDS, Visit
from dashboard.state import sentences
from dashboard.state.app_state import State
from dashboard.state.jobs import WAITING
from dashboard.state.session import Session
from dashboard.updates import served_document, update_page

_HOW = "Click a map to choose a ring. Scroll to zoom, and drag to move."
_WAITING = "Other visitors are using the server's memory. Your work starts as soon as some is free."
_SET_ASIDE = (
    "While you paused, your maps were closed to free memory for others. Your files and corrections are kept."
)
_MOST_NAMED = 4
_PEAK = "peak"


def headline(state: State) -> Part:
    """Name what the plots show, sum up the sweep, and say what is being worked on."""
    session, view = state.session, state.view

    def lines() -> str:
        task = session.jobs.task
        progress = task and f'<div class="progress" role="status"><progress></progress>{escape(task)}</div>'
        if session.shown is None:
            name = session.source.name if session.needs_nyquist or session.good else "No radar data yet"
            return f'<div class="headline">{paragraph("", name, "title")}{progress}</div>'
        names = paragraph("", sentences.headline(view), "title") + paragraph(
            sentences.bearings_sentence(view)
        )
        summary = paragraph(" · ".join(sentences.sweep_facts(view.current)))
        if view.current.summary.peak:
            peak = escape(sentences.peak_phrase(view.current))
            summary = summary.replace(peak, link(peak, _PEAK, "Show this wind on the maps"))
        notice = paragraph(sentences.sweep_notice(view), look="remark")
        how = paragraph(_HOW * (state.editor.tool == "ring"), look="small")
        return (
            f'<div class="headline"><div class="names">{names}</div>{summary}{notice or how}{progress}</div>'
        )

    return column(markup(lines), Link.part(view.go_to_peak, target=_PEAK, **HIDDEN), gap=0)


def question(session: Session) -> tuple[str, str]:
    """Return the heading and the words of what the user must decide. Both are empty if there is nothing."""
    if session.needs_consent:
        heading = f"This change would discard your corrections to {count(session.gates_at_stake, 'gate')}."
        return heading, "To keep a copy, first choose “Save corrections” under “Correct”."
    if needed := session.needs_nyquist:
        values = list(dict.fromkeys(f"{value:.4g}" for value in needed.likely.values()))
        likely = (
            f" The file's packing ends at {' and '.join(values[:_MOST_NAMED])} m/s, which is likely to be it."
        )
        words = "Its data shows none either. Give it in the marked box: it is the wavelength × PRF / 4."
        where = f" in {', '.join(lacking)}" if (lacking := session.sweeps_without_nyquist) else ""
        heading = f"{session.source.name} does not state its Nyquist velocity{where}."
        return heading, words + likely * bool(values)
    return "", ""


def notices(state: State, visit: Visit | None) -> Part:
    """Errors, questions, warnings, and on a server the connection and the wait for memory."""
    session = state.session

    def accept_likely() -> None:
        if session.needs_nyquist:
            typed = session.nyquist if isinstance(session.nyquist, dict) else {}
            session.nyquist = session.needs_nyquist.likely | typed

    def has_likely() -> object:
        return not session.needs_consent and session.needs_nyquist and session.needs_nyquist.likely

    return column(
        *([_connection(state, visit)] if visit else []),
        _notice(
            text(_WAITING, look="warning"),
            _button("Stop waiting", "Give up this change", session.jobs.stop_waiting),
            visible=lambda: session.jobs.task == WAITING,
        ),
        _notice(
            text(_SET_ASIDE, look="warning"),
            _button("Bring them back", "Compute the maps again", session.ask),
            visible=lambda: session.is_set_aside,
        ),
        _notice(
            text(lambda: session.error, look="error"),
            _button("Dismiss", "Hide this message", partial(session.report, "")),
            visible=lambda: session.error,
        ),
        _notice(
            text(lambda: question(session)[1], lambda: question(session)[0], "question"),
            _button(
                "Discard them",
                "Go on, and lose the corrections",
                session.consent,
                lambda: session.needs_consent,
            ),
            _button(
                "Use the likely Vn", "Each sweep takes the end of its own packing", accept_likely, has_likely
            ),
            _button("Cancel", "Go back to the last result", session.dismiss, lambda: session.good),
            visible=lambda: question(session)[0],
        ),
        _notice(
            text(lambda: "\n".join(sentences.warning_lines(session)), look="warning"),
            visible=lambda: sentences.warning_lines(session),
        ),
        gap=0,
    )


def _connection(state: State, visit: Visit) -> Part:
    def check() -> bool:
        update_page(served_document(), connection.refresh)  # the memory may have filled up meanwhile
        return not visit.has_left

    connection = Connection.part(
        visit.greet,
        check,
        minutes=KEEP_SECONDS // 60,
        has_work=lambda: state.session.has_work,
        is_kept=lambda: visit.registry.can_keep,
    )
    return connection


def _notice(*parts: Part, visible: Live[object]) -> Part:
    return row(*parts, visible=visible, padding_bottom="6px")


def _button(label: str, hint: str, action: Any, visible: Live[object] = True) -> Part:
    return Button(label, hint, action, visible=visible, width=36 + 6 * len(label), align="center")
