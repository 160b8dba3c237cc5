"""Where the server listens, and under which names visitors may reach it."""

import errno
import re
import socket
from collections.abc import Iterable

import psutil
from tornado.netutil import bind_sockets

FIRST_PORT = 5006
PORTS_TRIED = 100
LOOPBACK = ("localhost", "127.0.0.1", "::1")
_EVERYWHERE = ("0.0.0.0", "::")
_UNREACHABLE = ("127.", "169.254.")  # the second is what an adapter takes when it finds no network
_PATH_PART = re.compile(r"(?!\.)([\w.~@-]|%[0-9A-Fa-f]{2})+", re.ASCII)  # JupyterHub writes @ as %40
_ORIGIN = re.compile(r"(?:(?P<scheme>https?)://)?(?P<host>[a-z0-9*._-]+)(?::(?P<port>\d{1,5}))?(?:/.*)?")


class ServeError(Exception):
    """The server cannot start. The message names the cause and the remedy."""


def choose_port(address: str, port: int | None) -> int:
    """Return ``port`` if it is free, any free port for 0, and for None the first free one from 5006."""
    if port is not None and not 0 <= port <= 65535:
        raise ServeError(f"There is no port {port}. Give --port a number from 1024 to 65535.")
    candidates = range(FIRST_PORT, FIRST_PORT + PORTS_TRIED) if port is None else [port]
    for candidate in candidates:
        try:
            sockets = bind_sockets(candidate, address)
        except (OSError, UnicodeError) as error:
            if port is None and getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES):
                continue
            raise cannot_listen(error, address, candidate) from None
        taken = [listening.getsockname()[1] for listening in sockets]
        for listening in sockets:
            listening.close()
        if not taken:
            raise cannot_listen(OSError(), address, candidate)
        return taken[0]
    raise ServeError(f"All {PORTS_TRIED} ports from {FIRST_PORT} on are in use. Name a free one with --port.")


def cannot_listen(error: Exception, address: str, port: int) -> ServeError:
    """Explain a failure to listen."""
    remedy = "Choose another with --port, or leave --port out to take the next free one."
    if getattr(error, "errno", None) == errno.EADDRINUSE:
        return ServeError(f"Port {port} is in use, perhaps by another Ringfold. {remedy}")
    if getattr(error, "errno", None) == errno.EACCES:
        return ServeError(f"You are not allowed to use port {port}. {remedy}")
    return ServeError(
        f"{address!r} is not an address of this computer. Use --address 0.0.0.0 to serve the whole network."
    )


def reachable_hosts(address: str) -> list[str]:
    """Return the hosts to put in a URL for a server on this address, the local one first."""
    if address in LOOPBACK:
        return ["127.0.0.1" if address == "127.0.0.1" else "localhost"]
    if address not in _EVERYWHERE:
        return [address.lower()]
    down = {name for name, state in psutil.net_if_stats().items() if not state.isup}
    hosts = ["127.0.0.1"]
    for adapter, entries in psutil.net_if_addrs().items():
        for entry in entries:
            is_usable = adapter not in down and entry.family == socket.AF_INET
            if is_usable and not entry.address.startswith(_UNREACHABLE):
                hosts.append(entry.address)
    return hosts


def url_prefix(typed: str) -> str:
    """Return a proxy's path with a slash before it and none after it, or "" for none.

    Examples
    --------
    >>> url_prefix("class/radar/")
    '/class/radar'
    """
    path = typed.strip().strip("/")
    if path and not all(map(_PATH_PART.fullmatch, path.split("/"))):
        raise ServeError(f"{typed!r} is not a path. Give --prefix only the path in the URL, such as /radar.")
    return f"/{path}" if path else ""


def allowed_origins(address: str, port: int, extra: Iterable[str]) -> list[str]:
    """Return every host:port that a visitor's address bar may show. Other web sites are turned away."""
    hosts = ["localhost", "127.0.0.1", *reachable_hosts(address)]
    if address not in LOOPBACK:
        name = socket.gethostname().lower()
        hosts += [name, f"{name.partition('.')[0]}.local"]
    origins = [f"{host}:{port}" for host in hosts if ":" not in host]
    for origin in extra:
        parts = _ORIGIN.fullmatch(origin.strip().lower())
        if parts is None or int(parts["port"] or 0) > 65535:
            raise ServeError(
                f"{origin!r} is not an origin. Give --allow-origin a name like radar.lan:{port}."
            )
        if parts.group() == "*":
            origins.append("*")
        elif parts["port"] in (None, "443"):
            # A browser leaves the port out for 80 and 443 alike, and Bokeh reads that as 80.
            origins += [f"{parts['host']}:{number}" for number in (80, 443, port)]
        else:
            origins.append(f"{parts['host']}:{parts['port']}")
    return list(dict.fromkeys(origins))
