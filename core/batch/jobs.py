"""What is asked for one file, and what came of it."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path


@dataclass(frozen=True)
class Options:
    """The settings that shape a result: those of `core.dealias`, and a key of `core.writers.FORMATS`."""

    method: str = "robust"
    nyquist: float | None = None
    field: str | None = None
    format: str = "cfradial1"


@dataclass(frozen=True)
class Job:
    """One input, with absolute paths, since the work may be done on another machine."""

    source: Path
    plain: Path  # where the result goes, unless another input has that name
    tagged: Path  # a name that only this input can have
    may_take_plain: bool
    options: Options
    overwrite: bool


class Status(StrEnum):
    DONE = "done"
    SKIPPED = "skipped"
    FAILED = "failed"


@dataclass(frozen=True)
class Report:
    """The outcome of a job. `message` is a summary, or the cause and remedy of a failure."""

    source: Path
    status: Status
    message: str
    target: Path | None = None
    warnings: tuple[str, ...] = ()
