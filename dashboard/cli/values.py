"""The options' values as people type them. What is slow to import is imported only if its option is used."""

from __future__ import annotations

import argparse
import os
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from core.errors import RadarDataError
from core.writers import format_named

if TYPE_CHECKING:
    from core.inputs.gate_filter import Keep
    from core.wind import Wind

T = TypeVar("T")

# A rule that ends in a number or its unit, and the space before the next one.
_BEFORE_RULE = re.compile(r"([<>]=?\s*-?[\d.,]+(?:\s*k?m)?)\s+(?=[A-Za-z]\w*\s*[<>])")
_FILE_NAME = re.compile(r"[*?]|\.[A-Za-z]\w*$")
_LONG_DASH = re.compile(r"-?[–—−][-–]?([a-z].*)")
_OPTION = re.compile(r"-[^\d.]")


def text(typed: str) -> str:
    if not typed.strip():
        raise argparse.ArgumentTypeError("it is empty")
    return typed


def _explained(parse: Callable[[str], T]) -> Callable[[str], T]:
    """Have argparse print the cause of a refusal, where it would say only that the value is invalid."""

    @wraps(parse)
    def value(typed: str) -> T:
        try:
            return parse(text(typed))
        except RadarDataError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return value


def _unquoted(typed: str) -> str:
    """Windows' command prompt passes single quotes on, and no shell knows a word processor's."""
    return typed.strip().strip("'\"‘’“”")


def name(typed: str) -> str:
    return text(typed).strip()


def path(typed: str) -> Path:
    return Path(os.path.expanduser(text(typed))).absolute()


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


output_format = _explained(format_named)


@_explained
def nyquist(typed: str) -> float | None:
    from dashboard.state.entries import nyquist

    return nyquist(typed)


@_explained
def memory(typed: str) -> int:

    return parse_size(_unquoted(typed))


@_explained
def site(typed: str) -> tuple[float, ...]:
    from core.sweep.site import parse_site

    return parse_site(_unquoted(typed))


@_explained
def wind(typed: str) -> Wind:
    from core.wind import Wind

    return Wind.read(typed if os.path.exists(typed) else _unquoted(typed))


def gate_filter(rules: Sequence[str]) -> Keep | None:
    from core.inputs.gate_filter import parse

    return parse(rules)


@_explained
def rule(typed: str) -> str:
    """Check a rule of the gate filter. The rules of all ``--keep`` options are then read together."""
    rules = _BEFORE_RULE.sub(r"\1;", _unquoted(typed))
    if not gate_filter([rules]):
        raise RadarDataError('It holds no threshold. Give one such as "DBZH>5".')
    return rules


# The options whose value may come as several words.
_OF_WORDS: dict[str, Callable[[str], object]] = {
    "--site": site,
    "--wind": wind,
    "--memory": memory,
    "--keep": rule,
    "--nyquist": nyquist,
}


def in_one_word(arguments: Sequence[str]) -> list[str]:
    """Turn ``--wind SW 20`` into ``--wind=SW 20``, and keep ``--site -33,151,64`` from looking like options.

    A value runs up to the next option or file, so that its unit is never mistaken for a missing file.
    """
    left, done = [_with_plain_dashes(typed) for typed in arguments], list[str]()
    while left and left[0] != "--":
        option = left.pop(0)
        is_list = option == "--nyquist" and arguments[0] == "benchmark"
        if is_list or option not in _OF_WORDS or not left or _OPTION.match(left[0]):
            done.append(option)
            continue
        taken = next((i for i in range(1, len(left)) if _ends_value(left[i])), len(left))
        for length in (i for i in range(1, taken) if os.path.exists(left[i])):  # a day's folder, such as 20
            with suppress(argparse.ArgumentTypeError):
                _OF_WORDS[option](" ".join(left[:length]))
                taken = length
                break
        done.append(f"{option}={' '.join(left[:taken])}")
        del left[:taken]
    return done + left


def _ends_value(typed: str) -> bool:
    return bool(_OPTION.match(typed) or _FILE_NAME.search(typed)) or (
        os.path.exists(typed) and not typed.isdecimal()
    )


def _with_plain_dashes(typed: str) -> str:
    """Restore an option that was copied from a word processor or a slide, where ``--join`` is ``–join``."""
    found = not os.path.exists(typed) and _LONG_DASH.fullmatch(typed)
    return "-" * min(len(found[1]), 2) + found[1] if found else typed


_SIZE = re.compile(r"(\d{1,15}(?:[.,]\d{1,9})?|[.,]\d{1,9}) ?([kmgt]i?)(?:b|bytes?|o)?")


def parse_size(text: str) -> int:
    """Read an amount of memory into bytes. It must have a unit, and a GB is 1000 MB.

    Examples
    --------
    >>> parse_size("1,5 GB")
    1500000000
    """
    from dask.utils import parse_bytes

    found = _SIZE.fullmatch(" ".join(unicodedata.normalize("NFKC", text).lower().split()))
    if not found or not (size := parse_bytes(f"{found[1].replace(',', '.')}{found[2]}b")):
        raise RadarDataError(f"“{text.strip()[:40]}” is not an amount of memory. Type it as 2GB or 500MB.")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", found[1]):
        raise RadarDataError(f"“{text.strip()}” could be read in two ways. Type it as 1500MB or 1.5GB.")
    return size
