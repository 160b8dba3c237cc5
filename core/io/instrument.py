"""What a file states of the radar and its pulses, under CfRadial's names.

Physically impossible values are left out.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from core import names
from core.errors import RadarDataError
from core.nyquist import LARGEST_FACTOR, nyquist_from_prf, nyquist_variable
from core.sweep import units

_PRF_RANGE = (50.0, 50_000.0)  # Hz
_FREQUENCY_RANGE = (3e7, 3e11)  # Hz
_BEAM_WIDTH_RANGE = (0.05, 20.0)  # degrees

LIGHT_SPEED = 299_792_458.0  # m/s
SMALLEST_RATIO = 1 + 1 / LARGEST_FACTOR  # of the higher PRF to the lower; closer PRFs count as one
_LARGEST_RATIO = 2.5  # real ones are 2 at most
_SOURCES = ("prf", "measured", "unfolded", "user", "synthetic")  # of a Nyquist velocity, besides the file


class RadarParameters(NamedTuple):
    """The frequency in Hz, and the half-power beam widths in degrees."""

    frequency: float = np.nan
    beam_width_h: float = np.nan
    beam_width_v: float = np.nan

    def variables(self) -> dict[str, xr.Variable]:
        """Return them as variables of a volume's root."""
        stated = (
            ("frequency", self.frequency, _FREQUENCY_RANGE, "s-1"),
            ("radar_beam_width_h", self.beam_width_h, _BEAM_WIDTH_RANGE, "degrees"),
            ("radar_beam_width_v", self.beam_width_v, _BEAM_WIDTH_RANGE, "degrees"),
        )
        variables = {}
        for name, value, (lowest, highest), unit in stated:
            if lowest <= value <= highest:
                variables[name] = xr.Variable((), float(value), {"units": unit})
        return variables


class Pulses(NamedTuple):
    """A sweep's pulse repetition frequencies (PRFs)."""

    prf: Any = np.nan  # Hz: the higher rate, or each ray's own
    ratio: float = 1.0  # the higher rate over the lower; NaN if the file does not tell whether there are two
    mode: str = "dual"  # the PRF changes by ray ("dual") or by pulse ("staggered", "triple")

    @classmethod
    def of_rates(cls, prf: float, other_prf: float, mode: str = "dual") -> "Pulses":
        """Make them from two PRFs in Hz, in either order. One that is zero, infinite or NaN is not in use."""
        rates = [float(rate) for rate in (prf, other_prf) if 0 < rate < np.inf]
        if not rates:
            return cls()
        return cls(max(rates), max(rates) / min(rates), mode)

    @classmethod
    def of_factor(cls, prf: float, factor: float) -> "Pulses":
        """Make them from the higher PRF and the factor that extends its Nyquist velocity: 3 for 4:3.

        With an impossible factor the PRF is left out, since it would give a Nyquist velocity that is too low.
        """
        if factor == 1:
            return cls(prf, ratio=1.0)
        if 2 <= factor < LARGEST_FACTOR:
            return cls(prf, ratio=1 + 1 / factor)
        return cls()

    def variables(self) -> dict[str, xr.Variable]:
        """Return ``prt_mode``, and ``prt`` and ``prt_ratio`` as far as they are known."""
        rates = np.ravel(self.prf).astype(float)
        usable = (rates >= _PRF_RANGE[0]) & (rates <= _PRF_RANGE[1])
        variables = {}
        if SMALLEST_RATIO < self.ratio < _LARGEST_RATIO:
            variables["prt_mode"] = xr.Variable((), self.mode)
            variables["prt_ratio"] = xr.Variable(
                (), float(self.ratio), {"long_name": "Longer over shorter PRT"}
            )
        elif usable.any() and self.ratio <= SMALLEST_RATIO:
            variables["prt_mode"] = xr.Variable((), "fixed")
        else:
            variables["prt_mode"] = xr.Variable((), "not_set")
        if usable.any():
            prt = 1 / np.where(usable, rates, np.nan)
            attrs = {"long_name": "Pulse repetition time", "units": "s"}
            if np.ptp(prt[usable]) == 0:
                variables["prt"] = xr.Variable((), prt[usable][0], attrs)
            else:
                variables["prt"] = xr.Variable("azimuth", prt, attrs)
        return variables


def frequency(wavelength: float) -> float:
    """Return the frequency in Hz of a wavelength in metres, or NaN for one that is not positive."""
    return LIGHT_SPEED / wavelength if wavelength > 0 else np.nan


def wavelength(frequency: float) -> float:
    """Return the wavelength in metres of a frequency in Hz, or NaN for one that is not positive."""
    return LIGHT_SPEED / frequency if frequency > 0 else np.nan


def sweep_nyquist(sweep: xr.Dataset, root: xr.Dataset, ray_dim: str) -> xr.Variable | None:
    """Return a sweep's Nyquist velocity in m/s: as stated, or else from PRT and frequency, or else None."""
    stated = _stated_nyquist(sweep, ray_dim)
    return _nyquist_from_pulses(sweep, root, ray_dim) if stated is None else stated


def _stated_nyquist(sweep: xr.Dataset, ray_dim: str) -> xr.Variable | None:
    stated = sweep.variables.get(names.NYQUIST)
    if stated is None or stated.dtype.kind not in "fiuO" or stated.size not in (1, sweep.sizes[ray_dim]):
        return None
    factor = units.speed_factor(stated.attrs.get("units"))
    if factor is None:
        raise RadarDataError(
            f"The Nyquist velocity is in the unit '{units.text(stated.attrs['units'])}'. Convert it to m/s, "
            "knots or km/h, or correct its 'units' attribute."
        )
    values = stated.values.astype(float) * factor
    source = str(stated.attrs.get("source"))
    if source not in _SOURCES:
        return nyquist_variable(values, "file", ray_dim)
    nyquist = nyquist_variable(values, source, ray_dim)
    if nyquist is not None and "comment" in stated.attrs:
        nyquist.attrs["comment"] = stated.attrs["comment"]
    return nyquist


def _nyquist_from_pulses(sweep: xr.Dataset, root: xr.Dataset, ray_dim: str) -> xr.Variable | None:
    """Use CfRadial's ``frequency`` (Hz), ``prt`` (s), ``prt_ratio`` and ``prt_mode``."""
    frequency = sweep.variables.get("frequency", root.variables.get("frequency"))
    if frequency is None or "prt" not in sweep.variables:
        return None
    frequencies = np.unique(frequency.values.astype(float))
    prt = sweep.variables["prt"].values.astype(float)
    if frequencies.size != 1 or prt.size not in (1, sweep.sizes[ray_dim]):
        return None
    mode = units.text(sweep.variables["prt_mode"].values.flat[0]) if "prt_mode" in sweep.variables else ""
    ratio = np.ones(1)
    if "prt_ratio" in sweep.variables and not mode.startswith("fixed"):
        ratio = sweep.variables["prt_ratio"].values.astype(float)
    with np.errstate(all="ignore"):
        radar_wavelength = wavelength(frequencies[0])
        prf = np.where(prt > 0, 1 / prt, np.nan)
        low_over_high = np.where(ratio > 0, np.minimum(ratio, 1 / ratio), 1.0)  # files state it either way up
    if not np.isfinite(prf).any():
        return None

    high_prf = np.nanmax(prf)
    if (low_over_high < 1).any():  # `prt` is the shorter interval
        low_prf = high_prf * low_over_high.min()
    elif mode.startswith(("dual", "stag")):  # `prt` alternates between the two from ray to ray
        low_prf = np.nanmin(prf)
    else:
        return nyquist_variable(nyquist_from_prf(radar_wavelength, prf), "prf", ray_dim)
    if not low_prf < high_prf:  # the second PRF is not known
        return None
    return nyquist_variable(nyquist_from_prf(radar_wavelength, high_prf, low_prf), "prf")
