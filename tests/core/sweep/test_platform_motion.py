"""A velocity that holds an aircraft's own motion is passed over, or warned of."""

import numpy as np
import pytest
import xarray as xr

import core
from core.sweep import platform_motion
from tests.core.io.made import scene


def folded(velocity):
    return (velocity + scene.NYQUIST) % (2 * scene.NYQUIST) - scene.NYQUIST


def flown(speed, track, **moving):
    """Each named field holds the wind, less the platform's motion if `moving` says so."""
    motion = speed * np.cos(np.radians(scene.AZIMUTH - track))[:, None] * np.cos(np.radians(20))
    east, north = speed * np.sin(np.radians(track)), speed * np.cos(np.radians(track))
    rays = {"azimuth": scene.AZIMUTH, "elevation": 20, "eastward_velocity": east, "northward_velocity": north}
    return xr.Dataset(
        {
            name: (("azimuth", "range"), folded(scene.TRUE_WIND - holds * motion))
            for name, holds in moving.items()
        }
        | {name: ("azimuth", np.broadcast_to(values, scene.RAYS)) for name, values in rays.items()}
        | {"nyquist_velocity": scene.NYQUIST}
    )


@pytest.mark.parametrize("seed", range(10))
def test_another_field_shows_which_one_includes_the_motion(seed):
    speed, track = np.random.default_rng(seed).uniform([30, 0], [220, 360])
    (warning,) = platform_motion.motion_warnings([flown(speed, track, VEL=True, COPY=True, VG=False)])
    assert "VEL includes that motion" in warning
    assert warning.endswith("has been removed: VG.")
    assert not platform_motion.motion_warnings([flown(speed, track, VEL=False, RAW=True)])


def test_a_lone_field_is_doubted_on_an_aircraft_but_not_on_a_ship():
    (warning,) = platform_motion.motion_warnings([flown(120, 2.5, VEL=False)])
    assert "113 m/s along its beams. If VEL still includes" in warning
    assert not platform_motion.motion_warnings([flown(6, 0, VEL=True)])


def test_by_default_the_field_without_the_motion_is_dealiased():
    sweep = flown(120, 70, VEL=True, VG=False, VE=False, VU=False).assign_coords(range=scene.RANGE)
    assert "VE does not, and is dealiased" in platform_motion.motion_warnings([sweep])[0]
    result = core.dealias(sweep)
    np.testing.assert_allclose(result["VRADDH"], scene.TRUE_WIND, atol=0.01)
    for field, expected in ((None, "VE"), ("VEL", "VEL")):  # an earlier result keeps to its field
        assert core.dealias(core.dealias(sweep, field=field))["VRADDH"].attrs["ringfold_field"] == expected
