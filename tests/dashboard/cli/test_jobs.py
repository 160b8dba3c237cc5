"""Which files are done, skipped or refused, and where their results go."""

import os
import shutil
from pathlib import Path

import pytest

import core
from dashboard.cli.batch import Options, plan, work


def run(*inputs, folder="out", overwrite=False, **options):
    return [work.do(job) for job in plan(inputs, folder, Options(**options), overwrite)]


def statuses(*inputs, **options):
    return [report.status for report in run(*inputs, **options)]


@pytest.mark.parametrize(
    ("name", "format", "expected"),
    [
        ("a.pvol.h5", "cfradial1", "a.pvol_dealiased.nc"),
        ("台风 1.BIN.BZ2", "odim", "台风 1_dealiased.h5"),
        ("KLBB20160601_150025_V06", "cfradial2", "KLBB20160601_150025_V06_dealiased.cf2.nc"),
        ("scan.003", "odim", "scan.003_dealiased.h5"),
        ("scan[1].h5", "odim", "scan[1]_dealiased.h5"),
        ("台" * 84, "odim", "台" * 66 + "_dealiased.h5"),
    ],
)
def test_a_file_is_done_once(radar, speeds, name, format, expected):
    radar(name)
    assert statuses(name, f"./{name}", format=format) == ["done"]
    written = Path("out", expected).stat()
    assert statuses(name, format=format) == ["skipped"]
    assert Path("out", expected).stat().st_ino == written.st_ino
    assert speeds() == {expected: 40}


def test_options_reach_the_result(radar):
    radar("a.h5", 10, nyquist_velocity=None)
    assert "--nyquist" in run("a.h5")[0].message
    assert "Its fields are: DBZH, VRADH" in run("a.h5", nyquist=16.0, field="VEL")[0].message
    (report,) = run("a.h5", method="paper", nyquist=16.0, field="VRADH")
    result = core.open_radar(report.target)
    assert (result.attrs["ringfold_method"], result["sweep_0/nyquist_velocity"].source) == ("paper", "user")
    assert str(Path.cwd()).encode() not in report.target.read_bytes()


def test_the_summary_counts_measured_gates(radar):
    (report,) = run(radar("a.h5"))
    sweep = core.open_radar(report.target)["sweep_0"]
    share = 100 * (abs(sweep["VRADDH"]) > 16).sum() / sweep["VRADH"].count()
    assert report.message.startswith(f"1 sweep, {share:.1f} % of gates unfolded")


@pytest.mark.parametrize("names", [("a/x.h5", "b/x.h5"), ("x.h5", "x.hdf"), ("a/x.h5", "b/X.h5")])
@pytest.mark.parametrize("overwrite", [False, True])
def test_inputs_of_one_name_keep_a_result_each(radar, speeds, names, overwrite):
    first, second = radar(names[0], 30), radar(names[1], 50)
    assert statuses(first, second, overwrite=overwrite) == ["done", "done"]
    found = speeds()
    assert sorted(found.values()) == [30, 50]
    assert len({name.lower() for name in found}) == 2
    for order in ([second, first], [second], [first]):
        assert set(statuses(*order, overwrite=overwrite)) == {"done" if overwrite else "skipped"}
        assert speeds() == found


@pytest.mark.parametrize("overwrite", [False, True])
def test_nor_do_they_collide_in_separate_runs(radar, speeds, overwrite):
    for name, speed in (("a/x.h5", 30), ("b/x.h5", 50)):
        assert statuses(radar(name, speed), overwrite=overwrite) == ["done"]
    assert sorted(speeds().values()) == [30, 50]


def test_nor_when_another_run_takes_the_name_at_the_last_moment(radar, speeds, monkeypatch):
    write = work.atomic.write
    first, second = radar("a/x.h5", 30), radar("b/x.h5", 50)

    def late(*args, **kwargs):
        monkeypatch.setattr(work.atomic, "write", write)
        run(second)
        write(*args, **kwargs)

    monkeypatch.setattr(work.atomic, "write", late)
    assert statuses(first) == ["done"]
    assert sorted(speeds().values()) == [30, 50]


def test_copies_of_one_file_keep_a_result_each(radar, speeds):
    radar("a/x.h5")
    shutil.copytree("a", "b")
    assert statuses("a", "b") == ["done", "done"]
    assert len(speeds()) == 2


def test_a_moved_archive_is_still_done(radar):
    run(radar("a/x.h5"))
    os.rename("a", "b")
    assert statuses("b") == ["skipped"]


@pytest.mark.parametrize(
    ("change", "cause"), [("options", "other options"), ("input", "input changed"), ("output", "not a whole")]
)
def test_a_stale_result_is_neither_trusted_nor_replaced_unasked(radar, speeds, change, cause):
    (done,) = run(radar("x.h5"))
    options = {"method": "paper"} if change == "options" else {}
    if change == "input":
        radar("x.h5", 50)
    if change == "output":
        done.target.write_bytes(done.target.read_bytes()[:5000])
    before = done.target.read_bytes()
    (report,) = run("x.h5", **options)
    assert report.status == "failed" and cause in report.message and "--overwrite" in report.message
    assert done.target.read_bytes() == before
    assert statuses("x.h5", overwrite=True, **options) == ["done"]
    assert speeds() == {"x_dealiased.nc": 50 if change == "input" else 40}


def test_an_input_that_has_a_results_name_is_not_replaced(radar):
    radar("x.h5")
    content = radar("x_dealiased.h5", 50).read_bytes()
    assert statuses("*.h5", folder=".", format="odim", overwrite=True) == ["done", "done"]
    assert Path("x_dealiased.h5").read_bytes() == content


@pytest.mark.parametrize("folder", ["data", "data/out"])
@pytest.mark.parametrize("typed", ["data", "data/*", "data/**"])
def test_results_among_the_inputs_are_not_done_again(radar, folder, typed):
    radar("data/x.h5")
    radar("data/2021/y.h5")
    Path("data/.DS_Store").touch()
    assert statuses(typed, folder=folder) == ["done", "done"]
    assert statuses(typed, folder=folder) == ["skipped", "skipped"]


def test_results_can_be_dealiased_again(radar, speeds):
    run(radar("x.h5"))
    assert statuses("out", folder="again", format="odim") == ["done"]
    assert speeds("again") == {"x_dealiased_dealiased.h5": 40}


def test_bad_files_fail_alone(radar, speeds):
    Path("empty").touch()
    Path("notes.txt").write_text("not radar")
    reports = run("empty", "notes.txt", "missing.h5", "*.none", "n" * 300, radar("good.h5"))
    assert [report.status for report in reports] == ["failed"] * 5 + ["done"]
    for report, cause in zip(
        reports, ["empty", "not a radar", "no such", "no such", "too long"], strict=False
    ):
        assert cause in report.message
    assert speeds() == {"good_dealiased.nc": 40}


def test_a_fault_of_ours_fails_that_file_alone(radar, monkeypatch):
    monkeypatch.setattr(work, "encode", lambda *_: 1 / 0)
    (report,) = run(radar("x.h5"))
    assert report.status == "failed" and "ZeroDivisionError" in report.message


def test_warnings_reach_the_report(radar):
    with pytest.warns(core.RadarDataWarning):
        source = radar("x.h5", nyquist_velocity=[16.0] * 60 + [17.0] * 60)
    assert "from ray to ray" in run(source, format="odim")[0].warnings[0]


def test_what_stops_the_whole_run(radar):
    source = radar("x.h5")
    Path("nothing").mkdir()
    for inputs, folder, cause in (
        ([source], source, "is a file"),
        (["nothing"], "out", "no files"),
        ([""], "out", "empty"),
    ):
        with pytest.raises(core.RadarDataError, match=cause):
            plan(inputs, folder, Options())
    assert not Path("out").exists()
