import numpy as np
import pytest

import core
from core.explore.harmonic_fit import harmonic_fit
from core.explore.ring import example_ring, ring_profiles
from core.explore.summary import fold_difference, sweep_summary
from core.names import Flag
from tests.core.volumes import AZIMUTH, block, first_ring, flag, sweep_of, volume_of, wind

QUARTER = block(slice(0, 90), slice(None))


def test_the_ring_of_figure_2_has_the_papers_numbers():
    ring = first_ring(core.example("figure2"), method="paper")
    assert (ring.minimum, ring.maximum) == pytest.approx((-58, -2))
    assert (ring.n, ring.n_formula, ring.shift, ring.jumps, ring.edge_moved) == (-1, -1, 30, 4, 0)
    assert ring.is_truth
    np.testing.assert_allclose(ring.final, ring.reference, atol=1e-4)
    assert set(ring.continuous_folds) == {0, -1, -2}
    assert set(ring.folds) == {1, 0, -1}


def test_a_ring_runs_by_angle_and_breaks_where_rays_are_missing():
    rays = np.random.default_rng(0).permutation(np.r_[0:100, 130:360])
    ring = first_ring(volume_of(sweep_of(wind()[rays], AZIMUTH[rays])))
    np.testing.assert_array_equal(ring.angles, np.r_[0:100, np.nan, 130:360])
    np.testing.assert_allclose(ring.final, 28 * np.cos(np.radians(ring.angles)), atol=1e-4)
    assert not ring.is_truth
    np.testing.assert_allclose(ring.reference, ring.final, atol=1e-4)


def test_the_ring_of_an_rhi_runs_along_elevation():
    ring = first_ring(volume_of(sweep_of(wind(10), azimuth=70.0, elevation=AZIMUTH[::-1] / 6)))
    assert ring.angle_name == "elevation"
    np.testing.assert_allclose(ring.angles, AZIMUTH / 6)


@pytest.mark.filterwarnings("error")
def test_an_empty_ring_has_no_numbers_and_no_warnings():
    ring = first_ring(volume_of(sweep_of(np.where(block(..., slice(35, 45)), np.nan, wind()))))
    assert (ring.gates, ring.n, ring.n_formula, ring.shift, ring.jumps) == (0, 0, 0, 0, 0)
    assert np.isnan([ring.maximum, ring.minimum, *ring.reference]).all()


def test_a_ring_follows_a_correction_and_does_not_credit_the_method():
    result, stages = core.dealias_with_stages(volume_of(sweep_of(wind())))
    corrected = core.apply_corrections(result, core.Corrections().shifted(result, "sweep_0", QUARTER, 1))
    ring = ring_profiles(corrected["sweep_0"], stages["sweep_0"], 40)
    assert (ring.manual, ring.edge_moved) == (90, 0)
    np.testing.assert_allclose(ring.final, (wind() + 30 * QUARTER)[:, 40], atol=1e-4)


def test_no_wave_is_fitted_to_a_scrap_of_a_ring():
    assert np.isnan(harmonic_fit(AZIMUTH, np.where(AZIMUTH < 15, 3.0, np.nan)).velocity).all()


def test_specks_far_out_do_not_draw_the_example_ring_out_of_the_echo():
    final = np.where(block(..., slice(2)) | block(slice(35), 59), wind(), np.nan)
    assert example_ring(sweep_of(final)) < 2


def test_the_example_ring_is_full_and_folded():
    final = np.where(block(..., slice(0, 20)), wind(10), wind())
    final[:200, 30:] = np.nan
    assert 20 <= example_ring(sweep_of(final)) < 30
    assert 20 <= example_ring(flag(sweep_of(final), ..., Flag.DOUBTFUL)) < 30


def test_a_clean_sweep_in_numbers():
    summary = sweep_summary(sweep_of(wind()))
    assert summary.unfolded == pytest.approx((np.abs(wind()) > 15).mean())
    assert (summary.gates, summary.doubtful, summary.fastest_after) == (360 * 60, 0, 28)
    assert 14.5 < summary.fastest_before <= 15
    assert not summary.needs_look


def test_each_reason_for_a_look():
    assert sweep_summary(sweep_of(wind()), level_known=False).reasons == ("its fold offset is a guess",)
    assert sweep_summary(sweep_of(wind() + 30 * QUARTER)).reasons == ("jumps remain inside its echoes",)
    doubtful = flag(sweep_of(wind()), QUARTER, Flag.DOUBTFUL)
    assert sweep_summary(doubtful).reasons == ("24.4 % of its echo may be a fold off",)


def test_a_level_that_was_set_by_hand_is_no_guess():
    assert not sweep_summary(flag(sweep_of(wind()), ..., Flag.MANUAL), level_known=False).needs_look
    assert sweep_summary(flag(sweep_of(wind()), QUARTER, Flag.MANUAL), level_known=False).needs_look


def test_noise_alone_needs_no_look():
    summary = sweep_summary(flag(sweep_of(wind() + 30 * QUARTER), QUARTER, Flag.DOUBTFUL | Flag.NOISY))
    assert (summary.doubtful, summary.needs_look) == (0.25, False)


@pytest.mark.filterwarnings("error")
def test_an_empty_sweep_needs_no_look():
    summary = sweep_summary(sweep_of(wind() * np.nan), level_known=False)
    assert (summary.gates, summary.unfolded, summary.fastest_after, summary.reasons) == (0, 0, 0, ())


def test_the_papers_method_does_not_claim_to_have_no_doubt():
    assert sweep_summary(core.dealias(core.example("figure2"), method="paper")["sweep_0"]).doubtful is None


def test_two_results_differ_by_whole_folds():
    np.testing.assert_array_equal(fold_difference(sweep_of(wind() - 60 * QUARTER), wind()), -2 * QUARTER)


def test_a_dual_prf_repair_is_a_part_of_a_fold():
    difference = fold_difference(sweep_of(wind() + 7.5 * QUARTER + 0.01), wind())
    np.testing.assert_allclose(difference, 0.25 * QUARTER, rtol=0.01)


def test_scattered_doubt_and_clutter_need_no_look():
    scattered = np.random.default_rng(0).random(wind().shape) < 0.25
    assert not sweep_summary(flag(sweep_of(wind()), scattered, Flag.DOUBTFUL)).needs_look
    assert not sweep_summary(flag(sweep_of(wind() * ~QUARTER), QUARTER, Flag.DOUBTFUL)).needs_look


def test_the_sweep_with_the_wrong_arc_ranks_first(real_file):
    result = core.dealias(
        core.open_radar(real_file("../odd/behel_1315/20200207131500.rad.behel.pvol.vrad.scanz.hdf"))
    )
    assert max(result.children, key=lambda name: sweep_summary(result[name]).suspect) == "sweep_4"
