"""The two maps. Each can show any layer."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from bokeh import models
from bokeh.core.property.validation import validate

from core.explore import coastline_paths
from core.names import Flag
from core.sweep import Geometry, flagged, resample
from dashboard import colours, layers
from dashboard.captions import gate_lines
from dashboard.controls.components import HIDDEN
from dashboard.controls.inputs import Button, Menu, Toggle
from dashboard.controls.parts import Part, column, markup, row, text, when_changed
from dashboard.controls.plot_input import PlotInput
from dashboard.state import entries
from dashboard.state.app_state import State
from dashboard.state.frames import Frame, Pixels
from dashboard.state.sentences import map_remark
from dashboard.state.shown import ShownSweep
from dashboard.state.viewpoint import NARROWEST, WIDEST
from dashboard.updates import served_document
from dashboard.views import profiles
from dashboard.views.base import entry, key, number_text, ramp
from dashboard.views.overlays import CLEAR, IMAGE, Overlays, image_data, pixels_of
from dashboard.views.plots import PlotGroup, source, toolbar, zoom_buttons

# The maps take what the profiles, and 290 px of words and controls, leave of the window.
_HEIGHT = f"clamp(260px, min(100vh - 290px - {profiles.HEIGHT}, 95cqw), 900px)"
_LOW_HEIGHT = "clamp(190px, 26vh, 400px)"  # while the profiles are enlarged
_BADGE = {"position": "absolute", "top": "39px", "left": "64px", "z-index": "2", "pointer-events": "none"}
_SIDES = ("left", "right")
_LAST_STEP = np.iinfo(np.uint16).max


class _Picture:
    """One map's image."""

    def __init__(self, side: str, group: PlotGroup, view: Any) -> None:
        self._view = view
        self._source = source(f"{side} image", *IMAGE, "low", "high")
        self._colours = models.LinearColorMapper(
            palette=[CLEAR], low=1, high=_LAST_STEP, low_color=CLEAR, name=f"{side} colours"
        )
        self.renderer = group.renderer(self._source, models.Image(**IMAGE, color_mapper=self._colours))
        self.draw_if_changed = when_changed(self._draw)
        self._set_scale_if_changed = when_changed(self._set_scale)

    def _set_scale(self, data: xr.Dataset, layer: str, velocity: colours.Scale) -> None:
        self.scale = layers.scale(data, layer, velocity)
        with validate(False):  # to check every colour would take as long as to make the picture
            self._colours.palette = list(self.scale.palette)

    def _draw(
        self, data: xr.Dataset, layer: str, velocity: colours.Scale, lookup: np.ndarray, frame: Frame
    ) -> None:
        """Send a picture as 16-bit steps from 1 at the scale's low end, with 0 for no data.

        That halves its size, and spares the browser colouring it again for each end of a new scale.
        """
        self._set_scale_if_changed(data, layer, velocity)
        low, high = self.scale.low, self.scale.high
        values = resample(layers.values(data, layer, self._view.current.stages), lookup)
        steps_per_unit = (_LAST_STEP - 1) / (high - low)
        steps = np.clip((values - low) * steps_per_unit + 1.5, 1, _LAST_STEP)  # the 0.5 rounds to the nearest
        pixels = np.fmax(steps, 0).astype(np.uint16)  # NaN becomes 0
        self._source.data = image_data(pixels, frame) | {"low": [low], "high": [high]}


class Maps:
    """Pixels take the value of their nearest gate, afresh for every zoom."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._view = state.view
        self._editor = state.editor
        self._pixels: Pixels = (470, 340)  # as on a laptop, until the browser reports the size
        self._group = group = PlotGroup(NARROWEST, WIDEST)
        self._overlays = overlays = Overlays(group)
        self._pictures = [_Picture(side, group, state.view) for side in _SIDES]
        self._drags = {
            "pan": models.PanTool(),
            "box": models.BoxSelectTool(renderers=[]),
            "lasso": models.LassoSelectTool(renderers=[], continuous=False),
        }
        self._tools = toolbar(*self._drags.values())
        self._find_gates_if_changed = when_changed(self._find_gates)
        self._draw_marks_if_changed = when_changed(self._draw_marks)
        self._draw_ring_if_changed = when_changed(overlays.draw_ring)
        self._dress_if_changed = when_changed(self._dress)
        left, right = (
            group.add(side, [picture.renderer, *overlays.renderers], self._tools)
            for side, picture in zip(_SIDES, self._pictures, strict=True)
        )
        self.part = self._arrange(left, right)

    def _arrange(self, left: Part, right: Part) -> Part:
        view, editor = self._view, self._editor
        gestures = {
            "click": lambda _, x, y, shift: editor.click(x, y, shift),
            "point": view.point_at,
            "leave": partial(view.param.update, pointed=None),
            "box": editor.box,
            "lasso": editor.lasso,
            "undo": editor.undo,
            "redo": editor.redo,
            "escape": editor.escape,
        }
        self._input = PlotInput.part(
            self._view_moved,
            gestures,
            plots=[plot.id for plot in self._group.plots],
            reading=self._reading,
            scrolls=lambda: not self._is_zoomed and editor.tool not in self._drags,
            whole_page=served_document() is not None,
            **HIDDEN,
        )
        menus = [
            Menu.from_param(
                view.param[side],
                value=partial(self._layer, index),
                options=lambda: view.offered,
                look="inline strong",
            )
            for index, side in enumerate(_SIDES)
        ]
        zoom = zoom_buttons(("Zoom in", "Zoom out", "Fit"), view.zoom, partial(view.param.update, frame=None))
        hint = "Go to the next strong shear or large doubtful echo: here, or in a later sweep or volume"
        left_header = row(
            menus[0],
            row(self._input, *zoom, gap=3, flex="0 0 96px"),
            Button("Next place", hint, view.next_place, width=80),
            gap=6,
        )
        right_header = row(
            menus[1],
            Button("Next stage", "Step this map through the stages of the method", view.next_stage, width=80),
            Toggle.from_param(view.param.shows_colours, width=62),
            gap=6,
        )
        remark = text(
            partial(map_remark, view),
            look="info",
            styles=_BADGE,
            width=None,
            visible=partial(map_remark, view),
        )
        side = partial(column, gap=2, flex="1 1 340px", container_type="inline-size", position="relative")
        key_line = partial(markup, styles={"padding-left": "10px"})
        sides = (
            side(left_header, left, key_line(self._left_key), remark),
            side(right_header, right, key_line(self._right_key)),
        )
        return row(*sides, _colours(self._state), gap=0, column_gap="12px", flex_wrap="wrap", draw=self._draw)

    @property
    def _is_zoomed(self) -> bool:
        frame, whole = self._view.frame, self._view.current.whole
        return frame is not None and (frame.bottom > whole.bottom or frame.top < whole.top)

    def _layer(self, index: int) -> str:
        return self._view.layers[index]

    def _view_moved(self, pixels: Pixels, frame: Frame | None) -> None:
        self._pixels = pixels
        if frame:
            self._view.frame = frame
        else:
            self._view.param.trigger("frame")  # only the size has changed, but that needs new pictures too

    def _draw(self) -> None:
        view = self._view
        sweep = view.current
        geometry = sweep.geometry
        goal = view.frame or sweep.whole
        self._input.refresh()
        self._input.panel.move_to(goal, geometry.to_scale)
        # The browser widens the goal in the same way, so the picture need not wait for its answer.
        frame = goal.to_scale(self._pixels) if geometry.to_scale else goal
        self._find_gates_if_changed(geometry, frame, self._pixels, sweep.bearings.position)
        for picture, layer in zip(self._pictures, view.layers, strict=True):
            picture.draw_if_changed(
                view.data, layer, sweep.velocity_scale(view.colouring), self._lookup, frame
            )
        self._draw_marks_if_changed(sweep, self._editor.selected, self._lookup, frame)
        self._draw_ring_if_changed(geometry, view.gate, view.place_in_view)
        pointed = view.pointed
        self._overlays.draw_pointed(geometry.position(pointed.ray, pointed.gate) if pointed else None)
        self._dress_if_changed(
            geometry.axis_names, geometry.to_scale, view.dark, view.enlarged, self._editor.tool
        )

    def _find_gates(self, geometry: Geometry, frame: Frame, pixels: Pixels, site: Any) -> None:
        """Find the gate under each pixel, which both maps and their marks share."""
        self._lookup = geometry.pixels(frame.x, frame.y, *pixels)
        self._has_coast = self._overlays.draw_bearings(
            geometry, coastline_paths(geometry, site), frame, pixels
        )

    def _draw_marks(
        self, sweep: ShownSweep, selected: np.ndarray | None, lookup: np.ndarray, frame: Frame
    ) -> None:
        corrected_pixels = pixels_of(flagged(sweep.data, Flag.MANUAL), lookup, sweep.geometry, frame)
        selected_pixels = pixels_of(selected, lookup, sweep.geometry, frame)
        self._overlays.draw_marks(corrected_pixels, selected_pixels, frame)

    def _dress(
        self, axis_names: tuple[str, str], to_scale: bool, dark: bool, enlarged: bool, tool: str
    ) -> None:
        theme = colours.theme(dark)
        self._group.dress(dark, _LOW_HEIGHT if enlarged else _HEIGHT, theme.no_data)
        x_name, y_name = axis_names
        self._group.x_axis.axis_label = f"{x_name} (km)"
        self._group.y_axis.axis_label = f"{y_name} (km)"
        for grid in self._group.grids:
            grid.update(visible=not to_scale, grid_line_alpha=0.35)  # a map to scale has range rings instead
        self._overlays.range_line.line_color = theme.muted
        self._tools.active_drag = self._drags.get(tool, self._drags["pan"])

    def _left_key(self) -> str:
        scale = self._pictures[0].scale
        no_data = colours.theme(self._view.dark).no_data, "no data"
        return key(scale.title, [*scale.swatches, no_data], ramp(scale))

    def _right_key(self) -> str:
        """What both maps share is said under only one of them, so that each key fits on a line."""
        left_scale, scale = (picture.scale for picture in self._pictures)
        if not self._has_coast:
            return key(scale.title, scale.swatches, ramp(scale))
        title = "" if scale == left_scale else scale.title
        return key(title, [*scale.swatches, (colours.COAST, "coast (GSHHG)")], ramp(scale))

    def _reading(self) -> str:
        """Return the tooltip of the gate under the pointer."""
        view = self._view
        pointed = view.pointed
        if pointed is None or pointed.plot not in _SIDES:
            return ""
        gate = view.reading
        assert gate
        layer = self._layer(_SIDES.index(pointed.plot))
        layer_lines = layers.reading(view.data, layer, view.current.stages, pointed.ray, pointed.gate)
        return "\n".join(layer_lines + gate_lines(gate, view.current.geometry.is_rhi))


def _colours(state: State) -> Part:
    view = state.view
    colour_map = Menu(
        "Colour map",
        "The colours of velocity, here and in the downloaded maps",
        partial(state.session.enter, "", lambda name: view.recolour(map=name)),
        lambda: view.colouring.map,
        options={name: name.capitalize() for name in colours.VELOCITY_MAPS},
    )

    def limit(end: str, label: str) -> Part:
        return entry(
            state,
            f"{label} (m/s)",
            "The velocity at this end of the colours. An empty box follows the sweep.",
            lambda words: view.recolour(**{end: entries.colour_limit(words)}),
            lambda: number_text(getattr(view.colouring, end)),
            placeholder="automatic",
        )

    limits = limit("low", "Lowest"), limit("high", "Highest")
    return row(colour_map, *limits, padding="4px 0 8px", flex="1 0 100%", visible=lambda: view.shows_colours)
