"""What is typed into the page, what the page answers, and the Python that repeats it."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import core
from core.io.site import site_of
from core.writers import to_bytes
from dashboard.state import files
from tests.dashboard import series, volumes

NYQUIST, KEEP, SPEED, SOUNDING = (
    "Nyquist velocity, Vn (m/s)",
    "Keep gates with",
    "Speed (m/s)",
    "Or paste a sounding",
)
WYOMING = """\
-----------------------------------------------------------------------------
   PRES   HGHT   TEMP   DWPT   RELH   MIXR   DRCT   SKNT   THTA   THTE   THTV
    hPa     m      C      C      %    g/kg    deg   knot     K      K      K
-----------------------------------------------------------------------------
  959.0    345   22.2   19.0     82  14.64    180     40  298.9  341.8  301.5
  700.0   3028    7.0  -10.0     29   2.57    190     50  310.2  318.6  310.7
"""


def changed(tree, change):
    return to_bytes(tree.map_over_datasets(lambda sweep: change(sweep) if "VRADH" in sweep else sweep))


def noisy_beyond_20_km(sweep):
    far = (sweep["range"] > 20_000).broadcast_like(sweep["VRADH"])
    noise = np.random.default_rng(0).uniform(-15, 15, far.shape).astype(np.float32)
    noise[:, 30:36] = noise[::6, 30:31].repeat(6, axis=0)  # blotches, which pass for echo
    velocity = sweep["VRADH"].copy(data=np.where(far, noise, sweep["VRADH"]))
    return sweep.assign(VRADH=velocity, DBZH=xr.where(far, -10.0, 30.0).transpose(*velocity.dims))


def test_a_threshold_is_offered_for_noise_and_leaves_it_out(page, session):
    session.upload("noisy.nc", changed(volumes.volume(25), noisy_beyond_20_km))
    doubtful = page.words.split(" doubtful")[0].rsplit("· ")[-1]
    assert f"{doubtful} of its echo is doubtful" in page.words
    assert "set a threshold" in page.words
    page.enter(KEEP, "SNR > 5")
    assert "There is no field 'SNR'" in session.error
    assert page[KEEP].widget.value == "SNR > 5"
    page.enter(KEEP, "dbzh>5")
    assert "no field" not in page.words
    assert "28,800 gates left out by thresholds" in page.words
    assert "set a threshold" not in page.words
    error = volumes.error(session.shown.result, "sweep_0", 25)
    assert not error[:, :20].any()
    assert np.isnan(error[:, 20:]).all()


def test_the_advice_to_give_a_wind_leaves_when_one_is_given(page, session):
    def one_small_echo(sweep):
        return sweep.assign(VRADH=sweep["VRADH"].where((sweep["azimuth"] < 6) & (sweep["range"] > 90_000)))

    session.upload("cell.nc", changed(volumes.volume(28), one_small_echo))
    assert "If you know the wind" in page.words
    page.enter(SPEED, "S 55 kt")
    assert (page[SPEED].widget.value, page["Direction (°)"].widget.value) == ("28.29", "180")
    assert "If you know the wind" not in page.words
    assert np.nanmax(np.abs(volumes.error(session.shown.result, "sweep_0", 28))) == 0


@pytest.mark.parametrize(
    ("label", "good"),
    [(NYQUIST, "15"), (NYQUIST, ""), (KEEP, ""), (SPEED, "20"), (SOUNDING, "SW 20"), ("Position", "1 2 3")],
)
def test_an_error_leaves_with_the_next_valid_value(page, session, label, good):
    session.upload("storm.nc", volumes.file(25))
    page.enter(label, "what?")
    assert "“what?”" in page.words
    page.enter(label, good)
    assert "“what?”" not in page.words


def test_a_pasted_path_is_never_opened(page, session, tmp_path):
    (tmp_path / "sounding.txt").write_text(WYOMING)
    for label in (SOUNDING, SPEED):
        page.enter(label, str(tmp_path / "sounding.txt"))
        assert session.error
        assert session.wanted.wind is None


def test_a_file_that_needs_its_nyquist_velocity_asks_with_a_bound_and_no_maps(page, session, viewpoint):
    session.upload("calm.nc", to_bytes(volumes.without_nyquist(volumes.volume(9))))
    assert viewpoint.sweep is None
    assert "at least 9 m/s" in page.words
    assert "% unfolded" not in page.words
    page.enter(NYQUIST, "54 km/h")
    assert viewpoint.sweep.typical_nyquist == pytest.approx(15)
    assert "does not state" not in page.words


def test_a_measured_nyquist_velocity_comes_with_its_reason(page, session):
    session.upload("storm.nc", to_bytes(volumes.without_nyquist(volumes.volume(25))))
    assert float(page[NYQUIST].widget.value) == pytest.approx(15, abs=0.1)
    assert "Vn was measured" in page.words
    assert "fold lines" in page.words


def test_an_unknown_position_is_said_and_can_be_typed(page, session, editor):
    session.upload("lost.nc", to_bytes(volumes.volume(25).map_over_datasets(at_null_island)))
    assert "position unknown (type it" in page.words
    assert "site=" not in page.words
    editor.box(0, 0, 50, 50)
    editor.move(1)
    page.enter("Position", "35°20'N 97°15'W 370 m")
    assert "35.333° N, 97.250° W · 20" in page.words
    assert " UTC" in page.words
    assert session.shown.request.corrections
    assert site_of(core.open_radar(to_bytes(session.shown.result))) == pytest.approx((35.33333, -97.25, 370))


def at_null_island(node):
    return node.assign_coords({name: 0.0 for name in ("latitude", "longitude") if name in node.variables})


def test_the_dual_prf_switch_is_there_only_for_such_a_radar(page, session):
    def with_specks(sweep):
        velocity = sweep["VRADH"].copy()
        velocity[5::20, 10::20] += 10
        velocity.values[:] = (velocity.values + 15) % 30 - 15
        return sweep.assign(VRADH=velocity, prt_mode="dual", prt_ratio=1.5)

    switch = "Repair dual-PRF errors"
    assert not page[switch].visible
    session.upload("dual.nc", changed(volumes.volume(12), with_specks))
    assert page[switch].visible
    assert "90 dual-PRF errors repaired" in page.words
    page.enter(switch, [])
    assert "dual-PRF errors repaired" not in page.words
    assert "dual_prf=False" in files.snippet(session.shown, "cfradial1")


def test_the_same_in_python_repeats_everything(page, session, editor, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parts = series.sweep_files(0, 25, 28)
    for name, content in parts:
        Path(name).write_bytes(content)
    session.upload_all(parts)
    page.enter(NYQUIST, "54 km/h")
    page.enter(KEEP, "VRADH < 14")
    page.enter("Position", "35.3, -97.3, 300")
    page.offer("Sounding file…", "oun.txt", WYOMING.encode())
    assert "2 levels, 345 to 3,028 m above sea level" in page.words
    session.change(dual_prf=False, withhold=True)
    editor.box(0, 0, 50, 50)
    editor.move(1)
    saved = []
    files.send(editor.viewpoint, files.corrections, lambda *file: saved.append(file))
    Path(saved[0][0]).write_bytes(saved[0][1])

    page.enter("The same in Python", True)
    lines = page.words[page.words.index("import core") :].split("Copy")[0]
    for choice in (
        "scan0_sweep_1.nc",
        "site=",
        "keep=",
        "above_sea_level=True",
        "dual_prf=False",
        "nyquist=15",
    ):
        assert choice in lines
    exec(lines, made := {})
    xr.testing.assert_equal(made["result"], session.shown.result)
    assert made["result"].attrs["ringfold_settings"] == session.shown.result.attrs["ringfold_settings"]
    assert len(list(tmp_path.glob("*_dealiased.nc"))) == 1
