"""The 2432-byte radial of NEXRAD before 2008 ("message 1"), which the old CINRAD formats took over."""

from typing import Any

import numpy as np

from core.io import instrument, refusals
from core.io.decoding import binary, gate_blocks, radials
from core.nyquist.stated import LIGHT_SPEED

HEADER_BYTES = 28  # before the radial's own header: 12 of framing and 16 of message header
NO_DATA = (0, 1)  # below the threshold, range folded
_MOST_LOST = 0.05  # share of the rays
_DEGREES = 180 / 32768
_HALF_METRE_STEPS, _METRE_STEPS = 2, 4
_HEADER = binary.sparse_dtype(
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


def ray_times(days: np.ndarray, milliseconds: np.ndarray) -> np.ndarray:
    """Return times from the format's day count, in which 1 is 1 January 1970."""
    return ((days.astype(np.int64) - 1) * 86_400_000 + milliseconds).astype("datetime64[ms]")


def prf(unambiguous_range: np.ndarray) -> np.ndarray:
    """Return the pulse rate in Hz at which an echo from so many tenths of a km is the last to come back."""
    return LIGHT_SPEED / (200.0 * np.where(unambiguous_range > 0, unambiguous_range, np.nan))


def frequency(found: radials.Radials) -> float:
    """Work out the frequency in Hz from Vn = wavelength x PRF / 4, to the headers' rounding of 0.5 %."""
    lengths = 4 * found.nyquist / (np.nan if found.prf is None else found.prf)
    lengths = lengths[lengths > 0]
    return instrument.frequency(round(float(np.median(lengths)), 4)) if lengths.size else np.nan


def parse(
    data: bytes, starts: np.ndarray, size: int, byte_order: binary.ByteOrder
) -> tuple[radials.Radials, int]:
    """Read the records of `size` bytes at `starts`. Return them, and the volume coverage pattern."""
    header = binary.records(data, starts + HEADER_BYTES, _HEADER.newbyteorder(byte_order))
    sound = _is_sound(header, size)
    if (lost := np.count_nonzero(~sound)) > _MOST_LOST * starts.size:
        raise refusals.damaged(f"the headers of {lost} of its rays make no sense")
    header, origins = header[sound], starts[sound] + HEADER_BYTES
    doppler, resolution = header["doppler_nbins"] > 0, header["doppler_resolution"]

    def blocks(pointer: str, kind: str, scale: Any, offset: float) -> np.ndarray:
        return gate_blocks.blocks(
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
        store=gate_blocks.Store(data, byte_order, NO_DATA),
        blocks={
            "DBZH": blocks("sur_pointer", "sur", 2, 66),
            "VRADH": blocks("vel_pointer", "doppler", np.where(resolution == _METRE_STEPS, 1, 2), 129),
            "WRADH": blocks("width_pointer", "doppler", 2, 129),
        },
        cut=header["elevation_number"].astype(int),
        status=header["radial_status"] & 0x0F,
        azimuth=header["azimuth_angle"] * _DEGREES,
        elevation=header["elevation_angle"] * _DEGREES,
        time=ray_times(header["collect_date"], header["collect_ms"]),
        nyquist=np.where(doppler, header["nyquist_vel"] / 100, np.nan),
        prf=prf(header["unambig_range"]),
        warnings=[f"The file is damaged: {lost} of its rays make no sense, and are left out."]
        if lost
        else [],
    )
    return found, int(header["vcp"][0]) if origins.size else 0


def _gates(header: np.ndarray, pointer: str, kind: str) -> np.ndarray:
    return np.where(header[pointer] > 0, header[f"{kind}_nbins"], 0).astype(np.int64)


def _is_sound(header: np.ndarray, size: int) -> np.ndarray:
    """Tell which rays can be read. Files that came from tape often hold a few that cannot."""
    known_steps = np.isin(header["doppler_resolution"], (_HALF_METRE_STEPS, _METRE_STEPS))
    sound = known_steps | (_gates(header, "vel_pointer", "doppler") == 0)
    for pointer, kind in (("sur_pointer", "sur"), ("vel_pointer", "doppler"), ("width_pointer", "doppler")):
        gates = _gates(header, pointer, kind)
        inside = HEADER_BYTES + gates + header[pointer] <= size
        sound &= (gates == 0) | (inside & (header[f"{kind}_range_step"] > 0))
    return sound
