"""The rules for every format: one layout, and velocity in m/s, positive away from the radar."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from core import names
from core.errors import RadarDataError
from core.io import instrument, plausibility
from core.io.layout import VERSION
from core.sweep import fields, units
from core.sweep.fill_values import mask_fill_values
from core.sweep.platform_motion import motion_warnings
from core.sweep.tree import highest_nyquist, is_rhi, is_tail_radar, scan_angle, sweep_names

PACKING = "ringfold_packing"  # in a moment's encoding: the type of its codes, their scale and their offset

_PACKING_ATTRS = ("_Undetect", "_FillValue", "missing_value", "scale_factor", "add_offset", "coordinates")
_BOUNDS_ATTRS = ("valid_min", "valid_max", "valid_range", "actual_range")
_FOLD_LIMIT_ATTRS = ("fold_limit_lower", "fold_limit_upper")
_RESULT_FIELDS = (names.DEALIASED, names.TRUTH)


def standard_part(tree: xr.DataTree, label: str, notes: list[str], path: str | None = None) -> xr.DataTree:
    """Standardize a reader's tree in place. It may be a part of a volume, and have no velocity.

    `notes` are warnings to add. `path` goes into the encoding, so that `save` never replaces the input.
    """
    sweeps = sweep_names(tree)
    if not sweeps:
        raise RadarDataError(f"This {label} file holds no whole sweep. If it is truncated, fetch it again.")
    root = tree.to_dataset(inherit=False)
    for name in sweeps:
        _standardize_sweep(tree.children[name], root, path)
    _keep_own_encoding(tree, *root.variables.values())
    if path:
        tree.encoding["source"] = path
    tree.attrs = {key: value for key, value in tree.attrs.items() if value is not None}
    tree.attrs[names.SOURCE_FORMAT] = label
    tree.attrs.setdefault("history", "")  # without which xradar cannot export a tree
    add_warnings(tree, notes)
    return tree


def checked(tree: xr.DataTree) -> xr.DataTree:
    """Check a whole volume, in place: mask undeclared fill values, add warnings, or refuse it."""
    sweeps = [tree.children[name].to_dataset(inherit=False) for name in sweep_names(tree)]
    saved_by_ringfold = VERSION in tree.attrs
    possible = _possible_velocities(tree, sweeps)
    notes: list[str] = []
    for sweep in sweeps:
        _mask_fill_values(sweep, notes)
    if not saved_by_ringfold:
        notes += plausibility.velocity_warnings(sweeps)
        notes += plausibility.nyquist_warnings(sweeps, tree.attrs[names.SOURCE_FORMAT])
        notes += motion_warnings(sweeps)
        if possible:
            notes.append(
                f"No field is known to be the radial velocity, but it may be {' or '.join(possible)}. "
                "Choose it as the field (field= in Python, --field on the command line)."
            )
    add_warnings(tree, notes)

    all_notes = tree.attrs.get(names.READING_WARNINGS, "").splitlines()
    usable = plausibility.sweeps_with_velocity(sweeps, possible, all_notes)
    plausibility.refuse_vertical(usable)
    if not saved_by_ringfold:
        plausibility.refuse_impossible_speeds(usable)
        plausibility.refuse_without_scan(usable, plausibility.is_lidar(tree))
    return tree


def _mask_fill_values(sweep: xr.Dataset, notes: list[str]) -> None:
    """Mask the undeclared fill values of a sweep's velocities, in place."""
    if names.FLAGS in sweep.variables:  # a result opens as it was saved: `dealias` has done this
        return
    nyquist = highest_nyquist(sweep)
    for name in fields.velocity_fields(sweep) or plausibility.possible_velocities(sweep):
        variable = sweep.variables[name]
        if units.speed_factor(variable.attrs.get("units")) == 1:
            variable.data = mask_fill_values(variable.values, nyquist, name, notes)


def _possible_velocities(tree: xr.DataTree, sweeps: list[xr.Dataset]) -> list[str]:
    """Return the fields that may be the velocity, if no sweep has one of a known name."""
    if any(fields.velocity_field(sweep) for sweep in sweeps):
        return []
    # Only CfRadial allows a velocity of any name and with no unit.
    without_unit = VERSION in tree.attrs or tree.attrs[names.SOURCE_FORMAT].startswith("CfRadial")
    possible = set()
    for sweep in sweeps:
        possible.update(plausibility.possible_velocities(sweep, without_unit=without_unit))
    return sorted(possible)


def add_warnings(tree: xr.DataTree | xr.Dataset, notes: list[str]) -> None:
    """Append warnings to the root attribute ``ringfold_warnings``, one per line and without repeats."""
    lines = str(tree.attrs.pop(names.READING_WARNINGS, "")).splitlines() + notes
    if lines:
        tree.attrs[names.READING_WARNINGS] = "\n".join(dict.fromkeys(lines))


def _without(attrs: Mapping[Any, Any], keys: Collection[str]) -> dict[Any, Any]:
    return {key: value for key, value in attrs.items() if key not in keys}


def _keep_own_encoding(*holders: xr.Variable | xr.DataTree) -> None:
    """Drop the input file's encoding, which would be wrong if the tree were saved with xarray."""
    for one in holders:
        one.encoding = {key: value for key, value in one.encoding.items() if str(key).startswith("ringfold_")}


def _standardize_sweep(node: xr.DataTree, root: xr.Dataset, path: str | None) -> None:
    """Sort the rays, convert the velocity, and set the Nyquist velocity."""
    saved_by_ringfold = VERSION in root.attrs
    as_read = node.to_dataset(inherit=False)  # it shares its variables with the node
    sweep = _in_scan_order(as_read, sort=not saved_by_ringfold)
    _keep_own_encoding(*sweep.variables.values())
    for name in fields.moment_fields(sweep):
        variable = sweep.variables[name]
        if path:
            variable.encoding["source"] = path
        if variable.dtype.kind == "f":
            if variable.dtype != np.float32:
                variable.data = variable.values.astype(np.float32)
            variable.attrs = _without(variable.attrs, _PACKING_ATTRS)

    measured = fields.velocity_fields(sweep)
    if not measured and not saved_by_ringfold:
        measured = plausibility.possible_velocities(sweep)
    results = [name for name in _RESULT_FIELDS if name in sweep.variables and name not in measured]
    for name in measured + results:
        unit = sweep.variables[name].attrs.get("units")
        factor = units.speed_factor(unit)
        if factor is not None:
            _to_metres_per_second(sweep.variables[name], factor)
        elif measured and name == measured[0]:  # the others are not dealiased, and may keep their unit
            raise RadarDataError(
                f"The velocity field {name} is in the unit '{units.text(unit)}'. Convert it to m/s, knots or "
                "km/h, or correct its 'units' attribute."
            )

    sweep = _with_nyquist(sweep, root)
    if sweep is not as_read:
        node.dataset = sweep
    _keep_own_encoding(node)


def _with_nyquist(sweep: xr.Dataset, root: xr.Dataset) -> xr.Dataset:
    """Return the sweep with a usable ``nyquist_velocity`` or with none: itself, if it is so already."""
    ray_dim = str(sweep.variables["azimuth"].dims[0])
    nyquist = instrument.sweep_nyquist(sweep, root, ray_dim)
    stated = sweep.variables.get(names.NYQUIST)
    if stated is not None:
        if nyquist is None or names.NYQUIST in sweep.coords:
            sweep = sweep.drop_vars(names.NYQUIST)
        elif stated.dtype == nyquist.dtype and stated.identical(nyquist):
            return sweep
    return sweep if nyquist is None else sweep.assign({names.NYQUIST: nyquist})


def _in_scan_order(sweep: xr.Dataset, sort: bool) -> xr.Dataset:
    """Index the rays by the angle in which the antenna moved."""
    ray_dim = sweep.variables["azimuth"].dims[0]
    angle = "elevation" if is_rhi(sweep) else "azimuth"
    if ray_dim != angle:
        sweep = sweep.set_coords(angle).swap_dims({ray_dim: angle})
    if sort:
        order = _ray_order(sweep, angle)
        if (np.diff(order) != 1).any():
            sweep = sweep.isel({angle: order})
    if any(sweep.variables[name].dims[0] == "range" for name in fields.moment_fields(sweep)):
        sweep = sweep.transpose(angle, "range", ...)
    return sweep


def _ray_order(sweep: xr.Dataset, angle: str) -> np.ndarray:
    """Sort by angle, and by time among rays of one angle. A tail radar's stay as they were scanned."""
    along = sweep.variables[angle].values if angle == "azimuth" else scan_angle(sweep)
    time = sweep.variables.get("time")
    if time is None or time.ndim != 1:
        return np.argsort(along, kind="stable")
    if angle == "elevation" and is_tail_radar(sweep) and np.unique(time.values).size == time.size:
        return np.argsort(time.values)
    return np.lexsort([time.values, along])


def _to_metres_per_second(velocity: xr.Variable, factor: float) -> None:
    """Convert a velocity in place, and make it positive away from the radar. `factor` is its unit in m/s."""
    attrs = {**velocity.attrs, "units": units.METRES_PER_SECOND}
    if units.is_positive_toward(attrs):
        factor = -factor
        attrs = _without(attrs, (*units.SIGN_STATEMENTS, "positive"))
        attrs |= {"standard_name": units.AWAY, "long_name": "Radial velocity, positive away from the radar"}
    values = velocity.values.astype(np.float32, copy=False)
    if factor != 1:
        values = values * np.float32(factor)
        velocity.encoding.pop(PACKING, None)
        attrs = _without(attrs, _BOUNDS_ATTRS + _FOLD_LIMIT_ATTRS)
    velocity.data = values
    velocity.attrs = attrs
