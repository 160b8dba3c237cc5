"""Each snippet is run, and must give the result that it was written from."""

import shutil

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import core
from core.corrections import in_box
from core.io.site import with_site
from dashboard.exports import Member, download_name, python_snippet
from dashboard.state import files
from tests.dashboard import series


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_repeats(snippet, result, saved, **given):
    exec(snippet, given)
    xr.testing.assert_identical(given["result"], result)
    assert_allclose(core.open_radar(saved)["sweep_0"]["VRADDH"], result["sweep_0"]["VRADDH"], atol=0.01)


def test_an_example_takes_a_few_plain_lines():
    result = core.dealias(core.example("figure2"))
    snippet = python_snippet(result, example="figure2")
    assert len(snippet.splitlines()) == 5
    assert_repeats(snippet, result, "figure2_dealiased.nc")


def test_the_playground_with_the_papers_settings():
    wind = {"speed": 41, "direction": 75.5, "nyquist": 12, "noise": 4, "gap": 30}
    settings = core.PaperSettings(k=3, limit=1.3, window=(5, 3))
    result = core.dealias(core.uniform_wind(**wind), method="paper", settings=settings)
    assert_repeats(python_snippet(result, playground=wind, format="odim"), result, "radar_dealiased.h5")


@pytest.mark.parametrize("name", ["台风 1.nc", "it's \"x\"'); raise SystemExit #\n\\.nc"])
def test_a_corrected_file_of_any_name(name):
    core.save(core.uniform_wind(28, 180, 15, noise=8), name)
    profile = core.Wind([20, 30], [170, 190], [0, 3000])
    result = core.dealias(core.open_radar(name), nyquist=15, field="VRADH", wind=profile)
    corrections = core.Corrections().shifted(result, "sweep_0", in_box(result["sweep_0"], 0, 0, 30, 30), 1)
    corrections.save(download_name(name, "corrections", ".json"))
    result = core.withhold_doubtful(core.apply_corrections(result, corrections))
    snippet = python_snippet(result, file_name=name)
    assert_repeats(snippet, result, download_name(name, "dealiased", ".nc"))


def test_a_refolded_example():
    result = core.dealias(core.refold(core.example("figure2"), 9))
    assert_repeats(
        python_snippet(result, example="figure2", refolds=[(None, 9)]), result, "figure2_dealiased.nc"
    )


def test_a_refolded_tree_from_a_notebook():
    tree = core.example("figure2")
    del tree["sweep_0"]["VRAD_TRUE"]
    unfolded = core.dealias(tree)
    result = core.dealias(core.refold(unfolded, 9), method="paper")
    assert_repeats(python_snippet(result, refolds=[(unfolded, 9)]), result, "radar_dealiased.nc", tree=tree)


def test_a_nyquist_velocity_by_sweep_a_range_threshold_and_a_position():
    tree, site = core.example("figure2"), (10.0, 20.0, 30.0)
    result = core.dealias(with_site(tree, site), nyquist={"sweep_0": 15}, keep={"range": (None, 46_000)})
    assert_repeats(python_snippet(result, example="figure2", site=site), result, "figure2_dealiased.nc")


@pytest.mark.parametrize("packing", ["zip", "gztar"])
def test_a_volume_in_an_archive_of_several_needs_only_the_archive(packing, tmp_path):
    folder = tmp_path / "day"
    folder.mkdir()
    for speed in (20, 28):
        core.save(core.uniform_wind(speed, 180, 15), folder / f"{speed}.nc")
    result = core.dealias(core.open_radar((folder / "28.nc").read_bytes()))
    archive = shutil.make_archive("packed", packing, tmp_path, "day")
    shutil.rmtree(folder)
    assert_repeats(python_snippet(result, file_name=Member(archive, "day/28.nc")), result, "28_dealiased.nc")


def test_one_volume_of_a_series():
    names = [f"{number}.nc" for number in range(3)]
    for number, name in enumerate(names):
        tree = core.uniform_wind(40, 250, 15, gap=340 if number == 1 else 0)
        tree["sweep_0"]["time"] = tree["sweep_0"]["time"] + np.timedelta64(5 * number, "m")
        core.save(tree, name)
    result = list(core.dealias_series(map(core.open_radar, names)))[1]
    assert core.recovery(result["sweep_0"]).share == 1
    assert_repeats(python_snippet(result, file_name=names[1], series=names), result, "1_dealiased.nc")


def test_a_saved_result_is_not_dealiased_again():
    lone = core.uniform_wind(40, 250, 15, gap=340)
    core.save(core.dealias(lone, previous=core.dealias(core.uniform_wind(40, 250, 15))), "guided.nc")
    result = core.open_radar("guided.nc")
    assert_repeats(
        python_snippet(result, file_name="guided.nc", as_saved=True), result, "guided_dealiased.nc"
    )


@pytest.mark.parametrize("is_dropped", [False, True])
def test_files_of_one_name_in_several_folders_are_told_apart(session, tmp_path, is_dropped):
    uploads = [(f"day/{name[:-3]}/scan.nc", content) for name, content in series.with_a_weak_one()]
    for name, content in uploads:
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_bytes(content)
    if is_dropped:
        session.upload(uploads)
    else:
        session.open(tmp_path / "day", reveal_path=False)
    session.step(+1)
    session.series = True
    snippet = files.snippet(session.shown, "cfradial1")
    assert str(tmp_path) not in snippet and "the folder that holds 'day'" in snippet
    assert session.source.name == "scan.nc"
    exec(snippet, made := {})
    xr.testing.assert_equal(made["result"]["sweep_0"]["VRADDH"], session.shown.result["sweep_0"]["VRADDH"])


def test_a_saved_result_is_not_written_over(tmp_path):
    core.save(core.dealias(core.example("figure2")), "storm_dealiased.nc")
    before = (tmp_path / "storm_dealiased.nc").read_bytes()
    result = core.dealias(core.open_radar("storm_dealiased.nc"), method="paper")
    assert_repeats(python_snippet(result, file_name="storm_dealiased.nc"), result, "storm_dealiased_new.nc")
    assert (tmp_path / "storm_dealiased.nc").read_bytes() == before
