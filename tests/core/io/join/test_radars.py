"""Which files are of one radar."""

import itertools
import random

import pytest
import xarray as xr

import core
from core.io.join.group import group_radars, radar_of
from tests.core.io.made.other_programs import odim

ELSEWHERE = {"lat": 60.3, "lon": 24.9}


def moments(first, second, where=None):
    reflectivity = {
        "what": {"source": second},
        "where": where or {},
        "dataset1/data1/what": {"quantity": "DBZH"},
    }
    return [odim({"what": {"source": first}}), odim(reflectivity)]


def tree(**attrs):
    return xr.DataTree(xr.Dataset(attrs=attrs))


@pytest.mark.parametrize(
    "sources",
    [
        ("WMO:02995", "WMO:02995,RAD:FI50,NOD:fikes"),
        ("WMO:2995", "NOD:fikes;WMO:02995"),
        ("RAD:FI50,PLC:Kesalahti", "RAD:FI50,PLC:Kesälahti,CTY:613"),
        ("WMO:00000,NOD:fikes", "WMO:02995,NOD:FIKES"),
        ("WMO:02995", "NOD:fikes"),
        ("", "NOD:fikes"),
    ],
)
def test_files_that_state_different_sets_of_identifiers_are_joined(sources):
    for order in itertools.permutations(sources):
        assert {"VRADH", "DBZH"} <= set(core.open_radar(moments(*order))["sweep_0"].data_vars)


@pytest.mark.parametrize(
    ("first", "second", "where", "words"),
    [
        ("WMO:02995,NOD:fikes", "WMO:02995,NOD:fivan", None, "fi"),
        ("WMO:02995", "WMO:02975,NOD:fivan", None, "029"),
        ("PLC:Vantaa,CTY:613", "PLC:Korpo,NOD:fikor", None, "(Vantaa|Korpo)"),
        ("WMO:02995", "NOD:fivan", ELSEWHERE, "at 6"),
        ("NOD:fikes", "NOD:fikes", ELSEWHERE, "at 6"),
    ],
)
def test_an_identifier_or_a_position_that_differs_keeps_files_apart(first, second, where, words):
    with pytest.raises(core.RadarDataError, match=f"different radars, {words}"):
        core.open_radar(moments(first, second, where))


def test_any_two_trees_can_be_compared():
    fikes = radar_of(core.open_radar(odim({"what": {"source": "WMO:02995,NOD:fikes"}})))
    assert fikes.is_same(radar_of(tree())) and fikes.is_same(radar_of(tree(instrument_name="02995")))
    assert not fikes.is_same(radar_of(tree(instrument_name="KLBB")))


@pytest.mark.parametrize("seed", range(10))
def test_volumes_are_grouped_by_radar_whatever_else_they_state(seed):
    chance = random.Random(seed)
    numbers = [chance.randint(1, 3) for _ in range(20)]
    sources = [[f"RAD:XX{n}", *chance.sample([f"WMO:{n}", f"NOD:x{n}", f"PLC:{n}"], 2)] for n in numbers]
    groups = group_radars([radar_of(tree(odim_source=",".join(source))) for source in sources])
    assert sorted(groups) == sorted([i for i, m in enumerate(numbers) if m == n] for n in set(numbers))
