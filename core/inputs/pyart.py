"""Py-ART's radars and fields, known by their attributes alone: Py-ART is never imported."""

from typing import Any

import numpy as np
import xarray as xr

from core import names
from core.errors import RadarDataError
from core.sweep.fields import velocity_field

TUNING = (
    "centered", "check_nyquist_uniform", "corr_vel_field", "interval_limits", "interval_splits",
    "rays_wrap_around", "set_limits", "skip_along_ray", "skip_between_rays", "skip_checks", "unwrap_unit",
)  # fmt: skip
_USUAL_FIELD = "velocity"
_BY_RAY = (names.NYQUIST, "prt", "prt_ratio")
_ATTITUDE = ("rotation", "roll", "antenna_transition")
_FILL = -9999.0


def as_tree(radar: Any, gatefilter: Any, field: str | None, nyquist: Any) -> tuple[xr.DataTree, str]:
    """Return a radar's sweeps without the gates that a filter excludes, and the name of its velocity."""
    if not all(hasattr(radar, name) for name in ("fields", "iter_slice", "azimuth")):
        raise RadarDataError(f"{type(radar).__name__} is no Py-ART radar. Give one, or use core.dealias.")
    moments = {
        name: (("ray", "range"), _filled(one["data"]), _units(one)) for name, one in radar.fields.items()
    }
    field = field or (_USUAL_FIELD if _USUAL_FIELD in moments else velocity_field(xr.Dataset(moments)))
    if field is None or field not in moments:
        raise RadarDataError(
            f"The radar has no {f'field {field!r}' if field else 'radial velocity'}. Its fields are: "
            f"{', '.join(moments) or 'none'}. Name one that holds velocity with vel_field=."
        )
    dims, velocity, attrs = moments[field]
    moments[field] = (dims, np.where(_excluded(radar, gatefilter), np.float32("nan"), velocity), attrs)

    parameters = getattr(radar, "instrument_parameters", None) or {}
    stated = {name: parameters.get(name) for name in _BY_RAY} | {
        n: getattr(radar, n, None) for n in _ATTITUDE
    }
    by_ray = {name: _filled(one["data"]) for name, one in stated.items() if one}
    whole = xr.Dataset(
        moments | {name: ("ray", values) for name, values in by_ray.items() if values.size == radar.nrays},
        {name: ("ray", _filled(getattr(radar, name)["data"])) for name in ("azimuth", "elevation")}
        | {"range": _filled(radar.range["data"])},
    )
    sweeps = {}
    for number, (rays, given) in enumerate(zip(radar.iter_slice(), _by_sweep(nyquist, radar), strict=True)):
        sweep = whole.isel(ray=rays).assign(
            sweep_fixed_angle=float(_filled(radar.fixed_angle["data"])[number])
        )
        if given is not None:
            sweep[names.NYQUIST] = xr.Variable((), given, {"source": "user"})
        if "prt_mode" in parameters and number < len(modes := parameters["prt_mode"]["data"]):
            letters = np.ravel(np.ma.filled(modes[number], b""))
            sweep["prt_mode"] = b"".join(letters.astype(bytes)).decode(errors="replace")
        sweeps[f"sweep_{number}"] = sweep
    site = {
        name: float(_filled(getattr(radar, name)["data"]).flat[0])
        for name in ("latitude", "longitude", "altitude")
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(coords=site), **sweeps}), field


def as_guide(tree: xr.DataTree, field: str) -> xr.DataTree:
    """Return the radar's sweeps as a result whose velocity is this field."""
    sweeps = {name: node.to_dataset() for name, node in tree.children.items()}
    if any(field not in sweep for sweep in sweeps.values()):
        raise RadarDataError(f"The radar has no field {field!r}. Add it, or leave out ref_vel_field=.")
    return xr.DataTree.from_dict({n: one.assign({names.DEALIASED: one[field]}) for n, one in sweeps.items()})


def as_field(radar: Any, result: xr.DataTree, instead: np.ndarray | None) -> dict[str, Any]:
    """Return a result's velocity as a field of the radar. Gates with none are masked, or take ``instead``."""
    velocity = np.full((radar.nrays, radar.ngates), np.nan, np.float32)
    for rays, sweep in zip(radar.iter_slice(), result.children.values(), strict=True):
        if names.DEALIASED in sweep:
            velocity[rays] = sweep[names.DEALIASED].values
    if instead is not None:
        velocity = np.where(np.isnan(velocity), _filled(instead), velocity)
    return {
        "data": np.ma.masked_array(np.nan_to_num(velocity, nan=_FILL), np.isnan(velocity), fill_value=_FILL),
        "standard_name": "corrected_radial_velocity_of_scatterers_away_from_instrument",
        "long_name": "Corrected mean doppler velocity",
        "units": "meters_per_second",
        "coordinates": "elevation azimuth range",
        "_FillValue": _FILL,
    }


def _excluded(radar: Any, gatefilter: Any) -> np.ndarray:
    shape = (radar.nrays, radar.ngates)
    if gatefilter is None or gatefilter is False:
        return np.zeros(shape, bool)
    if np.shape(getattr(gatefilter, "gate_excluded", ())) != shape:
        raise RadarDataError(
            "That gatefilter does not fit the radar. Give a pyart.filters.GateFilter(radar)."
        )
    return np.asarray(gatefilter.gate_excluded, bool)


def _by_sweep(nyquist: Any, radar: Any) -> list[float | None]:
    if nyquist is None:
        return [None] * radar.nsweeps
    if np.size(nyquist) != radar.nsweeps:
        raise RadarDataError(f"nyquist_vel does not fit the radar. Give one value, or {radar.nsweeps}.")
    return [float(value) for value in np.ravel(nyquist)]


def _filled(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, dtype=np.float32), np.nan)


def _units(field: dict[str, Any]) -> dict[str, Any]:
    return {key: field[key] for key in ("units", "standard_name") if key in field}
