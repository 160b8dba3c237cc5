"""Which files make one volume, judged from their outlines.

No format marks this in a way that all its writers keep. So a volume is a run of sweeps by one radar, which
ends when the antenna begins its round again or is silent for minutes.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

from core.io.join.outlines import (
    LONGEST_PAUSE,
    LONGEST_VOLUME,
    SAME_ANGLE,
    Cut,
    Outline,
    contradiction,
    shared,
    turn,
    unlike,
)

_USUAL_ROUND = 290.0  # s from one sweep's start to that of a like one in the next volume, at the least
_FLYBACK = 60.0  # s that no antenna needs between two sweeps


@dataclass
class _Step:
    """Files that hold the same sweeps, and the outline of them all."""

    members: list[int]
    outline: Outline


def volumes(outlines: Sequence[Outline]) -> list[list[int]]:
    """Return the indices of the outlines, volume by volume, in the order of time."""
    series: list[list[_Step]] = []
    order = sorted(range(len(outlines)), key=lambda i: (outlines[i].start, outlines[i].cuts[0].angle))
    for index in order:
        one = outlines[index]
        steps = next((steps for steps in series if _belongs(one, steps)), None)
        if steps is None:
            series.append(steps := [])
        same = next((step for step in _recent(steps, one) if shared(step.outline, one)), None)
        if same is None:
            steps.append(_Step([index], one))
        else:
            same.members.append(index)
            same.outline = replace(same.outline, cuts=tuple(dict.fromkeys(same.outline.cuts + one.cuts)))
    found = [[i for step in run for i in step.members] for steps in series for run in _runs(steps)]
    return sorted(found, key=lambda members: outlines[members[0]].start)


def _recent(steps: list[_Step], one: Outline) -> Iterable[_Step]:
    return takewhile(lambda step: one.start - step.outline.start <= LONGEST_VOLUME, reversed(steps))


def _belongs(one: Outline, steps: list[_Step]) -> bool:
    if unlike(steps[0].outline, one) or unlike(steps[-1].outline, one):
        return False
    return not any(contradiction(step.outline, one) for step in _recent(steps, one))


def _runs(steps: list[_Step]) -> Iterable[list[_Step]]:
    """Cut one radar's steps, which are in the order of time, into volumes."""
    outlines, first = [_fused(step.outline) for step in steps], 0
    for at, one in enumerate(outlines[1:], start=1):
        so_far = outlines[first:at]
        again = [first + i for i, earlier in enumerate(so_far) if _repeats(one, earlier)]
        if _is_too_late(one, so_far):
            cut = at
        elif again and not _is_extra(one, so_far, outlines[at + 1 : at + 4]):
            cut = again[-1] + 1 + _new_round(outlines[again[-1] : at + 1])
        elif one.start - so_far[0].start > LONGEST_VOLUME:
            cut = at
        else:
            continue
        yield steps[first:cut]
        first = cut
    yield steps[first:]


def _fused(outline: Outline) -> Outline:
    """Make one sweep of those that several files hold a moment each of."""
    cuts: list[Cut] = []
    for cut in sorted(outline.cuts, key=lambda cut: not cut.velocity):
        at = next((i for i, other in enumerate(cuts) if other.is_same(cut)), None)
        if at is None:
            cuts.append(cut)
        else:
            cuts[at] = replace(cuts[at], moments=cuts[at].moments | cut.moments)
    return replace(outline, cuts=tuple(sorted(cuts, key=lambda cut: cut.start)))


def _is_too_late(one: Outline, so_far: list[Outline]) -> bool:
    if one.is_stamped_apart(so_far[-1]):
        return True
    cuts = [cut for earlier in so_far for cut in earlier.cuts]
    pause, step = one.start - max(cut.end for cut in cuts), one.start - max(cut.start for cut in cuts)
    return pause >= LONGEST_PAUSE or (pause > _FLYBACK and step >= _USUAL_ROUND)


def _repeats(a: Outline, b: Outline) -> bool:
    """Files of several sweeps are volumes in their own right, unless they continue one task."""
    if a.is_stamped_like(b) and abs(a.start - b.start) < LONGEST_PAUSE:
        return False
    angles = [{round(cut.angle, 1) for cut in one.cuts} for one in (a, b)]
    if min(map(len, angles)) > 1:
        revisited = sum(any(turn(x, y) < 0.15 for y in angles[1]) for x in angles[0])
        if 2 * revisited >= min(map(len, angles)) or _task(a.scan) != _task(b.scan):
            return True
    return any(x.repeats(y) for x in a.cuts for y in b.cuts)


def _task(name: str) -> str:
    """IRIS calls the parts of a hybrid task NAME_A, NAME_B and so on."""
    return name[:-2] if name[-2:-1] == "_" and name[-1].isalpha() else name


def _is_extra(one: Outline, so_far: list[Outline], after: list[Outline]) -> bool:
    """Tell whether a low sweep is slipped into a volume that then goes on upward, as NEXRAD's SAILS does."""
    cut, highest = one.cuts[0], max(cut.angle for earlier in so_far for cut in earlier.cuts)
    following = next((other.cuts[0] for other in after if not other.cuts[0].is_at(cut)), None)
    if one.rhi or following is None or not all(cut.is_at(other) for other in one.cuts):
        return False
    rises = cut.angle + SAME_ANGLE < highest < following.angle - SAME_ANGLE
    return rises and following.start - so_far[-1].start < LONGEST_PAUSE / 2


def _new_round(outlines: list[Outline]) -> int:
    """Return the pause in which a new volume began, among files from a sweep to its repeat.

    It need not be the last, since the files may begin in the middle of a volume. An antenna that otherwise
    only climbs, or only sinks, flies back once. One that goes up and down shows it, if at all, by waiting.
    """
    moves = [math.remainder(b.cuts[0].angle - a.cuts[-1].angle, 360) for a, b in pairwise(outlines)]
    ups, downs = ([i for i, move in enumerate(moves) if sign * move > SAME_ANGLE] for sign in (1, -1))
    back, onward = sorted((downs, ups), key=len)
    if len(back) == 1 < len(onward):
        return back[0]
    pauses = [max(b.start - a.end, 0) for a, b in pairwise(outlines)]
    *others, longest = sorted(pauses)
    return pauses.index(longest) if longest > 1.5 * max(others, default=0) + 10 else len(pauses) - 1
