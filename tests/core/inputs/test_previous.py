"""The volume before guides the level, and the data overrules it."""

import numpy as np
import pytest

import core
from tests.core import winds

SECTOR = np.arange(50.5, 70)
NOON = np.datetime64("2020-06-01T12:00", "ns")


def scanned(truth, nyquist, minutes=0, latitude=35.0, **geometry):
    sweep = winds.sweep(truth, nyquist, **geometry)
    time = np.full(len(truth), NOON + np.timedelta64(minutes, "m"))
    return sweep.assign_coords(time=("azimuth", time), latitude=latitude, longitude=-97.0, altitude=300.0)


@pytest.fixture(scope="module")
def before():
    return core.dealias(scanned(winds.uniform(30), 10.0))


def sector(**scan):
    return scanned(winds.uniform(32, azimuth=SECTOR), 10.0, azimuth=SECTOR, **scan)


def test_a_narrow_sector_takes_its_level_from_the_volume_before(before):
    truth = winds.uniform(32, azimuth=SECTOR)
    assert abs(core.dealias(sector())["VRADDH"] - truth).min() > 10
    np.testing.assert_allclose(core.dealias(sector(minutes=5), previous=before)["VRADDH"], truth, atol=0.01)


def test_the_data_overrules_a_result_that_was_a_fold_off(before):
    wrong = before.assign(VRADDH=before["VRADDH"] + 20)
    result = core.dealias(scanned(winds.uniform(30), 10.0, 5), previous=wrong)
    np.testing.assert_allclose(result["VRADDH"], winds.uniform(30), atol=0.01)


def test_a_guess_is_not_handed_on(before):
    doubted = before.assign(VRADDH_FLAG=before["VRADDH_FLAG"] | np.uint8(core.Flag.DOUBTFUL))
    guided, alone = core.dealias(sector(), previous=doubted), core.dealias(sector())
    np.testing.assert_array_equal(guided["VRADDH"], alone["VRADDH"])


@pytest.mark.parametrize(("scan", "why"), [({"minutes": 300}, "5 hours"), ({"elevation": 9.0}, "no sweep")])
def test_a_result_that_says_nothing_of_this_scan_is_set_aside(before, scan, why):
    with pytest.warns(core.RadarDataWarning, match=why):
        guided = core.dealias(sector(**scan), previous=before)
    np.testing.assert_array_equal(guided["VRADDH"], core.dealias(sector(**scan))["VRADDH"])


def test_refusals(before):
    with pytest.raises(core.RadarDataError, match="same radar"):
        core.dealias(sector(latitude=40.0), previous=before)
    with pytest.raises(core.RadarDataError, match="not a dealiased volume"):
        core.dealias(sector(), previous=sector())
    with pytest.raises(core.RadarDataError, match="robust"):
        core.dealias(sector(), previous=before, method="paper")
