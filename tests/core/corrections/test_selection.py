import numpy as np
import pytest
from numpy.testing import assert_array_equal

import core
from core.corrections import echo_at, in_box, in_lasso, region_at
from core.sweep.geometry import Geometry
from tests.core.volumes import AZIMUTH, block, sweep_of, wind

ACROSS_NORTH = block(np.r_[350:360, 0:10], slice(20, 40))
SOUTH = block(slice(170, 190), slice(20, 40))


@pytest.mark.parametrize("pick", [echo_at, region_at])
@pytest.mark.parametrize("seed", range(3))
def test_a_click_takes_one_echo_across_north_in_any_ray_order(pick, seed):
    order = np.random.default_rng(seed).permutation(360)
    sweep = sweep_of(np.where(ACROSS_NORTH | SOUTH, wind(), np.nan)[order], AZIMUTH[order])
    assert_array_equal(pick(sweep, 1, 30), ACROSS_NORTH[order])


@pytest.mark.parametrize("pick", [echo_at, region_at])
def test_the_ends_of_a_sector_do_not_touch(pick):
    ends = np.where(block(slice(20, 340), slice(None)), np.nan, 5.0)
    assert_array_equal(pick(sweep_of(ends, AZIMUTH / 4), 0.5, 30), block(slice(0, 20), slice(None)))


@pytest.mark.parametrize("pick", [echo_at, region_at])
@pytest.mark.parametrize("point", [(30, 0), (500, 500), (np.nan, np.nan)])
def test_a_click_on_nothing_selects_nothing(pick, point):
    assert not pick(sweep_of(np.where(SOUTH, wind(), np.nan)), *point).any()


def test_a_region_ends_at_a_seam_and_an_echo_does_not():
    sweep = sweep_of(wind() - 30 * ACROSS_NORTH)
    assert_array_equal(region_at(sweep, 0, 30), ACROSS_NORTH)
    assert_array_equal(region_at(sweep, 30, 0), ~ACROSS_NORTH)
    assert echo_at(sweep, 0, 30).all()


def test_a_region_in_noise_takes_its_specks_and_does_not_leak():
    noise = np.random.default_rng(1).normal(0, 2.5, ACROSS_NORTH.shape)
    assert_array_equal(region_at(sweep_of(wind() + noise - 30 * ACROSS_NORTH), 0, 30), ACROSS_NORTH)


def test_a_click_on_a_noisy_gate_still_takes_the_region_around_it():
    final = wind() - 30 * ACROSS_NORTH + 9 * block(0, 30)
    assert_array_equal(region_at(sweep_of(final), 0, 30.5), ACROSS_NORTH)


def test_a_region_in_an_rhi():
    patch = block(slice(100, 140), slice(20, 40))
    sweep = sweep_of(10.0 + 30 * patch, azimuth=70.0, elevation=AZIMUTH / 6)
    x, y = (axis[120, 30] for axis in Geometry(sweep).positions)
    assert_array_equal(region_at(sweep, x, y), patch)


def test_a_box_is_the_same_from_any_corner_and_as_a_lasso():
    sweep = sweep_of(np.where(block(45, slice(None)), np.nan, wind()))
    expected = block(slice(1, 90), slice(None)) & ~block(45, slice(None))
    assert_array_equal(in_box(sweep, 0.001, 0.001, 70, 70), expected)
    assert_array_equal(in_box(sweep, 70, 0.001, 0.001, 70), expected)
    assert_array_equal(in_lasso(sweep, [0.001, 70, 70, 0.001], [0.001, 0.001, 70, 70]), expected)


def test_a_lasso_that_goes_round_twice_keeps_its_middle():
    turn = np.linspace(0, 4 * np.pi, 400)
    assert_array_equal(
        in_lasso(sweep_of(wind()), 20 * np.sin(turn), 20 * np.cos(turn)), block(..., slice(20))
    )


@pytest.mark.parametrize("line", [[], [1.0], [1.0, 20.0], [np.nan] * 3])
def test_a_lasso_with_no_area_selects_nothing(line):
    assert not in_lasso(sweep_of(wind()), line, line).any()


def test_wrong_arguments_are_explained():
    with pytest.raises(core.RadarDataError, match="one y for every x"):
        in_lasso(sweep_of(wind()), [1, 2, 3], [1, 2])
    for other in (core.example("figure2")["sweep_0"], core.dealias(core.example("figure2"))):
        with pytest.raises(core.RadarDataError, match="not one dealiased sweep"):
            in_box(other, 0, 0, 1, 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_region_does_not_leak_through_a_neck_at_the_end_of_its_seam(seed):
    arc, body = block(slice(100, 200), slice(30, 45)), block(slice(None), slice(25))
    seam, neck = block(slice(100, 106), slice(25, 30)), block(slice(198, 200), slice(25, 30))
    final = np.select([arc | seam, body, neck], [-12.0, 12.0, 12.0 - 4 * (np.arange(60) - 24)], np.nan)
    final += np.random.default_rng(seed).normal(0, 0.3, final.shape)
    region = region_at(sweep_of(final), 19, -33)
    assert region[arc].all()
    assert not region[body].any()


def test_a_region_is_one_of_two_patches_with_the_same_error():
    assert_array_equal(region_at(sweep_of(wind() - 30 * (ACROSS_NORTH | SOUTH)), 0, 30), ACROSS_NORTH)


def test_a_region_can_be_a_few_gates():
    few = block(slice(89, 92), slice(29, 32))
    assert_array_equal(region_at(sweep_of(wind() + 30 * few), 30.5, 0), few)
