"""One wind in words: "SW 20", "225° 40 kt", "20 m/s from the south-west" or "22520KT"."""

import re

from core.errors import RadarDataError
from core.sweep.typed_numbers import NUMBER, plain, typed_number, typed_speed

FASTEST_WIND = 150.0  # m/s
_POINTS = ("n", "nne", "ne", "ene", "e", "ese", "se", "sse", "s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw")
_DEGREE = r"\s*(?:°|deg(?:rees?)?)"
_DIRECTION = rf"(?P<direction>[nesw]{{1,3}}|{NUMBER}(?:{_DEGREE})?)"
_SPEED = rf"(?P<speed>{NUMBER}(?:\s*[mk][a-z/ ^*.-]*?1?)?)"
_FORMS = (
    re.compile(r"(?P<direction>\d{3})(?P<speed>\d{2,3}(?:kt|mps|kmh))"),  # as in a METAR
    re.compile(rf"(?:from\s+)?{_DIRECTION}(?:\s*[/@;]\s*|,?\s+(?:at\s+)?|(?<=[a-z°]),?){_SPEED}"),
    re.compile(rf"{_SPEED}(?:\s*[@;]\s*|,?\s+(?:from\s+)?){_DIRECTION}"),
)


def direction_of(text: str, what: str = "wind direction") -> float:
    """Read degrees, or a point of the compass."""
    word = _short(plain(text).strip())
    if word in _POINTS:
        return 22.5 * _POINTS.index(word)
    return typed_number(re.sub(f"{_DEGREE}$", "", word), what)


def one_wind(text: str) -> tuple[float, float]:
    """Return the speed in m/s, and the direction that the wind blows from."""
    words = _short(" ".join(plain(text).split()))
    readings = set()
    for found in filter(None, (form.fullmatch(words) for form in _FORMS)):
        if not found["direction"].isalpha() or found["direction"] in _POINTS:
            readings.add((typed_speed(found["speed"], "wind speed"), direction_of(found["direction"])))
    possible = {(speed, angle) for speed, angle in readings if speed <= FASTEST_WIND} or readings
    if len(possible) == 1:
        return possible.pop()
    cause = "does not show which number is the direction" if possible else "is not understood"
    raise RadarDataError(
        f"The wind “{text.strip()[:60]}” {cause}. Give where it blows from, and its speed, "
        "as SW 20 (in m/s), SW 40 kt or 225° 20."
    )


def _short(words: str) -> str:
    """Turn "the south-west" into "sw"."""
    side = r"(north|east|south|west)(?:erly)?"
    words = re.sub(r"\b(the|wind)\s+", "", words)
    return re.sub(
        rf"\b{side}(?:[ -]?{side})*\b", lambda found: "".join(w[0] for w in re.findall(side, found[0])), words
    )
