import numpy as np
import pytest
from playwright.sync_api import expect

import core
from core.explore.bearings import bearings_of
from core.explore.ring import ring_profiles
from dashboard.captions import ring_sentences
from dashboard.exports import handout
from tests.core.volumes import sweep_of, volume_of

NAME = "</title></script><img src=x onerror=alert(1)> {{ 7 * 7 }} 台风"
_MODELS = "[...Bokeh.documents[0].all_models]"


def test_the_handout_works_with_no_network_and_names_stay_text(chromium, tmp_path):
    tree = core.example("typhoon-twice")
    tree.attrs["instrument_name"] = NAME
    result, stages = core.dealias_with_stages(tree)
    sweep, stages = result["sweep_0"], stages["sweep_0"]
    path = tmp_path / "handout.html"
    path.write_bytes(
        handout(sweep.to_dataset(), stages, NAME, bearings=bearings_of(result, "sweep_0"), gate=100)
    )
    assert path.stat().st_size < 5_000_000

    page, complaints = chromium.new_page(offline=True), []
    page.on("pageerror", lambda error: complaints.append(error))
    page.on(
        "request",
        lambda request: request.url.startswith((path.as_uri(), "data:")) or complaints.append(request),
    )
    page.route("http*://**", lambda route: route.abort())
    page.goto(path.as_uri())
    expect(page.get_by_role("heading", level=1)).to_have_text(NAME)
    expect(page.get_by_text(f"Ringfold {core.__version__} · robust method · 0.5° · {NAME}")).to_contain_text(
        "2000-01-01 00:00 UTC"
    )
    assert page.locator("img").count() == 0
    expect(page.get_by_text(ring_sentences(ring_profiles(sweep, stages, 100))[3])).to_be_visible(
        timeout=60_000
    )

    for _ in range(3):
        page.get_by_role("slider").press("ArrowRight")
    value, rings = page.evaluate(
        f"{_MODELS}.filter(m => m.categories).map(m => [m.value, m.categories.length])[0]"
    )
    gate = round((float(value.split()[0]) - 0.25) / 0.5)
    ring = ring_profiles(sweep, stages, gate)
    assert gate > 100 and rings in (39, 40)
    for sentence in ring_sentences(ring):
        expect(page.get_by_text(sentence)).to_be_visible()

    def column(source, name):
        script = f"Array.from(Bokeh.documents[0].get_model_by_name('{source}').data.{name})"
        return np.array(page.evaluate(script), float)

    np.testing.assert_allclose(column("ring", "final"), ring.final, atol=1e-4)
    radii = np.hypot(column("ring outline", "x"), column("ring outline", "y"))
    np.testing.assert_allclose(radii, ring.range_km, atol=0.05)
    page.get_by_role("button", name="Next step").click()
    assert np.isnan(column("ring", "final")).all()
    page.get_by_role("button", name="Step back").click()
    np.testing.assert_allclose(column("ring", "final"), ring.final, atol=1e-4)
    per_km = "[m.inner_width / m.x_range.span, m.inner_height / m.y_range.span]"
    shapes = page.evaluate(f"{_MODELS}.filter(m => m.frame_height).map(m => {per_km})")
    assert [across / up for across, up in shapes] == pytest.approx([1, 1], abs=0.02)
    page.close()
    assert complaints == []


@pytest.mark.slow
def test_noise_on_thousands_of_rays_still_fits():
    noise = np.random.default_rng(0).uniform(-15, 15, (3600, 60))
    result, stages = core.dealias_with_stages(volume_of(sweep_of(noise, azimuth=np.arange(3600) / 10)))
    assert len(handout(result["sweep_0"], stages["sweep_0"], "Noise")) < 5_000_000
