"""What is drawn over both maps: range rings, coasts, the ring, and the marks of the editor."""

from typing import Any

import numpy as np
from bokeh import models
from scipy import ndimage

from core.explore import range_rings
from core.sweep import Geometry
from dashboard import colours
from dashboard.state.frames import Frame, Pixels
from dashboard.state.review import PlaceToReview
from dashboard.views.plots import TOP, PlotGroup, set_points, source

CLEAR = "#00000000"
IMAGE: dict[str, Any] = {name: name for name in ("image", "x", "y", "dw", "dh")}

_INK = colours.LIGHT.ink  # the gates beneath have the same colours in either theme
_MARK_COLOURS = (CLEAR, colours.MANUAL, colours.SELECTED, _INK)
_CORRECTED, _SELECTED, _SELECTION_EDGE = 1, 2, 3  # places in that palette
_RIM = 2  # pixels: the width of an outline
_HATCH = 7  # pixels between the lines that hatch a selection
_GAP = 0.15  # the radius of the ring's gap at a shear, as a share of the width of the view that shows it
_FEW = 2000  # gates: more than these show even if some fall between the pixels


class Overlays:
    """Both maps draw the same ``renderers``, so each is sent once."""

    def __init__(self, group: PlotGroup) -> None:
        self._range_rings = source("range rings", "x", "y")
        self._labels = source("range labels", "x", "y", "text")
        self._coast = source("coast", "x", "y")
        self._ring = source("ring outline", "x", "y")
        self._pointed = source("pointed", "x", "y")
        self._marks = source("marks", *IMAGE)
        self.range_line = models.Line(line_alpha=0.6)  # its colour follows the theme
        label = models.Text(
            anchor="center",
            text_font_size="10px",
            text_color=_INK,
            background_fill_color="white",
            background_fill_alpha=0.7,
            padding=(2, 0),  # type: ignore[arg-type]
        )
        shades = models.LinearColorMapper(palette=_MARK_COLOURS, low=-0.5, high=len(_MARK_COLOURS) - 0.5)
        radar = models.Scatter(x=0, y=0, marker="cross", size=11, line_color=_INK, line_width=1.5)
        circle = models.Scatter(size=13, fill_color="white", fill_alpha=0.4, line_color=_INK, line_width=2)
        self._pointer = group.renderer(self._pointed, circle, level=TOP)
        self.renderers = [
            group.renderer(self._range_rings, self.range_line),
            group.renderer(self._coast, models.Line(line_color="white", line_alpha=0.55, line_width=2.4)),
            group.renderer(self._coast, models.Line(line_color=colours.COAST)),
            group.renderer(self._labels, label),
            group.renderer(self._marks, models.Image(**IMAGE, color_mapper=shades)),
            group.renderer(source("radar"), radar),
            group.renderer(self._ring, models.Line(line_color="white", line_width=3.5), level=TOP),
            group.renderer(self._ring, models.Line(line_color=_INK, line_width=1.5), level=TOP),
            self._pointer,
        ]

    def draw_bearings(
        self, geometry: Geometry, coast: tuple[np.ndarray, np.ndarray], frame: Frame, pixels: Pixels
    ) -> bool:
        """Draw the range rings and the coast of a view. Return whether any coast is in it."""
        rings = range_rings(geometry, frame.x, frame.y)
        set_points(self._range_rings, *_in_view(rings.x, rings.y, frame, pixels))
        self._labels.data = {
            "x": [x for x, _, _ in rings.labels],
            "y": [y for _, y, _ in rings.labels],
            "text": [text for _, _, text in rings.labels],
        }
        x, y = _in_view(*coast, frame, pixels)
        set_points(self._coast, x, y)
        return bool(np.isfinite(x).any())

    def draw_ring(self, geometry: Geometry, gate: int, reviewed: PlaceToReview | None) -> None:
        """Draw the ring, with a gap at the shear that “Next place” shows. The line would hide that."""
        x, y = geometry.ring_outline(gate)
        place = reviewed.place if reviewed else None
        if place and place.kind == "shear" and place.gate == gate:
            x = np.where(np.hypot(x - place.x, y - place.y) < _GAP * place.width, np.nan, x)
        set_points(self._ring, x, y)

    def draw_pointed(self, position: tuple[float, float] | None) -> None:
        if position is None:
            set_points(self._pointed, [], [])
        else:
            x, y = position
            set_points(self._pointed, [x], [y])
        self._pointer.visible = position is not None  # even with no point, it would slow a change of ring

    def draw_marks(self, manual: np.ndarray, selected: np.ndarray, frame: Frame) -> None:
        """Outline the pixels that were corrected by hand, and those selected."""
        if manual.any() or selected.any():
            self._marks.data = image_data(marks(manual, selected), frame)
        elif self._marks.data["image"]:
            self._marks.data = {name: [] for name in IMAGE}


def image_data(pixels: np.ndarray, frame: Frame) -> dict[str, list]:
    """Return the columns of a source with one image, which fills the frame."""
    return {
        "image": [pixels],
        "x": [frame.left],
        "y": [frame.bottom],
        "dw": [frame.width],
        "dh": [frame.height],
    }


def pixels_of(chosen: np.ndarray | None, lookup: np.ndarray, geometry: Geometry, frame: Frame) -> np.ndarray:
    """Return the pixels of some gates. Each of a few gates gets one, even if it is smaller than a pixel."""
    if chosen is None or not chosen.any():
        return np.zeros(lookup.shape, bool)
    inside = chosen.ravel()[lookup] & (lookup >= 0)
    if np.count_nonzero(chosen) <= _FEW:
        x, y = (axis[chosen] for axis in geometry.positions)
        seen = (x > frame.left) & (x < frame.right) & (y > frame.bottom) & (y < frame.top)
        # A little less than the size, so that rounding cannot put a gate beyond the last pixel.
        rows = (y[seen] - frame.bottom) / frame.height * (lookup.shape[0] - 1e-3)
        columns = (x[seen] - frame.left) / frame.width * (lookup.shape[1] - 1e-3)
        inside[rows.astype(int), columns.astype(int)] = True
    return inside


def marks(manual: np.ndarray, selected: np.ndarray) -> np.ndarray:
    """Return each pixel's place in the palette of marks.

    Rims lie outside their patches, and a selection is hatched, since a tint would pass for a speed.
    Where the two rims would coincide, the selection's goes round the other.
    """
    image = np.zeros(manual.shape, np.uint8)
    corrected = _solid(manual)
    corrected_rim = _grown(corrected, _RIM) & ~corrected
    if selected.any():
        solid = _solid(selected)
        rim_beside = _grown(solid, _RIM) & corrected_rim
        with_rim = _grown(solid | rim_beside, _RIM)
        image[_grown(with_rim, 1) & ~with_rim] = _SELECTION_EDGE
        height, width = manual.shape
        hatching = np.add.outer(np.arange(height), np.arange(width)) % _HATCH == 0
        image[(selected & hatching) | (with_rim & ~solid)] = _SELECTED
    image[corrected_rim] = _CORRECTED
    return image


def _solid(patch: np.ndarray) -> np.ndarray:
    """Close the pinholes, which need no rim."""
    return ndimage.binary_closing(patch, iterations=_RIM) | patch if patch.any() else patch


def _grown(patch: np.ndarray, pixels: int) -> np.ndarray:
    return ndimage.binary_dilation(patch, iterations=pixels) if patch.any() else patch


def _in_view(x: np.ndarray, y: np.ndarray, frame: Frame, pixels: Pixels) -> tuple[np.ndarray, np.ndarray]:
    """Cut a line down to the pieces that may cross a view, and to one point for every two pixels."""
    if not x.size:
        return x, y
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
