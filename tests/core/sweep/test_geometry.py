import numpy as np
import pytest
from xradar.georeference import antenna_to_cartesian

from core.sweep.geometry import Geometry, beam_position, resample
from tests.core.volumes import AZIMUTH, RANGES, sweep_of, tail_sweep, wind

SCANS = {
    "circle": {},
    "steep": {"elevation": 40.0},
    "shuffled": {"azimuth": np.random.default_rng(0).permutation(AZIMUTH)},
    "uneven": {"azimuth": AZIMUTH + np.random.default_rng(0).uniform(-0.4, 0.4, 360)},
    "sector across north": {"azimuth": (AZIMUTH / 4 - 45) % 360},
    "RHI": {"azimuth": 70.0, "elevation": AZIMUTH / 6 - 1},
    "RHI over the top": {"azimuth": 70.0, "elevation": AZIMUTH / 2},
}


def test_the_beam_runs_as_in_xradar():
    x, _, z = antenna_to_cartesian(200_000.0, 90.0, 2.0, earth_radius=6_371_000.0)
    np.testing.assert_allclose(beam_position(200_000.0, 2.0), (x, z), rtol=1e-6)


def test_north_is_up_and_east_is_right():
    geometry = Geometry(sweep_of(wind()))
    assert [geometry.gate_at(*point) for point in [(0, 10.5), (10.5, 0), (0, -10.5)]] == [
        (0, 10),
        (90, 10),
        (180, 10),
    ]
    image = resample(wind(), geometry.pixels((-30, 30), (-30, 30), 3, 3))
    np.testing.assert_allclose(image[[0, 2], 1], [-28, 28])


@pytest.mark.parametrize("scan", SCANS)
def test_every_gate_is_found_where_it_is_drawn(scan):
    geometry = Geometry(sweep_of(wind(), **SCANS[scan]))
    x, y = geometry.positions
    for ray in range(0, 360, 7):
        for gate in (0, 31, 59):
            assert geometry.gate_at(x[ray, gate], y[ray, gate]) == (ray, gate)
            assert geometry.ring_at(x[ray, gate], y[ray, gate]) == gate


@pytest.mark.parametrize("point", [(0, -20), (0, 61), (np.nan, 0), (1e9, 1e9)])
def test_there_is_no_gate_outside_a_sector(point):
    assert Geometry(sweep_of(wind(), **SCANS["sector across north"])).gate_at(*point) is None


def test_an_image_holds_only_measured_values():
    sweep = sweep_of(wind())
    image = resample(sweep["VRADH"].values, Geometry(sweep).pixels((-70, 70), (-70, 70), 97, 61))
    assert np.isnan(image[0, 0])
    assert set(image[np.isfinite(image)]) <= set(sweep["VRADH"].values.ravel())


def test_a_ring_closes_around_a_circle_and_not_around_a_sector():
    x, y = Geometry(sweep_of(wind())).ring_outline(20)
    assert (x[0], y[0]) == (x[-1], y[-1])
    np.testing.assert_allclose(np.hypot(x, y), 20.5, rtol=1e-4)
    x, y = Geometry(sweep_of(wind(), **SCANS["sector across north"])).ring_outline(20)
    assert x[0] < -14 and x[-1] > 14 and np.isfinite(x).all()
    assert np.nanmin(y) > 14


def test_a_sweep_is_placed_as_the_dealiaser_reads_it():
    plain = sweep_of(wind(), elevation=20.0)
    other = plain.drop_vars("elevation").assign(sweep_fixed_angle=20.0)
    other = other.assign_coords(range=("range", RANGES / 1000, {"units": "km"}))
    np.testing.assert_allclose(Geometry(other).positions, Geometry(plain).positions)


def test_an_rhi_that_turns_round_at_the_zenith_spreads_to_both_sides():
    over = AZIMUTH / 2 + 0.25
    sweep = sweep_of(wind(), azimuth=np.where(over > 90, 250.0, 70.0), elevation=90 - np.abs(over - 90))
    geometry = Geometry(sweep)
    assert geometry.fixed_angle == pytest.approx(70)
    assert geometry.position(0, 20)[0] == pytest.approx(20.5, abs=0.01)
    assert geometry.position(359, 20)[0] == pytest.approx(-20.5, abs=0.01)


def test_a_tail_radar_is_seen_from_behind_with_its_gates_at_their_true_heights():
    geometry, tilt = Geometry(tail_sweep()), np.radians(20)
    assert (geometry.is_tail_radar, geometry.to_scale, geometry.fixed_angle) == (True, True, 20)
    x, y = geometry.positions
    np.testing.assert_allclose(y, geometry.heights_m() / 1000, atol=0.03)
    assert x[90, 10] == pytest.approx(10.5 * np.cos(tilt), abs=0.01)
    assert [geometry.gate_at(x[ray, 30], y[ray, 30]) for ray in (0, 100, 180)] == [
        (0, 30),
        (100, 30),
        (180, 30),
    ]
