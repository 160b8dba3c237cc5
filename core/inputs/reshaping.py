"""Sweeps that xarray has reshaped: spread over the gates by `where`, or stacked in time by `concat`."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from core import names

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
