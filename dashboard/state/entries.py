"""What is typed into the page's boxes, read as values and written back. No text is ever taken for a path."""

import re

import numpy as np

from core import Wind
from core.errors import RadarDataError
from core.io.site import parse_site
from core.nyquist import checked_nyquist
from core.sweep import plain, typed_direction, typed_number, typed_speed

_DEGREES = r"\s*(?:°|deg(?:rees?)?)"


def is_empty(text: str) -> bool:
    return not plain(text).strip()


def angle(text: str) -> float | None:
    """Read degrees, with or without their unit."""
    if is_empty(text):
        return None
    without_unit = re.sub(f"{_DEGREES}$", "", plain(text).strip())
    return typed_number(without_unit, "angle")


def colour_limit(text: str) -> float | None:
    """Read a velocity, in m/s unless it has another unit."""
    return None if is_empty(text) else typed_speed(text, "colour limit")


def nyquist(text: str) -> float | None:
    """Read a Nyquist velocity, in m/s unless it has another unit. An empty box means the data's own."""
    if is_empty(text):
        return None
    speed = typed_speed(text.replace("±", ""), "Nyquist velocity")
    return checked_nyquist(round(speed, 9))  # so that 54 km/h is exactly 15 m/s


def wind(speed: str, direction: str) -> Wind | None:
    """Read one wind for all heights, from both boxes or whole from one. With only one value, return None."""
    values = []
    for text, read in ((speed, _wind_speed), (direction, typed_direction)):
        if is_empty(text):
            continue
        try:
            values.append(read(text))
        except RadarDataError as error_in_box:
            try:
                return Wind.parse(text)
            except RadarDataError:
                raise error_in_box from None
    return Wind(values[0], values[1]) if len(values) == 2 else None


def wind_profile(text: str) -> Wind | None:
    """Read a pasted sounding, or any table that `core.Wind.parse` knows."""
    return None if is_empty(text) else Wind.parse(text)


def storm_motion(text: str) -> Wind | None:
    """Read a speed and the direction that a storm comes from. An empty box means the mean wind."""
    motion = wind_profile(text)
    if motion and motion.height is not None:
        raise RadarDataError("A storm has one speed and one direction. Type where it comes from, as SW 15.")
    return motion


def profile_text(wind: Wind | None) -> str:
    """Write a profile as a table that `wind_profile` reads back."""
    if wind is None:
        return ""
    datum = "msl" if wind.above_sea_level else "radar"
    levels = np.column_stack([np.ravel(np.array(part)) for part in (wind.height, wind.speed, wind.direction)])
    lines = (", ".join(f"{round(value, 2):.7g}" for value in level) for level in levels)
    return "\n".join([f"height (m {datum}), speed (m/s), direction", *lines])


def site(text: str) -> tuple[float, ...] | None:
    """Read latitude and longitude, with or without an altitude. An empty box means the data's own."""
    return None if is_empty(text) else parse_site(text)


def site_text(position: tuple[float, ...] | None) -> str:
    return "" if position is None else "{:.5f}, {:.5f}, {:.0f} m".format(*position)


def _wind_speed(text: str) -> float:
    return typed_speed(text, "wind speed")
