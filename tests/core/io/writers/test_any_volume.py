"""Whatever a volume's rays, gates, fields and types, it opens again exactly as it was saved."""

import numpy as np
import pytest
import xarray as xr

import core
from core.io import building
from core.writers import FORMATS, encode
from tests.core.io.made.other_programs import odim
from tests.core.io.writers.volumes import START, assert_same_volume, sweep, sweeps_of, volume


def any_field(rng, shape):
    kind = rng.choice(["u1", "u2", "i2", "float", "integer"])
    if kind == "integer":
        ends = np.iinfo(rng.choice(["u1", "i1", "u2", "i2", "i4"]))
        return xr.Variable(building.GATES, rng.integers(ends.min, ends.max, shape, ends.dtype, endpoint=True))
    if kind == "float":
        made = xr.Variable(building.GATES, rng.normal(0, 50, shape).astype("f4"))
    else:
        codes = rng.integers(0, np.iinfo(kind).max, shape, kind, endpoint=True)
        made = building.decoded(codes, rng.choice([0.5, 0.01, 1.0, -1 / 3]), rng.choice([0.0, -32.0, 0.7]))
    made.values[rng.random(shape) < rng.choice([0, 0.5, 1])] = np.nan
    return made


def any_sweep(rng):
    rays, gates = int(rng.choice([5, 40, 120, 400])), int(rng.choice([2, 17, 530]))
    span = rng.choice([360, 360, 372, 100, -45])
    azimuth = rng.uniform(0, 360) + (np.arange(rays) + rng.normal(0, 0.1, rays)) * span / rays
    fields = {name: any_field(rng, (rays, gates)) for name in ("DBZH", "ZDR", "CLASS") if rng.random() < 0.7}
    velocity = rng.uniform(-16, 16, (rays, gates)).astype("f4")
    flags, shift = rng.integers(0, 256, velocity.shape, "u1"), 8 * np.rint(velocity / 16)
    fields |= {"VRADH": velocity, "VRADDH": velocity + shift, "VRADDH_FLAG": flags, "VRADDH_PRF_SHIFT": shift}
    made = building.sweep(
        {name: one for name, one in fields.items() if "VRADDH" not in name},
        azimuth=azimuth % 360,
        elevation=rng.uniform(0, 20) + rng.normal(0, rng.choice([0, 0.01]), rays),
        time=building.times_after(START, rng.uniform(0, 60) + np.arange(rays) * rng.choice([0, 0.037])),
        ranges=rng.choice([0, 125, 2125]) + rng.choice([250, 250, 1000]) * np.arange(gates),
        nyquist_velocity=rng.choice([16.0, 17.3], rng.choice([1, rays])),
    )
    ours = {name: (building.GATES, one) for name, one in fields.items() if "VRADDH" in name}
    made = made.assign(
        ours | {"prt": ("azimuth", rng.uniform(1e-3, 2e-3, rays)), "frequency": rng.uniform(5e9, 6e9)}
    )
    if rng.random() < 0.3:
        made["platform_latitude"] = ("azimuth", rng.normal(30, 0.1, rays))
    return made.isel(azimuth=rng.permutation(rays)) if rng.random() < 0.3 else made


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("seed", range(12))
def test_any_volume(seed, format):
    rng = np.random.default_rng(seed)
    tree = volume(*(any_sweep(rng) for _ in range(rng.integers(1, 4))))
    if seed % 2:
        tree["frequency"] = 5.5e9
    assert_same_volume(tree, core.open_radar(encode(tree, format)[0]))


@pytest.mark.parametrize("format", ["cfradial1", "cfradial2"])
def test_a_tail_radar(format):
    rotation = (np.arange(120) * 3 + 200.0) % 360
    azimuth, elevation = np.where(rotation < 180, 80.0, 280.0), 90 - abs((rotation + 180) % 360 - 180)
    times = building.times_after(START, np.arange(120) / 20)
    made = sweep(azimuth=azimuth, time=times).assign_coords(elevation=("azimuth", elevation))
    track = {"rotation": rotation, "platform_altitude": 3000 + np.arange(120.0)}
    made = made.assign({name: ("azimuth", values) for name, values in track.items()} | {"sweep_mode": "rhi"})
    tree = volume(made.swap_dims(azimuth="elevation"))
    assert_same_volume(tree, core.open_radar(encode(tree, format)[0]))


@pytest.mark.parametrize("format", FORMATS)
def test_a_volume_joined_from_several_files(format):
    files = [
        odim(
            {"dataset1/where": {"elangle": angle}, "how": {"pulsewidth": angle}, "dataset1/data1/what": named}
        )
        for angle in (0.5, 1.5)
        for named in ({}, {"quantity": "DBZH", "gain": 0.5})
    ]
    result = core.dealias(core.open_radar(files))
    again = core.open_radar(encode(result, format)[0])
    assert_same_volume(result, again)
    assert [one.attrs["odim_how_pulsewidth"] for one in sweeps_of(again)] == [0.5, 1.5]
