"""The ``what``, ``where`` and ``how`` attributes of one scan that is being written.

The attributes of an ODIM_H5 input are kept while they still give the rays' angles and times, which is
tested by reading them back. All others are computed from the sweep.
"""

import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from core.io import instrument
from core.io.building import number, signed_elevation
from core.io.formats.common.prepared import PreparedSweep
from core.io.formats.common.range_axis import Placement
from core.io.formats.odim import metadata
from core.io.formats.odim.metadata import FIXED_ANGLES, HOW, SOURCE, VELOCITY, Groups
from core.io.formats.odim.ordering import DataGroup, Rows
from core.nyquist import valid_nyquist

# For each coordinate, the arrays of ``how`` that say where or when each ray starts and stops.
RAY_ARRAYS = {
    "azimuth": ("startazA", "stopazA"),
    "elevation": ("startelA", "stopelA"),
    "time": ("startazT", "stopazT"),
}
_ROW_ATTRS = ("astart", "azangles", "aztimes", "elangles")  # these hold only for the input's own rows
_SAME_ANGLE = 1e-3  # degrees: a smaller difference is rounding
_SAME_TIME = np.timedelta64(1, "ms")

_SAME_IN_CFRADIAL = {
    "beamwH": "radar_beam_width_h",
    "beamwV": "radar_beam_width_v",
    "antgainH": "radar_antenna_gain_h",
    "antgainV": "radar_antenna_gain_v",
}
# No radar is outside these bounds, so such a value is a fill value or in another unit.
_SHORTEST_PRT = 2e-5  # s
_LONGEST_PRT = 2e-2  # s
_LONGEST_PULSE = 1e-3  # s


@dataclass
class Scan:
    """A sweep that is being written. Arrays in its ``how`` cover the rows, and then the rays with no row."""

    sweep: PreparedSweep
    rows: Rows
    place: Placement
    data_groups: list[DataGroup]
    version: tuple[int, ...]
    root: Groups
    own: Groups
    of_fields: dict[str, Groups]  # by the name of the field
    is_from_odim: bool

    @property
    def gates(self) -> int:
        return self.place.axis.size

    @property
    def velocity(self) -> str | None:
        """The field whose attributes a reader takes for the whole sweep's."""
        for group in self.data_groups:
            if VELOCITY.fullmatch(group.read_as):
                return group.field
        return None

    def inherited(self, kind: str) -> dict[str, Any]:
        """Return the attributes of ``what``, ``where`` or ``how`` that apply to the velocity."""
        attrs = self.root[kind] | self.own[kind]
        if self.velocity is not None:
            attrs |= self.of_fields[self.velocity][kind]
        return attrs

    def read_back(self, name: str) -> np.ndarray:
        """Return a coordinate of the sweep as a reader will find it."""
        where = self.inherited("where")
        how = self.inherited("how")
        count = self.rows.stored.size
        if name == "sweep_fixed_angle":
            return np.array(metadata.fixed_angle(where))
        if name == "range":
            return metadata.ranges(where, self.gates, self.version).astype(np.float32)
        if name == "time":
            return metadata.times(self.root["what"] | self.own["what"], where, how, count)[self.rows.places]
        if name == "azimuth":
            return metadata.azimuths(where, how, count)[self.rows.places] % 360
        return signed_elevation(metadata.elevations(where, how, count)[self.rows.places])

    def write_grid_attrs(self, is_circle: bool) -> None:
        """Describe the rays and gates, and put the input's arrays into the order of the rows."""
        where = self.own["where"]
        has_input_rows = self.rows.is_one_to_one and number(where, "nrays") == self.sweep.times.size
        if not has_input_rows:
            self._drop_row_attrs()
        if is_circle:
            self._write_circle()
        where["nrays"] = self.rows.rays.size
        where["nbins"] = self.gates
        self._write_ranges()
        self._write_fixed_angle()
        how = self.own["how"]
        for name, variable in self.sweep.variables.items():
            if name.startswith(HOW) and variable.ndim == 1:
                how[name.removeprefix(HOW)] = self._in_rows(variable.values, padding=np.nan)
        if not self.rows.is_one_to_one:  # the empty rows need angles and times too
            for name in RAY_ARRAYS:
                for key, computed in self._ray_arrays(name).items():
                    if key in how:
                        how[key] = np.where(self.rows.stored < 0, computed, how[key])

    def needed_arrays(self) -> list[str]:
        """Return which of `RAY_ARRAYS` must be written, because the attributes do not give those values."""
        if self.rows.left_out.size:
            return list(RAY_ARRAYS)
        if self.is_from_odim:
            tolerances = {"azimuth": _SAME_ANGLE, "elevation": _SAME_ANGLE, "time": _SAME_TIME}
            return [name for name in RAY_ARRAYS if not self._reads_back(name, tolerances[name])]
        if self._reads_back("elevation", tolerance=0.0):
            return ["azimuth", "time"]
        return list(RAY_ARRAYS)

    def write_ray_attrs(self, needed: Container[str], in_other_scans: Container[str]) -> None:
        """Write the `needed` arrays and those that other scans have, then the start and end of the scan."""
        for name, keys in RAY_ARRAYS.items():
            is_missing = keys[0] not in self.own["how"]
            if name in needed or (name in in_other_scans and is_missing):
                self.own["how"] |= self._ray_arrays(name)
                for groups in self.of_fields.values():
                    _drop(groups["how"], keys)
        what = self.own["what"]
        times = self.sweep.times
        stamps = stamp("start", times.min()) | stamp("end", times.max() + np.timedelta64(1, "s"))
        if "time" in needed and not _overlap_in_time(what, stamps):
            what |= stamps
        elif "time" in needed or self._has_ray_times:
            for key, value in stamps.items():
                what.setdefault(key, value)
        self._write_first_row()

    @property
    def _has_ray_times(self) -> bool:
        return bool(self.inherited("how").keys() & {"startazT", "startelT", "startT"})

    def _reads_back(self, name: str, tolerance: Any) -> bool:
        """Tell whether the attributes give each ray's azimuth, elevation or time."""
        actual = self.sweep.times if name == "time" else self.sweep.per_ray(name)
        error = self.read_back(name) - actual
        if name == "azimuth":
            error = (error + 180) % 360 - 180
        return bool((abs(error) <= tolerance).all())

    def _drop_row_attrs(self) -> None:
        """Drop what the input stated for each of its rows."""
        rays = self.sweep.times.size
        for groups in (self.own, *self.of_fields.values()):
            how = groups["how"]
            _drop(how, [key for key in how if rays > 1 and np.size(how[key]) == rays])
            _drop(how, _ROW_ATTRS)
        _drop(self.own["where"], ["a1gate"])

    def _write_circle(self) -> None:
        """Describe the rows as a full circle, even if the input was a sector."""
        where = self.own["where"]
        _drop(where, ["az_angle", "azangle"])
        if metadata.sector_width(where) != 0:
            _drop(where, ["startaz", "stopaz"])
        if self.own["what"].get("product", "AZIM") == "AZIM":
            self.own["what"]["product"] = "SCAN"
        keeps_input_rows = self.is_from_odim and self.rows.is_one_to_one
        if self.rows.start and not keeps_input_rows:
            self.own["how"]["astart"] = self.rows.start

    def _write_ranges(self) -> None:
        axis = self.place.axis
        if np.allclose(self.read_back("range"), axis, rtol=1e-6, atol=0.01):
            return
        spacing = float(axis[-1] - axis[0]) / (axis.size - 1) if axis.size > 1 else 1.0
        self.own["where"]["rscale"] = spacing
        self.own["where"]["rstart"] = (axis[0] - spacing / 2) / metadata.rstart_unit(self.version)

    def _write_fixed_angle(self) -> None:
        where = self.own["where"]
        is_stated = abs(self.read_back("sweep_fixed_angle") - self.sweep.fixed_angle) < _SAME_ANGLE
        if not is_stated:
            _drop(where, FIXED_ANGLES)
            key = "az_angle" if self.sweep.is_rhi else "elangle"
            where[key] = self.sweep.fixed_angle
        if self.sweep.is_rhi:
            where["angles"] = self._in_rows(self.sweep.per_ray("elevation"), padding=np.nan)

    def _write_first_row(self) -> None:
        """Write ``a1gate``, the row that was scanned first, unless the input's still fits the rays' times."""
        where = self.own["where"]
        times = self.sweep.times
        rows = self.rows.rays.size
        stated_row = np.nan_to_num(number(where, "a1gate")).astype(int) % rows
        stated_time = times[self.rows.rays[stated_row]]
        from_either_end = min(stated_time - times.min(), times.max() - stated_time)
        is_over_three_rays_off = from_either_end * times.size > 3 * np.ptp(times)
        if "a1gate" not in where or (self._has_ray_times and is_over_three_rays_off):
            places = self.rows.places[self.sweep.scan_order]
            where["a1gate"] = places[places < rows][0]

    def _in_rows(self, values: np.ndarray, padding: Any) -> np.ndarray:
        """Put a value for each ray into the stored order, with `padding` in the empty rows."""
        stored = self.rows.stored
        if (stored >= 0).all():
            return values[stored]
        return np.where(stored < 0, padding, values[stored])

    def _ray_arrays(self, name: str) -> dict[str, np.ndarray]:
        """Return the two of `RAY_ARRAYS` that say where or when each row starts and stops."""
        start_key, stop_key = RAY_ARRAYS[name]
        stored = self.rows.stored
        if name == "time":  # an empty row has the time of the ray before it
            filled = np.flatnonzero(stored >= 0)
            last_filled = filled[np.searchsorted(filled, np.arange(stored.size), "right") - 1]
            seconds = self.sweep.times[stored[last_filled]].astype("i8") / 1e6
            return {start_key: seconds, stop_key: seconds}
        angles = self.sweep.per_ray(name).astype("f8")
        if name == "elevation":
            elevation = self._in_rows(angles, padding=self.sweep.fixed_angle)
            return {start_key: elevation, stop_key: elevation}
        row_width = 360 / self.rows.rays.size
        row_middles = self.rows.start + (np.arange(stored.size) + 0.5) * row_width
        azimuth = self._in_rows(angles, padding=row_middles)
        step = float(np.median(abs(np.diff(azimuth)))) if azimuth.size > 1 else 0.0
        ray_width = min(step, row_width, 90.0)
        half_width = np.ceil(ray_width * 512) / 1024  # a binary fraction, which leaves the middle exact
        return {start_key: (azimuth - half_width) % 360, stop_key: (azimuth + half_width) % 360}


def stamp(prefix: str, moment: np.datetime64) -> dict[str, str]:
    """Return a date and a time as ODIM_H5 writes them."""
    when = moment.astype("M8[s]").item()
    return {f"{prefix}date": f"{when:%Y%m%d}", f"{prefix}time": f"{when:%H%M%S}"}


def _overlap_in_time(what: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Tell whether two periods overlap. Each is given by the start and end attributes of ``what``."""

    def moment(attrs: Mapping[str, Any], prefix: str) -> str:
        return f"{attrs.get(prefix + 'date', '')}{attrs.get(prefix + 'time', '')}"

    return moment(what, "start") <= moment(other, "end") and moment(other, "start") <= moment(what, "end")


def _drop(attrs: dict[str, Any], keys: Iterable[str]) -> None:
    for key in keys:
        attrs.pop(key, None)


def source_attr(attrs: Mapping[str, Any]) -> str:
    """Return ``what/source``. It must identify the radar, and the WMO number 0 says that it has none."""
    if attrs.get(SOURCE):
        source = str(attrs[SOURCE])
    else:
        place = str(attrs.get("instrument_name") or attrs.get("site_name") or "unknown")
        words = re.sub("[,;:]", " ", place).split()
        source = "PLC:" + " ".join(words)
    if re.search(r"(^|[,;])\s*(NOD|RAD|WMO):[^,;]", source):
        return source
    wmo_number = str(attrs.get("wmo__id", ""))
    if not re.fullmatch("[0-9]{5,7}", wmo_number):
        wmo_number = "0"
    return f"WMO:{wmo_number},{source}"


def radar_attrs(variables: Mapping[str, xr.Variable], stated: Mapping[str, Any]) -> dict[str, float]:
    """Return the beam widths, antenna gains and wavelength in `variables`, unless `stated` has them."""
    how = {key: _typical(variables, name) for key, name in _SAME_IN_CFRADIAL.items()}
    if "beamwidth" in stated or "beamwH" in stated:
        del how["beamwH"], how["beamwV"]
    else:
        how["beamwidth"] = how["beamwH"]  # the older name, which vol2bird and BALTRAD know
    if np.isnan(metadata.wavelength(stated)):
        how["wavelength"] = 100 * instrument.wavelength(_typical(variables, "frequency"))  # cm
    return {key: value for key, value in how.items() if value > 0 and not stated.get(key, 0)}


def pulse_attrs(
    sweep: PreparedSweep, stated: Mapping[str, Any], version: tuple[int, ...]
) -> dict[str, float]:
    """Return the pulse width and the PRFs, unless `stated` has them."""
    how = {}
    seconds = _typical(sweep.variables, "pulse_width")
    if "pulsewidth" not in stated and seconds < _LONGEST_PULSE:
        how["pulsewidth"] = seconds if version >= (2, 4) else round(seconds * 1e6, 6)  # µs before 2.4
    if stated.keys().isdisjoint({"highprf", "lowprf", "prf", "prt"}):
        how |= _prf_attrs(sweep)
    return how


def _prf_attrs(sweep: PreparedSweep) -> dict[str, float]:
    """Return ``highprf`` and ``lowprf`` in Hz, as far as they are known."""
    prt = _positive(sweep.variables, "prt")
    prt = prt[(prt >= _SHORTEST_PRT) & (prt <= _LONGEST_PRT)]
    if not prt.size:
        return {}
    mode = str(sweep.per_ray("prt_mode", "")[0]).lower()
    ratio = _typical(sweep.variables, "prt_ratio")
    high = 1 / _most_common(prt)
    if metadata.alternates(prt):
        high = 1 / prt.min()
        low = 1 / prt.max()
    elif max(ratio, 1 / ratio) > instrument.SMALLEST_RATIO and not mode.startswith("fixed"):
        low = high * min(ratio, 1 / ratio)
    elif mode.startswith(("dual", "stag", "triple")):  # there is a lower PRF, but it is not known
        return {"highprf": round(high, 3)}
    else:
        low = high
    return {"highprf": round(high, 3), "lowprf": round(low, 3)}


def nyquist_attrs(sweep: PreparedSweep, warnings: list[str]) -> dict[str, float]:
    """Return ``NI``, if it is known."""
    nyquist = valid_nyquist(sweep.per_ray("nyquist_velocity"))
    nyquist = nyquist[np.isfinite(nyquist)]
    if not nyquist.size:
        return {}
    if np.ptp(nyquist) > 0.01:  # m/s
        warnings.append(
            "The Nyquist velocity changes from ray to ray, but ODIM_H5 has one for each sweep: "
            "other programs will see the most common one. CfRadial keeps them all."
        )
    return {"NI": _most_common(nyquist)}


def _positive(variables: Mapping[str, xr.Variable], name: str) -> np.ndarray:
    """Return a variable's positive values, if it has any."""
    if name not in variables or variables[name].dtype.kind not in "iuf":
        return np.empty(0)
    values = np.ravel(variables[name].values).astype(float)
    return values[np.isfinite(values) & (values > 0)]


def _typical(variables: Mapping[str, xr.Variable], name: str) -> float:
    """Return a variable's most common positive value, or NaN."""
    values = _positive(variables, name)
    return _most_common(values) if values.size else np.nan


def _most_common(values: np.ndarray) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])
