"""The steps from a caller's volume to the arrays of its sweeps, in order."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from core import names, results
from core.arrays import SweepArrays, numbers
from core.errors import RadarDataError
from core.inputs import gate_filter as keep
from core.inputs import xarray_data
from core.inputs.options import Options
from core.inputs.previous import expected_velocities
from core.inputs.xarray_data import unspread
from core.names import NYQUIST
from core.nyquist.estimate import warnings_about_given, with_nyquist
from core.nyquist.evidence import FoldEvidence
from core.robust.dual_prf.rays import stated_rates
from core.sweep import no_data
from core.sweep.angles import VERTICAL_ABOVE
from core.sweep.fields import moment_fields, velocity_field, velocity_fields
from core.sweep.no_data import without_fill_codes
from core.sweep.tree import in_transition, per_ray, range_in_metres, rotation_of, sweeps_of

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
        sweeps |= xarray_data.completed(sweeps, fields)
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
        if (found := no_data.decoded(variable, limit, notes)) is not variable:
            mended[name] = found
    return sweep.assign(mended) if mended else sweep


def measured_fields(sweeps: Mapping[str, xr.Dataset], wanted: str | None) -> dict[str, str]:
    """Name the field to unfold in each sweep that has it."""
    fields = {}
    for name, sweep in sweeps.items():
        field = velocity_field(sweep) if wanted is None else wanted
        if field == names.DEALIASED and results.is_result(sweep):
            field = names.ORIGINAL
        if field is not None and field in moment_fields(sweep):
            fields[name] = field
    if not fields:
        there = sorted({field for sweep in sweeps.values() for field in moment_fields(sweep)})
        raise RadarDataError(
            f"The data has no {'radial velocity' if wanted is None else f'field {wanted!r}'}. "
            f"Its fields are: {', '.join(there) or 'none'}. "
            "Name one that holds velocity with field=, or use a file that has it."
        )
    return fields


def with_data(sweeps: Mapping[str, xr.Dataset], fields: dict[str, str]) -> dict[str, str]:
    """Leave out the sweeps whose field is empty, unless all are."""

    def has_data(values: np.ndarray) -> bool:
        return values.dtype.kind != "f" or any(not np.isnan(ray).all() for ray in values)

    return {
        name: one for name, one in fields.items() if has_data(sweeps[name].variables[one].values)
    } or fields


def arrays_of(sweep: xr.Dataset, field: str, dual_prf: bool) -> SweepArrays:
    variables = sweep.variables
    elevation = "elevation" if "elevation" in variables else "sweep_fixed_angle"
    for needed in ("azimuth", "range"):
        if needed not in variables:
            raise RadarDataError(
                f"The sweep has no {needed} coordinate. Add one, or read the file with core.open_radar."
            )
    arrays = SweepArrays.of(
        variables[field].transpose(..., "range").values,
        per_ray(sweep, names.NYQUIST),
        variables["azimuth"].values,
        variables[elevation].values if elevation in variables else 0.0,
        range_in_metres(variables["range"]),
    )
    marked = in_transition(sweep)
    return replace(
        arrays,
        rotation=rotation_of(sweep),
        in_transition=marked if marked.any() and marked.size == arrays.azimuth.size else None,
        pulse_rates=stated_rates(sweep) if dual_prf else None,
    )


USUAL_GATE = 250.0  # m


def arrays_given(
    velocity: ArrayLike,
    nyquist: ArrayLike,
    azimuth: ArrayLike,
    elevation: ArrayLike,
    ranges: ArrayLike | None,
    notes: list[str],
) -> SweepArrays:
    values, limits = numbers(velocity, "velocity", np.float32), numbers(nyquist, "Nyquist velocity", float)
    highest = float(np.fmax.reduce(limits, None, initial=0))
    if ranges is None:
        ranges = USUAL_GATE * (0.5 + np.arange(values.shape[-1] if values.ndim else 0))
    arrays = SweepArrays.of(without_fill_codes(values, highest, notes), limits, azimuth, elevation, ranges)
    if arrays.velocity.size and np.ptp(limits) == 0:
        notes += warnings_about_given({"": FoldEvidence(arrays.velocity, arrays.angle)}, {"": highest})
    return arrays
