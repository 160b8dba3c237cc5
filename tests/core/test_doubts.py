"""A fold offset that is a guess is said to be one."""

import warnings

import numpy as np
import pytest

import core
from tests.core.winds import AZIMUTH, METHODS, sweep, unfold, uniform, volume


@pytest.mark.parametrize("method", METHODS)
def test_a_narrow_sector_is_warned_of_with_a_remedy(method):
    with pytest.warns(core.RadarDataWarning, match=r"guess in sweep_0: .* a wind") as caught:
        result = core.dealias(core.uniform_wind(40, 250, 15, gap=330), method=method)
    assert result.attrs["ringfold_dealias_warnings"] == str(caught[0].message)
    assert caught[0].filename == __file__


def test_only_the_sweeps_in_doubt_are_named():
    sector = sweep(uniform(20)[:30], 15, azimuth=AZIMUTH[:30])
    tree = volume(sector, sweep(uniform(20), 15, 1.5), sweep(np.full((360, 240), np.nan), 15, 2.5), sector)
    with pytest.warns(core.RadarDataWarning, match="guess in sweep_0 and sweep_3:"):
        core.dealias(tree, method="paper")


def test_plain_arrays_are_warned_of():
    with pytest.warns(core.RadarDataWarning, match="guess in this sweep"):
        unfold(uniform(40)[:30], 15, AZIMUTH[:30])


@pytest.mark.filterwarnings("error::core.RadarDataWarning")
def test_the_remedy_works():
    result = core.dealias(core.uniform_wind(40, 250, 15, gap=330), wind=core.Wind(38, 245))
    assert core.recovery(result["sweep_0"]).share == 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(15))
def test_no_uniform_wind_is_a_fold_off_without_a_warning(method, seed):
    rng = np.random.default_rng(seed)
    speed, direction, nyquist, gap = rng.uniform([5, 0, 8, 0], [50, 360, 25, 345])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", core.RadarDataWarning)
        result = core.dealias(core.uniform_wind(speed, direction, nyquist, 1, gap), method=method)
    assert core.recovery(result["sweep_0"]).share > 0.95 or "guess" in str(caught[0].message)


@pytest.mark.parametrize(("speed", "nyquist"), [(32, 15), (40, 15), (40, 20), (50, 26)])
def test_a_narrow_sector_is_right_or_said_to_be_a_guess(speed, nyquist):
    for direction in range(0, 180, 15):
        result = core.dealias(core.uniform_wind(speed, direction, nyquist, noise=1, gap=340))
        if core.recovery(result["sweep_0"]).share < 0.5:
            assert "is a guess" in result.attrs["ringfold_dealias_warnings"]
            assert result["sweep_0/VRADDH_CONFIDENCE"].median() < 0.5
