"""The memory that reading, dealiasing and saving a volume take, worked out before any array is made.

Unpacking, the HDF5 guard and the readers each report what they learn from the headers. What is done with
the report depends on the `Tally` that the caller has put in force with `counting`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

from core.errors import RadarDataError
from core.io.limits import machine
from core.threads import CORES

# Bytes, fitted to measured peaks: tests/benchmarks/memory.py compares them.
_A_VALUE = 8  # of any moment: as float32, and in the saved file
_A_GATE = 30  # the result's fields, and what the method keeps of each sweep until the volume is levelled
_A_GATE_AT_WORK = 60  # of the sweeps that are being dealiased
_A_DECODED_VALUE = 24  # of the one array that is being decoded
_A_VALUE_AT_WORK = 6  # of the sweep that is being decoded or packed
_A_SWEEP = 200_000
_A_RAY = 500
_SWEEPS_AT_WORK = 2 * CORES + 1  # as many as `in_parallel` has threads
_ALWAYS_FITS = 20 * 10**6


class TooLargeError(RadarDataError):
    """Data past a limit, or past what the memory can hold."""


class Counted(BaseException):
    """Ends a reading that was begun only to learn the size. No reader's ``except`` is to catch it."""


class Shape(NamedTuple):
    rays: int
    gates: int
    moments: int


@dataclass
class Footprint:
    """What the headers of one or more files say of their size."""

    shapes: list[Shape] = field(default_factory=list)
    content: int = 0  # bytes of the files, packed and unpacked
    stored: int = 0  # values in all arrays of HDF5 files, whether they are moments or not
    largest: int = 0  # values in the largest of those

    @property
    def values(self) -> int:
        return sum(rays * gates * moments for rays, gates, moments in self.shapes)

    def whole(self) -> int:
        """Return the bytes that the job takes at its height."""
        return self.content + self.to_come()

    def to_come(self) -> int:
        """Return the bytes that the job will take beside the files' content."""
        sweeps = sorted((shape.rays * shape.gates for shape in self.shapes), reverse=True)
        at_work = _A_GATE_AT_WORK * sum(sweeps[:_SWEEPS_AT_WORK])
        return (
            _A_VALUE * max(self.values, self.stored)
            + max(_A_GATE * sum(sweeps) + at_work, _A_DECODED_VALUE * self.largest)
            + _A_VALUE_AT_WORK * max((math.prod(shape) for shape in self.shapes), default=0)
            + sum(_A_SWEEP + _A_RAY * shape.rays for shape in self.shapes)
        )


@dataclass
class Tally:
    """A footprint being counted, and what is to happen when a reader has counted its sweeps."""

    footprint: Footprint = field(default_factory=Footprint)
    only_count: bool = False
    admitted: bool = False
    within: int | None = None  # bytes that may be taken, if less than the machine has

    def require(self, more: int, whole: int, known: bool = False) -> None:
        """Refuse a job of `whole` bytes, unless there is room for the `more` that it takes next.

        Until the sweeps are `known`, the whole is only a lower bound.
        """
        held = self.footprint.content
        if self.within is not None and held + more > self.within:
            raise _too_large(held + whole, self.within, known)
        if more > _ALWAYS_FITS and more > (free := machine.free_memory()):
            raise _too_large(held + whole, held + free, known)

    def admit(self) -> None:
        """Wait for this job's turn, if it has to take turns, and refuse it if it cannot fit."""
        more, self.admitted = self.footprint.to_come(), True
        if wait := _waiting.get():
            wait(self.footprint.whole())
        self.require(more, more, known=True)


_tally: ContextVar[Tally | None] = ContextVar("tally", default=None)
_waiting: ContextVar[Callable[[int], None] | None] = ContextVar("waiting", default=None)


@contextmanager
def counting(tally: Tally) -> Iterator[Tally]:
    """Send this thread's reports to `tally`."""
    token = _tally.set(tally)
    try:
        yield tally
    except Counted:
        pass
    finally:
        _tally.reset(token)


def take_turns(wait: Callable[[int], None]) -> None:
    """Have every volume of this thread call `wait` with the bytes it needs, before its arrays are made."""
    _waiting.set(wait)


def loading(size: int) -> None:
    """Report that files of `size` bytes are about to be taken in."""
    if tally := _tally.get():
        tally.require(size, size)
        tally.footprint.content += size


def unpacking(size: int) -> None:
    """Report that `size` bytes are about to be unpacked. While they are joined, they are there twice."""
    if (tally := _tally.get()) and not tally.admitted:
        tally.require(2 * size, 2 * size)
        tally.footprint.content += size


def stored(values: int, largest: int) -> None:
    """Report the arrays of an HDF5 file. A reader may look into one of them before it counts the sweeps."""
    if (tally := _tally.get()) and not tally.admitted:
        tally.footprint.stored += values
        tally.footprint.largest = max(tally.footprint.largest, largest)
        as_one_sweep = Footprint([Shape(1, largest, 1)], stored=values)
        tally.require(_A_DECODED_VALUE * largest, as_one_sweep.to_come())


def settle(shapes: Sequence[Shape]) -> None:
    """Report a file's sweeps."""
    if (tally := _tally.get()) and not tally.admitted:
        tally.footprint.shapes += shapes
        if tally.only_count:
            raise Counted
        tally.admit()


def growing(values: int) -> None:
    """Report that moments are about to be laid on another file's grid, which may be finer than their own."""
    if tally := _tally.get():
        tally.require(_A_VALUE * values, _A_VALUE * values + tally.footprint.to_come())


def _too_large(needed: int, free: int, known: bool) -> TooLargeError:
    return TooLargeError(
        f"Reading, dealiasing and saving this needs {'about' if known else 'at least'} "
        f"{machine.in_words(needed)} of memory, and only {machine.in_words(free)} is available. Free some "
        "memory, use a larger machine, or split the volume into files of fewer sweeps or fields."
    )
