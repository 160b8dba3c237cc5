"""Finding and masking the fill values ("codes") that stand for no data.

`open_radar` leaves none. But a user may bring plain arrays, a tree that xradar opened, or a file that was
converted from one.
"""

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.names import NYQUIST
from core.sweep import units
from core.sweep.fields import velocity_fields
from core.sweep.tree import per_ray

CODES_BEYOND = 320.0  # m/s; no wind comes near, and -327.68, -999 and -9999 lie beyond
_RANGE_FOLDED = {-64.5: -64.0, -129.0: -128.0}  # NEXRAD's second code, by its first, as speeds
_PILE_SHARE, _PILE_GATES = 0.01, 100  # the least that makes a pile: many gates with one value
_PILE_HEIGHT = 4  # times as frequent as real speeds
_APART = 5.0  # m/s between a code and all real speeds
_FEWEST_LEVELS, _MOST_CODES = 12, 4
_DECLARATIONS = ("_FillValue", "missing_value")


def decoded(sweep: xr.Dataset, field: str, given_nyquist: float | None, notes: list[str]) -> xr.Dataset:
    """Return the sweep with ``field`` in m/s and NaN for no data, or raise.

    Another velocity field changes only if it holds its format's codes, which would be saved as wind.
    """
    stated, changed = float(np.fmax.reduce(per_ray(sweep, NYQUIST), initial=0)), {}
    for name in dict.fromkeys([field, *velocity_fields(sweep)]):
        variable = sweep.variables[name]
        is_fraction = _is_fraction(variable)
        nyquist = (given_nyquist or stated) if is_fraction else max(stated, given_nyquist or 0)
        is_readable = variable.dtype.kind in "fiu" and "scale_factor" not in variable.attrs
        is_wanted = name == field or (_has_format_codes(variable) and _holds_codes(variable))
        if is_readable and (nyquist if is_fraction else is_wanted):
            changed[name] = _decoded_variable(name, variable, nyquist, name == field, notes)
    changed = {name: one for name, one in changed.items() if one is not sweep.variables[name]}
    sweep = with_true_ranges(sweep.assign(changed) if changed else sweep)
    ensure_decoded(sweep, field)
    return sweep


def ensure_decoded(sweep: xr.Dataset, field: str) -> None:
    """Raise unless the field is velocity in m/s, positive away from the radar, with NaN for no data."""
    variable = sweep.variables[field]
    unit = variable.attrs.get("units")
    faults = {
        f"is in the unit '{units.text(unit)}', not m/s": units.speed_factor(unit) != 1,
        "is positive toward the radar": units.is_positive_toward(variable.attrs),
        "has not been scaled to m/s": "scale_factor" in variable.attrs or _is_fraction(variable),
        "holds no-data codes that would be taken for wind": _holds_codes(variable),
        "has a wrong range axis": with_true_ranges(sweep) is not sweep,
    }
    if cause := next((cause for cause, is_found in faults.items() if is_found), None):
        raise RadarDataError(
            f"The field {field} {cause}. Correct that, or open the file with core.open_radar, which does so "
            "for the velocity fields that it recognises."
        )


def with_true_ranges(sweep: xr.Dataset) -> xr.Dataset:
    """Correct the ranges of old NEXRAD files, whose first gate at -375 m xradar reads without its sign."""
    if "range" not in sweep.variables or 2**16 - 375 not in sweep.variables["range"].values[:1]:
        return sweep
    return sweep.assign_coords(range=("range", sweep.variables["range"].values - 2**16, {"units": "meters"}))


def is_from_xradar(variable: xr.Variable) -> bool:
    """xradar's own spelling of the unit is still there when arithmetic has dropped the encoding."""
    attrs = variable.attrs
    return "group" in variable.encoding or "_Undetect" in attrs or attrs.get("units") == "meters per seconds"


def masked(values: np.ndarray, codes: list[float], name: str, notes: list[str]) -> np.ndarray:
    """Return the values with NaN for these codes, and add a warning that names the field."""
    if not codes:
        return values
    listed = " and ".join(f"{code:g}" for code in sorted(set(codes)))
    notes.append(f"{name}: {listed} m/s was treated as a fill value, and those gates now have no data.")
    return np.where(np.isin(values, np.array(codes, values.dtype)), np.float32("nan"), values)


def outlying_codes(values: np.ndarray, nyquist: float) -> list[float]:
    """Return codes such as -128 or -9999: a few numbers, far beyond Vn and apart from all the others.

    Some radars report speeds of up to 1.2 Vn. If ``nyquist`` is 0, only speeds over 50 m/s can be codes.
    """
    limit = 1.2 * nyquist or 50.0
    if not (values.size and (np.fmax.reduce(values, None) > limit or np.fmin.reduce(values, None) < -limit)):
        return []
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    speeds = levels.astype(float)
    highest = [-code for code in _lowest_codes(-speeds[::-1], counts[::-1], limit)]
    codes = _lowest_codes(speeds, counts, limit) + highest
    return codes if len(codes) < levels.size else []


def piled_up_codes(values: np.ndarray) -> list[float]:
    """Return the undeclared codes that many gates have.

    Such a code is the lowest or highest value, and it stands apart from all real speeds. Rainbow's lies
    just below them, but is far more frequent. NEXRAD's two codes count as one.
    """
    finite = values[np.isfinite(values)]
    enough = max(_PILE_SHARE * finite.size, _PILE_GATES)
    if not finite.size or all(
        np.count_nonzero(finite == end) < enough for end in (finite.min(), finite.max())
    ):
        return []
    levels, counts = np.unique(finite, return_counts=True)
    partner = _RANGE_FOLDED.get(float(levels[0]))
    levels, counts = levels[levels != partner], counts[levels != partner]
    if levels.size < _FEWEST_LEVELS:
        return []
    apart = max(_APART, 4 * np.median(np.diff(levels)))
    usual = max(np.percentile(counts[1:-1], 90), counts[1], 0.025 * finite.size)
    is_apart = (
        levels[1] - levels[0] > apart or counts[0] > _PILE_HEIGHT * usual,
        levels[-1] - levels[-2] > apart,
    )
    codes = [float(levels[end]) for end in (0, -1) if counts[end] >= enough and is_apart[end]]
    return codes + [_RANGE_FOLDED[code] for code in codes if code in _RANGE_FOLDED]


def has_pile_at_zero(values: np.ndarray) -> bool:
    """Find IRIS's no-data by its frequency, where nothing else tells that the field is from IRIS."""
    zeros = np.count_nonzero(values == 0)
    if zeros < max(5 * _PILE_SHARE * values.size, _PILE_GATES):
        return False
    _, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return counts.size >= _FEWEST_LEVELS and bool(zeros > _PILE_HEIGHT * np.percentile(counts, 90))


def _decoded_variable(
    name: str, variable: xr.Variable, nyquist: float, is_folded: bool, notes: list[str]
) -> xr.Variable:
    """Return a velocity with NaN for every code. Only a field that ``is_folded`` must stay near ±Vn."""
    given = values = variable.values
    if (declared := _declared_codes(variable)).any():
        values = np.where(declared, np.float32("nan"), values)
    stored = variable.encoding
    if _is_fraction(variable):
        values, stored = values * nyquist, {}
    values = masked(values, outlying_codes(values, nyquist if is_folded else CODES_BEYOND / 1.2), name, notes)
    if is_from_xradar(variable) or "dtype" in variable.encoding:
        codes = piled_up_codes(values) + ([0.0] if _may_hold_iris_zeros(variable, values) else [])
        if "dtype" not in variable.encoding:
            codes += _code_of_lost_packing(values, variable.attrs.get("_Undetect"), nyquist)
        values = masked(values, codes, name, notes)
    attrs = {key: value for key, value in variable.attrs.items() if key not in ("_Undetect", *_DECLARATIONS)}
    if values is given and len(attrs) == len(variable.attrs):
        return variable
    encoding = {"source": variable.encoding["source"]} if "source" in variable.encoding else {}
    if "scale_factor" in stored and "dtype" in stored:
        dtype = np.dtype(stored["dtype"]).name
        encoding["ringfold_packing"] = (dtype, stored["scale_factor"], stored.get("add_offset", 0.0))
    if units.speed_factor(attrs.get("units")) == 1:
        attrs["units"] = units.METRES_PER_SECOND
    return xr.Variable(variable.dims, values, attrs, encoding)


def _has_format_codes(variable: xr.Variable) -> bool:
    """Tell whether a field's attributes or its format name codes that nobody has masked yet."""
    return is_from_xradar(variable) or any(variable.attrs.get(key) is not None for key in _DECLARATIONS)


def _holds_codes(variable: xr.Variable) -> bool:
    attrs, encoding = variable.attrs, variable.encoding
    if not (_has_format_codes(variable) or "dtype" in encoding) or variable.dtype.kind not in "fiu":
        return False
    values = variable.values
    return bool(
        ("_Undetect" in attrs and "dtype" not in encoding)  # the speed that this code became is lost
        or (abs(values) > CODES_BEYOND).any()
        or _declared_codes(variable).any()
        or piled_up_codes(values)
        or _may_hold_iris_zeros(variable, values)
    )


def _is_fraction(variable: xr.Variable) -> bool:
    """ODIM may store velocity as a fraction of the Nyquist velocity, which xradar leaves as it is."""
    dtype, scale = np.dtype(variable.encoding.get("dtype", float)), variable.encoding.get("scale_factor", 1)
    return "_Undetect" in variable.attrs and dtype.kind in "iu" and abs(scale) * 256**dtype.itemsize < 2.2


def _declared_codes(variable: xr.Variable) -> np.ndarray:
    """Tell which gates hold a code that the field's attributes declare, or that its format prescribes."""
    attrs, encoding, values = variable.attrs, variable.encoding, variable.values
    declared = [code for key in _DECLARATIONS if attrs.get(key) is not None for code in np.ravel(attrs[key])]
    codes = np.isin(values, declared)
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    if "_Undetect" in attrs:
        if "dtype" in encoding:
            codes |= abs(values - (attrs["_Undetect"] * scale + offset)) < abs(scale) * 1e-2
    elif "group" in encoding and encoding.get("_FillValue") is None and "scale_factor" in encoding:
        lowest = 1 if offset == -129 * scale else 0  # NEXRAD has two codes, Rainbow one
        codes |= values < offset + (lowest + 0.5) * scale
    return codes


def _may_hold_iris_zeros(variable: xr.Variable, values: np.ndarray) -> bool:
    """xradar 0.12 gives 0 m/s for IRIS's no-data."""
    encoding = variable.encoding
    if "dtype" not in encoding:
        return has_pile_at_zero(values)
    declares = "_Undetect" in variable.attrs or encoding.get("_FillValue") is not None
    return "group" in encoding and not (declares or "scale_factor" in encoding or np.isnan(values).any())


def _lowest_codes(levels: np.ndarray, counts: np.ndarray, limit: float) -> list[float]:
    """Return the lowest values, up to the last wide gap among the first few."""
    for last in reversed(range(min(_MOST_CODES, levels.size - 1))):
        code = levels[last]
        is_apart = code < -limit and levels[last + 1] - code > max(_APART, 0.2 * min(abs(code), 100))
        is_typical = code < -CODES_BEYOND or (code <= -64 and round(code, 3) * 2 % 1 == 0)
        if is_apart and (is_typical or counts[: last + 1].sum() >= 20):
            return list(levels[: last + 1])
    return []


def _code_of_lost_packing(values: np.ndarray, undetect: float | None, nyquist: float) -> list[float]:
    """Arithmetic drops a field's packing. Its code was at one end of the scale, at or past Vn."""
    low, high = np.fmin.reduce(values, None, initial=np.nan), np.fmax.reduce(values, None, initial=np.nan)
    end, other = (high, low) if undetect is not None and undetect > 127 else (low, high)
    if undetect is None:  # Rainbow's lies one step below -Vn
        is_code = nyquist and 1.002 < -end / nyquist < 1.02 and -end > other
    elif nyquist and 0.995 < abs(end) / nyquist < 1.002:  # a real speed too, unless it is far too frequent
        _, counts = np.unique(values[abs(values - end) < 0.1 * nyquist], return_counts=True)
        is_code = np.count_nonzero(values == end) > 3 * np.median(counts) or counts.size == 1
    else:
        is_code = abs(end) > (nyquist or abs(other))
    return [float(end)] if is_code else []
