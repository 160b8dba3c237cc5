"""The two formats that libraries decode for us, and our guards around them."""

import sys
from struct import pack

import numpy as np
import pytest
import xradar

import core
from core.io import limits
from core.io.no_echo import UNDETECT_BITS
from tests.core.io.made import dorade, imd, scene

pytestmark = pytest.mark.filterwarnings("error")
VELOCITY = scene.by_azimuth(scene.VELOCITY)
ROTATION = (np.arange(scene.RAYS) * 5.0 + 62.5) % 360


def first(data):
    return core.open_radar(data)["sweep_0"].to_dataset()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("units", ["m/s", "", "meters p"])
def test_dorade_keeps_the_names_of_its_fields(order, units):
    sweep = first(dorade.sweep(order, names=("DZ", "VE"), units=units))
    assert core.velocity_field(sweep) == "VE"
    np.testing.assert_array_equal(sweep["VE"], VELOCITY)
    assert (sweep["VE"].attrs["units"], sweep["DZ"].attrs["units"]) == ("m s-1", "dBZ")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "options",
    [
        *({"form": form} for form in dorade.FORMS),
        {"compressed": True},
        {"long_blocks": True},
        {"long_blocks": True, "compressed": True},
        {"segments": [(scene.GATES, scene.SPACING)]},
        {"platform": (dorade.SHIP, dorade.PPI), "attitude": {"heading": 30.0, "roll": 2.0}},
    ],
    ids=str,
)
def test_every_kind_of_dorade_holds_the_same_scene(order, options):
    sweep = first(dorade.sweep(order, **options))
    np.testing.assert_array_equal(sweep["VRADH"], VELOCITY)
    np.testing.assert_array_equal(sweep["azimuth"], np.sort(scene.AZIMUTH))
    np.testing.assert_array_equal(sweep["range"], scene.RANGE)


@pytest.mark.parametrize(("name", "units"), [("VG", "m/s"), ("V1", ""), ("DV", "m/s"), ("VEL_HC", "m/s")])
def test_dorade_that_was_edited_down_to_one_velocity(name, units):
    assert core.velocity_field(first(dorade.sweep(names=("DBZ", name), units=units))) == name


@pytest.mark.parametrize(("name", "units"), [("VIL", ""), ("VH", "dBm"), ("SW", "m/s")])
def test_dorade_takes_no_other_field_for_velocity(name, units):
    with pytest.raises(core.RadarDataError, match="no radial velocity"):
        core.open_radar(dorade.sweep(names=("DBZ", name), units=units))


def test_dorade_rhi_with_rays_in_transition_and_longer_gates_far_out():
    rising = np.arange(scene.RAYS)
    attitude, status = {"rotation": 200.0, "tilt": rising}, 1 * (rising < 9)
    options = {"platform": (dorade.GROUND, dorade.RHI), "segments": [(20, 250), (20, 500)]}
    sweep = first(dorade.sweep(attitude=attitude, status=status, **options))
    assert (sweep["sweep_mode"], sweep["sweep_fixed_angle"]) == ("rhi", 200)
    np.testing.assert_array_equal(sweep["VRADH"], scene.VELOCITY)
    np.testing.assert_array_equal(sweep["antenna_transition"], status)
    np.testing.assert_array_equal(sweep["range"][19:22], [4875, 5125, 5625])


def test_a_ray_that_the_navigation_missed_lies_between_its_neighbours():
    attitude = {"heading": 28.0, "pitch": -2.0, "rotation": ROTATION, "tilt": 18.0}
    missed = np.arange(scene.RAYS) == 60  # the first past the zenith
    whole = first(dorade.sweep(attitude=attitude))
    sweep = first(
        dorade.sweep(attitude={name: np.where(missed, -32768, one) for name, one in attitude.items()})
    )
    for name in ("VRADH", "azimuth", "elevation", *attitude):
        np.testing.assert_allclose(sweep[name], whole[name], atol=1e-4)


def test_an_aircraft_without_navigation_is_not_called_damaged():
    with pytest.raises(core.RadarDataError, match="does not give its heading"):
        core.open_radar(dorade.sweep(attitude={"heading": -32768.0}))


def test_dorade_corrections_count_once():
    sweep = first(dorade.sweep(corrections={0: 1.0, 1: 0.25, 2: 50.0}))
    np.testing.assert_allclose(sweep["azimuth"], np.sort(scene.AZIMUTH) + 1)
    np.testing.assert_allclose(sweep["elevation"], 0.75)
    np.testing.assert_allclose(sweep["range"], scene.RANGE + 50)


def test_dorade_with_two_intervals_is_staggered():
    sweep = first(dorade.sweep(intervals=(1.0, 1.25)))
    assert (sweep["prt_mode"], sweep["prt_ratio"], sweep["prt"]) == ("staggered", 1.25, pytest.approx(1e-3))


def test_a_tail_radar_keeps_its_order_and_gets_angles_over_the_earth():
    attitude = {"heading": 28.0, "roll": 7.0, "rotation": ROTATION, "tilt": 0.0}
    tree = core.open_radar(dorade.sweep(attitude=attitude, corrections={10: 2.0, 14: 3.0}))
    sweep = tree["sweep_0"].to_dataset()
    np.testing.assert_array_equal(sweep["VRADH"], scene.VELOCITY)
    np.testing.assert_allclose(sweep["rotation"], ROTATION + 3)
    from_zenith = (ROTATION + 10) % 360
    np.testing.assert_allclose(sweep["azimuth"], np.where(from_zenith < 180, 120, 300), atol=1e-3)
    np.testing.assert_allclose(sweep["elevation"], abs(from_zenith - 180) - 90, atol=1e-3)
    assert np.ptp(sweep["platform_longitude"].values) == pytest.approx(71e-4, rel=0.01)
    assert (tree["platform_type"], sweep["sweep_mode"]) == ("aircraft_tail", "elevation_surveillance")


def test_a_tail_radar_that_looks_forward_on_a_climbing_aircraft():
    attitude = {"heading": 300.0, "pitch": 5.0, "rotation": ROTATION - 2.5, "tilt": 20.0}
    sweep = first(dorade.sweep(attitude=attitude))
    up_and_down = [np.flatnonzero(sweep["rotation"] == rotation)[0] for rotation in (0, 180)]
    assert sweep["azimuth"].values[up_and_down] == pytest.approx([300, 300])
    assert sweep["elevation"].values[up_and_down] == pytest.approx([75, -65])
    assert sweep["sweep_fixed_angle"] == 20


def test_dorade_without_its_library_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "recast_radar", None)
    with pytest.raises(core.RadarDataError, match=r'DORADE.*pip install "recast-radar'):
        core.open_radar(dorade.sweep())


@pytest.mark.parametrize("stated", [{"gates": 2**31 - 1}, {"rays": 2**31 - 1}])
def test_dorade_past_a_limit_never_reaches_the_library(stated, monkeypatch):
    monkeypatch.setitem(sys.modules, "recast_radar", None)
    with pytest.raises(core.RadarDataError, match="more than the limit"):
        core.open_radar(dorade.sweep(**stated))


def test_a_panic_in_the_library_is_a_refusal(monkeypatch):
    def panic(*_, **__):
        raise type("PanicException", (BaseException,), {})()

    monkeypatch.setattr("recast_radar.open", panic)
    with pytest.raises(core.RadarDataError, match="damaged"):
        core.open_radar(dorade.sweep())


@pytest.mark.parametrize("make", [dorade.sweep, imd.sweep])
def test_the_limit_on_a_sweep_holds(make, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SWEEP_GATES", scene.RAYS * scene.GATES - 1)
    with pytest.raises(core.RadarDataError, match="more than the limit"):
        core.open_radar(make())


def test_dorade_whose_download_ends_in_zeros_is_truncated():
    data = dorade.sweep()
    with pytest.raises(core.RadarDataError, match="truncated"):
        core.open_radar(data[: len(data) // 2].ljust(len(data), b"\0"))


def test_imd_below_the_threshold_is_no_echo():
    np.testing.assert_array_equal(
        first(imd.sweep())["VRADH"].values.view("u4") == UNDETECT_BITS, np.isnan(VELOCITY)
    )


def test_imd_as_netcdf4_and_at_dual_prf():
    sweep = first(imd.sweep("NETCDF4", lowPRF=750))
    np.testing.assert_array_equal(sweep["VRADH"], VELOCITY)
    assert (sweep["prt_mode"], sweep["prt_ratio"]) == ("dual", pytest.approx(4 / 3))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.skipif(not hasattr(xradar.io, "open_imd_datatree"), reason="needs xradar 0.13")
def test_imd_is_read_as_xradar_reads_it(tmp_path):
    path = tmp_path / "sweep.nc"
    path.write_bytes(imd.sweep())
    ours = first(path)
    with xradar.io.open_imd_datatree(str(path)) as theirs:
        for name in ("VRADH", "DBZH", "azimuth", "elevation", "range", "time", "nyquist_velocity"):
            np.testing.assert_array_equal(ours[name], theirs["sweep_0"][name])


def test_without_a_stated_nyquist_velocity_the_pulses_give_it():
    stated = pack(">2f", scene.NYQUIST, 150)
    for data in (imd.sweep(nyquist=0), dorade.sweep().replace(stated, pack(">2f", -9999, 150))):
        limit = first(data)["nyquist_velocity"]
        assert (limit, limit.attrs["source"]) == (pytest.approx(scene.NYQUIST), "prf")
