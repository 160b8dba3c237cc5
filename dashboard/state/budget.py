"""One limit on the memory of all visitors together: a semaphore that counts bytes."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from core.errors import TooLargeError
from core.io.memory import format_size

IDLE_SECONDS = 30.0  # until a visitor's result may be set aside for someone who waits
_POLL_SECONDS = 0.2
_NEARLY_FULL = 0.8


class NoRoomError(TooLargeError):
    """Work was not done for lack of memory. Nothing is wrong with the data."""


def held_bytes(peak: int) -> int:
    """Estimate what a volume and its result hold once the work is done. Measured: 25 to 40 % of the peak."""
    return peak // 2


class Need(NamedTuple):
    """The bytes that a piece of work asks for."""

    peak: int = 0  # with the volume that it works on
    beside: bool = False  # it is not the volume on the page, which stays meanwhile
    upload: int = 0  # files about to arrive
    growing: bool = False  # a file is being unpacked, and may ask for more


@dataclass(eq=False)
class Share:
    """What one visitor holds, in bytes."""

    files: int = 0  # uploads. They cannot be made again, so they are safe while the visitor is here.
    data: int = 0  # the result on the page
    reserved: int = 0  # what the data may grow to, while there is work
    unpacking: int = 0  # what a file takes whose whole size is not yet known
    peak: int = 0  # the most that was reserved for these files
    active: float = field(default_factory=time.monotonic)
    set_aside: Callable[[], object] | None = None  # asks the visitor to let go of the data
    evict: Callable[[], object] | None = None  # set once the visitor has gone: it drops the files
    asked: bool = False  # to set the data aside

    @property
    def total(self) -> int:
        return self.files + max(self.data, self.reserved) + self.unpacking

    def touch(self) -> None:
        """Note that the visitor has just done something."""
        self.active = time.monotonic()


class Budget:
    """Lets work start only when it fits in `limit` bytes.

    Two rules prevent deadlock. Only one visitor at a time may wait while holding memory for work: the one
    whose need is `growing`. And no work waits for uploads, which only their owners can free.
    """

    def __init__(self, limit: float = math.inf) -> None:
        self.limit = limit
        self.freed = 0  # all the bytes that visitors have ever let go of
        self._shares: list[Share] = []
        self._changed = threading.Condition()

    def __contains__(self, share: Share) -> bool:
        return share in self._shares

    @property
    def used(self) -> int:
        with self._changed:
            return sum(share.total for share in self._shares)

    @property
    def is_tight(self) -> bool:
        """Tell whether files that are kept for a return may soon be dropped."""
        with self._changed:
            peak = max((share.peak for share in self._shares), default=0)
            return sum(share.files for share in self._shares) + peak > _NEARLY_FULL * self.limit

    def join(self, share: Share) -> Share:
        with self._changed:
            self._shares.append(share)
        return share

    def leave(self, share: Share) -> bool:
        """Take a share out, and tell whether it was still there: it may have been evicted."""
        with self._changed:
            if present := share in self._shares:
                self._shares.remove(share)
                self.freed += share.total
                self._release(share)
            return present

    def settle(self, share: Share, *, files: int, data: int, working: bool) -> None:
        """Record what a visitor really holds. When they have no more work, their reservation ends."""
        with self._changed:
            self.freed += max(share.files - files, 0) + (0 if data else share.data)
            share.files, share.data, share.asked = files, data, False
            share.peak = share.peak if files else 0
            if not working:
                self._release(share)

    def check(self, size: int, earlier: int = 0, *, complete: bool = True) -> None:
        """Refuse what could not fit even in an empty server. ``earlier`` uploads are part of the size."""
        if size > self.limit:
            remedy = "Use fewer or smaller files, or start Ringfold with a larger --memory."
            if size - earlier <= self.limit:
                remedy = "That counts your earlier files: press “Forget my files” first."
            raise NoRoomError(
                f"It needs {'about' if complete else 'at least'} {format_size(size)} of memory, and this "
                f"server has {format_size(self.limit)} for all its visitors. {remedy}"
            )

    def reserve(
        self, share: Share, need: Need, waiting: Callable[[], object], given_up: Callable[[], bool]
    ) -> None:
        """Block until there is memory, and call ``waiting`` if that is not at once.

        Raises
        ------
        NoRoomError
            If the work does not fit beside the uploads, or once ``given_up`` says so.
        """
        size = need.upload or need.peak
        with self._changed:
            self.check(share.files + size, share.files if need.upload else 0, complete=not need.growing)
            share.reserved, said = 0, False
            while not self._take(share, need):
                if given_up():
                    raise NoRoomError("You stopped waiting for memory.")
                if not need.upload:
                    self._check_beside_uploads(size)
                if not said:
                    said = True
                    waiting()
                self._free_memory_for(share, need)
                self._changed.wait(_POLL_SECONDS)

    def _take(self, share: Share, need: Need) -> bool:
        others = [other for other in self._shares if other is not share]
        if self._shortfall(share, need) > 0 or (need.growing and any(other.unpacking for other in others)):
            return False
        self._release(share)
        if need.upload:
            share.files += need.upload
        elif need.growing:
            share.unpacking = max(need.peak, 1)
        else:
            share.reserved = need.peak + need.beside * share.data
        share.peak = max(share.peak, need.peak)
        share.touch()
        return True

    def _release(self, share: Share) -> None:
        share.reserved = share.unpacking = 0
        self._changed.notify_all()

    def _shortfall(self, share: Share, need: Need) -> float:
        """Return the bytes that are missing now."""
        if need.upload:
            return max(self.used + need.upload, self._least(need)) - self.limit
        data = need.peak + share.data if need.beside else max(need.peak, share.data)
        return (
            sum(other.total for other in self._shares if other is not share) + share.files + data - self.limit
        )

    def _least(self, need: Need) -> int:
        """Return the bytes in use if every result were set aside. An upload must leave space for work."""
        peaks = [share.peak for share in self._shares if need.upload and not share.evict]
        return sum(share.files for share in self._shares) + need.upload + max([need.peak, *peaks])

    def _check_beside_uploads(self, size: int) -> None:
        if (free := self.limit - sum(share.files for share in self._shares if not share.evict)) < size:
            raise NoRoomError(
                f"It needs about {format_size(size)} of memory, and the visitors' files leave only "
                f"{format_size(free)}. Try again when some of them have left."
            )

    def _free_memory_for(self, own: Share, need: Need) -> None:
        """Set aside idle visitors' results. If that is too little, drop the files of those who left."""
        for share in sorted(self._shares, key=lambda share: share.active):
            if share.evict and share.files and self._least(need) > self.limit:
                self.leave(share)
                share.evict()
            short = self._shortfall(own, need) - sum(each.data for each in self._shares if each.asked)
            idle = time.monotonic() - share.active >= IDLE_SECONDS and not share.reserved
            if share is own:
                too_large = own.files + own.data + (need.upload or need.peak) > self.limit
                idle = (idle or too_large) and (need.beside or need.upload > 0)
            if idle and short > 0 and share.data and share.set_aside and not share.asked:
                share.asked = True
                share.set_aside()
