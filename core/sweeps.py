"""Finding one's way in xradar's layout."""

import numpy as np
import xarray as xr

VERTICAL_ABOVE = 85.0  # degrees of elevation
EARTH_RADIUS = 4 / 3 * 6_371_000.0  # m: the radius on which a beam in the standard atmosphere runs straight


def sweep_names(tree: xr.DataTree) -> list[str]:
    """Return the names of a volume's sweeps, in the order of their numbers."""
    names = [name for name in tree.children if name.startswith("sweep_") and name[6:].isdigit()]
    return sorted(names, key=lambda name: int(name[6:]))


def arc(angles: np.ndarray) -> float:
    """Return the width in degrees of the shortest arc that holds all the angles."""
    ordered = np.sort(angles[np.isfinite(angles)] % 360.0)
    if ordered.size < 2:
        return 0.0
    return float(360.0 - np.diff(ordered, append=ordered[0] + 360.0).max())


def is_rhi(sweep: xr.Dataset) -> bool:
    """Tell whether the antenna moved in elevation. Files often misstate the mode, so the angles decide."""
    if "elevation" not in sweep.variables or "azimuth" not in sweep.variables:
        return "elevation" in sweep.dims
    elevation, azimuth = (np.ravel(sweep.variables[name].values) for name in ("elevation", "azimuth"))
    return arc(elevation) > arc(azimuth)
