"""``ringfold dealias --series``."""

import os
from pathlib import Path

import numpy as np
import pytest

import core
from core.io import group_radars, memory
from core.io.join import Radar
from core.series import REACH
from dashboard.cli.batch import LONGEST_GAP, NEIGHBOURS, planning, work
from tests.core.io.join.parts import file_of, small, sweep_files, tar_of, written
from tests.core.io.writers.volumes import sweep


def day(count, radar="Alpha", **changes):
    """One volume every 5 minutes, under names that run against the time. Each has a speed of its own."""
    sweeps = (small(after=300 * i, speed=20 + i, **changes) for i in range(count))
    return {f"{radar}{count - i}.h5": file_of(one, radar=radar) for i, one in enumerate(sweeps)}


@pytest.fixture
def series(monkeypatch):
    """Record the volumes of each series that is run, as the radar's initial and a number."""
    calls, real = [], core.series.results_or_errors

    def noted(volume):
        _, tree = volume
        if not isinstance(tree, Exception):
            minute = tree["sweep_0/time"].values.min().astype("M8[m]").item().minute
            calls[-1].append(f"{tree.attrs['instrument_name'][0]}{minute // 5}")
        return volume

    def recording(volumes, **options):
        calls.append([])
        return real(map(noted, volumes), **options)

    monkeypatch.setattr(core.series, "results_or_errors", recording)
    return calls


@pytest.mark.parametrize("task", [1, 8])
def test_a_sector_is_mended_by_the_volumes_around_it(command, monkeypatch, task):
    assert NEIGHBOURS == REACH and core.series.LONGEST_GAP / np.timedelta64(1, "s") == LONGEST_GAP
    monkeypatch.setattr(planning, "SERIES_TASK", task)
    sweeps = [sweep(after=300 * i, speed=35) for i in range(3)]
    sweeps[1]["VRADH"].values[np.abs(sweeps[1]["azimuth"].values - 90) > 12] = np.nan
    written(Path("data"), {f"{i}.h5": file_of(one) for i, one in enumerate(sweeps)})
    command("data", "-o", "alone")
    assert "3 done" in command("data", "--series")
    alone, guided = (core.open_radar(f"{out}/1_dealiased.nc")["sweep_0/VRADDH"] for out in ("alone", "out"))
    assert alone.max() < 10 and guided.min() > 33


def test_each_radar_is_a_series_in_the_order_of_time_and_a_rerun_does_what_is_missing(
    command, series, monkeypatch
):
    monkeypatch.setattr(planning, "SERIES_TASK", 4)
    written(Path("data"), day(7) | day(2, "Beta"))
    assert "[9/9]" in command("data", "--series") and len(os.listdir("out")) == 9
    assert [" ".join(call) for call in series] == ["A0 A1 A2 A3 A4", "A1 A2 A3 A4 A5 A6", "B0 B1"]
    series.clear()
    os.remove("out/Alpha1_dealiased.nc")
    assert "1 done, 8 skipped, 0 failed" in command("data", "--series")
    assert series == [["A4", "A5", "A6"]]
    assert round(core.open_radar("out/Alpha1_dealiased.nc")["sweep_0/VRADDH"].max().item()) == 26
    assert "made with other options" in command("data/Beta1.h5")


def test_joined_volumes_make_a_series(command, series):
    Path("day.tar").write_bytes(tar_of(sweep_files(300, "b") | sweep_files(0, "c")))
    written(Path("data"), sweep_files(600, "a"))
    for outcome in ("3 done", "3 skipped"):
        assert outcome in command("data", "day.tar", "--join", "--series")
    assert series == [["A0", "A1", "A2"]]


@pytest.mark.parametrize("bad", range(4))
@pytest.mark.parametrize("error", [core.RadarDataError, ZeroDivisionError])
def test_a_volume_that_cannot_be_dealiased_fails_alone(command, monkeypatch, bad, error):
    def failing(tree, options, run=core.series.run):
        if tree["sweep_0/time"].values.min().astype("M8[m]").item().minute == 5 * bad:
            raise error("on purpose")
        return run(tree, options)

    monkeypatch.setattr(core.series, "run", failing)
    monkeypatch.setattr(planning, "SERIES_TASK", 2)
    written(Path("data"), day(4))
    printed = command("data", "--series")
    assert "3 done, 0 skipped, 1 failed" in printed
    (failure,) = (line for line in printed.splitlines() if "] failed" in line)
    assert f"Alpha{4 - bad}.h5" in failure and "on purpose" in failure
    assert printed.count(f"without its neighbour Alpha{4 - bad}.h5") == (2, 3, 3, 2)[bad]
    assert not Path(f"out/Alpha{4 - bad}_dealiased.nc").exists()


def test_files_with_no_velocity_do_not_break_a_series(command, series):
    others = {f"z{name}": content for name, content in day(3, only=["DBZH"]).items()}
    written(Path("data"), day(3) | others | {"notes.txt": b"Calibrated."})
    assert "3 done, 0 skipped, 4 failed" in command("data", "--series")
    assert [call for call in series if call] == [["A0", "A1", "A2"]]


def test_a_result_is_made_again_when_a_neighbour_arrives_but_not_when_one_leaves(command):
    files = day(5)
    written(Path("data"), {"Alpha5.h5": files["Alpha5.h5"]})
    assert "dealiased alone" in command("data", "--series")
    path = Path("out/Alpha5_dealiased.nc")
    result = core.open_radar(path.read_bytes())
    assert "dealiased alone" in result.attrs["ringfold_dealias_warnings"]
    corrections = core.Corrections().shifted(result, "sweep_0", np.ones((36, 8), bool), 1)
    core.save(core.apply_corrections(result, corrections), path)

    written(Path("data"), {name: files[name] for name in ("Alpha4.h5", "Alpha3.h5", "Alpha2.h5")})
    printed = command("data", "--series")
    assert "4 done" in printed and printed.count("it has a new neighbour") == 1 and "alone" not in printed
    assert core.Corrections.from_result(core.open_radar(path)) == corrections
    written(Path("data"), files | {"much later.h5": file_of(small(after=7200))})
    assert "4 done, 2 skipped" in command("data", "--series")
    os.remove("data/Alpha5.h5")
    assert "0 done, 5 skipped" in command("data", "--series")


def test_a_series_that_does_not_fit_says_so_and_saves_nothing_worse(command, monkeypatch):
    paths = written(Path("data"), day(3))
    one = memory.estimate(memory.sweep_shapes(core.open_radar(paths[0])))
    held = []
    monkeypatch.setattr(work, "free_memory", lambda: 100 * one if len(held) < 2 else one // 2)
    monkeypatch.setattr(work, "unpacked_digest", held.append)  # it is called for each volume that is read
    printed = command("data", "--series")
    assert printed.count("as a series needs") == 3 and not os.listdir("out")


def test_grouping_compares_each_different_radar_once(monkeypatch):
    compared = []
    monkeypatch.setattr(Radar, "is_same", lambda one, other: compared.append(1) or one == other)
    assert group_radars([Radar("a"), Radar("b")] * 500) == [list(range(0, 1000, 2)), list(range(1, 1000, 2))]
    assert len(compared) == 1
