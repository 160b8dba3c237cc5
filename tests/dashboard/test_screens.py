"""The page on a phone and on a projector, in the dark, and from the keyboard."""

import pytest
from playwright.sync_api import expect

import core
from core.writers import to_bytes
from tests.dashboard import volumes
from tests.dashboard.driving import NYQUIST

MAPS = ("left", "right")
PROFILES = ("reference", "measured", "continuous", "final")
VIEWS = {
    "Correct": "Click a patch",
    "Fold it": "recovered",
    "Settings": "A rough wind",
    "All sweeps": "% unfolded",
    "Why?": "Click an echo",
    "Wind": "The fastest layer",
    "Couplets": "No PPI of this volume",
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


def is_whole_in_window(visitor, plots, least):
    """Wait until these plots have at least this size. Then they and their captions must all be in view."""
    size = visitor.page.viewport_size
    for name in plots:
        visitor.until(name, f"model.inner_width >= {least[0]} && model.inner_height >= {least[1]}")
        box = visitor.plot_box(name)
        assert box["top"] >= 0 and box["bottom"] <= size["height"] and box["right"] <= size["width"]
    for caption in visitor.page.locator(".caption").filter(visible=True).all():
        expect(caption).to_be_in_viewport(ratio=1)
    return extent(visitor) == [size["width"], size["height"]]


def test_all_six_plots_use_a_laptop_a_desktop_and_a_notebook(visit):
    visitor = visit()
    noisy = core.uniform_wind(40, 180, 15, noise=9, gap=150)  # for the longest captions
    visitor.upload("storm.nc", to_bytes(noisy))
    visitor.sees("set aside as noise")
    for width, height, least in (1366, 768, (250, 170)), (1440, 900, (275, 240)), (1920, 1080, (400, 320)):
        visitor.page.set_viewport_size({"width": width, "height": height})
        assert is_whole_in_window(visitor, MAPS + PROFILES, least)
    for width in (800, 960, 1100):  # as in a notebook
        visitor.page.set_viewport_size({"width": width, "height": 900})
        visitor.page.wait_for_function(f"document.documentElement.scrollWidth === {width}")
        visitor.until("final", f"model.inner_width < {width / 3}")
        assert visitor.plot_box("left")["right"] < visitor.plot_box("reference")["left"]


def test_enlarged_plots_fill_the_window(visit):
    visitor = visit()
    visitor.press("Enlarge")
    assert is_whole_in_window(visitor, PROFILES, (590, 205))
    visitor.press("Enlarge")
    visitor.press("Enlarge maps")
    assert is_whole_in_window(visitor, MAPS, (430, 550))
    visitor.correct_with("Gate", "Click one gate")
    visitor.click_map(40, 40)
    visitor.sees("1 gate selected")
    visitor.press("Enlarge maps")
    assert is_whole_in_window(visitor, PROFILES, (250, 170))


def test_help_colours_and_notices_move_no_plot_and_a_long_list_can_be_read_to_its_end(visit):
    visitor = visit()
    visitor.upload("storm.nc", volumes.file(25))
    visitor.frame()
    before = [visitor.plot_box(name) for name in MAPS + PROFILES]
    files = [(f"note {number}.txt", b"text %d" % number) for number in range(300)]
    visitor.control("Drop radar files here, or browse").set_input_files(
        [
            {"name": name, "mimeType": "", "buffer": content}
            for name, content in [*files, ("other.nc", volumes.file(25))]
        ]
    )
    visitor.sees("300 files were left out")
    visitor.press("Help")
    visitor.press("Colours")
    visitor.type("Lowest (m/s)", "slow")
    visitor.sees("“slow”")
    for box, earlier in zip(map(visitor.plot_box, MAPS + PROFILES), before, strict=True):
        assert box == pytest.approx(earlier, abs=2)
    assert extent(visitor) == [1366, 768]

    warning = visitor.page.locator(".text.warning")
    warning.press("End")
    visitor.page.wait_for_function(
        "box => box.scrollTop > 0 && box.scrollTop + box.clientHeight >= box.scrollHeight - 1",
        arg=warning.element_handle(),
    )
    expect(warning).to_be_in_viewport(ratio=1)
    expect(warning).to_contain_text("note 299.txt.")


def test_the_theme_follows_the_system_until_it_is_switched(visit):
    visitor = visit(color_scheme="dark")
    page, dark = visitor.page, visitor.page.locator(".ringfold.dark")
    expect(dark).to_have_count(1)
    page.emulate_media(color_scheme="light")
    expect(dark).to_have_count(0)
    visitor.press("Dark theme")
    expect(visitor.button("Dark theme")).to_have_attribute("aria-pressed", "true")
    page.reload()
    expect(dark).to_have_count(1)
    assert "theme" not in page.url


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
        "Map 1",
        "Map 2",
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
