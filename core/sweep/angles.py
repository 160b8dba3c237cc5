"""The angles of a sweep's rays, and their order around the circle."""

import numpy as np

VERTICAL_ABOVE = 85.0  # degrees of elevation
_OFF_PLANE = 0.05  # radians by which the beams of one rotation may stray from its cone
_MOST_TILT = 0.6  # sine of the angle by which a tail radar looks fore or aft
BLANK = -1  # in place of a ray's number: an empty row


def arc(angles: np.ndarray) -> float:
    """Return the width in degrees of the shortest arc that holds all the angles."""
    ordered = np.sort(angles[np.isfinite(angles)] % 360.0)
    if ordered.size < 2:
        return 0.0
    return float(360.0 - np.diff(ordered, append=ordered[0] + 360.0).max())


def median_angle(angles: np.ndarray) -> float:
    """Return the median of angles that lie close together, from -180 to 180 degrees, or 0 of none."""
    known = angles[np.isfinite(angles)]
    centre = known[0] + np.median((known - known[0] + 180) % 360 - 180) if known.size else 0.0
    return float((centre + 180) % 360 - 180)


def vertical_angle(
    azimuth: np.ndarray, elevation: np.ndarray, rotation: np.ndarray | None = None
) -> np.ndarray | None:
    """Return each ray's angle above one horizon if the antenna rotated about a horizontal axis, or None.

    In a plain RHI this is the elevation. It goes past 90 degrees where a file reverses the azimuth
    at the zenith, and through a full circle for an aircraft's tail radar, whose ``rotation`` is 0 upward.
    """
    across, up = arc(azimuth), arc(elevation)
    if rotation is not None and up > 45 and arc(rotation) > 90 and np.isfinite(rotation).all():
        return (180.0 - rotation) % 360.0 - 90.0
    is_wide = across > 90 and up > 20 and np.shape(azimuth) == np.shape(elevation)
    if is_wide and (angle := _about_horizontal_axis(np.radians(azimuth), np.radians(elevation))) is not None:
        return angle
    return elevation if up > across else None


def _about_horizontal_axis(azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray | None:
    """The beams of one rotation end on a circle. Its plane is vertical in an RHI, and horizontal in a PPI."""
    flat = np.cos(elevation)
    beams = np.stack([flat * np.sin(azimuth), flat * np.cos(azimuth), np.sin(elevation)], axis=1)
    known = beams[np.isfinite(beams).all(axis=1)]
    if len(known) < 3:
        return None
    spreads, directions = np.linalg.eigh(np.cov(known.T))
    axis = directions[:, 0]
    if spreads[0] > _OFF_PLANE**2 or abs(axis[2]) > 0.5 or abs(known.mean(axis=0) @ axis) > _MOST_TILT:
        return None
    along = beams[:, :2] @ [axis[1], -axis[0]] / np.hypot(*axis[:2])
    along *= 1 if np.nanmax(along) >= -np.nanmin(along) else -1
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
    last = int(np.argmax(steps[gaps]))
    return np.roll(rows, -(gaps[last] + 1 + blanks * (last + 1)))
