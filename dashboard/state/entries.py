"""What is typed into the page's boxes, read as values and written back. No text is ever taken for a path."""

import re

import numpy as np

from core.errors import RadarDataError
from core.nyquist import checked_nyquist
from core.sweep.site import parse_site
from core.sweep.typed_numbers import plain, typed_direction, typed_number, typed_speed
from core.wind import Wind

_DEGREES = r"\s*(?:°|deg(?:rees?)?)"


def is_empty(text: str) -> bool:
    return not plain(text).strip()


def angle(text: str) -> float | None:
    """Read degrees, with or without their unit."""
    return None if is_empty(text) else typed_number(re.sub(f"{_DEGREES}$", "", plain(text).strip()), "angle")


def colour_limit(text: str) -> float | None:
    """Read a velocity, in m/s unless it has another unit."""
    return None if is_empty(text) else typed_speed(text, "colour limit")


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
