"""CfRadial 1: every ray of the volume in one netCDF table.

The table is cut into sweeps here. xradar 0.12 sorts it by time first, which deals rays to the wrong
sweep, and no version of xradar keeps the attributes in which a result records its settings.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import refusals, restore_note
from core.io.decoding import cfradial, cfradial_platform
from core.io.decoding.cfradial_netcdf import Group, opened
from core.io.limits import GateBudget
from core.io.standardize import WARNINGS
from core.names import NYQUIST
from core.sweep.angles import VERTICAL_ABOVE

_START, _END = "sweep_start_ray_index", "sweep_end_ray_index"
_RAGGED = ("ray_start_index", "ray_n_gates")
_GEOMETRY = ("ray_start_range", "ray_gate_spacing")
_POINTS = "n_points"


def read(data: bytes) -> xr.DataTree:
    """Read a CfRadial 1 file, in netCDF-4 or classic form."""
    with opened(data) as file:
        _check_layout(file)
        spans = _spans(file)
        budget, gates = GateBudget(), file.variables["range"].shape[-1]
        moments = sum(v.dims[1:] == ("range",) or v.dims == (_POINTS,) for v in file.variables.values())
        for span in spans.values():
            budget.add_sweep(span.stop - span.start, gates, moments)
        budget.settle()
        table = file.decoded()
    table |= _by_sweep(table)
    root = cfradial.root(file.attrs, table)
    if file.cut_short:
        root.attrs[WARNINGS] = refusals.truncated(len(spans))
    varying = all(name in table for name in _GEOMETRY) and any(np.ptp(table[n].values) > 0 for n in _GEOMETRY)
    ray, sweeps = table["azimuth"].dims[0], []
    along = {ray, "sweep", _POINTS, table["range"].dims[-1]}
    moves = cfradial_platform.moves([table], file.attrs)
    for number, span in spans.items():
        parts = {
            name: variable.isel({ray: span, "sweep": number}, missing_dims="ignore")
            for name, variable in table.items()
            if along & set(variable.dims) and name not in (_START, _END)
        }
        if all(name in parts for name in _RAGGED):
            parts = _unravelled(parts, str(ray))
        if varying:
            parts["range"] = _own_range(parts)
        note = parts.get(restore_note.LAYOUT)
        parts = {name: part for name, part in parts.items() if name not in _GEOMETRY}
        sweep = cfradial.sweep(parts, root, moves)
        sweeps.append((sweep, None if note is None else str(note.values)))
    return cfradial.volume(root, sweeps)


def _check_layout(file: Group) -> None:
    names = set(file.variables)
    sizes = {dim: size for v in file.variables.values() for dim, size in zip(v.dims, v.shape, strict=True)}
    if {"azimuth", "elevation", "range"} <= names:
        if _START in names or sizes.get("sweep", 1) < 2:
            return
        raise RadarDataError(f"This CfRadial file has several sweeps but no {_START}. Convert it again.")
    if _START in names and not {"x", "y"} <= names | sizes.keys():
        raise RadarDataError(
            "This netCDF file is not CfRadial radar data, which has azimuth, elevation and range. "
            f"It holds: {', '.join(sorted(names)[:12])}. Choose a radar volume or sweep."
        )
    raise refusals.unknown_netcdf(names, sizes)


def _spans(file: Group) -> dict[int, slice]:
    """Return the rows of each sweep that has any, by its number. Of a truncated file, only whole sweeps."""
    rays = file.variables["azimuth"].shape[0]
    if rays and (abs(file.variables["elevation"].decoded().values - 90) < 90 - VERTICAL_ABOVE).all():
        return {0: slice(0, rays)}  # it will be refused, and such files make a sweep of every ray
    stated = {key: np.ravel(file.variables[key].decoded()) for key in (_START, _END) if key in file.variables}
    starts = stated.get(_START, np.zeros(1))
    following = np.append(starts[1:], np.inf if file.cut_short else rays)
    stops = stated[_END] + 1.0 if _END in stated else following
    if (stops - 1 == following).all():  # the writer's ends are exclusive
        stops = following
    spans = {
        number: slice(int(start), int(min(stop, rays)))
        for number, (start, stop) in enumerate(zip(starts, stops, strict=True))
        if 0 <= start < min(stop, rays) and not (file.cut_short and stop > rays)
    }
    if not spans:
        raise refusals.no_whole_sweep()
    return spans


def _by_sweep(table: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
    """Find the values for each sweep that PyScanCf writes into the first rays, leaving the others empty."""
    sweeps = table[_START].size if _START in table else 0
    return {
        name: xr.Variable("sweep", stated.values[:sweeps], stated.attrs)
        for name, stated in table.items()
        if name in (NYQUIST, "prt", "unambiguous_range") and stated.dims == table["azimuth"].dims
        if stated.dtype.kind == "f" and 0 < sweeps < stated.size
        if np.array_equal(np.flatnonzero(stated.values > 0), np.arange(sweeps))
    }


def _unravelled(parts: Mapping[str, xr.Variable], ray: str) -> dict[str, xr.Variable]:
    """Lay out rays of different lengths, which the file stores end to end, as rows."""
    first, count = (np.nan_to_num(parts[name].values).astype(np.int64)[:, None] for name in _RAGGED)
    ranges = parts["range"][: max(count.max(), 1)]
    gates = np.arange(ranges.size)
    inside = gates < count
    points = np.where(inside, first + gates, 0)
    made = {name: part for name, part in parts.items() if name not in _RAGGED}
    for name, part in made.items():
        if part.dims == (_POINTS,):
            values = np.where(inside, part.values[points], np.float32("nan"))
            made[name] = xr.Variable((ray, *ranges.dims), values, part.attrs, part.encoding)
        else:
            made[name] = part.isel({ranges.dims[0]: slice(ranges.size)}, missing_dims="ignore")
    return made


def _own_range(parts: Mapping[str, xr.Variable]) -> xr.Variable:
    """Return a sweep's ranges in a file whose gates differ from sweep to sweep."""
    start, spacing = (parts[name].values.astype(float) for name in _GEOMETRY)
    gates = parts["range"].size
    if not (spacing > 0).all():
        return parts["range"]
    if np.ptp(start) + gates * np.ptp(spacing) > spacing.min():
        raise RadarDataError(
            "The gates of this CfRadial file change length within a sweep, so they form no rings. "
            "Put each sweep on one range axis, for instance with LROSE's RadxConvert."
        )
    ranges = np.median(start) + np.median(spacing) * np.arange(gates)
    return xr.Variable(parts["range"].dims, ranges.astype(np.float32), {"units": "meters"})
