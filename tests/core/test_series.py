import gc
import weakref

import numpy as np
import pytest
import xarray as xr

import core
from core.series import change
from tests.core.winds import AZIMUTH, RANGES, sweep, uniform, volume

NEAR = RANGES[:96]
WIND = uniform(30, toward=60, ranges=NEAR)
SECTOR = np.where(((AZIMUTH > 50) & (AZIMUTH < 70))[:, None], WIND, np.nan)


def at(minute, truth, nyquist=8, **root):
    times = np.full(AZIMUTH.size, np.datetime64("2020-01-01T00:00") + np.timedelta64(minute, "m"), "M8[ns]")
    tree = volume(sweep(truth, nyquist, ranges=NEAR).assign_coords(time=("azimuth", times)))
    tree.coords.update({"latitude": 50.0, "longitude": 5.0, "altitude": 0.0} | root)
    return tree


def right(result, truth):
    return np.allclose(result["sweep_0"]["VRADDH"], truth, atol=0.01, equal_nan=True)


def doubtful(result):
    return result["sweep_0"]["VRADDH_FLAG"].values & core.Flag.DOUBTFUL.value > 0


def test_whole_volumes_settle_the_sectors_before_and_after_them():
    truths = [SECTOR, SECTOR, WIND, SECTOR, SECTOR]
    trees = [at(5 * number, truth) for number, truth in enumerate(truths)]
    assert not right(core.dealias(trees[0]), SECTOR)
    assert list(map(right, core.dealias_series(trees), truths)) == [True] * 5


@pytest.mark.parametrize("other", [at(90, SECTOR), at(5, SECTOR, latitude=52.0)], ids=["gap", "radar"])
def test_a_gap_or_another_radar_starts_a_new_series(other):
    assert list(core.dealias_series([at(0, WIND), other]))[1].identical(core.dealias(other))


def test_a_result_depends_on_two_volumes_on_each_side_and_no_more():
    rng = np.random.default_rng(0)
    trees = [at(5 * number, (SECTOR, WIND)[number % 2] + rng.normal(0, 2, WIND.shape)) for number in range(7)]
    assert list(core.dealias_series(trees))[3].identical(list(core.dealias_series(trees[1:6]))[2])


def test_an_echo_that_is_a_fold_from_both_neighbours_is_doubtful():
    bump = 16 * np.outer(np.clip(3 - abs(AZIMUTH - 200) / 15, 0, 1), np.clip(NEAR / 5000 - 1, 0, 1))
    results = list(core.dealias_series([at(0, WIND), at(5, WIND + bump), at(10, WIND)]))
    assert right(results[1], WIND + bump)
    assert doubtful(results[1])[bump == 16].all()
    assert not doubtful(results[1])[bump < 8].any()
    assert not doubtful(results[0]).any()
    np.testing.assert_allclose(change(results[1]["sweep_0"], results[0]), bump, atol=0.01)


def test_clutter_does_not_follow_the_wind_of_its_neighbours():
    cluttered = WIND.copy()
    cluttered[30:90, 20:60] = 0
    _, result = core.dealias_series([at(0, WIND, 12), at(5, cluttered, 12)])
    assert (result["sweep_0"]["VRADDH"][32:88, 22:58] == 0).all()


def test_a_long_series_holds_five_volumes():
    taken = []

    def trees():
        for number in range(10):
            tree = at(5 * number, SECTOR)
            taken.append(weakref.ref(tree))
            yield tree

    for number, _ in enumerate(core.dealias_series(trees())):
        if number == 6:
            gc.collect()
            assert (len(taken), sum(tree() is not None for tree in taken)) == (9, 5)


def test_a_bad_volume_loses_none_of_the_results_before_it():
    results = core.dealias_series([at(0, WIND), at(5, SECTOR), "no volume"])
    assert right(next(results), WIND)
    assert right(next(results), SECTOR)
    with pytest.raises(core.RadarDataError, match="Cannot dealias a str"):
        next(results)
    with pytest.raises(core.RadarDataError, match="Give a list"):
        next(core.dealias_series(at(0, WIND)))


def test_single_sweeps_and_the_papers_method_are_taken_too():
    sweeps = [at(0, WIND)["sweep_0"].to_dataset(), at(5, SECTOR)["sweep_0"].to_dataset().transpose()]
    np.testing.assert_allclose(list(core.dealias_series(sweeps))[1]["VRADDH"].T, SECTOR, atol=0.01)
    for one, result in zip(sweeps, core.dealias_series(sweeps, method="paper"), strict=True):
        assert result.identical(core.dealias(one, method="paper"))


def unnamed(minute, truth):
    return xr.DataTree.from_dict({"sweep_0": at(minute, truth)["sweep_0"].to_dataset()})


@pytest.mark.parametrize("seed", range(5))
def test_an_unnamed_radar_is_guided_by_its_own_volumes_and_not_by_others(seed):
    rng = np.random.default_rng(seed)
    own = [
        unnamed(3 * number, truth) for number, truth in enumerate([WIND, SECTOR - rng.uniform(0, 2), WIND])
    ]
    assert np.nanmin(list(core.dealias_series(own))[1]["sweep_0/VRADDH"]) > 25

    other = SECTOR - 32 + rng.choice([-1, 1]) * rng.uniform(4, 7.5)
    trees = [own[0], unnamed(3, other), own[2]]
    with pytest.warns(core.RadarDataWarning, match="measured other velocities"):
        result = list(core.dealias_series(trees))[1]
    assert result["sweep_0"].identical(core.dealias(trees[1])["sweep_0"])
    with pytest.warns(core.RadarDataWarning, match="measured other velocities"):
        guided = core.dealias(trees[1], previous=core.dealias(trees[0]))
    assert guided["sweep_0"].equals(result["sweep_0"])


def without_nyquist(minute, truth, nyquist=8, **settings):
    tree = at(minute, truth, nyquist)
    tree["sweep_0"] = tree["sweep_0"].to_dataset().drop_vars("nyquist_velocity").assign(settings)
    return tree


CALM = np.where(abs(WIND) < 5, WIND, np.nan)
GUSTY = WIND + np.random.default_rng(0).normal(0, 0.3, WIND.shape)


@pytest.mark.parametrize("truths", [[CALM, CALM, GUSTY], [GUSTY, CALM, CALM, CALM, CALM]])
def test_a_calm_volume_takes_the_nyquist_velocity_of_its_neighbours(truths):
    trees = [without_nyquist(5 * number, truth) for number, truth in enumerate(truths)]
    for result, truth in zip(core.dealias_series(trees), truths, strict=True):
        assert float(result["sweep_0/nyquist_velocity"]) == pytest.approx(8, abs=0.05)
        assert np.allclose(result["sweep_0/VRADDH"], truth, atol=0.2, equal_nan=True)
        assert ("of a neighbouring volume" in result.attrs["ringfold_dealias_warnings"]) == (truth is CALM)


@pytest.mark.parametrize(
    "calm",
    [without_nyquist(90, CALM), without_nyquist(5, CALM, prt=0.001), without_nyquist(5, 2.5 * CALM, 20)],
    ids=["later", "another PRF", "faster"],
)
def test_but_not_if_it_may_have_another(calm):
    results = core.dealias_series([without_nyquist(0, GUSTY), calm])
    next(results)
    with pytest.raises(core.UnknownNyquistError):
        next(results)
