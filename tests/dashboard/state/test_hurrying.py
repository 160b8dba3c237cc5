"""A busy server changes when a visitor's gestures take effect, and never what they do."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dashboard.state.app_state import State
from tests.dashboard import volumes
from tests.dashboard.loop import Loop

BOXES = [(0, 0, 30, 30), (-40, -40, 10, 10), (-200, -200, 200, 200)]
GESTURES = st.one_of(
    st.builds(lambda box, add: ("box", *box, add), st.sampled_from(BOXES), st.booleans()),
    st.sampled_from([("move", 1), ("move", -1), ("agree",)]),
    st.sampled_from([(name,) for name in ("remove", "escape", "deselect", "undo", "redo", "reset")]),
)


def outcome(gestures, busy):
    state = State()
    session, editor = state.session, state.editor
    session.upload([("storm.nc", volumes.file(25))])
    loop = Loop(session)
    for name, *details in gestures:
        getattr(editor, name)(*details)
        if not busy:
            loop.finish()
    loop.finish()
    return editor.selected, editor.asking, session.history


@pytest.mark.slow
@example([("box", *BOXES[0], False), ("move", 1), ("remove",), ("box", *BOXES[0], False)])
@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(GESTURES, min_size=4, max_size=10))
def test_gestures_that_queue_up_end_as_if_each_had_been_waited_for(gestures):
    np.testing.assert_equal(outcome(gestures, busy=True), outcome(gestures, busy=False))
