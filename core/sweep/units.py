"""Numbers and text as files give them, and the units and the sign in which they state velocity."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from core.errors import RadarDataError

METRES_PER_SECOND = "m s-1"
AWAY = "radial_velocity_of_scatterers_away_from_instrument"

_METRE = r"(m|meters?|metres?)"
_SECOND = r"(s|secs?|seconds?)"
_KILOMETRE = r"(km|kilometers?|kilometres?)"
_HOUR = r"(h|hrs?|hours?)"
_SPEEDS = (
    (re.compile(rf"{_METRE}((/|per){_SECOND}|{_SECOND}-1)|mps|"), 1.0),
    (re.compile(r"knots?|kts?|kn"), 1852 / 3600),
    (re.compile(rf"{_KILOMETRE}((/|per){_HOUR}|{_HOUR}-1)|kph|kmh|kmph"), 1 / 3.6),
    (re.compile(rf"mph|(mi|miles?)(/|per){_HOUR}"), 0.44704),
)
SIGN_STATEMENTS = ("standard_name", "long_name", "comment", "description", "positive_velocities")
_INWARD, _OUTWARD = "towards?|inbound|approaching", "away|outbound|receding"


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
    if units is None or (isinstance(units, str) and units == METRES_PER_SECOND):
        return 1.0
    plain = re.sub(r"[\s_.*^(){}\[\]·\0]", "", text(units).lower().replace("⁻¹", "-1").replace("−", "-"))
    return next((factor for pattern, factor in _SPEEDS if pattern.fullmatch(plain)), None)


def is_positive_toward(attrs: Mapping[Any, Any]) -> bool:
    """Tell whether a field's attributes state that motion toward the radar is positive."""
    return (
        text(attrs.get("positive", "")).lower().startswith(("toward", "in"))
        or "scatterers_toward" in text(attrs.get("standard_name", "")).lower()
        or any(_says_toward(text(attrs[key]).lower()) for key in SIGN_STATEMENTS if key in attrs)
    )


def _says_toward(statement: str) -> bool:
    """Pair each clause's signs with its directions. Text that can be read both ways changes nothing."""
    either_way = rf"({_INWARD}|{_OUTWARD})( from)?( or | and |/)({_INWARD}|{_OUTWARD})"
    return {True} == {
        (sign == "positive") == bool(inward)
        for clause in re.split(r"[.;,]", re.sub(either_way, "", statement.replace("_", " ")))
        for sign, inward in zip(
            re.findall(r"\b(positive|negative)\b", clause),
            re.findall(rf"\b(?:({_INWARD})|{_OUTWARD})\b", clause),
            strict=False,
        )
    }
