"""Step 1: merge patches into continuous echoes, the clearest borders first (Figure 2b to 2c)."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from core.kernels import kernel
from core.robust.grid import Grid
from core.robust.patches import DOUBTS, FIRST, LEAD, PAIRS, SECOND, SHIFT, STEP, Patches

CLARITY = (0.75, 0.6, 0.45, 0.3, 0.2, 0.1)  # the mean vote that a border needs, round by round
NECK = 0.3  # a border must lead by this times the smaller side's width in gates, less four
STILL = 1.0  # m/s: a region that measures less, in the root mean square, may be ground clutter
STEEP_STILL = 0.3  # that shrinks toward the zenith, down to this share: snow falls as slowly
FROZEN, FROZEN_GATES = 0.4, 24  # one this still and large meets the wind only once the wind is whole
CLUTTER_STEP = 2.0  # m/s: a still region is clutter if it stands out from its surroundings by more than this
CLUTTER_GATES = 6  # ... and has more gates than this, and than its border: a thin one is a contour
LARGE, CLEAR = 100, 0.6  # regions of this many gates need this mean vote, or are left to the next step
DOUBTFUL_VOTE, DOUBTFUL_NECK = 0.33, 0.11  # what hangs on a border with less is doubtful


@dataclass(frozen=True)
class Echoes:
    """Continuous regions, each with its first gate as measured. Their levels are still open."""

    of_patch: np.ndarray  # each patch's echo
    shifts: np.ndarray  # turns to add to each patch to make its echo continuous
    firmness: np.ndarray  # of each patch, 0 to 1: the poorest border on its way to the body of its echo
    sizes: np.ndarray  # gates in each echo
    still: np.ndarray  # whether each echo measures about zero throughout
    roughness: np.ndarray  # each echo's mean, in turns
    borders: np.ndarray  # those too weak to merge by, now between echoes: as in Patches
    votes: np.ndarray


def merge_patches(patches: Patches, grid: Grid) -> Echoes:
    """Merge in rounds, in which each region joins its best neighbour and borders are counted anew."""
    count = patches.sizes.size
    parents, shifts = np.arange(count, dtype=np.int32), np.zeros(count, np.int32)
    firmness, best = np.ones(count, np.float32), np.full(count, -1, np.int32)
    flat = np.maximum(np.abs(np.cos(np.radians(grid.arrays.elevation[grid.rays]))), STEEP_STILL)
    power = (patches.power * (grid.fold / STILL / flat[patches.starts[0]]) ** 2).astype(np.float32)
    sizes = patches.sizes.copy()
    borders, votes = patches.borders, patches.votes
    table = np.empty(4 * len(borders) + 4, np.int32)
    left = _recount(borders, votes, len(borders), parents, shifts, table)
    regions = parents, shifts, firmness, sizes, power, best
    for apart, needed in product((True, False), CLARITY):
        while _join(borders, votes, left, *regions, needed, apart, CLUTTER_STEP / grid.fold):
            left = _recount(borders, votes, left, parents, shifts, table)

    while (parents[parents] != parents).any():
        shifts, firmness = shifts + shifts[parents], np.minimum(firmness, firmness[parents])
        parents = parents[parents]
    roots, first, of_patch = np.unique(parents, return_index=True, return_inverse=True)
    anchors, borders = shifts[first], borders[:left].copy()
    borders[:, :SHIFT] = of_patch[borders[:, :SHIFT]]
    borders[:, SHIFT] += anchors[borders[:, SECOND]] - anchors[borders[:, FIRST]]
    still = power[roots] < sizes[roots]
    roughness = np.bincount(of_patch, patches.roughness) / sizes[roots]
    return Echoes(
        of_patch,
        shifts - anchors[of_patch],
        firmness,
        sizes[roots],
        still,
        roughness,
        borders,
        votes[:left].copy(),
    )


@kernel
def _root(parents: np.ndarray, shifts: np.ndarray, patch: int) -> tuple[int, int]:
    """Return the patch that stands for this one's region, and the turns between the two."""
    shift = 0
    while parents[patch] != patch:
        shift += shifts[patch]
        patch = parents[patch]
    return patch, shift


@kernel
def _recount(
    borders: np.ndarray,
    votes: np.ndarray,
    count: int,
    parents: np.ndarray,
    shifts: np.ndarray,
    table: np.ndarray,
) -> int:
    """Leave one border for each pair of regions, where votes for different shifts cancel. Return how many."""
    slots = 2
    while slots < 2 * count:
        slots *= 2
    for slot in range(slots):
        table[slot] = -1
    kept = 0
    for old in range(count):
        a, from_a = _root(parents, shifts, borders[old, FIRST])
        b, from_b = _root(parents, shifts, borders[old, SECOND])
        if a == b:
            continue
        shift = borders[old, SHIFT] + from_a - from_b
        lead, pairs, step, doubts = votes[old, LEAD], votes[old, PAIRS], votes[old, STEP], votes[old, DOUBTS]
        if a > b:
            a, b, shift, step = b, a, -shift, -step
        slot = ((a * 40503 + b) * 2654435761 >> 12) & (slots - 1)
        while table[slot] >= 0 and (borders[table[slot], FIRST] != a or borders[table[slot], SECOND] != b):
            slot = (slot + 1) & (slots - 1)
        new = table[slot]
        if new < 0:
            new = table[slot] = kept
            kept += 1
            borders[new, FIRST], borders[new, SECOND], borders[new, SHIFT] = a, b, shift
            votes[new, LEAD] = votes[new, PAIRS] = votes[new, STEP] = votes[new, DOUBTS] = 0
        votes[new, LEAD] += lead if shift == borders[new, SHIFT] else -lead
        votes[new, DOUBTS] += (
            doubts if shift == borders[new, SHIFT] else doubts + min(pairs, votes[new, PAIRS])
        )
        votes[new, PAIRS] += pairs
        votes[new, STEP] += step
        if votes[new, LEAD] < 0:
            borders[new, SHIFT], votes[new, LEAD] = shift, -votes[new, LEAD]
    return kept


@kernel
def _frozen(power: float, size: float) -> bool:
    return size >= FROZEN_GATES and power < size * (FROZEN / STILL) ** 2


@kernel
def _enough(lead: float, pairs: float, doubts: float, size: float) -> bool:
    """Tell whether a border alone may decide the fold of this many gates.

    One that is long, whole and of one mind always may, however steep: it is the rim of a vortex.
    """
    width = np.sqrt(size)
    if doubts == 0 and pairs >= 1.5 * width:
        return True
    return lead >= NECK * (width - 4) and (size < LARGE or lead >= CLEAR * pairs)


@kernel
def _firmness(lead: float, pairs: float, size: float) -> float:
    """Return the confidence, 0 to 1, that a border gives to the gates which hang on it."""
    return 1 / (1 + (DOUBTFUL_VOTE * pairs / lead) ** 6 + (DOUBTFUL_NECK**2 * size / (lead * lead)) ** 2)


@kernel
def _join(
    borders: np.ndarray,
    votes: np.ndarray,
    count: int,
    parents: np.ndarray,
    shifts: np.ndarray,
    firmness: np.ndarray,
    sizes: np.ndarray,
    power: np.ndarray,
    best: np.ndarray,
    needed: float,
    apart: bool,
    clutter_step: float,
) -> int:
    """Merge each region across its strongest border, if that is good enough. Return the number of merges."""
    for k in range(count):
        best[borders[k, FIRST]] = best[borders[k, SECOND]] = -1
    for k in range(count):
        a, b, lead = borders[k, FIRST], borders[k, SECOND], votes[k, LEAD]
        if lead < needed * votes[k, PAIRS]:
            continue
        if abs(votes[k, STEP]) > clutter_step * votes[k, PAIRS] and (
            max(power[a], CLUTTER_GATES, votes[k, PAIRS]) < sizes[a]
            or max(power[b], CLUTTER_GATES, votes[k, PAIRS]) < sizes[b]
        ):
            continue
        if apart and _frozen(power[a], sizes[a]) != _frozen(power[b], sizes[b]):
            continue
        if _enough(votes[k, LEAD], votes[k, PAIRS], votes[k, DOUBTS], min(sizes[a], sizes[b])):
            if best[a] < 0 or lead > votes[best[a], LEAD]:
                best[a] = k
            if best[b] < 0 or lead > votes[best[b], LEAD]:
                best[b] = k
    merges = 0
    for k in range(count):
        if best[borders[k, FIRST]] != k and best[borders[k, SECOND]] != k:
            continue
        a, from_a = _root(parents, shifts, borders[k, FIRST])
        b, from_b = _root(parents, shifts, borders[k, SECOND])
        if a == b or not _enough(votes[k, LEAD], votes[k, PAIRS], votes[k, DOUBTS], min(sizes[a], sizes[b])):
            continue
        shift = borders[k, SHIFT] + from_a - from_b
        if sizes[a] < sizes[b]:
            a, b, shift = b, a, -shift
        parents[b], shifts[b], firmness[b] = a, shift, _firmness(votes[k, LEAD], votes[k, PAIRS], sizes[b])
        sizes[a] += sizes[b]
        power[a] += power[b]
        merges += 1
    return merges
