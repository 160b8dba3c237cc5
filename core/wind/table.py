"""A wind profile in text: a University of Wyoming or SHARPpy sounding, or any table with a header."""

import html
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.errors import RadarDataError
from core.sweep.angles import wind_direction
from core.sweep.typed_numbers import NUMBER, plain, typed_direction, typed_number
from core.sweep.units import speed_factor
from core.wind.cells import SPACES, Lines, Rows, find_separator, split, split_aligned
from core.wind.columns import Column, check_remark, find_columns, is_header, names_a_unit, quantities_named
from core.wind.other_columns import settled

_SHARPPY_HEADER = "pres,hght (m msl),temp,dwpt,wdir,wspd (kt),omega"
_MISSING = r"|nan|n/?a|null|none|#n/a|m|mm|vrb|-+|/+|\*+|-?9{3,}([.,][09]*)?|-32768|-8888"
_LOWEST_TOP = 50.0  # m: a profile that ends lower is probably in km
_HIGHEST_TOP = 50_000.0  # m: no balloon rises higher
_SAME_HEIGHT = 50.0  # m: a balloon may sink this far
# m/s: no real shear changes the wind by more at one height, or within _SAME_HEIGHT.
_MOST_CHANGE_AT_ONE_HEIGHT, _MOST_CHANGE_NEARBY = 5.0, 25.0


class Profile(NamedTuple):
    """The arguments of `core.Wind`."""

    speed: list[float]
    direction: list[float]
    height: list[float]
    above_sea_level: bool


@dataclass(frozen=True)
class _Table:
    header_number: int  # the line of the titles
    titles: list[str]
    rows: Rows  # one for each level
    remarks: Lines


def is_table(text: str) -> bool:
    """Tell a table from one wind in words."""
    lines = _lines(text)
    if len(lines) != 1:
        return bool(lines)
    [(number, line)] = lines.items()
    cells = _split_without_header(lines)[number]
    if _is_three_values(cells):
        return speed_factor(cells[-1]) is None  # "225 40 kt" is one wind
    return is_header(line)


def read_table(text: str) -> Profile:
    """Read a profile. With no header, the columns are height, speed and direction."""
    lines = _lines(text)
    header_number = _find_header(lines)
    table = _table_without_header(lines) if header_number is None else _table(lines, header_number)
    columns = find_columns(table.titles, table.header_number)
    if "u" in columns and columns["u"].unit != columns["v"].unit:
        raise RadarDataError(
            f"Line {table.header_number} of the wind profile has u and v in different units. "
            "Give both the same unit."
        )
    columns = settled(columns, table.titles, table.rows, table.header_number)
    levels = _levels(table.rows, columns)
    _check_other_text(table, columns, set(levels.index))
    if len(levels) > 1 and levels["height"].max() < _LOWEST_TOP and not columns["height"].states_unit:
        raise RadarDataError("The heights of the wind profile look like km. Give them in m, such as 1500.")
    if levels["height"].max() > _HIGHEST_TOP and not columns["height"].states_unit:
        raise RadarDataError(
            "The heights of the wind profile are too great to be in m. Add their unit in the header, as in "
            "“height (ft)”, or “z (m2 s-2)” for a geopotential."
        )
    _check_one_launch(levels, table)
    levels = levels.drop_duplicates("height").sort_values("height")  # soundings repeat levels
    return Profile(
        speed=levels["speed"].tolist(),
        direction=levels["direction"].tolist(),
        height=levels["height"].tolist(),
        above_sea_level=columns["height"].above_sea_level,
    )


def _lines(text: str) -> Lines:
    """Return the lines in lower case, without empty ones and rules."""
    text = "\n".join(plain(text).splitlines())
    if re.search("</?pre>", text):  # Wyoming serves its tables inside a web page
        text = html.unescape(re.sub(r"</?[a-z!][^<>]{0,500}>", "", text))
    # A copy that starts at Wyoming's first title lacks the spaces that align it.
    text = re.sub(r"(?m)^ {0,2}(?=pres   hght)", "   ", text)
    if "%raw%" in text:  # SHARPpy's columns are fixed, and its own header has no commas and no units
        text = re.sub(r"(?m)^ *level +hght.*", "", text).replace("%raw%", _SHARPPY_HEADER)
    numbered = enumerate(text.splitlines(), start=1)
    return {number: line for number, line in numbered if re.search(r"[^\s|:=_,;#\"'-]", line)}


def _find_header(lines: Lines) -> int | None:
    """Return the number of the header's line. It may start with #, if no other line names the columns."""
    headers = [number for number, line in lines.items() if is_header(line)]
    uncommented = [number for number in headers if not _is_comment(lines[number])]
    if len(uncommented) == 1:
        return uncommented[0]
    if len(headers) > 1:
        raise RadarDataError(
            "The text holds several wind profiles, or a remark that names the columns: see lines "
            f"{headers[0]} and {headers[-1]}. Keep one launch, and start a remark with #."
        )
    return headers[0] if headers else None


def _is_comment(line: str) -> bool:
    return bool(re.match(r"[\s\"]*#(?!n/a)", line))


def _table(lines: Lines, header_number: int) -> _Table:
    """Sort the lines of a table with a header into its titles, its levels and its remarks."""
    header = lines[header_number].replace("#", " ")
    separator = find_separator(header)
    if separator == SPACES:
        header = _with_joined_titles(header)
        width = len(header.split())
    else:
        width = header.count(separator) + 1
    titles = split({header_number: header}, separator, width)[header_number][:width]
    header_numbers = {header_number}

    body = _body(lines, header_number)
    if body:
        first = min(body)
        units = _units(first, body[first], separator, width)
        if units:
            titles = [f"{title} {unit}" for title, unit in zip(titles, units, strict=True)]
            header_numbers.add(first)
            del body[first]

    rows = _level_rows(body, header, separator, width)
    remarks = {
        number: line for number, line in lines.items() if number not in rows and number not in header_numbers
    }
    return _Table(header_number, titles, rows, remarks)


def _level_rows(body: Lines, header: str, separator: str, width: int) -> Rows:
    """Return the cells of the lines that are levels."""
    body = {number: line for number, line in body.items() if not _is_comment(line)}
    aligned = split_aligned(body, header) if separator == SPACES else {}
    rows = {}
    for number, cells in (split(body, separator, width) | aligned).items():
        if _is_remark(cells):
            continue
        count = len(cells) - cells.count("")
        is_short = separator == SPACES and count < width and number not in aligned
        if is_short and count <= 2 and width >= 5:
            continue  # a sounding's level below the ground has only pressure and height
        if is_short or any(cells[width:]):
            raise RadarDataError(
                f"Line {number} of the wind profile has {count} values for {width} columns. "
                "Give one for each, with NaN where it is missing. Start a remark with #."
            )
        rows[number] = cells[:width]
    return rows


def _body(lines: Lines, header_number: int) -> Lines:
    """Return the lines below the header, without what Wyoming and SHARPpy put after the levels."""
    body = {}
    for number, line in lines.items():
        if number > header_number:
            if re.match(r"\W*(station information|end%)", line):
                break
            body[number] = line
    return body


def _with_joined_titles(header: str) -> str:
    """Where only spaces separate the titles, "wind speed (m s-1)" is one. Join its words with underscores."""
    header = re.sub(r" ?[(\[][^()\[\]]*[)\]]|\"[^\"]*\"", lambda part: part[0].replace(" ", "_"), header)
    return re.sub(r"\b(wind|geopotential) (?=[a-z])", r"\1_", header)


def _units(number: int, line: str, separator: str, width: int) -> list[str]:
    """Return each column's unit from the line below the header, or nothing if it is a level or a remark."""
    without_units = re.sub(r"[a-z][*^]*-?\d\b|\b0\.1 ?[m米]", "", line)  # as in m s-1, and in 0.1 m/s
    if re.search(r"\d", without_units) or (_is_comment(line) and not names_a_unit(line)):
        return []
    cells = split({number: line.replace("#", " ")}, separator, width)[number]
    is_short = separator == SPACES and not cells[width - 1]
    if is_short or any(cells[width:]):
        return []
    return cells[:width]


def _is_remark(cells: list[str]) -> bool:
    """A level starts with a number, or has at least two. A spreadsheet's last row may be a summary."""
    if cells[0] in ("total", "sum", "mean", "average"):
        return True
    numbers = [cell for cell in cells if re.match(NUMBER, cell)]
    return len(numbers) < 2 and not re.match(NUMBER, cells[0])


def _table_without_header(lines: Lines) -> _Table:
    """No line is skipped, since it may be a header that gives another order or other units."""
    rows = _split_without_header(lines)
    for number, cells in rows.items():
        if not _is_three_values(cells):
            raise RadarDataError(
                f"Line {number} of the wind profile (“{lines[number].strip()[:40]}”) is not three numbers. "
                "Give height in m, speed in m/s and direction in degrees, such as 1500 25 270, "
                "or a header that names these three columns."
            )
    return _Table(min(lines), ["height", "speed", "direction"], rows, remarks={})


def _split_without_header(lines: Lines) -> Rows:
    """Return the cells that are not empty. The first line shows the separator."""
    first = lines[min(lines)].strip()
    if " " in first and ", " not in first:  # as in "500,0 12,5 200", where they are decimal commas
        first = first.replace(",", ".")
    rows = split(lines, find_separator(first), width=3)
    return {number: [cell.strip(",;") for cell in row if cell.strip(",;")] for number, row in rows.items()}


def _is_three_values(cells: list[str]) -> bool:
    return len(cells) == 3 and bool(re.match(NUMBER, cells[0]) and re.match(r"[\d.+-]|na", cells[1]))


def _check_other_text(table: _Table, columns: dict[str, Column], level_numbers: set[int]) -> None:
    """Refuse a remark, or a title or cell of another column, that may give the wind other units."""
    for number, remark in table.remarks.items():
        check_remark(remark, number, columns)
    used = {column.position for column in columns.values()}
    for position, title in enumerate(table.titles):
        if position in used:
            continue
        check_remark(title, table.header_number, columns)
        names_launch = "launch" in quantities_named(title)
        for number, cells in table.rows.items():
            is_time_or_station = names_launch and number in level_numbers
            has_letters = re.search(r"[^\W\d]", cells[position])
            if has_letters and not is_time_or_station:
                check_remark(cells[position], number, columns)


def _levels(rows: Rows, columns: dict[str, Column]) -> pd.DataFrame:
    """Return the height (m), speed (m/s) and direction of the levels that have them all, by line number."""
    levels = pd.DataFrame(index=list(rows))
    for name, column in columns.items():
        values = [_value(cells[column.position], name, column, number) for number, cells in rows.items()]
        levels[name] = np.array(values, dtype=float)
    if "u" in levels:
        levels["speed"] = np.hypot(levels["u"], levels["v"])
        levels["direction"] = wind_direction(levels["u"], levels["v"])
    return levels.dropna()


def _value(cell: str, quantity: str, column: Column, line_number: int) -> float:
    # 999 and 9999 mean "missing" in other columns, but are real heights.
    is_real_height = quantity == "height" and re.fullmatch(r"9{3,4}([.,][09]*)?", cell)
    if re.fullmatch(_MISSING, cell) and not is_real_height:
        return np.nan
    what = f"{quantity} on line {line_number}"
    if quantity == "direction":
        return typed_direction(cell, what)
    factor = column.unit.factor
    if factor == 1:
        cell = re.sub(r"(?<=\d)\s*m(/s)?$", "", cell)
    return factor * typed_number(cell, what, may_be_thousands=quantity == "height" and factor < 1000)


def _check_one_launch(levels: pd.DataFrame, table: _Table) -> None:
    """Refuse heights that turn back, two winds at one height, and a time or station that comes again."""
    height = levels["height"]
    if height.diff().sum() < 0:  # listed from the top down
        height = -height
    starts_launch = height.cummax() - height > _SAME_HEIGHT

    direction = np.radians(levels["direction"])
    east, north = levels["speed"] * np.sin(direction), levels["speed"] * np.cos(direction)
    change = np.hypot(east.diff(), north.diff())
    rise = height.diff().abs()
    starts_launch |= (rise == 0) & (change > _MOST_CHANGE_AT_ONE_HEIGHT)
    starts_launch |= (rise < _SAME_HEIGHT) & (change > _MOST_CHANGE_NEARBY)

    for position, title in enumerate(table.titles):
        if "launch" in quantities_named(title):
            label = pd.Series({number: table.rows[number][position] for number in levels.index}, dtype=object)
            starts_launch |= label.duplicated() & (label != label.shift())
    if starts_launch.any():
        number = starts_launch.idxmax()
        raise RadarDataError(
            f"The text holds several wind profiles, or levels out of order: see line {number}. "
            "Keep the one launch that is nearest to the scan's time, and sort it by height."
        )
