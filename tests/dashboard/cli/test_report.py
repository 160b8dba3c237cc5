"""``ringfold dealias --report``."""

import base64
import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import core
from core.explore import summary
from dashboard.cli import report
from tests.core import dual_prf, winds
from tests.core.io.writers.volumes import sweep, volume


def table(name="r.csv"):
    with open(name, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_table_has_a_row_for_each_sweep_with_velocity(command):
    sweeps = sweep(speed=30), sweep(1.5).drop_vars("VRADH"), sweep(2.5, speed=50)
    core.save(volume(*sweeps), "台风, 1.h5")
    Path("notes.txt").write_text("not radar")
    command("台风, 1.h5", "notes.txt", "--report", "out/r.csv")
    bad, low, high = table("out/r.csv")
    assert (bad["input"], bad["sweep"], low["error"]) == ("notes.txt", "", "") and "not a radar" in bad[
        "error"
    ]
    saved = core.open_radar("out/台风, 1_dealiased.nc")[high["sweep"]]
    assert (high["input"], Path(high["result"])) == ("台风, 1.h5", Path("out/台风, 1_dealiased.nc"))
    assert np.datetime64(high["time"].removesuffix("Z")) == saved["time"].values.min().astype("M8[s]")
    assert (high["angle_deg"], high["nyquist_m_s"], high["nyquist_source"]) == ("2.5", "16.0", "file")
    unfolded = 100 * float((abs(saved["VRADDH"]) > 16).sum() / saved["VRADH"].count())
    assert float(high["unfolded_percent"]) == pytest.approx(unfolded, abs=0.01)
    assert [round(float(row["largest_sure_speed_m_s"])) for row in (low, high)] == [30, 50]


@pytest.mark.parametrize("format", ["cfradial1", "cfradial2", "odim"])
def test_a_rerun_reports_the_results_that_it_skips(radar, command, format):
    radar("data/a.h5")
    words = "data", "--format", format, "--nyquist", "16", "--report", "data/r.csv"
    command(*words)
    first = table("data/r.csv")
    assert "0 done, 1 skipped, 0 failed" in command(*words)
    assert table("data/r.csv") == first and first[0]["nyquist_source"] == "user"


@pytest.mark.parametrize("name", ["=1+1.h5", "+a.h5", "@a.h5", "./-a.h5", " =a.h5"])
def test_a_name_like_a_formula_stays_text(radar, command, name):
    radar(name)
    command(name, "--report", "r.csv")
    assert table()[0]["input"] == f"'{Path(name).name}"


def test_doubtful_gates_do_not_count_for_the_largest_speed(radar, command):
    result = core.dealias(core.open_radar(radar("a.h5")))
    fast = abs(result["sweep_0/VRADDH"].values) > 25
    result["sweep_0/VRADDH_FLAG"].values[fast] |= np.uint8(core.Flag.DOUBTFUL)
    assert "largest sure speed 25 m/s" in report.summary(report.describe_sweeps(result, []))
    result["sweep_0/VRADDH_FLAG"].values[:] |= np.uint8(core.Flag.DOUBTFUL)
    assert "no sure speed" in report.summary(report.describe_sweeps(result, []))


def test_the_page_shows_the_worst_first_and_names_as_text(radar, command, monkeypatch):
    def rated_by_speed(sweep, rate=summary.sweep_summary):
        found = rate(sweep)
        return replace(
            found, suspect=found.fastest_after / 100, reasons=("why",) * (found.fastest_after > 45)
        )

    monkeypatch.setattr("core.explore.sweep_summary", rated_by_speed)
    monkeypatch.setattr(report, "MOST_THUMBNAILS", 2)
    names = [radar(name, speed) for name, speed in (("a.h5", 30), ("b&c.h5", 50), ("d.h5", 40))]
    command(*names, "<missing>", "--report", "r.HTML", "--report", "r.csv")
    page = Path("r.HTML").read_text(encoding="utf-8")
    cards = re.findall("<article>.*?</article>", page, re.DOTALL)
    assert [re.search(r"out.(.*)_dealiased", card)[1] for card in cards] == ["b&amp;c", "d", "a"]
    assert [("⚠" in card, "<img" in card) for card in cards] == [(True, True), (False, True), (False, False)]
    assert base64.b64decode(re.search('base64,(.*?)"', page)[1]).startswith(b"\x89PNG")
    assert "Failed: &lt;missing&gt;" in page and "http" not in re.sub('base64,.*?"', "", page)
    assert [row["reason"] for row in table() if row["sweep"]] == ["", "why", ""]
    assert "3 skipped" in command(*names, "--report", "r.HTML")  # it is known as a report, and replaced
    assert "Failed" not in Path("r.HTML").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "cause"), [("sounding.csv", "would be lost"), ("no/r.csv", "cannot be written")]
)
def test_a_report_that_cannot_be_written_stops_before_any_work(radar, command, name, cause):
    Path("sounding.csv").write_text("height,speed,direction\n")
    assert cause in command(radar("a.h5"), "--report", name)
    assert not list(Path("out").iterdir()) and Path("sounding.csv").read_text().startswith("height")


def test_the_line_and_the_table_give_the_peak_with_its_place(radar, command):
    printed = command(radar("a.h5"), "--report", "r.csv")
    peaks = core.peak_winds(core.open_radar("out/a_dealiased.nc"))
    peak, row = peaks.loc[peaks["velocity"].abs().idxmax()], table()[0]
    assert float(row["largest_sure_speed_m_s"]) == abs(float(row["peak_velocity_m_s"]))
    units = {"velocity": "m_s", "azimuth": "deg", "height": "m", "latitude": "deg", "longitude": "deg"}
    for name, unit in units.items():
        assert float(row[f"peak_{name}_{unit}"]) == pytest.approx(
            peak[name], abs=0.5 if unit == "m" else 0.05
        )
    assert float(row["peak_range_km"]) == pytest.approx(peak["range"] / 1000, abs=0.01)
    assert f"azimuth {peak['azimuth']:.0f}°, {peak['range'] / 1000:.1f} km)" in printed


def test_the_line_counts_dual_prf_repairs():
    measured, errors = dual_prf.observed(dual_prf.gusty())
    measured = measured.assign_coords(time=("azimuth", np.zeros(360, "M8[s]")))
    result = core.dealias(winds.volume(measured))
    repaired = int((result["sweep_0/VRADDH_PRF_SHIFT"] != 0).sum())
    assert repaired == pytest.approx(np.count_nonzero(errors), rel=0.02)
    assert f"{repaired:,} dual-PRF errors repaired" in report.summary(report.describe_sweeps(result, []))


@pytest.mark.parametrize("name", ["r.csv", "r.html"])
def test_a_run_that_fails_loses_no_row(radar, command, name):
    command(radar("a.h5"), "--report", name)
    before = Path(name).read_bytes()
    assert f"{name} stays as it was" in command("typo.h5", "--report", name)
    assert Path(name).read_bytes() == before
    assert "1 done, 0 skipped, 1 failed" in command(
        "a.h5", radar("b.h5"), "--method", "paper", "--report", name
    )
    text = Path(name).read_text(encoding="utf-8")
    assert text.count("sweep_0") == 2 and text.count("made with other options") == 1


@pytest.mark.parametrize(
    ("edit", "is_kept"),
    [
        (lambda lines: [lines[0] + ",checked", lines[1] + ","], True),
        (lambda lines: ["who," + lines[0], "me," + lines[1]], True),
        (lambda lines: [lines[0], lines[1] + ",looks right"], True),
        (lambda lines: [*lines, "to do: ask about the gap"], True),
        (lambda lines: [line + ",," for line in (*lines, "")], False),
        (lambda lines: [",".join(line.split(",")[:12]) for line in lines], False),
    ],
    ids=["last column", "first column", "cell", "row", "empty cells", "an earlier version's"],
)
def test_a_table_that_the_user_added_to_is_not_replaced(radar, command, edit, is_kept):
    command(radar("a.h5"), "--report", "r.csv")
    edited = "\n".join(edit(Path("r.csv").read_text(encoding="utf-8-sig").splitlines()))
    Path("r.csv").write_text(edited, encoding="utf-8")
    assert ("has been edited" in command("a.h5", "--report", "r.csv")) == is_kept
    assert (Path("r.csv").read_text(encoding="utf-8") == edited) == is_kept


def test_reports_count_the_corrected_gates_and_are_no_inputs(radar, command):
    core.save(volume(sweep(), sweep(1.5, after=10)), "a.h5")
    command("a.h5")
    result = core.open_radar(Path("out/a_dealiased.nc").read_bytes())
    gates = np.zeros((120, 20), bool)
    gates[50, :7] = True
    corrections = core.Corrections().shifted(result, "sweep_1", gates, 1)
    core.save(core.apply_corrections(result, corrections), "out/a_dealiased.nc")
    corrections.save("a_corrections.json")
    command("a.h5", "--report", "r.csv", "--report", "r.html")
    assert [row["corrected_gates"] for row in table()] == ["0", "7"]
    assert Path("r.html").read_text(encoding="utf-8").count("corrected by hand: 7") == 1
    for inputs in (["."], ["*"], ["a.h5", "r.csv", "r.html", "a_corrections.json"]):
        assert "0 done, 1 skipped, 0 failed" in command(*inputs)
