"""Rainbow 5 volumes: an XML header, which xradar parses, and then compressed arrays ("blobs")."""

import io
import re
import zlib
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from xradar.io.backends.rainbow import get_rb_header, rainbow_mapping

from core.io import building, instrument, limits, refusals
from core.io.building import number
from core.io.formats.common import binary

_END_OF_HEADER = b"<!-- END XML -->"
_MAX_HEADER = 1 << 22
_BLOB = re.compile(rb"<BLOB([^>]{0,200})>\r?\n")
_ATTRIBUTE = re.compile(rb'(\w+)="([^"]*)"')
_NAMES = rainbow_mapping | {"Vv": "VRADV", "Vu": "UVRADH", "Vvu": "UVRADV", "Wv": "WRADV"}

Blobs = dict[int, tuple[bytes, bool]]  # by number: the bytes, and whether they are compressed


class _MissingBlobError(Exception):
    """The file ends before an array that its header names."""


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read a volume. Rainbow writes one file for each moment."""
    end = data.find(_END_OF_HEADER, 0, _MAX_HEADER)
    if end < 0:
        raise refusals.no_whole_sweep()
    text = data[:end].decode(errors="replace").strip().replace("\n", " ").encode()
    header = get_rb_header(io.BytesIO(text + b"\n" + _END_OF_HEADER))
    if "volume" not in header:
        raise refusals.not_polar("a Rainbow product")
    volume = header["volume"]
    sensor = volume.get("sensorinfo") or volume.get("radarinfo") or {}
    slices = _listed(volume["scan"]["slice"])
    if volume.get("@type") == "poi":
        aim = ChainMap(slices[0], volume["scan"].get("pargroup") or {})
        raise refusals.staring(number(aim, "posazi"), number(aim, "posele"), rays=0)
    shapes = [[_shape(raw) for raw in _listed(one["slicedata"]["rawdata"])] for one in slices]
    limits.check_sweeps(((*np.max(one, axis=0), len(one)) for one in shapes), limit)

    second = data.find(_END_OF_HEADER, end + 1)
    blobs, sweeps = _blobs(data if second < 0 else data[:second], end), []
    warnings = [] if second < 0 else [refusals.JOINED]
    try:
        for one in slices:  # a slice lists only the settings in which it differs from the first
            settings = ChainMap(one, slices[0], volume["scan"].get("pargroup") or {}, sensor)
            sweeps.append(_sweep(settings, blobs, rhi=volume.get("@type") == "ele"))
    except _MissingBlobError:
        warnings.append(refusals.truncated(len(sweeps)))
    latitude, longitude, altitude = (number(sensor, key, f"@{key}") for key in ("lat", "lon", "alt"))
    attrs = {
        "instrument_name": binary.label(sensor.get("@name") or sensor.get("@id") or ""),
        "scan_name": binary.label(volume["scan"].get("@name", "")),
    }
    width = number(sensor, "beamwidth")
    radar = instrument.RadarParameters(instrument.frequency(number(sensor, "wavelen")), width, width)
    return building.volume(sweeps, (latitude, longitude, altitude), attrs, warnings, radar)


def _sweep(settings: ChainMap[str, Any], blobs: Blobs, rhi: bool) -> xr.Dataset:
    stored = settings["slicedata"]
    moments = {}
    for raw in _listed(stored["rawdata"]):
        low, high = float(raw["@min"]), float(raw["@max"])
        step = (high - low) / (2 ** int(raw["@depth"]) - 2)  # code 0 is no data, and code 1 is `low`
        codes = _array(raw, blobs, _shape(raw))
        moments[_NAMES.get(raw["@type"], raw["@type"])] = building.decoded(codes, step, low - step)
    rays, gates = codes.shape

    angles = {
        info["@refid"]: _array(info, blobs, (rays,)) * (360 / 2 ** int(info["@depth"]))
        for info in _listed(stored["rayinfo"])
        if info["@refid"] in ("startangle", "stopangle")
    }
    width = number(settings, "anglestep")
    turn = -width if number(settings, "antdirection") == 1 else width
    moving = building.midway(angles["startangle"], angles.get("stopangle", angles["startangle"] + turn))
    fixed = float(settings["posangle"])
    held = np.full(rays, fixed)
    start = np.nan_to_num(number(settings, "start_range", "startrange"))
    return building.sweep(
        moments,
        azimuth=held if rhi else moving,
        elevation=moving if rhi else held,
        time=building.times_after(
            f"{stored['@date']}T{stored['@time']}",
            (np.arange(rays) + 0.5) * width / number(settings, "antspeed"),
        ),
        ranges=1000 * (start + number(settings, "rangestep") * (np.arange(gates) + 0.5)),
        fixed_angle=fixed,
        nyquist_velocity=_nyquist(settings),
        pulses=_pulses(settings),
    )


def _nyquist(settings: ChainMap[str, Any]) -> float:
    """``dynv`` is the range of velocity. One inherited from a slice of another PRF does not count."""
    own = settings.maps[0]
    changed = any(
        key in own and own[key] != settings.parents.get(key) for key in ("highprf", "lowprf", "stagger")
    )
    return number((own if changed else settings).get("dynv") or {}, "@max")


def _pulses(settings: ChainMap[str, Any]) -> instrument.Pulses:
    """Rainbow calls dual PRF ``stagger``, and rates that change from pulse to pulse ``prtstaggering``."""
    mode = "staggered" if number(settings, "prtstaggering") > 0 else "dual"
    single = str(settings.get("stagger")).lower() in ("none", "off")  # ``lowprf`` then keeps its last value
    high, low = number(settings, "highprf"), 0 if single else number(settings, "lowprf")
    return instrument.Pulses.of_rates(
        high, low, "triple" if low < number(settings, "midprf") < high else mode
    )


def _blobs(data: bytes, position: int) -> Blobs:
    blobs = {}
    while tag := _BLOB.search(data, position):
        attrs = dict(_ATTRIBUTE.findall(tag[1]))
        position = tag.end() + abs(int(attrs[b"size"]))
        if position <= len(data):
            blobs[int(attrs[b"blobid"])] = data[tag.end() : position], attrs.get(b"compression") == b"qt"
    return blobs


def _array(described: Mapping[str, str], blobs: Blobs, shape: tuple[int, ...]) -> np.ndarray:
    """Unpack a blob, and no more of it than the header says that it holds."""
    if int(described["@blobid"]) not in blobs:
        raise _MissingBlobError
    content, compressed = blobs[int(described["@blobid"])]
    dtype = np.dtype(f">u{int(described['@depth']) // 8}")
    size = dtype.itemsize * int(np.prod(shape))
    if compressed:  # the first four bytes repeat the size
        content = zlib.decompressobj().decompress(content[4:], size + 1)
    if len(content) != size:
        raise refusals.damaged("an array is not of the size that its header states")
    return np.frombuffer(content, dtype).reshape(shape)


def _shape(raw: Mapping[str, str]) -> tuple[int, int]:
    return int(raw["@rays"]), int(raw["@bins"])


def _listed(item: Any) -> list[Any]:
    return item if isinstance(item, list) else [item]
