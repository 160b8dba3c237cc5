"""The ``what``, ``where`` and ``how`` attributes of one scan that is being written.

The attributes of an ODIM_H5 input are kept while they still give the rays' angles and times, which is
tested by reading them back. All others are computed from the sweep.
"""

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from core.io import instrument
from core.io.building import number, signed_elevation
from core.io.formats.common.prepared import PreparedSweep
from core.io.formats.odim import metadata
from core.io.formats.odim.metadata import HOW, SOURCE
from core.io.formats.odim.ordering import Rows
from core.nyquist import valid_nyquist

Groups = dict[str, dict[str, Any]]  # the attributes of a what, a where and a how

ARRAYS = {
    "azimuth": ("startazA", "stopazA"),
    "elevation": ("startelA", "stopelA"),
    "time": ("startazT", "stopazT"),
}
_OF_OTHER_ROWS = ("astart", "azangles", "aztimes", "elangles")
_FIXED_ANGLES = ("az_angle", "azangle", "elangle")

_SAME_IN_CFRADIAL = {
    "beamwH": "radar_beam_width_h",
    "beamwV": "radar_beam_width_v",
    "antgainH": "radar_antenna_gain_h",
    "antgainV": "radar_antenna_gain_v",
}
_PRT_RANGE = (2e-5, 2e-2)  # s
_LONGEST_PULSE = 1e-3  # s


@dataclass
class Scan:
    """A sweep that is being written. Arrays in its ``how`` cover the rows, and then the rays with no row."""

    sweep: PreparedSweep
    rows: Rows
    axis: np.ndarray  # the range of each stored gate
    version: tuple[int, ...]
    root: Groups
    own: Groups
    of_fields: dict[str, Groups]  # by the name of the field
    leading: str | None  # the field whose attributes a reader takes for the whole sweep's
    is_from_odim: bool

    def write_grid_attrs(self, is_circle: bool) -> None:
        """Describe the rays and gates, and put the input's arrays into the order of the rows."""
        where, how, rays = self.own["where"], self.own["how"], self.sweep.times.size
        if not (self.rows.is_one_to_one and number(where, "nrays") == rays):
            for groups in (self.own, *self.of_fields.values()):
                stale = [k for k, v in groups["how"].items() if k in _OF_OTHER_ROWS or np.size(v) == rays > 1]
                _drop(groups["how"], stale)
            _drop(where, ["a1gate"])
        if is_circle:
            width = number(where, "stopaz") - number(where, "startaz")
            _drop(where, ["az_angle", "azangle", *(["startaz", "stopaz"] if width % 360 else [])])
            if self.own["what"].get("product", "AZIM") == "AZIM":
                self.own["what"]["product"] = "SCAN"
            if self.rows.start and not (self.is_from_odim and self.rows.is_one_to_one):
                how["astart"] = self.rows.start
        where |= {"nrays": self.rows.rays.size, "nbins": self.axis.size}
        self._write_ranges()
        self._write_fixed_angle()
        for name, variable in self.sweep.variables.items():
            if name.startswith(HOW) and variable.ndim == 1:
                how[name.removeprefix(HOW)] = self._stored(variable.values, np.nan)
        for name in () if self.rows.is_one_to_one else ARRAYS:
            for key, made in self._arrays(name).items():
                if key in how:
                    how[key] = np.where(self.rows.stored < 0, made, how[key])

    def needed_arrays(self) -> list[str]:
        """Return which of `ARRAYS` must be written, because the attributes do not give those values."""
        if self.rows.left_out.size:
            return list(ARRAYS)
        limits = {"azimuth": 1e-3, "elevation": 1e-3, "time": np.timedelta64(1, "ms")}
        if not self.is_from_odim:
            limits = {"elevation": 0.0}
        return [name for name in ARRAYS if name not in limits or not self._agrees(name, limits[name])]

    def write_ray_attrs(self, needed: Container[str], wanted: Container[str]) -> None:
        """Write the `needed` arrays, and those that are `wanted` because other scans have them."""
        what, where, times = self.own["what"], self.own["where"], self.sweep.times
        for name, keys in ARRAYS.items():
            if name in needed or (name in wanted and keys[0] not in self.own["how"]):
                self.own["how"] |= self._arrays(name)
                for groups in self.of_fields.values():
                    _drop(groups["how"], keys)
        stamps = stamp("start", times.min()) | stamp("end", times.max() + np.timedelta64(1, "s"))
        if "time" in needed and not self._is_during(stamps):
            what |= stamps
        elif "time" in needed or self._has_times:
            what |= stamps | what
        first = self.rows.rays[np.nan_to_num(number(where, "a1gate")).astype(int) % self.rows.rays.size]
        lag = min(times[first] - times.min(), times.max() - times[first])
        if "a1gate" not in where or (self._has_times and lag * times.size > 3 * np.ptp(times)):
            places = self.rows.places[self.sweep.as_scanned]
            where["a1gate"] = places[places < self.rows.rays.size][0]

    def inherited(self, kind: str) -> dict[str, Any]:
        """Return the attributes that apply to the velocity."""
        below = self.of_fields[self.leading][kind] if self.leading else {}
        return self.root[kind] | self.own[kind] | below

    def read_back(self, name: str) -> np.ndarray:
        """Return a coordinate of the sweep as a reader will find it."""
        where, how, count = self.inherited("where"), self.inherited("how"), self.rows.stored.size
        if name == "sweep_fixed_angle":
            return np.array(number(where, *_FIXED_ANGLES))
        if name == "range":
            return metadata.ranges(where, self.axis.size, self.version).astype(np.float32)
        if name == "time":
            return metadata.times(self.root["what"] | self.own["what"], where, how, count)[self.rows.places]
        if name == "azimuth":
            return metadata.azimuths(where, how, count)[self.rows.places] % 360
        return signed_elevation(metadata.elevations(where, how, count)[self.rows.places])

    @property
    def _has_times(self) -> bool:
        return bool(self.inherited("how").keys() & {"startazT", "startelT", "startT"})

    def _is_during(self, stamps: dict[str, str]) -> bool:
        """Tell whether the start and end that the input stated still overlap those of the rays."""
        stated, true = (
            [f"{one.get(end + 'date', '')}{one.get(end + 'time', '')}" for end in ("start", "end")]
            for one in (self.own["what"], stamps)
        )
        return stated[0] <= true[1] and true[0] <= stated[1]

    def _agrees(self, name: str, limit: Any) -> bool:
        error = self.read_back(name) - (self.sweep.times if name == "time" else self.sweep.per_ray(name))
        return bool((abs((error + 180) % 360 - 180 if name == "azimuth" else error) <= limit).all())

    def _write_ranges(self) -> None:
        axis = self.axis
        if not np.allclose(self.read_back("range"), axis, rtol=1e-6, atol=0.01):
            spacing = float(axis[-1] - axis[0]) / (axis.size - 1) if axis.size > 1 else 1.0
            unit = 1 if self.version >= (2, 4) else 1000
            self.own["where"] |= {"rscale": spacing, "rstart": (axis[0] - spacing / 2) / unit}

    def _write_fixed_angle(self) -> None:
        where, angle = self.own["where"], self.sweep.fixed_angle
        if not abs(self.read_back("sweep_fixed_angle") - angle) < 1e-3:
            _drop(where, _FIXED_ANGLES)
            where["az_angle" if self.sweep.is_rhi else "elangle"] = angle
        if self.sweep.is_rhi:
            where["angles"] = self._stored(self.sweep.per_ray("elevation"), np.nan)

    def _stored(self, values: np.ndarray, padding: Any) -> np.ndarray:
        stored = self.rows.stored
        return values[stored] if (stored >= 0).all() else np.where(stored < 0, padding, values[stored])

    def _arrays(self, name: str) -> dict[str, np.ndarray]:
        """Return where or when each row starts and stops. An empty row has the time of the ray before it."""
        stored, half = self.rows.stored, 0.0
        if name == "time":
            filled = np.flatnonzero(stored >= 0)
            before = filled[np.searchsorted(filled, np.arange(stored.size), "right") - 1]
            middle = self.sweep.times[stored[before]].astype("i8") / 1e6
        elif name == "elevation":
            middle = self._stored(self.sweep.per_ray(name).astype("f8"), self.sweep.fixed_angle)
        else:
            width = 360 / self.rows.rays.size
            even = self.rows.start + (np.arange(stored.size) + 0.5) * width
            middle = self._stored(self.sweep.per_ray(name).astype("f8"), even)
            step = min(float(np.median(abs(np.diff(middle)))) if middle.size > 1 else 0.0, width, 90.0)
            half = np.ceil(step * 512) / 1024  # a binary fraction, which leaves the middle exact
        ends = ((middle - half) % 360, (middle + half) % 360) if name == "azimuth" else (middle, middle)
        return dict(zip(ARRAYS[name], ends, strict=True))


def stamp(prefix: str, moment: np.datetime64) -> dict[str, str]:
    """Return a date and a time as ODIM_H5 writes them."""
    when = moment.astype("M8[s]").item()
    return {f"{prefix}date": f"{when:%Y%m%d}", f"{prefix}time": f"{when:%H%M%S}"}


def _drop(attrs: dict[str, Any], keys: Container[str]) -> None:
    for key in [key for key in attrs if key in keys]:
        del attrs[key]


def source_attr(attrs: Mapping[str, Any]) -> str:
    """Return ``what/source``. It must identify the radar, and the WMO number 0 says that it has none."""
    place = str(attrs.get("instrument_name") or attrs.get("site_name") or "unknown")
    stated = str(attrs.get(SOURCE) or "PLC:" + " ".join(re.sub("[,;:]", " ", place).split()))
    if re.search(r"(^|[,;])\s*(NOD|RAD|WMO):[^,;]", stated):
        return stated
    number = str(attrs.get("wmo__id", ""))
    return f"WMO:{number if re.fullmatch('[0-9]{5,7}', number) else 0},{stated}"


def radar_attrs(variables: Mapping[str, xr.Variable], stated: Mapping[str, Any]) -> dict[str, float]:
    """Return the constants among `variables` that the ``how`` attributes `stated` lack."""
    how = {key: _typical(variables, name) for key, name in _SAME_IN_CFRADIAL.items()}
    if "beamwidth" in stated or "beamwH" in stated:
        del how["beamwH"], how["beamwV"]
    else:
        how["beamwidth"] = how["beamwH"]  # the older name, which vol2bird and BALTRAD know
    if np.isnan(metadata.wavelength(stated)):
        how["wavelength"] = 100 * instrument.wavelength(_typical(variables, "frequency"))
    return {key: value for key, value in how.items() if value > 0 and not stated.get(key, 0)}


def pulse_attrs(
    sweep: PreparedSweep, stated: Mapping[str, Any], version: tuple[int, ...]
) -> dict[str, float]:
    """Return the PRFs and the pulse width, unless `stated` has them."""
    how = {}
    if "pulsewidth" not in stated and (width := _typical(sweep.variables, "pulse_width")) < _LONGEST_PULSE:
        how["pulsewidth"] = width if version >= (2, 4) else round(width * 1e6, 6)
    prt = _positive(sweep.variables, "prt")
    prt = prt[(prt >= _PRT_RANGE[0]) & (prt <= _PRT_RANGE[1])]
    if not prt.size or stated.keys() & {"highprf", "lowprf", "prf", "prt"}:
        return how
    mode = str(sweep.per_ray("prt_mode", "")[0]).lower()
    ratio = _typical(sweep.variables, "prt_ratio")
    changes = np.maximum(prt[1:] / prt[:-1], prt[:-1] / prt[1:]) > instrument.SMALLEST_RATIO
    high = low = 1 / _most_common(prt)
    if 2 * changes.sum() > prt.size:
        high, low = 1 / prt.min(), 1 / prt.max()
    elif max(ratio, 1 / ratio) > instrument.SMALLEST_RATIO and not mode.startswith("fixed"):
        low = high * min(ratio, 1 / ratio)
    elif mode.startswith(("dual", "stag", "triple")):
        return how | {"highprf": round(high, 3)}
    return how | {"highprf": round(high, 3), "lowprf": round(low, 3)}


def nyquist_attrs(sweep: PreparedSweep, warnings: list[str]) -> dict[str, float]:
    """Return ``NI``, if it is known."""
    limits = valid_nyquist(sweep.per_ray("nyquist_velocity"))
    if not (limits := limits[np.isfinite(limits)]).size:
        return {}
    if np.ptp(limits) > 0.01:
        warnings.append(
            "The Nyquist velocity changes from ray to ray, but ODIM_H5 has one for each sweep: "
            "other programs will see the most common one. CfRadial keeps them all."
        )
    return {"NI": _most_common(limits)}


def _positive(variables: Mapping[str, xr.Variable], name: str) -> np.ndarray:
    if name not in variables or variables[name].dtype.kind not in "iuf":
        return np.empty(0)
    values = np.ravel(variables[name].values).astype(float)
    return values[np.isfinite(values) & (values > 0)]


def _typical(variables: Mapping[str, xr.Variable], name: str) -> float:
    return _most_common(values) if (values := _positive(variables, name)).size else np.nan


def _most_common(values: np.ndarray) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])
