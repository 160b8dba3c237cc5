"""What an ODIM_H5 file states beyond its velocity: pulses, sectors, quality, and why a gate is empty."""

import numpy as np
import pytest

import core
from core.io.no_echo import UNDETECT_BITS
from tests.core.io.made.other_programs import CODES, RAYS, VELOCITY, odim

NO_LIMIT = {"NI": None, "frequency": 299_792_458 / 0.05}


def first(*args):
    return core.open_radar(odim(*args))["sweep_0"].to_dataset()


@pytest.mark.parametrize(
    ("speed", "turn"), [({"antspeed": -6.0}, -1), ({"rpm": -1.0}, -1), ({"rpm": 1.0}, 1)]
)
def test_a_sector_runs_the_way_that_the_antenna_turned(speed, turn):
    sweep = first({"dataset1/where": {"startaz": 30.0, "stopaz": (30.0 + 60 * turn) % 360}, "how": speed})
    scanned = sweep.sortby("time")
    np.testing.assert_allclose(scanned.azimuth, (30 + turn * (np.arange(RAYS) + 0.5) / 2) % 360)
    np.testing.assert_array_equal(scanned.VRADH, VELOCITY)


@pytest.mark.parametrize(
    ("how", "limit", "mode", "ratio"),
    [
        ({"prt": np.full(RAYS, 1 / 1280)}, 16, "fixed", None),
        ({"prt": 1 / np.tile([800, 600], RAYS // 2)}, 30, "dual", 4 / 3),
        ({"highprf": 900.0, "lowprf": 600.0}, 22.5, "dual", 1.5),
        ({"highprf": 550.0, "midprf": 488.889, "lowprf": 440.0}, 55, "triple", 1.25),
    ],
)
def test_pulses(how, limit, mode, ratio):
    sweep = first({"/": {"Conventions": "ODIM_H5/V2_4"}, "how": NO_LIMIT, "dataset1/how": how})
    assert (sweep.nyquist_velocity.item(), sweep.prt_mode.item()) == (pytest.approx(limit, abs=0.01), mode)
    assert (sweep.prt_ratio.item() if "prt_ratio" in sweep else None) == pytest.approx(ratio)


def test_the_radars_constants_are_at_the_root():
    tree = core.open_radar(odim({"how": {"wavelength": 5.0, "beamwidth": 1.0, "beamwV": 1.1}}))
    found = [tree[name].item() for name in ("frequency", "radar_beam_width_h", "radar_beam_width_v")]
    assert found == pytest.approx([299_792_458 / 0.05, 1.0, 1.1])


def test_no_echo_is_told_from_no_data_and_the_packing_is_known():
    velocity = first().VRADH
    np.testing.assert_array_equal(velocity.values.view("u4") == UNDETECT_BITS, CODES == 0)
    assert velocity.encoding["ringfold_packing"] == ("uint8", 0.25, -32.0)


def test_an_array_of_how_stays_with_its_rays():
    start = np.roll(np.arange(RAYS) * 3.0, 7)
    sweep = first({"dataset1/how": {"startazA": start, "stopazA": start + 3, "TXpower": start / 10}})
    np.testing.assert_allclose(sweep.odim_how_TXpower, (sweep.azimuth - 1.5) / 10)


def test_quality_fields_do_not_inherit_the_packing_of_their_owner():
    groups = {"dataset1/data1/quality1/how": {"task": "clutter"}}
    quality = first(groups, {"dataset1/data1/quality1": CODES}).VRADH_quality1
    np.testing.assert_array_equal(quality, CODES)
    assert (quality.odim_owner, quality.odim_how_task) == ("VRADH", "clutter")
