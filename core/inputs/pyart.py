"""Py-ART's radars and fields, known by their attributes alone, so that Py-ART need not be installed."""

import math
from typing import Any

import numpy as np
import xarray as xr

from core import names
from core.errors import RadarDataError
from core.sweep.fields import velocity_field
from core.sweep.fill_values import max_speed
from core.sweep.site import SITE_ATTRS, median
from core.sweep.tree import per_ray
from core.sweep.units import as_floats, text

TUNING = (  # keywords that tune Py-ART's own dealiasers, and have no effect here
    "centered", "check_nyquist_uniform", "corr_vel_field", "interval_limits", "interval_splits",
    "rays_wrap_around", "skip_along_ray", "skip_between_rays", "skip_checks", "unwrap_unit",
)  # fmt: skip
FILTERING = ("ncp_field", "rhv_field", "refl_field", "min_ncp", "min_rhv", "min_refl", "max_refl")
_BY_RAY = (names.NYQUIST, "prt", "prt_ratio")
_FILL = -9999.0  # Py-ART's own fill value
_DESCRIPTIONS = ("units", "standard_name", "long_name")


def as_tree(radar: Any, gatefilter: Any, field: str | None, **filtering: Any) -> tuple[xr.DataTree, str]:
    """Return a radar's sweeps without the gates that a filter excludes, and the name of its velocity.

    If ``gatefilter`` is None, any keywords of `FILTERING` make one, as they do in Py-ART.
    """
    if not all(hasattr(radar, name) for name in ("fields", "iter_slice", "azimuth")):
        raise RadarDataError(f"{type(radar).__name__} is not a Py-ART radar. Give one, or use core.dealias.")
    moments = {}
    for name, moment in radar.fields.items():
        attrs = {key: moment[key] for key in _DESCRIPTIONS if key in moment}
        moments[name] = xr.Variable(("ray", "range"), as_floats(moment["data"], name), attrs)
    if not field:
        field = "velocity" if "velocity" in moments else velocity_field(xr.Dataset(moments))
    if field is None or field not in moments:
        missing = f"field {field!r}" if field else "radial velocity"
        raise RadarDataError(
            f"The radar has no {missing}. Its fields are: {', '.join(moments) or 'none'}. "
            "Name one that holds velocity with vel_field=."
        )
    if gatefilter is None and filtering:
        from pyart.filters import moment_based_gate_filter

        gatefilter = moment_based_gate_filter(radar, **filtering)
    if gatefilter is not None and gatefilter is not False:
        if np.shape(getattr(gatefilter, "gate_excluded", ())) != moments[field].shape:
            raise RadarDataError(
                "That gatefilter does not fit the radar. Give a pyart.filters.GateFilter(radar)."
            )
        moments[field].data = np.where(gatefilter.gate_excluded, np.float32("nan"), moments[field].data)

    parameters = _instrument_parameters(radar)
    all_rays = xr.Dataset(moments | _ray_variables(radar, parameters), _coordinates(radar))
    fixed_angles = as_floats(radar.fixed_angle["data"], "fixed angle")
    prt_modes = parameters["prt_mode"]["data"] if "prt_mode" in parameters else []
    sweeps = {}
    for number, rays in enumerate(radar.iter_slice()):
        sweep = all_rays.isel(ray=rays).assign(sweep_fixed_angle=float(fixed_angles[number]))
        if number < len(prt_modes):
            letters = np.ravel(np.ma.filled(prt_modes[number], b""))  # one string, or netCDF's characters
            sweep["prt_mode"] = "".join(text(letter) for letter in letters)
        if hasattr(radar, "sweep_group_names"):
            _describe_as_in_tree(sweep.variables[field], radar.xradar[radar.sweep_group_names[number]], field)
        sweeps[f"sweep_{number}"] = sweep
    return xr.DataTree.from_dict({"/": _root(radar, parameters), **sweeps}), field


def _instrument_parameters(radar: Any) -> dict[str, Any]:
    """``pyart.xradar.Xradar`` leaves out what the sweeps state, which is only in its table of all rays."""
    parameters = dict(getattr(radar, "instrument_parameters", None) or {})
    table = getattr(radar, "combined_sweeps", None)
    if table is None:
        return parameters
    for name in _BY_RAY:
        if name in table:
            parameters[name] = {"data": per_ray(table, name)}
    if "prt_mode" in table:
        parameters["prt_mode"] = {"data": table["prt_mode"].values[radar.sweep_start_ray_index["data"]]}
    return parameters


def _describe_as_in_tree(velocity: xr.Variable, wrapped: xr.DataTree, field: str) -> None:
    """Give an ``Xradar``'s velocity its no-data codes, and its file, which may state what xradar left out."""
    if field in wrapped.variables:
        velocity.attrs = dict(wrapped.variables[field].attrs)
        velocity.encoding = dict(wrapped.variables[field].encoding)


def _coordinates(radar: Any) -> dict[str, xr.Variable]:
    coordinates = {}
    for name, dim in (("azimuth", "ray"), ("elevation", "ray"), ("range", "range")):
        stated = getattr(radar, name)
        attrs = {"units": stated["units"]} if "units" in stated else {}
        coordinates[name] = xr.Variable(dim, as_floats(stated["data"], name), attrs)
    return coordinates


def _ray_variables(radar: Any, parameters: dict[str, Any]) -> dict[str, xr.Variable]:
    """Return what the radar states for each ray, besides its direction."""
    stated = {name: parameters.get(name) for name in _BY_RAY}
    stated |= {name: getattr(radar, name, None) for name in ("rotation", "roll", "antenna_transition")}
    variables = {}
    for name, entry in stated.items():
        if entry and np.size(entry["data"]) == radar.nrays:
            variables[name] = xr.Variable("ray", as_floats(entry["data"], name))
    return variables


def _root(radar: Any, parameters: dict[str, Any]) -> xr.Dataset:
    """Return the radar's position and frequency."""
    site = {name: median(as_floats(getattr(radar, name)["data"], name)) for name in SITE_ATTRS}
    stated = parameters.get("frequency") or {}
    frequencies = as_floats(stated.get("data", np.nan), "frequency")
    return xr.Dataset({"frequency": np.fmax.reduce(frequencies, axis=None, initial=np.nan)}, site)


def as_nyquist(tree: xr.DataTree, nyquist: Any) -> float | dict[str, float] | None:
    """Turn Py-ART's ``nyquist_vel``, one value or a list of one for each sweep, into ``nyquist``."""
    values = np.ravel(nyquist).tolist()
    if len(values) not in (1, len(tree.children)):
        raise RadarDataError(f"nyquist_vel does not fit the radar. Give one value, or {len(tree.children)}.")
    return values[0] if len(values) == 1 else dict(zip(tree.children, values, strict=True))


def as_guide(tree: xr.DataTree, field: str) -> xr.DataTree:
    """Return the radar's sweeps as a result whose velocity is this field."""
    if any(field not in sweep for sweep in tree.children.values()):
        raise RadarDataError(f"The radar has no field {field!r}. Add it, or leave out ref_vel_field=.")
    sweeps = {}
    for name, node in tree.children.items():
        sweeps[name] = node.to_dataset().assign({names.DEALIASED: node[field]})
    return xr.DataTree.from_dict(sweeps)


def as_field(radar: Any, result: xr.DataTree, instead: np.ndarray | None, set_limits: bool) -> dict[str, Any]:
    """Return a result's velocity as a field of the radar. Gates with none are masked, or take ``instead``."""
    velocity = np.full((radar.nrays, radar.ngates), np.nan, np.float32)
    nyquist = 0.0
    for rays, sweep in zip(radar.iter_slice(), result.children.values(), strict=True):
        if names.DEALIASED in sweep:
            velocity[rays] = sweep[names.DEALIASED].values
            nyquist = max(nyquist, float(sweep[names.NYQUIST].max()))
    if instead is not None:
        velocity = np.where(np.isnan(velocity), as_floats(instead, "velocity"), velocity)
    field: dict[str, Any] = {
        "data": np.ma.masked_array(np.nan_to_num(velocity, nan=_FILL), np.isnan(velocity), fill_value=_FILL),
        "standard_name": "corrected_radial_velocity_of_scatterers_away_from_instrument",
        "long_name": "Corrected mean doppler velocity",
        "units": "meters_per_second",
        "coordinates": "elevation azimuth range",
        "_FillValue": _FILL,
    }
    if set_limits:  # as in Py-ART: the ends of the outermost Nyquist interval that the result reaches
        folds = math.ceil((max_speed(velocity) - nyquist) / (2 * nyquist))
        limit = nyquist + 2 * nyquist * folds
        field |= {"valid_min": -limit, "valid_max": limit}
    return field
