"""The receipt in each result, which says what input and options made it.

With it a later run can tell finished work from another input's file of the same name.
"""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from core.errors import RadarDataError
from core.io import real_path
from dashboard.cli.batch import Job, ResultOptions

ATTRIBUTE = "ringfold_batch"
_OVERWRITE = "Add --overwrite, or choose another folder."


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
        content = _digest("".join(digests)) if job.joined else digests[0]
        options = _recorded(job.batch.options, is_joined=bool(job.joined))
        return cls(job.source.name, path_digest(job.source), content, options)

    @property
    def is_joined(self) -> bool:
        return self.options["join"]

    def to_json(self) -> str:
        return json.dumps(asdict(self))


def _recorded(options: ResultOptions, is_joined: bool) -> dict[str, Any]:
    """Return the options as they are read back from JSON, where a tuple becomes a list."""
    recorded = asdict(options)
    recorded["join"] = is_joined
    if options.wind is not None:
        recorded["wind"] = _digest(json.dumps(recorded["wind"]))  # a sounding is long
    return json.loads(json.dumps(recorded))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def path_digest(path: Path) -> str:
    """Identify a file's place, without giving its folders away to whoever is sent the result."""
    return hashlib.sha256(os.fsencode(real_path(path))).hexdigest()


def target_of(job: Job, receipt: Receipt) -> tuple[Path, bool]:
    """Return where the result belongs, and whether it is done. Another input's result is never chosen."""
    if not os.path.isdir(job.batch.folder):
        raise RadarDataError(
            f"There is no folder {job.batch.folder}. On a cluster, every worker must see it at that path."
        )
    saved_receipts = {path: receipt_in(path) for path in (job.unique_target, job.usual_target)}
    for path, saved in saved_receipts.items():
        if saved is None:
            continue
        input_was_moved = saved.content == receipt.content and job.is_usual_target_free
        if saved.path == receipt.path or input_was_moved:
            if job.batch.overwrite:
                return path, False
            _check_is_done(path, saved, receipt)
            return path, True

    if job.is_usual_target_free and saved_receipts[job.usual_target] is None:
        path = job.usual_target
    else:
        path = job.unique_target
    is_an_input = path.exists() and any(path.samefile(file.path) for file in job.inputs)
    if saved_receipts[path] or is_an_input:
        raise RadarDataError(f"{path.name} belongs to another input. Choose another folder.")
    if os.path.lexists(path) and not job.batch.overwrite:
        raise RadarDataError(f"{path.name} exists, but is not a whole result of this command. {_OVERWRITE}")
    return path, False


def _check_is_done(result: Path, saved: Receipt, wanted: Receipt) -> None:
    """Refuse a result of this input that is stale or damaged."""
    if saved.content != wanted.content:
        raise RadarDataError(f"{result.name} was made before the input changed. {_OVERWRITE}")
    if saved.options != wanted.options:
        raise RadarDataError(f"{result.name} was made with other options. {_OVERWRITE}")
    if not _inspect(result, _read_every_array):
        raise RadarDataError(f"{result.name} is damaged. {_OVERWRITE}")


def receipt_in(result: Path) -> Receipt | None:
    """Return the receipt in a file, or None. An option that the receipt does not name has its default."""
    defaults = _recorded(ResultOptions(), is_joined=False)
    try:
        stated = json.loads(attribute(result, ATTRIBUTE))
        return Receipt(stated["name"], stated["path"], stated["content"], defaults | stated["options"])
    except (KeyError, ValueError, TypeError):  # there is no attribute, or it is not a receipt
        return None


def attribute(result: Path, name: str) -> Any:
    """Return a root attribute of a saved result in any format, or None."""

    def read(file: Any) -> Any:
        is_odim = "dataset1" in file
        group = file["how"] if is_odim else file
        return group.attrs.get(name)

    return _inspect(result, read)


def _read_every_array(file: Any) -> bool:
    """Return True, unless a damaged chunk fails its checksum and raises an error."""

    def read(_name: str, item: Any) -> None:
        if hasattr(item, "shape"):
            item[()]

    file.visititems(read)
    return True


def _inspect(result: Path, read: Callable[[Any], Any]) -> Any:
    """Return what `read` finds in an HDF5 file, or None if the file is missing or damaged."""
    if not result.is_file():
        return None
    import h5py  # slow to load, and a first run never needs it here

    from core.io import HDF5_LOCK

    try:
        with HDF5_LOCK, open(result, "rb") as opened, h5py.File(opened, "r") as file:
            return read(file)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError):  # h5py's errors for a damaged file
        return None
