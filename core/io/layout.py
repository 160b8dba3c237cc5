"""The layout note, which is saved with each sweep so that the sweep opens again exactly as it was.

A format reorders rays, pads short sweeps, and cannot hold some variables. The note (JSON, named
``ringfold_layout``) says how to undo that. Other programs can ignore it. It does not repeat what the file
itself states, so later edits to the file are respected.
"""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.names import FLAGS, FOLDS, RESULT_FORMAT_VERSION
from core.sweep.tree import is_rhi, is_tail_radar, scan_angle

LAYOUT = "ringfold_layout"
VERSION = "ringfold_format_version"
UNSIGNED_OFFSET = "ringfold_unsigned_offset"  # of codes saved as signed: their add_offset as unsigned
SITE = ("latitude", "longitude", "altitude")
RAY = "ray"  # the ray dimension of a sweep on its way into or out of a file
DIRECTION = ("azimuth", "elevation")
_UNSET = ("", "none", "not_set")
_DAMAGED_NOTE = (ValueError, KeyError, TypeError, IndexError, AttributeError, OverflowError)


def check_version(attrs: Mapping[str, Any]) -> None:
    """Refuse a result in a newer format than this version knows."""
    version = attrs.get(VERSION, RESULT_FORMAT_VERSION)
    if not re.fullmatch(r"[0-9]{1,9}", str(version)):
        raise RadarDataError(f"The {VERSION} attribute is not a whole number. Use the original radar file.")
    if int(version) > RESULT_FORMAT_VERSION:
        raise RadarDataError(
            f"This result was written by a newer Ringfold (result format {version}; this one knows formats "
            f"up to {RESULT_FORMAT_VERSION}). Upgrade Ringfold, or start from the original radar file."
        )


def describe(
    variables: Mapping[str, xr.Variable],
    extras: Mapping[str, Any],
    shape: tuple[int, int],
    rows: np.ndarray,
    columns: np.ndarray,
    attrs: Mapping[str, Any],
    without: list[str] | None = None,
) -> str:
    """Write the note for a sweep whose rays lie along `RAY`.

    Parameters
    ----------
    extras
        By variable, any of: ``attrs`` and ``values`` that the file does not hold, attributes of the file
        that it was ``without``, the name it is ``stored_as``, and a ``shift`` to add to the stored values
        (in microseconds, for times).
    shape, rows, columns
        The table that the file stores, and where the sweep's rays and gates lie in it.
    attrs, without
        The sweep's attributes. With `without`, the file's own count too, but for those listed.
    """
    entries = {
        name: {"dtype": variable.dtype.name, "ndim": variable.ndim, **extras.get(name, {})}
        for name, variable in variables.items()
    }
    note = {
        "shape": shape,
        "rays": _runs(rows),
        "gates": _runs(columns),
        "attrs": attrs,
        "variables": entries,
    }
    return dumps(note if without is None else note | {"without": without})


def missing_attrs(attrs: Mapping[Any, Any], written: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the attributes that cannot be recovered from a file which holds `written`."""
    return {key: value for key, value in attrs.items() if not _is_same(value, written.get(key))}


def _is_same(value: Any, written: Any) -> bool:
    if isinstance(value, str) or isinstance(written, str) or written is None:
        return isinstance(value, str) and isinstance(written, str) and value == written != ""
    if isinstance(value, float) and isinstance(written, float):
        return value == written
    if isinstance(value, np.ndarray) and (value.size < 2 or value.dtype != np.asarray(written).dtype):
        return False
    return np.array_equal(value, written, equal_nan=True)


def dumps(note: Mapping[str, Any]) -> str:
    """Write JSON in which NumPy values keep their type."""
    return json.dumps(note, default=_to_json, separators=(",", ":"))


def loads(text: str) -> Any:
    """Read what `dumps` wrote."""
    return json.loads(text, object_hook=_from_json)


def contents(text: str | None) -> tuple[tuple[int, int], dict[str, dict[str, Any]]]:
    """Return the (rays, gates) that a note expects of its file, and its variables. Empty if it is damaged."""
    try:
        note = loads(text or "")
        rays, gates = map(int, note["shape"])
        return (rays, gates), {name: dict(entry) for name, entry in note["variables"].items()}
    except _DAMAGED_NOTE:
        return (0, 0), {}


def restored_volume(root: xr.Dataset, sweeps: Sequence[tuple[xr.Dataset, str | None]]) -> xr.DataTree:
    """Build a volume from its sweeps as stored, each with its layout note or None."""
    check_version(root.attrs)
    found = []
    for stored, note in sweeps:
        sweep = _restored(stored, note) if note else None
        sweep = (_sorted_rays(stored) if sweep is None else sweep).set_coords([*DIRECTION, "time"])
        found.append(sweep.swap_dims({RAY: "elevation" if is_rhi(sweep) else "azimuth"}))
    return assembled(root.set_coords([key for key in SITE if key in root]), found)


def assembled(root: xr.Dataset, sweeps: Sequence[xr.Dataset], **others: xr.Dataset) -> xr.DataTree:
    """Number the sweeps, list them in the root, and make one tree of them and any other groups."""
    nodes = {f"sweep_{number}": sweep.assign(sweep_number=number) for number, sweep in enumerate(sweeps)}
    angles = [float(sweep.variables["sweep_fixed_angle"]) for sweep in sweeps]
    root = root.assign(sweep_group_name=("sweep", list(nodes)), sweep_fixed_angle=("sweep", angles))
    return xr.DataTree(root, {name: xr.DataTree(data) for name, data in (nodes | others).items()})


def _sorted_rays(sweep: xr.Dataset) -> xr.Dataset:
    """Normalize the angles of a sweep without a note, and sort its rays as xradar does.

    A tail radar's rays stay in scan order.
    """
    azimuth, elevation = (sweep.variables[name] for name in DIRECTION)
    sweep = sweep.assign(
        azimuth=azimuth.copy(data=azimuth.values % 360),
        elevation=elevation.copy(data=elevation.values - np.float32(360) * (elevation.values > 270)),
    )
    for name, dtype in ((FOLDS, "i1"), (FLAGS, "u1")):  # a result that the other program has rewritten
        if name in sweep:
            sweep[name] = sweep[name].fillna(0).astype("i2").astype(dtype)
    order = np.argsort(scan_angle(sweep), kind="stable")
    return sweep if (np.diff(order) == 1).all() or is_tail_radar(sweep) else sweep.isel({RAY: order})


def _restored(sweep: xr.Dataset, text: str) -> xr.Dataset | None:
    """Apply a layout note. Return None if it is damaged, or if the file's shape has changed since."""
    try:
        note = loads(text)
        rays, gates = sweep.sizes[RAY], sweep.sizes["range"]
        if note["shape"] != [rays, gates]:
            return None
        picks = {RAY: _indices(note["rays"], rays), "range": _indices(note["gates"], gates)}
        stored, variables = (
            {name: one.isel(picks, missing_dims="ignore") for name, one in sweep.variables.items()},
            {},
        )
        for name, entry in note["variables"].items():
            found = stored.pop(entry.get("stored_as", name), None)
            if "values" in entry:
                found = xr.Variable([RAY] * entry["ndim"], entry["values"])
            if found is not None:
                variables[name] = _variable(found, entry)
        added = {name: found for name, found in stored.items() if not _is_padding(name, found)}
        return xr.Dataset(added | variables, attrs=_attrs(sweep.attrs if "without" in note else {}, note))
    except _DAMAGED_NOTE:
        return None


def _variable(stored: xr.Variable, entry: Mapping[str, Any]) -> xr.Variable:
    if stored.ndim == 1 > entry["ndim"] and np.unique(stored.values).size == 1:
        stored = stored[0]  # one value, which the file repeats for every ray
    values = stored.values
    if "shift" in entry:
        values = values + np.asarray(entry["shift"]).astype("m8[us]" if values.dtype.kind == "M" else "f8")
    if values.dtype.kind in "biuf" and re.fullmatch(r"bool|(u?int|float)\d+", entry["dtype"]):
        fits = entry["dtype"].startswith("float") or np.isfinite(values).all()
        values = values.astype(entry["dtype"] if fits else values.dtype, copy=False)
    return xr.Variable(stored.dims, values, _attrs(stored.attrs, entry), stored.encoding)


def _attrs(stored: Mapping[Any, Any], entry: Mapping[str, Any]) -> dict[Any, Any]:
    without = entry.get("without", ())
    return {key: value for key, value in stored.items() if key not in without} | entry.get("attrs", {})


def _is_padding(name: object, stored: xr.Variable) -> bool:
    """Tell whether a variable exists only because other sweeps have it, or the format requires it."""
    values = stored.values
    blank = np.isin(values, _UNSET) if values.dtype.kind == "U" else values != values
    return (
        name in (FOLDS, FLAGS)
        or str(name).removeprefix("platform_") in (*SITE, "altitude_agl")
        or bool(np.all(blank))
    )


def _runs(indices: np.ndarray) -> list[list[int]]:
    """Encode indices as runs of [first, step, count]."""
    steps = np.append(np.diff(indices), 1)
    changes = np.append(np.flatnonzero(np.diff(steps)) + 1, indices.size - 1).tolist()
    runs, first = [], 0
    for last in changes:
        if last > first or first == last == indices.size - 1:
            runs.append([int(indices[first]), int(steps[first]), last - first + 1])
            first = last + 1
    return runs


def _indices(runs: list[list[int]], size: int) -> np.ndarray:
    if not 0 < sum(abs(count) for _, _, count in runs) <= size:
        raise IndexError("more indices than there are rays or gates")
    return np.concatenate([first + step * np.arange(count) for first, step, count in runs])


def _to_json(value: np.ndarray | np.generic) -> Any:
    if value.dtype.kind == "U":
        return value.tolist()
    return {"numpy": value.dtype.name, "values": value.tolist()}


def _from_json(item: dict[str, Any]) -> Any:
    if item.keys() != {"numpy", "values"}:
        return item
    if np.dtype(item["numpy"]).kind not in "biuf":
        raise TypeError(item["numpy"])
    return np.array(item["values"], item["numpy"])[()]
