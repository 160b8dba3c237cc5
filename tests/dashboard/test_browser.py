"""The app under `panel serve`, with no flags, in Chromium."""

import csv
import io
import re
from importlib.util import find_spec

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect

import core
from core.writers import to_bytes
from tests.dashboard import volumes
from tests.dashboard.driving import NYQUIST, Visitor, serving
from tests.dashboard.server.servers import running

VOLUME = "Download the volume"


def value_at(visitor, side, x, y):
    """Read the pixel that a map draws at a point, in km."""
    step = visitor.read(
        f"{side} image",
        f"""(({{image: [image], x: [x], y: [y], dw: [dw], dh: [dh]}}, [rows, columns] = image.shape) =>
        image[Math.floor(({y} - y) / dh * rows) * columns
            + Math.floor(({x} - x) / dw * columns)])(model.data)""",
    )
    low, high = visitor.read(f"{side} image", "[model.data.low[0], model.data.high[0]]")
    return round(np.interp(step, [1, 65535], [low, high]), 3) if step else np.nan


@pytest.mark.quick
def test_upload_choose_and_download(visit):
    visitor = visit()
    visitor.sees("Twice-folded typhoon (synthetic)")
    assert visitor.page.evaluate("document.documentElement.scrollHeight") <= 768
    tree = volumes.volume(22, 28)
    fading = tree["sweep_1"].to_dataset()
    tree["sweep_1"]["VRADH"] = fading["VRADH"].where((fading["range"] < 80_000) | (fading["azimuth"] < 180))
    visitor.upload("storm.nc", to_bytes(tree))
    np.testing.assert_allclose(visitor.profile("final"), volumes.wind(22, range(360)), atol=0.01)

    visitor.pick("Sweep", "1.5°")
    visitor.sees("storm.nc · 1.5°")
    assert abs(value_at(visitor, "right", 0, 60) - 28) < 0.1
    assert abs(value_at(visitor, "left", 0, 60) + 2) < 0.1
    assert np.isnan(value_at(visitor, "right", -90, 0))
    visitor.page.mouse.move(*visitor.spot(0, -60))
    expect(visitor.page.get_by_role("tooltip")).to_contain_text("Dealiased −28 m/s")

    width = visitor.read("right image", "model.data.dw[0]")
    visitor.press("Zoom in")
    visitor.until("right image", f"model.data.dw[0] < 0.7 * {width}")
    (left, top), (right, bottom) = visitor.spot(0, 10), visitor.spot(10, 0)
    assert right > left and abs((bottom - top) / (right - left) - 1) < 0.01, "north up, at equal aspect"
    zoom = visitor.frame()
    visitor.click_map(0, -30.5)
    expect(visitor.readout("Ring (km)")).to_have_attribute("data-readout", re.compile(r"^(29|30|31)\.5 km"))
    visitor.slide("Ring (km)", 90.5)
    expect(visitor.readout("Ring (km)")).to_have_attribute("data-readout", "90.5 km")
    half = np.where(np.arange(360) < 180, volumes.wind(28, range(360)), np.nan)
    np.testing.assert_allclose(visitor.profile("final"), half, atol=0.01)
    assert visitor.frame() == zoom

    name, content = visitor.download(VOLUME)
    assert name == "storm_dealiased.nc"
    assert not volumes.error(content, "sweep_0", 22).any()
    assert np.nanmax(np.abs(volumes.error(content, "sweep_1", 28))) == 0
    rows = list(csv.DictReader(io.StringIO(visitor.download("Ring (CSV)")[1].decode())))
    np.testing.assert_allclose([float(row["final_m_s"] or "nan") for row in rows], half, atol=0.01)
    assert visitor.download("Maps")[1].startswith(b"\x89PNG")

    visitor.choose("Paper")
    visitor.pick("Format", "ODIM_H5 (.h5)")
    name, content = visitor.download(VOLUME)
    assert name == "storm_dealiased.h5"
    assert core.open_radar(content).attrs["ringfold_method"] == "paper"


def test_refolding_and_the_playground(visit):
    visitor = visit()
    visitor.upload("storm.nc", volumes.file(25))
    visitor.sees("2a Reference")
    visitor.choose("Fold it")
    for nyquist in (20, 4, 11, 6):
        visitor.slide("Refold at Vn (m/s)", nyquist)
    visitor.sees("largest speed 6.0 → 25.0 m/s")
    visitor.sees("refolded at 6 m/s")
    visitor.sees("100 % of 36,000 gates recovered")
    visitor.sees("2a True velocity")
    assert np.abs(visitor.profile("measured")).max() <= 6
    np.testing.assert_allclose(visitor.profile("reference"), volumes.wind(25, range(360)), atol=0.01)
    visitor.pick("Map 1", "Misses against the truth")
    visitor.until("left image", "model.data.high[0] === 1.5")
    assert value_at(visitor, "left", 0, 60) == 0

    visitor.press("Open the Figure 2 playground")
    visitor.choose("Paper")
    visitor.sees("Vmax −2 and Vmin −58 m/s")
    visitor.pick("Map 2", "Continuous")
    visitor.slide("Wind speed (m/s)", 40)
    visitor.sees("With n = −1 it shifts by +30 and runs from −40 to +40 m/s")
    assert abs(value_at(visitor, "right", 0, 60) - 10) < 0.1
    ring = visitor.readout("Ring (km)").get_attribute("data-readout")
    visitor.press("Play")
    expect(visitor.readout("Ring (km)")).not_to_have_attribute("data-readout", ring)

    # A browser that stops drawing asks for no more rings, so none is left to play after Pause.
    visitor.read("ring", "(window.rings = 0, model.properties.data.change.connect(() => window.rings++))")
    visitor.button("Play").evaluate(
        "play => { for (const end = Date.now() + 2000; Date.now() < end; ); play.click(); window.rings = 0 }"
    )
    visitor.choose("Robust")
    visitor.sees("robust method")
    assert visitor.page.evaluate("window.rings") <= 3


def test_a_correction_and_its_undo_show_in_the_download(visit):
    visitor = visit()
    visitor.upload("storm.nc", volumes.file(25))
    visitor.correct_with("Box", "Drag a box")
    visitor.drag((20, 20), (60, 60))
    visitor.sees("selected, in yellow")
    visitor.press("Up one fold")
    visitor.press("Up one fold")
    visitor.press("Undo")
    expect(visitor.button("Redo")).to_be_enabled()
    saved = visitor.download("Save corrections")[1]
    assert abs(visitor.profile("final")[45] - volumes.wind(25, 45) - 30) < 0.01

    visitor.type(NYQUIST, "16")
    visitor.sees("would discard your corrections")
    visitor.press("Cancel")
    expect(visitor.control(NYQUIST)).to_have_value("15")

    visitor.choose("Download")
    content = visitor.download(VOLUME)[1]
    sweep, moved = core.open_radar(content)["sweep_0"], volumes.error(content, "sweep_0", 25)
    turn, distance = np.radians(sweep["azimuth"].values)[:, None], sweep["range"].values / 1000
    from_centre = np.maximum(abs(distance * np.sin(turn) - 40), abs(distance * np.cos(turn) - 40))
    assert (moved[from_centre < 18] == 30).all()
    assert (moved[from_centre > 22] == 0).all()
    np.testing.assert_array_equal(sweep["VRADDH_FLAG"].values & core.Flag.MANUAL > 0, moved == 30)

    visitor.choose("Correct")
    visitor.press("Reset")
    expect(visitor.button("Save corrections")).to_be_disabled()
    visitor.offer("mine.json", saved, "Replay saved…")
    visitor.sees(f"{np.count_nonzero(moved):,} gates corrected by hand")
    visitor.choose("Lasso")
    visitor.sees("Draw around")
    visitor.drag((10, 10), (90, 10), (70, 70), (10, 90))
    visitor.sees("selected, in yellow")
    visitor.press("Deselect")
    visitor.choose("Region")
    visitor.sees("Click a patch")
    visitor.click_map(40, 40)
    visitor.sees(f"{np.count_nonzero(moved):,} gates selected")
    visitor.press("Down one fold")
    expect(visitor.button("Save corrections")).to_be_disabled()
    visitor.press("Remove")
    visitor.until("ring", "Number.isNaN(model.data.final[45])")


def test_two_visitors_see_only_their_own_files(visit):
    first, second = visit(), visit()
    large = volumes.volume(27)
    padding = np.random.default_rng(0).random((60, 360, 100), np.float32)
    large["sweep_0"].update(
        {f"EXTRA{n}": xr.Variable(("azimuth", "range"), a) for n, a in enumerate(padding)}
    )
    first.offer("anna.nc", to_bytes(large))  # in several chunks, both ways
    second.offer("broken.nc", b"not radar data")
    second.sees("broken.nc could not be opened")
    second.sees("Twice-folded typhoon (synthetic) · 0.5°")
    second.upload("bo.nc", volumes.file(19))
    first.sees("anna.nc · ")
    second.choose("Paper")
    second.sees("paper method")
    first.sees("robust method")
    for visitor, speed, other in ((first, 27, "bo.nc"), (second, 19, "anna.nc")):
        assert not volumes.error(visitor.download(VOLUME)[1], "sweep_0", speed).any()
        assert other not in visitor.page.locator("body").aria_snapshot()


def test_bad_input_gets_a_message_and_names_stay_text(visit):
    visitor = visit()
    name = "<img src=x onerror=alert(1)> $$x$$ @{y} **台风**.nc"
    before = visitor.profile("final")
    visitor.offer(name, volumes.file(25)[:5000])
    visitor.sees(f"{name} could not be opened")
    np.testing.assert_array_equal(visitor.profile("final"), before)

    visitor.offer(name, to_bytes(volumes.without_nyquist(volumes.volume(12))))  # it has no fold line
    visitor.sees(f"{name} does not state its Nyquist velocity")
    expect(visitor.control(NYQUIST)).to_be_focused()
    for text, answer in (
        ("0", "cannot be 0"),
        ("-3", "cannot be -3"),
        ("9000", "cannot be 9000"),
        ("<b>", "“<b>”"),
    ):
        visitor.type(NYQUIST, text)
        visitor.sees(answer)
        visitor.press("Dismiss")
    visitor.type(NYQUIST, "15,0 m/s")
    visitor.sees(f"{name} · 0.5°")
    visitor.sees("Vn was typed in")
    np.testing.assert_allclose(visitor.profile("final"), volumes.wind(12, range(360)), atol=0.01)
    assert visitor.download(VOLUME)[0] == "img_src_x_onerror_alert_1_x_y_台风_dealiased.nc"
    assert visitor.page.locator("img").count() == 0


def test_every_view_draws_and_every_control_is_labelled(visit):
    visitor = visit()
    for layer, key in (
        ("Reflectivity (DBZH)", "dBZ"),
        ("Fold count", "Folds added"),
        ("Confidence", "Doubtful below"),
        ("Where paper and robust differ", "Robust − paper"),
    ):
        visitor.pick("Map 1", layer)
        expect(visitor.page.locator(".key").get_by_text(key)).to_be_visible()
    visitor.sees("The methods differ")
    visitor.choose("All rings")
    visitor.sees("equal and opposite")
    visitor.choose("All sweeps")
    visitor.page.get_by_role("button", name="2.4°").click()
    visitor.sees("(synthetic) · 2.4°")
    for tab, words in (
        ("Correct", "Click a patch"),
        ("Fold it", "recovered"),
        ("Settings", "A rough wind"),
    ):
        visitor.choose(tab)
        visitor.sees(words)
    visitor.type("Speed (m/s)", "30")
    visitor.type("Direction (°)", "45")
    visitor.sees("This wind guides")
    visitor.choose("Paper")
    visitor.slide("K (neighbours)", 3)
    visitor.choose("Download")
    visitor.page.get_by_text("The same in Python").click()
    expect(visitor.page.locator("pre").first).to_contain_text("PaperSettings(k=3,")

    visitor.press("How to cite")
    expect(visitor.page.locator("pre").last).to_contain_text("Liu et al. (2003)")
    assert b"Twice-folded typhoon" in visitor.download("Download as a web page")[1]

    controls = visitor.page.locator("input, select, textarea, button, [role=slider]")
    assert controls.count() > 60
    lacking = controls.evaluate_all(
        """all => all.filter(control => !(control.title || control.getRootNode().host.title)
            || control.tabIndex < 0 && !control.disabled
            || !(control.ariaLabel || control.labels?.[0]?.textContent || control.textContent))
        .map(control => control.outerHTML)"""
    )
    assert lacking == []


def test_a_link_opens_its_view_and_the_address_follows(visit, server):
    visitor = visit("?example=typhoon-once&sweep=sweep_1&ring=20.25&method=paper&theme=dark")
    visitor.sees("1.5° · paper method")
    expect(visitor.readout("Ring (km)")).to_have_attribute("data-readout", "20.25 km")
    visitor.choose("Robust")
    expect(visitor.page).to_have_url(
        f"{server}?example=typhoon-once&sweep=sweep_1&ring=20.25&method=robust&theme=dark"
    )
    visitor.upload("storm.nc", volumes.file(25))
    expect(visitor.page).to_have_url(f"{server}?theme=dark")


def test_a_real_hurricane(visit, real_file):
    path = real_file("KCRP20170826")
    visitor = visit()
    visitor.upload(path.name, path.read_bytes())
    visitor.sees("truncated")
    expected = core.dealias(core.open_radar(path))["sweep_1"]["VRADDH"]
    saved = core.open_radar(visitor.download(VOLUME)[1])["sweep_1"]["VRADDH"]
    np.testing.assert_array_equal(saved, expected)
    assert saved.max() > 55


def test_an_app_that_was_made_before_its_server(chromium, tmp_path):
    script = """import dashboard, panel
server = panel.serve(dashboard.App(), address="127.0.0.1", show=False, start=False)
print(f"http://127.0.0.1:{server.port}/", flush=True)
server.start()
server.io_loop.start()"""
    with running(["-c", script], tmp_path) as server:
        visitor = Visitor(chromium, server.url.replace("127.0.0.1", "localhost"))
        visitor.upload("storm.nc", volumes.file(25))
        assert not volumes.error(visitor.download(VOLUME)[1], "sweep_0", 25).any()
        visitor.until("ring", "Math.abs(model.data.final[0] - 25) < 0.01")
        visitor.context.close()
        assert "Traceback" not in server.log.read_text()


def test_a_click_on_the_peak_goes_there(visit):
    tree = volumes.volume(10)
    tree["sweep_0"]["VRADH"].values[174:187, 55:66] -= 3 * np.outer(np.hanning(13), np.hanning(11))
    visitor = visit()
    visitor.upload("jet.nc", to_bytes(tree))
    visitor.press("13.0 m/s inbound at 180°, 60.5 km")
    visitor.until("pointed", "model.data.x.length === 1")
    left, right, bottom, top = visitor.frame()
    np.testing.assert_allclose([(left + right) / 2, (bottom + top) / 2], [0, -60.5], atol=0.5)
    assert top - bottom < 50
    assert visitor.profile("final").min() == pytest.approx(-13, abs=0.01)


@pytest.mark.asgi
@pytest.mark.skipif(not find_spec("panel.io.asgi"), reason="this Panel has no ASGI server")
def test_an_upload_under_an_asgi_server(chromium, tmp_path):
    with serving(tmp_path / "log", "--server", "asgi") as url:
        visitor = Visitor(chromium, url)
        visitor.upload("storm.nc", volumes.file(25))
        visitor.slide("Ring (km)", 90.5)
        expect(visitor.readout("Ring (km)")).to_have_attribute("data-readout", "90.5 km")
        assert not volumes.error(visitor.download(VOLUME)[1], "sweep_0", 25).any()
        visitor.context.close()
        assert visitor.complaints == []
    assert "Traceback" not in (tmp_path / "log").read_text()
