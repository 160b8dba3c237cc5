"""The 2432-byte radial of NEXRAD before 2008 ("message 1"), which the old CINRAD formats took over."""

from typing import Any

import numpy as np
from xradar.io.backends import nexrad_level2

from core.formats import binary, radials, refusals

HEADER_BYTES = 28  # before the radial's own header: 12 of framing and 16 of message header
NO_DATA = (0, 1)  # below the threshold, range folded
_DEGREES = 180 / 32768
_HALF_METRE_STEPS, _METRE_STEPS = 2, 4


def ray_times(days: np.ndarray, milliseconds: np.ndarray) -> np.ndarray:
    """Return times from the format's day count, in which 1 is 1 January 1970."""
    return ((days.astype(np.int64) - 1) * 86_400_000 + milliseconds).astype("datetime64[ms]")


def parse(data: bytes, starts: np.ndarray, size: int, byte_order: str) -> tuple[radials.Radials, int]:
    """Read the records of `size` bytes at `starts`. Return them, and the volume coverage pattern."""
    origins = starts + HEADER_BYTES
    header = binary.records(data, origins, binary.table_dtype(nexrad_level2.MSG_1, byte_order))
    doppler = header["doppler_nbins"] > 0
    resolution = header["doppler_resolution"]
    if not np.isin(
        resolution[doppler & (header["vel_pointer"] > 0)], (_HALF_METRE_STEPS, _METRE_STEPS)
    ).all():
        raise refusals.damaged("it states an unknown velocity resolution")

    def blocks(pointer: str, kind: str, scale: Any, offset: float) -> np.ndarray:
        gates = np.where(header[pointer] > 0, header[f"{kind}_nbins"], 0).astype(np.int64)
        if (HEADER_BYTES + gates + header[pointer] > size)[gates > 0].any():
            raise refusals.damaged("a ray's gates lie outside its record")
        return radials.blocks(
            ray=np.arange(starts.size),
            start=origins + header[pointer],
            gates=gates,
            first=header[f"{kind}_range_first"].astype(np.int16),  # signed: velocity starts at -375 m
            spacing=header[f"{kind}_range_step"],
            width=1,
            scale=scale,
            offset=offset,
        )

    found = radials.Radials(
        data=data,
        byte_order=byte_order,
        no_data=NO_DATA,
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
    )
    return found, int(header["vcp"][0]) if starts.size else 0
