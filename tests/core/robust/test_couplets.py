import numpy as np
import pytest

import core
from core.robust import compile_ahead, couplets, method
from tests.core.winds import doubtful, fold, radial, unfold, uniform, wrong, xy

PROFILES = {
    "rankine": lambda q: np.minimum(q, 1 / q),
    "burgers": lambda q: 1.4 * -np.expm1(-1.26 * q * q) / q,
    "hollow": lambda q: 3 * q * q / (1 + 2 * q**3),
}


@pytest.fixture
def found(monkeypatch):
    """The cores that the step solves again."""
    found = []

    def resolve_couplets(*sweep):
        found.append(couplets.resolve_couplets(*sweep))
        return found[-1]

    monkeypatch.setattr(method, "resolve_couplets", resolve_couplets)
    return found


def tornado(profile="burgers", peak=55.0, seed=0):
    """A wind with a tornado 45 km out, whose two sides fall on neighbouring rays; and the distance to it."""
    rng, (x, y) = np.random.default_rng(seed), xy()
    heading = np.radians(rng.integers(360) + rng.uniform(-0.1, 0.1))
    x, y = x - 45 * np.sin(heading), y - 45 * np.cos(heading)
    distance = np.hypot(x, y)
    spin = peak * PROFILES[profile](distance / 0.6) / distance
    return uniform(15) + radial(-spin * y, spin * x) + rng.normal(0, 1, x.shape), distance


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize(("nyquist", "peak"), [(16, 35), (26, 60), (26, -60), (32, 75)])
def test_rays_that_differ_by_far_more_than_vn_are_resolved_and_trusted(profile, nyquist, peak):
    truth, distance = tornado(profile, peak, seed=nyquist)
    assert np.abs(np.diff(truth, axis=0)).max() > 1.7 * nyquist
    stages = unfold(truth, nyquist)
    assert not wrong(stages, truth).any()
    assert doubtful(stages)[distance < 2].mean() < 0.1
    assert not doubtful(stages).flat[[truth.argmin(), truth.argmax()]].any()


@pytest.mark.parametrize("seed", range(4))
def test_a_core_with_holes_is_still_the_measurement_plus_whole_folds(seed):
    truth = tornado(peak=80, seed=seed)[0]
    truth[np.random.default_rng(seed).random(truth.shape) < 0.1] = np.nan
    stages = unfold(truth, 16)
    np.testing.assert_allclose(stages.final, fold(truth, 16) + 32 * stages.folds, atol=1e-4)
    assert np.array_equal(np.isnan(stages.confidence), np.isnan(truth))
    assert np.array_equal(doubtful(stages), stages.confidence < 0.5)


def test_a_couplet_at_the_corner_of_a_sector_is_right_or_doubtful():
    truth, distance = tornado()
    ray = np.unravel_index(distance.argmin(), distance.shape)[0]
    rays, gates = np.arange(ray - 2, ray + 100) % 360, slice(0, 190)
    stages = unfold(truth[rays, gates], 26, rays + 0.5, 250.0 * (np.arange(190) + 0.5))
    missed = wrong(stages, truth[rays, gates])
    assert doubtful(stages)[missed].all()
    assert not missed[distance[rays, gates] > 4].any()


@pytest.mark.parametrize("nyquist", [8, 16, 26])
def test_noise_is_not_taken_for_a_vortex(nyquist, found):
    rng, truth = np.random.default_rng(nyquist), uniform(20)
    noise = rng.random(truth.shape) < 0.03
    noise[100:160, 60:] = True
    truth[noise] = rng.uniform(-nyquist, nyquist, noise.sum())
    stages = unfold(truth, nyquist)
    assert found[0].rows.size < 0.005 * truth.size
    assert doubtful(stages)[105:155, 70:].mean() > 0.99


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("beside", ["noise", "clutter", "shear line"])
def test_no_peak_is_invented_where_there_is_no_vortex(beside, seed):
    rng, truth = np.random.default_rng(seed), uniform(26, toward=100)
    box = truth[94:100, 100:200]
    if beside == "noise":
        box[3:] = rng.uniform(-26, 26, box[3:].shape) / 2 - 13
        box[:3] += rng.normal(0, 12, box[:3].shape)
    elif beside == "clutter":
        box[:] = np.where(rng.random(box.shape) < 0.6, rng.normal(0, 1, box.shape), box + 8)
    else:
        truth[97:200] -= 24 * np.linspace(1, 0, 103)[:, None]
        box[2:4] += rng.normal(0, 10, box[2:4].shape)
    stages = unfold(truth, 26)
    assert np.abs(stages.final[~doubtful(stages)]).max() <= np.abs(truth).max() + 0.01


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_gate_is_not_pushed_a_fold_away_from_all_its_neighbours(seed):
    rng, truth = np.random.default_rng(seed), uniform(22, toward=90)
    noise = (np.arange(360) % 12 < 6)[:, None] & np.ones(truth.shape, bool)
    truth[noise] = np.where(rng.random(noise.sum()) < 0.4, rng.uniform(-26, 26, noise.sum()), np.nan)
    stages = unfold(truth, 26)
    around = [np.roll(stages.final, (i, j), (0, 1)) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]
    steps = (stages.final - np.array(around)) * np.sign(stages.folds)
    spikes = (np.isfinite(steps).sum(axis=0) > 1) & ~(steps < 1.5 * 26).any(axis=0)
    assert stages.folds.any()
    assert not spikes[:, 1:-1].any()


def test_real_files_hold_no_invented_peak(real_file):
    result = core.dealias(core.open_radar(real_file("2014-08-10--182000.ppi")))
    assert abs(core.withhold_doubtful(result)["sweep_0"]["VRADDH"]).max() < 60


def test_the_tornado_of_3_may_1999_outlasts_leaving_out_doubtful_gates(real_file):
    result = core.withhold_doubtful(core.dealias(core.open_radar(real_file("KTLX19990503_235621.gz"))))
    core_ = (
        result["sweep_1"].to_dataset().sortby("azimuth").sel(azimuth=slice(253, 259), range=slice(37e3, 40e3))
    )
    assert core_["VRADDH"].min() < -33
    assert core_["VRADDH"].max() > 23
    assert core_["VRADDH"].isnull().mean() < 0.1


def test_compiling_ahead_reaches_this_step(monkeypatch):
    calls, solve = [], couplets.likeliest_folds
    monkeypatch.setattr(couplets, "likeliest_folds", lambda *chain: calls.append(solve(*chain)))
    compile_ahead()
    assert calls
