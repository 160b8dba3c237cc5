"""What follows from a server's memory: the jobs that run at once, the uploads, and the cached results."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cachetools import LRUCache

from core.errors import RadarDataError, TooLargeError
from core.io.memory import format_size, free_memory

if TYPE_CHECKING:
    from dashboard.state.dealiaser import Dealiaser
    from dashboard.state.session import KeptWork, Session

# Fractions of the memory. The last quarter is for the jobs, which take far less than the readers estimate.
_FOR_RESULTS = 0.5
_FOR_UPLOADS = 0.25
_TWO_JOBS_FROM = 3 * 10**9  # bytes. More than two would gain little, since each uses all the cores.
_NEARLY_FULL = 0.8  # of the room for uploads
_SHORT_WAIT = 0.5  # s. The page does not mention a shorter wait.


@dataclass(eq=False)
class _Ticket:
    """A job's place in the queue."""

    since: float
    may_run: threading.Event = field(default_factory=threading.Event)


class _ResultCache(LRUCache):
    """Maps each visitor to the bytes of their result. One who is pushed out must let go of it."""

    def popitem(self) -> tuple["Dealiaser", float]:
        visitor, size = super().popitem()
        visitor.drop_result()
        return visitor, size


class Capacity:
    """Keeps the visitors of one process near ``total`` bytes. A notebook has no such bound.

    Attributes
    ----------
    present
        The sessions of the open pages. Their uploads are never dropped.
    absent
        The work of the visitors who left, by their tab's token, oldest first.
    lock
        Hold it to use ``present`` or ``absent``.
    """

    def __init__(self, total: float = math.inf) -> None:
        self.total = total
        self.jobs_at_once = 2 if total >= _TWO_JOBS_FROM else 1
        self.upload_limit = _FOR_UPLOADS * total
        self.results = _ResultCache(_FOR_RESULTS * total, getsizeof=lambda size: size)
        self.present: set[Session] = set()
        self.absent: dict[str, KeptWork] = {}
        self.lock = threading.RLock()
        self._tickets: list[_Ticket] = []

    @property
    def volume_limit(self) -> int:
        """The bytes that one volume may need, which the readers check."""
        return int(min(self.total, free_memory()))

    @property
    def uploaded_bytes(self) -> int:
        with self.lock:
            of_present = sum(session.uploaded_bytes for session in self.present)
            of_absent = sum(work.uploaded_bytes for work in self.absent.values())
        return of_present + of_absent

    @property
    def is_nearly_full(self) -> bool:
        """Whether the next uploads may push out the work of visitors who left."""
        return self.uploaded_bytes > _NEARLY_FULL * self.upload_limit

    @contextmanager
    def turn(
        self, since: float, on_wait: Callable[[], None], is_cancelled: Callable[[], bool]
    ) -> Iterator[None]:
        """Block until a job may run. The job with the earliest time ``since`` goes first."""
        ticket = _Ticket(since)
        with self.lock:
            self._tickets.append(ticket)
            self._let_jobs_run()
        try:
            if not ticket.may_run.wait(_SHORT_WAIT):
                on_wait()
            while not ticket.may_run.wait(_SHORT_WAIT):
                if is_cancelled():
                    raise RadarDataError("The job was cancelled while it waited.")
            yield
        finally:
            with self.lock:
                self._tickets.remove(ticket)
                self._let_jobs_run()

    def cache_result(self, visitor: "Dealiaser", size: int) -> None:
        """Count a visitor's result, of ``size`` bytes, and drop the least recently used to make room."""
        self.results.pop(visitor, None)
        if size == 0:
            return
        for other in list(self.results):
            if other.jobs.is_busy:
                self.mark_used(other)
        self.results[visitor] = min(size, self.results.maxsize)  # the newest stays, however large

    def mark_used(self, visitor: "Dealiaser") -> None:
        self.results.get(visitor)

    def check_upload(self, size: int) -> None:
        """Refuse an upload that would not fit even on an empty server."""
        if size > self.upload_limit:
            raise TooLargeError(
                f"It takes {format_size(size)}, and this server has {format_size(self.upload_limit)} of "
                "memory for uploads. Use fewer or smaller files, or start Ringfold with a larger --memory."
            )

    def make_room_for_upload(self, size: int) -> None:
        """Drop the uploads of visitors who left, oldest first. If that cannot help, drop none and refuse."""
        self.check_upload(size)
        with self.lock:
            free = self.upload_limit - sum(session.uploaded_bytes for session in self.present)
            if size > free:
                raise TooLargeError(
                    f"It takes {format_size(size)}, and only {format_size(max(free, 0))} of this server's "
                    "memory for uploads is free. If you have earlier files here, press “Forget my files” "
                    "first. Or try again when other visitors have left."
                )
            for token, work in list(self.absent.items()):
                if work.uploaded_bytes and self.uploaded_bytes + size > self.upload_limit:
                    self.absent.pop(token).forget()

    def _let_jobs_run(self) -> None:
        running = [ticket for ticket in self._tickets if ticket.may_run.is_set()]
        waiting = [ticket for ticket in self._tickets if ticket not in running]
        waiting.sort(key=lambda ticket: ticket.since)
        for ticket in waiting[: self.jobs_at_once - len(running)]:
            ticket.may_run.set()
