from itertools import groupby
from struct import pack, pack_into

import numpy as np

from tests.core.io.made import scene

RECORD = 6144
DBZ, VEL, DBZ2, VEL2 = 2, 3, 9, 10


def raw(
    wide=False,
    prf=scene.PRF,
    dual=0,
    polarization=0,
    product=15,
    missing_ray=None,
    west=None,
    gates=None,
    in_product=None,
):
    """`west` is the offset in minutes of a clock on local time. `gates` cuts the rays short.

    `in_product` is the product header's copy of the multi-PRF flag `dual`.
    """
    gates = gates or scene.GATES
    if wide:
        moments = {
            DBZ2: scene.codes(scene.REFLECTIVITY, 0.01, 32768, "<u2"),
            VEL2: scene.codes(scene.VELOCITY, 0.01, 32768, "<u2"),
        }
        moments[VEL2][5:8, 10:30] = 65535  # not scanned
    else:
        moments = {
            DBZ: scene.codes(scene.REFLECTIVITY, 0.5, 64, "u1"),
            VEL: scene.codes(scene.VELOCITY, scene.NYQUIST / 127, 128, "u1"),
        }
    records = []
    for sweep, elevation in enumerate(scene.ELEVATIONS):
        start = pack("<iHhhh", 67200 + 20 * sweep, 0x800 if west is None else 0, 2020, 8, 3)
        stream = b""
        for kind, codes in moments.items():
            stream += pack("<hhi4x", 24, 3, 76) + start + pack("<5h", sweep + 1, 72, 0, 72, 72)
            stream += pack("<HhH36x", _angle(elevation), 8 * codes.itemsize, kind)
        for ray, azimuth in enumerate(scene.AZIMUTH):
            angles = map(_angle, (azimuth - 2.5, elevation, azimuth + 2.5, elevation))
            head = pack("<6H", *angles, gates, ray // 10)
            for codes in moments.values():
                content = codes[ray, : gates + gates % 2].tobytes()
                stream += pack("<H", 1) if ray == missing_ray else _compressed(head + content)
        for at in range(0, len(stream), RECORD - 12):
            record = pack("<hh8x", len(records) + 2, sweep + 1) + stream[at : at + RECORD - 12]
            records.append(record.ljust(RECORD, b"\0"))

    first, second = bytearray(RECORD), bytearray(RECORD)
    pack_into("<hhi4xhhi4xH", first, 0, 27, 8, RECORD * (len(records) + 2), 26, 6, 320, product)
    pack_into("<i24xi12xi", first, 452, prf, round(scene.WAVELENGTH * 1e4), scene.GATES)
    pack_into("<H", first, 462, dual if in_product is None else in_product)
    pack_into("<hhi", second, 0, 23, 4, 4884)
    site = (round(angle % 360 / 360 * 2**32) for angle in (scene.LATITUDE, scene.LONGITUDE))
    pack_into("<16shII12xi", second, 162, b"TEST", west or 0, *site, scene.ALTITUDE * 100)
    pack_into("<I", second, 628, sum(1 << kind for kind in moments))
    pack_into("<i4xH", second, 760, prf, dual)
    near, far = (round(100 * scene.RANGE[end]) for end in (0, -1))
    pack_into("<iihhii", second, 1264, near, far, scene.GATES, scene.GATES, 25000, 25000)
    pack_into("<H4xh", second, 1424, 4, len(scene.ELEVATIONS))
    pack_into("<i22xH", second, 1744, round(scene.WAVELENGTH * 1e4), polarization)
    pack_into("<II", second, 1808, *(round(width / 360 * 2**32) for width in (1, 1.25)))
    return b"".join([first, second, *records])


def _angle(degrees):
    return round(degrees / 360 * 65536) % 65536


def _compressed(content):
    """Runs of three or more zero words are counted, and all else is copied."""
    out = []
    for zero, run in groupby(np.frombuffer(content, "<u2").tolist(), key=lambda word: word == 0):
        words = list(run)
        out += [len(words)] if zero and len(words) > 2 else [0x8000 + len(words), *words]
    return np.array([*out, 1], "<u2").tobytes()
