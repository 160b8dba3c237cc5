"""What other formats tell of the radar and its pulses reaches ODIM_H5's ``how``."""

import numpy as np
import pytest

import core
from core.writers import to_bytes
from tests.core.io.writers.test_odim_to_odim import contents
from tests.core.io.writers.volumes import sweep, volume

RAY = np.arange(120)


def saved(tree):
    return contents(to_bytes(tree, "odim"))


def test_wavelength_and_beam():
    tree = volume()
    tree["frequency"], tree["radar_beam_width_h"], tree["radar_beam_width_v"] = 5.6e9, 0.9, 1.1
    found = saved(tree)
    assert found["how@wavelength"] == pytest.approx(5.353, abs=1e-3)
    assert [found[f"how@{key}"] for key in ("beamwidth", "beamwH", "beamwV")] == [0.9, 0.9, 1.1]


@pytest.mark.parametrize(
    ("stated", "high", "low"),
    [
        ({"prt": 1e-3, "prt_mode": "fixed", "prt_ratio": 1.5}, 1000, 1000),
        ({"prt": 1 / 900, "prt_mode": "dual", "prt_ratio": 1.5}, 900, 600),
        ({"prt": 1 / 900, "prt_mode": "staggered", "prt_ratio": 2 / 3}, 900, 600),
        ({"prt": ("azimuth", 1 / np.where(RAY % 2, 800, 600))}, 800, 600),
        ({"prt": ("azimuth", 1 / np.where(RAY < 30, 1200, 1000))}, 1000, 1000),
        ({"prt": 1e-3, "prt_mode": "dual"}, 1000, None),
        ({"prt": -9999.0}, None, None),
    ],
)
def test_pulse_rates(stated, high, low):
    found = saved(volume(sweep().assign(stated | {"pulse_width": 8e-7})))
    assert [found.get(f"dataset1/how@{key}") for key in ("highprf", "lowprf", "pulsewidth")] == [
        high,
        low,
        0.8,
    ]


@pytest.mark.parametrize(
    ("attrs", "source"),
    [
        ({}, "WMO:0,PLC:舟山"),
        ({"instrument_name": "A, B: C", "wmo__id": "10410"}, "WMO:10410,PLC:A B C"),
        ({"odim_source": "PLC:Essen,CMT:RAD:x"}, "WMO:0,PLC:Essen,CMT:RAD:x"),
        ({"odim_source": "PLC:Essen,NOD:deess"}, "PLC:Essen,NOD:deess"),
    ],
)
def test_the_source_has_an_identifier(attrs, source):
    tree = volume()
    tree.attrs |= attrs
    assert saved(tree)["what@source"].decode() == source


@pytest.mark.filterwarnings("ignore::core.errors.RadarDataWarning")
@pytest.mark.parametrize("name", ["SUR2108", "2019102108", "2014-08-10"])
@pytest.mark.slow
def test_real_files_give_their_nyquist_velocity_by_their_constants(real_file, name):
    found = saved(core.open_radar(real_file(name)))
    high, low, limit = (found[f"dataset1/how@{key}"] for key in ("highprf", "lowprf", "NI"))
    extension = low / (high - low) if high > low else 1
    assert found["how@wavelength"] / 400 * high * extension == pytest.approx(limit, rel=0.02)
    assert 0.3 < found["how@beamwidth"] < 2
