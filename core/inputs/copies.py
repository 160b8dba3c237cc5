"""Far gates whose velocity is a copy of the near ones, and no measurement.

Some signal processors write the velocity of the first trip again beyond the unambiguous range, wherever
there is reflectivity. Other sweeps measure real winds that far out, so the range alone does not tell.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from core.arrays import SweepArrays
from core.names import Flag
from core.stages import Outcome

SHORTEST_LAG = 50  # gates: no radar has fewer within its unambiguous range
FARTHEST_GATES = 8000  # the probes, whose values are looked for nearer in, are among so many far gates
PROBES = 80  # so many of the very farthest gates are probes, and as many of the others
MOST_TRIPS = 4  # lags that are tried: a copy may itself be copied
SLOWEST = 1.0  # m/s: clutter measures less, and is the same everywhere
EQUAL_SHARE = 0.9  # of the gates that can be compared. In real winds no lag reaches half.
FEWEST_VALUES = 8  # different velocities among the equal gates, so that chance cannot explain them
SEAM_REACH = 8  # gates on each side of the seam, where a copy begins
SMOOTH = 0.2  # m/s by which the steps along a smooth ray change at most. Measured wind is noisier.
SEAM_STEP = 3.0  # times the usual step along a ray: a larger step is a seam

_FROM_THE_END = np.union1d(np.arange(1, PROBES), np.geomspace(PROBES, FARTHEST_GATES, PROBES).astype(int))


def unfold_without_copies(
    volume: Sequence[SweepArrays], unfold: Callable[[list[SweepArrays]], list[Outcome]]
) -> list[Outcome]:
    """Run a method on the sweeps without their copies, which are flagged doubtful and withheld."""
    starts = [first_copied_gate(arrays.velocity) for arrays in volume]
    outcomes = unfold([_without_copy(arrays, start) for arrays, start in zip(volume, starts, strict=True)])
    return list(map(_with_copy_withheld, outcomes, volume, starts))


def first_copied_gate(velocity: np.ndarray) -> int | None:
    """Return the gate from which each ray repeats itself from its start, or None if the rays do not."""
    for lag in _likely_lags(velocity):
        if _repeats(velocity, lag):
            return lag
    return None


def _likely_lags(velocity: np.ndarray) -> Iterator[int]:
    """Yield, shortest first, the lags at which nearly all probes have the same value nearer in."""
    rays, gates = _probes(velocity)
    probe_values = velocity[rays, gates]
    probe, equal_gate = np.nonzero(velocity[rays] == probe_values[:, None])
    lags = np.maximum(gates[probe] - equal_gate, 0)
    votes = np.bincount(lags)[SHORTEST_LAG:]
    voters = _sum_from_here_on(np.bincount(gates))[SHORTEST_LAG:][: votes.size]  # probes beyond each lag
    best = np.argsort(votes / (voters + FEWEST_VALUES))[-MOST_TRIPS:]
    for lag in SHORTEST_LAG + np.sort(best):
        comparable = (gates >= lag) & np.isfinite(velocity[rays, gates - lag])
        if votes[lag - SHORTEST_LAG] >= max(FEWEST_VALUES, EQUAL_SHARE * comparable.sum()):
            yield int(lag)


def _probes(velocity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rays and gates of some distinctive measurements: the farther out, the more of them."""
    from_here_on = _sum_from_here_on(np.isfinite(velocity).sum(axis=0, dtype=np.int32))
    start = max(int(np.count_nonzero(from_here_on > FARTHEST_GATES)) - 2, 0)
    stop = np.count_nonzero(from_here_on)
    gates, rays = np.nonzero(_is_distinctive(velocity[:, start:stop]).T)
    chosen = -_FROM_THE_END[: np.searchsorted(_FROM_THE_END, gates.size, side="right")]
    return rays[chosen], start + gates[chosen]


def _sum_from_here_on(counts: np.ndarray) -> np.ndarray:
    return counts[::-1].cumsum()[::-1]


def _repeats(velocity: np.ndarray, lag: int) -> bool:
    """Tell whether the rays repeat themselves after so many gates."""
    far = velocity[:, lag:]
    near = velocity[:, :-lag]
    compared = _is_distinctive(far) & np.isfinite(near)
    equal = far[compared & (far == near)]
    is_equal = equal.size >= EQUAL_SHARE * compared.sum() and np.unique(equal).size >= FEWEST_VALUES
    return is_equal and not _is_smooth_at(velocity, lag)


def _is_distinctive(velocity: np.ndarray) -> np.ndarray:
    """Tell which gates differ from the gate before. A wind that is the same along a ray is no copy."""
    changes = np.diff(velocity, axis=1, prepend=velocity[:, :1]) != 0
    return changes & (np.abs(velocity) > SLOWEST)


def _is_smooth_at(velocity: np.ndarray, gate: int) -> bool:
    """Tell whether most rays pass this gate with no seam and no noise, as in a simulated wave."""
    bends = np.diff(velocity[:, gate - SEAM_REACH : gate + SEAM_REACH], n=2, axis=1)
    smooth = (np.abs(bends) < SMOOTH).all(axis=1)
    has_echo_beyond = np.isfinite(velocity[:, gate:]).any(axis=1)
    return bool(smooth.sum() > has_echo_beyond.sum() / 2)


def _without_copy(arrays: SweepArrays, start: int | None) -> SweepArrays:
    if start is None:
        return arrays
    velocity = arrays.velocity.copy()
    velocity[:, start:] = np.nan
    return replace(arrays, velocity=velocity)


def _with_copy_withheld(outcome: Outcome, arrays: SweepArrays, start: int | None) -> Outcome:
    if start is None:
        return outcome
    measured = np.isfinite(arrays.velocity)
    gates = np.arange(arrays.ranges.size)
    flags = np.where(measured & (gates >= start), np.uint8(Flag.DOUBTFUL | Flag.WITHHELD), outcome.flags)
    confidence = outcome.confidence
    if confidence is not None:
        doubtful = measured & (gates >= _seam_before(outcome.final, start))
        flags[doubtful] |= np.uint8(Flag.DOUBTFUL)
        confidence = np.where(doubtful, np.float32(0), confidence)
    copied_from = float(arrays.ranges[start])
    return replace(outcome, arrays=arrays, flags=flags, confidence=confidence, copied_from=copied_from)


def _seam_before(velocity: np.ndarray, start: int) -> int:
    """Return the gate, shortly before a copy, at which the rays jump together. With none, return ``start``.

    A copy can begin with a few gates from so near the radar that the sweep does not hold their originals.
    """
    steps = np.abs(np.diff(velocity[:, start - 2 * SEAM_REACH : start], axis=1))
    mean_steps = np.nansum(steps, axis=0) / np.maximum(np.isfinite(steps).sum(axis=0), 1)
    if mean_steps.max() > SEAM_STEP * np.median(mean_steps):
        return start - mean_steps.size + int(mean_steps.argmax())
    return start
