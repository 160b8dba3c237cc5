"""A radar whose file does not say where it stands."""

import numpy as np
import pytest
import xarray as xr

import core
from core.io.site import parse_site
from core.sweep.site import altitude_of, site_of
from tests.core.io.join.parts import file_of, scan
from tests.core.io.made import cinrad, datamet, nexrad
from tests.core.io.made.other_programs import odim

pytestmark = pytest.mark.filterwarnings("error::core.errors.RadarDataWarning")
SITE = (35.333, -97.278, 370.0)
UNPLACED = {
    "nexrad": nexrad.old,
    "cinrad": cinrad.legacy,
    "odim without": lambda: odim({"where": {"lat": None, "lon": None, "height": None}}),
    "odim at zero": lambda: odim({"where": {"lat": 0.0, "lon": 0.0}}),
    "odim with a code": lambda: odim({"where": {"lat": -9999.0, "lon": -9999.0}}),
}


@pytest.mark.parametrize("kind", UNPLACED)
def test_an_unknown_position_is_warned_of_unless_it_is_given(kind):
    with pytest.warns(core.RadarDataWarning, match=r"position.*site=.*--site"):
        assert site_of(core.open_radar(UNPLACED[kind]())) is None
    placed = core.open_radar(UNPLACED[kind](), site=SITE)
    assert site_of(placed) == SITE and "ringfold_warnings" not in placed.attrs


@pytest.mark.parametrize("format", ["cfradial1", "cfradial2", "odim"])
def test_the_site_replaces_the_files_and_is_saved(format):
    result = core.dealias(core.open_radar(odim(), site=np.array(SITE)))
    assert site_of(core.open_radar(core.writers.to_bytes(result, format))) == SITE


def test_one_part_with_a_position_places_the_volume():
    first, second, _ = scan()
    with pytest.warns(core.RadarDataWarning, match="position"):
        unplaced = file_of(first, site=None)
    tree = core.open_radar([unplaced, file_of(second, site=SITE)])
    assert site_of(tree) == SITE and "ringfold_warnings" not in tree.attrs


@pytest.mark.parametrize(
    ("site", "cause"),
    [
        ((35.3,), "three numbers"),
        ((35.3, -97.3, 370, 1), "three numbers"),
        ("123", "three numbers"),
        ((-97.3, 35.3, 370), "before the longitude"),
        ((35.3, 400, 370), "longitude"),
        ((35.3, -97.3, np.nan), "altitude"),
        ((0, 0, 0), "unknown"),
    ],
)
def test_a_site_that_cannot_be(site, cause):
    with pytest.raises(core.RadarDataError, match=cause):
        core.open_radar(odim(), site=site)


@pytest.mark.parametrize(
    "typed",
    [
        "35.5,-97.25,370",
        "(35.5, -97.25, 370.0)",
        " 35.5 −97.25 370 m ",
        "35,5; -97,25; 370",
        "35,5, -97,25, 370",
        "35,5 262,75 370",
        "35.5N 97.25W 1213.91ft",
        "97.25° W, 35.5° N, 370",
        "35°30'N 97°15'0\"W 370",
        "N35.5 W97.25 370",
        "35.5,-97.25,370,",
        "35.5 deg N / 262.75 deg E / 370",
        "35°30,0' -97°15'00'' 370",
        "35°30′00″N 97°15′00″W 370",
        "３５．５，-９７．２５，３７０",
    ],
)
def test_a_site_as_people_type_it(typed):
    assert parse_site(typed) == pytest.approx((35.5, -97.25, 370), abs=0.001)


@pytest.mark.parametrize(
    "typed",
    [
        "35.5",
        "35.5 120 m",
        "35,5 97",
        "35,5,97,2,370",
        "35.5 -97.25W 370",
        "35N 97S 370",
        "35 97 1,626",
        "35°70' 97 1",
        "35°60' 97 1",
        "35°20'60\" 97 1",
        "35.5°20' 97 1",
        "35 20 N 97 17 W",
        '35°20"N 97°17"W',
        "+35.5S 97.25W",
        "N35.5S 97.25W",
        "35.5E 97.25W",
        "35.5N 262.75W",
        ".5 97.25",
        "3e1 97.25",
    ],
)
def test_a_site_is_never_guessed(typed):
    with pytest.raises(core.RadarDataError):
        parse_site(typed)


@pytest.mark.parametrize("typed", ["35.5,-97.25", "35,5 -97,25", "35°30'N 97°15'W", "97.25 W, 35.5 N"])
def test_a_site_without_an_altitude_keeps_that_of_the_file(typed):
    assert site_of(core.open_radar(odim(), site=parse_site(typed))) == (35.5, -97.25, 174)
    assert site_of(core.open_radar(nexrad.old(), site=parse_site(typed))) == (35.5, -97.25, 0)


def test_a_file_without_an_altitude_keeps_its_position():
    content = datamet.volume(more={"navigation.txt": "orig_lat = 45\norig_lon = 9\n"})
    assert site_of(core.open_radar(content)) == (45, 9, 0)


@pytest.mark.parametrize("seed", range(5))
def test_any_site_is_read_back_from_degrees_minutes_and_seconds(seed):
    def typed(angle, letters):
        minutes, seconds = divmod(round(abs(angle) * 3600), 60)
        return f"{minutes // 60}°{minutes % 60}'{seconds}\"{letters[0] if angle > 0 else letters[1]}"

    near_zero = np.random.default_rng(seed).uniform(-1, 1, (20, 2))
    for north, east in np.concatenate([near_zero, near_zero * (90, 180)]):
        for text in (f"{typed(north, 'NS')} {typed(east, 'EW')}", f"{north:.5f},{east:.5f}"):
            assert parse_site(text) == pytest.approx((north, east), abs=0.0002)


def test_a_sweep_has_the_site_of_its_volume():
    assert site_of(core.open_radar(odim(), site=SITE)["sweep_0"]) == SITE


def test_an_altitude_counts_without_a_position_unless_it_is_zero():
    assert altitude_of(xr.Dataset({"altitude": 3000.0})) == 3000
    assert altitude_of(xr.Dataset({"latitude": 0.0, "longitude": 0.0, "altitude": 0.0})) is None
    assert altitude_of(xr.Dataset({"latitude": 52.0, "longitude": 4.0, "altitude": 0.0})) == 0
