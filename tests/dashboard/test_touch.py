"""The page under a finger, on a phone."""

import re

import pytest
from playwright.sync_api import expect

from tests.dashboard import volumes

PHONE = {"size": (390, 844), "is_mobile": True, "has_touch": True}


def tooltip(visitor):
    return visitor.page.get_by_role("tooltip").filter(visible=True)


def test_a_finger_moves_the_start_and_reads_a_gate_on_a_dark_phone(visit):
    visitor = visit("?theme=dark", **PHONE)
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
    visitor = visit(**PHONE)
    frame = visitor.frame()
    ring = visitor.readout("Ring (km)").get_attribute("data-readout")
    swipe(visitor, *visitor.spot(0, 0, "left"), 90, 0)
    swipe(visitor, *visitor.spot(0, 0, "left"), 0, -120)
    visitor.page.wait_for_function("scrollY > 50")
    assert visitor.frame() == frame
    assert visitor.readout("Ring (km)").get_attribute("data-readout") == ring

    visitor.press("Zoom in")
    visitor.until("left image", f"model.data.x[0] > {frame[0]} + 10")
    expect(visitor.page.get_by_text("To scroll the page here, press Fit").first).to_be_visible()
    swipe(visitor, *visitor.spot(0, 0, "left"), 0, -80)
    visitor.until("left", "model.y_range.start + model.y_range.end < -20")

    visitor.slider("Ring (km)").tap()
    expect(visitor.page.locator(".noUi-tooltip").filter(visible=True)).to_have_count(0)


def at_rest(visitor, words):
    """Bring some words to the middle of the screen, once the page has stopped scrolling."""
    visitor.page.wait_for_function(
        "() => { const was = window.lastY; return (window.lastY = scrollY) === was }", polling=300
    )
    visitor.page.get_by_text(words).first.evaluate("words => words.scrollIntoView({block: 'center'})")
    return visitor.page.evaluate("scrollY")


def on_slider(visitor, label, share):
    box, handle = visitor.readout(label).bounding_box(), visitor.slider(label).bounding_box()
    return box["x"] + share * box["width"], handle["y"] + handle["height"] / 2


@pytest.mark.parametrize(
    ("query", "words", "find"),
    [
        ("", "2c Continuity", lambda visitor: visitor.spot(180, -20, "continuous")),
        ("", "Ring (km)", lambda visitor: on_slider(visitor, "Ring (km)", 0.9)),
        ("", "Ring (km)", lambda visitor: on_slider(visitor, "Ring (km)", 0.41)),  # its handle
        ("&show=rings", "Continuity restored", lambda visitor: visitor.spot(80, 0, "all rings continuous")),
    ],
)
def test_a_swipe_that_scrolls_changes_nothing(visit, query, words, find):
    visitor = visit(f"?example=figure2&ring=40.5{query}", **PHONE)
    visitor.sees("Figure 2")
    visitor.frame()
    top = at_rest(visitor, words)
    swipe(visitor, *find(visitor), 15, 150)
    visitor.page.wait_for_function(f"scrollY < {top - 60}")
    visitor.choose("Paper")
    expect(visitor.page).to_have_url(re.compile(rf"ring=40\.5&method=paper{query}$"))
    if query:
        assert visitor.read("all rings final", "[model.x_range.start, model.x_range.end]") == [0, 99.5]


def test_a_sideways_drag_moves_the_start_and_a_slider(visit):
    visitor = visit("?example=figure2", **PHONE)
    visitor.sees("gives n = −1")
    at_rest(visitor, "2c Continuity")
    (x, y), (to, _) = (visitor.spot(angle, -20, "continuous") for angle in (20, 180))
    swipe(visitor, x, y, to - x, 4)
    visitor.sees("gives n = +1")
    at_rest(visitor, "Ring (km)")
    swipe(visitor, *on_slider(visitor, "Ring (km)", 0.5), 190, 5)
    expect(visitor.readout("Ring (km)")).to_have_attribute("data-readout", "99.5 km")
