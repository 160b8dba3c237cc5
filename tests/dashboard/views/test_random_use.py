"""The whole page, drawn with no browser, under a user who presses things at random."""

import random
import re
from pathlib import Path

import numpy as np
import pytest

import core
import dashboard
from core.writers import to_bytes
from dashboard.controls.inputs import Check, Entry, Input, Menu, Slider, Toggle
from dashboard.controls.parts import now
from dashboard.controls.plot_input import PlotInput
from dashboard.controls.transfer import CHUNK_BYTES, Upload
from dashboard.state import files
from dashboard.state.session import EXAMPLES
from tests.dashboard import series, volumes
from tests.dashboard.pages import Page, download

TEXTS = ["", "", "12", "16", "270", "x", "range < 60 km", "DBZH > 20", "10 20 30", "100 10 20\n900 30 40"]
SKIPPED = {"Play", "Forget my files", "Show", "Data", "Tools"}


def use(part, dice):
    """Send something that the browser could send for this part."""
    widget = part.panel
    if isinstance(widget, PlotInput):
        x, y, *corner = (dice.uniform(0, 90) for _ in range(4))
        zoomed = ["look", [x, x + 40, y, y + 30], [90, 60], widget.goal["move"], True]
        at = [dice.choice(["left", "continuous"]), x, y]
        widget.receive(
            dice.choice([["click", *at, False], ["point", *at], ["box", x, y, *corner, True], zoomed])
        )
    elif isinstance(part, Menu):
        widget.value = dice.choice(list(widget.options.values()))
    elif isinstance(part, Slider):
        widget.value = widget.start + widget.step * dice.randint(
            0, int((widget.end - widget.start) / widget.step)
        )
    elif isinstance(part, Entry):
        widget.value = dice.choice(TEXTS)
    elif isinstance(part, Check):
        widget.value = [] if widget.value else widget.options
    else:
        widget.value = not widget.value if isinstance(part, Toggle) else True


def check_agreement(app, page, view):
    """The controls, the headline, the plots, the download, the snippet and `app.result` tell one story."""
    session, result = view.session, app.result
    name, content = download(view, files.corrections)
    Path(name).write_bytes(content)
    exec(files.snippet(session.shown, view.volume_format).rsplit("core.save", 1)[0], made := {})
    saved = core.open_radar(download(view, files.volume)[1])
    for other in (made["result"], saved):
        assert other.attrs["ringfold_settings"] == result.attrs["ringfold_settings"]
        for name, sweep in result.children.items():
            np.testing.assert_allclose(other[name]["VRADDH"], sweep["VRADDH"], atol=0.01)

    sweep = result[app.sweep]
    assert app.method == page["Method"].value == result.attrs["ringfold_method"]
    assert f"{float(sweep['sweep_fixed_angle']):.1f}° · {app.method} method" in page.words
    assert session.source.name in page.words
    flags = sweep["VRADDH_FLAG"].values
    assert ("corrected by hand" in page.words) == (flags & core.Flag.MANUAL).any()
    if not session.error:
        assert float(page["Nyquist velocity, Vn (m/s)"].value) == pytest.approx(
            float(sweep["nyquist_velocity"].mean())
        )
    ring = sweep["VRADDH"].sel(range=1000 * app.ring, method="nearest").values
    drawn = page.plot("final").select_one({"name": "ring"}).data["final"]
    assert np.array_equal(drawn, ring, equal_nan=True) or view.gate == view.current.ranges.size - 1


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
def test_after_any_choices_all_that_the_page_shows_and_gives_agrees(seed, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    trees = [series.later(volumes.volume(20 + number, 28), 10 * number) for number in (0, 1)]
    if seed % 2:  # saved results, each with settings of its own
        trees = [core.dealias(trees[0], nyquist=15.1), core.dealias(trees[1], method="paper")]
    for number, tree in enumerate(trees):
        core.save(tree, f"scan{number}.nc")
    app, dice = dashboard.App(["scan0.nc", "scan1.nc"]), random.Random(seed)
    state = app._state
    page, session, checked = Page(state), state.session, None
    for step in range(80):
        parts = [
            part for part in page.parts() if isinstance(part, Input) or isinstance(part.panel, PlotInput)
        ]
        parts = [
            part
            for part in parts
            if not part.panel.disabled and now(getattr(part, "label", "")) not in SKIPPED
        ]
        use(dice.choice(parts), dice)
        if step % 5 == 0:
            page.enter("Tools", dice.choice(["Download", "Correct", "Fold it", "Settings"]))
        if step % 10 == 3:
            state.editor.box(0, 0, 60, 60)
            dice.choice([lambda: state.editor.move(1), state.editor.remove, state.editor.undo])()
        if step % 20 == 19:
            page.enter("Data", dice.choice([EXAMPLES["figure2"], EXAMPLES["playground"], session.file.name]))
        if dice.random() < 0.6:
            session.consent()
        if step % 7 == 6:
            session.drop_result()
            session.restore()

        assert session.shown.request.values == session.values
        in_view = session.shown, app.sweep, app.ring
        if in_view != checked:
            checked = in_view
            enlarged, state.view.enlarged = state.view.enlarged, None
            check_agreement(app, page, state.view)
            state.view.enlarged = enlarged
    assert [record for record in caplog.records if record.levelname == "ERROR"] == []


def test_an_upload_is_put_together_and_one_too_large_is_refused():
    taken, refused = [], []
    upload = Upload(lambda *file: taken.append(file), refused.append, limit=2 * CHUNK_BYTES)
    for data in (
        {"number": 1, "offer": [["given up", 9]]},
        {"number": 1, "chunk": b"old"},
        {"number": 2, "offer": [["large", 3 * CHUNK_BYTES]]},
        {"number": 2, "chunk": b"ignored"},
        {"number": 3, "offer": [["whole", 4]]},
        {"number": 3, "chunk": b"ab"},
        {"number": 3, "chunk": b"cd"},
    ):
        upload.receive(data)
    assert taken == [("whole", b"abcd")]
    assert "the most that can be uploaded here is 3 MB" in refused[0]


@pytest.mark.filterwarnings("ignore::core.RadarDataWarning")
def test_why_wind_and_couplets_take_any_choices(caplog):
    trees = [volumes.with_couplets(volumes.volume(3, 28)), series.later(volumes.one_small_echo(), 10)]
    app, dice = dashboard.App(), random.Random(0)
    state = app._state
    state.session.upload([(f"{number}.nc", to_bytes(tree)) for number, tree in enumerate(trees)])
    page = Page(state)
    for step in range(150):
        if step % 6 == 0:
            state.view.enlarged = None
            page.enter("Show", dice.choice(["Why?", "Wind", "Couplets"]))
            state.editor.click(dice.uniform(-60, 60), dice.uniform(-60, 60))
        parts = [part for part in page.parts() if isinstance(part, Input) and not part.panel.disabled]
        use(dice.choice([part for part in parts if now(part.label) not in SKIPPED]), dice)
        state.session.consent()
        if step % 7 == 6:
            state.session.drop_result()
            state.session.restore()
        assert not re.search(r"\bnan\b|Internal error", page.words)
    assert not caplog.records
