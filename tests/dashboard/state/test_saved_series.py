"""The results of a series, saved and opened again."""

import io
import zipfile

import numpy as np
import pytest

import core
from core.writers import FORMATS, to_bytes
from dashboard.state import files, sentences, shown
from tests.dashboard import series, volumes
from tests.dashboard.pages import download


def saved_series(formats=("cfradial1",) * 3):
    """Return three results. In the second, the whole of the one small echo was moved by hand."""
    results = list(core.dealias_series(core.open_radar(file) for file in series.with_a_weak_one()))
    echo = np.isfinite(results[1]["sweep_0/VRADDH"].values)
    results[1] = core.apply_corrections(
        results[1], core.Corrections().shifted(results[1], "sweep_0", echo, 1)
    )
    return [
        (f"scan {number}_dealiased{FORMATS[format].suffix}", to_bytes(result, format))
        for number, (result, format) in enumerate(zip(results, formats, strict=True))
    ]


def errors(session):
    error = volumes.error(session.shown.result, "sweep_0", 28)
    return set(error[np.isfinite(error)].round())


def test_reset_gives_back_what_the_series_gave(session, editor, tmp_path, monkeypatch):
    name, content = saved_series()[1]
    session.upload([(name, content)])
    assert errors(session) == {30}
    editor.reset()
    assert errors(session) == {0} and not session.needs_consent
    assert not core.Corrections.from_result(session.shown.result)

    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_bytes(content)
    exec(files.snippet(session.shown, "odim"), made := {})
    assert made["result"]["sweep_0"].identical(session.shown.result["sweep_0"])
    editor.undo()
    assert errors(session) == {30}


def test_a_new_setting_keeps_the_series_if_the_neighbours_are_there(session, view, editor):
    session.upload(saved_series())
    session.step(+1)
    editor.reset()
    session.dual_prf = False
    assert errors(session) == {0} and sentences.headline(view).endswith("in series")


def test_without_them_the_page_asks_first(page, session, editor):
    session.upload(saved_series()[1:2])
    editor.reset()
    session.dual_prf = False
    assert "would dealias it alone" in page.words and not page.find("Discard them")
    page.enter("Cancel")
    assert errors(session) == {0} and session.dual_prf is True
    session.dual_prf = False
    page.enter("Dealias it alone")
    assert errors(session) == {-30}


@pytest.mark.parametrize("formats", [("odim",) * 3, ("odim", "cfradial2", "cfradial1")])
def test_all_volumes_go_back_under_their_own_names_and_formats(session, view, formats):
    def names():
        listed = zipfile.ZipFile(io.BytesIO(download(view, files.all_volumes)[1])).namelist()
        return [name for name in listed if not name.endswith(".json")]

    uploads = saved_series(formats)
    view.volume_format = "cfradial2"  # for earlier data
    session.upload(uploads)
    assert view.volume_format == "odim"
    assert names() == [name for name, _ in uploads]
    view.volume_format = "cfradial2"
    session.step(+1)
    assert all(name.endswith(".cf2.nc") for name in names())


def test_a_bad_neighbour_is_named_and_does_not_fail_the_shown_volume(session, view):
    session.upload(series.with_a_weak_one())
    session.step(+1)
    session.volumes[2].files = [("scan2.nc", b"damaged meanwhile")]
    session.series = True
    assert not session.error and errors(session) == {0}
    assert any("without its neighbour scan2.nc" in line for line in sentences.warning_lines(session))
    download(view, files.all_volumes)
    assert "scan0_dealiased.nc: This volume was dealiased without its neighbour scan2.nc" in session.caveat


def test_a_volume_of_another_day_is_no_neighbour(session):
    session.upload([saved_series()[1], ("later.nc", to_bytes(series.later(volumes.volume(28), 1440)))])
    assert not session.can_be_series
    session.dual_prf = False
    assert session.is_series_at_stake


def test_a_lack_of_memory_is_laid_to_the_series(session, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    session.upload(series.with_a_weak_one())
    monkeypatch.setattr(shown, "result_with_stages", exhausted)
    session.series = True
    assert "not enough memory for a series of 3" in session.error
