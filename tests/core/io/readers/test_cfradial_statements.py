"""What a CfRadial file states of its empty gates and of a platform that moves."""

import numpy as np
import pytest

import core
from core.io.moving_platform import earth_relative
from tests.core.io.made.other_programs import AZIMUTH, GATES, RAYS, VELOCITY, cfradial1

TABLE = ("time", "range")


def first(tmp_path, changes):
    return core.open_radar(cfradial1(tmp_path / "in.nc", changes, sweeps=1))["sweep_0"].to_dataset()


def test_flag_values_are_no_wind_but_are_classes(tmp_path):
    codes = np.where(np.isnan(VELOCITY), 126, VELOCITY * 4).astype("i1")
    flags = {"flag_values": np.int8([126, 127]), "flag_meanings": "low_snr no_coverage"}
    velocity = (TABLE, codes, flags | {"scale_factor": 0.25, "units": "m/s"})
    sweep = first(tmp_path, {"VEL": velocity, "HCLASS": (TABLE, np.full((RAYS, GATES), 126, "i1"), flags)})
    np.testing.assert_array_equal(sweep.VEL, VELOCITY)
    assert (sweep.HCLASS == 126).all() and sweep.VEL.encoding["ringfold_packing"] == ("int8", 0.25, 0.0)


def test_a_parked_receivers_scatter_is_no_track(tmp_path):
    latitude = 61.9 + np.random.default_rng(0).uniform(-1e-4, 1e-4, RAYS)
    assert "platform_latitude" not in first(tmp_path, {"latitude": (("time",), latitude, {})})


@pytest.mark.parametrize(
    ("attitude", "expected"),
    [
        ((90, 0, 0, 0, 0), (90, 0)),  # over the right wing, flying north
        ((90, 20, 0, 0, 180), (250, 0)),  # tilted forward, flying south
        ((60, 0, 10, 0, 0), (90, 20)),  # the right wing down
        ((0, 0, 0, 10, 90), (270, 80)),  # the nose up, flying east
    ],
)
def test_a_tail_radars_beam_over_the_earth(attitude, expected):
    assert earth_relative(*attitude, axis="axis_y_prime") == pytest.approx(expected)


@pytest.mark.parametrize("applied", [0, 1])
def test_an_aircrafts_own_angles_are_turned_only_once(tmp_path, applied):
    stated = {"rotation": AZIMUTH, "tilt": 0.0, "heading": 30.0, "georefs_applied": applied}
    changes = {name: (("time",), np.full(RAYS, value), {}) for name, value in stated.items()}
    axis = (("axis_length",), np.frombuffer(b"axis_y_prime", "S1"), {})
    sweep = first(tmp_path, changes | {"primary_axis": axis}).sortby("time")
    np.testing.assert_allclose(sweep.azimuth, AZIMUTH if applied else np.where(AZIMUTH < 180, 120, 300))
