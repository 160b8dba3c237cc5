import numpy as np
import pytest

import core
from core.explore.places import places_to_review
from core.names import Flag
from core.sweep.geometry import Geometry
from tests.core.volumes import block, couplet, flag, sweep_of, wind


def test_couplets_come_strongest_first_in_turn_with_the_largest_doubtful_echoes():
    sweep = sweep_of(wind(10) + couplet(200, 20, 20) + couplet(0, 40, 25))
    flag(sweep, block(slice(80, 90), slice(10, 15)) | block(slice(260, 281), slice(40, 51)), Flag.DOUBTFUL)
    found = places_to_review(sweep)
    assert [place.gate for place in found[:3]] == [40, 45, 20]
    # A couplet's middle lies between two rays.
    assert (found[0].ray in (359, 0), found[1].ray, found[2].ray in (199, 200)) == (True, 270, True)
    assert [round(place.couplet.rotational_velocity) for place in found[::2]] == [25, 20]
    assert [place.doubtful_gates for place in found] == [0, 231, 0, 50]
    assert (found[0].x, found[0].y) == pytest.approx(Geometry(sweep).position(found[0].ray, 40), abs=0.01)


def test_noise_a_bad_ray_and_the_ends_of_a_sector_are_no_couplet():
    final = wind()
    final[100] += 25
    final[200:260] = np.random.default_rng(0).uniform(-15, 15, (60, 60))
    sweep = flag(sweep_of(final), block(slice(200, 260), ...), Flag.NOISY | Flag.DOUBTFUL)
    assert places_to_review(sweep) == []
    assert places_to_review(sweep_of(wind()[:180], np.arange(180.0))) == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("final", [wind() * np.nan, wind()[:, :1]])
def test_a_sweep_with_nothing_in_it_has_no_place(final):
    assert places_to_review(sweep_of(final)) == []


def test_the_first_place_of_3_may_1999_is_the_tornado(real_file):
    first = places_to_review(core.dealias(core.open_radar(real_file("KTLX19990503")))["sweep_1"])[0]
    assert first.couplet
    assert np.hypot(first.x + 37.5, first.y + 9.4) < 2
