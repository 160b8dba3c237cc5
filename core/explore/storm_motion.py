"""Velocity as seen from a moving storm, in which its rotation stands out.

storm-relative velocity = dealiased velocity - the part of the storm's motion that lies along the beam
"""

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.explore.vad import wind_profile
from core.names import DEALIASED
from core.sweep.angles import wind_direction
from core.sweep.gates import check_dealiased
from core.sweep.geometry import Geometry
from core.sweep.tree import SweepData
from core.wind import Wind, along_beams

_STEERING_TOP = 6000.0  # m: an ordinary storm moves with about the mean wind below this height


def storm_relative(sweep: SweepData, motion: Wind | None = None) -> xr.Dataset:
    """Return a sweep with one more field, ``storm_relative``: its dealiased velocity less a storm's motion.

    Parameters
    ----------
    sweep : xarray.DataTree or xarray.Dataset
        One sweep of a result. It is not changed.
    motion : core.Wind, optional
        The storm's speed, and the direction that it comes *from*. By default it is the mean wind below 6 km
        in the :func:`core.wind_profile` of the sweep's volume, or of a sweep that is on its own.

    Examples
    --------
    >>> import core
    >>> sweep = core.dealias(core.example("figure2"))["sweep_0"]
    >>> round(float(core.storm_relative(sweep, core.Wind(10, 180))["storm_relative"].max()))
    18
    """
    check_dealiased(sweep)
    if motion is None:
        motion = mean_wind(wind_profile(sweep.root if isinstance(sweep, xr.DataTree) else sweep))
    if motion is None:
        raise RadarDataError(
            "The echo shows no mean wind. Give the storm's motion, such as core.Wind(15, 240)."
        )
    if not isinstance(motion, Wind) or np.size(motion.speed) > 1:
        raise RadarDataError("A storm has one speed and one direction. Give them as core.Wind(15, 240).")

    data = sweep.to_dataset() if isinstance(sweep, xr.DataTree) else sweep
    velocity = data.variables[DEALIASED].transpose(..., "range")
    geometry = Geometry(data)
    of_storm = along_beams(motion, geometry.azimuths, geometry.elevations, heights=np.zeros(1))
    attrs = {
        "long_name": "Storm-relative velocity",
        "units": "m s-1",
        "storm_speed": float(np.ravel(motion.speed)[0]),
        "storm_direction": float(np.ravel(motion.direction)[0]),
    }
    relative = xr.Variable(velocity.dims, velocity.values - of_storm.astype(np.float32), attrs)
    return data.assign(storm_relative=relative)


def mean_wind(profile: xr.Dataset) -> Wind | None:
    """Return the mean of a profile's winds below 6 km, to a whole degree and 0.1 m/s. None if it has none."""
    layers = profile.sel(height=slice(None, _STEERING_TOP)).dropna("height")
    if not layers.sizes["height"]:
        return None
    u, v = float(layers["u"].mean()), float(layers["v"].mean())
    return Wind(round(float(np.hypot(u, v)), 1), round(wind_direction(u, v)) % 360)
