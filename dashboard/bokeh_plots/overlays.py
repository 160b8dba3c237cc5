"""What is drawn over both maps: range rings, coasts, the ring, and the marks of the editor."""

from typing import Any

import numpy as np
from bokeh import models
from scipy import ndimage

from core.sweep import Geometry
from dashboard import colours, map_marks
from dashboard.bokeh_plots.group import TOP, PlotGroup, set_points, source
from dashboard.frames import Frame, Pixels
from dashboard.map_marks import INK, LINE_STYLES
from dashboard.scenes import MapScene

CLEAR = "#00000000"
IMAGE: dict[str, Any] = {name: name for name in ("image", "x", "y", "dw", "dh")}

_MARK_COLOURS = (CLEAR, colours.MANUAL, colours.SELECTED, INK)
_CORRECTED, _SELECTED, _SELECTION_EDGE = 1, 2, 3  # places in that palette
_RIM = 2  # pixels: the width of an outline
_HATCH = 7  # pixels between the lines that hatch a selection


class Overlays:
    """Both maps draw the same ``renderers``, so each is sent once."""

    def __init__(self, group: PlotGroup) -> None:
        self._range_rings = source("range rings", "x", "y")
        self._labels = source("range labels", "x", "y", "text")
        self._coast = source("coast", "x", "y")
        self.ring = source("ring outline", "x", "y")
        self._pointed = source("pointed", "x", "y")
        self._marks = source("marks", *IMAGE)
        lines = {
            name: models.Line(line_color=style.colour, line_width=style.width, line_alpha=style.alpha)
            for name, style in LINE_STYLES.items()
        }
        label = models.Text(
            anchor="center",
            text_font_size="10px",
            text_color=INK,
            background_fill_color="white",
            background_fill_alpha=0.7,
            padding=(2, 0),  # type: ignore[arg-type]
        )
        shades = models.LinearColorMapper(palette=_MARK_COLOURS, low=-0.5, high=len(_MARK_COLOURS) - 0.5)
        radar = models.Scatter(x=0, y=0, marker="cross", size=11, line_color=INK, line_width=1.5)
        circle = models.Scatter(size=13, fill_color="white", fill_alpha=0.4, line_color=INK, line_width=2)
        self._pointer = group.renderer(self._pointed, circle, level=TOP)
        self.renderers = [
            group.renderer(self._range_rings, lines["RangeRings"]),
            group.renderer(self._coast, lines["CoastEdge"]),
            group.renderer(self._coast, lines["Coast"]),
            group.renderer(self._labels, label),
            group.renderer(self._marks, models.Image(**IMAGE, color_mapper=shades)),
            group.renderer(source("radar"), radar),
            group.renderer(self.ring, lines["RingEdge"], level=TOP),
            group.renderer(self.ring, lines["Ring"], level=TOP),
            self._pointer,
        ]

    @property
    def has_coast(self) -> bool:
        return bool(np.isfinite(self._coast.data["x"]).any())

    def draw_bearings(self, scene: MapScene, pixels: Pixels) -> None:
        """Draw the range rings and the coast."""
        set_points(self._range_rings, *map_marks.range_rings(scene, pixels))
        set_points(self._coast, *map_marks.coast(scene, pixels))
        labels = map_marks.range_labels(scene)
        self._labels.data = {
            "x": [x for x, _, _ in labels],
            "y": [y for _, y, _ in labels],
            "text": [text for _, _, text in labels],
        }

    def draw_ring(self, scene: MapScene) -> None:
        if scene.gate is not None:
            set_points(self.ring, *scene.ring_line(scene.gate))

    def draw_pointed(self, position: tuple[float, float] | None) -> None:
        if position is None:
            set_points(self._pointed, [], [])
        else:
            x, y = position
            set_points(self._pointed, [x], [y])
        self._pointer.visible = position is not None  # even with no point, it would slow a change of ring

    def draw_marks(
        self, manual: np.ndarray, selected: np.ndarray, outlined: np.ndarray, frame: Frame
    ) -> None:
        """Outline the pixels that were corrected by hand, those selected, and those that are explained."""
        if manual.any() or selected.any() or outlined.any():
            image = marks(manual, selected)
            self._marks.data = image_data(np.where(image > 0, image, _outline(outlined)), frame)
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
    """Return the pixels of some gates. Each gate gets one, even if it is smaller than a pixel."""
    if chosen is None or not chosen.any():
        return np.zeros(lookup.shape, bool)
    inside = chosen.ravel()[lookup] & (lookup >= 0)
    across, up = frame.shares(*(axis[chosen] for axis in geometry.positions))
    seen = (across > 0) & (across < 1) & (up > 0) & (up < 1)
    # A little less than the size, so that rounding cannot put a gate beyond the last pixel.
    rows = up[seen] * (lookup.shape[0] - 1e-3)
    columns = across[seen] * (lookup.shape[1] - 1e-3)
    inside[rows.astype(int), columns.astype(int)] = True
    return inside


def marks(manual: np.ndarray, selected: np.ndarray) -> np.ndarray:
    """Return each pixel's place in the palette of marks.

    Rims lie outside their patches, and a selection is hatched, since a tint would pass for a speed.
    Where the two rims would coincide, the selection's goes round the other.
    """
    corrected = _solid(manual)
    corrected_rim = _grown(corrected, _RIM) & ~corrected
    image = _outline(selected, around=corrected_rim)
    if selected.any():
        height, width = manual.shape
        hatching = np.add.outer(np.arange(height), np.arange(width)) % _HATCH == 0
        image[selected & hatching] = _SELECTED
    image[corrected_rim] = _CORRECTED
    return image


def _outline(patch: np.ndarray, around: np.ndarray | None = None) -> np.ndarray:
    """Return the places in the palette for a yellow line with a dark edge, just outside a patch.

    It also goes ``around`` any of those pixels that would lie under it.
    """
    solid = _solid(patch)
    inside = solid if around is None else solid | (_grown(solid, _RIM) & around)
    with_rim = _grown(inside, _RIM)
    image = np.zeros(patch.shape, np.uint8)
    image[_grown(with_rim, 1) & ~with_rim] = _SELECTION_EDGE
    image[with_rim & ~solid] = _SELECTED
    return image


def _solid(patch: np.ndarray) -> np.ndarray:
    """Close the pinholes, which need no rim."""
    return ndimage.binary_closing(patch, iterations=_RIM) | patch if patch.any() else patch


def _grown(patch: np.ndarray, pixels: int) -> np.ndarray:
    return ndimage.binary_dilation(patch, iterations=pixels) if patch.any() else patch
