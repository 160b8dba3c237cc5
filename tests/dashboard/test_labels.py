"""Where the words on a figure lie."""

import numpy as np
import pytest

import core
from core.explore.ring import ring_profiles
from dashboard.map_marks import range_labels
from dashboard.profile_marks import tables
from dashboard.scenes import MapScene, RingScene
from tests.core.volumes import AZIMUTH, sweep_of, wind


def test_range_labels_lie_on_their_rings_and_whole_in_any_view():
    dice, sweep = np.random.default_rng(0), sweep_of(wind())
    labelled = 0
    for _ in range(40):
        x, y = dice.uniform(-40, 40, 2)
        half = dice.uniform(3, 70)
        scene = MapScene.of(sweep, x_range=(x - half, x + half), y_range=(y - half, y + half))
        for east, north, words in range_labels(scene):
            labelled += 1
            assert np.hypot(east, north) == pytest.approx(float(words.removesuffix(" km")), abs=0.05)
            across, up = scene.frame.shares(east, north)
            assert 0.1 <= across <= 0.9 and 0.05 <= up <= 0.95
    assert labelled > 60


@pytest.mark.parametrize("storm", [45, 135, 225, 315])
def test_range_labels_keep_off_the_storm(storm):
    def degrees_from_storm(azimuth):
        return np.abs((azimuth - storm + 180) % 360 - 180)

    sweep = sweep_of(np.where(degrees_from_storm(AZIMUTH)[:, None] < 60, wind(), np.nan))
    labels = range_labels(MapScene.of(sweep, x_range=(-70, 70), y_range=(-70, 70)))
    assert len(labels) == 3
    assert all(degrees_from_storm(np.degrees(np.arctan2(x, y))) > 70 for x, y, _ in labels)


@pytest.mark.parametrize("example", ["figure2", "typhoon-twice"])
def test_the_word_start_keeps_off_the_curve_and_inside_its_panel(example):
    result, stages = core.dealias_with_stages(core.example(example))
    size, half_label = np.array([270, 190]), np.array([14, 6])  # pixels
    for start in range(0, 360, 7):
        scene = RingScene(ring_profiles(result["sweep_0"], stages["sweep_0"], 90, start))
        ring, label = scene.ring, tables(scene.ring, scene.frame)["start"]
        gates = np.column_stack(scene.frame.shares(ring.angles, ring.continuous)) * size
        middle = gates[ring.start] + [label["rightward"][0], label["upward"][0]]
        assert not (np.abs(gates - middle) < half_label + 2).all(axis=1).any(), start
        assert (middle >= half_label).all() and (middle <= size - half_label).all(), start
