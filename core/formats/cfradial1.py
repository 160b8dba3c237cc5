"""CfRadial 1: every ray of the volume in one netCDF table.

The table is cut into sweeps here. xradar 0.12 sorts it by time first, which deals rays to the wrong
sweep, and no version of xradar keeps the attributes in which a result records its settings.
"""

from collections.abc import Mapping

import netCDF4
import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.formats import cfradial, refusals, saved_layout
from core.formats.finishing import WARNINGS
from core.formats.limits import GateBudget

_START, _END = "sweep_start_ray_index", "sweep_end_ray_index"
_RAGGED = ("ray_start_index", "ray_n_gates")
_GEOMETRY = ("ray_start_range", "ray_gate_spacing")
_POINTS = "n_points"


def read(data: bytes) -> xr.DataTree:
    """Read a CfRadial 1 file, in netCDF-4 or classic form."""
    with cfradial.opened(data) as file:
        _check_layout(file)
        cfradial.check_size(file.variables.values())
        ray = file["azimuth"].dimensions[0]
        per_ray = [name for name, v in file.variables.items() if {ray, _POINTS} & set(v.dimensions)]
        table = {name: cfradial.decoded(v) for name, v in file.variables.items() if name not in per_ray}
        spans = _spans(table, len(file.dimensions[ray]))
        whole = _whole_sweeps(file, ray, spans)
        rows = slice(max(span.stop for span in whole.values()))
        for name in per_ray:
            table[name] = cfradial.decoded(file[name], rows if file[name].dimensions[0] == ray else ...)
        root = cfradial.root(file, table)
    if len(whole) < len(spans):
        root.attrs[WARNINGS] = refusals.truncated(len(whole))
    varying = all(name in table for name in _GEOMETRY) and any(np.ptp(table[n].values) > 0 for n in _GEOMETRY)
    along = {ray, "sweep", _POINTS, table["range"].dims[-1]}
    budget, sweeps = GateBudget(), []
    for number, span in whole.items():
        parts = {
            name: variable.isel({ray: span, "sweep": number}, missing_dims="ignore")
            for name, variable in table.items()
            if along & set(variable.dims) and name not in (_START, _END)
        }
        moments = sum(part.ndim == 2 or _POINTS in part.dims for part in parts.values())
        budget.add_sweep(span.stop - span.start, parts["range"].size, moments)
        if all(name in parts for name in _RAGGED):
            parts = _unravelled(parts, ray)
        if varying:
            parts["range"] = _own_range(parts)
        note = parts.get(saved_layout.LAYOUT)
        if (
            sweep := cfradial.sweep({k: v for k, v in parts.items() if k not in _GEOMETRY}, root)
        ) is not None:
            sweeps.append((sweep, None if note is None else str(note.values)))
    return saved_layout.volume(root, sweeps)


def _check_layout(file: netCDF4.Dataset) -> None:
    names = set(file.variables)
    if {"azimuth", "elevation", "range"} <= names:
        if _START in names or len(file.dimensions.get("sweep", ())) < 2:
            return
        raise RadarDataError(f"This CfRadial file has several sweeps but no {_START}. Convert it again.")
    if {"x", "y"} <= names or {"x0", "y0"} <= names or {"lat", "lon"} <= file.dimensions.keys():
        raise RadarDataError(
            "This file holds a Cartesian grid, not polar radar data. Choose the volume it was made from."
        )
    raise RadarDataError(
        "This netCDF file is not CfRadial radar data, which has azimuth, elevation and range. "
        f"It holds: {', '.join(sorted(names)[:12]) or 'nothing'}. Choose a radar volume or sweep."
    )


def _spans(table: Mapping[str, xr.Variable], rays: int) -> dict[int, slice]:
    """Return the rows of each sweep that has any, by its number."""
    starts = np.ravel(table[_START].values) if _START in table else np.zeros(1)
    following = np.append(starts[1:], rays)
    stops = np.ravel(table[_END].values) + 1.0 if _END in table else following
    if (stops[:-1] - 1 == following[:-1]).all() and stops[-1] > rays:  # the writer's ends are exclusive
        stops = following
    spans = {
        number: slice(int(start), int(min(stop, rays)))
        for number, (start, stop) in enumerate(zip(starts, stops, strict=True))
        if 0 <= start < min(stop, rays) and np.isfinite(stop)
    }
    if not spans:
        raise RadarDataError("This CfRadial file holds no rays. Fetch it again, or choose another.")
    return spans


def _whole_sweeps(file: netCDF4.Dataset, ray: str, spans: dict[int, slice]) -> dict[int, slice]:
    """Return the sweeps that lie before the cut, if a classic file that grows ray by ray is truncated."""
    if not (file.data_model.startswith("NETCDF3") and file.dimensions[ray].isunlimited()):
        return spans
    last = [variable for variable in file.variables.values() if variable.dimensions[:1] == (ray,)][-1]
    whole = {}
    for number, span in spans.items():
        try:
            last[span.stop - 1]
        except (OSError, RuntimeError):
            continue
        whole[number] = span
    if not whole:
        raise refusals.no_whole_sweep()
    return whole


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
            made[name] = xr.Variable((ray, *ranges.dims), values, part.attrs)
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
