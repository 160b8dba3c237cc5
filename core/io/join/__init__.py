"""Volumes in several files: which files belong together (`group`), and one tree from them (`merge`)."""

import math
from dataclasses import dataclass

LONGEST_PAUSE = 270.0  # s: most radars begin a volume every 300
LONGEST_VOLUME = 1800.0  # s
_SAME_POSITION = 0.005  # degrees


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
        ours, theirs = dict(self.identifiers), dict(other.identifiers)
        if ours and theirs:  # the place's name counts last, since its spelling varies
            keys = [key for key in ours if key in theirs]
            pairs = [(ours[key], theirs[key]) for key in keys if key != "PLC" or len(keys) == 1]
        elif self.name in theirs.values() or other.name in ours.values():
            pairs = []
        else:
            pairs = [(self.name, other.name)]
        for a, b in pairs:
            if a and b and a.casefold() != b.casefold():
                return f"{a} and {b}"
        here, there = self.position, other.position
        if here and there and max(map(angle_between, here, there)) > _SAME_POSITION:
            return "at {:.3f}, {:.3f} and at {:.3f}, {:.3f}".format(*here, *there)
        return None


def angle_between(a: float, b: float) -> float:
    """Return the degrees between two angles."""
    return abs(math.remainder(a - b, 360))
