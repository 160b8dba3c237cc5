"""Numbers as people type them."""

import re
import unicodedata

from core.errors import RadarDataError
from core.scan import checked_nyquist
from core.wind import Wind

_NUMBER = re.compile(r"[+-]?(\d{1,20}([.,]\d*)?|[.,]\d+)(e[+-]?\d\d?)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SPELLINGS = {"m/s": ("m/s", "ms-1", "m s-1"), "degrees": ("degrees", "deg", "°"), "m": ("m",)}
_PROFILE_HEADER = re.compile(r"(?!.*\b(kts?|kn|knots?|ft|feet|km|mph)\b)\W*(height|alt).*speed.*dir.*")


def number(text: str, what: str, unit: str) -> float:
    """Read one number, with a decimal point or comma, and with or without its unit."""
    digits = _plain(text)
    for spelling in _SPELLINGS[unit]:
        digits = digits.removesuffix(spelling).strip()
    if _THOUSANDS.fullmatch(digits):
        raise RadarDataError(f"The {what} “{digits}” could be read in two ways. Type it without a comma.")
    if not _NUMBER.fullmatch(digits):
        raise RadarDataError(
            f"The {what} “{text.strip()[:40]}” is not a number of {unit}. Type digits, such as 15.6."
        )
    return float(digits.replace(",", "."))


def nyquist(text: str) -> float | None:
    """Read a Nyquist velocity in m/s. An empty box means the data's own."""
    return checked_nyquist(number(text.replace("±", ""), "Nyquist velocity", "m/s")) if _plain(text) else None


def wind(speed: str, direction: str) -> Wind | None:
    """Read one wind for all heights. There is none until both boxes are filled."""
    given = [
        number(text, what, unit)
        for text, what, unit in ((speed, "wind speed", "m/s"), (direction, "wind direction", "degrees"))
        if _plain(text)
    ]
    return Wind(*given) if len(given) == 2 else None


def wind_profile(text: str) -> Wind | None:
    """Read lines of height (m), speed (m/s) and direction (degrees), typed or from a spreadsheet."""
    levels: list[list[float]] = []
    for count, line in enumerate(map(_plain, text.splitlines()), start=1):
        cells = _cells(line)
        if not cells or (not levels and _PROFILE_HEADER.fullmatch(line)):
            continue
        if len(cells) != 3:
            raise RadarDataError(
                f"Line {count} of the wind profile (“{line[:40]}”) is not three numbers. "
                "Give height in m, speed in m/s and direction in degrees, such as 1500 25 270."
            )
        columns = zip(cells, ("height", "speed", "direction"), ("m", "m/s", "degrees"), strict=True)
        levels.append([number(cell, f"{what} on line {count}", unit) for cell, what, unit in columns])
    if not levels:
        return None
    height, speed, direction = zip(*levels, strict=True)
    return Wind(speed, direction, height)


def _plain(text: str) -> str:
    """Undo what keyboards and word processors do: full-width digits, a typographic minus, invisible marks."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("。", ".")
    return "".join(char for char in text if unicodedata.category(char) != "Cf").strip().lower()


def _cells(line: str) -> list[str]:
    """Commas part the cells only if nothing else does, since they may be decimal commas."""
    for separator in (r"[;\t]", r",?\s+", ","):
        cells = [bare for cell in re.split(separator, line) if (bare := cell.strip(" \"',;"))]
        if len(cells) == 3:
            break
    return cells
