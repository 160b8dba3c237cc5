"""Small volumes with a known answer."""

import numpy as np
import xarray as xr

import core
from core.explore.ring import ring_profiles
from core.names import CONFIDENCE, DEALIASED, FLAGS, FOLDS, Flag

NYQUIST = 15.0
AZIMUTH = np.arange(360.0)
RANGES = 500.0 + 1000.0 * np.arange(60)


def wind(speed=28.0):
    return np.repeat(speed * np.cos(np.radians(AZIMUTH))[:, None], RANGES.size, axis=1)


def couplet(ray, gate, speed, ranges=RANGES):
    """A round vortex at a gate, between this ray and the one before. Its velocity peaks at ±speed."""
    across = np.radians((AZIMUTH[:, None] - ray + 180.5) % 360 - 180) * ranges[gate]
    along = ranges - ranges[gate]
    radius = np.radians(1.5) * ranges[gate]
    return 2 * speed * radius * across / (radius**2 + across**2 + along**2)


def sweep_of(final, azimuth=AZIMUTH, elevation=0.0, nyquist=NYQUIST):
    """Make the sweep that a method would return if its answer were `final`."""
    limit = np.reshape(nyquist, (-1, 1))
    folds = np.nan_to_num(np.floor((final + limit) / (2 * limit)))
    dims = ("azimuth", "range")
    return xr.Dataset(
        {
            "VRADH": (dims, (final - 2 * limit * folds).astype(np.float32), {"units": "m/s"}),
            DEALIASED: (dims, final.astype(np.float32), {"ringfold_field": "VRADH"}),
            FOLDS: (dims, folds.astype(np.int8)),
            FLAGS: (dims, np.where(folds != 0, Flag.UNFOLDED, 0).astype(np.uint8)),
            CONFIDENCE: (dims, np.where(np.isnan(final), np.nan, 0.9).astype(np.float32)),
            "nyquist_velocity": ("azimuth", nyquist) if np.ndim(nyquist) else nyquist,
        },
        coords={
            "azimuth": np.full(len(final), azimuth),
            "elevation": ("azimuth", np.full(len(final), elevation)),
            "range": RANGES[: final.shape[1]],
        },
    )


def tail_sweep():
    """Make a turn of an aircraft's tail radar that looks 20 degrees forward."""
    turn, tilt = np.radians(AZIMUTH), np.radians(20)
    east, north, up = np.sin(turn) * np.cos(tilt), np.sin(tilt), np.cos(turn) * np.cos(tilt)
    sweep = sweep_of(wind(), np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arcsin(up)))
    return sweep.assign(rotation=("azimuth", AZIMUTH), tilt=("azimuth", np.full(360, 20.0)))


def volume_of(*sweeps):
    return xr.DataTree.from_dict({f"sweep_{number}": sweep for number, sweep in enumerate(sweeps)})


def block(rays, gates, shape=(AZIMUTH.size, RANGES.size)):
    mask = np.zeros(shape, bool)
    mask[rays, gates] = True
    return mask


def flag(sweep, where, bits):
    sweep[FLAGS].values[where] |= np.uint8(bits)
    return sweep


def first_ring(tree, gate=40, **options):
    result, stages = core.dealias_with_stages(tree, **options)
    return ring_profiles(result["sweep_0"], stages["sweep_0"], gate)
