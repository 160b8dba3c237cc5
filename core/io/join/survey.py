"""Sorting many files into volumes, each of which `open_radar` or `open_upload` then opens."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from core.errors import RadarDataError
from core.io import limits
from core.io.detect import is_hdf5
from core.io.join import live_chunks
from core.io.join.grouping import Mark, sorted_into_volumes
from core.io.join.outlining import outline_of
from core.io.limits import GateBudget, Reserve
from core.io.sources import hdf5_probe, reading
from core.io.sources.gathering import File, Sources, gather, listed
from core.io.standardize import SOURCE_FORMAT


class Volume(NamedTuple):
    """The files of one volume, as paths or as (name, content), when it began, and its radar."""

    files: list[Any]
    time: np.datetime64 | None
    marks: list[Mark]

    @property
    def peak(self) -> int:
        return sum(mark.peak for mark in self.marks)


class _Input(NamedTuple):
    name: str
    source: Any


def survey(
    sources: Sources, *, wary: bool = True, reserve: Reserve | None = None
) -> tuple[list[Volume], list[tuple[str, str]]]:
    """Return the volumes in the order of time, and the name of each file that cannot be read, with the cause.

    The files are read one at a time, and not kept. An archive that holds several volumes is given as its
    members. If `wary`, HDF5 and netCDF-4 files are tried in a separate process first.
    """
    inputs = [_Input(name, Path(one) if isinstance(one, str) else one) for name, one, _ in listed(sources)]
    if wary:  # in one process, whose verdicts are remembered
        contents = [one.source[1] for one in inputs if isinstance(one.source, tuple)]
        hdf5_probe.survivors([bytes(data) for data in contents if is_hdf5(bytes(data[:4096]))])
    whole: list[tuple[Any, list[Mark]]] = []
    unread, kept = [], 0
    for one in inputs:
        try:
            found, left_out = marks_of(one.source, wary, reserve)
            marks = [mark for _, mark in found]
            if len(sorted_into_volumes([[mark] for mark in marks])) == 1:
                whole.append((one.source, marks))
                continue
            size = sum(len(file.data) for file, _ in found)
            limits.check_unpacked_size(kept + size)
        except RadarDataError as error:
            unread.append((one.name, str(error)))
        else:
            kept += size
            whole += [((file.name, file.data), [mark]) for file, mark in found]
            unread += left_out
    volumes = [
        Volume(
            [whole[i][0] for i in members],
            np.datetime64(int(start), "s") if start > 0 else None,
            [mark for i in members for mark in whole[i][1]],
        )
        for start, members in sorted_into_volumes([marks for _, marks in whole])
    ]
    return volumes, unread


def marks_of(
    source: Any, wary: bool = False, reserve: Reserve | None = None
) -> tuple[list[tuple[File, Mark]], list[tuple[str, str]]]:
    """Return what tells the volume of a file, or of each radar file in an archive, and what was left out."""
    with reading.guarded("radar"):
        gathered = gather(source, GateBudget(reserve))
    if wary:
        reading.drop_fatal(gathered)
    found, alone = [], reading.is_alone(gathered)
    for file in gathered.files:
        try:
            found.append((file, _mark(file, gathered.budget)))
        except RadarDataError as error:
            gathered.leave_out(file, error, alone)
    if not found:
        raise reading.none_readable(gathered)
    return found, gathered.left_out


def _mark(file: File, unpacking: GateBudget) -> Mark:
    if live_chunks.is_chunk(file.data):
        return live_chunks.described(file.data)
    budget = GateBudget(unpacking.reserve)
    budget.content = unpacking.content
    tree = reading.read(file, budget)
    with reading.guarded(tree.attrs[SOURCE_FORMAT]):
        return replace(outline_of(tree), peak=budget.peak - unpacking.content + len(file.data))
