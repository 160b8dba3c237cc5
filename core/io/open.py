"""From one file or several to a volume."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import xarray as xr

from core.errors import RadarDataError, RadarDataWarning
from core.io import refusals
from core.io.detect import detect, is_hdf5
from core.io.join import group, nexrad_chunks
from core.io.join.merge import merge
from core.io.limits import GateBudget, TooLargeError
from core.io.site import UNKNOWN, checked_site, site_of, with_site
from core.io.sources import Gathered, InputFile, Sources, gather, hdf5_probe
from core.io.standardize import SOURCE_FORMAT, WARNINGS, add_warnings, checked, standard_part
from core.sweep.fields import moment_fields
from core.threads import in_parallel

SOURCES = "ringfold_sources"  # in the encoding: the paths that `save` must not replace
_MOST_NAMED = 5


def open_radar(source: Sources, *, site: Sequence[float] | None = None) -> xr.DataTree:
    """Read a radar volume of any supported format, which is found from its content.

    Parameters
    ----------
    source : path, bytes, binary file object, or a list of them
        One file, or the files of one volume in any order: its sweeps, its moments, or NEXRAD's real-time
        chunks. A folder, a tar or a zip archive stands for the files in it, and gzip and bzip2 are
        unpacked. A file object is read from its start if it can seek, and is left open.
    site : (latitude, longitude, altitude), optional
        Degrees north, degrees east and metres above sea level, in place of what the file states.

    Returns
    -------
    xarray.DataTree
        The volume in xradar's layout, wholly in memory. Velocity is in m/s, positive away from the
        radar, and NaN wherever nothing was measured. Each sweep has ``nyquist_velocity`` (m/s) if the
        file lets it be known; its ``source`` attribute says whether the file stated it (``"file"``)
        or gave PRF and wavelength (``"prf"``).

    Raises
    ------
    RadarDataError
        If the file cannot be read, holds no velocity that can be dealiased, or needs more memory than is
        free; or if the files are of different radars or scans.

    Warns
    -----
    RadarDataWarning
        If only part of the input could be used, or it does not give the radar's position. The root
        attribute ``ringfold_warnings`` has the same text, one warning a line.

    Examples
    --------
    >>> import core
    >>> content = core.writers.to_bytes(core.example("figure2"))  # in place of a file's path
    >>> tree = core.open_radar(content, site=(35.3, -97.3, 370))
    >>> list(tree.children), float(tree["latitude"])
    (['sweep_0'], 35.3)
    """
    tree = open_quietly(source, site=site)
    for line in tree.attrs.get(WARNINGS, "").splitlines():
        warnings.warn(line, RadarDataWarning, stacklevel=2)
    return tree


def open_upload(content: Sources, *, site: Sequence[float] | None = None) -> xr.DataTree:
    """Do as `open_quietly` for a server's visitor, whose files must not bring the server down.

    `content` is bytes, or a list of (name, bytes). HDF5 and netCDF-4 are tried in a separate process first.
    """
    return open_gathered(unpack_files(content, True, GateBudget()), site)


def open_quietly(
    source: Sources, *, site: Sequence[float] | None = None, budget: GateBudget | None = None
) -> xr.DataTree:
    """Do as `open_radar`, with the warnings only in the root's attributes. A `budget` may wait for memory."""
    site = None if site is None else checked_site(site)
    return open_gathered(unpack_files(source, False, budget or GateBudget()), site)


def unpack_files(source: Sources, untrusted: bool, budget: GateBudget) -> Gathered:
    """Return the unpacked files, each once. If `untrusted`, leave out those that crash the HDF5 library."""
    with guarded("radar"):
        gathered = gather(source, budget)
    if len(gathered.files) > 1:
        gathered.files = list({file.data: file for file in reversed(gathered.files)}.values())[::-1]
    tried = [file for file in gathered.files if untrusted and is_hdf5(file.data)]
    for file, survived in zip(tried, hdf5_probe.survivors([file.data for file in tried]), strict=True):
        if not survived:
            gathered.leave_out(file, refusals.damaged("the HDF5 library cannot get through it"))
            gathered.files.remove(file)
    return gathered


def open_gathered(gathered: Gathered, site: Sequence[float] | None = None) -> xr.DataTree:
    """Read and join the unpacked files of one volume, and refuse it if it cannot be dealiased."""
    if len(gathered.files) > 1 and any(nexrad_chunks.is_later_chunk(file.data) for file in gathered.files):
        _join_chunks(gathered)
    if len(gathered.files) == 1 and not (gathered.left_out or gathered.notes):
        tree = read_file(gathered.files[0], gathered.budget)
    else:
        tree = _read_and_merge(gathered)
    notes = [f"{name} was left out. {reason}" for name, reason in gathered.left_out[:_MOST_NAMED]]
    if (more := len(gathered.left_out) - _MOST_NAMED) > 0:
        notes.append(f"{more} more files were left out.")
    add_warnings(tree, gathered.notes + notes)
    if len(paths := tuple(gathered.paths)) > 1:
        moments = [node.variables[name] for node in tree.children.values() for name in moment_fields(node)]
        for encoding in (tree.encoding, *(moment.encoding for moment in moments)):
            encoding[SOURCES] = paths
    with guarded(tree.attrs[SOURCE_FORMAT]):
        tree = with_site(checked(tree), site) if site else checked(tree)
        add_warnings(tree, [] if site_of(tree) else [UNKNOWN])
    return tree


def read_file(file: InputFile, budget: GateBudget) -> xr.DataTree:
    """Read one file into the standard layout. It may be a part of a volume, and hold no velocity."""
    found = detect(file.data, budget)
    with guarded(found.label):
        tree = found.read(file.data, budget)
        unsaid = file.truncated and WARNINGS not in tree.attrs
        notes = ["The compressed file is truncated, so its last sweeps may be missing."] if unsaid else []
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


def _read_and_merge(gathered: Gathered) -> xr.DataTree:
    names, parts, notes, budget = [], [], [], gathered.budget
    budget.more_files = True
    for file in gathered.files:
        try:
            with guarded("radar"):
                parts.append((tree := read_file(file, budget), group.outline_of(tree)))
        except RadarDataError as error:
            gathered.leave_out(file, error)
        else:
            names.append(file.name)
            notes += [f"{file.name}: {line}" for line in str(tree.attrs.get(WARNINGS, "")).splitlines()]
    if not parts:
        raise gathered.none_readable()
    _refuse_several_volumes(names, [outline for _, outline in parts])
    tree = parts[0][0]
    if len(parts) > 1:
        with guarded(parts[0][1].format):
            tree = merge(parts, budget)
        add_warnings(tree, sorted(note for note in notes if not note.endswith(UNKNOWN)))
    budget.require(complete=True)
    return tree


def _join_chunks(gathered: Gathered) -> None:
    """Put one file in the place of NEXRAD's real-time chunks. A damaged chunk costs only its own rays."""

    def describe(file: InputFile) -> nexrad_chunks.Chunk | RadarDataError:
        try:
            return nexrad_chunks.describe(file.data)
        except RadarDataError as error:
            return error

    files = [file for file in gathered.files if nexrad_chunks.is_chunk(file.data)]
    gathered.files = [file for file in gathered.files if not nexrad_chunks.is_chunk(file.data)]
    sound = []
    for file, chunk in zip(files, in_parallel(describe, files), strict=True):
        if isinstance(chunk, RadarDataError):
            gathered.leave_out(replace(file, optional=True), chunk)
        else:
            sound.append((chunk, file))
    for order in _refuse_several_volumes([file.name for _, file in sound], [chunk for chunk, _ in sound]):
        data, notes = nexrad_chunks.join({sound[i][0]: sound[i][1].data for i in order})
        gathered.files.append(replace(sound[order[0]][1], data=data))
        gathered.notes += notes


def _refuse_several_volumes(names: list[str], outlines: Sequence[group.AnyOutline]) -> list[list[int]]:
    """Return what `group_volumes` does, unless that is more than one volume."""
    if len(volumes := group.group_volumes(outlines)) < 2:
        return volumes
    first, second = (_listed([names[i] for i in volume]) for volume in volumes[:2])
    difference = group.difference(*([outlines[i] for i in volume] for volume in volumes[:2]))
    raise RadarDataError(
        f"These files make {len(volumes)} volumes, not one: {first} and {second} {difference}. "
        "Open the files of one volume at a time, or let 'ringfold dealias --join' sort them."
    )


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return f"({', '.join(names[:4])}{more})" if len(names) > 1 else names[0]
