import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import core
from core.explore.summary import sweep_summary
from core.io.site import with_site
from tests.core import winds
from tests.core.volumes import block, couplet, flag, sweep_of, tail_sweep, volume_of, wind


def test_the_table_is_strongest_first_with_places():
    low = sweep_of(wind(10) + couplet(90, 40, 20))
    high = sweep_of(wind(10) + couplet(0, 20, 25), elevation=3.0)
    table = core.couplets(with_site(volume_of(low, high), (35.0, -97.0, 400.0)))
    assert table["sweep"].tolist() == ["sweep_1", "sweep_0"] and not table["doubtful"].any()
    first, second = table.itertuples()
    assert (first.azimuth, first.range, first.elevation) == (359.5, 20_500, 3)
    assert (first.inbound, first.outbound, first.gate_to_gate) == pytest.approx((-15, 35, 30), abs=0.1)
    assert (first.rotational_velocity, first.height) == pytest.approx((25, 1097), rel=0.01)
    assert (second.latitude, second.longitude) == pytest.approx((35.002, -96.556), abs=0.002)


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(st.floats(15, 50), st.floats(0, 360), st.floats(25, 45), st.sampled_from([1, -1]))
def test_a_folded_vortex_is_found_once_wherever_it_is(km, azimuth, peak, spin):
    east, north = km * np.sin(np.radians(azimuth)), km * np.cos(np.radians(azimuth))
    rotation, distance = winds.vortex(spin * peak, 0.8, east, north)
    truth = winds.uniform(12) + rotation
    (found,) = core.couplets(core.dealias(winds.volume(winds.sweep(truth, 26)))).itertuples()
    assert found.rotational_velocity == pytest.approx(np.ptp(truth[distance < 2.5]) / 2, abs=1)
    assert abs(found.range / 1000 * np.exp(1j * np.radians(found.azimuth - azimuth)) - km) < 1


@pytest.mark.parametrize("km", [20, 30, 45])
def test_a_wide_mesocyclone_is_found_though_no_step_between_its_rays_is_large(km):
    rotation, distance = winds.vortex(22, 3.0, east=0, north=km)
    truth = winds.uniform(8, toward=0) + rotation
    (found,) = core.couplets(core.dealias(winds.volume(winds.sweep(truth, 35)))).itertuples()
    assert found.rotational_velocity == pytest.approx(np.ptp(truth[distance < 5]) / 2, abs=0.1)
    assert found.rotational_velocity > 20 > 7 > found.gate_to_gate


def test_a_shear_line_a_spike_and_other_scans_have_none():
    front, spike = wind(5), wind(5)
    front[100:200] += 25
    spike[100, 30] += 40
    for sweep in (sweep_of(front), sweep_of(spike), sweep_of(wind() * np.nan), tail_sweep()):
        table = core.couplets(sweep)
        assert table.empty and table["rotational_velocity"].dtype == float


def test_doubtful_gates_in_a_core_are_said_also_when_they_are_left_out():
    sweep = sweep_of(wind(10) + couplet(90, 40, 25))
    assert not sweep_summary(sweep).needs_look
    result = volume_of(flag(sweep, block(90, 40), core.Flag.DOUBTFUL))
    for each in (result, core.withhold_doubtful(result)):
        assert core.couplets(each)["doubtful"].tolist() == [True]
        (reason,) = sweep_summary(each["sweep_0"]).reasons
        assert reason.startswith("its couplet at 90°") and reason.endswith("has doubtful gates in its core")


def test_moore_rotates_at_every_tilt(real_file):
    result = core.dealias(core.open_radar(real_file("KTLX19990503")))
    near = "255 < azimuth < 258 and 31_000 < range < 39_000"
    moore = core.couplets(result).query(f"{near} and gate_to_gate > 30").set_index("sweep")
    assert len(moore) == 14 and (moore["rotational_velocity"] > 25).all()
    lowest = moore.loc["sweep_1", ["azimuth", "range", "rotational_velocity", "gate_to_gate"]].tolist()
    assert np.round(lowest).tolist() == [256, 38_375, 29, 56]
    cut = core.couplets(core.withhold_doubtful(result)).query(near).set_index("sweep").loc["sweep_3"]
    assert (round(moore.loc["sweep_3", "gate_to_gate"]), round(cut["gate_to_gate"])) == (55, 19)
    assert cut["doubtful"]
