"""From one file or several to a volume."""

import warnings
from collections.abc import Sequence
from itertools import compress

import xarray as xr

from core.errors import RadarDataWarning
from core.io import refusals
from core.io.detect import guarded, is_hdf5, read_file
from core.io.limits import GateBudget
from core.io.site import UNKNOWN, checked_site, site_of, with_site
from core.io.sources import Gathered, Sources, gather
from core.io.standardize import SOURCE_FORMAT, WARNINGS, add_warnings, checked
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
    if untrusted:
        from core.io.sources.hdf5_probe import survivors

        tried = [file for file in gathered.files if is_hdf5(file.data)]
        for file in compress(tried, (not survived for survived in survivors([file.data for file in tried]))):
            gathered.leave_out(file, refusals.damaged("the HDF5 library cannot get through it"))
            gathered.files.remove(file)
    return gathered


def open_gathered(gathered: Gathered, site: Sequence[float] | None = None) -> xr.DataTree:
    """Read and join the unpacked files of one volume, and refuse it if it cannot be dealiased."""
    if len(gathered.files) == 1 and not (gathered.left_out or gathered.notes):
        tree = read_file(gathered.files[0], gathered.budget)
    else:
        from core.io.join.merge import read_and_merge

        tree = read_and_merge(gathered)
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
