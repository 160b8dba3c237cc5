"""Sort what the app is given into volumes, within the memory budget. All of this runs in a job."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from core.errors import RadarDataError
from core.io.detect import is_hdf5
from core.io.join.survey import survey
from core.io.memory import needed, opened_within
from core.io.open import open_radar
from dashboard.state.budget import Need
from dashboard.state.jobs import Jobs
from dashboard.state.volumes import Drop, File, Upload, file_name

_AMPLE = 250  # bytes of memory for each byte of an upload: enough for nearly every radar file


def sort_source(source: Any, jobs: Jobs, reveal_path: bool) -> Drop:
    """Sort what the app was started with. Unless ``reveal_path``, the page names no folder."""
    if isinstance(source, Drop):
        return source.copy()
    members = source if isinstance(source, list | tuple) else [source]
    if members and all(isinstance(each, str | os.PathLike) and os.path.exists(each) for each in members):
        return sort_files([Path(each) for each in members], jobs, reveal_path)
    name, drop = name_of(source), Drop()
    if isinstance(source, xr.DataTree):
        # A tree in a notebook may have been changed since it was read, so the snippet must start from it.
        tree, in_snippet = source, None if reveal_path else name
    else:
        tree, in_snippet = open_radar(source), (reveal_path and _path_of(source)) or name
    drop.add_tree(name, tree, _peak(tree, jobs), in_snippet)
    return drop


def sort_files(files: Sequence[File], jobs: Jobs, reveal_path: bool = False) -> Drop:
    """Sort files and folders into volumes. A file that is bad, or can never fit in memory, is left out."""
    if len(files) == 1 and isinstance(files[0], tuple) and (read := _read_at_once(files[0], jobs)):
        return read
    drop = Drop()

    def peak_of(some: Sequence[File]) -> int | None:
        try:
            return _peak(list(some), jobs)
        except RadarDataError as error:
            drop.left_out.append((file_name(some[0]), str(error)))
            return None

    if len(files) > 1:
        with suppress(RadarDataError):  # this tries all HDF5 files in one process, not each in its own
            _peak(list(files), jobs)
    peaks = [
        (file, peak) for file in files if (peak := 0 if _is_folder(file) else peak_of([file])) is not None
    ]
    if not peaks:
        return drop
    jobs.make_room(Need(max(peak for _, peak in peaks), beside=True))
    if len(files) == 1 and not _is_folder(files[0]):
        drop.add(files, None, peaks[0][1], reveal_path)
        with suppress(RadarDataError):  # a survey would read it twice, and only an archive needs one
            _ = drop.volumes[0].tree
            return drop
        drop.forget()
    volumes, unread = survey([file for file, _ in peaks])
    drop.left_out += unread
    for volume in volumes:
        if (peak := peak_of(volume.files)) is not None:
            drop.add(sorted(volume.files, key=file_name), volume.time, peak, reveal_path)
    return drop


def _read_at_once(upload: Upload, jobs: Jobs) -> Drop | None:
    """With memory to spare, skip the look at the headers, which for NEXRAD takes as long as the reading."""
    ample, drop = _AMPLE * len(upload[1]), Drop()
    if not 3 * ample < jobs.budget.limit - jobs.budget.used < math.inf:
        return None
    if is_hdf5(upload[1]):  # one that hangs the library would cost its trial twice
        return None
    jobs.make_room(Need(ample, beside=True))
    try:
        tree, peak = opened_within([upload], ample)
    except RadarDataError:
        return None
    drop.add([upload], None, peak, reveal_path=False)
    drop.volumes[0].unpacked.append(tree)
    return drop


def name_of(source: Any) -> str:
    """Name anything that the app can be started with."""
    if isinstance(source, list | tuple):
        return name_of(source[0]) if len(source) == 1 else f"{len(source)} files"
    return Path(_path_of(source)).name or "Your data"


def _path_of(source: Any) -> str:
    path = source.encoding.get("source") if isinstance(source, xr.DataTree) else source
    return os.fsdecode(path) if isinstance(path, str | os.PathLike) else ""


def _is_folder(file: File) -> bool:
    return isinstance(file, Path) and file.is_dir()


def _peak(source: list[File] | xr.DataTree, jobs: Jobs) -> int:
    """Return the bytes that a volume takes at most, where that matters, and refuse one that can never fit."""
    budget = jobs.budget
    if math.isinf(budget.limit):
        return 0
    peak = needed(source, within=int(budget.limit))
    budget.check(jobs.share.files + peak)
    return peak
