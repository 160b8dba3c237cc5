"""Which step gave a gate its fold, and what came second.

Only step 2 depends on the other sweeps, so only its numbers are kept. The other steps are run again here.
A gate's fold hangs on a chain of decisions: the borders that join it to its echo, and then that echo's fold
offset. The least sure of them is the one to explain.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from core.robust.cells import numbered
from core.robust.confidence import parts_at
from core.robust.continuity import border_confidence
from core.robust.edges import BLOCK
from core.robust.grid import MARGIN
from core.robust.method import Continuous, finish, make_continuous
from core.robust.offset import NOT_WIND
from core.robust.patches import FIRST, LEAST_WEIGHT, NET, PAIRS, SECOND, SHIFT, STEP, by_label, find_borders
from core.robust.runner_up import runner_up
from core.robust.volume import Offsets
from core.stages import Record
from core.sweep.angles import BLANK
from core.sweep.regions import label_around

CLEAR_LINK = 0.9  # a border of more confidence needs no explaining


@dataclass(frozen=True)
class Decision:
    """One choice of a fold, for gates that moved as one."""

    gates: np.ndarray
    reason: str
    toward_expected: float  # the folds, not whole, from the gates to the velocity that was expected of them
    runner_up: int  # folds
    log_odds: float | None = None  # against the runner-up, if the wind model weighed it
    other_echoes: int = 0  # that would move with it


def decision_at(record: Record, ray: int, gate: int) -> tuple[Decision, dict[str, float]]:
    """Return the decision on one of a record's valid gates, and the parts of its confidence."""
    grids = zip(make_continuous(record.arrays), record.offsets, strict=True)
    part, offsets = next((part, offsets) for part, offsets in grids if ray in part.grid.rays)
    rays = part.grid.rays
    at = int(np.argmax(rays == ray)), gate + MARGIN
    replay = _Replay(part, offsets)
    decision = replay.decision(at)

    gates = np.zeros(record.arrays.velocity.shape, bool)
    gates[rays[rays != BLANK]] = decision.gates[rays != BLANK, MARGIN:-MARGIN]
    return replace(decision, gates=gates), replay.confidence_parts(at)


class _Replay:
    """One grid after all steps. Places are rows and columns of the grid, and velocity is scaled."""

    def __init__(self, part: Continuous, offsets: Offsets) -> None:
        self.part = part
        self.offsets = offsets
        self.finished = finish(part, offsets)
        self.unfolded = self.finished.unfolded
        self.labels = part.patches.labels
        self.echoes = echoes = part.sampling.echoes
        sampled = part.sampling.sampled
        self.echo_of_patch = numbered(echoes, sampled, np.arange(sampled.size))[echoes.of_patch]

        # The velocity after step 2. It is NaN at loose gates.
        patch_folds = echoes.shifts + np.append(offsets.folds, np.nan)[self.echo_of_patch]
        self.by_offset = part.grid.scaled + part.patches.folds + by_label(patch_folds, np.nan)[self.labels]
        self.kept_its_fold = np.abs(self.unfolded.scaled - self.by_offset) < 0.5
        self.nearest_in_echo, distance = _nearest(self.kept_its_fold)
        apart = np.abs(self.unfolded.scaled - self.unfolded.scaled[self.nearest_in_echo])
        is_loose = np.isnan(self.by_offset)
        self.follows_echo = self.kept_its_fold | (is_loose & (distance <= BLOCK) & (apart < 0.5))

    def decision(self, at: tuple[int, int]) -> Decision:
        if self.follows_echo[at]:
            return self._of_echo(int(self.labels[self.nearest_in_echo][at]))
        in_core = np.zeros(self.labels.shape, bool)
        in_core[self.finished.cores.rows, self.finished.cores.columns] = True
        is_not_wind = self.unfolded.confidence == NOT_WIND
        if is_not_wind[at]:
            return self._of_later_step(at, is_not_wind, "not wind")
        if in_core[at]:
            return self._of_later_step(at, in_core, "vortex")
        return self._of_later_step(at, ~in_core & ~is_not_wind, "surroundings")

    def confidence_parts(self, at: tuple[int, int]) -> dict[str, float]:
        of_steps = float(self.unfolded.confidence[at])
        if of_steps == NOT_WIND:
            return {"not wind": 0.0}
        patch = self.labels[at]
        if np.isnan(self.by_offset[at]):
            parts = {"edges": max(of_steps, 0.0)}
        else:
            parts = {
                "offset": float(self.offsets.confidence[self.echo_of_patch[patch]]),
                "link": float(self.echoes.link_confidence[patch]),
            }
            if of_steps == 0 < min(parts.values()):  # step 5 found that clutter may hide here
                parts["not wind"] = 0.0
        parts |= parts_at(self.part.grid, self.labels, self.echoes, self.unfolded, self.finished.spikes, at)

        cores = self.finished.cores
        for core in np.flatnonzero((cores.rows == at[0]) & (cores.columns == at[1])):
            of_ends = max(float(cores.end_confidence[core]), min(parts.values()))
            parts = {"offset": of_ends, "vortex": float(cores.fold_confidence[core])}
        return parts

    def _of_echo(self, patch: int) -> Decision:
        """Explain the fold offset of a patch's echo, or the border that joined it if that is less sure."""
        echo = self.echo_of_patch[patch]
        confidence = self.offsets.confidence[echo]
        link = self._weakest_link(patch, min(confidence, CLEAR_LINK))
        if link:
            return link
        second = runner_up(self.offsets.evidence, int(self.offsets.ranks[echo]))
        gates = self._gates_of(self.echo_of_patch == echo)
        if confidence == NOT_WIND:
            return Decision(gates, "not wind", second.toward_wind, next_best(second.toward_wind))
        return Decision(
            gates, second.reason, second.toward_wind, second.folds, second.margin, second.other_echoes
        )

    def _weakest_link(self, patch: int, limit: float) -> Decision | None:
        """Of the merges between a patch and its echo's body, return the least sure if it is below a limit.

        A region is rated by the border across which it merged, and by all its borders in the echo: those
        that disagree were overruled, and remain as seams.
        """
        patches, echoes = self.part.patches, self.echoes
        gates = int(np.count_nonzero(self.labels >= 0))
        # The patches' own borders were used up in merging.
        borders, weights = find_borders(self.part.grid, self.labels, patches.folds, gates, patches.sizes.size)
        first, second = borders[:, FIRST], borders[:, SECOND]
        inside_echo = echoes.of_patch[first] == echoes.of_patch[second]
        overruled = echoes.shifts[second] - echoes.shifts[first] - borders[:, SHIFT]
        step_to_second = weights[:, STEP] / weights[:, PAIRS] + overruled
        votes = np.where(overruled == 0, weights[:, NET], -weights[:, NET])

        weakest = None
        while echoes.parents[patch] != patch:
            region = _descendants(echoes.parents, patch)
            crosses = inside_echo & (region[first] != region[second])
            net = max(float(votes[crosses].sum()), LEAST_WEIGHT)
            pairs = float(weights[crosses, PAIRS].sum())
            confidence = border_confidence(net, pairs, float(patches.sizes[region].sum()))
            if echoes.link_confidence[patch] < echoes.link_confidence[echoes.parents[patch]]:
                confidence = min(confidence, echoes.link_confidence[patch])
            if confidence < limit:
                limit = confidence
                step_outward = np.where(region[first], step_to_second, -step_to_second)
                step = float(np.average(step_outward[crosses], weights=weights[crosses, NET]))
                weakest = Decision(self._gates_of(region), "border", step, next_best(step))
            patch = echoes.parents[patch]
        return weakest

    def _gates_of(self, patches: np.ndarray) -> np.ndarray:
        """Return the gates of some patches, with the loose gates that follow them."""
        return self.follows_echo & by_label(patches, False)[self.labels[self.nearest_in_echo]]

    def _of_later_step(self, at: tuple[int, int], alike: np.ndarray, reason: str) -> Decision:
        """Explain a gate that follows no echo, together with the gates like it that it touches."""
        velocity = self.unfolded.scaled
        expected = self.by_offset.copy()
        expected.flat[self.unfolded.loose] = self.unfolded.guides.velocity
        gaps = expected - velocity
        same_gap = np.abs(gaps - gaps[at]) < 0.5 if np.isfinite(gaps[at]) else np.isnan(gaps)
        regions = label_around(alike & same_gap & ~self.follows_echo & np.isfinite(velocity), corners=True)
        gates = regions == regions[at]
        gap = float(gaps[gates].mean())
        if np.isnan(gap):  # there is no guide, so the slower of the other folds comes second
            return Decision(gates, "not wind", gap, next_best(-velocity[at]))
        return Decision(gates, reason, gap, next_best(gap))


def next_best(gap: float) -> int:
    """Return the whole number of folds, other than 0, that is nearest to a gap."""
    return round(gap) or (1 if gap > 0 else -1)


def _descendants(parents: np.ndarray, patch: int) -> np.ndarray:
    """Tell which patches had joined this one's region when it was merged."""
    inside = np.arange(parents.size) == patch
    while (inside[parents] & ~inside).any():
        inside |= inside[parents]
    return inside


def _nearest(gates: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Return for each place the index of the nearest of these gates, and the rows and columns between."""
    if not gates.any():
        return tuple(np.indices(gates.shape)), np.full(gates.shape, np.inf)
    distance, index = ndimage.distance_transform_edt(~gates, return_indices=True)
    return tuple(index), distance
