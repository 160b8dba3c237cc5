"""Which files make one volume, judged from their outlines.

No format marks this in a way that all its writers keep. So a volume is a run of sweeps by one radar, which
ends when the antenna starts its scan again or is silent for minutes. The command line groups files without
loading NumPy, so the functions that take a tree import what they need.
"""

import math
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from itertools import chain, pairwise, product, takewhile
from typing import TYPE_CHECKING

from core.io.join import LONGEST_PAUSE, LONGEST_VOLUME, Radar, angle_between, nexrad_chunks
from core.io.join.nexrad_chunks import Chunk

if TYPE_CHECKING:
    import xarray as xr

_SAME_ANGLE = 0.08  # degrees
_SAME_START = 2.0  # s
_USUAL_CYCLE = 290.0  # s from one sweep's start to that of the same sweep in the next volume, at the least
_FLYBACK = 60.0  # s that no antenna needs between two sweeps
_ODIM_IDENTIFIER = re.compile(r"\b(NOD|RAD|WMO|WIGOS|PLC)\s*:([^,;]*)", re.I)


@dataclass(frozen=True)
class Cut:
    """One sweep of an outline. Times are in seconds since 1970, and 0 if unknown."""

    angle: float
    start: float
    end: float
    moments: frozenset[str] = frozenset()
    velocity: str | None = None
    checksum: int = 0  # of the velocity
    nyquist: float | None = None

    def is_at(self, other: "Cut") -> bool:
        return angle_between(self.angle, other.angle) < _SAME_ANGLE

    def is_same(self, other: "Cut") -> bool:
        """Tell whether both come from one rotation of the antenna."""
        leeway = max(_SAME_START, min(self.end - self.start, other.end - other.start) / 2)
        return self.is_at(other) and abs(self.start - other.start) <= leeway and self._pulses_like(other)

    def repeats(self, other: "Cut") -> bool:
        """Tell whether this is the same sweep, scanned again. The other half of a split cut is not."""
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
    """The radar, times and sweeps of one file: enough to tell which volume it belongs to."""

    format: str
    radar: Radar = field(default_factory=Radar)
    scan: str = ""
    rhi: bool = False
    cuts: tuple[Cut, ...] = ()
    nominal: float = 0.0  # the time that ODIM_H5 states: in some services the volume's, in others the sweep's

    @cached_property
    def start(self) -> float:
        return min(cut.start for cut in self.cuts)

    @cached_property
    def end(self) -> float:
        return max(cut.end for cut in self.cuts)

    @property
    def has_velocity(self) -> bool:
        return any(cut.velocity for cut in self.cuts)

    def same_nominal_time(self, other: "Outline") -> bool:
        return bool(self.nominal) and self.nominal == other.nominal

    def other_nominal_time(self, other: "Outline") -> bool:
        return bool(self.nominal and other.nominal) and abs(self.nominal - other.nominal) >= LONGEST_PAUSE


AnyOutline = Outline | Chunk


def radar_of(tree: "xr.DataTree") -> Radar:
    """Return what a volume says of its radar."""
    from core.sweep.site import site_of

    moves = any(
        "platform_latitude" in node or "platform_longitude" in node for node in tree.children.values()
    )
    platform = str(tree["platform_type"].values) if "platform_type" in tree.variables else ""
    site = None if moves or platform.startswith(("air", "ship")) else site_of(tree)
    stated = _ODIM_IDENTIFIER.findall(str(tree.attrs.get("odim_source", "")))
    # WMO:0 means "none", and WMO:6475 is WMO:06475.
    values = {key.upper(): value.strip().zfill(5 * (key.upper() == "WMO")) for key, value in stated}
    identifiers = tuple(sorted((key, value) for key, value in values.items() if value.strip("0")))
    name = " ".join(str(tree.attrs.get("instrument_name") or "").split())[:60]
    return Radar(name if name.strip("0") else "", identifiers, site[:2] if site else None)


def outline_of(tree: "xr.DataTree") -> Outline:
    """Return the outline of a file, from its tree."""
    from core.io.standardize import SOURCE_FORMAT
    from core.names import FLAGS
    from core.sweep.tree import is_rhi, sweep_names

    sweeps = [tree.children[name].to_dataset(inherit=False) for name in sweep_names(tree)]
    try:
        stated = f"{tree.attrs.get('odim_what_date')} {tree.attrs.get('odim_what_time')}"
        nominal = datetime.strptime(stated, "%Y%m%d %H%M%S").replace(tzinfo=UTC).timestamp()
    except ValueError:
        nominal = 0.0
    return Outline(
        format=f"{tree.attrs[SOURCE_FORMAT]}{' (dealiased)' * any(FLAGS in sweep for sweep in sweeps)}",
        radar=radar_of(tree),
        scan=str(tree.attrs.get("scan_name", "")),
        rhi=all(map(is_rhi, sweeps)),
        cuts=tuple(map(_cut, sweeps)),
        nominal=nominal,
    )


def group_volumes(outlines: Sequence[AnyOutline]) -> list[list[int]]:
    """Return the indices of the outlines, volume by volume, in the order of time."""
    files = {i: one for i, one in enumerate(outlines) if isinstance(one, Outline)}
    chunks = {i: one for i, one in enumerate(outlines) if isinstance(one, Chunk)}
    indices = [*files, *chunks]
    volumes = [[indices[i] for i in run] for run in _scans(list(files.values()))]
    volumes += [
        [indices[len(files) + i] for i in run] for run in nexrad_chunks.volumes(list(chunks.values()))
    ]
    return sorted(volumes, key=lambda volume: outlines[volume[0]].start)


@dataclass(frozen=True)
class VolumePart:
    """An input of a volume. Of an archive that holds several volumes, only `members` are meant."""

    input: int  # its place among the inputs
    members: tuple[str, ...] = ()


@dataclass(frozen=True)
class SortedVolume:
    """The inputs that make one volume."""

    start: float  # seconds since 1970, and 0 if unknown
    parts: tuple[VolumePart, ...]
    outlines: tuple[AnyOutline, ...]


def sort_into_volumes(inputs: Sequence[Mapping[str, AnyOutline]]) -> list[SortedVolume]:
    """Sort inputs into volumes, in the order of time.

    An input is a file or an archive, given as the outlines of its radar files by name. An archive of several
    volumes is split into its members.
    """
    pieces: list[VolumePart] = []
    outlines: list[list[AnyOutline]] = []
    for place, files in enumerate(inputs):
        if len(group_volumes(list(files.values()))) == 1:
            pieces.append(VolumePart(place))
            outlines.append(list(files.values()))
        else:
            pieces += [VolumePart(place, (name,)) for name in files]
            outlines += [[outline] for outline in files.values()]
    volumes = []
    for group in _group_pieces(outlines):
        members: dict[int, tuple[str, ...]] = {}
        for piece in (pieces[i] for i in group):
            members[piece.input] = members.get(piece.input, ()) + piece.members
        parts = tuple(VolumePart(place, names) for place, names in members.items())
        own = tuple(outline for i in group for outline in outlines[i])
        volumes.append(SortedVolume(min(outline.start for outline in own), parts, own))
    return sorted(volumes, key=lambda volume: (volume.start, volume.parts[0].input))


def _group_pieces(pieces: Sequence[Sequence[AnyOutline]]) -> list[list[int]]:
    """Return the indices of the pieces, volume by volume. One that reaches into several stays alone."""
    owners = [owner for owner, outlines in enumerate(pieces) for _ in outlines]
    volumes = [{owners[i] for i in volume} for volume in group_volumes([*chain(*pieces)])]
    reached = Counter(chain(*volumes))
    groups = [sorted(owner for owner in volume if reached[owner] == 1) for volume in volumes]
    groups += [[owner] for owner, count in reached.items() if count > 1]
    return sorted(group for group in groups if group)


def group_radars(radars: Sequence[Radar]) -> list[list[int]]:
    """Return the indices of volumes, radar by radar, each radar's in the order given."""
    groups: list[list[int]] = []
    for index, radar in enumerate(radars):
        same = (group for group in groups if all(map(radar.is_same, {radars[i] for i in group})))
        if (group := next(same, None)) is None:
            groups.append(group := [])
        group.append(index)
    return groups


def difference(first: Sequence[AnyOutline], second: Sequence[AnyOutline]) -> str:
    """Say what keeps two volumes apart, in words that follow "they"."""
    ours, theirs = (
        [one if isinstance(one, Outline) else Outline("", one.radar) for one in volume]
        for volume in (first, second)
    )
    for a, b in product(ours, theirs):
        if reason := _other_series(a, b) or _conflict(a, b):
            return reason
    if ours[0].other_nominal_time(theirs[0]):
        return _nominal_times(ours[0], theirs[0])
    starts = [_clock(min(one.start for one in volume)) for volume in (first, second)]
    return f"are of different scans, begun at {starts[0]} and {starts[1]} UTC"


def _cut(sweep: "xr.Dataset") -> Cut:
    import numpy as np

    from core.names import NYQUIST
    from core.sweep import fields

    times = np.ravel(sweep.variables["time"].values).astype("M8[ms]")
    seconds = times[~np.isnat(times)].astype(np.int64) / 1000
    velocity = fields.velocity_field(sweep)
    angle = float(sweep.variables["sweep_fixed_angle"].values)
    return Cut(
        angle=angle if np.isfinite(angle) else 0.0,
        start=float(seconds.min()) if seconds.size else 0.0,
        end=float(seconds.max()) if seconds.size else 0.0,
        moments=frozenset(fields.moment_fields(sweep)),
        velocity=velocity,
        checksum=zlib.crc32(np.ascontiguousarray(sweep.variables[velocity].values).data) if velocity else 0,
        nyquist=float(np.nanmax(sweep.variables[NYQUIST].values)) if NYQUIST in sweep.variables else None,
    )


@dataclass
class _Step:
    """Files that hold the same sweeps, and the outline of them all."""

    members: list[int]
    outline: Outline


def _scans(outlines: Sequence[Outline]) -> list[list[int]]:
    """Return the indices of the outlines, volume by volume."""
    series: list[list[_Step]] = []
    order = sorted(range(len(outlines)), key=lambda i: (outlines[i].start, outlines[i].cuts[0].angle))
    for index in order:
        one = outlines[index]
        steps = next((steps for steps in series if _belongs(one, steps)), None)
        if steps is None:
            series.append(steps := [])
        same = next((step for step in _recent(steps, one) if _shared_cuts(step.outline, one)), None)
        if same is None:
            steps.append(_Step([index], one))
        else:
            same.members.append(index)
            same.outline = replace(same.outline, cuts=tuple(dict.fromkeys(same.outline.cuts + one.cuts)))
    return [[i for step in run for i in step.members] for steps in series for run in _runs(steps)]


def _recent(steps: list[_Step], one: Outline) -> Iterable[_Step]:
    return takewhile(lambda step: one.start - step.outline.start <= LONGEST_VOLUME, reversed(steps))


def _belongs(one: Outline, steps: list[_Step]) -> bool:
    if _other_series(steps[0].outline, one) or _other_series(steps[-1].outline, one):
        return False
    return not any(_conflict(step.outline, one) for step in _recent(steps, one))


def _runs(steps: list[_Step]) -> Iterable[list[_Step]]:
    """Split one radar's steps, which are in the order of time, into volumes."""
    outlines, first = [_fused(step.outline) for step in steps], 0
    for at, one in enumerate(outlines[1:], start=1):
        so_far = outlines[first:at]
        again = [first + i for i, earlier in enumerate(so_far) if _repeats(one, earlier)]
        if _is_too_late(one, so_far):
            cut = at
        elif again and not _is_extra(one, so_far, outlines[at + 1 : at + 4]):
            cut = again[-1] + 1 + _start_of_scan(outlines[again[-1] : at + 1])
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
    if one.other_nominal_time(so_far[-1]):
        return True
    cuts = [cut for earlier in so_far for cut in earlier.cuts]
    pause, step = one.start - max(cut.end for cut in cuts), one.start - max(cut.start for cut in cuts)
    return pause >= LONGEST_PAUSE or (pause > _FLYBACK and step >= _USUAL_CYCLE)


def _repeats(a: Outline, b: Outline) -> bool:
    """Files of several sweeps are volumes in their own right, unless they continue one task."""
    if a.same_nominal_time(b) and abs(a.start - b.start) < LONGEST_PAUSE:
        return False
    angles = [{round(cut.angle, 1) for cut in one.cuts} for one in (a, b)]
    if min(map(len, angles)) > 1:
        revisited = sum(any(angle_between(x, y) < 0.15 for y in angles[1]) for x in angles[0])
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
    rises = cut.angle + _SAME_ANGLE < highest < following.angle - _SAME_ANGLE
    return rises and following.start - so_far[-1].start < LONGEST_PAUSE / 2


def _start_of_scan(outlines: list[Outline]) -> int:
    """Return the pause in which a new volume began, among files from a sweep to its repeat.

    It need not be the last, since the files may begin in the middle of a volume. An antenna that otherwise
    only climbs, or only sinks, flies back once. One that goes up and down shows it, if at all, by waiting.
    """
    moves = [math.remainder(b.cuts[0].angle - a.cuts[-1].angle, 360) for a, b in pairwise(outlines)]
    ups, downs = ([i for i, move in enumerate(moves) if sign * move > _SAME_ANGLE] for sign in (1, -1))
    back, onward = sorted((downs, ups), key=len)
    if len(back) == 1 < len(onward):
        return back[0]
    pauses = [max(b.start - a.end, 0) for a, b in pairwise(outlines)]
    *others, longest = sorted(pauses)
    return pauses.index(longest) if longest > 1.5 * max(others, default=0) + 10 else len(pauses) - 1


def _other_series(a: Outline, b: Outline) -> str | None:
    """Say why two files are not even of one series of scans, if they are not."""
    if radars := a.radar.difference(b.radar):
        return f"are from different radars, {radars}"
    if a.format != b.format:
        return f"are in different formats, {a.format} and {b.format}"
    return "are of different scans, one in azimuth and one in elevation" if a.rhi != b.rhi else None


def _conflict(a: Outline, b: Outline) -> str | None:
    """Say why two files that seem to hold the same sweep are of different scans, if they are."""
    for x, y in _shared_cuts(a, b):
        if a.other_nominal_time(b):
            return _nominal_times(a, b)
        if x.velocity and x.velocity == y.velocity and x.checksum != y.checksum:
            return f"are of different scans: each has its own {x.velocity} at {x.angle:.1f}°"
    return None


def _shared_cuts(a: Outline, b: Outline) -> list[tuple[Cut, Cut]]:
    """Return the sweeps that both hold. Where a file has several that could be meant, the closest counts."""
    pairs = []
    for x in a.cuts:
        if same := [y for y in b.cuts if x.is_same(y)]:
            pairs.append((x, min(same, key=lambda y: (y.checksum != x.checksum, abs(y.start - x.start)))))
    return pairs


def _nominal_times(a: Outline, b: Outline) -> str:
    return f"are of different scans, dated {_clock(a.nominal)} and {_clock(b.nominal)} UTC"


def _clock(seconds: float) -> str:
    return f"{datetime.fromtimestamp(max(seconds, 0), UTC):%Y-%m-%d %H:%M:%S}"
