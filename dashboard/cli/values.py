"""The options' values as people type them. What is slow to import is imported only if its option is used."""

from __future__ import annotations

import argparse
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from core.errors import RadarDataError
from core.writers import format_named

if TYPE_CHECKING:
    from core import Wind
    from core.inputs import Keep

NEGATIVE_NUMBER = re.compile(r"-\.?\d")
_LONG_DASH_OPTION = re.compile(r"-?[–—−]+-?[a-z]")  # a word processor turns --join into –join
_FILE_NAME = re.compile(r"[*?]|\.[A-Za-z]\w*$")  # it has a wildcard, or an ending
_SIZE = re.compile(r"(?P<number>\d{1,15}(?:[.,]\d{1,9})?|[.,]\d{1,9}) ?(?P<prefix>[kmgt]i?)(?:b|bytes?|o)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2},\d{3}")  # such as 1,500
# The options whose value may hold spaces, each with an example.
_QUOTED_EXAMPLES = {
    "--site": '--site "35.3 -97.3 370"',
    "--wind": '--wind "SW 20"',
    "--memory": '--memory "2 GB"',
    "--keep": '--keep "DBZH > 5" --keep "range < 146 km"',
    "--nyquist": '--nyquist "50 kt"',
}


def check_dashes(arguments: Sequence[str]) -> None:
    """Refuse an option with a long dash, which argparse would take for a file."""
    for argument in arguments:
        if _LONG_DASH_OPTION.match(argument) and not os.path.exists(argument):
            raise RadarDataError(
                f"“{argument}” begins with a long dash. Type an option with hyphens: --join."
            )


def check_quotes(arguments: Sequence[str]) -> None:
    """Refuse a value that lacks its quotes. In ``--nyquist 50 kt``, argparse would take kt for a file."""
    for index, argument in enumerate(arguments):
        option, equals_sign, _ = argument.partition("=")
        after_value = index + 1 if equals_sign else index + 2
        if option not in _QUOTED_EXAMPLES or after_value >= len(arguments):
            continue
        if not equals_sign and _is_option(arguments[index + 1]):
            continue  # the value is missing, and argparse says so
        following = arguments[after_value]
        is_file = _FILE_NAME.search(following) or os.path.exists(os.path.expanduser(following))
        if not is_file and not _is_option(following):
            raise RadarDataError(
                f"There is no file “{following}”. If it belongs to {option}, put the whole value in quotes: "
                f"{_QUOTED_EXAMPLES[option]}"
            )


def _is_option(argument: str) -> bool:
    return argument.startswith("-") and not NEGATIVE_NUMBER.match(argument)


@contextmanager
def _as_argument_error(typed: str, option: str | None = None) -> Iterator[None]:
    """Have argparse print the cause of a refusal, where it would say only that the value is invalid.

    If `option` is named, a single word may be the start of a longer value, so quotes are suggested too.
    """
    try:
        yield
    except RadarDataError as error:
        message = str(error)
        if option and " " not in typed:
            message += f" A value of several words needs quotes: {_QUOTED_EXAMPLES[option]}"
        raise argparse.ArgumentTypeError(message) from None


def _not_empty(typed: str) -> str:
    if not typed.strip():
        raise argparse.ArgumentTypeError("it is empty")
    return typed


def _unquoted(typed: str) -> str:
    """Windows' command prompt passes single quotes on, and every shell passes curly ones on."""
    return _not_empty(typed).strip().strip("'\"‘’“”")


def name(typed: str) -> str:
    return _not_empty(typed).strip()


def path(typed: str) -> Path:
    return Path(os.path.expanduser(_not_empty(typed))).absolute()


def report(typed: str) -> Path:
    file = path(_unquoted(typed))
    if file.suffix.lower() not in (".csv", ".html", ".htm"):
        raise argparse.ArgumentTypeError(f"{typed!r} must end in .csv for a table, or in .html for a page")
    return file


def word(typed: str) -> str:
    return typed.strip().lower()


def count(typed: str) -> int:
    if not typed.strip().isdecimal() or int(typed) < 1:
        raise argparse.ArgumentTypeError(f"{typed!r} is not a whole number of 1 or more")
    return int(typed)


def output_format(typed: str) -> str:
    with _as_argument_error(typed):
        return format_named(_not_empty(typed))


def nyquist(typed: str) -> float | None:
    from dashboard.state import entries

    with _as_argument_error(typed):
        return entries.nyquist(_not_empty(typed))


def memory(typed: str) -> int:
    with _as_argument_error(typed):
        return parse_size(_unquoted(typed))


def site(typed: str) -> tuple[float, ...]:
    from core.io.site import parse_site

    with _as_argument_error(typed, "--site"):
        return parse_site(_unquoted(typed))


def wind(typed: str) -> Wind:
    from core import Wind

    with _as_argument_error(typed, "--wind"):
        return Wind.read(typed if os.path.exists(typed) else _unquoted(typed))


def rule(typed: str) -> str:
    """Check a rule of the gate filter. The rules of all ``--keep`` options are then read together."""
    text = _unquoted(typed)
    with _as_argument_error(typed):
        if not gate_filter([text]):
            raise RadarDataError('It holds no threshold. Give one such as "DBZH>5".')
    return text


def gate_filter(rules: Sequence[str]) -> Keep | None:
    from core.inputs import parse_keep

    return parse_keep(rules)


def parse_size(text: str) -> int:
    """Read an amount of memory into bytes. It must have a unit, and a GB is 1000 MB.

    Examples
    --------
    >>> parse_size("1,5 GB")
    1500000000
    """
    from dask.utils import parse_bytes

    words = unicodedata.normalize("NFKC", text).lower().split()  # NFKC turns full-width digits into ASCII
    found = _SIZE.fullmatch(" ".join(words))
    if found:
        if _THOUSANDS_OR_DECIMALS.fullmatch(found["number"]):
            raise RadarDataError(f"“{text.strip()}” could be read in two ways. Type it as 1500MB or 1.5GB.")
        number = found["number"].replace(",", ".")
        size = parse_bytes(f"{number}{found['prefix']}b")
        if size > 0:
            return size
    raise RadarDataError(f"“{text.strip()[:40]}” is not an amount of memory. Type it as 2GB or 500MB.")
