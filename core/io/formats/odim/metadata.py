"""The ``what``, ``where`` and ``how`` groups of ODIM_H5 2.0 to 2.4, for both the reader and the writer.

Their attributes become attributes of the root, the sweep or the field, with names such as
``odim_how_pulsewidth``, in the file's own units. So saving as ODIM_H5 can restore them. An array in a
scan's ``how`` with a value for each ray becomes a variable, and stays with its rays.

The functions from `ranges` on derive coordinates, PRFs and the Nyquist velocity from these attributes.
"""

import json
import re
from collections.abc import Container, Mapping
from datetime import datetime
from typing import Any

import h5py
import numpy as np

from core.io import hdf5, instrument
from core.io.building import midway, number, signed_elevation
from core.io.layout import RAY
from core.nyquist import nyquist_from_prf, valid_nyquist

KINDS = ("what", "where", "how")
HOW = "odim_how_"
SOURCE = "odim_source"  # of the root: /what/source
CONVENTIONS = "odim_conventions"  # of a sweep that came from ODIM_H5. The version decides the units.
GROUP = "odim_group"  # of a quality field: its group, such as "quality1"
QUANTITY = "odim_what_quantity"  # of a field whose name is not its quantity
OWNER = "odim_owner"  # of a quality field that belongs to one quantity: that field's name
LEGEND = "odim_legend"  # of a field of classes: its table, as JSON
BELOW = "::"  # joins the name of a group within ``how`` to that of its attribute
OVERLAP = "ringfold_overlap"  # the group that holds rays for which a scan has no row

VELOCITY = re.compile(r"U?VRAD[HV]?")
PACKING_KEYS = ("what/quantity", "what/gain", "what/offset", "what/nodata", "what/undetect")
FIXED_ANGLES = ("az_angle", "azangle", "elangle")

_FLAT_NAME = re.compile(r"odim_(?P<kind>what|where|how)_(?P<key>.+)")
_LONGEST_LEGEND = 4096  # rows: a longer table is no legend, and would not fit an attribute
_LATEST_TIME = 4.5e9  # s from 1970: a ray's time after the year 2112 is taken for a fill value

Attrs = Mapping[str, Any]
Groups = dict[str, dict[str, Any]]  # the attributes of a what, a where and a how


def read_groups(owner: h5py.Group, members: Container[str]) -> Groups:
    """Return the attributes of a group's own ``what``, ``where`` and ``how``, as text, numbers and arrays.

    `members` are the names in the group.
    """
    groups: Groups = {kind: {} for kind in KINDS}
    for kind in ("what", "where"):
        if kind in members:
            groups[kind] = _attributes(owner[kind])
    if "how" in members:
        groups["how"] = _nested_attributes(owner["how"], seen=[])
    return groups


def _attributes(group: h5py.HLObject) -> dict[str, Any]:
    attrs = {key: plain(value) for key, value in hdf5.attributes(group).items()}
    return {key: value for key, value in attrs.items() if value is not None}


def _nested_attributes(group: h5py.HLObject, seen: list[h5py.Group]) -> dict[str, Any]:
    """Return a group's attributes with those of its subgroups. `seen` guards against links in a circle."""
    attrs = _attributes(group)
    if not isinstance(group, h5py.Group):
        return attrs
    seen.append(group)
    for name in sorted(name for name in group if isinstance(name, str)):
        subgroup = group.get(name)
        if isinstance(subgroup, h5py.Group) and subgroup not in seen:
            for key, value in _nested_attributes(subgroup, seen).items():
                attrs[f"{name}{BELOW}{key}"] = value
    return attrs


def plain(stored: Any) -> Any:
    """Return an attribute as text, a number or an array of numbers, or None if it is none of these."""
    if isinstance(stored, str | bytes):
        return hdf5.text(stored)
    values = np.asarray(stored)
    if values.dtype.kind in "iuf":
        return values if values.ndim else values.item()
    if values.dtype.kind == "b":
        return ",".join(str(item) for item in values.flat)
    if all(isinstance(item, str | bytes) for item in values.flat):
        return ",".join(hdf5.text(item) for item in values.flat)
    return None


def as_attrs(groups: Groups, without: Container[str] = ()) -> dict[str, Any]:
    """Flatten the groups to ``odim_*`` attributes, except those listed like "what/gain"."""
    attrs = {}
    for kind, stated in groups.items():
        for key, value in stated.items():
            if f"{kind}/{key}" not in without and not key.startswith("ringfold_"):
                attrs[f"odim_{kind}_{key}"] = value
    return attrs


def from_attrs(attrs: Mapping[str, Any]) -> Groups:
    """Undo `as_attrs`."""
    groups: Groups = {kind: {} for kind in KINDS}
    for name, value in attrs.items():
        match = _FLAT_NAME.fullmatch(name)
        if match:
            groups[match["kind"]][match["key"]] = value
    return groups


def version(conventions: object) -> tuple[int, ...]:
    """Return (2, 3) for "ODIM_H5/V2_3"."""
    match = re.search(r"V(\d{1,4})[_.](\d{1,4})", str(conventions))
    return (int(match[1]), int(match[2])) if match else (2, 0)


def field_name(quantity: object, group: str, owner: str | None, taken: Container[str]) -> str:
    """Name an array by its quantity, or else by its group and the field that it belongs to."""
    if quantity:
        name = str(quantity)
    elif owner:
        name = f"{owner}_{group}"
    else:
        name = group
    name = name.strip().replace("/", "_")
    while name in taken or name in ("azimuth", "elevation", "range", "time", RAY):
        name += "_"
    return name


def legend_text(table: h5py.HLObject) -> str | None:
    """Return a table of classes as JSON, or None if it is not a table of text and numbers."""
    if not isinstance(table, h5py.Dataset) or not table.dtype.names or not 0 < table.size <= _LONGEST_LEGEND:
        return None
    rows = np.ravel(table[()])
    columns = {}
    for name in table.dtype.names:
        columns[name] = [plain(item) for item in rows[name]]
        if not all(isinstance(item, str | int | float) for item in columns[name]):
            return None
    return json.dumps(columns)


def legend_table(text: str) -> np.ndarray | None:
    """Undo `legend_text`. Return None for anything else."""
    try:
        columns = {name: np.array(items) for name, items in json.loads(text).items()}
        for name, column in columns.items():
            if column.dtype.kind == "U":
                encoded = np.char.encode(column, "utf-8")
                columns[name] = encoded.astype(f"S{encoded.itemsize + 1}")
        row_type = [(name, column.dtype) for name, column in columns.items()]
        table = np.rec.fromarrays(list(columns.values()), row_type)
    except (ValueError, TypeError, AttributeError, IndexError):  # the text is not such a table
        return None
    return None if table.dtype.hasobject else np.asarray(table)


def rstart_unit(version: tuple[int, ...]) -> int:
    """Return the unit of ``rstart`` in metres. It is km before version 2.4."""
    return 1 if version >= (2, 4) else 1000


def ranges(where: Attrs, gates: int, version: tuple[int, ...]) -> np.ndarray:
    """Return the range of each gate's centre in metres."""
    start = np.nan_to_num(number(where, "rstart")) * rstart_unit(version)
    spacing = number(where, "rscale") if "rscale" in where else number(where, "range") * 1000 / gates
    return start + (np.arange(gates) + 0.5) * spacing


def fixed_angle(where: Attrs) -> float:
    """Return the azimuth of an RHI, or the elevation of any other scan, in degrees."""
    return number(where, *FIXED_ANGLES)


def sector_width(where: Attrs) -> float:
    """Return the degrees from ``startaz`` clockwise to ``stopaz``: 0 for a circle, and NaN without them."""
    return (number(where, "stopaz") - number(where, "startaz")) % 360


def azimuths(where: Attrs, how: Attrs, rays: int) -> np.ndarray:
    """Return each ray's azimuth: as measured if the file says, and else evenly spaced."""
    start = _each_ray(how, "startazA", rays)
    if start is not None:
        stop = _each_ray(how, "stopazA", rays)
        if stop is None:
            step = np.median((np.diff(start) + 180) % 360 - 180) if rays > 1 else 0.0
            stop = start + step
        return midway(start, stop)
    rhi_azimuth = number(where, "az_angle", "azangle")
    if np.isfinite(rhi_azimuth):
        return np.full(rays, rhi_azimuth)
    if sector_width(where) > 0:
        first = number(where, "startaz")
        span = sector_width(where)
        if is_anticlockwise(how):
            span -= 360
    else:
        first = np.nan_to_num(number(how, "astart"))
        span = 360.0
    even = (first + (np.arange(rays) + 0.5) * span / rays) % 360
    listed = _each_ray(how, "azangles", rays)
    if listed is None:
        return even
    # Some writers list these in the order of scanning, not in that of the rows.
    first_error = abs((listed[0] - even[0] + 180) % 360 - 180)
    return listed if first_error < 2 * abs(span) / rays else even


def is_anticlockwise(how: Attrs) -> bool:
    """Tell whether the antenna turned anticlockwise. Only a sector's rows are then stored that way."""
    return number(how, "antspeed", "rpm") < 0


def elevations(where: Attrs, how: Attrs, rays: int) -> np.ndarray:
    """Return each ray's elevation."""
    start = _each_ray(how, "startelA", rays)
    stop = _each_ray(how, "stopelA", rays)
    if start is not None and stop is not None:
        return signed_elevation(midway(start, stop))
    for listed in (_each_ray(how, "elangles", rays), _each_ray(where, "angles", rays)):
        if listed is not None:
            return listed
    return np.full(rays, number(where, "elangle"))


def times(what: Attrs, where: Attrs, how: Attrs, rays: int) -> np.ndarray:
    """Return each ray's time: as measured, or else spread over the scan, which began at row ``a1gate``."""
    for angle in ("az", "el", ""):
        start = _each_ray(how, f"start{angle}T", rays)
        stop = _each_ray(how, f"stop{angle}T", rays)
        if start is not None and stop is not None and ((abs(start) + abs(stop)) / 2 < _LATEST_TIME).all():
            microseconds = (start + stop) / 2 * 1e6
            return microseconds.round().astype("i8").astype("M8[us]")
    first = _timestamp(what, "start")
    if np.isnat(first):
        first = _timestamp(what, "")  # the nominal time
    last = _timestamp(what, "end")
    duration = last - first if last > first else np.timedelta64(0, "us")
    rays_before = np.arange(rays) - np.nan_to_num(number(where, "a1gate"))
    is_sector = sector_width(where) > 0
    if is_anticlockwise(how) and "elangle" in where and not is_sector:
        rays_before = -rays_before
    return first + duration * ((rays_before % rays + 0.5) / rays)


def _timestamp(what: Attrs, prefix: str) -> np.datetime64:
    try:
        text = " ".join(str(what[prefix + key]).strip().zfill(6) for key in ("date", "time"))
        moment = datetime.strptime(text, "%Y%m%d %H%M%S")
    except (KeyError, ValueError):  # it is missing, or is no date
        return np.datetime64("NaT", "us")
    return np.datetime64(moment if 1900 < moment.year < 2200 else "NaT", "us")


def _each_ray(attrs: Attrs, key: str, rays: int) -> np.ndarray | None:
    """Return an array, or an older version's text such as "0:1,1:2", if it has a number for every ray."""
    stated = attrs.get(key, [])
    try:
        if isinstance(stated, str):
            ends = np.array([item.split(":") for item in stated.strip(", ").split(",")], float)
            stated = midway(ends[:, 0], ends[:, -1])
        values = np.ravel(stated).astype(float)
    except ValueError:  # it is not made of numbers
        return None
    return values if values.size == rays and np.isfinite(values).all() else None


def wavelength(how: Attrs) -> float:
    """Return the wavelength in metres. It should be in cm, but no radar's is under 0.25 cm."""
    stated = number(how, "wavelength")
    if stated > 0:
        return stated if stated < 0.25 else stated / 100
    return instrument.wavelength(number(how, "frequency"))


def radar(how: Attrs) -> instrument.RadarParameters:
    """Return the frequency and the beam widths."""
    frequency = instrument.frequency(wavelength(how))
    horizontal = number(how, "beamwH", "beamwidth")
    vertical = number(how, "beamwV", "beamwidth")
    return instrument.RadarParameters(frequency, horizontal, vertical)


def pulses(how: Attrs, rays: int) -> instrument.Pulses:
    """Return the PRFs. ODIM_H5 does not say how two of them alternate, so they count as dual PRF."""
    prfs, ray_prfs = _prfs(how, rays)
    if not prfs:
        return instrument.Pulses(np.nan if ray_prfs is None else ray_prfs)
    mode = "triple" if len(prfs) > 2 else "dual"
    return instrument.Pulses(prfs[-1] if ray_prfs is None else ray_prfs, prfs[-1] / prfs[0], mode)


def nyquist_velocity(how: Attrs, rays: int) -> tuple[np.ndarray, str]:
    """Return it in m/s, for the scan or for each ray, and where it came from. NaN is unknown."""
    stated = valid_nyquist(number(how, "NI"))
    if np.isfinite(stated):
        return stated, "file"
    prfs, ray_prfs = _prfs(how, rays)
    if len(prfs) > 2:  # with triple PRT, the two closest PRTs set the Nyquist velocity
        prt_difference = np.abs(np.diff(1 / np.array(prfs))).min()
        return valid_nyquist(wavelength(how) / (4 * prt_difference)), "prf"
    if prfs:
        return nyquist_from_prf(wavelength(how), prfs[-1], prfs[0]), "prf"
    return nyquist_from_prf(wavelength(how), np.nan if ray_prfs is None else ray_prfs), "prf"


def _prfs(how: Attrs, rays: int) -> tuple[list[float], np.ndarray | None]:
    """Return the scan's PRFs in Hz, in rising order, and each ray's PRF if ``prt`` gives it."""
    stated = [number(how, key) for key in ("lowprf", "midprf", "highprf", "prf")]
    prfs = sorted({prf for prf in stated if prf > 0})
    prt = np.ravel(how["prt"]) if isinstance(how.get("prt"), np.ndarray) else np.array([number(how, "prt")])
    ray_prfs = 1 / np.where((prt > 0) & (prt < 1), prt, np.nan)
    known = ray_prfs[np.isfinite(ray_prfs)]
    if not known.size:
        return prfs, None
    if ray_prfs.size != rays:  # it lists the PRTs of the scan
        return prfs or np.unique(known)[-3:].tolist(), None
    if alternates(known):
        if len(prfs) < 2:
            prfs = [float(known.min()), float(known.max())]
        return prfs, ray_prfs
    if len(prfs) < 2:
        return [], ray_prfs
    return prfs, None


def alternates(values: np.ndarray) -> bool:
    """Tell whether the rays' PRFs, or PRTs, change from one ray to the next more often than not."""
    ratios = np.maximum(values[1:] / values[:-1], values[:-1] / values[1:])
    changes = np.count_nonzero(ratios > instrument.SMALLEST_RATIO)
    return bool(changes > values.size / 2)
