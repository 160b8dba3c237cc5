"""What a file tells of the radar and its pulses, under CfRadial's names. What no radar has is left out."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from core.nyquist import stated as nyquist

_PRF_RANGE = (50.0, 50_000.0)  # Hz
_FREQUENCY_RANGE = (3e7, 3e11)  # Hz
_BEAM_WIDTH_RANGE = (0.05, 20.0)  # degrees


class Radar(NamedTuple):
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
        return {
            name: xr.Variable((), float(value), {"units": unit})
            for name, value, (low, high), unit in stated
            if low <= value <= high
        }


class Pulses(NamedTuple):
    """A sweep's pulse rates."""

    prf: Any = np.nan  # Hz: the higher rate, or each ray's own
    ratio: float = 1.0  # the higher rate over the lower; NaN if the file does not tell whether there are two
    mode: str = "dual"  # how two rates take turns: "dual" by rays, "staggered" by pulses, or "triple"

    @classmethod
    def of_rates(cls, prf: float, other_prf: float, mode: str = "dual") -> "Pulses":
        """Take two rates in Hz, in either order. One that is zero, infinite or NaN is not in use."""
        rates = [float(rate) for rate in (prf, other_prf) if 0 < rate < np.inf]
        return cls(max(rates), max(rates) / min(rates), mode) if rates else cls()

    @classmethod
    def of_factor(cls, prf: float, factor: float) -> "Pulses":
        """Take the higher rate, and how many times its Nyquist velocity is extended: 3 for rates of 4:3."""
        return cls(prf, 1.0 if factor == 1 else 1 + 1 / factor if factor in (2, 3, 4) else np.nan)

    def variables(self) -> dict[str, xr.Variable]:
        """Return ``prt_mode``, and ``prt`` and ``prt_ratio`` as far as they are known."""
        rates = np.ravel(self.prf).astype(float)
        usable = (rates >= _PRF_RANGE[0]) & (rates <= _PRF_RANGE[1])
        made: dict[str, xr.Variable] = {"prt_mode": xr.Variable((), "not_set")}
        if nyquist.SMALLEST_RATIO < self.ratio < 2.5:
            made["prt_mode"] = xr.Variable((), self.mode)
            made["prt_ratio"] = xr.Variable((), float(self.ratio), {"long_name": "Longer over shorter PRT"})
        elif usable.any() and self.ratio <= nyquist.SMALLEST_RATIO:
            made["prt_mode"] = xr.Variable((), "fixed")
        if usable.any():
            prt = 1 / np.where(usable, rates, np.nan)
            attrs = {"long_name": "Pulse repetition time", "units": "s"}
            alike = np.ptp(prt[usable]) == 0
            made["prt"] = (
                xr.Variable((), prt[usable][0], attrs) if alike else xr.Variable("azimuth", prt, attrs)
            )
        return made


def frequency(wavelength: float) -> float:
    """Return the frequency in Hz of a wavelength in metres, or NaN for one that is not positive."""
    return nyquist.LIGHT_SPEED / wavelength if wavelength > 0 else np.nan
