"""Universal Format (Barnes 1980), with xradar's header tables and moment names.

xradar's reader is not used, because it finds records only between four-byte length marks, leaves the
kilometres out of the first gate's range, and gives every field the gates of the first.
"""

import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from xradar.io.backends.uf import UF_DATA_HEADER, UF_DSI2, UF_FIELD_HEADER, UF_MANDATORY_HEADER, uf_mapping

from core.io import building, instrument, limits, refusals
from core.io.formats.common import binary, radials
from core.io.moving_platform import TRACK, is_moving
from core.nyquist import nyquist_from_prf
from core.sweep.angles import arc
from core.sweep.site import SITE_ATTRS

_SIGNATURE = re.compile(rb"[UP]F")  # with which each record begins
_MANDATORY_HEADER = 90  # bytes
_MAX_GAP = 16  # bytes of length marks between two records
_MAX_PADDING = 1 << 15  # bytes; more zeros than that are an unfinished download
_MAX_FIELDS = 64  # far more than real files have
_SCALE = 64  # angles, seconds of arc and the wavelength in cm are stored times this
_USUAL_NO_DATA = -32768
_EXTENDED = 1.5  # a Nyquist velocity above this many times that of one PRF shows that there are two
_VELOCITIES = ("VR", "VE", "VF", "VT", "VP", "VU", "VL", "V", "VG", "VC", "VD")  # the first found is VRADH
_NAMES = uf_mapping | {"ZT": "DBTH"}  # which xradar takes for the received power, in dBm
_UNIVERSAL_TIME = ("UT", "GM", "Z")
_HOURS_BEHIND = {"ES": 5, "CS": 6, "MS": 7, "PS": 8, "ED": 4, "CD": 5, "MD": 6, "PD": 7, "HS": 10}


@dataclass(frozen=True)
class _Fields:
    """Every field of every ray, in the order of the file. Each array has one entry for each."""

    ray: np.ndarray
    code: np.ndarray  # the two letters that name the field
    header: np.ndarray
    header_end: np.ndarray  # position in the file
    gate_start: np.ndarray  # position in the file

    def with_code(self, code: bytes) -> "_Fields":
        chosen = self.code == code
        return _Fields(**{name: values[chosen] for name, values in vars(self).items()})


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read a volume."""
    order, starts, ends_with_record = _find_records(data)
    rays, fields = _rays_and_fields(data, starts, order)
    moments = {name: fields.with_code(code) for name, code in _field_names(fields.code).items()}

    nyquist = np.full(rays.size, np.nan)
    prf = np.full(rays.size, np.nan)
    prf_ratio = np.ones(rays.size)
    radar = None
    for name, moment in moments.items():
        if radar is None or name == "VRADH":  # the first moment's pulses count where there is no velocity
            prf[moment.ray] = 1e6 / moment.header["PRT"]  # which is in microseconds
            radar = _radar_parameters(moment.header[0])
    if "VRADH" in moments:
        velocity = moments["VRADH"]
        nyquist[velocity.ray] = _stated_nyquist(data, velocity, order)
        wavelength = velocity.header["WaveLength"] / (100 * _SCALE)
        is_extended = nyquist[velocity.ray] > _EXTENDED * nyquist_from_prf(wavelength, prf[velocity.ray])
        prf_ratio[velocity.ray[is_extended]] = np.nan  # UF cannot state a second PRF

    cut = rays["SweepNumber"].astype(int)
    azimuth = rays["Azimuth"] / _SCALE
    status = np.full(rays.size, radials.WITHIN_CUT)
    if ends_with_record and not _stops_midway(cut, azimuth):
        status[-1] = radials.END_OF_VOLUME
    site, track = _position(rays)
    hours_behind, zone_warnings = _time_zone(rays[0], longitude=site[1])
    no_data = (int(rays[0]["NoDataValue"]), _USUAL_NO_DATA)
    all_radials = radials.Radials(
        gate_data=radials.GateData(_without_bad_gates(data, fields, order), order, no_data, signed=True),
        blocks={name: _gate_blocks(moment) for name, moment in moments.items()},
        cut=cut,
        status=status,
        azimuth=azimuth,
        elevation=rays["Elevation"] / _SCALE,
        time=_times(rays) + np.timedelta64(hours_behind, "h"),
        nyquist=nyquist,
        prf=prf,
        prf_ratio=prf_ratio,
        track=track,
        warnings=zone_warnings,
    )
    fixed_angles = dict(zip(cut.tolist(), (rays["FixedAngle"] / _SCALE).tolist(), strict=True))
    sweeps, warnings = radials.to_sweeps(all_radials, limit, fixed_angles)
    attrs = {
        "instrument_name": binary.label(rays[0]["RadarName"]),
        "site_name": binary.label(rays[0]["SiteName"]),
        "platform_is_mobile": "true" if track else None,
    }
    return building.volume(sweeps, site, attrs, warnings, radar)


def _find_records(data: bytes) -> tuple[binary.ByteOrder, np.ndarray, bool]:
    """Return the byte order, where each whole record starts, and whether the last one ends the file."""
    mark = next(size for size in (4, 2, 0) if _SIGNATURE.match(data, size))  # bytes of a length mark
    order: binary.ByteOrder = "<" if data[mark + 4 : mark + 5] > b"\0" else ">"  # the third word is small
    starts: list[int] = []
    position = end = mark
    while position + 4 <= len(data):
        size = 2 * struct.unpack_from(f"{order}H", data, position + 2)[0]
        if size < _MANDATORY_HEADER or position + size > len(data):
            break
        starts.append(position)
        limits.check_rays(len(starts))
        end = position + size
        following = _SIGNATURE.match(data, end + 2 * mark) or _SIGNATURE.search(data, end, end + _MAX_GAP)
        if not following:
            break
        position = following.start()
    if not starts:
        raise refusals.no_whole_sweep()
    bytes_left = len(data) - end - mark
    is_padded = mark < bytes_left <= _MAX_PADDING and not data[end + mark :].strip(b"\0")
    return order, np.array(starts), bytes_left == 0 or is_padded


def _rays_and_fields(data: bytes, starts: np.ndarray, order: binary.ByteOrder) -> tuple[np.ndarray, _Fields]:
    """Return each ray's mandatory header, and the fields. A ray may take several records."""
    header = binary.records(data, starts, _dtype(UF_MANDATORY_HEADER, order))
    data_header_starts = _word_position(starts, header["DataHeaderPosition"])
    data_header = binary.records(data, data_header_starts, _dtype(UF_DATA_HEADER, order))
    begins_ray = (data_header["RecordsThisRay"] <= 1) | (header["RecordInRay"] <= 1)
    begins_ray[0] = True
    ray_of_record = np.cumsum(begins_ray) - 1

    # The data header is followed by an entry for each field, with its code and its header's position.
    in_record = data_header["FieldsThisRecord"]
    field_count = np.where(in_record > 0, in_record, data_header["FieldsThisRay"])
    if field_count.max() > _MAX_FIELDS:
        raise refusals.damaged("a ray states too many fields")
    record, slot = np.nonzero(np.arange(_MAX_FIELDS) < field_count[:, None])
    entry = _dtype(UF_DSI2, order)
    entry_starts = data_header_starts[record] + data_header.itemsize + entry.itemsize * slot
    entries = binary.records(data, entry_starts, entry)

    field_starts = _word_position(starts[record], entries["FieldHeaderPosition"])
    field_header = binary.records(data, field_starts, _dtype(UF_FIELD_HEADER, order))
    last_word = field_header["DataPosition"] + field_header["BinCount"].astype(int) - 1
    if (last_word > header["RecordSize"].astype("u2")[record]).any():
        raise refusals.damaged("a ray's gates lie outside its record")
    return header[begins_ray], _Fields(
        ray=ray_of_record[record],
        code=entries["DataType"],
        header=field_header,
        header_end=field_starts + field_header.itemsize,
        gate_start=_word_position(starts[record], field_header["DataPosition"]),
    )


def _word_position(record_starts: np.ndarray, word: np.ndarray) -> np.ndarray:
    """Return the position in the file of a record's 16-bit word. Words count from 1."""
    return record_starts + 2 * (word.astype(np.int64) - 1)


def _dtype(table: Mapping[str, Mapping[str, Any]], order: binary.ByteOrder) -> np.dtype:
    """Turn one of xradar's header tables, which have `struct` formats, into a structured dtype."""
    columns = []
    for name, field in table.items():
        code = field.get("fmt") or field["size"]
        is_text = code.endswith("s")
        columns.append((name, f"S{code[:-1]}" if is_text else order + code))
    return np.dtype(columns)


def _field_names(codes: np.ndarray) -> dict[str, bytes]:
    """Return each field's code by its FM301 name, or by its own letters if there is none or it is taken."""
    by_letters = {re.sub(r"\W", "", binary.label(code)): code for code in np.unique(codes).tolist()}
    if len(by_letters) > _MAX_FIELDS:
        raise refusals.damaged("it states too many kinds of field")
    standard_names = dict(_NAMES)
    velocities = [letters for letters in _VELOCITIES if letters in by_letters]
    if velocities:
        standard_names[velocities[0]] = "VRADH"
    if "ZT" in by_letters and "CZ" not in by_letters and "DB" not in by_letters:
        standard_names["DZ"] = "DBZH"  # it is then the better of the two reflectivities
    by_name: dict[str, bytes] = {}
    for letters, code in by_letters.items():
        name = standard_names.get(letters, letters or "UNNAMED")
        if name in by_name:
            name = letters
        by_name[name] = code
    return by_name


def _gate_blocks(moment: _Fields) -> np.ndarray:
    header = moment.header
    return radials.gate_blocks(
        ray=moment.ray,
        start=moment.gate_start,
        gates=header["BinCount"],
        first=header["StartRangeKm"] * 1000.0 + header["StartRangeMeters"] + header["BinSpacing"] / 2,
        spacing=header["BinSpacing"],
        width=2,
        scale=header["ScaleFactor"],
        offset=0,
    )


def _stated_nyquist(data: bytes, velocity: _Fields, order: binary.ByteOrder) -> np.ndarray:
    """Return the Nyquist velocity in m/s, from the word that may follow the field's header, or else NaN."""
    has_word = velocity.header_end < velocity.gate_start
    scaled = binary.records(data, velocity.header_end[has_word], f"{order}i2")
    nyquist = np.full(velocity.ray.size, np.nan)
    nyquist[has_word] = scaled / velocity.header["ScaleFactor"][has_word]
    return nyquist


def _without_bad_gates(data: bytes, fields: _Fields, order: binary.ByteOrder) -> bytes:
    """Put the no-data code at the gates that a velocity flags as bad.

    "FL" in the word after the Nyquist velocity means that a value's lowest bit is 0 at such a gate.
    """
    flag_start = fields.header_end + 2
    may_be_flagged = np.flatnonzero(np.char.startswith(fields.code, b"V") & (flag_start < fields.gate_start))
    flagged = may_be_flagged[binary.records(data, flag_start[may_be_flagged], "S2") == b"FL"]
    if not flagged.size:
        return data
    masked = bytearray(data)
    for start, count in zip(fields.gate_start[flagged], fields.header["BinCount"][flagged], strict=True):
        codes = np.frombuffer(masked, f"{order}i2", max(count, 0), start)
        codes[codes % 2 == 0] = _USUAL_NO_DATA
    return bytes(masked)


def _radar_parameters(field_header: np.void) -> instrument.RadarParameters:
    centimetres = field_header["WaveLength"] / _SCALE
    return instrument.RadarParameters(
        frequency=instrument.frequency(centimetres / 100),
        beam_width_h=field_header["BeamWidthH"] / _SCALE,
        beam_width_v=field_header["BeamWidthV"] / _SCALE,
    )


def _stops_midway(cut: np.ndarray, azimuth: np.ndarray) -> bool:
    """UF has no end mark. A last sweep that is far short of a circle, after full circles, is truncated."""
    in_last = cut == cut[-1]
    earlier = cut[~in_last]
    if not earlier.size:
        return False
    scans_circles = all(radials.is_whole_circle(azimuth[cut == one]) for one in (earlier[0], earlier[-1]))
    return scans_circles and 5 < arc(azimuth[in_last]) < 330  # degrees; with less it is an RHI


def _times(rays: np.ndarray) -> np.ndarray:
    year, month, day, hour, minute, second = (
        rays[key].astype(np.int64) for key in ("Year", "Month", "Day", "Hour", "Minute", "Second")
    )
    year += np.select([year < 70, year < 200], [2000, 1900])  # it may have two digits, or count from 1900
    start_of_month = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    seconds = (day - 1) * 86_400 + hour * 3600 + minute * 60 + second
    return start_of_month + seconds.astype("timedelta64[s]")


def _time_zone(ray: np.void, longitude: float) -> tuple[int, list[str]]:
    """Return by how many hours the clock is behind UTC, and warnings. The letters are those of the USA."""
    zone = binary.label(ray["TimeZone"]).upper()
    is_west = longitude % 360 > 180
    if zone in _HOURS_BEHIND and is_west:
        return _HOURS_BEHIND[zone], []
    if zone in _UNIVERSAL_TIME or not zone.isalpha():
        return 0, []
    return 0, [f"The time zone '{zone}' is not known, so the file's local times are treated as UTC."]


def _position(rays: np.ndarray) -> tuple[building.Site, dict[str, xr.Variable]]:
    """Return the first ray's position, and every ray's if the radar is moving."""
    latitude = rays["LatDegrees"] + rays["LatMinutes"] / 60 + rays["LatSeconds"] / _SCALE / 3600
    longitude = rays["LonDegrees"] + rays["LonMinutes"] / 60 + rays["LonSeconds"] / _SCALE / 3600
    altitude = rays["Altitude"].astype(float)
    site = float(latitude[0]), float(longitude[0]), float(altitude[0])
    positions = {
        name: xr.Variable("azimuth", values, {"units": SITE_ATTRS[name]["units"]})
        for name, values in (("latitude", latitude), ("longitude", longitude), ("altitude", altitude))
    }
    if not is_moving([positions], {}):
        return site, {}
    return site, {TRACK[name]: variable for name, variable in positions.items()}
