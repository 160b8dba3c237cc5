"""Compiling the method's loops before they are needed."""

import numpy as np

from core.arrays import SweepArrays
from core.robust.method import unfold


def compile_ahead() -> None:
    """Run the method on a tiny made sweep, so that its loops are compiled, or loaded from the cache.

    Any thread may call this at any time. A call of the method meanwhile waits only for what it needs.
    """
    azimuth, nyquist = np.arange(0.0, 360.0, 5.0), 10.0
    wind = np.outer(25 * np.cos(np.radians(azimuth)), np.ones(40))
    across = np.arange(azimuth.size) - 20.5
    wind += np.outer(30 * np.sign(across) * np.exp(-np.abs(across) / 8), np.hanning(40))  # a couplet
    measured = (wind + nyquist) % (2 * nyquist) - nyquist
    unfold([SweepArrays.of(measured, nyquist, azimuth, 0.5, 250.0 * np.arange(1, 41))], None)
