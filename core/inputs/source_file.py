"""What xradar leaves in a file, fetched from the file that its tree came from.

Only xarray's ``encoding`` names that file, and nothing that a visitor uploads can set it.
"""

import os
import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr

from core.errors import RadarDataError, RadarDataWarning
from core.inputs.matching import carried, same_cuts
from core.inputs.sweeps import sweeps_of
from core.names import NYQUIST
from core.sweep import units
from core.sweep.fields import velocity_field
from core.sweep.no_data import is_from_xradar
from core.sweep.tree import per_ray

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
    ours = carried(other, str(velocity_field(other)), sweep)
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
    return xr.Variable(rays, np.fmax.reduce(carried(spread, name, sweep), axis=1), variable.attrs)
