from dataclasses import replace

import numpy as np
import pytest

import core
from core.explore.ring import ring_profiles
from core.names import Flag
from core.sweep.geometry import Geometry
from dashboard.captions import citation, ring_sentences, sweep_angle
from tests.core.volumes import AZIMUTH, block, first_ring, flag, sweep_of, tail_sweep, volume_of, wind


def test_the_sentences_give_the_numbers_of_figure_2():
    assert ring_sentences(first_ring(core.example("figure2"))) == (
        "Before folding, the velocity on this ring runs from −28 to +28 m/s.",
        "With Vn = 15 m/s the radar sees it from −14.8 to +14.8 m/s, with 4 jumps.",
        "Vmax −2 and Vmin −58 m/s, so the rule gives n = −1.",
        "With n = −1 it shifts by +30 and runs from −28 to +28 m/s.",
    )


def test_the_captions_say_what_overrules_the_rule():
    final = wind()
    final[40:320, 30:] = np.nan
    robust, paper = (
        ring_sentences(first_ring(volume_of(sweep_of(final)), method=m)) for m in ("robust", "paper")
    )
    assert robust[0].endswith("It gives no wind.")
    assert robust[2].endswith("the rule gives n = 0. But it needs echo all round.")
    assert robust[3] == "Robust overrules the rule: with n = −1 it runs from +21.4 to +28 m/s."
    assert paper[3] == robust[3].replace("Robust overrules", "The rings beside it overrule")


def test_2a_states_the_horizontal_wind_that_it_fitted():
    steep = sweep_of(np.roll(wind(28), 70, axis=0) * np.cos(np.radians(30)), elevation=30.0)
    assert ring_sentences(first_ring(volume_of(steep)))[0].endswith("a wind of 28.0 m/s from 250°.")


def test_noise_does_not_weaken_the_fitted_wind():
    result, stages = core.dealias_with_stages(volume_of(sweep_of(wind(12))))
    sweep, noise = result["sweep_0"].to_dataset().copy(deep=True), block(slice(0, 360, 3), ...)
    sweep["VRADDH"].values[noise] = 0
    flag(sweep, noise, Flag.NOISY)
    assert ring_profiles(sweep, stages["sweep_0"], 40).wind == pytest.approx((12, 180), abs=0.01)


def test_a_steep_beam_gives_no_wind():
    ring = first_ring(volume_of(sweep_of(wind(0.2) - 4, elevation=83.0)))
    assert ring.wind is None and "no wind" in ring_sentences(ring)[0]


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_2d_follows_from_2c_and_n_unless_the_caption_says_why(method):
    result, stages = core.dealias_with_stages(core.uniform_wind(35, 200, 15, noise=6, gap=30), method=method)
    hollow = 0
    for gate in range(0, 100, 4):
        ring = ring_profiles(result["sweep_0"], stages["sweep_0"], gate)
        _, _, continuous, final = ring_sentences(ring)
        noise = np.isfinite(ring.set_aside).sum()
        hollow += noise
        assert not noise or f"Hollow: {noise} gate" in continuous
        shifted = np.fmax(ring.continuous, ring.set_aside) + ring.shift
        other = (~np.isclose(shifted, ring.final, atol=1e-3, equal_nan=True)).sum()
        assert not other or f"The edges step moved {other} gate" in final
    assert hollow or method == "paper"


def test_repairs_and_gates_left_out_are_counted():
    ring = first_ring(core.example("figure2"))
    flags, final = np.where(AZIMUTH < 2, Flag.PRF_REPAIRED, 0), np.where(AZIMUTH > 354, np.nan, ring.final)
    sentences = ring_sentences(replace(ring, flags=flags, final=final))
    assert "2 dual-PRF repairs" in sentences[1] and sentences[3].endswith("Left out: 5 gates.")


def test_a_sweep_is_named_by_its_kind():
    sweeps = sweep_of(wind(), elevation=0.5), sweep_of(wind(), 20.0, AZIMUTH / 6), tail_sweep()
    assert [sweep_angle(Geometry(one)) for one in sweeps] == ["0.5°", "RHI 20.0°", "Tail, tilt 20.0°"]


def test_the_citation_gives_the_version_the_settings_and_the_paper():
    tree = volume_of(sweep_of(wind()))
    plain = citation(core.dealias(tree))
    assert (
        f"Ringfold {core.__version__}" in plain
        and "default settings" in plain
        and "(2003). A simple" in plain
    )
    result = core.dealias(tree, nyquist=15, keep={"range": (None, 50_000)}, dual_prf=False)
    result = core.apply_corrections(result, core.Corrections().shifted(result, "sweep_0", block(0, 0), 1))
    for words in (
        "nyquist=15",
        "50000",
        "dual_prf=False",
        "by hand: 1 gate.",
        "Doubtful gates were left out",
    ):
        assert words in citation(core.withhold_doubtful(result))
    assert "the method of Liu et al. (2003), with settings=PaperSettings(k=" in citation(
        core.dealias(tree, method="paper")
    )
    assert "neighbouring volume" in citation(core.dealias(tree, previous=result))


def test_the_citation_is_true_of_a_saved_result_and_short_for_a_sounding():
    tree = volume_of(sweep_of(wind()))
    result = core.dealias(tree, wind=core.Wind([28] * 50, [180] * 50, list(range(0, 5000, 100))))
    del result.attrs["ringfold_version"]
    assert "Ringfold 0.1.0," in citation(result) and "wind=a profile at 50 heights." in citation(result)
    with pytest.raises(core.RadarDataError, match="not dealiased"):
        citation(tree)
