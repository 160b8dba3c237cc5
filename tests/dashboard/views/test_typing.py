"""What is typed into the page, what the page answers, and the Python that repeats it."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import core
from core.sweep.site import site_of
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


@pytest.fixture(autouse=True)
def settings_in_sight(editor):
    editor.tab = "Settings"


def changed(tree, change):
    return to_bytes(tree.map_over_datasets(lambda sweep: change(sweep) if "VRADH" in sweep else sweep))


def noisy_beyond_20_km(sweep):
    far = (sweep["range"] > 20_000).broadcast_like(sweep["VRADH"])
    noise = np.random.default_rng(0).uniform(-15, 15, far.shape).astype(np.float32)
    noise[:, 30:36] = noise[::6, 30:31].repeat(6, axis=0)  # blotches, which pass for echo
    velocity = sweep["VRADH"].copy(data=np.where(far, noise, sweep["VRADH"]))
    return sweep.assign(VRADH=velocity, DBZH=xr.where(far, -10.0, 30.0).transpose(*velocity.dims))


def test_a_threshold_is_offered_for_noise_and_leaves_it_out(page, session):
    session.upload([("noisy.nc", changed(volumes.volume(25), noisy_beyond_20_km))])
    assert "set a threshold" in page.words
    page.enter(KEEP, "SNR > 5")
    assert "There is no field 'SNR'" in session.error
    assert page[KEEP].value == "SNR > 5"
    page.enter(KEEP, "dbzh>5")
    assert "no field" not in page.words
    assert "28,800 gates left out by thresholds" in page.words
    assert "set a threshold" not in page.words
    error = volumes.error(session.shown.result, "sweep_0", 25)
    assert not error[:, :20].any()
    assert np.isnan(error[:, 20:]).all()


def test_the_advice_to_give_a_wind_leaves_when_one_is_given(page, session):
    session.upload([("cell.nc", to_bytes(volumes.one_small_echo()))])
    assert "If you know the wind" in page.words
    page.enter(SPEED, "S 55 kt")
    assert (page[SPEED].value, page["Direction (°)"].value) == ("28.29", "180")
    assert "If you know the wind" not in page.words
    assert np.nanmax(np.abs(volumes.error(session.shown.result, "sweep_0", 28))) == 0


@pytest.mark.parametrize(
    ("label", "good"),
    [(NYQUIST, "15"), (NYQUIST, ""), (KEEP, ""), (SPEED, "20"), (SOUNDING, "SW 20"), ("Position", "1 2 3")],
)
def test_an_error_leaves_with_the_next_valid_value(page, session, label, good):
    session.upload([("storm.nc", volumes.file(25))])
    page.enter(label, "what?")
    assert "“what?”" in page.words
    page.enter(label, good)
    assert "“what?”" not in page.words


def test_a_pasted_path_is_never_opened(page, session, tmp_path):
    (tmp_path / "sounding.txt").write_text(WYOMING)
    for label in (SOUNDING, SPEED):
        page.enter(label, str(tmp_path / "sounding.txt"))
        assert session.error
        assert session.wind is None


def test_a_file_that_needs_its_nyquist_velocity_asks_with_a_bound_and_no_maps(page, session, view):
    session.upload([("calm.nc", to_bytes(volumes.without_nyquist(volumes.volume(9))))])
    assert not page.find("Map 1")
    assert "at least 9 m/s" in page.words
    assert "% unfolded" not in page.words
    page.enter(NYQUIST, "54 km/h")
    assert view.current.typical_nyquist == pytest.approx(15)
    assert "does not state" not in page.words


def test_a_measured_nyquist_velocity_comes_with_its_reason(page, session):
    session.upload([("storm.nc", to_bytes(volumes.without_nyquist(volumes.volume(25))))])
    assert float(page[NYQUIST].value) == pytest.approx(15, abs=0.1)
    assert "Vn was measured" in page.words
    assert "fold lines" in page.words


def test_an_unknown_position_is_said_and_can_be_typed(page, session, editor):
    session.upload([("lost.nc", to_bytes(volumes.volume(25).map_over_datasets(at_null_island)))])
    assert "position unknown (type it" in page.words
    assert "site=" not in page.words
    editor.box(0, 0, 50, 50)
    editor.move(1)
    page.enter("Position", "35°20'N 97°15'W 370 m")
    assert "35.333° N, 97.250° W · 20" in page.words
    assert " UTC" in page.words
    assert session.shown.request.corrections
    assert site_of(core.open_radar(to_bytes(session.shown.result))) == pytest.approx((35.33333, -97.25, 370))
    page.enter("Position", "36, -98")
    assert page["Position"].value.startswith("36.00000, -98.00000")


def at_null_island(node):
    return node.assign_coords({name: 0.0 for name in ("latitude", "longitude") if name in node.variables})


def test_the_dual_prf_repair_can_be_turned_off_or_forced(page, session):
    def with_specks(sweep):
        velocity = sweep["VRADH"].copy()
        velocity[5::20, 10::20] += 10
        velocity.values[:] = (velocity.values + 15) % 30 - 15
        return sweep.assign(VRADH=velocity, prt_mode="dual", prt_ratio=1.5)

    switch = "Repair dual-PRF errors"
    session.upload([("dual.nc", changed(volumes.volume(12), with_specks))])
    assert "90 dual-PRF errors repaired" in page.words
    page.enter(switch, "Never")
    assert "dual-PRF errors repaired" not in page.words
    assert "dual_prf=False" in files.snippet(session.shown, "cfradial1")

    mislabelled = changed(volumes.volume(12), lambda sweep: with_specks(sweep).assign(prt_mode="staggered"))
    session.upload([("staggered.nc", mislabelled)])
    assert "dual-PRF errors repaired" not in page.words
    page.enter(switch, "Always")
    assert "90 dual-PRF errors repaired" in page.words
    assert "dual_prf='always'" in files.snippet(session.shown, "cfradial1")


def test_the_same_in_python_repeats_everything(page, session, view, editor, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parts = series.sweep_files(0, 25, 28)
    for name, content in parts:
        Path(name).write_bytes(content)
    session.upload(parts)
    page.enter(NYQUIST, "54 km/h")
    page.enter(KEEP, "VRADH < 14")
    page.enter("Position", "35.3, -97.3, 300")
    page.offer("Sounding file…", "oun.txt", WYOMING.encode())
    assert "2 levels, 345 to 3,028 m above sea level" in page.words
    session.param.update(dual_prf=False, withhold=True)
    editor.box(0, 0, 50, 50)
    editor.move(1)
    saved = []
    files.send(view, files.corrections, lambda *file: saved.append(file))
    Path(saved[0][0]).write_bytes(saved[0][1])

    page.enter("Tools", "Download")
    page.enter("The same in Python")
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


def test_an_emptied_nyquist_box_takes_the_maps_away_and_later_choices_hold(page, session, view):
    session.upload([("calm.nc", to_bytes(volumes.without_nyquist(volumes.volume(9))))])
    page.enter(NYQUIST, "50 kt")
    page.enter(NYQUIST, "")
    assert "does not state" in page.words and "% unfolded" not in page.words
    page.enter("Method", "Paper")
    page.enter(KEEP, "range < 50 km")
    assert (page["Method"].value, page[KEEP].value) == ("paper", "range < 50 km")
    page.enter("Tools", "Download")
    assert page["Download the volume"].disabled
    page.enter(NYQUIST, "15")
    assert "paper method" in page.words and "18,000 gates left out" in page.words


def test_a_typed_nyquist_velocity_applies_to_this_sweep_or_to_all(page, session):
    def in_use():
        return [sweep.typical_nyquist for sweep in session.shown.sweeps.values()]

    session.upload([("storm.nc", volumes.file(9, 9))])
    page.enter("Vn for", "This sweep")
    page.enter(NYQUIST, "20")
    assert in_use() == [20, 15] and "for this sweep" in page.words
    page.enter("Sweep", "1.5°")
    assert page[NYQUIST].value == "15" and "typed in" not in page.words
    page.enter("Vn for", "Every sweep")
    page.enter(NYQUIST, "18")
    assert in_use() == [18, 18]
    page.enter("Vn for", "This sweep")
    page.enter(NYQUIST, "")
    assert in_use() == [18, 15]


def test_the_likely_nyquist_velocities_are_offered(page, session):
    tree = volumes.without_nyquist(volumes.volume(9, 9))
    for name, end in (("sweep_0", 13.3), ("sweep_1", 26.6)):
        tree[name]["VRADH"].encoding = {
            "dtype": "uint8",
            "scale_factor": end / 127,
            "add_offset": -end * 128 / 127,
            "_FillValue": 0,
        }
    session.open(tree)
    assert "13.3 and 26.6 m/s" in page.words
    page.enter("Use the likely Vn")
    assert [round(sweep.typical_nyquist, 1) for sweep in session.shown.sweeps.values()] == [13.3, 26.6]


def test_half_a_wind_waits_in_its_box(page, session):
    page.enter(SPEED, "20")
    assert (session.wind, page[SPEED].value) == (None, "20")
    page.enter("Direction (°)", "SW")
    assert session.wind == core.Wind(20, 225)


def test_a_threshold_that_leaves_nothing_is_said(page, session):
    page.enter(KEEP, "VRADH > 500")
    assert "No gate has a velocity" in page.words and "doubtful" not in page.words
    assert "passes" in page.words


def test_the_playground_has_one_nyquist_velocity_and_keeps_its_values(page, session, view):
    page.enter("Tools", "Fold it")
    page.enter("Open the Figure 2 playground")
    page.enter("Wind speed (m/s)", 40)
    page.enter(NYQUIST, "20")
    assert page["Radar's Vn (m/s)"].value == view.current.typical_nyquist == 20
    page.enter("Radar's Vn (m/s)", 12)
    session.choose("figure2")
    session.choose("playground")
    assert (page[NYQUIST].value, page["Wind speed (m/s)"].value, round(view.current.final.max())) == (
        "12",
        40,
        40,
    )


def test_a_nyquist_velocity_that_one_sweep_lacks_goes_to_that_sweep_only(page, session):
    tree = volumes.volume(9, 9)
    tree["sweep_1"] = volumes.without_nyquist(tree)["sweep_1"]
    session.open(tree)
    assert "does not state its Nyquist velocity in sweep 1.5°" in page.words
    page.enter(NYQUIST, "20")
    assert [sweep.typical_nyquist for sweep in session.shown.sweeps.values()] == [15, 20]


def test_a_nyquist_velocity_for_one_sweep_does_not_stop_a_volume_without_that_sweep(page, session, view):
    session.upload(series.two_volumes())
    page.enter("Next")
    view.param.update(sweep="sweep_2", nyquist_scope="This sweep")
    page.enter(NYQUIST, "15.2")
    page.enter("Previous")
    assert (session.error, session.shown.request.source) == ("", session.volumes[0])
    page.enter("Next")
    assert session.shown.sweeps["sweep_2"].typical_nyquist == pytest.approx(15.2)


def test_a_wrong_nyquist_velocity_in_the_file_is_not_warned_of_as_if_in_use(page, session):
    session.upload([("storm.nc", changed(volumes.volume(25), lambda one: one.assign(nyquist_velocity=5.0)))])
    assert "The measured value is used" in page.words
    page.enter(NYQUIST, "15.2")
    assert "Nyquist velocity of 5" not in page.words


def test_a_file_with_no_velocity_in_a_mixed_drop_is_named_and_not_counted(page, session):
    dry = changed(series.later(volumes.volume(9), -60), lambda sweep: sweep.drop_vars("VRADH"))
    session.upload([("dbz.nc", dry), ("storm.nc", volumes.file(25))])
    assert "dbz.nc was left out" in page.words and "1 volume" in page.words
