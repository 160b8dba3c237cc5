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
from core.io.no_echo import UNDETECT
from core.kernels import kernel
from core.nyquist import valid_nyquist
from core.threads import in_parallel

_RAW = 15  # the type of product
_PRODUCT_TYPE = struct.Struct("<24xH")
_FILE_SIZE = struct.Struct("<4xi")
_RECORD_BYTES = 6144
_HEADER_BYTES = 2 * _RECORD_BYTES  # the product header and the ingest header
_EXTENDED_HEADER = "DB_XHDR"  # a kind of data that begins with the ray's time in ms
_ALTERNATING = 2  # polarization, which halves the rate of like pulses
_NYQUIST_FACTORS = {0: 1, 1: 2, 2: 3, 3: 4}  # by multi-PRF flag: for PRFs of 1:1, 3:2, 4:3 and 5:4
_DEGREES_PER_CODE = 360 / 65536

# Lengths in words of 16 bits.
_RECORD_WORDS = _RECORD_BYTES // 2
_RECORD_HEADER = 6
_DATA_HEADER = 38  # a sweep starts with one for each kind of data
_RAY_HEADER = 6
_MAX_EXTENDED_HEADER = 128

# The words of a ray's header.
_START_AZIMUTH, _START_ELEVATION, _END_AZIMUTH, _END_ELEVATION, _GATE_COUNT, _SECONDS = range(_RAY_HEADER)

# Run-length codes. Without this bit, a code is a number of zeros. With it, a number of words that follow.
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
    _check_product(data)
    (stated_size,) = _FILE_SIZE.unpack_from(data)
    warnings = []
    if stated_size > 0 and data.startswith(data[:4], stated_size):
        warnings.append(refusals.JOINED)
    data = _whole_records(data, stated_size)
    file = IrisRawFile(io.BytesIO(data), loaddata=False)
    task = file.ingest_header["task_configuration"]
    if task["task_range_info"]["variable_range_bin_spacing_flag"]:
        raise RadarDataError("This IRIS file's gates vary in length. Convert it to CfRadial.")
    sweeps, sweep_warnings = _read_sweeps(file, data, limit, is_short=len(data) < stated_size)

    ingest = file.ingest_header["ingest_configuration"]
    latitude = (ingest["latitude_radar"] + 180) % 360 - 180
    longitude = (ingest["longitude_radar"] + 180) % 360 - 180
    altitude = ingest["altitude_radar"] / 100
    attrs = {
        "instrument_name": binary.label(ingest["site_name"]),
        "scan_name": binary.label(file.product_hdr["product_configuration"]["task_name"]),
    }
    radar = instrument.RadarParameters(
        frequency=instrument.frequency(_wavelength(task)),
        beam_width_h=round(task["task_misc_info"]["horizontal_beam_width"], 4),
        beam_width_v=round(task["task_misc_info"]["vertical_beam_width"], 4),
    )
    return building.volume(sweeps, (latitude, longitude, altitude), attrs, warnings + sweep_warnings, radar)


def _check_product(data: bytes) -> None:
    """Refuse any product but RAW, and a file that ends within its headers."""
    if len(data) >= _PRODUCT_TYPE.size:
        (product,) = _PRODUCT_TYPE.unpack_from(data)
        if product != _RAW:
            name = PRODUCT_DATA_TYPE_CODES.get(product, {}).get("name", "non-RAW")
            raise refusals.not_polar(f"an IRIS {name} product")
    if len(data) <= _HEADER_BYTES:
        raise refusals.no_whole_sweep()


def _whole_records(data: bytes, stated_size: int) -> bytes:
    """Pad the file to whole records and correct its stated size, since xradar fails on a short file."""
    filled = len(data.rstrip(b"\0"))  # an unfinished download may end in zeros
    size = max(min(filled, stated_size), _HEADER_BYTES)
    padding = bytes(-size % _RECORD_BYTES)
    return b"".join([data[:4], struct.pack("<i", size + len(padding)), memoryview(data)[8:size], padding])


def _read_sweeps(
    file: IrisRawFile, data: bytes, limit: int, is_short: bool
) -> tuple[list[xr.Dataset], list[str]]:
    """Return the sweeps that can be read, and warnings. `is_short`: the file is shorter than it states."""
    kinds = len(file.data_types)
    gates = int(file.nbins)
    if not kinds or gates <= 0:
        raise refusals.damaged(f"it states {kinds} moments and {gates} gates")
    sweep_headers = [sweep["ingest_data_hdrs"] for sweep in file.data.values()]  # one for each kind of data
    shapes = [(_ray_count(headers), gates + _MAX_EXTENDED_HEADER, kinds) for headers in sweep_headers]
    limits.check_sweeps(shapes, limit)

    first_records = [int(sweep["record_number"]) for sweep in file.data.values()]
    record_count = len(data) // _RECORD_BYTES
    ray_words = _RAY_HEADER + gates + _MAX_EXTENDED_HEADER
    sweeps = []
    lost = 0
    ends_within_sweep = False
    for headers, (first, end) in zip(sweep_headers, pairwise([*first_records, record_count]), strict=True):
        stream = _record_words(data, first, end)[_DATA_HEADER * kinds :]
        words = np.zeros((_ray_count(headers), kinds, ray_words), np.uint16)
        words_used = _expand_rays(stream, words.reshape(-1, ray_words))
        if not 0 <= words_used <= stream.size:
            lost += 1
            ends_within_sweep = words_used > 0 and end == record_count
        elif (words[:, :, _GATE_COUNT] > 0).any():
            sweeps.append(_sweep(file, headers, words))

    lacks_last_sweeps = lost == 0 and is_short and len(sweeps) < file.nsweeps
    if lacks_last_sweeps or (lost == 1 and ends_within_sweep):
        return sweeps, [refusals.truncated(len(sweeps))]
    if not lost:
        return sweeps, []
    if not sweeps:
        raise refusals.damaged("its rays cannot be decompressed")
    return sweeps, [f"The file is damaged: {lost} of its sweeps cannot be decompressed, and are left out."]


def _ray_count(headers: dict[str, Any]) -> int:
    return int(next(iter(headers.values()))["number_rays_file_expected"])


def _wavelength(task: dict[str, Any]) -> float:
    """Return the wavelength in metres. IRIS states hundredths of a centimetre."""
    return task["task_misc_info"]["wavelength"] / 1e4


def _nyquist_factor(file: IrisRawFile) -> float:
    """Return the factor by which two PRFs extend the Nyquist velocity, or NaN. Two headers state it."""
    in_task = file.ingest_header["task_configuration"]["task_dsp_info"]["multi_prf_mode_flag"]
    in_product = file.product_hdr["product_end"]["trigger_rate"]
    return _NYQUIST_FACTORS.get(in_task, _NYQUIST_FACTORS.get(in_product, np.nan))


def _sweep(file: IrisRawFile, headers: dict[str, Any], words: np.ndarray) -> xr.Dataset:
    """Make a sweep from its 16-bit words, by ray and kind of data."""
    has_gates = words[:, :, _GATE_COUNT] > 0
    rays = np.flatnonzero(has_gates.any(axis=1))
    first_kind = has_gates[rays].argmax(axis=1)  # that each ray has
    ray_header = words[rays, first_kind, :_RAY_HEADER].astype(float)
    azimuth = _ray_centres(ray_header[:, _START_AZIMUTH], ray_header[:, _END_AZIMUTH])
    order = np.argsort(azimuth, kind="stable")  # sorting here saves a copy of every moment later
    rays, ray_header, azimuth = rays[order], ray_header[order], azimuth[order]

    task = file.ingest_header["task_configuration"]
    wavelength = _wavelength(task)
    prf = task["task_dsp_info"]["prf"]
    single_prf_nyquist = wavelength * prf / 4
    if task["task_misc_info"]["polarization_type"] == _ALTERNATING:
        single_prf_nyquist /= 2
    factor = _nyquist_factor(file)
    nyquist = float(valid_nyquist(single_prf_nyquist * factor))
    if np.isnan(nyquist) and "DB_VEL" in headers:
        raise refusals.damaged(
            "its PRF, multi-PRF flag or wavelength is impossible, and its velocity is stored in fractions "
            "of the Nyquist velocity that they give"
        )

    kinds = list(headers)

    def decode(kind: str) -> xr.Variable:
        own_words = words[:, kinds.index(kind)]
        codes = own_words[:, _RAY_HEADER:]
        if headers[kind]["bits_per_bin"] == 8:
            codes = codes.view(np.uint8)
        moment = decode_moment(kind, codes[rays, : file.nbins], nyquist, single_prf_nyquist, wavelength)
        gate_counts = own_words[rays, _GATE_COUNT]
        if gate_counts.min() < file.nbins:
            moment.data[np.arange(file.nbins) >= gate_counts[:, None]] = np.nan
        return moment

    measured = [k for k in kinds if k != _EXTENDED_HEADER and headers[k]["bits_per_bin"] in (8, 16)]
    moments: dict[str, xr.Variable] = {}
    for kind, moment in zip(measured, in_parallel(decode, measured), strict=True):
        name = _NAMES.get(kind, kind)
        if name in moments:  # the same quantity in 8 and in 16 bits
            name = kind
        moments[name] = moment

    seconds = ray_header[:, _SECONDS]
    if _EXTENDED_HEADER in kinds:
        low_word, high_word = words[rays, kinds.index(_EXTENDED_HEADER), _RAY_HEADER : _RAY_HEADER + 2].T
        exact_seconds = (low_word + 65536.0 * high_word) / 1000
        seconds = np.where(abs(exact_seconds - seconds) < 2, exact_seconds, seconds)

    first_header = headers[kinds[0]]
    bins = task["task_range_info"]
    centimetres = bins["range_first_bin"] + bins["step_output_bins"] * np.arange(file.nbins, dtype=float)
    return building.sweep(
        moments,
        azimuth=azimuth,
        elevation=_ray_centres(ray_header[:, _START_ELEVATION], ray_header[:, _END_ELEVATION]),
        time=building.times_after(_start_time(file, first_header), seconds),
        ranges=centimetres / 100,
        fixed_angle=round(first_header["fixed_angle"], 2),
        nyquist_velocity=nyquist,
        nyquist_source="prf",
        pulses=instrument.Pulses.of_factor(prf, factor),
    )


def _ray_centres(start_codes: np.ndarray, end_codes: np.ndarray) -> np.ndarray:
    """Return the angle in degrees at the centre of each ray."""
    return building.midway(start_codes * _DEGREES_PER_CODE, end_codes * _DEGREES_PER_CODE)


def decode_moment(
    kind: str, codes: np.ndarray, nyquist: float, single_prf_nyquist: float, wavelength: float
) -> xr.Variable:
    """Decode one moment (section 4.4). A type with no formula here, such as a class, keeps its codes.

    The Nyquist velocities are in m/s, with and without the dual-PRF factor. `wavelength` is in metres.
    """
    family = re.sub(r"^DB_|(2|8|16)$", "", kind)  # DB_VEL2 is of the family VEL
    is_one_byte = codes.itemsize == 1
    all_codes = np.arange(256.0**codes.itemsize)

    def look_up(table: np.ndarray) -> np.ndarray:
        table = table.astype(np.float32)
        table[0] = UNDETECT
        if not (is_one_byte and family in _USE_EVERY_CODE):
            table[-1] = np.nan
        return binary.look_up(table, codes)

    if is_one_byte and family in _CORRELATIONS:
        return xr.Variable(building.GATES, look_up(np.sqrt(abs(all_codes - 1) / 253)))
    if is_one_byte and family == "KDP":  # logarithmic, to either side of code 128
        signed = all_codes - 128
        kdp = np.sign(signed) * 0.25 * 600 ** ((abs(signed) - 1) / 126) / (100 * wavelength)
        return xr.Variable(building.GATES, look_up(kdp))
    if is_one_byte:
        packings = _ONE_BYTE | {"VEL": (nyquist / 127, 128), "WIDTH": (single_prf_nyquist / 256, 0)}
    else:
        packings = _TWO_BYTES
    step, zero_code = packings.get(family, (1, 0))
    offset = -zero_code * step
    return building.packed(look_up(all_codes * step + offset), codes.dtype, step, offset)


def _start_time(file: IrisRawFile, header: dict[str, Any]) -> np.datetime64:
    """Return the sweep's start in UTC. IRIS may record local time, with its offset in minutes west."""
    start = header["sweep_start_time"]
    if start is None:
        return np.datetime64("NaT", "us")
    time = np.datetime64(start.replace(tzinfo=None), "us")
    if start.tzinfo:  # xradar sets it if the time is in UTC
        return time
    minutes_west = file.ingest_header["ingest_configuration"]["gmt_offset_minutes_standard"]
    return time + np.timedelta64(minutes_west, "m")


def _record_words(data: bytes, first_record: int, end_record: int) -> np.ndarray:
    """Return the 16-bit words of some records in one row, without each record's own header."""
    count = (end_record - first_record) * _RECORD_WORDS
    words = np.frombuffer(data, "<u2", count, first_record * _RECORD_BYTES)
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
                for step in range(count):  # unsigned indices spare Numba the test for negative ones
                    rays[ray, np.uint64(place + step)] = words[np.uint64(at + step)]
                at += count
            place += count
        at += 1
    return at
