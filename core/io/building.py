"""Putting arrays into xradar's layout, the same way under every version of xradar."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from core import names
from core.io import attributes, refusals
from core.io.decoding.odim_metadata import UNDETECT
from core.io.instrument import Pulses, Radar
from core.io.standardize import PACKING, WARNINGS
from core.nyquist import stated as nyquist
from core.sweep.angles import arc, vertical_angle

Site = tuple[float, float, float]  # degrees north, degrees east, metres above sea level

PPI, SECTOR, RHI = "azimuth_surveillance", "sector", "rhi"
_EARLIEST, _LATEST = np.datetime64("1950-01-01"), np.datetime64("2200-01-01")
_FARTHEST = 1e7  # m
GATES = ("azimuth", "range")


def sweep(
    moments: Mapping[str, np.ndarray | xr.Variable],
    *,
    azimuth: np.ndarray,
    elevation: np.ndarray,
    time: np.ndarray,
    ranges: np.ndarray,
    fixed_angle: float | None = None,
    nyquist_velocity: Any = None,
    nyquist_source: str = "file",
    pulses: Pulses | None = None,
) -> xr.Dataset:
    """Make one sweep from (ray, gate) arrays under FM301 names, with angles in degrees and ranges in m.

    The angles decide the mode, and `fixed_angle` is kept only if they bear it out.
    """
    if not (azimuth.size and ranges.size):
        raise refusals.damaged("a sweep has no rays or no gates")
    if not ((abs(azimuth) <= 720).all() and (abs(elevation) <= 360).all()):
        raise refusals.damaged("some rays have no direction")
    if not ((abs(ranges) < _FARTHEST).all() and (np.diff(ranges.astype(np.float32)) > 0).all()):
        raise refusals.damaged("its gates are not in order of range")
    ranges = ranges.astype(np.float32)
    azimuth, elevation = azimuth.astype(float) % 360, signed_elevation(elevation.astype(float))
    mode, held = _scan_mode(azimuth, elevation)
    variables: dict[str, Any] = {name: _moment(name, values) for name, values in moments.items()}
    variables |= {
        "sweep_number": 0,
        "sweep_mode": mode,
        **(pulses or Pulses()).variables(),
        "follow_mode": "not_set",
        "sweep_fixed_angle": _fixed_angle(fixed_angle, held, mode),
    }
    if (limit := nyquist.variable(nyquist_velocity, nyquist_source)) is not None:
        variables[names.NYQUIST] = limit
    coords = {
        "azimuth": ("azimuth", azimuth, attributes.AZIMUTH),
        "elevation": ("azimuth", elevation, attributes.ELEVATION),
        "time": ("azimuth", _possible_times(time), {"standard_name": "time"}),
        "range": ("range", ranges, attributes.of_range(ranges)),
    }
    return xr.Dataset(variables, coords)


def volume(
    sweeps: Sequence[xr.Dataset],
    site: Site | None,
    attrs: Mapping[str, Any],
    warnings: Iterable[str] = (),
    radar: Radar | None = None,
) -> xr.DataTree:
    """Make a volume. A site that the file does not give stands at 0, 0, 0 as in xradar, and says so."""
    if not sweeps:
        raise refusals.no_whole_sweep()
    groups = {f"sweep_{number}": xr.DataTree(one) for number, one in enumerate(sweeps)}
    for number, node in enumerate(groups.values()):
        node.variables["sweep_number"].data = np.array(number)
    times = np.concatenate([one.variables["time"].values for one in sweeps])
    start, end = np.datetime_as_string([times.min(), times.max()], "s")
    if site and not (abs(site[0]) <= 90 and abs(site[1]) <= 360 and abs(site[2]) < 1e5):
        site = None
    unknown = {} if site else {"comment": "The file does not give the radar's position."}
    position = zip(attributes.SITE.items(), site or (0.0, 0.0, 0.0), strict=True)
    root = xr.Dataset(
        {
            "volume_number": 0,
            "platform_type": "fixed",
            "instrument_type": "radar",
            "time_coverage_start": f"{start}Z",
            "time_coverage_end": f"{end}Z",
            "sweep_group_name": ("sweep", list(groups)),
            "sweep_fixed_angle": ("sweep", [float(one.variables["sweep_fixed_angle"]) for one in sweeps]),
            **(radar or Radar()).variables(),
        },
        {name: ((), float(value), known | unknown) for (name, known), value in position},
        {key: value for key, value in attrs.items() if value not in (None, "")},
    )
    if text := "\n".join(warnings):
        root.attrs[WARNINGS] = text
    tree = xr.DataTree(root)
    tree.children = groups  # which copies less than from_dict
    return tree


def _scan_mode(azimuth: np.ndarray, elevation: np.ndarray) -> tuple[str, np.ndarray]:
    """Tell from the rays' angles whether they make an RHI, a sector or a circle, and which angle was held."""
    if (above := vertical_angle(azimuth, elevation)) is not None:
        before_zenith = above < 90  # a file may turn the azimuth round there
        return RHI, azimuth[before_zenith] if before_zenith.any() else azimuth
    width = arc(azimuth)
    return PPI if width + 2.5 * width / azimuth.size >= 360 else SECTOR, elevation


def signed_elevation(degrees: np.ndarray) -> np.ndarray:
    """Turn 359.5 into -0.5."""
    return np.where(degrees > 270, degrees - 360, degrees)


def midway(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Return the angle in the middle of each ray, across north and whichever way the antenna turned."""
    return (start + ((stop - start + 180) % 360 - 180) / 2) % 360


def times_after(start: Any, seconds: np.ndarray) -> np.ndarray:
    """Return the times that lie so many seconds after `start`. Absurd offsets count as none."""
    seconds = np.where(abs(seconds) < 86_400, seconds, 0)
    return np.datetime64(start, "us") + np.rint(seconds * 1e6).astype("timedelta64[us]")


def decoded(codes: np.ndarray, scale: float, offset: float) -> xr.Variable:
    """Return offset + scale x code as float32, and for code 0 the NaN of a gate without an echo."""
    values = (codes * float(scale) + float(offset)).astype(np.float32)
    values[codes == 0] = UNDETECT
    return packed(values, codes.dtype, scale, offset)


def packed(values: np.ndarray, dtype: np.dtype, scale: float, offset: float) -> xr.Variable:
    """Make a moment that tells the writers of which codes its values were made: offset + scale x code."""
    return xr.Variable(GATES, values, encoding={PACKING: (dtype.name, float(scale), float(offset))})


def _fixed_angle(planned: float | None, held: np.ndarray, mode: str) -> float:
    measured = held[0] + np.median((held - held[0] + 180) % 360 - 180)
    close = planned is not None and abs((planned - measured + 180) % 360 - 180) < 0.5
    angle = np.array(planned if close else round(measured, 2)) % 360
    return round(float(angle if mode == RHI else signed_elevation(angle)), 4)


def _possible_times(time: np.ndarray) -> np.ndarray:
    """Give a ray whose clock is wrong by centuries the time of the others, as nanoseconds cannot hold it."""
    possible = (time >= _EARLIEST) & (time < _LATEST)
    instead = time[possible].min() if possible.any() else np.datetime64(0, "s")
    return np.where(possible, time, instead).astype("datetime64[ns]")


def _moment(name: str, values: np.ndarray | xr.Variable) -> xr.Variable:
    given = values if isinstance(values, xr.Variable) else xr.Variable(GATES, values)
    return xr.Variable(GATES, given.data, attributes.of_moment(name) | given.attrs, given.encoding)
