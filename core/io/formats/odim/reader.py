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
from core.io.formats.odim.metadata import HOW, OVERLAP, PACKING_KEYS, SOURCE, VELOCITY, Attrs
from core.io.layout import LAYOUT, RAY, VERSION, contents, loads, restored_volume
from core.nyquist import nyquist_from_prf

_POLAR = ("PVOL", "SCAN", "AZIM", "ELEV")
_STATED = (HOW, "odim_what_")


_WIDTH = re.compile(r"U?WRAD[HV]?")
_TOTAL = {"long_name": "Total (uncorrected) reflectivity factor", "units": "dBZ"}


@dataclass(frozen=True)
class Level:
    """A group, with the attributes that apply to it: its own, and those inherited from above."""

    name: str
    group: h5py.Group
    own: dict[str, dict[str, Any]]
    what: Attrs
    where: Attrs
    how: Attrs

    @classmethod
    def of(cls, name: str, group: h5py.Group, above: "Level | None" = None) -> "Level":
        own = metadata.groups(group)
        return cls(name, group, own, *({**getattr(above, kind, {}), **own[kind]} for kind in metadata.KINDS))

    def numbered(self, prefix: str, inherit: bool = True) -> list["Level"]:
        above = self if inherit else None
        return [Level.of(name, self.group[name], above) for name in hdf5.numbered(self.group, prefix)]


@dataclass(frozen=True)
class Field:
    """An array that has not been read, and the attributes that it will have."""

    level: Level
    array: h5py.Dataset
    shape: tuple[int, int]
    attrs: dict[str, Any]

    def decoded(self, name: str) -> xr.Variable:
        """Read it. Both kinds of empty gate become NaN, and those without an echo the NaN `UNDETECT`."""
        raw, what = self.array[()], self.level.what
        raw = raw.astype(raw.dtype.newbyteorder("="), copy=False)
        gain, offset = self._scale(name, raw)
        unstated = {"lowest": 0.0} if VELOCITY.fullmatch(name) and raw.dtype.kind == "u" else {}
        nodata, undetect = (number({**unstated, **what}, key, "lowest") for key in ("nodata", "undetect"))
        if raw.dtype.kind not in "iu" or raw.itemsize > 2:
            is_whole = raw.dtype.kind in "iu" and (gain, offset) == (1, 0)  # such as 32 flags
            if is_whole and not np.isin(raw, [nodata, undetect]).any():
                return xr.Variable(building.GATES, raw, self.attrs)
            values = building.unpacked(raw, gain, offset, nodata, undetect, "f8" if is_whole else "f4")
            return xr.Variable(building.GATES, values, self.attrs)
        every = np.arange(256**raw.itemsize, dtype=f"u{raw.itemsize}")
        table = building.unpacked(every.view(raw.dtype), gain, offset, nodata, undetect)
        made = building.packed(look_up(table, raw.view(every.dtype)), raw.dtype, gain, offset)
        made.attrs = self.attrs
        made.encoding[building.NO_DATA_CODES] = tuple(
            code if np.isfinite(code) else None for code in (nodata, undetect)
        )
        return made

    def _scale(self, name: str, raw: np.ndarray) -> tuple[float, float]:
        """Return gain and offset. Codes that span just -1 to 1 are fractions of the Nyquist velocity."""
        how, stated = self.level.how, {"one": 1.0, "zero": 0.0, **self.level.what}
        gain, offset = number(stated, "gain", "one"), number(stated, "offset", "zero")
        if raw.dtype.kind not in "iu" or not (VELOCITY.fullmatch(name) or _WIDTH.fullmatch(name)):
            return gain, offset
        ends = np.iinfo(raw.dtype)
        if not 0.98 < max(abs(code * gain + offset) for code in (ends.min, ends.max)) < 1.02:
            return gain, offset
        limits = np.unique(metadata.nyquist_velocity(how, len(raw))[0])
        if limits.size > 1 or np.isnan(whole := float(limits[0])):
            raise RadarDataError(
                f"{name} is stored as a fraction of the Nyquist velocity, which this file does not give. "
                "Add it to the file as /how/NI, in m/s."
            )
        if _WIDTH.fullmatch(name):  # which dual PRF does not extend
            single = nyquist_from_prf(metadata.wavelength(how), number(how, "highprf", "prf"))
            whole = float(np.fmin(single, whole))
        return gain * whole, offset * whole


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read an ODIM_H5 polar volume, scan, sector or RHI."""
    with hdf5.opened(data) as file:
        top = Level.of("/", file)
        _check_object(top)
        conventions = metadata.plain(hdf5.attributes(file).get("Conventions", b"")) or "ODIM_H5"
        scans = [(scan, fields) for scan in top.numbered("dataset") if (fields := _scan_fields(scan))]
        for scan, fields in scans:
            _check_geometry(_velocity_level(scan, fields), fields)
        limits.check_sweeps(((*_shape(fields), len(fields)) for _, fields in scans), limit)
        overlaps = file.get(OVERLAP, {})
        sweeps = [_sweep(scan, fields, str(conventions), overlaps.get(scan.name)) for scan, fields in scans]
    tree = _volume(top, sweeps, [_velocity_level(*one) for one in scans])
    if VERSION not in top.how and not any(LAYOUT in scan.how for scan, _ in scans):
        return tree
    notes = [scan.own["how"].get(LAYOUT) for scan, _ in scans]
    along_rays = [sweep.swap_dims(azimuth=RAY) for sweep in sweeps]
    return restored_volume(_saved_root(tree, top), list(zip(along_rays, notes, strict=True)))


def _check_object(top: Level) -> None:
    kind = str(top.what.get("object", "PVOL")).strip().upper()
    if kind not in _POLAR:
        what = "a vertical profile" if kind == "VP" else "a Cartesian product"
        raise RadarDataError(
            f"This ODIM_H5 file holds {what} ({kind[:20]}), not a polar scan. "
            "Choose the volume (PVOL) or scan (SCAN) that it was made from."
        )


def _check_geometry(level: Level, fields: dict[str, Field]) -> None:
    where = level.where
    if "rscale" not in where and "range" not in where:
        raise RadarDataError(
            "This ODIM_H5 file gives no gate length (rscale), so it is damaged or a Cartesian product. "
            "Choose a polar volume or scan."
        )
    if len({field.shape[0] for field in fields.values()}) > 1 or any(
        not np.array_equal(field.level.where.get(key, where.get(key, 0)), where.get(key, 0))
        for field in fields.values()
        for key in ("rscale", "rstart")
    ):
        raise RadarDataError(
            "The quantities of one scan in this ODIM_H5 file differ in their rays or gate length. "
            "Put each into a dataset of its own, or keep only the velocity."
        )


def _velocity_level(scan: Level, fields: dict[str, Field]) -> Level:
    """Return the velocity's group, whose attributes apply to the whole sweep."""
    return next((field.level for name, field in fields.items() if VELOCITY.fullmatch(name)), scan)


def _shape(fields: dict[str, Field]) -> tuple[int, int]:
    return max(field.shape for field in fields.values())


def _decoded(name: str, field: Field, gates: int) -> xr.Variable:
    """Read a field, and pad it with NaN if it has fewer gates than its scan."""
    moment = field.decoded(name)
    if not (missing := gates - moment.shape[1]):
        return moment
    values = moment.values.astype(np.promote_types(moment.dtype, np.float32), copy=False)
    return _with_values(moment, np.pad(values, ((0, 0), (0, missing)), constant_values=np.nan))


def _with_values(moment: xr.Variable, values: np.ndarray) -> xr.Variable:
    return xr.Variable(moment.dims, values, moment.attrs, moment.encoding)


def _sweep(
    scan: Level,
    fields: dict[str, Field],
    conventions: str,
    overlap: h5py.Group | None,
) -> xr.Dataset:
    level, (rays, gates) = _velocity_level(scan, fields), _shape(fields)
    where, how = level.where, level.how
    moments = {name: _decoded(name, field, gates) for name, field in fields.items()}
    shape, saved = contents(scan.own["how"].get(LAYOUT))
    if overlap is not None and shape[0] > rays and shape[1] == gates:
        limits.check_sweep(*shape)
        limits.check_volume_gates(shape[0] * gates * len(moments))
        moments, how = _with_overlap(moments, how, overlap, shape[0] - rays)
        rays = shape[0]
    saved = saved if shape == (rays, gates) else {}
    limit, source = metadata.nyquist_velocity(how, rays)
    sweep = building.sweep(
        moments,
        azimuth=metadata.azimuths(where, how, rays),
        elevation=metadata.elevations(where, how, rays),
        time=metadata.times(scan.what, where, how, rays),
        ranges=metadata.ranges(where, gates, metadata.version(conventions)),
        fixed_angle=(angle := number(where, "az_angle", "azangle", "elangle")),
        nyquist_velocity=limit if source == "file" or not saved else None,
        nyquist_source=source,
        pulses=None if saved else metadata.pulses(how, rays),
    )
    each_ray = {key: how[key] for key, stated in scan.own["how"].items() if np.size(stated) == rays > 1}
    if saved:  # the note has the attributes, and says which variables the sweep had
        each_ray = {
            key: values for key, values in how.items() if HOW + key in saved and np.size(values) == rays
        }
        sweep["sweep_fixed_angle"] = angle
        for name, entry in saved.items():
            if entry.get("stored_as", name) in moments:
                stored = sweep.variables[entry.get("stored_as", name)]
                stated = stored.attrs.items() if "without" in entry else ()
                stored.attrs = {key: value for key, value in stated if key.startswith(_STATED)}
    elsewhere = [*PACKING_KEYS, "where/angles", *(f"how/{key}" for key in each_ray)]
    sweep.attrs = {metadata.CONVENTIONS: conventions} | metadata.as_attrs(scan.own, elsewhere)
    if each_ray:
        sweep.update({HOW + key: ("azimuth", np.ravel(values)) for key, values in each_ray.items()})
    return sweep


def _with_overlap(
    moments: dict[str, xr.Variable], how: metadata.Attrs, overlap: h5py.Group, rays: int
) -> tuple[dict[str, xr.Variable], dict[str, Any]]:
    """Restore the rays that Ringfold saved separately, because the scan had no row for them."""
    whole = {}
    for name, moment in moments.items():
        shape, stored = (rays, moment.shape[1]), overlap.get(name)
        more = stored[()] if isinstance(stored, h5py.Dataset) and stored.shape == shape else np.float32("nan")
        whole[name] = _with_values(moment, np.concatenate([moment.values, np.broadcast_to(more, shape)]))
    stated = metadata.groups(overlap)["how"]
    return whole, {**how, **{key: np.append(how[key], more) for key, more in stated.items() if key in how}}


def _volume(top: Level, sweeps: list[xr.Dataset], levels: list[Level]) -> xr.DataTree:
    source = str(top.what.get("source", ""))
    names = dict(re.findall(r"([A-Z]+):([^,;]+)", source))
    name = next((names[key] for key in ("NOD", "PLC", "RAD", "WMO") if key in names), None)
    latitude, longitude, altitude = (number(top.where, key) for key in ("lat", "lon", "height"))
    elsewhere = ("what/source", "what/version", "where/lat", "where/lon", "where/height")
    attrs = {"instrument_name": name, "site_name": names.get("PLC"), SOURCE: source}
    how = {key: value for level in reversed([top, *levels]) for key, value in level.how.items()}
    tree = building.volume(sweeps, (latitude, longitude, altitude), attrs, radar=metadata.radar(how))
    tree.attrs |= metadata.as_attrs(top.own, elsewhere)
    tree.attrs |= {
        key: value for key, value in top.how.items() if key.startswith("ringfold_") and key != LAYOUT
    }
    return tree


def _saved_root(tree: xr.DataTree, top: Level) -> xr.Dataset:
    """Return the root of a file that Ringfold wrote, with what its note holds."""
    root = tree.to_dataset(inherit=False)
    if LAYOUT in top.how:
        note = loads(top.how[LAYOUT])
        root = root.assign({key: ((), *entry) for key, entry in note["variables"].items()})
        stated = {key: value for key, value in root.attrs.items() if key.startswith((HOW, "ringfold_"))}
        stated = {key: value for key, value in stated.items() if key not in note.get("without", ())}
        root.attrs = stated | note["attrs"]
        for key, attrs in note["site"].items():
            root.variables[key].attrs |= attrs
    return root


def _scan_fields(scan: Level) -> dict[str, Field]:
    """Find a scan's quantities, then its own quality fields, then those of each quantity."""
    found: dict[str, Field] = {}
    owners: list[tuple[str | None, Level]] = [(None, scan)]
    for level in scan.numbered("data"):
        owners.append((_add_field(found, level, None), level))
    for owner, holder in owners:
        for level in holder.numbered("quality", inherit=False):
            _add_field(found, level, owner)
    return found


def _add_field(found: dict[str, Field], level: Level, owner: str | None) -> str | None:
    array = level.group["data"] if "data" in level.group else None  # noqa: SIM401  (get would hide damage)
    if not isinstance(array, h5py.Dataset) or len(shape := array.shape or ()) != 2 or 0 in shape:
        return None
    quantity, is_quality = level.what.get("quantity"), level.name.startswith("quality")
    name = metadata.field_name(quantity, level.name, owner, found)
    attrs = dict(_TOTAL) if name in ("TH", "TV") else {}
    attrs |= metadata.as_attrs(level.own | {"where": {}}, without=PACKING_KEYS)
    if quantity and (is_quality or quantity != name):
        attrs[metadata.QUANTITY] = quantity
    if is_quality:
        attrs |= {metadata.GROUP: level.name} | ({metadata.OWNER: owner} if owner else {})
    if legend := metadata.legend_text(level.group.get("legend")):
        attrs[metadata.LEGEND] = legend
    found[name] = Field(level, array, array.shape, attrs)
    return name
