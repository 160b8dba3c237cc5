"""The sine wave that a uniform wind draws on one ring, as in a velocity-azimuth display (VAD)."""

from typing import NamedTuple

import numpy as np

from core.sweep.angles import arc

# With less data than this, the three terms cannot be told apart.
_FEWEST_GATES = 6
_NARROWEST_ARC = 20.0  # degrees


class HarmonicFit(NamedTuple):
    """All in m/s, and NaN if the ring has too little data."""

    velocity: np.ndarray  # the fitted wave, where the ring has data
    u: float
    v: float


def harmonic_fit(angles: np.ndarray, velocity: np.ndarray) -> HarmonicFit:
    """Fit c + u sin(angle) + v cos(angle) by least squares. The angles are in degrees."""
    valid = np.isfinite(velocity)
    terms = np.column_stack([np.ones_like(angles), np.sin(np.radians(angles)), np.cos(np.radians(angles))])
    if valid.sum() >= _FEWEST_GATES and arc(angles[valid]) >= _NARROWEST_ARC:
        weights = np.linalg.lstsq(terms[valid], velocity[valid])[0]
    else:
        weights = np.full(3, np.nan)
    return HarmonicFit(np.where(valid, terms @ weights, np.nan), u=weights[1], v=weights[2])
