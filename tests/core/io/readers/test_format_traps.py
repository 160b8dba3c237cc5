"""What is peculiar to each format."""

import numpy as np
import pytest

import core
from core.io.formats.iris import decode_moment
from core.io.formats.nexrad import reader as nexrad_reader
from core.io.no_echo import UNDETECT_BITS
from tests.core.io.made import cfradial, cinrad, datamet, furuno, gamic, iris, nexrad, rainbow, scene, uf

VELOCITY = scene.by_azimuth(scene.VELOCITY)
pytestmark = pytest.mark.filterwarnings("ignore:.*does not give the radar's position")


def first(data, name="sweep_0"):
    return core.open_radar(data)[name].to_dataset()


def nyquist(data, name="sweep_0"):
    stated = first(data, name)["nyquist_velocity"]
    return round(float(stated), 2), stated.attrs["source"]


VARIANTS = {
    "NEXRAD without chunks": lambda: nexrad.new(chunked=False),
    "CINRAD CB": lambda: cinrad.legacy(size=4132),
    "CINRAD CB, short records": lambda: cinrad.legacy(size=3132),
    "FMT in two bytes": lambda: cinrad.standard(wide=True),
    "IRIS in two bytes": lambda: iris.raw(wide=True),
    "IRIS at dual PRF": lambda: iris.raw(prf=250, dual=3),
    "IRIS with alternating polarization": lambda: iris.raw(prf=2000, polarization=2),
    "Rainbow in two bytes": lambda: rainbow.volume(depth=16),
    "Rainbow without stop angles": lambda: rainbow.volume(stop=False),
    "Rainbow turning backwards": lambda: rainbow.volume(
        rainbow.STATED + "<antdirection>1</antdirection>", start=scene.AZIMUTH + 2.5, stop=False
    ),
    "Rainbow with a Latin-1 name": lambda: rainbow.volume().replace(b'"Test"', b'"T\xe9st"'),
    "GAMIC in two bytes": lambda: gamic.volume("u2"),
    "GAMIC in floats": lambda: gamic.volume("f4"),
    "GAMIC at dual PRF": lambda: gamic.volume(PRF=250, unfolding=3),
    "UF little-endian": lambda: uf.volume(order="<"),
    "UF without length marks": lambda: uf.volume(mark=0),
    "UF with short length marks": lambda: uf.volume(mark=2),
    "UF with two records a ray": lambda: uf.volume(split=True),
    "UF with velocity as VE": lambda: uf.volume(letters=b"VE"),
    "UF with its own no-data code": lambda: uf.volume(no_data=-9999),
    "UF padded to a block": lambda: uf.volume() + bytes(500),
    "DataMet calibrated by its ends": lambda: datamet.volume("minVal = -63.5\nmaxVal = 63.5\nbottom = 1\n"),
    "DataMet inside a folder": lambda: datamet.volume(top="H-000-VOL/"),
}


@pytest.mark.filterwarnings("error", "ignore:.*does not give the radar's position")
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_holds_the_same_scene(variant):
    sweep = first(VARIANTS[variant](), "sweep_1")
    np.testing.assert_allclose(sweep["VRADH"], VELOCITY, atol=0.1)
    np.testing.assert_allclose(sweep["azimuth"], np.sort(scene.AZIMUTH), atol=0.01)
    assert sweep["nyquist_velocity"] == pytest.approx(scene.NYQUIST)


@pytest.mark.parametrize("make", [nexrad.new, nexrad.old, cinrad.legacy])
def test_velocity_in_steps_of_one_metre_a_second(make):
    np.testing.assert_allclose(first(make(step=1))["VRADH"], VELOCITY, atol=0.5)


def test_nexrad_nyquist_velocity_changes_from_sector_to_sector():
    stated = np.where(scene.AZIMUTH < 120, 31.5, 25.0)
    np.testing.assert_allclose(first(nexrad.new(stated))["nyquist_velocity"], scene.by_azimuth(stated))


def test_nexrad_falls_back_on_its_frequency_and_unambiguous_range():
    assert nyquist(nexrad.new(nyquist=0)) == (25, "prf")


def test_nexrad_tells_no_echo_from_range_folding():
    bits = first(nexrad.new())["VRADH"].values.view("u4")
    np.testing.assert_array_equal(bits == UNDETECT_BITS, scene.by_azimuth(nexrad.velocity_codes()) == 0)


def test_a_damaged_nexrad_chunk_costs_only_its_rays():
    data = bytearray(nexrad.new())
    data[-100:-90] = bytes(10)
    with pytest.warns(core.RadarDataWarning, match="1 of its chunks|truncated"):
        np.testing.assert_array_equal(first(bytes(data))["VRADH"], VELOCITY)


@pytest.mark.parametrize("make", [nexrad.old, cinrad.legacy])
def test_old_velocity_keeps_its_own_gates_and_reflectivity_joins_them(make):
    sweep = first(make(first_gate=-375, reflectivity_spacing=1000))
    np.testing.assert_array_equal(sweep["range"][:3], [-375, -125, 125])
    np.testing.assert_array_equal(sweep["VRADH"][:, : scene.GATES], VELOCITY)
    np.testing.assert_array_equal(sweep["DBZH"][0, :7], [np.nan, np.nan, 10, 10, 10, 10, 11])
    assert sweep["DBZH"][0, -1] == 49


def test_a_senseless_old_ray_costs_only_itself():
    data = bytearray(nexrad.old())
    header = 24 + 3 * 2432 + 28
    data[header : header + 100] = b"\xff" * 100
    with pytest.warns(core.RadarDataWarning, match="1 of its rays"):
        sweep = first(bytes(data))
    np.testing.assert_array_equal(sweep["VRADH"], VELOCITY[np.sort(scene.AZIMUTH) != scene.AZIMUTH[3]])


def test_a_split_cut_has_no_velocity_and_lends_its_reflectivity():
    tree = core.open_radar(cinrad.legacy(split=True))
    assert core.velocity_field(tree["sweep_0"]) is None
    np.testing.assert_array_equal(tree["sweep_1/DBZH"], tree["sweep_0/DBZH"])


def test_fmt_falls_back_on_its_pulse_rates():
    assert nyquist(cinrad.standard(nyquist=0)) == (25, "prf")
    assert nyquist(cinrad.standard(nyquist=0, rates=(1000, 750), wave_form=5)) == (75, "prf")
    assert nyquist(cinrad.standard(nyquist=-999999, rates=(322, 1000), wave_form=4)) == (25, "prf")


@pytest.mark.parametrize("wave_form", range(4))
@pytest.mark.parametrize("unused", [750, 1500])
def test_fmt_ignores_the_second_prf_of_a_single_prf_wave_form(wave_form, unused):
    sweep = first(cinrad.standard(nyquist=0, rates=(1000, unused), wave_form=wave_form))
    assert (sweep["prt_mode"], sweep["prt"]) == ("fixed", 1e-3)
    assert sweep["nyquist_velocity"] == pytest.approx(25)


def test_fmt_gates_in_fractions_of_a_metre():
    np.testing.assert_array_equal(first(cinrad.standard(spacing=32768 + 6250))["range"][:2], [31.25, 93.75])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("make", "azimuth"),
    [
        (lambda: cinrad.standard(rhi=True), 0),
        (lambda: furuno.scan(rhi=True), 90),
        (lambda: furuno.scan(version=3, rhi=True), 90),
        (lambda: rainbow.volume(kind="ele", start=np.arange(scene.RAYS) - 3.5), 0.5),
    ],
)
def test_an_rhi_runs_along_elevation(make, azimuth):
    sweep = first(make())
    assert sweep["VRADH"].dims == ("elevation", "range")
    assert (sweep["sweep_mode"], sweep["sweep_fixed_angle"]) == ("rhi", azimuth)
    np.testing.assert_allclose(sweep["VRADH"], scene.VELOCITY, atol=0.1)


def test_iris_leaves_out_a_missing_ray():
    sweep = first(iris.raw(missing_ray=0))
    np.testing.assert_allclose(sweep["VRADH"], VELOCITY[np.sort(scene.AZIMUTH) != scene.AZIMUTH[0]], atol=0.1)


def test_iris_takes_nothing_from_the_spare_byte_of_an_odd_ray():
    velocity = first(iris.raw(gates=33))["VRADH"].values
    assert np.isfinite(velocity[:, 32]).all()
    assert np.isnan(velocity[:, 33:]).all()


def test_iris_local_time_becomes_utc():
    assert core.open_radar(iris.raw(west=300))["time_coverage_start"] == "2020-08-03T23:40:00Z"


@pytest.mark.parametrize(
    ("kind", "dtype", "codes", "values"),
    [
        ("DB_VEL", "u1", [0, 1, 128, 255], [np.nan, -30, 0, 30]),
        ("DB_WIDTH", "u1", [0, 128], [np.nan, 5]),
        ("DB_DBZ", "u1", [1, 64, 255], [-31.5, 0, np.nan]),
        ("DB_KDP", "u1", [2, 127, 128, 129, 254], [-28.51, -0.05, 0, 0.05, 28.51]),
        ("DB_RHOHV", "u1", [1, 254], [0, 1]),
        ("DB_RHOHV2", "u2", [1, 65534], [0, 1]),
        ("DB_PHIDP2", "u2", [1, 32768], [0, 180]),
        ("DB_SNR16", "u2", [0, 33768], [np.nan, 10]),
        ("DB_HCLASS", "u1", [0, 3], [np.nan, 3]),
    ],
)
def test_iris_codes(kind, dtype, codes, values):
    got = decode_moment(kind, np.array([codes], dtype), nyquist=30, single_prf_nyquist=10, wavelength=0.05)
    np.testing.assert_allclose(got[0], values, atol=0.01)


def test_rainbow_falls_back_on_its_pulse_rates():
    rates = "<highprf>1000</highprf><lowprf>750</lowprf>"
    assert nyquist(rainbow.volume(f"{rates}<stagger>4/3</stagger>")) == (75, "prf")
    assert nyquist(rainbow.volume(f"{rates}<stagger>None</stagger>")) == (25, "prf")


def test_a_rainbow_slice_of_another_prf_does_not_inherit_the_nyquist_velocity():
    data = rainbow.volume(rainbow.STATED + "<highprf>1000</highprf>", "<highprf>1200</highprf>")
    assert [nyquist(data, name) for name in ("sweep_0", "sweep_1")] == [(25, "file"), (30, "prf")]


def test_gamic_prefers_its_statement_and_starts_at_its_first_gate():
    data = gamic.volume(extended={"nyquist_velocity": "26.5"}, range_start=1000.0)
    assert nyquist(data) == (26.5, "file")
    assert first(data)["range"][0] == 1125


def test_uf_falls_back_on_its_pulse_rate_and_counts_whole_kilometres():
    assert nyquist(uf.volume(nyquist=None)) == (25, "prf")
    assert first(uf.volume(kilometres=2))["range"][0] == 2125


def test_uf_on_the_move_keeps_the_position_of_each_ray():
    assert "platform_latitude" not in first(uf.volume(northward=1))  # a parked receiver's scatter
    tree = core.open_radar(uf.volume(northward=16))
    seconds = scene.by_azimuth(scene.RAYS + np.arange(scene.RAYS)) / 4
    np.testing.assert_allclose(tree["sweep_1/platform_latitude"], scene.LATITUDE + seconds / 3600)
    assert (tree["latitude"], tree.attrs["platform_is_mobile"]) == (scene.LATITUDE, "true")


def test_uf_that_ends_between_two_rays_is_known_to_be_truncated():
    data = uf.volume()
    with pytest.warns(core.RadarDataWarning, match="truncated"):
        assert len(core.open_radar(data[: len(data) * 3 // 4]).children) == 1


def test_furuno_falls_back_on_its_pulse_rates():
    assert nyquist(furuno.scan(nyquist=0, rates=(10_000, 8000))) == (100, "prf")
    assert nyquist(furuno.scan(nyquist=2500, rates=(1000, 0))) == (25, "prf")


@pytest.mark.parametrize(
    "make",
    [
        lambda: furuno.scan(version=3),
        lambda: furuno.scan(version=103),
        lambda: datamet.volume(note=""),
        lambda: rainbow.volume(first=""),
        lambda: gamic.volume(radar_wave_length=0.0),
        lambda: nexrad.new(nyquist=0, chunked=False),
    ],
)
@pytest.mark.filterwarnings("ignore::core.RadarDataWarning")
def test_a_reader_never_makes_up_a_nyquist_velocity(make):
    tree = core.open_radar(make())
    np.testing.assert_allclose(tree["sweep_0/VRADH"], VELOCITY, atol=0.1)
    measured = core.dealias(tree)["sweep_0/nyquist_velocity"]
    assert (measured, measured.attrs["source"]) == (pytest.approx(scene.NYQUIST, rel=0.03), "measured")
    assert core.dealias(tree, nyquist=25)["sweep_0/nyquist_velocity"].attrs["source"] == "user"


def test_nexrad_clutter_filter_states_are_no_power():
    codes = np.arange(scene.GATES, dtype="u1")
    np.testing.assert_array_equal(
        first(nexrad.new(clutter=codes))["CCORH"][0], np.where(codes < 8, np.nan, codes - 8.0)
    )


def test_a_tdwr_is_left_as_it_is_and_stands_at_one_height():
    with pytest.warns(core.RadarDataWarning, match="unfolded its velocity on site"):
        tree = core.open_radar(nexrad.new(nyquist=0, pattern=80, heights=(189, 189)))
    assert tree["altitude"] == 189
    result = core.dealias(tree)
    np.testing.assert_array_equal(result["sweep_0/VRADDH"], VELOCITY)  # though it jumps by 50 m/s
    assert result["sweep_0/nyquist_velocity"].attrs["source"] == "unfolded"
    assert core.open_radar(nexrad.new(heights=(20, 20)))["altitude"] == 40


def test_a_tdwr_is_judged_sweep_by_sweep():
    with pytest.warns(core.RadarDataWarning, match="unfolded its velocity on site"):
        tree = core.open_radar(nexrad.new(nyquist=[[25], [0]], pattern=90))
    assert [one["nyquist_velocity"].attrs["source"] for one in tree.children.values()] == ["file", "unfolded"]


def test_nexrad_chunks_may_all_have_a_negative_length_and_any_size(monkeypatch):
    data = bytearray(nexrad.new())
    position = 24
    while position < len(data):
        size = int.from_bytes(data[position : position + 4])
        data[position : position + 4] = (-size).to_bytes(4, signed=True)
        position += 4 + size
    monkeypatch.setattr(nexrad_reader, "_CHUNKS_PER_BATCH", 2)
    np.testing.assert_array_equal(first(bytes(data), "sweep_1")["VRADH"], VELOCITY)


@pytest.mark.parametrize(
    ("zone", "start"), [(b"CS", "04T00"), (b"PD", "04T01"), (b"  ", "03T18"), (b"GM", "03T18")]
)
@pytest.mark.filterwarnings("error")
def test_uf_local_time_becomes_utc(zone, start):
    assert core.open_radar(uf.volume(zone=zone))["time_coverage_start"] == f"2020-08-{start}:40:00Z"


def test_uf_warns_of_an_unknown_time_zone():
    with pytest.warns(core.RadarDataWarning, match="time zone 'LT'"):
        assert core.open_radar(uf.volume(zone=b"LT"))["time_coverage_start"] == "2020-08-03T18:40:00Z"


@pytest.mark.parametrize(
    "names", [{b"ZT": "DBTH"}, {b"ZT": "DBTH", b"DZ": "DBZH"}, {b"ZT": "ZT", b"DZ": "DBTH", b"CZ": "DBZH"}]
)
def test_every_uf_reflectivity_is_in_dbz(names):
    sweep = first(uf.volume(echoes=list(names)))
    for more, name in enumerate(names.values()):
        assert (sweep[name].min(), sweep[name].attrs["units"]) == (10 + more, "dBZ")


def test_the_nearest_datamet_file_wins_and_the_others_fill_in():
    more = {"V/calibration.txt": "offset = -64\nslope = 9\n"}
    np.testing.assert_array_equal(first(datamet.volume("slope = 0.5\n", more=more))["VRADH"], VELOCITY)


def test_datamet_codes_above_the_top_are_no_data():
    velocity = first(datamet.volume(datamet.BY_SLOPE + "top = 148\n"))["VRADH"]
    np.testing.assert_array_equal(velocity, np.where(VELOCITY > 10, np.nan, VELOCITY))


def test_datamet_may_list_the_angles_of_its_rays():
    elevation = 0.5 + np.arange(scene.RAYS) / 1000
    more = {
        "V/1/navigation.txt": "Rangeres = 250.0\nAzoff = 0\nAzres = 5\nazFile = a.txt\nelFile = e.txt\n",
        "V/1/a.txt": "\n".join(map(str, scene.AZIMUTH)),
        "V/1/e.txt": "\n".join(map(str, elevation)),
    }
    sweep = first(datamet.volume(more=more))
    np.testing.assert_array_equal(sweep["VRADH"], VELOCITY)
    np.testing.assert_array_equal(sweep["elevation"], scene.by_azimuth(elevation))


@pytest.mark.parametrize("unfolding", range(6))
def test_gamic_extends_the_nyquist_velocity_for_every_ratio(unfolding):
    assert nyquist(gamic.volume(PRF=200, unfolding=unfolding)) == (5 * (unfolding + 1), "prf")


def test_gamic_has_another_name_for_it_and_no_guess_for_an_unknown_ratio():
    assert nyquist(gamic.volume(PRF=200, unambiguous_velocity=25.0)) == (25, "file")
    assert "nyquist_velocity" not in first(gamic.volume(PRF=200, unfolding=77))


def test_iris_takes_a_bad_multi_prf_flag_from_its_other_header_or_names_it():
    np.testing.assert_allclose(first(iris.raw(prf=250, dual=99, in_product=3))["VRADH"], VELOCITY, atol=0.1)
    with pytest.raises(core.RadarDataError, match="multi-PRF flag"):
        first(iris.raw(prf=250, dual=99))
    wide = first(iris.raw(wide=True, prf=250, dual=99))
    assert "nyquist_velocity" not in wide and np.allclose(wide["VRADH"], VELOCITY, equal_nan=True)


@pytest.mark.parametrize("order", "<>")
def test_uf_leaves_out_the_gates_that_its_lowest_bit_flags(order):
    bad = np.random.default_rng(0).random(VELOCITY.shape) < 0.2
    sweep = first(uf.volume(order=order, bad=bad))
    np.testing.assert_allclose(sweep["VRADH"], np.where(scene.by_azimuth(bad), np.nan, VELOCITY), atol=0.011)
    np.testing.assert_array_equal(sweep["DBZH"], scene.by_azimuth(scene.REFLECTIVITY))


def test_furuno_warns_of_a_nyquist_velocity_that_the_data_does_not_confirm():
    assert "ringfold_warnings" not in core.open_radar(furuno.scan()).attrs
    with pytest.warns(core.RadarDataWarning, match="read as 40 m/s.*real Furuno files"):
        core.open_radar(furuno.scan(nyquist=400))


@pytest.mark.parametrize("name", ["velocity_horizontal", "velocity_vertical"])
def test_py_arts_names_for_odims_velocities(name):
    assert core.velocity_field(first(cfradial.sweep(name=name))) == name
