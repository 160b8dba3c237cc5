"""One tree from those of a volume's files: the sweeps side by side, and each sweep's moments together."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import limits
from core.io.join import group, nexrad_chunks
from core.io.join.group import Cut, Outline
from core.io.layout import assembled
from core.io.memory import PER_VALUE
from core.io.sources import SourceFile, Unpacked
from core.io.standardize import add_warnings
from core.names import NYQUIST, READING_WARNINGS
from core.sweep import fields
from core.sweep.site import UNKNOWN, site_of
from core.sweep.tree import scan_angle, sweep_names
from core.threads import in_parallel

_OF_ONE_FILE = ("ringfold_batch", "ringfold_corrections", "field_names", READING_WARNINGS)
_ODIM_HOW = "odim_how_"
_MOST_GROWTH = 16  # times the gates of the smaller of two sweeps; past it they stay two sweeps


@dataclass
class _Sweep:
    data: xr.Dataset
    cut: Cut
    parts: list[int]  # that gave it moments


def join_parts(parts: Sequence[tuple[str, xr.DataTree]], limit: int) -> xr.DataTree:
    """Join the trees of one volume's files, given with their names. Files of several volumes are refused."""
    if len(parts) == 1:
        return parts[0][1]
    outlined = [(tree, group.outline_of(tree)) for _, tree in parts]
    _one_volume([name for name, _ in parts], [outline for _, outline in outlined])
    joined = _merge(outlined, limit)
    notes = [
        f"{name}: {line}"
        for name, tree in parts
        for line in str(tree.attrs.get(READING_WARNINGS, "")).splitlines()
        if line != UNKNOWN
    ]
    add_warnings(joined, sorted(notes))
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
        order = _one_volume([file.name for file in files], chunks)
        data, notes = nexrad_chunks.join({chunks[i]: files[i].data for i in order})
        unpacked.files.append(replace(files[order[0]], data=data))
        unpacked.warnings += notes


def _one_volume(names: list[str], outlines: Sequence[group.AnyOutline]) -> list[int]:
    """Return the indices of the files in their order, or refuse them if they make several volumes."""
    volumes = group.group_volumes(outlines)
    if len(volumes) == 1:
        return volumes[0]
    first, second = (_listed([names[i] for i in volume]) for volume in volumes[:2])
    difference = group.difference(*([outlines[i] for i in volume] for volume in volumes[:2]))
    raise RadarDataError(
        f"These files make {len(volumes)} volumes, not one: {first} and {second} {difference}. "
        "Open the files of one volume at a time, or let 'ringfold dealias --join' sort them."
    )


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return f"({', '.join(names[:4])}{more})" if len(names) > 1 else names[0]


def _merge(parts: Sequence[tuple[xr.DataTree, Outline]], limit: int) -> xr.DataTree:
    """Join the parts of one volume. The order in which they are given does not matter."""
    velocities = {cut.velocity for _, one in parts for cut in one.cuts if cut.velocity}
    best = fields.velocity_field(xr.Dataset({name: (("ray", "range"), [[0]]) for name in velocities})) or ""
    parts = sorted(parts, key=lambda part: _precedence(part[1], best))
    roots = [tree.to_dataset(inherit=False) for tree, _ in parts]
    differing = _differing_settings([root.attrs for root in roots])
    found: list[_Sweep] = []
    for number, (tree, outline) in enumerate(parts):
        own = {key: value for key, value in tree.attrs.items() if key in differing}
        for name, cut in zip(sweep_names(tree), outline.cuts, strict=True):
            data = tree.children[name].to_dataset(inherit=False)
            data = data.assign_attrs(own | data.attrs)
            same = [one for one in found if number not in one.parts and one.cut.is_same(cut)]
            host = min(same, key=lambda one: abs(one.cut.start - cut.start), default=None)
            if host and (both := _with_moments(host.data, data, limit)) is not None:
                host.data = both
                host.parts.append(number)
            else:
                found.append(_Sweep(data, cut, [number]))
    if any(one.parts[0] for one in found):  # else one file has them all, and its order stays
        found.sort(key=lambda one: (round(one.cut.angle, 1), one.cut.start))
    others = {
        name: node.to_dataset(inherit=False)
        for tree, _ in reversed(parts)
        for name, node in tree.children.items()
        if name not in sweep_names(tree)
    }
    return assembled(_root(roots, [one.cut for one in found]), [one.data for one in found], **others)


def _precedence(one: Outline, best: str) -> tuple[Any, ...]:
    """The velocity that will be dealiased comes first, so that its rays, gates and Nyquist velocity stand."""
    leads = any(cut.velocity == best for cut in one.cuts), any(cut.velocity for cut in one.cuts)
    first = one.cuts[0]
    names = sorted(first.moments)
    return not leads[0], not leads[1], -len(one.cuts), one.start, first.angle, names, first.checksum


def _differing_settings(attrs: Sequence[Mapping[Hashable, Any]]) -> set[Hashable]:
    """Return the names of the settings that are not the same in all, and so belong one level down."""
    names = {key for one in attrs for key in one if str(key).startswith(_ODIM_HOW)}
    return {key for key in names if not all(np.array_equal(one.get(key), attrs[0].get(key)) for one in attrs)}  # type: ignore[arg-type]


def _with_moments(host: xr.Dataset, guest: xr.Dataset, limit: int) -> xr.Dataset | None:
    """Add another file's moments to a sweep, by nearest ray and gate. None if they do not fit its grid."""
    along = str(host.variables["azimuth"].dims[0])
    ranges, far = host.variables["range"].values, guest.variables["range"].values
    step = float(ranges[-1] - ranges[-2]) if ranges.size > 1 else np.inf
    reach = float(far[-1]) + (float(far[-1] - far[-2]) / 2 if far.size > 1 else 0)
    more = max(math.ceil((reach - float(ranges[-1])) / step - 0.01) - 1, 0)
    sizes = [one.variables["azimuth"].size * one.sizes["range"] for one in (host, guest)]
    if host.sizes[along] * (ranges.size + more) > _MOST_GROWTH * min(sizes):
        return None
    rays = _nearest(scan_angle(guest), scan_angle(host), 360)
    if np.mean(rays >= 0) < 0.5:
        return None
    moments = [len(fields.moment_fields(one)) for one in (host, guest)]
    values = host.sizes[along] * (ranges.size + more) * (moments[1] + moments[0] * bool(more))
    limits.check_memory(PER_VALUE * values, limit, is_lower_bound=True)
    if more:
        ranges = np.append(ranges, ranges[-1] + step * np.arange(1, more + 1)).astype(ranges.dtype)
        host = _extend_range(host, ranges)
    gates = _nearest(far, ranges)
    moved = not np.allclose(far[gates[gates >= 0]], ranges[gates >= 0], atol=1)
    moved |= not np.array_equal(np.sort(rays[rays >= 0]), np.arange(guest.variables["azimuth"].size))
    differing = _differing_settings([host.attrs, guest.attrs])
    settings = {key: value for key, value in guest.attrs.items() if key in differing}
    added: dict[Hashable, xr.Variable] = {}
    for name in fields.moment_fields(guest):
        given = guest.variables[name]
        attrs = settings | given.attrs | ({"comment": "Placed by nearest ray and gate."} if moved else {})
        made = xr.Variable((along, "range"), _resample(given.values, rays, gates), attrs, given.encoding)
        while name in host.variables and not host.variables[name].equals(made):
            name += "_"
        if name not in host.variables:
            added[name] = made
    for key, given in guest.data_vars.variables.items():  # such as a PRF that only this file states
        of_host = key == NYQUIST and fields.velocity_field(host)
        if not given.dims and key not in host.variables and not of_host:
            added[key] = given
    return host.assign(added)


def _extend_range(sweep: xr.Dataset, ranges: np.ndarray) -> xr.Dataset:
    longer = sweep.pad(range=(0, ranges.size - sweep.sizes["range"]), keep_attrs=True)
    for name, variable in sweep.variables.items():
        longer.variables[name].encoding = variable.encoding
    return longer.assign_coords(range=("range", ranges, sweep.variables["range"].attrs))


def _nearest(have: np.ndarray, wanted: np.ndarray, period: float | None = None) -> np.ndarray:
    """Return for each wanted place the index of the nearest that there is, or -1 beyond their reach."""
    if have.shape == wanted.shape and np.allclose(have, wanted, rtol=0, atol=0.01):
        return np.arange(have.size)
    order = np.argsort(have, kind="stable")
    reach = 0.51 * np.median(np.diff(have[order])) if have.size > 1 else 0.01
    after = np.searchsorted(have[order], wanted)
    candidates = order[np.stack([after - 1, after]) % have.size]
    distance = abs(have[candidates] - wanted)
    if period:
        distance, reach = np.minimum(distance, period - distance), 1.5 * reach  # an antenna turns unevenly
    return np.where(distance.min(axis=0) <= reach, np.choose(distance.argmin(axis=0), candidates), -1)


def _resample(values: np.ndarray, rays: np.ndarray, gates: np.ndarray) -> np.ndarray:
    if all(np.array_equal(picks, np.arange(n)) for picks, n in zip((rays, gates), values.shape, strict=True)):
        return values
    picked = values[np.ix_(rays, gates)]
    if (rays < 0).any() or (gates < 0).any():
        picked = picked.astype(np.float32, copy=False)
        picked[rays < 0] = picked[:, gates < 0] = np.nan
    return picked


def _root(roots: Sequence[xr.Dataset], cuts: Sequence[Cut]) -> xr.Dataset:
    """Take the first file's root, with what only the others state."""
    leading = next((one for one in roots if site_of(one)), roots[0])
    root = leading.drop_dims("sweep", errors="ignore")
    for other in roots:
        single = {key: one for key, one in other.data_vars.variables.items() if not one.dims}
        root = root.assign({key: one for key, one in single.items() if key not in root.variables})
        root.attrs = other.attrs | root.attrs
    own = _differing_settings([one.attrs for one in roots])
    root.attrs = {key: value for key, value in root.attrs.items() if key not in (*_OF_ONE_FILE, *own)}
    span = np.array([min(cut.start for cut in cuts), max(cut.end for cut in cuts)]).astype("M8[s]")
    for key, time in zip(("time_coverage_start", "time_coverage_end"), span, strict=True):
        root[key] = ((), f"{time}Z", root[key].attrs if key in root else {})
        if key in root.attrs:
            root.attrs[key] = f"{time}Z"
    if len(cuts) > 1 and root.attrs.get("odim_what_object") == "SCAN":
        root.attrs["odim_what_object"] = "PVOL"
    return root
