"""Step 1: merge patches into continuous echoes, the clearest borders first (Figure 2b to 2c)."""

from dataclasses import dataclass

import numpy as np

from core.kernels import kernel
from core.robust.grid import Grid
from core.robust.patches import DISPUTED, FIRST, NET, PAIRS, SECOND, SHIFT, STEP, Patches

CLARITY = (0.75, 0.6, 0.45, 0.3, 0.2, 0.1)  # the mean weight that a border needs, round by round
NECK = 0.3  # a border needs a net weight of this times the smaller side's width in gates, less four
STILL = 1.0  # m/s: a region that measures less, in the root mean square, may be ground clutter
STEEP_STILL = 0.3  # that shrinks toward the zenith, down to this share: snow falls as slowly
FROZEN, FROZEN_GATES = 0.4, 24  # a region this slow and large is merged after the wind is
ABRUPT = 1.5  # m/s: the mean step round such a region, if it is clutter. Coarse packing alone makes 1.
ZERO = 0.5  # m/s: what pure clutter measures, at most
CLUTTER_STEP = 2.0  # m/s: a still region is clutter if it stands out from its surroundings by more than this
CLUTTER_GATES = 6  # ... and has more gates than this, and than its border: a thin one is a contour
LARGE, CLEAR = 100, 0.6  # regions of this many gates need this mean weight, or are left to the next step
DOUBTFUL_WEIGHT, DOUBTFUL_NECK = 0.325, 0.06  # gates joined by a weaker border are doubtful


@dataclass(frozen=True)
class Echoes:
    """Continuous regions, each with its first gate as measured. Their fold offsets are not known yet."""

    of_patch: np.ndarray  # each patch's echo
    shifts: np.ndarray  # folds to add to each patch to make its echo continuous
    link_confidence: np.ndarray  # of each patch, 0 to 1: the poorest border on the way to its echo's body
    clutter: np.ndarray  # whether each patch is clutter, though it may have joined a wind
    sizes: np.ndarray  # gates in each echo
    still: np.ndarray  # whether each echo measures about zero throughout
    at_zero: np.ndarray  # ... and so nearly zero that it is taken for clutter
    roughness: np.ndarray  # each echo's mean
    borders: np.ndarray  # those too weak to merge by, now between echoes: as in Patches
    weights: np.ndarray


def merge_patches(patches: Patches, grid: Grid) -> Echoes:
    """Merge in rounds, in which each region joins its best neighbour and borders are counted anew."""
    count = patches.sizes.size
    parents, shifts = np.arange(count, dtype=np.int32), np.zeros(count, np.int32)
    link_confidence, best = np.ones(count, np.float32), np.full(count, -1, np.int32)
    flat = np.maximum(np.abs(np.cos(np.radians(grid.arrays.elevation[grid.rays]))), STEEP_STILL)
    power = (patches.power * (grid.interval / STILL / flat[patches.starts[0]]) ** 2).astype(np.float32)
    sizes = patches.sizes.copy()
    borders, weights = patches.borders, patches.weights
    table = np.empty(4 * len(borders) + 4, np.int32)
    left = _recount(borders, weights, len(borders), parents, shifts, table)
    regions = parents, shifts, link_confidence, sizes, power, best
    for apart in (True, False):
        for needed in CLARITY:
            while _join(borders, weights, left, *regions, needed, apart, CLUTTER_STEP / grid.interval):
                left = _recount(borders, weights, left, parents, shifts, table)
        if apart:
            frozen = (sizes >= LARGE) & (power < sizes * (FROZEN / STILL) ** 2)
            clutter = _clutter_patches(borders[:left], weights[:left], parents, frozen, grid.interval)

    while (parents[parents] != parents).any():
        shifts, link_confidence = (
            shifts + shifts[parents],
            np.minimum(link_confidence, link_confidence[parents]),
        )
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
        link_confidence,
        clutter,
        sizes[roots],
        still,
        power[roots] < sizes[roots] * (ZERO / STILL) ** 2,
        roughness,
        borders,
        weights[:left].copy(),
    )


def _clutter_patches(
    borders: np.ndarray, weights: np.ndarray, parents: np.ndarray, frozen: np.ndarray, interval: float
) -> np.ndarray:
    """Tell which patches lie in one of these frozen regions that ends abruptly.

    Where a wind folds to zero, it is frozen too, but it passes smoothly into the wind around it.
    """
    if not frozen.any():
        return frozen
    sides = borders[:, [FIRST, SECOND]].ravel()
    net, pairs = (np.bincount(sides, weights[:, kind].repeat(2), frozen.size) for kind in (NET, PAIRS))
    steps = (pairs - net) * interval / 2  # m/s: a pair weighs 1 with no step, and 0 with a step of Vn
    while (parents[parents] != parents).any():
        parents = parents[parents]
    return (frozen & (steps > ABRUPT * pairs))[parents]


@kernel
def _root(parents: np.ndarray, shifts: np.ndarray, patch: int) -> tuple[int, int]:
    """Return the patch that stands for this one's region, and the folds between the two."""
    shift = 0
    while parents[patch] != patch:
        shift += shifts[patch]
        patch = parents[patch]
    return patch, shift


@kernel
def _recount(
    borders: np.ndarray,
    weights: np.ndarray,
    count: int,
    parents: np.ndarray,
    shifts: np.ndarray,
    table: np.ndarray,
) -> int:
    """Leave one border for each pair of regions, where weights for other shifts cancel. Return how many."""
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
        net, pairs, step, disputed = (
            weights[old, NET],
            weights[old, PAIRS],
            weights[old, STEP],
            weights[old, DISPUTED],
        )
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
            weights[new, NET] = weights[new, PAIRS] = weights[new, STEP] = weights[new, DISPUTED] = 0
        weights[new, NET] += net if shift == borders[new, SHIFT] else -net
        weights[new, DISPUTED] += (
            disputed if shift == borders[new, SHIFT] else disputed + min(pairs, weights[new, PAIRS])
        )
        weights[new, PAIRS] += pairs
        weights[new, STEP] += step
        if weights[new, NET] < 0:
            borders[new, SHIFT], weights[new, NET] = shift, -weights[new, NET]
    return kept


@kernel
def _frozen(power: float, size: float) -> bool:
    return size >= FROZEN_GATES and power < size * (FROZEN / STILL) ** 2


@kernel
def _enough(net: float, pairs: float, disputed: float, size: float) -> bool:
    """Tell whether a border alone may decide the fold of this many gates.

    One that is long, has no gap and is not disputed always may, however steep: it is the rim of a vortex.
    """
    width = np.sqrt(size)
    if disputed == 0 and pairs >= 1.5 * width:
        return True
    return net >= NECK * (width - 4) and (size < LARGE or net >= CLEAR * pairs)


@kernel
def _link_confidence(net: float, pairs: float, size: float) -> float:
    """Return the confidence, 0 to 1, that a border gives to the gates that it joins."""
    return 1 / (1 + (DOUBTFUL_WEIGHT * pairs / net) ** 6 + (DOUBTFUL_NECK**2 * size / (net * net)) ** 2)


@kernel
def _join(
    borders: np.ndarray,
    weights: np.ndarray,
    count: int,
    parents: np.ndarray,
    shifts: np.ndarray,
    link_confidence: np.ndarray,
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
        a, b, net = borders[k, FIRST], borders[k, SECOND], weights[k, NET]
        if net < needed * weights[k, PAIRS]:
            continue
        if abs(weights[k, STEP]) > clutter_step * weights[k, PAIRS] and (
            max(power[a], CLUTTER_GATES, weights[k, PAIRS]) < sizes[a]
            or max(power[b], CLUTTER_GATES, weights[k, PAIRS]) < sizes[b]
        ):
            continue
        if apart and _frozen(power[a], sizes[a]) != _frozen(power[b], sizes[b]):
            continue
        if _enough(weights[k, NET], weights[k, PAIRS], weights[k, DISPUTED], min(sizes[a], sizes[b])):
            if best[a] < 0 or net > weights[best[a], NET]:
                best[a] = k
            if best[b] < 0 or net > weights[best[b], NET]:
                best[b] = k
    merges = 0
    for k in range(count):
        if best[borders[k, FIRST]] != k and best[borders[k, SECOND]] != k:
            continue
        a, from_a = _root(parents, shifts, borders[k, FIRST])
        b, from_b = _root(parents, shifts, borders[k, SECOND])
        if a == b or not _enough(
            weights[k, NET], weights[k, PAIRS], weights[k, DISPUTED], min(sizes[a], sizes[b])
        ):
            continue
        shift = borders[k, SHIFT] + from_a - from_b
        if sizes[a] < sizes[b]:
            a, b, shift = b, a, -shift
        parents[b], shifts[b], link_confidence[b] = (
            a,
            shift,
            _link_confidence(weights[k, NET], weights[k, PAIRS], sizes[b]),
        )
        sizes[a] += sizes[b]
        power[a] += power[b]
        merges += 1
    return merges
