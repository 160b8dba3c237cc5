"""What is asked for one volume, and its outcome."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from core.io.limits import Reserve

if TYPE_CHECKING:
    from core.inputs.gate_filter import Keep
    from core.io.join.group import AnyOutline
    from core.wind import Wind
    from dashboard.cli.report import SweepRow

NEIGHBOURS = (
    2  # on each side of a volume guide it in a series. This is core.series.REACH, without its imports.
)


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
    site: tuple[float, float, float] | None = None
    series: bool = False


@dataclass(frozen=True)
class Batch:
    """What all the jobs of one command share. Paths are absolute, for workers on other machines."""

    folder: Path
    options: ResultOptions
    overwrite: bool = False
    reports: tuple[Path, ...] = ()


class InputFile(NamedTuple):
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
    parts: tuple[InputFile, ...] = ()
    is_neighbour: bool = False  # it only guides the other volumes of its task, and another task saves it

    @property
    def files(self) -> tuple[InputFile, ...]:
        return self.parts or (InputFile(self.source),)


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
    outlines: tuple[
        tuple[str, AnyOutline], ...
    ] = ()  # the radar and the time of each radar file in the input
    sweeps: Sequence[SweepRow] = ()


Task = Sequence[Job]  # what one process does at a time: one job, or consecutive volumes of a series
Work = Callable[[Task, Reserve | None], list[JobOutcome]]


def failures(task: Task, message: str) -> list[JobOutcome]:
    """Return a failure for each of the task's own jobs."""
    return [JobOutcome(job.source, Status.FAILED, message) for job in task if not job.is_neighbour]
