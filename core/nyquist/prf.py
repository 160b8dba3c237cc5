"""What a sweep says about its two pulse repetition frequencies (PRFs)."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from core.sweep import units

_RATIOS = (1.05, 2.05)  # of the two PRFs: radars use 5:4, 4:3 and 3:2, and a few others


@dataclass(frozen=True)
class PulseRates:
    """The PRFs of a dual-PRF sweep, which changes between two from ray to ray.

    Attributes
    ----------
    ratio
        The high PRF over the low one, or None if that is not stated.
    is_high
        Whether each ray had the high PRF, or None if that is not stated.
    """

    ratio: float | None = None
    is_high: np.ndarray | None = None


def of_sweep(sweep: xr.Dataset) -> PulseRates | None:
    """Read CfRadial's ``prt_mode``, ``prt_ratio`` and ``prt``. Return None unless the mode is "dual"."""
    mode = np.ravel(sweep.variables["prt_mode"].values) if "prt_mode" in sweep.variables else np.empty(0)
    if not mode.size or not units.text(mode[0]).lower().startswith("dual"):
        return None
    stated, prt = _positive(sweep, "prt_ratio"), _positive(sweep, "prt")
    rays = sweep.variables["azimuth"].size if "azimuth" in sweep.variables else 0
    if prt.size == rays > 1 and (ratio := _ratio(prt.max() / prt.min())):
        return PulseRates(ratio, prt < (prt.max() + prt.min()) / 2)
    return PulseRates(_ratio(np.median(np.maximum(stated, 1 / stated))) if stated.size else None)


def _positive(sweep: xr.Dataset, name: str) -> np.ndarray:
    """Return a variable's values, less those that stand for "unknown"."""
    if name not in sweep.variables or sweep.variables[name].dtype.kind not in "fiu":
        return np.empty(0)
    values = np.ravel(sweep.variables[name].values).astype(float)
    return values[np.isfinite(values) & (values > 0)]


def _ratio(value: float) -> float | None:
    return float(value) if _RATIOS[0] < value < _RATIOS[1] else None
