"""Programs such as vol2bird take row i of an ODIM_H5 scan to lie at (i + 0.5) x 360 / nrays."""

import io

import h5py
import numpy as np
import pytest

import core
from core.io import building
from core.io.formats.odim.ordering import circle_rows
from core.writers import encode
from tests.core.io.writers.volumes import START, assert_same_volume, sweep, volume

JITTER = np.random.default_rng(0).uniform(-0.12, 0.12, 720)
SCANS = {  # azimuths as scanned, the rows, and the rays left out
    "circle": (np.arange(360) + 0.5, 360, 0),
    "rays on the rows' edges": (np.arange(360) + JITTER[:360], 360, 0),
    "sector": (np.arange(60, 180) + 0.5, 360, 0),
    "sector across north, anticlockwise": (np.arange(385, 310, -0.5) - 0.25, 720, 0),
    "uneven sector": (np.arange(100, 140) + 0.5 + JITTER[:40], 360, 0),
    "two sectors": (np.r_[10:50, 200:260] + 0.5, 360, 0),
    "a ray missing": (np.delete(np.arange(360) + 0.5, 77), 360, 0),
    "one ray too many": (np.arange(133, 494) + 0.5, 360, 1),
    "overlap": (np.arange(275, 647) + 0.5 + JITTER[:372], 360, 12),
    "rays of 0.98 degrees": (np.arange(367) * 360 / 367 + 5, 367, 0),
    "coarse sector": (np.arange(0, 90, 2.5), 144, 0),
    "one ray": (np.array([200.2]), 360, 0),
}


def marked(azimuth):
    """A scan whose velocity is a tenth of its azimuth."""
    rays, marks = azimuth.size, np.repeat(azimuth[:, None] % 360 / 10, 4, axis=1).astype("f4")
    times = building.times_after(START, np.arange(rays) / 20)
    return volume(sweep(rays=rays, gates=4, azimuth=azimuth, time=times, moments={"VRADH": marks}))


@pytest.mark.parametrize("kind", SCANS)
def test_each_ray_is_in_the_row_of_its_azimuth(kind):
    azimuth, rows, left_out = SCANS[kind]
    content, warnings = encode(tree := marked(azimuth), "odim")
    with h5py.File(io.BytesIO(content)) as file:
        stored, where = file["dataset1/data1/data"][:, 0], dict(file["dataset1/where"].attrs)
        filled = stored != file["dataset1/data1/what"].attrs["nodata"]
        assert {np.size(value) for value in file["dataset1/how"].attrs.values()} == {1, rows}
    assert (stored.size, where["nrays"], filled.sum(), warnings) == (rows, rows, azimuth.size - left_out, [])
    astray = (10 * stored * rows / 360 - np.arange(rows) - 0.5 + rows / 2) % rows - rows / 2
    assert abs(astray[filled]).max() <= 0.75
    if not left_out:
        assert stored[where["a1gate"]] == pytest.approx(azimuth[0] % 360 / 10)
    assert_same_volume(tree, core.open_radar(content))


def test_the_later_of_two_rays_is_left_out_and_many_are_worth_a_warning():
    azimuth = np.arange(400) + 0.5
    assert list(circle_rows(azimuth, np.arange(400)).left_out) == list(range(360, 400))
    (warning,) = encode(marked(azimuth), "odim")[1]
    assert "miss 40 of the 400 rays" in warning


@pytest.mark.parametrize("seed", range(40))
def test_any_rays_are_placed_within_reach_or_kept_apart(seed):
    rng = np.random.default_rng(seed)
    step, rays = rng.choice([0.01, 0.3, 0.5, 0.93, 1, 7]), int(rng.integers(1, 800))
    azimuth = rng.uniform(0, 360) + step * (np.arange(rays) + rng.normal(0, rng.choice([0, 0.1, 2]), rays))
    rows = circle_rows(azimuth, np.arange(rays))
    np.testing.assert_array_equal(rows.stored[rows.places], np.arange(rays))
    count, filled = rows.rays.size, np.flatnonzero(rows.rays >= 0)
    astray = (azimuth[rows.rays[filled]] * count / 360 - filled - 0.5 + count / 2) % count - count / 2
    assert abs(astray).max() <= 0.7501 and abs(rows.start) <= 180 / count + 1e-4
