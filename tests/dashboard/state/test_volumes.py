import io
import zipfile

import numpy as np
import pytest

import core
from core.writers import to_bytes
from dashboard.frames import Frame
from dashboard.state import files, sentences
from tests.dashboard import series, volumes
from tests.dashboard.loop import Loop
from tests.dashboard.pages import download
from tests.dashboard.volumes import is_in_memory, velocity_of


def errors(session, *speeds):
    result = session.shown.result
    assert len(result.children) == len(speeds)
    return [float(np.abs(volumes.error(result, f"sweep_{n}", each)).max()) for n, each in enumerate(speeds)]


def correct(editor):
    editor.box(-0.001, -0.001, 200, 200)
    editor.move(+1)


def test_the_files_of_one_volume_are_joined(session, view):
    session.upload(series.sweep_files(0, 25, 28)[::-1])
    assert session.shown.request.source.name == "scan0_sweep_0.nc (2 files)"
    assert errors(session, 25, 28) == [0, 0]
    names = []
    files.send(view, files.volume, lambda name, _: names.append(name))
    assert names == ["scan0_sweep_0_dealiased.nc"]


def test_volumes_are_in_order_of_time_and_keep_sweep_zoom_and_their_corrections(session, view, editor):
    session.upload(series.two_volumes())
    assert [len(volume.files) for volume in session.volumes] == [2, 3]
    frame = Frame(0, 40, 0, 30)
    view.sweep = "sweep_1"
    view.frame = frame
    correct(editor)
    first = velocity_of(session.shown.tree)

    session.step(+1)
    assert errors(session, 20, 22, 24) == [0, 0, 0]
    assert (view.current.name, view.frame) == ("sweep_1", frame)
    assert not is_in_memory(first)
    session.step(+1)
    assert session.source is session.volumes[1]

    session.step(-1)
    assert errors(session, 25, 28) == [0, 30]
    assert (session.error, session.needs_consent) == ("", None)


def test_new_files_ask_before_they_replace_a_corrected_volume_that_is_out_of_sight(session, editor):
    session.upload(series.two_volumes())
    correct(editor)
    session.step(+1)
    session.upload([("other.nc", volumes.file(20))])
    assert session.gates_at_stake == 9100
    session.dismiss()
    session.step(-1)
    assert errors(session, 25, 28) == [30, 0]


def test_files_that_are_left_out_are_named_with_the_reason(session):
    session.upload([("notes.txt", b"hello"), *series.sweep_files(0, 25, 28), ("empty.nc", b"")])
    assert errors(session, 25, 28) == [0, 0]
    notes, empty = sentences.warning_lines(session)[:2]
    assert notes.startswith("notes.txt was left out. ")
    assert empty.startswith("empty.nc was left out. The file is empty")


def test_a_drop_of_bad_files_names_them_all_and_loses_nothing(session):
    before = session.shown
    session.upload([("a.txt", b"hello"), ("b.txt", b"hello")])
    assert session.error.startswith("2 files could not be opened.")
    assert "a.txt, b.txt were left out." in session.error
    assert session.shown is before


def test_an_archive_of_several_volumes_is_listed_too(session, tmp_path, monkeypatch):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in series.two_volumes():
            archive.writestr(name, content)
    session.upload([("day.zip", packed.getvalue())])
    session.step(+1)
    assert errors(session, 20, 22, 24) == [0, 0, 0]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "day.zip").write_bytes(packed.getvalue())
    exec(files.snippet(session.shown, "odim"), made := {})
    assert made["result"].equals(session.shown.result)


def test_forgetting_leaves_no_file_and_no_correction(session, editor):
    session.upload(series.two_volumes())
    correct(editor)
    held, velocity = session.volumes, velocity_of(session.shown.tree)
    session.forget()
    editor.undo()
    assert not session.has_work
    assert (session.file, session.capacity.uploaded_bytes, session.history.past) == (None, 0, ())
    assert not any(volume.files for volume in held)
    assert not is_in_memory(velocity)


CHOICES = {
    "nyquist": 15.5,
    "site": (35.0, -97.0, 300.0),
    "wind": core.Wind(20, 180),
    "dual_prf": False,
    "withhold": True,
    "keep": {"range": (None, 50_000.0)},
    "method": "paper",
}


def test_choices_carry_over_to_every_volume_of_the_same_radar_and_to_no_other(session):
    elsewhere = series.later(volumes.volume(20), 30)
    elsewhere.attrs["instrument_name"] = "another radar"
    session.upload([*series.two_volumes(), ("other.nc", to_bytes(elsewhere))])
    session.step(+1)
    session.param.update(CHOICES)
    for by, expected in ((-1, CHOICES), (+2, {"nyquist": None, "wind": None, "site": None}), (-1, CHOICES)):
        session.step(by)
        assert session.shown.request.values.items() >= expected.items()
        assert session.shown.request.source is session.source


def test_saved_results_keep_their_own_settings_until_the_user_changes_one_for_all(session):
    def shown():
        return session.shown.is_as_saved, session.method, session.nyquist, session.keep

    made_with = {"nyquist": 15.2}, {"method": "paper"}
    results = [core.dealias(series.later(volumes.volume(25), 10 * n), **made_with[n]) for n in (0, 1)]
    session.upload([(f"{n}.nc", to_bytes(result)) for n, result in enumerate(results)])
    assert shown() == (True, "robust", 15.2, None)
    session.step(+1)
    assert shown() == (True, "paper", None, None)
    keep = {"range": (None, 50_000.0)}
    session.param.update(keep=keep, method="robust")
    session.step(-1)
    assert shown() == (False, "robust", 15.2, keep)
    session.step(+1)
    assert shown() == (False, "robust", None, keep)


def test_a_new_nyquist_velocity_asks_before_it_discards_another_volumes_corrections(session, editor):
    session.upload(series.two_volumes())
    correct(editor)
    session.step(+1)
    session.nyquist = 16.0
    assert (session.gates_at_stake, session.nyquist) == (9100, None)


def test_a_series_settles_a_weak_volume_and_the_change_shows_the_fold(page, session, view):
    session.upload(series.with_a_weak_one())
    assert "change" not in view.offered
    page.enter("Next")
    page.enter("Map 1", "Change since the volume before")
    assert np.nanmax(view.data["change"]) == pytest.approx(-30)
    page.enter("Dealias as a series")
    assert np.nanmax(np.abs(volumes.error(session.shown.result, "sweep_0", 28))) == 0
    assert np.nanmax(np.abs(view.data["change"])) < 0.01
    assert "in series" in page.words


def test_a_volume_that_needs_a_look_is_marked_before_it_is_opened(page, state, session):
    loop = Loop(session)
    session.upload(series.with_a_weak_one())
    loop.finish()
    state.worklist.jobs.wait()
    assert ["⚠" in label for label in page["Volume"].options] == [False, True, False]
    session.wind = core.Wind(28, 180)
    loop.finish()
    state.worklist.jobs.wait()
    assert not any("⚠" in label for label in page["Volume"].options)


def test_all_volumes_come_in_one_zip_with_their_corrections(session, view, editor):
    session.upload(series.two_volumes())
    correct(editor)
    session.step(+1)
    session.method = "paper"
    with zipfile.ZipFile(io.BytesIO(download(view, files.all_volumes)[1])) as archive:
        first, corrections, second = (archive.read(name) for name in archive.namelist())
    assert (
        np.count_nonzero(volumes.error(first, "sweep_0", 25))
        == core.Corrections.from_json(corrections).gates
        == 9100
    )
    assert core.open_radar(first).attrs["ringfold_method"] == "paper"
    assert not volumes.error(second, "sweep_2", 24).any()
