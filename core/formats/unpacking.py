"""Gzip, bzip2 and single-file zip, recognised by content and unpacked within the limits."""

import bz2
import io
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from core.errors import RadarDataError
from core.formats import limits

_STEP = 1 << 24
_FEED = 1 << 20
_MAX_LAYERS = 4
_GZIP = b"\x1f\x8b\x08"
_BZIP2 = b"BZh"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_UNSUPPORTED = {
    b"\x1f\x9d": "Unix compress (.Z)",
    b"\xfd7zXZ\x00": "xz",
    b"7z\xbc\xaf\x27\x1c": "7-Zip",
    b"Rar!\x1a\x07": "RAR",
    b"\x28\xb5\x2f\xfd": "Zstandard",
}


def unpack(data: bytes) -> tuple[bytes, bool]:
    """Strip every layer of compression. Return the content, and whether it stopped short of its end."""
    cut_short = False
    for _ in range(_MAX_LAYERS + 1):
        if data.startswith(_GZIP):
            data, cut = _streams(data, _GZIP, "gzip", lambda: zlib.decompressobj(wbits=31))
        elif data.startswith(_BZIP2) and data[3:4].isdigit():
            data, cut = _streams(data, _BZIP2, "bzip2", bz2.BZ2Decompressor)
        elif data.startswith(_ZIP):
            data, cut = _only_member(data), False
        else:
            _refuse_other_packers(data)
            return data, cut_short
        cut_short |= cut
    raise RadarDataError(f"The file is compressed more than {_MAX_LAYERS} times over. Unpack it first.")


def _streams(data: bytes, magic: bytes, label: str, new_unpacker: Callable[[], Any]) -> tuple[bytes, bool]:
    """Unpack one stream, or several laid end to end, a bounded step at a time."""
    out = io.BytesIO()
    position = 0
    while data.startswith(magic, position):
        unpacker = new_unpacker()
        while not unpacker.eof:
            if position >= len(data):
                if not out.tell():
                    raise RadarDataError(f"The {label} file is truncated. Fetch it again.")
                return out.getvalue(), True
            fed = data[position : position + _FEED]
            position += len(fed)
            try:
                _drain(unpacker, fed, out)
            except (OSError, zlib.error) as error:
                raise RadarDataError(f"The {label} file is damaged ({error}). Fetch it again.") from error
        position -= len(unpacker.unused_data)
    return out.getvalue(), False


def _drain(unpacker: Any, fed: bytes, out: io.BytesIO) -> None:
    while not unpacker.eof:
        piece = unpacker.decompress(fed, _STEP)
        limits.check_unpacked_size(out.tell() + len(piece))
        out.write(piece)
        if len(piece) < _STEP:
            return
        fed = getattr(unpacker, "unconsumed_tail", b"")  # zlib hands input back, bz2 keeps it


def _only_member(data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if _is_content(member)]
            if len(members) != 1:
                raise RadarDataError(
                    f"The zip archive holds {len(members)} files, and it must hold exactly one. "
                    "Unpack it and open the radar files one by one."
                )
            if members[0].flag_bits & 1:
                raise RadarDataError("The zip archive is protected by a password. Unpack it first.")
            limits.check_unpacked_size(members[0].file_size)
            out = io.BytesIO()
            with archive.open(members[0]) as member:
                while piece := member.read(_STEP):
                    out.write(piece)
            return out.getvalue()
    except RadarDataError:
        raise
    except NotImplementedError as error:
        raise RadarDataError(
            f"The zip archive cannot be unpacked here ({error}). Unpack it first."
        ) from error
    except Exception as error:
        raise RadarDataError(f"The zip archive is truncated or damaged ({error}). Fetch it again.") from error


def _is_content(member: zipfile.ZipInfo) -> bool:
    """Tell a user's file from folders and from what macOS and Windows add to an archive."""
    name = member.filename.rsplit("/", 1)[-1]
    clutter = member.filename.startswith("__MACOSX/") or name in (".DS_Store", "Thumbs.db", "desktop.ini")
    return not (member.is_dir() or clutter)


def _refuse_other_packers(data: bytes) -> None:
    for magic, label in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise RadarDataError(
                f"The file is packed with {label}. Unpack it first: only gzip, bzip2 and zip are opened."
            )
