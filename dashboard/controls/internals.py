"""Every use of a private name of Panel. `internals.js` has those of BokehJS.

They keep requests in order and the page off the internet, which test_slow_network.py and test_jupyterlab.py
check. They are why pyproject.toml gives Panel and Bokeh an upper bound: try these first when it is raised.
``_esm`` and ``_rename`` are not among them: Panel's manual tells the author of a component to set those.
"""

import time
import warnings
from functools import partial
from typing import Any, ClassVar

import panel as pn
import param
from bokeh.document import Document
from panel.custom import JSComponent
from panel.models.esm import ESMEvent

from dashboard.updates import served_document, update_page

_DRAG_PAUSE = 0.12  # s: changes that come faster than this belong to one drag
_GATHERING = 0.05  # s for which the changes of a drag wait to be merged, so that no backlog builds up

# BokehJS repeats the whole definition of a widget that came after the page, with its first change.
warnings.filterwarnings("ignore", "reference already known")


def _mend_dispatch(module: Any) -> None:
    """Make Panel 1.9 send a message that was queued while it wrote another. It would wait for a third."""
    if not hasattr(module, "_WRITE_MSGS"):  # a later Panel, which does so itself
        return
    dispatch = module._dispatch_msgs

    async def dispatch_all(document: Document) -> None:
        if document in module._WRITE_MSGS:
            module._WRITE_BLOCK[document] = True
        await dispatch(document)

    module._dispatch_msgs = dispatch_all


_mend_dispatch(pn.io.document)


class _Offline(pn.reactive.Reactive):
    """Has only the style sheets that it is given. In a notebook, Panel would fetch its own from its CDN."""

    priority = False  # so that `pn.panel` never chooses such a pane for a user's object

    def _process_param_change(self, params: dict[str, Any]) -> dict[str, Any]:
        others = {name: value for name, value in params.items() if name != "stylesheets"}
        properties = super()._process_param_change(others)
        if "stylesheets" in params:
            properties["stylesheets"] = list(self.stylesheets)
        return properties


class _Prompt(_Offline, pn.widgets.Widget):
    """A widget whose changes join the page's one queue at once, so that they are made in the user's order.

    Panel would keep each change for 20 to 50 ms. Meanwhile it drops it for a later one, or for one from the
    server, and lets clicks and changes overtake each other.
    """

    html_attributes = param.Dict({}, doc="Bokeh's property, which Panel does not offer.")

    _changed_at = 0.0  # by time.monotonic
    _newest: dict[str, Any] | None = None

    def _server_event(self, doc: Document, event: Any) -> None:
        update_page(served_document(doc), partial(self._process_bokeh_event, doc, event))

    def _server_change(
        self, doc: Document, ref: str, subpath: str | None, attr: str, old: Any, new: Any
    ) -> None:
        if attr == "value_throttled" or attr in self._changing.get(ref, ()):  # a repeat, or the server's own
            return
        self._newest = {attr: new}
        take = partial(self._take, self._newest)
        if isinstance(self, pn.widgets.FloatSlider):
            now = time.monotonic()
            dragged = now - self._changed_at < _DRAG_PAUSE
            self._changed_at = now
            update_page(served_document(doc), take, drag=(ref, attr), delay=_GATHERING if dragged else 0)
        else:
            update_page(served_document(doc), take)

    def _take(self, change: dict[str, Any]) -> None:
        self._process_events(change)
        # Panel trusts that the browser shows this value, but the server may have drawn another meanwhile.
        if change is self._newest:
            self.param.trigger("value")


class _PromptBox(_Prompt):
    """A box to type in. `keepTyping` in internals.js is its other half."""

    _rename: ClassVar[dict[str, str | None]] = {"value_input": None}

    def _process_event(self, event: Any) -> None:
        """The box has reported its text already. On Enter, Panel would report it again, even an old one."""

    def _process_events(self, events: dict[str, Any]) -> None:
        # A text from the server may have reached the box while this one was on its way. So always send the
        # value in use, even if it has not changed.
        super()._process_events(events)
        for model, _ in self._models.values():
            if model.document:
                model.document.callbacks.notify_change(model, "value", None, model.value)  # type: ignore[attr-defined]


def offline(kind: type) -> Any:
    """Return a stock pane's or layout's class, without Panel's style sheets."""
    return type(f"Offline{kind.__name__}", (_Offline, kind), {})


def prompt(widget: type[pn.widgets.Widget]) -> Any:
    """Return a stock widget's class, made to answer at once and in order, and to take HTML attributes."""
    mixin = _PromptBox if "value_input" in widget.param else _Prompt
    return type(f"Prompt{widget.__name__}", (mixin, widget), {})


class Component(_Offline, JSComponent):
    """A component of our own. The browser can only send it messages, and never sets a parameter."""

    @property
    def is_displayed(self) -> bool:
        return bool(self._models)

    def on_removed(self) -> None:
        """Called when a page that showed this component is taken apart."""

    def _cleanup(self, root: Any = None) -> None:
        super()._cleanup(root)
        self.on_removed()

    @property
    def _linked_properties(self) -> tuple[str, ...]:
        return ()

    def _server_event(self, doc: Document, event: Any) -> None:
        self._process_bokeh_event(doc, event)  # at once, so that it keeps its place: see _Prompt

    def send(self, data: Any) -> None:
        """Send the script a ``msg:custom`` event. As an ipywidget, Panel would use the wrong document."""
        for model, _ in self._models.values():
            if model.document:
                model.document.callbacks.send_event(ESMEvent(model=model, data=data))
        pn.io.push_notebook(self)
