"""Dealiasing many files. A job is one volume to dealias, and a task is the jobs that a process takes at once.

`planning` makes a job for each input. With ``--join`` or ``--series``, `work.survey` reads the inputs first,
and `planning` makes volumes and series of them. `runners` then runs `work.dealias` on each task, in local
processes or on a cluster. `targets` finds the results that are already there, by their `receipts`.
"""

from __future__ import annotations

import hashlib
import os
import secrets
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from functools import lru_cache
from io import BufferedReader
from pathlib import Path
from typing import TYPE_CHECKING

from core.errors import RadarDataError
from core.io import check_file_size

if TYPE_CHECKING:
    from core import Wind
    from core.inputs import DualPrf, Keep
    from core.io import AnyOutline
    from dashboard.cli.report import SweepReport

# These are REACH and LONGEST_GAP of core.series, without its imports.
NEIGHBOURS = 2  # the volumes on each side that guide a volume in a series
LONGEST_GAP = 2400.0  # s between two volumes of one series

ENDING = "_dealiased"  # of a result's name, before the suffix of its format

Source = Path | tuple[str, bytes]  # a file, or the name and content of an archive's member


@dataclass(frozen=True)
class ResultOptions:
    """The options that change a result. Receipts record them by these names."""

    method: str = "robust"
    nyquist: float | None = None
    field: str | None = None
    format: str = "cfradial1"
    dual_prf: DualPrf = True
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
    run: str = field(default_factory=secrets.token_hex)  # a worker lists the folder once for each run


@dataclass(frozen=True, order=True)
class InputFile:
    """A file or an archive. Of an archive that holds several volumes, only `members` are meant."""

    path: Path
    members: tuple[str, ...] = ()


@dataclass(frozen=True)
class Job:
    """One volume to dealias and save: a single input, or the inputs that ``--join`` put together."""

    batch: Batch
    source: Path  # a joined volume has no file: this is its name, in the folder of its inputs
    usual_target: Path  # where the result goes, unless another input has that name
    unique_target: Path  # the same name with a digest of `source`, which no other input can have
    is_usual_target_free: bool  # no input, and no earlier job of this batch, has that name
    joined: tuple[InputFile, ...] = ()
    is_neighbour: bool = False  # it only guides the other volumes of its task, and another task saves it
    neighbours: tuple[str, ...] = ()  # in a series, a digest of each volume that can guide it

    @property
    def inputs(self) -> tuple[InputFile, ...]:
        return self.joined or (InputFile(self.source),)

    def sources(self) -> list[Source]:
        """Return what `core.open_radar` takes."""
        sources: list[Source] = []
        for file in self.inputs:
            if file.members:
                sources += _read_members(file)
            else:
                sources.append(file.path)
        return sources

    def digests(self) -> Iterator[str]:
        """Yield a digest of each input as it lies on disk, or of each member that is meant."""
        for file in self.inputs:
            with open_input(file.path) as opened:
                if file.members:
                    for _, content in _read_members(file):
                        yield hashlib.sha256(content).hexdigest()
                else:
                    yield hashlib.file_digest(opened, "sha256").hexdigest()


class Status(StrEnum):
    DONE = "done"
    SKIPPED = "skipped"
    FAILED = "failed"


@dataclass(frozen=True)
class JobOutcome:
    """How a job ended. `message` is a summary, or the cause and remedy of a failure."""

    source: Path
    status: Status
    message: str
    target: Path | None = None
    warnings: tuple[str, ...] = ()
    outlines: tuple[tuple[str, AnyOutline], ...] = ()  # each radar file's name, and its radar and time
    sweeps: Sequence[SweepReport] = ()


Task = Sequence[Job]  # one job, or consecutive volumes of a series
# Takes a task, and the bytes of memory that it may use (None: all that is free). A job that does not fit
# into those bytes gets no outcome, so that it can be done later with more.
Work = Callable[[Task, int | None], list[JobOutcome]]


def own_jobs(task: Task) -> list[Job]:
    """Return the jobs that this task saves."""
    return [job for job in task if not job.is_neighbour]


def failures(task: Task, message: str) -> list[JobOutcome]:
    """Return a failure for each of the task's own jobs."""
    return [JobOutcome(job.source, Status.FAILED, message) for job in own_jobs(task)]


def comparable(name: str) -> str:
    """Compare names as Windows and macOS do, since results are often copied there."""
    return unicodedata.normalize("NFC", name).casefold()


@contextmanager
def open_input(path: Path) -> Iterator[BufferedReader]:
    """Open an input. One that is too large is refused before a byte of it is read."""
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise RadarDataError("This is a pipe or a device. Save the data as a file first.")
        with open(path, "rb") as file:
            check_file_size(os.fstat(file.fileno()).st_size)
            yield file
    except FileNotFoundError as error:
        raise RadarDataError("There is no such file. Check its name and folder.") from error
    except OSError as error:
        raise RadarDataError(f"It cannot be read ({error.strerror}). Check its permissions.") from error


def _read_members(archive: InputFile) -> list[tuple[str, bytes]]:
    stat = archive.path.stat()
    contents = _unpack_archive(archive.path, stat.st_size, stat.st_mtime_ns)
    if any(name not in contents for name in archive.members):
        raise RadarDataError(f"{archive.path.name} has changed meanwhile. Run the command again.")
    return [(name, contents[name]) for name in archive.members]


@lru_cache(maxsize=1)  # the next job is most likely another volume of the same archive
def _unpack_archive(archive: Path, size: int, modified: int) -> dict[str, bytes]:
    """Return the members by name. `size` and `modified` only keep a changed archive out of the cache."""
    from core.io import unpack
    from core.io.memory import free_memory

    return {file.name: file.data for file in unpack(archive, free_memory()).files}
