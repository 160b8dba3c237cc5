"""The bzip2 chunks of a NEXRAD Level II file, each after its length, unpacked on all cores."""

import bz2
import struct
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from core.io import limits, refusals
from core.io.decoding.bzip2 import stream
from core.threads import CORES, in_parallel

_LENGTH = struct.Struct(">i")
_MAX_CHUNK_BYTES = 1 << 25  # a chunk holds 120 radials of under 128 kB
_USUAL_CHUNK_BYTES = 1 << 21  # more than any radar writes; so much may be unpacked before it is counted
_AT_ONCE = 16 * CORES
_MAX_LOST_CHUNKS = 10
_WORTH_COMPILING = 1 << 19  # packed bytes

had_a_volume = threading.Event()
"""Until it is set the standard library unpacks, so that no first result waits for our decoder to compile."""


def unpacked(data: memoryview) -> tuple[bytes, list[str]]:
    """Return the messages that follow the volume header, and warnings. Some files have no chunks."""
    if data[4:7] != b"BZh":
        return bytes(data), []
    lost = set()
    usual = stream.unpacked if had_a_volume.is_set() and len(data) > _WORTH_COMPILING else _chunk

    def chunks() -> Iterator[Any]:
        for batch in _batches(data):
            found = in_parallel(lambda span: usual(data[span], _USUAL_CHUNK_BYTES), batch)
            for span, chunk in zip(batch, found, strict=True):
                chunk = _chunk(data[span], _MAX_CHUNK_BYTES) if chunk is None else chunk
                if chunk is not None:
                    yield chunk
                elif span.stop <= len(data):
                    lost.add(span.start)
                if len(lost) > _MAX_LOST_CHUNKS:
                    raise refusals.damaged("many of its chunks cannot be unpacked")

    messages = limits.gathered(chunks)
    warning = f"The file is damaged: {len(lost)} of its chunks cannot be unpacked, so some rays are missing."
    return messages, [warning] if lost else []


def _batches(data: memoryview) -> Iterator[list[slice]]:
    position, batch = 0, []
    while data[position + 4 : position + 7] == b"BZh":
        end = position + 4 + abs(_LENGTH.unpack_from(data, position)[0])  # the last is negative
        batch.append(slice(position + 4, end))
        position = end
        if len(batch) == _AT_ONCE:
            yield batch
            batch = []
    yield batch


def _chunk(packed: memoryview, most: int) -> bytes | None:
    unpacker = bz2.BZ2Decompressor()
    with suppress(OSError):
        chunk = unpacker.decompress(packed, most)
    return chunk if unpacker.eof else None
