"""Writing ODIM_H5: a dataset for each sweep. The version is 2.3, or that of an ODIM_H5 input."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np

from core.errors import RadarDataError
from core.io import building, limits
from core.io.formats.common import hdf5_writer, packing
from core.io.formats.common.packing import Compressed, TablePart, compress
from core.io.formats.common.prepared import PreparedSweep, PreparedVolume
from core.io.formats.common.range_axis import Placement, is_even, own_range, shared_range
from core.io.formats.odim import metadata
from core.io.formats.odim.metadata import (
    BELOW,
    CONVENTIONS,
    HOW,
    LEGEND,
    OVERLAP,
    PACKING_KEYS,
    VELOCITY,
    as_attrs,
)
from core.io.formats.odim.ordering import Rows, Slot, circle_rows, field_slots
from core.io.formats.odim.scan import (
    ARRAYS,
    Groups,
    Scan,
    nyquist_attrs,
    pulse_attrs,
    radar_attrs,
    source_attr,
    stamp,
)
from core.io.layout import LAYOUT, describe, dumps, missing_attrs
from core.names import CONFIDENCE, DEALIASED, NYQUIST, PRF_SHIFT, TRUTH
from core.threads import in_parallel

VERSION = (2, 3)
# Version 2.4 changed units. Where a volume mixes it with an older one, only these are known to carry over.
_SAME_UNITS = ("NI", "wavelength", "frequency", "prt", "beamw", "antgain", "radconst", "start", "stop")
# xradar masks only ``nodata``, and would show ``undetect`` in these fields as a number such as -9998 m/s.
_NEVER_UNDETECT = (DEALIASED, CONFIDENCE, PRF_SHIFT, TRUTH)
_MOST_LEFT_OUT = 0.05  # of a sweep's rays; up to that it is the usual overlap, and worth no warning


_IMAGE = {"CLASS": "IMAGE", "IMAGE_VERSION": "1.2"}  # which ODIM_H5 asks of arrays of codes


@dataclass
class Node:
    """A group's ``what``, ``where`` and ``how``, and its arrays."""

    groups: dict[str, dict[str, Any]] = field(default_factory=dict)
    arrays: dict[str, np.ndarray | Compressed] = field(default_factory=dict)


def write(volume: PreparedVolume) -> bytes:
    """Return the volume as an ODIM_H5 file."""
    kind, sweeps, slots = _object(volume), volume.sweeps, field_slots(volume)
    version = min((_version(sweep) for sweep in sweeps if CONVENTIONS in sweep.attrs), default=VERSION)
    axes, root = _axes(volume), _root(volume, kind, version)
    scans = [
        _scan(volume, sweep, own, axis, root, version)
        for sweep, own, (axis, _) in zip(sweeps, slots, axes, strict=True)
    ]
    gates = [scan.rows.stored.size * scan.axis.size for scan in scans]
    if np.dot(gates, [len(own) for own in slots]) > limits.MAX_VOLUME_GATES:
        raise RadarDataError(
            "Padded to whole circles, as ODIM_H5 needs, these sweeps would be too large to open again. "
            "Save as CfRadial 2."
        )
    needed = [scan.needed_arrays() for scan in scans]
    nodes, conventions = {"": Node(root)}, "ODIM_H5/V{}_{}".format(*version)
    for number, (scan, own, (_, place)) in enumerate(zip(scans, slots, axes, strict=True)):
        scan.write_ray_attrs(needed[number], {name for names in needed for name in names})
        note = _scan_note(scan, own, place.columns)
        if scan.rows.left_out.size:
            nodes[f"/{OVERLAP}/dataset{number + 1}"] = _overlap_node(scan, own, place)
        nodes[f"/dataset{number + 1}"] = Node(scan.own | {"how": scan.own["how"] | {LAYOUT: note}})
    root["how"] |= _root_note(volume, root["how"])
    fields = {
        f"/dataset{number + 1}/{slot.path}": (scan, slot, place)
        for number, (scan, own, (_, place)) in enumerate(zip(scans, slots, axes, strict=True))
        for slot in own
    }
    nodes |= zip(fields, in_parallel(lambda field: _field_node(*field), list(fields.values())), strict=True)
    return _to_bytes(conventions, nodes)


def _version(sweep: PreparedSweep) -> tuple[int, ...]:
    return metadata.version(sweep.attrs[CONVENTIONS])


def _had_rows(sweep: PreparedSweep) -> bool:
    return building.number(sweep.attrs, "odim_where_nrays") == sweep.times.size


def _object(volume: PreparedVolume) -> str:
    """Return ``what/object``. An RHI or a sector stays one only if it came as one."""
    sweeps, stated = volume.sweeps, str(volume.attrs.get("odim_what_object", "")).strip().upper()
    rhis = [sweep.name for sweep in sweeps if sweep.is_rhi]
    if rhis and not (stated == "ELEV" and len(rhis) == len(sweeps)):
        raise RadarDataError(
            f"An ODIM_H5 polar volume cannot hold an RHI ({', '.join(rhis)}). Save as CfRadial 1 or 2."
        )
    for sweep in sweeps:
        if not is_even(sweep.ranges):
            raise RadarDataError(
                f"ODIM_H5 cannot hold {sweep.name}, whose gates differ in length. Save as CfRadial 1 or 2."
            )
    are_sectors = all(
        _had_rows(s) and {"odim_where_startaz", "odim_where_stopaz"} <= s.attrs.keys() for s in sweeps
    )
    if rhis or (stated == "AZIM" and are_sectors):
        return stated
    is_one_scan = len(sweeps) == 1 or (stated == "SCAN" and len({s.fixed_angle for s in sweeps}) == 1)
    return "SCAN" if is_one_scan else "PVOL"


def _axes(volume: PreparedVolume) -> list[tuple[np.ndarray, Placement]]:
    """Return each sweep's stored ranges and its placement on them.

    Py-ART needs one axis for all sweeps. It is used if it leaves no empty gates and changes no ODIM_H5 input.
    """
    if not any(CONVENTIONS in sweep.attrs for sweep in volume.sweeps):
        axis, places = shared_range(volume.sweeps)
        if is_even(axis) and not any(place.has_holes for place in places):
            return [(axis[: max(place.filled[-1] + 1, 2)], place) for place in places]
    return [own_range(sweep) for sweep in volume.sweeps]


def _input_attrs(attrs: Mapping[str, Any], *, has_other_units: bool) -> Groups:
    """Return what an ODIM_H5 input stated at one level."""
    groups = metadata.from_attrs(attrs)
    groups["what"] = {
        key: value for key, value in groups["what"].items() if f"what/{key}" not in PACKING_KEYS
    }
    if has_other_units:
        groups["how"] = {key: value for key, value in groups["how"].items() if _has_same_unit(key, value)}
    return groups


def _has_same_unit(key: str, value: object) -> bool:
    return isinstance(value, str) or key.startswith(_SAME_UNITS) or key.endswith("prf")


def _root(volume: PreparedVolume, kind: str, version: tuple[int, ...]) -> Groups:
    is_mixed = len({_version(sweep) >= (2, 4) for sweep in volume.sweeps if CONVENTIONS in sweep.attrs}) > 1
    root = _input_attrs(volume.attrs, has_other_units=is_mixed)
    if is_mixed:
        volume.warnings.append(
            "The sweeps are of ODIM_H5 2.4 and of an older version, whose units differ: other programs will "
            "miss some 'how' attributes. Save the sweeps of each version separately to keep them."
        )
    if volume.moves:
        volume.warnings.append(
            "The radar moved, but ODIM_H5 has one position: other programs will see every ray sent from "
            "there. CfRadial keeps the track."
        )
    what = {"object": kind, "version": "H5rad {}.{}".format(*version)}
    root["what"] = stamp("", volume.start) | root["what"] | what | {"source": source_attr(volume.attrs)}
    position = (float(np.nan_to_num(variable.values)) for variable in volume.site.values())
    root["where"] |= zip(("lat", "lon", "height"), position, strict=True)
    below = metadata.from_attrs(volume.sweeps[0].attrs)["how"]
    root["how"] |= radar_attrs(volume.scalars, root["how"] | below)
    return root


def _rows(sweep: PreparedSweep, kind: str, stated: Groups, root: Groups) -> Rows:
    azimuth, how = sweep.per_ray("azimuth"), root["how"] | stated["how"]
    if kind == "ELEV":
        return Rows.of(np.arange(azimuth.size))
    if kind == "AZIM":
        turned = (azimuth - building.number(stated["where"], "startaz")) % 360
        turned = -turned % 360 if metadata.is_anticlockwise(how) else turned
        from_middle = (turned - np.median(turned) + 180) % 360  # the first ray may lie just before the start
        return Rows.of(np.argsort(from_middle, kind="stable"))
    start = float(np.nan_to_num(building.number(how, "astart")))
    return circle_rows(azimuth, sweep.times, had_rows=_had_rows(sweep), start=start)


def _scan(
    volume: PreparedVolume,
    sweep: PreparedSweep,
    slots: Sequence[Slot],
    axis: np.ndarray,
    root: Groups,
    version: tuple[int, ...],
) -> Scan:
    is_from_odim, kind = CONVENTIONS in sweep.attrs, root["what"]["object"]
    other = is_from_odim and _version(sweep) >= (2, 4) > version
    own = _input_attrs(sweep.attrs, has_other_units=other)
    of_fields = {name: _input_attrs(one.attrs, has_other_units=other) for name, one in sweep.moments.items()}
    leading = next((slot.field for slot in slots if VELOCITY.fullmatch(slot.read_as)), None)
    rows = _rows(sweep, kind, own, root)
    scan = Scan(sweep, rows, axis, version, root, own, of_fields, leading, is_from_odim)
    scan.write_grid_attrs(is_circle=kind in ("PVOL", "SCAN"))
    if other:
        own["how"] = {key: value for key, value in own["how"].items() if _has_same_unit(key, value)}
    own["how"] |= radar_attrs(sweep.variables, scan.inherited("how"))
    own["how"] |= pulse_attrs(sweep, scan.inherited("how"), version)
    own["how"] |= (limit := nyquist_attrs(sweep, volume.warnings))
    if leading and "NI" in of_fields[leading]["how"]:
        of_fields[leading]["how"] |= limit
    if rows.left_out.size > _MOST_LEFT_OUT * sweep.times.size:
        volume.warnings.append(
            f"ODIM_H5 has one ray for each direction: other programs will miss {rows.left_out.size} of the "
            f"{sweep.times.size} rays of {sweep.name}. CfRadial keeps them all."
        )
    return scan


def _field_node(scan: Scan, slot: Slot, place: Placement) -> Node:
    """Return the group of a quantity or a quality field."""
    shape, node = (scan.rows.rays.size, scan.axis.size), Node({"what": {}})
    if slot.field is None:
        table = compress([], shape, [packing.Packing(np.dtype("u1"), 255, 0)], sparse=False)
    else:
        moment = scan.sweep.moments[slot.field]
        values = moment.values
        if slot.field in _NEVER_UNDETECT:
            values = np.where(np.isnan(values), np.float32("nan"), values)
        choices = packing.for_odim(slot.field, moment)
        table = compress([TablePart(values, scan.rows.rays, place)], shape, choices, sparse=False)
        node.groups = scan.of_fields[slot.field]
        if (legend := metadata.legend_table(moment.attrs.get(LEGEND, ""))) is not None:
            node.arrays["legend"] = legend
    codes = table.packing
    numbers = {
        "gain": codes.scale,
        "offset": codes.offset,
        "nodata": codes.nodata,
        "undetect": codes.undetect,
    }
    what = {"quantity": str(slot.quantity)} if slot.quantity else {}
    node.groups["what"] |= what | {key: float(value) for key, value in numbers.items() if value is not None}
    node.arrays["data"] = table
    return node


def _overlap_node(scan: Scan, slots: Sequence[Slot], place: Placement) -> Node:
    """Move the rays that have no row to a separate group, which only Ringfold reads."""
    how, rows, rays = scan.own["how"], scan.rows.rays.size, scan.rows.left_out
    node = Node({"how": {key: how[key][rows:] for key in how if np.size(how[key]) == rows + rays.size}})
    how |= {key: how[key][:rows] for key in node.groups["how"]}
    for slot in slots:
        if slot.field:
            values = scan.sweep.moments[slot.field].values[rays]
            table = np.full((rays.size, scan.axis.size), np.nan, np.promote_types(values.dtype, "f4"))
            place.put(table, values)
            node.arrays[slot.read_as] = table
    return node


def _root_note(volume: PreparedVolume, how: Mapping[str, Any]) -> dict[str, Any]:
    """Return Ringfold's own attributes of the root's ``how``."""
    ours = {key: value for key, value in volume.attrs.items() if key.startswith("ringfold_")}
    others = {key: value for key, value in volume.attrs.items() if key not in ours}
    unknown = {key: variable for key, variable in volume.site.items() if np.isnan(variable.values)}
    note = _attrs_difference(others, {"how": dict(how)}) | {
        "variables": {key: [one.values, one.attrs] for key, one in (volume.scalars | unknown).items()},
        "site": {key: variable.attrs for key, variable in volume.site.items()},
    }
    return ours | {LAYOUT: dumps(note)}


def _scan_note(scan: Scan, slots: Sequence[Slot], columns: np.ndarray) -> str:
    """Return the layout note of a scan whose attributes are complete."""
    sweep, how, places = scan.sweep, scan.own["how"], scan.rows.places
    extras: dict[str, dict[str, Any]] = {name: {"attrs": one.attrs} for name, one in sweep.variables.items()}
    for slot in slots:
        if slot.field:
            groups: Groups = scan.of_fields[slot.field] | {"where": {}}
            stated = _attrs_difference(sweep.moments[slot.field].attrs, groups) if scan.is_from_odim else {}
            extras[slot.field] |= stated | {"stored_as": slot.read_as}
    as_variables = []
    for name, variable in sweep.variables.items():
        written = how.get(name.removeprefix(HOW)) if name.startswith(HOW) else None
        if name in (*ARRAYS, "sweep_fixed_angle"):
            extras[name] |= sweep.shift(name, scan.read_back(name))
        elif name == "range":
            extras[name] |= sweep.shift(name, scan.read_back(name)[columns])
        elif isinstance(written, np.ndarray) and written.size == scan.rows.stored.size:
            as_variables.append(f"how/{name.removeprefix(HOW)}")
            if not np.array_equal(written[places], variable.values, equal_nan=True):
                extras[name]["values"] = variable.values
        elif variable.ndim < 2 and not (name == NYQUIST and not variable.ndim and "NI" in how):
            extras[name]["values"] = variable.values
    attrs, without = sweep.attrs, None
    if scan.is_from_odim:
        stated = _attrs_difference(attrs, scan.own, ["where/angles", *as_variables])
        attrs, without = stated["attrs"] | {CONVENTIONS: attrs[CONVENTIONS]}, stated["without"]
    shape = (scan.rows.stored.size, scan.axis.size)
    return describe(sweep.variables, extras, shape, places, columns, attrs, without)


def _attrs_difference(
    attrs: Mapping[Any, Any], groups: Groups, elsewhere: Sequence[str] = ()
) -> dict[str, Any]:
    """Return the attributes that the file cannot restore, and the names of those that it adds."""
    written = {key: _as_stored(value) for key, value in as_attrs(groups, elsewhere).items()}
    return {"attrs": missing_attrs(attrs, written), "without": [key for key in written if key not in attrs]}


def _to_bytes(conventions: str, nodes: Mapping[str, Node]) -> bytes:
    """Write the nodes, which are keyed by their paths. The root's is empty."""
    buffer = io.BytesIO()
    with hdf5_writer.created(buffer) as root:
        _set(root, {"Conventions": conventions})
        made = {"": root}
        for path, node in nodes.items():
            for kind, attrs in node.groups.items():
                for below, own in _by_group(attrs).items():
                    _set(_group(made, f"{path}/{kind}{below}"), own)
            for name, values in node.arrays.items():
                dataset = hdf5_writer.dataset(_group(made, path), name, values)
                _set(dataset, _IMAGE if name == "data" and values.dtype.kind in "iu" else {})
    return buffer.getvalue()


def _group(made: dict[str, h5py.Group], path: str) -> h5py.Group:
    if path not in made:
        above, _, name = path.rpartition("/")
        made[path] = hdf5_writer.group(_group(made, above), name)
    return made[path]


def _by_group(attrs: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Sort attributes into the groups within a ``how`` that they came from."""
    found: dict[str, dict[str, Any]] = {}
    for key, value in attrs.items():
        parts = key.split(BELOW)
        *groups, name = parts if all(parts) and "." not in parts else [key]
        found.setdefault("".join(f"/{group}" for group in groups), {})[name] = value
    return found


def _as_stored(value: Any) -> Any:
    """Return an attribute as ODIM_H5 requires: text, or 64-bit numbers."""
    if isinstance(value, str):
        return value
    return np.asarray(value, "i8" if np.asarray(value).dtype.kind in "iu" else "f8")


def _set(owner: Any, attrs: Mapping[str, Any]) -> None:
    hdf5_writer.set_attrs(owner, {key: _as_stored(value) for key, value in attrs.items()}, end=b"\0")
