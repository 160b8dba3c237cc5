"""The steps from a caller's volume to the arrays of its sweeps, in order."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from core.arrays import SweepArrays
from core.errors import RadarDataError
from core.inputs import codes, source_file
from core.inputs import gate_filter as keep
from core.inputs.options import Options
from core.inputs.previous import expected_velocities
from core.inputs.reshaping import unspread
from core.inputs.sweeps import arrays_of, measured_fields, sweeps_of, with_data
from core.names import NYQUIST
from core.nyquist.estimate import with_nyquist
from core.sweep import no_data
from core.sweep.angles import VERTICAL_ABOVE
from core.sweep.fields import velocity_fields
from core.sweep.tree import per_ray

_READ_BY_RINGFOLD = "ringfold_source_format"


@dataclass(frozen=True)
class Prepared:
    sweeps: dict[str, xr.Dataset]  # all of them, mended where that was needed
    fields: dict[str, str]  # the measured velocity of each that is to be unfolded
    arrays: dict[str, SweepArrays]
    failing: dict[str, np.ndarray]  # the gates that the filter leaves out


def prepare(tree: xr.DataTree | xr.Dataset, options: Options, notes: list[str]) -> Prepared:
    """Mend, check and filter a volume. Whatever the caller should know of that goes into ``notes``."""
    sweeps = {name: unspread(sweep) for name, sweep in sweeps_of(tree).items()}
    fields = measured_fields(sweeps, options.field)
    given = options.nyquist_by_sweep(sweeps)
    if _READ_BY_RINGFOLD not in tree.attrs:
        sweeps |= {name: _with_true_ranges(sweeps[name]) for name in fields}
        sweeps |= source_file.completed(sweeps, fields)
    sweeps |= {name: _decoded(sweeps[name], field, given.get(name), notes) for name, field in fields.items()}
    for name, field in fields.items():
        no_data.ensure_decoded(sweeps[name], field)
    fields = with_data(sweeps, fields)

    sweeps |= with_nyquist(sweeps, fields, given, notes)
    arrays = {name: arrays_of(sweeps[name], field, options.dual_prf) for name, field in fields.items()}
    if all((np.abs(one.elevation - 90) < 90 - VERTICAL_ABOVE).all() for one in arrays.values()):
        raise RadarDataError(
            "The radar points vertically, so there is no wind around a ring to go by. Give a PPI or an RHI."
        )

    failing = keep.failing_gates(
        options.keep or {}, sweeps, {name: one.velocity for name, one in arrays.items()}, notes
    )
    for name, gates in failing.items():
        arrays[name] = replace(
            arrays[name], velocity=np.where(gates, np.float32("nan"), arrays[name].velocity)
        )
    if options.previous is not None:
        unfolded = {name: sweeps[name] for name in fields}
        for name, expected in expected_velocities(options.previous, tree, unfolded, notes).items():
            arrays[name] = replace(arrays[name], expected=expected)
    return Prepared(sweeps, fields, arrays, failing)


def _with_true_ranges(sweep: xr.Dataset) -> xr.Dataset:
    if not no_data.has_wrapped_ranges(sweep):
        return sweep
    ranges = sweep.variables["range"]
    return sweep.assign_coords(range=("range", ranges.values - 2**16, {"units": "meters"}))


def _decoded(sweep: xr.Dataset, field: str, given: float | None, notes: list[str]) -> xr.Dataset:
    """Mend all of a sweep's velocities, since a file cannot be saved with codes in any of them."""
    stated = float(np.fmax.reduce(per_ray(sweep, NYQUIST), initial=0))
    nyquist = max(stated, given or 0) or None
    mended = {}
    for name in dict.fromkeys([field, *velocity_fields(sweep)]):
        variable = sweep.variables[name]
        limit = (given or stated or None) if no_data.is_fraction(variable) else nyquist
        if (found := codes.decoded(variable, limit, notes)) is not variable:
            mended[name] = found
    return sweep.assign(mended) if mended else sweep
