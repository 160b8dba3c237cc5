"""Fold it yourself, and the playground of Figure 2."""

from functools import partial

from dashboard.controls import Button, Check, Slider, Text
from dashboard.state.editor import Editor
from dashboard.state.request import PLAYGROUND
from dashboard.state.sentences import recovery_sentence
from dashboard.views.base import View, column, follow

_LOWEST, _HIGHEST = 3.0, 60.0  # m/s
_PLAYGROUND = {
    "speed": ("Wind speed (m/s)", "The speed of a wind that is the same everywhere", 0, 80, 1, " m/s"),
    "direction": ("Wind from (°)", "Where the wind blows from, clockwise from north", 0, 360, 5, "°"),
    "nyquist": (
        "Radar's Vn (m/s)",
        "The Nyquist velocity of the imagined radar",
        _LOWEST,
        _HIGHEST,
        0.5,
        " m/s",
    ),
    "noise": ("Noise (m/s)", "The standard deviation of each gate's error", 0, 15, 0.5, " m/s"),
    "gap": ("Gap (°)", "The width of a wedge with no echo", 0, 350, 5, "°"),
}


class Folding(View):
    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        session = self.session
        self._refold = Slider(
            "Refold at Vn (m/s)",
            "Take the unfolded velocity as the truth, fold it at this Nyquist velocity, and dealias it again",
            lambda nyquist: session.change(refold=float(nyquist)),
            start=_LOWEST,
            end=_HIGHEST,
            step=0.5,
        )
        self._restore = Button(
            "Stop refolding", "Go back to the data as it came", partial(session.change, refold=None)
        )
        self._score = Text(look="info")
        self._misses = Check(
            "Map the misses",
            "Show on the left which gates came back wrong",
            lambda ticked: self.viewpoint.choose_layer("misses" if ticked else "measured"),
        )
        self._sliders = {
            name: Slider(label, hint, partial(self._play, name), start=start, end=end, step=step)
            for name, (label, hint, start, end, step, _) in _PLAYGROUND.items()
        }
        self._playground = column(*self._sliders.values(), gap=2)
        intro = "Fold this data at a Nyquist velocity of your choice, and see how much comes back."
        self._refolding = column(
            Text(intro, heading="Fold it yourself", look="small"), self._refold, self._restore
        )
        self._enter = Button(
            "Open the Figure 2 playground", "Make a wind of your own with sliders", session.play
        )
        self.body = column(self._refolding, self._playground, self._score, self._misses, self._enter)
        follow(
            self._draw,
            session.param.wanted,
            self.viewpoint.param.sweep,
            self.viewpoint.param.layer,
        )

    def _play(self, name: str, value: float) -> None:
        self.session.play(**{name: float(value)})

    def _draw(self) -> None:
        wanted, sweep = self.session.wanted, self.viewpoint.sweep
        playing = wanted.source.key == PLAYGROUND
        self._playground.visible, self._refolding.visible, self._enter.visible = (
            playing,
            not playing,
            not playing,
        )
        for name, slider in self._sliders.items():
            value = getattr(wanted.source.playground, name)
            slider.param.update(value=value, readout=f"{value:g}{_PLAYGROUND[name][-1]}")
        resting = min(max(sweep.typical_nyquist, _LOWEST), _HIGHEST) if sweep else _LOWEST
        readout = f"{wanted.refold:g} m/s" if wanted.refold else "not refolded"
        self._refold.param.update(value=wanted.refold or resting, readout=readout, disabled=sweep is None)
        self._restore.disabled = wanted.refold is None
        recovery = sweep and sweep.recovery
        self._score.text = recovery_sentence(recovery) if recovery else ""
        self._misses.param.update(
            disabled=not recovery, value=bool(recovery) and self.viewpoint.layer == "misses"
        )
