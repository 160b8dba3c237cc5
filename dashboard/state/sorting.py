"""Sort what the app is given into volumes, within the memory budget. All of this runs in a job."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from core.errors import RadarDataError
from core.io.join.survey import survey
from core.io.memory import needed
from core.io.open import open_radar
from dashboard.state.budget import Need
from dashboard.state.jobs import Jobs
from dashboard.state.volumes import Drop, File, file_name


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
    jobs.budget.check(peak := needed(tree))
    drop.add_tree(name, tree, peak, in_snippet)
    return drop


def sort_files(files: Sequence[File], jobs: Jobs, reveal_path: bool = False) -> Drop:
    """Sort files and folders into volumes. A file that is bad, or can never fit in memory, is left out."""

    def reserve(size: int, complete: bool) -> None:
        jobs.make_room(Need(size, beside=True, growing=not complete))

    volumes, left_out = survey(files, untrusted=isinstance(files[0], tuple), reserve=reserve)
    drop = Drop(left_out=left_out)
    for volume in volumes:
        members = sorted(volume.files, key=file_name)
        try:
            jobs.budget.check(jobs.share.files + volume.peak)
        except RadarDataError as error:
            drop.left_out.append((file_name(members[0]), str(error)))
        else:
            drop.add(members, volume.time, volume.peak, reveal_path)
            drop.volumes[-1].unpacked.extend([] if volume.tree is None else [volume.tree])
    return drop


def name_of(source: Any) -> str:
    """Name anything that the app can be started with."""
    if isinstance(source, list | tuple):
        return name_of(source[0]) if len(source) == 1 else f"{len(source)} files"
    return Path(_path_of(source)).name or "Your data"


def _path_of(source: Any) -> str:
    path = source.encoding.get("source") if isinstance(source, xr.DataTree) else source
    return os.fsdecode(path) if isinstance(path, str | os.PathLike) else ""
