"""Sort many files into volumes, which `open_radar` or `open_upload` then opens one at a time."""

from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import limits
from core.io.detect import guarded, is_hdf5, read_file
from core.io.hdf5 import HDF5_LOCK
from core.io.join import Radar, nexrad_chunks
from core.io.join.group import AnyOutline, Outline, group_inputs, outline_of
from core.io.limits import GateBudget, Reserve
from core.io.open import open_gathered, open_quietly, unpack_files
from core.io.sources import Gathered, SourceFile, Sources, hdf5_probe, list_files

LeftOut = list[tuple[str, str]]  # the name of a file, and why it is not used


class VolumeFiles(NamedTuple):
    """One volume among the files of a survey."""

    files: list[Any]  # paths, or (name, content)
    time: np.datetime64 | None  # when it began
    radar: Radar
    peak: int  # bytes of memory to read, dealias and save it
    archive: Any = None  # the input that `files` came out of, if that holds other volumes too
    tree: xr.DataTree | None = None  # if the survey was of a single file, which need not be read again


class _Input(NamedTuple):
    name: str
    source: Any
    outlines: list[AnyOutline]
    archive: Any = None


def survey(
    sources: Sources, *, untrusted: bool = True, reserve: Reserve | None = None
) -> tuple[list[VolumeFiles], LeftOut]:
    """Sort files into volumes. They are read one at a time, and not kept.

    Parameters
    ----------
    sources
        What `core.open_radar` takes, but of any number of volumes.
    untrusted : bool
        Try HDF5 and netCDF-4 files in a separate process first.
    reserve : callable, optional
        Waits for the memory to read each file: see `GateBudget`.

    Returns
    -------
    volumes : list of VolumeFiles
        In the order of time.
    left_out : list of (name, reason)
        The files that cannot be read, and those that belong to no volume with velocity.
    """
    given = [(name, Path(one) if isinstance(one, str) else one) for name, one, _ in list_files(sources)]
    reserve = reserve and partial(_without_hdf5_lock, reserve)
    if untrusted and len(given) > 1:  # all in one process. The files that pass are not tried again.
        uploads = [source[1] for _, source in given if isinstance(source, tuple)]
        hdf5_probe.survivors([bytes(data) for data in uploads if is_hdf5(bytes(data[:4096]))])
    inputs: list[_Input] = []
    left_out, kept = [], 0
    for name, source in given:
        try:
            gathered = unpack_files(source, untrusted, GateBudget(reserve))
            if len(given) == 1 and gathered.single:
                tree = open_gathered(gathered)
                one = outline_of(tree)
                return [
                    VolumeFiles([source], _time(one.start), one.radar, gathered.budget.peak, None, tree)
                ], []
            found = _outlines(gathered)
            if len(group_inputs([[outline] for _, outline in found])) == 1:
                inputs.append(_Input(name, source, [outline for _, outline in found]))
                continue
            size = sum(len(file.data) for file, _ in found)
            limits.check_unpacked_size(kept + size)
            kept += size
            inputs += [_Input(file.name, (file.name, file.data), [one], source) for file, one in found]
            left_out += gathered.left_out
        except RadarDataError as error:
            left_out.append((name, str(error)))
    volumes = []
    for start, indices in group_inputs([one.outlines for one in inputs]):
        members = [inputs[i] for i in indices]
        files, outlines = [one.source for one in members], [each for one in members for each in one.outlines]
        try:
            if all(isinstance(one, Outline) and not one.has_velocity for one in outlines):
                open_quietly(files, budget=GateBudget(reserve))  # its refusal says what the files hold
        except RadarDataError as error:
            left_out += [(one.name, str(error)) for one in members]
            continue
        radar = max((one.radar for one in outlines), key=lambda radar: len(radar.identifiers))
        volumes.append(
            VolumeFiles(files, _time(start), radar, sum(one.peak for one in outlines), members[0].archive)
        )
    return volumes, left_out


def read_outlines(
    source: Any, reserve: Reserve | None = None
) -> tuple[list[tuple[SourceFile, AnyOutline]], LeftOut]:
    """Return the outline of a file, or of each radar file in an archive, and what was left out."""
    gathered = unpack_files(source, False, GateBudget(reserve))
    return _outlines(gathered), gathered.left_out


def _outlines(gathered: Gathered) -> list[tuple[SourceFile, AnyOutline]]:
    found: list[tuple[SourceFile, AnyOutline]] = []
    for file in gathered.files:
        budget = GateBudget(gathered.budget.reserve)
        budget.content = gathered.budget.content
        try:
            if nexrad_chunks.is_chunk(file.data):
                found.append((file, nexrad_chunks.describe(file.data)))
                continue
            with guarded("radar"):
                outline = outline_of(read_file(file, budget))
            others = gathered.budget.content * (1 - 1 / len(gathered.files))  # each file counts its part
            found.append((file, replace(outline, peak=round(budget.peak - others))))
        except RadarDataError as error:
            gathered.leave_out(file, error)
    if not found:
        raise gathered.none_readable()
    return found


def _time(seconds: float) -> np.datetime64 | None:
    return np.datetime64(int(seconds), "s") if seconds > 0 else None


def _without_hdf5_lock(reserve: Reserve, size: int, complete: bool) -> None:
    """Wait for memory without the HDF5 lock: the threads that will free memory may need that lock."""
    with ExitStack() as afterward:
        with suppress(RuntimeError):  # this thread does not hold it
            HDF5_LOCK.release()
            afterward.callback(HDF5_LOCK.acquire)
        reserve(size, complete)
