"""Identify a sweep and its gates, and find the sweeps of a result that corrections belong to.

Saving may reorder rays, pad them with empty gates and renumber sweeps. It keeps the measured
velocities and the rays' angles, so those alone identify a sweep and number its gates.
Corrections files depend on `identify` and its constants: a change needs a new format version.
"""

import hashlib
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from core.corrections.file import SweepCorrection, Targets, pack
from core.errors import RadarDataError
from core.names import DEALIASED, FLAGS, FOLDS
from core.sweep.angles import arc
from core.sweep.gates import gate_values, measured_field, ray_nyquist
from core.sweep.tree import SweepData, per_ray, sweep_names

_SAME_NYQUIST = 0.01  # m/s: saving may round it
_BINS_PER_UNIT = 16.0  # per m/s
# The odd offsets keep the round numbers that radars write far from the edges of the bins.
_BIN_OFFSET = 0.3819  # bins
_NORTH_OFFSET = 0.0037  # degrees
_SAME_ANGLE = 0.0007  # degrees


class Identity(NamedTuple):
    fingerprint: str
    gate_order: np.ndarray  # the flat indices of the measured gates, in saved order


class SweepMatcher:
    """Pairs corrections with a result's sweeps. Each sweep is fingerprinted at most once."""

    def __init__(self, result: xr.DataTree) -> None:
        self.result = result
        self.names = result_sweeps(result)
        self.identity = cache(lambda name: identify(result.children[name]))

    def entry(self, name: str, targets: Targets) -> SweepCorrection:
        sweep = self.result.children[name]
        return pack(name, measured_field(sweep), self.identity(name).fingerprint, _nyquist(sweep), targets)

    def match(self, entries: tuple[SweepCorrection, ...]) -> dict[str, SweepCorrection]:
        """Return the entries by the names that their sweeps have here, which saving may have changed."""
        matched = {}
        for entry in entries:
            name = self._find(entry)
            if name is None or name in matched:
                raise RadarDataError(
                    "These corrections were made on another radar file, or on another of its fields. Open "
                    f"the file that they were made on, and dealias its field {entry.field[:40]!r}."
                )
            nyquist = _nyquist(self.result.children[name])
            if abs(nyquist - entry.nyquist) > _SAME_NYQUIST:
                raise RadarDataError(
                    f"These corrections were made with a Nyquist velocity of {entry.nyquist:g} m/s, and this "
                    f"result uses {nyquist:g} m/s. Dealias with {entry.nyquist:g} m/s to replay them "
                    f"(nyquist={entry.nyquist:g} in Python), or correct it again."
                )
            matched[name] = replace(entry, sweep=name)
        return matched

    def _find(self, entry: SweepCorrection) -> str | None:
        """Return the sweep with the entry's fingerprint: that of the same name, or else the only one."""
        if entry.sweep in self.names and self.identity(entry.sweep).fingerprint == entry.fingerprint:
            return entry.sweep
        found = [name for name in self.names if self.identity(name).fingerprint == entry.fingerprint]
        return found[0] if len(found) == 1 else None


def result_sweeps(result: xr.DataTree) -> list[str]:
    """Return the names of the dealiased sweeps."""
    names = sweep_names(result) if isinstance(result, xr.DataTree) else []
    names = [name for name in names if {DEALIASED, FOLDS, FLAGS} <= set(result.children[name].variables)]
    if not names:
        raise RadarDataError("This is not a dealiased volume. Pass the DataTree that core.dealias returned.")
    return names


def _nyquist(sweep: SweepData) -> float:
    """Return the mean Nyquist velocity of the rays that hold data."""
    used = np.isfinite(gate_values(sweep, measured_field(sweep))).any(axis=1)
    return round(float(np.nanmean(ray_nyquist(sweep)[used])), 4)


def identify(sweep: SweepData) -> Identity:
    """Return a dealiased sweep's fingerprint, and the order in which its measured gates are saved.

    That order is ray by ray, by rising angle, and outward along each ray.
    """
    measured = gate_values(sweep, measured_field(sweep)).astype(np.float32, copy=False)
    valid = np.isfinite(measured)
    bins = np.floor(measured[valid].astype(float) * _BINS_PER_UNIT + _BIN_OFFSET).astype("<i4")
    bounds = np.concatenate([[0], np.cumsum(valid.sum(axis=1))])
    spans = [slice(start, stop) for start, stop in pairwise(bounds)]
    ray_hashes = [hashlib.sha256(bins[span].tobytes()).digest() for span in spans]

    # Rays at the same angle share a rank, and are ordered by their hashes.
    rays = np.flatnonzero(valid.any(axis=1))
    angles = np.nan_to_num((_angles(sweep, len(valid))[rays] + _NORTH_OFFSET) % 360, nan=999.0)
    by_angle = np.argsort(angles, kind="stable")
    ranks = np.cumsum(np.diff(angles[by_angle], prepend=-1.0) > _SAME_ANGLE)
    keys = [(rank, ray_hashes[ray], ray) for rank, ray in zip(ranks, rays[by_angle], strict=True)]
    ordered_rays = [ray for _, _, ray in sorted(keys)]

    fingerprint = hashlib.sha256(b"".join(ray_hashes[ray] for ray in ordered_rays)).hexdigest()[:32]
    flat = np.flatnonzero(valid)
    gates_by_ray = [flat[spans[ray]] for ray in ordered_rays]
    return Identity(fingerprint, np.concatenate(gates_by_ray) if gates_by_ray else flat)


def _angles(sweep: SweepData, rays: int) -> np.ndarray:
    """Return whichever of azimuth and elevation varies more. The format fixes this, even for a tail radar."""
    azimuth, elevation = per_ray(sweep, "azimuth"), per_ray(sweep, "elevation")
    return np.broadcast_to(elevation if arc(elevation) > arc(azimuth) else azimuth, rays)
