"""The page on a phone and on a projector, in the dark, and from the keyboard."""

import pytest
from playwright.sync_api import expect

from tests.dashboard import volumes
from tests.dashboard.driving import NYQUIST

VIEWS = {
    "Correct": "Click a patch",
    "Fold it": "recovered",
    "Settings": "A rough wind",
    "All sweeps": "% unfolded",
    "All rings": "equal and opposite",
    "Download": "% unfolded",
}
FOCUSED = """() => {
    let node = document.activeElement
    while (node.shadowRoot?.activeElement) node = node.shadowRoot.activeElement
    return (node.ariaLabel || node.labels?.[0]?.textContent || node.textContent).trim()
}"""


def extent(visitor):
    return visitor.page.evaluate(
        "['scrollWidth', 'scrollHeight'].map(side => document.documentElement[side])"
    )


@pytest.mark.parametrize("query", ["", "?theme=dark"])
def test_every_view_is_legible_and_fits_a_projector(visit, query):
    visitor = visit(query, size=(1280, 720))
    expect(visitor.page.locator(".ringfold.dark")).to_have_count(1 if query else 0)
    visitor.upload("storm.nc", volumes.file(25, 28))
    visitor.choose("Fold it")
    visitor.slide("Refold at Vn (m/s)", 9)
    expect(visitor.control("Vn for")).to_be_hidden()
    for view, words in VIEWS.items():
        visitor.choose(view)
        visitor.sees(words)
        assert visitor.faint_words() == [], view
        assert extent(visitor) == [1280, 720], view
    visitor.offer("notes.txt", b"not radar data")
    visitor.sees("could not be opened")
    assert visitor.faint_words() == []
    ticks = visitor.read("left", "model.below[0].major_label_text_color")
    assert (int(ticks[1:3], 16) > 128) == bool(query)


def test_the_page_fits_a_laptop_a_desktop_and_a_notebook(visit):
    visitor = visit()
    for width, height in (1366, 768), (1440, 900), (1920, 1080):
        visitor.page.set_viewport_size({"width": width, "height": height})
        visitor.page.wait_for_function(f"document.documentElement.scrollHeight === {height}", timeout=20_000)
        expect(visitor.page.get_by_text("Before folding")).to_be_in_viewport(ratio=1)
    for width in (800, 960, 1024):  # as in a notebook
        visitor.page.set_viewport_size({"width": width, "height": 900})
        visitor.page.wait_for_function(f"document.documentElement.scrollWidth === {width}")
        left, right = (visitor.control(menu).bounding_box()["y"] for menu in ("Show", "Beside it"))
        assert left == right, "the maps stay side by side"


def test_a_phone_gets_a_page_of_its_own_size_with_the_ring_beside_the_profiles(visit):
    visitor = visit(size=(390, 844), is_mobile=True, has_touch=True)
    assert visitor.page.evaluate("[innerWidth, visualViewport.scale]") == [390, 1]
    handle, last = visitor.slider("Ring (km)"), visitor.page.get_by_text("2d Offset corrected")
    handle.evaluate("handle => handle.scrollIntoView({block: 'start'})")
    expect(last).to_be_in_viewport()
    before, box = visitor.profile("final")[0], visitor.readout("Ring (km)").bounding_box()
    visitor.page.touchscreen.tap(box["x"] + 0.6 * box["width"], handle.bounding_box()["y"] + 8)
    visitor.until("ring", f"model.data.final[0] !== {before}")
    expect(handle).to_be_in_viewport()
    for view, words in VIEWS.items():
        visitor.choose(view)
        visitor.sees(words)
        assert extent(visitor)[0] == 390, view

    visitor.choose("Settings")
    visitor.type("Speed (m/s)", "fast")
    expect(visitor.page.get_by_role("alert").filter(has_text="“fast”")).to_be_in_viewport()


def test_the_keyboard_goes_through_the_page_in_reading_order(visit):
    visitor = visit()
    visitor.control("Data").focus()
    stops = []
    while "Ring (km)" not in stops:
        stops.append(visitor.page.evaluate(FOCUSED))
        visitor.page.keyboard.press("Tab")
        assert len(stops) < 40, stops
    wanted = ["Data", "Sweep", "Field", NYQUIST, "Robust", "Download", "Format"]
    wanted += [
        "Download the volume",
        "The same in Python",
        "Show",
        "Beside it",
        "This ring",
        "Play",
        "Ring (km)",
    ]
    assert [stop for stop in stops if stop in wanted] == wanted

    ring = float(visitor.readout("Ring (km)").get_attribute("data-readout").removesuffix(" km"))
    visitor.slider("Ring (km)").press("ArrowRight")
    expect(visitor.readout("Ring (km)")).to_have_attribute("data-readout", f"{ring + 0.5:g} km")
    visitor.page.get_by_role("radio", name="Robust").press("ArrowRight")
    visitor.sees("paper method")
