"""A caller's plain arrays, checked and cleared of fill codes."""

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import SweepArrays, numbers
from core.inputs.codes import without_fill_codes
from core.nyquist.estimate import warnings_about_given
from core.nyquist.evidence import FoldEvidence

USUAL_GATE = 250.0  # m


def arrays_given(
    velocity: ArrayLike,
    nyquist: ArrayLike,
    azimuth: ArrayLike,
    elevation: ArrayLike,
    ranges: ArrayLike | None,
    notes: list[str],
) -> SweepArrays:
    values, limits = numbers(velocity, "velocity", np.float32), numbers(nyquist, "Nyquist velocity", float)
    highest = float(np.fmax.reduce(limits, None, initial=0))
    if ranges is None:
        ranges = USUAL_GATE * (0.5 + np.arange(values.shape[-1] if values.ndim else 0))
    arrays = SweepArrays.of(without_fill_codes(values, highest, notes), limits, azimuth, elevation, ranges)
    if arrays.velocity.size and np.ptp(limits) == 0:
        notes += warnings_about_given({"": FoldEvidence(arrays.velocity, arrays.angle)}, {"": highest})
    return arrays
