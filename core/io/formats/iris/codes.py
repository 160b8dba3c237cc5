"""From IRIS's 8- and 16-bit codes to values (IRIS Programming Guide, section 4.4).

xradar 0.12 reads "no data" as a value and scales several types wrongly, so the formulas are kept here.
"""

import re

import numpy as np
import xarray as xr

from core.io import building
from core.io.building import UNDETECT
from core.io.formats.common import binary, xradar_parts

_NAMES = xradar_parts.IRIS_NAMES | {
    "DB_SNR8": "SNRH",
    "DB_VELC": "VRADDH",  # unfolded by IRIS
    "DB_VELC2": "VRADDH",
    "DB_DBZC": "DBZHC",
    "DB_DBZC2": "DBZHC",
}
_DECIBELS = {"DBT", "DBZ", "DBZC", "DBTV", "DBZV", "DBTE", "DBZE", "SNR", "LOG", "CSP", "AH", "AV", "AZDR"}
_HUNDREDTHS = _DECIBELS | {"VEL", "VELC", "ZDR", "ZDRC", "KDP", "LDRH", "LDRV"}
_CORRELATIONS = {"SQI", "RHOHV", "RHOH", "RHOV", "PMI", "CCOR"}
_PHASES = {"PHIDP", "PHIH", "PHIV"}
_USE_EVERY_CODE = {"VEL", "VELC", "WIDTH"}  # in 8 bits; in the others the top code means "not scanned"


def moment_name(kind: str) -> str:
    """Return the FM301 name of a data type such as ``DB_VEL2``, or the type itself if it has none."""
    return str(_NAMES.get(kind, kind))


def decode_moment(
    kind: str, codes: np.ndarray, nyquist: float, single: float, wavelength: float
) -> xr.Variable:
    """Decode one moment to float32. A type with no formula here, such as a class, keeps its codes.

    `nyquist` includes the dual-PRF factor and `single` does not. `wavelength` is in metres.
    """
    family = re.sub(r"^DB_|(2|8|16)$", "", kind)
    every = np.arange(256.0**codes.itemsize)
    if codes.itemsize == 1 and family in _CORRELATIONS:
        table, line = np.sqrt(abs(every - 1) / 253), None
    elif codes.itemsize == 1 and family == "KDP":
        table = np.sign(every - 128) * 0.25 * 600 ** ((abs(every - 128) - 1) / 126) / (100 * wavelength)
        line = None
    else:
        step, zero = _one_byte(family, nyquist, single) if codes.itemsize == 1 else _two_bytes(family)
        line = step, -zero * step
        table = every * line[0] + line[1]
    if codes.itemsize == 2 or family not in _USE_EVERY_CODE:
        table[-1] = np.nan
    table = table.astype(np.float32)
    table[0] = UNDETECT
    values = binary.look_up(table, codes)
    return building.packed(values, codes.dtype, *line) if line else xr.Variable(building.GATES, values)


def _one_byte(family: str, nyquist: float, single: float) -> tuple[float, int]:
    """Return the step from code to code, and the code of zero."""
    if family in _DECIBELS:
        return 1 / 2, 64
    if family in _PHASES:
        return 180 / 254, 1
    lines = {
        "VEL": (nyquist / 127, 128),
        "VELC": (75 / 127, 128),
        "WIDTH": (single / 256, 0),
        "ZDR": (1 / 16, 128),
        "ZDRC": (1 / 16, 128),
        "LDRH": (1 / 5, 226),
        "LDRV": (1 / 5, 226),
    }
    return lines.get(family, (1, 0))


def _two_bytes(family: str) -> tuple[float, int]:
    if family in _HUNDREDTHS:
        return 1 / 100, 32768
    if family in _CORRELATIONS:
        return 1 / 65533, 1
    if family in _PHASES:
        return 360 / 65534, 1
    return 1 / 100 if family == "WIDTH" else 1, 0
