"""Panel objects whose parameters are functions of the state.

After every change of the state the page calls `Part.refresh` once, and each visible part takes what has
changed. So no part knows another, and none can be out of date. A part is made when it first becomes
visible, because each Panel object costs a server several ms for every visitor.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from html import escape
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import panel as pn

from dashboard.controls.internals import offline

T = TypeVar("T")
Live: TypeAlias = T | Callable[[], T]  # a value, or a function that returns the present one

Column, Row, Html, Plot = map(offline, (pn.Column, pn.Row, pn.pane.HTML, pn.pane.Bokeh))

_SCROLLING = ("error", "warning")  # they may be long, and the keys must reach their end
_ROLES = {"error": "alert", "question": "alert", "warning": "status", "info": "status", "badge": "status"}
# navigator.clipboard, which Panel's own button uses, is missing on a classroom's plain HTTP.
_COPY = "getSelection().selectAllChildren(this.previousSibling); document.execCommand('copy')"


@cache
def asset(name: str) -> str:
    """Return a script or style sheet. It travels inside the page, so a notebook needs no server for it."""
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def now(value: Any) -> Any:
    """Return the present value of something that is `Live`."""
    return value() if callable(value) else value


class Part:
    """The Panel object ``kind(**parameters)``. Each parameter is `Live`, and is read only while visible."""

    def __init__(self, kind: Callable[..., Any], visible: Live[object] = True, **parameters: Any) -> None:
        self.panel: Any = None
        sizing = {} if "width" in parameters else {"sizing_mode": "stretch_width"}
        self._kind = kind
        self._visible = visible
        self._parameters = {"margin": 0, **sizing, **parameters}

    def refresh(self) -> None:
        if now(self._visible):
            self.draw(self.values() | {"visible": True})
        elif self.panel is not None and self.panel.visible:
            self.panel.visible = False

    def values(self) -> dict[str, Any]:
        """Return the parameters that the Panel object should have now. Constant ones are given only once."""
        is_new = self.panel is None
        return {name: now(value) for name, value in self._parameters.items() if is_new or callable(value)}

    def draw(self, values: dict[str, Any]) -> None:
        if self.panel is None:
            self.panel = self._kind(**values)
            return
        changed = {name: new for name, new in values.items() if getattr(self.panel, name) != new}
        if changed:
            self.panel.param.update(changed)


class Box(Part):
    """Parts in a column or a row. A function in their place makes them when the box first shows.

    ``draw`` is called at each refresh, for what is no part, such as a Bokeh plot.
    """

    def __init__(
        self,
        kind: Callable[..., Any],
        parts: Sequence[Part | Callable[[], Part]],
        draw: Callable[[], object] | None = None,
        **parameters: Any,
    ) -> None:
        super().__init__(kind, **parameters)
        self.parts: list[Any] = list(parts)
        self._draw = draw

    def values(self) -> dict[str, Any]:
        self.parts = [now(part) for part in self.parts]
        if self._draw:
            self._draw()
        for part in self.parts:
            part.refresh()
        made = [part.panel for part in self.parts if part.panel is not None]
        return super().values() | {"objects": made}


def box(
    kind: Callable[..., Any],
    *parts: Part | Callable[[], Part],
    gap: int = 8,
    visible: Live[object] = True,
    draw: Callable[[], object] | None = None,
    look: Live[str] = "",
    **styles: str,
) -> Box:
    """Make a `Box`. ``look`` is a class of page.css. Other keywords are CSS, with _ for hyphens."""
    css = {name.replace("_", "-"): value for name, value in styles.items()}
    css = {"gap": f"{gap}px", "min-width": "0", "box-sizing": "border-box", **css}
    classes = {"css_classes": lambda: now(look).split(), "stylesheets": [asset("page.css")]} if look else {}
    return Box(kind, parts, draw, visible=visible, styles=css, **classes)


column = partial(box, Column)
row = partial(box, Row)


def markup(html: Live[str], **parameters: Any) -> Part:
    """Show HTML in the page's look. Escape whatever goes into it."""
    parameters.setdefault("stylesheets", [asset("text.css")])
    return Part(Html, object=html, disable_math=True, **parameters)


def paragraph(words: str = "", heading: str = "", look: str = "plain") -> str:
    """Return words as HTML. They are never read as Markdown or TeX, so a file's name is safe here."""
    if not words and not heading:
        return ""
    role = f' role="{_ROLES[look]}"' if look in _ROLES else ""
    if look in _SCROLLING:
        role += ' tabindex="0"'
    strong = f"<strong>{escape(heading)}</strong>" if heading else ""
    return f'<div class="text {look}"{role}>{strong}<span>{escape(words)}</span></div>'


def text(
    words: Live[str] = "", heading: Live[str] = "", look: Live[str] = "plain", **parameters: Any
) -> Part:
    """Show a paragraph with an optional heading. ``look`` is a class of text.css."""
    return markup(lambda: paragraph(now(words), now(heading), now(look)), **parameters)


def copyable(lines: Callable[[], str], look: str = "", **parameters: Any) -> Part:
    """Show lines with a button to copy them."""
    button = f'<button type="button" title="Copy these lines" onclick="{_COPY}">Copy</button>'
    return markup(lambda: f'<pre class="{look}" tabindex="0">{escape(lines())}</pre>{button}', **parameters)
