"""Putting arrays into xradar's layout, the same way under every version of xradar."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xradar import model

from core import names
from core.errors import RadarDataError
from core.formats import nyquist
from core.formats.finishing import WARNINGS

Site = tuple[float, float, float]  # degrees north, degrees east, metres above sea level

PPI, SECTOR, RHI = "azimuth_surveillance", "sector", "rhi"


def sweep(
    moments: Mapping[str, np.ndarray],
    *,
    azimuth: np.ndarray,
    elevation: np.ndarray,
    time: np.ndarray,
    ranges: np.ndarray,
    fixed_angle: float,
    mode: str = PPI,
    nyquist_velocity: Any = None,
    nyquist_source: str = "file",
) -> xr.Dataset:
    """Make one sweep from (ray, gate) arrays under FM301 names, with angles in degrees and ranges in m."""
    if not (np.isfinite(azimuth).all() and np.isfinite(elevation).all()):
        raise RadarDataError("The file is damaged: some rays have no direction. Fetch it again.")
    if not (np.isfinite(ranges).all() and (np.diff(ranges) > 0).all()):
        raise RadarDataError("The file is damaged: its gates are not in order of range. Fetch it again.")
    ranges = np.asarray(ranges, dtype=np.float32)
    variables: dict[str, Any] = {
        name: (("azimuth", "range"), values, _moment_attrs(name)) for name, values in moments.items()
    }
    variables |= {
        "sweep_mode": mode,
        "prt_mode": "not_set",
        "follow_mode": "not_set",
        "sweep_fixed_angle": float(fixed_angle),
    }
    if (limit := nyquist.variable(nyquist_velocity, nyquist_source)) is not None:
        variables[names.NYQUIST] = limit
    elevation = np.where(elevation > 270, elevation - 360, elevation)
    coords = {
        "azimuth": ("azimuth", np.asarray(azimuth, dtype=float) % 360, model.get_azimuth_attrs()),
        "elevation": ("azimuth", np.asarray(elevation, dtype=float), model.get_elevation_attrs()),
        "time": ("azimuth", np.asarray(time, dtype="datetime64[ns]"), {"standard_name": "time"}),
        "range": ("range", ranges, model.get_range_attrs(ranges if ranges.size > 1 else None)),
    }
    return xr.Dataset(variables, coords)


def volume(
    sweeps: Sequence[xr.Dataset],
    site: Site | None,
    attrs: Mapping[str, Any],
    warnings: Iterable[str] = (),
) -> xr.DataTree:
    """Make a volume. A site that the file does not give stands at 0, 0, 0 as in xradar, and says so."""
    if not sweeps:
        raise RadarDataError("The file is truncated: it ends before its first whole sweep. Fetch it again.")
    groups = {f"sweep_{number}": one.assign(sweep_number=number) for number, one in enumerate(sweeps)}
    times = np.concatenate([one.variables["time"].values for one in sweeps])
    times = times[~np.isnat(times)]
    start, end = np.datetime_as_string([times.min(), times.max()], "s") if times.size else ("", "")
    unknown = {} if site else {"comment": "The file does not give the radar's position."}
    latitude, longitude, altitude = site or (0.0, 0.0, 0.0)
    root = xr.Dataset(
        {
            "volume_number": 0,
            "platform_type": "fixed",
            "instrument_type": "radar",
            "time_coverage_start": f"{start}Z",
            "time_coverage_end": f"{end}Z",
            "sweep_group_name": ("sweep", list(groups)),
            "sweep_fixed_angle": ("sweep", [float(one.variables["sweep_fixed_angle"]) for one in sweeps]),
        },
        {
            "latitude": ((), float(latitude), model.get_latitude_attrs() | unknown),
            "longitude": ((), float(longitude), model.get_longitude_attrs() | unknown),
            "altitude": ((), float(altitude), model.get_altitude_attrs() | unknown),
        },
        {key: value for key, value in attrs.items() if value not in (None, "")},
    )
    if text := "\n".join(warnings):
        root.attrs[WARNINGS] = text
    return xr.DataTree.from_dict({"/": root, **groups})


def truncated(whole_sweeps: int) -> str:
    """Word the warning for a volume that stops early."""
    count = "1 whole sweep was" if whole_sweeps == 1 else f"{whole_sweeps} whole sweeps were"
    return f"The volume is truncated: only its first {count} read. Fetch the file again for the rest."


def label(raw: bytes | str) -> str:
    """Return a fixed-width text field of a binary header as clean text."""
    if isinstance(raw, bytes):
        raw = raw.split(b"\0")[0].decode("ascii", errors="ignore")
    return "".join(letter for letter in raw.split("\0")[0] if letter.isprintable()).strip()


def _moment_attrs(name: str) -> dict[str, str]:
    known = model.sweep_vars_mapping.get(name, {})
    return {key: known[key] for key in ("standard_name", "long_name", "units") if key in known}
