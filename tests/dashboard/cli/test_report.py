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
    low, high = table("out/r.csv")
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
    assert [row["reason"] for row in table()] == ["", "why", ""]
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
