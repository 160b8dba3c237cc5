"""Rainbow 5 volumes: an XML header, and then compressed arrays ("blobs"). A sweep is called a slice."""

import math
import re
import zlib
from collections import ChainMap
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import xmltodict
from xradar.io.backends.rainbow import rainbow_mapping

from core.io import building, instrument, limits, refusals
from core.io.building import number
from core.io.formats.common import binary

_END_OF_HEADER = b"<!-- END XML -->"
_MAX_HEADER = 1 << 22  # bytes; real headers have some tens of kB
_BLOB = re.compile(rb"<BLOB([^>]{0,200})>\r?\n")
_ATTRIBUTE = re.compile(rb'(\w+)="([^"]*)"')
_NAMES = rainbow_mapping | {"Vv": "VRADV", "Vu": "UVRADH", "Vvu": "UVRADV", "Wv": "WRADV"}


class _Blob(NamedTuple):
    content: bytes
    is_compressed: bool


class _MissingBlobError(Exception):
    """The file ends before an array that its header names."""


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read a volume. Rainbow writes one file for each moment."""
    header_end = data.find(_END_OF_HEADER, 0, _MAX_HEADER)
    if header_end < 0:
        raise refusals.no_whole_sweep()
    # The XML parser would refuse the bytes of a header with a name in Latin-1.
    header = xmltodict.parse(data[:header_end].decode(errors="replace").strip())
    if "volume" not in header:
        raise refusals.not_polar("a Rainbow product")
    volume = header["volume"]
    sensor = volume.get("sensorinfo") or volume.get("radarinfo") or {}
    slices = _listed(volume["scan"]["slice"])
    # A slice lists only the settings in which it differs from these.
    defaults = ChainMap(slices[0], volume["scan"].get("pargroup") or {}, sensor)
    if volume.get("@type") == "poi":
        raise refusals.staring(number(defaults, "posazi"), number(defaults, "posele"), rays=0)
    limits.check_sweeps(map(_slice_shape, slices), limit)

    warnings = []
    next_header_end = data.find(_END_OF_HEADER, header_end + 1)
    if next_header_end >= 0:
        warnings.append(refusals.JOINED)
        data = data[:next_header_end]
    blobs = _blobs(data, header_end)
    sweeps = []
    try:
        for own in slices:
            sweeps.append(_sweep(defaults.new_child(own), blobs, is_rhi=volume.get("@type") == "ele"))
    except _MissingBlobError:
        warnings.append(refusals.truncated(len(sweeps)))

    site = number(sensor, "lat", "@lat"), number(sensor, "lon", "@lon"), number(sensor, "alt", "@alt")
    attrs = {
        "instrument_name": binary.label(sensor.get("@name") or sensor.get("@id") or ""),
        "scan_name": binary.label(volume["scan"].get("@name", "")),
    }
    frequency = instrument.frequency(number(sensor, "wavelen"))
    beam_width = number(sensor, "beamwidth")
    radar = instrument.RadarParameters(frequency, beam_width, beam_width)
    return building.volume(sweeps, site, attrs, warnings, radar)


def _slice_shape(settings: Mapping[str, Any]) -> tuple[int, int, int]:
    """Return the numbers of rays, gates and moments."""
    shapes = [_shape(raw) for raw in _listed(settings["slicedata"]["rawdata"])]
    rays, gates = np.max(shapes, axis=0)
    return int(rays), int(gates), len(shapes)


def _sweep(settings: ChainMap[str, Any], blobs: Mapping[int, _Blob], is_rhi: bool) -> xr.Dataset:
    stored = settings["slicedata"]
    moments = {}
    for raw in _listed(stored["rawdata"]):
        low, high = float(raw["@min"]), float(raw["@max"])
        step = (high - low) / (2 ** int(raw["@depth"]) - 2)  # code 0 is no data, and code 1 is `low`
        codes = _array(raw, blobs, _shape(raw))
        moments[_NAMES.get(raw["@type"], raw["@type"])] = building.decoded(codes, step, low - step)
    rays, gates, _ = _slice_shape(settings)

    angles = {}
    for info in _listed(stored["rayinfo"]):
        if info["@refid"] in ("startangle", "stopangle"):
            angles[info["@refid"]] = _array(info, blobs, (rays,)) * (360 / 2 ** int(info["@depth"]))
    ray_width = number(settings, "anglestep")
    if "stopangle" not in angles:
        is_backward = number(settings, "antdirection") == 1
        angles["stopangle"] = angles["startangle"] + (-ray_width if is_backward else ray_width)
    scan_angles = building.midway(angles["startangle"], angles["stopangle"])
    fixed_angle = float(settings["posangle"])
    fixed_angles = np.full(rays, fixed_angle)

    seconds = (np.arange(rays) + 0.5) * ray_width / number(settings, "antspeed")
    start_range = np.nan_to_num(number(settings, "start_range", "startrange"))
    kilometres = start_range + number(settings, "rangestep") * (np.arange(gates) + 0.5)
    return building.sweep(
        moments,
        azimuth=fixed_angles if is_rhi else scan_angles,
        elevation=scan_angles if is_rhi else fixed_angles,
        time=building.times_after(f"{stored['@date']}T{stored['@time']}", seconds),
        ranges=1000 * kilometres,
        fixed_angle=fixed_angle,
        nyquist_velocity=_nyquist(settings),
        pulses=_pulses(settings),
    )


def _nyquist(settings: ChainMap[str, Any]) -> float:
    """``dynv`` is the range of velocity. One inherited from a slice of another PRF does not count."""
    own, inherited = settings.maps[0], settings.parents
    has_other_prf = any(
        own[key] != inherited.get(key) for key in own.keys() & {"highprf", "lowprf", "stagger"}
    )
    velocity_range = own.get("dynv") if has_other_prf else settings.get("dynv")
    return number(velocity_range or {}, "@max")


def _pulses(settings: ChainMap[str, Any]) -> instrument.Pulses:
    """Rainbow calls dual PRF ``stagger``, and rates that change from pulse to pulse ``prtstaggering``."""
    high, low = number(settings, "highprf"), number(settings, "lowprf")
    if str(settings.get("stagger")).lower() in ("none", "off"):
        low = 0  # ``lowprf`` keeps its last value when it is not in use
    if low < number(settings, "midprf") < high:
        mode = "triple"
    elif number(settings, "prtstaggering") > 0:
        mode = "staggered"
    else:
        mode = "dual"
    return instrument.Pulses.of_rates(high, low, mode)


def _blobs(data: bytes, position: int) -> dict[int, _Blob]:
    """Return the complete blobs after `position`, by their number."""
    blobs = {}
    while tag := _BLOB.search(data, position):
        attrs = dict(_ATTRIBUTE.findall(tag[1]))
        position = tag.end() + abs(int(attrs[b"size"]))
        if position <= len(data):
            is_compressed = attrs.get(b"compression") == b"qt"
            blobs[int(attrs[b"blobid"])] = _Blob(data[tag.end() : position], is_compressed)
    return blobs


def _array(described: Mapping[str, str], blobs: Mapping[int, _Blob], shape: tuple[int, ...]) -> np.ndarray:
    """Unpack a blob, and no more of it than the header says that it holds."""
    blob = blobs.get(int(described["@blobid"]))
    if blob is None:
        raise _MissingBlobError
    dtype = np.dtype(f">u{int(described['@depth']) // 8}")
    size = dtype.itemsize * math.prod(shape)
    content = blob.content
    if blob.is_compressed:  # the first four bytes repeat the size
        content = zlib.decompressobj().decompress(content[4:], size + 1)
    if len(content) != size:
        raise refusals.damaged("an array is not of the size that its header states")
    return np.frombuffer(content, dtype).reshape(shape)


def _shape(raw: Mapping[str, str]) -> tuple[int, int]:
    return int(raw["@rays"]), int(raw["@bins"])


def _listed(item: Any) -> list[Any]:
    """Return the XML elements of one name as a list. The parser gives a single one by itself."""
    return item if isinstance(item, list) else [item]
