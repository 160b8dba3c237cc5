"""Split numbered lines of text into cells, with pandas."""

import io
import re

import pandas as pd

from core.errors import RadarDataError

Lines = dict[int, str]  # by line number
Rows = dict[int, list[str]]  # the cells of each line, by line number

SPACES = r"\s+"
# These limit the memory that a table takes. A sounding with a level for each second is ten times smaller.
_MOST_COLUMNS, _MOST_CELLS = 2000, 5 * 10**6


def find_separator(line: str) -> str:
    """Return what separates the three or more cells of a line."""
    return next((mark for mark in "\t;|," if line.count(mark) >= 2), SPACES)


def split(lines: Lines, separator: str, width: int) -> Rows:
    """Split lines into cells. Each row is filled with empty cells, to at least ``width``."""
    if not lines:
        return {}
    pattern = separator if separator == SPACES else re.escape(separator)
    width = max(width, *(len(re.findall(pattern, line)) + 1 for line in lines.values()))
    if width > _MOST_COLUMNS or width * len(lines) > _MOST_CELLS:
        raise RadarDataError("This is too large for a wind profile. Give one sounding, as text.")
    try:
        cells = pd.read_csv(
            io.StringIO("\n".join(lines.values())),
            sep=separator,
            names=range(width),
            dtype=str,
            na_filter=False,
            skipinitialspace=True,
            encoding_errors="replace",  # a command line may pass on bytes that are no text
            skip_blank_lines=False,
        )
    except pd.errors.ParserError:
        raise _open_quote(lines) from None
    if len(cells) != len(lines):
        raise _open_quote(lines)
    return _rows(lines, cells)


def split_aligned(lines: Lines, header: str) -> Rows:
    """Split those lines whose values all end where a title ends, as Wyoming's do. They may have blanks."""
    ends = [title.end() for title in re.finditer(r"\S+", header)]
    start_of = dict(zip(ends, [0, *ends], strict=False))

    def is_aligned(line: str) -> bool:
        words = re.finditer(r"\S+", line)
        return all(word.end() in start_of and word.start() >= start_of[word.end()] for word in words)

    aligned = {number: line for number, line in lines.items() if is_aligned(line)}
    if not aligned:
        return {}
    cells = pd.read_fwf(
        io.StringIO("\n".join(aligned.values())),
        colspecs=[(start, end) for end, start in start_of.items()],
        header=None,
        dtype=str,
        na_filter=False,
        skip_blank_lines=False,
    )
    return _rows(aligned, cells)


def _rows(lines: Lines, cells: pd.DataFrame) -> Rows:
    rows = zip(lines, cells.to_numpy().tolist(), strict=True)
    return {number: [_unquoted(cell.strip()) for cell in row] for number, row in rows}


def _unquoted(cell: str) -> str:
    """Remove single quotes, but not the mark of feet in 500'."""
    return cell.strip("'") if cell.startswith("'") else cell


def _open_quote(lines: Lines) -> RadarDataError:
    unpaired = [number for number, line in lines.items() if line.count('"') % 2 == 1]
    return RadarDataError(
        f"Line {min(unpaired or lines)} of the wind profile opens a quote and does not close it. "
        "Remove the quote, and keep each cell on one line."
    )
