"""One address means one view."""

import random
from urllib.parse import parse_qsl

import numpy as np
import pytest

import core
from dashboard.colours import Colouring
from dashboard.frames import Frame
from dashboard.state import sentences
from dashboard.state.app_state import State
from dashboard.state.links import LINK_KEYS
from tests.dashboard import volumes

SETTINGS = {
    "method": ["paper"],
    "refold": [9.5, 12],
    "nyquist": [17.25, {"sweep_0": 18}],
    "wind": [core.Wind(22.5, 200)],
    "keep": [{"range": (None, 70_000.0)}],
    "dual_prf": ["always", False],
    "withhold": [True],
    "k": [3],
    "limit": [1.35],
    "window_rays": [5],
    "speed": [41.0],
    "direction": [75.0],
    "radar_nyquist": [12.5],
    "noise": [2.5],
    "gap": [40.0],
}
VIEWPOINT = {
    "ring": [12.0, 55.5],
    "start": [90.0, 181.5],
    "angles": [(20.5, 140.0)],
    "left": ["folds", "DBZH"],
    "right": ["continuous", "storm_relative"],
    "frame": [Frame(-10.5, 20, 0, 30.25)],
    "colouring": [Colouring("green to red", high=50), Colouring(low=-12.5)],
    "scope": ["All rings", "Why?", "Wind", "Couplets"],
    "asked": [(10.5, -20.0)],
    "storm_motion": [core.Wind(12.5, 240)],
    "enlarged": ["maps", "profiles"],
}


def link_of(state):
    return dict(parse_qsl(state.query, keep_blank_values=True))


def at_random(dice):
    state = State()
    state.session.choose(dice.choice(["figure2", "playground"]))
    for owner, choices in ((state.session, SETTINGS), (state.view, VIEWPOINT)):
        for name, values in choices.items():
            if dice.random() < 0.3:
                setattr(owner, name, dice.choice(values))
    return state


def described(state):
    view = state.view
    maps, figure2 = view.map_scene, view.ring_scene
    return {
        "words": [sentences.headline(view), view.scope, view.enlarged, str(view.explanation)],
        "maps": [maps.layers, maps.velocity.palette, maps.frame, maps.gate, *map(maps.values, maps.layers)],
        "profiles": [figure2.frame, figure2.ring.start, figure2.ring.continuous, figure2.ring.final],
    }


def test_a_link_gives_the_teachers_view_whatever_the_student_had_chosen():
    dice = random.Random(0)
    for _ in range(25):
        teacher, student = at_random(dice), at_random(dice)
        student.follow_link(link_of(teacher))
        assert student.session.error == ""
        np.testing.assert_equal(described(student), described(teacher))
        assert student.query == teacher.query
        assert set(link_of(teacher)) <= set(LINK_KEYS)


def test_a_link_to_the_servers_own_file_opens_on_top_of_a_tabs_work():
    tree = volumes.volume(25, 28)
    teacher, student, new_page = State(), State(), State()
    for state in (teacher, student):
        state.follow_link({}, source=tree)
    teacher.view.sweep = "sweep_1"
    student.session.refold = 8
    new_page.follow_link(link_of(teacher), source=tree)
    new_page.resume(student.close())
    np.testing.assert_equal(described(new_page), described(teacher))


def test_a_link_asks_before_it_discards_corrections_and_cancel_brings_them_back(state, session, editor):
    editor.box(0, 0, 30, 30)
    editor.move(+1)
    corrections = session.corrections
    state.follow_link({"example": "figure2", "refold": "9"})
    assert session.gates_at_stake == corrections.gates
    session.dismiss()
    assert session.shown.request.corrections == corrections


def test_a_view_that_rests_on_a_sounding_has_no_address(state):
    state.session.wind = core.Wind([20, 30], [170, 190], [0, 3000])
    assert state.query == ""


@pytest.mark.parametrize("key", LINK_KEYS)
@pytest.mark.parametrize("text", ["", "nan", "-1", "1e99", "1,2,3,4,5", "0,0,0,0", "a:b", "<b>"])
def test_no_text_in_an_address_is_an_internal_error(key, text, caplog):
    state = State()
    state.follow_link({"example": "playground", key: text})
    assert state.session.shown or state.session.error
    if state.session.shown:
        assert np.isfinite([*state.view.map_scene.frame, *state.view.ring_scene.frame]).all()
        assert set(link_of(state)) <= set(LINK_KEYS)
    assert [record for record in caplog.records if record.levelname == "ERROR"] == []


def test_an_address_names_example_sweep_ring_and_method_but_no_upload(state):
    fresh = State()
    fresh.follow_link({})
    assert fresh.query == ""
    state.session.choose("typhoon-once")
    state.session.method = "paper"
    state.view.param.update(sweep="sweep_1", ring=20.25)
    assert state.query == "example=typhoon-once&sweep=sweep_1&ring=20.25&method=paper"
    fresh.follow_link(dict(parse_qsl(state.query)))
    assert (sentences.headline(fresh.view), fresh.view.ring) == (sentences.headline(state.view), 20.25)
    state.session.upload([("secret.nc", volumes.file(25))])
    assert state.query == ""


@pytest.mark.parametrize(
    "wrong",
    [
        {"example": "../x"},
        {"sweep": "sweep_9"},
        {"ring": "nan"},
        {"ring": "far"},
        {"ring": "9999"},
        {"method": "best"},
        {"k": "99"},
        {"zoom": "1,2"},
    ],
)
def test_a_wrong_value_in_an_address_is_named_and_the_rest_counts(wrong):
    state = State()
    state.follow_link({"example": "figure2", "method": "paper"} | wrong)
    assert next(iter(wrong.values())) in state.session.error
    assert state.session.shown.request.method == ("robust" if "method" in wrong else "paper")
