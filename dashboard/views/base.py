"""What several views share."""

from collections.abc import Callable
from functools import partial
from typing import Any

from dashboard.controls.inputs import Button, Entry, Toggle
from dashboard.controls.parts import Live, Part, Plot, asset, markup
from dashboard.controls.transfer import Download
from dashboard.state import files
from dashboard.state.app_state import State

_ZOOM_STEP = 1.6  # the magnification by one press of a button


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


def plot_part(plot: Any, **styles: str) -> Part:
    """Show a Bokeh plot. It fills the room that its box gives it."""
    css = {name.replace("_", "-"): value for name, value in styles.items()}
    plot.styles = {"height": "100%", "contain": "size", **css}
    return Part(partial(Plot, plot))


def key_part(html: Live[str], **parameters: Any) -> Part:
    """Show a key of `dashboard.bokeh_plots.keys`."""
    return markup(html, stylesheets=[asset("text.css"), asset("figures.css")], **parameters)


def enlarge_button(state: State, plots: str, label: str, hint: str, width: int) -> Part:
    view = state.view
    return Toggle(label, hint, partial(view.enlarge, plots), lambda: view.enlarged == plots, width=width)


def zoom_buttons(
    labels: tuple[str, str, str], zoom: Callable[[float], object], fit: Callable[[], object]
) -> list[Part]:
    """Make the buttons that zoom in, zoom out and show everything. The first two are drawn as + and −."""
    zoom_in, zoom_out, show_all = labels
    keys = "The arrow keys then move the view."
    return [
        Button(zoom_in, f"{zoom_in}. {keys}", partial(zoom, _ZOOM_STEP), width=28, look="plus"),
        Button(zoom_out, f"{zoom_out}. {keys}", partial(zoom, 1 / _ZOOM_STEP), width=28, look="minus"),
        Button(show_all, f"Show everything. {keys}", fit, width=34),
    ]
