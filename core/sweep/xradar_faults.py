"""Known faults of the sweeps that xradar's own readers return, and their repair.

xradar leaves a format's no-data codes in the velocity, scaled as if they were speeds.
"""

import numpy as np
import xarray as xr

from core.sweep.fill_values import IMPOSSIBLE_SPEED

_WRAPPED_FIRST_GATE = 2**16 - 375  # m: old NEXRAD's first gate at -375 m, read without its sign
_FRACTION_SPAN = 2.2  # a packed scale that spans less runs from about -1 to 1
_SPIKE_GATES = 100  # the least in a spike of the histogram
_SPIKE_SHARE = 0.05  # of all gates: the least in a spike
_SPIKE_HEIGHT = 4  # times as frequent as nine in ten of the other values
_FEWEST_VALUES = 12  # different ones, to show how frequent a value usually is


def is_from_xradar(variable: xr.Variable) -> bool:
    """Tell whether xradar read a field. Its spelling of the unit remains even if the encoding is lost."""
    attrs = variable.attrs
    return "group" in variable.encoding or "_Undetect" in attrs or attrs.get("units") == "meters per seconds"


def with_true_ranges(sweep: xr.Dataset) -> xr.Dataset:
    """Correct the ranges of an old NEXRAD file. Any other sweep is returned as it is."""
    if "range" not in sweep.variables:
        return sweep
    ranges = sweep.variables["range"].values
    if _WRAPPED_FIRST_GATE not in ranges[:1]:
        return sweep
    return sweep.assign_coords(range=("range", ranges - 2**16, {"units": "meters"}))


def is_fraction_of_nyquist(variable: xr.Variable) -> bool:
    """Tell whether this is an ODIM velocity stored as a fraction of Vn, which xradar does not scale."""
    if "_Undetect" not in variable.attrs:
        return False
    dtype = np.dtype(variable.encoding.get("dtype", float))
    span = abs(variable.encoding.get("scale_factor", 1)) * 256**dtype.itemsize
    return dtype.kind in "iu" and span < _FRACTION_SPAN


def guessed_codes(variable: xr.Variable, values: np.ndarray, nyquist: float) -> list[float]:
    """Return the speeds that stand for no data, where xradar's attributes and encoding do not tell them.

    `values` are the variable's in m/s, without its declared codes. `nyquist` is 0 if it is not known.
    """
    if not is_from_xradar(variable):
        return []
    values = np.where(abs(values) > IMPOSSIBLE_SPEED, np.nan, values)  # fill values, or 16-bit IRIS's code
    codes = []
    if _has_iris_zeros(variable, values):
        codes.append(0.0)
    if "dtype" not in variable.encoding:  # arithmetic drops the encoding, and with it the packing
        if "_Undetect" in variable.attrs:
            codes += _odim_undetect(values, variable.attrs["_Undetect"], nyquist)
        else:
            codes += _rainbow_code(values, nyquist)
    return codes


def has_spike_at(values: np.ndarray, value: float) -> bool:
    """Tell whether far more gates have this value than wind would explain."""
    gates = np.count_nonzero(values == value)
    if gates < max(_SPIKE_SHARE * values.size, _SPIKE_GATES):
        return False
    _, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return counts.size >= _FEWEST_VALUES and bool(gates > _SPIKE_HEIGHT * np.percentile(counts, 90))


def _has_iris_zeros(variable: xr.Variable, values: np.ndarray) -> bool:
    """xradar 0.12 gives 0 m/s for the no-data of 8-bit IRIS. Only IRIS has no packing and no empty gate."""
    encoding = variable.encoding
    if "dtype" not in encoding:
        return has_spike_at(values, 0)
    if "_Undetect" in variable.attrs or encoding.get("_FillValue") is not None or "scale_factor" in encoding:
        return False
    return "group" in encoding and not np.isnan(values).any()


def _odim_undetect(values: np.ndarray, undetect: float, nyquist: float) -> list[float]:
    """Return the speed that the code `undetect` became, if any gate has it. It is at one end of the scale."""
    lowest, highest = _extremes(values)
    if undetect > 127:
        end, other_end = highest, lowest
    else:
        end, other_end = lowest, highest
    if nyquist and 0.995 < abs(end) / nyquist < 1.002:  # a real speed too, unless it is far too frequent
        _, counts = np.unique(values[abs(values - end) < 0.1 * nyquist], return_counts=True)
        is_code = counts.size == 1 or bool(np.count_nonzero(values == end) > 3 * np.median(counts))
    else:
        is_code = abs(end) > (nyquist or abs(other_end))
    return [end] if is_code else []


def _rainbow_code(values: np.ndarray, nyquist: float) -> list[float]:
    """Return the speed that Rainbow's code 0 became, if any gate has it. It lies one step below -Vn."""
    lowest, highest = _extremes(values)
    if not -lowest > max(highest, nyquist):
        return []
    is_one_step_below = 1.002 * nyquist < -lowest < 1.02 * nyquist  # a step of 8 bits is 0.008 Vn
    return [lowest] if is_one_step_below or has_spike_at(values, lowest) else []


def _extremes(values: np.ndarray) -> tuple[float, float]:
    """Return the lowest and the highest value, or NaN if there is none."""
    lowest = np.fmin.reduce(values, axis=None, initial=np.nan)
    highest = np.fmax.reduce(values, axis=None, initial=np.nan)
    return float(lowest), float(highest)
