"""Which files are done, skipped or refused, and where their results go."""

import gzip
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import core
from core.writers import FORMATS, format_of
from dashboard.cli.batch import Batch, ResultOptions, work
from dashboard.cli.batch.planning import plan


def run(*inputs, folder="out", overwrite=False, **options):
    batch = Batch(Path(folder).absolute(), ResultOptions(**options), overwrite)
    return [work.dealias([job])[0] for job in plan(inputs, batch)]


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


def test_copies_of_one_file_are_one_input(radar, speeds):
    radar("a/x.h5")
    shutil.copytree("a", "b")
    assert statuses("a", "b") == ["done", "skipped"]
    assert len(speeds()) == 1


def gzipped(folder):
    for path in Path(folder).rglob("*.h5"):
        path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()


@pytest.mark.parametrize("name", ["x.h5", "x_20210601.h5"])
@pytest.mark.parametrize("changes", ["move", "gzip", "move gzip", "swap"])
def test_an_input_is_known_by_its_unpacked_content(radar, speeds, name, changes):
    for folder, speed in (("a", 30), ("b", 40), ("c", 50)):
        radar(f"in/{folder}/{name}", speed)
    before = [outcome.target for outcome in run("in")]
    if "gzip" in changes:
        gzipped("in")
    if "swap" in changes:
        for old, new in ("at", "ba", "tb"):
            os.rename(f"in/{old}", f"in/{new}")
        before[:2] = before[1::-1]
    folder = Path("in").rename("moved") if "move" in changes else "in"
    for overwrite, status in ((False, "skipped"), (True, "done")):
        outcomes = run(folder, overwrite=overwrite)
        assert [(outcome.status, outcome.target) for outcome in outcomes] == [(status, one) for one in before]
    assert sorted(speeds().values()) == [30, 40, 50]


def test_a_result_beside_its_input_is_no_input_after_that_was_gzipped(radar):
    run(radar("in/x.h5"), folder="in")
    gzipped("in")
    assert statuses("in", folder="in") == ["skipped"]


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
    (again,) = run("x.h5", overwrite=True, **options)
    if change == "output":  # it may have held corrections
        assert "kept as x_dealiased.nc.damaged-1" in again.warnings[0]
        assert statuses("out/*", "x.h5", folder="out") == ["skipped"]
        assert Path("out/x_dealiased.nc.damaged-1").rename("kept").read_bytes() == before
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
    assert speeds("again") == {"x_dealiased.h5": 40}
    for _ in range(2):
        assert "failed" not in statuses("again", folder="again", format="odim")
        assert len(speeds("again")) == 2 and not any(name.count("_dealiased") > 1 for name in speeds("again"))


def test_linked_folders_are_searched_once(radar, speeds):
    radar("in/a.h5", 30)
    radar("elsewhere/b.h5", 50)
    os.mkdir("out")
    for link, folder in {
        "in/day": "elsewhere",
        "in/same": "elsewhere",
        "elsewhere/back": "in",
        "in/o": "out",
    }.items():
        Path(link).symlink_to(Path(folder).absolute(), target_is_directory=True)
    for status in ("done", "skipped"):
        assert statuses("in") == [status] * 2
    assert speeds() == {"a_dealiased.nc": 30, "b_dealiased.nc": 50}


@pytest.mark.parametrize("format", FORMATS)
def test_a_result_with_a_damaged_chunk_is_not_done(radar, speeds, format):
    (done,) = run(radar("x.h5"), format=format)
    with h5py.File(done.target) as file:
        names = []
        file.visit(names.append)
        arrays = [file[name] for name in names if getattr(file[name], "compression", None)]
        chunk = max(arrays, key=lambda array: array.size).id.get_chunk_info(0)
    with open(done.target, "r+b") as file:
        file.seek(chunk.byte_offset + chunk.size // 2)
        file.write(b"damage")
    assert "is damaged. Add --overwrite" in run("x.h5", format=format)[0].message
    assert statuses("x.h5", format=format, overwrite=True) == ["done"]
    assert list(speeds().values()) == [40]


def corrected_by_hand(source, target, keep_receipt=True):
    """Move some gates of a saved result, and remove others."""
    result = core.open_radar(target) if keep_receipt else core.dealias(core.open_radar(source))
    lots = np.random.default_rng(0).random(result["sweep_0/VRADDH"].shape)
    corrections = (
        core.Corrections().shifted(result, "sweep_0", lots < 0.3, 1).removed(result, "sweep_0", lots > 0.8)
    )
    target.write_bytes(core.writers.to_bytes(core.apply_corrections(result, corrections), format_of(target)))
    return core.open_radar(target)


@pytest.mark.parametrize(
    ("format", "keep_receipt"), [("cfradial1", False), ("cfradial2", True), ("odim", True)]
)
def test_overwriting_replays_manual_corrections(radar, format, keep_receipt):
    (done,) = run(radar("x.h5"), format=format)
    before = corrected_by_hand("x.h5", done.target, keep_receipt)
    (again,) = run("x.h5", format=format, overwrite=True, dual_prf=False)
    after = core.open_radar(done.target)
    assert again.status == "done" and "corrected by hand" in again.message
    assert core.Corrections.from_result(after) == core.Corrections.from_result(before)
    np.testing.assert_allclose(after["sweep_0/VRADDH"], before["sweep_0/VRADDH"], atol=0.02)


@pytest.mark.filterwarnings("ignore::core.RadarDataWarning")
@pytest.mark.parametrize(("speed", "nyquist"), [(50, None), (40, 20.0)])
def test_manual_corrections_that_do_not_fit_are_not_overwritten(radar, speed, nyquist):
    (done,) = run(radar("x.h5"))
    corrected_by_hand("x.h5", done.target)
    before = done.target.read_bytes()
    (outcome,) = run(radar("x.h5", speed), overwrite=True, nyquist=nyquist)
    assert outcome.status == "failed" and "manual corrections do not fit" in outcome.message
    assert done.target.read_bytes() == before


def test_overwriting_a_damaged_result_replays_what_can_be_read(radar):
    (done,) = run(radar("x.h5"))
    before = core.withhold_doubtful(corrected_by_hand("x.h5", done.target))
    done.target.write_bytes(core.writers.to_bytes(before))
    with h5py.File(done.target) as file:
        chunk = file["VRADDH"].id.get_chunk_info(0)
    with open(done.target, "r+b") as file:
        file.seek(chunk.byte_offset + chunk.size // 2)
        file.write(b"damage")
    assert statuses("x.h5") == ["failed"] and statuses("x.h5", overwrite=True) == ["done"]
    after = core.open_radar(done.target)
    assert after.attrs["ringfold_withheld"] and after["sweep_0"].equals(before["sweep_0"])


def test_another_format_gets_the_corrections_too(radar):
    (done,) = run(radar("x.h5"))
    before = corrected_by_hand("x.h5", done.target)
    (other,) = run("x.h5", format="odim")
    assert core.Corrections.from_result(core.open_radar(other.target)) == core.Corrections.from_result(before)


@pytest.mark.parametrize(("version", "status"), [("0.2.0", "done"), ("0.10.0", "skipped")])
def test_the_result_of_an_older_version_is_made_again_with_its_corrections(radar, version, status):
    (done,) = run(radar("x.h5"))
    before = corrected_by_hand("x.h5", done.target)
    before.attrs["ringfold_version"] = version
    done.target.write_bytes(core.writers.to_bytes(before))
    assert statuses("x.h5") + statuses("x.h5") == [status, "skipped"]
    assert core.Corrections.from_result(core.open_radar(done.target)) == core.Corrections.from_result(before)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    ("options", "is_marked"),
    [({}, True), ({"method": "paper"}, False), ({"wind": core.Wind(9, 9)}, False), ({"nyquist": 16}, False)],
)
def test_a_result_that_was_dealiased_again_has_other_options(radar, format, options, is_marked):
    (done,) = run(radar("x.h5"), format=format)
    again = core.dealias(core.open_radar(done.target), **options)
    if not is_marked:  # as an earlier version left it
        del again.attrs["ringfold_dealiased_again"]
        again.attrs["ringfold_version"] = "0.2.0"
    done.target.write_bytes(core.writers.to_bytes(again, format))
    assert "made with other options" in run("x.h5", format=format)[0].message
    assert statuses("out", folder="next") + statuses("out", folder="next") == ["done", "skipped"]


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


def test_a_zarr_store_fails_once_by_its_name(radar):
    for name in ("in/store/zarr.json", "in/store/notes", "in/store/VRADH/0.0"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("{}")
    (outcome,) = run("in")
    assert "Zarr" in outcome.message


def test_an_internal_error_fails_that_file_alone(radar, monkeypatch):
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
            run(*inputs, folder=folder)
    assert not Path("out").exists()
