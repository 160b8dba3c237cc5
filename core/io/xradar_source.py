"""What xradar does not read from a file: it is read here, and added to a sweep that xradar opened."""

import os
from functools import lru_cache

import numpy as np
import xarray as xr

from core import names
from core.errors import RadarDataError
from core.io.memory import free_memory
from core.io.open import read_volume
from core.io.sources import unpack
from core.sweep.fields import moment_fields, velocity_field
from core.sweep.gates import gate_values
from core.sweep.tree import per_ray, prt_mode, regridded, same_cuts, sweeps_of
from core.sweep.xradar_faults import with_true_ranges

_SAME_SWEEP = 0.5  # the correlation above which two readings are of the same sweep


def completed_from_file(sweep: xr.Dataset, field: str) -> xr.Dataset:
    """Add the Nyquist velocity and the PRF mode that xradar left in the sweep's file.

    Only xarray's ``encoding`` names that file, and nothing that a visitor uploads can set it.
    """
    lacking = []
    if not (per_ray(sweep, names.NYQUIST) > 0).any():
        lacking.append(names.NYQUIST)
    if prt_mode(sweep) == "not_set":
        lacking += ["prt_mode", "prt_ratio"]
    path = str(sweep.variables[field].encoding.get("source", ""))
    if not lacking or not os.path.isfile(path):
        return sweep

    sweep = with_true_ranges(sweep)
    status = os.stat(path)
    version = (status.st_ino, status.st_size, status.st_mtime_ns)
    # A volume may scan one angle at several Nyquist velocities, and the file may have been replaced.
    candidates = same_cuts(sweep, _sweeps_in_file(path, version))
    correlations = [_correlation(candidate, sweep, field) for candidate in candidates]
    if max(correlations, default=0) <= _SAME_SWEEP:
        return sweep
    same = candidates[np.argmax(correlations)]
    return sweep.assign({key: _for_rays(same, key, sweep, field) for key in lacking if key in same.variables})


@lru_cache(maxsize=1)
def _sweeps_in_file(path: str, version: tuple[int, ...]) -> list[xr.Dataset]:
    """Read a file's velocities once for a loop over its sweeps. ``version`` changes when the file does."""
    try:
        limit = free_memory()
        sweeps = sweeps_of(read_volume(unpack(path, limit), limit)).values()
    except RadarDataError:
        return []
    velocities = []
    for sweep in sweeps:
        field = velocity_field(sweep)
        if field:
            velocities.append(sweep.drop_vars(set(moment_fields(sweep)) - {field}))
    return velocities


def _correlation(candidate: xr.Dataset, sweep: xr.Dataset, field: str) -> float:
    """Return the correlation of our reading of a sweep's velocity with xradar's."""
    ours = regridded(candidate, str(velocity_field(candidate)), sweep)
    theirs = gate_values(sweep, field)
    in_both = np.isfinite(ours) & np.isfinite(theirs)
    ours = ours[in_both].astype(float)
    theirs = theirs[in_both]
    scale = np.sqrt((ours @ ours) * (theirs @ theirs))
    return float(ours @ theirs / scale) if scale else 1.0


def _for_rays(source: xr.Dataset, name: str, sweep: xr.Dataset, field: str) -> xr.Variable:
    """Return a variable of the source, which has one value or one for each ray, on the sweep's rays."""
    variable = source.variables[name]
    if not variable.ndim:
        return variable.copy()
    sizes = source.variables[str(velocity_field(source))].sizes
    by_gate = regridded(source.assign({name: variable.set_dims(sizes)}), name, sweep)
    ray_dim = sweep.variables[field].transpose(..., "range").dims[0]
    return xr.Variable((ray_dim,), np.fmax.reduce(by_gate, axis=1), variable.attrs)
