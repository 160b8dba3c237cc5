"""From the caller's data to the checked arrays that a method takes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from core import names
from core.arrays import SweepArrays
from core.errors import RadarDataError
from core.inputs import gate_filter, pyart, xarray_data
from core.inputs.gate_filter import Keep, keep_as_text, parse_keep
from core.inputs.options import DualPrf, Options, saved_options, was_guided
from core.inputs.previous import expected_velocities
from core.inputs.signal import weak_signal
from core.nyquist.estimate import warnings_about_given, with_nyquist
from core.nyquist.evidence import FoldEvidence
from core.robust.dual_prf.rays import pulse_rates, stated_rates
from core.sweep import no_data
from core.sweep.angles import is_vertical
from core.sweep.fields import all_moment_fields, moment_fields, velocity_field
from core.sweep.fill_values import mask_fill_values
from core.sweep.gates import gate_values
from core.sweep.platform_motion import field_without_motion
from core.sweep.site import SITE_ATTRS
from core.sweep.tree import in_transition, per_ray, range_in_metres, rotation_of, sweeps_of
from core.sweep.units import as_floats
from core.sweep.xradar_faults import is_from_xradar

__all__ = [
    "DualPrf",
    "Keep",
    "as_volume",
    "keep_as_text",
    "parse_keep",
    "prepare",
    "saved_options",
    "was_guided",
]

_DEFAULT_GATE_LENGTH = 250.0  # m, as in NEXRAD


class PreparedInput(NamedTuple):
    """A volume that is ready for a method. Each part is a dict by sweep name."""

    sweeps: dict[str, xr.Dataset]  # all of them, with fill values masked and the Nyquist velocity to use
    fields: dict[str, str]  # the name of the measured velocity, in each sweep to dealias
    arrays: dict[str, SweepArrays]  # what the method takes, for those sweeps
    failing: dict[str, np.ndarray]  # the gates that the gate filter leaves out, where it applies


def prepare(tree: xr.DataTree | xr.Dataset, options: Options, notes: list[str]) -> PreparedInput:
    """Decode, check and filter a volume. Warnings are appended to ``notes``."""
    sweeps = {name: xarray_data.without_broadcast(sweep) for name, sweep in sweeps_of(tree).items()}
    fields = _measured_fields(sweeps, options.field)
    given_nyquist = options.nyquist_by_sweep(sweeps)
    for name, field in fields.items():
        sweep = sweeps[name]
        if names.SOURCE_FORMAT not in tree.attrs and is_from_xradar(sweep.variables[field]):
            from core.io.xradar_source import completed_from_file  # other data must not load the readers

            sweep = completed_from_file(sweep, field)
        sweeps[name] = no_data.decoded(sweep, field, given_nyquist.get(name), notes)
    with_echo = {name: field for name, field in fields.items() if _has_echo(sweeps[name], field)}
    if with_echo:
        fields = with_echo

    sweeps |= with_nyquist(sweeps, fields, given_nyquist, notes)
    arrays = {name: _arrays_of(sweeps[name], field) for name, field in fields.items()}
    if all(is_vertical(one.elevation).all() for one in arrays.values()):
        raise RadarDataError(
            "The radar points vertically, so it does not measure the horizontal wind. Give a PPI or an RHI."
        )

    if options.method == "robust":
        rates = {}
        if options.dual_prf == "always":
            rates = {name: stated_rates(sweeps[name]) for name in arrays}
        elif options.dual_prf:
            rates = pulse_rates(tree, sweeps, arrays, notes)
        for name, one in arrays.items():
            weak = weak_signal(sweeps[name], one.nyquist)
            arrays[name] = replace(one, pulse_rates=rates.get(name), weak_signal=weak)

    velocities = {name: one.velocity for name, one in arrays.items()}
    failing = gate_filter.failing_gates(options.keep or {}, sweeps, velocities, notes)
    for name, gates in failing.items():
        arrays[name] = replace(arrays[name], velocity=np.where(gates, np.float32("nan"), velocities[name]))

    if options.previous is not None:
        to_dealias = {name: sweeps[name] for name in fields}
        for name, expected in expected_velocities(options.previous, tree, to_dealias, arrays, notes).items():
            arrays[name] = replace(arrays[name], expected=expected)
    return PreparedInput(sweeps, fields, arrays, failing)


def prepare_arrays(
    velocity: ArrayLike,
    nyquist: ArrayLike,
    azimuth: ArrayLike,
    elevation: ArrayLike,
    ranges: ArrayLike | None,
    notes: list[str],
) -> SweepArrays:
    """Check one sweep's plain arrays, and mask their fill values. Warnings are appended to ``notes``."""
    given = as_floats(velocity, "velocity")
    nyquist_by_ray = as_floats(nyquist, "Nyquist velocity", float)
    highest = float(np.fmax.reduce(nyquist_by_ray, axis=None, initial=0))
    values = mask_fill_values(given, highest, "The velocity", notes)
    if values is not given and np.isnan(values).all():
        raise RadarDataError("The velocity holds only fill values. Give a sweep that has measurements.")
    if ranges is None:
        gates = values.shape[-1] if values.ndim else 0
        ranges = _DEFAULT_GATE_LENGTH * (0.5 + np.arange(gates))
    ranges = as_floats(ranges, "range", float)
    if ranges.ndim == 1:
        ranges = range_in_metres(xr.Variable("range", ranges))
    arrays = SweepArrays.of(values, nyquist_by_ray, azimuth, elevation, ranges)
    if arrays.velocity.size and np.ptp(nyquist_by_ray) == 0:
        notes += warnings_about_given({"": FoldEvidence(arrays.velocity, arrays.angle)}, {"": highest})
    return arrays


def _has_echo(sweep: xr.Dataset, field: str) -> bool:
    return not np.isnan(as_floats(sweep.variables[field].values, "velocity")).all()


def _measured_fields(sweeps: Mapping[str, xr.Dataset], wanted: str | None) -> dict[str, str]:
    """Name the field to dealias in each sweep that has it."""
    without_motion = field_without_motion(sweeps.values()) if wanted is None else None
    fields = {}
    for name, sweep in sweeps.items():
        field = _default_field(sweep, without_motion) if wanted is None else wanted
        if field == names.DEALIASED and names.FLAGS in sweep.variables:
            field = names.ORIGINAL
        if field is not None and field in moment_fields(sweep):
            fields[name] = field
    if not fields:
        missing = "radial velocity" if wanted is None else f"field {wanted!r}"
        listed = ", ".join(sorted(all_moment_fields(sweeps.values()))) or "none"
        raise RadarDataError(
            f"The data has no {missing}. Its fields are: {listed}. "
            "Choose one that holds velocity (field= in Python), or use a file that has it."
        )
    return fields


def _default_field(sweep: xr.Dataset, without_motion: str | None) -> str | None:
    """Prefer a velocity without the platform's motion. An earlier result of the usual one keeps to that."""
    usual = velocity_field(sweep)
    earlier = sweep.variables[names.DEALIASED].attrs if names.DEALIASED in sweep.variables else {}
    if without_motion in sweep.variables and earlier.get("ringfold_field") != usual:
        return without_motion
    return usual


def _arrays_of(sweep: xr.Dataset, field: str) -> SweepArrays:
    variables = sweep.variables
    for name in ("azimuth", "range"):
        if name not in variables:
            raise RadarDataError(
                f"The sweep has no {name} coordinate. Add one, or read the file with core.open_radar."
            )
    arrays = SweepArrays.of(
        gate_values(sweep, field),
        per_ray(sweep, names.NYQUIST),
        variables["azimuth"].values,
        variables.get("elevation", variables.get("sweep_fixed_angle", 0.0)),
        range_in_metres(variables["range"]),
    )
    marked = in_transition(sweep)
    has_marks = marked.any() and marked.size == arrays.azimuth.size
    return replace(arrays, rotation=rotation_of(sweep), in_transition=marked if has_marks else None)


def as_volume(data: Any) -> xr.DataTree:
    """Return a DataTree, one sweep's Dataset or a Py-ART radar as a volume."""
    if isinstance(data, xr.DataTree):
        return data if data.children else as_volume(data.to_dataset())
    if not isinstance(data, xr.Dataset):
        tree, _ = pyart.as_tree(data, None, None)
        return tree
    data = xarray_data.with_usual_coordinates(data)
    position = {}
    for name in SITE_ATTRS:
        if name in data and data[name].ndim == 0:
            position[name] = data[name].variable
    root = xr.Dataset(coords=position, attrs=data.attrs)
    return xr.DataTree.from_dict({"/": root, "sweep_0": data})
