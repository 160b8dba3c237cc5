"""What dealiasing did to one sweep, in numbers. Velocities are in m/s."""

from dataclasses import dataclass

import numpy as np

from core.explore.checking import SEAM, correction_faults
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
_BLOCK, _SOLID = (5, 12), 20  # rays and gates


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
    return f"{min(100 * part, 100 if part == 1 else 99.9):.1f} %".replace(".0 ", " ")


def filtered(sweep: SweepData) -> np.ndarray:
    """Return the gates that a threshold kept from the method."""
    return flagged(sweep, Flag.WITHHELD) & ~flagged(sweep, Flag.DOUBTFUL | Flag.MANUAL)


def sweep_summary(sweep: SweepData, level_known: bool = True) -> SweepSummary:
    """Sum up a dealiased sweep. ``level_known`` is that of its `Stages`."""
    check_dealiased(sweep)
    measured, final = gate_values(sweep, measured_field(sweep)), gate_values(sweep, DEALIASED)
    left_out = np.isfinite(measured) & filtered(sweep)
    valid = np.isfinite(measured) & ~left_out
    signal, sure = valid & ~flagged(sweep, Flag.NOISY), ~flagged(sweep, Flag.DOUBTFUL)

    def share(flag: Flag, of: np.ndarray) -> float:
        return int(np.count_nonzero(flagged(sweep, flag) & of)) / max(int(np.count_nonzero(of)), 1)

    doubtful = share(Flag.DOUBTFUL, valid)
    suspects = solid(signal & ~sure & (np.abs(final) > _STILL), signal, sweep)
    suspect = int(np.count_nonzero(suspects)) / max(int(np.count_nonzero(signal)), 1)
    offset_by_hand = share(Flag.MANUAL, signal) > _MOSTLY
    faults = correction_faults(sweep, level_known)
    copies = _copy_reason(sweep, np.where(valid, measured, np.nan))
    checks = {
        "its fold offset is a guess": not level_known and valid.any() and not offset_by_hand,
        f"{percent(suspect)} of its echo may be a fold off": suspect > _MUCH_SUSPECT,
        "jumps remain inside its echoes": SEAM not in faults and _seam_share(sweep) > _MANY_SEAMS,
    }
    return SweepSummary(
        gates=int(np.count_nonzero(valid)),
        manual=int(np.count_nonzero(flagged(sweep, Flag.MANUAL) & valid)),
        unfolded=share(Flag.UNFOLDED, valid),
        doubtful=doubtful if CONFIDENCE in sweep.variables else None,
        fastest_before=float(np.fmax.reduce(np.abs(measured), axis=None, initial=0, where=valid)),
        peak=fastest_peak(sweep),
        reasons=(*faults, *copies, *(reason for reason, holds in checks.items() if holds)),
        left_out=int(np.count_nonzero(left_out)),
        prf_repaired=int(np.count_nonzero(flagged(sweep, Flag.PRF_REPAIRED) & valid)),
        correction_faults=faults,
        suspect=suspect,
    )


def _copy_reason(sweep: SweepData, measured: np.ndarray) -> list[str]:
    if (gate := first_copied_gate(measured)) is None:
        return []
    return [f"its velocity from {Geometry(sweep).ranges_km[gate]:.1f} km on is a copy of nearer gates"]


def speeds(sweep: SweepData) -> tuple[float, float]:
    """Return the 99.5th percentile of the speeds that are not doubtful, and the speed of the peak.

    If every gate is doubtful, those that are not noise count. With no peak, the percentile stands for it.
    """
    speed = np.abs(gate_values(sweep, DEALIASED))
    sure, clean = (np.isfinite(speed) & ~flagged(sweep, flag) for flag in (Flag.DOUBTFUL, Flag.NOISY))
    signal = speed[sure if sure.any() else clean]
    usual = float(np.quantile(signal[:: 1 + signal.size // 20_000], 0.995)) if signal.size else 0.0
    peak = fastest_peak(sweep)
    fastest = abs(peak.velocity) if peak else usual
    return min(usual, fastest), fastest


def solid(gates: np.ndarray, among: np.ndarray, sweep: SweepData) -> np.ndarray:
    """Return those of the gates that are the majority in a block of at least `_SOLID` gates of ``among``."""
    order = Geometry(sweep).order
    edges = [np.arange(0, size, step) for size, step in zip(gates.shape, _BLOCK, strict=True)]
    marked, valid = (
        np.add.reduceat(np.add.reduceat(mask[order], edges[1], 1, np.int16), edges[0], 0)
        for mask in (gates & among, among)
    )
    blocks = (2 * marked > valid) & (marked >= _SOLID)
    return gates & blocks[np.argsort(order) // _BLOCK[0]][:, np.arange(gates.shape[1]) // _BLOCK[1]]


def fold_difference(first: SweepData, second: SweepData) -> np.ndarray:
    """Return by how many folds one result of a sweep lies above another, NaN where either has no value."""
    apart = gate_values(first, DEALIASED) - gate_values(second, DEALIASED)
    return (np.round(apart / (2 * ray_nyquist(first))) + 0.0).astype(np.float32)


def _seam_share(sweep: SweepData) -> float:
    """Return the share of neighbouring gates that differ by more than Vn, with no flag to say so."""
    geometry = Geometry(sweep)
    flags = flagged(sweep, Flag.NOISY | Flag.DOUBTFUL)
    ordered = np.where(flags, np.nan, gate_values(sweep, DEALIASED))[geometry.order]
    nyquist = ray_nyquist(sweep)[geometry.order].astype(np.float32)
    along = np.abs(np.diff(ordered, axis=1)) / nyquist
    across = (np.abs(np.roll(ordered, -1, axis=0) - ordered) / nyquist)[geometry.joined]
    pairs = sum(np.count_nonzero(steps >= 0) for steps in (along, across))
    lines = (along.T > 1, across > 1)  # a seam is a line of jumps, where noise gives single ones
    return sum(np.count_nonzero(j[:, :-2] & j[:, 1:-1] & j[:, 2:]) for j in lines) / max(pairs, 1)
