"""The layout note, which is saved with each sweep so that the sweep opens again exactly as it was.

A format reorders rays, pads short sweeps, and cannot hold some variables. The note (JSON, named
``ringfold_layout``) says how to undo that. Other programs can ignore it. It does not repeat what the file
itself states, so later edits to the file are respected.
"""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io.no_echo import restore_empty_gates
from core.names import FLAGS, FOLDS, RESULT_FORMAT_VERSION
from core.sweep.site import SITE_ATTRS
from core.sweep.tree import is_rhi, is_tail_radar, scan_angle

LAYOUT = "ringfold_layout"
VERSION = "ringfold_format_version"
UNSIGNED_OFFSET = "ringfold_unsigned_offset"  # of codes saved as signed: their add_offset as unsigned
RAY = "ray"  # the ray dimension of a sweep on its way into or out of a file
DIRECTION = ("azimuth", "elevation")
_UNSET = ("", "none", "not_set")  # what CfRadial's text variables hold where nothing is known
_DAMAGED_NOTE = (ValueError, KeyError, TypeError, IndexError, AttributeError, OverflowError)


@dataclass(frozen=True)
class Contents:
    """What a layout note says of its sweep."""

    shape: tuple[int, int]  # the rays and gates that the file stored
    variables: dict[str, dict[str, Any]]  # the note's entry for each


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
        For each variable, any of these entries:

        - ``attrs`` and ``values``: those that the file does not hold;
        - ``without``: the attributes that the file adds;
        - ``stored_as``: its name in the file;
        - ``shift``: what to add to the stored values (in microseconds, for times);
        - what `describe_empty_gates` returns.
    shape, rows, columns
        The table that the file stores, and where the sweep's rays and gates lie in it.
    attrs, without
        The sweep's attributes. If `without` is given, the sweep also gets those that the file states, except
        the ones that it lists.
    """
    entries = {
        name: {"dtype": variable.dtype.name, "ndim": variable.ndim, **extras.get(name, {})}
        for name, variable in variables.items()
    }
    note = {
        "shape": shape,
        "rays": _to_runs(rows),
        "gates": _to_runs(columns),
        "attrs": attrs,
        "variables": entries,
    }
    if without is not None:
        note["without"] = without
    return dumps(note)


def missing_attrs(attrs: Mapping[Any, Any], written: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the attributes that cannot be recovered from a file which holds `written`."""
    return {key: value for key, value in attrs.items() if not _is_recovered(value, written.get(key))}


def _is_recovered(value: Any, written: Any) -> bool:
    """Tell whether reading the `written` attribute gives `value`."""
    if written is None or isinstance(value, str) != isinstance(written, str):
        return False
    if isinstance(value, str):
        return value == written and value != ""  # a reader drops an empty text
    if isinstance(value, int | float) and isinstance(written, int | float):
        return value == written
    if isinstance(value, np.ndarray) and (value.size < 2 or value.dtype != np.asarray(written).dtype):
        return False  # it would come back as a scalar, or in another type
    return np.array_equal(value, written, equal_nan=True)


def dumps(note: Mapping[str, Any]) -> str:
    """Write JSON in which NumPy values keep their type."""
    return json.dumps(note, default=_to_json, separators=(",", ":"))


def loads(text: str) -> Any:
    """Read what `dumps` wrote."""
    return json.loads(text, object_hook=_from_json)


def contents(text: str | None) -> Contents:
    """Read a layout note's shape and variables. They are empty if it is missing or damaged."""
    try:
        note = loads(text or "")
        rays, gates = note["shape"]
        variables = {name: dict(entry) for name, entry in note["variables"].items()}
        return Contents((int(rays), int(gates)), variables)
    except _DAMAGED_NOTE:
        return Contents((0, 0), {})


def restored_volume(
    root: xr.Dataset, stored_sweeps: Sequence[xr.Dataset], notes: Sequence[str | None]
) -> xr.DataTree:
    """Build a volume from its sweeps as the file stores them, and the layout note of each, if it has one."""
    check_version(root.attrs)
    sweeps = []
    for stored, note in zip(stored_sweeps, notes, strict=True):
        sweep = _restored_sweep(stored, note) if note else None
        if sweep is None:
            sweep = _sorted_rays(stored)
        sweep = sweep.set_coords([*DIRECTION, "time"])
        scanned_angle = "elevation" if is_rhi(sweep) else "azimuth"
        sweeps.append(sweep.swap_dims({RAY: scanned_angle}))
    root = root.set_coords([name for name in SITE_ATTRS if name in root])
    return assembled(root, sweeps)


def assembled(root: xr.Dataset, sweeps: Sequence[xr.Dataset], **others: xr.Dataset) -> xr.DataTree:
    """Number the sweeps, list them in the root, and make one tree of them and any other groups."""
    groups = {f"sweep_{number}": sweep.assign(sweep_number=number) for number, sweep in enumerate(sweeps)}
    angles = [float(sweep.variables["sweep_fixed_angle"]) for sweep in sweeps]
    tree = xr.DataTree(
        root.assign(sweep_group_name=("sweep", list(groups)), sweep_fixed_angle=("sweep", angles))
    )
    # Given to the constructor, every child would be copied once more.
    tree.children = {name: xr.DataTree(dataset) for name, dataset in (groups | others).items()}
    return tree


def _sorted_rays(sweep: xr.Dataset) -> xr.Dataset:
    """Normalize the angles of a sweep without a note, and sort its rays as xradar does.

    A tail radar's rays stay in scan order.
    """
    azimuth = sweep.variables["azimuth"]
    elevation = sweep.variables["elevation"]
    turns = np.where(elevation.values > 270, np.float32(360), np.float32(0))  # 359.5° is -0.5°
    sweep = sweep.assign(
        azimuth=azimuth.copy(data=azimuth.values % 360),
        elevation=elevation.copy(data=elevation.values - turns),
    )
    for name, dtype in ((FOLDS, "i1"), (FLAGS, "u1")):  # in a result that another program has rewritten
        if name in sweep:
            sweep[name] = sweep[name].fillna(0).astype("i2").astype(dtype)
    order = np.argsort(scan_angle(sweep), kind="stable")
    is_sorted = (np.diff(order) == 1).all()
    if is_sorted or is_tail_radar(sweep):
        return sweep
    return sweep.isel({RAY: order})


def _restored_sweep(sweep: xr.Dataset, text: str) -> xr.Dataset | None:
    """Apply a layout note. Return None if it is damaged, or if the file's shape has changed since."""
    try:
        note = loads(text)
        if note["shape"] != [sweep.sizes[RAY], sweep.sizes["range"]]:
            return None
        return _apply_note(sweep, note)
    except _DAMAGED_NOTE:
        return None


def _apply_note(sweep: xr.Dataset, note: Mapping[str, Any]) -> xr.Dataset:
    indices = {
        RAY: _from_runs(note["rays"], sweep.sizes[RAY]),
        "range": _from_runs(note["gates"], sweep.sizes["range"]),
    }
    stored = {
        name: variable.isel(indices, missing_dims="ignore") for name, variable in sweep.variables.items()
    }
    listed = {}
    for name, entry in note["variables"].items():
        variable = stored.pop(entry.get("stored_as", name), None)
        if "values" in entry:
            variable = xr.Variable([RAY] * entry["ndim"], entry["values"])
        if variable is not None:
            listed[name] = _restored_variable(variable, entry)
    # What the note does not list is padding, or was added by another program.
    added = {name: variable for name, variable in stored.items() if not _is_padding(name, variable)}
    stated_attrs = sweep.attrs if "without" in note else {}
    return xr.Dataset(added | listed, attrs=_restored_attrs(stated_attrs, note))


def _restored_variable(stored: xr.Variable, entry: Mapping[str, Any]) -> xr.Variable:
    if stored.ndim == 1 and entry["ndim"] == 0 and np.unique(stored.values).size == 1:
        stored = stored[0]  # one value, which the file repeats for every ray
    values = stored.values
    if "shift" in entry:
        shift_type = "m8[us]" if values.dtype.kind == "M" else "f8"
        values = values + np.asarray(entry["shift"]).astype(shift_type)
    dtype = entry["dtype"]
    is_numeric = values.dtype.kind in "biuf" and re.fullmatch(r"bool|(u?int|float)\d+", dtype)
    if is_numeric and (dtype.startswith("float") or np.isfinite(values).all()):
        values = values.astype(dtype, copy=False)
    restore_empty_gates(values, entry)
    return xr.Variable(stored.dims, values, _restored_attrs(stored.attrs, entry), stored.encoding)


def _restored_attrs(stored: Mapping[Any, Any], entry: Mapping[str, Any]) -> dict[Any, Any]:
    added_by_file = entry.get("without", ())
    kept = {key: value for key, value in stored.items() if key not in added_by_file}
    return kept | entry.get("attrs", {})


def _is_padding(name: object, stored: xr.Variable) -> bool:
    """Tell whether a variable exists only because other sweeps have it, or the format requires it."""
    if name in (FOLDS, FLAGS) or str(name).removeprefix("platform_") in (*SITE_ATTRS, "altitude_agl"):
        return True
    if stored.dtype.kind == "U":
        return bool(np.isin(stored.values, _UNSET).all())
    return bool(stored.isnull().values.all())


def _to_runs(indices: np.ndarray) -> list[list[int]]:
    """Encode indices as runs of [first, step, count]."""
    final = indices.size - 1
    steps = np.append(np.diff(indices), 1)
    step_changes = (np.flatnonzero(np.diff(steps)) + 1).tolist()
    runs = []
    first = 0
    for last in [*step_changes, final]:
        if last > first or first == last == final:  # only the final index may be a run of one
            runs.append([int(indices[first]), int(steps[first]), last - first + 1])
            first = last + 1
    return runs


def _from_runs(runs: list[list[int]], size: int) -> np.ndarray:
    """Undo `_to_runs`, for indices into `size` rays or gates."""
    total = sum(abs(count) for _, _, count in runs)
    if not 0 < total <= size:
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
