"""Keeping what plain xradar misreads away from the dealiaser."""

import xarray as xr

from core.errors import RadarDataError
from core.formats import units


def ensure_decoded(sweep: xr.Dataset, field: str) -> None:
    """Raise unless the field is plainly velocity in m/s, positive away from the radar."""
    variable = sweep.variables[field]
    cause = None
    if units.speed_factor(variable.attrs.get("units")) != 1:
        cause = f"is in the unit '{units.text(variable.attrs['units'])}', not m/s"
    elif units.is_positive_toward(variable.attrs):
        cause = "is positive toward the radar"
    elif "group" in variable.encoding or "_Undetect" in variable.attrs:
        cause = "may hold no-data codes"
    if cause:
        raise RadarDataError(
            f"The field {field} {cause}. Open the file with core.open_radar, which mends this."
        )
