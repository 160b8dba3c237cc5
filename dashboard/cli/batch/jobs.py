"""What is asked for one volume, and what came of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from core.inputs.gate_filter import Keep
    from core.io.join.group import AnyOutline
    from core.wind import Wind


@dataclass(frozen=True)
class Options:
    """What shapes a result: keywords of `core.dealias` and `core.open_radar`, and the output's format."""

    method: str = "robust"
    nyquist: float | None = None
    field: str | None = None
    format: str = "cfradial1"
    dual_prf: bool = True
    keep: Keep | None = None
    wind: Wind | None = None
    site: tuple[float, float, float] | None = None


class Part(NamedTuple):
    """An input of a joined volume. Of an archive that holds several volumes, only `members` are meant."""

    path: Path
    members: tuple[str, ...] = ()


@dataclass(frozen=True)
class Job:
    """One input or joined volume, with absolute paths, since the work may be done on another machine."""

    source: Path  # a joined volume has no file: this is its name, in the folder of its parts
    plain: Path  # where the result goes, unless another input has that name
    tagged: Path  # a name that only this input can have
    may_take_plain: bool
    options: Options
    overwrite: bool
    parts: tuple[Part, ...] = ()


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
    marks: tuple[tuple[str, AnyOutline], ...] = ()  # what tells the volume of each radar file in the input


Work = Callable[[Job], Report]
