"""The Nyquist velocity of a sweep, as a file states it or as its pulse rates imply."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from core import names
from core.errors import RadarDataError
from core.nyquist import NYQUIST_RANGE
from core.sweep import units

LIGHT_SPEED = 299_792_458.0  # m/s
LOWEST, HIGHEST = NYQUIST_RANGE  # what lies outside is a fill value, not a Nyquist velocity
_LARGEST_FACTOR = 10  # of dual PRF; rates closer than 9:10 are one rate, rounded differently
SMALLEST_RATIO = 1 + 1 / (_LARGEST_FACTOR + 0.5)  # of the higher rate to the lower
_SOURCES = ("prf", "measured", "unfolded", "user", "synthetic")  # other than the file


def wavelength(frequency: float) -> float:
    """Return the wavelength in metres of a frequency in Hz, or NaN for one that is not positive."""
    return LIGHT_SPEED / frequency if frequency > 0 else np.nan


def from_prf(wavelength: ArrayLike, prf: ArrayLike, other_prf: ArrayLike | None = None) -> np.ndarray:
    """Return the Nyquist velocity in m/s, or NaN where the figures give none.

    It is wavelength x PRF / 4. With two rates it is that of the higher one, times
    low / (high - low) (Doviak and Zrnić 1993, section 7.4.3).

    Parameters
    ----------
    wavelength : array_like
        In metres.
    prf, other_prf : array_like
        In Hz, in either order. `other_prf` is None, zero, NaN or equal to `prf` for a single rate.
    """
    first = np.asarray(prf, dtype=float)
    second = first if other_prf is None else np.asarray(other_prf, dtype=float)
    second = np.where(second > 0, second, first)
    high, low = np.maximum(first, second), np.minimum(first, second)
    with np.errstate(all="ignore"):
        factor = np.where(low > 0, low / (high - low), 1.0)
        factor = np.where(factor < _LARGEST_FACTOR + 0.5, factor, 1.0)
        return plausible(np.asarray(wavelength, dtype=float) * high / 4 * factor)


def plausible(values: Any) -> np.ndarray:
    """Return speeds in m/s as floats, with NaN for each that no radar has as its Nyquist velocity."""
    try:
        speeds = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)
    return np.where((speeds >= LOWEST) & (speeds <= HIGHEST), speeds, np.nan)


def variable(values: Any, source: str, ray_dim: str = "azimuth") -> xr.Variable | None:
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
    """
    speeds = plausible(values)
    known = speeds[np.isfinite(speeds)]
    if not known.size:
        return None
    attrs = {"long_name": "Nyquist velocity", "units": units.METRES_PER_SECOND, "source": source}
    if (known == known[0]).all():
        return xr.Variable((), known[0], attrs)
    return xr.Variable(ray_dim, speeds.ravel(), attrs)


def of_sweep(sweep: xr.Dataset, root: xr.Dataset, ray_dim: str) -> xr.Variable | None:
    """Return a sweep's Nyquist velocity in m/s: as stated, else from its pulses, else None."""
    stated = _stated(sweep, ray_dim)
    return _from_pulses(sweep, root, ray_dim) if stated is None else stated


def _stated(sweep: xr.Dataset, ray_dim: str) -> xr.Variable | None:
    stated = sweep.variables.get(names.NYQUIST)
    if stated is None or stated.dtype.kind not in "fiuO" or stated.size not in (1, sweep.sizes[ray_dim]):
        return None
    factor = units.speed_factor(stated.attrs.get("units"))
    if factor is None:
        raise RadarDataError(
            f"The Nyquist velocity is in the unit '{units.text(stated.attrs['units'])}'. Convert it to m/s, "
            "knots or km/h, or correct its 'units' attribute."
        )
    source = str(stated.attrs.get("source"))
    made = variable(stated.values.astype(float) * factor, source if source in _SOURCES else "file", ray_dim)
    if made is not None and source in _SOURCES and "comment" in stated.attrs:
        made.attrs["comment"] = stated.attrs["comment"]
    return made


def _from_pulses(sweep: xr.Dataset, root: xr.Dataset, ray_dim: str) -> xr.Variable | None:
    """Use CfRadial's ``frequency`` (Hz), ``prt`` (s), ``prt_ratio`` and ``prt_mode``."""
    frequency = sweep.variables.get("frequency", root.variables.get("frequency"))
    if frequency is None or "prt" not in sweep.variables:
        return None
    frequencies = np.unique(frequency.values.astype(float))
    prt = sweep.variables["prt"].values.astype(float)
    if frequencies.size != 1 or prt.size not in (1, sweep.sizes[ray_dim]):
        return None
    ratio = (
        sweep.variables["prt_ratio"].values.astype(float) if "prt_ratio" in sweep.variables else np.ones(1)
    )
    mode = units.text(sweep.variables["prt_mode"].values.flat[0]) if "prt_mode" in sweep.variables else ""
    if mode.startswith("fixed"):
        ratio = np.ones(1)
    with np.errstate(all="ignore"):
        length, rate = wavelength(frequencies[0]), np.where(prt > 0, 1 / prt, np.nan)
        ratio = np.where(ratio > 0, np.minimum(ratio, 1 / ratio), 1.0)
    if not np.isfinite(rate).any():
        return None
    if (ratio < 1).any() or mode.startswith(("dual", "stag")):
        # `prt` is the shorter interval, or alternates between the two from ray to ray.
        high = np.nanmax(rate)
        low = high * ratio.min() if (ratio < 1).any() else np.nanmin(rate)
        return variable(from_prf(length, high, low), "prf") if low < high else None
    return variable(from_prf(length, rate), "prf", ray_dim)
