"""Far gates that repeat the near ones."""

import numpy as np
import pytest

import core
from core.explore.summary import sweep_summary
from core.inputs.copies import first_copied_gate
from core.writers import FORMATS, to_bytes
from tests.core.io.writers import volumes
from tests.core.winds import METHODS, RANGES, fold, smooth_wind, sweep, unfold, uniform, volume

LAG = 150
COPY = core.Flag.DOUBTFUL | core.Flag.WITHHELD


def packed(seed=0, speed=30):
    """A gusty wind in steps of 0.5 m/s, as many radars store it."""
    return np.round(2 * (uniform(speed) + np.random.default_rng(seed).normal(0, 1, (360, 240)))) / 2


def with_copy(velocity, lag=LAG):
    velocity = velocity.copy()
    for gate in range(lag, velocity.shape[1]):
        velocity[:, gate] = velocity[:, gate - lag]
    return velocity


@pytest.mark.parametrize("method", METHODS)
def test_a_copy_is_left_out_with_a_warning_and_a_mark(method):
    truth = with_copy(packed())
    tree = volume(sweep(packed(1), 16), sweep(truth, 16, 1.5))
    with pytest.warns(core.RadarDataWarning, match=r"From 37\.6 km on, the velocity in sweep_1 is a copy"):
        result, stages = core.dealias_with_stages(tree, method=method)
    whole, copied = result["sweep_0"], result["sweep_1"]
    np.testing.assert_allclose(copied["VRADDH"][:, :LAG], truth[:, :LAG], atol=0.01)
    assert copied["VRADDH"][:, LAG:].isnull().all() and whole["VRADDH"].notnull().all()
    assert (copied["VRADDH_FLAG"][:, LAG:] == COPY).all()
    for measured in (copied["VRADH"], stages["sweep_1"].measured):
        np.testing.assert_array_equal(measured, fold(truth, 16))
    assert sweep_summary(copied).reasons == ("its velocity from 37.6 km on is a copy of nearer gates",)
    assert not sweep_summary(whole).needs_look


@pytest.mark.parametrize("seed", range(20))
def test_any_lag_is_found_in_patchy_echo_and_none_without_a_copy(seed):
    rng = np.random.default_rng(seed)
    velocity = np.round(2 * fold(smooth_wind(rng) + rng.normal(0, rng.uniform(0, 2), (360, 240)), 26)) / 2
    seen = (rng.random((36, 24)) < rng.uniform(0.3, 1)).repeat(10, axis=0).repeat(10, axis=1)
    lag = int(rng.integers(50, 225))
    assert first_copied_gate(np.where(seen, with_copy(velocity, lag), np.nan)) == lag
    assert first_copied_gate(np.where(seen, velocity, np.nan)) is None


@pytest.mark.parametrize(
    "velocity",
    [
        uniform(25),
        uniform(20) + np.tile(3 * np.sin(np.linspace(0, 2 * np.pi, 80, endpoint=False)), 3),
        packed()[:, :60].repeat(4, axis=1),
        np.full((360, 240), np.nan),
    ],
    ids=["uniform", "a wave", "each gate four times", "empty"],
)
def test_what_is_no_copy(velocity):
    assert first_copied_gate(fold(velocity, 16)) is None


def test_plain_arrays_are_warned_of_too():
    with pytest.warns(core.RadarDataWarning, match="in this sweep is a copy"):
        assert np.isnan(unfold(with_copy(packed()), 16).final[:, LAG:]).all()


@pytest.mark.filterwarnings("error::core.RadarDataWarning")
def test_a_filter_that_leaves_the_copy_out_needs_no_warning():
    result = core.dealias(sweep(with_copy(packed()), 16), keep={"range": (None, RANGES[LAG - 1])})
    assert not sweep_summary(result).needs_look


@pytest.mark.parametrize("format", FORMATS)
def test_a_saved_result_keeps_the_measurement_and_the_mark(format):
    tree = volumes.volume(volumes.sweep(gates=240))
    tree["sweep_0"]["VRADH"].values[:] = fold(with_copy(packed()), 16)[: tree["sweep_0"].sizes["azimuth"]]
    saved = core.open_radar(to_bytes(core.dealias(tree), format))["sweep_0"]
    assert saved["VRADH"].notnull().all() and saved["VRADDH"][:, LAG:].isnull().all()
    assert any("is a copy" in reason for reason in sweep_summary(saved).reasons)


def test_copied_gates_whose_originals_are_missing_are_doubtful():
    velocity = packed()
    velocity[:, :50] += 9
    flags = unfold(with_copy(velocity)[:, 6:], 16, ranges=RANGES[6:]).flags & COPY
    assert (flags[:, LAG:] == COPY).all()
    assert (flags[:, LAG - 6 : LAG] == core.Flag.DOUBTFUL).all()
    assert not flags[:, LAG - 30 : LAG - 10].any()
