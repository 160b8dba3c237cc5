"""Which files in a folder are a user's, and what to call their results."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

_ENDINGS = re.compile(r"(?<=.)(\.cf2)?(\.[a-z][a-z0-9]{0,3})?(\.(gz|bz2|zip))*$", re.I | re.S)
_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")


def stem_of(name: str) -> str:
    """Drop the endings of a format and of its packing. Numbers stay: they are often a time or a sweep."""
    return _ENDINGS.sub("", name, count=1)


def is_hidden(name: str) -> bool:
    """Tell a hidden file or folder, or one that macOS or Windows adds, from a user's own."""
    return (name.startswith(".") and name not in (".", "..")) or name.lower() in _SYSTEM_FILES


def is_zarr_marker(path: str) -> bool:
    """Tell whether a file of this name makes its folder a Zarr store."""
    return re.split(r"[/\\]", path)[-1] in ("zarr.json", ".zgroup", ".zarray", ".zmetadata")


def real_path(path: str | os.PathLike[str]) -> str:
    """Return the same text for every way of naming one file."""
    return os.path.normcase(os.path.realpath(path))


def files_in(folder: Path, without: Path | None = None) -> Iterator[Path]:
    """Yield the files below a folder, in the order of their names, and pass over the folder `without`.

    Linked folders are searched too, each once. Of a Zarr store, only the file that marks it is yielded, so
    that it is refused once. A folder that cannot be listed is yielded itself: opening it will say why.
    """
    unreadable: list[OSError] = []
    seen = {real_path(without)} - {real_path(folder)} if without else set()
    for parent, folders, names in os.walk(folder, onerror=unreadable.append, followlinks=True):
        markers = sorted(filter(is_zarr_marker, names))
        if real_path(parent) in seen:
            folders.clear()
        elif markers:
            folders.clear()
            yield Path(parent, markers[0])
        else:
            folders[:] = sorted(name for name in folders if not is_hidden(name))
            yield from (Path(parent, name) for name in sorted(names) if not is_hidden(name))
        seen.add(real_path(parent))
    for error in unreadable:
        yield Path(error.filename)
