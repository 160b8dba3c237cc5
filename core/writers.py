"""The output formats, and saving a volume to a file or to bytes."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path, PurePath
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from core.errors import RadarDataError, RadarDataWarning
from core.io import atomic

if TYPE_CHECKING:  # the command line lists the formats, and must do so without loading xarray
    import xarray as xr


class Format(NamedTuple):
    """A format's display name and file extension."""

    label: str
    suffix: str


FORMATS = {
    "cfradial1": Format("CfRadial 1", ".nc"),
    "cfradial2": Format("CfRadial 2", ".cf2.nc"),
    "odim": Format("ODIM_H5", ".h5"),
}

_SPELLINGS = {
    "cfradial1": ("cfradial1", "cfradial", "cf1", "nc", "nc4", "netcdf"),
    "cfradial2": ("cfradial2", "cf2", "cf2nc", "fm301"),
    "odim": ("odim", "odimh5", "h5", "hdf5", "hdf"),
}
_CHOICES = ", ".join(f"{key} ({known.suffix})" for key, known in FORMATS.items())
_WRITERS = {
    "cfradial1": "cfradial.writer:write_cfradial1",
    "cfradial2": "cfradial.writer:write_cfradial2",
    "odim": "odim.writer:write",
}


def save(tree: xr.DataTree | xr.Dataset, path: str | os.PathLike[str], *, format: str | None = None) -> Path:
    """Write a volume with all of its fields to a file.

    The file is either complete or absent. An existing file is replaced, unless the volume was read from it.

    Parameters
    ----------
    tree : xarray.DataTree or xarray.Dataset
        A volume from :func:`core.dealias` or :func:`core.open_radar`, or one sweep. It is not changed.
    path : str or path
        Its extension sets the format: ``.nc`` is CfRadial 1, ``.cf2.nc`` CfRadial 2, and ``.h5`` ODIM_H5.
    format : {"cfradial1", "cfradial2", "odim"}, optional
        The format, whatever the extension.

    Returns
    -------
    pathlib.Path
        The file's path.

    Raises
    ------
    RadarDataError
        If the format cannot hold the volume (an RHI in ODIM_H5), or the file cannot be written.

    Warns
    -----
    RadarDataWarning
        If other programs will see less in the file than :func:`core.open_radar` does, or a field is renamed.

    Examples
    --------
    >>> import core
    >>> path = core.save(core.example("figure2"), "figure2.h5")
    >>> core.open_radar(path).attrs["ringfold_source_format"]
    'ODIM_H5'
    """
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path) or not Path(path).name:
        raise RadarDataError(f"Cannot save to {path!r:.80}. Give the name of a file, such as 'result.nc'.")
    named = Path(os.path.expanduser(path))
    target = Path(os.path.realpath(named))
    key = format_of(named) if format is None else format_named(format)
    if any(_is_same_file(target, source) for source in set(_sources(tree))):
        raise RadarDataError(f"{named} is the file that this data was read from. Save under another name.")
    content, notes = encode(tree, key)
    atomic.write(target, content)
    _warn(notes)
    return named


def to_bytes(tree: xr.DataTree | xr.Dataset, format: str = "cfradial1") -> bytes:
    """Return the content of the file that :func:`save` would write, with the same errors and warnings.

    Parameters
    ----------
    tree : xarray.DataTree or xarray.Dataset
        A volume, or one sweep. It is not changed.
    format : {"cfradial1", "cfradial2", "odim"}
        The file format.

    Returns
    -------
    bytes

    Examples
    --------
    >>> import core
    >>> content = core.writers.to_bytes(core.example("figure2"), "cfradial2")
    >>> "VRADH" in core.open_radar(content)["sweep_0"]
    True
    """
    content, notes = encode(tree, format)
    _warn(notes)
    return content


def encode(tree: xr.DataTree | xr.Dataset, format: str) -> tuple[bytes, list[str]]:
    """Return a file's content and the text of its warnings, for threads, which cannot catch warnings."""
    from core.io.formats.common.prepared import prepare

    write = resolve_name(f"core.io.formats.{_WRITERS[format_named(format)]}")
    volume = prepare(tree)
    return write(volume), list(dict.fromkeys(volume.warnings))


def format_named(name: str) -> str:
    """Return the key of `FORMATS` for a name or an extension, in any letter case."""
    if (key := _key(name)) is None:
        raise RadarDataError(f"There is no output format {name!r}. Choose one of: {_CHOICES}.")
    return key


def format_of(path: PurePath) -> str:
    """Return the key of `FORMATS` for a file's extension."""
    key = _key("".join(path.suffixes[-2:])) or _key(path.suffix)
    if key is None:
        raise RadarDataError(
            f"The name {path.name!r} does not say which format to write. "
            f"Give it a known extension, or pass format= as one of: {_CHOICES}."
        )
    return key


def _key(name: object) -> str | None:
    plain = re.sub(r"[\s._/-]", "", str(name).lower())
    return next((key for key, spellings in _SPELLINGS.items() if plain in spellings), None)


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, RadarDataWarning, stacklevel=3)


def _sources(tree: object) -> Iterator[str | os.PathLike[str]]:
    """Yield the paths that the data came from, which open_radar and xarray keep in the encoding."""
    for node in getattr(getattr(tree, "root", None), "subtree", [tree]):
        for owner in (node, *getattr(node, "variables", {}).values()):
            encoding = getattr(owner, "encoding", {})
            paths = (encoding.get("source"), *encoding.get("ringfold_sources", ()))
            yield from (path for path in paths if path and isinstance(path, str | os.PathLike))


def _is_same_file(target: Path, source: str | os.PathLike[str]) -> bool:
    try:
        return target.samefile(source)
    except (OSError, ValueError):
        return False
