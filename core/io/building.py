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
from core.io.no_echo import UNDETECT
from core.io.standardize import PACKING, add_warnings
from core.nyquist import nyquist_variable
from core.sweep.angles import arc, vertical_angle
from core.sweep.site import SITE_ATTRS
from core.sweep.units import AWAY, METRES_PER_SECOND

Site = tuple[float, float, float]  # degrees north, degrees east, metres above sea level

PPI, SECTOR, RHI = "azimuth_surveillance", "sector", "rhi"
_EARLIEST, _LATEST = np.datetime64("1950-01-01"), np.datetime64("2200-01-01")  # of a ray's time
MAX_RANGE = 1e7  # m
_MAX_ALTITUDE = 1e5  # m; a larger figure is a fill value
_PLANNED_ANGLE_TOLERANCE = 0.5  # degrees
GATES = ("azimuth", "range")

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

_Z = "radar_equivalent_reflectivity_factor"
_LINEAR_Z = "radar_linear_equivalent_reflectivity_factor"
_WIDTH = "radar_doppler_spectrum_width"
# Standard name, long name and unit. Each of these moments exists with H and with V after its name.
_POLARIZED = {
    "DBZ": (_Z, "Equivalent reflectivity factor {}", "dBZ"),
    "Z": (_LINEAR_Z, "Linear equivalent reflectivity factor {}", "unitless"),
    "DBT": (_Z, "Total power {} (uncorrected reflectivity)", "dBZ"),
    "T": (_LINEAR_Z, "Linear total power {} (uncorrected reflectivity)", "unitless"),
    "VRAD": (AWAY, "Radial velocity of scatterers away from instrument {}", METRES_PER_SECOND),
    "WRAD": (_WIDTH, "Doppler spectrum width {}", METRES_PER_SECOND),
    "SNR": ("signal_noise_ratio", "Signal Noise Ratio {}", "dB"),
    "SQI": ("signal_quality_index", "Signal Quality {}", "unitless"),
    "CCOR": ("clutter_correction", "Clutter Correction {}", "unitless"),
}
_OTHER_MOMENTS = {
    "DBZ": (_Z, "Equivalent reflectivity factor", "dBZ"),
    "VRAD": (AWAY, "Radial velocity of scatterers away from instrument", METRES_PER_SECOND),
    "WRAD": (_WIDTH, "Doppler spectrum width", METRES_PER_SECOND),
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
    "UWRADH": "WRADH",
    "UZDR": "ZDR",
    "UPHIDP": "PHIDP",
    "URHOHV": "RHOHV",
}


def number(attrs: Mapping[str, Any], *keys: str) -> float:
    """Return the first of these attributes that is a number, even one written as text, or else NaN."""
    for key in keys:
        if key in attrs:
            with suppress(TypeError, ValueError):  # it is not a number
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
    azimuth = azimuth.astype(float) % 360
    elevation = signed_elevation(elevation.astype(float))
    mode, steady_angles = _scan_mode(azimuth, elevation)
    variables: dict[str, Any] = {name: _moment(name, values) for name, values in moments.items()}
    variables |= {
        "sweep_number": 0,
        "sweep_mode": mode,
        **(pulses or Pulses()).variables(),
        "follow_mode": "not_set",
        "sweep_fixed_angle": _fixed_angle(fixed_angle, steady_angles, mode),
    }
    nyquist = nyquist_variable(nyquist_velocity, nyquist_source)
    if nyquist is not None:
        variables[names.NYQUIST] = nyquist
    variables.update(others or {})
    coords = {
        "azimuth": ("azimuth", azimuth, AZIMUTH_ATTRS),
        "elevation": ("azimuth", elevation, ELEVATION_ATTRS),
        "time": ("azimuth", _possible_times(time), {"standard_name": "time"}),
        "range": ("range", ranges, range_attrs(ranges)),
    }
    return xr.Dataset(variables, coords)


def volume(
    sweeps: Sequence[xr.Dataset],
    site: Site | None,
    attrs: Mapping[str, Any],
    warnings: Iterable[str] = (),
    radar: RadarParameters | None = None,
) -> xr.DataTree:
    """Make a volume. Of `attrs`, those that are None or empty are left out."""
    if not sweeps:
        raise refusals.no_whole_sweep()
    times = np.concatenate([one.variables["time"].values for one in sweeps])
    start, end = np.datetime_as_string([times.min(), times.max()], "s")
    root = xr.Dataset(
        {
            "volume_number": 0,
            "platform_type": "fixed",
            "instrument_type": "radar",
            "time_coverage_start": f"{start}Z",
            "time_coverage_end": f"{end}Z",
            **(radar or RadarParameters()).variables(),
        },
        _site_coordinates(site),
        {key: value for key, value in attrs.items() if value not in (None, "")},
    )
    add_warnings(root, list(warnings))
    return assembled(root, sweeps)


def _site_coordinates(site: Site | None) -> dict[str, xr.Variable]:
    """An unknown or impossible site becomes 0, 0, 0 as in xradar, with a comment that says so."""
    latitude, longitude, altitude = site or (np.nan, np.nan, np.nan)
    comment = {}
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        latitude = longitude = altitude = 0.0
        comment = {"comment": "The file does not give the radar's position."}
    elif not abs(altitude) < _MAX_ALTITUDE:
        altitude = 0.0
    position = {"latitude": latitude, "longitude": longitude, "altitude": altitude}
    return {
        name: xr.Variable((), float(position[name]), attrs | comment) for name, attrs in SITE_ATTRS.items()
    }


def _scan_mode(azimuth: np.ndarray, elevation: np.ndarray) -> tuple[str, np.ndarray]:
    """Return the sweep mode (RHI, sector or full circle), and each ray's value of the angle that is fixed."""
    above_horizon = vertical_angle(azimuth, elevation)
    if above_horizon is not None:
        before_zenith = above_horizon < 90  # past it, a file may turn the azimuth round
        if before_zenith.any():
            return RHI, azimuth[before_zenith]
        return RHI, azimuth
    covered = arc(azimuth)
    is_full_circle = covered + 2.5 * covered / azimuth.size >= 360  # one ray may be missing
    mode = PPI if is_full_circle else SECTOR
    return mode, elevation


def signed_elevation(degrees: np.ndarray) -> np.ndarray:
    """Turn 359.5 into -0.5."""
    return np.where(degrees > 270, degrees - 360, degrees)


def midway(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Return the centre of each ray, across north and for either direction of rotation."""
    return (start + _signed_angle(stop - start) / 2) % 360


def times_after(start: Any, seconds: np.ndarray) -> np.ndarray:
    """Return the times so many seconds after `start`. An offset of a day or more counts as 0."""
    seconds = np.where(abs(seconds) < 86_400, seconds, 0)
    return np.datetime64(start, "us") + np.rint(seconds * 1e6).astype("timedelta64[us]")


def unpacked(
    codes: np.ndarray, scale: float, offset: float, nodata: float, undetect: float, dtype: str = "f4"
) -> np.ndarray:
    """Return offset + scale x code. The code `nodata` becomes NaN, and `undetect` the NaN `UNDETECT`."""
    if scale == 1 and offset == 0:
        values = codes.astype(dtype)
    else:
        values = (codes * float(scale) + float(offset)).astype(dtype)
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


def _fixed_angle(planned: float | None, ray_angles: np.ndarray, mode: str) -> float:
    """Return the planned angle if the rays agree with it, or else their median."""
    measured = ray_angles[0] + np.median(_signed_angle(ray_angles - ray_angles[0]))
    if planned is not None and abs(_signed_angle(planned - measured)) < _PLANNED_ANGLE_TOLERANCE:
        angle = np.array(planned) % 360
    else:
        angle = np.array(round(measured, 2)) % 360
    if mode != RHI:
        angle = signed_elevation(angle)
    return round(float(angle), 4)


def _signed_angle(degrees: np.ndarray) -> np.ndarray:
    """Return the same angle between -180 and 180 degrees."""
    return (degrees + 180) % 360 - 180


def _possible_times(time: np.ndarray) -> np.ndarray:
    """Replace missing and impossible times with the earliest possible one."""
    possible = (time >= _EARLIEST) & (time < _LATEST)
    replacement = time[possible].min() if possible.any() else np.datetime64(0, "s")
    return np.where(possible, time, replacement).astype("datetime64[ns]")


def _moment(name: str, values: np.ndarray | xr.Variable) -> xr.Variable:
    if isinstance(values, xr.Variable):
        return xr.Variable(GATES, values.data, moment_attrs(name) | values.attrs, values.encoding)
    return xr.Variable(GATES, values, moment_attrs(name))


def moment_attrs(name: str) -> dict[str, str]:
    """Return a moment's standard name, long name and unit, as far as its name tells them."""
    name = _SAME_ATTRS_AS.get(name, name)
    if name in _OTHER_MOMENTS:
        standard_name, long_name, unit = _OTHER_MOMENTS[name]
    elif name.endswith(("H", "V")) and name[:-1] in _POLARIZED:
        polarization = name[-1]
        standard_name, long_name, unit = _POLARIZED[name[:-1]]
        standard_name += f"_{polarization.lower()}"
        long_name = long_name.format(polarization)
    elif "VRAD" in name or "WRAD" in name:
        return {"units": METRES_PER_SECOND}
    else:
        return {}
    return {"standard_name": standard_name, "long_name": long_name, "units": unit}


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
        if (steps == steps[0]).all():
            attrs["meters_between_gates"] = steps[0]
            attrs["spacing_is_constant"] = "true"
        else:
            attrs["spacing_is_constant"] = "false"
        attrs["meters_to_center_of_first_gate"] = ranges[0]
    return attrs
