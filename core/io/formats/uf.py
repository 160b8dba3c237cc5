"""Universal Format (Barnes 1980), with xradar's header tables and moment names.

xradar's reader is not used, because it finds records only between four-byte length marks, leaves the
kilometres out of the first gate's range, and gives every field the gates of the first.
"""

import re
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from xradar.io.backends.uf import UF_DATA_HEADER, UF_DSI2, UF_FIELD_HEADER, UF_MANDATORY_HEADER, uf_mapping

from core.io import building, instrument, limits, refusals
from core.io.formats.common import binary, radials
from core.io.moving_platform import TRACK, is_moving
from core.nyquist import nyquist_from_prf
from core.sweep.angles import arc

_ID = re.compile(rb"[UP]F")
_MANDATORY_HEADER = 90  # bytes
_MAX_GAP = 16  # bytes of length marks between two records
_MAX_PADDING = 1 << 15  # bytes; more zeros than that are an unfinished download
_MAX_FIELDS = 64
_EXTENDED = 1.5  # times the Nyquist velocity of one pulse rate
_VELOCITIES = ("VR", "VE", "VF", "VT", "VP", "VU", "VL", "V", "VG", "VC", "VD")  # the first found is VRADH
_NAMES = uf_mapping | {"ZT": "DBTH"}  # which xradar takes for the received power, in dBm
_UNIVERSAL_TIME = ("UT", "GM", "Z")
_HOURS_BEHIND = {"ES": 5, "CS": 6, "MS": 7, "PS": 8, "ED": 4, "CD": 5, "MD": 6, "PD": 7, "HS": 10}


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read a volume."""
    order, starts, complete = _walk(data)
    header = binary.records(data, starts, _dtype(UF_MANDATORY_HEADER, order))
    new_ray, record, codes, field_starts = _fields(data, starts, header, order)
    field = binary.records(data, field_starts, _dtype(UF_FIELD_HEADER, order))
    ray = (np.cumsum(new_ray) - 1)[record]
    gate_starts = _at(starts[record], field["DataPosition"])
    if (
        field["DataPosition"] + field["BinCount"].astype(int) - 1 > header["RecordSize"].astype("u2")[record]
    ).any():
        raise refusals.damaged("a ray's gates lie outside its record")

    rays, blocks = header[new_ray], {}
    stated, from_prf, prf = np.full((3, rays.size), np.nan)
    radar = None
    for name, code in _names(codes).items():
        chosen = codes == code
        own = field[chosen]
        blocks[name] = radials.gate_blocks(
            ray=ray[chosen],
            start=gate_starts[chosen],
            gates=own["BinCount"],
            first=own["StartRangeKm"] * 1000.0 + own["StartRangeMeters"] + own["BinSpacing"] / 2,
            spacing=own["BinSpacing"],
            width=2,
            scale=own["ScaleFactor"],
            offset=0,
        )
        if name == "VRADH":  # its header may go on for a word, which holds the Nyquist velocity
            after = field_starts[chosen] + field.itemsize
            longer = after < gate_starts[chosen]
            scaled = binary.records(data, after[longer], f"{order}i2")
            stated[ray[chosen][longer]] = scaled / own["ScaleFactor"][longer]
            from_prf[ray[chosen]] = nyquist_from_prf(own["WaveLength"] / 6400, 1e6 / own["PRT"])
        if name == "VRADH" or radar is None:
            prf[ray[chosen]] = 1e6 / own["PRT"]
            length, *widths = (own[key][0] / 64 for key in ("WaveLength", "BeamWidthH", "BeamWidthV"))
            radar = instrument.RadarParameters(instrument.frequency(length / 100), *widths)

    cut, azimuth = rays["SweepNumber"].astype(int), rays["Azimuth"] / 64
    status = np.ones(rays.size, int)
    status[-1] = radials.END_OF_VOLUME if complete and not _stops_midway(cut, azimuth) else 1
    first = rays[0]
    site, track = _position(rays)
    behind, zone_warnings = _time_zone(first, site[1])
    found = radials.Radials(
        store=radials.GateData(data, order, (int(first["NoDataValue"]), -32768), signed=True),
        blocks=blocks,
        cut=cut,
        status=status,
        azimuth=azimuth,
        elevation=rays["Elevation"] / 64,
        time=_times(rays) + np.timedelta64(behind, "h"),
        track=track,
        warnings=zone_warnings,
        nyquist=stated,
        prf=prf,
        prf_ratio=np.where(stated > _EXTENDED * from_prf, np.nan, 1.0),  # UF has no word for a second rate
    )
    planned = dict(zip(cut.tolist(), (rays["FixedAngle"] / 64).tolist(), strict=True))
    sweeps, warnings = radials.to_sweeps(found, limit, planned)
    attrs = {
        "instrument_name": binary.label(first["RadarName"]),
        "site_name": binary.label(first["SiteName"]),
        "platform_is_mobile": "true" if track else None,
    }
    return building.volume(sweeps, site, attrs, warnings, radar)


def _walk(data: bytes) -> tuple[binary.ByteOrder, np.ndarray, bool]:
    """Return the byte order, where each whole record starts, and whether the last one ends the file."""
    mark = next(size for size in (4, 2, 0) if _ID.match(data, size))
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
        following = _ID.match(data, end + 2 * mark) or _ID.search(data, end, end + _MAX_GAP)
        if not following:
            break
        position = following.start()
    if not starts:
        raise refusals.no_whole_sweep()
    rest = len(data) - end - mark
    return (
        order,
        np.array(starts),
        rest == 0 or (mark < rest <= _MAX_PADDING and not data[end + mark :].strip(b"\0")),
    )


def _stops_midway(cut: np.ndarray, azimuth: np.ndarray) -> bool:
    """UF has no end mark. A last sweep that is far short of a circle, after full circles, is truncated."""
    last = cut == cut[-1]
    circles = not last.all() and all(
        radials.is_whole_circle(azimuth[cut == one]) for one in cut[~last][[0, -1]]
    )
    return circles and 5 < arc(azimuth[last]) < 330


def _fields(
    data: bytes, starts: np.ndarray, header: np.ndarray, order: binary.ByteOrder
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return which records begin a ray, and for every field its record, its code and where it starts."""
    lists = _at(starts, header["DataHeaderPosition"])
    counts = binary.records(data, lists, _dtype(UF_DATA_HEADER, order))
    count = np.where(counts["FieldsThisRecord"] > 0, counts["FieldsThisRecord"], counts["FieldsThisRay"])
    if count.max() > _MAX_FIELDS:
        raise refusals.damaged("a ray states too many fields")
    record, slot = np.nonzero(np.arange(_MAX_FIELDS) < count[:, None])
    entry = _dtype(UF_DSI2, order)
    entries = binary.records(data, lists[record] + counts.itemsize + entry.itemsize * slot, entry)
    new_ray = (counts["RecordsThisRay"] <= 1) | (header["RecordInRay"] <= 1)
    new_ray[0] = True
    return new_ray, record, entries["DataType"], _at(starts[record], entries["FieldHeaderPosition"])


def _names(codes: np.ndarray) -> dict[str, bytes]:
    """Give each field its FM301 name, or its own two letters if there is none or it is taken."""
    found = {re.sub(r"\W", "", binary.label(code)): code for code in np.unique(codes).tolist()}
    if len(found) > _MAX_FIELDS:
        raise refusals.damaged("it states too many kinds of field")
    mapping = _NAMES | dict.fromkeys([c for c in _VELOCITIES if c in found][:1], "VRADH")
    if "ZT" in found and not found.keys() & {"CZ", "DB"}:  # then DZ is the better of the two reflectivities
        mapping["DZ"] = "DBZH"
    named: dict[str, bytes] = {}
    for letters, code in found.items():
        name = mapping.get(letters, letters or "UNNAMED")
        named[letters if name in named else name] = code
    return named


def _at(starts: np.ndarray, word: np.ndarray) -> np.ndarray:
    """Positions in a record count 16-bit words from 1."""
    return starts + 2 * (word.astype(np.int64) - 1)


def _dtype(table: Mapping[str, Mapping[str, Any]], order: binary.ByteOrder) -> np.dtype:
    """Turn one of xradar's header tables into a structured dtype."""
    codes = {name: field.get("fmt") or field["size"] for name, field in table.items()}
    return np.dtype(
        [(name, f"S{code[:-1]}" if code.endswith("s") else order + code) for name, code in codes.items()]
    )


def _times(rays: np.ndarray) -> np.ndarray:
    year, month, day, hour, minute, second = (
        rays[key].astype(np.int64) for key in ("Year", "Month", "Day", "Hour", "Minute", "Second")
    )
    year += np.select([year < 70, year < 200], [2000, 1900])
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    return months + ((((day - 1) * 24 + hour) * 60 + minute) * 60 + second).astype("timedelta64[s]")


def _time_zone(ray: np.void, longitude: float) -> tuple[int, list[str]]:
    """Return by how many hours the clock is behind UTC, and warnings. The letters are those of the USA."""
    zone = binary.label(ray["TimeZone"]).upper()
    if zone in _HOURS_BEHIND and longitude % 360 > 180:
        return _HOURS_BEHIND[zone], []
    if zone in _UNIVERSAL_TIME or not zone.isalpha():
        return 0, []
    return 0, [f"The time zone '{zone}' is not known, so the file's local times are treated as UTC."]


def _position(rays: np.ndarray) -> tuple[building.Site, dict[str, xr.Variable]]:
    """Return the first ray's position, and every ray's if the radar is moving."""
    latitude, longitude = (
        rays[f"{key}Degrees"] + rays[f"{key}Minutes"] / 60 + rays[f"{key}Seconds"] / 64 / 3600
        for key in ("Lat", "Lon")
    )
    stated = zip(
        building.SITE_ATTRS.items(), (latitude, longitude, rays["Altitude"].astype(float)), strict=True
    )
    each = {
        name: xr.Variable("azimuth", values, {"units": attrs["units"]}) for (name, attrs), values in stated
    }
    track = {TRACK[name]: one for name, one in each.items()} if is_moving([each], {}) else {}
    return (float(latitude[0]), float(longitude[0]), float(rays["Altitude"][0])), track
