"""What several views share."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from html import escape
from typing import Any

import numpy as np

from dashboard.captions import signed
from dashboard.colours import Scale
from dashboard.controls.inputs import Entry
from dashboard.controls.parts import Live, Part
from dashboard.controls.transfer import Download
from dashboard.state import files
from dashboard.state.app_state import State

Swatches = Sequence[tuple[str, str]]  # a colour, and what it means

_STOPS = 41  # colours of a palette that the colour bar blends: enough to look the same


def entry(
    state: State,
    label: str,
    hint: Live[str],
    action: Callable[[str], object],
    value: Callable[[], str],
    kind: type[Entry] = Entry,
    **parameters: Any,
) -> Entry:
    """Make a box to type in. Invalid input is kept while its error shows, so that it can be edited."""
    session = state.session

    def shown() -> str:
        return session.typed[label] if session.error and label in session.typed else value()

    return kind(label, hint, partial(session.enter, label, action), shown, **parameters)


def download(state: State, label: str, hint: str, make: Callable[..., files.File], **parameters: Any) -> Part:
    parameters.setdefault("disabled", lambda: state.session.shown is None)
    return Download.part(partial(files.send, state.view, make), label=label, hint=hint, **parameters)


def number_text(number: float | None) -> str:
    return "" if number is None else f"{number:.4g}"


def key(title: str, swatches: Swatches, ramp: str = "") -> str:
    """Return the key to a plot's colours. Bokeh's would be drawn again with every move of a map."""
    chips = (
        f'<span><i style="background: {colour}"></i>{escape(words)}</span>' for colour, words in swatches
    )
    return f'<div class="key"><span>{escape(title)}</span>{"".join(chips)}{ramp}</div>'


@lru_cache(32)
def ramp(scale: Scale) -> str:
    """Return a scale's colour bar as HTML, or nothing if it has no ticks."""
    if not scale.ticks:
        return ""
    indices = np.linspace(0, len(scale.palette) - 1, _STOPS)
    stops = ", ".join(scale.palette[round(index)] for index in indices)
    labels = ""
    for tick in scale.ticks:
        position = (tick - scale.low) / (scale.high - scale.low)
        number = signed(tick) if scale.low < 0 else f"{round(tick, 2):g}"
        labels += f'<span style="left: {position:.1%}">{number}</span>'
    bar = f'<div style="background: linear-gradient(to right, {stops})"></div>'
    return f'<div class="ramp">{bar}{labels}</div>'
