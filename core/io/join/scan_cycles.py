"""The rules that sort files of whole sweeps into volumes.

No format marks a volume in a way that all its writers keep. So a volume is one cycle of a radar's scan: it
ends when the antenna starts its scan again, or is silent for minutes. There are three stages:

1. The files are sorted into series. A series has one radar, one format, and either PPIs or RHIs.
2. Within a series, the files that hold different moments of the same sweeps become one step of the scan.
3. The steps, in the order of time, are split into volumes.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise, product, takewhile

from core.io.join import LONGEST_PAUSE, LONGEST_VOLUME, SAME_ANGLE, Outline, SweepOutline, angle_between

_SHORTEST_CYCLE = 290.0  # s from a sweep's start to that of the same sweep in the next volume, as a rule
_LONGEST_MOVE = 60.0  # s: no antenna needs more to get from one sweep to the next
_SAME_ROUNDED_ANGLE = 0.15  # degrees: angles that are rounded to 0.1 may differ by one step
_LOOK_AHEAD = 3  # steps: far enough to see past the other half of a split cut


@dataclass
class _Step:
    """Files that hold the same sweeps, and the outline of them all."""

    files: list[int]
    outline: Outline


def volumes(outlines: Sequence[Outline]) -> list[list[int]]:
    """Return the indices of the outlines, volume by volume."""
    all_series: list[list[_Step]] = []
    in_order = sorted(range(len(outlines)), key=lambda i: (outlines[i].start, outlines[i].sweeps[0].angle))
    for index in in_order:
        outline = outlines[index]
        series = next((series for series in all_series if _fits_series(outline, series)), None)
        if series is None:
            all_series.append([_Step([index], outline)])
        else:
            _add_file(series, index, outline)

    found = []
    for series in all_series:
        for steps in _split_into_volumes(series):
            found.append([index for step in steps for index in step.files])
    return found


def stated_difference(first: Sequence[Outline], second: Sequence[Outline]) -> str | None:
    """Say what the files of two volumes state that keeps them apart, in words that follow "they"."""
    for a, b in product(first, second):
        reason = _series_difference(a, b) or _conflict(a, b)
        if reason:
            return reason
    if first[0].is_dated_apart_from(second[0]):
        return _dated_apart(first[0], second[0])
    return None


def time_text(seconds: float) -> str:
    """Write a time in seconds since 1970 as a date and time in UTC."""
    return f"{datetime.fromtimestamp(max(seconds, 0), UTC):%Y-%m-%d %H:%M:%S}"


# Stages 1 and 2: series and steps.


def _fits_series(outline: Outline, series: list[_Step]) -> bool:
    if _series_difference(series[0].outline, outline) or _series_difference(series[-1].outline, outline):
        return False
    return not any(_conflict(step.outline, outline) for step in _recent_steps(series, outline))


def _add_file(series: list[_Step], index: int, outline: Outline) -> None:
    """Add a file to the step that has the same sweeps, or else as a new step."""
    for step in _recent_steps(series, outline):
        if _shared_sweeps(step.outline, outline):
            step.files.append(index)
            without_repeats = dict.fromkeys(step.outline.sweeps + outline.sweeps)
            step.outline = replace(step.outline, sweeps=tuple(without_repeats))
            return
    series.append(_Step([index], outline))


def _recent_steps(series: list[_Step], outline: Outline) -> Iterable[_Step]:
    """Return the steps that are recent enough to be of this file's volume, the latest first."""
    return takewhile(lambda step: outline.start - step.outline.start <= LONGEST_VOLUME, reversed(series))


def _series_difference(a: Outline, b: Outline) -> str | None:
    """Say why two files are not of one series, if they are not."""
    radars = a.radar.difference(b.radar)
    if radars:
        return f"are from different radars, {radars}"
    if a.format != b.format:
        return f"are in different formats, {a.format} and {b.format}"
    if a.rhi != b.rhi:
        return "are of different scans, one in azimuth and one in elevation"
    return None


def _conflict(a: Outline, b: Outline) -> str | None:
    """Say why two files that seem to hold the same sweep are of different scans, if they are."""
    for ours, theirs in _shared_sweeps(a, b):
        if a.is_dated_apart_from(b):
            return _dated_apart(a, b)
        if ours.velocity and ours.velocity == theirs.velocity and ours.checksum != theirs.checksum:
            return f"are of different scans: each has its own {ours.velocity} at {ours.angle:.1f}°"
    return None


def _dated_apart(a: Outline, b: Outline) -> str:
    return f"are of different scans, dated {time_text(a.nominal_time)} and {time_text(b.nominal_time)} UTC"


def _shared_sweeps(a: Outline, b: Outline) -> list[tuple[SweepOutline, SweepOutline]]:
    """Return the sweeps that both files hold, in pairs."""
    pairs = []
    for ours in a.sweeps:
        candidates = [theirs for theirs in b.sweeps if ours.is_same(theirs)]
        if candidates:
            identical = [theirs for theirs in candidates if theirs.checksum == ours.checksum]
            closest = min(identical or candidates, key=lambda theirs: abs(theirs.start - ours.start))
            pairs.append((ours, closest))
    return pairs


# Stage 3: volumes.


def _split_into_volumes(series: list[_Step]) -> Iterator[list[_Step]]:
    """Yield the steps of each volume."""
    outlines = [_with_moments_merged(step.outline) for step in series]
    first = 0  # the step with which the current volume began
    for current in range(1, len(outlines)):
        outline = outlines[current]
        so_far = outlines[first:current]
        upcoming = outlines[current + 1 : current + 1 + _LOOK_AHEAD]
        repeated = [earlier for earlier in range(first, current) if _repeats(outline, outlines[earlier])]
        if _follows_long_pause(outline, so_far):
            next_first = current
        elif repeated and not _is_supplemental(outline, so_far, upcoming):
            next_first = repeated[-1] + _start_of_new_cycle(outlines[repeated[-1] : current + 1])
        elif outline.start - so_far[0].start > LONGEST_VOLUME:
            next_first = current
        else:
            continue
        yield series[first:next_first]
        first = next_first
    yield series[first:]


def _with_moments_merged(outline: Outline) -> Outline:
    """List each sweep of a step once, with the moments of all its files and the times of its velocity."""
    with_velocity = [sweep for sweep in outline.sweeps if sweep.velocity]
    without_velocity = [sweep for sweep in outline.sweeps if not sweep.velocity]
    merged: list[SweepOutline] = []
    for sweep in with_velocity + without_velocity:
        same = next((i for i, other in enumerate(merged) if other.is_same(sweep)), None)
        if same is None:
            merged.append(sweep)
        else:
            merged[same] = replace(merged[same], moments=merged[same].moments | sweep.moments)
    merged.sort(key=lambda sweep: sweep.start)
    return replace(outline, sweeps=tuple(merged))


def _follows_long_pause(outline: Outline, so_far: list[Outline]) -> bool:
    """Tell whether a step comes too late to belong to the volume so far."""
    if outline.is_dated_apart_from(so_far[-1]):
        return True
    sweeps = [sweep for earlier in so_far for sweep in earlier.sweeps]
    since_last_end = outline.start - max(sweep.end for sweep in sweeps)
    since_last_start = outline.start - max(sweep.start for sweep in sweeps)
    if since_last_end >= LONGEST_PAUSE:
        return True
    # After a slow sweep the pause is shorter, though a whole cycle has passed.
    return since_last_end > _LONGEST_MOVE and since_last_start >= _SHORTEST_CYCLE


def _repeats(a: Outline, b: Outline) -> bool:
    """Tell whether one step scans again what the other scanned, so that they are of different volumes."""
    if a.has_nominal_time_of(b) and abs(a.start - b.start) < LONGEST_PAUSE:
        return False
    angles_a = {round(sweep.angle, 1) for sweep in a.sweeps}
    angles_b = {round(sweep.angle, 1) for sweep in b.sweeps}
    fewer_angles = min(len(angles_a), len(angles_b))
    # Files of several sweeps are whole volumes, unless they are parts of one task, at mostly other angles.
    if fewer_angles > 1:
        shared = [angle for angle in angles_a if _is_among(angle, angles_b)]
        if len(shared) >= fewer_angles / 2 or _task_name(a.scan_name) != _task_name(b.scan_name):
            return True
    return any(ours.repeats(theirs) for ours, theirs in product(a.sweeps, b.sweeps))


def _is_among(angle: float, angles: Iterable[float]) -> bool:
    return any(angle_between(angle, other) < _SAME_ROUNDED_ANGLE for other in angles)


def _task_name(scan_name: str) -> str:
    """IRIS calls the parts of a hybrid task NAME_A, NAME_B and so on. Return NAME."""
    is_part = scan_name[-2:-1] == "_" and scan_name[-1].isalpha()
    return scan_name[:-2] if is_part else scan_name


def _is_supplemental(outline: Outline, so_far: list[Outline], upcoming: list[Outline]) -> bool:
    """Tell whether this is an extra low sweep in a volume that then goes on upward, as in NEXRAD's SAILS."""
    low = outline.sweeps[0]
    if outline.rhi or not all(low.has_angle_of(sweep) for sweep in outline.sweeps):
        return False
    at_other_angles = [later.sweeps[0] for later in upcoming if not later.sweeps[0].has_angle_of(low)]
    if not at_other_angles:
        return False
    following = at_other_angles[0]
    highest_so_far = max(sweep.angle for earlier in so_far for sweep in earlier.sweeps)
    goes_on_upward = low.angle + SAME_ANGLE < highest_so_far < following.angle - SAME_ANGLE
    goes_on_soon = following.start - so_far[-1].start < LONGEST_PAUSE / 2
    return goes_on_upward and goes_on_soon


def _start_of_new_cycle(outlines: list[Outline]) -> int:
    """Among the steps from a sweep to its repeat, return the index of the one that begins a new volume.

    It need not be the repeat, since the files may begin in the middle of a volume.
    """
    moves_up, moves_down = [], []
    for index, (before, after) in enumerate(pairwise(outlines), start=1):
        move = math.remainder(after.sweeps[0].angle - before.sweeps[-1].angle, 360)
        if move > SAME_ANGLE:
            moves_up.append(index)
        elif move < -SAME_ANGLE:
            moves_down.append(index)
    # An antenna that scans upward goes down once, to begin again. Likewise one that scans downward.
    if len(moves_down) == 1 and len(moves_up) > 1:
        return moves_down[0]
    if len(moves_up) == 1 and len(moves_down) > 1:
        return moves_up[0]

    # One that goes up and down may show the new cycle by a pause that is clearly the longest.
    pauses = [max(after.start - before.end, 0) for before, after in pairwise(outlines)]
    *shorter, longest = sorted(pauses)
    if longest > 1.5 * max(shorter, default=0) + 10:  # s
        return pauses.index(longest) + 1
    return len(outlines) - 1
