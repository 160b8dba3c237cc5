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

_LONGEST_LEGEND = 4096

Attrs = Mapping[str, Any]


def groups(owner: h5py.Group) -> dict[str, dict[str, Any]]:
    """Return the attributes of a group's own ``what``, ``where`` and ``how``, as text, numbers and arrays."""
    return {
        kind: _attributes(owner[kind], [] if kind == "how" else None) if kind in owner else {}
        for kind in KINDS
    }


def _attributes(group: h5py.HLObject, seen: list[h5py.HLObject] | None) -> dict[str, Any]:
    """Return a group's attributes. With a list of the groups already `seen`, include its subgroups'."""
    found = {key: plain(value) for key, value in hdf5.attributes(group).items()}
    if seen is not None and isinstance(group, h5py.Group):
        seen.append(group)
        for name in sorted(name for name in group if isinstance(name, str)):
            if isinstance(below := group.get(name), h5py.Group) and below not in seen:
                found |= {f"{name}{BELOW}{key}": value for key, value in _attributes(below, seen).items()}
    return {key: value for key, value in found.items() if value is not None}


def plain(stored: Any) -> Any:
    """Return an attribute as text, a number or an array of numbers, or None if it is none of these."""
    if isinstance(stored, str | bytes):
        return hdf5.text(stored)
    values = np.asarray(stored)
    if values.dtype.kind in "iuf":
        return values if values.ndim else values.item()
    if values.dtype.kind == "b" or all(isinstance(item, str | bytes) for item in values.flat):
        return ",".join(str(item) if values.dtype.kind == "b" else plain(item) for item in values.flat)
    return None


def as_attrs(stated: Mapping[str, Mapping[str, Any]], without: Container[str] = ()) -> dict[str, Any]:
    """Flatten the result of `groups` to ``odim_*`` attributes, except those listed like "what/gain"."""
    return {
        f"odim_{kind}_{key}": value
        for kind, attrs in stated.items()
        for key, value in attrs.items()
        if f"{kind}/{key}" not in without and not key.startswith("ringfold_")
    }


def from_attrs(attrs: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Undo `as_attrs`."""
    stated: dict[str, dict[str, Any]] = {kind: {} for kind in KINDS}
    for name, value in attrs.items():
        if found := name.startswith("odim_") and re.fullmatch(r"odim_(what|where|how)_(.+)", name):
            stated[found[1]][found[2]] = value
    return stated


def version(conventions: object) -> tuple[int, ...]:
    """Return (2, 3) for "ODIM_H5/V2_3"."""
    stated = re.search(r"V(\d{1,4})[_.](\d{1,4})", str(conventions))
    return tuple(map(int, stated.groups())) if stated else (2, 0)


def field_name(quantity: object, group: str, owner: str | None, taken: Container[str]) -> str:
    """Name an array by its quantity, or else by its group and the field that it belongs to."""
    name = str(quantity or (f"{owner}_{group}" if owner else group)).strip().replace("/", "_")
    while name in taken or name in ("azimuth", "elevation", "range", "time", RAY):
        name += "_"
    return name


def legend_text(table: h5py.HLObject) -> str | None:
    """Return a table of classes as JSON, or None if it is not a table of text and numbers."""
    if not isinstance(table, h5py.Dataset) or not table.dtype.names or not 0 < table.size <= _LONGEST_LEGEND:
        return None
    rows = np.ravel(table[()])
    columns = {name: [plain(item) for item in rows[name]] for name in table.dtype.names}
    fits = all(isinstance(item, str | int | float) for column in columns.values() for item in column)
    return json.dumps(columns) if fits else None


def legend_table(text: str) -> np.ndarray | None:
    """Undo `legend_text`. Return None for anything else."""
    try:
        columns = {name: np.array(items) for name, items in json.loads(text).items()}
        for name, column in columns.items():
            if column.dtype.kind == "U":
                encoded = np.char.encode(column, "utf-8")
                columns[name] = encoded.astype(f"S{encoded.itemsize + 1}")
        table = np.rec.fromarrays(list(columns.values()), [(key, one.dtype) for key, one in columns.items()])
    except (ValueError, TypeError, AttributeError, IndexError):
        return None
    return None if table.dtype.hasobject else np.asarray(table)


def ranges(where: Attrs, gates: int, version: tuple[int, ...]) -> np.ndarray:
    """Return the range of each gate's centre in metres. ``rstart`` was in km until version 2.4."""
    start = np.nan_to_num(number(where, "rstart")) * (1 if version >= (2, 4) else 1000)
    spacing = number(where, "rscale") if "rscale" in where else number(where, "range") * 1000 / gates
    return start + (np.arange(gates) + 0.5) * spacing


def azimuths(where: Attrs, how: Attrs, rays: int) -> np.ndarray:
    """Return each ray's azimuth: as measured if the file says, and else evenly spaced."""
    if (start := _each_ray(how, "startazA", rays)) is not None:
        stop = _each_ray(how, "stopazA", rays)
        step = np.median((np.diff(start) + 180) % 360 - 180) if rays > 1 else 0.0
        return midway(start, start + step if stop is None else stop)
    if np.isfinite(fixed := number(where, "az_angle", "azangle")):
        return np.full(rays, fixed)
    first, span = np.nan_to_num(number(how, "astart")), 360.0
    if np.isfinite(width := number(where, "stopaz") - number(where, "startaz")) and width % 360:
        first, span = number(where, "startaz"), width % 360 - 360 * is_anticlockwise(how)
    even = (first + (np.arange(rays) + 0.5) * span / rays) % 360
    listed = _each_ray(how, "azangles", rays)
    # Some writers list these in the order of scanning, not in that of the rows.
    agrees = listed is not None and abs((listed[0] - even[0] + 180) % 360 - 180) < 2 * abs(span) / rays
    return listed if listed is not None and agrees else even


def is_anticlockwise(how: Attrs) -> bool:
    """Tell whether the antenna turned anticlockwise. Only a sector's rows are then stored that way."""
    return number(how, "antspeed", "rpm") < 0


def elevations(where: Attrs, how: Attrs, rays: int) -> np.ndarray:
    """Return each ray's elevation."""
    start, stop = (_each_ray(how, key, rays) for key in ("startelA", "stopelA"))
    if start is not None and stop is not None:
        return signed_elevation(midway(start, stop))
    for listed in (_each_ray(how, "elangles", rays), _each_ray(where, "angles", rays)):
        if listed is not None:
            return listed
    return np.full(rays, number(where, "elangle"))


def times(what: Attrs, where: Attrs, how: Attrs, rays: int) -> np.ndarray:
    """Return each ray's time: as measured, or else spread over the scan, which began at row ``a1gate``."""
    for kind in ("az", "el", ""):
        start, stop = (_each_ray(how, f"{end}{kind}T", rays) for end in ("start", "stop"))
        if start is not None and stop is not None and (abs(start) + abs(stop) < 9e9).all():
            return ((start + stop) * 5e5).round().astype("i8").astype("M8[us]")
    first, last = _timestamp(what, "start"), _timestamp(what, "end")
    first = _timestamp(what, "") if np.isnat(first) else first
    length = last - first if last > first else np.timedelta64(0, "us")
    turn = np.arange(rays) - np.nan_to_num(number(where, "a1gate"))
    is_sector = (number(where, "stopaz") - number(where, "startaz")) % 360 > 0
    turn = (-turn if is_anticlockwise(how) and "elangle" in where and not is_sector else turn) % rays
    return first + length * ((turn + 0.5) / rays)


def _timestamp(what: Attrs, prefix: str) -> np.datetime64:
    try:
        text = " ".join(str(what[prefix + key]).strip().zfill(6) for key in ("date", "time"))
        moment = datetime.strptime(text, "%Y%m%d %H%M%S")
    except (KeyError, ValueError):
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
    except ValueError:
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
    widths = (number(how, key, "beamwidth") for key in ("beamwH", "beamwV"))
    return instrument.RadarParameters(instrument.frequency(wavelength(how)), *widths)


def pulses(how: Attrs, rays: int) -> instrument.Pulses:
    """Return the PRFs. ODIM_H5 does not say how two of them alternate, so they count as dual PRF."""
    rates, each = _rates(how, rays)
    if not rates:
        return instrument.Pulses(np.nan if each is None else each)
    mode = "triple" if len(rates) > 2 else "dual"
    return instrument.Pulses(rates[-1] if each is None else each, rates[-1] / rates[0], mode)


def nyquist_velocity(how: Attrs, rays: int) -> tuple[np.ndarray, str]:
    """Return it in m/s, for the scan or for each ray, and where it came from. NaN is unknown."""
    if np.isfinite(stated := valid_nyquist(number(how, "NI"))):
        return stated, "file"
    rates, each = _rates(how, rays)
    if len(rates) > 2:  # the two closest intervals set the limit of triple PRT
        step = np.abs(np.diff(1 / np.array(rates))).min()
        return valid_nyquist(wavelength(how) / (4 * step)), "prf"
    if rates:
        return nyquist_from_prf(wavelength(how), rates[-1], rates[0]), "prf"
    return nyquist_from_prf(wavelength(how), np.nan if each is None else each), "prf"


def _rates(how: Attrs, rays: int) -> tuple[list[float], np.ndarray | None]:
    """Return the alternating PRFs in Hz, in rising order, and each ray's PRF if ``prt`` gives it."""
    rates = sorted({rate for key in ("lowprf", "midprf", "highprf", "prf") if (rate := number(how, key)) > 0})
    prt = np.ravel(how["prt"]) if isinstance(how.get("prt"), np.ndarray) else np.array([number(how, "prt")])
    each = 1 / np.where((prt > 0) & (prt < 1), prt, np.nan)
    known = each[np.isfinite(each)]
    if not known.size:
        return rates, None
    if each.size != rays:
        return rates or np.unique(known)[-3:].tolist(), None
    changes = np.maximum(known[1:] / known[:-1], known[:-1] / known[1:]) > instrument.SMALLEST_RATIO
    if 2 * changes.sum() > known.size:
        return rates if len(rates) > 1 else [float(known.min()), float(known.max())], each
    return ([], each) if len(rates) < 2 else (rates, None)
