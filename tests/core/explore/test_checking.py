import numpy as np
import pytest

import core
from core.explore import checking
from core.explore.summary import sweep_summary
from core.names import Flag
from tests.core.volumes import block, flag, sweep_of, wind

PATCH = block(slice(20, 50), slice(20, 40))


def faults(final, manual):
    return checking.correction_faults(flag(sweep_of(final), manual, Flag.MANUAL))


def lone_echo(folds, **options):
    """The lesson's echo, which is one fold too low unless a wind guides it, moved by hand."""
    tree = core.uniform_wind(speed=40, direction=250, nyquist=15, noise=2, gap=340)
    result, stages = core.dealias_with_stages(tree, **options)
    echo = np.isfinite(result["sweep_0"]["VRADDH"].values)
    moved = core.apply_corrections(result, core.Corrections().shifted(result, "sweep_0", echo, folds))
    return sweep_summary(moved["sweep_0"], stages["sweep_0"].level_known).reasons


@pytest.mark.parametrize("gates", [PATCH, block(30, 30), block(np.r_[350:360, 0:10], slice(5, 25))])
def test_a_right_correction_passes_and_a_wrong_one_makes_a_seam(gates):
    assert faults(wind(), gates) == ()
    assert checking.SEAM in faults(wind() - 30 * gates, gates)


def test_a_wrong_gate_is_not_hidden_by_a_large_right_patch():
    gate = block(200, 30)
    assert faults(wind() + 30 * gate, PATCH | gate) == (checking.SEAM,)


def test_a_detached_echo_is_held_against_the_rest_of_its_rings():
    final = np.where(block(slice(10, 60), ...) & ~PATCH, np.nan, wind())
    assert faults(final, PATCH) == ()
    assert faults(final + 30 * PATCH, PATCH) == (checking.AGAINST_OWN_WIND,)


def test_a_whole_sweep_that_is_moved_loses_the_symmetry_of_a_wind():
    assert faults(wind() + 30, ...) == (checking.AGAINST_OWN_WIND,)


@pytest.mark.parametrize("folds", [-1, 1])
def test_moving_a_lone_echo_does_not_make_its_level_known(folds):
    assert checking.UNCONFIRMED in lone_echo(folds)


def test_a_given_wind_is_the_judge():
    assert lone_echo(-1, wind=core.Wind(35, 240)) == (checking.AGAINST_GIVEN_WIND,)


def test_noise_counts_as_doubtful_but_not_as_a_fold_off():
    sweep = flag(sweep_of(wind()), block(slice(0, 180), ...), Flag.DOUBTFUL)
    summary = sweep_summary(flag(sweep, block(slice(0, 90), ...), Flag.NOISY))
    assert (summary.doubtful, summary.reasons) == (0.5, ("31.5 % of its echo may be a fold off",))


def test_gates_that_a_threshold_left_out_are_in_no_share():
    sweep = sweep_of(wind()).drop_vars(["VRADDH", "VRADDH_FLAG", "VRADDH_FOLDS", "VRADDH_CONFIDENCE"])
    sweep["DBZH"] = ("azimuth", "range"), np.where(block(..., slice(30, None)), -5.0, 30.0)
    summary = sweep_summary(core.dealias(sweep, keep={"DBZH": (5, None)}))
    assert (summary.gates, summary.left_out) == (360 * 30, 360 * 30)
    assert summary.unfolded == pytest.approx((np.abs(wind()) > 15).mean())
