"""Gzip, bzip2, tar and zip, recognised by content and unpacked in memory, within the limits.

The name of an archive's member is never used as a path.
"""

import bz2
import io
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from core.errors import RadarDataError
from core.io import limits
from core.io.file_names import is_clutter, is_zarr_marker
from core.io.limits import GateBudget

Members = list[tuple[str, bytes]]

_GZIP = b"\x1f\x8b\x08"
_COMPRESSED = re.compile(_GZIP + rb"|BZh\d")
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_UNSUPPORTED = {
    b"\x1f\x9d": "Unix compress (.Z)",
    b"\xfd7zXZ\x00": "xz",
    b"7z\xbc\xaf\x27\x1c": "7-Zip",
    b"Rar!\x1a\x07": "RAR",
    b"\x28\xb5\x2f\xfd": "Zstandard",
}
_DATAMET = re.compile(r"(.*/)?(archiviation\.txt|\w+/[0-9]{1,4}/scan\.dat)", re.I)
_MAX_LAYERS = 4
_MAX_ENTRIES = 100_000  # of an archive, with folders and links
_INPUT_STEP, _OUTPUT_STEP = 1 << 16, 1 << 24  # bytes


def decompress(data: bytes, budget: GateBudget) -> tuple[bytes, bool]:
    """Remove every layer of compression. Return the content, and whether it is truncated."""
    truncated, layers = False, 0
    while _COMPRESSED.match(data):
        if (layers := layers + 1) > _MAX_LAYERS:
            raise RadarDataError(f"The file is compressed more than {_MAX_LAYERS} times. Unpack it first.")
        data, cut = _decompress_layer(data, budget)
        truncated |= cut
    for magic, label in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise RadarDataError(
                f"The file is packed with {label}. Unpack it first: only gzip, bzip2, zip and tar are opened."
            )
    return data, truncated


def _decompress_layer(data: bytes, budget: GateBudget) -> tuple[bytes, bool]:
    """Decompress one stream, or several laid end to end, a bounded step at a time."""
    label, truncated = "gzip" if data.startswith(_GZIP) else "bzip2", False

    def pieces() -> Iterator[bytes]:
        nonlocal truncated
        position = 0
        while data.startswith(data[:3], position):
            stream: Any = zlib.decompressobj(wbits=31) if label == "gzip" else bz2.BZ2Decompressor()
            while not stream.eof and (given := data[position : position + _INPUT_STEP]):
                position += len(given)
                yield (piece := stream.decompress(given, _OUTPUT_STEP))
                while len(piece) == _OUTPUT_STEP and not stream.eof:  # zlib hands input back, bz2 keeps it
                    yield (piece := stream.decompress(getattr(stream, "unconsumed_tail", b""), _OUTPUT_STEP))
            truncated = not stream.eof
            position -= len(stream.unused_data)

    try:
        content = budget.unpack(pieces)
    except (OSError, zlib.error) as error:
        raise RadarDataError(f"The {label} file is damaged ({error}). Fetch it again.") from error
    if truncated and not content:
        raise RadarDataError(f"The {label} file is truncated. Fetch it again.")
    return content, truncated


def archive_members(data: bytes, budget: GateBudget) -> tuple[Members, bool] | None:
    """Return an archive's whole files by name, and whether it is truncated. None if this is no archive.

    A DataMet volume is a tar archive too, but it is one radar file.
    """
    if data.startswith(_ZIP):
        return _zip_members(data, budget), False
    return _tar_members(data, budget) if data[257:262] == b"ustar" else None


def _zip_members(data: bytes, budget: GateBudget) -> Members:
    def inflated(entry: zipfile.ZipInfo) -> bytes:
        with archive.open(entry) as member:
            return b"".join(iter(lambda: member.read(_OUTPUT_STEP), b""))

    try:
        limits.check_files(data.count(b"PK\x01\x02"), _MAX_ENTRIES)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = _wanted(one.filename for one in archive.infolist() if not one.is_dir())
            wanted = [one for one in archive.infolist() if one.filename in names]
            if any(one.flag_bits & 1 for one in wanted):
                raise RadarDataError("The zip archive is protected by a password. Unpack it first.")
            if any(one.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for one in wanted):
                raise NotImplementedError("its compression is not the usual 'deflate'")  # so not bounded
            _count([one.file_size for one in wanted], budget)
            return [(one.filename, inflated(one)) for one in wanted]
    except (RadarDataError, MemoryError):
        raise
    except NotImplementedError as error:
        raise RadarDataError(
            f"The zip archive cannot be unpacked here ({error}). Unpack it first."
        ) from error
    except Exception as error:
        raise RadarDataError(f"The zip archive is truncated or damaged ({error}). Fetch it again.") from error


def tar_files(data: bytes) -> tuple[list[tuple[str, memoryview]], bool]:
    """Return a tar archive's whole files by name, without copying them, and whether it is truncated."""
    entries: list[tarfile.TarInfo] = []
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            entries.extend(islice(archive, _MAX_ENTRIES + 1))
            truncated = not data.startswith(bytes(tarfile.BLOCKSIZE), archive.offset)  # the end mark
    except Exception:  # a damaged header can raise anything
        truncated = True
    limits.check_files(len(entries), _MAX_ENTRIES)
    if any(one.issparse() for one in entries):
        raise RadarDataError("The tar archive holds sparse files. Unpack it first.")
    whole = [one for one in entries if one.isfile() and 0 <= one.size <= len(data) - one.offset_data]
    if truncated and not whole:
        raise RadarDataError("The tar archive is truncated or damaged. Fetch it again.")
    return [(one.name, memoryview(data)[one.offset_data :][: one.size]) for one in whole], truncated


def _tar_members(data: bytes, budget: GateBudget) -> tuple[Members, bool] | None:
    files, truncated = tar_files(data)
    if any(_DATAMET.fullmatch(name) for name, _ in files):
        return None
    names = _wanted(name for name, _ in files)
    _count([len(content) for name, content in files if name in names], budget)
    return [(name, bytes(content)) for name, content in files if name in names], truncated


def _wanted(names: Iterable[str]) -> set[str]:
    """Drop hidden files, but not the files in hidden folders. Of a Zarr store, keep only its marker."""
    kept: set[str] = set()
    stores: tuple[str, ...] = ()
    for name in sorted(names, key=lambda name: (name.count("/"), not is_zarr_marker(name))):
        folder, slash, last = name.rpartition("/")
        if not name.startswith(("__MACOSX/", *stores)) and (is_zarr_marker(last) or not is_clutter(last)):
            limits.check_files(len(kept))
            kept.add(name)
            stores += (folder + slash,) * is_zarr_marker(last)
    return kept


def _count(sizes: list[int], budget: GateBudget) -> None:
    if not sizes:
        raise RadarDataError("The archive holds no files. Fetch it again, or choose another.")
    limits.check_files(len(sizes))
    limits.check_unpacked_size(sum(sizes))
    budget.add_bytes(sum(sizes))
