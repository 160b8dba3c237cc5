"""CINRAD base data of the China Meteorological Administration. All numbers are little-endian.

The standard format ("FMT") has a generic header, the site, the task and one block for each cut. Then every
radial has a header, and each of its moments a header and gates.

The older SA, SB, CA and CB formats are NEXRAD's message 1, with no file header.
"""

import struct

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import building, instrument, limits, refusals
from core.io.formats.common import binary, radials
from core.io.formats.nexrad.messages import HEADER_BYTES, estimated_frequency, parse_message1

_SIGNATURE = 12  # bytes: "RSTM", the version and the kind
_BASE_DATA, _PHASED_ARRAY = 1, 16
_START = binary.sparse_dtype(
    416,
    kind=(8, "<i4"),
    code=(32, "S8"),
    latitude=(72, "<f4"),
    longitude=(76, "<f4"),
    antenna_height=(80, "<i4"),
    megahertz=(88, "<f4"),
    beam_width_h=(92, "<f4"),
    beam_width_v=(96, "<f4"),
    task=(160, "S32"),
    cuts=(336, "<i4"),
)
_CUT = binary.sparse_dtype(
    256,
    wave_form=(4, "<i4"),
    prf=(8, "<f4"),
    other_prf=(12, "<f4"),
    elevation=(24, "<f4"),
    spacing=(44, "<i4"),
    doppler_spacing=(48, "<i4"),
    start_range=(60, "<i4"),
    nyquist=(80, "<f4"),
)
_RADIAL = binary.sparse_dtype(
    64,
    status=(0, "<i4"),
    cut=(16, "<i4"),
    azimuth=(20, "<f4"),
    elevation=(24, "<f4"),
    seconds=(28, "<u4"),
    microseconds=(32, "<u4"),
)
_MOMENT = binary.sparse_dtype(
    32, kind=(0, "<i4"), scale=(4, "<i4"), offset=(8, "<i4"), width=(12, "<u2"), length=(16, "<u4")
)
_COUNT_AND_PACKING = struct.Struct("<40xI6xB")  # of a radial
_LENGTH = struct.Struct("<16xI")  # of a moment
_MAX_MOMENTS = 64
_LZO = 1
_BATCH, _DUAL_PRF, _STAGGERED_PRT = 4, 5, 6  # wave forms; 0 to 3 use only the first PRF
_END_OF_RHI = 6
_FINE_SPACING = 32768  # a spacing above this counts hundredths of a metre from it
_NO_DATA = (0, 1, 2, 3, 4)  # below the threshold, range folded, not scanned, unknown, reserved
_NAMES = {
    1: "DBTH", 2: "DBZH", 3: "VRADH", 4: "WRADH", 5: "SQIH", 6: "CPA", 7: "ZDR", 8: "LDR", 9: "RHOHV",
    10: "PHIDP", 11: "KDP", 12: "CP", 14: "HCL", 15: "CF", 16: "SNRH", 17: "SNRV", 26: "VELSZ",
    32: "DBZHC", 33: "VRADDH", 34: "WRADHC", 35: "ZDRC",
}  # fmt: skip
_DOPPLER = (3, 4, 26, 33, 34)

_RECORD_SIZES = (2432, 4132, 3132)  # SA and SB; CA and CB; a variant of CB
_KIND_AT = 14
_RADAR_DATA = 1
_PROBED = 8


def read_standard(data: bytes, limit: int) -> xr.DataTree:
    """Read a volume in the standard format."""
    start, cuts = _configuration(data)
    ray_starts, ray, moment_starts = _walk(data, _START.itemsize + cuts.nbytes)
    header = binary.records(data, ray_starts, _RADIAL)
    if ((header["cut"] < 1) | (header["cut"] > cuts.size)).any():
        raise refusals.damaged("a ray belongs to no cut")
    cut = cuts[header["cut"] - 1]
    status = np.where(header["status"] == _END_OF_RHI, radials.END_OF_CUT, header["status"])
    if status.size and status[-1] == radials.END_OF_CUT and header["cut"][-1] == cuts.size:
        status[-1] = radials.END_OF_VOLUME
    high, low = _rates(cut)
    radar = instrument.RadarParameters(
        float(start["megahertz"]) * 1e6, *(round(float(start[f"beam_width_{plane}"]), 4) for plane in "hv")
    )
    found = radials.Radials(
        store=radials.GateData(data, "<", _NO_DATA),
        blocks=_blocks(data, ray, moment_starts, cut),
        cut=header["cut"],
        status=status,
        azimuth=header["azimuth"].astype(float),
        elevation=header["elevation"].astype(float),
        time=(header["seconds"].astype(np.int64) * 10**6 + header["microseconds"]).astype("datetime64[us]"),
        nyquist=cut["nyquist"],
        prf=high,
        prf_ratio=high / low,
        staggered=cut["wave_form"] == _STAGGERED_PRT,
    )
    sweeps, warnings = radials.to_sweeps(found, limit, dict(enumerate(cuts["elevation"].tolist(), start=1)))
    warnings += [] if data.find(data[:_SIGNATURE], 1) < 0 else [refusals.JOINED]
    site = float(start["latitude"]), float(start["longitude"]), float(start["antenna_height"])
    attrs = {"instrument_name": binary.label(start["code"]), "scan_name": binary.label(start["task"])}
    return building.volume(sweeps, site, attrs, warnings, radar)


def _configuration(data: bytes) -> tuple[np.void, np.ndarray]:
    start = np.frombuffer(data[: _START.itemsize].ljust(_START.itemsize, b"\0"), _START)[0]
    if start["kind"] == _PHASED_ARRAY:
        raise refusals.unsupported("CINRAD phased-array data")
    if start["kind"] != _BASE_DATA and len(data) >= _SIGNATURE:
        raise refusals.not_polar("a CINRAD product file")
    if len(data) >= _START.itemsize and not 0 < start["cuts"] <= limits.MAX_SWEEPS:
        raise refusals.damaged(f"it states {start['cuts']} cuts")
    if len(data) < _START.itemsize + start["cuts"] * _CUT.itemsize:
        raise refusals.no_whole_sweep()
    return start, np.frombuffer(data, _CUT, start["cuts"], _START.itemsize)


def _walk(data: bytes, position: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return where each whole radial starts, and for each moment its ray and where it starts."""
    rays: list[int] = []
    counts: list[int] = []
    moments: list[int] = []
    while position + _RADIAL.itemsize <= len(data):
        count, packing = _COUNT_AND_PACKING.unpack_from(data, position)
        if not 0 < count <= _MAX_MOMENTS:
            break
        if packing == _LZO:
            raise refusals.unsupported("a CINRAD file whose radials are compressed with LZO")
        end = position + _RADIAL.itemsize
        starts: list[int] = []
        while len(starts) < count and end + _MOMENT.itemsize <= len(data):
            starts.append(end)
            end += _MOMENT.itemsize + _LENGTH.unpack_from(data, end)[0]
        if len(starts) < count or end > len(data):
            break
        rays.append(position)
        counts.append(count)
        moments += starts
        limits.check_rays(len(rays))
        position = end
    ray = np.repeat(np.arange(len(rays)), np.array(counts, dtype=int))
    return np.array(rays, dtype=np.int64), ray, np.array(moments, dtype=np.int64)


def _blocks(data: bytes, ray: np.ndarray, starts: np.ndarray, cut: np.ndarray) -> dict[str, np.ndarray]:
    moment = binary.records(data, starts, _MOMENT)
    spacing = np.where(np.isin(moment["kind"], _DOPPLER), cut["doppler_spacing"][ray], cut["spacing"][ray])
    spacing = np.where(spacing > _FINE_SPACING, (spacing - _FINE_SPACING) / 100, spacing)
    kinds = np.unique(moment["kind"])
    if kinds.size > _MAX_MOMENTS:
        raise refusals.damaged("it states too many kinds of moment")
    found = {}
    for kind in kinds.tolist():
        chosen = moment["kind"] == kind
        found[_NAMES.get(kind, f"MOMENT_{abs(kind)}")] = radials.gate_blocks(
            ray=ray[chosen],
            start=starts[chosen] + _MOMENT.itemsize,
            gates=moment["length"][chosen] // np.maximum(moment["width"][chosen], 1),
            first=cut["start_range"][ray[chosen]] + spacing[chosen] / 2,
            spacing=spacing[chosen],
            width=moment["width"][chosen],
            scale=moment["scale"][chosen],
            offset=moment["offset"][chosen],
        )
    return found


def _rates(cut: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the velocity's high and low PRF, which may be equal. A batch's low PRF is for reflectivity."""
    first = cut["prf"].astype(float)
    second = np.where((cut["wave_form"] >= _BATCH) & (cut["other_prf"] > 0), cut["other_prf"], first)
    high, low = np.fmax(first, second), np.fmin(first, second)
    return high, np.where((cut["wave_form"] >= _DUAL_PRF) & (low > 0), low, high)


def read_legacy(data: bytes, limit: int) -> xr.DataTree:
    """Read an SA, SB, CA or CB volume. These files hold neither the radar's name nor its position."""
    size = _record_size(data)
    starts = np.arange(len(data) // size) * size
    starts = starts[binary.records(data, starts + _KIND_AT, "<u2") == _RADAR_DATA]
    found, pattern = parse_message1(data, starts, size, "<")
    sweeps, warnings = radials.to_sweeps(found, limit, {})
    radar = instrument.RadarParameters(estimated_frequency(found))
    return building.volume(sweeps, None, {"scan_name": f"VCP-{pattern}"}, warnings, radar)


def _record_size(data: bytes) -> int:
    """Find the step at which the record type and the day repeat. The file's size may be truncated."""
    if len(data) < _PROBED * max(_RECORD_SIZES):
        raise refusals.no_whole_sweep()
    for size in _RECORD_SIZES:
        starts = np.arange(_PROBED) * size
        kinds = binary.records(data, starts + _KIND_AT, "<u2")
        days = binary.records(data, starts + HEADER_BYTES + 4, "<u2")
        if (kinds == _RADAR_DATA).all() and np.ptp(days) <= 1:
            return size
    raise RadarDataError(
        "This looks like CINRAD base data, but not of the SA, SB, CA or CB layout. "
        "Convert it to the standard (FMT) format or to CfRadial."
    )
