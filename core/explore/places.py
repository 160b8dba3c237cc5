"""The places in a dealiased sweep that are worth a look."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import Literal

import numpy as np
from scipy import ndimage

from core.corrections.selection import connected
from core.names import DEALIASED, Flag
from core.sweep.gates import flagged, gate_values
from core.sweep.geometry import Geometry
from core.sweep.tree import SweepData

_EACH = 3  # places of each kind
_MOST_RAYS = 5  # steps between the blocks that are compared
_WIDEST = 2.5  # km between them, unless they touch
_WEAKEST = 8.0  # m/s: a weaker shear is not worth a look
_AROUND = (9, 21)  # rays and gates around a shear
_SOLID = 0.8  # the share of those that must be neither noise nor doubtful
_LEAST_ECHO = 20  # gates: a smaller doubtful echo is not worth a look
_APART = 0.06  # of the last gate's range: nearer places are one, and a view of this width shows one well


@dataclass(frozen=True)
class Place:
    """A point of the map (km), its ray and gate, and the width (km) of a view that shows it.

    ``amount`` is the difference in m/s across a shear, or the number of gates of a doubtful echo.
    """

    kind: Literal["shear", "doubt"]
    x: float
    y: float
    ray: int
    gate: int
    width: float
    amount: float


def places_to_review(sweep: SweepData) -> list[Place]:
    """Return the strongest shears from ray to ray and the largest doubtful echoes, each kind in turn."""
    geometry = Geometry(sweep)
    width = _APART * float(geometry.ranges_km[-1])
    pairs = zip_longest(_shears(sweep, geometry, width), _doubts(sweep, geometry, width))
    return [place for pair in pairs for place in pair if place is not None]


def _shears(sweep: SweepData, geometry: Geometry, width: float) -> list[Place]:
    order = geometry.order
    velocity = gate_values(sweep, DEALIASED)[order]
    if min(velocity.shape) < 3:
        return []
    shear, largest_difference = _block_shear(velocity, geometry)

    # A vortex is rough, so it may be flagged as noise. But unlike noise, it lies in solid echo.
    clean = np.isfinite(velocity) & ~flagged(sweep, Flag.NOISY | Flag.DOUBTFUL)[order]
    solid = ndimage.uniform_filter(clean.astype(np.float32), _AROUND, mode=("wrap", "constant")) > _SOLID
    eligible = solid & (geometry.ranges_km > width / 2)
    rows, blocks = np.nonzero((shear >= _WEAKEST) & eligible[:, 1:-1])
    rays = order[rows]
    gates = blocks + 1  # the middle gate of each block
    strength = shear[rows, blocks]
    x, y = (axis[rays, gates] for axis in geometry.positions)
    found: list[Place] = []
    while len(found) < _EACH and strength.any():
        best = strength.argmax()
        amount = float(largest_difference[rows[best], blocks[best]])
        found.append(
            Place("shear", float(x[best]), float(y[best]), int(rays[best]), int(gates[best]), width, amount)
        )
        strength[np.hypot(x - x[best], y - y[best]) < width] = 0
    return found


def _block_shear(velocity: np.ndarray, geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Compare the blocks of 2 rays by 3 gates on either side of each ray, at several distances.

    Return the smallest and the largest difference (m/s) between their gates, at the distance where the
    smallest is greatest. Every gate must differ, which noise seldom does.
    """
    lowest = _blocks(velocity, np.minimum)
    highest = _blocks(velocity, np.maximum)
    lowest[~geometry.joined] = highest[~geometry.joined] = np.nan
    ray_spacing = np.radians(np.median(np.diff(geometry.angles[geometry.order])))
    shear = np.zeros(lowest.shape, np.float32)
    largest_difference = np.zeros(lowest.shape, np.float32)
    joined = geometry.joined.copy()
    for steps in range(2, _MOST_RAYS + 1):
        joined &= np.roll(geometry.joined, 1 - steps)
        other_lowest = np.roll(lowest, -steps, axis=0)
        other_highest = np.roll(highest, -steps, axis=0)
        smallest = np.maximum(other_lowest - highest, lowest - other_highest)
        largest = np.maximum(other_highest - lowest, highest - other_lowest)
        smallest[~joined] = 0
        if steps > 2:  # the blocks do not touch
            gap_km = (steps - 1) * ray_spacing * geometry.ranges_km[1:-1]
            smallest[:, gap_km > _WIDEST] = 0
        to_middle = (steps + 1) // 2
        smallest = np.roll(smallest, to_middle, axis=0)
        largest = np.roll(largest, to_middle, axis=0)
        largest_difference = np.where(smallest > shear, largest, largest_difference)
        shear = np.fmax(shear, smallest)
    return shear, largest_difference


def _blocks(values: np.ndarray, extreme: np.ufunc) -> np.ndarray:
    """Return the minimum or maximum of each block of 2 rays by 3 gates."""
    pairs = extreme(values, np.roll(values, -1, axis=0))
    return extreme(extreme(pairs[:, :-2], pairs[:, 1:-1]), pairs[:, 2:])


def _doubts(sweep: SweepData, geometry: Geometry, least_width: float) -> list[Place]:
    labels = connected(flagged(sweep, Flag.DOUBTFUL) & ~flagged(sweep, Flag.NOISY), geometry)
    sizes = np.bincount(labels.ravel())
    sizes[0] = 0  # all other gates
    found = []
    for label in np.argsort(-sizes, kind="stable")[:_EACH]:
        if sizes[label] < _LEAST_ECHO:
            break
        rays, gates = np.nonzero(labels == label)
        x, y = (axis[rays, gates] for axis in geometry.positions)
        middle = np.hypot(x - x.mean(), y - y.mean()).argmin()
        radius = float(np.hypot(x - x[middle], y - y[middle]).max())
        found.append(
            Place(
                kind="doubt",
                x=float(x[middle]),
                y=float(y[middle]),
                ray=int(rays[middle]),
                gate=int(gates[middle]),
                width=max(2.2 * radius, least_width),
                amount=float(sizes[label]),
            )
        )
    return found
