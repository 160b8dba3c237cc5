"""What every format shares: one layout, velocity in m/s away from the radar, and the refusals."""

from typing import Any

import numpy as np
import xarray as xr

from core import fields, names, sweeps
from core.errors import RadarDataError
from core.formats import nyquist, units

WARNINGS = "ringfold_warnings"
SOURCE_FORMAT = "ringfold_source_format"

_OUR_RESULT = "ringfold_format_version"  # such a file comes back with its rays as they were saved
_PACKING_ATTRS = ("_Undetect", "_FillValue", "missing_value", "scale_factor", "add_offset", "coordinates")
_BOUNDS_ATTRS = ("valid_min", "valid_max", "valid_range", "actual_range")
_FOLD_LIMIT_ATTRS = ("fold_limit_lower", "fold_limit_upper")
_RESULT_FIELDS = (names.DEALIASED, names.TRUTH)


def finish(tree: xr.DataTree, label: str, notes: list[str], path: str | None = None) -> xr.DataTree:
    """Turn what a format's reader gave into what `open_radar` promises, or refuse it.

    `notes` are warnings to add. `path` goes into the encoding, by which `save` knows what not to replace.
    """
    root = tree.to_dataset(inherit=False)
    notes = [*str(root.attrs.get(WARNINGS, "")).splitlines(), *notes]
    found = sweeps.sweep_names(tree)
    if not found:
        raise RadarDataError(f"This {label} file holds no whole sweep. If it is truncated, fetch it again.")
    finished = {name: _finish_sweep(tree[name].to_dataset(inherit=False), root) for name in found}
    _refuse_without_velocity(list(finished.values()), notes)
    _refuse_vertical(list(finished.values()))

    root = root.drop_encoding()
    root.attrs = {key: value for key, value in root.attrs.items() if value is not None and key != WARNINGS}
    root.attrs[SOURCE_FORMAT] = label
    if notes:
        root.attrs[WARNINGS] = "\n".join(dict.fromkeys(notes))
    others = {
        name: node.to_dataset(inherit=False) for name, node in tree.children.items() if name not in found
    }
    if path:
        root.encoding["source"] = path
        for sweep in finished.values():
            for name in fields.moment_fields(sweep):
                sweep.variables[name].encoding["source"] = path
    return xr.DataTree.from_dict({"/": root, **finished, **others})


def _finish_sweep(sweep: xr.Dataset, root: xr.Dataset) -> xr.Dataset:
    sweep = _in_scan_order(sweep.drop_encoding(), sort=_OUR_RESULT not in root.attrs)
    ray_dim = str(sweep.variables["azimuth"].dims[0])
    for name in fields.moment_fields(sweep):
        variable = sweep.variables[name]
        if variable.dtype.kind == "f":
            variable.data = variable.values.astype(np.float32, copy=False)
            variable.attrs = {
                key: value for key, value in variable.attrs.items() if key not in _PACKING_ATTRS
            }
    for name in {*fields.velocity_fields(sweep), *(name for name in _RESULT_FIELDS if name in sweep)}:
        try:
            sweep[name] = _in_metres_per_second(name, sweep.variables[name])
        except RadarDataError:
            if name == fields.velocity_field(sweep):
                raise
    limit = _stated_nyquist(sweep, ray_dim)
    if limit is None:
        limit = _nyquist_from_pulses(sweep, root, ray_dim)
    sweep = sweep.drop_vars(names.NYQUIST, errors="ignore")
    return sweep if limit is None else sweep.assign({names.NYQUIST: limit})


def _in_scan_order(sweep: xr.Dataset, sort: bool) -> xr.Dataset:
    """Index the rays by the angle that the antenna moved in, whatever xradar's version chose."""
    ray_dim = sweep.variables["azimuth"].dims[0]
    angle = "elevation" if sweeps.is_rhi(sweep) else "azimuth"
    if ray_dim != angle:
        sweep = sweep.set_coords(angle).swap_dims({ray_dim: angle})
    keys = [sweep.variables[name].values for name in ("time", angle) if name in sweep.variables]
    order = np.lexsort([key for key in keys if key.ndim == 1])
    if sort and (np.diff(order) != 1).any():
        sweep = sweep.isel({angle: order})
    if any(sweep.variables[name].dims[0] == "range" for name in fields.moment_fields(sweep)):
        sweep = sweep.transpose(angle, "range", ...)
    return sweep


def _in_metres_per_second(name: str, velocity: xr.Variable) -> xr.Variable:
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
        attrs = {key: value for key, value in attrs.items() if key not in _BOUNDS_ATTRS + _FOLD_LIMIT_ATTRS}
    if np.isinf(values).any():
        values = np.where(np.isinf(values), np.float32("nan"), values)
    return xr.Variable(velocity.dims, values, attrs)


def _stated_nyquist(sweep: xr.Dataset, ray_dim: str) -> xr.Variable | None:
    stated = sweep.variables.get(names.NYQUIST)
    if stated is None or stated.dtype.kind not in "fiuO" or stated.size not in (1, sweep.sizes[ray_dim]):
        return None
    factor = units.speed_factor(stated.attrs.get("units"))
    if factor is None:
        raise RadarDataError(
            f"The Nyquist velocity is in the unit '{units.text(stated.attrs['units'])}'. Convert it to m/s, "
            "knots or km/h, or correct its 'units' attribute."
        )
    source = stated.attrs.get("source")
    source = source if source in ("prf", "user", "synthetic") else "file"
    return nyquist.variable(stated.values.astype(float) * factor, source, ray_dim)


def _nyquist_from_pulses(sweep: xr.Dataset, root: xr.Dataset, ray_dim: str) -> xr.Variable | None:
    """Use CfRadial's ``frequency`` (Hz), ``prt`` (s), ``prt_ratio`` and ``prt_mode``."""
    frequency = sweep.variables.get("frequency", root.variables.get("frequency"))
    if frequency is None or "prt" not in sweep.variables:
        return None
    frequencies = np.unique(frequency.values.astype(float))
    prt = sweep.variables["prt"].values.astype(float)
    if frequencies.size != 1 or prt.size not in (1, sweep.sizes[ray_dim]):
        return None
    ratio = (
        sweep.variables["prt_ratio"].values.astype(float) if "prt_ratio" in sweep.variables else np.ones(1)
    )
    mode = units.text(sweep.variables["prt_mode"].values.flat[0]) if "prt_mode" in sweep.variables else ""
    if mode.startswith("fixed"):
        ratio = np.ones(1)
    with np.errstate(all="ignore"):
        wavelength, rate = nyquist.LIGHT_SPEED / frequencies[0], np.where(prt > 0, 1 / prt, np.nan)
        ratio = np.where(ratio > 0, np.minimum(ratio, 1 / ratio), 1.0)
    if not np.isfinite(rate).any():
        return None
    if (ratio < 1).any() or mode.startswith(("dual", "stag")):
        # `prt` is the shorter interval, or alternates between the two from ray to ray.
        high = np.nanmax(rate)
        low = high * ratio.min() if (ratio < 1).any() else np.nanmin(rate)
        return nyquist.variable(nyquist.from_prf(wavelength, high, low), "prf") if low < high else None
    return nyquist.variable(nyquist.from_prf(wavelength, rate), "prf", ray_dim)


def _has_velocity(sweep: xr.Dataset) -> bool:
    return any(not np.isnan(sweep.variables[name].values).all() for name in fields.velocity_fields(sweep))


def _is_vertical(sweep: xr.Dataset) -> bool:
    elevation = sweep.variables["elevation"].values
    elevation = elevation[np.isfinite(elevation)]
    return bool(elevation.size) and bool(np.mean(abs(elevation - 90) < 90 - sweeps.VERTICAL_ABOVE) > 0.9)


def _refuse_without_velocity(found: list[xr.Dataset], notes: list[str]) -> None:
    if any(_has_velocity(sweep) for sweep in found):
        return
    listed = ", ".join(dict.fromkeys(name for sweep in found for name in fields.moment_fields(sweep)))
    if any(fields.velocity_field(sweep) for sweep in found):
        cause = f"The file's velocity field is empty: no gate has a value. Its fields are: {listed}."
    else:
        cause = f"The file has no radial velocity. Its fields are: {listed or 'none'}."
    raise RadarDataError(" ".join([cause, *notes, "Choose a file that holds Doppler velocity."]))


def _refuse_vertical(found: list[xr.Dataset]) -> None:
    """Refuse a file whose only velocity looks straight up. A volume may end with such a sweep."""
    if all(_is_vertical(sweep) for sweep in found if _has_velocity(sweep)):
        raise RadarDataError(
            "This is a vertically pointing scan: it measures fall speed, and has no rings of wind to "
            "dealias. Choose a PPI or RHI scan."
        )
