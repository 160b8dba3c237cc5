"""Going through the places of a volume that are worth a look: couplets, and large doubtful echoes."""

from dataclasses import dataclass

from core.explore import Place, places_to_review
from dashboard.frames import Frame
from dashboard.state.choices import Choices
from dashboard.state.shown import ShownVolume

_NEAR = 3  # a view shows a place while it is less than so many times as wide as the place's own


@dataclass(frozen=True)
class PlaceToReview:
    """One of a sweep's ``total`` places, counted from 1. If the volume has none, ``place`` is None."""

    request: Choices
    sweep: str
    place: Place | None = None
    number: int = 0
    total: int = 0

    def is_in(self, frame: Frame | None) -> bool:
        """Tell whether maps with this zoom show the place from near by."""
        if self.place is None:
            return True
        if frame is None:
            return False
        is_near = min(frame.width, frame.height) < _NEAR * self.place.width
        return is_near and frame.holds(self.place.x, self.place.y)


def find_place(volume: ShownVolume, sweeps: list[str], after: PlaceToReview | None) -> PlaceToReview | None:
    """Return the first place in these sweeps. In the first sweep, skip the places up to ``after``."""
    for name in sweeps:
        found = places_to_review(volume.sweeps[name].data)
        seen = _count_seen(found, after) if after else 0
        if seen < len(found):
            return PlaceToReview(volume.request, name, found[seen], seen + 1, len(found))
        after = None
    return None


def _count_seen(found: list[Place], last: PlaceToReview) -> int:
    if last.place and last.place in found:
        return found.index(last.place) + 1
    return max(last.number - 1, 0)  # the user has corrected it, so the next place has taken its number
