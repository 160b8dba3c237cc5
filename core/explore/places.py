"""The places in a dealiased sweep that are worth a look."""

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from core.corrections.selection import connected
from core.explore.couplets import Couplet, sweep_couplets
from core.names import Flag
from core.sweep.gates import flagged
from core.sweep.geometry import Geometry
from core.sweep.tree import SweepData

_EACH = 3  # places of each kind
_LEAST_ECHO = 20  # gates: a smaller doubtful echo is not worth a look
_VIEW = 0.06  # of the last gate's range: a view of this width shows a place well


@dataclass(frozen=True)
class Place:
    """A point of the map (km), its ray and gate, and the width (km) of a view that shows it.

    It is a ``couplet``, or else a doubtful echo of so many ``doubtful_gates``.
    """

    x: float
    y: float
    ray: int
    gate: int
    width: float
    couplet: Couplet | None = None
    doubtful_gates: int = 0


def places_to_review(sweep: SweepData) -> list[Place]:
    """Return the strongest couplets and the largest doubtful echoes, each kind in turn."""
    geometry = Geometry(sweep)
    width = _VIEW * float(geometry.ranges_km[-1])
    couplets = []
    for couplet in sweep_couplets(sweep)[:_EACH]:
        x, y = geometry.position(couplet.ray, couplet.gate)
        couplets.append(Place(x, y, couplet.ray, couplet.gate, width, couplet))
    pairs = zip_longest(couplets, _doubts(sweep, geometry, width))
    return [place for pair in pairs for place in pair if place is not None]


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
                x=float(x[middle]),
                y=float(y[middle]),
                ray=int(rays[middle]),
                gate=int(gates[middle]),
                width=max(2.2 * radius, least_width),
                doubtful_gates=int(sizes[label]),
            )
        )
    return found
