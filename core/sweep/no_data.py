"""Decoding a velocity that did not come from `open_radar`: in m/s, with NaN wherever there is no data.

This module masks the codes that a field or its format declares. It leaves the undeclared ones to
`fill_values`, and the faults of xradar's readers to `xradar_faults`.
"""

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.names import DEALIASED
from core.sweep import units, xradar_faults
from core.sweep.fields import velocity_fields
from core.sweep.fill_values import mask_fill_values
from core.sweep.tree import highest_nyquist

_DECLARATIONS = ("_FillValue", "missing_value")
_NEXRAD_ZERO = 129  # the code of 0 m/s


def decoded(sweep: xr.Dataset, field: str, given_nyquist: float | None, notes: list[str]) -> xr.Dataset:
    """Return the sweep with ``field`` in m/s and NaN for no data, or raise.

    Another velocity field changes only if it holds its format's codes, which would be saved as wind.
    """
    stated_nyquist = highest_nyquist(sweep)
    changed = {}
    for name in dict.fromkeys([field, *velocity_fields(sweep)]):
        variable = sweep.variables[name]
        if variable.dtype.kind not in "fiu" or "scale_factor" in variable.attrs:
            continue
        if name != field and not _may_hold_format_codes(variable):
            continue
        if xradar_faults.is_fraction_of_nyquist(variable):
            nyquist = given_nyquist or stated_nyquist
            if not nyquist:
                continue
        else:
            nyquist = max(stated_nyquist, given_nyquist or 0)
        values = _decoded_values(name, variable, nyquist, notes)
        declares_codes = any(key in variable.attrs for key in ("_Undetect", *_DECLARATIONS))
        if values is not None:
            changed[name] = _decoded_variable(variable, values)
        elif declares_codes and name == field:
            changed[name] = _decoded_variable(variable, variable.values)
    if changed:
        sweep = sweep.assign(changed)
    _check_unit_and_sign(field, sweep.variables[field])
    return xradar_faults.with_true_ranges(sweep)


def ensure_decoded(sweep: xr.Dataset, field: str) -> None:
    """Raise unless the field is velocity in m/s, positive away from the radar, with NaN for no data."""
    variable = sweep.variables[field]
    _check_unit_and_sign(field, variable)
    if _holds_codes(sweep, field):
        raise _not_decoded(field, "holds no-data codes that would be taken for wind")
    if xradar_faults.with_true_ranges(sweep) is not sweep:
        raise _not_decoded(field, "has a wrong range axis")


def _check_unit_and_sign(field: str, variable: xr.Variable) -> None:
    unit = variable.attrs.get("units")
    if units.speed_factor(unit) != 1:
        raise _not_decoded(field, f"is in the unit '{units.text(unit)}', not m/s")
    if units.is_positive_toward(variable.attrs):
        raise _not_decoded(field, "is positive toward the radar")
    if "scale_factor" in variable.attrs or xradar_faults.is_fraction_of_nyquist(variable):
        raise _not_decoded(field, "has not been scaled to m/s")


def _not_decoded(field: str, cause: str) -> RadarDataError:
    return RadarDataError(
        f"The field {field} {cause}. Correct that, or open the file with core.open_radar, which does so "
        "for the velocity fields that it recognises."
    )


def _holds_codes(sweep: xr.Dataset, field: str) -> bool:
    """Tell whether a field that another library read from a file still has to be decoded."""
    variable = sweep.variables[field]
    result = sweep.variables.get(DEALIASED)
    if result is not None and result.attrs.get("ringfold_field") == field:
        return False  # `dealias` has decoded it
    has_packing = "dtype" in variable.encoding
    if variable.dtype.kind not in "fiu" or not (has_packing or _may_hold_format_codes(variable)):
        return False
    if "_Undetect" in variable.attrs and not has_packing:
        return True  # the speed that this code became is not known
    return _decoded_values(field, variable, highest_nyquist(sweep), notes=[]) is not None


def _may_hold_format_codes(variable: xr.Variable) -> bool:
    declares_codes = any(variable.attrs.get(key) is not None for key in _DECLARATIONS)
    return declares_codes or xradar_faults.is_from_xradar(variable)


def _decoded_values(name: str, variable: xr.Variable, nyquist: float, notes: list[str]) -> np.ndarray | None:
    """Return a velocity's values in m/s with NaN for no data, or None if they are so already."""
    given = variable.values
    values = given
    if _may_hold_format_codes(variable):
        is_declared = _is_declared_code(variable)
        if is_declared.any():
            values = np.where(is_declared, np.float32("nan"), values)
    if xradar_faults.is_fraction_of_nyquist(variable):
        values = values * nyquist
    guessed_codes = xradar_faults.guessed_codes(variable, values, nyquist)
    values = mask_fill_values(values, nyquist, name, notes)
    for code in guessed_codes:
        is_code = values == code
        if is_code.any():
            values = np.where(is_code, np.float32("nan"), values)
            notes.append(f"{name}: xradar gives {code:g} m/s for no data, so those gates now have none.")
    return None if values is given else values


def _is_declared_code(variable: xr.Variable) -> np.ndarray:
    """Tell which gates hold a code that the field's attributes declare, or that its format prescribes."""
    attrs = variable.attrs
    encoding = variable.encoding
    values = variable.values
    is_code = np.zeros(values.shape, bool)
    for key in _DECLARATIONS:
        if attrs.get(key) is not None:
            is_code |= np.isin(values, attrs[key])

    scale = encoding.get("scale_factor", 1)
    offset = encoding.get("add_offset", 0)
    if "_Undetect" in attrs:  # ODIM and GAMIC
        if "dtype" in encoding:
            undetect = attrs["_Undetect"] * scale + offset
            is_code |= abs(values - undetect) < 0.01 * abs(scale)
    elif "group" in encoding and encoding.get("_FillValue") is None and "scale_factor" in encoding:
        is_nexrad = offset == -_NEXRAD_ZERO * scale
        highest_code = 1 if is_nexrad else 0  # NEXRAD has two codes for no data, Rainbow one
        is_code |= values < offset + (highest_code + 0.5) * scale
    return is_code


def _decoded_variable(variable: xr.Variable, values: np.ndarray) -> xr.Variable:
    """Return the variable with its decoded values, and without what describes its codes."""
    attrs = {key: value for key, value in variable.attrs.items() if key not in ("_Undetect", *_DECLARATIONS)}
    if units.speed_factor(attrs.get("units")) == 1:
        attrs["units"] = units.METRES_PER_SECOND

    stored = variable.encoding
    encoding = {}
    if "source" in stored:
        encoding["source"] = stored["source"]
    if "scale_factor" in stored and "dtype" in stored and not xradar_faults.is_fraction_of_nyquist(variable):
        dtype = np.dtype(stored["dtype"]).name
        encoding["ringfold_packing"] = (dtype, stored["scale_factor"], stored.get("add_offset", 0.0))
    return xr.Variable(variable.dims, values, attrs, encoding)
