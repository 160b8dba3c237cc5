"""Keeping no-data codes and other misreadings away from the dealiaser.

`open_radar` leaves none. But a user may bring a tree that plain xradar opened, or a file that was
converted from one.
"""

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.sweep import units

CODES_BEYOND = 320.0  # m/s; no wind comes near, and -327.68, -999 and -9999 lie beyond
_XRADAR_UNITS = "meters per seconds"  # xradar's own spelling, which outlives the loss of a field's encoding
_WRAPPED_FIRST_GATE = 65536 - 375  # old NEXRAD's first velocity gate, read without its sign
_RANGE_FOLDED = {-64.5: -64.0, -129.0: -128.0}  # NEXRAD's second code, by its first, as speeds
_PILE_SHARE, _PILE_GATES = 0.01, 100  # the least that makes a pile
_PILE_HEIGHT = 4  # times as frequent as real speeds
_APART = 5.0  # m/s
_FEWEST_LEVELS = 12


def ensure_decoded(sweep: xr.Dataset, field: str) -> None:
    """Raise unless the field is plainly velocity in m/s, positive away from the radar."""
    variable = sweep.variables[field]
    if units.speed_factor(variable.attrs.get("units")) != 1:
        cause = f"is in the unit '{units.text(variable.attrs['units'])}', not m/s"
    elif units.is_positive_toward(variable.attrs):
        cause = "is positive toward the radar"
    elif "scale_factor" in variable.attrs or is_fraction(variable):
        cause = "has not been scaled to m/s"
    elif _holds_codes(variable):
        cause = "holds no-data codes that would be taken for wind"
    elif has_wrapped_ranges(sweep):
        cause = "has a wrong range axis"
    else:
        return
    raise RadarDataError(f"The field {field} {cause}. Open the file with core.open_radar, which mends this.")


def piled_up_codes(values: np.ndarray) -> list[float]:
    """Return the no-data codes that a field holds undeclared.

    Such a code is the lowest or highest value, many gates have it, and it stands apart from all real
    speeds. Rainbow's lies just below them, but is far more frequent. NEXRAD's two codes count as one.
    """
    finite = values[np.isfinite(values)]
    enough = max(_PILE_SHARE * finite.size, _PILE_GATES)
    if (
        not finite.size
        or max(np.count_nonzero(finite == end) for end in (finite.min(), finite.max())) < enough
    ):
        return []
    levels, counts = np.unique(finite, return_counts=True)
    partner = _RANGE_FOLDED.get(float(levels[0]))
    levels, counts = levels[levels != partner], counts[levels != partner]
    if levels.size < _FEWEST_LEVELS:
        return []
    apart = max(_APART, 4 * np.median(np.diff(levels)))
    usual = max(np.percentile(counts[1:-1], 90), counts[1], 0.025 * finite.size)
    codes = []
    if counts[0] >= enough and (levels[1] - levels[0] > apart or counts[0] > _PILE_HEIGHT * usual):
        codes.append(float(levels[0]))
    if counts[-1] >= enough and levels[-1] - levels[-2] > apart:
        codes.append(float(levels[-1]))
    return codes + [_RANGE_FOLDED[code] for code in codes if code in _RANGE_FOLDED]


def is_fraction(variable: xr.Variable) -> bool:
    """ODIM may store velocity as a fraction of the Nyquist velocity, which xradar leaves as it is."""
    dtype, scale = np.dtype(variable.encoding.get("dtype", float)), variable.encoding.get("scale_factor", 1)
    return "_Undetect" in variable.attrs and dtype.kind in "iu" and abs(scale) * 256**dtype.itemsize < 2.2


def has_wrapped_ranges(sweep: xr.Dataset) -> bool:
    return "range" in sweep.variables and _WRAPPED_FIRST_GATE in sweep.variables["range"].values[:1]


def is_from_xradar(variable: xr.Variable) -> bool:
    attrs = variable.attrs
    return "group" in variable.encoding or "_Undetect" in attrs or attrs.get("units") == _XRADAR_UNITS


def declared_codes(variable: xr.Variable) -> np.ndarray:
    """Tell which gates hold a code that the field's attributes declare, or that its format prescribes."""
    attrs, encoding, values = variable.attrs, variable.encoding, variable.values
    codes = np.zeros(values.shape, bool)
    for key in (key for key in ("_FillValue", "missing_value") if attrs.get(key) is not None):
        codes |= np.isin(values, attrs[key])
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    if "_Undetect" in attrs:
        if "dtype" in encoding:
            codes |= abs(values - (attrs["_Undetect"] * scale + offset)) < abs(scale) * 1e-2
    elif "group" in encoding and encoding.get("_FillValue") is None and "scale_factor" in encoding:
        lowest = 1 if offset == -129 * scale else 0  # NEXRAD has two codes, Rainbow one
        codes |= values < offset + (lowest + 0.5) * scale
    return codes


def may_hold_iris_zeros(variable: xr.Variable, values: np.ndarray) -> bool:
    """xradar 0.12 gives 0 m/s for IRIS's no-data."""
    encoding = variable.encoding
    if "dtype" not in encoding:
        return has_pile_at_zero(values)
    undeclared = "_Undetect" not in variable.attrs and encoding.get("_FillValue") is None
    return (
        undeclared and "group" in encoding and "scale_factor" not in encoding and not np.isnan(values).any()
    )


def _holds_codes(variable: xr.Variable) -> bool:
    attrs, encoding = variable.attrs, variable.encoding
    declares = any(attrs.get(key) is not None for key in ("_FillValue", "missing_value"))
    if not (is_from_xradar(variable) or declares or "dtype" in encoding) or variable.dtype.kind not in "fiu":
        return False
    if "_Undetect" in attrs and "dtype" not in encoding:  # what the code was turned into is lost
        return True
    values = variable.values
    if (abs(values) > CODES_BEYOND).any() or declared_codes(variable).any():
        return True
    return bool(piled_up_codes(values)) or may_hold_iris_zeros(variable, values)


def has_pile_at_zero(values: np.ndarray) -> bool:
    """Find IRIS's no-data by its frequency, where nothing else tells that the field is from IRIS."""
    zeros = np.count_nonzero(values == 0)
    if zeros < max(5 * _PILE_SHARE * values.size, _PILE_GATES):
        return False
    _, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return counts.size >= _FEWEST_LEVELS and bool(zeros > _PILE_HEIGHT * np.percentile(counts, 90))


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
            made_up = code < -CODES_BEYOND or (code <= -64 and round(code, 3) * 2 % 1 == 0)
            if made_up or counts[: last + 1].sum() >= 20:
                return list(levels[: last + 1])
    return []


def decoded(variable: xr.Variable, nyquist: float | None, notes: list[str]) -> xr.Variable:
    """Return a velocity with NaN for every code: those of its format, and those that show themselves."""
    if variable.dtype.kind not in "fiu" or "scale_factor" in variable.attrs:
        return variable
    given = values = variable.values
    if (codes := declared_codes(variable)).any():
        values = np.where(codes, np.float32("nan"), values)
    fraction = is_fraction(variable)
    if fraction and nyquist is None:
        return variable
    values = values * nyquist if fraction else without_fill_codes(values, nyquist, notes)
    if is_from_xradar(variable) or "dtype" in variable.encoding:
        undeclared = piled_up_codes(values)
        if "dtype" not in variable.encoding:
            undeclared += _code_of_lost_packing(values, variable.attrs.get("_Undetect"), nyquist)
        if may_hold_iris_zeros(variable, values):
            undeclared.append(0.0)
        if undeclared:
            listed = " and ".join(f"{code:g}" for code in sorted(set(undeclared)))
            notes.append(f"xradar left {listed} m/s for 'no data', so every gate of that value was blanked.")
            values = np.where(np.isin(values, undeclared), np.float32("nan"), values)
    if values is given and not any(key in variable.attrs for key in _SPENT):
        return variable
    stored = {} if fraction else variable.encoding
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
