"""An operational chain can put Ringfold between two of its steps."""

import io

import h5py
import numpy as np
import pytest

import core
from core.writers import encode, to_bytes
from tests.core.io.made.other_programs import AZIMUTH, CODES, GATES, RAYS, odim, with_xradar
from tests.core.io.writers.volumes import assert_same_volume, sweep, volume

QUALITY = np.random.default_rng(0).integers(0, 256, CODES.shape).astype("u1")
SECONDS = 1.6e9 + np.roll(np.arange(RAYS), 40) / 8
HALF = 180 / RAYS


def extended(content, arrays):
    with h5py.File(buffer := io.BytesIO(content), "r+") as file:
        for path, values in arrays.items():
            file[path] = values
    return buffer.getvalue()


def contents(content):
    """Every attribute and array of a file, by its path."""
    found = {}

    def note(path, item):
        found.update({f"{path}@{key}": value for key, value in item.attrs.items()})
        found.update({path: item[()]} if isinstance(item, h5py.Dataset) else {})

    with h5py.File(io.BytesIO(content)) as file:
        note("", file)
        file.visititems(note)
    return found


def assert_nothing_lost(content, but=()):
    result = core.dealias(core.open_radar(content), nyquist=None)
    saved = to_bytes(result, "odim")
    after = contents(saved)
    for path, value in contents(content).items():
        if not path.endswith(but):
            np.testing.assert_array_equal(after[path], value, path)
    again = core.open_radar(saved)
    assert_same_volume(result, again)
    for name, node in result.children.items():
        np.testing.assert_equal(again[name].attrs, node.attrs)
    return after


SCAN = {"what": {"object": "SCAN", "version": "H5rad 2.2"}, "/": {"Conventions": "ODIM_H5/V2_2"}}
INPUTS = {
    "plain": {},
    "nominal time": {"what": {"object": "SCAN", "version": "H5rad 2.2", "time": "115500"}},
    "how at every level": {
        "how": {"wavelength": 5.33, "software": "Ünique", "angles": [0.5, 1.5]},
        "dataset1/how": {"TXpower": np.linspace(240, 250, RAYS), "Vsamples": 48, "pulsewidth": 0.8},
        "dataset1/how/filter": {"kind": "notch"},
        "dataset1/data1/how": {"SQI": 0.4, "NI": 16.0},
    },
    "measured angles and times": {
        "dataset1/where": {"a1gate": 40, "rstart": 1.5, "elangle": float(np.float32(0.3))},
        "dataset1/how": {"startazA": AZIMUTH - 0.9 * HALF, "stopazA": AZIMUTH + HALF}
        | {"startazT": SECONDS, "stopazT": SECONDS + 0.125},
    },
    "first ray across north": {"dataset1/how": {"astart": -HALF}},
    "first ray after north": {"dataset1/how": {"astart": HALF}},
    "version 2.4": {
        "/": {"Conventions": "ODIM_H5/V2_4"},
        "what": {"object": "SCAN", "version": "H5rad 2.4"},
        "dataset1/where": {"rstart": 500.0},
        "dataset1/how": {"pulsewidth": 8e-7, "TXpower": np.linspace(83, 84, RAYS)},
    },
    "anticlockwise sector": {
        "what": {"object": "AZIM", "version": "H5rad 2.2"},
        "dataset1/what": {"product": "AZIM"},
        "dataset1/where": {"startaz": 40.0, "stopaz": 100.0},
        "dataset1/how": {"antspeed": -6.0},
    },
    "RHI": {
        "what": {"object": "ELEV", "version": "H5rad 2.2"},
        "dataset1/where": {"elangle": None, "az_angle": 200.0, "angles": np.linspace(0, 60, RAYS)},
    },
}


@pytest.mark.parametrize("kind", INPUTS)
def test_every_attribute_and_code_stays(kind):
    assert_nothing_lost(odim(SCAN | INPUTS[kind]))


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
@pytest.mark.parametrize("fixed_length", [True, False])
def test_a_place_name_stays_in_either_encoding(encoding, fixed_length):
    source = "WMO:02200,PLC:Östersund".encode(encoding)
    buffer = io.BytesIO(odim())
    with h5py.File(buffer, "r+") as file:
        file["what"].attrs["source"] = np.bytes_(source) if fixed_length else source
    tree = core.open_radar(buffer.getvalue())
    assert tree.attrs["site_name"] == "Östersund"
    assert contents(to_bytes(tree, "odim"))["what@source"].decode() == "WMO:02200,PLC:Östersund"


def test_quality_groups_and_legends_stay_in_place():
    groups = {
        "dataset1/quality1/how": {"task": "test.blockage"},
        "dataset1/quality1/what": {"gain": 0.004, "offset": 0.0},
        "dataset1/quality2/what": {"quantity": "QIND"},
        "dataset1/data1/quality1/how": {"task": "test.clutter"},
    }
    arrays = {
        "dataset1/quality1/data": QUALITY,
        "dataset1/quality2/data": QUALITY.astype("u4") << 24 | 1,
        "dataset1/data1/quality1/data": QUALITY[::-1],
        "dataset1/data1/quality1/legend": np.array([(b"sea", 1)], [("key", "S4"), ("value", "i8")]),
    }
    after = assert_nothing_lost(extended(odim(SCAN | groups), arrays))
    assert "dataset1/quality1/what@nodata" not in after


def test_xradar_sees_no_number_in_the_added_fields_where_there_was_no_echo(tmp_path):
    result = core.dealias(core.open_radar(odim()))
    result["sweep_0/VRADDH_PRF_SHIFT"] = 0 * result["sweep_0/VRADH"]  # its NaNs still say "no echo"
    theirs = with_xradar(core.save(result, tmp_path / "a.h5"), "odim")["sweep_0"]
    assert np.isnan(theirs["VRADDH"].values[CODES == 0]).all() and (CODES == 0).any()
    for name in ("VRADDH", "VRADDH_FOLDS", "VRADDH_FLAG", "VRADDH_CONFIDENCE", "VRADDH_PRF_SHIFT"):
        np.testing.assert_array_equal(theirs[name], result["sweep_0"][name])


def test_what_the_user_changed_overrules_the_input():
    tree = core.open_radar(odim(INPUTS["measured angles and times"] | {"dataset1/data1/how": {"NI": 16.0}}))
    turned = tree["sweep_0"].to_dataset().isel(range=slice(2, None))
    tree["sweep_0"].dataset = turned.assign_coords(azimuth=(turned.azimuth + 90) % 360)
    result = core.dealias(tree, nyquist=16.1)
    after = contents(saved := to_bytes(result, "odim"))
    assert after["dataset1/data1/how@NI"] == after["dataset1/how@NI"] == 16.1
    assert (after["dataset1/where@nbins"], after["dataset1/where@a1gate"]) == (GATES - 2, 40 + RAYS // 4)
    assert after["dataset1/where@rstart"] == 1.5 + 2 * after["dataset1/where@rscale"] / 1000
    np.testing.assert_array_equal(after["dataset1/data1/data"], np.roll(CODES[:, 2:], RAYS // 4, axis=0))
    np.testing.assert_allclose(after["dataset1/how@stopazA"][:-1], AZIMUTH[:-1] + HALF, atol=0.1)
    assert_same_volume(result, core.open_radar(saved))


def test_the_next_step_of_a_chain_is_not_overruled(tmp_path):
    tree = core.open_radar(odim({"dataset1/how": {"malfunc": "False"}}))
    with h5py.File(core.save(tree, tmp_path / "a.h5"), "r+") as file:
        file["dataset1/how"].attrs["malfunc"] = "True"
        file["dataset1/quality1/data"] = QUALITY
    after = contents(to_bytes(core.open_radar(tmp_path / "a.h5"), "odim"))
    assert after["dataset1/how@malfunc"] == b"True"
    np.testing.assert_array_equal(after["dataset1/quality1/data"], QUALITY)


def test_a_sector_within_a_volume_is_padded():
    tree = core.open_radar(odim({"dataset1/where": {"startaz": 90.0, "stopaz": 270.0}}))
    after = contents(to_bytes(tree, "odim"))
    assert "dataset1/where@startaz" not in after
    padding = np.full((RAYS // 2, GATES), 255)
    np.testing.assert_array_equal(after["dataset1/data1/data"], np.vstack([padding, CODES, padding]))


def test_units_of_2_4_are_not_passed_off_as_older_ones():
    new, old = (core.open_radar(odim(INPUTS[kind])) for kind in ("version 2.4", "how at every level"))
    old["sweep_1"] = new["sweep_0"].to_dataset(inherit=False)
    content, (warning,) = encode(old, "odim")
    after = contents(content)
    assert (after["dataset1/how@pulsewidth"], after["dataset2/where@rstart"]) == (0.8, 0.5)
    assert not {"dataset2/how@pulsewidth", "dataset2/how@TXpower"} & after.keys() and "2.4" in warning
    assert_same_volume(old, core.open_radar(content))


def test_one_scan_is_no_volume():
    objects = [contents(to_bytes(tree, "odim"))["what@object"] for tree in (volume(sweep()), volume())]
    assert objects == [b"SCAN", b"PVOL"]


@pytest.mark.filterwarnings("ignore::core.errors.RadarDataWarning")
@pytest.mark.parametrize("name", ["T_PAZE", "20200207130000", "fikes"])
@pytest.mark.slow
def test_real_files(real_file, name):
    assert_nothing_lost(real_file(name).read_bytes())
