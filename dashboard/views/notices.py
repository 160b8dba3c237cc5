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
from dashboard.state.session import Session
from dashboard.updates import served_document, update_page

_HOW = "Click a map to choose a ring. Scroll to zoom, and drag to move."
_MOST_NAMED = 4  # of the likely Nyquist velocities
_PEAK = "peak"


def headline(state: State) -> Part:
    """Name what the plots show, sum up the sweep, and say what is being worked on."""
    session = state.session
    summary = ""

    def lines() -> str:
        nonlocal summary
        if not session.is_dropped:
            summary = _summary(state)
        progress = ""
        if session.jobs.task:
            task = escape(session.jobs.task)
            progress = f'<div class="progress" role="status"><progress></progress>{task}</div>'
        return f'<div class="headline">{summary}{progress}</div>'

    def show_progress(_: object) -> None:
        """While a dropped result is made again, nothing else on the page is refreshed."""
        if session.is_dropped:
            words.refresh()

    words = markup(lines)
    session.jobs.param.watch(show_progress, "task")
    return column(words, Link.part(lambda _: state.view.go_to_peak(), target=_PEAK, **HIDDEN), gap=0)


def question(session: Session) -> tuple[str, str]:
    """Return the heading and the words of what the user must decide. Both are empty if there is nothing."""
    if session.is_series_at_stake:
        words = "Its fold offsets may then change. To keep the series, open it together with its neighbours."
        if session.gates_at_stake:
            words += f" Your corrections to {count(session.gates_at_stake, 'gate')} would be discarded."
        return "This result was made with other volumes, and this change would dealias it alone.", words
    if session.needs_consent:
        heading = f"This change would discard your corrections to {count(session.gates_at_stake, 'gate')}."
        return heading, "To keep a copy, first choose “Save corrections” under “Correct”."
    if session.needs_nyquist:
        heading = f"{session.source.name} does not state its Nyquist velocity"
        if session.sweeps_without_nyquist:
            heading += f" in sweep {', '.join(session.sweeps_without_nyquist.values())}"
        words = "Its data shows none either. Give it in the marked box: it is the wavelength × PRF / 4."
        likely = list(dict.fromkeys(f"{value:.4g}" for value in session.needs_nyquist.likely.values()))
        if likely:
            speeds = " and ".join(likely[:_MOST_NAMED])
            words += f" The file's packing ends at {speeds} m/s, which is likely to be it."
        return f"{heading}.", words
    return "", ""


def warnings(state: State) -> Part:
    """What there is to say of the files and the result. It stays, so it must not lie over the plots."""
    lines = partial(sentences.warning_lines, state.session)
    return column(text(lambda: "\n".join(lines()), look="warning"), look="warnings", visible=lines)


def alerts(state: State, visit: Visit | None) -> Part:
    """Errors, questions, and on a server the state of the connection. They lie over the headline."""
    session = state.session

    def accept_likely() -> None:
        if session.needs_nyquist:
            typed = session.nyquist if isinstance(session.nyquist, dict) else {}
            session.nyquist = session.needs_nyquist.likely | typed

    def has_likely() -> object:
        return not session.needs_consent and session.needs_nyquist and session.needs_nyquist.likely

    connection = [_connection(state, visit)] if visit else []
    return column(
        *connection,
        _notice(
            text(lambda: sentences.for_the_page(session, session.error), look="error"),
            _button("Dismiss", "Hide this message", session.dismiss_error),
            visible=lambda: session.error,
        ),
        _notice(
            text(lambda: question(session)[1], lambda: question(session)[0], "question"),
            _button(
                "Discard them",
                "Go on, and lose the corrections",
                session.consent,
                lambda: session.needs_consent and not session.is_series_at_stake,
            ),
            _button(
                "Dealias it alone",
                "Go on without the other volumes",
                session.consent,
                lambda: session.is_series_at_stake,
            ),
            _button(
                "Use the likely Vn", "Each sweep takes the end of its own packing", accept_likely, has_likely
            ),
            _button("Cancel", "Go back to the last result", session.dismiss, lambda: session.last_good),
            visible=lambda: question(session)[0],
        ),
        gap=0,
        look="alerts",
    )


def _summary(state: State) -> str:
    """Return the headline's HTML, without the progress."""
    session, view = state.session, state.view
    if session.shown is None:
        has_source = session.needs_nyquist or session.last_good
        return paragraph("", session.source.name if has_source else "No radar data yet", "title")
    title = paragraph("", sentences.headline(view), "title")
    bearings = paragraph(sentences.bearings_sentence(view))
    facts = paragraph(" · ".join(sentences.sweep_facts(view.current)))
    if view.current.summary.peak:
        peak = escape(sentences.peak_phrase(view.current))
        facts = facts.replace(peak, link(peak, _PEAK, "Show this wind on the maps"))
    remark = paragraph(sentences.sweep_notice(view), look="remark")
    if not remark and state.editor.tool == "ring" and view.enlarged != "profiles":
        remark = paragraph(_HOW, look="small")
    return f'<div class="names">{title}{bearings}</div>{facts}{remark}'


def _connection(state: State, visit: Visit) -> Part:
    def check() -> bool:
        # Others may have filled the room for uploads meanwhile.
        update_page(served_document(), connection.refresh, is_input=False)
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
    return row(*parts, visible=visible, look="notice")


def _button(label: str, hint: str, action: Any, visible: Live[object] = True) -> Part:
    width = 36 + 6 * len(label)  # pixels: the padding, and the letters
    return Button(label, hint, action, visible=visible, width=width)
