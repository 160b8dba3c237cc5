"""The bzip2 chunks of a NEXRAD Level II file."""

import bz2
from contextlib import suppress

from core.io import limits, refusals
from core.threads import CORES, in_parallel

_MAX_CHUNK_BYTES = 1 << 25  # a chunk holds 120 radials of under 128 kB
_CHUNKS_PER_BATCH = 4 * CORES  # the size limit is checked after each batch
_MAX_LOST_CHUNKS = 10


def unpacked(data: memoryview) -> tuple[bytes, list[str]]:
    """Return the messages that follow the volume header, and warnings. Some files have no bzip2 chunks."""
    if data[4:7] != b"BZh":
        return bytes(data), []
    chunks: list[bytes] = []
    position = size = lost = 0
    while data[position + 4 : position + 7] == b"BZh":
        batch: list[memoryview] = []
        while data[position + 4 : position + 7] == b"BZh" and len(batch) < _CHUNKS_PER_BATCH:
            start = position + 4  # a chunk follows its length, which is negative for the last one
            position = start + abs(int.from_bytes(data[position:start], signed=True))
            batch.append(data[start:position])
        for chunk in in_parallel(_decompress_chunk, batch):
            chunks.append(chunk or b"")
            size, lost = size + len(chunks[-1]), lost + (chunk is None)
        limits.check_unpacked_size(size)
        if lost > _MAX_LOST_CHUNKS:
            raise refusals.damaged("many of its chunks cannot be unpacked")
    if position > len(data) and not chunks[-1]:
        lost -= 1  # the last chunk is truncated, which has its own warning
    warning = f"The file is damaged: {lost} of its chunks cannot be unpacked, so some rays are missing."
    return b"".join(chunks), [warning] if lost > 0 else []


def _decompress_chunk(packed: memoryview) -> bytes | None:
    """Return None for a damaged or incomplete chunk. bz2 releases the GIL, so threads run in parallel."""
    decompressor = bz2.BZ2Decompressor()
    with suppress(OSError):
        chunk = decompressor.decompress(packed, _MAX_CHUNK_BYTES)
    return chunk if decompressor.eof else None
