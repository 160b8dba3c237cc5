"""Reading ODIM_H5.

An attribute applies to everything below the group that states it. xradar is not used, because it ignores
this: it misses a root ``NI`` and a dataset's ``gain``.
"""

import re
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import building, hdf5, limits
from core.io.building import number
from core.io.formats.common.binary import look_up
from core.io.formats.odim import metadata
from core.io.formats.odim.metadata import HOW, OVERLAP, PACKING_KEYS, SOURCE, VELOCITY, Attrs, Groups
from core.io.layout import LAYOUT, RAY, VERSION, contents, loads, restored_volume
from core.nyquist import nyquist_from_prf
from core.threads import in_parallel

_POLAR = ("PVOL", "SCAN", "AZIM", "ELEV")
_WIDTH = re.compile(r"U?WRAD[HV]?")
_TOTAL_REFLECTIVITY_ATTRS = {"long_name": "Total (uncorrected) reflectivity factor", "units": "dBZ"}


@dataclass(frozen=True)
class Node:
    """A group of the file, with the attributes that apply to it: its own, and those inherited from above."""

    name: str
    group: h5py.Group
    members: list[str]  # the names in the group, which are slow to ask HDF5 for
    own: Groups
    what: Attrs
    where: Attrs
    how: Attrs

    @classmethod
    def read(cls, name: str, group: h5py.Group, parent: "Node | None" = None) -> "Node":
        members = list(group.keys())
        own = metadata.read_groups(group, members)
        if parent is None:
            return cls(name, group, members, own, own["what"], own["where"], own["how"])
        what = {**parent.what, **own["what"]}
        where = {**parent.where, **own["where"]}
        how = {**parent.how, **own["how"]}
        return cls(name, group, members, own, what, where, how)

    def children(self, prefix: str, *, inherit: bool = True) -> list["Node"]:
        """Return the numbered groups within it, such as "data1" and "data2"."""
        parent = self if inherit else None
        return [Node.read(name, self.group[name], parent) for name in hdf5.numbered(self.members, prefix)]


@dataclass(frozen=True)
class Field:
    """An array that has not been read, and the attributes that it will have."""

    node: Node
    array: h5py.Dataset
    shape: tuple[int, int]
    attrs: dict[str, Any]

    def decoded(self, name: str) -> xr.Variable:
        """Read it. Both kinds of empty gate become NaN, and those without an echo the NaN `UNDETECT`."""
        raw = hdf5.native_order(self.array[()])
        gain, offset = self._gain_and_offset(name, raw)
        # Where a file does not state these, the lowest code of an unsigned velocity is not wind.
        default_code = 0.0 if VELOCITY.fullmatch(name) and raw.dtype.kind == "u" else np.nan
        nodata = self._stated("nodata", default_code)
        undetect = self._stated("undetect", default_code)
        if raw.dtype.kind in "iu" and raw.itemsize <= 2:  # it is faster to unpack each code once
            all_codes = np.arange(256**raw.itemsize, dtype=f"u{raw.itemsize}")
            table = building.unpacked(all_codes.view(raw.dtype), gain, offset, nodata, undetect)
            moment = building.packed(look_up(table, raw.view(all_codes.dtype)), raw.dtype, gain, offset)
            moment.attrs = self.attrs
            codes = [code if np.isfinite(code) else None for code in (nodata, undetect)]
            moment.encoding[building.NO_DATA_CODES] = tuple(codes)
            return moment
        are_integers = raw.dtype.kind in "iu" and gain == 1 and offset == 0  # such as 32 flags
        if are_integers and not np.isin(raw, [nodata, undetect]).any():
            return xr.Variable(building.GATES, raw, self.attrs)
        values = building.unpacked(raw, gain, offset, nodata, undetect, "f8" if are_integers else "f4")
        return xr.Variable(building.GATES, values, self.attrs)

    def _stated(self, key: str, default: float) -> float:
        """Return a number of ``what``, or `default` if it is missing or is no number."""
        return number({**self.node.what, "default": default}, key, "default")

    def _gain_and_offset(self, name: str, raw: np.ndarray) -> tuple[float, float]:
        """Return gain and offset. Speeds that span just -1 to 1 are fractions of the Nyquist velocity."""
        gain = self._stated("gain", 1.0)
        offset = self._stated("offset", 0.0)
        if raw.dtype.kind not in "iu" or not (VELOCITY.fullmatch(name) or _WIDTH.fullmatch(name)):
            return gain, offset
        bounds = np.iinfo(raw.dtype)
        largest = max(abs(bounds.min * gain + offset), abs(bounds.max * gain + offset))
        if not 0.98 < largest < 1.02:
            return gain, offset
        how = self.node.how
        stated, _ = metadata.nyquist_velocity(how, len(raw))
        distinct = np.unique(stated)
        nyquist = float(distinct[0])
        if distinct.size > 1 or np.isnan(nyquist):
            raise RadarDataError(
                f"{name} is stored as a fraction of the Nyquist velocity, which this file does not give. "
                "Add it to the file as /how/NI, in m/s."
            )
        if _WIDTH.fullmatch(name):  # dual PRF does not extend its range
            single_prf = nyquist_from_prf(metadata.wavelength(how), number(how, "highprf", "prf"))
            nyquist = float(np.fmin(single_prf, nyquist))
        return gain * nyquist, offset * nyquist


@dataclass(frozen=True)
class Scan:
    """One ``dataset`` group, and its fields by name."""

    node: Node
    fields: dict[str, Field]

    @property
    def velocity_node(self) -> Node:
        """The velocity's group, whose attributes apply to the whole sweep. Without a velocity, the scan's."""
        for name, field in self.fields.items():
            if VELOCITY.fullmatch(name):
                return field.node
        return self.node

    @property
    def shape(self) -> tuple[int, int]:
        return max(field.shape for field in self.fields.values())

    @property
    def layout_note(self) -> str | None:
        return self.node.own["how"].get(LAYOUT)


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read an ODIM_H5 polar volume, scan, sector or RHI."""
    with hdf5.opened(data) as file:
        root = Node.read("/", file)
        _check_object(root)
        conventions = str(metadata.plain(hdf5.attributes(file).get("Conventions", b"")) or "ODIM_H5")
        scans = [Scan(node, _scan_fields(node)) for node in root.children("dataset")]
        scans = [scan for scan in scans if scan.fields]
        for scan in scans:
            _check_geometry(scan)
        limits.check_sweeps([(*scan.shape, len(scan.fields)) for scan in scans], limit)
        overlaps = file.get(OVERLAP, {})
        # h5py lets one thread at a time inflate an array. The others decode theirs meanwhile.
        sweeps = in_parallel(lambda scan: _sweep(scan, conventions, overlaps.get(scan.node.name)), scans)
    tree = _volume(root, scans, sweeps)
    is_from_ringfold = VERSION in root.how or any(LAYOUT in scan.node.how for scan in scans)
    if not is_from_ringfold:
        return tree
    stored_sweeps = [sweep.swap_dims(azimuth=RAY) for sweep in sweeps]
    return restored_volume(_saved_root(tree, root), stored_sweeps, [scan.layout_note for scan in scans])


def _check_object(root: Node) -> None:
    kind = str(root.what.get("object", "PVOL")).strip().upper()
    if kind not in _POLAR:
        what = "a vertical profile" if kind == "VP" else "a Cartesian product"
        raise RadarDataError(
            f"This ODIM_H5 file holds {what} ({kind[:20]}), not a polar scan. "
            "Choose the volume (PVOL) or scan (SCAN) that it was made from."
        )


def _scan_fields(scan: Node) -> dict[str, Field]:
    """Find a scan's quantities, then its own quality fields, then those of each quantity."""
    fields: dict[str, Field] = {}
    quantities = scan.children("data")
    names = [_add_field(fields, quantity, owner=None) for quantity in quantities]
    for quality in scan.children("quality", inherit=False):
        _add_field(fields, quality, owner=None)
    for name, quantity in zip(names, quantities, strict=True):
        for quality in quantity.children("quality", inherit=False):
            _add_field(fields, quality, owner=name)
    return fields


def _add_field(fields: dict[str, Field], node: Node, owner: str | None) -> str | None:
    """Add a group's array to `fields`, and return its name. Return None if it has no array of gates."""
    if "data" not in node.members:
        return None
    array = node.group["data"]
    shape = array.shape if isinstance(array, h5py.Dataset) else None
    if shape is None or len(shape) != 2 or 0 in shape:
        return None
    quantity = node.what.get("quantity")
    is_quality = node.name.startswith("quality")
    name = metadata.field_name(quantity, node.name, owner, fields)
    attrs = dict(_TOTAL_REFLECTIVITY_ATTRS) if name in ("TH", "TV") else {}
    attrs |= metadata.as_attrs(node.own | {"where": {}}, without=PACKING_KEYS)
    if quantity and (is_quality or quantity != name):
        attrs[metadata.QUANTITY] = quantity
    if is_quality:
        attrs[metadata.GROUP] = node.name
    if owner:
        attrs[metadata.OWNER] = owner
    if "legend" in node.members:
        legend = metadata.legend_text(node.group.get("legend"))
        if legend is not None:
            attrs[metadata.LEGEND] = legend
    fields[name] = Field(node, array, shape, attrs)
    return name


def _check_geometry(scan: Scan) -> None:
    where = scan.velocity_node.where
    if "rscale" not in where and "range" not in where:
        raise RadarDataError(
            "This ODIM_H5 file gives no gate length (rscale), so it is damaged or a Cartesian product. "
            "Choose a polar volume or scan."
        )
    rays, _ = scan.shape
    for field in scan.fields.values():
        if field.shape[0] != rays or not _has_same_gates(field.node.where, where):
            raise RadarDataError(
                "The quantities of one scan in this ODIM_H5 file differ in their rays or gate length. "
                "Put each into a dataset of its own, or keep only the velocity."
            )


def _has_same_gates(where: Attrs, reference: Attrs) -> bool:
    stated = [key for key in ("rscale", "rstart") if key in where]
    return all(np.array_equal(where[key], reference.get(key, 0)) for key in stated)


def _sweep(scan: Scan, conventions: str, overlap: h5py.Group | None) -> xr.Dataset:
    """Read a scan. `overlap` is the group of its rays that Ringfold saved separately, if there is one."""
    where = scan.velocity_node.where
    how = scan.velocity_node.how
    rays, gates = scan.shape
    moments = {name: _padded(field.decoded(name), gates) for name, field in scan.fields.items()}
    note = contents(scan.layout_note)
    saved_rays, saved_gates = note.shape
    if overlap is not None and saved_rays > rays and saved_gates == gates:
        limits.check_sweep(saved_rays, gates)
        limits.check_volume_gates(saved_rays * gates * len(moments))
        moments = _moments_with_overlap(moments, overlap, saved_rays - rays)
        how = _how_with_overlap(how, overlap)
        rays = saved_rays
    # A note that fits the scan says which variables the sweep had, so no others are derived.
    has_note = note.shape == (rays, gates) and bool(note.variables)
    nyquist, nyquist_source = metadata.nyquist_velocity(how, rays)
    sweep = building.sweep(
        moments,
        azimuth=metadata.azimuths(where, how, rays),
        elevation=metadata.elevations(where, how, rays),
        time=metadata.times(scan.node.what, where, how, rays),
        ranges=metadata.ranges(where, gates, metadata.version(conventions)),
        fixed_angle=metadata.fixed_angle(where),
        nyquist_velocity=None if has_note and nyquist_source != "file" else nyquist,
        nyquist_source=nyquist_source,
        pulses=None if has_note else metadata.pulses(how, rays),
    )
    if has_note:
        ray_keys = [key for key in how if HOW + key in note.variables and np.size(how[key]) == rays]
        sweep["sweep_fixed_angle"] = metadata.fixed_angle(where)
        for name, entry in note.variables.items():
            stored_name = entry.get("stored_as", name)
            if stored_name in moments:
                _drop_derived_attrs(sweep.variables[stored_name], keep_stated="without" in entry)
    else:
        ray_keys = [key for key, value in scan.node.own["how"].items() if rays > 1 and np.size(value) == rays]
    in_variables = [*PACKING_KEYS, "where/angles", *(f"how/{key}" for key in ray_keys)]
    sweep.attrs = {metadata.CONVENTIONS: conventions} | metadata.as_attrs(scan.node.own, without=in_variables)
    if ray_keys:
        sweep.update({HOW + key: ("azimuth", np.ravel(how[key])) for key in ray_keys})
    return sweep


def _drop_derived_attrs(moment: xr.Variable, *, keep_stated: bool) -> None:
    """Drop the attributes that the layout note replaces: all, or all but those of ``what`` and ``how``."""
    stated = {key: value for key, value in moment.attrs.items() if key.startswith((HOW, "odim_what_"))}
    moment.attrs = stated if keep_stated else {}


def _padded(moment: xr.Variable, gates: int) -> xr.Variable:
    """Pad a moment with NaN if it has fewer gates than its scan."""
    missing = gates - moment.shape[1]
    if not missing:
        return moment
    values = moment.values.astype(np.promote_types(moment.dtype, np.float32), copy=False)
    values = np.pad(values, ((0, 0), (0, missing)), constant_values=np.nan)
    return xr.Variable(moment.dims, values, moment.attrs, moment.encoding)


def _moments_with_overlap(
    moments: dict[str, xr.Variable], overlap: h5py.Group, rays: int
) -> dict[str, xr.Variable]:
    """Append the rays that Ringfold saved separately, because the scan had no row for them."""
    extended = {}
    for name, moment in moments.items():
        shape = (rays, moment.shape[1])
        stored = overlap.get(name)
        if isinstance(stored, h5py.Dataset) and stored.shape == shape:
            more_rays = stored[()]
        else:
            more_rays = np.full(shape, np.nan, np.float32)
        values = np.concatenate([moment.values, more_rays])
        extended[name] = xr.Variable(moment.dims, values, moment.attrs, moment.encoding)
    return extended


def _how_with_overlap(how: Attrs, overlap: h5py.Group) -> Attrs:
    """Append the values of those rays to the arrays in ``how``."""
    extended = dict(how)
    for key, values in metadata.read_groups(overlap, list(overlap))["how"].items():
        if key in how:
            extended[key] = np.append(how[key], values)
    return extended


def _volume(root: Node, scans: list[Scan], sweeps: list[xr.Dataset]) -> xr.DataTree:
    source = str(root.what.get("source", ""))
    identifiers = dict(re.findall(r"([A-Z]+):([^,;]+)", source))
    name = next((identifiers[key] for key in ("NOD", "PLC", "RAD", "WMO") if key in identifiers), None)
    attrs = {"instrument_name": name, "site_name": identifiers.get("PLC"), SOURCE: source}
    site = (number(root.where, "lat"), number(root.where, "lon"), number(root.where, "height"))
    how = dict(root.how)
    for scan in scans:
        how = {**scan.velocity_node.how, **how}  # the first that states a value counts
    tree = building.volume(sweeps, site, attrs, radar=metadata.radar(how))
    kept_elsewhere = ("what/source", "what/version", "where/lat", "where/lon", "where/height")
    tree.attrs |= metadata.as_attrs(root.own, without=kept_elsewhere)
    for key, value in root.how.items():
        if key.startswith("ringfold_") and key != LAYOUT:
            tree.attrs[key] = value
    return tree


def _saved_root(tree: xr.DataTree, root: Node) -> xr.Dataset:
    """Return the root of a file that Ringfold wrote, with what its layout note holds."""
    dataset = tree.to_dataset(inherit=False)
    if LAYOUT not in root.how:
        return dataset
    note = loads(root.how[LAYOUT])
    dataset = dataset.assign({name: ((), value, attrs) for name, (value, attrs) in note["variables"].items()})
    stated = {
        key: value
        for key, value in dataset.attrs.items()
        if key.startswith((HOW, "ringfold_")) and key not in note.get("without", ())
    }
    dataset.attrs = stated | note["attrs"]
    for name, attrs in note["site"].items():
        dataset.variables[name].attrs |= attrs
    return dataset
