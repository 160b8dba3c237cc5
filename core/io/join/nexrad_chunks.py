"""NEXRAD's real-time chunks: one with the volume's header, then many of 120 radials each (ICD 2620010).

Laid end to end in the right order, they are the archived file. The order is found from the radials.
A "cut" is NEXRAD's word for a sweep.
"""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from core.errors import RadarDataError
from core.io.join import LONGEST_PAUSE, LONGEST_VOLUME, Radar

_SIGNATURE = b"AR2V0006.001"  # for a volume whose header is missing
_VOLUME_HEADER = struct.Struct(">12sII4s")  # signature, day, millisecond, radar
# By type of message: radar (none in message 1), millisecond, day, number in the cut, status, cut.
_RADIAL_HEADERS = {31: struct.Struct(">28x4sIHH9xBB"), 1: struct.Struct(">28x0sIH4xHH2xH")}

# A radial's status.
_FIRST_OF_VOLUME = 3
_LAST_OF_VOLUME = 4
_FIRST_OF_CUT = (0, _FIRST_OF_VOLUME, 5)
_LAST_OF_CUT = (2, _LAST_OF_VOLUME)

_DAY = 86_400  # s
_HEADER_TOLERANCE = 60  # s between the header's time and that of the volume's first radial
_LONGEST_CUT = 60  # s


@dataclass(frozen=True)
class _Radial:
    radar: str
    time: float  # seconds since 1970
    cut: int
    number: int  # within its cut
    status: int


@dataclass(frozen=True)
class Chunk:
    """The outline of a chunk. `first` and `last` are its radials, if it has any."""

    radar: Radar
    start: float  # seconds since 1970
    has_header: bool
    first: _Radial | None
    last: _Radial | None


def is_later_chunk(data: bytes) -> bool:
    """Tell whether the data begin with a record: four bytes of length, and then bzip2's signature."""
    return data[4:7] == b"BZh"


def is_chunk(data: bytes) -> bool:
    """A first chunk is a volume's header with a single record, where a whole volume has many."""
    record_start = data[_VOLUME_HEADER.size : _VOLUME_HEADER.size + 8]
    if data.startswith((b"AR2V", b"ARCHIVE2")) and is_later_chunk(record_start):
        record_size = 4 + abs(int.from_bytes(record_start[:4], signed=True))
        return _VOLUME_HEADER.size + record_size >= len(data)
    return is_later_chunk(data)


def describe(data: bytes, limit: int) -> Chunk:
    """Unpack a chunk to see where it belongs."""
    from core.io.formats.common.binary import label
    from core.io.formats.nexrad import reader
    from core.io.formats.nexrad.messages import STATUS_BITS

    has_header = not is_later_chunk(data)
    records_start = _VOLUME_HEADER.size if has_header else 0
    messages = reader.whole_chunks(memoryview(data)[records_start:], limit)
    starts = reader.message_starts(messages)
    kind = 31 if starts[31] else 1

    def radial_at(start: int) -> _Radial:
        radar, millisecond, day, number, status, cut = _RADIAL_HEADERS[kind].unpack_from(messages, start)
        return _Radial(label(radar), _seconds(day, millisecond), cut, number, status & STATUS_BITS)

    first = last = None
    if starts[kind]:
        first = radial_at(starts[kind][0])
        last = radial_at(starts[kind][-1])
    if has_header:
        _, day, millisecond, radar = _VOLUME_HEADER.unpack_from(data)
        return Chunk(Radar(label(radar)), _seconds(day, millisecond), has_header, first, last)
    if first is None:
        raise RadarDataError("This NEXRAD chunk holds no rays. Fetch it again.")
    return Chunk(Radar(first.radar), first.time, has_header, first, last)


def _seconds(day: int, millisecond: int) -> float:
    """Return the seconds since 1970, or 0 if unknown. Day 1 is 1 January 1970."""
    day &= 0xFFFF  # it has 16 bits, though the volume's header has room for 32
    if day == 0:
        return 0.0
    return (day - 1) * _DAY + millisecond / 1000


def volumes(chunks: Sequence[Chunk]) -> list[list[int]]:
    """Return the indices of the chunks, volume by volume, each volume's in their order."""
    headers = [index for index, chunk in enumerate(chunks) if chunk.has_header]
    later = [index for index, chunk in enumerate(chunks) if not chunk.has_header]

    found: list[list[int]] = []
    previous = None
    for index in sorted(later, key=lambda index: _scan_order(chunks[index])):
        if previous is None or not _is_same_volume(previous, chunks[index]):
            found.append([])
        found[-1].append(index)
        previous = chunks[index]

    # Each header goes before the volume that begins closest to it in time.
    beginnings = [chunks[volume[0]] for volume in found]
    lone_headers = []
    for index in sorted(headers, key=lambda index: chunks[index].start):
        header = chunks[index]
        fitting = [number for number, chunk in enumerate(beginnings) if _may_have_header(chunk, header)]
        if not fitting:
            lone_headers.append([index])
            continue
        closest = min(fitting, key=lambda number: abs(beginnings[number].start - header.start))
        volume = found[closest]
        # An earlier header that is already there belongs to a volume whose other chunks are missing.
        while chunks[volume[0]].has_header and chunks[volume[0]] != header:
            lone_headers.append([volume.pop(0)])
        volume.insert(0, index)
    return found + lone_headers


def _scan_order(chunk: Chunk) -> tuple[str, float, int, int]:
    assert chunk.first  # `describe` refuses a later chunk without radials
    return chunk.radar.name, chunk.start, chunk.first.cut, chunk.first.number


def _is_same_volume(previous: Chunk, chunk: Chunk) -> bool:
    """Tell whether a chunk goes on with the volume of the previous one, perhaps after a gap."""
    last, first = previous.last, chunk.first
    if previous == chunk or last is None or first is None:
        return True
    if previous.radar != chunk.radar or last.status == _LAST_OF_VOLUME or first.status == _FIRST_OF_VOLUME:
        return False
    is_further_on = (first.cut, first.number) > (last.cut, last.number)
    return is_further_on and first.time - last.time < LONGEST_PAUSE


def _may_have_header(chunk: Chunk, header: Chunk) -> bool:
    """Tell whether a chunk may be of this header's volume. The higher its cut, the later it may be."""
    if not chunk.radar.is_same(header.radar):
        return False
    latest = _HEADER_TOLERANCE
    if chunk.first and chunk.first.status != _FIRST_OF_VOLUME:
        latest += _LONGEST_CUT * chunk.first.cut
    return -_HEADER_TOLERANCE <= chunk.start - header.start <= min(latest, LONGEST_VOLUME)


def join(chunks: Mapping[Chunk, bytes]) -> tuple[bytes, list[str]]:
    """Return the file that one volume's chunks make, given in their order, and warnings."""
    pieces = list(chunks.values())
    first = next(iter(chunks))
    if not first.has_header:
        days, seconds = divmod(first.start, _DAY)
        name = first.radar.name.encode()
        pieces.insert(0, _VOLUME_HEADER.pack(_SIGNATURE, int(days) + 1, int(1000 * seconds), name))

    gaps = 0
    previous = None
    for chunk in chunks:
        if chunk.first is None:
            continue
        if not _is_next_radial(previous, chunk.first):
            gaps += 1
        previous = chunk.last
    warnings = []
    if gaps:
        places = "1 place" if gaps == 1 else f"{gaps} places"
        warnings.append(
            f"Chunks of this volume are missing in {places}, and their rays with them. "
            "Fetch all of its chunks."
        )
    return b"".join(pieces), warnings


def _is_next_radial(previous: _Radial | None, radial: _Radial) -> bool:
    """Tell whether no radial is missing between the two."""
    if previous is None:
        return radial.status == _FIRST_OF_VOLUME
    if previous.status in _LAST_OF_CUT:
        return radial.status in _FIRST_OF_CUT and radial.cut == previous.cut + 1
    return radial.cut == previous.cut and radial.number == previous.number + 1
