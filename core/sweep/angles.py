"""The angles of a sweep's rays, and their order around the circle."""

from typing import Any, TypeVar

import numpy as np

from core.errors import RadarDataError

Degrees = TypeVar("Degrees", float, np.ndarray)

VERTICAL_ABOVE = 85.0  # degrees of elevation: a steeper beam sees next to nothing of the horizontal wind
_OFF_PLANE = 0.05  # radians by which the beams of one rotation may stray from its cone
_MOST_TILT = 0.6  # sine of the angle by which a tail radar looks fore or aft
_FINEST_STEP = 0.04  # degrees between the rays of a PPI. Rays 2° apart are 0.035 radians apart.
BLANK = -1  # in place of a ray's number: an empty row


def signed_angle(angle: Degrees) -> Degrees:
    """Return an angle, or a difference of two, in the range from -180 to 180 degrees."""
    return (angle + 180) % 360 - 180


def wind_direction(east: Any, north: Any) -> Any:
    """Return the degrees, clockwise from north, from which a wind with these components blows."""
    return np.degrees(np.arctan2(-east, -north)) % 360


def is_vertical(elevation: np.ndarray) -> np.ndarray:
    """Tell which rays point at the zenith, or nearly."""
    return abs(elevation - 90) < 90 - VERTICAL_ABOVE


def arc(angles: np.ndarray) -> float:
    """Return the width in degrees of the shortest arc that holds all the angles."""
    ordered = np.sort(angles[np.isfinite(angles)] % 360.0)
    if ordered.size < 2:
        return 0.0
    return float(360.0 - np.diff(ordered, append=ordered[0] + 360.0).max())


def refuse_radians(azimuth: np.ndarray, elevation: np.ndarray) -> None:
    """Refuse a PPI whose azimuths are in radians, and do not say so. Its elevation may be in either unit."""
    if azimuth.size < 20 or not (abs(signed_angle(azimuth)) < 2.1 * np.pi).all():
        return
    span = arc(azimuth)
    if max(0.3, 3 * arc(elevation)) < span < _FINEST_STEP * np.unique(azimuth).size:
        raise RadarDataError(
            f"The {azimuth.size} rays span only {span:.1f} degrees, so their azimuth is probably in radians. "
            "Give the angles in degrees, or set the 'units' attribute of those in radians to 'radians'."
        )


def median_angle(angles: np.ndarray) -> float:
    """Return the median of angles that lie close together, from -180 to 180 degrees, or 0 if none."""
    known = angles[np.isfinite(angles)]
    if not known.size:
        return 0.0
    centre = known[0] + np.median(signed_angle(known - known[0]))
    return float(signed_angle(centre))


def vertical_angle(
    azimuth: np.ndarray, elevation: np.ndarray, rotation: np.ndarray | None = None
) -> np.ndarray | None:
    """Return each ray's angle above one horizon if the antenna rotated about a horizontal axis, or None.

    In a plain RHI this is the elevation. It goes past 90 degrees where a file reverses the azimuth
    at the zenith, and through a full circle for an aircraft's tail radar, whose ``rotation`` is 0 upward.
    """
    azimuth_span = arc(azimuth)
    elevation_span = arc(elevation)
    if rotation is not None and elevation_span > 45 and arc(rotation) > 90 and np.isfinite(rotation).all():
        return (180.0 - rotation) % 360.0 - 90.0
    if azimuth_span > 90 and elevation_span > 20 and np.shape(azimuth) == np.shape(elevation):
        angle = _about_horizontal_axis(np.radians(azimuth), np.radians(elevation))
        if angle is not None:
            return angle
    return elevation if elevation_span > azimuth_span else None


def _about_horizontal_axis(azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray | None:
    """Fit a plane to the tips of the beams. If it is vertical, return each beam's angle in it, in degrees.

    The arguments are in radians. The plane is vertical in an RHI, and horizontal in a PPI.
    """
    horizontal = np.cos(elevation)
    beams = np.stack([horizontal * np.sin(azimuth), horizontal * np.cos(azimuth), np.sin(elevation)], axis=1)
    known = beams[np.isfinite(beams).all(axis=1)]
    if len(known) < 3:
        return None
    variances, directions = np.linalg.eigh(np.cov(known.T))
    axis = directions[:, 0]  # of the rotation: the direction in which the tips spread least
    is_off_plane = variances[0] > _OFF_PLANE**2
    is_steep_axis = abs(axis[2]) > 0.5
    tilt = abs(known.mean(axis=0) @ axis)
    if is_off_plane or is_steep_axis or tilt > _MOST_TILT:
        return None
    along = beams[:, :2] @ [axis[1], -axis[0]] / np.hypot(*axis[:2])
    if np.nanmax(along) < -np.nanmin(along):  # count from the horizon that the beams come nearest to
        along = -along
    return (np.degrees(np.arctan2(beams[:, 2], along)) + 90.0) % 360.0 - 90.0


def widest_step(angle: np.ndarray) -> float:
    """Return the largest step in degrees at which two rays of this sweep are still neighbours."""
    steps = np.sort(np.diff(np.sort(angle % 360.0)))
    # A high quantile, since repeated rays make steps of 0.
    usual = steps[int(0.9 * (steps.size - 1))] if steps.size else 0.0
    return float(np.clip(3.0 * usual, 3.0, 46.0))


def circle(angle: np.ndarray, blanks: int, widest: float) -> np.ndarray:
    """Return ray numbers in order round the circle, with ``blanks`` times BLANK in every gap over ``widest``.

    Every kernel may then treat the last row as the first one's neighbour: the two ends of a
    sector or an RHI, and the sides of a missing wedge, are kept apart by empty rows.
    """
    order = np.argsort(angle % 360.0, kind="stable")
    ordered = angle[order] % 360.0
    steps = np.diff(ordered, append=ordered[0] + 360.0)
    gaps = np.flatnonzero(steps > widest)
    if not gaps.size:
        return order
    rows = np.insert(order, np.repeat(gaps + 1, blanks), BLANK)
    largest = int(np.argmax(steps[gaps]))
    row_after_largest_gap = gaps[largest] + 1 + blanks * (largest + 1)
    return np.roll(rows, -row_after_largest_gap)
