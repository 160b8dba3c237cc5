"""Small radar files, with known winds."""

import gc
import weakref

import numpy as np
import xarray as xr

import core
from core.explore.examples import uniform_wind
from core.writers import to_bytes
from tests.core.volumes import couplet

NYQUIST = 15.0


def volume(*speeds):
    """A south wind of one speed in each sweep, at 0.5°, 1.5° and so on. It has no truth, like a real file."""
    trees = [uniform_wind(speed, 180, NYQUIST) for speed in speeds]
    sweeps = {}
    for number, tree in enumerate(trees):
        sweep = tree["sweep_0"].to_dataset(inherit=False).drop_vars("VRAD_TRUE")
        sweep = sweep.assign(sweep_number=number, sweep_fixed_angle=number + 0.5)
        sweeps[f"sweep_{number}"] = sweep.assign_coords(
            elevation=sweep.elevation + number + 0.5, time=sweep.time + np.timedelta64(number, "m")
        )
    root = trees[0].to_dataset().drop_vars(["sweep_group_name", "sweep_fixed_angle"])
    return xr.DataTree.from_dict({"/": root, **sweeps})


def without_nyquist(tree):
    return tree.map_over_datasets(lambda sweep: sweep.drop_vars("nyquist_velocity", errors="ignore"))


def file(*speeds):
    return to_bytes(volume(*speeds))


def wind(speed, azimuth):
    return speed * np.cos(np.radians(np.asarray(azimuth)))


def error(result, sweep, speed):
    """How far a result, or a downloaded file, is from the wind at each gate, in m/s."""
    data = (core.open_radar(result) if isinstance(result, bytes) else result)[sweep]
    return (data["VRADDH"].values - wind(speed, data["azimuth"])[:, None]).round(2)


def with_couplets(tree, sweep="sweep_0"):
    """Add a strong couplet 40 km east of the radar, and a weaker one 20 km south. Neither is folded."""
    tree[sweep]["nyquist_velocity"] = 40.0
    velocity = tree[sweep]["VRADH"].values
    ranges = tree[sweep]["range"].values
    for ray, gate, speed in ((90, 40, 25), (180, 20, 20)):
        velocity += couplet(ray, gate, speed, ranges)
    return tree


def with_a_jet():
    """A wind of 5 m/s with 64 gates that are 17 m/s faster. They are put a fold too low, and are doubtful."""
    tree = volume(5)
    jet = tree["sweep_0"]["VRADH"].values[86:94, 36:44]
    jet += 17 - 2 * NYQUIST
    return tree


def one_small_echo():
    """An echo in a wind of 28 m/s that is too small to show its fold offset."""
    tree = volume(28)
    sweep = tree["sweep_0"].to_dataset(inherit=False)
    tree["sweep_0"]["VRADH"] = sweep["VRADH"].where((sweep["azimuth"] < 6) & (sweep["range"] > 90_000))
    return tree


def velocity_of(tree, name="VRADH"):
    """Return a weak reference to the memory that holds a velocity of the first sweep."""
    values = tree["sweep_0"][name].values
    return weakref.ref(values.base if isinstance(values.base, np.ndarray) else values)


def is_in_memory(reference):
    gc.collect()
    return reference() is not None
