"""Every answer of the lesson in docs/workshop.md is what the page shows."""

from pathlib import Path

import numpy as np
import pytest
from open_radar_data import DATASETS

from core.explore.examples import SYNTHETIC
from core.io.examples import STORMS

MANUAL = (Path(__file__).parents[2] / "docs" / "workshop.md").read_text("utf-8")


def answer_at(minutes):
    (row,) = (line for line in MANUAL.splitlines() if line.startswith(f"| {minutes} |"))
    return row.split(" | ")[-1]


def slide(page, label, value):
    assert page[label].start <= value <= page[label].end
    page.enter(label, value)


def assert_the_rule_holds(page, view):
    page.enter("Method", "Paper")
    ring = view.profiles
    assert ring.jumps >= 8 and not ring.overruled
    assert abs(np.nanmax(ring.reference) + np.nanmin(ring.reference)) < 2 * ring.typical_nyquist
    shown = np.isfinite(ring.final + ring.reference)
    np.testing.assert_allclose(ring.final[shown], ring.reference[shown], atol=0.01)


def test_28_is_reported_as_minus_2(page, view):
    page.enter("Data", SYNTHETIC["figure2"])
    ring = view.profiles
    assert (ring.angles[0], ring.typical_nyquist, ring.reference[0], ring.measured[0]) == (0, 15, 28, -2)
    assert answer_at("0-3").startswith("−2 m/s")


def test_the_start_changes_n_and_never_2d(page, view):
    page.enter("Method", "Paper")
    assert "Vmax −2 and Vmin −58 m/s" in page.words and "from −58 to −2 m/s" in answer_at("3-8")
    for view.start, n in ((None, "−1"), (90, "0"), (180, "+1")):
        assert f"the rule gives n = {n}." in page.words and f"= {n}." in answer_at("3-8")
        assert np.array_equal(view.profiles.final, view.profiles.reference)


def test_the_rule_holds_in_a_vortex(page, view):
    page.enter("Data", SYNTHETIC["typhoon-twice"])
    assert_the_rule_holds(page, view)
    page.enter("Next stage")
    assert view.layers[1] == "measured"


def test_the_rule_holds_in_khanun(page, view, real_file, monkeypatch):

    monkeypatch.setattr(DATASETS, "path", real_file(STORMS["khanun"].file).parent)
    monkeypatch.setattr(DATASETS, "base_url", "")  # a damaged copy must not start a download
    page.enter("Data", STORMS["khanun"].title)
    assert "Japan Meteorological Agency" in page.words
    assert_the_rule_holds(page, view)


def test_the_slider_reaches_where_both_methods_fail(page, view):
    page.enter("Data", SYNTHETIC["typhoon-twice"])
    page.enter("Tools", "Fold it")
    page.enter("Map 1", "Misses against the truth")
    share = {}
    for nyquist in (8, 6, 2):
        assert f"At {nyquist} m/s" in answer_at("12-16")
        slide(page, "Refold at Vn (m/s)", nyquist)
        for method in ("Paper", "Robust"):
            page.enter("Method", method)
            share[method, nyquist] = view.current.recovery.share
    assert min(share["Paper", 8], share["Robust", 8], share["Robust", 6]) > 0.99 > share["Paper", 6]
    assert max(share["Paper", 2], share["Robust", 2]) < 0.5


def test_a_lone_echo_is_one_fold_too_low(page, view, editor):
    page.enter("Tools", "Fold it")
    page.enter("Open the Figure 2 playground")
    sliders = {"Wind speed (m/s)": 40, "Wind from (°)": 250, "Noise (m/s)": 2, "Gap (°)": 340}
    for label, value in sliders.items():
        slide(page, label, value)
    assert np.nanmean(view.current.final) == pytest.approx(10, abs=0.5)
    assert "+10 m/s for a true +40" in answer_at("16-20")
    page.enter("Show", "Why?")
    editor.click(50, 18)
    assert abs(view.explanation.expected) < 2 and "is doubtful" in page.words
    page.enter("Tools", "Settings")
    page.enter("Speed (m/s)", "35")
    page.enter("Direction (°)", "240")
    assert "Your wind decided most" in page.words and "your wind decided most" in answer_at("16-20")
    assert view.current.recovery.share > 0.99
