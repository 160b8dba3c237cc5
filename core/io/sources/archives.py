"""Gzip, bzip2, tar and zip, recognised by content and unpacked in memory, within the limits.

The name of an archive's member is never used as a path.
"""

import bz2
import gzip
import io
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from core.errors import RadarDataError
from core.io import limits
from core.io.file_names import is_hidden, is_zarr_marker

_GZIP = b"\x1f\x8b\x08"
_COMPRESSED = re.compile(_GZIP + rb"|BZh\d")
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_ENTRY = b"PK\x01\x02"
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
_STEP = 1 << 20  # bytes that are unpacked at a time


class Archive(NamedTuple):
    """An archive's whole files, as (name, content), and whether it ends too soon."""

    members: Sequence[tuple[str, memoryview]]
    truncated: bool


def decompress(data: bytes, limit: int) -> tuple[bytes, bool]:
    """Remove every layer of compression. Return the content, and whether it is truncated."""
    truncated, layers = False, 0
    while _COMPRESSED.match(data):
        layers += 1
        if layers > _MAX_LAYERS:
            raise RadarDataError(f"The file is compressed more than {_MAX_LAYERS} times. Unpack it first.")
        data, layer_is_truncated = _decompress_layer(data, limit)
        truncated = truncated or layer_is_truncated
    for magic, label in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise RadarDataError(
                f"The file is packed with {label}. Unpack it first: only gzip, bzip2, zip and tar are opened."
            )
    return data, truncated


def _decompress_layer(data: bytes, limit: int) -> tuple[bytes, bool]:
    label = "gzip" if data.startswith(_GZIP) else "bzip2"
    truncated = False

    def pieces() -> Iterator[bytes]:
        nonlocal truncated
        packed = io.BytesIO(data)
        with gzip.GzipFile(fileobj=packed) if label == "gzip" else bz2.BZ2File(packed) as file:
            try:
                while piece := file.read1(_STEP):
                    yield piece
            except EOFError:
                truncated = True
            except gzip.BadGzipFile as error:
                if not str(error).startswith("Not a gzipped file"):  # other bytes may follow a whole stream
                    raise

    try:
        content = limits.join_pieces(pieces, limit)
    except (OSError, zlib.error) as error:
        raise RadarDataError(f"The {label} file is damaged ({error}). Fetch it again.") from error
    if truncated and not content:
        raise RadarDataError(f"The {label} file is truncated. Fetch it again.")
    return content, truncated


def open_archive(data: bytes, limit: int) -> Archive | None:
    """Return the user's files in a zip or tar archive, or None if this is no archive.

    A DataMet volume is a tar archive too, but it is one radar file.
    """
    if data.startswith(_ZIP):
        return _open_zip(data, limit)
    if data[257:262] != b"ustar":
        return None
    files, truncated = open_tar(data)
    if any(_DATAMET.fullmatch(name) for name, _ in files):
        return None
    wanted = _wanted_names(name for name, _ in files)
    members = [(name, content) for name, content in files if name in wanted]
    _check_members([len(content) for _, content in members], limit)
    return Archive(members, truncated)


def open_tar(data: bytes) -> Archive:
    """Return all whole files of a tar archive, without copying them."""
    entries: list[tarfile.TarInfo] = []
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            entries.extend(islice(archive, _MAX_ENTRIES + 1))
            truncated = not data.startswith(bytes(tarfile.BLOCKSIZE), archive.offset)  # the end mark
    except Exception:  # a damaged header can raise anything
        truncated = True
    limits.check_files(len(entries), _MAX_ENTRIES)
    if any(entry.issparse() for entry in entries):
        raise RadarDataError("The tar archive holds sparse files. Unpack it first.")
    members = []
    for entry in entries:
        start, end = entry.offset_data, entry.offset_data + entry.size
        if entry.isfile() and start <= end <= len(data):
            members.append((entry.name, memoryview(data)[start:end]))
    if truncated and not members:
        raise RadarDataError("The tar archive is truncated or damaged. Fetch it again.")
    return Archive(members, truncated)


def _open_zip(data: bytes, limit: int) -> Archive:
    limits.check_files(data.count(_ZIP_ENTRY), _MAX_ENTRIES)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            wanted = _wanted_names(entry.filename for entry in archive.infolist() if not entry.is_dir())
            entries = [entry for entry in archive.infolist() if entry.filename in wanted]
            if any(entry.flag_bits & 1 for entry in entries):
                raise RadarDataError("The zip archive is protected by a password. Unpack it first.")
            # With the other methods, zipfile does not bound what one step unpacks.
            if any(
                entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries
            ):
                raise NotImplementedError("its compression is not the usual 'deflate'")
            _check_members([entry.file_size for entry in entries], limit)
            return Archive([(entry.filename, _inflate(archive, entry)) for entry in entries], truncated=False)
    except (RadarDataError, MemoryError):
        raise
    except NotImplementedError as error:
        raise RadarDataError(
            f"The zip archive cannot be unpacked here ({error}). Unpack it first."
        ) from error
    except Exception as error:  # a damaged header can raise anything
        raise RadarDataError(f"The zip archive is truncated or damaged ({error}). Fetch it again.") from error


def _inflate(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> memoryview:
    """Read in steps, so that a member which understates its size takes no more than it states."""
    with archive.open(entry) as member:
        return memoryview(b"".join(iter(lambda: member.read(_STEP), b"")))


def _wanted_names(names: Iterable[str]) -> set[str]:
    """Drop hidden files, but not the files in hidden folders. Of a Zarr store, keep only its marker."""
    wanted: set[str] = set()
    skipped_folders = ["__MACOSX/"]
    outer_markers_first = sorted(names, key=lambda name: (name.count("/"), not is_zarr_marker(name)))
    for name in outer_markers_first:
        if name.startswith(tuple(skipped_folders)):
            continue
        folder, slash, last = name.rpartition("/")
        if is_zarr_marker(last):
            wanted.add(name)
            skipped_folders.append(folder + slash)
        elif not is_hidden(last):
            wanted.add(name)
        limits.check_files(len(wanted))
    return wanted


def _check_members(sizes: list[int], limit: int) -> None:
    if not sizes:
        raise RadarDataError("The archive holds no files. Fetch it again, or choose another.")
    limits.check_files(len(sizes))
    limits.check_unpacked_size(sum(sizes), limit)
