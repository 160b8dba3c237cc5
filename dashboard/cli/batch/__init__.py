"""Dealiasing many files. This module holds what is asked for one volume, its inputs, and its outcome.

`planning` makes a job for each input. With ``--join`` or ``--series``, `work.survey` reads the inputs first,
and `planning` makes volumes and series of them. `runners` then runs `work.dealias` on each task, in local
processes or on a cluster. `receipts` tells which results are already there.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from io import BufferedReader
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from core.errors import RadarDataError
from core.io import limits

if TYPE_CHECKING:
    from core.inputs.gate_filter import Keep
    from core.io.join.group import AnyOutline
    from core.wind import Wind
    from dashboard.cli.report import SweepRow

# So many volumes on each side guide one in a series. This is core.series.REACH, without its slow imports.
NEIGHBOURS = 2

Source = Path | tuple[str, bytes]


@dataclass(frozen=True)
class ResultOptions:
    """The options that shape a result. Receipts record them by these names."""

    method: str = "robust"
    nyquist: float | None = None
    field: str | None = None
    format: str = "cfradial1"
    dual_prf: bool = True
    keep: Keep | None = None
    wind: Wind | None = None
    site: tuple[float, ...] | None = None
    series: bool = False


@dataclass(frozen=True)
class Batch:
    """What all the jobs of one command share. Paths are absolute, for workers on other machines."""

    folder: Path
    options: ResultOptions
    overwrite: bool = False
    reports: tuple[Path, ...] = ()


class VolumePart(NamedTuple):
    """An input of a joined volume. Of an archive that holds several volumes, only `members` are meant."""

    path: Path
    members: tuple[str, ...] = ()


@dataclass(frozen=True)
class Job:
    """One input, or one volume that is joined from `parts`."""

    batch: Batch
    source: Path  # a joined volume has no file: this is its name, in the folder of its parts
    plain: Path  # where the result goes, unless another input has that name
    tagged: Path  # a name that only this input can have
    may_take_plain: bool
    parts: tuple[VolumePart, ...] = ()
    is_neighbour: bool = False  # it only guides the other volumes of its task, and another task saves it

    @property
    def files(self) -> tuple[VolumePart, ...]:
        return self.parts or (VolumePart(self.source),)

    def sources(self) -> list[Source]:
        """Return what `core.open_radar` takes."""
        return [source for part in self.files for source in (_members(part) if part.members else [part.path])]

    def digests(self) -> Iterator[str]:
        """Yield a digest of each radar file."""
        for part in self.files:
            with open_input(part.path) as file:
                if part.members:
                    yield from (hashlib.sha256(data).hexdigest() for _, data in _members(part))
                else:
                    yield hashlib.file_digest(file, "sha256").hexdigest()


class Status(StrEnum):
    DONE = "done"
    SKIPPED = "skipped"
    FAILED = "failed"


@dataclass(frozen=True)
class JobOutcome:
    """`message` is a summary, or the cause and remedy of a failure."""

    source: Path
    status: Status
    message: str
    target: Path | None = None
    warnings: tuple[str, ...] = ()
    outlines: tuple[tuple[str, AnyOutline], ...] = ()  # each radar file's name, and its radar and time
    sweeps: Sequence[SweepRow] = ()


Task = Sequence[Job]  # what one process does at a time: one job, or consecutive volumes of a series
Work = Callable[[Task, object], list[JobOutcome]]


def failures(task: Task, message: str) -> list[JobOutcome]:
    """Return a failure for each of the task's own jobs."""
    return [JobOutcome(job.source, Status.FAILED, message) for job in task if not job.is_neighbour]


@contextmanager
def open_input(path: Path) -> Iterator[BufferedReader]:
    """Open an input. One that is too large is refused before a byte of it is read."""
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise RadarDataError("This is a pipe or a device. Save the data as a file first.")
        with open(path, "rb") as file:
            limits.check_file_size(os.fstat(file.fileno()).st_size)
            yield file
    except FileNotFoundError as error:
        raise RadarDataError("There is no such file. Check its name and folder.") from error
    except OSError as error:
        raise RadarDataError(f"It cannot be read ({error.strerror}). Check its permissions.") from error


def _members(part: VolumePart) -> list[tuple[str, bytes]]:
    state = part.path.stat()
    inside = _unpacked(part.path, state.st_size, state.st_mtime_ns)
    if not inside.keys() >= set(part.members):
        raise RadarDataError(f"{part.path.name} has changed meanwhile. Run the command again.")
    return [(name, inside[name]) for name in part.members]


@lru_cache(maxsize=1)
def _unpacked(archive: Path, *state: int) -> dict[str, bytes]:
    """The last archive is kept, since the next job is most likely another of its volumes."""
    from core.io.memory import free_memory
    from core.io.sources import unpack

    return {file.name: file.data for file in unpack(archive, free_memory()).files}
