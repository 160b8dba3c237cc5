"""Identify a sweep and its gates, also after saving in any file format.

Saving may reorder rays, pad them with empty gates and renumber sweeps. It keeps the measured
velocities and the rays' angles, so those alone identify a sweep and number its gates.
Correction files depend on every constant here: a change needs a new format version.
"""

import hashlib
from itertools import pairwise

import numpy as np

from core.sweep.angles import arc
from core.sweep.gates import gate_values, measured_field
from core.sweep.tree import SweepData, per_ray

# The odd offsets keep the round numbers that radars write far from the edges of the bins.
_BINS_PER_UNIT, _BIN_OFFSET = 16.0, 0.3819
_NORTH_OFFSET, _SAME_ANGLE = 0.0037, 0.0007  # degrees


def identify(sweep: SweepData) -> tuple[str, np.ndarray]:
    """Return a dealiased sweep's fingerprint, and the flat indices of its measured gates in saved order.

    That order is ray by ray, by rising angle, and outward along each ray.
    """
    measured = gate_values(sweep, measured_field(sweep)).astype(np.float32, copy=False)
    valid = np.isfinite(measured)
    bins = np.floor(measured[valid].astype(float) * _BINS_PER_UNIT + _BIN_OFFSET).astype("<i4")
    bounds = np.concatenate([[0], np.cumsum(valid.sum(axis=1))])
    spans = [slice(start, stop) for start, stop in pairwise(bounds)]
    contents = {ray: hashlib.sha256(bins[span].tobytes()).digest() for ray, span in enumerate(spans)}

    rays = np.flatnonzero(valid.any(axis=1))
    angles = np.nan_to_num((_angles(sweep, len(valid))[rays] + _NORTH_OFFSET) % 360, nan=999.0)
    by_angle = np.argsort(angles, kind="stable")
    ranks = np.cumsum(np.diff(angles[by_angle], prepend=-1.0) > _SAME_ANGLE)
    ordered = sorted((rank, contents[ray], ray) for rank, ray in zip(ranks, rays[by_angle], strict=True))

    flat = np.flatnonzero(valid)
    fingerprint = hashlib.sha256(b"".join(content for _, content, _ in ordered)).hexdigest()[:32]
    return fingerprint, np.concatenate([flat[:0], *(flat[spans[ray]] for *_, ray in ordered)])


def _angles(sweep: SweepData, rays: int) -> np.ndarray:
    """Return whichever of azimuth and elevation varies more. The format fixes this, even for a tail radar."""
    azimuth, elevation = per_ray(sweep, "azimuth"), per_ray(sweep, "elevation")
    return np.broadcast_to(elevation if arc(elevation) > arc(azimuth) else azimuth, rays)
