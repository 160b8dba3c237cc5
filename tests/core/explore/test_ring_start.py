"""Figure 2c, from wherever its walk starts."""

from dataclasses import replace

import numpy as np
import pytest

import core
from core.explore.ring import example_ring, ring_profiles
from core.names import PRF_SHIFT, Flag
from tests.core.volumes import block, first_ring, flag, sweep_of, volume_of, wind


def dealiased(tree, **options):
    result, stages = core.dealias_with_stages(tree, **options)
    name = next(iter(stages))
    return result[name], stages[name]


@pytest.mark.parametrize("method", ["paper", "robust"])
@pytest.mark.parametrize(
    ("start", "n"), [(None, -1), ("folded", -1), (0, -1), (90, 0), (180, 1), (359.9, -1)]
)
def test_the_start_decides_the_level_of_2c_and_not_of_2d(method, start, n):
    ring = ring_profiles(*dealiased(core.example("figure2"), method=method), 40, start)
    assert (ring.n, ring.n_formula, ring.shift, ring.overruled) == (n, n, -30 * n, False)
    assert (ring.minimum, ring.maximum) == pytest.approx((30 * n - 28, 30 * n + 28), abs=1e-4)
    np.testing.assert_allclose(ring.final, ring.reference, atol=1e-4)


@pytest.mark.parametrize("method", ["paper", "robust"])
def test_any_start_has_its_measured_value_and_lies_n_folds_from_the_result(method):
    sweep, stages = dealiased(core.example("typhoon-twice"), method=method)
    dice = np.random.default_rng(0)
    for gate, start in zip(dice.integers(20, 250, 30), dice.uniform(0, 360, 30), strict=True):
        ring = ring_profiles(sweep, stages, gate, start)
        assert ring.continuous[ring.start] == pytest.approx(ring.measured[ring.start], abs=1e-3)
        assert np.nanmedian(ring.final - ring.continuous) == pytest.approx(ring.shift, abs=1e-3)


def test_the_papers_method_shows_its_own_walk_unless_told_otherwise():
    sweep, stages = dealiased(core.uniform_wind(speed=28, direction=270, nyquist=15), method="paper")
    np.testing.assert_allclose(ring_profiles(sweep, stages, 40).continuous, stages.continuous[:, 40])
    assert [ring_profiles(sweep, stages, 40, start).n for start in (None, "folded")] == [0, -1]


def test_a_start_in_a_gap_takes_the_nearest_echo():
    tree = volume_of(sweep_of(np.where(block(slice(100, 140), ...), np.nan, wind())))
    assert ring_profiles(*dealiased(tree), 40, 130).start == 140


def test_a_wind_with_no_fold_needs_no_shift():
    ring = first_ring(volume_of(sweep_of(wind(10))))
    assert (ring.start, ring.n) == (180, 0)


def test_robust_overrules_the_rule_on_a_ring_that_sees_one_side():
    final = wind()
    final[40:320, 30:] = np.nan
    ring = first_ring(volume_of(sweep_of(final)))
    assert (ring.n, ring.n_formula, ring.overruled, ring.goes_round) == (-1, 0, True, False)


def test_a_ring_that_the_edges_step_moves_whole_counts_once_in_n():
    final = wind()
    final[40:320, 30:] = np.nan
    ring = first_ring(volume_of(sweep_of(final)), method="paper")
    assert (ring.n, ring.n_formula, ring.edge_moved) == (-1, 0, 0)


def test_a_dual_prf_repair_is_no_fold_and_no_start():
    sweep, stages = dealiased(volume_of(sweep_of(wind())))
    shift = np.where(block(slice(20, 40), ...), 20, 0).astype(np.float32)
    sweep = sweep.to_dataset().copy(deep=True).assign({PRF_SHIFT: (("azimuth", "range"), shift)})
    repaired = flag(sweep, shift != 0, Flag.PRF_REPAIRED), replace(stages, measured=stages.measured - shift)
    ring = ring_profiles(*repaired, 40, 25)
    assert (ring.start, ring.repaired.sum(), ring.n) == (19, 20, -1)
    assert set(ring.folds[:50]) == {1}


def test_the_example_ring_is_not_in_the_clutter_near_the_radar():
    final = wind()
    final[:, :6] = wind(43)[:, :6] + np.random.default_rng(0).normal(0, 5, (360, 6))
    final[:60, 6:] = np.nan
    assert example_ring(sweep_of(final)) >= 8


@pytest.mark.parametrize("name", ["KCRP20170826", "Z_RADR_I_Z9577_20190809"])
def test_a_real_storm_opens_on_the_papers_picture(real_file, name):
    sweep, stages = dealiased(core.open_radar(real_file(name).read_bytes()))
    ring = ring_profiles(sweep, stages, example_ring(sweep))
    assert ring.range_km > 20
    assert ring.goes_round
    assert ring.n == ring.n_formula != 0


def test_the_moore_tornado_opens_on_its_ring_and_does_not_lift_figure_2c(real_file):
    sweep, stages = dealiased(core.open_radar(real_file("KTLX19990503").read_bytes()))
    ring = ring_profiles(sweep, stages, example_ring(sweep))
    assert ring.range_km == pytest.approx(38, abs=1)
    assert ring.goes_round and ring.jumps > 0
    assert ring.n == ring.n_formula == 0


@pytest.mark.parametrize("method", ["paper", "robust"])
def test_a_few_folded_gates_as_in_a_tornado_do_not_start_the_walk(method):
    velocity = wind(13)
    velocity[:2] += 4  # to 17 m/s, where Vn is 15
    ring = ring_profiles(*dealiased(volume_of(sweep_of(velocity)), method=method), 30, "folded")
    assert np.count_nonzero(ring.folds) == 2
    assert ring.n == 0
    np.testing.assert_allclose(ring.continuous, ring.final, atol=1e-4)


def test_a_ring_without_stages_has_no_figure_2c():
    sweep, stages = dealiased(core.example("figure2"))
    ring, whole = ring_profiles(sweep, None, 40), ring_profiles(sweep, stages, 40)
    assert np.isnan([ring.continuous, ring.set_aside]).all() and ring.start is None
    for name in ("reference", "measured", "final", "folds"):
        np.testing.assert_array_equal(getattr(ring, name), getattr(whole, name))
