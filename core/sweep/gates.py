"""A dealiased sweep's fields as plain arrays."""

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.names import DEALIASED, FLAGS, NYQUIST, Flag
from core.sweep.fields import velocity_field
from core.sweep.tree import SweepData, sweeps_of


def gate_values(sweep: SweepData, name: str) -> np.ndarray:
    """Return one of a sweep's fields as a (rays, gates) array."""
    return sweep.variables[name].transpose(..., "range").values


def flagged(sweep: SweepData, bits: Flag) -> np.ndarray:
    """Tell which of a dealiased sweep's gates carry any of these flags, as a (rays, gates) array."""
    return (gate_values(sweep, FLAGS) & np.uint8(bits)) > 0


def check_dealiased(sweep: object) -> None:
    """Refuse anything but one sweep of a result."""
    if not isinstance(sweep, xr.Dataset | xr.DataTree) or not {DEALIASED, FLAGS} <= set(sweep.variables):
        raise RadarDataError(
            'This is not one dealiased sweep. Dealias the data first, and pass one such as result["sweep_0"].'
        )


def ray_nyquist(sweep: SweepData) -> np.ndarray:
    """Return a dealiased sweep's Nyquist velocity in m/s as a (rays, 1) array."""
    rays = gate_values(sweep, DEALIASED).shape[0]
    nyquist = sweep.variables[NYQUIST].values.astype(float)
    return np.broadcast_to(nyquist.reshape(-1, 1), (rays, 1))


def measured_field(sweep: SweepData) -> str:
    """Return the name of the field from which a sweep was dealiased."""
    stated = sweep[DEALIASED].attrs.get("ringfold_field")
    field = stated if stated in sweep.variables else velocity_field(sweep)
    if field is None or field == DEALIASED:
        raise RadarDataError("This result has lost its measured velocity. Dealias the original file again.")
    return field


def dealiased_sweeps(result: object) -> dict[str, xr.Dataset]:
    """Return the dealiased sweeps of a result by name, or refuse what is none. It may be one sweep."""
    sweeps = sweeps_of(result) if isinstance(result, xr.DataTree | xr.Dataset) else {}
    sweeps = {name: sweep for name, sweep in sweeps.items() if {DEALIASED, FLAGS} <= set(sweep.variables)}
    if not sweeps:
        raise RadarDataError(
            "This is not a dealiased volume. Give what core.dealias returned, or open a saved result with "
            "core.open_radar."
        )
    if any(sweep[DEALIASED].ndim > 2 for sweep in sweeps.values()):
        raise RadarDataError("This result is stacked in time. Select one time, with isel or sel.")
    if isinstance(result, xr.DataTree) and "." in sweeps and result.name:  # one node of a volume
        return {result.name: sweeps["."]}
    return sweeps
