"""The one way in which a served page is changed."""

import asyncio
import logging
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import panel as pn
from bokeh.document import Document
from tornado.platform.asyncio import BaseAsyncIOLoop
from tornado.websocket import WebSocketClosedError

Change = Callable[[], object]


@dataclass(frozen=True)
class _Queued:
    change: Change
    drag: object


# All are by the document's id. Only the callbacks that will empty a queue hold it, so it goes with its page.
_waiting: WeakValueDictionary[int, deque[_Queued]] = WeakValueDictionary()
_input_routes: dict[int, list[Callable[[Change], None]]] = {}
_queueing = threading.Lock()
_preview_loops: dict[int, asyncio.AbstractEventLoop] = {}


def served_document(document: Document | None = None) -> Document | None:
    """Return this or the current document if a server is behind it, or None in a notebook or script."""
    document = document or pn.state.curdoc
    return document if document is not None and document.session_context is not None else None


def is_preview(document: Document | None) -> bool:
    """Tell whether JupyterLab's Panel Preview serves this document, from a kernel and with no server."""
    context = document.session_context if document else None
    return context is not None and context.server_context is None


def is_connected(document: Document) -> bool:
    """Tell whether a browser has this document open. Bokeh keeps a session for a while after that."""
    session = getattr(document.session_context, "session", None)
    return getattr(session, "connection_count", 1) > 0


def _is_a_fault(record: logging.LogRecord) -> bool:
    """A tab that closes while Panel writes to it is no fault, but asyncio would log a traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


def route_input(document: Document, take_input: Callable[[Change], None]) -> None:
    """Hand each click and entry of a page to ``take_input``, which runs it now or later."""
    key = id(document)
    _input_routes.setdefault(key, []).append(take_input)  # a page may hold several apps
    if is_preview(document):
        _preview_loops[key] = asyncio.get_running_loop()

    def forget(_context: object) -> None:
        _input_routes.pop(key, None)
        _preview_loops.pop(key, None)

    document.on_session_destroyed(forget)


def update_page(
    document: Document | None, change: Change, *, drag: object = None, delay: float = 0, is_input: bool = True
) -> None:
    """From any thread, run ``change`` under the document's lock, and send all that it alters as one message.

    Changes run in the order they were given. They wait until the browser has drawn the page, because Panel
    drops what changes before then. A change takes the place of the last, if that still waits and has the
    same ``drag``. It may wait ``delay`` seconds for that to happen, but holds up no other.
    A change that does not come from the browser, such as a job's result, has ``is_input=False``.

    With no ``document``, as in a notebook, which calls in order on its own thread, the change runs at once.
    """
    if document is None:
        change()
        return
    if is_input:
        for take_input in _input_routes.get(id(document), []):
            change = partial(take_input, change)
    with _queueing:
        logging.getLogger("asyncio").addFilter(_is_a_fault)  # it is added only once
        waiting = _waiting.setdefault(id(document), deque())
        if drag is not None and waiting and waiting[-1].drag == drag:
            waiting[-1] = _Queued(change, drag)
            return
        waiting.append(_Queued(change, drag))

    def as_one_message() -> None:
        if not pn.state.loaded:  # not within onload itself, where Panel 1.9 takes held changes for the user's
            pn.state.onload(ask_for_lock)
            return
        with pn.io.hold(document):
            for _ in range(len(waiting)):
                with _queueing:
                    oldest = waiting.popleft()
                oldest.change()

    def ask_for_lock() -> None:
        try:
            document.add_next_tick_callback(as_one_message)
        except AttributeError:
            if served_document(document):  # otherwise the visitor has left, and the document is taken apart
                raise

    # A callback that another thread adds while Panel holds the document's events can be lost with them.
    loop = _event_loop(document)
    if loop is None or loop.is_closed():
        return
    if delay:
        loop.call_soon_threadsafe(loop.call_later, delay, ask_for_lock)
    else:
        loop.call_soon_threadsafe(ask_for_lock)


def _event_loop(document: Document) -> asyncio.AbstractEventLoop | None:
    """Return the loop that serves a page, or None if its visitor has left."""
    context: Any = document.session_context
    if context is None:
        return None
    if context.server_context is None:
        return _preview_loops.get(id(document))
    loop = context.server_context.application_context.io_loop
    return loop.asyncio_loop if isinstance(loop, BaseAsyncIOLoop) else loop  # Tornado's, or ASGI's own
