"""Error and warning messages that several formats share."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np

from core.errors import RadarDataError, TooLargeError
from core.sweep.angles import VERTICAL_ABOVE

JOINED = (
    "The file holds several volumes joined end to end, and only the first was read. Open them one by one."
)
_WIND_NAME = re.compile("wind_?(speed|dir)|ward_wind|^w(spd|dir)")  # such as eastward_wind and wspd


@contextmanager
def guarded(label: str) -> Iterator[None]:
    """Turn whatever goes wrong with a file of the format `label` into a refusal."""
    try:
        with np.errstate(all="ignore"):  # a damaged header gives NaN or infinity, which is then refused
            yield
    except RadarDataError:
        raise
    except MemoryError as error:
        raise TooLargeError(
            f"There is not enough memory to read this {label} file. Close other programs and try again."
        ) from error
    except Exception as error:  # parsers fail in every way on damaged input; the cause stays chained
        raise RadarDataError(
            f"This {label} file cannot be read: it is truncated, damaged or of an unusual kind "
            f"({type(error).__name__}: {str(error)[:120]}). Fetch it again, or convert it to CfRadial."
        ) from error


def damaged(what: str) -> RadarDataError:
    """Make the error for a file whose headers contradict themselves."""
    return RadarDataError(f"The file is damaged: {what}. Fetch it again.")


def no_whole_sweep() -> RadarDataError:
    """Make the error for a file that ends before its first complete sweep."""
    return RadarDataError("The file is truncated: it ends before its first whole sweep. Fetch it again.")


def unsupported(what: str) -> RadarDataError:
    """Make the error for radar data in a format that has no reader."""
    return RadarDataError(f"This is {what}, which Ringfold does not read. Convert it to CfRadial or ODIM_H5.")


def not_polar(what: str) -> RadarDataError:
    """Make the error for a grid or another product."""
    return RadarDataError(
        f"This is {what}: a Cartesian or derived product, not the radar's polar measurements. "
        "Choose the raw volume or sweep that it was made from."
    )


def vertical() -> RadarDataError:
    """Make the error for a vertically pointing radar."""
    return RadarDataError(
        "This is a vertically pointing scan: it measures fall speed, and has no sweep to "
        "dealias. Choose a PPI or RHI scan."
    )


def wind_profile() -> RadarDataError:
    """Make the error for a lidar's or wind profiler's few beams, or the wind that was retrieved from them."""
    return RadarDataError(
        "This is a stare or a wind profile, as from a lidar or a wind profiler: it has no sweep of "
        "neighbouring rays to dealias. Choose a PPI or RHI scan."
    )


def staring(azimuth: float, elevation: float, rays: int) -> RadarDataError:
    """Make the error for a fixed antenna, at these angles in degrees."""
    if abs(elevation - 90) < 90 - VERTICAL_ABOVE:
        return vertical()
    what = "holds only one ray," if rays == 1 else "is a stare: the antenna stays fixed"
    return RadarDataError(
        f"This scan {what} in one direction (azimuth {azimuth:.1f}°, elevation {elevation:.1f}°), so it has "
        "no sweep to dealias. Choose a PPI or RHI scan."
    )


def unknown_netcdf(names: Collection[str], dimensions: Collection[str]) -> RadarDataError:
    """Make the error for an HDF5 or netCDF file that is no radar scan, from its variables' names."""
    axes = {name.lower() for name in dimensions}
    all_names = axes | {name.lower() for name in names}
    has_grid_names = {"x", "y"} <= all_names or {"x0", "y0"} <= all_names or "image1" in all_names
    has_map_axes = {"lat", "lon"} <= axes or {"latitude", "longitude"} <= axes
    if has_grid_names or has_map_axes:
        return not_polar("a grid")

    has_wind = {"u", "v"} <= all_names or any(_WIND_NAME.search(name) for name in all_names)
    if has_wind and axes & {"height", "heights", "altitude", "range", "level", "z"}:
        return wind_profile()

    has_doppler = any("vel" in name or "doppler" in name for name in all_names)
    has_heights = bool(all_names & {"height", "heights", "altitude", "gate"})
    has_gates = "range" in all_names or (has_doppler and has_heights)
    has_azimuth = any(name.startswith("az") or "azim" in name for name in all_names)
    if has_gates and "time" in all_names and not has_azimuth:
        return RadarDataError(
            "This file holds profiles against time, with no azimuth, as a vertically pointing radar records "
            "them. It has no sweep to dealias. Choose a PPI or RHI scan."
        )
    if {"lat", "lon"} <= all_names and not has_gates:
        return not_polar("a grid")
    listed = ", ".join(sorted(names)[:12]) or "nothing"
    return RadarDataError(
        "This HDF5 or netCDF file is not radar data in CfRadial, ODIM_H5, GAMIC or IMD layout. "
        f"It holds: {listed}. Choose a radar volume or sweep."
    )


def truncated(whole_sweeps: int) -> str:
    """Return the warning for a truncated volume."""
    count = "first whole sweep was" if whole_sweeps == 1 else f"first {whole_sweeps} whole sweeps were"
    return f"The volume is truncated: only its {count} read. Fetch the file again for the rest."
