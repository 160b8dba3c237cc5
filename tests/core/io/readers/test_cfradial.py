import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr
import xradar

import core
from tests.core.io.made.other_programs import AZIMUTH, GATES, RAYS, VELOCITY, cfradial1, odim, with_xradar
from tests.core.io.writers.volumes import START, sweeps_of, volume

TABLE = ("time", "range")


@pytest.fixture
def read(tmp_path):
    return lambda *args, **kwargs: sweeps_of(core.open_radar(cfradial1(tmp_path / "in.nc", *args, **kwargs)))


def both(values):
    return np.tile(values, (2, 1))


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"])
def test_every_kind_of_netcdf(read, kind):
    low, high = read(kind=kind)
    np.testing.assert_array_equal(high.VEL, VELOCITY)
    assert (low.sweep_fixed_angle, high.sweep_fixed_angle, high.nyquist_velocity) == (0.5, 1.5, 16)
    assert high.time[0] == START + np.timedelta64(12, "s")
    assert high.sweep_mode == "azimuth_surveillance"


@pytest.mark.parametrize("seconds", [np.zeros(2 * RAYS), -np.arange(2.0 * RAYS)])
def test_times_do_not_move_rays_between_sweeps(read, seconds):
    low, high = read({"time": (("time",), seconds, {"units": "seconds since 2021-06-01"})})
    assert (low.elevation == 0.5).all() and (high.elevation == 1.5).all()
    np.testing.assert_array_equal(high.VEL, VELOCITY)


@pytest.mark.parametrize(
    ("units", "value"),
    [
        ("seconds since 2021-06-01 11:59:00 0:00", 60),
        ("seconds since 2021-06-01T20:00:00+08:00", 0),
        ("milliseconds since 2021-06-01 11:59:59.500000000", 500),
        ("nanoseconds since 2021-06-01T11:59:59Z", 10**9),
        ("days since 2021-6-1", 0.5),
        ("seconds since time_coverage_start", 1),
    ],
)
def test_units_of_time(read, units, value):
    start = (("letters",), np.frombuffer(b"2021-06-01T11:59:59Z", "S1"), {})
    time = (("time",), np.full(2 * RAYS, value), {"units": units})
    assert (read({"time": time, "time_coverage_start": start})[0].time == START).all()


@pytest.mark.parametrize(
    ("dtype", "code", "attrs"),
    [
        ("f4", -99.9, {"missing_value": np.float32(-99.9)}),
        ("f4", -99.9, {"missing_value": -99.9}),
        ("f4", -99, {"missing_value": "-99"}),
        ("f4", netCDF4.default_fillvals["f4"], {}),
        ("i2", netCDF4.default_fillvals["i2"], {"scale_factor": 0.25}),
        ("i2", 127, {"scale_factor": 0.25, "_FillValue": -128, "_Undetect": 127.0}),
        ("i1", 127, {"scale_factor": 0.25, "valid_range": np.array([-120, 120], "i1")}),
    ],
)
def test_no_data_codes(read, dtype, code, attrs):
    stored = np.where(np.isnan(VELOCITY), code, VELOCITY / attrs.get("scale_factor", 1)).astype(dtype)
    np.testing.assert_array_equal(read({"VEL": (TABLE, both(stored), attrs)})[0].VEL, VELOCITY)


def test_unsigned_bytes_in_a_classic_file(read):
    stored = np.where(np.isnan(VELOCITY), 255, VELOCITY * 4 + 128).astype("u1").view("i1")
    attrs = {"_Unsigned": "true", "_FillValue": -1, "scale_factor": 0.25, "add_offset": -32.0}
    sweep = read({"VEL": (TABLE, both(stored), attrs)}, kind="NETCDF3_CLASSIC")[0]
    np.testing.assert_array_equal(sweep.VEL, VELOCITY)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("size", "bounds"),
    [
        (1, {"valid_range": np.array([2, 254], "i2")}),
        (1, {"valid_min": np.int32(1), "valid_max": np.int32(200)}),
        (2, {"valid_range": np.array([1, 65534], "i4")}),
    ],
)
def test_a_valid_range_of_a_wider_type_marks_codes_as_unsigned_and_masks(read, kind, size, bounds):
    zero = 256**size // 2
    stored = np.nan_to_num(VELOCITY * 4 + zero, nan=2 * zero - 1).astype(f"u{size}").view(f"i{size}")
    attrs = {"scale_factor": 0.25, "add_offset": -zero / 4, "_FillValue": 0, **bounds}
    np.testing.assert_array_equal(read({"VEL": (TABLE, both(stored), attrs)}, kind=kind)[0].VEL, VELOCITY)


@pytest.mark.parametrize(("bound", "empty"), [(127, {}), (16, {"_FillValue": -128})])
def test_a_signed_valid_range_of_a_wider_type_masks_codes_but_never_wind(read, bound, empty):
    attrs = {"scale_factor": 0.25, "valid_range": np.array([-bound, bound], "i4"), **empty}
    stored = np.nan_to_num(VELOCITY * 4, nan=-128).astype("i1")
    np.testing.assert_array_equal(read({"VEL": (TABLE, both(stored), attrs)})[0].VEL, VELOCITY)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    "spelling",
    [
        {"azimuth": "azimut", "latitude": "lat", "longitude": "lon", "altitude": "alt"},
        {name: name.upper() for name in ("azimuth", "elevation", "range", "time", "latitude", "longitude")},
        {"azimuth": "Az", "elevation": "Elev", "nyquist_velocity": "Nyquist_Velocity"},
        {"azimuth": "radialAzim", "elevation": "radialElev", "latitude": "site_lat"},  # as in IMD's files
    ],
)
def test_other_spellings_of_the_angles_and_the_position(tmp_path, kind, spelling):
    usual = cfradial1(tmp_path / "usual.nc")
    with xr.open_dataset(usual, decode_cf=False) as table:
        table.rename(spelling).to_netcdf(tmp_path / "other.nc", format=kind)
    xr.testing.assert_equal(core.open_radar(tmp_path / "other.nc"), core.open_radar(usual))


@pytest.mark.parametrize("names", [("Latitude", "Longitude"), ("lat", "LON")])
def test_a_position_in_the_global_attributes(tmp_path, names):
    path = cfradial1(tmp_path / "in.nc", {"latitude": None, "longitude": None})
    with netCDF4.Dataset(path, "a") as file:
        file.setncatts({names[0]: 61.9, names[1]: "29.8"})
    tree = core.open_radar(path)
    assert (tree["latitude"], tree["longitude"]) == (61.9, 29.8)


@pytest.mark.parametrize(("kind", "cause"), [(b"lidar", "wind profile"), (b"radar", "change length")])
def test_a_range_for_each_ray(read, kind, cause):
    ranges = np.tile(250 + 500.0 * np.arange(GATES), (2 * RAYS, 1))
    changes = {"instrument_type": (("five",), np.frombuffer(kind, "S1"), {}), "range": (TABLE, ranges, {})}
    np.testing.assert_array_equal(read(changes)[1]["range"], ranges[0])
    ranges[1] *= 1.035
    with pytest.raises(core.RadarDataError, match=cause):
        read(changes)


def test_stale_bounds_do_not_cut_wind(read):
    sweep = read({"VEL": (TABLE, both(VELOCITY), {"valid_min": -8.0, "valid_max": 8.0})})[0]
    np.testing.assert_array_equal(sweep.VEL, VELOCITY)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"nyquist_velocity": ((), 17.0, {})}, [17, 17]),
        ({"nyquist_velocity": (("sweep",), [17.0, 18.0], {})}, [17, 18]),
        (
            {
                "nyquist_velocity": None,
                "VEL": (TABLE, both(VELOCITY), {"fold_limit_lower": -17, "fold_limit_upper": 17}),
            },
            [17, 17],
        ),
        (
            {
                "nyquist_velocity": None,
                "frequency": (("frequency",), [5.99585e9], {}),
                "prt": ((), 1 / 1280, {}),
            },
            [16, 16],
        ),
    ],
)
def test_nyquist_velocity(read, changes, expected):
    assert [sweep.nyquist_velocity.item() for sweep in read(changes)] == pytest.approx(expected, abs=0.01)


def test_nyquist_velocity_by_ray_stays_with_its_ray(read):
    backward = {
        "azimuth": (("time",), np.tile(AZIMUTH[::-1], 2), {}),
        "nyquist_velocity": (("time",), np.tile(np.where(AZIMUTH[::-1] < 90, 20.0, 16.0), 2), {}),
    }
    sweep = read(backward)[0]
    np.testing.assert_array_equal(sweep.nyquist_velocity, np.where(sweep.azimuth < 90, 20, 16))
    np.testing.assert_array_equal(sweep.VEL, VELOCITY[::-1])


def test_rays_of_different_lengths(read):
    counts = np.concatenate([GATES - np.arange(RAYS) % 2, np.full(RAYS, 6)])
    inside = np.arange(GATES) < counts[:, None]
    low, high = read(
        {
            "ray_n_gates": (("time",), counts, {}),
            "ray_start_index": (("time",), np.cumsum(counts) - counts, {}),
            "VEL": (("n_points",), both(VELOCITY)[inside], {}),
        }
    )
    np.testing.assert_array_equal(low.VEL, np.where(inside[:RAYS], VELOCITY, np.nan))
    np.testing.assert_array_equal(high.VEL, VELOCITY[:, :6])


@pytest.mark.parametrize(
    "changes",
    [
        {
            "ray_start_range": (("time",), np.repeat([250.0, 50.0], RAYS), {}),
            "ray_gate_spacing": (("time",), np.repeat([500.0, 100.0], RAYS), {}),
        },
        {"range": (("sweep", "range"), np.outer([500, 100], np.arange(GATES) + 0.5), {})},
        {"range": (("sweep", "range"), np.outer([0.5, 0.1], np.arange(GATES) + 0.5), {"units": "km"})},
    ],
)
def test_gates_that_differ_between_sweeps(read, changes):
    assert [sweep.range[-1].item() for sweep in read(changes)] == pytest.approx([4750, 950])


def test_exclusive_ends_and_negative_azimuths(read):
    changes = {
        "sweep_end_ray_index": (("sweep",), [RAYS, 2 * RAYS], {}),
        "azimuth": (("time",), np.tile((AZIMUTH + 180) % 360 - 180, 2), {}),
    }
    for sweep in read(changes):
        np.testing.assert_array_equal(sweep.azimuth, AZIMUTH)
        np.testing.assert_array_equal(sweep.VEL, VELOCITY)


def test_a_ray_without_a_direction_is_left_out_with_a_warning(read):
    azimuth = np.tile(AZIMUTH, 2)
    azimuth[7] = -9999
    with pytest.warns(core.RadarDataWarning, match="1 ray.* no direction"):
        low, high = read({"azimuth": (("time",), azimuth, {"_FillValue": -9999.0})})
    np.testing.assert_array_equal(low.VEL, np.delete(VELOCITY, 7, axis=0))
    assert high.sizes["azimuth"] == RAYS


def test_a_moving_platform_keeps_its_track(tmp_path):
    tree = core.open_radar(
        cfradial1(tmp_path / "in.nc", {"latitude": (("time",), np.linspace(10, 11, 240), {})})
    )
    assert tree["latitude"] == pytest.approx(10.5)
    assert tree["sweep_1"]["platform_latitude"][-1] == 11


def test_a_truncated_classic_file_gives_its_whole_sweeps(tmp_path):
    data = cfradial1(tmp_path / "in.nc", kind="NETCDF3_CLASSIC", sweeps=4, grows=True).read_bytes()
    with pytest.warns(core.RadarDataWarning, match="truncated.* 2 whole"):
        sweeps = sweeps_of(core.open_radar(data[: len(data) * 2 // 3]))
    np.testing.assert_array_equal([sweep.VEL for sweep in sweeps], [VELOCITY, VELOCITY])


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("share", [0.01, 0.5, 0.98])
def test_other_truncated_files_are_refused(tmp_path, kind, share):
    data = cfradial1(tmp_path / "in.nc", kind=kind).read_bytes()
    with pytest.raises(core.RadarDataError, match="truncated"):
        core.open_radar(data[: int(len(data) * share)])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"azimuth": None}, "not CfRadial radar data.*VEL"),
        ({"azimuth": None, "x": ((), 0.0, {}), "y": ((), 0.0, {})}, "Cartesian"),
        ({"elevation": (("time",), np.full(2 * RAYS, 90.0), {})}, "vertically pointing"),
        ({"sweep_start_ray_index": None}, "no sweep_start_ray_index"),
        ({"range": (("range",), np.zeros(GATES), {})}, "order of range"),
        ({"VEL": (TABLE, both(VELOCITY), {"units": "ft/s"})}, "'ft/s'"),
    ],
)
def test_refusals(read, changes, cause):
    with pytest.raises(core.RadarDataError, match=cause):
        read(changes, kind="NETCDF3_CLASSIC")


def test_cdf5_is_refused_with_the_way_to_convert_it(read):
    with pytest.raises(core.RadarDataError, match="nccopy"):
        read(kind="NETCDF3_64BIT_DATA")


@pytest.mark.filterwarnings("ignore::core.errors.RadarDataWarning")
@pytest.mark.slow
def test_damage_to_a_classic_header_is_read_or_refused(tmp_path):
    whole = cfradial1(tmp_path / "in.nc", kind="NETCDF3_CLASSIC", grows=True).read_bytes()
    random, refused = np.random.default_rng(6), 0
    for _ in range(150):
        data = bytearray(whole)
        data[random.integers(900)] = random.integers(256)
        try:
            tree = core.open_radar(data)
            assert core.velocity_field(tree["sweep_0"]) or "field=" in tree.attrs["ringfold_warnings"]
        except core.RadarDataError:
            refused += 1
    assert 30 < refused < 140


@pytest.mark.parametrize("export", ["to_cfradial1", "to_cfradial2"])
def test_files_that_xradar_exported(tmp_path, export):
    (tmp_path / "scan.h5").write_bytes(odim({"dataset1/where": {"a1gate": 9}}))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        getattr(xradar.io, export)(with_xradar(tmp_path / "scan.h5", "odim"), tmp_path / "out.nc")
    (sweep,) = sweeps_of(core.open_radar(tmp_path / "out.nc"))
    np.testing.assert_array_equal(sweep.VRADH, VELOCITY)
    assert abs(sweep.time[9] - START) < np.timedelta64(1, "s")


def test_a_result_that_xarray_wrote(tmp_path):
    result = core.dealias(volume())
    result.to_netcdf(tmp_path / "tree.nc")
    for before, after in zip(
        sweeps_of(result), sweeps_of(core.open_radar(tmp_path / "tree.nc")), strict=True
    ):
        np.testing.assert_array_equal(after.VRADDH, before.VRADDH)
        np.testing.assert_array_equal(after.time, before.time)


@pytest.mark.filterwarnings("ignore::core.errors.RadarDataWarning")
@pytest.mark.slow
def test_damage_to_the_data_is_read_or_refused(tmp_path):
    random = np.random.default_rng(5)
    names = ("time", "range", "azimuth", "elevation", "fixed_angle", "latitude", "nyquist_velocity")
    read = 0
    for _ in range(80):
        with netCDF4.Dataset(cfradial1(tmp_path / "in.nc", kind="NETCDF3_CLASSIC"), "r+") as file:
            variable = file[random.choice([*names, "sweep_start_ray_index", "sweep_end_ray_index"])]
            odd = [-1, 0, 2**31 - 1] + [np.nan, np.inf, 1e300] * (variable.name in names)
            variable[tuple(random.integers(size) for size in variable.shape)] = random.choice(odd)
        try:
            sweeps = sweeps_of(core.open_radar(tmp_path / "in.nc"))
        except core.RadarDataError:
            continue
        read += 1
        assert all(abs(sweep.VEL).max() <= 16 and (abs(sweep.azimuth) <= 360).all() for sweep in sweeps)
        assert all((abs(sweep.elevation) <= 360).all() and sweep.range[-1] < 1e7 for sweep in sweeps)
    assert read > 40
