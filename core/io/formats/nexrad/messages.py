"""NEXRAD's two kinds of radial.

Message 1 (before 2008, and in the old CINRAD formats) is a record of 2432 bytes. Message 31 (since 2008, and
in TDWR) is a header with pointers to data blocks.
"""

from typing import Any

import numpy as np

from core.io import building, instrument, refusals
from core.io.formats.common import binary, radials
from core.io.instrument import LIGHT_SPEED

HEADER_BYTES = 28  # before the radial's own header: 12 of framing and 16 of message header
NO_DATA = (0, 1)  # below the threshold, range folded
_MOST_LOST = 0.05  # share of the rays
_DEGREES = 180 / 32768
_HALF_METRE_STEPS, _METRE_STEPS = 2, 4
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

FRAMING = 12  # bytes before a message
TDWR_PATTERNS = (80, 90)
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

_MAX_BLOCKS = 16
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
    "REF": "DBZH", "VEL": "VRADH", "SW ": "WRADH", "ZDR": "ZDR", "PHI": "PHIDP", "RHO": "RHOHV",
    "CFP": "CCORH",
}  # fmt: skip
_FILTER_STATES = tuple(range(8))  # in place of the power that the clutter filter removed


def _ray_times(days: np.ndarray, milliseconds: np.ndarray) -> np.ndarray:
    """Return times from the format's day count, in which 1 is 1 January 1970."""
    return ((days.astype(np.int64) - 1) * 86_400_000 + milliseconds).astype("datetime64[ms]")


def _prf(unambiguous_range: np.ndarray) -> np.ndarray:
    """Return the PRF in Hz for an unambiguous range in tenths of a km."""
    return LIGHT_SPEED / (200.0 * np.where(unambiguous_range > 0, unambiguous_range, np.nan))


def estimated_frequency(found: radials.Radials) -> float:
    """Return the frequency in Hz from Vn = wavelength x PRF / 4, to the headers' rounding of 0.5 %."""
    lengths = 4 * found.nyquist / found.prf
    lengths = lengths[lengths > 0]
    return instrument.frequency(round(float(np.median(lengths)), 4)) if lengths.size else np.nan


def parse_message1(
    data: bytes, starts: np.ndarray, size: int, byte_order: binary.ByteOrder
) -> tuple[radials.Radials, int]:
    """Read the records of `size` bytes at `starts`. Return them, and the volume coverage pattern."""
    header = binary.records(data, starts + HEADER_BYTES, _MESSAGE1_HEADER.newbyteorder(byte_order))
    valid = _is_valid(header, size)
    if (lost := np.count_nonzero(~valid)) > _MOST_LOST * starts.size:
        raise refusals.damaged(f"the headers of {lost} of its rays are invalid")
    header, origins = header[valid], starts[valid] + HEADER_BYTES
    doppler, resolution = header["doppler_nbins"] > 0, header["doppler_resolution"]

    def blocks(pointer: str, kind: str, scale: Any, offset: float) -> np.ndarray:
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

    found = radials.Radials(
        store=radials.GateData(data, byte_order, NO_DATA),
        blocks={
            "DBZH": blocks("sur_pointer", "sur", 2, 66),
            "VRADH": blocks("vel_pointer", "doppler", np.where(resolution == _METRE_STEPS, 1, 2), 129),
            "WRADH": blocks("width_pointer", "doppler", 2, 129),
        },
        cut=header["elevation_number"].astype(int),
        status=header["radial_status"] & 0x0F,
        azimuth=header["azimuth_angle"] * _DEGREES,
        elevation=header["elevation_angle"] * _DEGREES,
        time=_ray_times(header["collect_date"], header["collect_ms"]),
        nyquist=np.where(doppler, header["nyquist_vel"] / 100, np.nan),
        prf=_prf(header["unambig_range"]),
        warnings=[f"The file is damaged: {lost} of its rays have invalid headers, and are left out."]
        if lost
        else [],
    )
    return found, int(header["vcp"][0]) if origins.size else 0


def _gates(header: np.ndarray, pointer: str, kind: str) -> np.ndarray:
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
    """Read the messages at `starts`. Return them, the site, and the volume coverage pattern."""
    origins = starts + HEADER_BYTES
    ends = starts + FRAMING + 2 * binary.records(messages, starts + FRAMING, ">u2").astype(int)
    header = binary.records(messages, origins, MESSAGE31_HEADER)
    if header["compressed"].any():
        raise refusals.unsupported("a NEXRAD file whose radials are compressed one by one")
    if header["blocks"].max() > _MAX_BLOCKS:
        raise refusals.damaged("a ray states too many data blocks")
    ray, slot = np.nonzero(np.arange(_MAX_BLOCKS) < header["blocks"][:, None])
    pointers = binary.records(messages, origins[ray] + MESSAGE31_HEADER.itemsize + 4 * slot, ">u4")
    ray, at = ray[pointers > 0], (origins[ray] + pointers)[pointers > 0]
    if (at + 4 > ends[ray]).any():
        raise refusals.damaged("a data block lies outside its ray")
    kinds = binary.records(messages, at, ">u4")

    def bodies(kind: str, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        padded = (int.from_bytes(kind.replace(" ", pad).encode()) for pad in " \0")
        chosen = (kinds == next(padded)) | (kinds == next(padded))
        return ray[chosen], at[chosen] + dtype.itemsize, binary.records(messages, at[chosen], dtype)

    blocks = {}
    for kind, name in _NAMES.items():
        rays, start, moment = bodies(f"D{kind}", _MOMENT)
        width = moment["bits"].astype(int) // 8
        if (start + moment["gates"] * width > ends[rays]).any():
            raise refusals.damaged("a ray's gates lie outside its record")
        stated = {key: moment[key] for key in ("gates", "first", "spacing", "scale", "offset")}
        blocks[name] = radials.gate_blocks(ray=rays, start=start, width=width, **stated)
    nyquist, prf = np.full((2, starts.size), np.nan)
    rays, _, constants = bodies("RRAD", _CONSTANTS)
    nyquist[rays] = constants["nyquist"] / 100
    prf[rays] = _prf(constants["unambiguous_range"])
    found = radials.Radials(
        store=radials.GateData(messages, ">", NO_DATA, {"CCORH": _FILTER_STATES}),
        blocks=blocks,
        cut=header["cut"].astype(int),
        status=header["status"] & 0x0F,
        azimuth=header["azimuth"].astype(float),
        elevation=header["elevation"].astype(float),
        time=_ray_times(header["day"], header["milliseconds"]),
        nyquist=nyquist,
        prf=prf,
    )
    sites = bodies("RVOL", _SITE)[2]
    return (found, _site(sites[0]), int(sites[0]["pattern"])) if sites.size else (found, None, 0)


def _site(block: np.void) -> building.Site:
    """A TDWR may give thousandths of a degree, and its antenna's altitude in both height fields."""
    latitude, longitude, ground, feedhorn = map(float, block.tolist()[:4])
    if abs(latitude) > 90:
        latitude, longitude = latitude / 1000, longitude / 1000
    twice = block["pattern"] in TDWR_PATTERNS and ground == feedhorn
    return latitude, longitude, ground if twice else ground + feedhorn
