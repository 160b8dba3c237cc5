"""What xradar leaves in a file, fetched from the file that its tree came from.

Only xarray's ``encoding`` names that file, and nothing that a visitor uploads can set it.
"""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from core import names
from core.errors import RadarDataError, RadarDataWarning
from core.names import NYQUIST
from core.sweep import units
from core.sweep.fields import velocity_field
from core.sweep.no_data import is_from_xradar
from core.sweep.tree import per_ray, regridded, same_cuts, sweeps_of

_ALIKE = 0.5  # the correlation from which two readings are of the same sweep


def completed(sweeps: Mapping[str, xr.Dataset], fields: Mapping[str, str]) -> dict[str, xr.Dataset]:
    """Return each sweep from xradar that gains a Nyquist velocity or its PRF mode from its file."""
    files: dict[str, list[xr.Dataset]] = {}
    found = {}
    for name, field in fields.items():
        sweep, variable = sweeps[name], sweeps[name].variables[field]
        path, lacking = variable.encoding.get("source"), _lacking(sweep)
        if not (lacking and is_from_xradar(variable) and isinstance(path, str | os.PathLike)):
            continue
        if (path := os.fspath(path)) not in files:
            files[path] = _sweeps_in(path)
        likeness = [(_likeness(other, sweep, field), other) for other in same_cuts(sweep, files[path])]
        score, twin = max(likeness, key=lambda pair: pair[0], default=(0.0, sweep))
        if score > _ALIKE:
            there = [key for key in lacking if key in twin.variables]
            found[name] = sweep.assign({key: _for_rays(twin, key, sweep, field) for key in there})
    return found


def _lacking(sweep: xr.Dataset) -> list[str]:
    mode = (
        units.text(sweep.variables["prt_mode"].values.flat[0]) if "prt_mode" in sweep.variables else "not_set"
    )
    pulses = ["prt_mode", "prt_ratio"] if mode == "not_set" else []
    return pulses if (per_ray(sweep, NYQUIST) > 0).any() else [NYQUIST, *pulses]


def _sweeps_in(path: str) -> list[xr.Dataset]:
    if not os.path.isfile(path):
        return []
    from core.io.open import open_radar  # a tree in memory must not load the readers

    try:
        with warnings.catch_warnings(action="ignore", category=RadarDataWarning):
            return [sweep for sweep in sweeps_of(open_radar(path)).values() if velocity_field(sweep)]
    except RadarDataError:
        return []


def _likeness(other: xr.Dataset, sweep: xr.Dataset, field: str) -> float:
    """A volume may scan one angle at several Nyquist velocities, and the file may have been replaced."""
    ours = regridded(other, str(velocity_field(other)), sweep)
    theirs = sweep.variables[field].transpose(..., "range").values
    both = np.isfinite(ours) & np.isfinite(theirs)
    ours, theirs = ours[both].astype(float), theirs[both]
    scale = np.sqrt((ours @ ours) * (theirs @ theirs))
    return float(ours @ theirs / scale) if scale else 1.0


def _for_rays(twin: xr.Dataset, name: str, sweep: xr.Dataset, field: str) -> xr.Variable:
    variable = twin.variables[name]
    if not variable.ndim:
        return variable
    spread = twin.assign({name: variable.set_dims(twin.variables[str(velocity_field(twin))].sizes)})
    rays = sweep.variables[field].transpose(..., "range").dims[:1]
    return xr.Variable(rays, np.fmax.reduce(regridded(spread, name, sweep), axis=1), variable.attrs)


_NOT_BY_GATE = (
    names.NYQUIST, "sweep_mode", "sweep_number", "sweep_fixed_angle", "follow_mode", "polarization_mode",
    "prt_mode", "prt", "prt_ratio", "pulse_width", "n_samples", "scan_rate", "unambiguous_range",
    "antenna_transition", "rotation", "tilt", "roll", "pitch", "heading", "drift", "azimuth", "elevation",
)  # fmt: skip


def unspread(sweep: xr.Dataset) -> xr.Dataset:
    """Give back one value, for the sweep or for each ray, to what `Dataset.where` spread over the gates."""
    narrowed = {}
    for name in (name for name in _NOT_BY_GATE if name in sweep.variables):
        variable = sweep.variables[name]
        if variable.ndim == 2 and "range" in variable.dims and variable.size:
            variable = variable.transpose(..., "range")
            known = variable.notnull().values
            by_ray = variable.values[np.arange(len(known)), known.argmax(axis=1)]
            stated = by_ray[known.any(axis=1)]
            if stated.size and (stated == stated[0]).all() and name != "antenna_transition":
                narrowed[name] = xr.Variable((), stated[0], variable.attrs)
            else:
                narrowed[name] = xr.Variable(variable.dims[:1], by_ray, variable.attrs)
    return sweep.assign(narrowed) if narrowed else sweep


def stack_dimension(sweeps: Iterable[xr.Dataset]) -> str | None:
    """Name a dimension along which whole sweeps are stacked, such as ``volume_time``."""
    for sweep in sweeps:
        if "azimuth" in sweep.variables and "range" in sweep.dims:
            moments = [one for one in sweep.data_vars.variables.values() if "range" in one.dims]
            if moments and all(one.ndim > 2 for one in moments):
                rays = sweep.variables["azimuth"].dims[-1:] or ("elevation",)
                return next(str(dim) for dim in moments[0].dims if dim not in ("range", *rays))
    return None


def restacked(
    stack: xr.Dataset, dimension: str, layers: Sequence[xr.Dataset], changed: Iterable[str]
) -> xr.Dataset:
    """Put what changed in the layers back into their stack. A layer that lacks a result was empty."""
    stacked = {}
    for name in changed:
        found = [layer.variables.get(name) for layer in layers]
        if (model := next((one for one in found if one is not None), None)) is not None:
            blank = np.nan if model.dtype.kind == "f" and name != names.PRF_SHIFT else 0
            filled = [xr.full_like(model, blank) if one is None else one for one in found]
            if name == names.NYQUIST:
                filled = list(xr.core.variable.broadcast_variables(*filled))
            stacked[name] = xr.Variable.concat(filled, dimension)
            if name != names.NYQUIST:
                order = next(
                    one.dims for one in stack.variables.values() if set(one.dims) == set(stacked[name].dims)
                )
                stacked[name] = stacked[name].transpose(*order)
    return stack.assign(stacked)
