"""Words on the page. They are never read as HTML, Markdown or TeX, so a file's name is safe here."""

from typing import Any

import param

from dashboard.controls.base import Element, script

_SCRIPT = script("text.js")


class Text(Element):
    """A paragraph with an optional heading. It takes no room while it is empty."""

    text = param.String()
    heading = param.String()
    look: param.Selector[str] = param.Selector(
        objects=[
            "plain",
            "small",
            "title",
            "brand",
            "caption",
            "remark",
            "info",
            "question",
            "warning",
            "error",
        ]
    )

    _esm = _SCRIPT

    def __init__(self, text: str = "", **params: Any) -> None:
        super().__init__(text=text, **params)


class Code(Element):
    """Lines of code under a heading that unfolds them, with a button to copy them."""

    text = param.String()
    heading = param.String()

    _esm = _SCRIPT


class Progress(Element):
    """Says what is being worked on, with a moving bar and the seconds spent."""

    task = param.String()

    _esm = _SCRIPT


class Key(Element):
    """Explains colours. ``scale`` may hold title, a ramp's colours and ticks, and swatches."""

    scale = param.Dict({})

    _esm = _SCRIPT


class Connection(Element):
    """Speaks up when the server can no longer be reached, since every control then falls silent."""

    _esm = _SCRIPT
