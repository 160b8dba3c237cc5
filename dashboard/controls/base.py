"""What every control shares."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

from dashboard.turns import served_document, take_turn

_HERE = Path(__file__).parent


def script(name: str) -> str:
    """Return the code of a component. It travels inside the page, so a notebook needs no server for it."""
    return "\n".join((_HERE / file).read_text(encoding="utf-8") for file in ("base.js", name))


class Element(JSComponent):
    """A component that the function called ``kind`` in its script draws."""

    kind = param.String(constant=True)

    _stylesheets: ClassVar[list[str]] = [(_HERE / "controls.css").read_text(encoding="utf-8")]  # type: ignore[assignment]

    def __init__(self, **params: Any) -> None:
        sizing = {} if "width" in params else {"sizing_mode": "stretch_width"}
        super().__init__(**{"kind": type(self).__name__, "margin": 0, **sizing, **params})

    @property
    def _linked_properties(self) -> tuple[str, ...]:
        return ()  # the browser can only send messages, and never sets a parameter


class Control(Element):
    """An element that tells ``action`` what the user asks for, and shows only what it is given.

    The browser sends one message at a time and keeps the newest of those that wait. A dragged
    slider therefore never builds a backlog, and a refused value springs back.
    """

    label = param.String()
    hint = param.String(doc="The tooltip.")
    disabled = param.Boolean()
    answered = param.Integer(doc="Counts the messages dealt with.")

    def __init__(self, label: str, hint: str, action: Callable[..., object], **params: Any) -> None:
        super().__init__(label=label, hint=hint, **params)
        self._action = action

    def _handle_msg(self, data: Any) -> None:
        if document := served_document():
            take_turn(document, partial(self._answer, data))
        else:
            self._answer(data)

    def _answer(self, data: Any) -> None:
        try:
            self.receive(data)
        finally:
            self.answered += 1

    def receive(self, data: Any) -> None:
        """Act on a message from the browser, and ignore one that this control could not have sent."""
        raise NotImplementedError
