"""Furuno SCN (versions 3 and 103) and SCNX (version 10), one sweep per file.

xradar's parser reads them. Its public reader is not used, because it drops the Nyquist velocity and the
PRFs, and takes an SCN file's scan mode from the file name.
"""

import io
import struct
from typing import Any

import numpy as np
import xarray as xr
from xradar.io.backends.furuno import FurunoFile

from core.io import building, instrument, limits, refusals
from core.nyquist import nyquist_from_prf

_SCNX = 10
_MOMENT_BITS = 0x1FF
_ANGLE_WORDS = 4
_HUNDREDTHS = (0.01, -327.68)  # scale and offset
_PACKING = {
    "PHIDP": (360 / 65535, -360 * 32768 / 65535),
    "RHOHV": (2 / 65534, -2 / 65534),
    "WRADH": (0.01, -0.01),
}
_HIGHEST_PRF = 5000  # Hz; a larger figure counts tenths


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read a sweep."""
    if len(data) < struct.unpack_from("<H", data)[0]:
        raise refusals.no_whole_sweep()
    header = FurunoFile(io.BytesIO(data[:256]), loaddata=False).header
    rays, gates = header["number_sweep_direction_data"], header["number_range_direction_data"]
    count = (header["record_item"] & _MOMENT_BITS).bit_count()
    limits.check_sweeps([(rays, gates, count)], limit)
    ray_size = 2 * (_ANGLE_WORDS + count * gates)
    size = header["size_of_header"] + rays * ray_size
    if len(data) < size or not any(data[size - ray_size : size]):  # an unfinished download may end in zeros
        raise refusals.no_whole_sweep()
    if data[size:].strip(b"\0"):
        raise refusals.damaged("it is longer than its header states")
    file = FurunoFile(io.BytesIO(data[:size]))
    stored, (longitude, latitude, altitude) = dict(file.data), file.site_coords
    azimuth, elevation = stored.pop("azimuth") / 100, stored.pop("elevation") / 100
    moments = {
        name: codes.astype(np.float32)
        if name == "QUAL"
        else building.decoded(codes, *_PACKING.get(name, _HUNDREDTHS))
        for name, codes in stored.items()
    }
    spacing = header["resolution_range_direction"] / (1 if header["format_version"] == _SCNX else 100)
    sweep = building.sweep(
        moments,
        azimuth=azimuth,
        elevation=elevation,
        time=building.times_after(header["scan_start_time"], _seconds(header, azimuth, elevation)),
        ranges=spacing * (np.arange(gates) + 0.5),
        nyquist_velocity=_nyquist(header),
        pulses=_pulses(header),
    )
    widths = (header.get(f"half_power_beam_width_{plane}", 0) / 100 for plane in "hv")
    radar = instrument.RadarParameters(header.get("tx_frequency", 0) * 1e3, *widths)
    return building.volume([sweep], (latitude, longitude, altitude), {"instrument_name": "Furuno"}, (), radar)


def _seconds(header: dict[str, Any], azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    """Rays have no time, so spread them over the scan, or use the antenna's speed (in tenths of rpm)."""
    start, stop = header["scan_start_time"], header.get("scan_stop_time")
    if start and stop and stop > start:
        return (np.arange(azimuth.size) + 0.5) / azimuth.size * (stop - start).total_seconds()
    steps = np.hypot((np.diff(azimuth) + 180) % 360 - 180, np.diff(elevation))
    return np.cumsum(np.r_[0, steps]) / (0.6 * header["antenna_rotation_speed"])


def _rates(header: dict[str, Any]) -> tuple[float, float]:
    """SCN has no mode, and repeats the rate or gives 0 if there is only one."""
    first, second = header["prf_1"], header["prf_2"] if header.get("prf_mode", 2) > 1 else 0
    unit = 10 if max(first, second) > _HIGHEST_PRF else 1
    return first / unit, second / unit


def _pulses(header: dict[str, Any]) -> instrument.Pulses:
    three = header.get("prf_mode") == 3 and header["prf_3"] > 0
    return instrument.Pulses.of_rates(*_rates(header), "triple" if three else "dual")


def _nyquist(header: dict[str, Any]) -> float | None:
    """Only SCNX states it, in tenths of m/s. It is ignored if the PRFs show that it is in another unit."""
    stated = header.get("nyquist_velocity", 0) / 10
    wavelength = instrument.wavelength(header.get("tx_frequency", 0) * 1e3)
    derived = nyquist_from_prf(wavelength, *_rates(header))
    return None if any(abs(stated * factor / derived - 1) < 0.05 for factor in (0.1, 10)) else stated
