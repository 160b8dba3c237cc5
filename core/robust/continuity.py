"""Step 1, second half: merge patches into continuous echoes, the clearest borders first (Figure 2b to 2c).

A border's clarity is the mean weight of its pairs of gates, from 0 to 1 (see `patches`):

    clarity = NET / PAIRS

Regions merge in rounds, which ask for less and less clarity. After each merge the borders are added up again,
so an unclear border is judged when it is as long as it can be. A region that measures about zero is *still*:
it is ground clutter, or a wind that folds to zero. Still regions are merged last.
"""

from dataclasses import dataclass

import numpy as np

from core.kernels import kernel
from core.robust.grid import Grid
from core.robust.patches import DISPUTED, FIRST, NET, PAIRS, SECOND, SHIFT, STEP, Patches

CLARITY = (0.75, 0.6, 0.45, 0.3, 0.2, 0.1)  # what a border needs, round by round
NECK = 0.3  # a border needs a net weight of NECK x (the smaller side's width in gates - 4)
LARGE = 100  # gates
CLEAR = 0.6  # the clarity that a large region needs. With less, it is left to step 2.
DOUBTFUL_CLARITY = 0.325  # gates that are joined by a less clear border are doubtful
DOUBTFUL_NECK = 0.06  # so are those joined by less net weight than this, for each gate of their width

# Speeds of a region, as the root mean square of its measurements.
STILL = 1.0  # m/s: a slower region may be ground clutter
ZERO = 0.5  # m/s: what pure clutter measures, at most
VERY_STILL = 0.4  # m/s: a slower region is merged only after the wind is,
VERY_STILL_GATES = 24  # if it has so many gates
STEEP_STILL = 0.3  # these speeds shrink as cos(elevation), down to this share: snow falls as slowly

ABRUPT = 1.5  # m/s: the mean step round a very still region, if it is clutter. Coarse packing alone makes 1.
CLUTTER_STEP = 2.0  # m/s: a still region is clutter if it stands out from its surroundings by more than this
CLUTTER_GATES = 6  # ... and has more gates than this, and than its border: a thin one is a contour


@dataclass(frozen=True)
class Echoes:
    """Continuous regions, each with its first gate as measured. Their fold offsets are not known yet."""

    of_patch: np.ndarray  # each patch's echo
    shifts: np.ndarray  # folds to add to each patch to make its echo continuous
    parents: np.ndarray  # the patch that each one's region joined. An echo's body is its own parent.
    link_confidence: np.ndarray  # of each patch, 0 to 1: the poorest border on the way to its echo's body
    clutter: np.ndarray  # whether each patch is clutter, though it may have joined a wind
    sizes: np.ndarray  # gates in each echo
    still: np.ndarray  # whether each echo is slower than STILL
    at_zero: np.ndarray  # whether it is slower than ZERO, and so is taken for clutter
    roughness: np.ndarray  # each echo's mean, scaled
    borders: np.ndarray  # those between echoes, which were too weak for a merge: as in Patches
    weights: np.ndarray


def merge_patches(patches: Patches, grid: Grid) -> Echoes:
    """Merge in rounds, in which each region joins its best neighbour. This uses up the patches' borders."""
    regions = _Regions(patches, grid)
    regions.merge(keep_still_apart=True)
    clutter = regions.clutter_patches()
    regions.merge(keep_still_apart=False)

    parents, shifts, link_confidence = regions.parents, regions.shifts, regions.link_confidence
    while (parents[parents] != parents).any():  # until each patch's parent is its root
        shifts = shifts + shifts[parents]
        link_confidence = np.minimum(link_confidence, link_confidence[parents])
        parents = parents[parents]
    roots, first_patches, of_patch = np.unique(parents, return_index=True, return_inverse=True)

    # Count the folds from each echo's first patch, and not from its root.
    anchors = shifts[first_patches]
    borders = regions.borders.copy()
    borders[:, [FIRST, SECOND]] = of_patch[borders[:, [FIRST, SECOND]]]
    borders[:, SHIFT] += anchors[borders[:, SECOND]] - anchors[borders[:, FIRST]]

    sizes = regions.sizes[roots]
    power = regions.power[roots]
    return Echoes(
        of_patch=of_patch,
        shifts=shifts - anchors[of_patch],
        parents=regions.parents,
        link_confidence=link_confidence,
        clutter=clutter,
        sizes=sizes,
        still=power < sizes,
        at_zero=power < sizes * (ZERO / STILL) ** 2,
        roughness=np.bincount(of_patch, patches.roughness) / sizes,
        borders=borders,
        weights=regions.weights.copy(),
    )


class _Regions:
    """Patches while they are merged. Each region is a tree of patches, and its root holds its sums."""

    def __init__(self, patches: Patches, grid: Grid) -> None:
        count = patches.sizes.size
        self.interval = grid.interval
        self.parents = np.arange(count, dtype=np.int32)
        self.shifts = np.zeros(count, np.int32)  # folds from each patch's parent to it
        self.link_confidence = np.ones(count, np.float32)  # in that shift
        self.sizes = patches.sizes.copy()

        # The sum of squared measurements, in units of STILL. It is less than the size in a still region.
        horizontal = np.maximum(np.abs(np.cos(np.radians(grid.arrays.elevation[grid.rays]))), STEEP_STILL)
        to_still = grid.interval / STILL / horizontal[patches.first_rows]
        self.power = (patches.power * to_still**2).astype(np.float32)

        self.borders = patches.borders
        self.weights = patches.weights
        self._best_border = np.full(count, -1, np.int32)
        self._hash_table = np.empty(4 * len(self.borders) + 4, np.int32)
        self._add_up_borders()

    def merge(self, keep_still_apart: bool) -> None:
        """Run all the rounds."""
        for clarity in CLARITY:
            while self._join_neighbours(clarity, keep_still_apart) > 0:
                self._add_up_borders()

    def clutter_patches(self) -> np.ndarray:
        """Tell which patches lie in a large, very still region that ends abruptly.

        Where a wind folds to zero it is as still, but it passes smoothly into the wind around it.
        """
        very_still = (self.sizes >= LARGE) & (self.power < self.sizes * (VERY_STILL / STILL) ** 2)
        if not very_still.any():
            return very_still
        sides = self.borders[:, [FIRST, SECOND]].ravel()
        net = np.bincount(sides, self.weights[:, NET].repeat(2), very_still.size)
        pairs = np.bincount(sides, self.weights[:, PAIRS].repeat(2), very_still.size)
        steps = (pairs - net) * self.interval / 2  # m/s: a pair weighs 1 with no step, and 0 with one of Vn
        is_clutter = very_still & (steps > ABRUPT * pairs)

        roots = self.parents
        while (roots[roots] != roots).any():
            roots = roots[roots]
        return is_clutter[roots]

    def _add_up_borders(self) -> None:
        count = _add_up(self.borders, self.weights, self.parents, self.shifts, self._hash_table)
        self.borders = self.borders[:count]
        self.weights = self.weights[:count]

    def _join_neighbours(self, clarity: float, keep_still_apart: bool) -> int:
        return _join(
            self.borders,
            self.weights,
            self.parents,
            self.shifts,
            self.link_confidence,
            self.sizes,
            self.power,
            self._best_border,
            clarity,
            keep_still_apart,
            CLUTTER_STEP / self.interval,
        )


@kernel
def _root(parents: np.ndarray, shifts: np.ndarray, patch: int) -> tuple[int, int]:
    """Return the root of this patch's region, and the folds between the two."""
    shift = 0
    while parents[patch] != patch:
        shift += shifts[patch]
        patch = parents[patch]
    return patch, shift


@kernel
def _add_up(
    borders: np.ndarray, weights: np.ndarray, parents: np.ndarray, shifts: np.ndarray, table: np.ndarray
) -> int:
    """Leave one border for each pair of regions, at the start of the arrays. Return how many.

    Weights for different shifts cancel. ``table`` is a hash table from a pair of regions to its border.
    """
    slots = 2
    while slots < 2 * len(borders):
        slots *= 2
    for slot in range(slots):
        table[slot] = -1
    count = 0
    for old in range(len(borders)):
        a, from_a = _root(parents, shifts, borders[old, FIRST])
        b, from_b = _root(parents, shifts, borders[old, SECOND])
        if a == b:
            continue
        shift = borders[old, SHIFT] + from_a - from_b
        net = weights[old, NET]
        pairs = weights[old, PAIRS]
        step = weights[old, STEP]
        disputed = weights[old, DISPUTED]
        if a > b:
            a, b = b, a
            shift = -shift
            step = -step

        slot = ((a * 40503 + b) * 2654435761 >> 12) & (slots - 1)  # multiplicative hashing
        while table[slot] >= 0 and (borders[table[slot], FIRST] != a or borders[table[slot], SECOND] != b):
            slot = (slot + 1) & (slots - 1)
        new = table[slot]
        if new < 0:
            new = table[slot] = count
            count += 1
            borders[new, FIRST], borders[new, SECOND], borders[new, SHIFT] = a, b, shift
            weights[new, NET] = weights[new, PAIRS] = weights[new, STEP] = weights[new, DISPUTED] = 0

        if shift == borders[new, SHIFT]:
            weights[new, NET] += net
            weights[new, DISPUTED] += disputed
        else:
            weights[new, NET] -= net
            weights[new, DISPUTED] += disputed + min(pairs, weights[new, PAIRS])
        weights[new, PAIRS] += pairs
        weights[new, STEP] += step
        if weights[new, NET] < 0:
            borders[new, SHIFT] = shift
            weights[new, NET] = -weights[new, NET]
    return count


@kernel
def _is_very_still(power: float, size: float) -> bool:
    return size >= VERY_STILL_GATES and power < size * (VERY_STILL / STILL) ** 2


@kernel
def _may_decide(net: float, pairs: float, disputed: float, size: float) -> bool:
    """Tell whether a border alone may decide the fold of this many gates.

    One that is long, has no gap and is not disputed always may, however steep: it is the rim of a vortex.
    """
    width = np.sqrt(size)
    if disputed == 0 and pairs >= 1.5 * width:
        return True
    return net >= NECK * (width - 4) and (size < LARGE or net >= CLEAR * pairs)


@kernel
def border_confidence(net: float, pairs: float, size: float) -> float:
    """Return the confidence, 0 to 1, that a border gives to the ``size`` gates that it joins."""
    unclear = (DOUBTFUL_CLARITY * pairs / net) ** 6
    narrow = (DOUBTFUL_NECK**2 * size / (net * net)) ** 2
    return 1 / (1 + unclear + narrow)


@kernel
def _join(
    borders: np.ndarray,
    weights: np.ndarray,
    parents: np.ndarray,
    shifts: np.ndarray,
    link_confidence: np.ndarray,
    sizes: np.ndarray,
    power: np.ndarray,
    best_border: np.ndarray,
    clarity: float,
    keep_still_apart: bool,
    clutter_step: float,
) -> int:
    """Merge each region across its strongest border, if that is good enough. Return the number of merges."""
    for border in range(len(borders)):
        best_border[borders[border, FIRST]] = best_border[borders[border, SECOND]] = -1
    for border in range(len(borders)):
        a, b = borders[border, FIRST], borders[border, SECOND]
        net, pairs = weights[border, NET], weights[border, PAIRS]
        if net < clarity * pairs:
            continue
        if abs(weights[border, STEP]) > clutter_step * pairs:
            a_is_clutter = max(power[a], CLUTTER_GATES, pairs) < sizes[a]  # still, and not thin
            b_is_clutter = max(power[b], CLUTTER_GATES, pairs) < sizes[b]
            if a_is_clutter or b_is_clutter:
                continue
        if keep_still_apart and _is_very_still(power[a], sizes[a]) != _is_very_still(power[b], sizes[b]):
            continue
        if _may_decide(net, pairs, weights[border, DISPUTED], min(sizes[a], sizes[b])):
            if best_border[a] < 0 or net > weights[best_border[a], NET]:
                best_border[a] = border
            if best_border[b] < 0 or net > weights[best_border[b], NET]:
                best_border[b] = border

    merges = 0
    for border in range(len(borders)):
        if best_border[borders[border, FIRST]] != border and best_border[borders[border, SECOND]] != border:
            continue
        a, from_a = _root(parents, shifts, borders[border, FIRST])
        b, from_b = _root(parents, shifts, borders[border, SECOND])
        net, pairs = weights[border, NET], weights[border, PAIRS]
        if a == b or not _may_decide(net, pairs, weights[border, DISPUTED], min(sizes[a], sizes[b])):
            continue
        shift = borders[border, SHIFT] + from_a - from_b
        if sizes[a] < sizes[b]:  # the smaller region joins the larger
            a, b = b, a
            shift = -shift
        parents[b] = a
        shifts[b] = shift
        link_confidence[b] = border_confidence(net, pairs, sizes[b])
        sizes[a] += sizes[b]
        power[a] += power[b]
        merges += 1
    return merges
