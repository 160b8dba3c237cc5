"""The one way from files to a volume: unpack, detect, read, standardize, join."""

import warnings
from collections.abc import Sequence
from pkgutil import resolve_name

import xarray as xr

from core.errors import RadarDataError, RadarDataWarning
from core.io import hdf5, limits, memory
from core.io.detect import detect
from core.io.join.merge import join_chunks, join_parts
from core.io.refusals import guarded
from core.io.site import UNKNOWN, checked_site, with_site
from core.io.sources import SourceFile, Sources, Unpacked, is_hdf5, unpack
from core.io.standardize import add_warnings, checked, standard_part
from core.names import READING_WARNINGS, SOURCE_FORMAT
from core.sweep.fields import moment_fields
from core.sweep.site import site_of

SOURCES = "ringfold_sources"  # in the encoding: the paths that `save` must not replace
_MOST_NAMED = 5  # of the files that were left out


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
    if site is not None:
        site = checked_site(site)
    limit = memory.free_memory()
    tree = read_volume(unpack(source, limit), limit)
    if site is not None:
        tree = with_site(tree, site)
    for line in tree.attrs.get(READING_WARNINGS, "").splitlines():
        warnings.warn(line, RadarDataWarning, stacklevel=2)
    return tree


def read_volume(unpacked: Unpacked, limit: int) -> xr.DataTree:
    """Read and join the files of one volume, and refuse it if it cannot be dealiased.

    `limit` is the bytes of memory that it may need. The warnings are in the root's attributes.
    """
    with guarded("NEXRAD Level II"):
        join_chunks(unpacked, limit)
    parts = _read_parts(unpacked, limit)
    with guarded(parts[0][1].attrs[SOURCE_FORMAT]):
        tree = join_parts(parts, limit)
        add_warnings(tree, unpacked.warnings + _left_out_warnings(unpacked))
        if len(unpacked.paths) > 1:
            _record_sources(tree, tuple(unpacked.paths))
        tree = checked(tree)
        if not site_of(tree):
            add_warnings(tree, [UNKNOWN])
    return tree


def read_file(file: SourceFile, limit: int) -> xr.DataTree:
    """Read one file into the standard layout. It may be a part of a volume, and hold no velocity."""
    if is_hdf5(file.data):
        hdf5.check_contents(file.data, limit)
    format = detect(file.data)
    with guarded(format.label):
        reader = resolve_name(f"core.io.formats.{format.reader}")  # imported on first use
        tree = reader(file.data, limit)
        notes = []
        if file.truncated and READING_WARNINGS not in tree.attrs:
            notes.append("The compressed file is truncated, so its last sweeps may be missing.")
        return standard_part(tree, format.label, notes, file.path)


def _read_parts(unpacked: Unpacked, limit: int) -> list[tuple[str, xr.DataTree]]:
    """Return the name and the tree of each file that can be read. The limit holds for them together."""
    parts = []
    shapes: list[memory.Shape] = []
    for file in unpacked.files:
        try:
            tree = read_file(file, limit)
        except RadarDataError as error:
            unpacked.leave_out(file, error)
            continue
        parts.append((file.name, tree))
        if len(unpacked.files) > 1:
            shapes += memory.sweep_shapes(tree)
            limits.check_sweeps(shapes, limit)
    if not parts:
        raise unpacked.none_readable()
    return parts


def _left_out_warnings(unpacked: Unpacked) -> list[str]:
    notes = [f"{name} was left out. {reason}" for name, reason in unpacked.left_out[:_MOST_NAMED]]
    more = len(unpacked.left_out) - _MOST_NAMED
    if more > 0:
        notes.append(f"{more} more files were left out.")
    return notes


def _record_sources(tree: xr.DataTree, paths: tuple[str, ...]) -> None:
    """Each moment has them too, since the root's encoding is lost when a sweep is taken out."""
    tree.encoding[SOURCES] = paths
    for node in tree.children.values():
        for name in moment_fields(node):
            node.variables[name].encoding[SOURCES] = paths
