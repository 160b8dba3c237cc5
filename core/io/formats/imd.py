"""The netCDF that the India Meteorological Department makes from IRIS data, one sweep a file.

The names and values are those of xradar's IMD backend, as a test checks. That backend is not called,
because xradar 0.12 lacks it, which is the last for Python 3.11; it hands the file to the netCDF C library,
which can abort on damaged input; and it takes dual PRF for staggered PRT.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from core.io import building, instrument, limits, refusals
from core.io.formats.cfradial import netcdf_reader
from core.io.no_echo import UNDETECT

_NAMES = {"T": "DBTH", "Z": "DBZH", "V": "VRADH", "W": "WRADH"}
_MAX_SECONDS = 1e10  # since 1970; a larger time is a fill value


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read a sweep."""
    with netcdf_reader.opened(data, rename=False) as file:
        if file.cut_short:
            raise refusals.no_whole_sweep()
        (ray_dim,) = file.variables["radialAzim"].dims
        stored = {name: one for name, one in file.variables.items() if one.dims == (ray_dim, "bin")}
        if not stored:
            raise refusals.damaged("it holds no moments")
        rays, gates = next(iter(stored.values())).shape
        limits.check_sweeps([(rays, gates, len(stored))], limit)
        moments = {_NAMES.get(name, name): _moment(name, one) for name, one in stored.items()}
        azimuth = file.variables["radialAzim"].decoded().values.astype(float)
        elevation = file.variables["radialElev"].decoded().values.astype(float)
        seconds = file.variables["radialTime"].decoded().values.astype(float)
        scalars = {name: one.decoded().values for name, one in file.variables.items() if not one.dims}

    def number(name: str) -> float:
        """Return a float32 as the decimal that it stands for: 0.1, not 0.10000000149."""
        return float(str(scalars.get(name, np.nan)))

    time = np.rint(seconds * 1e6).astype(np.int64).astype("datetime64[us]")
    sweep = building.sweep(
        moments,
        azimuth=azimuth,
        elevation=elevation,
        time=np.where(abs(seconds) < _MAX_SECONDS, time, np.datetime64("NaT", "us")),
        ranges=number("firstGateRange") + number("gateSize") * np.arange(gates),
        fixed_angle=round(number("elevationAngle"), 2),
        nyquist_velocity=number("nyquist"),
        pulses=instrument.Pulses.of_rates(number("highPRF"), number("lowPRF")),
    )
    frequency = instrument.frequency(number("waveLength") / 100)
    radar = instrument.RadarParameters(frequency, number("beamWidthHori"), number("beamWidthVert"))
    return building.volume([sweep], (number("siteLat"), number("siteLon"), number("siteAlt")), {}, (), radar)


def _moment(name: str, stored: netcdf_reader.Stored) -> xr.Variable:
    decoded = replace(stored, dims=building.GATES).decoded()
    kept = []  # an FM301 name gives a moment its attributes
    if name not in _NAMES:
        kept = ["units", "long_name"]
    elif name == "V":  # its stated unit is checked later
        kept = ["units"]
    attrs = {key: decoded.attrs[key] for key in kept if key in decoded.attrs}
    values = decoded.values.astype(np.float32)
    below_threshold = netcdf_reader.numbers(stored.attrs, "below_threshold")
    values[np.isin(stored.raw(), below_threshold)] = UNDETECT
    return xr.Variable(building.GATES, values, attrs, decoded.encoding)
