"""A wind profile in text: a University of Wyoming or SHARPpy sounding, or any table with a header."""

import csv
import html
import re
from collections.abc import Mapping, Sequence
from itertools import product, takewhile

import numpy as np

from core.errors import RadarDataError
from core.sweep.typed_numbers import NUMBER, plain, typed_direction, typed_number
from core.sweep.units import speed_factor

Lines = list[tuple[int, str]]  # each with its number, in lower case
Rows = dict[int, list[str]]  # the cells of each level, by the number of its line

_TITLES = {
    "direction": r"\b(direction|w?dire?|drct|wd|dd|winddir\w*)\b",
    "speed": r"\b(speed|w?spd|sped|sknt|ws|ff|windspeed)\b",
    "u": r"\b(u|uwi?nd|eastward)\b",
    "v": r"\b(v|vwi?nd|northward)\b",
    "height": r"\b(heights?|hght|hgt|alt|altitude|z|gph|geopotential)\b",
}
_LENGTHS = {
    r"\b(km|kilomet(er|re)s?)\b": 1000.0,
    r"\bkft\b": 304.8,
    r"\b(ft|feet)\b": 0.3048,
    r"\b(m|gpm|met(er|re)s?)\b": 1.0,
}
_ABOVE_RADAR = r"\b(m?agl|arl|ground|radar|antenna)\b"
_ABOVE_SEA = r"\b(m?asl|a\.s\.l|a?msl|sea|hght|gph|gpm|geopotential|alt|altitude)\b"
_NO_UNIT = (
    r"\b(wind|horizontal|mean|average|avg|component|in|above|the|level|layer|beam|gps|geometric"
    r"|from|true|north|met|meteorological|compass)\b"
)
_SCALED = r"\d|\b(tens|tenths|hundreds?|thousands?)\b"
_UNREAD_UNITS = (
    r"\b(tens|tenths|hundreds|thousands) of\b|\bin [01][.,\d]+ ?(m|ft|kt|deg)|\bblow\w* to(wards?)?\b"
    r"|\b(beaufort|flight.levels|de[ck]amet\w+|[cd]m/s|miles?/h\w*|knoten|n(oe|œ)uds|nudos|fuß|pieds)\b"
)
_LAUNCH = (
    r"\b((date|valid)?time|timestamp|date|day|hour|valid|(valid)?utc|launch|run|sounding|station|site|id)\b"
)
_MISSING = r"|nan|n/?a|null|none|#n/a|m|mm|vrb|-+|/+|\*+|-?9{3,}([.,][09]*)?|-32768"


def is_table(text: str) -> bool:
    """Tell a table from one wind in words."""
    lines = plain(text).strip().splitlines()
    if len(lines) != 1:
        return bool(lines)
    cells = _untitled_cells(lines[0])
    return speed_factor(cells[-1]) is None if cells else _is_header(lines[0])  # "225 40 kt" is one wind


def read_table(text: str) -> tuple[list[float], list[float], list[float], bool]:
    """Return the arguments of `core.Wind`. With no header, the columns are height, speed and direction."""
    lines = _lines(text)
    headers = [place for place, (_, line) in enumerate(lines) if _is_header(line)]
    if len(headers) > 1:
        raise _several_profiles(lines[headers[1]][0])
    titles, rows, remarks = _titled(lines, headers[0]) if headers else _untitled(lines)
    places = _places(titles)
    named = {name: titles[place] for name, place in places.items()}
    factors = {name: _factor(name, title) for name, title in named.items()}
    if factors.get("u") != factors.get("v") or any(titles.count(title) > 1 for title in named.values()):
        raise RadarDataError(
            "The wind profile's header has a column twice, or u and v in different units. "
            "Keep one launch, and give each column its unit."
        )
    values = {
        name: np.array([_value(cells[place], name, factors[name], number) for number, cells in rows.items()])
        for name, place in places.items()
    }
    if "u" in values:
        values["speed"] = np.hypot(values["u"], values["v"])
        values["direction"] = np.degrees(np.arctan2(-values["u"], -values["v"])) % 360
    table = np.array([values["speed"], values["direction"], values["height"], list(rows)])
    table = table[:, np.isfinite(table).all(axis=0)]
    if table[2].size > 1 and table[2].max() < 50 and not _length_unit(named["height"]):
        raise RadarDataError("The heights of the wind profile look like km. Give them in m, such as 1500.")
    _check_one_launch(table, titles, rows)
    _, first = np.unique(table[2], return_index=True)  # soundings repeat levels
    speed, direction, height, _ = table[:, first]
    above_sea_level = bool(
        re.search(_ABOVE_SEA, named["height"]) and not re.search(_ABOVE_RADAR, named["height"])
    )
    _check_remarks([*remarks, *((n, " ".join(row)) for n, row in rows.items())], named, above_sea_level)
    return speed.tolist(), direction.tolist(), height.tolist(), above_sea_level


def _lines(text: str) -> Lines:
    """Return the lines that are not empty or a rule. Wyoming serves its tables inside a web page."""
    text = plain(html.unescape(re.sub(r"</?[a-zA-Z!][^<>]{0,500}>", "", "\n".join(text.splitlines()))))
    text = re.sub(r"(?m)^ {0,2}(?=pres   hght)", "   ", text)  # a copy that starts at Wyoming's first title
    if "%raw%" in text:  # SHARPpy's columns are fixed, and its header has no commas and no units
        text = re.sub(r"(?m)^ *level +hght.*", "", text).replace("%raw%", "p,hght,t,td,wdir,wspd (kt),omega")
    return [
        pair for pair in enumerate(text.splitlines(), 1) if not re.fullmatch(r"[\s|:=_,;#\"'-]*", pair[1])
    ]


def _is_header(line: str) -> bool:
    titles = _cells(line.replace("#", " "), _separator(line))
    return bool(_places([*map(_words, titles)])) and not any(re.fullmatch(r"[\d.]+", one) for one in titles)


def _titled(lines: Lines, start: int) -> tuple[list[str], Rows, Lines]:
    """Return the titles, the levels and the remarks of a table whose header is ``lines[start]``."""
    header, remarks, rows = lines[start][1].replace("#", " "), lines[:start], {}
    separator, edges = _separator(header), [word.end() for word in re.finditer(r"\S+", header)]
    titles = _cells(header, separator)
    body = takewhile(lambda pair: not re.match(r"\W*(station information|end%)", pair[1]), lines[start + 1 :])
    for number, line in body:
        is_comment = re.match(r"[\s\"]*#(?!n/a)", line)
        line = line.replace("#", " ", 1) if is_comment else line
        cells, ends = _cells(line, separator), [word.end() for word in re.finditer(r"\S+", line)]
        if separator:
            cells += [""] * (len(titles) - len(cells))
        elif len(cells) < len(titles) == len(edges) and set(ends) <= set(edges):  # blanks in aligned columns
            cells = [dict(zip(ends, cells, strict=True)).get(edge, "") for edge in edges]
        if (
            number == lines[start + 1][0]
            and len(cells) == len(titles)
            and not re.search(r"(?<![\w^-])\d", line)
        ):
            titles = [f"{title} {unit.strip('-')}" for title, unit in zip(titles, cells, strict=True)]
        elif is_comment or _is_remark(cells):
            remarks.append((number, line))
        elif len(cells) >= len(titles) and not any(cells[len(titles) :]):
            rows[number] = cells
        elif len(cells) > 2 or len(titles) < 5:  # a sounding's levels below the ground have two values
            raise RadarDataError(
                f"Line {number} of the wind profile has {len(cells)} values for {len(titles)} columns. "
                "Give one for each, with NaN where it is missing. Start a remark with #."
            )
    return [*map(_words, titles)], rows, remarks


def _is_remark(cells: list[str]) -> bool:
    """A level has at least two numbers, or starts with one. A spreadsheet's last row may be no level."""
    numbers = [bool(re.match(NUMBER, cell)) for cell in cells]
    return (not numbers[0] and sum(numbers) < 2) or cells[0] in ("total", "sum", "mean", "average")


def _untitled(lines: Lines) -> tuple[list[str], Rows, Lines]:
    """No line is skipped, since it may be a header that gives another order or other units."""
    rows = {number: _untitled_cells(line) for number, line in lines}
    if bad := next((pair for pair in lines if not rows[pair[0]]), None):
        raise RadarDataError(
            f"Line {bad[0]} of the wind profile (“{bad[1].strip()[:40]}”) is not three numbers. "
            "Give height in m, speed in m/s and direction in degrees, such as 1500 25 270, "
            "or a header that names these three columns."
        )
    return ["height", "speed", "direction"], rows, []


def _untitled_cells(line: str) -> list[str]:
    """Commas separate the cells only if nothing else does, since they may be decimal commas."""
    for separator in (r"[;\t]", r",?\s+", ","):
        cells = [bare for cell in re.split(separator, line) if (bare := cell.strip(" \"',;"))]
        if len(cells) == 3 and re.match(NUMBER, cells[0]) and re.match(r"[\d.+-]|na", cells[1]):
            return cells
    return []


def _separator(header: str) -> str | None:
    return next((mark for mark in "\t;|," if header.count(mark) >= 2), None)


def _cells(line: str, separator: str | None) -> list[str]:
    if separator:
        reader = csv.reader([line[:10_000].replace("\0", "")], delimiter=separator, skipinitialspace=True)
        return [cell.strip().strip("'") for cell in next(reader)]
    # Where only spaces separate the titles, "wind speed (m/s)" is still one.
    line = re.sub(r"\b(wind|geopotential) (?=[a-z])", r"\1_", line)
    return re.findall(r"[^\s(\[]*(?:\s?[(\[][^)\]]*[)\]])+\S*|\S+", line)


def _words(title: str) -> str:
    return " ".join(re.sub(r"[_()\[\]]", " ", title).split())


def _places(titles: Sequence[str]) -> dict[str, int]:
    """Return the column of the height, and of either speed and direction or u and v. Or else none."""
    places: dict[str, int] = {}
    for place, title in enumerate(titles):
        name = next((name for name, pattern in _TITLES.items() if re.search(pattern, title)), None)
        if name and not re.search(r"\b(gusts?|max|vertical|ascent|station|surface|error|std)\b", title):
            places.setdefault(name, place)
    choices = ("height", "speed", "direction"), ("height", "u", "v")
    return next(({name: places[name] for name in needed} for needed in choices if {*needed} <= {*places}), {})


def _factor(name: str, title: str) -> float:
    """Return what turns a column's numbers into m, m/s or degrees. A word that is not known may be a unit."""
    unit = _unit(name, title)
    factor: float | None
    if name == "height":
        multiple = re.search(r"(?:\bx ?|\b)(10+)(?: ?s)?(?: of)? ?(?=(ft|feet|m|meters|metres)\b)", title)
        rest = title.replace(multiple[0], " ") if multiple else title
        factor = None if re.search(_SCALED, rest) else _length_unit(rest) or (None if unit else 1.0)
        factor = factor and factor * (float(multiple[1]) if multiple else 1.0)
    elif name == "direction":
        unit = re.sub(r"0\D+3(60|59)", "", unit).strip()
        is_degrees = not unit or re.search(r"°|\bdeg", unit)
        factor = 1.0 if is_degrees and not re.search(rf"{_SCALED}|\bto(wards?)?\b", unit) else None
    else:
        factor = speed_factor(unit)
    if factor is None:
        known = {"height": "m, km or ft", "direction": "the degrees that the wind blows from"}
        raise RadarDataError(
            f"The unit of the wind profile's column “{title[:40]}” is not known. "
            f"Give {known.get(name, 'm/s, knots, km/h or mph')}."
        )
    return factor


def _length_unit(title: str) -> float | None:
    title = re.sub(r"\d", " ", title)
    return next((factor for pattern, factor in _LENGTHS.items() if re.search(pattern, title)), None)


def _unit(name: str, title: str) -> str:
    """Return what is left of a column's title without the words that are no unit."""
    unit = re.sub(f"{_TITLES[name]}|{_ABOVE_RADAR}|{_ABOVE_SEA}|{_NO_UNIT}", "", title).strip(" ,./-")
    return {"ms": "m/s", "m s": "m/s", "km h": "km/h", "": "knots" if "sknt" in title else ""}.get(unit, unit)


def _value(cell: str, name: str, factor: float, line: int) -> float:
    is_height = name == "height"
    if re.fullmatch(_MISSING, cell) and not (is_height and re.fullmatch(r"9{3,4}([.,][09]*)?", cell)):
        return np.nan  # 999 is a code in other columns, but a real height
    if name == "direction":
        return typed_direction(cell, f"{name} on line {line}")
    cell = re.sub(r"(?<=\d)\s*m(/s)?$", "", cell) if factor == 1 else cell
    return typed_number(cell, f"{name} on line {line}", may_be_thousands=is_height and factor < 1000) * factor


def _check_one_launch(table: np.ndarray, titles: Sequence[str], rows: Rows) -> None:
    """Refuse heights that turn back, two winds at one height, and a time or station that comes again."""
    speed, direction, height, numbers = table
    onward = height * (1 if np.diff(height).sum() >= 0 else -1)
    starts = np.maximum.accumulate(onward) - onward > 50  # m: a balloon may sink a little
    change, rise = abs(np.diff(speed * np.exp(1j * np.radians(direction)))), abs(np.diff(height))
    starts[1:] |= (rise < 50) & (change > np.where(rise, 25, 5))  # m/s: more than any real shear gives
    for place in (place for place, title in enumerate(titles) if re.search(_LAUNCH, title)):
        _, first, label = np.unique([rows[n][place] for n in numbers], return_index=True, return_inverse=True)
        starts[1:] |= np.diff(first[label]) < 0
    if starts.any():
        raise _several_profiles(int(numbers[starts.argmax()]))


def _several_profiles(line: int) -> RadarDataError:
    return RadarDataError(
        f"The text holds several wind profiles, or levels out of order: see line {line}. "
        "Keep the one launch that is nearest to the scan's time, and sort it by height."
    )


def _check_remarks(remarks: Lines, titles: Mapping[str, str], above_sea_level: bool) -> None:
    """Refuse a remark or a cell that names a unit or a reference level which the columns do not have."""
    speed = "speed" if "speed" in titles else "u"
    stated = {
        r"\b(k?ft|feet)\b|\dft\b|(?<!\d)(?<!\d )\b(km(?!\W?h)|kilomet\w+)\b": _length_unit(titles["height"]),
        r"(\b|\d)(knots?|kts?|kn|km\W?h\w*|kph|mph|per hour)\b": _unit(speed, titles[speed]),
        r"\b(m?asl|a?msl|sea.level)\b": above_sea_level or re.search(_ABOVE_RADAR, titles["height"]),
        r"\b(m?agl|above (the )?(ground|radar))\b": not above_sea_level,
        _UNREAD_UNITS: re.search(r"\b10", titles["height"]),
    }
    for (number, line), (pattern, is_stated) in product(remarks, stated.items()):
        if not is_stated and (found := re.search(pattern, line)):
            raise RadarDataError(
                f"Line {number} of the wind profile says “{found[0]}”, and the header does not. Give the "
                "units in the header, as in “height (ft ASL), speed (kt), direction”, and remove that line."
            )
