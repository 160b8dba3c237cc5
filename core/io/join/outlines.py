"""The outline of a file: what tells its place among others, and whether two can be of one volume.

The command line sorts files without loading NumPy, so this module has none.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property

LONGEST_PAUSE = 270.0  # s: most radars begin a volume every 300
LONGEST_VOLUME = 1800.0  # s
SAME_ANGLE = 0.08  # degrees
_SAME_PLACE = 0.005  # degrees
_SAME_START = 2.0  # s


@dataclass(frozen=True)
class Cut:
    """The outline of a sweep. Times are in seconds since 1970, and 0 if unknown."""

    angle: float
    start: float
    end: float
    moments: frozenset[str] = frozenset()
    velocity: str | None = None
    checksum: int = 0  # of the velocity
    nyquist: float | None = None

    def is_at(self, other: "Cut") -> bool:
        return turn(self.angle, other.angle) < SAME_ANGLE

    def is_same(self, other: "Cut") -> bool:
        """Tell whether both come from one turn of the antenna."""
        leeway = max(_SAME_START, min(self.end - self.start, other.end - other.start) / 2)
        return self.is_at(other) and abs(self.start - other.start) <= leeway and self._pulses_like(other)

    def repeats(self, other: "Cut") -> bool:
        """Tell a sweep made again from one at the same angle that measures something else, or otherwise."""
        if not self.is_at(other) or self.is_same(other):
            return False
        if abs(self.start - other.start) >= LONGEST_PAUSE:
            return True
        alike = bool(self.velocity) == bool(other.velocity) and bool(self.moments & other.moments)
        return alike and self._pulses_like(other)

    def _pulses_like(self, other: "Cut") -> bool:
        both = self.velocity and other.velocity
        return not (both and self.nyquist and other.nyquist) or abs(self.nyquist / other.nyquist - 1) < 0.02


@dataclass(frozen=True)
class Outline:
    """What tells one file's place among others."""

    format: str
    radar: str = ""
    position: tuple[float, float] | None = None  # None too if the platform moves
    scan: str = ""
    rhi: bool = False
    cuts: tuple[Cut, ...] = ()
    nominal: float = 0.0  # the time that ODIM_H5 states: in some services the volume's, in others the sweep's
    peak: int = field(default=0, compare=False)  # bytes of memory that its work takes

    @cached_property
    def start(self) -> float:
        return min(cut.start for cut in self.cuts)

    @cached_property
    def end(self) -> float:
        return max(cut.end for cut in self.cuts)

    def is_stamped_like(self, other: "Outline") -> bool:
        return bool(self.nominal) and self.nominal == other.nominal

    def is_stamped_apart(self, other: "Outline") -> bool:
        return bool(self.nominal and other.nominal) and abs(self.nominal - other.nominal) >= LONGEST_PAUSE


def difference(first: Sequence[Outline], second: Sequence[Outline]) -> str:
    """Say what keeps two volumes apart, in words that follow "they"."""
    for a, b in ((a, b) for a in first for b in second):
        if reason := unlike(a, b) or contradiction(a, b):
            return reason
    if first[0].is_stamped_apart(second[0]):
        return _stamps(first[0], second[0])
    starts = [_clock(min(one.start for one in volume)) for volume in (first, second)]
    return f"are of different scans, begun at {starts[0]} and {starts[1]} UTC"


def unlike(a: Outline, b: Outline) -> str | None:
    """Say why two files are not even of one series of scans, if they are not."""
    if a.radar and b.radar and a.radar.casefold() != b.radar.casefold():
        return f"are from different radars, {a.radar} and {b.radar}"
    if a.position and b.position and max(map(turn, a.position, b.position)) > _SAME_PLACE:
        places = ["{:.3f}, {:.3f}".format(*position) for position in (a.position, b.position)]
        return f"are from different radars, at {places[0]} and at {places[1]}"
    if a.format != b.format:
        return f"are in different formats, {a.format} and {b.format}"
    return "are of different scans, one in azimuth and one in elevation" if a.rhi != b.rhi else None


def contradiction(a: Outline, b: Outline) -> str | None:
    """Say why two files that seem to hold the same sweep are of different scans, if they are."""
    for x, y in shared(a, b):
        if a.is_stamped_apart(b):
            return _stamps(a, b)
        if x.velocity and x.velocity == y.velocity and x.checksum != y.checksum:
            return f"are of different scans: each has its own {x.velocity} at {x.angle:.1f}°"
    return None


def shared(a: Outline, b: Outline) -> list[tuple[Cut, Cut]]:
    """Return the sweeps that both hold. Where a file has several that could be meant, the likest counts."""
    pairs = []
    for x in a.cuts:
        if same := [y for y in b.cuts if x.is_same(y)]:
            pairs.append((x, min(same, key=lambda y: (y.checksum != x.checksum, abs(y.start - x.start)))))
    return pairs


def turn(a: float, b: float) -> float:
    """Return the degrees between two angles."""
    return abs(math.remainder(a - b, 360))


def _stamps(a: Outline, b: Outline) -> str:
    return f"are of different scans, dated {_clock(a.nominal)} and {_clock(b.nominal)} UTC"


def _clock(seconds: float) -> str:
    return f"{datetime.fromtimestamp(max(seconds, 0), UTC):%Y-%m-%d %H:%M:%S}"
