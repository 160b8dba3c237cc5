"""Reading many files only to learn which volumes they make. `read_volume` then opens one at a time."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import limits
from core.io.join import Radar, nexrad_chunks
from core.io.join.group import (
    AnyOutline,
    Outline,
    SortedVolume,
    group_volumes,
    outline_of,
    sort_into_volumes,
)
from core.io.open import read_file, read_volume
from core.io.refusals import guarded
from core.io.sources import LeftOut, Sources, Unpacked, list_files, unpack
from core.io.sources.hdf5_probe import Hdf5Probe


@dataclass(frozen=True)
class VolumeFiles:
    """One volume among the files of a survey."""

    files: list[Any]  # paths, or (name, content)
    time: np.datetime64 | None  # when it began
    radar: Radar
    archive: Any = None  # the input that `files` came out of, if that holds other volumes too
    tree: xr.DataTree | None = None  # if the survey was of a single file, which need not be read again


@dataclass(frozen=True)
class Survey:
    """The volumes in the order of time, and the files that cannot be read or belong to none with velocity."""

    volumes: list[VolumeFiles] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)


@dataclass(frozen=True)
class _Input:
    name: str
    source: Any
    outlines: dict[str, AnyOutline]
    members: dict[str, bytes]  # of an archive that holds several volumes


def survey(sources: Sources, limit: int, probe: Hdf5Probe | None = None) -> Survey:
    """Sort files into volumes. They are read one at a time, and not kept.

    Parameters
    ----------
    sources
        What `core.open_radar` takes, but of any number of volumes.
    limit : int
        The bytes of memory that one volume may need.
    probe : Hdf5Probe, optional
        Tries each HDF5 or netCDF-4 file in another process first.
    """
    listed = list(list_files(sources))
    found = Survey()
    inputs: list[_Input] = []
    kept_bytes = 0
    for name, source, _ in listed:
        if isinstance(source, str):
            source = Path(source)
        try:
            unpacked = unpack(source, limit, probe)
            if len(listed) == 1 and unpacked.single:
                return Survey([_single_volume(source, read_volume(unpacked, limit))])
            outlines = read_outlines(unpacked, limit)
            members = {}
            if len(group_volumes(list(outlines.values()))) > 1:
                members = {file.name: file.data for file in unpacked.files if file.name in outlines}
                size = sum(map(len, members.values()))
                limits.check_unpacked_size(kept_bytes + size, limit)
                kept_bytes += size
                found.left_out.extend(unpacked.left_out)
            inputs.append(_Input(name, source, outlines, members))
        except RadarDataError as error:
            found.left_out.append(LeftOut(name, str(error)))
    for volume in sort_into_volumes([one.outlines for one in inputs]):
        _add_volume(found, volume, inputs, limit, probe)
    return found


def read_outlines(unpacked: Unpacked, limit: int) -> dict[str, AnyOutline]:
    """Return the outline of each radar file by its name. The other files go to ``unpacked.left_out``."""
    outlines: dict[str, AnyOutline] = {}
    for file in unpacked.files:
        try:
            with guarded("radar"):
                if nexrad_chunks.is_chunk(file.data):
                    outlines[file.name] = nexrad_chunks.describe(file.data, limit)
                else:
                    outlines[file.name] = outline_of(read_file(file, limit))
        except RadarDataError as error:
            unpacked.leave_out(file, error)
    if not outlines:
        raise unpacked.none_readable()
    return outlines


def _single_volume(source: Any, tree: xr.DataTree) -> VolumeFiles:
    outline = outline_of(tree)
    return VolumeFiles([source], _time(outline.start), outline.radar, tree=tree)


def _add_volume(
    found: Survey, volume: SortedVolume, inputs: list[_Input], limit: int, probe: Hdf5Probe | None
) -> None:
    """Add a volume to the survey or, if it has no velocity, leave its files out."""
    names: list[str] = []
    files: list[Any] = []
    for part in volume.parts:
        given = inputs[part.input]
        names += part.members or [given.name]
        files += [(name, given.members[name]) for name in part.members] or [given.source]
    if all(isinstance(outline, Outline) and not outline.has_velocity for outline in volume.outlines):
        try:
            read_volume(unpack(files, limit, probe), limit)  # its refusal says what the files hold
        except RadarDataError as error:
            found.left_out.extend(LeftOut(name, str(error)) for name in names)
            return
    radar = max((outline.radar for outline in volume.outlines), key=lambda radar: len(radar.identifiers))
    first = volume.parts[0]
    archive = inputs[first.input].source if first.members else None
    found.volumes.append(VolumeFiles(files, _time(volume.start), radar, archive))


def _time(seconds: float) -> np.datetime64 | None:
    return np.datetime64(int(seconds), "s") if seconds > 0 else None
