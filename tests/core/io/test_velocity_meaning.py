"""Which field is velocity, in which unit and sign, and at which Nyquist velocity."""

import numpy as np
import pytest
import xarray as xr

import core
from core.sweep import fields
from tests.core.io.made import cfradial, scene

VELOCITY = scene.by_azimuth(scene.VELOCITY)


def read(*args, **options):
    return core.open_radar(cfradial.sweep(*args, **options), site=(50, 7, 100))["sweep_0"].to_dataset()


@pytest.mark.parametrize(
    ("units", "per_metre_a_second"),
    [
        *((units, 1) for units in ("m/s", "m s-1", "m.s^-1", "meters_per_second", "Metres per second", "")),
        *((units, 3600 / 1852) for units in ("knots", "kt", "KTS")),
        *((units, 3.6) for units in ("km/h", "km h-1", "kilometers per hour", "kph")),
        ("mph", 3600 / 1609.344),
    ],
)
def test_speeds_become_metres_a_second(units, per_metre_a_second):
    sweep = read(scene.VELOCITY * per_metre_a_second, units=units)
    np.testing.assert_allclose(sweep["VEL"], VELOCITY, atol=1e-4)
    assert sweep["VEL"].attrs["units"] == "m s-1"


@pytest.mark.parametrize("units", ["ft/s", "cm/s", "Hz", "dBZ"])
def test_another_unit_is_refused_by_name(units):
    with pytest.raises(core.RadarDataError, match=f"'{units}'"):
        read(units=units)


@pytest.mark.parametrize(
    ("attrs", "sign"),
    [
        ({"standard_name": "radial_velocity_of_scatterers_toward_instrument"}, -1),
        ({"long_name": "Doppler velocity (positive towards the radar)"}, -1),
        ({"comment": "Inbound is positive."}, -1),
        ({"positive": "toward"}, -1),
        ({"positive_velocities": "Positive values indicate motion toward the radar"}, -1),
        ({"comment": "Negative values are away from the radar"}, -1),
        ({"standard_name": "radial_velocity_of_scatterers_away_from_instrument"}, 1),
        ({"comment": "positive away from the radar and negative toward it"}, 1),
        ({"comment": "Speed toward or away from the radar (positive away)"}, 1),
        ({"comment": "Changed from positive toward to positive away"}, 1),
        ({"comment": "Negative toward, positive away"}, 1),
        ({"comment": "negative values toward the radar positive values away"}, 1),
        ({"comment": "Motion away from the radar is positive and motion toward it is negative"}, 1),
    ],
)
def test_velocity_is_made_positive_away_once(attrs, sign):
    sweep = read(**attrs)
    np.testing.assert_array_equal(sweep["VEL"], sign * VELOCITY)
    np.testing.assert_allclose(core.dealias(sweep)["VRADDH"], sign * scene.by_azimuth(scene.TRUE_WIND))


@pytest.mark.parametrize(
    ("per_ray", "wanted"),
    [
        ({"nyquist_velocity": 26, "prt": 1e-3}, (26, "file")),
        ({"nyquist_velocity": -9999, "prt": 1e-3}, (25, "prf")),
        ({"prt": 1e-3, "prt_ratio": 0.75}, (75, "prf")),
        ({"prt": 1e-3, "prt_ratio": 1.5}, (50, "prf")),
    ],
)
def test_the_nyquist_velocity_is_the_stated_one_or_else_that_of_the_pulses(per_ray, wanted):
    limit = read(per_ray=per_ray, frequency=2.99792458e9)["nyquist_velocity"]
    assert (round(float(limit), 3), limit.attrs["source"]) == wanted


@pytest.mark.filterwarnings("error")
def test_values_slightly_beyond_the_nyquist_velocity_are_kept_and_change_nothing():
    sweep = read(scene.VELOCITY * 1.2)
    np.testing.assert_allclose(sweep["VEL"], VELOCITY * 1.2, rtol=1e-6)
    assert sweep["nyquist_velocity"] == scene.NYQUIST


def test_values_far_beyond_the_nyquist_velocity_are_kept():
    np.testing.assert_array_equal(read(per_ray={"nyquist_velocity": 10})["VEL"], VELOCITY)


@pytest.mark.parametrize(("units", "factor"), [("m/s", 1), ("", 1), ("knots", 3600 / 1852)])
@pytest.mark.parametrize("format", core.writers.FORMATS)
def test_a_velocity_of_an_unknown_name_is_read_so_that_the_user_can_name_it(units, factor, format):
    with pytest.warns(core.RadarDataWarning, match=r"may be M1. Choose it as the field \(field="):
        tree = core.open_radar(cfradial.sweep(scene.VELOCITY * factor, "M1", units=units), site=(50, 7))
        saved = core.open_radar(core.writers.to_bytes(core.dealias(tree, field="M1"), format))
    np.testing.assert_allclose(saved["sweep_0/VRADDH"], scene.by_azimuth(scene.TRUE_WIND), atol=1e-4)


def test_a_spectrum_width_of_an_unknown_name_is_no_velocity():
    with pytest.raises(core.RadarDataError, match="no radial velocity"):
        read(abs(scene.VELOCITY), "M2")


@pytest.mark.parametrize("code", [-9999, -999, -327.68, 1e30, np.inf])
def test_an_impossible_speed_is_no_data(code):
    np.testing.assert_array_equal(read(np.nan_to_num(scene.VELOCITY, nan=code))["VEL"], VELOCITY)


@pytest.mark.parametrize("codes", [(-64.5, -64), (67, 67), (-25.2, -25.2), (-99.9, -99.9)])
def test_codes_that_a_converter_left_are_blanked_with_a_warning(codes):
    velocity = np.nan_to_num(scene.VELOCITY, nan=codes[0])
    velocity[5, 10:30] = codes[1]
    with pytest.warns(core.RadarDataWarning, match=f"{codes[0]:g}.* treated as a fill value"):
        np.testing.assert_array_equal(read(velocity)["VEL"], VELOCITY)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("end", [-scene.NYQUIST, scene.NYQUIST])
def test_many_gates_at_the_nyquist_velocity_are_measurements(end):
    assert read(np.nan_to_num(scene.VELOCITY, nan=end))["VEL"].notnull().all()


@pytest.mark.parametrize(
    ("velocity", "doubt"),
    [(np.nan_to_num(scene.VELOCITY), "exactly 0 m/s"), (scene.VELOCITY / 25, "a fraction")],
)
def test_what_a_converter_may_have_spoiled_is_kept_and_warned_of(velocity, doubt):
    with pytest.warns(core.RadarDataWarning, match=doubt):
        np.testing.assert_allclose(read(velocity)["VEL"], scene.by_azimuth(velocity), atol=1e-6)


def sweep_of(**attrs_by_name):
    return xr.Dataset({name: (("azimuth", "range"), [[0.0]], attrs) for name, attrs in attrs_by_name.items()})


@pytest.mark.parametrize(
    ("names", "wanted"),
    [
        (["DBZH", "VRADV", "VRADH"], "VRADH"),
        (["corrected_velocity", "velocity"], "velocity"),
        (["VRADDH", "VRAD"], "VRAD"),
        (["VRADDH"], "VRADDH"),
        (["VRADDH", "VRADDH_FLAG"], None),
        (["mean_doppler_velocity_texture", "spectrum_width", "DBZH"], None),
        (["radial_velocity_copol"], "radial_velocity_copol"),
    ],
)
def test_the_measured_velocity_is_found_by_name(names, wanted):
    assert core.velocity_field(sweep_of(**{name: {} for name in names})) == wanted


def test_the_standard_name_counts_too():
    away = {"standard_name": "radial_velocity_of_scatterers_away_from_instrument"}
    sweep = sweep_of(V={"standard_name": "northward_wind"}, dopp=away, Zh={"units": "dBZ"})
    assert (core.velocity_field(sweep), fields.reflectivity_field(sweep)) == ("dopp", "Zh")
