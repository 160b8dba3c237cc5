"""A wind to guide the robust method: typed, pasted, or from a sounding file."""

from collections.abc import Callable
from functools import partial

import numpy as np

from core.errors import RadarDataError
from core.wind import Wind
from dashboard.controls import Button, Entry, Text, Upload
from dashboard.state import entries
from dashboard.state.editor import Editor
from dashboard.state.sentences import wind_sentence
from dashboard.views.base import View, column, follow, row

_LARGEST_SOUNDING = 5 * 10**6  # bytes


class WindSettings(View):
    """The boxes keep what was typed, even if it is refused, so that a slip can be mended."""

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        self._speed = Entry(
            "Speed (m/s)",
            "A rough speed is enough: 25, 50 kt or 95 km/h. Or type the whole wind here, as SW 20.",
            lambda text: self._type(self._speed, text),
            placeholder="25, or 50 kt",
        )
        self._direction = Entry(
            "Direction (°)",
            "Where the wind blows from, clockwise from north, or as a point of the compass",
            lambda text: self._type(self._direction, text),
            placeholder="225, or SW",
        )
        self._profile = Entry(
            "Or paste a sounding",
            "A University of Wyoming sounding, a table with a header, or lines of height above the radar "
            "(m), speed (m/s) and direction (°). It is used when you leave the box.",
            lambda text: self._type(self._profile, text),
            lines=2,
            placeholder="height  speed  direction\n500  12  200",
        )
        sounding = Upload(
            "Sounding file…",
            "A University of Wyoming sounding, or a CSV or text table of height, speed and direction",
            self._open,
            self.session.report,
            limit=_LARGEST_SOUNDING,
            css_classes=["compact"],
        )
        self._state = Text(look="small")
        clear = Button("Clear the wind", "Go by the radar data alone", partial(self._give, None))
        boxes = row(self._speed, self._direction)
        self.body = column(self._state, boxes, self._profile, row(sounding, clear), gap=4)
        self._drawn: object = ()
        follow(self._draw, self.session.param.wanted)

    def _type(self, box: Entry, text: str) -> None:
        box.value = text
        readers: list[Callable[[], Wind | None]] = [
            lambda: entries.wind(self._speed.value, self._direction.value),
            lambda: entries.wind_profile(self._profile.value),
        ]
        just_typed, other = readers[::-1] if box is self._profile else readers
        with self.reporting():
            wind = just_typed()
            if wind is None:
                self._drawn = wind = other()  # half a wind stays in its box until the other half comes
            self.session.change(wind=wind)

    def _open(self, name: str, content: bytes) -> None:
        try:
            self._give(Wind.parse(content))
        except RadarDataError as error:
            self.session.report(f"{name} could not be used as a sounding. {error}")

    def _give(self, wind: Wind | None) -> None:
        self._drawn = ()
        self.session.change(wind=wind)
        self._draw()

    def _draw(self) -> None:
        wind = self.session.wanted.wind
        self._state.text = wind_sentence(wind)
        if wind == self._drawn:
            return
        self._drawn, speed, direction, profile = wind, "", "", ""
        if wind and wind.height is None:
            speed, direction = (f"{np.ravel(value)[0]:.4g}" for value in (wind.speed, wind.direction))
        elif wind:
            profile = entries.profile_text(wind)
        self._speed.value, self._direction.value, self._profile.value = speed, direction, profile
