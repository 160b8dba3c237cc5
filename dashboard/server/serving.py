"""Start Panel's server with the settings that Ringfold needs."""

import gc
import os
import re
import secrets
import signal
import sys
import threading
import webbrowser
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast
from urllib.parse import parse_qsl, urlencode

from tornado.ioloop import PeriodicCallback
from tornado.platform.asyncio import BaseAsyncIOLoop
from tornado.process import task_id
from tornado.web import RedirectHandler

import core
from dashboard.server.addresses import (
    LOOPBACK,
    ServeError,
    allowed_origins,
    cannot_listen,
    choose_port,
    reachable_hosts,
    url_prefix,
)

if TYPE_CHECKING:
    import xarray as xr

    from dashboard.state.volumes import FileSet

_PAGES = Path(__file__).parent  # Panel's own login and logout pages load images from the internet
GRACE_MS = 30_000  # how long a session lasts with no page: one that is still loading, or has closed
_CHECK_MS = 2_000
_MOST_PROCESSES = 64


def serve(
    file: str | os.PathLike[str] | None = None,
    *,
    port: int | None = None,
    address: str = "127.0.0.1",
    show: bool = True,
    allow_origins: Iterable[str] = (),
    processes: int = 1,
    password: str | None = None,
    memory: int | None = None,
    prefix: str = "",
) -> None:
    """Serve the app until Ctrl+C.

    Parameters
    ----------
    file : path, optional
        The radar file, or folder of them, that every visitor starts with, in place of the synthetic typhoon.
    port : int, optional
        By default 5006, or the next free one. 0 takes any free port.
    address : str
        By default only this computer can connect. "0.0.0.0" serves every network that it is on.
    show : bool
        Open a browser.
    allow_origins : iterable of str
        Further names, as "host" or "host:port", under which visitors reach the server.
    processes : int
        Server processes to share the visitors between. Not on Windows.
    password : str, optional
        Ask visitors for it. By default the environment variable RINGFOLD_PASSWORD, if it is set.
    memory : int, optional
        About the bytes that all visitors' files and work may take. By default half of this computer's.
    prefix : str
        The path under which a proxy serves the app, such as "/radar". The proxy must pass it on.

    Raises
    ------
    ServeError
        If the server cannot start.
    """
    password = os.environ.get("RINGFOLD_PASSWORD") if password is None else password
    _check(file, address, processes, password)
    prefix = url_prefix(prefix)
    allow_origins = [allow_origins] if isinstance(allow_origins, str) else list(allow_origins)
    allowed_origins(address, choose_port(address, port), allow_origins)  # fail before the slow steps
    shared = address not in LOOPBACK or bool(allow_origins)

    from dashboard.server.visits import Registry

    registry = Registry(memory, processes)
    Registry.current = registry
    opening = None if file is None else _read(file, shared, registry.capacity.volume_limit)

    from bokeh.settings import settings
    from panel.io.server import get_server

    from dashboard.page import App

    def session() -> Any:
        return App(opening)

    port = choose_port(address, port)
    parent = os.getpid()
    options: dict[str, Any] = {
        "websocket_origin": allowed_origins(address, port, allow_origins),
        "prefix": prefix,
        "num_procs": processes,
        "unused_session_lifetime_milliseconds": GRACE_MS,
        "check_unused_sessions_milliseconds": _CHECK_MS,
        # Unsigned, a session can be named in a link, and everyone who follows that link shares it.
        "sign_sessions": True,
        "secret_key": secrets.token_bytes(32),
    }
    if shared:  # over Wi-Fi, bytes cost more than the time to compress them
        options |= {"compress_response": True, "websocket_compression_level": 1}
    if password is not None:
        options |= {
            "basic_auth": password,
            "extra_patterns": [("/login", _login_handler())],
            "cookie_secret": secrets.token_urlsafe(32),
            "login_template": str(_PAGES / "login.html"),
            "logout_template": str(_PAGES / "login.html"),
        }
    settings.perform_document_validation.set_value(False)  # it would check the same page for every visitor
    gc.set_threshold(20_000)  # a page is many small objects, and few of them are garbage
    gc.collect()
    gc.freeze()  # Bokeh collects garbage whenever a visitor leaves: spare it the libraries' own objects
    try:
        server = get_server({"/": session}, port=port, address=address, title="Ringfold", **options)
    except OSError as error:
        raise cannot_listen(error, address, port) from None
    except KeyboardInterrupt:  # with several processes, the first one waits in get_server
        return

    if prefix:  # without the last slash, the relative link to the login would leave the prefix
        redirect = {"url": f"{prefix}/", "permanent": False}
        server._tornado.add_handlers(".*", [(re.escape(prefix), RedirectHandler, redirect)])
    loop = cast(BaseAsyncIOLoop, server.io_loop).asyncio_loop

    def stop(*_: object) -> None:
        loop.call_soon_threadsafe(server.io_loop.stop)

    def stop_if_orphaned() -> None:
        if os.getppid() != parent:
            stop()

    registry.start()
    server.start()
    if processes > 1:
        server.io_loop.add_callback(PeriodicCallback(stop_if_orphaned, _CHECK_MS).start)
    with suppress(ValueError):  # only the main thread may handle signals
        signal.signal(signal.SIGINT, stop)
        signal.signal(signal.SIGTERM, stop)
    if not task_id():
        _announce(address, port, prefix, show, locked=password is not None)
    server.io_loop.start()
    server.stop(wait=False)
    if processes > 1:
        sys.exit(0)  # a forked worker must not go on with its caller's code


def _check(file: str | os.PathLike[str] | None, address: str, processes: int, password: str | None) -> None:
    if file is not None and not os.path.exists(file):
        raise ServeError(f"There is no file {os.fspath(file)!r}. Check its name, or upload it on the page.")
    if not address.strip():
        raise ServeError(
            "The address is empty. Give 127.0.0.1 for this computer, or 0.0.0.0 for the network."
        )
    if not 1 <= processes <= _MOST_PROCESSES:
        raise ServeError(f"Cannot run {processes} processes. Give 1 to {_MOST_PROCESSES}: one for each core.")
    if processes > 1 and not hasattr(os, "fork"):
        raise ServeError("Windows cannot share a port between processes. Start one Ringfold for each --port.")
    if password is not None and (not password or password != password.strip()):
        raise ServeError("The password is empty, or starts or ends with a space. Choose another.")
    if password is not None and os.path.isfile(password):
        raise ServeError("The password is also a file's name, which Panel would read. Choose another.")


def _login_handler() -> type:
    """Return Panel's login with relative redirects. Its own go to "/", whatever path a proxy serves.

    Of the link that the visitor came by, only the query is used. So they are never sent out of the app.
    """
    from panel.auth import BasicLoginHandler

    class Login(BasicLoginHandler):
        def redirect(self, url: str, *_: Any, **__: Any) -> None:
            query = self.get_query_argument("next", "").partition("?")[2]
            query = urlencode(parse_qsl(query, keep_blank_values=True), safe=",:/")
            target = f"./?{query}" if query else "./"
            if url.startswith(f"{self.request.uri}?error="):  # as Panel answers a wrong password
                target = f"./login?{urlencode({'error': 'password', 'next': target})}"
            super().redirect(target)

    return Login


def _read(file: str | os.PathLike[str], shared: bool, limit: int) -> "xr.DataTree | FileSet":
    """Read the opening file once, so that the server does not hold a copy for each visitor.

    Of several volumes only the list is shared, and each visitor reads the one that they look at.
    The process that tries HDF5 files has ended when this returns, so the server may fork.
    """
    from dashboard.state.volumes import sort_files

    print(f"Reading {os.fspath(file)}", flush=True)
    try:
        found = sort_files([Path(file)], limit)
        file_set = found.file_set
        if not file_set.volumes:
            _, reason = file_set.left_out[0]
            raise core.RadarDataError(reason)
        if len(file_set.volumes) > 1 or file_set.left_out:
            return file_set
        tree = file_set.volumes[0].read(limit) if found.tree is None else found.tree
    except core.RadarDataError as error:
        raise ServeError(f"{os.fspath(file)} could not be opened. {error}") from None
    if shared:
        tree.encoding["source"] = Path(file).name  # the server's folders are not the visitors' business
    return tree


def _announce(address: str, port: int, prefix: str, show: bool, locked: bool) -> None:
    urls = []
    for host in reachable_hosts(address):
        if ":" in host:  # an IPv6 address
            host = f"[{host}]"
        urls.append(f"http://{host}:{port}{prefix}/")
    first, *others = urls
    lines = [f"Ringfold is running at {first}", *(f"Visitors can open {url}" for url in others)]
    if address not in LOOPBACK and not locked:
        lines.append("Anyone who can reach this address can use it. To prevent that, add --password.")
    print(*lines, "Press Ctrl+C to stop.", sep="\n", flush=True)
    if show:
        threading.Thread(target=webbrowser.open, args=(first,), daemon=True).start()
