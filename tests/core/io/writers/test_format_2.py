"""Files of result format 2 open whole. They were saved once, from `pinned`: never make them again."""

from pathlib import Path

import numpy as np
import pytest

import core
from core.io import building
from core.writers import FORMATS
from tests.core.io.writers.volumes import START, assert_same_volume, sweep, volume


def pinned():
    """An overlapping circle and a sector from a ship, with codes, a quality field and a dual-PRF repair."""
    sweeps = []
    for number, azimuth in enumerate([np.arange(61) * 6.0 + 93, np.arange(20) * 3.0 + 331.5]):
        rays, codes = azimuth.size, (np.add.outer(np.arange(azimuth.size), np.arange(4)) * 4).astype("u1")
        times = building.times_after(START, 10 * number + np.arange(rays) / 8)
        measured = building.decoded(codes, 0.1, -12.0)
        made = sweep(
            0.5 + number, rays=rays, gates=4, azimuth=azimuth, time=times, moments={"VRADH": measured}
        )
        shift = np.where(codes % 12 == 8, 8, 0).astype("f4")
        fields = {
            "VRADDH": (measured.values + 32 + shift, {"units": "m s-1"}),
            "VRADDH_FOLDS": (np.ones_like(codes, "i1"), {}),
            "VRADDH_FLAG": (np.where(shift, 129, 1).astype("u1"), {}),
            "VRADDH_CONFIDENCE": (
                (codes / 256).round(1).astype("f4") if number else codes // 4 / np.float32(64),
                {},
            ),
            "VRADDH_PRF_SHIFT": (shift, {"units": "m s-1"}),
            "blockage": (codes[::-1], {"odim_group": "quality1", "odim_owner": "VRADH"}),
        }
        made = made.assign({name: (building.GATES, *field) for name, field in fields.items()})
        sweeps.append(made.assign(platform_latitude=("azimuth", 30.5 + np.arange(rays) / 1024)))
    return volume(*sweeps)


@pytest.mark.parametrize("format", FORMATS)
def test_results_of_format_2_still_open(format):
    tree, expected = (
        core.open_radar(Path(__file__).parent / "format_2" / f"result{FORMATS[format].suffix}"),
        pinned(),
    )
    for node in expected.children.values():  # a later release may describe a measured field in other words
        node["VRADH"].attrs = tree[node.name]["VRADH"].attrs
    assert tree.attrs["ringfold_format_version"] == 2
    assert_same_volume(expected, tree)
