"""Figures 2a to 2d of the chosen ring, and the choice of that ring."""

import math
from functools import partial
from urllib.parse import quote_plus

import numpy as np

from core.explore import Ring, signed
from dashboard.bokeh_plots.keys import folds_key
from dashboard.bokeh_plots.profiles import ProfilePlots
from dashboard.bokeh_plots.redrawing import Drawn
from dashboard.captions import gate_lines, ring_sentences, ring_titles
from dashboard.controls.components import HIDDEN, Clock, Steps
from dashboard.controls.inputs import Slider, Toggle
from dashboard.controls.parts import Live, Part, column, markup, row, text
from dashboard.controls.plot_input import PlotInput
from dashboard.frames import Frame
from dashboard.profile_marks import PANELS
from dashboard.state import entries
from dashboard.state.app_state import State
from dashboard.views.base import enlarge_button, entry, key_part, number_text, plot_part, zoom_buttons

_TITLE = "A simple algorithm for dealiasing velocity ambiguity"
_SEARCH = "https://scholar.google.com/scholar?q=" + quote_plus(f'"{_TITLE}"')
_HELP = f"""
<p>Around a ring, a steady wind draws a wave (<b>2a</b>). The radar folds it into ±Vn (<b>2b</b>). Walk round
from the start, and undo every jump by whole folds of 2 Vn (<b>2c</b>). The curve is smooth, but as many folds
off as its start was. What blows in on one side blows out on the other, so the paper's rule takes off
<b>n = round((Vmax + Vmin) / (4 Vn))</b> folds (<b>2d</b>). Drag the start: n changes, and 2d does not.</p>
<p>The rule needs echo on both sides of the radar, and one wild gate misleads it. The robust method weighs
whole echoes, and may overrule it. Last, the edges step moves gates that disagree with their neighbours.</p>
<p>Liu Shuyuan, Wang Hongqing, Tao Zuyu and Liu Haixia (2003),
<a href="{_SEARCH}" target="_blank" rel="noopener noreferrer">{_TITLE}</a>, in Chinese.
The rule follows its words: its printed formula differs.</p>
"""


def ring_slider(state: State) -> list[Part]:
    view = state.view

    def step() -> float:
        """Steps between gates count too, or the arrow keys would stall where gates lie far apart."""
        return max(round(float(np.diff(view.current.ranges).min(initial=1)), 6), 0.001)

    def ends() -> tuple[float, float]:
        ranges = view.current.ranges
        first = min(int((ranges < 0).sum()), ranges.size - 1)  # some radars start at a negative range
        # The slider stops only at whole steps, so the last of them must not fall short of the last gate.
        steps = math.ceil(round((ranges[-1] - ranges[first]) / step(), 6))
        return float(ranges[first]), float(ranges[first] + steps * step())

    slider = Slider.from_param(
        view.param.ring,
        value=lambda: view.current.opening_ring if view.ring is None else view.ring,
        ends=ends,
        step=step,
        readout=lambda: f"{round(view.current.ranges[view.gate], 2):g} km",
        styles={"flex": "99 1 180px"},
    )
    play = Toggle(
        "Play",
        "Play once through the rings, or pause",
        view.play,
        lambda: view.steps_to_play > 0,
        look="play",
        width=28,
        align="center",
    )
    return [
        play,
        slider,
        Clock.part(lambda _: view.play_next(), running=lambda: view.steps_to_play > 0, **HIDDEN),
    ]


def profiles(state: State, visible: Live[object]) -> Part:
    return column(lambda: _Profiles(state).part, gap=0, visible=visible, look="scope")


class _Profiles:
    """The velocity axis follows the ring, and so does the angle axis until the user zooms."""

    def __init__(self, state: State) -> None:
        self._view = view = state.view
        self._figure = figure = ProfilePlots()
        self._drawn = Drawn()
        gestures = {
            "click": lambda plot, angle, *_: self._move_start(plot, angle),
            "drag": lambda plot, angle, _: self._move_start(plot, angle),
            "point": lambda plot, angle, _: view.point_along(plot, angle),
            "leave": partial(view.param.update, pointed=None),
        }
        plots = [plot.id for plot in figure.group.plots]
        self._input = PlotInput.part(
            self._view_moved, gestures, plots=plots, reading=self._reading, scrolls=True, **HIDDEN
        )
        panels = [self._panel(index, plot_part(plot)) for index, plot in enumerate(figure.group.plots)]
        self.part = column(
            column(self._buttons(state), _help(state), gap=0),
            row(*panels, gap=0, look=lambda: "profiles enlarged" if view.enlarged else "profiles"),
            key_part(folds_key()),
            gap=2,
            look="scope",
            draw=self._draw,
        )

    def _buttons(self, state: State) -> Part:
        view = self._view
        sources = [source.id for source in self._figure.sources.values()]
        zoom = zoom_buttons(
            ("Zoom in on the profiles", "Zoom out of the profiles", "All"),
            lambda factor: view.zoom_profiles(*view.ring_scene.frame.magnified(factor).x),
            partial(view.param.update, angles=None),
        )
        enlarge = enlarge_button(
            state, "profiles", "Enlarge", "Fill the window with the profiles, or go back", 62
        )
        return row(
            Steps.part(sources=sources, styles={"flex": "1 1 290px"}),
            row(self._input, *zoom, gap=3, flex="0 0 96px"),
            enlarge,
            Toggle.from_param(view.param.shows_help, width=44),
            gap=4,
            flex_wrap="wrap",
        )

    def _panel(self, index: int, plot: Part) -> Part:
        title = text(lambda: self._hints[index], lambda: self._titles[index], look="figure")
        caption = text(lambda: self._captions[index], look="caption")
        return column(title, plot, caption, gap=1, look="panel")

    def _move_start(self, plot: str, angle: float) -> None:
        if plot == "continuous":
            self._view.start = float(np.clip(angle, *self._view.ring_scene.whole.x))

    def _view_moved(self, _pixels: object, frame: Frame | None) -> None:
        if frame:
            self._view.zoom_profiles(*frame.x)
            self._view.param.trigger("angles")  # the plots go back if that was refused

    def _draw(self) -> None:
        view = self._view
        scene = view.ring_scene
        ring = scene.ring
        self._input.refresh()
        self._input.panel.move_to(scene.frame)
        if self._drawn.has_changed("ring", ring, scene.frame):
            self._figure.draw(scene)
            self._titles = ring_titles(ring)
            self._captions = ring_sentences(ring)
            self._hints = "", "", "" if ring.start is None else "Drag the start", ""
        index = self._pointed_index(ring)
        self._figure.draw_pointed([] if index is None else [ring.angles[index]])
        if self._drawn.has_changed("look", view.dark, view.angles is None):
            self._figure.dress(view.dark, is_zoomed=view.angles is not None)

    def _pointed_index(self, ring: Ring) -> int | None:
        """Return where in the ring's arrays the pointer is, if it is on a profile."""
        pointed = self._view.pointed
        if pointed is None or pointed.plot not in PANELS:
            return None
        indices = np.flatnonzero(ring.rays == pointed.ray)
        return int(indices[0]) if indices.size else None

    def _reading(self) -> str:
        """Return the tooltip of the gate under the pointer."""
        ring = self._view.profiles
        index = self._pointed_index(ring)
        if index is None:
            return ""
        pointed, gate = self._view.pointed, self._view.reading
        assert pointed and gate
        lines = gate_lines(gate, is_rhi=ring.angle_name != "azimuth")
        velocity = float(getattr(ring, pointed.plot)[index])
        if np.isfinite(velocity):
            title = self._titles[list(PANELS).index(pointed.plot)]
            figure_number = title.split()[0]
            lines.insert(0, f"{figure_number}: {signed(velocity)} m/s")
        return "\n".join(lines)


def _help(state: State) -> Part:
    view = state.view
    start = entry(
        state,
        "Start 2c at (°)",
        "The angle at which the walk round the ring starts. An empty box starts in a folded stretch.",
        lambda words: view.param.update(start=entries.angle(words)),
        lambda: number_text(view.start),
        placeholder="automatic",
        look="inline",
        width=240,
    )
    words = column(markup(_HELP), start, gap=4, look="popover help")
    return column(words, gap=0, position="relative", visible=lambda: view.shows_help)
