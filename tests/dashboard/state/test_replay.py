"""Corrections files that are dropped on the page."""

import shutil

import numpy as np
import pytest

import core
from core.corrections import in_box
from core.writers import to_bytes
from tests.dashboard import series, volumes


def scan(number, saved=False):
    tree = series.later(volumes.volume(21 + number), 10 * number)
    return f"scan{number}.nc", to_bytes(core.dealias(tree) if saved else tree)


def corrections_of(number, folds=1):
    result = core.dealias(core.open_radar(scan(number)))
    return core.Corrections().shifted(result, "sweep_0", in_box(result["sweep_0"], 0, 0, 30, 30), folds)


def file_of(number, name="mine.json", encoding="ascii", folds=1):
    return name, corrections_of(number, folds).to_json().encode(encoding)


def most_moved(session, number):
    return np.nanmax(volumes.error(session.shown.result, "sweep_0", 21 + number))


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_with_its_volume_it_is_replayed_and_can_be_undone(page, session, editor, encoding):
    session.upload([file_of(0, encoding=encoding), scan(0)])
    assert (most_moved(session, 0), session.error) == (30, "")
    assert "left out" not in page.words
    editor.undo()
    assert most_moved(session, 0) == 0


def test_alone_it_is_replayed_on_the_open_volume(session):
    session.upload([scan(0)])
    session.upload([file_of(0)])
    assert (most_moved(session, 0), session.uploaded_bytes) == (30, len(scan(0)[1]))


@pytest.mark.parametrize("saved", [False, True])
def test_among_several_volumes_each_finds_its_own_whatever_its_name(session, saved):
    session.upload([file_of(2, "a.json"), file_of(1, "b.json", folds=2), *(scan(n, saved) for n in range(3))])
    moved = []
    for number in range(3):
        moved.append(most_moved(session, number))
        session.step(+1)
    assert (moved, session.error) == ([0, 60, 30], "")


def test_one_that_fits_no_volume_or_comes_second_is_named(session):
    session.upload([scan(0), file_of(1, "other.json"), file_of(0), file_of(0, "second.json", folds=2)])
    assert "other.json was not replayed. These corrections were made on another radar file" in session.error
    assert "second.json was not replayed: another file corrects the same volume" in session.error
    assert most_moved(session, 0) == 30


def test_inside_an_archive_it_is_called_what_it_is(page, session, tmp_path):
    folder = tmp_path / "day"
    folder.mkdir()
    for name, content in (scan(0), file_of(0)):
        (folder / name).write_bytes(content)
    session.open(shutil.make_archive(tmp_path / "packed", "zip", folder))
    assert "mine.json was left out. This file holds corrections" in page.words
