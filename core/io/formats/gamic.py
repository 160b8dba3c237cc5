"""GAMIC HDF5, with xradar's moment names and scaling.

xradar's reader is not used, because it fails on moments stored as floats, and ignores the first gate's range.
"""

from collections import ChainMap
from typing import Any

import h5py
import numpy as np
import xarray as xr
from xradar.io.backends.gamic import gamic_mapping

from core.io import building, hdf5, instrument, limits, refusals
from core.io.building import number
from core.io.formats.common import binary

_NAMES = gamic_mapping | {
    "z": "DBZH",
    "uz": "DBTH",
    "v": "VRADH",
    "w": "WRADH",
    "uvh": "UVRADH",
    "uvv": "UVRADV",
}


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read a volume."""
    with hdf5.opened(data) as file:
        scans = [file[name] for name in hdf5.numbered(file, "scan")]
        if not any("ray_header" in scan for scan in scans):
            raise refusals.not_polar("a GAMIC product")
        whole = [scan for scan in scans if "ray_header" in scan and hdf5.numbered(scan, "moment_")]
        moments = [[scan[name] for name in hdf5.numbered(scan, "moment_")] for scan in whole]
        limits.check_sweeps(((*one[0].shape, len(one)) for one in moments), limit)
        hows = [_settings(file, f"{scan.name}/how", "how") for scan in whole]
        sweeps = [_sweep(scan, how) for scan, how in zip(whole, hows, strict=True)]
        top = _settings(file, "where", "how", "what")
        latitude, longitude, altitude = (number(top, key) for key in ("lat", "lon", "height"))
        attrs = {
            "instrument_name": binary.label(top.get("site_name", "")),
            "scan_name": binary.label(top.get("template_name", "")),
        }
        short = len(whole) < len(scans) or len(whole) < number(top, "sets")
    warnings = [refusals.truncated(len(sweeps))] if short else []
    length, *widths = (
        number(ChainMap(*hows), key) for key in ("radar_wave_length", "azimuth_beam", "elevation_beam")
    )
    radar = instrument.RadarParameters(instrument.frequency(length), *widths)
    return building.volume(sweeps, (latitude, longitude, altitude), attrs, warnings, radar)


def _sweep(scan: h5py.Group, how: ChainMap[str, Any]) -> xr.Dataset:
    rays = scan["ray_header"][()]
    moments = {}
    for stored in (scan[name] for name in hdf5.numbered(scan, "moment_")):
        name = binary.label(_attrs(stored)["moment"])
        moments[_NAMES.get(name.lower(), name.upper())] = values = _values(stored)
    spacing = number(how, "range_step") * number(how, "range_samples")
    factor = 1 + np.nan_to_num(number(how, "unfolding"))  # 1 to 3 stand for PRFs of 2:3, 3:4 and 4:5
    return building.sweep(
        moments,
        azimuth=building.midway(rays["azimuth_start"], rays["azimuth_stop"]),
        elevation=building.midway(rays["elevation_start"], rays["elevation_stop"]),
        time=rays["timestamp"].astype(np.int64).astype("datetime64[us]"),
        ranges=np.nan_to_num(number(how, "range_start")) + spacing * (np.arange(values.shape[1]) + 0.5),
        fixed_angle=round(number(how, "elevation" if "elevation" in how else "azimuth"), 2),
        nyquist_velocity=number(how, "nyquist_velocity"),
        pulses=instrument.Pulses.of_factor(number(how, "PRF"), factor),
    )


def _values(stored: h5py.Dataset) -> np.ndarray | xr.Variable:
    """Code 0 is no data, and the other codes span the dynamic range."""
    codes = stored[()]
    low, high = (number(_attrs(stored), f"dyn_range_{end}") for end in ("min", "max"))
    if codes.dtype.kind == "f" or low == high:  # values already, or flags and classes
        return codes.astype(np.float32)
    step = (high - low) / (np.iinfo(codes.dtype).max - 1)
    return building.decoded(codes, step, low - step)


def _settings(file: h5py.File, *groups: str) -> ChainMap[str, Any]:
    """Return the attributes of these groups, the first to have a name winning."""
    paths = [path for group in groups for path in (group, f"{group}/extended") if path in file]
    return ChainMap(*(_attrs(file[path]) for path in paths))


def _attrs(owner: h5py.HLObject) -> dict[str, Any]:
    return {key: np.ravel(value)[0] for key, value in hdf5.attributes(owner).items()}
