"""Sorting a day's files into volumes, for the ways in which services scan."""

import random

import pytest

from core.io.join import Outline, Radar, SweepOutline
from core.io.join.group import group_volumes

NOON = 1_622_548_800
STRATEGIES = {  # seconds for each sweep, and the rounds that follow each other every 300 s
    "upward": (25, [[0.5, 1.5, 2.5, 4, 6, 9, 14, 20]]),
    "downward": (25, [[25, 12, 7, 4, 2, 1, 0.3]]),
    "down, then up": (22, [[5.5, 4.5, 3.5, 2.5, 1.5, 0.5, 8, 12, 17, 25]]),
    "two interleaved halves": (25, [[6.5, 3.5, 1, -0.2, 35, 16, 7.5, 2.5, 0.4, 40, 20, 9.5]]),
    "upper sweeps that alternate": (58, [[8, 3.6, 1.6, 1, 0.4], [6, 2.6, 1.6, 1, 0.4]]),
    "a low sweep slipped in": (25, [[0.5, 0.9, 1.3, 2.4, 0.5, 4, 6, 10, 19.5]]),
}


def day(strategy, moments=({"DBZH", "VRADH"},), radar="Alpha", count=4):
    """Return (volume, outline) for a file of each sweep and set of moments."""
    seconds, rounds = STRATEGIES[strategy]
    files = []
    for volume in range(count):
        for i, angle in enumerate(rounds[volume % len(rounds)]):
            start = NOON + 300 * volume + seconds * i
            for names in moments:
                velocity = "VRADH" if "VRADH" in names else None
                sweep = SweepOutline(
                    angle, start, start + seconds - 3, frozenset(names), velocity, start, 16.0
                )
                files.append(((radar, volume), Outline("ODIM_H5", Radar(radar), sweeps=(sweep,))))
    return files


def assert_sorted(files, seed=0):
    files = random.Random(seed).sample(files, len(files))
    found = [sorted(files[i][0] for i in members) for members in group_volumes([one for _, one in files])]
    labels = [label for label, _ in files]
    assert sorted(found) == [[label] * labels.count(label) for label in sorted(set(labels))]


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("moments", [[{"DBZH", "VRADH"}], [{"DBZH"}, {"VRADH"}, {"RHOHV"}]])
def test_volumes_that_follow_each_other_at_two_radars(strategy, moments):
    assert_sorted(day(strategy, moments) + day(strategy, moments, radar="Beta"))


@pytest.mark.parametrize("strategy", ["upward", "downward", "down, then up"])
@pytest.mark.parametrize("missed", range(1, 7))
def test_files_that_begin_and_end_within_a_volume(strategy, missed):
    assert_sorted(day(strategy)[missed:-2])


@pytest.mark.parametrize("strategy", ["upward", "downward", "down, then up"])
@pytest.mark.parametrize("seed", range(10))
def test_a_lost_file_costs_only_itself(strategy, seed):
    files = day(strategy)
    del files[random.Random(seed).randrange(len(files))]
    assert_sorted(files, seed)


def test_slow_sweeps_of_consesweepive_volumes_are_not_one_volume():
    sweeps = SweepOutline(0.5, NOON, NOON + 60), SweepOutline(1.5, NOON + 300, NOON + 360)
    assert group_volumes([Outline("UF", sweeps=(sweep,)) for sweep in sweeps]) == [[0], [1]]


@pytest.mark.parametrize("apart", [60, 150, 300])
def test_whole_volumes_stay_apart(apart):
    def whole(start):
        sweeps = [SweepOutline(i + 0.5, start + 10 * i, start + 10 * i + 9) for i in range(5)]
        return Outline("UF", sweeps=tuple(sweeps))

    assert group_volumes([whole(NOON + apart), whole(NOON)]) == [[1], [0]]
