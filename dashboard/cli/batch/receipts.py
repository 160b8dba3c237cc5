"""The receipt in each result, which says what input and options made it.

With it a later run can tell finished work from another input's file of the same name.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from core.io import real_path, saved_attributes
from core.names import RECEIPT
from dashboard.cli.batch import Job, ResultOptions

if TYPE_CHECKING:
    from core.io import Unpacked


class InputDigests:
    """What identifies a job's input. Each digest is made when it is first needed."""

    def __init__(self, job: Job, unpack: Callable[[Job], Unpacked]) -> None:
        self._job = job
        self._unpack = unpack

    @cached_property
    def path(self) -> str:
        return path_digest(self._job.source)

    @cached_property
    def content(self) -> str:
        """Of the files as they lie on disk. It spares a run that skips them the unpacking."""
        digests = sorted(set(self._job.digests()))
        return digest("".join(digests)) if self._job.joined else digests[0]

    @cached_property
    def unpacked(self) -> str:
        """Of the radar files, however they are packed. Whoever has unpacked them already may set it."""
        return unpacked_digest(self._unpack(self._job))


@dataclass(frozen=True)
class Receipt:
    """An input's name and `InputDigests`, the options, and the neighbours in a series."""

    name: str
    path: str
    content: str
    options: dict[str, Any]
    unpacked: str = ""
    neighbours: Sequence[str] = ()

    @classmethod
    def of(cls, job: Job, digests: InputDigests) -> Receipt:
        options = recorded(job.batch.options, is_joined=bool(job.joined))
        return cls(job.source.name, digests.path, digests.content, options, digests.unpacked, job.neighbours)

    @classmethod
    def from_attributes(cls, attrs: Mapping[str, Any]) -> Receipt | None:
        """Return a result's receipt, or None. An option that it does not name has its default."""
        defaults = recorded(ResultOptions(), is_joined=False)
        try:
            stated = json.loads(attrs[RECEIPT])
            return cls(
                name=str(stated["name"]),
                path=str(stated["path"]),
                content=str(stated["content"]),
                options=defaults | stated["options"],
                unpacked=str(stated.get("unpacked", stated["content"])),
                neighbours=tuple(map(str, stated.get("neighbours", ()))),
            )
        except (KeyError, ValueError, TypeError):  # there is no attribute, or it is not a receipt
            return None

    @property
    def is_joined(self) -> bool:
        return self.options["join"]

    def has_content_of(self, digests: InputDigests) -> bool:
        return self.content == digests.content or self.unpacked == digests.unpacked

    def to_json(self) -> str:
        return json.dumps(asdict(self))


def receipt_in(result: Path) -> Receipt | None:
    """Return the receipt in a file, or None."""
    return Receipt.from_attributes(saved_attributes(result) or {})


def recorded(options: ResultOptions, is_joined: bool) -> dict[str, Any]:
    """Return the options as they are read back from JSON, where a tuple becomes a list."""
    values = asdict(options)
    values["join"] = is_joined
    if options.wind is not None:
        values["wind"] = digest(json.dumps(values["wind"]))  # a sounding is long
    return json.loads(json.dumps(values))


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def path_digest(path: Path) -> str:
    """Identify a file's place, without giving its folders away to whoever is sent the result."""
    return hashlib.sha256(os.fsencode(real_path(path))).hexdigest()


def unpacked_digest(unpacked: Unpacked) -> str:
    """For files that were not packed, this is the same as `InputDigests.content`."""
    digests = sorted(hashlib.sha256(file.data).hexdigest() for file in unpacked.files)
    return digests[0] if len(digests) == 1 else digest("".join(digests))
