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
from core.sweep import no_data
from core.sweep.fields import moment_fields, velocity_field
from core.sweep.tree import per_ray, prt_mode, regridded, same_cuts, sweeps_of

_SAME_SWEEP = 0.5  # the correlation above which two readings are of the same sweep


def completed_from_file(sweep: xr.Dataset, field: str) -> xr.Dataset:
    """Add the Nyquist velocity and the PRF mode that xradar left in the sweep's file.

    Only xarray's ``encoding`` names that file, and nothing that a visitor uploads can set it.
    """
    lacking = [] if (per_ray(sweep, names.NYQUIST) > 0).any() else [names.NYQUIST]
    lacking += ["prt_mode", "prt_ratio"] if prt_mode(sweep) == "not_set" else []
    path = str(sweep.variables[field].encoding.get("source", ""))
    if not (lacking and os.path.isfile(path)):
        return sweep
    sweep, status = no_data.with_true_ranges(sweep), os.stat(path)
    others = same_cuts(sweep, _sweeps_in_file(path, (status.st_ino, status.st_size, status.st_mtime_ns)))
    scores = [_correlation(other, sweep, field) for other in others]
    if max(scores, default=0) <= _SAME_SWEEP:
        return sweep
    same = others[np.argmax(scores)]
    return sweep.assign({key: _for_rays(same, key, sweep, field) for key in lacking if key in same.variables})


@lru_cache(maxsize=1)
def _sweeps_in_file(path: str, version: tuple[int, ...]) -> list[xr.Dataset]:
    """Read a file's velocities once for a loop over its sweeps. ``version`` changes when the file does."""
    try:
        limit = free_memory()
        sweeps = sweeps_of(read_volume(unpack(path, limit), limit)).values()
    except RadarDataError:
        return []
    return [
        sweep.drop_vars({*moment_fields(sweep)} - {field})
        for sweep in sweeps
        if (field := velocity_field(sweep))
    ]


def _correlation(other: xr.Dataset, sweep: xr.Dataset, field: str) -> float:
    """A volume may scan one angle at several Nyquist velocities, and the file may have been replaced."""
    ours = regridded(other, str(velocity_field(other)), sweep)
    theirs = sweep.variables[field].transpose(..., "range").values
    both = np.isfinite(ours) & np.isfinite(theirs)
    ours, theirs = ours[both].astype(float), theirs[both]
    scale = np.sqrt((ours @ ours) * (theirs @ theirs))
    return float(ours @ theirs / scale) if scale else 1.0


def _for_rays(source: xr.Dataset, name: str, sweep: xr.Dataset, field: str) -> xr.Variable:
    variable = source.variables[name]
    if not variable.ndim:
        return variable.copy()
    spread = source.assign({name: variable.set_dims(source.variables[str(velocity_field(source))].sizes)})
    rays = sweep.variables[field].transpose(..., "range").dims[:1]
    return xr.Variable(rays, np.fmax.reduce(regridded(spread, name, sweep), axis=1), variable.attrs)
