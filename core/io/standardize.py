"""The rules for every format: one layout, and velocity in m/s, positive away from the radar."""

from typing import Any

import numpy as np
import xarray as xr

from core import names
from core.errors import RadarDataError
from core.io import instrument, moving_platform, plausibility
from core.io.layout import VERSION
from core.sweep import fields, no_data, units
from core.sweep.tree import is_rhi, is_tail_radar, scan_angle, sweep_names

SOURCE_FORMAT = "ringfold_source_format"
PACKING = "ringfold_packing"  # in a moment's encoding: the type of its codes, their scale and their offset

_PACKING_ATTRS = ("_Undetect", "_FillValue", "missing_value", "scale_factor", "add_offset", "coordinates")
_BOUNDS_ATTRS = ("valid_min", "valid_max", "valid_range", "actual_range")
_FOLD_LIMIT_ATTRS = ("fold_limit_lower", "fold_limit_upper")
_RESULT_FIELDS = (names.DEALIASED, names.TRUTH)


def standard_part(tree: xr.DataTree, label: str, notes: list[str], path: str | None = None) -> xr.DataTree:
    """Standardize a reader's tree in place. It may be a part of a volume, and have no velocity.

    `notes` are warnings to add. `path` goes into the encoding, so that `save` never replaces the input.
    """
    found = sweep_names(tree)
    if not found:
        raise RadarDataError(f"This {label} file holds no whole sweep. If it is truncated, fetch it again.")
    root = tree.to_dataset(inherit=False)
    for name in found:
        _standardize_sweep(tree.children[name], root, path)
    _keep_own_encoding(tree, *root.variables.values())
    if path:
        tree.encoding["source"] = path
    tree.attrs = {key: value for key, value in tree.attrs.items() if value is not None}
    tree.attrs[SOURCE_FORMAT] = label
    tree.attrs.setdefault("history", "")  # without which xradar cannot export a tree
    add_warnings(tree, notes)
    return tree


def checked(tree: xr.DataTree) -> xr.DataTree:
    """Check a whole volume, in place: mask undeclared fill values, add warnings, or refuse it."""
    found = [tree.children[name].to_dataset(inherit=False) for name in sweep_names(tree)]
    if VERSION not in tree.attrs:
        notes = plausibility.mask_undeclared_fill_values(found)
        add_warnings(
            tree, notes + plausibility.velocity_warnings(found) + moving_platform.motion_warnings(found)
        )
    possible = [] if any(map(fields.velocity_field, found)) else _possible_velocities(tree, found)
    usable = plausibility.sweeps_with_velocity(
        found, possible, tree.attrs.get(names.READING_WARNINGS, "").splitlines()
    )
    plausibility.refuse_vertical(usable)
    if VERSION not in tree.attrs:
        plausibility.refuse_without_scan(usable, plausibility.is_lidar(tree))
    return tree


def _possible_velocities(tree: xr.DataTree, found: list[xr.Dataset]) -> list[str]:
    """Find the fields that may be the velocity, and warn. Only CfRadial allows any name and no unit."""
    any_name = VERSION in tree.attrs or tree.attrs[SOURCE_FORMAT].startswith("CfRadial")
    possible = {
        name for sweep in found for name in plausibility.possible_velocities(sweep, without_unit=any_name)
    }
    if possible and VERSION not in tree.attrs:
        note = f"No field is known to be the radial velocity, but it may be {' or '.join(sorted(possible))}."
        add_warnings(tree, [f"{note} Name it with field= in Python, or --field on the command line."])
    return sorted(possible)


def add_warnings(tree: xr.DataTree | xr.Dataset, notes: list[str]) -> None:
    """Append warnings to the root attribute ``ringfold_warnings``, one per line and without repeats."""
    if lines := [*str(tree.attrs.pop(names.READING_WARNINGS, "")).splitlines(), *notes]:
        tree.attrs[names.READING_WARNINGS] = "\n".join(dict.fromkeys(lines))


def _keep_own_encoding(*holders: xr.Variable | xr.DataTree) -> None:
    """Drop the input file's encoding, which would be wrong if the tree were saved with xarray."""
    for one in holders:
        one.encoding = {key: value for key, value in one.encoding.items() if str(key).startswith("ringfold_")}


def _standardize_sweep(node: xr.DataTree, root: xr.Dataset, path: str | None) -> None:
    """Sort the rays, convert the velocity, and set the Nyquist velocity."""
    sweep = _in_scan_order(node.to_dataset(inherit=False), sort=VERSION not in root.attrs)
    _keep_own_encoding(*sweep.variables.values())
    for name in fields.moment_fields(sweep):
        variable = sweep.variables[name]
        if path:
            variable.encoding["source"] = path
        if variable.dtype.kind == "f":
            variable.data = variable.values.astype(np.float32, copy=False)
            variable.attrs = {
                key: value for key, value in variable.attrs.items() if key not in _PACKING_ATTRS
            }
    measured = fields.velocity_fields(sweep)
    if not measured and VERSION not in root.attrs:
        measured = plausibility.possible_velocities(sweep)
    for name in dict.fromkeys([*measured, *(name for name in _RESULT_FIELDS if name in sweep.variables)]):
        try:
            _to_metres_per_second(name, sweep.variables[name])
        except RadarDataError:
            if name in measured[:1]:
                raise
    limit = instrument.sweep_nyquist(sweep, root, str(sweep.variables["azimuth"].dims[0]))
    if limit is None or names.NYQUIST in sweep.coords:
        sweep = sweep.drop_vars(names.NYQUIST, errors="ignore")
    node.dataset = sweep if limit is None else sweep.assign({names.NYQUIST: limit})
    _keep_own_encoding(node)


def _in_scan_order(sweep: xr.Dataset, sort: bool) -> xr.Dataset:
    """Index the rays by the angle in which the antenna moved."""
    ray_dim = sweep.variables["azimuth"].dims[0]
    angle = "elevation" if is_rhi(sweep) else "azimuth"
    if ray_dim != angle:
        sweep = sweep.set_coords(angle).swap_dims({ray_dim: angle})
    if sort and (np.diff(order := _ray_order(sweep, angle)) != 1).any():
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


def _to_metres_per_second(name: str, velocity: xr.Variable) -> None:
    stated = velocity.attrs.get("units")
    factor = units.speed_factor(stated)
    if factor is None:
        raise RadarDataError(
            f"The velocity field {name} is in the unit '{units.text(stated)}'. Convert it to m/s, knots or "
            "km/h, or correct its 'units' attribute."
        )
    attrs: dict[Any, Any] = {**velocity.attrs, "units": units.METRES_PER_SECOND}
    if units.is_positive_toward(attrs):
        factor = -factor
        attrs = {
            key: value for key, value in attrs.items() if key not in (*units.SIGN_STATEMENTS, "positive")
        }
        attrs |= {"standard_name": units.AWAY, "long_name": "Radial velocity, positive away from the radar"}
    values = velocity.values.astype(np.float32, copy=False)
    if factor != 1:
        values = values * np.float32(factor)
        velocity.encoding.pop(PACKING, None)
        attrs = {key: value for key, value in attrs.items() if key not in _BOUNDS_ATTRS + _FOLD_LIMIT_ATTRS}
    if name not in _RESULT_FIELDS and plausibility.max_speed(values) > no_data.CODES_BEYOND:
        values = np.where(abs(values) > no_data.CODES_BEYOND, np.float32("nan"), values)
    velocity.data, velocity.attrs = values, attrs
