"""Real files, against figures that were read from them without Ringfold or xradar."""

import json

import numpy as np
import pytest

import core

PREFIXES = [
    "2014-08-10", "2019102108", "KCRP2017", "KLBB", "KLIX", "KTLX", "LMI", "MC3E", "SUR2108", "cor-main",
    "Z_RADR_I_Z9577_2019", "Z_RADR_I_Z9577_2020", "Z_RADR_I_ZG170",
]  # fmt: skip


@pytest.mark.filterwarnings("ignore:The volume is truncated")
@pytest.mark.parametrize("prefix", PREFIXES)
@pytest.mark.slow
def test_a_real_file_gives_the_expected_figures(prefix, real_file):
    path = real_file(prefix)
    wanted = json.loads(real_file("expected.json").read_text())[path.name]
    sweeps = [sweep for sweep in core.open_radar(path).children.values() if core.velocity_field(sweep)]
    velocity = sweeps[0][core.velocity_field(sweeps[0])]
    assert len(sweeps) == wanted["sweeps"]
    assert np.median(sweeps[0]["nyquist_velocity"]) == pytest.approx(wanted["nyquist"], abs=0.03)
    assert wanted["gates"] in (None, velocity.count())
    assert (velocity.min(), velocity.max()) == pytest.approx((wanted["lowest"], wanted["highest"]), abs=0.25)


@pytest.mark.parametrize(
    ("prefix", "cause"),
    [("2013051000", "fields are: DBZH"), ("SUR1607", "Cartesian"), ("sgpxsapr", "vertically pointing")],
)
@pytest.mark.slow
def test_a_real_file_is_refused_with_its_cause(prefix, cause, real_file):
    with pytest.raises(core.RadarDataError, match=cause):
        core.open_radar(real_file(prefix))
