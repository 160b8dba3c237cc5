"""One sweep as plain arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.errors import RadarDataError
from core.nyquist import checked_nyquist
from core.sweep.angles import refuse_radians, vertical_angle
from core.sweep.units import as_floats

MOST_ACCEPTED = 500.0  # m/s: a measurement beyond this is no wind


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


@dataclass(frozen=True)
class SweepArrays:
    """A sweep's arrays, checked, with the rays in the order in which they came."""

    velocity: np.ndarray  # (rays, gates), float32, m/s
    nyquist: np.ndarray  # (rays,), float32, m/s
    azimuth: np.ndarray  # (rays,), degrees
    elevation: np.ndarray  # (rays,), degrees
    ranges: np.ndarray  # (gates,), m
    rotation: np.ndarray | None = None  # (rays,), degrees: a tail radar's
    in_transition: np.ndarray | None = None  # (rays,), bool: marked as in the antenna's transition
    pulse_rates: PulseRates | None = None  # if dual-PRF errors are to be repaired
    expected: np.ndarray | None = None  # (rays, gates), float32, m/s: the volume before, NaN where unknown
    weak_signal: np.ndarray | None = None  # (rays, gates), bool: by signal quality or spectrum width

    @classmethod
    def of(
        cls, velocity: object, nyquist: object, azimuth: object, elevation: object, ranges: object
    ) -> "SweepArrays":
        """Check and convert a caller's arrays. The velocity is shared if possible, and never written to."""
        values = as_floats(velocity, "velocity", np.float32)
        if values.ndim != 2:
            raise RadarDataError(f"The velocity has shape {values.shape}. Give one sweep, as (rays, gates).")
        rays, gates = values.shape
        highest = np.fmax.reduce(values, axis=None, initial=0)
        lowest = np.fmin.reduce(values, axis=None, initial=0)
        if highest > MOST_ACCEPTED or lowest < -MOST_ACCEPTED:
            raise RadarDataError(
                f"The velocity holds values beyond {MOST_ACCEPTED:g} m/s, so it is probably in another "
                "unit, or not yet scaled. Convert it to m/s, with NaN for no data."
            )
        nyquists = _along(nyquist, "Nyquist velocity", rays)
        for value in np.unique(nyquists):
            checked_nyquist(value)
        distances = _along(ranges, "range", gates)
        if (np.diff(distances) <= 0).any():
            raise RadarDataError("The ranges do not increase from gate to gate. Sort the sweep by range.")
        azimuths = _along(azimuth, "azimuth", rays)
        elevations = _along(elevation, "elevation", rays)
        refuse_radians(azimuths, elevations)
        values = np.require(values, requirements=["C", "W"])
        return cls(values, nyquists.astype(np.float32), azimuths, elevations, distances)

    @property
    def is_rhi(self) -> bool:
        """Whether the antenna rotated about a horizontal axis, as in an RHI or on an aircraft's tail."""
        return self._vertical_angle is not None

    @property
    def angle(self) -> np.ndarray:
        """The angle along which the antenna moved, in degrees."""
        return self.azimuth if self._vertical_angle is None else self._vertical_angle

    @cached_property
    def _vertical_angle(self) -> np.ndarray | None:
        return vertical_angle(self.azimuth, self.elevation, self.rotation)


def _along(values: object, what: str, length: int) -> np.ndarray:
    """Return ``length`` finite numbers, from one or from so many. ``what`` names them in an error."""
    array = as_floats(values, what, np.float64)
    if array.ndim > 1 or array.size not in (1, length):
        raise RadarDataError(
            f"The {what} has shape {array.shape}. Give {length} values, to match the velocity."
        )
    if not np.isfinite(array).all():
        raise RadarDataError(f"The {what} has missing values. Fill them in, or drop those rays or gates.")
    return np.full(length, array)
