"""Building a volume in xradar's layout from a reader's arrays.

xradar's attributes for moments and coordinates are repeated here, because importing xradar takes longer
than reading a NEXRAD volume.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from core import names
from core.io import refusals
from core.io.instrument import Pulses, RadarParameters
from core.io.layout import assembled
from core.io.standardize import PACKING, add_warnings
from core.nyquist import nyquist_variable
from core.sweep.angles import arc, vertical_angle
from core.sweep.site import SITE_ATTRS
from core.sweep.units import AWAY, METRES_PER_SECOND

Site = tuple[float, float, float]  # degrees north, degrees east, metres above sea level

PPI, SECTOR, RHI = "azimuth_surveillance", "sector", "rhi"
_EARLIEST, _LATEST = np.datetime64("1950-01-01"), np.datetime64("2200-01-01")
MAX_RANGE = 1e7  # m
GATES = ("azimuth", "range")

UNDETECT_BITS = 0x7FC0_0100
UNDETECT = np.uint32(UNDETECT_BITS).view(np.float32)
"""The NaN of a gate that was measured and had no echo (ODIM's "undetect"). Its bit pattern identifies it."""
NO_DATA_CODES = "ringfold_odim_codes"  # in a moment's encoding: its nodata and undetect, or None for either

AZIMUTH_ATTRS = {
    "standard_name": "ray_azimuth_angle",
    "long_name": "azimuth_angle_from_true_north",
    "units": "degrees",
    "axis": "radial_azimuth_coordinate",
}
ELEVATION_ATTRS = {
    "standard_name": "ray_elevation_angle",
    "long_name": "elevation_angle_from_horizontal_plane",
    "units": "degrees",
    "axis": "radial_elevation_coordinate",
}

_Z, _LINEAR_Z = "radar_equivalent_reflectivity_factor", "radar_linear_equivalent_reflectivity_factor"
_VELOCITY = AWAY, "Radial velocity of scatterers away from instrument", METRES_PER_SECOND
_WIDTH = "radar_doppler_spectrum_width", "Doppler spectrum width", METRES_PER_SECOND
# Standard name, long name and unit. Each of these comes twice, with H and with V after its name.
_POLARIZED = {
    "DBZ": (_Z, "Equivalent reflectivity factor {}", "dBZ"),
    "Z": (_LINEAR_Z, "Linear equivalent reflectivity factor {}", "unitless"),
    "DBT": (_Z, "Total power {} (uncorrected reflectivity)", "dBZ"),
    "T": (_LINEAR_Z, "Linear total power {} (uncorrected reflectivity)", "unitless"),
    "VRAD": (_VELOCITY[0], _VELOCITY[1] + " {}", METRES_PER_SECOND),
    "WRAD": (_WIDTH[0], _WIDTH[1] + " {}", METRES_PER_SECOND),
    "SNR": ("signal_noise_ratio", "Signal Noise Ratio {}", "dB"),
    "SQI": ("signal_quality_index", "Signal Quality {}", "unitless"),
    "CCOR": ("clutter_correction", "Clutter Correction {}", "unitless"),
}
_MOMENTS = {
    name + plane: (f"{standard}_{plane.lower()}", described.format(plane), unit)
    for name, (standard, described, unit) in _POLARIZED.items()
    for plane in "HV"
} | {
    "DBZ": (_Z, "Equivalent reflectivity factor", "dBZ"),
    "VRAD": _VELOCITY,
    "WRAD": _WIDTH,
    "ZDR": ("radar_differential_reflectivity_hv", "Log differential reflectivity H/V", "dB"),
    "LDR": ("radar_linear_depolarization_ratio", "Log-linear depolarization ratio HV", "dB"),
    "PHIDP": ("radar_differential_phase_hv", "Differential phase HV", "degrees"),
    "KDP": (
        "radar_specific_differential_phase_hv",
        "Specific differential phase HV",
        "degrees per kilometer",
    ),
    "RHOHV": ("radar_correlation_coefficient_hv", "Correlation coefficient HV", "unitless"),
    "CMAP": ("clutter_map", "Clutter Map", "unitless"),
    "RATE": ("rainfall_rate", "rainfall_rate", "mm h-1"),
    "DBM": ("radar_received_signal_power", "Radar Received Signal Power (raw total power)", "dBm"),
}
_SAME_ATTRS_AS = {
    "DBZH_CLEAN": "DBZH",
    "DZ": "DBZ",
    "CZ": "DBZ",
    "ZT": "DBTH",
    "VR": "VRAD",
    "VRADDH": "VRADH",
}
_SAME_ATTRS_AS |= {f"U{name}": name for name in ("WRADH", "ZDR", "PHIDP", "RHOHV")}


def number(attrs: Mapping[str, Any], *keys: str) -> float:
    """Return the first of these attributes that is a number, even one written as text, or else NaN."""
    for key in keys:
        with suppress(KeyError, TypeError, ValueError):
            return float(attrs[key])
    return np.nan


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
    others: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Make one sweep from (ray, gate) arrays with FM301 names. Angles are in degrees and ranges in m.

    The angles decide the sweep mode. `fixed_angle` is kept only if it is within 0.5 degrees of them.
    Without a usable `nyquist_velocity`, `core.io.standardize` derives one from `pulses` and the frequency.
    `others` are further variables.
    """
    if not (azimuth.size and ranges.size):
        raise refusals.damaged("a sweep has no rays or no gates")
    if not ((abs(azimuth) <= 720).all() and (abs(elevation) <= 360).all()):
        raise refusals.damaged("some rays have no direction")
    if not ((abs(ranges) < MAX_RANGE).all() and (np.diff(ranges.astype(np.float32)) > 0).all()):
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
    if (limit := nyquist_variable(nyquist_velocity, nyquist_source)) is not None:
        variables[names.NYQUIST] = limit
    coords = {
        "azimuth": ("azimuth", azimuth, AZIMUTH_ATTRS),
        "elevation": ("azimuth", elevation, ELEVATION_ATTRS),
        "time": ("azimuth", _possible_times(time), {"standard_name": "time"}),
        "range": ("range", ranges, range_attrs(ranges)),
    }
    return xr.Dataset({**variables, **(others or {})}, coords)


def volume(
    sweeps: Sequence[xr.Dataset],
    site: Site | None,
    attrs: Mapping[str, Any],
    warnings: Iterable[str] = (),
    radar: RadarParameters | None = None,
) -> xr.DataTree:
    """Make a volume. An unknown site becomes 0, 0, 0 as in xradar, with a comment that says so."""
    if not sweeps:
        raise refusals.no_whole_sweep()
    times = np.concatenate([one.variables["time"].values for one in sweeps])
    start, end = np.datetime_as_string([times.min(), times.max()], "s")
    if site:  # a position without a usable altitude is at sea level
        altitude = site[2] if abs(site[2]) < 1e5 else 0.0
        site = (*site[:2], altitude) if abs(site[0]) <= 90 and abs(site[1]) <= 360 else None
    unknown = {} if site else {"comment": "The file does not give the radar's position."}
    position = zip(SITE_ATTRS.items(), site or (0.0, 0.0, 0.0), strict=True)
    root = xr.Dataset(
        {
            "volume_number": 0,
            "platform_type": "fixed",
            "instrument_type": "radar",
            "time_coverage_start": f"{start}Z",
            "time_coverage_end": f"{end}Z",
            **(radar or RadarParameters()).variables(),
        },
        {name: ((), float(value), known | unknown) for (name, known), value in position},
        {key: value for key, value in attrs.items() if value not in (None, "")},
    )
    add_warnings(root, list(warnings))
    return assembled(root, sweeps)


def _scan_mode(azimuth: np.ndarray, elevation: np.ndarray) -> tuple[str, np.ndarray]:
    """Return the sweep mode (RHI, sector or full circle), and the angle that stayed fixed, for each ray."""
    if (above := vertical_angle(azimuth, elevation)) is not None:
        before_zenith = above < 90  # a file may turn the azimuth round there
        return RHI, azimuth[before_zenith] if before_zenith.any() else azimuth
    width = arc(azimuth)
    return PPI if width + 2.5 * width / azimuth.size >= 360 else SECTOR, elevation


def signed_elevation(degrees: np.ndarray) -> np.ndarray:
    """Turn 359.5 into -0.5."""
    return np.where(degrees > 270, degrees - 360, degrees)


def midway(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Return the centre of each ray, across north and for either direction of rotation."""
    return (start + ((stop - start + 180) % 360 - 180) / 2) % 360


def times_after(start: Any, seconds: np.ndarray) -> np.ndarray:
    """Return the times so many seconds after `start`. An offset of a day or more counts as 0."""
    seconds = np.where(abs(seconds) < 86_400, seconds, 0)
    return np.datetime64(start, "us") + np.rint(seconds * 1e6).astype("timedelta64[us]")


def unpacked(
    codes: np.ndarray, scale: float, offset: float, nodata: float, undetect: float, dtype: str = "f4"
) -> np.ndarray:
    """Return offset + scale x code. The code `nodata` becomes NaN, and `undetect` the NaN `UNDETECT`."""
    values = (codes if (scale, offset) == (1, 0) else codes * float(scale) + float(offset)).astype(dtype)
    values[codes == undetect] = UNDETECT
    values[codes == nodata] = np.nan
    return values


def decoded(
    codes: np.ndarray, scale: float, offset: float, nodata: float = np.nan, undetect: float = 0
) -> xr.Variable:
    """Make a moment from its codes, as `unpacked` reads them."""
    return packed(unpacked(codes, scale, offset, nodata, undetect), codes.dtype, scale, offset)


def packed(values: np.ndarray, dtype: np.dtype, scale: float, offset: float) -> xr.Variable:
    """Make a moment whose encoding records its packing (offset + scale x code), for the writers."""
    encoding = {PACKING: (dtype.name, float(scale), float(offset))} if dtype.kind in "iu" else {}
    return xr.Variable(GATES, values, encoding=encoding)


def _fixed_angle(planned: float | None, held: np.ndarray, mode: str) -> float:
    measured = held[0] + np.median((held - held[0] + 180) % 360 - 180)
    close = planned is not None and abs((planned - measured + 180) % 360 - 180) < 0.5
    angle = np.array(planned if close else round(measured, 2)) % 360
    return round(float(angle if mode == RHI else signed_elevation(angle)), 4)


def _possible_times(time: np.ndarray) -> np.ndarray:
    """Replace times that datetime64[ns] cannot hold with the earliest valid time."""
    possible = (time >= _EARLIEST) & (time < _LATEST)
    instead = time[possible].min() if possible.any() else np.datetime64(0, "s")
    return np.where(possible, time, instead).astype("datetime64[ns]")


def _moment(name: str, values: np.ndarray | xr.Variable) -> xr.Variable:
    given = values if isinstance(values, xr.Variable) else xr.Variable(GATES, values)
    return xr.Variable(GATES, given.data, moment_attrs(name) | given.attrs, given.encoding)


def moment_attrs(name: str) -> dict[str, str]:
    """Return a moment's standard name, long name and unit, as far as its name tells them."""
    if known := _MOMENTS.get(_SAME_ATTRS_AS.get(name, name)):
        return dict(zip(("standard_name", "long_name", "units"), known, strict=True))
    return {"units": METRES_PER_SECOND} if "VRAD" in name or "WRAD" in name else {}


def range_attrs(ranges: np.ndarray) -> dict[str, Any]:
    """Return the attributes of a range coordinate in metres."""
    attrs: dict[str, Any] = {
        "units": "meters",
        "standard_name": "projection_range_coordinate",
        "long_name": "range_to_measurement_volume",
        "axis": "radial_range_coordinate",
    }
    if ranges.size > 1:
        steps = np.diff(ranges)
        even = bool((steps == steps[0]).all())
        attrs |= {"meters_between_gates": steps[0]} if even else {}
        attrs |= {"spacing_is_constant": str(even).lower(), "meters_to_center_of_first_gate": ranges[0]}
    return attrs
