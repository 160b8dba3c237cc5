"""Winds as people write them down."""

import numpy as np
import pytest

import core
from core import Wind
from tests.core import winds

KNOT = 1852 / 3600
RULE = "-" * 77
WYOMING = f"""\
<HTML><TITLE>University of Wyoming - Radiosonde Data</TITLE>
<H2>00000 XXX Nowhere Observations at 12Z 01 Jun 2020</H2>
<PRE>
{RULE}
   PRES   HGHT   TEMP   DWPT   RELH   MIXR   DRCT   SKNT   THTA   THTE   THTV
    hPa     m      C      C      %    g/kg    deg   knot     K      K      K
{RULE}
 1000.0     90
  970.0    350   21.0   18.0     83  13.59    170     10  296.7  336.1  299.1
  925.0    760   19.0   16.0     83  12.52                298.7  335.4  301.0
  850.0   1490   16.0    9.0     63   8.55    220     40  302.9  328.7  304.5
  300.0   9550  -37.0                         260     80  333.1         333.1
</PRE><H3>Station information and sounding indices</H3><PRE>
                         Station identifier: XXX
                             Station number: 00000
                          Station elevation: 350.0
</PRE></HTML>
"""
WYOMING_CSV = """\
time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,wind direction_degree,wind speed_m/s
2020-06-01 11:02:00,-97.4,35.2,970.0,  350, 21.0,170,  5.0
2020-06-01 11:04:00,-97.4,35.2,925.0,  760, 19.0,   ,
2020-06-01 11:06:00,-97.4,35.2,850.0, 1490, 16.0,220, 20.0
"""
SHARPPY = """\
%TITLE%
 XXX   200601/1200

   LEVEL       HGHT       TEMP       DWPT       WDIR       WSPD
-------------------------------------------------------------------
%RAW%
 1000.00,     90.00,  -9999.00,  -9999.00,  -9999.00,  -9999.00
  970.00,    350.00,     21.00,     18.00,    170.00,     10.00
  850.00,   1490.00,     16.00,      9.00,    220.00,     40.00
  300.00,   9550.00,    -37.00,  -9999.00,    260.00,     80.00
%END%

Sfc-3km AGL Lapse Rate:  19 C / 6.4 C/km
"""
HEADER = "height speed direction\n"


def assert_wind(wind, speed, direction, height=None, above_sea_level=False):
    np.testing.assert_allclose(wind.speed, speed, atol=1e-6)
    np.testing.assert_allclose(wind.direction, direction, atol=1e-6)
    assert wind.height == (height and pytest.approx(height))
    assert wind.above_sea_level == above_sea_level


@pytest.mark.parametrize(
    ("text", "speed", "direction"),
    [
        ("SW 20", 20, 225),
        (" sw20 ", 20, 225),
        ("SW 12,5", 12.5, 225),
        ("ＳＷ ２０", 20, 225),
        ("NNE 50 kt", 50 * KNOT, 22.5),
        ("225° 90 km/h", 25, 225),
        ("270/15", 15, 270),
        ("225 20", 20, 225),
        ("225 20 m/s", 20, 225),
        ("22520KT", 20 * KNOT, 225),
        ("20 m/s from the south-west", 20, 225),
        ("westerly 10 m s-1", 10, 270),
    ],
)
def test_one_wind(text, speed, direction):
    assert_wind(Wind.read(text), speed, direction)


@pytest.mark.parametrize(
    "text",
    [
        WYOMING,
        WYOMING[WYOMING.index("PRES ") :],
        SHARPPY,
        SHARPPY[SHARPPY.index("%RAW%") :],
        SHARPPY.replace("\n", "\r"),
    ],
    ids=["Wyoming", "Wyoming from PRES on", "SHARPpy", "SHARPpy from RAW on", "SHARPpy with CR"],
)
def test_a_sounding_skips_levels_with_no_wind(text):
    assert_wind(Wind.read(text), KNOT * np.array([10, 40, 80]), [170, 220, 260], (350, 1490, 9550), True)


def test_wyomings_csv():
    assert_wind(Wind.read(WYOMING_CSV), [5, 20], [170, 220], (350, 1490), True)


@pytest.mark.parametrize(
    ("text", "above_sea_level"),
    [
        ("500 10 180\n1500 20 270", False),
        ("height,speed (m/s),direction\nm,-,-\n500,10,180\n1500,20,270", False),
        ("height,speed,direction\n500,10,180\n1000,NaN,200\n1200,-9999,-9999\n1500,20,270", False),
        ("Direction;Speed (km/h);Height (km)\n180;36,0;0,5\n270;72,0;1,5", False),
        ("My sounding\n\nheight_m_asl\tdir\twspd\n1500\t270\t20\n500\tS\t10\n", True),
        ("altitude speed direction\nm m/s deg\n500 10 180\n1500 20 270", True),
        (
            "Height above ground,Mean wind speed,Direction (from true north)\n500,10,180\n1500,20,270",
            False,
        ),
        ("height a.s.l.,speed,wind direction [°]\n500,10,180\n1500,20,270", True),
        (HEADER + "500 10 180\ninversion\n# 900 50 90\ncloud base at 1200\n1500 20 270\nmade by hand", False),
        ("# height speed direction\n# launch 1\n500 10 180\n500 11 180\n1500 20 270", False),
        (
            "time,z,speed,direction\n12:00,500,10,180\nsignal lost,,,\n12:04,1500,20,270\nMean,1000,15,225",
            False,
        ),
        ("height (100 m),speed,direction (0-360)\n5,10,180\n15,20,270", False),
        ("Launched 20 km from the radar\nheight (m) speed direction\n500 10 180\n1500 20 270", False),
        ("# Wind speed and direction by height\n" + HEADER + "500 10 180\n1500 20 270", False),
        ("# 北京\nheight (m)  wind speed [m s-1]  direction\n500 10 180\n1500 20 270", False),
        ("# München\n" + HEADER + "# made by hand\n500 10 180\n1500 20 270", False),
        ('"height","speed","direction"\n"500","10,0","180"\n"1500","20,0","270"', False),
        ('"height" "wind speed" "direction"\n500 10 180\n1500 20 270', False),
        ("station,height,speed,direction\n北京,500,10,180\n北京,1500,20,270", False),
        ("500,0 10,0 180\n1500 20 270", False),
        ("500, 10, 180\n1500,20,270", False),
        ("station height,gust speed,height,speed,direction\n9,30,500,10,180\n9,40,1500,20,270", False),
        ("height,ascent speed,direction,u,v\n500,5,180,0,10\n1500,5,270,20,0", False),
        ("height,speed,direction\n-9999,-9999,-9999\n500,10,180\n1500,20,270", False),
        (
            "Converted from ft and knots\nheight (m AGL), speed (m/s), direction\n500,10,180\n1500,20,270",
            False,
        ),
        ("altitude (m AGL),u,v\n500,0,10\n1500,20,0", False),
    ],
)
def test_tables(text, above_sea_level):
    assert_wind(Wind.parse(text), [10, 20], [180, 270], (500, 1500), above_sea_level)


@pytest.mark.parametrize("title", ["height (100 ft)", "height [x100ft]", "height in 100s of feet"])
def test_heights_in_hundreds_of_feet(title):
    assert_wind(Wind.parse(f"{title},speed,direction\n10,5,180\n50,9,200"), [5, 9], [180, 200], (304.8, 1524))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "gbk"])
@pytest.mark.parametrize("title", ["direction (°),T", "direction [°],T (°C)"])
def test_a_file_as_windows_saves_it(tmp_path, title, encoding):
    path = tmp_path / "wind.csv"
    path.write_bytes(f"München\r\nheight,speed (kt),{title}\r\n500,10,180,9\r\n".encode(encoding))
    assert_wind(Wind.read(path), [10 * KNOT], [180], (500,))
    assert Wind.read(str(path)) == Wind.read(path)
    with pytest.raises(core.RadarDataError, match="not understood"):
        Wind.parse(str(path))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not understood"),
        ("20 30", "which number is the direction"),
        ("SW 900", "out of range"),
        ("sounding.txt", "no file"),
        ("0.5 10 180\n1.5 20 270", "look like km"),
        ("height;speed;direction\n1.500;10;180", "two ways"),
        ("height,speed (bft),direction\n500,5,180", "unit"),
        ("height speed direction\n500 10 180\n900 12", "Line 3"),
        ("height,speed,direction\n500,,", "no whole level"),
        ("height,speed,direction", "no whole level"),
        (WYOMING + WYOMING, "several wind profiles"),
        (SHARPPY + SHARPPY, "several wind profiles"),
        ("500 10 180\n3000 20 270\n520 12 190\n3020 20 260", "several wind profiles.*line 3"),
        (HEADER + "500 10 180\n500 20 20\n3000 20 270\n3000 30 40", "several wind profiles.*line 3"),
        ("time,z,u,v\n00,500,1,2\n12,520,2,3\n00,3000,3,4\n12,3020,4,5", "several wind profiles.*line 4"),
        ("# heights in ft\n" + HEADER + "1000 20 200", "Line 1 .*“ft”"),
        ("Heights in km\n" + HEADER + "1 20 200", "Line 1 .*“km”"),
        (HEADER + "1000 20 200\nAll speeds are in knots.", "Line 3 .*“knots”"),
        (HEADER + "ft kt\n1000 20 200", "Line 2 .*“ft”"),
        ("Heights above sea level\n" + HEADER + "1000 20 200", "Line 1 .*“sea level”"),
        ("Metres AGL\naltitude speed direction\n1000 20 200", "Line 1 .*“agl”"),
        (HEADER + "500 10 180 inversion", "Line 2 .*4 values"),
        ("height (hundreds of feet),speed,direction\n50,5,180", "unit"),
        ("height (ft/100),speed,direction\n50,5,180", "unit"),
        ("height (Fuß),speed,direction\n500,5,180", "unit"),
        ("height,speed,direction (mils)\n500,5,180", "unit"),
        ("height,u,v (kt)\n500,5,8", "different units"),
        ("height,speed,direction,speed,direction\n500,5,180,9,200", "a column twice"),
        ("height,speed,direction,unit\n500,5,180,kt", "Line 2 .*“kt”"),
        ("Heights in 100 m\n" + HEADER + "80 20 200", "Line 1 .*“100 m”"),
        ("Direction in tens of degrees\n" + HEADER + "800 20 20", "Line 1 .*“tens of”"),
        ("Wind in Knoten\n" + HEADER + "800 20 20", "Line 1 .*“knoten”"),
        (HEADER + "500 12 200\n520 30 20\n3000 25 250\n3020 40 50", "several wind profiles.*line 3"),
        ("height,speed,direction (10 deg)\n500,5,18", "unit"),
        ("Title\nheight,speed (0.01 m/s),direction\n500,50,180", "Line 2 .*unit is not known"),
        ("height,speed,direction\nm,nautical,deg\n500,5,180", "Line 1 .*“speed nautical”"),
        ("height,speed <kt>,direction\n500,5,180", "unit"),
        ("height,speed,direction,gust (kt)\n500,5,180,9", "Line 1 .*no unit"),
        ("time,height,speed,direction\n1,500,5,180\n12Z in knots", "Line 3 .*“knots”"),
        ("500' 12 200\n900' 14 210", "line 1 .* not a number"),
        ("225\udcb0 20", "not understood"),
        ("z,speed,direction\n# speed in knots, height in m, direction\n50,9,180", "Line 1 .*unit"),
        ("z,speed,direction\nspeed in knots, height in m, direction\n50,9,180", "lines 1 and 2"),
        ("geopotential,u,v\n5000,5,8", "Line 1 .*not three numbers"),
        ("Скорость в узлах\n" + HEADER + "800 20 20", "Line 1 .*may be a unit"),
        ('height,speed,direction\n500,5,180\n900,"6,190\n1500,7,200', "Line 3 .*quote"),
        ("height,speed,direction\n500,12,5,180", "Line 2 .*4 values"),
        ("height,speed,direction\n500,1\x002,180", "not text"),
    ],
)
def test_what_is_unclear_is_refused(text, cause):
    with pytest.raises(core.RadarDataError, match=cause):
        Wind.read(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "gbk"])
@pytest.mark.parametrize(
    "header",
    [
        "# 风速单位：节\nheight,speed,direction",
        "節\nheight,speed,direction",
    ],
)
def test_knots_in_chinese_are_not_read_as_metres_per_second(header, encoding):
    with pytest.raises(core.RadarDataError, match=r"Line 1 .*unit"):
        Wind.parse(f"{header}\n500,20,180\n1500,40,270\n".encode(encoding))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gbk"])
@pytest.mark.parametrize(
    ("header", "factor", "above_sea_level"),
    [
        ("height,speed,direction\n米,节,度", KNOT, False),
        ("高度,风速,风向", 1, False),
        ("海拔高度（米），风速（米/秒），风向（度）", 1, True),
        ("离地高度(m),水平风速(公里/小时),水平风向", 1 / 3.6, False),
        ("位势高度,风速,风向\n位势米,0.1米/秒,度", 0.1, True),
    ],
)
def test_a_table_in_chinese(header, factor, above_sea_level, encoding):
    wind = Wind.parse(f"{header}\r\n500,20,180\r\n1500,40,270\r\n".encode(encoding))
    assert_wind(wind, [20 * factor, 40 * factor], [180, 270], (500, 1500), above_sea_level)


@pytest.mark.parametrize(
    ("header", "rows", "above_sea_level"),
    [
        ("pressure,height,speed (m/s),direction", ["850,1500,10,180", "700,3000,20,270"], True),
        ("p (hPa),height (m AGL),speed (m/s),direction", ["850,1500,10,180", "700,3000,20,270"], False),
        ("气压(hPa),高度(m),温度,风速(m/s),风向", ["850,1500,9,10,180", "700,3000,2,20,270"], True),
        ("press,gph,wspd (0.1 m/s),wdir", ["85000,1500,100,180", "0,0,-8888,0", "70000,3000,200,270"], True),
        ("pressure_level,z,u,v", ["850,14709.975,0,10", "700,29419.95,20,0"], True),
        ("level,latitude,z,u,v", ["700,50,29419.95,20,0", "850,50,14709.975,0,10"], True),
        ("z (m**2 s**-2),u,v", ["14709.975,0,10", "29419.95,20,0"], True),
        ("p,z,u (m/s),v (m/s)", ["850,1500,0,10", "700,3000,20,0"], True),
        (",level,height,speed,direction", ["0,1,1500,10,180", "1,2,3000,20,270"], False),
    ],
)  # fmt: skip
def test_the_tables_of_other_tools(header, rows, above_sea_level):
    assert_wind(Wind.parse("\n".join([header, *rows])), [10, 20], [180, 270], (1500, 3000), above_sea_level)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("pressure,height,direction,speed,u_wind,v_wind\n850,1500,270,30,30,0", r"speed \(kt\)"),
        ("pressure,height,u_wind,v_wind\n850,1500,30,0", r"u_wind \(kt\)"),
        ("height,Temperatur,direction,speed\n1500,5,270,30", "temperatur"),
        ("gph,wdir,wspd\n1500,270,85", r"wspd \(0.1 m/s\)"),
        ("pressure,height,direction,speed (kt)\n850,4900,270,30\n700,9900,270,30", r"height \(ft\)"),
        ("p,z,u (m/s),v (m/s)\n1000,1.1e3,5,0\n975,3200,8,0", "geopotential"),
        ("z,u,v\n14700,5,0\n55000,20,0", "geopotential"),
    ],
)
def test_a_unit_that_another_tool_leaves_open_is_asked_for(text, cause):
    with pytest.raises(core.RadarDataError, match=cause):
        Wind.parse(text)


@pytest.mark.parametrize("seed", range(40))
def test_knots_that_are_stated_anywhere_are_converted_or_refused(seed):
    rng = np.random.default_rng(seed)
    knots = str(rng.choice(["kt", "KTS", "(knots)", "[kn]", "Knoten", "nœuds"]))
    rows = [["height", "speed", "direction", "note"], ["500", "20", "180", "a"], ["900", "40", "200", "b"]]
    place = seed % 5
    if place == 0:
        rows[0][rng.choice([1, 3])] += f"_{knots}"
    elif place == 1:
        rows.insert(1, ["m", knots, "deg", "-"])
    elif place == 2:
        rows[2][rng.choice([1, 3])] += f" {knots}"
    else:
        rows.insert(rng.integers(4), [f"{rng.choice(['', '# '])}All speeds are in {knots}"])
    mark = str(rng.choice([",", ";", "\t", " "]))
    try:
        wind = Wind.parse("\n".join(mark.join(row) for row in rows))
    except core.RadarDataError as error:
        assert "line" in str(error).lower()
    else:
        assert_wind(wind, [20 * KNOT, 40 * KNOT], [180, 200], (500, 900))


@pytest.mark.parametrize("seed", range(10))
def test_any_written_table_reads_back(seed):
    rng = np.random.default_rng(seed)
    height = np.cumsum(rng.integers(100, 900, 6))
    speed, direction = rng.uniform(0, 60, 6), rng.integers(0, 360, 6)
    unit, factor = [("m/s", 1), ("knots", KNOT), ("km/h", 1 / 3.6)][seed % 3]
    columns = [["height (m)", *height], [f"speed ({unit})", *speed / factor], ["direction", *direction]]
    mark = rng.choice([",", ";", "\t", "  "])
    rows = zip(*(columns[place] for place in rng.permutation(3)), strict=True)
    assert_wind(
        Wind.parse("\n".join(mark.join(map(str, row)) for row in rows)), speed, direction, tuple(height)
    )


def test_heights_above_the_sea_count_from_the_radars_altitude():
    azimuth = np.arange(80.5, 100)
    truth = winds.uniform(30, 90, azimuth)
    sweep = winds.sweep(truth, 10.0, azimuth=azimuth).assign_coords(latitude=46, longitude=8, altitude=3000)
    levels = [0, 0, 30, 30], [270] * 4, [0, 2500, 2900, 9000]
    np.testing.assert_allclose(core.dealias(sweep, wind=Wind(*levels, True))["VRADDH"], truth, atol=0.01)
    assert abs(core.dealias(sweep, wind=Wind(*levels))["VRADDH"] - truth).min() > 10
    with pytest.warns(core.RadarDataWarning, match="altitude is not known"):
        core.dealias(sweep.drop_vars(["latitude", "longitude", "altitude"]), wind=Wind(*levels, True))
