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

_SCNX = 10  # the format's version
_MAX_HEADER = 256  # bytes
_MOMENT_BITS = 0x1FF  # of ``record_item``: one for each moment in the file
_ANGLE_WORDS = 4  # of 16 bits, before the gates of each ray
_HUNDREDTHS = (0.01, -327.68)  # scale and offset
_PACKING = {
    "PHIDP": (360 / 65535, -360 * 32768 / 65535),
    "RHOHV": (2 / 65534, -2 / 65534),
    "WRADH": (0.01, -0.01),
}
_HIGHEST_PRF = 5000  # Hz; a larger figure counts tenths


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read a sweep."""
    (header_size,) = struct.unpack_from("<H", data)
    if len(data) < header_size:
        raise refusals.no_whole_sweep()
    header = FurunoFile(io.BytesIO(data[:_MAX_HEADER]), loaddata=False).header
    rays, gates = header["number_sweep_direction_data"], header["number_range_direction_data"]
    moment_count = (header["record_item"] & _MOMENT_BITS).bit_count()
    limits.check_sweeps([(rays, gates, moment_count)], limit)
    ray_size = 2 * (_ANGLE_WORDS + moment_count * gates)
    size = header["size_of_header"] + rays * ray_size
    if len(data) < size or not any(data[size - ray_size : size]):  # an unfinished download may end in zeros
        raise refusals.no_whole_sweep()
    if data[size:].strip(b"\0"):
        raise refusals.damaged("it is longer than its header states")

    file = FurunoFile(io.BytesIO(data[:size]))
    stored = dict(file.data)
    azimuth = stored.pop("azimuth") / 100
    elevation = stored.pop("elevation") / 100
    moments = {name: _moment(name, codes) for name, codes in stored.items()}
    spacing = header["resolution_range_direction"]  # m in SCNX, and cm in SCN
    if header["format_version"] != _SCNX:
        spacing /= 100
    sweep = building.sweep(
        moments,
        azimuth=azimuth,
        elevation=elevation,
        time=building.times_after(header["scan_start_time"], _seconds(header, azimuth, elevation)),
        ranges=spacing * (np.arange(gates) + 0.5),
        nyquist_velocity=_nyquist(header),
        pulses=_pulses(header),
    )
    radar = instrument.RadarParameters(
        frequency=_frequency(header),
        beam_width_h=header.get("half_power_beam_width_h", 0) / 100,
        beam_width_v=header.get("half_power_beam_width_v", 0) / 100,
    )
    longitude, latitude, altitude = file.site_coords
    return building.volume([sweep], (latitude, longitude, altitude), {"instrument_name": "Furuno"}, (), radar)


def _moment(name: str, codes: np.ndarray) -> np.ndarray | xr.Variable:
    if name == "QUAL":  # bits of quality, not a measurement
        return codes.astype(np.float32)
    scale, offset = _PACKING.get(name, _HUNDREDTHS)
    return building.decoded(codes, scale, offset)


def _seconds(header: dict[str, Any], azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    """Rays have no time, so spread them over the scan, or use the antenna's speed."""
    start, stop = header["scan_start_time"], header.get("scan_stop_time")
    if start and stop and stop > start:
        return (np.arange(azimuth.size) + 0.5) / azimuth.size * (stop - start).total_seconds()
    steps = np.hypot((np.diff(azimuth) + 180) % 360 - 180, np.diff(elevation))
    degrees_turned = np.cumsum(np.append(0, steps))
    degrees_per_second = 0.6 * header["antenna_rotation_speed"]  # which is in tenths of rpm
    return degrees_turned / degrees_per_second


def _frequency(header: dict[str, Any]) -> float:
    """Return the frequency in Hz, or 0 for SCN, which does not state it."""
    return header.get("tx_frequency", 0) * 1e3


def _prfs(header: dict[str, Any]) -> tuple[float, float]:
    """Return both PRFs in Hz. SCN has no mode: if there is only one PRF, it repeats it or gives 0."""
    first = header["prf_1"]
    second = header["prf_2"] if header.get("prf_mode", 2) > 1 else 0
    if max(first, second) > _HIGHEST_PRF:
        return first / 10, second / 10
    return float(first), float(second)


def _pulses(header: dict[str, Any]) -> instrument.Pulses:
    has_three = header.get("prf_mode") == 3 and header["prf_3"] > 0
    return instrument.Pulses.of_rates(*_prfs(header), "triple" if has_three else "dual")


def _nyquist(header: dict[str, Any]) -> float | None:
    """Only SCNX states it, in tenths of m/s. It is ignored if the PRFs show that it is in another unit."""
    stated = header.get("nyquist_velocity", 0) / 10
    derived = nyquist_from_prf(instrument.wavelength(_frequency(header)), *_prfs(header))
    is_off_tenfold = any(abs(stated * factor / derived - 1) < 0.05 for factor in (0.1, 10))
    return None if is_off_tenfold else stated
