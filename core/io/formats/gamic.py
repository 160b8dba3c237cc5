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
        limits.check_sweeps(map(_shape, whole), limit)
        settings = [_settings(file, f"{scan.name}/how", "how") for scan in whole]
        sweeps = [_sweep(scan, how) for scan, how in zip(whole, settings, strict=True)]
        top = _settings(file, "where", "how", "what")

    warnings = []
    if len(sweeps) < len(scans) or len(sweeps) < number(top, "sets"):
        warnings.append(refusals.truncated(len(sweeps)))
    site = number(top, "lat"), number(top, "lon"), number(top, "height")
    attrs = {
        "instrument_name": binary.label(top.get("site_name", "")),
        "scan_name": binary.label(top.get("template_name", "")),
    }
    any_sweep = ChainMap(*settings)
    radar = instrument.RadarParameters(
        frequency=instrument.frequency(number(any_sweep, "radar_wave_length")),
        beam_width_h=number(any_sweep, "azimuth_beam"),
        beam_width_v=number(any_sweep, "elevation_beam"),
    )
    return building.volume(sweeps, site, attrs, warnings, radar)


def _stored_moments(scan: h5py.Group) -> list[h5py.Dataset]:
    return [scan[name] for name in hdf5.numbered(scan, "moment_")]


def _shape(scan: h5py.Group) -> tuple[int, int, int]:
    """Return the numbers of rays, gates and moments."""
    moments = _stored_moments(scan)
    rays, gates = moments[0].shape
    return rays, gates, len(moments)


def _sweep(scan: h5py.Group, how: ChainMap[str, Any]) -> xr.Dataset:
    rays = scan["ray_header"][()]
    moments = {}
    for stored in _stored_moments(scan):
        attrs = _attrs(stored)
        name = binary.label(attrs["moment"])
        moments[_NAMES.get(name.lower(), name.upper())] = _values(stored[()], attrs)
    gates = next(iter(moments.values())).shape[1]
    spacing = number(how, "range_step") * number(how, "range_samples")
    stated_nyquist = number(how, "nyquist_velocity")
    if not stated_nyquist > 0:
        stated_nyquist = number(how, "unambiguous_velocity")
    factor = 1 + np.nan_to_num(number(how, "unfolding"))  # 1 to 5 stand for PRFs of 3:2 to 7:6
    return building.sweep(
        moments,
        azimuth=building.midway(rays["azimuth_start"], rays["azimuth_stop"]),
        elevation=building.midway(rays["elevation_start"], rays["elevation_stop"]),
        time=rays["timestamp"].astype(np.int64).astype("datetime64[us]"),
        ranges=np.nan_to_num(number(how, "range_start")) + spacing * (np.arange(gates) + 0.5),
        fixed_angle=round(number(how, "elevation" if "elevation" in how else "azimuth"), 2),
        nyquist_velocity=stated_nyquist,
        pulses=instrument.Pulses.of_factor(number(how, "PRF"), factor),
    )


def _values(codes: np.ndarray, attrs: dict[str, Any]) -> np.ndarray | xr.Variable:
    """Code 0 is no data, and the other codes span the dynamic range."""
    low, high = number(attrs, "dyn_range_min"), number(attrs, "dyn_range_max")
    if codes.dtype.kind == "f" or low == high:  # values already, or flags and classes
        return codes.astype(np.float32)
    step = (high - low) / (np.iinfo(codes.dtype).max - 1)
    return building.decoded(codes, step, low - step)


def _settings(file: h5py.File, *groups: str) -> ChainMap[str, Any]:
    """Return the attributes of these groups. Where several have the same one, the first counts."""
    attrs = []
    for group in groups:
        for path in (group, f"{group}/extended"):
            if path in file:
                attrs.append(_attrs(file[path]))
    return ChainMap(*attrs)


def _attrs(owner: h5py.HLObject) -> dict[str, Any]:
    return {key: np.ravel(value)[0] for key, value in hdf5.attributes(owner).items()}
