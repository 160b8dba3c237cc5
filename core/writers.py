"""Saving a volume as CfRadial 1, CfRadial 2 or ODIM_H5.

Every volume goes one way: `prepare` checks and simplifies it, the format's writer in `core.io.formats` turns
it into bytes, and `atomic.write` puts those on disk.
"""

from __future__ import annotations

import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path, PurePath
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from core.errors import RadarDataError, RadarDataWarning
from core.io import atomic
from core.io.saved import saved_attributes
from core.names import CORRECTIONS

if TYPE_CHECKING:  # the command line lists the formats, and must do so without loading xarray
    import xarray as xr


@dataclass(frozen=True)
class Format:
    """An output format."""

    label: str
    suffix: str
    writer: str  # "module:function" within `core.io.formats`, which is imported on first use
    spellings: tuple[str, ...]  # its names and extensions, in lower case and without punctuation


FORMATS = {
    "cfradial1": Format(
        label="CfRadial 1",
        suffix=".nc",
        writer="cfradial.writer:write_cfradial1",
        spellings=("cfradial1", "cfradial", "cf1", "nc", "nc4", "netcdf"),
    ),
    "cfradial2": Format(
        label="CfRadial 2",
        suffix=".cf2.nc",
        writer="cfradial.writer:write_cfradial2",
        spellings=("cfradial2", "cf2", "cf2nc", "fm301"),
    ),
    "odim": Format(
        label="ODIM_H5",
        suffix=".h5",
        writer="odim.writer:write",
        spellings=("odim", "odimh5", "h5", "hdf5", "hdf"),
    ),
}
_CHOICES = ", ".join(f"{key} ({format.suffix})" for key, format in FORMATS.items())


def save(
    tree: xr.DataTree | xr.Dataset,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a volume with all of its fields to a file.

    The file is either complete or absent. An existing file is replaced, unless the volume was read from it,
    or its manual corrections would be lost.

    Parameters
    ----------
    tree : xarray.DataTree or xarray.Dataset
        A volume from :func:`core.dealias` or :func:`core.open_radar`, or one sweep. It is not changed.
    path : str or path
        Its extension sets the format: ``.nc`` is CfRadial 1, ``.cf2.nc`` CfRadial 2, and ``.h5`` ODIM_H5.
    format : {"cfradial1", "cfradial2", "odim"}, optional
        The format, whatever the extension.
    overwrite : bool
        Whether to replace a result that has manual corrections which ``tree`` lacks.

    Returns
    -------
    pathlib.Path
        The file's path.

    Raises
    ------
    RadarDataError
        If the format cannot hold the volume (an RHI in ODIM_H5), the file cannot be written, or corrections
        would be lost.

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
    path = Path(os.path.expanduser(path))
    target = Path(os.path.realpath(path))  # through a link, the file that it points to is replaced
    format = format_of(path) if format is None else format_named(format)
    if any(_is_same_file(target, source) for source in _source_paths(tree)):
        raise RadarDataError(f"{path} is the file that this data was read from. Save under another name.")
    content, messages = encode(tree, format)
    if not overwrite and _would_lose_corrections(target, tree):
        raise RadarDataError(
            f"{path} holds manual corrections, which this result lacks. Keep them with "
            "core.apply_corrections(result, core.Corrections.from_result(core.open_radar(path))), save under "
            "another name, or give them up with overwrite=True."
        )
    atomic.write(target, content)
    _warn(messages)
    return path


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
    content, messages = encode(tree, format)
    _warn(messages)
    return content


def encode(tree: xr.DataTree | xr.Dataset, format: str) -> tuple[bytes, list[str]]:
    """Return a file's content and the text of its warnings, for threads, which cannot catch warnings."""
    from core.io.formats.common.prepared import prepare

    writer = FORMATS[format_named(format)].writer
    write = resolve_name(f"core.io.formats.{writer}")
    volume = prepare(tree)
    content = write(volume)
    return content, list(dict.fromkeys(volume.warnings))


def format_named(name: str) -> str:
    """Return the key of `FORMATS` for a name or an extension, in any letter case."""
    key = _find_format(name)
    if key is None:
        raise RadarDataError(f"There is no output format {name!r}. Choose one of: {_CHOICES}.")
    return key


def format_of(path: PurePath) -> str:
    """Return the key of `FORMATS` for a file's extension."""
    double_suffix = "".join(path.suffixes[-2:])  # as in ".cf2.nc"
    key = _find_format(double_suffix) or _find_format(path.suffix)
    if key is None:
        raise RadarDataError(
            f"The name {path.name!r} does not say which format to write. "
            f"Give it a known extension, or pass format= as one of: {_CHOICES}."
        )
    return key


def _find_format(name: object) -> str | None:
    spelling = re.sub(r"[\s._/-]", "", str(name).lower())
    for key, format in FORMATS.items():
        if spelling in format.spellings:
            return key
    return None


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, RadarDataWarning, stacklevel=3)


def _would_lose_corrections(target: Path, tree: xr.DataTree | xr.Dataset) -> bool:
    """Tell whether a file has corrected gates that the volume has not. If it is damaged, any count."""
    import xarray as xr

    from core.corrections import Corrections

    if not (os.path.isfile(target) and os.access(target, os.R_OK)):
        return False
    attrs = saved_attributes(target)
    if attrs is None:
        return CORRECTIONS.encode() in target.read_bytes()
    if not attrs.get(CORRECTIONS):
        return False
    root = tree.root if isinstance(tree, xr.DataTree) else tree
    try:
        return not Corrections.from_result(root).covers(Corrections.from_json(attrs[CORRECTIONS]))
    except RadarDataError:  # they are damaged
        return True


def _source_paths(tree: object) -> set[str | os.PathLike[str]]:
    """Return the paths that the data came from, which open_radar and xarray keep in the encoding."""
    import xarray as xr

    nodes: list[xr.DataTree | xr.Dataset] = []
    if isinstance(tree, xr.DataTree):
        nodes += tree.root.subtree
    elif isinstance(tree, xr.Dataset):
        nodes.append(tree)
    paths = []
    for node in nodes:
        encodings = [variable.encoding for variable in node.variables.values()]
        for encoding in (node.encoding, *encodings):
            paths.append(encoding.get("source"))
            paths += encoding.get("ringfold_sources", ())
    return {path for path in paths if path and isinstance(path, str | os.PathLike)}


def _is_same_file(target: Path, source: str | os.PathLike[str]) -> bool:
    try:
        return target.samefile(source)
    except (OSError, ValueError):  # one of them is not the path of an existing file
        return False
