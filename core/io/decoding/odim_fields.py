"""The arrays of an ODIM_H5 scan: its quantities and quality fields, with their names and values."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import h5py
import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import building, hdf5
from core.io.decoding import odim_metadata, odim_pulses
from core.io.decoding.binary import look_up
from core.io.decoding.odim_rays import Attrs, number
from core.nyquist import stated as nyquist

VELOCITY = re.compile(r"U?VRAD[HV]?")
PACKING_KEYS = ("what/quantity", "what/gain", "what/offset", "what/nodata", "what/undetect")

_WIDTH = re.compile(r"U?WRAD[HV]?")
_TOTAL = {"long_name": "Total (uncorrected) reflectivity factor", "units": "dBZ"}


@dataclass(frozen=True)
class Level:
    """A group, with the attributes that hold for it: its own, over those of the groups above."""

    name: str
    group: h5py.Group
    own: dict[str, dict[str, Any]]
    what: Attrs
    where: Attrs
    how: Attrs

    @classmethod
    def of(cls, name: str, group: h5py.Group, above: "Level | None" = None) -> "Level":
        own = odim_metadata.groups(group)
        return cls(
            name, group, own, *({**getattr(above, kind, {}), **own[kind]} for kind in odim_metadata.KINDS)
        )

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
        small = raw.dtype.kind in "iu" and raw.itemsize <= 2
        if not small:
            is_whole = raw.dtype.kind in "iu" and (gain, offset) == (1, 0)  # such as 32 flags
            if is_whole and not np.isin(raw, [nodata, undetect]).any():
                return xr.Variable(building.GATES, raw, self.attrs)
            values = _values(raw, gain, offset, nodata, undetect, "f8" if is_whole else "f4")
            return xr.Variable(building.GATES, values, self.attrs)
        values = _table(raw.dtype, gain, offset, nodata, undetect)
        made = building.packed(look_up(values, raw.view(f"u{raw.itemsize}")), raw.dtype, gain, offset)
        made.attrs = self.attrs
        made.encoding[odim_metadata.NO_DATA_CODES] = tuple(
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
        limits = np.unique(odim_pulses.nyquist_velocity(how, len(raw))[0])
        if limits.size > 1 or np.isnan(whole := float(limits[0])):
            raise RadarDataError(
                f"{name} is stored as a fraction of the Nyquist velocity, which this file does not give. "
                "Add it to the file as /how/NI, in m/s."
            )
        if _WIDTH.fullmatch(name):  # which dual PRF does not extend
            single = nyquist.from_prf(odim_pulses.wavelength(how), number(how, "highprf", "prf"))
            whole = float(np.fmin(single, whole))
        return gain * whole, offset * whole


def _values(
    codes: np.ndarray, gain: float, offset: float, nodata: float, undetect: float, dtype: str = "f4"
) -> np.ndarray:
    with np.errstate(all="ignore"):
        values = (codes if (gain, offset) == (1, 0) else codes * gain + offset).astype(dtype)
        values[codes == undetect] = odim_metadata.UNDETECT
        values[codes == nodata] = np.nan
    return values


@lru_cache(16)
def _table(dtype: np.dtype, *packing: float) -> np.ndarray:
    """Return the value of every code, in the order of their bits."""
    gain, offset, nodata, undetect = packing
    codes = np.arange(256**dtype.itemsize, dtype=f"u{dtype.itemsize}").view(dtype)
    return _values(codes, gain, offset, nodata, undetect)


def of_scan(scan: Level) -> dict[str, Field]:
    """Find a scan's quantities, then its own quality fields, then those of each quantity."""
    found: dict[str, Field] = {}
    owners: list[tuple[str | None, Level]] = [(None, scan)]
    for level in scan.numbered("data"):
        owners.append((_add(found, level, None), level))
    for owner, holder in owners:
        for level in holder.numbered("quality", inherit=False):
            _add(found, level, owner)
    return found


def _add(found: dict[str, Field], level: Level, owner: str | None) -> str | None:
    array = level.group["data"] if "data" in level.group else None  # noqa: SIM401  (get would hide damage)
    if not isinstance(array, h5py.Dataset) or len(shape := array.shape or ()) != 2 or 0 in shape:
        return None
    quantity, is_quality = level.what.get("quantity"), level.name.startswith("quality")
    name = odim_metadata.field_name(quantity, level.name, owner, found)
    attrs = dict(_TOTAL) if name in ("TH", "TV") else {}
    attrs |= odim_metadata.as_attrs(level.own | {"where": {}}, without=PACKING_KEYS)
    if quantity and (is_quality or quantity != name):
        attrs[odim_metadata.QUANTITY] = quantity
    if is_quality:
        attrs |= {odim_metadata.GROUP: level.name} | ({odim_metadata.OWNER: owner} if owner else {})
    if legend := odim_metadata.legend_text(level.group.get("legend")):
        attrs[odim_metadata.LEGEND] = legend
    found[name] = Field(level, array, array.shape, attrs)
    return name
