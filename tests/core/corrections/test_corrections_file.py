import base64
import json
import zlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import core
from core import Corrections, apply_corrections
from core.corrections import in_box
from core.names import Flag
from core.sweep.gates import flagged, gate_values
from tests.core.volumes import block

# Written by the first release. Never write it again: every later release must replay it as it is.
VERSION_1 = Path(__file__).with_name("corrections_v1.json")
TEXT = VERSION_1.read_text(encoding="ascii")
MOVED = block(slice(10, 30), slice(20, 40), (360, 100))
# Likewise. It holds the same move, and then the removal of these gates.
VERSION_2 = Path(__file__).with_name("corrections_v2.json")
REMOVED = block(slice(25, 50), slice(35, 60), (360, 100))


@pytest.fixture(scope="module")
def result():
    return core.dealias(core.example("figure2"))


def changed(**entry):
    document = json.loads(TEXT)
    document["sweeps"][0] |= entry
    return json.dumps(document)


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_a_file_of_version_1_replays(method):
    result = core.dealias(core.example("figure2"), method=method)
    sweep = apply_corrections(result, Corrections.load(VERSION_1))["sweep_0"]
    assert_allclose(sweep["VRADDH"], sweep["VRAD_TRUE"] + 30 * MOVED, atol=1e-4)


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_a_file_of_version_2_replays(method):
    result = core.dealias(core.example("figure2"), method=method)
    sweep = apply_corrections(result, Corrections.load(VERSION_2))["sweep_0"]
    assert_allclose(sweep["VRADDH"], np.where(REMOVED, np.nan, sweep["VRAD_TRUE"] + 30 * MOVED), atol=1e-4)


def test_only_a_file_with_removals_is_version_2(result):
    moved = Corrections().shifted(result, "sweep_0", MOVED, 1)
    assert json.loads(moved.to_json()).keys() == json.loads(TEXT).keys()
    assert json.loads(moved.to_json())["sweeps"][0].keys() == json.loads(TEXT)["sweeps"][0].keys()
    assert json.loads(moved.to_json())["version"] == 1
    assert json.loads(moved.removed(result, "sweep_0", REMOVED).to_json())["version"] == 2


def test_moving_a_whole_sweep_makes_a_small_file(tmp_path):
    result = core.dealias(core.example("typhoon-twice"))
    corrections = Corrections().shifted(result, "sweep_2", in_box(result["sweep_2"], -200, -200, 200, 200), 1)
    corrections.save(tmp_path / "台风 1.json")
    assert Corrections.load(tmp_path / "台风 1.json") == corrections
    assert corrections.gates > 80_000
    assert (tmp_path / "台风 1.json").stat().st_size < 10_000


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_saved_again_on_windows_is_the_same(encoding):
    assert Corrections.from_json(TEXT.replace("\n", "\r\n").encode(encoding)) == Corrections.from_json(TEXT)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"\x89HDF\r\n\x1a\n\xff", "not valid JSON"),
        (TEXT[:200], "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        (None, "not the text"),
        ('{"cells": []}', "not a corrections file"),
        (TEXT.replace('"version": 1', '"version": 3'), "Upgrade Ringfold"),
        (TEXT.replace('"version": 1', '"version": true'), "damaged"),
        (changed(nyquist="15"), '"nyquist" is missing'),
        (changed(nyquist=float("nan")), '"nyquist" is missing'),
        (changed(folds="not base64"), "does not add up"),
        (changed(removed="eJwDAAAAAAE="), "does not add up"),
        (changed(corrected_gates=401), "does not add up"),
        (changed(measured_gates=10**12), "does not add up"),
        (changed(folds=base64.b64encode(zlib.compress(bytes(10**7))).decode()), "does not add up"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_with_its_cause(result, content, words):
    with pytest.raises(core.RadarDataError, match=words):
        apply_corrections(result, Corrections.from_json(content))


def test_a_mangled_file_is_refused_or_gives_the_same_velocities(result):
    expected = apply_corrections(result, Corrections.from_json(TEXT))["sweep_0"]["VRADDH"]
    random, refused = np.random.default_rng(0), 0
    for place in range(len(TEXT)):
        mangled = bytearray(TEXT.encode())
        mangled[place] = random.choice(list(b'019Az"-. \xff'))
        try:
            replayed = apply_corrections(result, Corrections.from_json(bytes(mangled)))
        except core.RadarDataError:
            refused += 1
        else:
            assert_array_equal(replayed["sweep_0"]["VRADDH"], expected)
    assert refused > len(TEXT) / 2


def test_a_path_that_cannot_be_used_is_explained(tmp_path):
    with pytest.raises(core.RadarDataError, match="Cannot read"):
        Corrections.load(tmp_path / "absent.json")
    with pytest.raises(core.RadarDataError, match="no folder"):
        Corrections().save(tmp_path / "absent" / "mine.json")


def test_saving_replaces_corrections_but_no_other_file(tmp_path):
    radar, own = tmp_path / "storm.nc", tmp_path / "storm.json"
    radar.write_bytes(b"CDF\x01")
    with pytest.raises(core.RadarDataError, match="would be lost"):
        Corrections().save(radar)
    assert radar.read_bytes() == b"CDF\x01"
    own.write_text(TEXT)
    Corrections().save(own)
    assert not Corrections.load(own)
    assert sorted(tmp_path.iterdir()) == [own, radar]


def assert_corrections_survive(tree, path, format):
    result = core.dealias(tree)
    name = [name for name, sweep in result.children.items() if "VRADDH" in sweep][-1]
    corrections = Corrections().shifted(result, name, in_box(result[name], 0, -300, 300, 300), -1)
    corrections = corrections.removed(result, name, in_box(result[name], -300, 0, 20, 300))
    assert corrections
    corrected = apply_corrections(result, corrections)
    core.save(corrected, path, format=format)

    def manual(tree):
        sweeps = [sweep for sweep in tree.children.values() if "VRADDH" in sweep]
        return np.sort(np.concatenate([gate_values(s, "VRADDH")[flagged(s, Flag.MANUAL)] for s in sweeps]))

    reopened = core.open_radar(path)
    assert Corrections.from_result(reopened) == corrections
    assert_allclose(manual(reopened), manual(corrected), atol=0.01)
    assert_allclose(
        manual(apply_corrections(core.dealias(reopened), corrections)), manual(corrected), atol=0.01
    )


FORMATS = [("cfradial1", "saved.nc"), ("cfradial2", "saved.nc"), ("odim", "saved.h5")]


@pytest.mark.parametrize(("format", "name"), FORMATS)
def test_corrections_survive_saving(tmp_path, format, name):
    assert_corrections_survive(core.example("typhoon-once"), tmp_path / name, format)


@pytest.mark.parametrize(("format", "name"), FORMATS)
@pytest.mark.parametrize("radar", ["KTLX", "fikes"])
def test_corrections_to_a_real_file_survive_saving(real_file, tmp_path, radar, format, name):
    assert_corrections_survive(core.open_radar(real_file(radar)), tmp_path / name, format)
