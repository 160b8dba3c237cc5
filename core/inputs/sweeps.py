"""From a tree's sweeps to the arrays that a method takes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from core import names, results
from core.arrays import SweepArrays
from core.errors import RadarDataError
from core.nyquist import prf as pulse_rates
from core.sweep.fields import moment_fields, velocity_field
from core.sweep.tree import in_transition, per_ray, range_in_metres, rotation_of, sweep_names

ONLY_SWEEP = "."  # the name of a sweep that came alone


def sweeps_of(tree: object) -> dict[str, xr.Dataset]:
    if isinstance(tree, xr.Dataset):
        return {ONLY_SWEEP: tree}
    if not isinstance(tree, xr.DataTree):
        raise RadarDataError(
            f"Cannot dealias a {type(tree).__name__}. Give the DataTree that core.open_radar returns, "
            "or one sweep's Dataset. There is core.dealias_sweep for arrays, and core.dealias_pyart."
        )
    if found := sweep_names(tree):
        return {name: tree.children[name].to_dataset() for name in found}
    return {ONLY_SWEEP: tree.to_dataset()}


def position_of(tree: xr.DataTree | xr.Dataset) -> tuple[float, float, float] | None:
    """Return the radar's latitude, longitude and altitude, or None. 0, 0, 0 is what xradar gives for none."""
    for owner in (tree, getattr(tree, "root", tree)):
        values = [per_ray(owner, name) for name in ("latitude", "longitude", "altitude")]
        north, east, up = (float(np.nanmedian(one)) if np.isfinite(one).any() else 0.0 for one in values)
        if north or east or up:
            return north, east, up
    return None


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
        pulse_rates=pulse_rates.of_sweep(sweep) if dual_prf else None,
    )
