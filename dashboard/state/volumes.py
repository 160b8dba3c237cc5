"""Files that came together, as volumes. Only the volume on the page is kept unpacked."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import getitem
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io.open import open_radar, open_upload
from dashboard.state.request import FILE, Request, Source

Upload = tuple[str, bytes]  # the name is a label, and is never used as a path
File = Upload | Path

_MOST_NAMED = 20


@dataclass(eq=False)
class Drop:
    """Volumes in order of time, what was last chosen for each, and why any file was left out."""

    volumes: list["Volume"] = field(default_factory=list)
    choices: dict[Source, Request] = field(default_factory=dict)
    left_out: list[tuple[str, str]] = field(default_factory=list)

    @property
    def uploaded_bytes(self) -> int:
        files = (file for volume in self.volumes for file in volume.files)
        return sum(len(file[1]) for file in files if isinstance(file, tuple))

    def add(self, files: Sequence[File], time: np.datetime64 | None, peak: int, reveal_path: bool) -> None:
        typed = [str(file) if reveal_path and isinstance(file, Path) else file_name(file) for file in files]
        origin = {"file_name": typed[0] if len(files) == 1 else typed}
        name = file_name(files[0]) + (f" ({len(files)} files)" if len(files) > 1 else "")
        own = list(files)
        self.volumes.append(Volume(FILE, name, partial(_read, own), origin, self, own, time, peak))

    def add_tree(self, name: str, tree: xr.DataTree, peak: int, in_snippet: str | None) -> None:
        """Add a volume that cannot be read again, and that a server's visitors all share."""
        load: Any = partial(getitem, [tree], 0)  # unlike a lambda, it can be passed to another process
        self.volumes.append(Volume(FILE, name, load, {"file_name": in_snippet}, self, [], None, peak))

    def copy(self) -> "Drop":
        """Return the same files, for a visitor who makes choices of their own."""
        drop = Drop(left_out=list(self.left_out))
        for volume in self.volumes:
            files = list(volume.files)
            load = partial(_read, files) if files else volume.load
            drop.volumes.append(replace(volume, load=load, drop=drop, files=files, unpacked=[]))
        return drop

    def leave_out(self, source: Source, reason: object) -> None:
        for volume in [volume for volume in self.volumes if volume is source]:
            self.volumes.remove(volume)
            self.left_out.append((volume.name, str(reason)))
            volume.forget()

    def release(self, but: Collection[Source | None] = ()) -> None:
        """Let go of what was unpacked. It is read again when it is needed."""
        for volume in self.volumes:
            if volume not in but:
                volume.unpacked.clear()

    def forget(self) -> None:
        """Let go of everything, even while something still refers to a volume."""
        for volume in self.volumes:
            volume.forget()
        self.volumes, self.choices, self.left_out = [], {}, []


@dataclass(frozen=True, eq=False)
class Volume(Source):
    """One volume of a drop. ``peak`` is the bytes that it takes to read, dealias and save."""

    drop: Drop
    files: list[File]
    time: np.datetime64 | None
    peak: int
    unpacked: list[xr.DataTree] = field(default_factory=list)

    @property
    def tree(self) -> xr.DataTree:  # type: ignore[override]
        (tree,) = self.unpacked[:] = self.unpacked[:] or [self.load()]
        return tree

    @property
    def file_name(self) -> str:
        return file_name(self.files[0]) if self.files else self.name

    def continues(self, other: Source) -> bool:
        return isinstance(other, Volume) and other.drop is self.drop

    def forget(self) -> None:
        self.files.clear()
        self.unpacked.clear()


def drops_of(*requests: Request | None) -> list[Drop]:
    """Return the drops that these requests are about, each once."""
    sources = (request.source for request in requests if request)
    return list(dict.fromkeys(source.drop for source in sources if isinstance(source, Volume)))


def reasons(left_out: Sequence[tuple[str, str]]) -> list[str]:
    """Return a line for each reason that files were left out, with their names."""
    names: dict[str, list[str]] = {}
    for name, why in left_out:
        names.setdefault(why, []).append(name)
    lines = []
    for why, its in names.items():
        more = f" and {len(its) - _MOST_NAMED} more" if len(its) > _MOST_NAMED else ""
        lines.append(f"{', '.join(its[:_MOST_NAMED])}{more} {'were' if its[1:] else 'was'} left out. {why}")
    return lines


def file_name(file: File) -> str:
    return file[0] if isinstance(file, tuple) else file.name


def _read(files: list[Any]) -> xr.DataTree:
    if not files:
        raise RadarDataError("Its files are no longer kept. Drop them on the page again.")
    return open_radar(list(files)) if isinstance(files[0], Path) else open_upload(list(files))
