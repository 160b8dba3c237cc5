"""The pages that one server process serves, and the work that it keeps for tabs that come back."""

import ctypes
import gc
import logging
import secrets
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, ClassVar

import psutil
from tornado.process import task_id

from core.io.memory import total_memory
from dashboard.state.app_state import State
from dashboard.state.capacity import Capacity

KEEP_SECONDS = 30 * 60
_TICK_SECONDS = 1.0
_DESTROY_SECONDS = 4.0  # from a visitor's leaving until Bokeh has destroyed their page
_GROWTH = 0.1  # of the server's memory: when the process has grown by so much, garbage is collected
_LIBC: Any = ctypes.CDLL(None) if sys.platform == "linux" else None
_IS_GLIBC = hasattr(_LIBC, "malloc_trim")
_M_ARENA_MAX = -8  # from malloc.h

_log = logging.getLogger(__name__)


class Visit:
    """One page on the server. ``token`` is its browser tab's secret, once the tab has greeted."""

    def __init__(self, registry: "Registry") -> None:
        self.registry = registry
        self.state = State(registry.capacity)
        self.token: str | None = None
        self.has_left = False
        self.is_connected: Callable[[], bool] = lambda: True

    def greet(self, token: str | None) -> str:
        return self.registry.greet(self, token)

    def leave(self) -> None:
        self.registry.leave(self)


class Registry:
    """Keeps each tab's work under a token that only that tab knows.

    ``memory`` is in bytes. Each of several ``processes`` has a registry, and an equal part of the memory.
    """

    current: ClassVar["Registry | None"] = None
    _creating = threading.Lock()

    def __init__(self, memory: int | None = None, processes: int = 1) -> None:
        self.capacity = Capacity((memory or total_memory() // 2) // processes)
        self._processes = processes
        self._visits: dict[str, Visit] = {}  # by token
        self._departures = 0
        if _IS_GLIBC:  # with a heap for each thread, glibc could not give freed memory back
            _LIBC.mallopt(_M_ARENA_MAX, 1)

    @classmethod
    def of_this_process(cls) -> "Registry":
        """Return the registry that `ringfold serve` has set up, or make one for `panel serve`."""
        with cls._creating:
            if cls.current is None:
                cls.current = cls(processes=_forked_processes())
                cls.current.start()
            return cls.current

    @property
    def can_keep(self) -> bool:
        """Tell whether a tab can count on its work. With several processes, a reload may reach another."""
        return self._processes == 1 and not self.capacity.is_nearly_full

    def start(self) -> None:
        """Start to clean up regularly. Call it after any fork, which a thread does not survive."""
        threading.Thread(target=self._clean_up_for_ever, name="ringfold clean-up", daemon=True).start()

    def greet(self, visit: Visit, token: str | None) -> str:
        """Give a page the work that its tab's token stands for, and return that token, or else a new one."""
        with self.capacity.lock:
            if visit.token is not None or visit.has_left:
                return visit.token or ""
            if token in self._visits:  # the server may learn late that a page is gone
                self.leave(self._visits[token])
            if token in self.capacity.absent:
                visit.token = token
                visit.state.resume(self.capacity.absent.pop(token))
            else:
                visit.token = secrets.token_urlsafe(32)
            self._visits[visit.token] = visit
            return visit.token

    def leave(self, visit: Visit) -> None:
        """Close a page, and keep its work."""
        with self.capacity.lock:
            self._departures += 1  # again when Bokeh destroys the page, which frees more
            if visit.has_left:
                return
            visit.has_left = True
            work = visit.state.close()
            if visit.token is not None:
                del self._visits[visit.token]
                self.capacity.absent[visit.token] = work

    def clean_up(self) -> None:
        """Drop the work that was kept long enough, and close the pages of browsers that left."""
        with self.capacity.lock:
            for token, work in list(self.capacity.absent.items()):
                if time.monotonic() - work.left_at >= KEEP_SECONDS:
                    self.capacity.absent.pop(token).forget()
            visits = list(self._visits.values())
        for visit in visits:
            if not visit.is_connected():
                visit.state.session.jobs.on_loop(visit.leave)

    def _clean_up_for_ever(self) -> None:
        """Also free memory, whenever the process has grown or visitors have left."""
        process = psutil.Process()
        size = process.memory_info().rss
        departures = 0
        free_at = None
        while True:
            time.sleep(_TICK_SECONDS)
            try:
                self.clean_up()
            except Exception:  # a bug, which must not end the thread
                _log.exception("The clean-up of closed pages failed")
            if free_at is None and self._departures != departures:
                departures = self._departures
                free_at = time.monotonic() + _DESTROY_SECONDS
            is_due = free_at is not None and time.monotonic() >= free_at
            if is_due or process.memory_info().rss > size + _GROWTH * self.capacity.total:
                _free_memory()
                size = process.memory_info().rss
            if is_due:
                free_at = None


def _free_memory() -> None:
    gc.collect()  # the nodes of a DataTree refer to each other, so only this frees its arrays
    if _IS_GLIBC:  # glibc keeps what Python frees
        _LIBC.malloc_trim(0)


def _forked_processes() -> int:
    """Count the processes of ``panel serve --num-procs``."""
    parent = psutil.Process().parent()
    if task_id() is None or parent is None:
        return 1
    return max(len(parent.children()), 2)  # the others may not have started yet
