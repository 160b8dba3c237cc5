"""Sorting a mixed set of files into volumes."""

import pytest

import core
from core.io.join.survey import survey
from tests.core.io.join.parts import LIMIT, assert_holds, file_of, scan, small, sweep_files, zip_of


def test_each_volume_has_its_radar_and_time():
    files = sweep_files(300, "late") | sweep_files(0, "early") | sweep_files(100, "other", radar="Beta")
    found = survey(list(files.items()), LIMIT)
    volumes = found.volumes
    assert [(one.radar.name, str(one.time)[11:]) for one in volumes] == [
        ("Alpha", "12:00:00"),
        ("Beta", "12:01:40"),
        ("Alpha", "12:05:00"),
    ]
    assert_holds(core.open_radar(volumes[0].files), scan())
    assert (found.left_out, volumes[0].tree, volumes[0].archive) == ([], None, None)


@pytest.mark.parametrize("zipped", [False, True])
def test_reflectivity_is_named_and_left_out_unless_it_belongs_to_a_volume(zipped):
    files = {
        "v.h5": file_of(small(only={"VRADH"})),
        "z.h5": file_of(small(only={"DBZH"})),
        "lone.h5": file_of(small(after=3000, only={"DBZH"})),
    }
    given = [("day.zip", zip_of(files))] if zipped else list(files.items())
    found = survey(given, LIMIT)
    (volume,), ((name, reason),) = found.volumes, found.left_out
    assert sorted(name for name, _ in volume.files) == ["v.h5", "z.h5"]
    assert name == "lone.h5" and "velocity" in reason
    assert volume.archive is (given[0] if zipped else None)


def test_a_single_file_comes_with_its_tree():
    (volume,) = survey(("one.h5", file_of(*scan())), LIMIT).volumes
    assert_holds(volume.tree, scan())
