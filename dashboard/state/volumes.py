"""The data that the page can show: examples, and files sorted into volumes."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.explore import SYNTHETIC
from core.inputs import as_volume
from core.io import Hdf5Probe, VolumeFiles, group_radars, read_volume, survey, unpack
from core.io.examples import STORMS
from dashboard.exports import Member

Upload = tuple[str, bytes]  # the name is a label, with any dropped folder before it. It is never opened.
File = Upload | Path

FILE = "file"
# By their titles. A synthetic example has no file.
_EXAMPLE_FILES = dict.fromkeys(SYNTHETIC.values(), "") | {
    storm.title: storm.file for storm in STORMS.values()
}
_NAMED_FIRST = 3  # files that were left out for one reason: more are named after it


@dataclass(eq=False, repr=False)  # a repr would hold whole files
class Source:
    """Where one volume comes from. It is read again whenever it is needed.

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
    """

    key: str
    name: str
    origin: dict[str, Any]
    load: Callable[[], xr.DataTree] | None = None
    files: list[Any] = field(default_factory=list)
    time: np.datetime64 | None = None
    radar: int = 0

    @property
    def file_name(self) -> str:
        return _file_name(self.files[0]) if self.files else self.name

    def read(self, limit: int) -> xr.DataTree:
        """Return the volume. Files that need more than ``limit`` bytes are refused."""
        if self.load:
            return self.load()
        files = self.files
        if not files:
            raise RadarDataError("Its files are no longer kept. Drop them on the page again.")
        return _read(files, limit)


@dataclass(eq=False)
class FileSet:
    """Files that came together: their volumes in order of time, and why any file was left out."""

    volumes: list[Source] = field(default_factory=list)
    left_out: list[tuple[str, str]] = field(default_factory=list)
    is_uploaded: bool = False  # otherwise the app was started with them
    to_replay: list[Upload] = field(default_factory=list)  # corrections files, until there is a result

    @property
    def uploads(self) -> list[Upload]:
        if not self.is_uploaded:
            return []
        return [file for volume in self.volumes for file in volume.files]

    @property
    def reasons(self) -> list[str]:
        """A line for each reason that files were left out, with their names."""
        names_by_reason: dict[str, list[str]] = {}
        for name, reason in self.left_out:
            names_by_reason.setdefault(reason, []).append(name)
        lines = []
        for reason, names in names_by_reason.items():
            listed = ", ".join(names)
            if len(names) > _NAMED_FIRST:
                lines.append(f"{len(names):,} files were left out. {reason} They are {listed}.")
            else:
                lines.append(f"{listed} {'was' if len(names) == 1 else 'were'} left out. {reason}")
        return lines

    @property
    def refusal(self) -> RadarDataError:
        """The error to raise if there is no volume."""
        if len(self.left_out) == 1:
            _, reason = self.left_out[0]
            return RadarDataError(reason)
        return RadarDataError("\n" + "\n".join(self.reasons))

    def leave_out(self, volume: Source, reason: object) -> None:
        self.volumes.remove(volume)
        self.left_out.append((volume.name, str(reason)))

    def neighbours(self, volume: Source, before: int, after: int) -> list[Source]:
        """Return a volume with up to so many of the same radar before and after it."""
        series = [each for each in self.volumes if each.radar == volume.radar]
        if volume not in series:
            return [volume]
        index = series.index(volume)
        return series[max(index - before, 0) : index + after + 1]

    def forget(self) -> None:
        """Free the files, even while something still refers to a volume."""
        for volume in self.volumes:
            volume.files = []
        self.volumes = []
        self.left_out = []
        self.to_replay = []


@dataclass(frozen=True)
class SortedFiles:
    """A file set. If it is a single file, sorting has already read its ``tree``."""

    file_set: FileSet
    tree: xr.DataTree | None = None


def sort_source(source: Any, limit: int, reveal_path: bool) -> SortedFiles:
    """Sort what the app was started with. Unless ``reveal_path``, the page names no folder above it."""
    if isinstance(source, FileSet):  # a server's. Each visitor gets a copy, which they may forget.
        volumes = [replace(volume) for volume in source.volumes]
        return SortedFiles(FileSet(volumes, list(source.left_out)))
    members = source if isinstance(source, list | tuple) else [source]
    if members and all(isinstance(each, str | os.PathLike) and os.path.exists(each) for each in members):
        return sort_files([Path(each) for each in members], limit, reveal_path)

    name = name_of(source)
    name_in_snippet: str | None = name
    if isinstance(source, xr.DataTree | xr.Dataset) or hasattr(source, "iter_slice"):
        tree = as_volume(source)
        if reveal_path:  # data in a notebook may have been changed, so the snippet must start from it
            name_in_snippet = None
    else:
        tree = _read(source, limit)  # only once, since a file object may be closed later
        if reveal_path:
            name_in_snippet = _path_of(source) or name
    return SortedFiles(FileSet([Source(FILE, name, {"file_name": name_in_snippet}, load=lambda: tree)]))


def sort_files(files: Sequence[File], limit: int, reveal_path: bool = False) -> SortedFiles:
    """Sort files and folders into volumes. A file that is bad, or needs over ``limit`` bytes, is left out."""
    with Hdf5Probe() as probe:
        found = survey(files, limit, probe)
    parents = [os.path.dirname(os.path.abspath(file)) for file in files if isinstance(file, Path)]
    hidden_folder = os.path.commonpath(parents) if parents and not reveal_path else None
    sources = [_source_of(volume, hidden_folder) for volume in found.volumes]
    for radar, indices in enumerate(group_radars([volume.radar for volume in found.volumes])):
        for index in indices:
            sources[index].radar = radar
    tree = found.volumes[0].tree if found.volumes else None
    return SortedFiles(FileSet(sources, [*found.left_out]), tree)


def name_of(source: Any) -> str:
    """Name anything that the app can be started with."""
    if isinstance(source, list | tuple):
        return name_of(source[0]) if len(source) == 1 else f"{len(source)} files"
    file_name = Path(_path_of(source)).name
    title = source.attrs.get("title") if isinstance(source, xr.DataTree) else None
    if isinstance(title, str) and _EXAMPLE_FILES.get(title) == file_name:
        return title
    return file_name or "Your data"


def size_of(uploads: Sequence[Upload]) -> int:
    return sum(len(content) for _, content in uploads)


def _read(files: Any, limit: int) -> xr.DataTree:
    """Read one volume. A file that would crash or hang the HDF5 library is refused."""
    with Hdf5Probe() as probe:
        unpacked = unpack(files, limit, probe)
    return read_volume(unpacked, limit)


def _source_of(volume: VolumeFiles, hidden_folder: str | None) -> Source:
    """Paths in the snippet start below ``hidden_folder``, which is none of a visitor's business."""

    def in_snippet(file: File) -> str:
        if isinstance(file, tuple):
            return file[0]
        return Path(os.path.relpath(file, hidden_folder)).as_posix() if hidden_folder else str(file)

    # The first file names the volume, so it should not be one of reflectivity.
    files = sorted(volume.files, key=lambda file: ("dbz" in _file_name(file).lower(), _file_name(file)))
    paths: list[Any] = [in_snippet(file) for file in files]
    if volume.archive:
        paths = [Member(in_snippet(volume.archive), path) for path in paths]
    name = _file_name(files[0])
    origin = {"file_name": paths[0]}
    if len(files) > 1:
        name += f" ({len(files)} files)"
        origin = {"file_name": paths}
    return Source(FILE, name, origin, files=files, time=volume.time)


def _path_of(source: Any) -> str:
    path = source.encoding.get("source") if isinstance(source, xr.DataTree | xr.Dataset) else source
    return os.fsdecode(path) if isinstance(path, str | os.PathLike) else ""


def _file_name(file: File) -> str:
    return file[0].rpartition("/")[2] if isinstance(file, tuple) else file.name
