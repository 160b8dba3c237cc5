"""What a click selects, and what is asked or said before and after it moves."""

import numpy as np
import pytest

from core.explore import checking
from tests.dashboard import volumes
from tests.dashboard.loop import Loop


@pytest.fixture(autouse=True)
def storm(session, editor):
    session.upload([("storm.nc", volumes.file(25))])
    editor.param.update(tab="Correct")


def moved(session):
    return volumes.error(session.shown.result, "sweep_0", 25)


def test_the_gate_tool_takes_one_gate_and_shift_adds(editor):
    editor.tool = "gate"
    editor.click(0, 30.4)
    editor.click(20.4, 0)
    assert np.argwhere(editor.selected).tolist() == [[90, 20]]
    editor.click(0, 30.4, add=True)
    editor.click(500, 500, add=True)
    editor.box(-0.1, -11, 0.1, -10, add=True)
    assert np.argwhere(editor.selected).tolist() == [[0, 30], [90, 20], [180, 10]]
    editor.escape()
    assert editor.selected is None


def test_most_of_a_sweep_moves_only_with_consent(session, editor):
    editor.click(30, 30)
    editor.move(+1)
    assert (editor.asking, moved(session).any()) == ("up", False)
    editor.escape()
    assert (editor.asking, editor.selected_share) == ("", 1)
    editor.move(-1)
    editor.agree()
    editor.move(-1)
    assert (moved(session) == -60).all()

    editor.click(30, 30)
    editor.move(+1)
    assert editor.asking == "up", "consent holds for one selection"
    editor.box(0, 0, 9, 9)
    editor.agree()
    assert (moved(session) == -60).all()


def test_a_seam_is_told_until_it_is_undone(session, editor):
    editor.box(20, 20, 40, 40)
    editor.move(+1)
    assert checking.SEAM in session.summaries["sweep_0"].correction_faults
    editor.undo()
    assert session.summaries["sweep_0"].reasons == ()


@pytest.mark.parametrize(
    "hurry",
    [
        lambda editor: editor.click(20.4, 0),
        lambda editor: editor.escape(),
        lambda editor: editor.param.update(tab="Download"),
    ],
)
def test_a_move_that_waits_takes_the_gates_that_it_was_asked_for(session, editor, hurry):
    loop = Loop(session)
    editor.tool = "gate"
    editor.click(0, 30.4)
    editor.move(+1)
    hurry(editor)
    loop.finish()
    assert (np.argwhere(moved(session)).tolist(), session.error) == ([[0, 30]], "")
