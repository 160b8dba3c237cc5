"""The two maps, with their menus and buttons. Each can show any layer."""

from functools import partial

from bokeh import models

from dashboard import colours, layers
from dashboard.bokeh_plots.group import PlotGroup, toolbar
from dashboard.bokeh_plots.maps import SIDES, MapPlots
from dashboard.captions import gate_lines
from dashboard.controls.components import HIDDEN, Link, link
from dashboard.controls.inputs import Button, Menu, Toggle
from dashboard.controls.parts import Part, column, markup, paragraph, row, text
from dashboard.controls.plot_input import PlotInput
from dashboard.frames import Frame, Pixels
from dashboard.state import entries
from dashboard.state.app_state import State
from dashboard.state.sentences import map_remark
from dashboard.state.viewpoint import NARROWEST, WIDEST
from dashboard.updates import served_document
from dashboard.views.base import enlarge_button, entry, key_part, number_text, plot_part, zoom_buttons

# Words that lie over a map, within its axes. They are emptied, not hidden: Bokeh would lay out the whole
# page again, which doubles the time that a change of sweep takes.
_BADGE = {"margin": "8px 16px 0 54px", "z-index": "2", "pointer-events": "none"}
_LOW_BADGE = _BADGE | {"margin": "0 16px 40px 54px"}
_WHY = "why"


class Maps:
    """Each part is placed in an area of the grid "maps" in page.css."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._view = state.view
        self._editor = state.editor
        self._drags = {
            "pan": models.PanTool(),
            "box": models.BoxSelectTool(renderers=[]),
            "lasso": models.LassoSelectTool(renderers=[], continuous=False),
        }
        self._tools = toolbar(*self._drags.values(), zoom="both")
        self._plots = MapPlots(PlotGroup(NARROWEST, WIDEST), self._tools)
        self._input = self._plot_input()
        self.part = self._arrange()

    def _plot_input(self) -> Part:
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
        return PlotInput.part(
            self._view_moved,
            gestures,
            plots=[plot.id for plot in self._plots.group.plots],
            reading=self._reading,
            scrolls=lambda: not self._how_to_scroll(),
            whole_page=served_document() is not None,
            **HIDDEN,
        )

    def _arrange(self) -> Part:
        view = self._view
        zoom = zoom_buttons(("Zoom in", "Zoom out", "Fit"), view.zoom, partial(view.param.update, frame=None))
        hint = "Go to the next couplet or large doubtful echo: here, or in a later sweep or volume"
        buttons = row(
            row(self._input, *zoom, gap=3, flex="0 0 96px"),
            Button("Next place", hint, view.next_place, width=80),
            enlarge_button(self._state, "maps", "Enlarge maps", "Make the maps large, or small again", 94),
            gap=6,
            grid_area="buttons",
        )
        next_stage = Button(
            "Next stage", "Step this map through the stages of the method", view.next_stage, width=80
        )
        remark = markup(self._remark, styles=_BADGE | {"grid-area": "map1"}, width=None)
        ask_why = Link.part(lambda _: view.param.update(scope="Why?"), target=_WHY, **HIDDEN)
        return column(
            buttons,
            *self._one_map(0, Toggle.from_param(view.param.shows_colours, width=80), _colours(self._state)),
            *self._one_map(1, next_stage),
            remark,
            ask_why,
            gap=2,
            look=lambda: "maps enlarged" if view.enlarged == "maps" else "maps",
            draw=self._draw,
        )

    def _one_map(self, index: int, button: Part, *opened: Part) -> list[Part]:
        """Return a map's menu with a button beside it, what that button opens, the map, and its key."""
        view, plots = self._view, self._plots
        number = index + 1
        menu = Menu.from_param(
            view.param[SIDES[index]],
            value=lambda: view.layers[index],
            options=lambda: view.offered,
            look="inline strong",
        )
        key = key_part(
            partial(plots.key, index),
            styles={"grid-area": f"key{number}"},
            visible=lambda: index == 1 or view.enlarged == "maps" or not plots.share_their_scale,
        )
        for_fingers = text(
            self._how_to_scroll,
            look="touch",
            styles=_LOW_BADGE | {"grid-area": f"map{number}"},
            width=None,
            align="end",
        )
        plot = plot_part(plots.group.plots[index], grid_area=f"map{number}")
        return [row(menu, button, gap=6, grid_area=f"menu{number}"), *opened, plot, key, for_fingers]

    def _remark(self) -> str:
        """At a doubtful echo, it offers “Why?”."""
        view = self._view
        badge = paragraph(map_remark(view), look="badge")
        found = view.place_in_view
        if found and found.place and not found.place.couplet and view.scope != "Why?":
            offer = link("Why?", _WHY, "Show why this echo got its fold")
            return badge.replace("</span>", f". {offer}</span>")
        return badge

    def _how_to_scroll(self) -> str:
        """Say why a swipe over the maps does not scroll the page. It is empty if a swipe does."""
        if self._editor.tool in self._drags:
            return "To scroll the page here, choose another tool."
        frame, whole = self._view.frame, self._view.current.whole
        is_zoomed = frame is not None and (frame.bottom > whole.bottom or frame.top < whole.top)
        return "To scroll the page here, press Fit." if is_zoomed else ""

    def _view_moved(self, pixels: Pixels, frame: Frame | None) -> None:
        self._view.param.update(map_pixels=pixels, frame=frame or self._view.frame)

    def _draw(self) -> None:
        view = self._view
        scene = view.map_scene
        self._input.refresh()
        self._input.panel.move_to(view.frame or scene.whole, scene.geometry.to_scale)
        self._plots.draw(scene, view.map_pixels, view.dark, self._editor.selected)
        pointed = view.pointed
        position = scene.geometry.position(pointed.ray, pointed.gate) if pointed else None
        if position is None and scene.outlined is not None:
            position = view.asked
        self._plots.overlays.draw_pointed(position)
        self._tools.active_drag = self._drags.get(self._editor.tool, self._drags["pan"])

    def _reading(self) -> str:
        """Return the tooltip of the gate under the pointer."""
        view = self._view
        pointed = view.pointed
        if pointed is None or pointed.plot not in SIDES:
            return ""
        gate = view.reading
        assert gate
        layer = view.layers[SIDES.index(pointed.plot)]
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
            width=82,
        )

    limits = limit("low", "Lowest"), limit("high", "Highest")
    return row(
        colour_map, *limits, gap=6, look="popover", grid_area="map1", visible=lambda: view.shows_colours
    )
