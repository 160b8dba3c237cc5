"""``ringfold dealias --join``."""

import os
from pathlib import Path

import pytest

import core
from dashboard.cli import main
from tests.core.io.join.parts import (
    assert_holds,
    records_of,
    scan,
    sweep_files,
    tar_of,
    tree_of,
    written,
    zip_of,
)
from tests.core.io.made import nexrad
from tests.core.io.writers.volumes import sweeps_of

FIRST, SECOND = "Alpha_20210601_120000_dealiased.nc", "Alpha_20210601_120500_dealiased.nc"


@pytest.mark.slow
def test_files_are_sorted_by_their_content_in_real_processes(radar, capfd):
    chunks = records_of(nexrad.new())
    contents = [
        *sweep_files().values(),
        *sweep_files(300).values(),
        *sweep_files(radar="Beta").values(),
        *chunks,
    ]
    written(Path("data"), {f"{5 * i % len(contents)}": data for i, data in enumerate(contents)})
    radar("data/alone.h5")
    Path("data/notes.txt").write_text("Calibrated.")
    assert main(["dealias", "data", "--join", "-o", "out"]) == 1
    assert capfd.readouterr().out.endswith("5 done, 0 skipped, 1 failed.\n")
    others = [f"{name}_dealiased.nc" for name in ("Beta_20210601_120000", "TEST_20200803_184000", "alone")]
    assert sorted(os.listdir("out")) == [FIRST, SECOND, *others]
    assert_holds(core.open_radar(Path("out", SECOND)), sweeps_of(core.dealias(tree_of(*scan()))))


@pytest.mark.parametrize("folder", ["out", "data"])
def test_a_volume_is_done_once_until_its_files_change(command, folder):
    *early, late = sweep_files().items()
    paths = written(Path("data"), dict(early))
    assert "2 files, 2 sweeps" in command("data", "--join", "-o", folder)
    for inputs in (["data"], paths[::-1]):
        assert "0 done, 1 skipped, 0 failed" in command(*inputs, "--join", "-o", folder)
    written(Path("data"), dict([late]))
    assert "before the input changed" in command("data", "--join", "-o", folder)
    assert "3 files, 3 sweeps" in command("data", "--join", "--overwrite", "-o", folder)
    assert [path.name for path in Path(folder).glob("*.nc")] == [FIRST]


def test_a_moved_volume_is_still_done(command):
    written(Path("data"), sweep_files())
    command("data", "--join")
    os.rename("data", "moved")
    assert "1 skipped" in command("moved", "--join")


def test_an_archive_of_one_volume_needs_no_join(command):
    Path("scan.tar.gz").write_bytes(tar_of(sweep_files(), "w:gz"))
    assert "scan_dealiased.nc: 3 sweeps" in command("scan.tar.gz")
    assert "1 skipped" in command("scan.tar.gz", "--join")


def test_an_archive_of_several_volumes(command):
    Path("day.tar").write_bytes(tar_of({"a.zip": zip_of(sweep_files()), "b.zip": zip_of(sweep_files(300))}))
    assert "--join" in command("day.tar")
    assert command("day.tar", "--join").count("3 files, 3 sweeps") == 2
    assert sorted(os.listdir("out")) == [FIRST, SECOND]
    assert "2 skipped" in command("day.tar", "--join")


def test_volumes_of_one_name_keep_a_result_each(command):
    elsewhere = sweep_files(prefix="other", site=(40.0, 10.0, 5.0))
    written(Path("data"), sweep_files() | elsewhere)
    assert "2 done" in command("data", "--join") and len(os.listdir("out")) == 2
    assert "2 skipped" in command("data", "--join")


def test_sweeps_that_were_done_one_by_one_bring_a_hint(command):
    written(Path("data"), sweep_files())
    assert "sweep0.h5 and sweep1.h5 are parts of one volume. With --join" in command("data")
    assert len(os.listdir("out")) == 3
