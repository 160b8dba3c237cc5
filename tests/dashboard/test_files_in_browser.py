"""Several files, coming back to them, and the memory that they may take."""

from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

import core
from tests.dashboard import series, volumes
from tests.dashboard.driving import Visitor
from tests.dashboard.server.relay import Relay
from tests.dashboard.server.servers import ringfold_serve, wait_for

pytestmark = pytest.mark.slow

LATER = "scan1_sweep_0.nc (3 files) · "
STORED = "JSON.parse(Object.values(sessionStorage)[0])"


def offer(visitor, files):
    chosen = [{"name": name, "mimeType": "", "buffer": content} for name, content in files]
    visitor.control("Drop radar files here, or browse").set_input_files(chosen)


def drop(visitor, path):
    """Drag a file or folder from the desktop onto the maps."""
    browser = visitor.context.new_cdp_session(visitor.page)
    carried = {"x": 700, "y": 300, "data": {"items": [], "files": [str(path)], "dragOperationsMask": 1}}
    for step in ("dragEnter", "dragOver", "drop"):
        browser.send("Input.dispatchDragEvent", {"type": step, **carried})


def correct(visitor):
    """Move all of the sweep in view up by a fold."""
    visitor.choose("Correct")
    visitor.type("Or select on the ring at (°)", "45")
    visitor.press("Up one fold")
    visitor.press("Move it all")
    expect(visitor.button("Undo")).to_be_enabled()


def shift(visitor, speed):
    """Return how far the ring on the page is from the wind, in m/s."""
    return set((visitor.profile("final") - volumes.wind(speed, np.arange(360))).round())


def sees_shift(visitor, speed, by):
    visitor.until("ring", f"Math.abs(model.data.final[0] - {speed + by}) < 0.1")
    assert shift(visitor, speed) == {by}


def zoom(visitor):
    before = visitor.frame()
    visitor.page.mouse.move(*visitor.spot(30, 20))
    visitor.page.mouse.wheel(0, -400)
    visitor.until("left", f"model.x_range.start > {before[0] + 1}")
    visitor.page.mouse.move(0, 0)


def get_to_work(visitor):
    """Go to a corrected, zoomed second sweep of the second volume, and return the map's frame."""
    offer(visitor, series.two_volumes())
    visitor.sees("(2 files) · ")
    visitor.press("Next")
    visitor.sees(LATER)
    visitor.choose("Paper")
    visitor.control("Sweep").select_option(index=1)
    sees_shift(visitor, 22, 0)
    zoom(visitor)
    visitor.slide("Ring (km)", 30.5)
    correct(visitor)
    sees_shift(visitor, 22, 30)
    return visitor.frame()


def is_back(visitor, frame):
    visitor.sees(LATER)
    sees_shift(visitor, 22, 30)
    expect(visitor.readout("Ring (km)")).to_have_attribute("data-readout", "30.5 km")
    expect(visitor.page.get_by_role("radio", name="Paper", exact=True)).to_be_checked()
    visitor.until("left", f"Math.abs(model.x_range.start - {frame[0]}) < 1")
    np.testing.assert_allclose(visitor.frame(), frame, atol=1)


def warns_before_closing(visitor):
    return visitor.page.evaluate("!dispatchEvent(new Event('beforeunload', {cancelable: true}))")


def test_several_files_are_joined_listed_and_keep_their_corrections(visit, tmp_path):
    for name, content in [*series.two_volumes(), ("notes.txt", b"hello")]:
        (tmp_path / name).write_bytes(content)
    visitor = visit()
    expect(visitor.button("Forget my files")).to_be_hidden()
    drop(visitor, tmp_path)
    visitor.sees("scan0_sweep_0.nc (2 files) · ")
    visitor.sees("5 files, 2 volumes")
    visitor.sees("notes.txt was left out. This is not a radar file")
    expect(visitor.button("Previous")).to_be_disabled()
    visitor.control("Sweep").select_option(index=1)
    sees_shift(visitor, 28, 0)
    zoom(visitor)
    correct(visitor)
    frame = visitor.frame()

    visitor.press("Next")
    sees_shift(visitor, 22, 0)
    expect(visitor.control("Volume").locator("option:checked")).to_contain_text("scan1_sweep_0.nc")
    np.testing.assert_allclose(visitor.frame(), frame, atol=1)
    visitor.press("Previous")
    sees_shift(visitor, 28, 30)
    visitor.choose("Download")
    assert len(core.open_radar(visitor.download("Download the volume")[1]).children) == 2


def test_a_reload_brings_back_the_work_to_its_own_tab_only(visit, server):
    visitor = visit()
    frame = get_to_work(visitor)
    visitor.page.reload()
    is_back(visitor, frame)
    assert visitor.page.url == server
    assert not warns_before_closing(visitor)

    token = visitor.page.evaluate(STORED)["token"]
    assert token not in str(visitor.context.cookies())
    stranger = visit()
    with visitor.context.expect_page() as opening:
        visitor.page.evaluate("void open(location.href)")  # as "Duplicate tab" does, it copies the storage
    for page in (stranger.page, opening.value):
        page.wait_for_function(f"sessionStorage.length && {STORED}.token != '{token}'")
        expect(page.get_by_text("scan1")).to_have_count(0)
    opening.value.close()

    visitor.press("Undo")
    sees_shift(visitor, 22, 0)
    visitor.press("Redo")
    sees_shift(visitor, 22, 30)
    visitor.press("Forget my files")
    visitor.press("Forget them")
    visitor.sees("typhoon")
    visitor.page.reload()
    visitor.sees("% unfolded")
    expect(visitor.page.get_by_text("scan1")).to_have_count(0)


def test_a_page_comes_back_by_itself_and_says_when_its_work_is_gone(chromium, tmp_path):
    with closing(Relay()) as wifi:
        address = f"127.0.0.1:{wifi.port}"
        with ringfold_serve(
            tmp_path, "--allow-origin", address, grace=3, BOKEH_PY_LOG_LEVEL="debug"
        ) as server:
            wifi.connect(server)
            visitor = Visitor(chromium, f"http://{address}/")
            frame = get_to_work(visitor)
            wifi.drop()
            visitor.sees("Your work is kept for 30 minutes")
            wait_for(lambda: "Discarding session" in server.log.read_text(), "the end of the page's session")
            with visitor.page.expect_navigation():
                wifi.connect(server)
            is_back(visitor, frame)
            assert "Traceback" not in server.log.read_text()
            wifi.drop()

        with ringfold_serve(tmp_path, "--allow-origin", address) as restarted:
            wifi.connect(restarted)
            visitor.sees("could not be brought back")
            visitor.context.close()


def test_a_small_server_refuses_what_cannot_fit_and_makes_dropped_results_again(chromium, tmp_path):
    with ringfold_serve(tmp_path, "--memory", "18MB") as server:  # it caches one result of four sweeps
        first, second = Visitor(chromium, server.url), Visitor(chromium, server.url)
        first.upload("first.nc", volumes.file(25, 25, 25, 25))
        correct(first)
        sees_shift(first, 25, 30)

        first.offer("film.mp4", bytes(5 * 10**6))
        first.sees("this server has 4 MB of memory for uploads")
        second.offer("large.nc", volumes.file(*[25] * 12))
        second.sees("the limit is 18 MB")
        second.upload("second.nc", volumes.file(20, 20, 20, 20))

        assert shift(first, 25) == {30}
        first.slide("Ring (km)", 30.5)
        expect(first.readout("Ring (km)")).to_have_attribute("data-readout", "30.5 km")
        first.press("Up one fold")
        sees_shift(first, 25, 60)
        second.control("Sweep").select_option(index=1)
        second.sees("second.nc · 1.5°")
        assert first.complaints == second.complaints == []
        assert "Traceback" not in server.log.read_text()
        first.context.close()
        second.context.close()
