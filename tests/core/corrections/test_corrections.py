import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import core
from core import Corrections, apply_corrections, withhold_doubtful
from core.corrections import without_corrections
from core.names import Flag
from core.sweep.gates import flagged
from tests.core.volumes import AZIMUTH, block, flag, sweep_of, volume_of, wind

PATCH = block(slice(10, 30), slice(20, 40))
OTHER = block(slice(20, 80), slice(30, 50))


@pytest.fixture
def result():
    """Two sweeps, of which the second is one fold too low in PATCH."""
    return volume_of(sweep_of(wind(20)), sweep_of(wind() - 30 * PATCH))


@pytest.fixture
def mend(result):
    return Corrections().shifted(result, "sweep_1", PATCH, +1)


def test_a_correction_moves_and_flags_its_gates_and_nothing_else(result, mend):
    before = result.copy(deep=True)
    corrected = apply_corrections(result, mend)
    sweep = corrected["sweep_1"]
    assert_allclose(sweep["VRADDH"], wind(), atol=1e-4)
    assert_allclose(sweep["VRADDH"], sweep["VRADH"] + 30 * sweep["VRADDH_FOLDS"], atol=1e-4)
    assert_array_equal(flagged(sweep, Flag.MANUAL), PATCH)
    assert_array_equal(flagged(sweep, Flag.UNFOLDED), sweep["VRADDH_FOLDS"] != 0)
    assert sweep.to_dataset().dtypes == result["sweep_1"].to_dataset().dtypes
    assert mend.gates == 400
    assert Corrections.from_result(corrected) == mend
    xr.testing.assert_identical(corrected["sweep_0"], result["sweep_0"])
    xr.testing.assert_identical(result, before)


def test_up_then_down_is_no_correction(result, mend):
    assert mend.shifted(result, "sweep_1", PATCH, -1) == Corrections()


def test_replaying_twice_moves_once(result, mend):
    once = apply_corrections(result, mend)
    xr.testing.assert_identical(apply_corrections(once, mend), once)


def test_correcting_a_corrected_result_keeps_both(result, mend):
    once = apply_corrections(result, mend)
    twice = apply_corrections(once, Corrections().shifted(once, "sweep_1", OTHER, -1))
    replayed = apply_corrections(result, Corrections.from_result(twice))
    for tree in (twice, replayed):
        assert_allclose(tree["sweep_1"]["VRADDH"], wind() - 30 * OTHER, atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_any_run_of_edits_adds_up(seed):
    random = np.random.default_rng(seed)
    nyquist, order = random.uniform(10, 20, 360), random.permutation(360)
    expected = np.where(random.random(PATCH.shape) < 0.2, np.nan, wind())
    result = volume_of(sweep_of(expected, AZIMUTH[order], nyquist=nyquist))
    corrections = Corrections()
    for folds in random.integers(-2, 3, 8):
        gates = random.random(PATCH.shape) < 0.3
        corrections = corrections.shifted(result, "sweep_0", gates, folds)
        expected = expected + 2 * nyquist[:, None] * folds * gates
    replayed = apply_corrections(result, Corrections.from_json(corrections.to_json()))
    assert_allclose(replayed["sweep_0"]["VRADDH"], expected, atol=1e-3)


def test_a_correction_holds_on_a_result_that_was_already_right(mend):
    right = volume_of(sweep_of(wind(20)), sweep_of(wind()))
    assert_allclose(apply_corrections(right, mend)["sweep_1"]["VRADDH"], wind(), atol=1e-4)


def test_a_sweep_is_found_again_renumbered_reordered_padded_and_transposed(result, mend):
    order = np.roll(np.arange(360), 77)
    sweep = result["sweep_1"].to_dataset().isel(azimuth=order)
    padded = sweep.reindex(
        range=500.0 + 1000 * np.arange(70), fill_value={"VRADDH_FLAG": 0, "VRADDH_FOLDS": 0}
    )
    replayed = apply_corrections(volume_of(padded.transpose()), mend)["sweep_0"]["VRADDH"]
    assert_allclose(replayed.transpose("azimuth", "range")[:, :60], wind()[order], atol=1e-4)


def test_another_file_is_refused_even_if_one_gate_differs(mend):
    other = volume_of(sweep_of(wind(20)), sweep_of(wind() - 30 * PATCH + 0.5 * block(200, 5)))
    with pytest.raises(core.RadarDataError, match="another radar file"):
        apply_corrections(other, mend)
    with pytest.raises(core.RadarDataError, match="another radar file"):
        mend.shifted(other, "sweep_0", PATCH, 1)


def test_another_nyquist_velocity_is_refused(result, mend):
    with pytest.raises(core.RadarDataError, match="of 15 m/s, and this result uses 16 m/s"):
        apply_corrections(core.dealias(result, nyquist=16), mend)


@pytest.mark.parametrize("folds", [0.5, "1", None, np.nan, np.inf, 128])
def test_only_whole_folds(result, folds):
    with pytest.raises(core.RadarDataError, match="whole folds"):
        Corrections().shifted(result, "sweep_1", PATCH, folds)


def test_the_fold_count_never_wraps(result):
    with pytest.raises(core.RadarDataError, match="more than 127 folds"):
        Corrections().shifted(result, "sweep_1", OTHER, 127)


def test_wrong_arguments_are_explained(result, mend):
    for call, words in [
        (lambda: mend.shifted(result, "sweep_9", PATCH, 1), "Choose from"),
        (lambda: mend.shifted(result, "sweep_0", PATCH.T, 1), "boolean array of shape"),
        (lambda: mend.shifted(result, "sweep_0", PATCH.astype(int), 1), "boolean array of shape"),
        (lambda: apply_corrections(result, "mend.json"), "Corrections.load"),
        (lambda: apply_corrections(core.example("figure2"), mend), "not a dealiased volume"),
        (lambda: withhold_doubtful(sweep_of(wind())), "not a dealiased volume"),
    ]:
        with pytest.raises(core.RadarDataError, match=words):
            call()


def test_a_filled_gate_follows_its_neighbours_and_a_removed_one_stays_out():
    measured = np.where(block(15, 25) | block(slice(22, 27), slice(30, 35)) & ~block(24, 32), np.nan, wind())
    tree = volume_of(sweep_of(measured))
    robust, paper = core.dealias(tree), core.dealias(tree, method="paper")
    corrected = apply_corrections(paper, Corrections().shifted(robust, "sweep_0", PATCH, 1))["sweep_0"]
    assert flagged(corrected, Flag.FILLED)[15, 25]
    assert flagged(corrected, Flag.REMOVED)[24, 32]
    assert_allclose(corrected["VRADDH"], paper["sweep_0"]["VRADDH"] + 30 * PATCH, atol=1e-4)


def test_withholding_blanks_only_the_doubtful_result():
    result = volume_of(flag(sweep_of(wind()), PATCH, Flag.DOUBTFUL))
    sweep = withhold_doubtful(result)["sweep_0"]
    assert_array_equal(sweep["VRADDH"].isnull(), PATCH)
    assert_array_equal(flagged(sweep, Flag.WITHHELD), PATCH)
    assert_array_equal(sweep["VRADH"], result["sweep_0"]["VRADH"])
    assert result["sweep_0"]["VRADDH"].notnull().all()


def test_a_corrected_gate_is_not_withheld_unless_it_is_noise_in_either_order():
    noise = block(12, 22)
    result = volume_of(flag(flag(sweep_of(wind()), PATCH | OTHER, Flag.DOUBTFUL), noise, Flag.NOISY))
    corrections = Corrections().shifted(result, "sweep_0", PATCH, 1)
    first = withhold_doubtful(apply_corrections(result, corrections))
    assert_array_equal(first["sweep_0"]["VRADDH"].isnull(), OTHER & ~PATCH | noise)
    second = apply_corrections(withhold_doubtful(result), corrections)
    xr.testing.assert_identical(second["sweep_0"], first["sweep_0"])
    xr.testing.assert_identical(without_corrections(second), without_corrections(first))


def test_removed_gates_are_blank_and_flagged_and_nothing_else_changes():
    result = volume_of(flag(sweep_of(wind()), OTHER, Flag.DOUBTFUL))
    corrections = Corrections().removed(result, "sweep_0", PATCH)
    sweep, before = apply_corrections(result, corrections)["sweep_0"], result["sweep_0"]
    assert corrections.gates == 400
    assert_array_equal(sweep["VRADDH"], np.where(PATCH, np.nan, before["VRADDH"]))
    assert_array_equal(sweep["VRADDH_FOLDS"], np.where(PATCH, 0, before["VRADDH_FOLDS"]))
    assert_array_equal(
        sweep["VRADDH_FLAG"], np.where(PATCH, Flag.MANUAL | Flag.WITHHELD, before["VRADDH_FLAG"])
    )
    assert_array_equal(sweep["VRADDH_CONFIDENCE"].isnull(), PATCH)
    assert_array_equal(sweep["VRADH"], before["VRADH"])
    assert before["VRADDH"].notnull().all()


@pytest.mark.parametrize("seed", range(5))
def test_removed_gates_stay_removed_through_any_run_of_edits(seed):
    random, expected = np.random.default_rng(seed), wind()
    result = stepwise = volume_of(sweep_of(expected))
    corrections = Corrections()
    for folds in random.permutation([0, 0, 1, -1, 2]):
        gates = random.random(PATCH.shape) < 0.3
        edit, by = (Corrections.shifted, [folds]) if folds else (Corrections.removed, [])
        corrections = edit(corrections, result, "sweep_0", gates, *by)
        stepwise = apply_corrections(stepwise, edit(Corrections(), stepwise, "sweep_0", gates, *by))
        expected = np.where(gates, expected + (30 * folds or np.nan), expected)
    replayed = apply_corrections(result, Corrections.from_json(corrections.to_json()))
    for tree in (replayed, stepwise, apply_corrections(result, Corrections.from_result(stepwise))):
        assert_allclose(tree["sweep_0"]["VRADDH"], expected, atol=1e-3)
    xr.testing.assert_identical(apply_corrections(replayed, corrections), replayed)


def test_a_move_made_elsewhere_does_not_bring_removed_gates_back(result, mend):
    removed = apply_corrections(result, Corrections().removed(result, "sweep_1", OTHER))
    both = apply_corrections(removed, mend)
    for tree in (both, apply_corrections(result, Corrections.from_result(both))):
        assert_allclose(tree["sweep_1"]["VRADDH"], np.where(OTHER, np.nan, wind()), atol=1e-4)


def test_a_filled_gate_is_removed_with_the_gates_around_it():
    paper = core.dealias(volume_of(sweep_of(np.where(block(15, 25), np.nan, wind()))), method="paper")
    corrections = Corrections().removed(paper, "sweep_0", PATCH)
    removed = apply_corrections(paper, corrections)
    assert flagged(paper["sweep_0"], Flag.FILLED)[15, 25]
    assert_array_equal(removed["sweep_0"]["VRADDH"].isnull(), PATCH)
    xr.testing.assert_identical(apply_corrections(removed, corrections), removed)
