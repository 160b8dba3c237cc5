"""Gzip and bzip2, recognised by content and unpacked within the limits."""

import bz2
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from core.errors import RadarDataError
from core.io import limits

_STEP = 1 << 24
_FEED = 1 << 16
_MAX_LAYERS = 4
_GZIP = b"\x1f\x8b\x08"
_BZIP2 = b"BZh"
_UNSUPPORTED = {
    b"\x1f\x9d": "Unix compress (.Z)",
    b"\xfd7zXZ\x00": "xz",
    b"7z\xbc\xaf\x27\x1c": "7-Zip",
    b"Rar!\x1a\x07": "RAR",
    b"\x28\xb5\x2f\xfd": "Zstandard",
}


def unpack(data: bytes, budget: limits.GateBudget) -> tuple[bytes, bool]:
    """Strip every layer of compression. Return the content, and whether it stopped short of its end."""
    cut_short = False
    for _ in range(_MAX_LAYERS + 1):
        if data.startswith(_GZIP):
            data, cut = _streams(data, budget, _GZIP, "gzip", lambda: zlib.decompressobj(wbits=31))
        elif data.startswith(_BZIP2) and data[3:4].isdigit():
            data, cut = _streams(data, budget, _BZIP2, "bzip2", bz2.BZ2Decompressor)
        else:
            _refuse_other_packers(data)
            return data, cut_short
        cut_short |= cut
    raise RadarDataError(f"The file is compressed more than {_MAX_LAYERS} times over. Unpack it first.")


def _streams(
    data: bytes, budget: limits.GateBudget, magic: bytes, label: str, new_unpacker: Callable[[], Any]
) -> tuple[bytes, bool]:
    """Unpack one stream, or several laid end to end, a bounded step at a time."""
    cut_short = False

    def pieces() -> Iterator[bytes]:
        nonlocal cut_short
        position = 0
        while data.startswith(magic, position):
            unpacker = new_unpacker()
            while not unpacker.eof and position < len(data):
                fed = data[position : position + _FEED]
                position += len(fed)
                yield from _drained(unpacker, fed)
            cut_short = not unpacker.eof
            position -= len(unpacker.unused_data)

    try:
        content = budget.unpack(pieces)
    except (OSError, zlib.error) as error:
        raise RadarDataError(f"The {label} file is damaged ({error}). Fetch it again.") from error
    if cut_short and not content:
        raise RadarDataError(f"The {label} file is truncated. Fetch it again.")
    return content, cut_short


def _drained(unpacker: Any, fed: bytes) -> Iterator[bytes]:
    while not unpacker.eof:
        yield (piece := unpacker.decompress(fed, _STEP))
        if len(piece) < _STEP:
            return
        fed = getattr(unpacker, "unconsumed_tail", b"")  # zlib hands input back, bz2 keeps it


def _refuse_other_packers(data: bytes) -> None:
    for magic, label in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise RadarDataError(
                f"The file is packed with {label}. Unpack it first: only gzip, bzip2, zip and tar are opened."
            )
