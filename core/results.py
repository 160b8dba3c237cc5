"""The variables that dealiasing adds to a sweep, with their CF metadata."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from core import names
from core.names import Flag
from core.stages import Outcome

ATTRS: dict[str, dict[str, Any]] = {
    names.DEALIASED: {
        "standard_name": "corrected_radial_velocity_of_scatterers_away_from_instrument",
        "long_name": "Dealiased radial velocity of scatterers away from instrument",
        "units": "m s-1",
    },
    names.FOLDS: {"long_name": "Folds added, each twice the Nyquist velocity", "units": "1"},
    names.FLAGS: {
        "standard_name": "status_flag",
        "long_name": "What dealiasing did to the gate",
        "flag_masks": np.array(list(Flag), np.uint8),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
    },
    names.CONFIDENCE: {"long_name": "Confidence in the number of folds, from 0 to 1", "units": "1"},
    names.PRF_SHIFT: {"long_name": "Shift added to undo a dual-PRF error", "units": "m s-1"},
}  # fmt: skip


def without_outcome(sweep: xr.Dataset) -> xr.Dataset:
    """Free the name VRADDH: drop an earlier result of Ringfold, and rename that of another program."""
    if names.FLAGS in sweep.variables:
        return sweep.drop_vars(ATTRS, errors="ignore")
    if names.DEALIASED not in sweep.variables:
        return sweep
    free = names.ORIGINAL
    while free in sweep.variables:
        free += "_"
    return sweep.rename_vars({names.DEALIASED: free})


def with_outcome(sweep: xr.Dataset, field: str, outcome: Outcome, record: Mapping[str, Any]) -> xr.Dataset:
    """Return the sweep with a method's result beside the measured field."""
    dims = sweep.variables[field].dims
    arrays = {
        names.DEALIASED: outcome.final,
        names.FOLDS: outcome.folds,
        names.FLAGS: outcome.flags,
        names.CONFIDENCE: outcome.confidence,
        names.PRF_SHIFT: outcome.prf_shift,
    }
    added = {}
    for name, array in arrays.items():
        if array is not None:
            added[name] = xr.Variable(dims, array.T if dims[0] == "range" else array, ATTRS[name])
    added[names.DEALIASED].attrs.update(
        record,
        ringfold_field=names.ORIGINAL if field == names.DEALIASED else field,
        ancillary_variables=" ".join(name for name in added if name != names.DEALIASED),
    )
    return without_outcome(sweep).assign(added)
