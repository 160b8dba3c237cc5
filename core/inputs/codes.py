"""Masking the no-data codes that plain xradar, or the maker of an array, left among the velocities."""

import numpy as np
import xarray as xr

from core.sweep import no_data, units

_MOST_CODES = 4
_SURELY_WIND = 50.0  # m/s: with no Nyquist velocity to go by, nothing slower is taken for a code
_PAST_NYQUIST = 1.2  # some radars report speeds of up to this many times their Nyquist velocity
_SPENT = ("_Undetect", "_FillValue", "missing_value")


def without_fill_codes(values: np.ndarray, nyquist: float | None, notes: list[str]) -> np.ndarray:
    """Blank values such as -128 or -9999: a few numbers, far beyond Vn and apart from all the others."""
    limit = _PAST_NYQUIST * nyquist if nyquist else _SURELY_WIND
    if values.dtype.kind not in "fiu" or not values.size:
        return values
    if not (np.fmax.reduce(values, None) > limit or np.fmin.reduce(values, None) < -limit):
        return values
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    speeds = levels.astype(float)
    codes = [*_apart(speeds, counts, limit), *(-code for code in _apart(-speeds[::-1], counts[::-1], limit))]
    if not codes or len(codes) == levels.size:
        return values
    listed = " and ".join(f"{code:g}" for code in codes)
    notes.append(f"The velocity holds {listed}, which is no wind. It was read as 'no data'.")
    return np.where(np.isin(values, np.array(codes, values.dtype)), np.float32("nan"), values)


def _apart(levels: np.ndarray, counts: np.ndarray, limit: float) -> list[float]:
    """Return the lowest levels, up to the last wide gap among the first few."""
    for last in reversed(range(min(_MOST_CODES, levels.size - 1))):
        code = levels[last]
        if code < -limit and levels[last + 1] - code > max(5.0, 0.2 * min(abs(code), 100)):
            made_up = code < -no_data.CODES_BEYOND or (code <= -64 and round(code, 3) * 2 % 1 == 0)
            if made_up or counts[: last + 1].sum() >= 20:
                return list(levels[: last + 1])
    return []


def decoded(variable: xr.Variable, nyquist: float | None, notes: list[str]) -> xr.Variable:
    """Return a velocity with NaN for every code: those of its format, and those that show themselves."""
    if variable.dtype.kind not in "fiu" or "scale_factor" in variable.attrs:
        return variable
    given = values = variable.values
    if (codes := no_data.declared_codes(variable)).any():
        values = np.where(codes, np.float32("nan"), values)
    is_fraction = no_data.is_fraction(variable)
    if is_fraction and nyquist is None:
        return variable
    values = values * nyquist if is_fraction else without_fill_codes(values, nyquist, notes)
    if no_data.is_from_xradar(variable) or "dtype" in variable.encoding:
        undeclared = no_data.piled_up_codes(values)
        if "dtype" not in variable.encoding:
            undeclared += _code_of_lost_packing(values, variable.attrs.get("_Undetect"), nyquist)
        if no_data.may_hold_iris_zeros(variable, values):
            undeclared.append(0.0)
        if undeclared:
            listed = " and ".join(f"{code:g}" for code in sorted(set(undeclared)))
            notes.append(f"xradar left {listed} m/s for 'no data', so every gate of that value was blanked.")
            values = np.where(np.isin(values, undeclared), np.float32("nan"), values)
    if values is given and not any(key in variable.attrs for key in _SPENT):
        return variable
    stored = {} if is_fraction else variable.encoding
    encoding = {"source": variable.encoding["source"]} if "source" in variable.encoding else {}
    if "scale_factor" in stored and "dtype" in stored:
        packing = (np.dtype(stored["dtype"]).name, stored["scale_factor"], stored.get("add_offset", 0.0))
        encoding["ringfold_packing"] = packing
    attrs = {key: value for key, value in variable.attrs.items() if key not in _SPENT}
    if units.speed_factor(attrs.get("units")) == 1:
        attrs["units"] = units.METRES_PER_SECOND
    return xr.Variable(variable.dims, values, attrs, encoding)


def _code_of_lost_packing(values: np.ndarray, undetect: float | None, nyquist: float | None) -> list[float]:
    """Arithmetic drops a field's packing. Its code was at one end of the scale, at or past Vn."""
    low, high = np.fmin.reduce(values, None, initial=np.nan), np.fmax.reduce(values, None, initial=np.nan)
    end, other = (high, low) if undetect is not None and undetect > 127 else (low, high)
    if undetect is None:  # Rainbow's lies one step below -Vn
        return [float(end)] if nyquist and 1.002 < -end / nyquist < 1.02 and -end > other else []
    if nyquist and 0.995 < abs(end) / nyquist < 1.002:  # a fair speed too, unless it is far too frequent
        _, counts = np.unique(values[abs(values - end) < 0.1 * nyquist], return_counts=True)
        is_pile = np.count_nonzero(values == end) > 3 * np.median(counts) or counts.size == 1
        return [float(end)] if is_pile else []
    return [float(end)] if abs(end) > (nyquist or abs(other)) else []
