"""What the page says is true, and speaks of the page."""

import ast
import re
import threading
from pathlib import Path

import numpy as np
import pytest

import core
from core.io import examples
from core.writers import to_bytes
from dashboard.state import sentences, shown
from tests.dashboard import series, volumes
from tests.dashboard.loop import Loop


@pytest.fixture
def correcting(page, session):
    session.upload([("storm.nc", volumes.file(25, 28))])
    page.enter("Tools", "Correct")


def test_removing_most_of_a_sweep_needs_consent(correcting, page, session, editor):
    editor.click(30, 30)
    page.enter("Up one fold")
    page.enter("Move it all")
    page.enter("Remove")
    assert "Remove 100 % of this sweep?" in page.words
    assert np.isfinite(session.shown.first_sweep.final).all()
    page.enter("Remove it all")
    assert np.isnan(session.shown.first_sweep.final).all()


def test_corrections_and_undo_on_another_sweep_are_told_apart(correcting, page, editor):
    editor.tool = "gate"
    editor.click(0, 30.4)
    editor.move(+1)
    assert "1 gate corrected, outlined" in page.words and "would change" not in page.words
    page.enter("Sweep", "1.5°")
    assert "outlined" not in page.words and "1 gate corrected in other sweeps" in page.words
    assert "Undo would change sweep 0.5°" in page.words
    page.enter("Undo")
    assert "Redo would change sweep 0.5°" in page.words and "Undo would" not in page.words


def test_undo_is_offered_for_a_seam_only_while_it_would_mend_it(correcting, page, editor):
    editor.box(20, 20, 40, 40)
    editor.move(+1)
    assert "makes a seam" in page.words and "Undo takes it back" in page.words
    editor.box(-30, -30, -28, -28)
    editor.remove()
    assert "makes a seam" in page.words and "Undo takes it back" not in page.words


def test_2d_does_not_deny_a_shift_by_hand(correcting, page, view, editor):
    view.param.update(ring=30.5, start=90)
    assert "it needs no shift" in page.words
    editor.click(30, 30)
    editor.move(+1)
    editor.agree()
    assert "needs no shift" not in page.words
    assert "The method took n = 0. You moved 360 gates, and it now runs from +5 to +55 m/s" in page.words


def test_forget_does_not_wait_for_the_check_of_the_forgotten_sweeps(page, session, monkeypatch):
    checking, may_end, checked = threading.Event(), threading.Event(), []
    summary = shown.sweep_summary

    def slow_summary(sweep, level_known):
        if threading.current_thread() is not threading.main_thread():
            checked.append(sweep)
            checking.set()
            may_end.wait(60)
        return summary(sweep, level_known)

    monkeypatch.setattr(shown, "sweep_summary", slow_summary)
    loop = Loop(session)
    session.upload([("storm.nc", volumes.file(21, 22, 23, 24))])
    while session.jobs.task != "Checking the sweeps":
        loop.reports.get(timeout=120)()
    assert checking.wait(60)
    session.forget()
    assert "Checking the sweeps" not in page.words
    may_end.set()
    loop.finish()
    assert session.shown and sum("VRAD_TRUE" not in sweep for sweep in checked) == 1


def test_only_a_storm_that_is_not_cached_says_download(page, monkeypatch, tmp_path):
    monkeypatch.setattr(examples._cache(), "path", tmp_path)
    (tmp_path / examples.STORMS["khanun"].file).touch()
    page.root.refresh()
    assert [label for label in page["Data"].options if "download" in label] == [
        "Hurricane Katrina, 2005 (real) – 1.2 MB download"
    ]


def test_the_methods_differ_by_a_dual_prf_repair(page, session, view):
    tree = volumes.volume(10)
    sweep = tree["sweep_0"]
    sweep["nyquist_velocity"] = sweep["nyquist_velocity"] * 0 + 48
    sweep["prt_mode"], sweep["prt_ratio"] = "dual", 4 / 3
    sweep["VRADH"].values[10:350:20, 40] += np.float32(24)
    session.open(tree, settings={"dual_prf": "always"})
    view.left = "difference"
    repaired = view.current.summary.prf_repaired
    assert repaired > 0
    assert re.search(rf"The methods differ on {repaired} gates \(.*\), all by a dual-PRF repair", page.words)
    assert np.count_nonzero(view.map_scene.values("difference")) == repaired


def messages_of_core():
    for path in Path(core.__file__).parent.rglob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        parts = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}  # docstrings
        for node in ast.walk(tree):
            if isinstance(node, ast.JoinedStr):
                parts.update(map(id, node.values))
                yield "".join(part.value if isinstance(part, ast.Constant) else "X" for part in node.values)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in parts:
                yield node.value


def test_no_message_of_core_reaches_the_page_with_an_option_of_the_command_line(session):
    on_page = [sentences.for_the_page(session, message) for message in messages_of_core()]
    assert len(on_page) > 1000
    advice = re.compile(r"(?<!h5repack) \(?--[a-z]|command line| in Python")
    assert [message for message in on_page if advice.search(message)] == []


def test_a_message_names_a_sweep_by_its_angle_and_leaves_the_names_of_files_alone(page, session):
    session.upload([("storm.nc", volumes.file(25, 28))])
    session.report("The velocity in sweep_0 and sweep_1, of sweep_1.nc and a_sweep_0, is in sweep_1.")
    assert "in sweep 0.5° and sweep 1.5°, of sweep_1.nc and a_sweep_0, is in sweep 1.5°." in page.words


def test_every_file_that_was_left_out_is_named(page, session):
    notes = [(f"note {number}.txt", b"text %d" % number) for number in range(50)]
    session.upload([*notes, ("storm.nc", volumes.file(25))])
    assert "50 files were left out. This is not a radar file" in page.words
    assert all(name in page.words for name, _ in notes)


def test_the_profiles_zoom_only_in_angle_and_stay_on_the_ring(page, view):
    whole = view.ring_scene.frame
    for _ in range(4):
        page.enter("Zoom in on the profiles")
    assert view.ring_scene.frame.width < 60 and view.ring_scene.frame.y == whole.y
    view.zoom_profiles(400, 450)
    assert view.ring_scene.frame == whole._replace(left=310, right=360)


def test_the_start_can_always_be_seen_to_be_dragged(page, session):
    session.open(core.uniform_wind(28, 180, 15, noise=9, gap=200))
    assert "Drag the start" in page.words


def test_all_rings_marks_the_chosen_ring_and_the_nyquist_velocity(page, view):
    view.param.update(scope="All rings", ring=20.5)
    plot = page.plot("all rings final")
    assert plot.select_one({"name": "chosen ring"}).data["x"] == [20.5]
    assert list(plot.select_one({"name": "Vn by range"}).data["y"]) == [-15, 15]
    assert plot.toolbar.tools == []


def test_in_a_series_2c_is_a_stage_of_the_result_that_2d_shows(session, view):
    uploads = series.with_a_weak_one()
    session.upload(uploads)
    session.step(+1)
    alone = view.current.stages.offset_corrected
    session.series = True
    stages = view.current.stages
    in_series = list(core.dealias_series(map(core.open_radar, uploads)))[1]["sweep_0"]["VRADDH"]
    np.testing.assert_array_equal(stages.offset_corrected, in_series)
    assert np.nanmin(np.abs(stages.offset_corrected - alone)) == pytest.approx(30)


def test_a_saved_result_has_stages_only_if_the_method_arrives_at_it_again(page, session, view):
    results = list(core.dealias_series(map(core.open_radar, series.with_a_weak_one())))
    session.upload([("plain.nc", to_bytes(results[0]))])
    assert "so the rule gives" in page.words and "continuous" in view.offered

    session.upload([("guided.nc", to_bytes(results[1]))])
    assert "This saved result has no stages" in page.words and "As saved, it runs" in page.words
    assert " n = " not in page.words and "continuous" not in view.offered
    assert np.isnan(view.profiles.continuous).all()
    view.next_stage()
    view.next_stage()
    assert view.right == "final"
    view.scope = "All rings"
    assert "This saved result has no stages" in page.words
