"""Damaged files are read or refused: nothing else comes out, and no stray warning.

RINGFOLD_FUZZ_ROUNDS raises the number of damaged copies of each format.
"""

import os
import warnings
import zlib

import numpy as np
import pytest

import core
from core.io import limits
from tests.core.io.made import MAKERS, dorade, nexrad

ROUNDS = int(os.environ.get("RINGFOLD_FUZZ_ROUNDS", 100))
# GAMIC is parsed by the HDF5 library. Chunked NEXRAD is joined by the plain kind, which no checksum guards.
OUR_PARSERS = {kind: make for kind, make in MAKERS.items() if kind != "gamic"}
OUR_PARSERS["nexrad_plain"] = lambda: nexrad.new(chunked=False)
OUR_PARSERS["dorade_airborne"] = lambda: dorade.sweep(
    "<", attitude={"tilt": 18.0}, compressed=True, segments=[(40, 250)], long_blocks=True
)
EXTREMES = [
    b"\0\0\0\0",
    b"\xff\xff\xff\xff",
    b"\x7f\xff\xff\x7f",
    b"\x80\0",
    b"\0\x80",
    b"\0\1",
    b"9999",
    b"-1",
]


def damaged(data, random):
    """Change a few places, most of them where the file is not padding, and half of them near its start."""
    data, filled = bytearray(data), np.flatnonzero(np.frombuffer(data, np.uint8))
    for _ in range(random.integers(1, 5)):
        at = max(int(random.choice(filled[: random.choice([150, filled.size])]) + random.integers(-3, 4)), 0)
        new = EXTREMES[random.integers(len(EXTREMES))] if random.random() < 0.5 else random.bytes(1)
        data[at : at + (len(new) if random.random() < 0.9 else random.integers(40))] = new
    return bytes(data)


@pytest.mark.parametrize("kind", OUR_PARSERS)
@pytest.mark.slow
def test_a_damaged_file_is_read_or_refused(kind, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SWEEP_GATES", 10**6)
    data, random = OUR_PARSERS[kind](), np.random.default_rng(zlib.crc32(kind.encode()))
    refused = 0
    for _ in range(ROUNDS):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", core.RadarDataWarning)
            try:
                tree = core.open_radar(damaged(data, random))
            except core.RadarDataError as error:
                assert not isinstance(error.__cause__, Warning | MemoryError), error
                refused += 1
                continue
        for sweep in tree.children.values():
            assert np.isfinite(sweep["azimuth"].values + sweep["elevation"].values).all()
            assert (np.diff(sweep["range"].values) > 0).all()
            field = core.velocity_field(sweep)
            if field:
                assert not (abs(sweep[field].values) > 320).any()
    assert 0 < refused < ROUNDS
