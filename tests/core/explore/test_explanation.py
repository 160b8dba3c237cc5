import pickle
import re

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import core
from core.series import result_with_stages
from core.series.voting import with_folds_flagged
from core.sweep.geometry import Geometry
from tests.core import winds
from tests.core.winds import AZIMUTH, RANGES, sweep, uniform, volume, xy

pytestmark = pytest.mark.filterwarnings("ignore::core.RadarDataWarning")

X, Y = xy()
CELL = np.hypot(X - 40, Y - 23) < 6  # at 60°, where `uniform` blows straight away
RING = (RANGES > 30_000) & (AZIMUTH[:, None] > 100) & (AZIMUTH[:, None] < 340)


def only(where, velocity):
    return np.where(where, velocity, np.nan)


def explained(tree, x=40, y=23, **options):
    result, stages = core.dealias_with_stages(tree, **options)
    return core.explain(result["sweep_0"], stages["sweep_0"], x=x, y=y)


def sentences(why):
    return re.split(r"(?<=\.) (?=[A-Z])", str(why))


def test_a_detached_cell_follows_the_wind_at_its_height():
    why = explained(volume(sweep(only(CELL | RING, uniform(30)), 12)))
    np.testing.assert_array_equal(why.gates, CELL)
    assert (why.decided_by, why.fold_offset, abs(why.runner_up)) == ("wind at its height", 1, 1)
    assert why.velocity == pytest.approx(30, abs=0.1) and why.expected == pytest.approx(30, abs=3)
    assert why.log_odds > 0 and why.margin > 18
    assert len(sentences(why)) == 4 and "moved most of them one fold up" in str(why)
    np.testing.assert_allclose((why.curves["up"] - why.curves["down"]).dropna("azimuth"), 48, atol=0.01)


def test_other_sweeps_decide_where_a_sweep_has_only_one_cell():
    why = explained(volume(sweep(only(CELL, uniform(30)), 12), sweep(uniform(30), 12, elevation=0.9)))
    assert (why.decided_by, round(why.velocity)) == ("other sweeps", 30)


def test_a_wind_or_the_volume_before_decides_for_a_lone_cell():
    lone = volume(sweep(only(CELL, uniform(30)), 12))
    guided = explained(lone, wind=core.Wind(28, 240))
    assert (guided.decided_by, round(guided.velocity)) == ("your wind", 30)
    assert guided.expected == pytest.approx(28, abs=1)
    before = core.dealias(volume(sweep(uniform(30), 12)))
    assert explained(lone, previous=before).decided_by == "other volumes"
    alone = explained(lone)
    assert (alone.lowest_part, round(alone.velocity)) == ("offset", 6) and "is doubtful" in str(alone)


def test_a_series_leaves_its_own_account():
    trees = [volume(sweep(truth, 12)) for truth in (uniform(30), only(CELL, uniform(30)), uniform(30))]
    result, stages = result_with_stages(zip("abc", trees, strict=True), 1)
    assert core.explain(result["sweep_0"], stages["sweep_0"], 40, 23).decided_by == "other volumes"

    before = after = uniform(30) - 24
    doubted = with_folds_flagged(result["sweep_0"].to_dataset(), before, after)
    why = core.explain(doubted, stages["sweep_0"], 40, 23)
    assert (why.lowest_part, why.confidence) == ("series", 0)


@pytest.mark.parametrize("step", [14, -14])
def test_the_runner_up_mends_a_region_behind_steep_shear(step):
    small = np.hypot(X - 40, Y - 23) < 1.6
    truth = uniform(3) + step * small
    result, stages = core.dealias_with_stages(volume(sweep(truth, 12)))
    why = core.explain(result["sweep_0"], stages["sweep_0"], 40, 23)
    assert winds.wrong(stages["sweep_0"], truth)[why.ray, why.gate]
    assert (why.decided_by, why.runner_up) == ("border", np.sign(step))
    assert why.margin == pytest.approx(4, abs=0.5), "10 m/s from its neighbour, against 14"

    corrections = core.Corrections().shifted(result, "sweep_0", why.gates, why.runner_up)
    corrected = core.apply_corrections(result, corrections)["sweep_0"]
    np.testing.assert_allclose(corrected["VRADDH"], truth, atol=0.01)
    again = core.explain(corrected, stages["sweep_0"], 40, 23)
    assert again.is_corrected and again.runner_up == why.runner_up and "before your correction" in str(again)


def test_a_speck_follows_its_surroundings_and_clutter_follows_nothing():
    speck = np.zeros_like(CELL)
    speck[59:62, 183:186] = True
    why = explained(volume(sweep(only(speck | RING, uniform(30)), 12)), 40, 22.63)
    assert (why.decided_by, int(why.gates.sum()), why.log_odds) == ("surroundings", 9, None)
    why = explained(volume(sweep(np.where(CELL, 0, uniform(33)), 12)))
    assert (why.decided_by, why.lowest_part, why.fold_offset, why.runner_up) == ("not wind", "not wind", 0, 1)


def test_for_the_paper_it_is_the_rings_rule():
    why = explained(core.example("figure2"), 0, 40, method="paper")
    assert (why.decided_by, why.ring.maximum, why.ring.minimum, why.ring.n) == ("ring", -2, -58, -1)
    assert "Vmax −2 and Vmin −58 m/s, so the rule gives n = −1" in str(why) and len(sentences(why)) == 3
    assert why.gates[:, why.gate].all() and why.gates.sum() == 360 and why.lowest_part is None


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32), st.floats(7, 26))
def test_the_account_agrees_with_the_result_at_any_gate(seed, nyquist):
    rng = np.random.default_rng(seed)
    truth = winds.smooth_wind(rng) + winds.vortex(35, 0.8)[0] + rng.normal(0, 1, X.shape)
    truth[200:260] = rng.uniform(-nyquist, nyquist, (60, RANGES.size))
    truth[rng.random(X.shape) < rng.uniform(0, 0.6)] = np.nan
    result, stages = core.dealias_with_stages(volume(sweep(truth, nyquist)))
    data, steps = result["sweep_0"], stages["sweep_0"]
    kinds = np.isfinite(truth), winds.doubtful(steps), np.isfinite(truth) & (np.hypot(X - 20, Y - 25) < 2)
    for ray, gate in (rng.choice(np.argwhere(kind)) for kind in kinds for _ in range(2)):
        why = core.explain(data, steps, *Geometry(data).position(ray, gate))
        assert why.gates[ray, gate] and np.isfinite(steps.final[why.gates]).all()
        assert why.velocity == steps.final[ray, gate] and why.confidence == steps.confidence[ray, gate]
        assert min(why.confidence_parts.values()) == pytest.approx(why.confidence, abs=1 / 60)
        assert isinstance(why.runner_up, int) and why.runner_up != 0
        assert len(sentences(why)) == 4 and "nan" not in str(why)


def test_rays_of_several_cuts_and_nyquist_velocities_keep_their_places():
    truth = only(CELL | RING, uniform(30))
    nyquist = np.where(AZIMUTH < 90, 12.0, 17.0)
    cut = sweep(truth, 12).assign(nyquist_velocity=("azimuth", nyquist))
    cut["VRADH"].values = winds.fold(truth, nyquist)
    both = xr.concat([cut.assign_coords(elevation=cut["elevation"] + 2), cut], "azimuth")
    both = both.isel(azimuth=np.random.default_rng(0).permutation(720))
    result, stages = core.dealias_with_stages(volume(both))
    why = core.explain(result["sweep_0"], pickle.loads(pickle.dumps(stages["sweep_0"])), 40, 23)
    assert why.gates.sum() == CELL.sum() and np.ptp(both["elevation"].values[why.gates.any(axis=1)]) == 0
    np.testing.assert_allclose(stages["sweep_0"].final[why.gates], 30, atol=0.5)


def test_curves_across_north_stay_in_one_piece():
    why = explained(volume(sweep(only(np.hypot(X, Y - 40) < 6, uniform(5)), 12)), 0, 40)
    assert np.diff(why.curves["azimuth"]) == pytest.approx(1) and why.curves["azimuth"][0] < -30


def test_a_point_with_no_echo_and_other_stages_are_refused():
    result, stages = core.dealias_with_stages(
        volume(sweep(only(CELL, uniform(5)), 12), sweep(uniform(9), 12))
    )
    for x, y in ((-40, 0), (40_000, 23_000), (np.nan, 0)):
        with pytest.raises(core.RadarDataError, match="no dealiased echo"):
            core.explain(result["sweep_0"], stages["sweep_0"], x, y)
    for others in (stages, stages["sweep_1"], None):
        with pytest.raises(core.RadarDataError, match="not the stages of this sweep"):
            core.explain(result["sweep_0"], others, 40, 23)
