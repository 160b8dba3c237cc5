"""What a Nyquist velocity can be."""

import numpy as np

from core.errors import RadarDataError

NYQUIST_RANGE = (0.5, 200.0)  # m/s: below any cloud radar's, above any dual-PRF radar's


def checked_nyquist(value: float | str) -> float:
    """Return a Nyquist velocity in m/s as a float, or say why it cannot be one."""
    low, high = NYQUIST_RANGE
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if isinstance(value, bool) or not low <= number <= high:
        raise RadarDataError(
            f"The Nyquist velocity cannot be {value}. Give a number of m/s between {low:g} and {high:g}: "
            "it is the radar's wavelength x PRF / 4, typically 5 to 50."
        )
    return number
