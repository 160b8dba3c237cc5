"""Making the outlines of files, and grouping them by volume and by radar.

`scan_cycles` has the rules for files of whole sweeps, and `nexrad_chunks` those for real-time chunks.
"""

import re
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain
from typing import TYPE_CHECKING

from core.io.join import Outline, Radar, SweepOutline, nexrad_chunks, scan_cycles
from core.io.join.nexrad_chunks import Chunk

if TYPE_CHECKING:
    import xarray as xr

AnyOutline = Outline | Chunk

_ODIM_IDENTIFIER = re.compile(r"\b(NOD|RAD|WMO|WIGOS|PLC)\s*:([^,;]*)", re.I)
_LONGEST_NAME = 60  # characters of a radar's name, which messages quote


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


def outline_of(tree: "xr.DataTree") -> Outline:
    """Return the outline of a file, from its tree."""
    from core.names import FLAGS, SOURCE_FORMAT
    from core.sweep.tree import is_rhi, sweep_names

    sweeps = [tree.children[name].to_dataset(inherit=False) for name in sweep_names(tree)]
    format = str(tree.attrs[SOURCE_FORMAT])
    if any(FLAGS in sweep for sweep in sweeps):
        format += " (dealiased)"
    return Outline(
        format=format,
        radar=radar_of(tree),
        scan_name=str(tree.attrs.get("scan_name", "")),
        rhi=all(map(is_rhi, sweeps)),
        sweeps=tuple(map(_sweep_outline, sweeps)),
        nominal_time=_nominal_time(tree),
    )


def radar_of(tree: "xr.DataTree") -> Radar:
    """Return what a volume says of its radar."""
    from core.sweep.site import site_of

    name = " ".join(str(tree.attrs.get("instrument_name") or "").split())[:_LONGEST_NAME]
    if not name.strip("0"):  # zeros stand for no name
        name = ""
    identifiers = _odim_identifiers(str(tree.attrs.get("odim_source", "")))
    site = None if _is_mobile(tree) else site_of(tree)
    return Radar(name, identifiers, _rounded(site) if site else None)


def _rounded(site: Sequence[float]) -> tuple[float, float]:
    """Return the latitude and longitude to about 10 m, so that a receiver's scatter gives few positions."""
    return round(site[0], 4), round(site[1], 4)


def _is_mobile(tree: "xr.DataTree") -> bool:
    if "platform_type" in tree.variables and str(tree["platform_type"].values).startswith(("air", "ship")):
        return True
    return any("platform_latitude" in node or "platform_longitude" in node for node in tree.children.values())


def _odim_identifiers(source: str) -> tuple[tuple[str, str], ...]:
    """Return the keys and values of ODIM_H5's /what/source. A value of only zeros stands for none."""
    values = {key.upper(): value.strip() for key, value in _ODIM_IDENTIFIER.findall(source)}
    if "WMO" in values:
        values["WMO"] = values["WMO"].zfill(5)  # 6475 is 06475
    return tuple((key, value) for key, value in sorted(values.items()) if value.strip("0"))


def _nominal_time(tree: "xr.DataTree") -> float:
    stated = f"{tree.attrs.get('odim_what_date')} {tree.attrs.get('odim_what_time')}"
    try:
        return datetime.strptime(stated, "%Y%m%d %H%M%S").replace(tzinfo=UTC).timestamp()
    except ValueError:  # it states none
        return 0.0


def _sweep_outline(sweep: "xr.Dataset") -> SweepOutline:
    import numpy as np

    from core.names import NYQUIST
    from core.sweep import fields

    times = np.ravel(sweep.variables["time"].values).astype("datetime64[ms]")
    seconds = times[~np.isnat(times)].astype(np.int64) / 1000
    velocity = fields.velocity_field(sweep)
    angle = float(sweep.variables["sweep_fixed_angle"].values)
    return SweepOutline(
        angle=angle if np.isfinite(angle) else 0.0,
        start=float(seconds.min()) if seconds.size else 0.0,
        end=float(seconds.max()) if seconds.size else 0.0,
        moments=frozenset(fields.moment_fields(sweep)),
        velocity=velocity,
        checksum=zlib.crc32(np.ascontiguousarray(sweep.variables[velocity].values).data) if velocity else 0,
        nyquist=float(np.nanmax(sweep.variables[NYQUIST].values)) if NYQUIST in sweep.variables else None,
    )


def group_volumes(outlines: Sequence[AnyOutline]) -> list[list[int]]:
    """Return the indices of the outlines, volume by volume, in the order of time."""
    files = {index: one for index, one in enumerate(outlines) if isinstance(one, Outline)}
    chunks = {index: one for index, one in enumerate(outlines) if isinstance(one, Chunk)}
    file_indices, chunk_indices = list(files), list(chunks)
    volumes = []
    for volume in scan_cycles.volumes(list(files.values())):
        volumes.append([file_indices[i] for i in volume])
    for volume in nexrad_chunks.volumes(list(chunks.values())):
        volumes.append([chunk_indices[i] for i in volume])
    return sorted(volumes, key=lambda volume: outlines[volume[0]].start)


def sort_into_volumes(inputs: Sequence[Mapping[str, AnyOutline]]) -> list[SortedVolume]:
    """Sort inputs into volumes, in the order of time.

    An input is a file or an archive, given as the outlines of its radar files by name. An archive of several
    volumes is split into its members.
    """
    pieces: list[VolumePart] = []  # whole inputs, and single members of the archives that are split
    outlines: list[list[AnyOutline]] = []  # of each piece
    for place, files in enumerate(inputs):
        if len(group_volumes(list(files.values()))) == 1:
            pieces.append(VolumePart(place))
            outlines.append(list(files.values()))
        else:
            pieces += [VolumePart(place, (name,)) for name in files]
            outlines += [[outline] for outline in files.values()]

    volumes = []
    for group in _group_pieces(outlines):
        members_by_input: dict[int, list[str]] = {}
        volume_outlines: list[AnyOutline] = []
        for index in group:
            members_by_input.setdefault(pieces[index].input, []).extend(pieces[index].members)
            volume_outlines += outlines[index]
        parts = tuple(VolumePart(place, tuple(names)) for place, names in members_by_input.items())
        start = min(outline.start for outline in volume_outlines)
        volumes.append(SortedVolume(start, parts, tuple(volume_outlines)))
    return sorted(volumes, key=lambda volume: (volume.start, volume.parts[0].input))


def _group_pieces(pieces: Sequence[Sequence[AnyOutline]]) -> list[list[int]]:
    """Return the indices of the pieces, volume by volume. One whose files fall into several stays alone."""
    piece_of_outline: list[int] = []
    for piece, outlines in enumerate(pieces):
        piece_of_outline += [piece] * len(outlines)
    volumes = []
    for volume in group_volumes(list(chain.from_iterable(pieces))):
        volumes.append({piece_of_outline[index] for index in volume})
    volume_counts = Counter(chain.from_iterable(volumes))
    in_several = {piece for piece, count in volume_counts.items() if count > 1}
    groups = [sorted(volume - in_several) for volume in volumes] + [[piece] for piece in in_several]
    return sorted(group for group in groups if group)


def group_radars(radars: Sequence[Radar]) -> list[list[int]]:
    """Return the indices of volumes, radar by radar, each radar's in the order given."""
    groups: list[list[int]] = []
    group_of: dict[Radar, int] = {}  # most volumes state the same as an earlier one
    statements: list[list[Radar]] = []  # the different ones of each group
    for index, radar in enumerate(radars):
        if radar not in group_of:
            fitting = (number for number, stated in enumerate(statements) if all(map(radar.is_same, stated)))
            group_of[radar] = next(fitting, len(groups))
            if group_of[radar] == len(groups):
                groups.append([])
                statements.append([])
            statements[group_of[radar]].append(radar)
        groups[group_of[radar]].append(index)
    return groups


def difference(first: Sequence[AnyOutline], second: Sequence[AnyOutline]) -> str:
    """Say what keeps two volumes apart, in words that follow "they"."""
    reason = scan_cycles.stated_difference(_as_file_outlines(first), _as_file_outlines(second))
    if reason:
        return reason
    first_start = scan_cycles.time_text(min(outline.start for outline in first))
    second_start = scan_cycles.time_text(min(outline.start for outline in second))
    return f"are of different scans, begun at {first_start} and {second_start} UTC"


def _as_file_outlines(outlines: Sequence[AnyOutline]) -> list[Outline]:
    """Of a chunk, only the radar can be compared."""
    return [one if isinstance(one, Outline) else Outline("", one.radar) for one in outlines]
