"""Figures 2a to 2d of the chosen ring, and the choice of that ring."""

from functools import partial
from urllib.parse import quote_plus

import numpy as np

from core.explore import Ring
from dashboard import colours, layers
from dashboard.captions import gate_lines, ring_sentences, ring_titles, signed
from dashboard.controls.components import HIDDEN, Clock
from dashboard.controls.inputs import Slider, Toggle
from dashboard.controls.parts import Live, Part, column, markup, row, text, when_changed
from dashboard.controls.plot_input import PlotInput
from dashboard.profile_marks import PANELS
from dashboard.state import entries
from dashboard.state.app_state import State
from dashboard.state.frames import Frame
from dashboard.views.base import entry, key, number_text
from dashboard.views.plots import zoom_buttons
from dashboard.views.profile_plots import ProfilePlots

HEIGHT = "clamp(140px, min(20vh, 15vw), 280px)"

_ENLARGED_HEIGHT = "clamp(240px, 36vh, 520px)"
_SHORT_CAPTION = 70  # characters: a longer caption of 2c has no room for a hint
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
        first = min(int((ranges < 0).sum()), ranges.size - 1)  # some radars start at a negative range
        return float(ranges[first]), float(ranges[-1])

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
        self._describe_if_changed = when_changed(self._describe)
        self._draw_if_changed = when_changed(figure.draw)
        self._dress_if_changed = when_changed(figure.dress)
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
        zoom = zoom_buttons(
            ("Zoom in on the profiles", "Zoom out of the profiles", "All"),
            lambda factor: view.zoom_profiles((view.profile_frame or self._whole).magnified(factor)),
            partial(view.param.update, profile_frame=None),
            visible=lambda: view.profile_frame or view.enlarged,
        )
        swatches = [(colour, layers.fold_label(folds)) for folds, colour in colours.FOLDS.items()]
        legend = key("Dashed: ±Vn. Folds:", swatches)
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
        panels = [self._panel(index, plot) for index, plot in enumerate(figure.parts)]
        self.part = column(
            row(
                markup(legend, styles={"flex": "1 1 130px"}, align="center"),
                self._input,
                *zoom,
                *toggles,
                gap=3,
            ),
            row(*panels, gap=12, look=lambda: "profiles enlarged" if view.enlarged else "profiles"),
            column(markup(_HELP), start, padding_bottom="8px", order="-1", visible=lambda: view.shows_help),
            gap=0,
            draw=self._draw,
        )

    def _panel(self, index: int, plot: Part) -> Part:
        title = text(heading=lambda: self._titles[index], look="caption")
        caption = text(lambda: self._captions[index], look="caption", styles={"min-height": "34px"})
        return column(title, plot, caption, gap=1)

    def _move_start(self, plot: str, angle: float) -> None:
        if plot == "continuous":
            self._view.start = float(np.clip(angle, *self._whole.x))

    def _view_moved(self, _pixels: object, frame: Frame | None) -> None:
        if frame:
            self._view.zoom_profiles(frame)
            self._view.param.trigger("profile_frame")  # the plots go back if that was refused

    def _draw(self) -> None:
        view = self._view
        ring = view.profiles
        self._describe_if_changed(ring)
        frame = view.profile_frame or self._whole
        self._input.refresh()
        self._input.panel.move_to(frame)
        self._draw_if_changed(ring, frame)
        index = self._pointed_index(ring)
        self._figure.draw_pointed([] if index is None else [ring.angles[index]])
        height = _ENLARGED_HEIGHT if view.enlarged else HEIGHT
        self._dress_if_changed(view.dark, height, view.profile_frame is not None)

    def _describe(self, ring: Ring) -> None:
        self._whole = Frame(*layers.ring_extent(ring))
        self._titles = ring_titles(ring)
        reference, measured, continuous, final = ring_sentences(ring)
        if ring.start is not None and len(continuous) < _SHORT_CAPTION:
            continuous += " Drag the start."
        self._captions = reference, measured, continuous, final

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
