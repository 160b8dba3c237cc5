"""The receipt in each result, which says what input and options made it.

With it a later run can tell finished work from another input's file of the same name.
"""

import hashlib
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from dashboard.cli.batch import inputs
from dashboard.cli.batch.jobs import Job, Options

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
        digests = sorted(set(inputs.digests(job)))
        content = _digest("".join(digests)) if job.parts else digests[0]
        options = _recorded(job.options) | ({_JOINED: True} if job.parts else {})
        return cls(job.source.name, path_digest(job.source), content, options)

    @property
    def is_joined(self) -> bool:
        return _JOINED in self.options

    def __str__(self) -> str:
        return json.dumps(asdict(self))


def _recorded(options: Options) -> dict[str, Any]:
    """Leave out the later options unless they are set, so that the first release's results count as done."""
    usual, chosen = asdict(Options()), asdict(options)
    chosen["wind"] = chosen["wind"] and _digest(json.dumps(chosen["wind"]))  # a sounding is long
    recorded = {key: value for key, value in chosen.items() if key in _ALWAYS_RECORDED or value != usual[key]}
    return json.loads(json.dumps(recorded))  # as it will be read back


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def path_digest(path: Path) -> str:
    """Identify a file's place, without giving its folders away to whoever is sent the result."""
    return hashlib.sha256(os.fsencode(os.path.normcase(os.path.realpath(path)))).hexdigest()


def receipt_in(result: Path) -> Receipt | None:
    """Return the receipt in a file, or None if there is no such file or it has none."""
    if not result.is_file():
        return None
    import h5py  # slow to load, and a first run never needs it here

    from core.io.hdf5 import HDF5_LOCK

    try:
        with HDF5_LOCK, open(result, "rb") as opened, h5py.File(opened, "r") as file:
            stated = json.loads((file["how"] if "dataset1" in file else file).attrs[ATTRIBUTE])
        return Receipt(*(stated[key] for key in ("name", "path", "content", "options")))
    except (OSError, KeyError, ValueError, TypeError, RuntimeError):
        return None
