"""The units and the sign in which files state velocity."""

import re
from collections.abc import Mapping
from typing import Any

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
)
_PUNCTUATION = re.compile(r"[\s_.*^(){}\[\]·\0]")
_TOWARD = re.compile(
    r"scatterers[ _]towards?[ _]|positive[^.;,]{0,40}?\b(towards?|inbound|approaching)\b"
    r"|\b(towards?|inbound|approaching)\b( the)?( radar| instrument)?( is| are|:| =)? positive"
)
_AWAY_FIRST = re.compile(r"positive[^.;,]{0,40}?\b(away|outbound|receding|negative)\b")


def text(value: Any) -> str:
    """Return an attribute as text, whether the file gave it as bytes or as a string."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def speed_factor(units: Any) -> float | None:
    """Return what turns a speed in these units into m/s, or None if they are not known.

    No units at all mean m/s, which every radar format prescribes.
    """
    if units is None or (isinstance(units, str) and units == METRES_PER_SECOND):
        return 1.0
    plain = _PUNCTUATION.sub("", text(units).lower().replace("⁻¹", "-1").replace("−", "-"))
    return next((factor for pattern, factor in _SPEEDS if pattern.fullmatch(plain)), None)


def is_positive_toward(attrs: Mapping[Any, Any]) -> bool:
    """Tell whether a field's attributes state that motion toward the radar is positive."""
    if text(attrs.get("positive", "")).lower().startswith(("toward", "in")):
        return True
    for key in SIGN_STATEMENTS:
        statement = text(attrs.get(key, "")).lower()
        if toward := _TOWARD.search(statement):
            away = _AWAY_FIRST.search(statement)
            if not (away and away.end() < toward.end()):
                return True
    return False


SIGN_STATEMENTS = ("standard_name", "long_name", "comment", "description", "positive_velocities")
