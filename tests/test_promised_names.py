"""The names that the user docs, the examples and "The same in Python" show keep working, and only those."""

import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import core
from dashboard import cli
from dashboard.exports import snippet

ROOT = Path(__file__).parents[1]
GUIDES = "*method wind settings"
# By name, the arguments in order. Those after * are given by keyword.
CALLS = {
    "core.open_radar": "source *site",
    "core.velocity_field": "sweep",
    "core.dealias": f"tree {GUIDES} nyquist field dual_prf keep previous",
    "core.dealias_with_stages": f"tree {GUIDES} nyquist field dual_prf keep previous",
    "core.dealias_series": f"trees {GUIDES} nyquist field dual_prf keep",
    "core.dealias_sweep": f"velocity nyquist azimuth ranges elevation {GUIDES}",
    "core.dealias_pyart": f"radar gatefilter vel_field {GUIDES} nyquist_vel keep_original ref_vel_field"
    " dual_prf keep",
    "core.peak_winds": "result",
    "core.explain": "sweep stages x y",
    "core.wind_profile": "result",
    "core.couplets": "result",
    "core.storm_relative": "sweep motion",
    "core.save": "tree path *format overwrite",
    "core.Wind": "speed direction height above_sea_level",
    "core.Wind.read": "source",
    "core.Wind.parse": "text",
    "core.PaperSettings": "k limit window repeats",
    "core.example": "name progress",
    "core.uniform_wind": "speed direction nyquist noise gap",
    "core.refold": "tree nyquist",
    "core.recovery": "sweep",
    "core.apply_corrections": "result corrections",
    "core.withhold_doubtful": "result",
    "core.without_corrections": "result",
    "core.Corrections.load": "",
    "core.Corrections.save": "",
    "core.Corrections.shifted": "",
    "core.Corrections.removed": "",
    "core.Corrections.from_result": "",
    "core.writers.to_bytes": "tree format",
    "core.corrections.gate_at": "sweep x y",
    "core.corrections.echo_at": "sweep x y",
    "core.corrections.region_at": "sweep x y",
    "core.corrections.in_box": "sweep",
    "core.corrections.in_lasso": "sweep",
    "core.explore.folding.fold": "velocity nyquist",
    "core.explore.ring.ring_profiles": "sweep stages gate",
    "core.explore.ring.example_ring": "sweep",
    "core.explore.bearings.bearings_of": "tree sweep",
    "core.io.examples.is_cached": "name",
    "core.io.site.with_site": "tree site",
    "dashboard.colours.Colouring": "map low high",
    "dashboard.App": "source *sweep ring method",
    "dashboard.captions.citation": "result",
    "dashboard.plots.sweep_map": "sweep field",
    "dashboard.plots.map_lines": "sweep gate *outline",
    "dashboard.plots.profiles": "ring",
    "dashboard.plots.rings": "sweep stages",
    "dashboard.plots.explanation": "why",
    "dashboard.plots.wind_profile": "profile",
    "dashboard.plots.couplets": "table",
    "dashboard.exports.wind_csv": "",
    "dashboard.exports.handout": "sweep stages title",
    "dashboard.exports.plan_figure": "sweep",
    "dashboard.exports.profiles_figure": "",
}
FLAGS = {
    "dealias": "-o -j --method --nyquist --field --format --overwrite --scheduler"
    " --join --site --keep --wind --dual-prf --no-dual-prf --series --report",
    "benchmark": "--nyquist",
    "serve": "--port --no-browser --address --allow-origin --processes --password --memory --prefix",
}


@pytest.mark.parametrize(("name", "arguments"), CALLS.items())
def test_a_promised_call_takes_its_arguments(name, arguments):
    in_order, _, by_keyword = arguments.partition("*")
    parameters = list(inspect.signature(pkgutil.resolve_name(name)).parameters)
    assert parameters[: len(in_order.split())] == in_order.split()
    assert set(by_keyword.split()) <= set(parameters)


@pytest.fixture(scope="module")
def shown_to_users():
    pages = [page for page in (ROOT / "docs").glob("*.md") if page.stem not in ("architecture", "changelog")]
    files = [ROOT / "README.md", *pages, *(ROOT / "examples").glob("*.*")]
    return "\n".join([*(file.read_text("utf-8") for file in files), *snippet._IMPORTS.values()])


def test_only_names_that_users_are_shown_are_pinned(shown_to_users):
    words = set(re.findall(r"\w+", shown_to_users))
    assert [name for name in CALLS if name.rpartition(".")[2] not in words] == []


def test_every_function_that_users_are_shown_is_pinned(shown_to_users):
    shown = set(re.findall(r"(?<![\w./])(?:core|dashboard)(?:\.[A-Za-z_]+)+", shown_to_users))
    for module, names in re.findall(r"from ((?:core|dashboard)[\w.]*) import ([\w, ]+)", shown_to_users):
        shown |= {f"{module}.{name.strip()}" for name in names.split(",")}
    functions = {name for name in shown if inspect.isfunction(pkgutil.resolve_name(name))}
    assert functions - set(CALLS) == set()


@pytest.mark.parametrize(("command", "flags"), FLAGS.items())
def test_a_promised_command_takes_its_flags(command, flags, capsys):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    assert set(flags.split()) <= set(capsys.readouterr().out.replace(",", " ").split())


def test_flags_stages_and_errors():
    bits = "UNFOLDED DOUBTFUL NOISY REMOVED FILLED MANUAL WITHHELD PRF_REPAIRED"
    assert [core.Flag[name].value for name in bits.split()] == [2**bit for bit in range(8)]
    stages = core.dealias_with_stages(core.example("figure2"))[1]["sweep_0"]
    arrays = "measured denoised continuous offset_corrected final folds flags confidence"
    assert {getattr(stages, name).shape for name in arrays.split()} == {stages.final.shape}
    assert stages.level_known and stages.nyquist.size == len(stages.final) and stages.prf_shift is None
    assert issubclass(core.UnknownNyquistError, core.RadarDataError)
    assert issubclass(core.RadarDataError, ValueError) and issubclass(core.RadarDataWarning, Warning)


def in_a_new_process(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout


def test_import_core_is_enough():
    names = "core.writers.to_bytes, core.corrections.in_box"
    assert in_a_new_process(f"import core; {names}; print(core.__version__)")[0].isdigit()


def test_dealiasing_in_memory_loads_no_reader_and_no_page():
    loaded = in_a_new_process("import core, sys; core.dealias(core.example('figure2')); print(*sys.modules)")
    assert not {"core.io", "panel", "bokeh", "holoviews", "xradar", "h5py", "pyart"} & set(loaded.split())
