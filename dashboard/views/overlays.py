"""What is drawn over both maps: range rings, coasts, the ring, and the marks of the editor."""

from typing import Any

import numpy as np
from bokeh import models
from scipy import ndimage

from core.explore.bearings import range_rings
from core.sweep.geometry import Geometry
from dashboard import colours
from dashboard.state.frames import Frame, Pixels
from dashboard.state.viewpoint import Stop
from dashboard.views.plots import TOP, PlotGroup, set_points, source

CLEAR = "#00000000"
IMAGE: dict[str, Any] = {name: name for name in ("image", "x", "y", "dw", "dh")}

_INK = colours.LIGHT.ink  # the gates beneath have the same colours in either theme
_MARKS = (CLEAR, colours.MANUAL, colours.SELECTED, _INK)
_XY = "x", "y"
_RIM, _HATCH = 2, 7  # pixels
_GAP = 0.15  # of the width of the view that shows a place
_FEW = 2000  # gates


class Overlays:
    """Both maps draw the same ``renderers``, so each is sent once."""

    def __init__(self, group: PlotGroup) -> None:
        self._range_rings, self._labels = source("range rings", *_XY), source("range labels", *_XY, "text")
        self._coast, self._ring, self._pointed = (
            source(name, *_XY) for name in ("coast", "ring outline", "pointed")
        )
        self._marks = source("marks", *IMAGE)
        self.range_line = models.Line(line_alpha=0.6)  # its colour follows the theme
        plate: dict[str, Any] = {
            "background_fill_color": "white",
            "background_fill_alpha": 0.7,
            "padding": (2, 0),
        }
        shades = models.LinearColorMapper(palette=_MARKS, low=-0.5, high=len(_MARKS) - 0.5)
        radar = models.Scatter(x=0, y=0, marker="cross", size=11, line_color=_INK, line_width=1.5)
        strokes: list[dict[str, Any]] = [
            {"line_color": "white", "line_width": 3.5},
            {"line_color": _INK, "line_width": 1.5},
        ]
        circle = models.Scatter(size=13, fill_color="white", fill_alpha=0.4, line_color=_INK, line_width=2)
        self._pointer = group.renderer(self._pointed, circle, level=TOP)
        self.renderers = [
            group.renderer(self._range_rings, self.range_line),
            group.renderer(self._coast, models.Line(line_color="white", line_alpha=0.55, line_width=2.4)),
            group.renderer(self._coast, models.Line(line_color=colours.COAST)),
            group.renderer(
                self._labels, models.Text(anchor="center", text_font_size="10px", text_color=_INK, **plate)
            ),
            group.renderer(self._marks, models.Image(**IMAGE, color_mapper=shades)),
            group.renderer(source("radar"), radar),
            *(group.renderer(self._ring, models.Line(**stroke), level=TOP) for stroke in strokes),
            self._pointer,
        ]

    def draw_bearings(
        self, geometry: Geometry, coast: tuple[np.ndarray, np.ndarray], frame: Frame, pixels: Pixels
    ) -> bool:
        """Draw the range rings and the coast of a view. Return whether any coast is in it."""
        rings = range_rings(geometry, frame.x, frame.y)
        set_points(self._range_rings, *_in_view(rings.x, rings.y, frame, pixels))
        self._labels.data = {
            key: [label[n] for label in rings.labels] for n, key in enumerate(("x", "y", "text"))
        }
        x, y = _in_view(*coast, frame, pixels)
        set_points(self._coast, x, y)
        return bool(np.isfinite(x).any())

    def draw_ring(self, geometry: Geometry, gate: int, stop: Stop | None) -> None:
        """The line leaves a gap at a shear that it was taken to, which it would hide."""
        x, y = geometry.ring_outline(gate)
        if stop and (place := stop.place) and (place.kind, place.gate) == ("shear", gate):
            x = np.where(np.hypot(x - place.x, y - place.y) < _GAP * place.width, np.nan, x)
        set_points(self._ring, x, y)

    def draw_pointed(self, position: tuple[float, float] | None) -> None:
        set_points(self._pointed, *np.reshape(position or (), (2, -1)))
        self._pointer.visible = position is not None  # even with no point, it would slow a change of ring

    def draw_marks(self, manual: np.ndarray, selected: np.ndarray, frame: Frame) -> None:
        """Outline the pixels that were corrected by hand, and those selected."""
        image = marks(manual, selected) if manual.any() or selected.any() else None
        if image is not None or self._marks.data["image"]:
            self._marks.data = image_data(image, frame)


def image_data(pixels: np.ndarray | None, frame: Frame) -> dict[str, list]:
    values = pixels, frame.left, frame.bottom, frame.width, frame.height
    return {name: [] if pixels is None else [value] for name, value in zip(IMAGE, values, strict=True)}


def pixels_of(chosen: np.ndarray | None, lookup: np.ndarray, geometry: Geometry, frame: Frame) -> np.ndarray:
    """Return the pixels of some gates. Each of a few gates gets one, even if it is smaller than a pixel."""
    if chosen is None or not (number := np.count_nonzero(chosen)):
        return np.zeros(lookup.shape, bool)
    inside = chosen.ravel()[lookup] & (lookup >= 0)
    if number <= _FEW:
        x, y = (axis[chosen] for axis in geometry.positions)
        seen = (x > frame.left) & (x < frame.right) & (y > frame.bottom) & (y < frame.top)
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
    corrected = _grown(corrected, _RIM) & ~corrected
    if selected.any():
        solid = _solid(selected)
        outer = _grown(solid | (_grown(solid, _RIM) & corrected), _RIM)
        image[_grown(outer, 1) & ~outer] = 3
        hatching = np.add.outer(*map(np.arange, image.shape)) % _HATCH == 0
        image[(selected & hatching) | (outer & ~solid)] = 2
    image[corrected] = 1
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
    crosses = np.ones(x.size - 1, bool)
    for axis, (low, high) in ((x, frame.x), (y, frame.y)):
        crosses &= (np.maximum(axis[1:], axis[:-1]) > low) & (np.minimum(axis[1:], axis[:-1]) < high)
    ends = np.r_[crosses, False] | np.r_[False, crosses]
    points = np.where(ends, [x, y], np.nan)
    cells = np.nan_to_num(points // (2 * frame.width / pixels[0]), nan=np.pi)
    x, y = points[:, np.r_[True, np.diff(cells).any(axis=0)]]
    return x, y
