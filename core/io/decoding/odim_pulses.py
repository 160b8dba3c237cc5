"""What the ``how`` of an ODIM_H5 scan tells of the radar, its pulses and its Nyquist velocity."""

import numpy as np

from core.io import instrument
from core.io.decoding.odim_rays import Attrs, number
from core.nyquist import stated as nyquist


def wavelength(how: Attrs) -> float:
    """Return the wavelength in metres. It should be in cm, but no radar's is under 0.25 cm."""
    stated = number(how, "wavelength")
    if stated > 0:
        return stated if stated < 0.25 else stated / 100
    return nyquist.wavelength(number(how, "frequency"))


def radar(how: Attrs) -> instrument.Radar:
    """Return the frequency and the beam widths."""
    widths = (number(how, key, "beamwidth") for key in ("beamwH", "beamwV"))
    return instrument.Radar(instrument.frequency(wavelength(how)), *widths)


def pulses(how: Attrs, rays: int) -> instrument.Pulses:
    """Return the pulse rates. ODIM_H5 does not say how two take turns, so they count as dual PRF."""
    rates, each = _rates(how, rays)
    if not rates:
        return instrument.Pulses(np.nan if each is None else each)
    mode = "triple" if len(rates) > 2 else "dual"
    return instrument.Pulses(rates[-1] if each is None else each, rates[-1] / rates[0], mode)


def nyquist_velocity(how: Attrs, rays: int) -> tuple[np.ndarray, str]:
    """Return it in m/s, for the scan or for each ray, and where it came from. NaN is unknown."""
    if np.isfinite(stated := nyquist.plausible(number(how, "NI"))):
        return stated, "file"
    rates, each = _rates(how, rays)
    if len(rates) > 2:  # the two closest intervals set the limit of triple PRT
        step = np.abs(np.diff(1 / np.array(rates))).min()
        return nyquist.plausible(wavelength(how) / (4 * step)), "prf"
    if rates:
        return nyquist.from_prf(wavelength(how), rates[-1], rates[0]), "prf"
    return nyquist.from_prf(wavelength(how), np.nan if each is None else each), "prf"


def _rates(how: Attrs, rays: int) -> tuple[list[float], np.ndarray | None]:
    """Return the rates in Hz that take turns, in rising order, and each ray's if ``prt`` gives that."""
    rates = sorted({rate for key in ("lowprf", "midprf", "highprf", "prf") if (rate := number(how, key)) > 0})
    prt = np.ravel(how["prt"]) if isinstance(how.get("prt"), np.ndarray) else np.array([number(how, "prt")])
    each = 1 / np.where((prt > 0) & (prt < 1), prt, np.nan)
    known = each[np.isfinite(each)]
    if not known.size:
        return rates, None
    if each.size != rays:
        return rates or np.unique(known)[-3:].tolist(), None
    changes = np.maximum(known[1:] / known[:-1], known[:-1] / known[1:]) > nyquist.SMALLEST_RATIO
    if 2 * changes.sum() > known.size:
        return rates if len(rates) > 1 else [float(known.min()), float(known.max())], each
    return ([], each) if len(rates) < 2 else (rates, None)
