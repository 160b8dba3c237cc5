"""NEXRAD's real-time chunks."""

import bz2
import random
import struct

import pytest

import core
from core.io.join.survey import survey
from tests.core.io.join.parts import assert_holds, records_of, tar_of, written
from tests.core.io.made import nexrad, scene
from tests.core.io.writers.volumes import sweeps_of

pytestmark = pytest.mark.filterwarnings("error::core.errors.RadarDataWarning")


def chunks_of(whole, rays=24):
    """Send the volume again, in smaller chunks than the radar's."""
    first, *later = records_of(whole)
    messages = b"".join(bz2.decompress(record[4:]) for record in later)
    size = rays * len(messages) // (scene.RAYS * len(scene.ELEVATIONS))
    packed = [bz2.compress(messages[at : at + size]) for at in range(0, len(messages), size)]
    return [first, *(struct.pack(">i", len(one)) + one for one in packed)]


@pytest.fixture(scope="module")
def chunks():
    return chunks_of(nexrad.new())


@pytest.fixture(scope="module")
def whole():
    return sweeps_of(core.open_radar(nexrad.new()))


@pytest.mark.parametrize("seed", range(5))
def test_chunks_of_any_size_in_any_order_and_some_twice(whole, seed):
    rng = random.Random(seed)
    chunks = chunks_of(nexrad.new(), rng.randint(10, 120))
    assert_holds(core.open_radar(rng.sample(chunks, len(chunks)) + rng.sample(chunks, 1)), whole)


def test_in_a_folder_and_in_an_archive(tmp_path, chunks, whole):
    files = {f"{9 - number}": chunk for number, chunk in enumerate(chunks)}
    written(tmp_path, files)
    for source in (tmp_path, tar_of(files, "w:gz")):
        assert_holds(core.open_radar(source), whole)


def test_a_volume_that_is_still_being_scanned(chunks, whole):
    with pytest.warns(core.RadarDataWarning, match="truncated"):
        assert_holds(core.open_radar(chunks[:-1]), whole[:1])


def test_the_first_chunk_can_be_done_without(chunks, whole):
    assert_holds(core.open_radar(chunks[1:]), whole)


@pytest.mark.parametrize("damaged", [False, True])
def test_a_lost_chunk_costs_its_rays(chunks, damaged):
    with pytest.warns(core.RadarDataWarning) as caught:
        tree = core.open_radar([*chunks[:2], *[chunks[2][:-20]] * damaged, *chunks[3:]])
    assert [sweep.sizes["azimuth"] for sweep in sweeps_of(tree)] == [scene.RAYS - 24, scene.RAYS]
    told = " ".join(str(one.message) for one in caught)
    assert "missing in 1 place" in told and ("file 3 was left out" in told) == damaged


def test_chunks_of_two_volumes(chunks, monkeypatch):
    monkeypatch.setattr(nexrad, "MILLISECOND", nexrad.MILLISECOND + 45_000)
    both = {"a": chunks, "b": chunks_of(nexrad.new())}
    files = [(f"{key}{i}", chunk) for key, some in both.items() for i, chunk in enumerate(some)]
    with pytest.raises(core.RadarDataError, match=r"2 volumes.*\(a0, a1.*\(b0, b1.*different scans"):
        core.open_radar(files)
    surveyed = survey(files[::-1], 10**9)
    found, unread = surveyed.volumes, surveyed.left_out
    assert [sorted(volume.files) for volume in found] == [files[:7], files[7:]] and not unread
