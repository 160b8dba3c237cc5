"""The queue of a served page, on each kind of event loop."""

import asyncio
from types import SimpleNamespace

import bokeh.document
import pytest
from panel.io import document as writing
from tornado.ioloop import IOLoop

import dashboard.controls.internals  # noqa: F401
from dashboard.updates import route_input, update_page


class Document:
    def __init__(self, loop):
        server = SimpleNamespace(application_context=SimpleNamespace(io_loop=loop)) if loop else None
        self.session_context = SimpleNamespace(server_context=server)
        self.on_session_destroyed = lambda forget: setattr(self, "forget", forget)
        self.asked = []

    def add_next_tick_callback(self, callback):
        self.asked.append(callback)


def faults_of_an_update(find_loop, meanwhile=lambda document: None):
    """Ask for a change from another thread. Return the document, and what its event loop had to report."""

    async def serve():
        faults = []
        asyncio.get_running_loop().set_exception_handler(lambda _, fault: faults.append(fault["exception"]))
        document = Document(find_loop())
        route_input(document, lambda change: change())
        await asyncio.to_thread(update_page, document, print, delay=0.05)
        meanwhile(document)
        await asyncio.sleep(0.2)
        document.forget(None)
        return document, faults

    return asyncio.run(serve())


@pytest.mark.parametrize(
    "find_loop", [IOLoop.current, asyncio.get_running_loop, lambda: None], ids=["Tornado", "ASGI", "Preview"]
)
def test_a_change_reaches_the_document(find_loop):
    document, faults = faults_of_an_update(find_loop)
    assert (len(document.asked), faults) == (1, [])


@pytest.mark.parametrize("has_left", [True, False])
def test_only_the_error_of_a_visitor_who_has_left_is_passed_over(has_left):
    def take_apart(document):
        del document.asked
        if has_left:
            document.session_context = None

    _, faults = faults_of_an_update(asyncio.get_running_loop, take_apart)
    assert [type(fault) for fault in faults] == ([] if has_left else [AttributeError])


@pytest.mark.skipif(not hasattr(writing, "_WRITE_MSGS"), reason="this Panel has no such queue")
def test_a_message_that_is_queued_while_another_is_written_is_sent_too(monkeypatch):
    """Otherwise the page's last change is lost, and it goes on saying what it is working on."""
    sent, document = [], bokeh.document.Document()

    class Connection:
        _socket = "a socket"
        protocol = SimpleNamespace(create=lambda _, events: events)

    connection = Connection()

    async def write(message):
        sent.append(message)
        if message == "first":
            writing.schedule_write_events(document, [connection], "second")

    async def serve():
        writing.schedule_write_events(document, [connection], "first")
        await asyncio.sleep(0.2)

    monkeypatch.setitem(writing.extra_socket_handlers, str, lambda _, msg: [write(msg)])
    asyncio.run(serve())
    assert sent == ["first", "second"]
