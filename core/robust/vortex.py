"""The test of whether a couplet is a vortex, and not noise, clutter or a straight shear line.

Three models are fitted to the gates around the strongest shear. With Laplace errors, the one with the least
mean absolute residual is the likeliest. The other two are judged on the folds that the gates had before.
"""

from collections.abc import Iterator

import numpy as np

from core.robust.grid import Grid

REACH = 2500.0  # m on each side of a couplet,
RAYS, GATES = (3, 8), (6, 40)  # but at least and at most so many rays and gates
WEAKEST = 15.0  # m/s across a couplet
FEWEST_GATES = 12
FOCUS = 1.2  # km: the width of the weights, where the beam is narrow
RADII = (0.3, 0.4), (1.5, 1.2)  # of a tornado and of its mesocyclone: the larger of so many km and beams
OVER_UNIFORM, OVER_LINE = 1.9, 1.12  # how much larger the residual of the other models must be

_CENTRES = np.mgrid[-1:1.1:0.5, -2:2.1:1].reshape(2, -1, 1)  # tried, in rays and gates
_LINES = np.reshape(np.meshgrid(np.radians([-60, -35, -15, 0, 15, 35, 60, 90]), [-1, 0, 1]), (2, -1, 1))


def in_vortices(
    grid: Grid, before: np.ndarray, after: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Return a mask of the gates whose new folds, in ``after``, a vortex explains.

    Couplets are looked for at these rows and columns.
    """
    explained = np.zeros(after.shape, bool)
    for at, x, y, beam in _windows(grid, after, rows, columns):
        explained[at] |= _is_vortex(x, y, before[at], after[at], beam, grid.gate_spacing / 1000.0)
    return explained


def _windows(
    grid: Grid, velocity: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> Iterator[tuple[tuple[np.ndarray, np.ndarray], np.ndarray, np.ndarray, float]]:
    """Yield the gates around each peak of shear, their km across and along the beam, and its step."""
    count, gates = len(velocity), int(np.clip(REACH / grid.gate_spacing, *GATES))
    near = velocity[(rows + np.arange(-2, 2)[:, None, None]) % count, columns + np.arange(-1, 2)[:, None]]
    shear = np.abs(np.nansum(near[2:] - near[1::-1], axis=(0, 1))) / 6 * grid.interval
    strong = np.flatnonzero(shear > WEAKEST)
    left = strong[np.argsort(-shear[strong], kind="stable")]
    while left.size:
        row, column = rows[left[0]], columns[left[0]]
        beam = grid.ranges[column] * grid.spacing + 1
        rays = int(np.clip(REACH / beam, *RAYS))
        apart = np.abs((rows[left] - row + 0.5 + count / 2) % count - count / 2)
        left = left[(apart > rays + 1) | (np.abs(columns[left] - column) > gates + 2)]
        i, j = np.mgrid[row - rays : row + rays, max(column - gates, 0) : column + gates + 1]
        valid = np.isfinite(velocity[i % count, np.minimum(j, velocity.shape[1] - 1)])
        i, j = i[valid], j[valid]
        if i.size >= FEWEST_GATES:
            x, y = (i - row + 0.5) * beam, (j - column) * grid.gate_spacing
            yield (i % count, j), x / 1000.0, y / 1000.0, beam / 1000.0


def _is_vortex(
    x: np.ndarray, y: np.ndarray, before: np.ndarray, after: np.ndarray, beam: float, gate: float
) -> bool:
    """Compare a vortex with inflow to a uniform wind with noise or clutter, and to a shear line."""
    weights = np.exp(-((x / max(FOCUS, 1.5 * beam)) ** 2 + (y / max(FOCUS, 2.5 * gate)) ** 2) / 2)
    dx, dy = x - _CENTRES[0] * beam, y - _CENTRES[1] * max(gate, 0.2)
    swirls = [d / (dx * dx + dy * dy + max(km, beams * beam) ** 2) for km, beams in RADII for d in (dx, dy)]
    residual = _least_residual(swirls, after, weights)
    if np.abs(before - np.average(before, weights=weights)) @ weights < OVER_UNIFORM * residual:
        return False
    across = x * np.cos(_LINES[0]) + y * np.sin(_LINES[0]) - _LINES[1] * beam
    line = [x, y, np.tanh(2 * across / max(beam, gate))]
    return min(_least_residual(line, v, weights) for v in (before, after)) > OVER_LINE * residual


def _least_residual(terms: list[np.ndarray], velocity: np.ndarray, weights: np.ndarray) -> float:
    """Fit a constant and the terms, each of (trials, gates). Return the best trial's residual."""
    design = np.stack(np.broadcast_arrays(1.0, *terms), axis=1)
    weighted, transposed = design * weights, design.swapaxes(1, 2)
    normal = weighted @ transposed + 1e-6 * np.eye(len(terms) + 1)
    fits = (transposed @ np.linalg.solve(normal, (weighted @ velocity)[..., None]))[..., 0]
    return float((np.abs(fits - velocity) @ weights).min())
