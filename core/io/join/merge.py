"""One tree from those of a volume's files: the sweeps side by side, and each sweep's moments together."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import limits
from core.io.join import Outline, SweepOutline, group, nexrad_chunks
from core.io.layout import assembled
from core.io.memory import PER_VALUE
from core.io.site import UNKNOWN
from core.io.sources import SourceFile, Unpacked
from core.io.standardize import add_warnings
from core.names import NYQUIST, READING_WARNINGS
from core.sweep import fields
from core.sweep.site import site_of
from core.sweep.tree import scan_angle, sweep_names
from core.threads import in_parallel

_OF_ONE_FILE = ("ringfold_batch", "ringfold_corrections", "field_names", READING_WARNINGS)  # root attributes
_ODIM_SETTING = "odim_how_"  # the prefix of the attributes from ODIM_H5's `how` groups
_MOST_GROWTH = 16  # times the gates of the smaller of two sweeps; past it they stay two sweeps
_MOST_NAMED = 4  # files of a volume, in a message


@dataclass(frozen=True)
class _Part:
    """One file of a volume."""

    tree: xr.DataTree
    outline: Outline


@dataclass
class _Sweep:
    """One sweep of the joined volume."""

    data: xr.Dataset
    outline: SweepOutline
    parts: list[int]  # that gave it moments; the first gave its rays and gates


def join_parts(parts: Sequence[tuple[str, xr.DataTree]], limit: int) -> xr.DataTree:
    """Join the trees of one volume's files, given with their names. Files of several volumes are refused."""
    trees = [tree for _, tree in parts]
    if len(trees) == 1:
        return trees[0]
    outlines = [group.outline_of(tree) for tree in trees]
    _order_in_one_volume([name for name, _ in parts], outlines)
    joined = _merge(list(map(_Part, trees, outlines)), limit)
    warnings = []
    for name, tree in parts:
        lines = str(tree.attrs.get(READING_WARNINGS, "")).splitlines()
        warnings += [f"{name}: {line}" for line in lines if line != UNKNOWN]
    add_warnings(joined, sorted(warnings))
    return joined


def join_chunks(unpacked: Unpacked, limit: int) -> None:
    """Put one file in the place of NEXRAD's real-time chunks. A damaged chunk costs only its own rays."""
    has_later_chunks = any(nexrad_chunks.is_later_chunk(file.data) for file in unpacked.files)
    if len(unpacked.files) < 2 or not has_later_chunks:
        return

    def describe(file: SourceFile) -> nexrad_chunks.Chunk | RadarDataError:
        try:
            return nexrad_chunks.describe(file.data, limit)
        except RadarDataError as error:
            return error

    candidates = [file for file in unpacked.files if nexrad_chunks.is_chunk(file.data)]
    unpacked.files = [file for file in unpacked.files if not nexrad_chunks.is_chunk(file.data)]
    files, chunks = [], []
    for file, chunk in zip(candidates, in_parallel(describe, candidates), strict=True):
        if isinstance(chunk, RadarDataError):
            unpacked.leave_out(replace(file, optional=True), chunk)
        else:
            files.append(file)
            chunks.append(chunk)
    if files:
        order = _order_in_one_volume([file.name for file in files], chunks)
        data, warnings = nexrad_chunks.join({chunks[i]: files[i].data for i in order})
        unpacked.files.append(replace(files[order[0]], data=data))
        unpacked.warnings += warnings


def _order_in_one_volume(names: list[str], outlines: Sequence[group.AnyOutline]) -> list[int]:
    """Return the indices of the files in their order, or refuse them if they make several volumes."""
    volumes = group.group_volumes(outlines)
    if len(volumes) == 1:
        return volumes[0]
    first, second = volumes[:2]
    first_files = _listed([names[i] for i in first])
    second_files = _listed([names[i] for i in second])
    difference = group.difference([outlines[i] for i in first], [outlines[i] for i in second])
    raise RadarDataError(
        f"These files make {len(volumes)} volumes, not one: {first_files} and {second_files} {difference}. "
        "Open the files of one volume at a time (--join sorts them on the command line)."
    )


def _listed(names: list[str]) -> str:
    if len(names) == 1:
        return names[0]
    text = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        text += f" and {len(names) - _MOST_NAMED} more"
    return f"({text})"


def _merge(parts: Sequence[_Part], limit: int) -> xr.DataTree:
    """Join the parts of one volume. The order in which they are given does not matter."""
    velocity = _preferred_velocity(parts)
    parts = sorted(parts, key=lambda part: _precedence(part.outline, velocity))
    roots = [part.tree.to_dataset(inherit=False) for part in parts]
    differing = _differing_settings([root.attrs for root in roots])

    sweeps: list[_Sweep] = []
    for number, part in enumerate(parts):
        own_settings = {key: value for key, value in part.tree.attrs.items() if key in differing}
        for name, outline in zip(sweep_names(part.tree), part.outline.sweeps, strict=True):
            data = part.tree.children[name].to_dataset(inherit=False)
            data = data.assign_attrs(own_settings | data.attrs)
            _add_sweep(sweeps, data, outline, number, limit)
    if any(sweep.parts[0] > 0 for sweep in sweeps):  # else the first file has them all, and its order stays
        sweeps.sort(key=lambda sweep: (round(sweep.outline.angle, 1), sweep.outline.start))

    other_groups = {}
    for part in reversed(parts):  # so that the first part's replace the others'
        for name, node in part.tree.children.items():
            if name not in sweep_names(part.tree):
                other_groups[name] = node.to_dataset(inherit=False)
    root = _root(roots, [sweep.outline for sweep in sweeps])
    return assembled(root, [sweep.data for sweep in sweeps], **other_groups)


def _preferred_velocity(parts: Sequence[_Part]) -> str:
    """Return the name of the velocity field that would be dealiased if one sweep had those of all parts."""
    names = {sweep.velocity for part in parts for sweep in part.outline.sweeps if sweep.velocity}
    with_all_names = xr.Dataset({name: (("ray", "range"), [[0]]) for name in names})
    return fields.velocity_field(with_all_names) or ""


def _precedence(outline: Outline, velocity: str) -> tuple[Any, ...]:
    """Return the key that sorts the parts. A sweep takes its rays, gates and Nyquist velocity from the first.

    The part with the velocity to be dealiased comes first, then those with another velocity, then those with
    the most sweeps. The rest of the key only makes the order certain.
    """
    if any(sweep.velocity == velocity for sweep in outline.sweeps):
        rank = 0
    elif outline.has_velocity:
        rank = 1
    else:
        rank = 2
    first = outline.sweeps[0]
    return rank, -len(outline.sweeps), outline.start, first.angle, sorted(first.moments), first.checksum


def _differing_settings(all_attrs: Sequence[Mapping[Hashable, Any]]) -> set[Hashable]:
    """Return the names of the ODIM_H5 settings that are not the same in all, and so belong one level down."""
    differing = set()
    for key in set(chain.from_iterable(all_attrs)):
        if str(key).startswith(_ODIM_SETTING):
            values: list[Any] = [attrs.get(key) for attrs in all_attrs]
            if not all(np.array_equal(value, values[0]) for value in values):
                differing.add(key)
    return differing


def _add_sweep(sweeps: list[_Sweep], data: xr.Dataset, outline: SweepOutline, part: int, limit: int) -> None:
    """Add the moments to the same sweep from another part if there is one, or else add a new sweep."""
    same = [sweep for sweep in sweeps if part not in sweep.parts and sweep.outline.is_same(outline)]
    if same:
        closest = min(same, key=lambda sweep: abs(sweep.outline.start - outline.start))
        merged = _with_moments(closest.data, data, limit)
        if merged is not None:
            closest.data = merged
            closest.parts.append(part)
            return
    sweeps.append(_Sweep(data, outline, [part]))


def _with_moments(target: xr.Dataset, source: xr.Dataset, limit: int) -> xr.Dataset | None:
    """Add the source's moments to the target, by nearest ray and gate. None if they do not fit its grid."""
    ray_count = target.variables["azimuth"].size
    source_ray_count = source.variables["azimuth"].size
    source_ranges = source.variables["range"].values
    extra_gates = _gates_to_add(target.variables["range"].values, source_ranges)
    merged_size = ray_count * (target.sizes["range"] + extra_gates)
    smaller_size = min(ray_count * target.sizes["range"], source_ray_count * source_ranges.size)
    if merged_size > _MOST_GROWTH * smaller_size:
        return None
    rays = _nearest(scan_angle(source), scan_angle(target), period=360)
    if np.mean(rays >= 0) < 0.5:  # the source covers less than half of the sweep
        return None

    new_arrays = len(fields.moment_fields(source))
    if extra_gates:
        new_arrays += len(fields.moment_fields(target))
    limits.check_memory(PER_VALUE * merged_size * new_arrays, limit, is_lower_bound=True)
    if extra_gates:
        target = _with_more_gates(target, extra_gates)
    ranges = target.variables["range"].values
    gates = _nearest(source_ranges, ranges)

    keeps_gates = np.allclose(source_ranges[gates[gates >= 0]], ranges[gates >= 0], atol=1)  # m
    keeps_rays = np.array_equal(np.sort(rays[rays >= 0]), np.arange(source_ray_count))
    comment = {} if keeps_gates and keeps_rays else {"comment": "Placed by nearest ray and gate."}
    differing = _differing_settings([target.attrs, source.attrs])
    settings = {key: value for key, value in source.attrs.items() if key in differing}
    dims = target.variables["azimuth"].dims[0], "range"
    added: dict[Hashable, xr.Variable] = {}
    for name in fields.moment_fields(source):
        stored = source.variables[name]
        values = _resample(stored.values, rays, gates)
        moment = xr.Variable(dims, values, settings | stored.attrs | comment, stored.encoding)
        while name in target.variables and not target.variables[name].equals(moment):
            name += "_"
        if name not in target.variables:
            added[name] = moment
    for key, scalar in _scalars(source).items():  # such as a PRF that only this file states
        is_others_nyquist = key == NYQUIST and fields.velocity_field(target)
        if key not in target.variables and not is_others_nyquist:
            added[key] = scalar
    return target.assign(added)


def _scalars(data: xr.Dataset) -> dict[Hashable, xr.Variable]:
    return {key: variable for key, variable in data.data_vars.variables.items() if not variable.dims}


def _gates_to_add(ranges: np.ndarray, source_ranges: np.ndarray) -> int:
    """Return how many more gates of its own length a range axis needs to reach as far as the source."""
    if ranges.size < 2:
        return 0
    far_edge = float(source_ranges[-1])
    if source_ranges.size > 1:
        far_edge += float(source_ranges[-1] - source_ranges[-2]) / 2
    gates_to_edge = (far_edge - float(ranges[-1])) / float(ranges[-1] - ranges[-2])
    return max(math.ceil(gates_to_edge - 0.01) - 1, 0)  # those whose centre is clearly inside the edge


def _with_more_gates(sweep: xr.Dataset, count: int) -> xr.Dataset:
    """Add empty gates at the far end."""
    ranges = sweep.variables["range"].values
    spacing = float(ranges[-1] - ranges[-2])
    ranges = np.append(ranges, ranges[-1] + spacing * np.arange(1, count + 1)).astype(ranges.dtype)
    longer = sweep.pad(range=(0, count), keep_attrs=True)
    for name, variable in sweep.variables.items():
        longer.variables[name].encoding = variable.encoding
    return longer.assign_coords(range=("range", ranges, sweep.variables["range"].attrs))


def _nearest(available: np.ndarray, wanted: np.ndarray, period: float | None = None) -> np.ndarray:
    """Return for each wanted angle or range the index of the nearest available one, or -1 if none is near."""
    if available.shape == wanted.shape and np.allclose(available, wanted, rtol=0, atol=0.01):
        return np.arange(available.size)
    order = np.argsort(available, kind="stable")
    tolerance = 0.01
    if available.size > 1:
        tolerance = 0.51 * np.median(np.diff(available[order]))  # just over half a step
    after = np.searchsorted(available[order], wanted)
    neighbours = order[np.stack([after - 1, after]) % available.size]
    distance = abs(available[neighbours] - wanted)
    if period:
        distance = np.minimum(distance, period - distance)
        tolerance *= 1.5  # an antenna turns unevenly
    nearest = np.choose(distance.argmin(axis=0), neighbours)
    return np.where(distance.min(axis=0) <= tolerance, nearest, -1)


def _resample(values: np.ndarray, rays: np.ndarray, gates: np.ndarray) -> np.ndarray:
    """Return the values at these indices, and NaN where an index is -1."""
    ray_count, gate_count = values.shape
    if np.array_equal(rays, np.arange(ray_count)) and np.array_equal(gates, np.arange(gate_count)):
        return values
    resampled = values[np.ix_(rays, gates)]
    if (rays < 0).any() or (gates < 0).any():
        resampled = resampled.astype(np.float32, copy=False)
        resampled[rays < 0] = np.nan
        resampled[:, gates < 0] = np.nan
    return resampled


def _root(roots: Sequence[xr.Dataset], sweeps: Sequence[SweepOutline]) -> xr.Dataset:
    """Take the first root that has a position, and add what only the others state."""
    leading = next((root for root in roots if site_of(root)), roots[0])
    root = leading.drop_dims("sweep", errors="ignore")
    for other in roots:
        root = root.assign({key: one for key, one in _scalars(other).items() if key not in root.variables})
        root.attrs = other.attrs | root.attrs
    dropped = _differing_settings([other.attrs for other in roots]).union(_OF_ONE_FILE)
    root.attrs = {key: value for key, value in root.attrs.items() if key not in dropped}

    coverage = {
        "time_coverage_start": min(sweep.start for sweep in sweeps),
        "time_coverage_end": max(sweep.end for sweep in sweeps),
    }
    for key, seconds in coverage.items():
        time = f"{np.datetime64(int(seconds), 's')}Z"
        root[key] = ((), time, root[key].attrs if key in root else {})
        if key in root.attrs:
            root.attrs[key] = time
    if len(sweeps) > 1 and root.attrs.get("odim_what_object") == "SCAN":
        root.attrs["odim_what_object"] = "PVOL"
    return root
