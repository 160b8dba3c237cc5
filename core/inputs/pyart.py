"""Py-ART's radars and fields, known by their attributes alone: Py-ART is never imported."""

import math
from typing import Any

import numpy as np
import xarray as xr

from core import names
from core.errors import RadarDataError
from core.sweep.fields import velocity_field
from core.sweep.units import as_floats

TUNING = (
    "centered", "check_nyquist_uniform", "corr_vel_field", "interval_limits", "interval_splits",
    "rays_wrap_around", "skip_along_ray", "skip_between_rays", "skip_checks", "unwrap_unit",
)  # fmt: skip
_FILL = -9999.0


def as_tree(radar: Any, gatefilter: Any, field: str | None) -> tuple[xr.DataTree, str]:
    """Return a radar's sweeps without the gates that a filter excludes, and the name of its velocity."""
    if not all(hasattr(radar, name) for name in ("fields", "iter_slice", "azimuth")):
        raise RadarDataError(f"{type(radar).__name__} is not a Py-ART radar. Give one, or use core.dealias.")
    described = ("units", "standard_name", "long_name")
    moments = {
        name: xr.Variable(
            ("ray", "range"), as_floats(one["data"], name), {k: one[k] for k in described if k in one}
        )
        for name, one in radar.fields.items()
    }
    field = field or ("velocity" if "velocity" in moments else velocity_field(xr.Dataset(moments)))
    if field is None or field not in moments:
        raise RadarDataError(
            f"The radar has no {f'field {field!r}' if field else 'radial velocity'}. Its fields are: "
            f"{', '.join(moments) or 'none'}. Name one that holds velocity with vel_field=."
        )
    if gatefilter is not None and gatefilter is not False:
        if np.shape(getattr(gatefilter, "gate_excluded", ())) != moments[field].shape:
            raise RadarDataError(
                "That gatefilter does not fit the radar. Give a pyart.filters.GateFilter(radar)."
            )
        moments[field].data = np.where(gatefilter.gate_excluded, np.float32("nan"), moments[field].data)

    parameters = getattr(radar, "instrument_parameters", None) or {}
    stated = {name: parameters.get(name) for name in (names.NYQUIST, "prt", "prt_ratio")}
    stated |= {name: getattr(radar, name, None) for name in ("rotation", "roll", "antenna_transition")}
    by_ray = {name: as_floats(one["data"], name) for name, one in stated.items() if one}
    whole = xr.Dataset(
        moments | {name: ("ray", values) for name, values in by_ray.items() if values.size == radar.nrays},
        {name: ("ray", as_floats(getattr(radar, name)["data"], name)) for name in ("azimuth", "elevation")}
        | {"range": as_floats(radar.range["data"], "range")},
    )
    sweeps = {}
    for number, rays in enumerate(radar.iter_slice()):
        sweep = whole.isel(ray=rays).assign(
            sweep_fixed_angle=float(as_floats(radar.fixed_angle["data"], "fixed angle")[number])
        )
        if "prt_mode" in parameters and number < len(modes := parameters["prt_mode"]["data"]):
            letters = np.ravel(np.ma.filled(modes[number], b""))
            sweep["prt_mode"] = b"".join(letters.astype(bytes)).decode(errors="replace")
        sweeps[f"sweep_{number}"] = sweep
    site = {
        name: float(as_floats(getattr(radar, name)["data"], name).flat[0])
        for name in ("latitude", "longitude", "altitude")
    }
    frequency = as_floats((parameters.get("frequency") or {}).get("data", np.nan), "frequency")
    root = xr.Dataset({"frequency": np.fmax.reduce(frequency, None, initial=np.nan)}, site)
    return xr.DataTree.from_dict({"/": root, **sweeps}), field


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
    return xr.DataTree.from_dict(
        {
            name: node.to_dataset().assign({names.DEALIASED: node[field]})
            for name, node in tree.children.items()
        }
    )


def as_field(radar: Any, result: xr.DataTree, instead: np.ndarray | None, set_limits: bool) -> dict[str, Any]:
    """Return a result's velocity as a field of the radar. Gates with none are masked, or take ``instead``."""
    velocity, nyquist = np.full((radar.nrays, radar.ngates), np.nan, np.float32), 0.0
    for rays, sweep in zip(radar.iter_slice(), result.children.values(), strict=True):
        if names.DEALIASED in sweep:
            velocity[rays] = sweep[names.DEALIASED].values
            nyquist = max(nyquist, float(sweep[names.NYQUIST].max()))
    if instead is not None:
        velocity = np.where(np.isnan(velocity), as_floats(instead, "velocity"), velocity)
    # As in Py-ART, the limits are the ends of the outermost Nyquist interval that the result reaches.
    fastest = float(np.nanmax(abs(velocity), initial=0))
    limit = nyquist + 2 * nyquist * math.ceil((fastest - nyquist) / (2 * nyquist))
    return {
        "data": np.ma.masked_array(np.nan_to_num(velocity, nan=_FILL), np.isnan(velocity), fill_value=_FILL),
        "standard_name": "corrected_radial_velocity_of_scatterers_away_from_instrument",
        "long_name": "Corrected mean doppler velocity",
        "units": "meters_per_second",
        "coordinates": "elevation azimuth range",
        "_FillValue": _FILL,
        **({"valid_min": -limit, "valid_max": limit} if set_limits else {}),
    }
