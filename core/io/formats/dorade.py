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
_MISSING = -999  # this value and any below it mean no data
_CUT_OFF_UNITS = ("meters p", "metres p", "meters_p")  # the format has room for eight letters
_VELOCITY = re.compile(r"V\w*|DV", re.I)  # as Solo's users name theirs: VG, VT, V1, VEL_F and so on

_HEADER = 8  # bytes: four letters, and the block's length
_RDAT_HEADER = 16  # bytes before the gates
_QDAT_HEADER = 56
_LONG_PARM = 216  # bytes of a PARM block that states the number of gates
_MAX_SEGMENTS = 8  # in a CSFD block, each with its own gate length

# Positions within a block, in bytes.
_PARM_GATES = 200
_CSFD_GATES = 48
_SWIB_RAYS = 20


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read a sweep."""
    _check_blocks(data, limit)
    stored = _decoded(_with_rdat_blocks(data))
    root = stored.to_dataset()
    platform = str(root["platform_type"].values)
    axis = str(root["primary_axis"].values) if "primary_axis" in root else "axis_z"
    corrections = _group(stored, "georeferencing_correction")
    stored_sweeps = [
        stored.children[name].to_dataset(inherit=False).sortby("time") for name in sweep_names(stored)
    ]
    sweeps = [_sweep(sweep, platform, axis, corrections) for sweep in stored_sweeps]

    latitude, longitude, altitude = (float(per_ray(root, name)[0]) for name in TRACK)
    parameters = _group(stored, "radar_parameters")
    radar = instrument.RadarParameters(
        frequency=per_ray(stored_sweeps[0], "frequency")[0],
        beam_width_h=per_ray(parameters, "radar_beam_width_h")[0],
        beam_width_v=per_ray(parameters, "radar_beam_width_v")[0],
    )
    attrs = {"instrument_name": binary.label(root.attrs.get("instrument_name", ""))}
    if root.attrs.get("history") not in (None, "None"):  # Solo's record of the edits
        attrs["history"] = root.attrs["history"].replace("\0", "")
    tree = building.volume(sweeps, (latitude, longitude, altitude), attrs, (), radar)
    if platform != "fixed":
        tree["platform_type"] = platform
        tree["primary_axis"] = axis
        tree.attrs["platform_is_mobile"] = "true"
    return tree


def _group(tree: xr.DataTree, name: str) -> xr.Dataset:
    """Return a group's data, which is empty if the file has no such group."""
    return tree.children[name].to_dataset() if name in tree.children else xr.Dataset()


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
    others: dict[str, Any] = {} if platform == "fixed" else _georeference(stored, corrections)
    if platform.startswith("aircraft"):  # its rays give their angles on the aircraft
        others |= {name: _interpolated(others.get(name), name) for name in ATTITUDE}
        azimuth, elevation = earth_relative(**{name: others[name].values for name in ATTITUDE}, axis=axis)
        others["georefs_applied"] = xr.Variable("azimuth", np.ones(azimuth.size, np.int8))
    in_transition = per_ray(stored, "antenna_transition") == 1
    if in_transition.any():
        others["antenna_transition"] = xr.Variable("azimuth", in_transition.astype(np.int8))
    if axis != "axis_z" and "tilt" in others:
        tilt = round(float(np.median(others["tilt"].values)), 2)
        others |= {"sweep_mode": "elevation_surveillance", "sweep_fixed_angle": tilt}
    states_nyquist = stored.attrs.get("dorade_radd_eff_unamb_vel_mps", 1) > 0  # else recast-radar derived it
    return building.sweep(
        {name: _moment(name, stored.variables[name]) for name in fields.moment_fields(stored)},
        azimuth=azimuth,
        elevation=elevation,
        time=stored.variables["time"].values,
        ranges=stored.variables["range"].values,
        fixed_angle=round(float(per_ray(stored, "sweep_fixed_angle")[0]), 2),
        nyquist_velocity=per_ray(stored, "nyquist_velocity"),
        nyquist_source="file" if states_nyquist else "prf",
        pulses=_pulses(stored),
        others=others,
    )


def _georeference(stored: xr.Dataset, corrections: xr.Dataset) -> dict[str, xr.Variable]:
    """Return the platform's attitude, motion and position at each ray, with the file's corrections."""
    variables: dict[str, xr.Variable] = {}
    for name in (*ATTITUDE, *_MOTION, *TRACK):
        if name in stored.variables and stored.variables[name].ndim == 1:
            stated = per_ray(stored, name)
            values = np.where(stated > _MISSING, stated, np.nan)
            values += np.nan_to_num(per_ray(corrections, f"{name}_correction")[0])
            attrs = {key: text for key, text in stored[name].attrs.items() if key in ("units", "long_name")}
            variables[TRACK.get(name, name)] = xr.Variable("azimuth", values, attrs)
    return variables


def _interpolated(stated: xr.Variable | None, name: str) -> xr.Variable:
    """Return an angle for every ray, interpolated where the navigation data has gaps."""
    if stated is None or not np.isfinite(stated.values).any():
        raise RadarDataError(
            f"This DORADE sweep is from an aircraft but does not give its {name}, so its rays have no "
            "direction. Choose a file with the navigation data merged in."
        )
    known = np.isfinite(stated.values)
    unwrapped = np.unwrap(stated.values[known], period=360)
    interpolated = np.interp(np.arange(known.size), np.flatnonzero(known), unwrapped)
    lowest = 0 if name in ("rotation", "heading") else -180
    wrapped = (interpolated - lowest) % 360 + lowest
    return stated.copy(data=np.where(known, stated.values, wrapped))


def _pulses(stored: xr.Dataset) -> instrument.Pulses:
    """A radar that states several intervals changes between them from pulse to pulse."""
    count = max(stored.attrs.get("dorade_radd_num_ipps_trans", 1), 1)
    milliseconds = stored.attrs.get("dorade_radd_interpulse_per_ms", [])[:count]
    prfs = 1000 / np.append(milliseconds, [0, 0])  # an infinite PRF counts as not in use
    return instrument.Pulses.of_rates(prfs[0], prfs[1], "staggered")


def _moment(name: str, stored: xr.Variable) -> xr.Variable:
    moment = building.decoded(
        stored.values,
        scale=float(stored.attrs.get("scale_factor", 1)),
        offset=float(stored.attrs.get("add_offset", 0)),
        nodata=stored.attrs.get("_FillValue", np.nan),
        undetect=np.nan,
    )
    unit = binary.label(stored.attrs.get("units", ""))
    if unit.lower() in _CUT_OFF_UNITS:
        unit = units.METRES_PER_SECOND
    attrs = {"long_name": binary.label(stored.attrs.get("long_name", "")), "units": unit}
    if _is_velocity(name, unit):
        attrs["standard_name"] = units.AWAY
    moment.attrs = {key: text for key, text in attrs.items() if text}
    return moment


def _is_velocity(name: str, unit: str) -> bool:
    """Without a unit, only a name of one or two letters counts: VIL, for one, is no velocity."""
    if not _VELOCITY.fullmatch(name):
        return False
    if not unit:
        return len(name) <= 2
    return units.speed_factor(unit) is not None


def _check_blocks(data: bytes, limit: int) -> None:
    """Refuse a truncated file, or one whose arrays would exceed the limits."""
    order = _byte_order(data)
    counts: Counter[bytes] = Counter()
    stated_rays = 0
    gates = 0
    for kind, block in _blocks(data, order):
        counts[kind] += 1
        if kind == b"RYIB":  # a ray's header
            limits.check_rays(counts[kind])
        elif kind == b"SWIB":  # a sweep's header
            stated_rays += struct.unpack_from(f"{order}i", block, _SWIB_RAYS)[0]
        elif kind not in (b"RDAT", b"QDAT"):
            gates = max(gates, _gates(kind, block, order))
    rays = counts[b"RYIB"]
    moments = counts[b"PARM"]
    has_end_mark = counts[b"NULL"] > 0
    has_all_data = rays >= stated_rays and counts[b"RDAT"] + counts[b"QDAT"] >= rays * moments
    if not rays or not (has_end_mark or has_all_data):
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
            name = block[_HEADER:_RDAT_HEADER]
            gates = block[_QDAT_HEADER:]
            pieces += [b"RDAT", struct.pack(f"{order}i", _RDAT_HEADER + len(gates)), name, gates]
        else:
            pieces.append(block)
    return b"".join(pieces)


def _byte_order(data: bytes) -> binary.ByteOrder:
    """The first block's length is small, so in big-endian order it begins with zeros."""
    return ">" if data[4:6] == b"\0\0" else "<"


def _blocks(data: bytes, order: str) -> Iterator[tuple[bytes, memoryview]]:
    """Yield each complete block. Stop at the zeros that may end an unfinished download."""
    view = memoryview(data)
    header = struct.Struct(f"{order}4si")
    position = 0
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
        gates_by_segment = struct.unpack_from(f"{order}{_MAX_SEGMENTS}H", block, _CSFD_GATES)
        return sum(gates_by_segment[: max(segments, 0)])
    if kind == b"PARM" and len(block) >= _LONG_PARM:
        return int(struct.unpack_from(f"{order}i", block, _PARM_GATES)[0])
    return 0
