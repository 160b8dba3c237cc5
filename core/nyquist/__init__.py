"""The Nyquist velocity: the values that it can have, and the one that follows from the PRFs.

`evidence` finds what the data shows of it, and `estimate` chooses the one to use.
"""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from core.errors import RadarDataError
from core.sweep.units import METRES_PER_SECOND

LOWEST, HIGHEST = 0.5, 200.0  # m/s: below any cloud radar's, above any dual-PRF radar's
LARGEST_FACTOR = 10.5  # the most by which two PRFs extend Vn. Closer PRFs are one, rounded differently.


def checked_nyquist(value: float | str) -> float:
    """Return a Nyquist velocity in m/s as a float, or say why it cannot be one."""
    try:
        speed = float(value)
    except (TypeError, ValueError):  # not a number
        speed = np.nan
    if LOWEST <= speed <= HIGHEST and not isinstance(value, bool):
        return speed
    raise RadarDataError(
        f"The Nyquist velocity cannot be {value}. Give a number of m/s between {LOWEST:g} and {HIGHEST:g}: "
        "it is the radar's wavelength x PRF / 4, typically 5 to 50."
    )


def nyquist_from_prf(wavelength: ArrayLike, prf: ArrayLike, other_prf: ArrayLike | None = None) -> np.ndarray:
    """Return the Nyquist velocity in m/s, or NaN where the inputs give none.

    It is wavelength x PRF / 4. With two PRFs it is that of the higher one, times low / (high - low).

    Parameters
    ----------
    wavelength : array_like
        In metres.
    prf, other_prf : array_like
        In Hz, in either order. `other_prf` is None, zero, NaN or equal to `prf` for a single PRF.

    References
    ----------
    Doviak, R. J. and Zrnić, D. S. (1993). Doppler Radar and Weather Observations, section 7.4.3.

    Examples
    --------
    >>> float(nyquist_from_prf(0.1, 1000)), float(nyquist_from_prf(0.1, 1000, 750))
    (25.0, 75.0)
    """
    first = np.asarray(prf, dtype=float)
    second = first if other_prf is None else np.asarray(other_prf, dtype=float)
    second = np.where(second > 0, second, first)
    high, low = np.maximum(first, second), np.minimum(first, second)
    with np.errstate(all="ignore"):  # a single PRF divides by zero
        factor = low / (high - low)
        factor = np.where((low > 0) & (factor < LARGEST_FACTOR), factor, 1.0)
        return valid_nyquist(np.asarray(wavelength, dtype=float) * high / 4 * factor)


def valid_nyquist(values: Any) -> np.ndarray:
    """Return Nyquist velocities in m/s as floats, with NaN for impossible values."""
    try:
        speeds = np.asarray(values, dtype=float)
    except (TypeError, ValueError):  # not numbers
        return np.array(np.nan)
    return np.where((speeds >= LOWEST) & (speeds <= HIGHEST), speeds, np.nan)


def nyquist_variable(values: Any, source: str, ray_dim: str = "azimuth", **attrs: str) -> xr.Variable | None:
    """Make a sweep's ``nyquist_velocity``: a scalar if all rays agree, and None if no value is usable.

    Parameters
    ----------
    values : float or array_like
        In m/s, one for the sweep or one a ray. A ray without a usable value takes the sweep's if
        all other rays agree on it, and otherwise stays NaN.
    source : {"file", "prf", "measured", "unfolded", "user", "synthetic"}
        Where the values came from.
    ray_dim : str
        The name of the sweep's ray dimension.
    **attrs : str
        More attributes, such as ``comment``.
    """
    speeds = valid_nyquist(values)
    known = speeds[np.isfinite(speeds)]
    if not known.size:
        return None
    attrs |= {"long_name": "Nyquist velocity", "units": METRES_PER_SECOND, "source": source}
    if (known == known[0]).all():
        return xr.Variable((), known[0], attrs)
    return xr.Variable(ray_dim, speeds.ravel(), attrs)
