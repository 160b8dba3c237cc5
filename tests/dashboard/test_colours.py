import numpy as np
import pytest

import core
from dashboard.colours import VELOCITY_MAPS, Colouring, velocity_scale
from tests.core.volumes import block, sweep_of, wind


def colour(scale, velocity):
    place = int((velocity - scale.low) / (scale.high - scale.low) * len(scale.palette))
    return np.array(list(bytes.fromhex(scale.palette[np.clip(place, 0, len(scale.palette) - 1)][1:])), int)


def contrast(scale, first, second):
    return np.abs(colour(scale, first) - colour(scale, second)).sum()


def test_a_typhoon_does_not_make_its_folds_faint():
    scale = velocity_scale(sweep_of(wind(55)), Colouring())
    assert contrast(scale, -14.5, 14.5) > 200
    assert min(contrast(scale, 0, -14.5), contrast(scale, 0, 14.5)) > 450


def test_a_small_fast_jet_keeps_its_shades():
    scale = velocity_scale(sweep_of(np.where(block(slice(5), slice(5)), -68, wind(12))), Colouring())
    assert scale.low <= -68
    assert min(contrast(scale, speed, speed - 15) for speed in (-20, -35, -50)) > 80


@pytest.mark.parametrize("name", VELOCITY_MAPS)
def test_any_limits_give_a_scale_whose_zero_stays_put(name):
    sweep, dice = sweep_of(wind()), np.random.default_rng(0)
    zero = colour(velocity_scale(sweep, Colouring(name)), 0)
    for _ in range(20):
        low, high = np.sort(dice.uniform(-80, 80, 2))
        for limits in ((low, high), (low, None), (None, high)):
            scale = velocity_scale(sweep, Colouring(name, *limits))
            assert all(
                given in (None, used) for given, used in zip(limits, (scale.low, scale.high), strict=True)
            )
            assert scale.ticks[0] == scale.low < scale.high == scale.ticks[-1]
            if scale.low < 0 < scale.high:
                assert np.abs(colour(scale, 0) - zero).max() < 12


@pytest.mark.parametrize("choice", [{"map": "jet"}, {"low": 5, "high": 5}, {"high": np.nan}, {"low": -1e9}])
def test_impossible_colours_are_refused(choice):
    with pytest.raises(core.RadarDataError):
        Colouring(**choice)


def test_the_fastest_winds_are_bright_distinct_and_have_ticks():
    scale = velocity_scale(sweep_of(wind(55)), Colouring())
    assert {-45, -30, 30, 45} <= set(scale.ticks)
    for sign in (1, -1):
        assert min(contrast(scale, sign * speed, sign * (speed + 10)) for speed in (20, 30, 40)) > 85
        assert min(colour(scale, sign * speed).max() for speed in (35, 45, 50)) > 180


def test_the_limits_follow_the_peak_wind_and_not_one_fast_gate():
    sweep = core.dealias(core.example("figure2"), method="paper")["sweep_0"]
    sweep["VRADDH"].values[10, 10] = 95
    assert velocity_scale(sweep).high == 28
