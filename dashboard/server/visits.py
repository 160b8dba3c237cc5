"""The pages that one server process serves, and the work that it keeps for tabs that come back."""

import ctypes
import gc
import logging
import secrets
import sys
import threading
import time
from collections.abc import Callable
from typing import ClassVar

import psutil
from tornado.process import task_id

from core.io.memory import total_memory
from dashboard.state.app_state import State
from dashboard.state.budget import Budget, Share
from dashboard.state.session import KeptWork

KEEP_SECONDS = 30 * 60
_TICK_SECONDS = 2.0
_TRIM_TICKS = 2  # after the use of memory has fallen, so that Bokeh has destroyed the page that is gone
_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_M_ARENA_MAX = -8  # from malloc.h

_log = logging.getLogger(__name__)


class Visit:
    """One page on the server. ``token`` is its browser tab's secret, once the tab has greeted."""

    def __init__(self, registry: "Registry") -> None:
        self.registry = registry
        self.state = State(registry.budget)
        self.token: str | None = None
        self.has_left = False
        self.is_connected: Callable[[], bool] = lambda: True

    def greet(self, token: str | None) -> str:
        return self.registry.greet(self, token)

    def leave(self) -> None:
        self.registry.leave(self)


class Registry:
    """Keeps each tab's work under a token that only that tab knows.

    ``memory`` is the budget in bytes. Each of several ``processes`` has a registry, and an equal part.
    """

    current: ClassVar["Registry | None"] = None
    _creating = threading.Lock()

    def __init__(self, memory: int | None = None, processes: int = 1) -> None:
        self.budget = Budget((memory or total_memory() // 2) // processes)
        self._processes = processes
        self._present: dict[str, Visit] = {}
        self._absent: dict[str, tuple[KeptWork, Share]] = {}
        self._lock = threading.RLock()
        self._departures = 0
        # With a heap for each thread, glibc could not give freed memory back.
        getattr(_LIBC, "mallopt", lambda *_: None)(_M_ARENA_MAX, 1)

    @classmethod
    def of_this_process(cls) -> "Registry":
        """Return the registry that `ringfold serve` has set up, or make one for `panel serve`."""
        with cls._creating:
            if cls.current is None:
                parent = psutil.Process().parent() if task_id() is not None else None
                cls.current = cls(processes=max(len(parent.children()), 2) if parent else 1)
                cls.current.start()
            return cls.current

    @property
    def can_keep(self) -> bool:
        """Tell whether a tab can count on its work. With several processes, a reload may reach another."""
        return self._processes == 1 and not self.budget.is_tight

    def start(self) -> None:
        """Start to clean up regularly. Call it after any fork, which a thread does not survive."""
        threading.Thread(target=self._clean_up_for_ever, name="ringfold clean-up", daemon=True).start()

    def greet(self, visit: Visit, token: str | None) -> str:
        """Give a page the work that its tab's token stands for, and return that token, or else a new one."""
        with self._lock:
            if visit.token is not None or visit.has_left:
                return visit.token or ""
            if earlier := self._present.get(token or ""):  # the server may learn late that a page is gone
                self.leave(earlier)
            kept, share = self._absent.pop(token or "", (None, None))
            if token and kept and share and self.budget.leave(share):
                visit.token = token
                visit.state.resume(kept)
            else:
                visit.token = secrets.token_urlsafe(32)
            self._present[visit.token] = visit
            return visit.token

    def leave(self, visit: Visit) -> None:
        """Close a page, and keep its work."""
        with self._lock:
            self._departures += 1  # again when Bokeh destroys the page, which frees more
            if visit.has_left:
                return
            visit.has_left = True
            kept = visit.state.close()
            if visit.token is not None:
                del self._present[visit.token]
                share = Share(files=kept.uploaded_bytes, evict=kept.forget)
                self._absent[visit.token] = kept, self.budget.join(share)

    def clean_up(self) -> None:
        """Drop the work that was evicted or kept long enough, and close the pages of browsers that left."""
        with self._lock:
            for token, (kept, share) in list(self._absent.items()):
                if share not in self.budget or time.monotonic() - share.active >= KEEP_SECONDS:
                    del self._absent[token]
                    self.budget.leave(share)
                    kept.forget()
            visits = list(self._present.values())
        for visit in visits:
            if not visit.is_connected():
                visit.state.session.jobs.soon(visit.leave)

    def _clean_up_for_ever(self) -> None:
        """Also give freed memory back to the system: glibc keeps what Python frees."""
        seen, countdown = (0, 0), 0
        while True:
            time.sleep(_TICK_SECONDS)
            try:
                self.clean_up()
            except Exception:
                _log.exception("The clean-up of closed pages failed")
            if (countdown := countdown - 1) == 0:
                gc.collect()
                getattr(_LIBC, "malloc_trim", lambda _: None)(0)
            if countdown <= 0 and (now := (self.budget.freed, self._departures)) != seen:
                seen, countdown = now, _TRIM_TICKS
