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
_BASE_DATA, _PHASED_ARRAY = 1, 16  # kinds of file
_FILE_HEADER = binary.sparse_dtype(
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
_COUNT_AND_COMPRESSION = struct.Struct("<40xI6xB")  # a radial's number of moments, and its compression
_LENGTH = struct.Struct("<16xI")  # of a moment's gates, in bytes
_MAX_MOMENTS = 64  # as many as the format's mask of moments has bits
_LZO = 1  # a radial's kind of compression
_BATCH, _DUAL_PRF, _STAGGERED_PRT = 4, 5, 6  # wave forms; 0 to 3 use only the first PRF
_END_OF_RHI = 6  # a radial's status
_FINE_SPACING = 32768  # a spacing above this counts hundredths of a metre from it
_NO_DATA = (0, 1, 2, 3, 4)  # below the threshold, range folded, not scanned, unknown, reserved
_NAMES = {
    1: "DBTH", 2: "DBZH", 3: "VRADH", 4: "WRADH", 5: "SQIH", 6: "CPA", 7: "ZDR", 8: "LDR", 9: "RHOHV",
    10: "PHIDP", 11: "KDP", 12: "CP", 14: "HCL", 15: "CF", 16: "SNRH", 17: "SNRV", 26: "VELSZ",
    32: "DBZHC", 33: "VRADDH", 34: "WRADHC", 35: "ZDRC",
}  # fmt: skip
_DOPPLER = (3, 4, 26, 33, 34)  # the moments whose gates have the Doppler spacing

# The older formats.
_RECORD_SIZES = (2432, 4132, 3132)  # bytes: SA and SB; CA and CB; a variant of CB
_KIND_OFFSET = 14  # bytes into a record
_DAY_OFFSET = HEADER_BYTES + 4
_RADAR_DATA = 1  # the kind of record that holds a radial
_RECORDS_TO_TEST = 8  # to find their size


def read_standard(data: bytes, limit: int) -> xr.DataTree:
    """Read a volume in the standard format."""
    file_header, cuts = _configuration(data)
    ray_starts, moment_rays, moment_starts = _find_radials(data, _FILE_HEADER.itemsize + cuts.nbytes)
    header = binary.records(data, ray_starts, _RADIAL)
    if ((header["cut"] < 1) | (header["cut"] > cuts.size)).any():
        raise refusals.damaged("a ray belongs to no cut")
    cut = cuts[header["cut"] - 1]  # of each ray
    status = np.where(header["status"] == _END_OF_RHI, radials.END_OF_CUT, header["status"])
    if status.size and status[-1] == radials.END_OF_CUT and header["cut"][-1] == cuts.size:
        status[-1] = radials.END_OF_VOLUME
    high_prf, low_prf = _prfs(cut)
    rays = radials.Radials(
        gate_data=radials.GateData(data, "<", _NO_DATA),
        blocks=_blocks(data, moment_rays, moment_starts, cut),
        cut=header["cut"],
        status=status,
        azimuth=header["azimuth"].astype(float),
        elevation=header["elevation"].astype(float),
        time=(header["seconds"].astype(np.int64) * 10**6 + header["microseconds"]).astype("datetime64[us]"),
        nyquist=cut["nyquist"],
        prf=high_prf,
        prf_ratio=high_prf / low_prf,
        staggered=cut["wave_form"] == _STAGGERED_PRT,
    )
    fixed_angles = dict(enumerate(cuts["elevation"].tolist(), start=1))
    sweeps, warnings = radials.to_sweeps(rays, limit, fixed_angles)
    if data.find(data[:_SIGNATURE], 1) >= 0:
        warnings.append(refusals.JOINED)

    site = (
        float(file_header["latitude"]),
        float(file_header["longitude"]),
        float(file_header["antenna_height"]),
    )
    attrs = {
        "instrument_name": binary.label(file_header["code"]),
        "scan_name": binary.label(file_header["task"]),
    }
    radar = instrument.RadarParameters(
        frequency=float(file_header["megahertz"]) * 1e6,
        beam_width_h=round(float(file_header["beam_width_h"]), 4),
        beam_width_v=round(float(file_header["beam_width_v"]), 4),
    )
    return building.volume(sweeps, site, attrs, warnings, radar)


def _configuration(data: bytes) -> tuple[np.void, np.ndarray]:
    """Return the file's header and the settings of each cut."""
    size = _FILE_HEADER.itemsize
    header = np.frombuffer(data[:size].ljust(size, b"\0"), _FILE_HEADER)[0]
    if header["kind"] == _PHASED_ARRAY:
        raise refusals.unsupported("CINRAD phased-array data")
    if header["kind"] != _BASE_DATA and len(data) >= _SIGNATURE:
        raise refusals.not_polar("a CINRAD product file")
    if len(data) < size:
        raise refusals.no_whole_sweep()
    if not 0 < header["cuts"] <= limits.MAX_SWEEPS:
        raise refusals.damaged(f"it states {header['cuts']} cuts")
    if len(data) < size + header["cuts"] * _CUT.itemsize:
        raise refusals.no_whole_sweep()
    return header, np.frombuffer(data, _CUT, header["cuts"], size)


def _find_radials(data: bytes, position: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return where each whole radial starts, and for each moment its ray and where it starts."""
    ray_starts: list[int] = []
    moment_rays: list[int] = []
    moment_starts: list[int] = []
    while position + _RADIAL.itemsize <= len(data):
        count, compression = _COUNT_AND_COMPRESSION.unpack_from(data, position)
        if not 0 < count <= _MAX_MOMENTS:
            break
        if compression == _LZO:
            raise refusals.unsupported("a CINRAD file whose radials are compressed with LZO")
        end = position + _RADIAL.itemsize
        starts: list[int] = []
        while len(starts) < count and end + _MOMENT.itemsize <= len(data):
            starts.append(end)
            end += _MOMENT.itemsize + _LENGTH.unpack_from(data, end)[0]
        if len(starts) < count or end > len(data):
            break
        moment_rays += [len(ray_starts)] * count
        moment_starts += starts
        ray_starts.append(position)
        limits.check_rays(len(ray_starts))
        position = end
    return np.array(ray_starts, np.int64), np.array(moment_rays, np.int64), np.array(moment_starts, np.int64)


def _blocks(data: bytes, ray: np.ndarray, starts: np.ndarray, cut: np.ndarray) -> dict[str, np.ndarray]:
    """Return where the gates lie, by moment. `ray` and `starts` are those of each moment's header."""
    moment = binary.records(data, starts, _MOMENT)
    spacing = np.where(np.isin(moment["kind"], _DOPPLER), cut["doppler_spacing"][ray], cut["spacing"][ray])
    spacing = np.where(spacing > _FINE_SPACING, (spacing - _FINE_SPACING) / 100, spacing)
    kinds = np.unique(moment["kind"])
    if kinds.size > _MAX_MOMENTS:
        raise refusals.damaged("it states too many kinds of moment")
    blocks = {}
    for kind in kinds.tolist():
        chosen = moment["kind"] == kind
        blocks[_NAMES.get(kind, f"MOMENT_{abs(kind)}")] = radials.gate_blocks(
            ray=ray[chosen],
            start=starts[chosen] + _MOMENT.itemsize,
            gates=moment["length"][chosen] // np.maximum(moment["width"][chosen], 1),
            first=cut["start_range"][ray[chosen]] + spacing[chosen] / 2,
            spacing=spacing[chosen],
            width=moment["width"][chosen],
            scale=moment["scale"][chosen],
            offset=moment["offset"][chosen],
        )
    return blocks


def _prfs(cut: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the velocity's high and low PRF, which may be equal. A batch's low PRF is for reflectivity."""
    first = cut["prf"].astype(float)
    has_second = (cut["wave_form"] >= _BATCH) & (cut["other_prf"] > 0)
    second = np.where(has_second, cut["other_prf"], first)
    high, low = np.fmax(first, second), np.fmin(first, second)
    velocity_uses_both = (cut["wave_form"] >= _DUAL_PRF) & (low > 0)
    return high, np.where(velocity_uses_both, low, high)


def read_legacy(data: bytes, limit: int) -> xr.DataTree:
    """Read an SA, SB, CA or CB volume. These files hold neither the radar's name nor its position."""
    size = _record_size(data)
    starts = np.arange(len(data) // size) * size
    starts = starts[binary.records(data, starts + _KIND_OFFSET, "<u2") == _RADAR_DATA]
    rays, pattern = parse_message1(data, starts, size, "<")
    sweeps, warnings = radials.to_sweeps(rays, limit, {})
    radar = instrument.RadarParameters(estimated_frequency(rays))
    return building.volume(sweeps, None, {"scan_name": f"VCP-{pattern}"}, warnings, radar)


def _record_size(data: bytes) -> int:
    """Find the step at which the kind of record and the day repeat. A truncated file's size tells nothing."""
    if len(data) < _RECORDS_TO_TEST * max(_RECORD_SIZES):
        raise refusals.no_whole_sweep()
    for size in _RECORD_SIZES:
        starts = np.arange(_RECORDS_TO_TEST) * size
        kinds = binary.records(data, starts + _KIND_OFFSET, "<u2")
        days = binary.records(data, starts + _DAY_OFFSET, "<u2")
        if (kinds == _RADAR_DATA).all() and np.ptp(days) <= 1:
            return size
    raise RadarDataError(
        "This looks like CINRAD base data, but not of the SA, SB, CA or CB layout. "
        "Convert it to the standard (FMT) format or to CfRadial."
    )
