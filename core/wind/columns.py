"""What the titles of a wind table say: which column is which, in what unit, and from where heights count."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from core.errors import RadarDataError
from core.sweep.units import speed_factor

_TITLES = {
    "direction": r"\b(direction|w?dire?|drct|wd|dd|winddir\w*)\b",
    "speed": r"\b(speed|w?spd|sped|sknt|ws|ff|windspeed)\b",
    "u": r"\b(u|uwi?nd|eastward)\b",
    "v": r"\b(v|vwi?nd|northward)\b",
    "height": r"\b(heights?|hght|hgt|alt|altitude|z|gph|geopotential)\b",
}
_OTHER_COLUMN = re.compile(r"\b(gusts?|max|vertical|ascent|station|surface|error|std)\b")
_SEA_LEVEL = re.compile(r"\b(m?asl|a?msl|sea|hght|gph|gpm|geopotential|alt|altitude)\b")
_RADAR_LEVEL = re.compile(r"\b(m?agl|arl|ground|radar|antenna)\b")
_LENGTHS = {
    r"\b(km|kilomet(er|re)s?)\b": 1000.0,
    r"\bkft\b": 304.8,
    r"\b(ft|feet)\b": 0.3048,
    r"\b(m|gpm|met(er|re)s?)\b": 1.0,
}
_PLAIN_WORDS = re.compile(r"\b(wind|horizontal|mean|average|avg|component|in)\b")
_NOT_LENGTHS = re.compile(r"\b(hpa|mb|mbar|pa|dam|hm|fl|mi|miles?|yd)\b")


class Column(NamedTuple):
    place: int
    factor: float  # to m, m/s or degrees
    has_unit: bool = False
    above_sea_level: bool = False


def is_header(titles: Sequence[str]) -> bool:
    return bool(_places(titles)) and not any(re.fullmatch(r"[\d.]+", title) for title in titles)


def columns_of(titles: Sequence[str]) -> dict[str, Column]:
    """Return the columns of height, and of either speed and direction or u and v."""
    columns = {}
    for name, place in _places(titles).items():
        title = _words(titles[place])
        if name == "height":
            columns[name] = _height(place, title)
        elif name != "direction":
            columns[name] = Column(place, _speed_factor(name, title))
        elif re.search(r"\b(rad(ians?)?|to|towards?)\b", title):
            raise _unknown_unit(title, "the degrees that the wind blows from")
        else:
            columns[name] = Column(place, 1.0)
    return columns


def _places(titles: Sequence[str]) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, title in enumerate(map(_words, titles)):
        name = next((name for name, pattern in _TITLES.items() if re.search(pattern, title)), None)
        if name and not _OTHER_COLUMN.search(title):
            places.setdefault(name, place)
    for needed in (("height", "speed", "direction"), ("height", "u", "v")):
        if set(needed) <= places.keys():
            return {name: places[name] for name in needed}
    return {}


def _height(place: int, title: str) -> Column:
    if _NOT_LENGTHS.search(title):
        raise _unknown_unit(title, "m, km or ft")
    factor = next((factor for pattern, factor in _LENGTHS.items() if re.search(pattern, title)), None)
    above_sea = bool(_SEA_LEVEL.search(title) and not _RADAR_LEVEL.search(title))
    return Column(place, factor or 1.0, factor is not None, above_sea)


def _speed_factor(name: str, title: str) -> float:
    unit = _PLAIN_WORDS.sub("", re.sub(_TITLES[name], "", title)).strip(" ,/")
    unit = {"ms": "m/s", "m s": "m/s", "km h": "km/h"}.get(unit, unit)
    factor = speed_factor("knots" if "sknt" in title and not unit else unit)
    if factor is None:
        raise _unknown_unit(title, "m/s, knots, km/h or mph")
    return factor


def _words(title: str) -> str:
    return " ".join(re.sub(r"[_()\[\]]", " ", title).split())


def _unknown_unit(title: str, known: str) -> RadarDataError:
    return RadarDataError(f"The unit of the wind profile's column “{title[:40]}” is not known. Give {known}.")
