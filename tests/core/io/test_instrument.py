"""What each format tells of the radar and its pulses."""

import numpy as np
import pytest

import core
from core.io.instrument import Pulses, RadarParameters
from tests.core.io.made import MAKERS, cinrad, furuno, gamic, iris, rainbow, scene, uf

WITHOUT_BEAM_WIDTH = ("nexrad_old", "cinrad_sa")
RAINBOW_RATES = rainbow.STATED + "<highprf>1000</highprf><lowprf>750</lowprf><stagger>4/3</stagger>"
pytestmark = pytest.mark.filterwarnings("ignore:.*position")


@pytest.mark.parametrize("kind", [kind for kind in MAKERS if kind != "datamet"])
def test_the_radar_and_its_one_pulse_rate_come_back(kind):
    tree = core.open_radar(
        rainbow.volume(RAINBOW_RATES.replace("4/3", "None")) if kind == "rainbow" else MAKERS[kind]()
    )
    assert tree["frequency"] == pytest.approx(299_792_458 / scene.WAVELENGTH, rel=1e-3)
    assert tree["sweep_0/prt"] == pytest.approx(1 / scene.PRF, rel=1e-3)
    assert tree["sweep_0/prt_mode"] == "fixed"
    assert "prt_ratio" not in tree["sweep_0"]
    widths = [float(tree[name]) for name in ("radar_beam_width_h", "radar_beam_width_v") if name in tree]
    assert widths == ([] if kind in WITHOUT_BEAM_WIDTH else [1, 1 if kind in ("nexrad", "rainbow") else 1.25])


@pytest.mark.parametrize(
    ("make", "mode"),
    [
        (lambda: iris.raw(dual=2), "dual"),
        (lambda: gamic.volume(unfolding=2), "dual"),
        (lambda: rainbow.volume(RAINBOW_RATES), "dual"),
        (lambda: rainbow.volume(RAINBOW_RATES + "<prtstaggering>1</prtstaggering>"), "staggered"),
        (lambda: rainbow.volume(RAINBOW_RATES + "<midprf>900</midprf>"), "triple"),
        (lambda: furuno.scan(rates=(7500, 10_000)), "dual"),
        (lambda: cinrad.standard(rates=(750, 1000), wave_form=5), "dual"),
        (lambda: cinrad.standard(rates=(1000, 750), wave_form=6), "staggered"),
    ],
)
def test_two_pulse_rates_come_back(make, mode):
    sweep = core.open_radar(make())["sweep_0"]
    assert (sweep["prt_mode"], sweep["prt_ratio"], sweep["prt"]) == (mode, pytest.approx(4 / 3), 1e-3)


def test_uf_with_an_extended_nyquist_velocity_is_not_called_fixed():
    assert core.open_radar(uf.volume(nyquist=75))["sweep_0/prt_mode"] == "not_set"


def test_what_no_radar_has_is_left_out():
    assert not RadarParameters(0, -9999, np.nan).variables()
    assert list(Pulses(1e6).variables()) == list(Pulses.of_rates(0, np.nan).variables()) == ["prt_mode"]
    np.testing.assert_array_equal(Pulses([1000, 0, 500]).variables()["prt"], [1e-3, np.nan, 2e-3])
