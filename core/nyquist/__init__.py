"""The Nyquist velocity: the values that it can have, what the data shows of it, and which one to use."""

from contextlib import suppress

from core.errors import RadarDataError

NYQUIST_RANGE = (0.5, 200.0)  # m/s: below any cloud radar's, above any dual-PRF radar's


def checked_nyquist(value: float | str) -> float:
    """Return a Nyquist velocity in m/s as a float, or say why it cannot be one."""
    low, high = NYQUIST_RANGE
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and low <= float(value) <= high:
            return float(value)
    raise RadarDataError(
        f"The Nyquist velocity cannot be {value}. Give a number of m/s between {low:g} and {high:g}: "
        "it is the radar's wavelength x PRF / 4, typically 5 to 50."
    )
