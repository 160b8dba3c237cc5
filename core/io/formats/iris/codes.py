"""From IRIS's 8- and 16-bit codes to values (IRIS Programming Guide, section 4.4).

xradar 0.12 reads "no data" as a value and scales several types wrongly, so the formulas are kept here.
"""

import re

import numpy as np
import xarray as xr
from xradar.io.backends.iris import iris_mapping

from core.io import building
from core.io.building import UNDETECT
from core.io.formats.common import binary

NAMES = iris_mapping | {
    "DB_SNR8": "SNRH",
    "DB_VELC": "VRADDH",  # unfolded by IRIS
    "DB_VELC2": "VRADDH",
    "DB_DBZC": "DBZHC",
    "DB_DBZC2": "DBZHC",
}
_DECIBELS = {"DBT", "DBZ", "DBZC", "DBTV", "DBZV", "DBTE", "DBZE", "SNR", "LOG", "CSP", "AH", "AV", "AZDR"}
_CORRELATIONS = {"SQI", "RHOHV", "RHOH", "RHOV", "PMI", "CCOR"}
_PHASES = {"PHIDP", "PHIH", "PHIV"}
# By type: the step from one code to the next, and the code of zero.
_ONE_BYTE = (
    dict.fromkeys(_DECIBELS, (1 / 2, 64))
    | dict.fromkeys(_PHASES, (180 / 254, 1))
    | dict.fromkeys(("ZDR", "ZDRC"), (1 / 16, 128))
    | dict.fromkeys(("LDRH", "LDRV"), (1 / 5, 226))
    | {"VELC": (75 / 127, 128)}
)
_TWO_BYTES = (
    dict.fromkeys((*_DECIBELS, "VEL", "VELC", "ZDR", "ZDRC", "KDP", "LDRH", "LDRV"), (1 / 100, 32768))
    | dict.fromkeys(_CORRELATIONS, (1 / 65533, 1))
    | dict.fromkeys(_PHASES, (360 / 65534, 1))
    | {"WIDTH": (1 / 100, 0)}
)
_USE_EVERY_CODE = {"VEL", "VELC", "WIDTH"}  # in 8 bits; in the others the top code means "not scanned"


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
        one_byte = _ONE_BYTE | {"VEL": (nyquist / 127, 128), "WIDTH": (single / 256, 0)}
        step, zero = (one_byte if codes.itemsize == 1 else _TWO_BYTES).get(family, (1, 0))
        line = step, -zero * step
        table = every * line[0] + line[1]
    if codes.itemsize == 2 or family not in _USE_EVERY_CODE:
        table[-1] = np.nan
    table = table.astype(np.float32)
    table[0] = UNDETECT
    values = binary.look_up(table, codes)
    return building.packed(values, codes.dtype, *line) if line else xr.Variable(building.GATES, values)
