"""CfRadial 2 and WMO FM 301: a netCDF-4 group for each sweep."""

import re

import netCDF4
import numpy as np
import xarray as xr

from core.formats import cfradial, saved_layout
from core.formats.limits import GateBudget

_ALIASES = {"time_us": "time", "range_m": "range", "azimuth_deg": "azimuth", "elevation_deg": "elevation"}


def read(data: bytes) -> xr.DataTree:
    """Read a CfRadial 2 file, or a radar DataTree that xarray wrote."""
    with cfradial.opened(data) as file:
        cfradial.check_size(v for group in (file, *file.groups.values()) for v in group.variables.values())
        top = _variables(file)
        if "radar_parameters" in file.groups:
            top = _variables(file["radar_parameters"]) | top
        listed = [str(name) for name in np.ravel(top.get("sweep_group_name", []))]
        angles = dict(zip(listed, np.ravel(top.get("sweep_fixed_angle", [])), strict=False))
        budget, groups = GateBudget(), []
        for group in _sweep_groups(file, listed):
            shapes = [variable.shape for variable in group.variables.values() if variable.ndim == 2]
            rays, gates = max(shapes, key=np.prod, default=(0, 0))
            budget.add_sweep(rays, gates, len(shapes))
            variables = _variables(group)
            if group.name in angles and "fixed_angle" not in variables:
                variables.setdefault("sweep_fixed_angle", xr.Variable((), angles[group.name]))
            groups.append((variables, cfradial.attributes(group).get(saved_layout.LAYOUT)))
        site = {key: v for found, _ in groups[:1] for key, v in found.items() if key in saved_layout.SITE}
        root = cfradial.root(file, site | top)
    sweeps = [(cfradial.sweep(variables, root), note) for variables, note in groups]
    return saved_layout.volume(root, [(sweep, note) for sweep, note in sweeps if sweep is not None])


def _variables(group: netCDF4.Dataset) -> dict[str, xr.Variable]:
    return {_ALIASES.get(name, name): cfradial.decoded(v) for name, v in group.variables.items()}


def _sweep_groups(file: netCDF4.Dataset, listed: list[str]) -> list[netCDF4.Group]:
    """Return the groups that hold a sweep: in the root's order, or by number where its list is wrong."""
    names = [
        name
        for name, group in file.groups.items()
        if {"azimuth", "elevation", "range"} <= {_ALIASES.get(key, key) for key in group.variables}
    ]
    if sorted(listed) != sorted(names):
        listed = sorted(names, key=lambda name: [int(digits) for digits in re.findall(r"[0-9]+", name)])
    return [file.groups[name] for name in listed]
