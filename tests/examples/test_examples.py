"""Everything in examples/ is run, and so is the code of several pages of docs/."""

import re
import runpy
import shutil
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import core
from core.explore.folding import recovery
from core.io.examples import STORMS, fetch
from tests.core.explore.test_real_examples import host as host

ROOT = Path(__file__).parents[2]
SCRIPT = ROOT / "examples" / "dealias_a_file.py"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPEN_RADAR_DATA_DIR", str(tmp_path / "storms"))  # for a notebook's kernel


def read_notebook(name):
    return nbformat.read(ROOT / "examples" / name, as_version=4)


def code_of(notebook):
    return [cell.source for cell in notebook.cells if cell.cell_type == "code"]


def run_notebook(notebook):
    """Return a notebook's outputs, and all that it printed."""
    assert not any(cell.get("outputs") for cell in notebook.cells), "commit notebooks without their outputs"
    NotebookClient(notebook, timeout=600, startup_timeout=180).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    return outputs, "".join(output.get("text", "") for output in outputs)


def count(outputs, kind):
    return sum(kind in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize(("arguments", "peak"), [([], 55), (["mine.h5"], 28)])
def test_the_ten_line_script(monkeypatch, arguments, peak):
    assert len(SCRIPT.read_text().splitlines()) <= 10
    core.save(core.example("figure2"), "mine.h5")
    monkeypatch.setattr(sys, "argv", [SCRIPT.name, *arguments])
    runpy.run_path(str(SCRIPT))
    assert float(abs(core.open_radar("dealiased.nc")["sweep_0"]["VRADDH"]).max()) == pytest.approx(
        peak, abs=0.01
    )


def test_the_notebook_embeds_the_app():
    outputs, printed = run_notebook(read_notebook("app.ipynb"))
    assert count(outputs, "application/vnd.holoviews_exec.v0+json") >= 1
    assert "sweep_0: largest speed 55.0 m/s" in printed


@pytest.mark.slow
def test_the_lesson_bears_out_its_answers():
    outputs, printed = run_notebook(read_notebook("lesson.ipynb"))
    assert count(outputs, "image/png") == 4
    assert "true +28 m/s, reported -2 m/s" in printed
    rows = re.findall(r"Vn +(\d+) m/s: paper recovers ([\d.]+)%, robust ([\d.]+)%", printed)
    paper, robust = ({int(row[0]): float(row[column]) for row in rows} for column in (1, 2))
    assert paper[8] > 99 > paper[6]
    assert robust[6] > 99 > 90 > max(robust[2], paper[2])
    assert "Recovered: 0.0%. Offset known: False" in printed
    assert "The fold offset is a guess in sweep_0" in printed
    remedies = re.search(r"With a wind: ([\d.]+)%. By hand: ([\d.]+)%", printed).groups()
    assert min(map(float, remedies)) > 99
    assert "−0.8 m/s was expected" in printed and "Your wind decided most: +33." in printed


def test_the_lesson_adds_khanun_once_it_is_cached(host):
    first, *others = code_of(read_notebook("lesson.ipynb"))
    (khanun,) = (code for code in others if "khanun" in code)
    exec(first, names := {})
    shown = []
    names["display"] = lambda *images: shown.extend(images)
    exec(khanun, names)
    assert shown == [] and not host.cache.exists()
    fetch("khanun")
    exec(khanun, names)
    assert [image.format for image in shown] == ["png", "png"]


@pytest.mark.notebook
def test_the_ten_line_notebook_runs_as_it_advises_for_no_network():
    notebook = read_notebook("khanun.ipynb")
    assert len([line for code in code_of(notebook) for line in code.splitlines() if line]) <= 10
    for cell in notebook.cells:
        cell.source = cell.source.replace('"khanun"', '"typhoon-twice"')
    figure = run_notebook(notebook)[0][-1]["data"]["text/html"]
    assert all(words in figure for words in ("Folded", "Dealiased", "Offset corrected", "Ring (km)"))


def test_the_wind_notebook_bears_out_its_words(real_file, monkeypatch):
    for storm in STORMS.values():
        shutil.copy(real_file(storm.file), ".")
    monkeypatch.setenv("OPEN_RADAR_DATA_DIR", str(Path.cwd()))
    notebook = read_notebook("wind.ipynb")
    facts = "print(len(table), int(profile.dropna('height')['height'].max()), round(why.margin, -1))"
    notebook.cells.append(nbformat.v4.new_code_cell(facts))
    outputs, printed = run_notebook(notebook)
    assert count(outputs, "application/vnd.holoviews_exec.v0+json") >= 3
    assert "is doubtful" in printed and "“link”" in printed and printed.endswith("0 2100 50.0\n")


def test_the_manual_explains_an_echo_and_finds_the_wind():
    names = {}
    for page in ("why.md", "wind.md"):
        manual = (ROOT / "docs" / page).read_text(encoding="utf-8")
        exec("\n".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)), names)
    assert names["corrections"].gates == names["why"].gates.sum() > 1000
    assert names["guide"].speed[0] == pytest.approx(float(names["profile"]["speed"][0]), abs=0.01)


@pytest.mark.slow
def test_the_manual_draws_and_saves_its_figures():
    manual = (ROOT / "docs" / "notebooks.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)), names := {})
    assert {"eye.pdf", "maps.png", "ring.svg", "handout.html"} <= {path.name for path in Path().iterdir()}
    assert float(names["tree"]["sweep_0"]["VRADDH"].max()) == 28
    assert float(names["fastest"].max()) == pytest.approx(55, abs=0.1)
    assert float(names["shift"].median()) == pytest.approx(names["ring"].shift, abs=0.01)


def test_the_manual_corrects_an_echo_and_shows_a_real_file():
    manual = (ROOT / "docs" / "corrections.md").read_text(encoding="utf-8")
    python, json = re.findall(r"```\w+\n(.*?)```", manual, re.DOTALL)
    exec(python, names := {})
    assert recovery(core.open_radar("typhoon.nc")["sweep_0"]).wrong >= names["gates"].sum() > 1000
    assert core.Corrections.from_json(json).gates == 400
