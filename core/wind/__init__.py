"""A wind that the user knows, for data that does not show its own fold offset."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

import charset_normalizer
import numpy as np

from core.errors import RadarDataError
from core.sweep.typed_numbers import (
    COMPASS_POINTS,
    DEGREE,
    NUMBER,
    abbreviated,
    plain,
    typed_direction,
    typed_speed,
)
from core.sweep.units import as_floats
from core.wind.table import is_table, read_table

_LARGEST_TEXT = 5 * 10**6  # bytes: a sounding with a level for each second has under 1 MB
_FASTEST = 150.0  # m/s: above any measured wind
# A short table has too few letters to tell all encodings apart. GB2312 is the common part of GBK, whose
# rare part would also fit "°C" in cp1252. Latin-1 keeps the numbers of any other file readable.
_ENCODINGS = ["utf_8", "utf_16", "cp1252", "gb2312", "latin_1"]
_NOT_TEXT = "The wind profile is not text. Save it as CSV or plain text, in UTF-8."
_DIRECTION = rf"(?P<direction>{'|'.join(COMPASS_POINTS)}|{NUMBER}(?:{DEGREE})?)"
_SPEED = rf"(?P<speed>{NUMBER}(?:\s*[mk][a-z/ ^*.-]*?1?)?)"
_FORMS = (
    r"(?P<direction>\d{3})(?P<speed>\d{2,3}(?:kt|mps|kmh))",  # as in a METAR
    rf"(?:from\s+)?{_DIRECTION}(?:\s*[/@;]\s*|,?\s+(?:at\s+)?|(?<=[a-z°]),?){_SPEED}",  # SW 20
    rf"{_SPEED}(?:\s*[@;]\s*|,?\s+(?:from\s+)?){_DIRECTION}",  # 20 m/s from SW
)


@dataclass(frozen=True)
class Wind:
    """One wind, or a profile by height. It is a guide, and need only be roughly right.

    Parameters
    ----------
    speed
        In m/s.
    direction
        Where the wind blows from, in degrees clockwise from north.
    height
        For a profile, each level's height above the radar in m. The wind is interpolated
        between levels, and held constant below the lowest and above the highest. A level with a
        masked or NaN value is skipped.
    above_sea_level
        Whether the heights are above sea level, as in a sounding. The radar's altitude is then subtracted.

    Examples
    --------
    >>> import core
    >>> core.Wind([12, 25], [200, 250], height=[500, 3000]).speed
    (12.0, 25.0)
    """

    speed: float | Sequence[float]
    direction: float | Sequence[float]
    height: float | Sequence[float] | None = None
    above_sea_level: bool = False

    def __post_init__(self) -> None:
        speed, direction, height = self._levels()
        if speed.ndim != 1 or not speed.shape == direction.shape == height.shape:
            raise RadarDataError(
                "The wind's levels do not match. Give a speed, direction and height for each."
            )
        complete = ~np.isnan([speed, direction, height]).any(axis=0)
        if not complete.any():
            raise RadarDataError("The wind has no whole level. Give a speed, direction and height for one.")
        speed, direction, height = speed[complete], direction[complete], height[complete]
        if not ((speed >= 0) & (speed <= _FASTEST)).all():
            raise RadarDataError(f"The wind speed is out of range. Give 0 to {_FASTEST:g} m/s.")
        if not ((direction >= 0) & (direction <= 360)).all():
            raise RadarDataError("The wind direction is out of range. Give 0 to 360 degrees.")
        if not np.isfinite(height).all() or np.unique(height).size < height.size:
            raise RadarDataError(
                "The wind has an infinite or repeated height. Give each level its own, in m."
            )
        for name, values in (("speed", speed), ("direction", direction), ("height", height)):
            given = getattr(self, name)
            if given is not None:
                stored = values.item() if np.ndim(given) == 0 else tuple(values.tolist())
                object.__setattr__(self, name, stored)  # the class is frozen

    @classmethod
    def read(cls, source: str | os.PathLike[str]) -> "Wind":
        """Read a wind from a file, or from text as :meth:`parse` does.

        Parameters
        ----------
        source
            The path of a file, or the text itself.

        Examples
        --------
        >>> import core
        >>> core.Wind.read("SW 20")
        Wind(speed=20.0, direction=225.0, height=None, above_sea_level=False)
        """
        if not isinstance(source, str | os.PathLike):
            raise RadarDataError(f"A wind cannot be read from {type(source).__name__}. Give a path or text.")
        path = os.path.expanduser(source)
        looks_like_file_name = re.fullmatch(r"[^\n\0]*\.[^\W\d]{2,}", path)
        if isinstance(source, str) and not (os.path.exists(path) or looks_like_file_name):
            return cls.parse(source)
        try:
            with open(path, "rb") as file:
                return cls.parse(file.read(_LARGEST_TEXT + 1))
        except OSError as error:
            raise RadarDataError(
                f"There is no file {path} that can be read ({error.strerror}). Check it, or give a wind "
                "such as SW 20."
            ) from error

    @classmethod
    def parse(cls, text: str | bytes) -> "Wind":
        r"""Read a wind from text or a file's content. No file is ever opened.

        Parameters
        ----------
        text
            One wind ("SW 20", "225° 40 kt"), a University of Wyoming or SHARPpy sounding, or a table
            whose header names height, speed and direction (or u and v), with their units.

        Raises
        ------
        RadarDataError
            If the text is not understood, or could be read in two ways. The message names the line.

        Examples
        --------
        >>> import core
        >>> core.Wind.parse("height (km), speed (m/s), direction\n0.5, 12, 200\n3, 25, 250").height
        (500.0, 3000.0)
        """
        if len(text) > _LARGEST_TEXT:
            raise RadarDataError("This is too large for a wind profile. Give one sounding, as text.")
        if isinstance(text, bytes):
            # With this threshold, no table is rejected for being mostly punctuation.
            decoded = charset_normalizer.from_bytes(text, cp_isolation=_ENCODINGS, threshold=1.0).best()
            if decoded is None:
                raise RadarDataError(_NOT_TEXT)
            text = str(decoded)
        if "\0" in text:
            raise RadarDataError(_NOT_TEXT)
        if is_table(text):
            return cls(*read_table(text))
        speed, direction = _one_wind(text[:200])
        return cls(speed, direction)

    def above_radar(self, altitude: float) -> "Wind":
        """Return the same wind with its heights above a radar at this altitude, in m."""
        if self.height is None:
            return Wind(self.speed, self.direction)
        radar_height = altitude if self.above_sea_level else 0.0
        return Wind(self.speed, self.direction, np.subtract(self.height, radar_height).tolist())

    def _levels(self) -> list[np.ndarray]:
        given = (self.speed, self.direction, 0.0 if self.height is None else self.height)
        return [np.atleast_1d(as_floats(values, "wind", float)) for values in given]


def components(wind: Wind, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eastward and northward wind in m/s at heights in m above the radar."""
    speed, direction, height = wind._levels()
    order = np.argsort(height)
    east = -speed * np.sin(np.radians(direction))
    north = -speed * np.cos(np.radians(direction))
    return np.interp(heights, height[order], east[order]), np.interp(heights, height[order], north[order])


def along_beams(wind: Wind, azimuths: np.ndarray, elevations: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Return the wind's radial velocity in m/s on rays at these degrees, at gates of these heights in m."""
    east, north = components(wind, heights)
    azimuth = np.radians(azimuths)[:, None]
    elevation = np.radians(elevations)[:, None]
    return (east * np.sin(azimuth) + north * np.cos(azimuth)) * np.cos(elevation)


def _one_wind(text: str) -> tuple[float, float]:
    """Return the speed in m/s, and the direction that the wind blows from."""
    words = abbreviated(" ".join(plain(text).split()))
    readings = set()
    for form in _FORMS:
        found = re.fullmatch(form, words)
        if found:
            readings.add((typed_speed(found["speed"], "wind speed"), typed_direction(found["direction"])))
    possible = {(speed, direction) for speed, direction in readings if speed <= _FASTEST}
    if not possible:
        possible = readings  # so that the error names the speed
    if len(possible) == 1:
        return possible.pop()
    cause = "does not show which number is the direction" if possible else "is not understood"
    raise RadarDataError(
        f"The wind “{text.strip()[:60]}” {cause}. Give where it blows from, and its speed, "
        "as SW 20 (in m/s), SW 40 kt or 225° 20."
    )
