"""Every export shows what the page shows."""

import json
import re
from html import unescape

import numpy as np
import pytest
from matplotlib.figure import Figure

import core
from core.writers import to_bytes
from dashboard.captions import ring_sentences
from dashboard.exports import fonts, plan_figure
from dashboard.state import files
from tests.core.volumes import AZIMUTH, sweep_of, volume_of, wind
from tests.dashboard import volumes
from tests.dashboard.pages import download


@pytest.fixture
def slides(monkeypatch):
    """The Matplotlib figures that have been saved."""
    saved = []
    save = Figure.savefig
    monkeypatch.setattr(
        Figure, "savefig", lambda figure, *a, **k: saved.append(figure) or save(figure, *a, **k)
    )
    return saved


def extent_of(axes):
    return [*axes.get_xlim(), *axes.get_ylim()]


def handout_extents(content):
    """Return the edges of the maps and of the profiles in a handout."""
    ranges = re.findall(r'"name":"Range1d","id":"[^"]+","attributes":(\{[^{}]*\})', content.decode())
    edges = [json.loads(one)[edge] for one in ranges for edge in ("start", "end")]
    return edges[:4], edges[4:]


@pytest.mark.parametrize("is_rhi", [False, True])
@pytest.mark.parametrize("zoom", [1, 1.6, 0.5])
def test_the_page_the_slides_and_the_handout_have_the_same_extents(page, session, view, slides, zoom, is_rhi):
    if is_rhi:
        session.open(volume_of(sweep_of(wind(10), azimuth=70.0, elevation=AZIMUTH / 5)))
    view.map_pixels = 470, 240
    view.zoom(zoom)
    view.zoom_profiles(20, 60)
    image = page.plot("left").select_one({"name": "left image"}).data
    x, y, width, height = (image[name][0] for name in ("x", "y", "dw", "dh"))
    maps = pytest.approx([x, x + width, y, y + height])
    goals = [part.panel.goal for part in page.parts() if hasattr(part.panel, "goal")]
    profiles = pytest.approx(goals[-1]["frame"])
    assert goals[-1]["frame"][:2] == [20, 60]

    download(view, files.maps)
    download(view, files.profiles)
    assert [extent_of(axes) for axes in slides[0].axes[:2]] == [maps] * 2
    assert [extent_of(axes) for axes in slides[1].axes] == [profiles] * 4
    assert handout_extents(download(view, files.web_page)[1]) == (maps, profiles)


@pytest.mark.parametrize("start", [None, 180.0])
def test_the_handout_has_the_start_and_the_layers_of_the_page(session, view, start):
    session.open(core.uniform_wind(28, 0, 15), settings={"method": "paper"})
    view.param.update(start=start, left="folds", right="continuous")
    handout = unescape(download(view, files.web_page)[1].decode())
    rule = ring_sentences(view.profiles)[2]
    said = {words.replace("\\\\u2212", "−") for words in re.findall(r'"(Vmax [^"]*)"', handout)}
    assert said == {rule}, "on every ring of a uniform wind"
    assert re.findall("<h2>(.*?)</h2>", handout)[:2] == ["Fold count", "Continuous"]


def test_no_figure_draws_the_ring_across_a_couplet_in_a_close_view(page, session, view, slides):
    session.upload([("storm.nc", to_bytes(volumes.with_couplets(volumes.volume(3))))])
    view.next_place()
    place = view.place_in_view.place
    outline = page.plot("left").select_one({"name": "ring outline"}).data
    download(view, files.maps)
    on_slide = [path.vertices for lines in slides[0].axes[0].collections for path in lines.get_paths()]
    (ring,) = {len(line): line for line in on_slide if len(line) == len(outline["x"])}.values()
    for x, y in ((outline["x"], outline["y"]), ring.T):
        assert 1 < np.nanmin(np.hypot(x - place.x, y - place.y)) < 3


def test_a_slide_names_the_sweeps_angle(slides):
    plan_figure(sweep_of(wind(), elevation=2.4), "A wind", "png")
    assert any(text.get_text().startswith("Elevation 2.4°") for text in slides[0].texts)


def test_a_title_takes_any_installed_font_that_has_its_characters(slides, monkeypatch, tmp_path):
    from matplotlib import font_manager

    damaged = tmp_path / "a.ttf"
    damaged.write_text("no font")
    installed = [str(damaged), font_manager.findfont("STIXGeneral")]
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: installed)
    monkeypatch.setattr(fonts, "_fonts_for", fonts._fonts_for.__wrapped__)
    plan_figure(sweep_of(wind()), "\N{MATHEMATICAL SCRIPT CAPITAL A} 台", "png")
    (title,) = (text for text in slides[0].texts if "□" in text.get_text())
    assert title.get_text() == "\N{MATHEMATICAL SCRIPT CAPITAL A} □"
    assert "STIXGeneral" in title.get_fontfamily()
