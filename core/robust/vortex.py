"""The test of whether a couplet is a vortex, and not noise, clutter or a straight shear line.

Three models are fitted to the gates around the strongest shear. With x across the beam and y along it, in km:

    vortex with inflow   v = c + sum over two radii R of (a x + b y) / (x² + y² + R²)
    uniform wind         v = c
    shear line           v = c + a x + b y + s tanh(2 x distance from the line / resolution)

With Laplace errors, the one with the least weighted mean absolute residual is the likeliest. The vortex is
fitted to the new folds, the uniform wind to the old ones, and the line to both.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from core.robust.grid import Grid

REACH = 2500.0  # m on each side of a couplet, within these limits:
FEWEST_RAYS, MOST_RAYS = 3, 8
FEWEST_GATES, MOST_GATES = 6, 40
WEAKEST = 15.0  # m/s across a couplet
SMALLEST_WINDOW = 12  # valid gates: fewer fit any model
FOCUS = 1.2  # km: the width of the Gaussian weights, where rays and gates lie close together
RADII = (0.3, 0.4), (1.5, 1.2)  # of a tornado and of its mesocyclone: the larger of so many km and rays
OVER_UNIFORM = 1.9  # the uniform wind's residual must be so many times the vortex's
OVER_LINE = 1.12  # and the line's so many times

# The centres and the lines that are tried, each as (trials, 1).
_CENTRE_RAYS, _CENTRE_GATES = np.mgrid[-1:1.1:0.5, -2:2.1:1].reshape(2, -1, 1)
_ANGLES = np.radians([-60, -35, -15, 0, 15, 35, 60, 90])  # from the beam
_LINE_ANGLES, _LINE_RAYS = np.reshape(np.meshgrid(_ANGLES, [-1, 0, 1]), (2, -1, 1))


@dataclass(frozen=True)
class Window:
    """The valid gates around a peak of shear."""

    peak: tuple[int, int]  # its row and column. The shear lies between that row and the one before.
    rows: np.ndarray
    columns: np.ndarray
    x: np.ndarray  # km from the peak, across the beam
    y: np.ndarray  # km along the beam
    ray_spacing: float  # km
    gate_spacing: float  # km


def gates_in_reach(grid: Grid) -> int:
    """Return how many gates along a ray, on each side of a couplet, belong to it."""
    return int(np.clip(REACH / grid.gate_spacing, FEWEST_GATES, MOST_GATES))


def in_vortices(
    grid: Grid, before: np.ndarray, after: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Return a mask of the gates whose new folds, in ``after``, a vortex explains.

    Couplets are looked for at these rows and columns. Velocity is scaled.
    """
    explained = np.zeros(after.shape, bool)
    for window in windows(grid, after, rows, columns):
        gates = window.rows, window.columns
        if is_vortex(window, before[gates], after[gates]):
            explained[gates] = True
    return explained


def windows(grid: Grid, scaled: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> Iterator[Window]:
    """Yield a window around each peak of shear, the strongest first."""
    row_count, column_count = scaled.shape
    gates = gates_in_reach(grid)

    # The shear in m/s: the mean step from the two rays before a gate to its own and the next, over 3 gates.
    near_rows = (rows + np.arange(-2, 2)[:, None, None]) % row_count
    near_columns = columns + np.arange(-1, 2)[:, None]
    near = scaled[near_rows, near_columns]
    shear = np.abs(np.nansum(near[2:] - near[1::-1], axis=(0, 1))) / 6 * grid.interval

    strong = np.flatnonzero(shear > WEAKEST)
    peaks = strong[np.argsort(-shear[strong], kind="stable")]
    while peaks.size:
        row, column = rows[peaks[0]], columns[peaks[0]]
        ray_spacing = grid.ranges[column] * grid.ray_spacing + 1  # m, and never 0
        rays = int(np.clip(REACH / ray_spacing, FEWEST_RAYS, MOST_RAYS))
        rays_apart = np.abs((rows[peaks] - row + 0.5 + row_count / 2) % row_count - row_count / 2)
        gates_apart = np.abs(columns[peaks] - column)
        peaks = peaks[(rays_apart > rays + 1) | (gates_apart > gates + 2)]

        i, j = np.mgrid[row - rays : row + rays, max(column - gates, 0) : column + gates + 1]
        valid = np.isfinite(scaled[i % row_count, np.minimum(j, column_count - 1)])
        i, j = i[valid], j[valid]
        if i.size >= SMALLEST_WINDOW:
            x = (i - row + 0.5) * ray_spacing / 1000.0
            y = (j - column) * grid.gate_spacing / 1000.0
            yield Window(
                (row, column), i % row_count, j, x, y, ray_spacing / 1000.0, grid.gate_spacing / 1000.0
            )


def is_vortex(window: Window, before: np.ndarray, after: np.ndarray) -> bool:
    """Tell whether the vortex fits clearly better than the other two models."""
    x, y = window.x, window.y
    x_width = max(FOCUS, 1.5 * window.ray_spacing)
    y_width = max(FOCUS, 2.5 * window.gate_spacing)
    weights = np.exp(-((x / x_width) ** 2 + (y / y_width) ** 2) / 2)

    dx = x - _CENTRE_RAYS * window.ray_spacing
    dy = y - _CENTRE_GATES * max(window.gate_spacing, 0.2)  # short gates would keep all centres too close
    vortex_terms = []
    for km, rays in RADII:
        radius = max(km, rays * window.ray_spacing)
        denominator = dx * dx + dy * dy + radius**2
        vortex_terms += [dx / denominator, dy / denominator]
    vortex_residual = _least_residual(vortex_terms, after, weights)

    uniform_residual = np.abs(before - np.average(before, weights=weights)) @ weights
    if uniform_residual < OVER_UNIFORM * vortex_residual:
        return False

    from_line = x * np.cos(_LINE_ANGLES) + y * np.sin(_LINE_ANGLES) - _LINE_RAYS * window.ray_spacing
    resolution = max(window.ray_spacing, window.gate_spacing)
    line_terms = [x, y, np.tanh(2 * from_line / resolution)]
    line_residual = min(_least_residual(line_terms, velocity, weights) for velocity in (before, after))
    return line_residual > OVER_LINE * vortex_residual


def _least_residual(terms: list[np.ndarray], velocity: np.ndarray, weights: np.ndarray) -> float:
    """Fit a constant and the terms, each (trials, gates), by least squares. Return the least residual."""
    design = np.stack(np.broadcast_arrays(1.0, *terms), axis=1)
    weighted = design * weights
    transposed = design.swapaxes(1, 2)
    normal_matrix = weighted @ transposed + 1e-6 * np.eye(len(terms) + 1)  # so that it is never singular
    coefficients = np.linalg.solve(normal_matrix, (weighted @ velocity)[..., None])
    fitted = (transposed @ coefficients)[..., 0]
    residuals = np.abs(fitted - velocity) @ weights
    return float(residuals.min())
