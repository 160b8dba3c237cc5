"""ODIM_H5, the format of the European weather services.

An attribute holds for everything below the group that states it, which xradar does not follow: it
misses a root ``NI`` and a dataset's ``gain``. So the groups are read here, each once.
"""

import re
from typing import Any

import h5py
import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import building, hdf5, restore_note
from core.io.decoding import odim_fields, odim_metadata, odim_pulses, odim_rays
from core.io.decoding.odim_fields import Field, Level
from core.io.decoding.odim_metadata import HOW, OVERLAP, SOURCE
from core.io.decoding.odim_rays import number
from core.io.limits import GateBudget
from core.io.restore_note import LAYOUT, RAY, VERSION

_POLAR = ("PVOL", "SCAN", "AZIM", "ELEV")
_STATED = (HOW, "odim_what_")


def read(data: bytes) -> xr.DataTree:
    """Read an ODIM_H5 polar volume, scan, sector or RHI."""
    with hdf5.opened(data) as file:
        top = Level.of("/", file)
        _check_object(top)
        conventions = odim_metadata.plain(hdf5.attributes(file).get("Conventions", b"")) or "ODIM_H5"
        scans = [(scan, fields) for scan in top.numbered("dataset") if (fields := odim_fields.of_scan(scan))]
        budget = GateBudget()
        for scan, fields in scans:
            _check_geometry(_leading(scan, fields), fields)
            budget.add_sweep(*_shape(fields), len(fields))
        budget.settle()
        overlaps = file.get(OVERLAP, {})
        sweeps = [_sweep(scan, fields, str(conventions), overlaps.get(scan.name)) for scan, fields in scans]
    tree = _volume(top, sweeps, [_leading(*one) for one in scans])
    if VERSION not in top.how and not any(LAYOUT in scan.how for scan, _ in scans):
        return tree
    notes = [scan.own["how"].get(LAYOUT) for scan, _ in scans]
    along_rays = [sweep.swap_dims(azimuth=RAY) for sweep in sweeps]
    return restore_note.volume(_saved_root(tree, top), list(zip(along_rays, notes, strict=True)))


def _check_object(top: Level) -> None:
    kind = str(top.what.get("object", "PVOL")).strip().upper()
    if kind not in _POLAR:
        what = "a vertical profile" if kind == "VP" else "a Cartesian product"
        raise RadarDataError(
            f"This ODIM_H5 file holds {what} ({kind[:20]}), not a polar scan. "
            "Choose the volume (PVOL) or scan (SCAN) that it was made from."
        )


def _check_geometry(leading: Level, fields: dict[str, Field]) -> None:
    where = leading.where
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


def _leading(scan: Level, fields: dict[str, Field]) -> Level:
    """Return the level whose attributes count for the whole sweep: the velocity's."""
    return next((field.level for name, field in fields.items() if odim_fields.VELOCITY.fullmatch(name)), scan)


def _shape(fields: dict[str, Field]) -> tuple[int, int]:
    return max(field.shape for field in fields.values())


def _decoded(name: str, field: Field, gates: int) -> xr.Variable:
    """Read a field, and pad it with NaN if it has fewer gates than its scan."""
    moment = field.decoded(name)
    if not (missing := gates - moment.shape[1]):
        return moment
    values = moment.values.astype(np.promote_types(moment.dtype, np.float32), copy=False)
    return _with(moment, np.pad(values, ((0, 0), (0, missing)), constant_values=np.nan))


def _with(moment: xr.Variable, values: np.ndarray) -> xr.Variable:
    return xr.Variable(moment.dims, values, moment.attrs, moment.encoding)


def _sweep(
    scan: Level,
    fields: dict[str, Field],
    conventions: str,
    overlap: h5py.Group | None,
) -> xr.Dataset:
    leading, (rays, gates) = _leading(scan, fields), _shape(fields)
    where, how = leading.where, leading.how
    moments = {name: _decoded(name, field, gates) for name, field in fields.items()}
    shape, saved = restore_note.contents(scan.own["how"].get(LAYOUT))
    if overlap is not None and shape[0] > rays and shape[1] == gates:
        GateBudget().add_sweep(*shape, len(moments))
        moments, how = _with_overlap(moments, how, overlap, shape[0] - rays)
        rays = shape[0]
    saved = saved if shape == (rays, gates) else {}
    limit, source = odim_pulses.nyquist_velocity(how, rays)
    sweep = building.sweep(
        moments,
        azimuth=odim_rays.azimuths(where, how, rays),
        elevation=odim_rays.elevations(where, how, rays),
        time=odim_rays.times(scan.what, where, how, rays),
        ranges=odim_rays.ranges(where, gates, odim_metadata.version(conventions)),
        fixed_angle=(angle := number(where, "az_angle", "azangle", "elangle")),
        nyquist_velocity=limit if source == "file" or not saved else None,
        nyquist_source=source,
        pulses=None if saved else odim_pulses.pulses(how, rays),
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
    elsewhere = [*odim_fields.PACKING_KEYS, "where/angles", *(f"how/{key}" for key in each_ray)]
    sweep.attrs = {odim_metadata.CONVENTIONS: conventions} | odim_metadata.as_attrs(scan.own, elsewhere)
    if each_ray:
        sweep.update({HOW + key: ("azimuth", np.ravel(values)) for key, values in each_ray.items()})
    return sweep


def _with_overlap(
    moments: dict[str, xr.Variable], how: odim_rays.Attrs, overlap: h5py.Group, rays: int
) -> tuple[dict[str, xr.Variable], dict[str, Any]]:
    """Put back the rays that Ringfold saved apart, because the scan had no row for them."""
    whole = {}
    for name, moment in moments.items():
        shape, stored = (rays, moment.shape[1]), overlap.get(name)
        more = stored[()] if isinstance(stored, h5py.Dataset) and stored.shape == shape else np.float32("nan")
        whole[name] = _with(moment, np.concatenate([moment.values, np.broadcast_to(more, shape)]))
    stated = odim_metadata.groups(overlap)["how"]
    return whole, {**how, **{key: np.append(how[key], more) for key, more in stated.items() if key in how}}


def _volume(top: Level, sweeps: list[xr.Dataset], levels: list[Level]) -> xr.DataTree:
    source = str(top.what.get("source", ""))
    names = dict(re.findall(r"([A-Z]+):([^,;]+)", source))
    name = next((names[key] for key in ("NOD", "PLC", "RAD", "WMO") if key in names), None)
    latitude, longitude, altitude = (number(top.where, key) for key in ("lat", "lon", "height"))
    site = (latitude, longitude, 0.0 if np.isnan(altitude) else altitude)
    elsewhere = ("what/source", "what/version", "where/lat", "where/lon", "where/height")
    attrs = {"instrument_name": name, "site_name": names.get("PLC"), SOURCE: source}
    how = {key: value for level in reversed([top, *levels]) for key, value in level.how.items()}
    tree = building.volume(sweeps, site, attrs, radar=odim_pulses.radar(how))
    tree.attrs |= odim_metadata.as_attrs(top.own, elsewhere)
    tree.attrs |= {
        key: value for key, value in top.how.items() if key.startswith("ringfold_") and key != LAYOUT
    }
    return tree


def _saved_root(tree: xr.DataTree, top: Level) -> xr.Dataset:
    """Return the root of a file that Ringfold wrote, with what its note holds."""
    root = tree.to_dataset(inherit=False)
    if LAYOUT in top.how:
        note = restore_note.loads(top.how[LAYOUT])
        root = root.assign({key: ((), *entry) for key, entry in note["variables"].items()})
        stated = {key: value for key, value in root.attrs.items() if key.startswith((HOW, "ringfold_"))}
        stated = {key: value for key, value in stated.items() if key not in note.get("without", ())}
        root.attrs = stated | note["attrs"]
        for key, attrs in note["site"].items():
            root.variables[key].attrs |= attrs
    return root
