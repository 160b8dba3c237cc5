"""Components of our own. There is one only where Panel has no equal: see each for the reason."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import param

from dashboard.controls.internals import Component
from dashboard.controls.parts import Part, asset
from dashboard.updates import served_document, update_page

HIDDEN: dict[str, Any] = {"width": 0, "styles": {"position": "absolute"}}


def script(*names: str) -> str:
    """Return the whole code of a component."""
    return "\n".join(map(asset, ("internals.js", "base.js", *names)))


class Control(Component):
    """The function called ``kind`` in its script draws it. It tells ``action`` what the user asks for."""

    kind = param.String(constant=True)
    label = param.String()
    hint = param.String(doc="The tooltip.")
    disabled = param.Boolean()
    answered = param.Integer(doc="Counts the messages dealt with.")

    _style_sheets: tuple[str, ...] = ("controls.css",)

    def __init__(self, action: Callable[..., object] = lambda _: None, **params: Any) -> None:
        style_sheets = [asset(name) for name in self._style_sheets]
        super().__init__(**{"kind": type(self).__name__, "stylesheets": style_sheets, **params})
        self._action = action
        self.on_msg(lambda event: self.on_message(event.data))

    @classmethod
    def part(cls, *arguments: Any, **parameters: Any) -> Part:
        return Part(partial(cls, *arguments), **parameters)

    def on_message(self, data: Any) -> None:
        """Take what the script gave to ``model.send_msg``."""
        update_page(served_document(), partial(self._answer, data))

    def _answer(self, data: Any) -> None:
        try:
            self.receive(data)
        finally:
            self.answered += 1

    def receive(self, data: Any) -> None:
        """Act on a message from the browser. ``action`` ignores one that this control could not have sent."""
        self._action(data)


class Browser(Control):
    """What the page must ask of the browser itself."""

    alert = param.String(doc="A new one is scrolled into view, and a box that needs input gets the focus.")
    query = param.String(None, doc="The end of the page's address. None leaves it alone.")

    _esm = script("browser.js")


class ThemeSwitch(Control):
    """Calls ``action(dark)`` with the theme of the system or the notebook, or with the one that was chosen.

    Panel knows only the theme in a page's address, and its own switch reloads the page.
    """

    dark = param.Boolean()

    _esm = Browser._esm


class Steps(Control):
    """Plays the steps of Figure 2 in the browser. Panel's Player would ask the server for every frame."""

    sources = param.List(doc="The ids of the profiles' sources.")

    _esm = script("steps.js")
    _style_sheets = ("figures.css",)


class Clock(Control):
    """Calls ``action`` again and again while it runs, each time after the browser has drawn the last.

    A periodic callback would run ahead of a slow browser, which then plays on after Pause.
    """

    running = param.Boolean()

    _esm = Browser._esm


class Gallery(Control):
    """Pictures that can be chosen. Calls ``action(key)``."""

    items = param.List(doc="For each: its key, a PNG as base64, a heading, lines of text, and a warning.")
    chosen = param.String()

    _esm = Browser._esm


class Link(Control):
    """Calls ``action(value)`` when a `link` to ``target`` is clicked. No Panel button can stand in text."""

    target = param.String()

    _esm = Browser._esm

    def receive(self, data: Any) -> None:
        if isinstance(data, str):
            self._action(data)


def link(html: str, target: str, hint: str, value: str = "") -> str:
    """Return words in HTML that can be clicked, for a `Link` to act on."""
    attributes = f'data-link="{target}" value="{escape(value)}" title="{escape(hint)}"'
    return f'<button type="button" class="link" {attributes}>{html}</button>'


class Kernel(Control):
    """Calls ``action()`` whenever a notebook draws its output anew, and says when the kernel does not answer.

    A notebook saves an output as it was at first, and shows that after a reload. When one of several views
    of the output may have been closed, this calls ``closed()``.
    """

    _esm = Browser._esm
    _drawings: tuple[object, ...] = ()

    def __init__(self, action: Callable[[], object], closed: Callable[[], object], **params: Any) -> None:
        super().__init__(action, **params)
        self._closed = closed

    def on_removed(self) -> None:
        if len(self._drawings) > 1:
            self._drawings = ()
            self._closed()

    def receive(self, data: Any) -> None:
        if data == "closed":  # JupyterLab does not always tell Panel
            self.on_removed()
        elif data not in self._drawings:
            self._drawings += (data,)
            self._action()


class Connection(Control):
    """Keeps the tab's token, says when the server cannot be reached, and reloads once it can.

    It calls ``action(token)`` once, with None from a new tab, and keeps the token that this returns.
    Every few seconds it calls ``check()``, which tells whether the work is still this page's.

    Panel can reconnect only to a session that is still alive, and not after a reload. A cookie would be
    shared by all tabs, and Panel has no part for a tab's own storage, or for a warning before it closes.
    """

    has_work = param.Boolean(doc="There is something to lose.")
    is_kept = param.Boolean(doc="The server can promise to keep it.")
    minutes = param.Integer(doc="How long it is kept.")

    _esm = script("connection.js")

    def __init__(self, action: Callable[[str | None], str], check: Callable[[], bool], **params: Any) -> None:
        super().__init__(action, **params)
        self._check = check

    def on_message(self, data: Any) -> None:
        if data == "check":
            self.send({"moved": not self._check()})
        else:
            super().on_message(data)

    def receive(self, data: Any) -> None:
        match data:
            case {"token": str(token)}:
                self.send({"token": self._action(token or None)})
