"""What a file's name says: whether it is a user's file at all, and what to call its result."""

import re

_ENDINGS = re.compile(r"(?<=.)(\.cf2)?(\.[a-z][a-z0-9]{0,3})?(\.(gz|bz2|zip))*$", re.I | re.S)
_CLUTTER = ("thumbs.db", "desktop.ini", "__macosx")


def stem_of(name: str) -> str:
    """Drop the endings of a format and of its packing. Numbers stay: they are often a time or a sweep."""
    return _ENDINGS.sub("", name, count=1)


def is_clutter(name: str) -> bool:
    """Tell a hidden file or folder, or one that macOS or Windows adds, from a user's own."""
    return (name.startswith(".") and name not in (".", "..")) or name.lower() in _CLUTTER


def is_zarr_marker(path: str) -> bool:
    """Tell whether a file of this name makes its folder a Zarr store."""
    return re.split(r"[/\\]", path)[-1] in ("zarr.json", ".zgroup", ".zarray", ".zmetadata")
