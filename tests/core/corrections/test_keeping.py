"""Corrections are not lost by saving, and can be taken back from a saved result."""

import numpy as np
import pytest

import core
from core.writers import FORMATS, to_bytes
from tests.core import dual_prf, winds
from tests.core.io.writers.volumes import sweep, volume


def edited(result, seed):
    """Move some gates at random, and remove others."""
    lots = np.random.default_rng(seed).random(result["sweep_0/VRADDH"].shape)
    corrections = core.Corrections().shifted(result, "sweep_0", lots < 0.2, 1)
    return core.apply_corrections(result, corrections.removed(result, "sweep_0", lots > 0.9))


def assert_same_values(found, expected):
    for name in (name for name in expected["sweep_0"].data_vars if name.startswith("VRADDH")):
        np.testing.assert_array_equal(found["sweep_0"][name], expected["sweep_0"][name], name)


@pytest.mark.parametrize("format", FORMATS)
def test_saving_refuses_to_lose_a_correction(tmp_path, format):
    path = tmp_path / f"result{FORMATS[format].suffix}"
    plain = core.dealias(volume())
    for result in (plain, plain, edited(plain, 0), edited(edited(plain, 0), 1)):
        core.save(result, path)
    before = path.read_bytes()
    for result in (
        plain,
        plain["sweep_0"],
        edited(plain, 0),
        edited(core.dealias(volume(sweep(speed=9))), 0),
    ):
        with pytest.raises(core.RadarDataError, match="overwrite=True"):
            core.save(result, path)
    assert path.read_bytes() == before
    path.write_bytes(before[:-100])
    with pytest.raises(core.RadarDataError, match="overwrite=True"):
        core.save(plain, path)
    core.save(plain, path, overwrite=True)
    assert not core.Corrections.from_result(core.open_radar(path))


@pytest.mark.parametrize("seed", range(6))
def test_taking_corrections_back_gives_the_result_as_it_was(seed):
    format = list(FORMATS)[seed % 3]
    measured, _ = dual_prf.observed(dual_prf.gusty(seed=seed), seed=seed)
    measured["VRADH"].values[np.random.default_rng(seed).random((360, 240)) < 0.05] = np.nan
    result = core.dealias(winds.volume(measured), method=winds.METHODS[seed % 2])
    result = core.withhold_doubtful(result) if seed > 3 else result
    saved = core.open_radar(to_bytes(edited(result, seed), format))
    saved = core.open_radar(to_bytes(edited(saved, seed + 10), format))
    restored = core.without_corrections(saved)
    assert_same_values(restored, result)
    assert not core.Corrections.from_result(restored)


@pytest.mark.parametrize("is_edited_again", [False, True])
def test_without_a_record_the_other_gates_guide_the_corrected_ones(is_edited_again):
    azimuth = np.arange(50.5, 70)
    truth = winds.uniform(32, azimuth=azimuth)
    guided = core.dealias(winds.volume(winds.sweep(truth, 10.0, azimuth=azimuth)), wind=core.Wind(32, 240))
    guided.attrs["ringfold_settings"] = core.dealias(guided).attrs["ringfold_settings"]  # as after a series
    old = edited(guided, 0)
    del old.attrs["ringfold_uncorrected"]
    restored = core.without_corrections(edited(old, 1) if is_edited_again else old)
    np.testing.assert_allclose(restored["sweep_0/VRADDH"], truth, atol=0.01)
