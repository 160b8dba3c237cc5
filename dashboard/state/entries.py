"""What is typed into the page's boxes, read as values and written back. No text is ever taken for a path."""

import re

import numpy as np

from core.errors import RadarDataError
from core.inputs.gate_filter import Keep
from core.io.site import checked_site
from core.nyquist import checked_nyquist
from core.sweep.typed_numbers import NUMBER, plain, typed_direction, typed_number, typed_speed
from core.wind import Wind

Site = tuple[float, float, float]  # degrees north, degrees east, and m above sea level

_DEGREES = r"\s*(?:°|deg(?:rees?)?)"
_ANGLE = re.compile(
    rf"(?P<degrees>{NUMBER})(?:{_DEGREES}(?:\s*(?P<minutes>[\d.]+)\s*['′’](?:\s*(?P<seconds>[\d.]+)\s*(?:[\"”]|['′’]{{2}}))?)?)?"
    r"\s*(?P<side>[nsew](?![a-z]))?"
)


def is_empty(text: str) -> bool:
    return not plain(text).strip()


def number(text: str, what: str, unit: str) -> float:
    """Read a number of "m/s" or of "degrees", with or without its unit. A speed may be in other units."""
    if unit == "m/s":
        return typed_speed(text, what)
    return typed_number(re.sub(f"{_DEGREES}$", "", plain(text).strip()), what)


def nyquist(text: str) -> float | None:
    """Read a Nyquist velocity, in m/s unless it has another unit. An empty box means the data's own."""
    if is_empty(text):
        return None
    return checked_nyquist(round(typed_speed(text.replace("±", ""), "Nyquist velocity"), 9))


def wind(speed: str, direction: str) -> Wind | None:
    """Read one wind for all heights, from both boxes or whole from one. Half a wind is none yet."""
    halves = []
    for text, read in ((speed, lambda text: typed_speed(text, "wind speed")), (direction, typed_direction)):
        try:
            halves += [] if is_empty(text) else [read(text)]
        except RadarDataError as about_the_half:
            try:
                return Wind.parse(text)
            except RadarDataError:
                raise about_the_half from None
    return Wind(halves[0], halves[1]) if len(halves) == 2 else None


def wind_profile(text: str) -> Wind | None:
    """Read a pasted sounding, or any table that `core.Wind.parse` knows."""
    return None if is_empty(text) else Wind.parse(text)


def profile_text(wind: Wind) -> str:
    """Write a profile as a table that `wind_profile` reads back."""
    datum = "msl" if wind.above_sea_level else "radar"
    levels = np.column_stack([np.ravel(np.array(part)) for part in (wind.height, wind.speed, wind.direction)])
    lines = (", ".join(f"{round(value, 2):.7g}" for value in level) for level in levels)
    return "\n".join([f"height (m {datum}), speed (m/s), direction", *lines])


def keep_text(keep: Keep | None) -> str:
    """Write thresholds as `core.inputs.gate_filter.parse` reads them."""
    rules = (
        f"{field} {sign} {limit:.10g}"
        for field, limits in (keep or {}).items()
        for sign, limit in zip("><", limits, strict=True)
        if limit is not None
    )
    return ", ".join(rules)


def site(text: str) -> Site | None:
    """Read latitude, longitude and altitude: "35.33, -97.28, 370", or "35°20'N 97°17'W 370 m"."""
    if is_empty(text):
        return None
    rest = plain(text).strip(" \t\r\n()[]")
    if "." in rest or not re.search(r"[\s;]", rest):  # then no comma is a decimal one
        rest = rest.replace(",", " ")
    unclear = RadarDataError(
        f"The position “{text.strip()[:60]}” is not understood. Give latitude, longitude and metres above "
        "sea level, such as 35.333 N, 97.278 W, 370."
    )
    angles = []
    for _ in range(2):
        if not (found := _ANGLE.match(rest)):
            raise unclear
        try:
            degrees, minutes, seconds = (
                float((found[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
            )
        except ValueError:
            raise unclear from None
        negative, side = found["degrees"].startswith("-"), found["side"] or ""
        if max(minutes, seconds) >= 60 or (negative and side in ("n", "e")):
            raise unclear
        size = abs(degrees) + minutes / 60 + seconds / 3600
        angles.append((side, -size if negative or side in ("s", "w") else size))
        rest = rest[found.end() :].lstrip(" \t,;/")
    if angles[0][0] in ("e", "w"):
        angles.reverse()
    height = re.fullmatch(rf"({NUMBER})\s*(m|ft)?", rest)
    if not height or angles[0][0] in ("e", "w") or angles[1][0] in ("n", "s"):
        raise unclear
    altitude = typed_number(height[1], "altitude", may_be_thousands=True) * (
        0.3048 if height[2] == "ft" else 1
    )
    return checked_site((angles[0][1], angles[1][1], altitude))


def site_text(position: Site | None) -> str:
    return "" if position is None else "{:.5f}, {:.5f}, {:.0f} m".format(*position)
