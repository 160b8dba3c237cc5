"""What dealiasing did to one sweep, in numbers. Velocities are in m/s."""

from dataclasses import dataclass

import numpy as np

from core.explore.checking import SEAM, correction_faults
from core.explore.couplets import sweep_couplets
from core.explore.peaks import Peak, fastest_peak
from core.inputs.copies import first_copied_gate
from core.names import CONFIDENCE, DEALIASED, Flag
from core.sweep.gates import check_dealiased, flagged, gate_values, measured_field, ray_nyquist
from core.sweep.geometry import Geometry
from core.sweep.tree import SweepData

_MUCH_SUSPECT = 0.05  # share of the gates that are not noise
_STILL = 1.0  # m/s: a slower gate may be ground clutter, which calls for no look
_MOSTLY = 0.9  # share of the gates that are not noise
_MANY_SEAMS = 0.002  # share of the pairs of neighbouring gates that are not noise
_BLOCK_RAYS, _BLOCK_GATES = 5, 12
_SOLID = 20  # gates of a block: fewer are scattered, and no echo
_ROUNDING = 1.0  # m/s: a file of 8 bits may round a velocity by up to this
_MOST_SAMPLED = 20_000  # gates: enough for a percentile


@dataclass(frozen=True)
class SweepSummary:
    """One dealiased sweep in a line.

    Attributes
    ----------
    gates, left_out : int
        Measured gates that were dealiased, and those that a threshold left out.
    manual, prf_repaired : int
        Gates corrected by hand, and gates whose dual-PRF error was repaired.
    unfolded, doubtful : float
        Shares of ``gates``, 0 to 1. ``doubtful`` is None if the method gives no confidence.
    fastest_before : float
        The largest speed as measured.
    peak : Peak or None
        The fastest dealiased wind that its neighbours support.
    suspect : float
        The share of the echo that may be a fold off, 0 to 1: doubtful gates that lie close together, without
        noise and ground clutter. Sort by it to see the worst sweeps first.
    reasons : tuple of str
        Why the sweep needs a look, if it does.
    correction_faults : tuple of str
        Those of the reasons that speak against a correction made by hand.
    """

    gates: int
    manual: int
    unfolded: float
    doubtful: float | None
    fastest_before: float
    peak: Peak | None
    reasons: tuple[str, ...]
    left_out: int = 0
    prf_repaired: int = 0
    correction_faults: tuple[str, ...] = ()
    suspect: float = 0.0

    @property
    def fastest_after(self) -> float:
        """The speed of the peak, or 0 if there is none."""
        return abs(self.peak.velocity) if self.peak else 0.0

    @property
    def needs_look(self) -> bool:
        """Whether someone should check this sweep before using it."""
        return bool(self.reasons)


def percent(part: float) -> str:
    """Write a share as a percentage, never rounding some to none or most to all."""
    if 0 < part < 0.001:
        return "under 0.1 %"
    if part == 1:
        return "100 %"
    return f"{min(100 * part, 99.9):.1f} %".replace(".0 ", " ")


def signed(value: float, decimals: int = 1) -> str:
    """Write a number with its sign, and without a needless ".0"."""
    rounded = round(value, decimals)
    return f"{rounded:+g}".replace("-", "−") if rounded else "0"


def filtered(sweep: SweepData) -> np.ndarray:
    """Return the gates that a threshold kept from the method."""
    return flagged(sweep, Flag.WITHHELD) & ~flagged(sweep, Flag.DOUBTFUL | Flag.MANUAL)


def sweep_summary(sweep: SweepData, level_known: bool = True) -> SweepSummary:
    """Sum up a dealiased sweep. ``level_known`` is that of its `Stages`."""
    check_dealiased(sweep)
    measured = gate_values(sweep, measured_field(sweep))
    left_out = np.isfinite(measured) & filtered(sweep)
    valid = np.isfinite(measured) & ~left_out
    signal = valid & ~flagged(sweep, Flag.NOISY)
    doubtful = flagged(sweep, Flag.DOUBTFUL)
    manual = flagged(sweep, Flag.MANUAL)
    moving = np.abs(gate_values(sweep, DEALIASED)) > _STILL
    suspect = _share(solid(signal & doubtful & moving, signal, sweep), signal)

    faults = correction_faults(sweep, level_known)
    reasons = list(faults)
    first_copy = first_copied_gate(np.where(valid, measured, np.nan))
    if first_copy is not None:
        range_km = Geometry(sweep).ranges_km[first_copy]
        reasons.append(f"its velocity from {range_km:.1f} km on is a copy of nearer gates")
    offset_by_hand = _share(manual, signal) > _MOSTLY
    if not level_known and valid.any() and not offset_by_hand:
        reasons.append("its fold offset is a guess")
    if suspect > _MUCH_SUSPECT:
        reasons.append(f"{percent(suspect)} of its echo may be a fold off")
    if SEAM not in faults and _seam_share(sweep) > _MANY_SEAMS:
        reasons.append("jumps remain inside its echoes")
    in_doubt = [couplet for couplet in sweep_couplets(sweep) if couplet.doubtful] if doubtful.any() else []
    if in_doubt:
        place = f"{round(in_doubt[0].azimuth) % 360}°, {in_doubt[0].range / 1000:.0f} km"
        reasons.append(f"its couplet at {place} has doubtful gates in its core")
    return SweepSummary(
        gates=int(np.count_nonzero(valid)),
        manual=int(np.count_nonzero(manual & valid)),
        unfolded=_share(flagged(sweep, Flag.UNFOLDED), valid),
        doubtful=_share(doubtful, valid) if CONFIDENCE in sweep.variables else None,
        fastest_before=float(np.fmax.reduce(np.abs(measured), axis=None, initial=0, where=valid)),
        peak=fastest_peak(sweep),
        reasons=tuple(reasons),
        left_out=int(np.count_nonzero(left_out)),
        prf_repaired=int(np.count_nonzero(flagged(sweep, Flag.PRF_REPAIRED) & valid)),
        correction_faults=faults,
        suspect=suspect,
    )


def _share(gates: np.ndarray, among: np.ndarray) -> float:
    return int(np.count_nonzero(gates & among)) / max(int(np.count_nonzero(among)), 1)


def speeds(sweep: SweepData) -> tuple[float, float]:
    """Return the 99.5th percentile of the speeds that are not doubtful, and the speed of the peak.

    If every gate is doubtful, those that are not noise count. With no peak, both are the percentile.
    """
    speed = np.abs(gate_values(sweep, DEALIASED))
    counted = np.isfinite(speed) & ~flagged(sweep, Flag.DOUBTFUL)
    if not counted.any():
        counted = np.isfinite(speed) & ~flagged(sweep, Flag.NOISY)
    stride = 1 + np.count_nonzero(counted) // _MOST_SAMPLED
    sample = speed[counted][::stride]
    usual = float(np.quantile(sample, 0.995)) if sample.size else 0.0
    peak = fastest_peak(sweep)
    fastest = abs(peak.velocity) if peak else usual
    return min(usual, fastest), fastest


def solid(gates: np.ndarray, among: np.ndarray, sweep: SweepData) -> np.ndarray:
    """Return those of the gates that are the majority in a block of at least `_SOLID` gates of ``among``."""
    order = Geometry(sweep).order
    first_rows = np.arange(0, gates.shape[0], _BLOCK_RAYS)
    first_gates = np.arange(0, gates.shape[1], _BLOCK_GATES)

    def count_by_block(mask: np.ndarray) -> np.ndarray:
        along_rays = np.add.reduceat(mask[order], first_gates, axis=1, dtype=np.int16)
        return np.add.reduceat(along_rays, first_rows, axis=0)

    marked = count_by_block(gates & among)
    is_solid = (2 * marked > count_by_block(among)) & (marked >= _SOLID)
    block_of_ray = np.argsort(order) // _BLOCK_RAYS
    block_of_gate = np.arange(gates.shape[1]) // _BLOCK_GATES
    return gates & is_solid[block_of_ray][:, block_of_gate]


def fold_difference(sweep: SweepData, other: np.ndarray) -> np.ndarray:
    """Return by how many folds a sweep's result lies above another velocity, NaN where either has no value.

    That is a whole number, unless one of them was changed in another way, as by a dual-PRF repair.
    """
    interval = 2 * ray_nyquist(sweep)
    folds = (gate_values(sweep, DEALIASED) - other) / interval
    whole = np.round(folds) + 0.0  # the sum turns -0 into 0
    return np.where(np.abs(folds - whole) * interval < _ROUNDING, whole, folds).astype(np.float32)


def _seam_share(sweep: SweepData) -> float:
    """Return the share of neighbouring gates that differ by more than Vn, with no flag to say so."""
    geometry = Geometry(sweep)
    flags = flagged(sweep, Flag.NOISY | Flag.DOUBTFUL)
    ordered = np.where(flags, np.nan, gate_values(sweep, DEALIASED))[geometry.order]
    nyquist = ray_nyquist(sweep)[geometry.order].astype(np.float32)
    along = np.abs(np.diff(ordered, axis=1)) / nyquist
    across = (np.abs(np.roll(ordered, -1, axis=0) - ordered) / nyquist)[geometry.joined]
    pairs = np.count_nonzero(~np.isnan(along)) + np.count_nonzero(~np.isnan(across))
    seams = 0
    for jumps in (along.T > 1, across > 1):
        # A seam is a line of at least three jumps, where noise gives single ones.
        seams += int(np.count_nonzero(jumps[:, :-2] & jumps[:, 1:-1] & jumps[:, 2:]))
    return seams / max(int(pairs), 1)
