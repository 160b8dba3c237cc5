"""Sweeps that come from xarray or xradar, and not from `core.open_radar`."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np
import xarray as xr

from core import names, results
from core.sweep.fields import moment_fields, usual_names
from core.sweep.units import in_degrees, is_angle_in_radians, with_degrees

Radar = TypeVar("Radar", xr.DataTree, xr.Dataset)

_NOT_BY_GATE = (
    names.NYQUIST, "sweep_mode", "sweep_number", "sweep_fixed_angle", "follow_mode", "polarization_mode",
    "prt_mode", "prt", "prt_ratio", "pulse_width", "n_samples", "scan_rate", "unambiguous_range",
    "antenna_transition", "rotation", "tilt", "roll", "pitch", "heading", "drift", "azimuth", "elevation",
)  # fmt: skip


def with_usual_coordinates(data: Radar) -> Radar:
    """Add coordinates such as ``azimuth`` and ``latitude`` beside their other spellings, and rename range.

    Angles in radians are converted.
    """
    if isinstance(data, xr.DataTree) and any(_is_unusual(node) for node in data.subtree):
        return data.map_over_datasets(with_usual_coordinates)  # type: ignore[return-value]
    if not isinstance(data, xr.Dataset) or not _is_unusual(data):
        return data
    sweep = _from_pycinrad(data) if _is_from_pycinrad(data) else with_degrees(data)
    found = usual_names(sweep)
    renamed = {name: usual for name, usual in found.items() if usual == "range"}
    added = {usual: sweep.variables[name] for name, usual in found.items() if usual != "range"}
    return sweep.rename(renamed).assign_coords(added)


def _is_unusual(data: xr.Dataset | xr.DataTree) -> bool:
    return bool(usual_names(data)) or any(map(is_angle_in_radians, data.variables.values()))


def _is_from_pycinrad(sweep: xr.Dataset) -> bool:
    return {"azimuth", "distance"} <= set(sweep.coords) and "tangential_reso" in sweep.attrs


def _from_pycinrad(sweep: xr.Dataset) -> xr.Dataset:
    """PyCINRAD gives radians and km with no units, and the rest in attributes."""
    attrs = sweep.attrs
    rays = sweep.sizes["azimuth"]
    coords = {
        "azimuth": in_degrees(sweep.variables["azimuth"]),
        "distance": xr.Variable("distance", 1000.0 * sweep["distance"].values, {"units": "meters"}),
        "elevation": xr.Variable("azimuth", np.full(rays, float(attrs.get("elevation", 0.0)))),
        "time": xr.Variable("azimuth", np.full(rays, attrs.get("scan_time", "NaT"), "datetime64[ns]")),
        "latitude": attrs.get("site_latitude", np.nan),
        "longitude": attrs.get("site_longitude", np.nan),
    }
    places = {name: f"gate_{name}" for name in ("latitude", "longitude", "height") if name in sweep}
    sweep = sweep.rename_vars(places).set_coords(list(places.values())).assign_coords(coords)
    if "nyquist_vel" in attrs:
        sweep[names.NYQUIST] = float(attrs["nyquist_vel"])
    return sweep


def without_broadcast(sweep: xr.Dataset) -> xr.Dataset:
    """Give back one value, for the sweep or each ray, to what `Dataset.where` broadcast over the gates."""
    narrowed = {}
    for name in moment_fields(sweep):
        if name not in _NOT_BY_GATE or not sweep.variables[name].size:
            continue
        variable = sweep.variables[name].transpose(..., "range")
        known = variable.notnull().values
        first_known_gate = known.argmax(axis=1)
        by_ray = variable.values[np.arange(len(known)), first_known_gate]
        stated = by_ray[known.any(axis=1)]
        is_constant = stated.size > 0 and (stated == stated[0]).all()
        if is_constant and name != "antenna_transition":
            narrowed[name] = xr.Variable((), stated[0], variable.attrs)
        else:
            narrowed[name] = xr.Variable(variable.dims[:1], by_ray, variable.attrs)
    return sweep.assign(narrowed) if narrowed else sweep


def stack_dimension(sweeps: Iterable[xr.Dataset]) -> str | None:
    """Name a dimension along which whole sweeps are stacked, such as ``volume_time``."""
    for sweep in sweeps:
        moments = [one for one in sweep.data_vars.variables.values() if "range" in one.dims]
        if "azimuth" in sweep.variables and moments and all(one.ndim > 2 for one in moments):
            azimuth = sweep.variables["azimuth"]
            ray_dim = azimuth.dims[-1] if azimuth.ndim else "elevation"
            return next(str(dim) for dim in moments[0].dims if dim not in ("range", ray_dim))
    return None


def restacked(stack: xr.Dataset, dimension: str, layers: Sequence[xr.Dataset]) -> xr.Dataset:
    """Put the results of the layers back into their stack. A layer that lacks one was empty."""
    order = max((one.dims for one in stack.variables.values() if "range" in one.dims), key=len)
    stacked = {}
    for name in (*results.ATTRS, names.NYQUIST):
        found = [layer.variables.get(name) for layer in layers]
        present = [one for one in found if one is not None]
        if not present:
            continue
        blank_value = np.nan if present[0].dtype.kind == "f" and name != names.PRF_SHIFT else 0
        blank = xr.full_like(present[0], blank_value)
        filled = [blank if one is None else one for one in found]
        joined = xr.Variable.concat(xr.core.variable.broadcast_variables(*filled), dimension)
        stacked[name] = joined.transpose(*order, missing_dims="ignore")
    return stack.assign(stacked)
