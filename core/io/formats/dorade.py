"""DORADE sweep files, the format of the Solo editor. The package recast-radar decodes them.

The file's blocks are checked first, because recast-radar reads a truncated sweep with no warning, has no
size limits, and skips QDAT blocks. Fields keep their own names, since Solo's users make many of one kind.
"""

import re
import struct
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import building, instrument, limits, refusals
from core.io.formats.common import binary
from core.io.moving_platform import ATTITUDE, TRACK, earth_relative
from core.sweep import fields, units
from core.sweep.tree import per_ray, sweep_names

REQUIREMENT = "recast-radar>=0.1.3,<0.2"

_MOTION = ("drift", "eastward_velocity", "northward_velocity", "vertical_velocity", "altitude_agl")
_MISSING = -999  # and all below it
_CUT_OFF_UNITS = ("meters p", "metres p", "meters_p")  # the format has room for eight letters
_VELOCITY = re.compile(r"V\w*|DV", re.I)  # as Solo's users name theirs: VG, VT, V1, VEL_F and so on

_HEADER = 8  # bytes: four letters, and the block's length
_LONG_PARAMETER, _PARAMETER_CELLS = 216, 200
_SEGMENTS, _SEGMENT_CELLS = 8, 48
_SWEEP_RAYS = 20
_NAMED, _LONG_DATA = 16, 56  # bytes before the gates, in RDAT and in QDAT


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read a sweep."""
    _check_blocks(data, limit)
    stored = _decoded(_with_rdat_blocks(data))
    root = stored.to_dataset()
    platform = str(root["platform_type"].values)
    axis = str(root["primary_axis"].values) if "primary_axis" in root else "axis_z"
    corrections, widths = (
        stored[name].to_dataset() if name in stored.children else xr.Dataset()
        for name in ("georeferencing_correction", "radar_parameters")
    )
    found = [stored.children[name].to_dataset(inherit=False).sortby("time") for name in sweep_names(stored)]
    sweeps = [_sweep(one, platform, axis, corrections) for one in found]
    latitude, longitude, altitude = (float(per_ray(root, name)[0]) for name in TRACK)
    radar = instrument.RadarParameters(
        per_ray(found[0], "frequency")[0],
        *(per_ray(widths, f"radar_beam_width_{plane}")[0] for plane in "hv"),
    )
    attrs = {"instrument_name": binary.label(root.attrs.get("instrument_name", ""))}
    if root.attrs.get("history") not in (None, "None"):  # Solo's record of the edits
        attrs["history"] = root.attrs["history"].replace("\0", "")
    tree = building.volume(sweeps, (latitude, longitude, altitude), attrs, (), radar)
    if platform != "fixed":
        tree["platform_type"], tree["primary_axis"] = platform, axis
        tree.attrs["platform_is_mobile"] = "true"
    return tree


def _decoded(data: bytes) -> xr.DataTree:
    try:
        import recast_radar
    except ImportError as error:
        raise RadarDataError(
            "This is a DORADE sweep, and reading it needs the package recast-radar. "
            f'Install it with: pip install "{REQUIREMENT}"'
        ) from error
    try:
        return recast_radar.open(data, decode=False, passthrough="all")
    except recast_radar.DecodeError as error:
        raise refusals.damaged(str(error)[:160]) from error
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's, which has no name to import
            raise
        raise refusals.damaged("its blocks contradict each other") from error


def _sweep(stored: xr.Dataset, platform: str, axis: str, corrections: xr.Dataset) -> xr.Dataset:
    azimuth, elevation = per_ray(stored, "azimuth"), per_ray(stored, "elevation")
    further: dict[str, Any] = {} if platform == "fixed" else _georeference(stored, corrections)
    if platform.startswith("aircraft"):  # its rays give their angles on the aircraft
        further |= {name: _interpolated(further.get(name), name) for name in ATTITUDE}
        azimuth, elevation = earth_relative(**{name: further[name].values for name in ATTITUDE}, axis=axis)
        further["georefs_applied"] = xr.Variable("azimuth", np.ones(azimuth.size, np.int8))
    if (moving := per_ray(stored, "antenna_transition") == 1).any():
        further["antenna_transition"] = xr.Variable("azimuth", moving.astype(np.int8))
    if axis != "axis_z" and "tilt" in further:
        tilt = round(float(np.median(further["tilt"].values)), 2)
        further |= {"sweep_mode": "elevation_surveillance", "sweep_fixed_angle": tilt}
    return building.sweep(
        {name: _moment(name, stored.variables[name]) for name in fields.moment_fields(stored)},
        azimuth=azimuth,
        elevation=elevation,
        time=stored.variables["time"].values,
        ranges=stored.variables["range"].values,
        fixed_angle=round(float(per_ray(stored, "sweep_fixed_angle")[0]), 2),
        nyquist_velocity=per_ray(stored, "nyquist_velocity"),
        nyquist_source="file" if stored.attrs.get("dorade_radd_eff_unamb_vel_mps", 1) > 0 else "prf",
        pulses=_pulses(stored),
        others=further,
    )


def _georeference(stored: xr.Dataset, corrections: xr.Dataset) -> dict[str, xr.Variable]:
    """Return the platform's attitude, motion and position at each ray, with the file's corrections."""
    found: dict[str, xr.Variable] = {}
    for name in (*ATTITUDE, *_MOTION, *TRACK):
        if name in stored.variables and stored.variables[name].ndim == 1:
            values = np.where(per_ray(stored, name) > _MISSING, per_ray(stored, name), np.nan)
            values += np.nan_to_num(per_ray(corrections, f"{name}_correction")[0])
            attrs = {key: text for key, text in stored[name].attrs.items() if key in ("units", "long_name")}
            found[TRACK.get(name, name)] = xr.Variable("azimuth", values, attrs)
    return found


def _interpolated(stated: xr.Variable | None, name: str) -> xr.Variable:
    """Return an angle for every ray, interpolated where the navigation data has gaps."""
    if stated is None or not (known := np.isfinite(stated.values)).any():
        raise RadarDataError(
            f"This DORADE sweep is from an aircraft but does not give its {name}, so its rays have no "
            "direction. Choose a file with the navigation data merged in."
        )
    between = np.interp(
        np.arange(known.size), np.flatnonzero(known), np.unwrap(stated.values[known], period=360)
    )
    lowest = 0 if name in ("rotation", "heading") else -180
    return stated.copy(data=np.where(known, stated.values, (between - lowest) % 360 + lowest))


def _pulses(stored: xr.Dataset) -> instrument.Pulses:
    """A radar that states several intervals changes between them from pulse to pulse."""
    count = max(stored.attrs.get("dorade_radd_num_ipps_trans", 1), 1)
    milliseconds = np.append(stored.attrs.get("dorade_radd_interpulse_per_ms", [])[:count], [0, 0])
    return instrument.Pulses.of_rates(1000 / milliseconds[0], 1000 / milliseconds[1], "staggered")


def _moment(name: str, stored: xr.Variable) -> xr.Variable:
    codes, given = stored.values, stored.attrs
    scale, offset = float(given.get("scale_factor", 1)), float(given.get("add_offset", 0))
    made = building.decoded(codes, scale, offset, given.get("_FillValue", np.nan), undetect=np.nan)
    attrs = {key: binary.label(given.get(key, "")) for key in ("long_name", "units")}
    if attrs["units"].lower() in _CUT_OFF_UNITS:
        attrs["units"] = units.METRES_PER_SECOND
    if (
        _VELOCITY.fullmatch(name)
        and units.speed_factor(attrs["units"])
        and (attrs["units"] or len(name) <= 2)
    ):
        attrs["standard_name"] = units.AWAY
    made.attrs = {key: text for key, text in attrs.items() if text}
    return made


def _check_blocks(data: bytes, limit: int) -> None:
    """Refuse a truncated file, or one whose arrays would exceed the limits."""
    order = _byte_order(data)
    seen: Counter[bytes] = Counter()
    stated_rays = gates = 0
    for kind, block in _blocks(data, order):
        seen[kind] += 1
        if kind == b"RYIB":
            limits.check_rays(seen[kind])
        elif kind == b"SWIB":
            stated_rays += struct.unpack_from(f"{order}i", block, _SWEEP_RAYS)[0]
        elif kind not in (b"RDAT", b"QDAT"):
            gates = max(gates, _gates(kind, block, order))
    rays, moments = seen[b"RYIB"], seen[b"PARM"]
    all_there = rays >= stated_rays and seen[b"RDAT"] + seen[b"QDAT"] >= rays * moments
    if not (rays and (seen[b"NULL"] or all_there)):
        raise refusals.no_whole_sweep()
    limits.check_sweeps([(max(rays, stated_rays), gates, moments)], limit)


def _with_rdat_blocks(data: bytes) -> bytes:
    """Turn each QDAT block into an RDAT block, which holds the same gates after a shorter header."""
    if b"QDAT" not in data:
        return data
    order = _byte_order(data)
    pieces: list[bytes | memoryview] = []
    for kind, block in _blocks(data, order):
        if kind == b"QDAT":
            gates = block[_LONG_DATA:]
            pieces += [b"RDAT", struct.pack(f"{order}i", _NAMED + len(gates)), block[_HEADER:_NAMED], gates]
        else:
            pieces.append(block)
    return b"".join(pieces)


def _byte_order(data: bytes) -> str:
    return ">" if data[4:6] == b"\0\0" else "<"


def _blocks(data: bytes, order: str) -> Iterator[tuple[bytes, memoryview]]:
    """Yield each complete block. Stop at the zeros that may end an unfinished download."""
    view, header, position = memoryview(data), struct.Struct(f"{order}4si"), 0
    while position + _HEADER <= len(data):
        kind, size = header.unpack_from(data, position)
        if size < _HEADER or position + size > len(data):
            return
        yield kind, view[position : position + size]
        position += size


def _gates(kind: bytes, block: memoryview, order: str) -> int:
    """Three kinds of block may state how many gates a ray has."""
    if kind == b"CELV":
        return int(struct.unpack_from(f"{order}i", block, _HEADER)[0])
    if kind == b"CSFD":
        (segments,) = struct.unpack_from(f"{order}i", block, _HEADER)
        return sum(struct.unpack_from(f"{order}{_SEGMENTS}H", block, _SEGMENT_CELLS)[: max(segments, 0)])
    if kind == b"PARM" and len(block) >= _LONG_PARAMETER:
        return int(struct.unpack_from(f"{order}i", block, _PARAMETER_CELLS)[0])
    return 0
