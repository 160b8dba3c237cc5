"""How a volume carries what only ODIM_H5 states, so that saving as ODIM_H5 can give it back.

The attributes of a ``what``, ``where`` or ``how`` group become attributes of the root, the sweep or the
field, under names such as ``odim_how_pulsewidth``, in the file's own units. An array in a scan's ``how``
with a number for each ray becomes a variable, so that it stays with its rays.
"""

import json
import re
from collections.abc import Container, Mapping
from typing import Any

import h5py
import numpy as np

from core.io import hdf5
from core.io.restore_note import RAY

KINDS = ("what", "where", "how")
HOW = "odim_how_"
SOURCE = "odim_source"  # of the root: /what/source
CONVENTIONS = "odim_conventions"  # of a sweep that came from ODIM_H5. The version decides the units.
GROUP = "odim_group"  # of a quality field: its group, such as "quality1"
QUANTITY = "odim_what_quantity"  # of a field whose name is not its quantity
OWNER = "odim_owner"  # of a quality field that belongs to one quantity: that field's name
LEGEND = "odim_legend"  # of a field of classes: its table, as JSON
BELOW = "::"  # joins the name of a group within ``how`` to that of its attribute
NO_DATA_CODES = "ringfold_odim_codes"  # in a field's encoding: its nodata and undetect, or None for either
OVERLAP = "ringfold_overlap"  # the group that holds rays for which a scan has no row

UNDETECT_BITS = 0x7FC0_0100
UNDETECT = np.uint32(UNDETECT_BITS).view(np.float32)
"""The NaN of a gate that was radiated and had no echo. Its bits tell it from others, and follow the gate."""

_LONGEST_LEGEND = 4096


def groups(owner: h5py.Group) -> dict[str, dict[str, Any]]:
    """Return the attributes of a group's own ``what``, ``where`` and ``how``, as text, numbers and arrays."""
    return {
        kind: _attributes(owner[kind], [] if kind == "how" else None) if kind in owner else {}
        for kind in KINDS
    }


def _attributes(group: h5py.HLObject, seen: list[h5py.HLObject] | None) -> dict[str, Any]:
    """Return a group's attributes. With a list of the groups already `seen`, include its subgroups'."""
    found = {key: plain(value) for key, value in hdf5.attributes(group).items()}
    if seen is not None and isinstance(group, h5py.Group):
        seen.append(group)
        for name in sorted(name for name in group if isinstance(name, str)):
            if isinstance(below := group.get(name), h5py.Group) and below not in seen:
                found |= {f"{name}{BELOW}{key}": value for key, value in _attributes(below, seen).items()}
    return {key: value for key, value in found.items() if value is not None}


def plain(stored: Any) -> Any:
    """Return an attribute as text, a number or an array of numbers, or None if it is none of these."""
    if isinstance(stored, np.integer | np.floating):
        return stored.item()
    if isinstance(stored, str):
        stored = stored.encode(errors="surrogateescape")
    if isinstance(stored, bytes):
        try:
            return stored.split(b"\0")[0].decode()
        except UnicodeDecodeError:
            return stored.split(b"\0")[0].decode("latin-1")
    values = np.asarray(stored)
    if values.dtype.kind in "iuf":
        return values if values.ndim else values.item()
    if values.dtype.kind == "b" or all(isinstance(item, str | bytes) for item in values.flat):
        return ",".join(str(item) if values.dtype.kind == "b" else plain(item) for item in values.flat)
    return None


def as_attrs(stated: Mapping[str, Mapping[str, Any]], without: Container[str] = ()) -> dict[str, Any]:
    """Name the attributes of `groups` for a volume, but for those listed as, say, "what/gain"."""
    return {
        f"odim_{kind}_{key}": value
        for kind, attrs in stated.items()
        for key, value in attrs.items()
        if f"{kind}/{key}" not in without and not key.startswith("ringfold_")
    }


def from_attrs(attrs: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Undo `as_attrs`."""
    stated: dict[str, dict[str, Any]] = {kind: {} for kind in KINDS}
    for name, value in attrs.items():
        if found := name.startswith("odim_") and re.fullmatch(r"odim_(what|where|how)_(.+)", name):
            stated[found[1]][found[2]] = value
    return stated


def version(conventions: object) -> tuple[int, ...]:
    """Return (2, 3) for "ODIM_H5/V2_3"."""
    stated = re.search(r"V(\d{1,4})[_.](\d{1,4})", str(conventions))
    return tuple(map(int, stated.groups())) if stated else (2, 0)


def field_name(quantity: object, group: str, owner: str | None, taken: Container[str]) -> str:
    """Name an array by its quantity, and one without by its group and the field that it belongs to."""
    name = str(quantity or (f"{owner}_{group}" if owner else group)).strip().replace("/", "_")
    while name in taken or name in ("azimuth", "elevation", "range", "time", RAY):
        name += "_"
    return name


def legend_text(table: h5py.HLObject) -> str | None:
    """Return a table of classes as JSON, or None if it is not a table of text and numbers."""
    if not isinstance(table, h5py.Dataset) or not table.dtype.names or not 0 < table.size <= _LONGEST_LEGEND:
        return None
    rows = np.ravel(table[()])
    columns = {name: [plain(item) for item in rows[name]] for name in table.dtype.names}
    fits = all(isinstance(item, str | int | float) for column in columns.values() for item in column)
    return json.dumps(columns) if fits else None


def legend_table(text: str) -> np.ndarray | None:
    """Undo `legend_text`. Return None for anything else."""
    try:
        columns = {name: np.array(items) for name, items in json.loads(text).items()}
        for name, column in columns.items():
            if column.dtype.kind == "U":
                encoded = np.char.encode(column, "utf-8")
                columns[name] = encoded.astype(f"S{encoded.itemsize + 1}")
        table = np.rec.fromarrays(list(columns.values()), names=list(columns))
    except (ValueError, TypeError, AttributeError, IndexError):
        return None
    return None if table.dtype.hasobject else np.asarray(table)
