"""Fold it yourself, and the playground of Figure 2."""

from functools import partial

from dashboard.controls.inputs import Button, Slider
from dashboard.controls.parts import Live, Part, column, text
from dashboard.state.app_state import State
from dashboard.state.choices import PLAYGROUND, PLAYGROUND_CHOICES
from dashboard.state.sentences import recovery_sentence

_INTRO = "Fold this data at a Nyquist velocity of your choice, and see how much comes back."


def refolding(state: State, visible: Live[object]) -> Part:
    session, view = state.session, state.view
    refold = Slider.from_param(
        session.param.refold,
        value=lambda: session.refold or (view.current.typical_nyquist if session.shown else 0),
        readout=lambda: f"{session.refold:g} m/s" if session.refold else "not refolded",
        disabled=lambda: not session.shown,
    )
    stop = partial(session.param.update, refold=None)
    return column(
        column(
            text(_INTRO, "Fold it yourself", "small"),
            refold,
            Button(
                "Stop refolding", "Go back to the data as it came", stop, disabled=lambda: not session.refold
            ),
            visible=lambda: not session.playground,
        ),
        column(
            *(Slider.from_param(session.param[name]) for name in PLAYGROUND_CHOICES),
            gap=2,
            visible=lambda: session.playground,
        ),
        text(lambda: recovery_sentence(view.current.recovery if session.shown else None), look="info"),
        Button(
            "Open the Figure 2 playground",
            "Make a wind of your own with sliders",
            partial(session.choose, PLAYGROUND),
            visible=lambda: not session.playground,
        ),
        visible=visible,
    )
