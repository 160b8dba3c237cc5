"""The output formats, and the names and file extensions that stand for them."""

import re
from pathlib import PurePath
from typing import NamedTuple

from core.errors import RadarDataError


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
