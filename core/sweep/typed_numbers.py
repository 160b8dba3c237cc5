"""Numbers, speeds and directions as people type them."""

import re
import unicodedata

from core.errors import RadarDataError
from core.sweep.units import speed_factor

NUMBER = r"[+-]?(?:\d{1,20}(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d\d?)?"
COMPASS_POINTS = (
    "n", "nne", "ne", "ene", "e", "ese", "se", "sse", "s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw",
)  # fmt: skip
DEGREE = r"\s*(?:°|deg(?:rees?)?)"


def plain(text: str, *, lower: bool = True) -> str:
    """Undo what keyboards and word processors do: full-width digits, a typographic minus, invisible marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").replace("。", ".")
        text = "".join(char for char in text if unicodedata.category(char) != "Cf")
    return text.lower() if lower else text


def typed_number(text: str, what: str, *, may_be_thousands: bool = False) -> float:
    """Read one number, with a decimal point or comma. 1,500 is refused, and 1.500 if it could be 1500."""
    digits = plain(text).strip()
    looks_like_thousands = re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", digits)
    if looks_like_thousands and (may_be_thousands or "," in digits):
        raise RadarDataError(f"The {what} “{digits}” could be read in two ways. Type it as 1500 or 1.5.")
    if not re.fullmatch(NUMBER, digits):
        raise RadarDataError(f"The {what} “{text.strip()[:40]}” is not a number. Type digits, such as 15.6.")
    return float(digits.replace(",", "."))


def typed_speed(text: str, what: str = "speed") -> float:
    """Read a speed such as "26", "26,5 m/s", "50 kt" or "95 km/h", and return it in m/s."""
    found = re.fullmatch(rf"({NUMBER})\s*(.*)", plain(text).strip())
    factor = speed_factor(found[2]) if found else None
    if found is None or factor is None:
        raise RadarDataError(
            f"The {what} “{text.strip()[:40]}” is not a number of m/s, knots or km/h. "
            "Type it as 15.6, 50 kt or 95 km/h."
        )
    return typed_number(found[1], what) * factor


def typed_direction(text: str, what: str = "wind direction") -> float:
    """Read degrees, or a point of the compass."""
    word = abbreviated(plain(text).strip())
    if word in COMPASS_POINTS:
        return 22.5 * COMPASS_POINTS.index(word)
    return typed_number(re.sub(f"{DEGREE}$", "", word), what)


def abbreviated(words: str) -> str:
    """Turn "the south-west" into "sw"."""
    side = r"(north|east|south|west)(?:erly)?"

    def initials(found: re.Match[str]) -> str:
        return "".join(word[0] for word in re.findall(side, found[0]))

    words = re.sub(r"\b(the|wind)\s+", "", words)
    return re.sub(rf"\b{side}(?:[ -]?{side})*\b", initials, words)
