"""The maps and the profiles under a mouse, a finger and the keys, in Chromium."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from core.io.site import with_site
from core.writers import to_bytes
from tests.dashboard import volumes

pytestmark = pytest.mark.slow


def tooltip(visitor):
    return visitor.page.get_by_role("tooltip").filter(visible=True)


def angles_in_view(visitor):
    return visitor.read("final", "[model.x_range.start, model.x_range.end]")


def test_the_start_is_dragged_and_the_profiles_are_enlarged_zoomed_and_pointed_at(visit):
    visitor = visit()
    mouse = visitor.page.mouse
    visitor.upload("storm.nc", volumes.file(28))
    visitor.sees("Vmax −2 and Vmin −58 m/s, so the rule gives n = −1")
    final = visitor.profile("final")
    start = visitor.read("start", "[model.data.angles[0], model.data.continuous[0]]")
    mouse.move(*visitor.spot(*start, "continuous"))
    mouse.down()
    mouse.move(*visitor.spot(90, 0, "continuous"), steps=4)
    visitor.sees("With n = 0 it needs no shift")
    mouse.move(*visitor.spot(180, 0, "continuous"), steps=4)
    mouse.up()
    visitor.sees("Vmax +58 and Vmin +2 m/s, so the rule gives n = +1")
    np.testing.assert_array_equal(visitor.profile("final"), final)

    visitor.slide("Ring (km)", 50.5)
    expect(visitor.readout("Ring (km)")).to_have_attribute("data-readout", "50.5 km")
    mouse.move(*visitor.spot(90, 10, "final"))
    expect(tooltip(visitor)).to_contain_text("range 50.50 km")
    visitor.until("pointed", "Math.hypot(model.data.x[0] - 50.5, model.data.y[0]) < 2")
    mouse.move(0, 0)
    visitor.until("pointed", "model.data.x.length === 0")
    expect(tooltip(visitor)).to_have_count(0)

    width, height = visitor.read("final", "model.inner_width"), visitor.read("left", "model.inner_height")
    visitor.press("Enlarge")
    visitor.until("final", f"model.inner_width > 2 * {width}")
    mouse.move(*visitor.spot(180, 0, "measured"))
    mouse.wheel(0, -400)
    visitor.until("final", "model.x_range.start > 20")
    visitor.until("final", "model.toolbar.active_drag !== null")
    zoom = angles_in_view(visitor)
    visitor.press("Help")
    expect(visitor.page.get_by_role("link", name="A simple algorithm")).to_be_visible()
    visitor.type("Start 2c at (°)", "0")
    visitor.sees("gives n = −1")
    assert angles_in_view(visitor) == pytest.approx(zoom)
    assert visitor.read("final", "model.y_range.start < -58 && model.y_range.end > 28")
    visitor.press("All")
    visitor.until("final", "model.x_range.start === 0 && model.y_range.start < -58")
    visitor.press("Enlarge")
    visitor.until("left", f"model.inner_height === {height}")


def test_a_forecaster_finds_their_bearings(visit):
    pytest.importorskip("mpl_toolkits.basemap_data")
    visitor = visit()
    tree = with_site(volumes.with_couplets(volumes.volume(3)), (24.6, -81.7, 3.0))
    visitor.upload("keys.nc", to_bytes(tree))
    expect(visitor.page.get_by_text("coast (GSHHG)")).to_be_visible()
    assert "100 km" in visitor.read("range labels", "model.data.text")
    visitor.page.mouse.move(*visitor.spot(0, 60.5))
    for words in ("Measured +2 m/s", "0 folds", "Confidence", "Azimuth", "above the radar", "25.1", "° W"):
        expect(tooltip(visitor)).to_contain_text(words)

    visitor.press("Next place")
    visitor.sees("1 of 2: a couplet at 90°, 40 km: 25 m/s of rotation (−25 to +24), 30 from gate to gate.")
    left, right, bottom, top = visitor.frame()
    assert 30 < left < 40 < right < 50 and bottom < 0 < top
    visitor.until("right image", f"Math.abs(model.data.x[0] - {left}) < 0.01")
    visitor.button("Fit").press("ArrowRight")
    visitor.until("right image", f"Math.abs(model.data.x[0] - {left + 0.15 * (right - left)}) < 0.01")

    visitor.page.mouse.move(*visitor.spot(41, 0))
    for _ in range(12):
        visitor.page.mouse.wheel(0, -500)
    visitor.until("right image", "model.data.dw[0] < 1")
    assert np.ptp(visitor.frame()[:2]) > 0.49

    visitor.press("Colours")
    visitor.type("Highest (m/s)", "50 kt")
    visitor.until("right image", "Math.abs(model.data.high[0] - 25.72) < 0.01")
    visitor.type("Lowest (m/s)", "30")
    visitor.sees("not below the upper")
    visitor.pick("Colour map", "Green to red")
    visitor.until("left colours", "model.palette.at(-1).startsWith('#f')")
    expect(visitor.page.get_by_text("not below the upper").filter(visible=True)).to_have_count(0)


def test_gates_are_corrected_with_shift_and_the_keys(visit):
    visitor = visit()
    keyboard = visitor.page.keyboard
    visitor.upload("storm.nc", volumes.file(25))
    visitor.choose("Correct")
    visitor.sees("Click a patch")
    visitor.click_map(40, 40)
    visitor.sees("36,000 gates selected")
    visitor.press("Up one fold")
    visitor.sees("Move 100 % of this sweep up?")
    visitor.press("Leave it")
    keyboard.press("Escape")
    visitor.choose("Gate")
    visitor.sees("Click one gate")

    visitor.click_map(40, 40)
    visitor.sees("1 gate selected")
    keyboard.down("Shift")
    visitor.click_map(-40, 40)
    keyboard.up("Shift")
    visitor.sees("2 gates selected")
    visitor.press("Up one fold")
    visitor.sees("Check this: a correction makes a seam")
    visitor.until("marks", "[1, 2].every(mark => model.data.image[0].includes(mark))")

    visitor.control("Or select on the ring at (°)").press("Control+z")  # undoes typing only
    visitor.choose("Box")
    visitor.until("right", "model.toolbar.active_drag.type === 'BoxSelectTool'")
    keyboard.down("Shift")
    visitor.drag((20, -20), (60, -60))
    keyboard.up("Shift")
    visitor.sees(re.compile(r"^1,\d{3} gates selected"))
    yellow = visitor.read("marks", "Array.from(model.data.image[0], mark => mark === 2)")
    assert any(yellow[len(yellow) // 2 :]), "the two gates in the north are still selected"
    expect(visitor.button("Redo")).to_be_disabled()
    keyboard.press("Control+z")
    expect(visitor.button("Undo")).to_be_disabled()
    expect(visitor.page.get_by_text("makes a seam").filter(visible=True)).to_have_count(0)
    keyboard.press("Control+Shift+z")
    visitor.sees("2 gates corrected")


def test_clicks_and_drags_count_however_quick_or_slow(visit):
    visitor = visit()
    page, mouse = visitor.page, visitor.page.mouse
    visitor.upload("storm.nc", volumes.file(25))
    visitor.correct_with("Gate", "Click one gate")
    page.keyboard.down("Shift")
    for spot in [visitor.spot(x, 40) for x in (-60, -20, 20, 60)]:
        mouse.click(*spot)
    visitor.sees("4 gates selected")
    mouse.click(*visitor.spot(0, -40), delay=600)
    visitor.sees("5 gates selected")
    page.keyboard.up("Shift")

    visitor.choose("Box")
    visitor.until("right", "model.toolbar.active_drag.type === 'BoxSelectTool'")
    mouse.move(*visitor.spot(20, -20))
    mouse.down()
    page.wait_for_timeout(600)
    mouse.move(*visitor.spot(60, -60), steps=4)
    mouse.up()
    visitor.sees(re.compile(r"^1,\d{3} gates selected"))


def test_end_on_the_ring_slider_reaches_the_last_gate(visit):
    tree = volumes.volume(25)
    ranges = 75 + np.cumsum(np.where(np.arange(100) < 50, 149.9, 499.7))
    tree["sweep_0"] = tree["sweep_0"].to_dataset(inherit=False).assign_coords(range=ranges)
    visitor = visit()
    visitor.upload("storm.nc", to_bytes(tree))
    visitor.slider("Ring (km)").press("End")
    expect(visitor.readout("Ring (km)")).to_have_attribute("data-readout", re.compile(r"^32\.5[56] km"))


def test_the_steps_are_played_and_stepped_with_no_word_to_the_server(visit):
    visitor = visit("?example=figure2")
    stages = "reference", "measured", "continuous", "final"
    whole = {stage: visitor.profile(stage) for stage in stages}
    status = visitor.page.locator(".steps [role=status]")

    def shows(count):
        for index, stage in enumerate(stages):
            wanted = whole[stage] if index < count else np.nan
            np.testing.assert_array_equal(visitor.profile(stage), wanted)

    visitor.read(
        "ring",
        "(window.frames2c = [], model.change.connect(() => frames2c.push([0, 90, 180].map("
        "ray => model.data.continuous[ray]))))",
    )
    with visitor.stalled():
        visitor.press("Next step")
        shows(1)
        visitor.press("Next step")
        visitor.until("ring", "Math.abs(model.data.measured[0] + 2) < 1e-6")
        shows(2)
        visitor.press("Next step")
        expect(status).to_contain_text("3 of 4")
        visitor.until("ring", "model.data.continuous[180] === -58 && model.data.continuous[270] === -30")
        visitor.press("Step back")
        shows(2)
    frames = np.array(visitor.page.evaluate("frames2c"), float)
    frames = frames[np.isfinite(frames[:, 0])]
    assert (frames[:, 0] == -2).all(), "the start stays"
    assert ((frames[:, 1] < -1) & (frames[:, 2] == 2)).any(), "the nearer stretch slides first"
    assert ((frames[:, 2] < 0) & (frames[:, 2] > -55)).any(), "a stretch is seen on its way"

    visitor.choose("Fold it")
    visitor.slide("Refold at Vn (m/s)", 20)
    visitor.until("ring", "Math.abs(model.data.measured[0] + 12) < 0.01")
    visitor.until("ring", "Number.isNaN(model.data.final[0])")  # new data stays at the same step
    visitor.press("Show the steps")
    expect(status).to_contain_text("4 of 4")
    expect(visitor.button("Show the steps")).to_be_visible()
    np.testing.assert_allclose(visitor.profile("final"), whole["final"], atol=0.01)


def test_with_reduced_motion_each_step_is_shown_at_once(visit):
    visitor = visit("?example=figure2", reduced_motion="reduce")
    measured = visitor.profile("measured")
    visitor.read(
        "ring", "(window.seen = new Set(), model.change.connect(() => seen.add(model.data.measured[0])))"
    )
    visitor.press("Next step")
    visitor.press("Next step")
    np.testing.assert_array_equal(visitor.profile("measured"), measured)
    assert visitor.page.evaluate("[...seen].filter(Number.isFinite)") == [-2]


def test_a_doubtful_echo_is_settled_and_the_wind_and_couplets_are_read(visit):
    visitor = visit()
    visitor.upload("jet.nc", to_bytes(volumes.with_a_jet()))
    visitor.press("Next place")
    visitor.press("Why?")
    visitor.sees("Its border with a neighbour decided most")
    visitor.press("Take the runner-up: move 64 gates up")
    visitor.sees("64 gates corrected by hand")
    visitor.press("Undo")
    expect(visitor.button("Take the runner-up: move 64 gates up")).to_be_enabled()

    visitor.upload("storm.nc", to_bytes(volumes.with_couplets(volumes.volume(3, 3), "sweep_1")))
    visitor.choose("Wind")
    visitor.sees("The fastest layer has")
    visitor.until("Hodograph", "model.x_range.start < 0 && model.y_range.end > 2.5")
    assert visitor.download("Profile (CSV)")[1].startswith(b"height_m_above_radar,speed_m_s,direction_deg")
    visitor.choose("Couplets")
    visitor.press("1.5°: 180°, 20.5 km")
    visitor.sees("1 of 2 lie in the maps' view")
    visitor.sees("storm.nc · 1.5°")
    assert visitor.faint_words() == []
