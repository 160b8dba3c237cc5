"""Sorting a mixed set of files into volumes."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import core
from core.io import memory
from core.io.join.survey import survey
from tests.core.io.join.parts import assert_holds, file_of, scan, small, sweep_files, zip_of


def test_each_volume_has_its_radar_time_and_memory():
    files = sweep_files(300, "late") | sweep_files(0, "early") | sweep_files(100, "other", radar="Beta")
    volumes, left_out = survey(list(files.items()), untrusted=False)
    assert [(one.radar.name, str(one.time)[11:]) for one in volumes] == [
        ("Alpha", "12:00:00"),
        ("Beta", "12:01:40"),
        ("Alpha", "12:05:00"),
    ]
    assert volumes[0].peak >= memory.needed(core.open_radar(volumes[0].files))
    assert (left_out, volumes[0].tree, volumes[0].archive) == ([], None, None)


@pytest.mark.parametrize("zipped", [False, True])
def test_reflectivity_is_named_and_left_out_unless_it_belongs_to_a_volume(zipped):
    files = {
        "v.h5": file_of(small(only={"VRADH"})),
        "z.h5": file_of(small(only={"DBZH"})),
        "lone.h5": file_of(small(after=3000, only={"DBZH"})),
    }
    given = [("day.zip", zip_of(files))] if zipped else list(files.items())
    (volume,), ((name, reason),) = survey(given, untrusted=False)
    assert sorted(name for name, _ in volume.files) == ["v.h5", "z.h5"]
    assert name == "lone.h5" and "velocity" in reason
    assert volume.archive is (given[0] if zipped else None)


def test_a_single_file_comes_with_its_tree():
    (volume,), _ = survey(("one.h5", file_of(*scan())), untrusted=False)
    assert_holds(volume.tree, scan())


def test_others_can_read_hdf5_while_a_reader_waits_for_memory():
    data, waiting, freed = file_of(small()), threading.Event(), threading.Event()

    def reserve(size, complete):
        if complete:
            waiting.set()
            assert freed.wait(60)

    with ThreadPoolExecutor() as pool:
        held_up = pool.submit(survey, ("one.h5", data), untrusted=False, reserve=reserve)
        assert waiting.wait(60)
        core.open_radar(data)
        freed.set()
        assert held_up.result()[1] == []
