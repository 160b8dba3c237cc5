"""Undeclared fill values: one rule for every way in, which never takes wind for one."""

import re
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import core
from core.sweep.fill_values import mask_fill_values
from tests.core import winds
from tests.core.io.made import cfradial, scene

SHAPE = (scene.RAYS, scene.GATES)
ELEVATION = np.full(scene.RAYS, 0.5)


def wind(rng, speed, noise=1.0):
    direction = np.radians(scene.AZIMUTH - rng.uniform(0, 360))
    return speed * np.cos(direction)[:, None] + rng.normal(0, noise, SHAPE)


def stored(velocity, step):
    return (np.rint(velocity / step) * step).astype(np.float32)


def as_sweep(velocity, nyquist):
    coords = {"azimuth": scene.AZIMUTH, "elevation": ("azimuth", ELEVATION), "range": scene.RANGE}
    return xr.Dataset({"VEL": (("azimuth", "range"), velocity), "nyquist_velocity": nyquist}, coords)


def by_open_radar(velocity, nyquist):
    content = cfradial.sweep(velocity, per_ray={"nyquist_velocity": nyquist})
    sweep = core.open_radar(content)["sweep_0"].to_dataset()
    np.testing.assert_array_equal(core.dealias(sweep)["VEL"], sweep["VEL"])  # nothing is left to mask
    return sweep["VEL"].sel(azimuth=scene.AZIMUTH).values


def by_dealias(velocity, nyquist):
    return core.dealias(as_sweep(velocity, nyquist))["VEL"].values


def by_dealias_as_from_a_file(velocity, nyquist):
    sweep = as_sweep(velocity, nyquist)
    sweep["VEL"].encoding["dtype"] = velocity.dtype
    return core.dealias(winds.volume(sweep))["sweep_0/VEL"].values


def by_dealias_pyart(velocity, nyquist):
    stated = {"azimuth": scene.AZIMUTH, "elevation": ELEVATION, "range": scene.RANGE, "fixed_angle": [0.5]}
    stated |= {"latitude": [45.0], "longitude": [10.0], "altitude": [0.0]}
    radar = SimpleNamespace(
        fields={"velocity": {"data": velocity}},
        instrument_parameters={"nyquist_velocity": {"data": np.full(scene.RAYS, nyquist)}},
        nrays=scene.RAYS,
        ngates=scene.GATES,
        iter_slice=lambda: [slice(None)],
        **{name: {"data": values} for name, values in stated.items()},
    )
    return core.dealias_pyart(radar)["data"].filled(np.nan)


def by_dealias_sweep(velocity, nyquist):
    return core.dealias_sweep(velocity, nyquist, scene.AZIMUTH, scene.RANGE, ELEVATION).measured


def outcome(way_in, velocity, nyquist):
    """Return the gates that have no data, and the warnings about fill values without the field's name."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        empty = np.isnan(way_in(velocity.copy(), nyquist))
    messages = [str(one.message) for one in caught if "fill value" in str(one.message)]
    return empty, [re.sub("^.*?: ", "", message) for message in messages]


@pytest.mark.parametrize("seed", range(30))
def test_the_same_numbers_give_the_same_answer_by_every_way_in(seed):
    rng = np.random.default_rng(seed)
    nyquist = float(rng.integers(8, 40))
    velocity = wind(rng, nyquist * rng.uniform(0.3, 2))
    if rng.random() < 0.8:
        velocity = winds.fold(velocity, nyquist)
    velocity = stored(velocity, rng.choice([0.01, 0.5, 2]))
    near_nyquist = nyquist * rng.choice([-1, 1]) * rng.uniform(1, 1.6)
    for value in rng.choice([-9999, -327.68, -128, -64.5, -64, 99.9, near_nyquist, near_nyquist], 2):
        velocity[rng.random(SHAPE) < rng.choice([0.001, 0.02, 0.3])] = value

    empty, messages = outcome(by_open_radar, velocity, nyquist)
    assert empty.any() == bool(messages)
    for way_in in (by_dealias, by_dealias_as_from_a_file, by_dealias_pyart, by_dealias_sweep):
        other_empty, other_messages = outcome(way_in, velocity, nyquist)
        np.testing.assert_array_equal(other_empty, empty, way_in.__name__)
        assert other_messages == messages


def with_some(rng, velocity, values, share):
    return np.where(rng.random(SHAPE) < share, rng.choice(values, SHAPE), velocity)


def tornado(rng, nyquist):
    velocity = wind(rng, 0.7 * nyquist)
    velocity.flat[:4] = rng.uniform(66, 98, 4) * [1, 1, -1, -1]
    return velocity


REAL_WINDS = {
    "folded": lambda rng, vn: winds.fold(wind(rng, 2 * vn), vn),
    "piled at -Vn": lambda rng, vn: with_some(rng, winds.fold(wind(rng, 2 * vn), vn), [-vn], 0.4),
    "clipped at Vn": lambda rng, vn: wind(rng, 2 * vn).clip(-vn, vn),
    "a sector that just folds": lambda rng, vn: with_some(rng, rng.uniform(0.6 * vn, vn, SHAPE), [-vn], 0.1),
    "calm air": lambda rng, vn: with_some(rng, wind(rng, 2), [0], 0.9),
    "clutter below a gale": lambda rng, vn: with_some(rng, rng.uniform(0.7 * vn, vn, SHAPE), [0], 0.5),
    "past Vn": lambda rng, vn: wind(rng, 1.2 * vn),
    "dealiased": lambda rng, vn: wind(rng, rng.uniform(40, 90)),
    "dealiased, with no noise": lambda rng, vn: wind(rng, rng.uniform(40, 90), noise=0),
    "a dealiased sector": lambda rng, vn: rng.uniform(1.9 * vn, 2 * vn, SHAPE) + rng.normal(0, 2, SHAPE),
    "a dealiased tornado": tornado,
}


@pytest.mark.parametrize("kind", REAL_WINDS)
def test_wind_is_never_erased(kind):
    rng = np.random.default_rng(0)
    for _ in range(100):
        step = rng.choice([0.01, 0.5, 1, 4])
        nyquist = 4.0 * rng.integers(2, 12)
        velocity = stored(REAL_WINDS[kind](rng, nyquist), step)
        for known in (nyquist, 0):
            assert mask_fill_values(velocity, known, "VEL", []) is velocity, (step, nyquist, known)


@pytest.mark.parametrize("codes", [[-9999], [-128], [-64.5, -64], [-999, -128, 127], [np.inf], [77.7]])
@pytest.mark.parametrize("kind", ["folded", "calm air", "clipped at Vn", "past Vn"])
def test_fill_values_and_nothing_else_are_masked(kind, codes):
    rng = np.random.default_rng(0)
    for known in (20, 0):
        velocity = stored(REAL_WINDS[kind](rng, 20), 0.5)
        filled = with_some(rng, velocity, np.float32(codes), 0.2)
        found = mask_fill_values(filled, known, "VEL", [])
        np.testing.assert_array_equal(found, np.where(filled == velocity, velocity, np.nan))


@pytest.mark.parametrize("codes", [[-9999], [-64.5, -64], [-32], [-15.125]])
def test_a_sweep_of_nothing_but_fill_values_is_empty(codes):
    velocity = np.random.default_rng(0).choice(codes, SHAPE)
    assert np.isnan(mask_fill_values(velocity, 15, "VEL", [])).all()


def test_a_fill_value_of_one_sweep_is_wind_in_another():
    rng = np.random.default_rng(0)
    low = with_some(rng, stored(wind(rng, 10), 0.5), [-32], 0.4)
    high = stored(wind(rng, 36), 0.5)
    tree = core.open_radar(cfradial.sweep(low, per_ray={"nyquist_velocity": 48}))
    tree["sweep_1"] = tree["sweep_0"].copy(deep=True)
    tree["sweep_1"]["VEL"].values[:] = high
    tree["sweep_0"]["nyquist_velocity"].values[...] = 15
    with pytest.warns(core.RadarDataWarning, match="VEL: -32 m/s was treated as a fill value"):
        tree = core.open_radar(core.writers.to_bytes(tree))
    assert tree["sweep_0/VEL"].count() == np.count_nonzero(low != -32)
    assert (high == -32).any() and tree["sweep_1/VEL"].count() == high.size


def test_a_field_in_centimetres_a_second_is_refused_and_not_erased():
    velocity = np.rint(100 * wind(np.random.default_rng(0), 20))
    with pytest.raises(core.RadarDataError, match="beyond 500 m/s"):
        core.dealias_sweep(velocity, 25, scene.AZIMUTH)
