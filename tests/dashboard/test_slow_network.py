"""A visitor who is quicker than the network, in Chromium."""

from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.dashboard import volumes
from tests.dashboard.driving import NYQUIST

ANGLE = "Or select on the ring at (°)"


@pytest.fixture
def visitor(visit):
    visitor = visit()
    visitor.upload("storm.nc", volumes.file(25))
    return visitor


def slip(visitor):
    """Type what is refused. Dismissing the error makes the server put 15 back into the box."""
    visitor.type(NYQUIST, "0")
    visitor.sees("cannot be 0")


@contextmanager
def before_a_late_answer(visitor):
    """Act after dismissing an error, and before the server puts 15 back into the box."""
    slip(visitor)
    with visitor.stalled():
        visitor.press("Dismiss")
        yield
    expect(visitor.button("Dismiss")).to_be_hidden()


def moved_in_download(visitor):
    visitor.choose("Download")
    return volumes.error(visitor.download("Download the volume")[1], "sweep_0", 25)


def test_an_answer_never_wipes_what_is_being_typed(visitor):
    with before_a_late_answer(visitor):
        visitor.control(NYQUIST).fill("2")
    visitor.page.keyboard.type("6\n")
    visitor.sees("Vn was typed in")
    expect(visitor.control(NYQUIST)).to_have_value("26")


@pytest.mark.parametrize("key", ["Enter", "Tab"])
def test_a_box_that_is_left_as_it_was_shows_the_answer(visitor, key):
    with before_a_late_answer(visitor):
        visitor.control(NYQUIST).press("1")
    visitor.page.keyboard.press("Backspace")
    visitor.page.keyboard.press(key)
    expect(visitor.control(NYQUIST)).to_have_value("15")


def test_a_box_shows_the_value_in_use_after_an_answer_crossed_it(visitor):
    slip(visitor)
    with visitor.stalled() as mark:
        visitor.press("Dismiss")
        let_through = mark()
        visitor.type(NYQUIST, "26")
        let_through()
        expect(visitor.button("Dismiss")).to_be_hidden()
    visitor.sees("Vn was typed in")
    expect(visitor.control(NYQUIST)).to_have_value("26")


def test_a_dismissal_takes_only_the_error_that_came_before_it(visitor):
    slip(visitor)
    for text in range(9000, 9008):
        with visitor.stalled():
            visitor.press("Dismiss")
            visitor.type(NYQUIST, str(text))
        visitor.sees(f"cannot be {text}")
        expect(visitor.control(NYQUIST)).to_have_value(str(text))


def test_what_is_done_while_the_network_stalls_is_done_in_its_order(visitor):
    visitor.correct_with("Gate", "Click one gate")
    visitor.click_map(40, 40)
    visitor.sees("1 gate selected")
    with visitor.stalled():
        for x, button in ((60, "Up one fold"), (-60, "Down one fold")):
            visitor.click_map(x, 0)
            visitor.press(button)
        visitor.click_map(0, 60)
        visitor.press("Up one fold")
        visitor.page.keyboard.press("Control+z")
    expect(visitor.button("Redo")).to_be_enabled()
    moved = moved_in_download(visitor)
    assert [(round(ray, -1), moved[ray, gate]) for ray, gate in np.argwhere(moved)] == [(90, 30), (270, -30)]


def test_tools_and_typed_angles_keep_their_place_among_clicks(visitor):
    visitor.correct_with("Gate", "Click one gate")
    visitor.click_map(40, 40)
    visitor.sees("1 gate selected")
    with visitor.stalled():
        visitor.choose("Echo")
        visitor.click_map(-60, 0)
        visitor.choose("Gate")
        visitor.click_map(60, 0)
        visitor.press("Up one fold")
        visitor.type(ANGLE, "180")
        visitor.click_map(0, 60)
        visitor.press("Down one fold")
        visitor.choose("Echo")
        visitor.type(ANGLE, "270")
    visitor.sees("2 gates corrected")
    visitor.sees("36,000 gates selected")


def test_an_angle_typed_between_two_drags_is_on_the_ring_of_the_first(visitor):
    visitor.correct_with("Gate", "Click one gate")
    with visitor.stalled():
        for ring in (10.5, 20.5, 30.5):
            visitor.slide("Ring (km)", ring)
        visitor.type(ANGLE, "90")
        for ring in (40.5, 50.5, 60.5):
            visitor.slide("Ring (km)", ring)
    expect(visitor.readout("Ring (km)")).to_have_attribute("data-readout", "60.5 km")
    visitor.press("Up one fold")
    moved = moved_in_download(visitor)
    assert np.argwhere(moved).tolist() == [[90, 30]]


def test_a_tab_may_close_while_the_server_is_answering_it(visit):
    """The fixture that runs the server fails on a traceback in its log."""
    for last_act in (
        lambda visitor: visitor.press("Play"),
        lambda visitor: visitor.choose("Paper"),
        lambda visitor: visitor.offer("storm.nc", volumes.file(25)),
        lambda visitor: visitor.press("Download the volume"),
    ):
        visitor = visit()
        last_act(visitor)
        visitor.slide("Ring (km)", 20.25)
        visitor.context.close()
    visit().sees("Twice-folded typhoon")
