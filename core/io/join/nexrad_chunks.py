"""NEXRAD's real-time chunks: one with the volume's header, then many of 120 radials each (ICD 2620010).

Laid end to end in the right order, they are the archived file. The order is found from the radials.
"""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from core.errors import RadarDataError
from core.io.join import LONGEST_PAUSE, LONGEST_VOLUME, Radar

_HEADER = struct.Struct(">12xII4s")  # day, millisecond, radar
_FIRST_OF_VOLUME, _LAST_OF_VOLUME = 3, 4
_FIRST_OF_CUT, _LAST_OF_CUT = (0, 3, 5), (2, 4)
# By message: radar, millisecond, day, number in the cut, status, cut.
_RADIALS = {31: struct.Struct(">28x4sIHH9xBB"), 1: struct.Struct(">28x0sIH4xHH2xH")}
_DAY = 86_400


class _Radial(NamedTuple):
    radar: str
    time: float  # seconds since 1970
    cut: int
    number: int
    status: int


@dataclass(frozen=True)
class Chunk:
    """Where a chunk belongs. `first` and `last` are its radials, if it has any."""

    radar: Radar
    start: float
    has_header: bool
    first: _Radial | None
    last: _Radial | None


def is_later_chunk(data: bytes) -> bool:
    return data[4:7] == b"BZh"


def is_chunk(data: bytes) -> bool:
    """A first chunk is a volume's header with a single record, where a whole volume has many."""
    if data.startswith((b"AR2V", b"ARCHIVE2")) and is_later_chunk(data[_HEADER.size : _HEADER.size + 8]):
        return _HEADER.size + 4 + abs(struct.unpack_from(">i", data, _HEADER.size)[0]) >= len(data)
    return is_later_chunk(data)


def describe(data: bytes, limit: int) -> Chunk:
    """Unpack a chunk to see where it belongs."""
    from core.io.formats.nexrad import reader  # the command line groups chunks without loading NumPy

    has_header = not is_later_chunk(data)
    messages = reader.whole_chunks(memoryview(data)[_HEADER.size if has_header else 0 :], limit)
    starts = reader.message_starts(messages)
    kind = 31 if starts[31] else 1
    first, last = (_radial(messages, kind, starts[kind][end]) if starts[kind] else None for end in (0, -1))
    if has_header:
        day, millisecond, radar = _HEADER.unpack_from(data)
        return Chunk(Radar(_text(radar)), _seconds(day, millisecond), True, first, last)
    if first is None:
        raise RadarDataError("This NEXRAD chunk holds no rays. Fetch it again.")
    return Chunk(Radar(first.radar), first.time, False, first, last)


def volumes(chunks: Sequence[Chunk]) -> list[list[int]]:
    """Return the indices of the chunks, volume by volume, each volume's in their order."""
    runs: list[list[int]] = []
    later = [
        (c.radar.name, c.start, c.first[2:], i) for i, c in enumerate(chunks) if c.first and not c.has_header
    ]
    for *_, index in sorted(later):
        if not (runs and _continues(chunks[runs[-1][-1]], chunks[index])):
            runs.append([])
        runs[-1].append(index)
    beginnings = [chunks[run[0]] for run in runs]
    alone = []
    for index, header in sorted(enumerate(chunks), key=lambda pair: pair[1].start):
        if header.has_header:
            fitting = [number for number, first in enumerate(beginnings) if _is_begun_by(first, header)]
            best = min(fitting, key=lambda number: abs(beginnings[number].start - header.start), default=None)
            if best is None:
                alone.append([index])
                continue
            while (earlier := chunks[runs[best][0]]).has_header and earlier != header:
                alone.append([runs[best].pop(0)])  # that of a volume whose other chunks are not here
            runs[best].insert(0, index)
    return runs + alone


def join(chunks: Mapping[Chunk, bytes]) -> tuple[bytes, list[str]]:
    """Return the file that one volume's chunks make, given in their order, and warnings."""
    first, pieces, notes = next(iter(chunks)), list(chunks.values()), []
    if not first.has_header:
        day, seconds = divmod(first.start, _DAY)
        stamp = struct.pack(">II4s", int(day) + 1, int(1000 * seconds), first.radar.name.encode())
        pieces.insert(0, b"AR2V0006.001" + stamp)
    gaps, before = 0, None
    for chunk in chunks:
        if chunk.first:
            gaps += not _follows(before, chunk.first)
            before = chunk.last
    if gaps:
        notes.append(
            f"Chunks of this volume are missing in {gaps} place{'s' * (gaps > 1)}, and their rays with them. "
            "Fetch all of its chunks."
        )
    return b"".join(pieces), notes


def _continues(before: Chunk, chunk: Chunk) -> bool:
    last, first = before.last, chunk.first
    if before == chunk or not (last and first):
        return True
    if before.radar != chunk.radar or last.status == _LAST_OF_VOLUME or first.status == _FIRST_OF_VOLUME:
        return False
    return (first.cut, first.number) > (last.cut, last.number) and first.time - last.time < LONGEST_PAUSE


def _is_begun_by(chunk: Chunk, header: Chunk) -> bool:
    """The header's time is that of the first radial, within seconds. Later radials have taken their time."""
    if not chunk.radar.is_same(header.radar):
        return False
    cuts_before = chunk.first.cut if chunk.first and chunk.first.status != _FIRST_OF_VOLUME else 0
    return -60 <= chunk.start - header.start <= min(60 + 60 * cuts_before, LONGEST_VOLUME)


def _follows(before: _Radial | None, radial: _Radial) -> bool:
    if before is None:
        return radial.status == _FIRST_OF_VOLUME
    if before.status in _LAST_OF_CUT:
        return radial.status in _FIRST_OF_CUT and radial.cut == before.cut + 1
    return (radial.cut, radial.number) == (before.cut, before.number + 1)


def _radial(messages: bytes, kind: int, start: int) -> _Radial:
    radar, millisecond, day, number, status, cut = _RADIALS[kind].unpack_from(messages, start)
    return _Radial(_text(radar), _seconds(day, millisecond), cut, number, status & 0x0F)


def _seconds(day: int, millisecond: int) -> float:
    return (day % 65536 - 1) * _DAY + millisecond / 1000 if day % 65536 else 0.0


def _text(name: bytes) -> str:
    return "".join(letter for letter in name.decode("ascii", "ignore") if letter.isalnum())
