"""The whole job of docs/case-study.md, from the command line to the app and back."""

import io
import zipfile
from pathlib import Path

import core
from dashboard.state import files
from dashboard.state.app_state import State
from tests.core.io.join.parts import sweep_files, written


def test_corrections_from_the_app_last_through_later_runs(command):
    written(Path("day"), sweep_files(0, "a") | sweep_files(300, "b"))
    words = "day", "--join", "--series", "--report", "r.html"
    assert "2 done" in command(*words)

    app = State()
    app.session.open("out")
    app.session.step(+1)
    app.editor.box(0, 0, 500, 500)
    removed = int(app.editor.selected.sum())
    app.editor.remove()
    zipfile.ZipFile(io.BytesIO(files.all_volumes(app.view).content)).extractall("out")

    assert "0 done, 2 skipped, 0 failed" in command(*words)
    assert command(*words, "--overwrite").count(f"{removed:,} gates corrected by hand") == 1
    results = [core.open_radar(path) for path in sorted(Path("out").glob("*.nc"))]
    assert [core.Corrections.from_result(result).gates for result in results] == [0, removed]
