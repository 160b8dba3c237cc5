"""``ringfold dealias --series``."""

import os
from pathlib import Path

import numpy as np
import pytest

import core
from core.series import REACH
from dashboard.cli.batch import NEIGHBOURS, planning
from tests.core.io.join.parts import file_of, small, sweep_files, tar_of, written
from tests.core.io.writers.volumes import sweep


def day(count, radar="Alpha", **changes):
    """One volume every 5 minutes, under names that run against the time. Each has a speed of its own."""
    sweeps = (small(after=300 * i, speed=20 + i, **changes) for i in range(count))
    return {f"{radar}{count - i}.h5": file_of(one, radar=radar) for i, one in enumerate(sweeps)}


@pytest.fixture
def series(monkeypatch):
    """Record the volumes of each call of `core.dealias_series`, as the radar's initial and a number."""
    calls, real = [], core.dealias_series

    def noted(tree):
        minute = tree["sweep_0/time"].values.min().astype("M8[m]").item().minute
        calls[-1].append(f"{tree.attrs['instrument_name'][0]}{minute // 5}")
        return tree

    def recording(trees, **options):
        calls.append([])
        return real(map(noted, trees), **options)

    monkeypatch.setitem(vars(core), "dealias_series", recording)
    return calls


@pytest.mark.parametrize("task", [1, 8])
def test_a_sector_is_mended_by_the_volumes_around_it(command, monkeypatch, task):
    assert NEIGHBOURS == REACH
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
    assert "3 done, 0 skipped, 1 failed" in printed and printed.count("on purpose") == 1
    assert not Path(f"out/Alpha{4 - bad}_dealiased.nc").exists()


def test_files_with_no_velocity_do_not_break_a_series(command, series):
    others = {f"z{name}": content for name, content in day(3, only=["DBZH"]).items()}
    written(Path("data"), day(3) | others | {"notes.txt": b"Calibrated."})
    assert "3 done, 0 skipped, 4 failed" in command("data", "--series")
    assert [call for call in series if call] == [["A0", "A1", "A2"]]
