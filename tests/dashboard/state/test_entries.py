import numpy as np
import pytest

from core import RadarDataError, Wind
from dashboard.state import entries


@pytest.mark.parametrize(
    "text", ["15.6", " 15,6 ", "15.6 m/s", "15.6M/S", "１５．６", "+1.56e1", "±15.6", "\u200b15.6\xa0"]
)
def test_a_nyquist_velocity_as_people_type_it(text):
    assert entries.nyquist(text) == 15.6


@pytest.mark.parametrize(
    "text", ["0", "-5", "−5", "5000", "1e999", "nan", "inf", "fast", "30 furlongs", "1,500", "1_5", "1 5"]
)
def test_a_bad_nyquist_velocity_is_refused_by_name(text):
    with pytest.raises(RadarDataError, match="Nyquist velocity"):
        entries.nyquist(text)


def test_an_empty_box_gives_no_value():
    assert entries.nyquist(" ") is None
    assert entries.wind("20", "") is None
    assert entries.wind_profile("\n") is None
    assert entries.wind("20 m/s", "270°") == Wind(20, 270)


@pytest.mark.parametrize(
    "text",
    [
        "500 12.5 200\n3000 25 250",
        "500,12.5,200\r\n\r\n3000,25,250\r\n",
        "500, 12.5, 200\n3000, 25, 250",
        "\ufeffHeight (m);Speed (m/s);Direction\n500;12,5;200\n3000;25;250\n;;",
        '"500"\t"12,5"\t"200"\t\n3000\t25\t250',
        "height direction speed\n500 200 12.5\n3000 250 25",
    ],
)
def test_a_wind_profile_as_it_is_pasted(text):
    assert entries.wind_profile(text) == Wind((12.5, 25), (200, 250), (500, 3000))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("height (m), speed (bft), direction\n500, 12, 200", "bft"),
        ("500 12\n900 14", "Line 1 .* not three numbers"),
        ("1,500 12 200", "line 1 .* two ways"),
        ("500;12,5;200\n1.500;18;225", "line 2 .* two ways"),
        ("0.5 12 200\n3 25 250", "look like km"),
    ],
)
def test_a_profile_that_could_be_misread_is_refused(text, cause):
    with pytest.raises(RadarDataError, match=cause):
        entries.wind_profile(text)


@pytest.mark.parametrize(("text", "speed"), [("50 kt", 25.722), ("95 km/h", 26.389), ("50KTS", 25.722)])
def test_a_speed_in_other_units(text, speed):
    assert entries.nyquist(text) == pytest.approx(speed, abs=1e-3)
    assert entries.wind(text, "sw").speed == pytest.approx(speed, abs=1e-3)


@pytest.mark.parametrize("boxes", [("SW 20", ""), ("", "SW 20"), ("sw 20", "90"), ("20", "south-west")])
def test_a_whole_wind_in_either_box(boxes):
    assert entries.wind(*boxes) == Wind(20, 225)


@pytest.mark.parametrize(
    "text",
    [
        "35.25, -97.5, 370",
        "35.25,-97.5,370",
        "(35.25, −97.5, 370)",
        "35,25; -97,5; 370 m",
        "35,25 -97,5 370",
        "35.25 N, 97.5 W, 370",
        "35.25°N\t97.5°W\t370m",
        "97.5W 35.25N 370",
        "35°15′N 97°30′00″W 370",
        "35.25 262.5 1213.91 ft",
    ],
)
def test_a_position_as_people_type_it(text):
    assert entries.site(text) == pytest.approx((35.25, -97.5, 370), abs=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "Norman",
        "-97.5 35.25 370",
        "35 N 97 S 370",
        "-35 N 97 W 9",
        "35°75'N 97W 9",
        "0 0 0",
        "35 15 97 30 9",
    ],
)
def test_a_position_that_could_be_misread_is_refused(text):
    with pytest.raises(RadarDataError, match=r"position|latitude|longitude"):
        entries.site(text)


def test_what_the_boxes_show_reads_back_the_same():
    dice = np.random.default_rng(0)
    for _ in range(50):
        site = tuple(dice.uniform([-90, -180, 0], [90, 180, 5000]).round(4).tolist())
        assert entries.site(entries.site_text(site)) == pytest.approx(site, abs=0.5)
        assert entries.site(entries.site_text(site))[:2] == site[:2]
        heights = np.cumsum(dice.uniform(60, 900, 8)).round(2)
        wind = Wind(*dice.uniform(0, [[90], [360]], (2, 8)).round(2), heights, bool(dice.integers(2)))
        assert entries.wind_profile(entries.profile_text(wind)) == wind
