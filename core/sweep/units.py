"""Numbers and text as files give them, their units, and the sign in which they state velocity."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from core.errors import RadarDataError

KNOT = 1852 / 3600  # m/s

METRES_PER_SECOND = "m s-1"
AWAY = "radial_velocity_of_scatterers_away_from_instrument"

_METRE = r"(m|meters?|metres?)"
_SECOND = r"(s|secs?|seconds?)"
_KILOMETRE = r"(km|kilometers?|kilometres?)"
_HOUR = r"(h|hrs?|hours?)"
_SPEEDS = (  # the spellings of each unit, and its size in m/s
    (re.compile(rf"{_METRE}((/|per){_SECOND}|{_SECOND}-1)|mps|"), 1.0),
    (re.compile(r"knots?|kts?|kn"), KNOT),
    (re.compile(rf"{_KILOMETRE}((/|per){_HOUR}|{_HOUR}-1)|kph|kmh|kmph"), 1 / 3.6),
    (re.compile(rf"mph|(mi|miles?)(/|per){_HOUR}"), 0.44704),
)
SIGN_STATEMENTS = ("standard_name", "long_name", "comment", "description", "positive_velocities")
_INWARD = "towards?|inbound|approaching"
_OUTWARD = "away|outbound|receding"


def text(value: Any) -> str:
    """Return an attribute as text, whether the file gave it as bytes or as a string."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def as_floats(values: Any, what: str, dtype: type = np.float32) -> np.ndarray:
    """Return an array of floats, with NaN where a value is masked. It is copied only if it has to be."""
    try:
        return np.asarray(np.ma.filled(np.ma.asarray(values, dtype), np.nan))
    except (TypeError, ValueError) as error:
        raise RadarDataError(
            f"The {what} is not made of numbers. Give a number, or an array of them."
        ) from error


def speed_factor(units: Any) -> float | None:
    """Return what turns a speed in these units into m/s, or None if they are not known.

    No units at all mean m/s, which every radar format prescribes.
    """
    if units is None:
        return 1.0
    return _factor_of_spelling(text(units))


@lru_cache(maxsize=256)  # it is asked for every field of every sweep
def _factor_of_spelling(unit: str) -> float | None:
    unit = unit.lower().replace("⁻¹", "-1").replace("−", "-")
    unit = re.sub(r"[\s_.*^(){}\[\]·\0]", "", unit)
    for spellings, factor in _SPEEDS:
        if spellings.fullmatch(unit):
            return factor
    return None


def is_angle_in_radians(variable: xr.Variable) -> bool:
    """Tell whether a variable states radians. A field, such as the differential phase, does not count."""
    unit = text(variable.attrs.get("units", "")).strip().lower()
    return unit in ("rad", "rads", "radian", "radians") and variable.ndim < 2 and variable.dtype.kind in "iuf"


def in_degrees(radians: xr.Variable) -> xr.Variable:
    """Convert an angle. Its valid range, which would be wrong, is dropped."""
    attrs = {key: value for key, value in radians.attrs.items() if not str(key).startswith("valid_")}
    return xr.Variable(radians.dims, np.degrees(radians.values), attrs | {"units": "degrees"})


def with_degrees(dataset: xr.Dataset) -> xr.Dataset:
    """Return a sweep or a root with the angles that it states in radians converted."""
    converted = {name: in_degrees(one) for name, one in dataset.variables.items() if is_angle_in_radians(one)}
    return dataset.assign(converted) if converted else dataset


def is_positive_toward(attrs: Mapping[Any, Any]) -> bool:
    """Tell whether a field's attributes state that motion toward the radar is positive."""
    return (
        text(attrs.get("positive", "")).lower().startswith(("toward", "in"))
        or "scatterers_toward" in text(attrs.get("standard_name", "")).lower()
        or any(_says_toward(text(attrs[key]).lower()) for key in SIGN_STATEMENTS if key in attrs)
    )


def _says_toward(statement: str) -> bool:
    """Tell whether a text says that toward is positive, or away is negative, and nowhere the opposite."""
    if "positive" not in statement and "negative" not in statement:
        return False
    direction = f"{_INWARD}|{_OUTWARD}"
    either_way = rf"({direction})( from)?( or | and |/)({direction})"  # as in "toward or away"
    statement = re.sub(either_way, "", statement.replace("_", " "))
    says_toward = []
    for clause in re.split(r"[.;,]", statement):
        signs = re.findall(r"\b(positive|negative)\b", clause)
        directions = re.findall(rf"\b({direction})\b", clause)
        for sign, word in zip(signs, directions, strict=False):
            is_inward = re.fullmatch(_INWARD, word) is not None
            says_toward.append(is_inward if sign == "positive" else not is_inward)
    return bool(says_toward) and all(says_toward)
