"""NEXRAD's two kinds of radial.

Message 1 (before 2008, and in the old CINRAD formats) is a record of 2432 bytes. Message 31 (since 2008, and
in TDWR) is a header with pointers to data blocks.
"""

import numpy as np

from core.io import building, instrument, refusals
from core.io.formats.common import binary, radials

FRAMING = 12  # bytes before a message
HEADER_BYTES = 28  # before the radial's own header: the framing, and 16 of message header
DEGREES_PER_CODE = 180 / 32768
STATUS_BITS = 0x0F  # of a radial's status, those that give its place in the volume
TDWR_PATTERNS = (80, 90)  # the volume coverage patterns of a Terminal Doppler Weather Radar
_NO_DATA = (0, 1)  # below the threshold, range folded

_MOST_INVALID = 0.05  # share of the rays; a file with more is refused
_HALF_METRE_STEPS = 2  # the velocity resolution's code for 0.5 m/s
_METRE_STEPS = 4  # and for 1 m/s
# "sur" is for surveillance, which measures the reflectivity.
_MESSAGE1_HEADER = binary.sparse_dtype(
    100,
    collect_ms=(0, "u4"),
    collect_date=(4, "u2"),
    unambig_range=(6, "i2"),
    azimuth_angle=(8, "u2"),
    radial_status=(12, "u2"),
    elevation_angle=(14, "u2"),
    elevation_number=(16, "u2"),
    sur_range_first=(18, "i2"),
    doppler_range_first=(20, "i2"),  # signed: velocity starts at -375 m
    sur_range_step=(22, "u2"),
    doppler_range_step=(24, "u2"),
    sur_nbins=(26, "u2"),
    doppler_nbins=(28, "u2"),
    sur_pointer=(36, "u2"),
    vel_pointer=(38, "u2"),
    width_pointer=(40, "u2"),
    doppler_resolution=(42, "u2"),
    vcp=(44, "u2"),
    nyquist_vel=(60, "i2"),
)

MESSAGE31_HEADER = binary.sparse_dtype(
    32,
    milliseconds=(4, ">u4"),
    day=(8, ">u2"),
    azimuth=(12, ">f4"),
    compressed=(16, "u1"),
    status=(21, "u1"),
    cut=(22, "u1"),
    elevation=(24, ">f4"),
    blocks=(30, ">u2"),
)

_MAX_BLOCKS = 16  # in a radial; real ones have about 10
_MOMENT = binary.sparse_dtype(
    28,
    gates=(8, ">u2"),
    first=(10, ">i2"),
    spacing=(12, ">i2"),
    bits=(19, "u1"),
    scale=(20, ">f4"),
    offset=(24, ">f4"),
)
_SITE = binary.sparse_dtype(
    44,
    latitude=(8, ">f4"),
    longitude=(12, ">f4"),
    ground=(16, ">i2"),
    feedhorn=(18, ">u2"),
    pattern=(40, ">u2"),
)
_CONSTANTS = binary.sparse_dtype(20, unambiguous_range=(6, ">i2"), nyquist=(16, ">i2"))
_NAMES = {
    b"DREF": "DBZH", b"DVEL": "VRADH", b"DSW ": "WRADH", b"DZDR": "ZDR", b"DPHI": "PHIDP", b"DRHO": "RHOHV",
    b"DCFP": "CCORH",
}  # fmt: skip
_FILTER_STATES = tuple(range(8))  # codes that say why the clutter filter removed no power


def estimated_frequency(rays: radials.Radials) -> float:
    """Return the frequency in Hz from Vn = wavelength x PRF / 4, to the headers' rounding of 0.5 %."""
    wavelengths = 4 * rays.nyquist / rays.prf
    wavelengths = wavelengths[wavelengths > 0]
    if not wavelengths.size:
        return np.nan
    return instrument.frequency(round(float(np.median(wavelengths)), 4))


def parse_message1(
    data: bytes, starts: np.ndarray, size: int, byte_order: binary.ByteOrder
) -> tuple[radials.Radials, int]:
    """Read the records of `size` bytes at `starts`. Return their rays, and the volume coverage pattern."""
    header = binary.records(data, starts + HEADER_BYTES, _MESSAGE1_HEADER.newbyteorder(byte_order))
    valid = _is_valid(header, size)
    invalid = np.count_nonzero(~valid)
    if invalid > _MOST_INVALID * starts.size:
        raise refusals.damaged(f"the headers of {invalid} of its rays are invalid")
    warnings = []
    if invalid:
        warnings.append(f"The file is damaged: {invalid} of its rays have invalid headers, and are left out.")
    header = header[valid]
    origins = starts[valid] + HEADER_BYTES  # from which the pointers count

    def blocks(pointer: str, kind: str, scale: float | np.ndarray, offset: float) -> np.ndarray:
        return radials.gate_blocks(
            ray=np.arange(origins.size),
            start=origins + header[pointer],
            gates=_gates(header, pointer, kind),
            first=header[f"{kind}_range_first"],
            spacing=header[f"{kind}_range_step"],
            width=1,
            scale=scale,
            offset=offset,
        )

    velocity_scale = np.where(header["doppler_resolution"] == _METRE_STEPS, 1, 2)
    rays = radials.Radials(
        gate_data=radials.GateData(data, byte_order, _NO_DATA),
        blocks={
            "DBZH": blocks("sur_pointer", "sur", scale=2, offset=66),
            "VRADH": blocks("vel_pointer", "doppler", scale=velocity_scale, offset=129),
            "WRADH": blocks("width_pointer", "doppler", scale=2, offset=129),
        },
        cut=header["elevation_number"].astype(int),
        status=header["radial_status"] & STATUS_BITS,
        azimuth=header["azimuth_angle"] * DEGREES_PER_CODE,
        elevation=header["elevation_angle"] * DEGREES_PER_CODE,
        time=_ray_times(header["collect_date"], header["collect_ms"]),
        nyquist=np.where(header["doppler_nbins"] > 0, header["nyquist_vel"] / 100, np.nan),
        prf=_prf(header["unambig_range"]),
        warnings=warnings,
    )
    pattern = int(header["vcp"][0]) if header.size else 0
    return rays, pattern


def _gates(header: np.ndarray, pointer: str, kind: str) -> np.ndarray:
    """Return each ray's number of gates of one moment. A ray without the pointer has none."""
    return np.where(header[pointer] > 0, header[f"{kind}_nbins"], 0).astype(np.int64)


def _is_valid(header: np.ndarray, size: int) -> np.ndarray:
    """Tell which rays can be read. Files that came from tape often hold a few that cannot."""
    known_steps = np.isin(header["doppler_resolution"], (_HALF_METRE_STEPS, _METRE_STEPS))
    valid = known_steps | (_gates(header, "vel_pointer", "doppler") == 0)
    for pointer, kind in (("sur_pointer", "sur"), ("vel_pointer", "doppler"), ("width_pointer", "doppler")):
        gates = _gates(header, pointer, kind)
        inside = HEADER_BYTES + gates + header[pointer] <= size
        valid &= (gates == 0) | (inside & (header[f"{kind}_range_step"] > 0))
    return valid


def parse_message31(messages: bytes, starts: np.ndarray) -> tuple[radials.Radials, building.Site | None, int]:
    """Read the messages at `starts`. Return their rays, the site, and the volume coverage pattern."""
    origins = starts + HEADER_BYTES  # from which the pointers count
    halfwords = binary.records(messages, starts + FRAMING, ">u2").astype(int)
    ends = starts + FRAMING + 2 * halfwords
    header = binary.records(messages, origins, MESSAGE31_HEADER)
    if header["compressed"].any():
        raise refusals.unsupported("a NEXRAD file whose radials are compressed one by one")
    if header["blocks"].max() > _MAX_BLOCKS:
        raise refusals.damaged("a ray states too many data blocks")

    # A ray's header is followed by a pointer of four bytes to each block. A block begins with its name.
    block_ray, slot = np.nonzero(np.arange(_MAX_BLOCKS) < header["blocks"][:, None])
    pointers = binary.records(messages, origins[block_ray] + MESSAGE31_HEADER.itemsize + 4 * slot, ">u4")
    in_use = pointers > 0
    block_ray = block_ray[in_use]
    block_start = origins[block_ray] + pointers[in_use]
    if (block_start + 4 > ends[block_ray]).any():
        raise refusals.damaged("a data block lies outside its ray")
    block_name = binary.records(messages, block_start, ">u4")  # as a number, which is compared faster

    def blocks_named(name: bytes) -> np.ndarray:
        padded_with_null = name.replace(b" ", b"\0")
        return (block_name == int.from_bytes(name)) | (block_name == int.from_bytes(padded_with_null))

    blocks = {}
    for stored_name, name in _NAMES.items():
        chosen = blocks_named(stored_name)
        moment = binary.records(messages, block_start[chosen], _MOMENT)
        gate_start = block_start[chosen] + _MOMENT.itemsize
        width = moment["bits"].astype(int) // 8
        if (gate_start + moment["gates"] * width > ends[block_ray[chosen]]).any():
            raise refusals.damaged("a ray's gates lie outside its record")
        stated = {key: moment[key] for key in ("gates", "first", "spacing", "scale", "offset")}
        blocks[name] = radials.gate_blocks(ray=block_ray[chosen], start=gate_start, width=width, **stated)

    chosen = blocks_named(b"RRAD")
    constants = binary.records(messages, block_start[chosen], _CONSTANTS)
    nyquist = np.full(starts.size, np.nan)
    nyquist[block_ray[chosen]] = constants["nyquist"] / 100
    prf = np.full(starts.size, np.nan)
    prf[block_ray[chosen]] = _prf(constants["unambiguous_range"])
    rays = radials.Radials(
        gate_data=radials.GateData(messages, ">", _NO_DATA, {"CCORH": _FILTER_STATES}),
        blocks=blocks,
        cut=header["cut"].astype(int),
        status=header["status"] & STATUS_BITS,
        azimuth=header["azimuth"].astype(float),
        elevation=header["elevation"].astype(float),
        time=_ray_times(header["day"], header["milliseconds"]),
        nyquist=nyquist,
        prf=prf,
    )
    sites = binary.records(messages, block_start[blocks_named(b"RVOL")], _SITE)
    if not sites.size:
        return rays, None, 0
    return rays, _site(sites[0]), int(sites[0]["pattern"])


def _site(block: np.void) -> building.Site:
    """Return the position. A TDWR may give thousandths of a degree, and its altitude in both heights."""
    latitude, longitude = float(block["latitude"]), float(block["longitude"])
    if abs(latitude) > 90:
        latitude, longitude = latitude / 1000, longitude / 1000
    ground, feedhorn = float(block["ground"]), float(block["feedhorn"])
    if block["pattern"] in TDWR_PATTERNS and ground == feedhorn:
        return latitude, longitude, ground
    return latitude, longitude, ground + feedhorn


def _ray_times(days: np.ndarray, milliseconds: np.ndarray) -> np.ndarray:
    """Return times from the format's day count, in which 1 is 1 January 1970."""
    return ((days.astype(np.int64) - 1) * 86_400_000 + milliseconds).astype("datetime64[ms]")


def _prf(unambiguous_range: np.ndarray) -> np.ndarray:
    """Return the PRF in Hz, c / (2 x range), for an unambiguous range in tenths of a km."""
    metres = 100.0 * np.where(unambiguous_range > 0, unambiguous_range, np.nan)
    return instrument.LIGHT_SPEED / (2 * metres)
