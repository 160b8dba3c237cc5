"""From the caller's data to the checked arrays that a method takes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from core import names
from core.arrays import SweepArrays
from core.errors import RadarDataError
from core.inputs import gate_filter, xarray_data
from core.inputs.options import Options
from core.inputs.previous import expected_velocities
from core.inputs.signal import weak_signal
from core.nyquist.estimate import warnings_about_given, with_nyquist
from core.nyquist.evidence import FoldEvidence
from core.robust.dual_prf.rays import pulse_rates
from core.sweep import no_data
from core.sweep.angles import VERTICAL_ABOVE
from core.sweep.fields import moment_fields, velocity_field
from core.sweep.tree import in_transition, per_ray, range_in_metres, rotation_of, sweeps_of
from core.sweep.units import as_floats


def prepare(
    tree: xr.DataTree | xr.Dataset, options: Options, notes: list[str]
) -> tuple[dict[str, xr.Dataset], dict[str, str], dict[str, SweepArrays], dict[str, np.ndarray]]:
    """Decode, check and filter a volume. Warnings are appended to ``notes``.

    Returns
    -------
    sweeps
        All sweeps by name, with fill values masked and the Nyquist velocity to use.
    fields, arrays
        The name and the arrays of the measured velocity, in each sweep to dealias.
    failing
        The gates that the gate filter leaves out, in each sweep that it applies to.
    """
    sweeps = {name: xarray_data.without_broadcast(sweep) for name, sweep in sweeps_of(tree).items()}
    fields, given = _measured_fields(sweeps, options.field), options.nyquist_by_sweep(sweeps)
    for name, field in fields.items():
        if "ringfold_source_format" not in tree.attrs and no_data.is_from_xradar(
            sweeps[name].variables[field]
        ):
            from core.io.xradar_source import completed_from_file  # other data must not load the readers

            sweeps[name] = completed_from_file(sweeps[name], field)
        sweeps[name] = no_data.decoded(sweeps[name], field, given.get(name), notes)
    fields = {
        name: field for name, field in fields.items() if not sweeps[name].variables[field].isnull().all()
    } or fields

    sweeps |= with_nyquist(sweeps, fields, given, notes)
    arrays = {name: _arrays_of(sweeps[name], field) for name, field in fields.items()}
    if all((np.abs(one.elevation - 90) < 90 - VERTICAL_ABOVE).all() for one in arrays.values()):
        raise RadarDataError(
            "The radar points vertically, so it does not measure the horizontal wind. Give a PPI or an RHI."
        )

    rates = (
        pulse_rates(tree, sweeps, arrays, notes) if options.dual_prf and options.method == "robust" else {}
    )
    velocities = {name: one.velocity for name, one in arrays.items()}
    failing = gate_filter.failing_gates(options.keep or {}, sweeps, velocities, notes)
    velocities |= {
        name: np.where(gates, np.float32("nan"), velocities[name]) for name, gates in failing.items()
    }
    dealiased, previous = {name: sweeps[name] for name in fields}, options.previous
    expected = {} if previous is None else expected_velocities(previous, tree, dealiased, notes)
    arrays = {
        name: replace(
            one, velocity=velocities[name], pulse_rates=rates.get(name), expected=expected.get(name)
        )
        for name, one in arrays.items()
    }
    return sweeps, fields, arrays, failing


def prepare_arrays(
    velocity: ArrayLike,
    nyquist: ArrayLike,
    azimuth: ArrayLike,
    elevation: ArrayLike,
    ranges: ArrayLike | None,
    notes: list[str],
) -> SweepArrays:
    """Check one sweep's plain arrays, and mask their fill values. Warnings are appended to ``notes``."""
    values, limits = as_floats(velocity, "velocity"), as_floats(nyquist, "Nyquist velocity", float)
    highest = float(np.fmax.reduce(limits, None, initial=0))
    values = no_data.masked(values, no_data.outlying_codes(values, highest), "The velocity", notes)
    if ranges is None:
        ranges = 250.0 * (0.5 + np.arange(values.shape[-1] if values.ndim else 0))
    arrays = SweepArrays.of(values, limits, azimuth, elevation, ranges)
    if arrays.velocity.size and np.ptp(limits) == 0:
        notes += warnings_about_given({"": FoldEvidence(arrays.velocity, arrays.angle)}, {"": highest})
    return arrays


def _measured_fields(sweeps: Mapping[str, xr.Dataset], wanted: str | None) -> dict[str, str]:
    """Name the field to dealias in each sweep that has it."""
    fields = {}
    for name, sweep in sweeps.items():
        field = velocity_field(sweep) if wanted is None else wanted
        if field == names.DEALIASED and names.FLAGS in sweep.variables:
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


def _arrays_of(sweep: xr.Dataset, field: str) -> SweepArrays:
    variables = sweep.variables
    if absent := [name for name in ("azimuth", "range") if name not in variables]:
        raise RadarDataError(
            f"The sweep has no {absent[0]} coordinate. Add one, or read the file with core.open_radar."
        )
    arrays = SweepArrays.of(
        variables[field].transpose(..., "range").values,
        per_ray(sweep, names.NYQUIST),
        variables["azimuth"].values,
        variables.get("elevation", variables.get("sweep_fixed_angle", 0.0)),
        range_in_metres(variables["range"]),
    )
    marked = in_transition(sweep)
    return replace(
        arrays,
        rotation=rotation_of(sweep),
        weak_signal=weak_signal(sweep, arrays.nyquist),
        in_transition=marked if marked.any() and marked.size == arrays.azimuth.size else None,
    )
