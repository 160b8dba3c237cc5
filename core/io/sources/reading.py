"""Handing unpacked files to the readers of their formats, once it is known that the memory will do."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import refusals
from core.io.detect import detect, is_hdf5
from core.io.join import live_chunks
from core.io.limits import GateBudget, TooLargeError
from core.io.sources import hdf5_probe
from core.io.sources.gathering import File, Gathered, Sources, gather
from core.io.standardize import WARNINGS, standard_part
from core.threads import in_parallel


def prepared(sources: Sources, wary: bool, budget: GateBudget) -> Gathered:
    """Return the files to read: unpacked, each once, and with NEXRAD's chunks put together.

    If `wary`, HDF5 and netCDF-4 files are tried in a separate process first.
    """
    with guarded("radar"):
        gathered = gather(sources, budget)
    if len(gathered.files) > 1:
        gathered.files = list({file.data: file for file in reversed(gathered.files)}.values())[::-1]
    if len(gathered.files) > 1:
        _join_chunks(gathered)
    if wary:
        drop_fatal(gathered)
    return gathered


def drop_fatal(gathered: Gathered) -> None:
    """Leave out the files that would crash or hang the HDF5 library."""
    alone = is_alone(gathered)
    tried = [file for file in gathered.files if is_hdf5(file.data)]
    for file, survived in zip(tried, hdf5_probe.survivors([file.data for file in tried]), strict=True):
        if not survived:
            gathered.leave_out(file, refusals.damaged("the HDF5 library cannot get through it"), alone)
            gathered.files.remove(file)


def is_alone(gathered: Gathered) -> bool:
    """Tell whether a file's refusal would be all that there is to say."""
    return len(gathered.files) + len(gathered.left_out) == 1 and not gathered.notes


def read(file: File, budget: GateBudget) -> xr.DataTree:
    """Read one file into the standard layout. It may be a part of a volume, and hold no velocity."""
    found = detect(file.data, budget)
    with guarded(found.label):
        tree = found.read(file.data, budget)
        notes = []
        if file.cut_short and WARNINGS not in tree.attrs:
            notes = ["The compressed file is truncated, so its last sweeps may be missing."]
        return standard_part(tree, found.label, notes, file.path)


@contextmanager
def guarded(label: str) -> Iterator[None]:
    """Turn whatever goes wrong with a file of the format `label` into a refusal."""
    try:
        with np.errstate(all="ignore"):  # a damaged header gives NaN or infinity, which is then refused
            yield
    except RadarDataError:
        raise
    except MemoryError as error:
        raise TooLargeError(
            f"There is not enough memory to read this {label} file. Close other programs and try again."
        ) from error
    except Exception as error:  # parsers fail in every way on damaged input; the cause stays chained
        raise RadarDataError(
            f"This {label} file cannot be read: it is truncated, damaged or of an unusual kind "
            f"({type(error).__name__}: {str(error)[:120]}). Fetch it again, or convert it to CfRadial."
        ) from error


def _join_chunks(gathered: Gathered) -> None:
    """Put one file for each volume in the place of its chunks. A damaged chunk costs only its own rays."""
    if not any(live_chunks.is_later_chunk(file.data) for file in gathered.files):
        return
    files = [file for file in gathered.files if live_chunks.is_chunk(file.data)]
    gathered.files = [file for file in gathered.files if not live_chunks.is_chunk(file.data)]
    sound = []
    for file, chunk in zip(files, in_parallel(_chunk, files), strict=True):
        if isinstance(chunk, RadarDataError):
            gathered.leave_out(replace(file, found=True), chunk, alone=False)
        else:
            sound.append((chunk, file))
    runs = [[sound[i] for i in run] for run in live_chunks.volumes([chunk for chunk, _ in sound])]
    if len(runs) > 1:
        names = [[file.name for _, file in run] for run in runs]
        raise not_one_volume(names, live_chunks.difference(runs[0][0][0], runs[1][0][0]))
    for run in runs:
        data, notes = live_chunks.joined([(chunk, file.data) for chunk, file in run])
        gathered.files.append(replace(run[0][1], data=data))
        gathered.notes += notes


def _chunk(file: File) -> live_chunks.Chunk | RadarDataError:
    try:
        return live_chunks.described(file.data)
    except RadarDataError as error:
        return error


class SeveralVolumesError(RadarDataError):
    """The files are of more than one volume."""


def not_one_volume(names: list[list[str]], difference: str) -> RadarDataError:
    """Make the error for files of several volumes, from their names volume by volume."""
    first, second = map(_listed, names[:2])
    return SeveralVolumesError(
        f"These files make {len(names)} volumes, not one: {first} and {second} {difference}. "
        "Open the files of one volume at a time, or let 'ringfold dealias --join' sort them."
    )


def none_readable(gathered: Gathered) -> RadarDataError:
    """Make the error for a folder or an archive in which every file had to be left out."""
    name, reason = gathered.left_out[0]
    several = [f"None of these {len(gathered.left_out)} files can be read."] * (len(gathered.left_out) > 1)
    return RadarDataError(" ".join([*gathered.notes, *several, f"{name}: {reason}"]))


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return f"({', '.join(names[:4])}{more})" if len(names) > 1 else names[0]
