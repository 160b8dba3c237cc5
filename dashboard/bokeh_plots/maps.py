"""The two maps as Bokeh plots. Pixels take the value of their nearest gate, afresh for every zoom."""

from typing import Any

import numpy as np
from bokeh import models
from bokeh.core.property.validation import validate

from core.names import Flag
from core.sweep import flagged, resample
from dashboard import colours
from dashboard.bokeh_plots.group import PlotGroup, source
from dashboard.bokeh_plots.keys import scale_key
from dashboard.bokeh_plots.overlays import CLEAR, IMAGE, Overlays, image_data, pixels_of
from dashboard.bokeh_plots.redrawing import Drawn
from dashboard.frames import Pixels
from dashboard.scenes import MapScene

SIDES = ("left", "right")
LAST_STEP = np.iinfo(np.uint16).max


class Picture:
    """One map's image."""

    def __init__(self, side: str, group: PlotGroup) -> None:
        self._source = source(f"{side} image", *IMAGE, "low", "high")
        self._colours = models.LinearColorMapper(
            palette=[CLEAR], low=1, high=LAST_STEP, low_color=CLEAR, name=f"{side} colours"
        )
        self.renderer = group.renderer(self._source, models.Image(**IMAGE, color_mapper=self._colours))
        self._drawn = Drawn()

    def draw(self, scene: MapScene, layer: str, gate_of_pixel: np.ndarray) -> None:
        """Send a picture as 16-bit steps from 1 at the scale's low end, with 0 for no data.

        That halves its size, and spares the browser colouring it again for each end of a new scale.
        """
        if self._drawn.has_changed("scale", scene.sweep, layer, scene.velocity):
            self.scale = scene.scale(layer)
            with validate(False):  # to check every colour would take as long as to make the picture
                self._colours.palette = list(self.scale.palette)
        if self._drawn.has_changed("image", scene.sweep, layer, scene.velocity, gate_of_pixel):
            low, high = self.scale.low, self.scale.high
            values = resample(scene.values(layer), gate_of_pixel)
            steps_per_unit = (LAST_STEP - 1) / (high - low)
            steps = np.clip((values - low) * steps_per_unit + 1.5, 1, LAST_STEP)  # the 0.5 rounds them
            pixels = np.fmax(steps, 0).astype(np.uint16)  # NaN becomes 0
            self._source.data = image_data(pixels, scene.frame) | {"low": [low], "high": [high]}


class MapPlots:
    """The maps share their axes and all that lies over them."""

    def __init__(self, group: PlotGroup, tools: Any) -> None:
        self.group = group
        self.overlays = Overlays(group)
        self.pictures = [Picture(side, group) for side in SIDES]
        for side, picture in zip(SIDES, self.pictures, strict=True):
            group.add(side, [picture.renderer, *self.overlays.renderers], tools)
        self._drawn = Drawn()

    def draw(
        self, scene: MapScene, pixels: Pixels, dark: bool = False, selected: np.ndarray | None = None
    ) -> None:
        """Draw whatever differs from the last scene. ``selected`` is a mask of gates to hatch."""
        geometry, frame = scene.geometry, scene.frame
        drawn = self._drawn
        if drawn.has_changed("view", geometry, frame, pixels, scene.bearings.position):
            self._gate_of_pixel = geometry.pixels(frame.x, frame.y, *pixels)
            self.overlays.draw_bearings(scene, pixels)
        gate_of_pixel = self._gate_of_pixel
        for picture, layer in zip(self.pictures, scene.layers, strict=True):
            picture.draw(scene, layer, gate_of_pixel)
        if drawn.has_changed("marks", selected, scene.outlined, gate_of_pixel):
            corrected_pixels = pixels_of(flagged(scene.sweep, Flag.MANUAL), gate_of_pixel, geometry, frame)
            selected_pixels = pixels_of(selected, gate_of_pixel, geometry, frame)
            outlined_pixels = pixels_of(scene.outlined, gate_of_pixel, geometry, frame)
            self.overlays.draw_marks(corrected_pixels, selected_pixels, outlined_pixels, frame)
        if drawn.has_changed("ring", geometry, frame, scene.gate):
            self.overlays.draw_ring(scene)
        if drawn.has_changed("look", geometry.axis_names, geometry.to_scale, dark):
            self._dress(scene, dark)

    @property
    def share_their_scale(self) -> bool:
        first, second = self.pictures
        return first.scale == second.scale

    def key(self, index: int) -> str:
        """Return the key to one map. What both maps have is said under the second."""
        shared = [(self._no_data, "no data")]
        if self.overlays.has_coast:
            shared.append((colours.COAST, "coast (GSHHG)"))
        return scale_key(self.pictures[index].scale, shared if index == 1 else ())

    def _dress(self, scene: MapScene, dark: bool) -> None:
        theme = colours.theme(dark)
        self._no_data = theme.no_data
        self.group.dress(dark, theme.no_data)
        x_name, y_name = scene.geometry.axis_names
        self.group.x_axis.axis_label = f"{x_name} (km)"
        self.group.y_axis.axis_label = f"{y_name} (km)"
        for grid in self.group.grids:  # a map to scale has range rings instead
            grid.update(visible=not scene.geometry.to_scale, grid_line_alpha=0.35)
