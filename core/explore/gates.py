"""A dealiased sweep's fields as plain arrays."""

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.fields import velocity_field
from core.names import DEALIASED, NYQUIST

Sweep = xr.Dataset | xr.DataTree


def gate_values(sweep: Sweep, name: str) -> np.ndarray:
    """Return one of a sweep's fields as a (rays, gates) array."""
    return sweep[name].variable.transpose(..., "range").values


def ray_nyquist(sweep: Sweep) -> np.ndarray:
    """Return a dealiased sweep's Nyquist velocity in m/s as a (rays, 1) array."""
    rays = gate_values(sweep, DEALIASED).shape[0]
    return np.broadcast_to(np.reshape(sweep[NYQUIST].values, (-1, 1)).astype(float), (rays, 1))


def measured_field(sweep: Sweep) -> str:
    """Return the name of the field from which a sweep was dealiased."""
    stated = sweep[DEALIASED].attrs.get("ringfold_field")
    field = stated if stated in sweep.variables else velocity_field(sweep)
    if field is None or field == DEALIASED:
        raise RadarDataError("This result has lost its measured velocity. Dealias the original file again.")
    return field
