"""One sweep as plain arrays, and the order in which to walk its rays."""

from dataclasses import dataclass

import numpy as np

from core.errors import RadarDataError
from core.sweeps import arc

NYQUIST_RANGE = (0.5, 200.0)  # m/s: below any cloud radar's, above any dual-PRF radar's
FASTEST = 500.0  # m/s: a measurement beyond this is a code, not a wind
BLANK = -1


def checked_nyquist(value: float | str) -> float:
    """Return a Nyquist velocity in m/s as a float, or say why it cannot be one."""
    low, high = NYQUIST_RANGE
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if isinstance(value, bool) or not low <= number <= high:
        raise RadarDataError(
            f"The Nyquist velocity cannot be {value}. Give a number of m/s between {low:g} and {high:g}: "
            "it is the radar's wavelength x PRF / 4, typically 5 to 50."
        )
    return number


@dataclass(frozen=True)
class Scan:
    """A sweep's arrays, checked, with the rays in the order in which they came."""

    velocity: np.ndarray  # (rays, gates), float32, m/s
    nyquist: np.ndarray  # (rays,), float32, m/s
    azimuth: np.ndarray  # (rays,), degrees
    elevation: np.ndarray  # (rays,), degrees
    ranges: np.ndarray  # (gates,), m

    @classmethod
    def of(
        cls, velocity: object, nyquist: object, azimuth: object, elevation: object, ranges: object
    ) -> "Scan":
        """Check and convert a caller's arrays. The velocity is shared if possible, and never written to."""
        values = _numbers(velocity, "velocity", np.float32)
        if values.ndim != 2:
            raise RadarDataError(f"The velocity has shape {values.shape}. Give one sweep, as (rays, gates).")
        rays, gates = values.shape
        if values.size and max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None)) > FASTEST:
            raise RadarDataError(
                f"The velocity holds values beyond {FASTEST:g} m/s, which are probably no-data codes. "
                "Set them to NaN, or read the file with core.open_radar."
            )
        nyquists = _along(nyquist, "Nyquist velocity", rays)
        if rays:
            checked_nyquist(nyquists.min())
            checked_nyquist(nyquists.max())
        distances = _along(ranges, "range", gates)
        if (np.diff(distances) <= 0).any():
            raise RadarDataError("The ranges do not increase from gate to gate. Sort the sweep by range.")
        return cls(
            np.require(values, requirements=["C", "W"]),
            nyquists.astype(np.float32),
            _along(azimuth, "azimuth", rays),
            _along(elevation, "elevation", rays),
            distances,
        )

    @property
    def is_rhi(self) -> bool:
        return arc(self.elevation) > arc(self.azimuth)

    @property
    def angle(self) -> np.ndarray:
        """The angle along which the antenna moved, in degrees."""
        return self.elevation if self.is_rhi else self.azimuth


def widest_step(angle: np.ndarray) -> float:
    """Return the largest step in degrees at which two rays of this sweep are still neighbours."""
    steps = np.sort(np.diff(np.sort(angle % 360.0)))
    usual = (
        steps[int(0.9 * (steps.size - 1))] if steps.size else 0.0
    )  # high, as repeated rays make steps of 0
    return float(np.clip(3.0 * usual, 3.0, 46.0))


def circle(angle: np.ndarray, blanks: int, widest: float) -> np.ndarray:
    """Return ray numbers in order round the circle, with ``blanks`` times BLANK in every gap over ``widest``.

    Every loop may then treat the last row as the first one's neighbour: the two ends of a
    sector or an RHI, and the sides of a missing wedge, are kept apart by empty rows.
    """
    order = np.argsort(angle % 360.0, kind="stable")
    ordered = angle[order] % 360.0
    steps = np.diff(ordered, append=ordered[0] + 360.0)
    gaps = np.flatnonzero(steps > widest)
    if not gaps.size:
        return order
    rows = np.insert(order, np.repeat(gaps + 1, blanks), BLANK)
    last = int(np.argmax(steps[gaps]))
    return np.roll(rows, -(gaps[last] + 1 + blanks * (last + 1)))


def _numbers(values: object, what: str, dtype: type) -> np.ndarray:
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(dtype), np.nan)
        return np.asarray(values, dtype=dtype)
    except (TypeError, ValueError) as error:
        raise RadarDataError(f"The {what} is not made of numbers. Give a numeric array.") from error


def _along(values: object, what: str, length: int) -> np.ndarray:
    array = _numbers(values, what, np.float64)
    if array.ndim > 1 or array.size not in (1, length):
        raise RadarDataError(
            f"The {what} has shape {array.shape}. Give {length} values, to match the velocity."
        )
    if not np.isfinite(array).all():
        raise RadarDataError(f"The {what} has missing values. Fill them in, or drop those rays or gates.")
    return np.full(length, array)
