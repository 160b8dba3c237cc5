"""The gates whose signal is weak, by the signal quality and the spectrum width, where a sweep has them."""

import numpy as np
import xarray as xr

from core.sweep.fields import signal_quality_field, spectrum_width_field
from core.sweep.gates import gate_values

LOW_QUALITY = 0.3  # of the signal quality index, which runs from 0 for noise to 1
WIDE_SPECTRUM = 0.3  # Nyquist velocities. Pure noise has 0.58.


def weak_signal(sweep: xr.Dataset, nyquist: np.ndarray) -> np.ndarray | None:
    """Return a (rays, gates) mask, or None if the sweep has neither field.

    Most such gates are wind, and a tornado's are among them. So this alone makes no gate doubtful.
    """
    quality = signal_quality_field(sweep)
    width = spectrum_width_field(sweep)
    signs = []
    if quality:
        signs.append(gate_values(sweep, quality) < LOW_QUALITY)
    if width:
        signs.append(gate_values(sweep, width) > WIDE_SPECTRUM * nyquist[:, None])
    if not signs:
        return None
    return np.ascontiguousarray(np.logical_or.reduce(signs))
