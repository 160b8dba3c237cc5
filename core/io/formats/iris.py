"""Reading IRIS/Sigmet RAW products (IRIS Programming Guide, chapter 4).

xradar parses the headers. The run-length encoded rays are expanded and decoded here, because xradar 0.12
reads "no data" as a value and scales several types wrongly.
"""

import io
import re
import struct
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from xradar.io.backends.iris import PRODUCT_DATA_TYPE_CODES, IrisRawFile, iris_mapping

from core.errors import RadarDataError
from core.io import building, instrument, limits, refusals
from core.io.formats.common import binary
from core.kernels import kernel
from core.nyquist import valid_nyquist
from core.threads import in_parallel

_RAW = 15
_PRODUCT_TYPE = struct.Struct("<24xH")
_SIZE = struct.Struct("<4xi")
_DATA_HEADER = 38  # words; a sweep starts with one for each kind of data
_RAY_HEADER = 6  # words: azimuth and elevation at the start and at the end, number of gates, seconds
_EXTENDED_HEADER = "DB_XHDR"
_MAX_EXTENDED_HEADER = 128  # words
_ALTERNATING = 2  # polarization, which halves the rate of like pulses
_DEGREES = 360 / 65536

_RECORD_BYTES = 6144
_RECORD_WORDS = _RECORD_BYTES // 2
_RECORD_HEADER = 6  # words
_DATA_FOLLOW = 0x8000
_END_OF_RAY = 1

_NAMES = iris_mapping | {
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


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read a volume."""
    if len(data) >= _PRODUCT_TYPE.size and (kind := _PRODUCT_TYPE.unpack_from(data)[0]) != _RAW:
        raise refusals.not_polar(
            f"an IRIS {PRODUCT_DATA_TYPE_CODES.get(kind, {}).get('name', 'non-RAW')} product"
        )
    if len(data) <= 2 * _RECORD_BYTES:
        raise refusals.no_whole_sweep()
    stated_size = _SIZE.unpack_from(data)[0]
    warnings = [refusals.JOINED] if stated_size > 0 and data.startswith(data[:4], stated_size) else []
    data = _whole_records(data, stated_size)
    file = IrisRawFile(io.BytesIO(data), loaddata=False)
    kinds, gates = len(file.data_types), int(file.nbins)
    task = file.ingest_header["task_configuration"]
    if task["task_range_info"]["variable_range_bin_spacing_flag"]:
        raise RadarDataError("This IRIS file's gates vary in length. Convert it to CfRadial.")
    if not kinds or gates <= 0:
        raise refusals.damaged(f"it states {kinds} moments and {gates} gates")

    by_sweep = [one["ingest_data_hdrs"] for one in file.data.values()]  # a header for each kind of data
    limits.check_sweeps(((_ray_count(one), gates + _MAX_EXTENDED_HEADER, kinds) for one in by_sweep), limit)
    records = pairwise(
        [*(int(one["record_number"]) for one in file.data.values()), len(data) // _RECORD_BYTES]
    )
    length = _RAY_HEADER + gates + _MAX_EXTENDED_HEADER
    sweeps, lost, cut_off = [], 0, False
    for headers, (first, end) in zip(by_sweep, records, strict=True):
        stream = _record_words(data, first, end)[_DATA_HEADER * kinds :]
        words = np.zeros((_ray_count(headers), kinds, length), np.uint16)
        used = _expand_rays(stream, words.reshape(-1, length))
        if not 0 <= used <= stream.size:
            lost += 1
            cut_off = used > 0 and end * _RECORD_BYTES == len(data)
        elif (words[:, :, 4] > 0).any():
            sweeps.append(_sweep(file, headers, words))

    if lost > cut_off:
        if not sweeps:
            raise refusals.damaged("its rays cannot be decompressed")
        warnings.append(
            f"The file is damaged: {lost} of its sweeps cannot be decompressed, and are left out."
        )
    elif cut_off or (len(data) < stated_size and len(sweeps) < file.nsweeps):
        warnings.append(refusals.truncated(len(sweeps)))
    site = file.ingest_header["ingest_configuration"]
    latitude, longitude = ((site[f"{key}_radar"] + 180) % 360 - 180 for key in ("latitude", "longitude"))
    attrs = {
        "instrument_name": binary.label(site["site_name"]),
        "scan_name": binary.label(file.product_hdr["product_configuration"]["task_name"]),
    }
    misc = task["task_misc_info"]
    widths = (round(misc[f"{plane}_beam_width"], 4) for plane in ("horizontal", "vertical"))
    radar = instrument.RadarParameters(instrument.frequency(misc["wavelength"] / 1e4), *widths)
    position = latitude, longitude, site["altitude_radar"] / 100
    return building.volume(sweeps, position, attrs, warnings, radar)


def _whole_records(data: bytes, stated_size: int) -> bytes:
    """Cut the file to whole records and correct its stated size, since xradar fails on a short file."""
    size = max(len(data.rstrip(b"\0")), 2 * _RECORD_BYTES)  # an unfinished download may end in zeros
    size = min(size, max(stated_size, 2 * _RECORD_BYTES))
    padding = bytes(-size % _RECORD_BYTES)
    return b"".join([data[:4], struct.pack("<i", size + len(padding)), memoryview(data)[8:size], padding])


def _ray_count(headers: dict[str, Any]) -> int:
    return int(next(iter(headers.values()))["number_rays_file_expected"])


def _sweep(file: IrisRawFile, headers: dict[str, Any], words: np.ndarray) -> xr.Dataset:
    """Make a sweep from its 16-bit words by ray and kind of data."""
    filled = words[:, :, 4] > 0
    rays = np.flatnonzero(filled.any(axis=1))
    head = words[rays, filled[rays].argmax(axis=1), :_RAY_HEADER].astype(float)
    azimuth = building.midway(head[:, 0] * _DEGREES, head[:, 2] * _DEGREES)
    order = np.argsort(azimuth, kind="stable")  # sorting here saves a copy of every moment later
    rays, head, azimuth = rays[order], head[order], azimuth[order]
    task = file.ingest_header["task_configuration"]
    wavelength = task["task_misc_info"]["wavelength"] / 1e4
    single = wavelength * task["task_dsp_info"]["prf"] / 4
    if task["task_misc_info"]["polarization_type"] == _ALTERNATING:
        single /= 2
    dual = task["task_dsp_info"]["multi_prf_mode_flag"]  # 0 to 3 for 1:1, 2:3, 3:4 and 4:5
    limit = float(valid_nyquist(single * (dual + 1) if dual <= 3 else np.nan))

    def decoded(place: tuple[int, str]) -> xr.Variable:
        index, kind = place
        body = words[:, index, _RAY_HEADER:]
        codes = (body.view(np.uint8) if headers[kind]["bits_per_bin"] == 8 else body)[rays, : file.nbins]
        values = decode_moment(kind, codes, limit, single, wavelength)
        if (own_gates := words[rays, index, 4:5]).min() < file.nbins:
            values.data[np.arange(file.nbins) >= own_gates] = np.nan
        return values

    seconds, places = head[:, 5], []
    for index, (kind, header) in enumerate(headers.items()):
        if kind == _EXTENDED_HEADER:
            exact = words[rays, index, _RAY_HEADER : _RAY_HEADER + 2] @ [1.0, 65536.0] / 1000
            seconds = np.where(abs(exact - seconds) < 2, exact, seconds)
        elif header["bits_per_bin"] in (8, 16):
            places.append((index, kind))
    moments: dict[str, xr.Variable] = {}
    for (_, kind), values in zip(places, in_parallel(decoded, places), strict=True):
        name = _NAMES.get(kind, kind)
        moments[kind if name in moments else name] = values

    first = next(iter(headers.values()))
    spacing = task["task_range_info"]
    return building.sweep(
        moments,
        azimuth=azimuth,
        elevation=building.midway(head[:, 1] * _DEGREES, head[:, 3] * _DEGREES),
        time=building.times_after(_start_time(file, first), seconds),
        ranges=(spacing["range_first_bin"] + spacing["step_output_bins"] * np.arange(float(file.nbins)))
        / 100,
        fixed_angle=round(first["fixed_angle"], 2),
        nyquist_velocity=limit,
        nyquist_source="prf",
        pulses=instrument.Pulses.of_factor(task["task_dsp_info"]["prf"], dual + 1),
    )


def decode_moment(
    kind: str, codes: np.ndarray, nyquist: float, single: float, wavelength: float
) -> xr.Variable:
    """Decode one moment (section 4.4). A type with no formula here, such as a class, keeps its codes.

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
    table[0] = building.UNDETECT
    values = binary.look_up(table, codes)
    return building.packed(values, codes.dtype, *line) if line else xr.Variable(building.GATES, values)


def _start_time(file: IrisRawFile, header: dict[str, Any]) -> np.datetime64:
    """Return the sweep's start in UTC. IRIS may record local time, with its offset in minutes west."""
    start = header["sweep_start_time"]
    if start is None:
        return np.datetime64("NaT", "us")
    west = 0 if start.tzinfo else file.ingest_header["ingest_configuration"]["gmt_offset_minutes_standard"]
    return np.datetime64(start.replace(tzinfo=None), "us") + np.timedelta64(west, "m")


def _record_words(data: bytes, first_record: int, end_record: int) -> np.ndarray:
    """Return the 16-bit words of some records in one row, without each record's own header."""
    words = np.frombuffer(
        data, "<u2", (end_record - first_record) * _RECORD_WORDS, first_record * _RECORD_BYTES
    )
    return words.reshape(-1, _RECORD_WORDS)[:, _RECORD_HEADER:].flatten()


@kernel
def _expand_rays(words: np.ndarray, rays: np.ndarray) -> int:
    """Fill the zeroed rows of `rays`, and return how many words that took.

    A missing ray stays zero. The count is past the end if the words run out, and -1 if a ray is too long.
    """
    at = 0
    for ray in range(rays.shape[0]):
        place = 0
        while at < words.size and words[at] != _END_OF_RAY:
            code: Any = np.int64(words[at])
            count = code & (_DATA_FOLLOW - 1)
            at += 1
            if code & _DATA_FOLLOW:
                if at + count > words.size:
                    return words.size + 1
                if place + count > rays.shape[1]:
                    return -1
                for step in range(count):
                    rays[ray, np.uint64(place + step)] = words[np.uint64(at + step)]
                at += count
            place += count
        at += 1
    return at
