"""Wind barbs for Bokeh, which has none. Each is a small picture, so it keeps its shape at any zoom.

The staff points to where the wind blows from. A half barb is 5 knots, a whole one 10, and a flag 50.
"""

from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import numpy as np
from bokeh import models

from core.sweep import KNOT

# By the least speed in m/s. They show in both themes.
COLOURS = {0: "#7b8591", 10: "#1673c7", 20: "#00a070", 30: "#d55e00", 40: "#c23d80"}

# In pixels.
_SIDE = 56  # of a picture, whose middle is the staff's foot
_STAFF = 24
_BARB = 10
_STEP = 4  # from barb to barb


@dataclass(frozen=True, eq=False)
class Barbs:
    x: np.ndarray
    y: np.ndarray
    speed: np.ndarray  # m/s
    direction: np.ndarray  # degrees that the wind blows from

    @property
    def colours(self) -> list[str]:
        return [COLOURS[max(least for least in COLOURS if least <= speed)] for speed in self.speed]

    @property
    def columns(self) -> dict[str, Any]:
        """The data for `glyph`."""
        pictures = list(map(_picture, self.speed, self.colours))
        return {"x": self.x, "y": self.y, "angle": -np.radians(self.direction), "url": pictures}


def glyph() -> Any:
    box: dict[str, Any] = {
        "w": _SIDE,
        "h": _SIDE,
        "w_units": "screen",
        "h_units": "screen",
        "anchor": "center",
    }
    return models.ImageURL(url="url", x="x", y="y", angle="angle", **box)


def speed_classes() -> list[tuple[str, str]]:
    """Return the colours with their meanings, for a key."""
    return [(colour, f"≥{least}" if least else "slower") for least, colour in COLOURS.items()]


def _picture(speed: float, colour: str) -> str:
    """Return the address of an SVG with the barb of a north wind."""
    flags, rest = divmod(5 * round(speed / KNOT / 5), 50)
    wholes, half = divmod(rest, 10)
    path = f"M0 0V{-_STAFF}"
    y = -_STAFF
    for _ in range(flags):
        path += f"M0 {y}h{_BARB}L0 {y + _STEP + 1}z"
        y += _STEP + 3
    for _ in range(wholes):
        path += f"M0 {y}l{_BARB} -3"
        y += _STEP
    if half:
        path += f"M0 {max(y, _STEP - _STAFF)}l{_BARB / 2} -1.5"  # never at the tip, where it would look whole
    shape = f'<path d="{path}"/>' if flags or rest else '<circle r="3" fill="none"/>'
    box = f'viewBox="{-_SIDE // 2} {-_SIDE // 2} {_SIDE} {_SIDE}" width="{4 * _SIDE}" height="{4 * _SIDE}"'
    look = f'stroke="{colour}" fill="{colour}" stroke-width="1.4"'
    return "data:image/svg+xml," + quote(
        f'<svg xmlns="http://www.w3.org/2000/svg" {box} {look}>{shape}</svg>'
    )
