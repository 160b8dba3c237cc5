"""The receipt in each result, which says what input and options made it.

With it a later run can tell finished work from another input's file of the same name.
"""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from core.errors import RadarDataError
from dashboard.cli.batch import Job, ResultOptions

ATTRIBUTE = "ringfold_batch"
_ALWAYS_RECORDED = ("method", "nyquist", "field", "format")
_JOINED = "join"


@dataclass(frozen=True)
class Receipt:
    """An input's name, digests of its path and its content, and the options."""

    name: str
    path: str
    content: str
    options: dict[str, Any]

    @classmethod
    def of(cls, job: Job) -> "Receipt":
        digests = sorted(set(job.digests()))
        content = _digest("".join(digests)) if job.parts else digests[0]
        options = _recorded(job.batch.options) | ({_JOINED: True} if job.parts else {})
        return cls(job.source.name, path_digest(job.source), content, options)

    @property
    def is_joined(self) -> bool:
        return _JOINED in self.options

    def __str__(self) -> str:
        return json.dumps(asdict(self))


def _recorded(options: ResultOptions) -> dict[str, Any]:
    """Leave out the later options unless they are set, so that the first release's results count as done."""
    usual, chosen = asdict(ResultOptions()), asdict(options)
    chosen["wind"] = chosen["wind"] and _digest(json.dumps(chosen["wind"]))  # a sounding is long
    recorded = {key: value for key, value in chosen.items() if key in _ALWAYS_RECORDED or value != usual[key]}
    return json.loads(json.dumps(recorded))  # as it will be read back


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def path_digest(path: Path) -> str:
    """Identify a file's place, without giving its folders away to whoever is sent the result."""
    return hashlib.sha256(os.fsencode(os.path.normcase(os.path.realpath(path)))).hexdigest()


def target_of(job: Job, receipt: Receipt) -> tuple[Path, bool]:
    """Return where the result belongs, and whether it is done. Another input's result is never chosen."""
    overwrite, remedy = job.batch.overwrite, "Add --overwrite, or choose another folder."
    if not os.path.isdir(job.batch.folder):
        raise RadarDataError(
            f"There is no folder {job.batch.folder}. On a cluster, every worker must see it at that path."
        )
    found = {path: receipt_in(path) for path in (job.tagged, job.plain)}
    for path, there in found.items():
        # The same content at another path is an archive that has been moved.
        moved = there and there.content == receipt.content and job.may_take_plain
        if there and (there.path == receipt.path or moved):
            if overwrite:
                return path, False
            if (there.content, there.options) != (receipt.content, receipt.options):
                made = (
                    "with other options" if there.content == receipt.content else "before the input changed"
                )
                raise RadarDataError(f"{path.name} was made {made}. {remedy}")
            if not _inspect(path, _is_whole):
                raise RadarDataError(f"{path.name} is damaged. {remedy}")
            return path, True
    path = job.plain if job.may_take_plain and not found[job.plain] else job.tagged
    if found[path] or (path.exists() and any(path.samefile(part.path) for part in job.files)):
        raise RadarDataError(f"{path.name} belongs to another input. Choose another folder.")
    if os.path.lexists(path) and not overwrite:
        raise RadarDataError(f"{path.name} exists, but is not a whole result of this command. {remedy}")
    return path, False


def receipt_in(result: Path) -> Receipt | None:
    """Return the receipt in a file, or None if there is no such file or it has none."""
    with suppress(KeyError, ValueError, TypeError):
        stated = json.loads(attribute(result, ATTRIBUTE))
        return Receipt(*(stated[key] for key in ("name", "path", "content", "options")))
    return None


def attribute(result: Path, name: str) -> Any:
    """Return a root attribute of a saved result in any format, or None."""
    return _inspect(result, lambda file: (file["how"] if "dataset1" in file else file).attrs[name])


def _is_whole(file: Any) -> bool:
    """Read every array, so that a damaged chunk fails its checksum."""
    items: list[Any] = []
    file.visititems(lambda _, item: items.append(item))
    return all(item[()] is not None for item in items if hasattr(item, "shape"))


def _inspect(result: Path, read: Callable[[Any], Any]) -> Any:
    """Return what `read` finds in an HDF5 file, or None if the file is missing or damaged."""
    if result.is_file():
        import h5py  # slow to load, and a first run never needs it here

        from core.io.hdf5 import HDF5_LOCK

        unreadable = suppress(OSError, KeyError, ValueError, TypeError, RuntimeError)
        with unreadable, HDF5_LOCK, open(result, "rb") as opened, h5py.File(opened, "r") as file:
            return read(file)
    return None
