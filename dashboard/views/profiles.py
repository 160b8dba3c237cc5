"""Figures 2a to 2d of the chosen ring, and the choice of that ring."""

from functools import partial
from urllib.parse import quote_plus

import numpy as np

from core.explore.ring import Ring
from dashboard import colours, layers
from dashboard.captions import gate_lines, ring_sentences, ring_titles, signed
from dashboard.controls.components import HIDDEN, Clock
from dashboard.controls.inputs import Slider, Toggle
from dashboard.controls.parts import Live, Part, column, markup, row, text, when_changed
from dashboard.controls.plot_input import PlotInput
from dashboard.state import entries
from dashboard.state.app_state import State
from dashboard.state.frames import Frame
from dashboard.views.base import entry, key, number_text
from dashboard.views.plots import zoom_buttons
from dashboard.views.profile_plots import STAGES, ProfilePlots

HEIGHT, _TALL = "clamp(140px, min(20vh, 15vw), 280px)", "clamp(240px, 36vh, 520px)"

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

    def ends() -> tuple[float, float]:
        ranges = view.current.ranges
        return float(ranges[min((ranges < 0).sum(), ranges.size - 1)]), float(ranges[-1])

    # Steps between gates count too, or the arrow keys would stall where gates lie far apart.
    slider = Slider.from_param(
        view.param.ring,
        value=lambda: view.current.opening_ring if view.ring is None else view.ring,
        ends=ends,
        step=lambda: max(float(np.diff(view.current.ranges).min(initial=1)), 0.001),
        readout=lambda: f"{round(view.current.ranges[view.gate], 2):g} km",
        styles={"flex": "99 1 200px"},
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
    return column(lambda: _Profiles(state).part, visible=visible)


class _Profiles:
    """The axes follow the ring until the user zooms."""

    def __init__(self, state: State) -> None:
        self._view = view = state.view
        self._figure = figure = ProfilePlots()
        self._write, self._plot, self._dress = map(
            when_changed, (self._write_words, figure.draw, figure.dress)
        )
        gestures = {
            "click": lambda plot, angle, *_: self._move_start(plot, angle),
            "drag": lambda plot, angle, _: self._move_start(plot, angle),
            "point": lambda plot, angle, _: view.point_along(plot, angle),
            "leave": partial(view.param.update, pointed=None),
        }
        plots = [plot.id for plot in figure.group.plots]
        self._input = PlotInput.part(
            self._look, gestures, plots=plots, reading=self._reading, scrolls=True, **HIDDEN
        )
        zoom = zoom_buttons(
            ("Zoom in on the profiles", "Zoom out of the profiles", "All"),
            lambda factor: view.zoom_profiles((view.profile_frame or self._whole).magnified(factor)),
            partial(view.param.update, profile_frame=None),
            visible=lambda: view.profile_frame or view.enlarged,
        )
        folds = key(
            "Dashed: ±Vn. Folds:", [(colour, layers.fold_label(n)) for n, colour in colours.FOLDS.items()]
        )
        toggles = (
            Toggle.from_param(view.param.enlarged, width=62),
            Toggle.from_param(view.param.shows_help, width=44),
        )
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
        panels = (
            column(
                text(heading=partial(lambda index: self._titles[index], index), look="caption"),
                plot,
                text(
                    partial(lambda index: self._captions[index], index),
                    look="caption",
                    styles={"min-height": "34px"},
                ),
                gap=1,
            )
            for index, plot in enumerate(figure.parts)
        )
        self.part = column(
            row(
                markup(folds, styles={"flex": "1 1 130px"}, align="center"),
                self._input,
                *zoom,
                *toggles,
                gap=3,
            ),
            row(*panels, gap=12, look=lambda: "profiles" + " enlarged" * view.enlarged),
            column(markup(_HELP), start, padding_bottom="8px", order="-1", visible=lambda: view.shows_help),
            gap=0,
            draw=self._draw,
        )

    def _move_start(self, plot: str, angle: float) -> None:
        if plot == "continuous":
            self._view.start = float(np.clip(angle, *self._whole.x))

    def _look(self, _pixels: object, frame: Frame | None) -> None:
        if frame:
            self._view.zoom_profiles(frame)
            self._view.param.trigger("profile_frame")  # the plots go back if that was refused

    def _draw(self) -> None:
        view, ring = self._view, self._view.profiles
        self._write(ring)
        frame = view.profile_frame or self._whole
        self._input.refresh()
        self._input.panel.move_to(frame)
        self._plot(ring, frame)
        self._figure.draw_pointed([ring.angles[entry] for entry in self._pointed(ring)])
        self._dress(view.dark, _TALL if view.enlarged else HEIGHT, view.profile_frame is not None)

    def _write_words(self, ring: Ring) -> None:
        self._whole, self._titles, self._captions = (
            Frame(*layers.ring_extent(ring)),
            ring_titles(ring),
            [*ring_sentences(ring)],
        )
        self._captions[2] += " Drag the start." * (ring.start is not None and len(self._captions[2]) < 70)

    def _pointed(self, ring: Ring) -> np.ndarray:
        """Return the entry of the ring that the pointer is on, or none."""
        pointed = self._view.pointed
        return (
            np.flatnonzero(ring.rays == pointed.ray)
            if pointed and pointed.plot in STAGES
            else np.zeros(0, int)
        )

    def _reading(self) -> str:
        ring, pointed = self._view.profiles, self._view.pointed
        if not (pointed and self._pointed(ring).size and (gate := self._view.reading)):
            return ""
        value = float(getattr(ring, pointed.plot)[self._pointed(ring)[0]])
        own = (
            [f"{self._titles[STAGES.index(pointed.plot)][:2]}: {signed(value)} m/s"]
            if np.isfinite(value)
            else []
        )
        return "\n".join(own + gate_lines(gate, ring.angle_name != "azimuth"))
