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
    assert angles_in_view(visitor) == zoom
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
    assert "60 km" in visitor.read("range labels", "model.data.text")
    visitor.page.mouse.move(*visitor.spot(0, 60.5))
    for words in ("Measured +3 m/s", "0 folds", "Confidence", "Azimuth", "above the radar", "25.1", "° W"):
        expect(tooltip(visitor)).to_contain_text(words)

    visitor.press("Next place")
    visitor.sees("1 of 2: shear, 14 m/s")
    left, right, bottom, top = visitor.frame()
    assert 30 < left < 40 < right < 50 and bottom < 0 < top
    visitor.until("right image", f"Math.abs(model.data.x[0] - {left}) < 0.01")
    visitor.button("Fit").press("ArrowRight")
    visitor.until("right image", f"model.data.x[0] > {left} + 1")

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


def test_a_finger_moves_the_start_and_reads_a_gate_on_a_dark_phone(visit):
    visitor = visit("?theme=dark", size=(390, 844), is_mobile=True, has_touch=True)
    older_safari = "for (const name of ['showPopover', 'togglePopover']) delete HTMLElement.prototype[name]"
    visitor.page.add_init_script(older_safari)
    visitor.page.reload()
    visitor.sees("% unfolded")
    visitor.upload("storm.nc", volumes.file(28))
    assert visitor.read("final", "model.below[0].major_label_text_color") == "#e6ebf1"
    visitor.page.get_by_text("2d Offset corrected").evaluate("title => title.scrollIntoView()")
    visitor.page.touchscreen.tap(*visitor.spot(180, 0, "continuous"))
    visitor.sees("gives n = +1")
    expect(tooltip(visitor)).to_contain_text("2c: +2 m/s")
    box = tooltip(visitor).bounding_box()
    assert box["x"] >= 0 and box["x"] + box["width"] <= 390
    assert visitor.page.evaluate("document.documentElement.scrollWidth") <= 390


def swipe(visitor, x, y, across, down):
    browser = visitor.context.new_cdp_session(visitor.page)
    points = [[{"x": x + across * step / 8, "y": y + down * step / 8}] for step in range(9)]
    for kind, touches in zip(["touchStart", *["touchMove"] * 8, "touchEnd"], [*points, []], strict=True):
        browser.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})


def test_a_swipe_scrolls_the_page_until_the_map_is_zoomed(visit):
    visitor = visit(size=(390, 844), is_mobile=True, has_touch=True)
    frame = visitor.frame()
    swipe(visitor, *visitor.spot(0, 0, "left"), 90, 0)
    swipe(visitor, *visitor.spot(0, 0, "left"), 0, -120)
    visitor.page.wait_for_function("scrollY > 50")
    assert visitor.frame() == frame

    visitor.press("Zoom in")
    visitor.until("left image", f"model.data.x[0] > {frame[0]} + 10")
    swipe(visitor, *visitor.spot(0, 0, "left"), 0, -80)
    visitor.until("left", "model.y_range.start + model.y_range.end < -20")

    visitor.slider("Ring (km)").tap()
    expect(visitor.page.locator(".noUi-tooltip").filter(visible=True)).to_have_count(0)
