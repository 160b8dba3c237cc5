import numpy as np
import pytest

import core
from tests.core.volumes import couplet, sweep_of, wind


def test_the_storms_motion_is_taken_away_and_the_result_stays():
    rotation = couplet(0, 40, 20)
    sweep = sweep_of(wind(12) * np.cos(np.radians(20)) + rotation, elevation=20)
    before = sweep.copy(deep=True)
    relative = core.storm_relative(sweep, core.Wind(12, 180))
    np.testing.assert_allclose(relative["storm_relative"], rotation, atol=0.001)
    assert sweep.identical(before) and relative.drop_vars("storm_relative").identical(before)


def test_the_default_is_the_mean_wind_of_the_volume():
    relative = core.storm_relative(core.dealias(core.uniform_wind(20, 250, nyquist=12))["sweep_0"])
    assert float(abs(relative["storm_relative"]).max()) < 0.01


def test_a_profile_or_no_mean_wind_is_refused():
    with pytest.raises(core.RadarDataError, match="one speed and one direction"):
        core.storm_relative(sweep_of(wind()), core.Wind([5, 9], [0, 0], [100, 900]))
    with pytest.raises(core.RadarDataError, match="no mean wind"):
        core.storm_relative(sweep_of(wind()[:40], np.arange(40.0)))
