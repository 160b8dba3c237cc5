"""Corrections on results that were repaired for dual PRF, filtered, or given a measured Nyquist velocity."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import core
from core import Corrections, apply_corrections
from core.corrections.matching import identify
from core.sweep.geometry import Geometry
from tests.core.dual_prf import EXTENDED, assert_adds_up, gusty, observed
from tests.core.volumes import block
from tests.core.winds import sweep, volume

MOVED = block(slice(40, 80), slice(20, 90), (360, 240))


@pytest.fixture(scope="module")
def tree():
    rng, measured = np.random.default_rng(0), observed(gusty())[0]
    measured["VRADH"].values[70:100, 60:] = rng.uniform(-EXTENDED, EXTENDED, (30, 180))
    return volume(measured.assign(DBZH=(("azimuth", "range"), rng.uniform(0, 50, MOVED.shape))))


def velocity(result, corrections=None):
    return apply_corrections(result, corrections or Corrections())["sweep_0"]["VRADDH"].values


@pytest.mark.parametrize("replayed_with", [{}, {"dual_prf": False}, {"method": "paper"}])
@pytest.mark.parametrize("made_with_repair", [True, False])
def test_corrected_gates_get_the_same_velocities_with_and_without_repair(
    tree, made_with_repair, replayed_with
):
    first, second = core.dealias(tree, dual_prf=made_with_repair), core.dealias(tree, **replayed_with)
    text = Corrections().shifted(first, "sweep_0", MOVED, 1).to_json()
    assert ("prf_shifts" in text) == made_with_repair  # without it, this is a file of the first release
    replayed = apply_corrections(second, Corrections.from_json(text))["sweep_0"]
    assert_allclose(replayed["VRADDH"].values[MOVED], velocity(first)[MOVED] + 2 * EXTENDED, atol=1e-4)
    assert_array_equal(replayed["VRADDH"].values[~MOVED], velocity(second)[~MOVED])
    assert_adds_up(replayed)


@pytest.mark.parametrize("seed", range(6))
def test_a_result_adds_up_after_any_edits(tree, seed):
    rng = np.random.default_rng(seed)
    results = [
        core.dealias(tree, dual_prf=on, keep={"DBZH": (5, None)} if seed % 2 else None) for on in (1, 0)
    ]
    result = results[0]
    for _ in range(4):
        gates = np.roll(MOVED, rng.integers(-30, 30, 2), (0, 1))
        made_on = [*results, result][rng.integers(3)]
        result = apply_corrections(
            result, Corrections().shifted(made_on, "sweep_0", gates, rng.choice([-1, 2]))
        )
        result = core.withhold_doubtful(result) if rng.random() < 0.4 else result
        assert_adds_up(result["sweep_0"])
    again = apply_corrections(results[0], Corrections.from_result(result))
    again = core.withhold_doubtful(again) if result.attrs.get("ringfold_withheld") else again
    assert_array_equal(velocity(again), velocity(result))


def test_filtered_gates_stay_out_and_the_filter_may_change(tree):
    whole, filtered = core.dealias(tree), core.dealias(tree, keep={"DBZH": (5, None)})
    kept = tree["sweep_0"]["DBZH"].values >= 5
    for first, second in ((whole, filtered), (filtered, whole)):
        replayed = velocity(second, Corrections().shifted(first, "sweep_0", MOVED, -1))
        assert_allclose(replayed[MOVED & kept], velocity(first)[MOVED & kept] - 2 * EXTENDED, atol=1e-4)
        assert_array_equal(replayed[~kept], velocity(second)[~kept])


@pytest.mark.parametrize("shifts", [7, "AAAA", "eJwDAAAAAAE="])
def test_damaged_shifts_are_refused(tree, shifts):
    result = core.dealias(tree)
    document = json.loads(Corrections().shifted(result, "sweep_0", MOVED, 1).to_json())
    document["sweeps"][0]["prf_shifts"] = shifts
    with pytest.raises(core.RadarDataError, match="damaged"):
        apply_corrections(result, Corrections.from_json(json.dumps(document)))


@pytest.mark.filterwarnings("ignore::core.RadarDataWarning")
def test_corrections_made_with_the_nyquist_velocity_that_a_file_misstates():
    tree = volume(sweep(gusty(), 16.0).assign(nyquist_velocity=2.125))
    as_stated = core.dealias(tree, nyquist=2.125)
    corrections = Corrections().shifted(as_stated, "sweep_0", MOVED, 1)
    with pytest.raises(core.RadarDataError, match=r"nyquist=2\.125 "):
        apply_corrections(core.dealias(tree), corrections)
    assert_allclose(velocity(as_stated, corrections), velocity(as_stated) + 4.25 * MOVED, atol=1e-4)


def test_a_tail_radars_gates_keep_the_order_that_the_format_fixed():
    turn = np.radians(np.arange(360.0) + 0.3)
    azimuth = np.degrees(np.arctan2(np.sin(turn), 0.3)) % 360  # looking 20 degrees forward
    plain = sweep(gusty()[:, :4], 16.0, 0.0, azimuth, np.arange(1.0, 5))
    plain = plain.assign_coords(elevation=("azimuth", np.degrees(np.arcsin(0.94 * np.cos(turn)))))
    plain = plain.assign(VRADDH=plain["VRADH"])
    assert (np.diff(azimuth[Geometry(plain).order]) < 0).sum() > 100  # it is drawn by its rotation
    assert (np.diff(azimuth[identify(plain).gate_order[::4] // 4]) > -0.001).all()
