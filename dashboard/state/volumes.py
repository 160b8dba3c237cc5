"""The data that the page can show: examples, and files sorted into volumes."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.inputs import pyart
from core.io import memory
from core.io.join.group import group_radars
from core.io.join.survey import survey
from core.io.open import open_radar, read_volume
from core.io.sources import unpack
from core.io.sources.hdf5_probe import Hdf5Probe
from dashboard.exports import Member
from dashboard.state.jobs import Jobs

Upload = tuple[str, bytes]  # the name is a label, and is never used as a path
File = Upload | Path

FILE = "file"
_MOST_NAMED = 20


@dataclass(eq=False, repr=False)  # a repr would hold whole files
class Source:
    """One volume, which is read when it is needed.

    Attributes
    ----------
    key
        An example's name, or `FILE`.
    origin
        The keywords with which `python_snippet` opens the same volume.
    load
        Makes the volume, if it has no ``files``.
    radar
        The same number for the volumes of one radar among files that came together.
    peak
        The bytes that it takes to read, dealias and save. Zero for a small example.
    unpacked
        The volume, while it is on the page.
    """

    key: str
    name: str
    origin: dict[str, Any]
    load: Callable[[], xr.DataTree] | None = None
    files: list[Any] = field(default_factory=list)
    time: np.datetime64 | None = None
    radar: int = 0
    peak: int = 0
    unpacked: xr.DataTree | None = None

    @property
    def file_name(self) -> str:
        return _file_name(self.files[0]) if self.files else self.name

    @property
    def tree(self) -> xr.DataTree:
        self.unpacked = tree = self.read()
        return tree

    def read(self) -> xr.DataTree:
        """Return the volume without keeping it."""
        tree, files = self.unpacked, list(self.files)
        if tree is not None:
            return tree
        if self.load:
            return self.load()
        if not files:
            raise RadarDataError("Its files are no longer kept. Drop them on the page again.")
        limit = memory.free_memory()
        with Hdf5Probe() as probe:
            return read_volume(unpack(files, limit, probe), limit)


@dataclass(eq=False)
class Drop:
    """Files that came together: their volumes in order of time, and why any file was left out."""

    volumes: list[Source] = field(default_factory=list)
    left_out: list[tuple[str, str]] = field(default_factory=list)

    @property
    def uploads(self) -> list[Upload]:
        return [file for volume in self.volumes for file in volume.files if isinstance(file, tuple)]

    @property
    def reasons(self) -> list[str]:
        """A line for each reason that files were left out, with their names."""
        lines = []
        for why in dict.fromkeys(why for _, why in self.left_out):
            names = [name for name, reason in self.left_out if reason == why]
            more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
            verb = "were" if names[1:] else "was"
            lines.append(f"{', '.join(names[:_MOST_NAMED])}{more} {verb} left out. {why}")
        return lines

    @property
    def refusal(self) -> RadarDataError:
        """The error for a drop with no volume."""
        return RadarDataError("\n".join(["", *self.reasons]) if self.left_out[1:] else self.left_out[0][1])

    def leave_out(self, volume: Source, reason: object) -> None:
        self.volumes.remove(volume)
        self.left_out.append((volume.name, str(reason)))

    def neighbours(self, volume: Source, before: int, after: int) -> list[Source]:
        """Return a volume with up to so many of the same radar before and after it."""
        series = [each for each in self.volumes if each.radar == volume.radar]
        if volume not in series:
            return [volume]
        return series[max(series.index(volume) - before, 0) : series.index(volume) + after + 1]

    def forget(self) -> None:
        """Free the files, even while something still refers to a volume."""
        for volume in self.volumes:
            volume.files, volume.unpacked = [], None
        self.volumes, self.left_out = [], []


def sort_source(source: Any, jobs: Jobs, reveal_path: bool) -> Drop:
    """Sort what the app was started with. Unless ``reveal_path``, the page names no folder."""
    if isinstance(source, Drop):  # a server's, which each visitor steps through alone
        return Drop([replace(volume, unpacked=None) for volume in source.volumes], list(source.left_out))
    members = source if isinstance(source, list | tuple) else [source]
    if members and all(isinstance(each, str | os.PathLike) and os.path.exists(each) for each in members):
        return sort_files([Path(each) for each in members], jobs, reveal_path)
    name = name_of(source)
    if isinstance(source, xr.DataTree | xr.Dataset) or hasattr(source, "iter_slice"):
        # Data in a notebook may have been changed since it was read, so the snippet must start from it.
        tree, in_snippet = _as_tree(source), None if reveal_path else name
    else:
        tree, in_snippet = open_radar(source), (reveal_path and _path_of(source)) or name
    jobs.budget.check(peak := memory.estimate(memory.sweep_shapes(tree)))
    return Drop([Source(FILE, name, {"file_name": in_snippet}, lambda: tree, peak=peak)])


def sort_files(files: Sequence[File], jobs: Jobs, reveal_path: bool = False) -> Drop:
    """Sort files and folders into volumes. A file that is bad, or can never fit in memory, is left out."""

    def typed(file: File) -> str:
        return str(file) if reveal_path and isinstance(file, Path) else _file_name(file)

    with Hdf5Probe() as probe:
        surveyed = survey(files, memory.free_memory(), probe)
    found, left_out = surveyed.volumes, list(surveyed.left_out)
    radars = group_radars([volume.radar for volume in found])
    drop = Drop(left_out=[*left_out])
    for index, volume in enumerate(found):
        # The first names the volume, so it should not be a file of reflectivity.
        members = sorted(volume.files, key=lambda file: ("dbz" in _file_name(file).lower(), _file_name(file)))
        name = _file_name(members[0]) + (f" ({len(members)} files)" if members[1:] else "")
        paths = [
            Member(typed(volume.archive), typed(one)) if volume.archive else typed(one) for one in members
        ]
        origin = {"file_name": paths if paths[1:] else paths[0]}
        radar = next(number for number, indices in enumerate(radars) if index in indices)
        try:
            jobs.budget.check(jobs.share.files + 0)
        except RadarDataError as error:
            drop.left_out.append((name, str(error)))
        else:
            own = members, volume.time, radar, 0, volume.tree
            drop.volumes.append(Source(FILE, name, origin, None, *own))
    return drop


def name_of(source: Any) -> str:
    """Name anything that the app can be started with."""
    if isinstance(source, list | tuple):
        return name_of(source[0]) if len(source) == 1 else f"{len(source)} files"
    return Path(_path_of(source)).name or "Your data"


def _as_tree(data: Any) -> xr.DataTree:
    """Return a DataTree, one sweep's Dataset or a Py-ART radar as a volume."""
    if isinstance(data, xr.DataTree):
        return data if data.children else _as_tree(data.to_dataset())
    if not isinstance(data, xr.Dataset):
        return pyart.as_tree(data, None, None)[0]
    position = {name: data[name].variable for name in ("latitude", "longitude", "altitude") if name in data}
    root = xr.Dataset(coords={name: one for name, one in position.items() if not one.ndim}, attrs=data.attrs)
    return xr.DataTree.from_dict({"/": root, "sweep_0": data})


def _path_of(source: Any) -> str:
    path = source.encoding.get("source") if isinstance(source, xr.DataTree | xr.Dataset) else source
    return os.fsdecode(path) if isinstance(path, str | os.PathLike) else ""


def _file_name(file: File) -> str:
    return file[0] if isinstance(file, tuple) else file.name
