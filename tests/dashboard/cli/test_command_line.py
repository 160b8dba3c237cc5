"""What users type, and what they are told."""

import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from core.methods import METHODS
from dashboard import server
from dashboard.cli import main
from dashboard.cli.batch import JobOutcome, ResultOptions, Status, runners
from tests.core.explore.test_real_examples import host  # noqa: F401


@pytest.fixture
def asked(radar, monkeypatch):
    """Run `ringfold dealias` up to the point where the work would start, and return its options."""
    seen = []

    def run(work, tasks, at_once):
        seen.extend(job for (job,) in tasks)
        yield from (JobOutcome(job.source, Status.DONE, "fine\x1b[2J") for (job,) in tasks)

    def ask(*arguments):
        assert main(["dealias", "a.h5", "-o", "out", *arguments]) == 0
        return seen.pop().batch.options

    monkeypatch.setattr(runners, "run_locally", run)
    return ask


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments", [["--help"], ["help"], ["dealias", "-h"], ["serve", "-h"], ["--version"]]
)
def test_help_loads_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "dashboard.cli", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.startswith(("usage: ringfold", f"ringfold {version('ringfold')}"))
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded and not loaded & {"numpy", "xarray", "panel", "numba"}


@pytest.mark.parametrize("typed", ["15.6", "15,6", " 15.6 ", "15.6 m/s", "15.6m/s", "１５．６", "+15.60"])
def test_nyquist_as_people_type_it(asked, typed):
    assert asked("--nyquist", typed).nyquist == 15.6


def test_nyquist_in_knots(asked):
    assert asked("--nyquist", "30 kt").nyquist == pytest.approx(15.433, abs=0.001)


@pytest.mark.parametrize(
    ("typed", "format"),
    [
        ("CfRadial1", "cfradial1"),
        (".nc", "cfradial1"),
        ("CfRadial 2", "cfradial2"),
        ("ODIM_H5", "odim"),
        ("h5", "odim"),
    ],
)
def test_formats_as_people_type_them(asked, typed, format):
    assert asked("--format", typed).format == format


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_offered(asked, method):
    assert asked("--method", method.title(), "--field", " VEL ") == ResultOptions(method, field="VEL")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        *(
            (["--nyquist", typed], "Nyquist velocity")
            for typed in ("0", "-5", "nan", "1e9", "30 Hz", "1,500")
        ),
        (["--nyquist", ""], "empty"),
        (["--nyquist", "--field", "VEL"], "expected one argument"),
        (["--jobs", "0"], "1 or more"),
        (["--jobs", "two"], "1 or more"),
        (["--format", "uf"], "cfradial1"),
        (["--method", "region"], "robust"),
        (["-o", ""], "empty"),
        (["--report", "sweeps.xlsx"], ".csv for a table"),
    ],
)
def test_bad_options_stop_before_any_work(asked, capsys, arguments, cause):
    with pytest.raises(SystemExit, match="2"):
        asked(*arguments)
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert not Path("out").exists()


def test_lines_hold_no_control_codes(asked, capsys):
    asked()
    assert capsys.readouterr().out == "[1/1] done    a.h5: fine\\x1b[2J\n1 done, 0 skipped, 0 failed.\n"


@pytest.mark.parametrize(
    ("arguments", "file", "changed"),
    [
        ([], None, {}),
        (["a.h5", "--no-browser"], "a.h5", {"show": False}),
        (["--prefix", "/radar"], None, {"prefix": "/radar"}),
        (["--port", "5010"], None, {"port": 5010}),
        (["serve", "--memory", "2GB"], None, {"memory": 2 * 10**9}),
        (["--memory", "1,5 GiB", "a.h5"], "a.h5", {"memory": 3 * 2**29}),
        (
            ["serve", "--allow-origin", "a", "--processes", "2"],
            None,
            {"allow_origins": ["a"], "processes": 2},
        ),
    ],
)
def test_serve_is_the_default(monkeypatch, arguments, file, changed):
    calls = []
    monkeypatch.setattr(server, "serve", lambda *args, **kwargs: calls.append((args, kwargs)))
    assert main(arguments) == 0
    usual = {"port": None, "address": "127.0.0.1", "show": True, "allow_origins": [], "processes": 1}
    assert calls == [((file,), usual | {"password": None, "memory": None, "prefix": ""} | changed)]


@pytest.mark.parametrize(
    "arguments", [["dealiase", "a.h5"], ["Dealias"], ["a.h5", "-o", "out"], ["a.h5", "b.h5"]]
)
def test_a_forgotten_or_mistyped_command_is_pointed_out(radar, capsys, arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert "ringfold dealias" in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize("command", ["serve", "benchmark"])
def test_a_missing_file_is_named(radar, capsys, command):
    assert main([command, "missing.h5"]) == 2
    assert "missing.h5" in capsys.readouterr().err


def test_benchmark(radar, capsys):
    assert main(["benchmark", str(radar("a.h5")), "--nyquist", "12", "20"]) == 0
    printed = capsys.readouterr().out
    assert all(method in printed for method in METHODS)


def test_fetch_fills_the_cache_and_goes_on_past_a_failure(host, capsys):  # noqa: F811
    assert main(["fetch", "katrina", "Khanun"]) == 1  # the test's server has only Khanun
    printed = capsys.readouterr().out
    assert "HTTP status 404" in printed and "Japan Meteorological Agency" in printed
    assert str(host.cache / host.file.name) in printed
    host.stop()
    assert main(["fetch", "khanun"]) == 0
    assert main(["fetch"]) == 1
    assert main(["fetch", "otto"]) == 2
    assert "Choose from: khanun, katrina" in capsys.readouterr().err
