"""CfRadial keeps "no echo" apart from "not scanned", and shows other programs no value at either."""

import io

import h5py
import netCDF4
import numpy as np
import pytest

import core
from core.io.no_echo import UNDETECT, UNDETECT_BITS
from core.writers import to_bytes
from tests.core.io.made import cfradial, scene
from tests.core.io.writers.volumes import sweep, volume


def has_no_echo(tree, name, field):
    return tree[name][field].values.view("u4") == UNDETECT_BITS


def with_empty_gates(seed):
    rng = np.random.default_rng(seed)
    tree = volume(sweep(gates=21), sweep(1.5, after=10, gates=int(rng.integers(6, 30)), rays=90))
    for node in tree.children.values():
        for field in ("DBZH", "VRADH"):
            values = node[field].values
            values[rng.random(values.shape) < rng.uniform(0.05, 0.4)] = UNDETECT
            values[rng.random(values.shape) < rng.choice([0, 0.2])] = np.nan
    return tree


@pytest.mark.parametrize("format", ["cfradial1", "cfradial2"])
@pytest.mark.parametrize("seed", range(5))
def test_the_difference_survives_any_round_trip(seed, format):
    tree = with_empty_gates(seed)
    content = to_bytes(core.dealias(tree), format)
    again = core.open_radar(to_bytes(core.open_radar(content), "odim"))
    for name in tree.children:
        for field in ("DBZH", "VRADH"):
            np.testing.assert_array_equal(has_no_echo(again, name, field), has_no_echo(tree, name, field))
    with netCDF4.Dataset("made.nc", memory=content) as file:
        groups = list(file.groups.values()) or [file]
        seen = sum(group["DBZH"][:].count() for group in groups)
    assert seen == sum(node["DBZH"].count() for node in tree.children.values())


def test_gates_that_another_program_emptied_are_not_called_no_echo():
    buffer = io.BytesIO(to_bytes(with_empty_gates(0)))
    with h5py.File(buffer, "r+") as file:
        file["DBZH"][:20] = file["DBZH"].fillvalue
    tree = core.open_radar(buffer)
    assert not has_no_echo(tree, "sweep_0", "DBZH").any() and has_no_echo(tree, "sweep_0", "VRADH").any()


def test_xradars_code_for_no_echo_is_read_as_such():
    tree = core.open_radar(cfradial.sweep(np.nan_to_num(scene.VELOCITY, nan=-88), _Undetect=-88.0))
    np.testing.assert_array_equal(
        has_no_echo(tree, "sweep_0", "VEL"), np.isnan(scene.by_azimuth(scene.VELOCITY))
    )
