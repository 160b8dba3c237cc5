"""Writing ODIM_H5: a dataset for each sweep. The version is 2.3, or that of an ODIM_H5 input."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import h5py
import numpy as np

from core.errors import RadarDataError
from core.io import building, limits
from core.io.formats.common import hdf5_writer, packing
from core.io.formats.common.packing import Compressed, TablePart, compress
from core.io.formats.common.prepared import PreparedSweep, PreparedVolume
from core.io.formats.common.range_axis import Placement, is_even, on_own_axis, on_shared_axis
from core.io.formats.odim import metadata
from core.io.formats.odim.metadata import BELOW, CONVENTIONS, HOW, LEGEND, OVERLAP, PACKING_KEYS, Groups
from core.io.formats.odim.ordering import DataGroup, Rows, circle_rows, data_groups
from core.io.formats.odim.scan import (
    RAY_ARRAYS,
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

_DEFAULT_VERSION = (2, 3)
# Version 2.4 changed units. Where a volume mixes it with an older one, only these are known to carry over.
_SAME_UNITS = ("NI", "wavelength", "frequency", "prt", "beamw", "antgain", "radconst", "start", "stop")
# xradar masks only ``nodata``, and would show ``undetect`` in these fields as a number such as -9998 m/s.
_NEVER_UNDETECT = (DEALIASED, CONFIDENCE, PRF_SHIFT, TRUTH)
_MOST_LEFT_OUT = 0.05  # of a sweep's rays; up to that it is the usual overlap, and worth no warning
_IMAGE_ATTRS = {"CLASS": "IMAGE", "IMAGE_VERSION": "1.2"}  # ODIM_H5 asks for these on arrays of codes


@dataclass
class OutputNode:
    """A group's ``what``, ``where`` and ``how``, and its arrays."""

    groups: Groups
    arrays: dict[str, np.ndarray | Compressed] = field(default_factory=dict)


def write(volume: PreparedVolume) -> bytes:
    """Return the volume as an ODIM_H5 file."""
    kind = _object(volume)
    input_versions = [_version(sweep) for sweep in volume.sweeps if CONVENTIONS in sweep.attrs]
    version = min(input_versions, default=_DEFAULT_VERSION)
    has_other_units = any(_units_differ(input_version, version) for input_version in input_versions)
    root = _root(volume, kind, version, has_other_units=has_other_units)
    scans = []
    for sweep, place, groups in zip(volume.sweeps, _placements(volume), data_groups(volume), strict=True):
        scans.append(_scan(sweep, place, groups, root, version, volume.warnings))
    values = sum(scan.rows.stored.size * scan.gates * len(scan.data_groups) for scan in scans)
    if values > limits.MAX_VOLUME_GATES:
        raise RadarDataError(
            "Padded to whole circles, as ODIM_H5 needs, these sweeps would be too large to open again. "
            "Save as CfRadial 2."
        )
    needed_arrays = [scan.needed_arrays() for scan in scans]
    needed_by_any = set().union(*needed_arrays)
    nodes = {"": OutputNode(root)}
    fields = {}
    for number, (scan, needed) in enumerate(zip(scans, needed_arrays, strict=True), 1):
        path = f"/dataset{number}"
        scan.write_ray_attrs(needed, needed_by_any)
        note = _scan_note(scan)
        if scan.rows.left_out.size:
            nodes[f"/{OVERLAP}{path}"] = _split_off_overlap(scan)
        scan.own["how"][LAYOUT] = note
        nodes[path] = OutputNode(scan.own)
        for group in scan.data_groups:
            fields[f"{path}/{group.path}"] = (scan, group)
    root["how"] |= _ringfold_attrs(volume, root["how"])
    field_nodes = in_parallel(lambda field: _field_node(*field), list(fields.values()))
    nodes.update(zip(fields, field_nodes, strict=True))
    return _to_bytes(version, nodes)


def _version(sweep: PreparedSweep) -> tuple[int, ...]:
    return metadata.version(sweep.attrs[CONVENTIONS])


def _units_differ(input_version: tuple[int, ...], version: tuple[int, ...]) -> bool:
    """Tell whether a sweep of version 2.4 or later is being written in an older version."""
    return input_version >= (2, 4) and version < (2, 4)


def _had_rows(sweep: PreparedSweep) -> bool:
    """Tell whether a sweep came from ODIM_H5, and still has a ray for each of the input's rows."""
    return building.number(sweep.attrs, "odim_where_nrays") == sweep.times.size


def _was_sector(sweep: PreparedSweep) -> bool:
    return _had_rows(sweep) and "odim_where_startaz" in sweep.attrs and "odim_where_stopaz" in sweep.attrs


def _object(volume: PreparedVolume) -> str:
    """Return ``what/object``. An RHI or a sector stays one only if it came as one."""
    sweeps = volume.sweeps
    stated = str(volume.attrs.get("odim_what_object", "")).strip().upper()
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
    if rhis:
        return "ELEV"
    if stated == "AZIM" and all(_was_sector(sweep) for sweep in sweeps):
        return "AZIM"
    has_one_angle = len({sweep.fixed_angle for sweep in sweeps}) == 1
    if len(sweeps) == 1 or (stated == "SCAN" and has_one_angle):
        return "SCAN"
    return "PVOL"


def _placements(volume: PreparedVolume) -> list[Placement]:
    """Return how each sweep lies on the ranges that its scan stores.

    Py-ART needs one axis for all sweeps. It is used if it leaves no empty gates and changes no ODIM_H5 input.
    """
    if not any(CONVENTIONS in sweep.attrs for sweep in volume.sweeps):
        places = on_shared_axis(volume.sweeps)
        if is_even(places[0].axis) and not any(place.has_holes for place in places):
            return [_trimmed(place) for place in places]
    return [on_own_axis(sweep) for sweep in volume.sweeps]


def _trimmed(place: Placement) -> Placement:
    """End the axis at the sweep's last gate. Two gates are kept, which give the gate length."""
    gates = max(place.filled[-1] + 1, 2)
    return replace(place, axis=place.axis[:gates])


def _input_attrs(attrs: Mapping[str, Any], *, has_other_units: bool) -> Groups:
    """Return what an ODIM_H5 input stated for the root, a scan or a field."""
    groups = metadata.from_attrs(attrs)
    groups["what"] = {
        key: value for key, value in groups["what"].items() if f"what/{key}" not in PACKING_KEYS
    }
    if has_other_units:
        groups["how"] = _with_same_units(groups["how"])
    return groups


def _with_same_units(how: Mapping[str, Any]) -> dict[str, Any]:
    """Keep the attributes that mean the same in version 2.4 as in older ones."""
    return {
        key: value
        for key, value in how.items()
        if isinstance(value, str) or key.startswith(_SAME_UNITS) or key.endswith("prf")
    }


def _root(volume: PreparedVolume, kind: str, version: tuple[int, ...], *, has_other_units: bool) -> Groups:
    root = _input_attrs(volume.attrs, has_other_units=has_other_units)
    if has_other_units:
        volume.warnings.append(
            "The sweeps are of ODIM_H5 2.4 and of an older version, whose units differ: other programs will "
            "miss some 'how' attributes. Save the sweeps of each version separately to keep them."
        )
    if volume.moves:
        volume.warnings.append(
            "The radar moved, but ODIM_H5 has one position: other programs will see every ray sent from "
            "there. CfRadial keeps the track."
        )
    root["what"] = stamp("", volume.start) | root["what"]
    root["what"]["object"] = kind
    root["what"]["version"] = "H5rad {}.{}".format(*version)
    root["what"]["source"] = source_attr(volume.attrs)
    for key, name in (("lat", "latitude"), ("lon", "longitude"), ("height", "altitude")):
        root["where"][key] = float(np.nan_to_num(volume.site[name].values))
    first_scan_how = metadata.from_attrs(volume.sweeps[0].attrs)["how"]
    root["how"] |= radar_attrs(volume.scalars, root["how"] | first_scan_how)
    return root


def _rows(sweep: PreparedSweep, stated: Groups, root: Groups) -> Rows:
    """Return the rows of an RHI, of a sector or of a full circle."""
    kind = root["what"]["object"]
    how = root["how"] | stated["how"]
    azimuth = sweep.per_ray("azimuth")
    if kind == "ELEV":
        return Rows.of(np.arange(azimuth.size))
    if kind == "AZIM":
        from_start = (azimuth - building.number(stated["where"], "startaz")) % 360
        if metadata.is_anticlockwise(how):
            from_start = -from_start % 360
        # Count from the side opposite the sector, because the first ray may lie just before the start.
        from_opposite = (from_start - np.median(from_start) + 180) % 360
        return Rows.of(np.argsort(from_opposite, kind="stable"))
    start = float(np.nan_to_num(building.number(how, "astart")))
    return circle_rows(azimuth, sweep.times, had_rows=_had_rows(sweep), start=start)


def _scan(
    sweep: PreparedSweep,
    place: Placement,
    groups: list[DataGroup],
    root: Groups,
    version: tuple[int, ...],
    warnings: list[str],
) -> Scan:
    """Start a scan, with all of its attributes but the rays' angles and times."""
    is_from_odim = CONVENTIONS in sweep.attrs
    has_other_units = is_from_odim and _units_differ(_version(sweep), version)
    own = _input_attrs(sweep.attrs, has_other_units=has_other_units)
    of_fields = {
        name: _input_attrs(moment.attrs, has_other_units=has_other_units)
        for name, moment in sweep.moments.items()
    }
    rows = _rows(sweep, own, root)
    scan = Scan(sweep, rows, place, groups, version, root, own, of_fields, is_from_odim)
    scan.write_grid_attrs(is_circle=root["what"]["object"] in ("PVOL", "SCAN"))
    if has_other_units:  # the arrays with a value for each ray have been added
        own["how"] = _with_same_units(own["how"])
    own["how"] |= radar_attrs(sweep.variables, scan.inherited("how"))
    own["how"] |= pulse_attrs(sweep, scan.inherited("how"), version)
    nyquist = nyquist_attrs(sweep, warnings)
    own["how"] |= nyquist
    if scan.velocity is not None and "NI" in of_fields[scan.velocity]["how"]:
        of_fields[scan.velocity]["how"] |= nyquist
    if rows.left_out.size > _MOST_LEFT_OUT * sweep.times.size:
        warnings.append(
            f"ODIM_H5 has one ray for each direction: other programs will miss {rows.left_out.size} of the "
            f"{sweep.times.size} rays of {sweep.name}. CfRadial keeps them all."
        )
    return scan


def _field_node(scan: Scan, group: DataGroup) -> OutputNode:
    """Return the group of a quantity or a quality field. It is empty if the sweep lacks the field."""
    shape = (scan.rows.rays.size, scan.gates)
    if group.field is None:
        node = OutputNode({"what": {}})
        table = compress([], shape, [packing.Packing(np.dtype("u1"), nodata=255, undetect=0)], sparse=False)
    else:
        node = OutputNode(scan.of_fields[group.field])
        moment = scan.sweep.moments[group.field]
        values = moment.values
        if group.field in _NEVER_UNDETECT:
            values = np.where(np.isnan(values), np.float32("nan"), values)
        part = TablePart(values, scan.rows.rays, scan.place)
        table = compress([part], shape, packing.for_odim(group.field, moment), sparse=False)
        legend = metadata.legend_table(moment.attrs.get(LEGEND, ""))
        if legend is not None:
            node.arrays["legend"] = legend
    what = node.groups["what"]
    if group.quantity:
        what["quantity"] = str(group.quantity)
    what["gain"] = float(table.packing.scale)
    what["offset"] = float(table.packing.offset)
    if table.packing.nodata is not None:
        what["nodata"] = float(table.packing.nodata)
    if table.packing.undetect is not None:
        what["undetect"] = float(table.packing.undetect)
    node.arrays["data"] = table
    return node


def _split_off_overlap(scan: Scan) -> OutputNode:
    """Move the rays that have no row to a separate group, which only Ringfold reads."""
    how = scan.own["how"]
    rows = scan.rows.rays.size
    left_out = scan.rows.left_out
    node = OutputNode({"how": {}})
    for key, values in how.items():
        if np.size(values) == rows + left_out.size:
            how[key] = values[:rows]
            node.groups["how"][key] = values[rows:]
    for group in scan.data_groups:
        if group.field is not None:
            values = scan.sweep.moments[group.field].values[left_out]
            table = np.full((left_out.size, scan.gates), np.nan, np.promote_types(values.dtype, "f4"))
            scan.place.put(table, values)
            node.arrays[group.read_as] = table
    return node


def _ringfold_attrs(volume: PreparedVolume, how: dict[str, Any]) -> dict[str, Any]:
    """Return Ringfold's own attributes for the root's ``how``, with the root's layout note."""
    ringfold_attrs = {key: value for key, value in volume.attrs.items() if key.startswith("ringfold_")}
    other_attrs = {key: value for key, value in volume.attrs.items() if key not in ringfold_attrs}
    unknown_site = {name: variable for name, variable in volume.site.items() if np.isnan(variable.values)}
    variables = volume.scalars | unknown_site
    note = _attrs_difference(other_attrs, {"how": how})
    note["variables"] = {name: [variable.values, variable.attrs] for name, variable in variables.items()}
    note["site"] = {name: variable.attrs for name, variable in volume.site.items()}
    return ringfold_attrs | {LAYOUT: dumps(note)}


def _scan_note(scan: Scan) -> str:
    """Return the layout note of a scan whose attributes are complete."""
    sweep = scan.sweep
    how = scan.own["how"]
    rows = scan.rows.places
    columns = scan.place.columns
    extras: dict[str, dict[str, Any]] = {
        name: {"attrs": variable.attrs} for name, variable in sweep.variables.items()
    }
    for group in scan.data_groups:
        if group.field is None:
            continue
        if scan.is_from_odim:
            stated: Groups = scan.of_fields[group.field] | {"where": {}}
            extras[group.field] |= _attrs_difference(sweep.moments[group.field].attrs, stated)
        extras[group.field]["stored_as"] = group.read_as
    in_variables = ["where/angles"]  # attributes of the file that a reader turns into variables
    for name, variable in sweep.variables.items():
        key = name.removeprefix(HOW)
        written = how.get(key) if name.startswith(HOW) else None
        is_written_as_ni = name == NYQUIST and variable.ndim == 0 and "NI" in how
        if name in RAY_ARRAYS or name == "sweep_fixed_angle":
            extras[name] |= sweep.shift(name, scan.read_back(name))
        elif name == "range":
            extras[name] |= sweep.shift(name, scan.read_back(name)[columns])
        elif isinstance(written, np.ndarray) and written.size == scan.rows.stored.size:
            in_variables.append(f"how/{key}")
            if not np.array_equal(written[rows], variable.values, equal_nan=True):
                extras[name]["values"] = variable.values
        elif variable.ndim < 2 and not is_written_as_ni:
            extras[name]["values"] = variable.values
    shape = (scan.rows.stored.size, scan.gates)
    if not scan.is_from_odim:
        return describe(sweep.variables, extras, shape, rows, columns, sweep.attrs)
    difference = _attrs_difference(sweep.attrs, scan.own, in_variables)
    attrs = difference["attrs"] | {CONVENTIONS: sweep.attrs[CONVENTIONS]}
    return describe(sweep.variables, extras, shape, rows, columns, attrs, difference["without"])


def _attrs_difference(
    attrs: Mapping[Any, Any], groups: Groups, ignored: Sequence[str] = ()
) -> dict[str, Any]:
    """Return the note's entries for the attributes that the file lacks, and for those that it adds."""
    written = _as_stored(metadata.as_attrs(groups, without=ignored))
    return {"attrs": missing_attrs(attrs, written), "without": [key for key in written if key not in attrs]}


def _to_bytes(version: tuple[int, ...], nodes: Mapping[str, OutputNode]) -> bytes:
    """Write the nodes, which are keyed by their paths. The root's path is empty."""
    buffer = io.BytesIO()
    with hdf5_writer.created(buffer) as file:
        _set_attrs(file, {"Conventions": "ODIM_H5/V{}_{}".format(*version)})
        made = {"": file}
        for path, node in nodes.items():
            for kind, attrs in node.groups.items():
                for subpath, own_attrs in _by_subgroup(attrs).items():
                    _set_attrs(_require_group(made, f"{path}/{kind}{subpath}"), own_attrs)
            for name, values in node.arrays.items():
                dataset = hdf5_writer.dataset(_require_group(made, path), name, values)
                if name == "data" and values.dtype.kind in "iu":
                    _set_attrs(dataset, _IMAGE_ATTRS)
    return buffer.getvalue()


def _require_group(made: dict[str, h5py.Group], path: str) -> h5py.Group:
    """Return the group at a path. If it is not among those `made`, add it and its parents."""
    if path not in made:
        parent, _, name = path.rpartition("/")
        made[path] = hdf5_writer.group(_require_group(made, parent), name)
    return made[path]


def _by_subgroup(attrs: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Sort attributes into the groups within a ``how`` that they came from, by their path below it."""
    subgroups: dict[str, dict[str, Any]] = {}
    for key, value in attrs.items():
        parts = key.split(BELOW)
        if "" in parts or "." in parts:  # HDF5 cannot name a group so
            parts = [key]
        subpath = "".join(f"/{group}" for group in parts[:-1])
        subgroups.setdefault(subpath, {})[parts[-1]] = value
    return subgroups


def _as_stored(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Return attributes as ODIM_H5 requires them: text, or 64-bit numbers."""
    stored: dict[str, Any] = {}
    for key, value in attrs.items():
        if isinstance(value, str):
            stored[key] = value
        else:
            is_integer = np.asarray(value).dtype.kind in "iu"
            stored[key] = np.asarray(value, "i8" if is_integer else "f8")
    return stored


def _set_attrs(owner: h5py.HLObject, attrs: Mapping[str, Any]) -> None:
    hdf5_writer.set_attrs(owner, _as_stored(attrs), text_end=b"\0")
