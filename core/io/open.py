"""From one file or several to a volume."""

import warnings
from collections.abc import Sequence

import xarray as xr

from core.errors import RadarDataError, RadarDataWarning
from core.io.join import merging, outlines, scans
from core.io.join.outlining import outline_of
from core.io.limits import GateBudget
from core.io.site import UNKNOWN, checked_site, site_of, with_site
from core.io.sources import reading
from core.io.sources.gathering import Gathered, Sources
from core.io.standardize import SOURCE_FORMAT, WARNINGS, checked
from core.sweep.fields import moment_fields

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
    """
    tree = open_quietly(source, site=site)
    for line in tree.attrs.get(WARNINGS, "").splitlines():
        warnings.warn(line, RadarDataWarning, stacklevel=2)
    return tree


def open_upload(content: Sources, *, site: Sequence[float] | None = None) -> xr.DataTree:
    """Do as `open_quietly` for a server's visitor, whose files must not bring the server down.

    `content` is bytes, or a list of (name, bytes). HDF5 and netCDF-4 are tried in a separate process first.
    """
    return open_quietly(content, site=site, wary=True)


def open_quietly(
    source: Sources,
    *,
    site: Sequence[float] | None = None,
    wary: bool = False,
    budget: GateBudget | None = None,
) -> xr.DataTree:
    """Do as `open_radar`, with the warnings only in the root's attributes. A `budget` may wait for memory."""
    site = None if site is None else checked_site(site)
    tree = unchecked(source, wary, budget)
    with reading.guarded(tree.attrs[SOURCE_FORMAT]):
        tree = checked(tree)
        if site:
            tree = with_site(tree, site)
        elif site_of(tree) is None:
            _add_warnings(tree, [UNKNOWN])
    return tree


def unchecked(source: Sources, wary: bool, budget: GateBudget | None = None) -> xr.DataTree:
    """Read and join the files of one volume, which need hold no velocity."""
    gathered = reading.prepared(source, wary, budget or GateBudget())
    if gathered.files and reading.is_alone(gathered):
        tree = reading.read(gathered.files[0], gathered.budget)
    else:
        gathered.budget.more_files = True
        tree = _joined(gathered)
        gathered.budget.require(complete=True)
    notes = [f"{name} was left out. {reason}" for name, reason in gathered.left_out[:_MOST_NAMED]]
    if (more := len(gathered.left_out) - _MOST_NAMED) > 0:
        notes.append(f"{more} more files were left out.")
    _add_warnings(tree, gathered.notes + notes)
    if len(gathered.paths) > 1:
        moments = [node.variables[name] for node in tree.children.values() for name in moment_fields(node)]
        paths = tuple(gathered.paths)
        for encoding in (tree.encoding, *(moment.encoding for moment in moments)):
            encoding[SOURCES] = paths
    return tree


def _joined(gathered: Gathered) -> xr.DataTree:
    names, parts, notes = [], [], []
    for file in gathered.files:
        try:
            tree = reading.read(file, gathered.budget)
            with reading.guarded(tree.attrs[SOURCE_FORMAT]):
                parts.append((tree, outline_of(tree)))
        except RadarDataError as error:
            gathered.leave_out(file, error, alone=False)
        else:
            names.append(file.name)
            lines = str(tree.attrs.get(WARNINGS, "")).splitlines()
            notes += [f"{file.name}: {line}" for line in lines if line != UNKNOWN]
    if not parts:
        raise reading.none_readable(gathered)
    if len(parts) == 1:
        return parts[0][0]
    volumes = scans.volumes([outline for _, outline in parts])
    if len(volumes) > 1:
        first, second = ([parts[i][1] for i in volume] for volume in volumes[:2])
        named = [[names[i] for i in volume] for volume in volumes]
        raise reading.not_one_volume(named, outlines.difference(first, second))
    with reading.guarded(parts[0][1].format):
        tree = merging.merged(parts, gathered.budget)
    _add_warnings(tree, sorted(notes))
    return tree


def _add_warnings(tree: xr.DataTree, notes: list[str]) -> None:
    if lines := [*str(tree.attrs.get(WARNINGS, "")).splitlines(), *notes]:
        tree.attrs[WARNINGS] = "\n".join(dict.fromkeys(lines))
