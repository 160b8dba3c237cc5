import pytest

import core
from dashboard.cli import main
from dashboard.cli.batch import runners
from tests.core.io.writers.volumes import sweep, volume


@pytest.fixture
def radar(tmp_path, monkeypatch):
    """Make radar files under a fresh working folder. The wind's speed tells them apart."""
    monkeypatch.chdir(tmp_path)

    def make(name, speed=40.0, **changes):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        return core.save(volume(sweep(speed=speed, **changes)), tmp_path / name, format="odim")

    return make


@pytest.fixture
def speeds(tmp_path):
    """Read the top dealiased speed of each file in the output folder."""

    def read(folder="out"):
        found = sorted((tmp_path / folder).iterdir())
        return {path.name: round(core.open_radar(path)["sweep_0/VRADDH"].max().item()) for path in found}

    return read


@pytest.fixture
def command(radar, monkeypatch, capsys):
    """Run `ringfold dealias` with its work in this process, and return all that it prints."""
    monkeypatch.setattr(
        runners, "run_locally", lambda work, tasks, _: (one for task in tasks for one in work(task))
    )

    def run(*words):
        main(["dealias", "-o", "out", *map(str, words)])
        return "".join(capsys.readouterr())

    return run
