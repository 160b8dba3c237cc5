"""The lines and labels over a map: where they lie, and how they look. Every kind of figure draws these.

Widths are in pixels on a screen, and in points on a slide.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from core.explore import coastline_paths, round_ranges
from core.sweep import resample
from dashboard import colours
from dashboard.frames import Pixels
from dashboard.scenes import MapScene

Line = tuple[np.ndarray, np.ndarray]  # x and y in km, broken by NaN

INK = colours.LIGHT.ink  # the gates beneath have the same colours in either theme

_CELLS = 40  # along each side of the grid on which labels look for room
_LABEL_CELLS = (4, 8)  # its rows and columns that a label covers on a small map
_AROUND_CELLS = (10, 14)  # the same with its surroundings
_ALWAYS_LABELLED = 2  # rings: the others lose their label if it would lie on echo


@dataclass(frozen=True)
class LineStyle:
    colour: str
    width: float
    alpha: float = 1


# By their group in HoloViews. An edge lies under its line, and keeps it visible on dark gates.
LINE_STYLES = {
    "RangeRings": LineStyle(colours.GREY, width=0.8),
    "CoastEdge": LineStyle("white", width=1.4, alpha=0.4),
    "Coast": LineStyle(colours.COAST, width=0.6),
    "RingEdge": LineStyle("white", width=3, alpha=0.8),
    "Ring": LineStyle(INK, width=1.4),
}


def range_rings(scene: MapScene, pixels: Pixels) -> Line:
    """Return the thin rings at round ranges."""
    circles = [np.empty((2, 0))]
    for range_km in round_ranges(scene.geometry, scene.frame.x, scene.frame.y):
        circles += [np.array(scene.geometry.circle(range_km)), np.full((2, 1), np.nan)]
    x, y = np.hstack(circles)
    return _in_view(x, y, scene, pixels)


def coast(scene: MapScene, pixels: Pixels) -> Line:
    x, y = coastline_paths(scene.geometry, scene.bearings.position)
    return _in_view(x, y, scene, pixels)


def range_labels(scene: MapScene) -> list[tuple[float, float, str]]:
    """Return x, y and the text of the range rings' labels. Each lies whole in view, where it hides least."""
    frame = scene.frame
    ranges = round_ranges(scene.geometry, frame.x, frame.y)
    if not ranges:
        return []
    costs, is_on_echo = _label_costs(scene)
    rows, columns = np.indices(costs.shape)
    labels: list[tuple[float, float, str]] = []
    for range_km in reversed(ranges):  # the outer rings most often have room
        x, y = scene.geometry.circle(range_km)
        across, up = frame.shares(x, y)
        cells = tuple(np.clip(share * _CELLS, 0, _CELLS - 1).astype(int) for share in (up, across))
        best = costs[cells].argmin()
        row, column = cells[0][best], cells[1][best]
        is_needless = is_on_echo[row, column] and len(labels) >= _ALWAYS_LABELLED
        if np.isfinite(costs[row, column]) and not is_needless:
            labels.insert(0, (float(x[best]), float(y[best]), f"{range_km:g} km"))
            costs[(abs(rows - row) < _LABEL_CELLS[0]) & (abs(columns - column) < _LABEL_CELLS[1])] = np.inf
    return labels


def _label_costs(scene: MapScene) -> tuple[np.ndarray, np.ndarray]:
    """Return for each cell of the view how much a label there would hide, and whether it would be on echo."""
    gate_of_cell = scene.geometry.pixels(scene.frame.x, scene.frame.y, _CELLS, _CELLS)
    speed = np.abs(resample(scene.values("final"), gate_of_cell))
    echo_share = ndimage.uniform_filter(np.isfinite(speed).astype(float), _LABEL_CELLS)
    speed = np.nan_to_num(speed)
    fastest_nearby = ndimage.maximum_filter(speed, _AROUND_CELLS) / max(speed.max(), 1)
    up, across = (np.indices(speed.shape) + 0.5) / _CELLS
    from_middle = np.hypot(across - 0.5, up - 0.5)  # the user has put there what they want to see
    to_north_east = across + up  # all else being equal, the labels line up to the south-west
    costs = echo_share + 3 * fastest_nearby - from_middle + 0.05 * to_north_east

    half_height, half_width = (cells // 2 for cells in _LABEL_CELLS)
    is_whole = np.zeros(speed.shape, bool)
    is_whole[half_height:-half_height, half_width:-half_width] = True
    return np.where(is_whole, costs, np.inf), echo_share > 0.25


def _in_view(x: np.ndarray, y: np.ndarray, scene: MapScene, pixels: Pixels) -> Line:
    """Cut a line down to the pieces that may cross a view, and to one point for every two pixels."""
    if not x.size:
        return x, y
    frame = scene.frame
    crosses = np.ones(x.size - 1, bool)  # for each segment
    for axis, (low, high) in ((x, frame.x), (y, frame.y)):
        crosses &= (np.maximum(axis[1:], axis[:-1]) > low) & (np.minimum(axis[1:], axis[:-1]) < high)
    ends_a_crossing = np.r_[crosses, False] | np.r_[False, crosses]
    points = np.where(ends_a_crossing, [x, y], np.nan)

    # Keep the first point in each cell of a grid, and the first NaN of each gap. No cell has the number 0.5.
    cell_km = 2 * frame.width / pixels[0]
    cells = np.nan_to_num(points // cell_km, nan=0.5)
    enters_cell = np.r_[True, np.diff(cells).any(axis=0)]
    return points[0, enters_cell], points[1, enters_cell]
