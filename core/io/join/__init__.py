"""Volumes in several files: which files belong together (`group`), and one tree from them (`merge`).

Files are grouped by their outlines, which are defined here. The command line groups files without loading
NumPy. So this module, `group`, `scan_cycles` and `nexrad_chunks` import it only inside functions.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

LONGEST_PAUSE = 270.0  # s within a volume: most radars begin a new one every 300 s
LONGEST_VOLUME = 1800.0  # s
SAME_ANGLE = 0.08  # degrees: less than the smallest usual step between two elevations
_SAME_START = 2.0  # s by which the files of one sweep may always differ
_SAME_POSITION = 0.005  # degrees: about 500 m, to allow for rounding
_SAME_NYQUIST = 0.02  # relative difference


@dataclass(frozen=True)
class Radar:
    """What a file says of the radar that made it. Any part may be missing."""

    name: str = ""
    identifiers: tuple[tuple[str, str], ...] = ()  # from ODIM_H5's /what/source, such as ("NOD", "behel")
    position: tuple[float, float] | None = None  # degrees north and east; None too if the platform moves

    def is_same(self, other: "Radar") -> bool:
        """Tell whether nothing that both state is different.

        Examples
        --------
        >>> Radar("06475", (("WMO", "6475"),)).is_same(Radar("behel", (("NOD", "behel"), ("WMO", "6475"))))
        True
        """
        return self.difference(other) is None

    def difference(self, other: "Radar") -> str | None:
        """Return the two names or positions that differ, as text."""
        for ours, theirs in self._comparable_names(other):
            if ours and theirs and ours.casefold() != theirs.casefold():
                return f"{ours} and {theirs}"
        here, there = self.position, other.position
        if here and there and max(map(angle_between, here, there)) > _SAME_POSITION:
            return "at {:.3f}, {:.3f} and at {:.3f}, {:.3f}".format(*here, *there)
        return None

    def _comparable_names(self, other: "Radar") -> list[tuple[str, str]]:
        """Return the pairs of names or identifiers that must be equal for one radar."""
        ours, theirs = dict(self.identifiers), dict(other.identifiers)
        if ours and theirs:
            keys = [key for key in ours if key in theirs]
            if "PLC" in keys and len(keys) > 1:  # the spelling of a place's name varies
                keys.remove("PLC")
            return [(ours[key], theirs[key]) for key in keys]
        if self.name in theirs.values() or other.name in ours.values():
            return []
        return [(self.name, other.name)]


@dataclass(frozen=True)
class SweepOutline:
    """The angle, times and moments of one sweep. Times are in seconds since 1970, and 0 if unknown."""

    angle: float  # degrees: the fixed angle
    start: float
    end: float
    moments: frozenset[str] = frozenset()
    velocity: str | None = None  # the name of its field
    checksum: int = 0  # of the velocity
    nyquist: float | None = None  # m/s

    def has_angle_of(self, other: "SweepOutline") -> bool:
        return angle_between(self.angle, other.angle) < SAME_ANGLE

    def is_same(self, other: "SweepOutline") -> bool:
        """Tell whether both come from one rotation of the antenna."""
        if not self.has_angle_of(other):
            return False
        shorter_duration = min(self.end - self.start, other.end - other.start)
        start_together = abs(self.start - other.start) <= max(_SAME_START, shorter_duration / 2)
        return start_together and self._nyquist_agrees(other)

    def repeats(self, other: "SweepOutline") -> bool:
        """Tell whether this is the same sweep, scanned again. The other half of a split cut is not."""
        if not self.has_angle_of(other) or self.is_same(other):
            return False
        if abs(self.start - other.start) >= LONGEST_PAUSE:
            return True
        if bool(self.velocity) != bool(other.velocity):
            return False
        return bool(self.moments & other.moments) and self._nyquist_agrees(other)

    def _nyquist_agrees(self, other: "SweepOutline") -> bool:
        """It agrees unless both have a velocity, and they state different Nyquist velocities."""
        if not (self.velocity and other.velocity and self.nyquist and other.nyquist):
            return True
        return abs(self.nyquist / other.nyquist - 1) < _SAME_NYQUIST


@dataclass(frozen=True)
class Outline:
    """The radar, times and sweeps of one file: enough to tell which volume it belongs to."""

    format: str
    radar: Radar = field(default_factory=Radar)
    scan_name: str = ""
    rhi: bool = False
    sweeps: tuple[SweepOutline, ...] = ()
    nominal_time: float = 0.0  # as ODIM_H5 states it: in some services the volume's, in others the sweep's

    @cached_property
    def start(self) -> float:
        return min(sweep.start for sweep in self.sweeps)

    @cached_property
    def end(self) -> float:
        return max(sweep.end for sweep in self.sweeps)

    @property
    def has_velocity(self) -> bool:
        return any(sweep.velocity for sweep in self.sweeps)

    def has_nominal_time_of(self, other: "Outline") -> bool:
        return bool(self.nominal_time) and self.nominal_time == other.nominal_time

    def is_dated_apart_from(self, other: "Outline") -> bool:
        """Tell whether both state a nominal time, and these are too far apart for one volume."""
        if not (self.nominal_time and other.nominal_time):
            return False
        return abs(self.nominal_time - other.nominal_time) >= LONGEST_PAUSE


def angle_between(a: float, b: float) -> float:
    """Return the degrees between two angles."""
    return abs(math.remainder(a - b, 360))
