"""A wind profile in text: a University of Wyoming sounding, or any table with a header."""

import csv
import html
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.errors import RadarDataError
from core.sweep.typed_numbers import NUMBER, plain, typed_direction, typed_number
from core.sweep.units import speed_factor

_MISSING = re.compile(r"|nan|n/?a|null|none|#n/a|m|mm|vrb|-+|/+|\*+|-?9{3,}([.,][09]*)?|-32768")
_NOT_A_HEIGHT = re.compile(r"9{3,4}([.,][09]*)?")  # a code in other columns, but 999 m is a fair height
_RULE = re.compile(r"[\s|:=_,;\"'-]*")
_SHALLOWEST = 50.0  # m: a profile that ends lower was given in km
_UNTITLED = ["height", "speed", "direction"]


class Column(NamedTuple):
    place: int
    factor: float  # to m, m/s or degrees
    has_unit: bool = False
    above_sea_level: bool = False


class Levels(NamedTuple):
    speed: np.ndarray  # m/s
    direction: np.ndarray  # degrees
    height: np.ndarray  # m
    above_sea_level: bool


def is_table(text: str) -> bool:
    lines = text.strip().splitlines()
    if len(lines) != 1:
        return bool(lines)
    line = plain(lines[0])
    if cells := _untitled_cells(line):
        return speed_factor(cells[-1]) is None  # "225 40 kt" is one wind
    return is_header(_cells(line, _separator(line)))


def levels_of(text: str) -> Levels:
    """Read the table. With no header, its columns are height in m above the radar, m/s and degrees."""
    lines = [(number, plain(line)) for number, line in enumerate(_without_markup(text).splitlines(), 1)]
    lines = [(number, line.replace("#", " ", line.startswith("#"))) for number, line in lines]
    lines = [(number, line) for number, line in lines if not _RULE.fullmatch(line)]
    headers = [place for place, (_, line) in enumerate(lines) if is_header(_cells(line, _separator(line)))]
    if len(headers) > 1:
        raise RadarDataError(
            f"The text holds several wind profiles (line {lines[headers[1]][0]} starts another). "
            "Keep the one that is nearest to the scan's time."
        )
    if headers:
        columns, rows = _titled(lines[headers[0] :])
    else:
        columns, rows = columns_of(_UNTITLED), _untitled(lines)
    values = {
        name: np.array([_value(cells[column.place], name, column, number) for number, cells in rows])
        for name, column in columns.items()
    }
    if "u" in values:
        values["speed"] = np.hypot(values["u"], values["v"])
        values["direction"] = np.degrees(np.arctan2(-values["u"], -values["v"])) % 360
    table = np.array([values["speed"], values["direction"], values["height"]])
    table = table[:, np.isfinite(table).all(axis=0)]
    speed, direction, height = table[:, np.unique(table[2], return_index=True)[1]]  # soundings repeat levels
    if height.size > 1 and height.max() < _SHALLOWEST and not columns["height"].has_unit:
        raise RadarDataError("The heights of the wind profile look like km. Give them in m, such as 1500.")
    return Levels(speed, direction, height, columns["height"].above_sea_level)


def _without_markup(text: str) -> str:
    """Wyoming serves its tables inside a web page."""
    return html.unescape(re.sub(r"</?[a-zA-Z!][^<>]{0,500}>", "", text))


def _titled(lines: list[tuple[int, str]]) -> tuple[dict[str, Column], list[tuple[int, list[str]]]]:
    (_, header), *body = lines
    separator = _separator(header)
    titles = _cells(header, separator)
    edges = [word.end() for word in re.finditer(r"\S+", header)]

    def cells_of(line: str) -> list[str]:
        cells = _cells(line, separator)
        if separator:
            return cells + [""] * (len(titles) - len(cells))
        ends = [word.end() for word in re.finditer(r"\S+", line)]
        if len(cells) < len(titles) == len(edges) and set(ends) <= set(edges):  # blanks in aligned columns
            return [dict(zip(ends, cells, strict=True)).get(edge, "") for edge in edges]
        return cells

    if body and not re.search(r"(?<![\w^-])\d", body[0][1]):
        units = cells_of(body.pop(0)[1])
        if len(units) == len(titles):
            titles = [f"{title} {unit.strip('-')}" for title, unit in zip(titles, units, strict=True)]
    columns, rows = columns_of(titles), []
    for number, line in body:
        cells = cells_of(line)
        if not re.search(r"\d", line) or line.lstrip().startswith("station information"):
            if not separator and re.search("[a-z]{4}", line):
                break  # the notes below the table
        elif len(cells) >= len(titles) and not any(cells[len(titles) :]):
            rows.append((number, cells))
        elif len(cells) > 2 or len(titles) < 5:  # a sounding's levels below the ground have two values
            raise RadarDataError(
                f"Line {number} of the wind profile has {len(cells)} values for {len(titles)} columns. "
                "Give one for each, with NaN where it is missing."
            )
    return columns, rows


def _untitled(lines: list[tuple[int, str]]) -> list[tuple[int, list[str]]]:
    rows = [(number, _untitled_cells(line)) for number, line in lines]
    for (number, line), (_, cells) in zip(lines, rows, strict=True):
        if len(cells) != len(_UNTITLED):
            raise RadarDataError(
                f"Line {number} of the wind profile (“{line.strip()[:40]}”) is not three numbers. "
                "Give height in m, speed in m/s and direction in degrees, such as 1500 25 270, "
                "or a header that names these three columns."
            )
    return rows


def _untitled_cells(line: str) -> list[str]:
    """Commas part the cells only if nothing else does, since they may be decimal commas."""
    for separator in (r"[;\t]", r",?\s+", ","):
        cells = [bare for cell in re.split(separator, line) if (bare := cell.strip(" \"',;"))]
        if len(cells) == len(_UNTITLED) and re.match(NUMBER, cells[0]) and re.match(r"[\d.+-]|na", cells[1]):
            return cells
    return []


def _separator(header: str) -> str | None:
    return next((mark for mark in "\t;|," if header.count(mark) >= 2), None)


def _cells(line: str, separator: str | None) -> list[str]:
    if separator:
        cells = next(
            csv.reader([line[:10_000].replace("\0", "")], delimiter=separator, skipinitialspace=True)
        )
        return [cell.strip().strip("'") for cell in cells]
    # Where only spaces part the titles, "wind speed (m/s)" is still one.
    line = re.sub(r"\b(wind|geopotential) (?=[a-z])", r"\1_", line)
    return re.findall(r"[^\s(\[]*(?:\s?[(\[][^)\]]*[)\]])+\S*|\S+", line)


def _value(cell: str, name: str, column: Column, line: int) -> float:
    if _MISSING.fullmatch(cell) and not (name == "height" and _NOT_A_HEIGHT.fullmatch(cell)):
        return np.nan
    what = f"{name} on line {line}"
    if name == "direction":
        return typed_direction(cell, what)
    in_metres = name == "height" and column.factor < 1000
    if column.factor == 1:
        cell = re.sub(r"(?<=\d)\s*m(/s)?$", "", cell)
    return typed_number(cell, what, may_be_thousands=in_metres) * column.factor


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
