"""The files in a tar or zip archive, taken out in memory. A member's name is never used as a path."""

import io
import re
import tarfile
import zipfile
from itertools import islice

from core.errors import RadarDataError
from core.io import limits
from core.io.file_names import is_clutter

Members = list[tuple[str, bytes]]

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_DATAMET = re.compile(r"(.*/)?(archiviation\.txt|\w+/[0-9]{1,4}/scan\.dat)", re.I)
_MAX_ENTRIES = 100_000  # with folders and links
_STEP = 1 << 24


def members(data: bytes, budget: limits.GateBudget) -> tuple[Members, bool] | None:
    """Return an archive's whole files by name, and whether it stops early. None if this is no archive.

    A DataMet volume is a tar archive too, but it is one radar file.
    """
    if data.startswith(_ZIP):
        return _in_zip(data, budget), False
    return _in_tar(data, budget) if data[257:262] == b"ustar" else None


def _in_zip(data: bytes, budget: limits.GateBudget) -> Members:
    try:
        _check_entries(data.count(b"PK\x01\x02"))
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            wanted = [one for one in archive.infolist() if not one.is_dir() and _is_content(one.filename)]
            if any(one.flag_bits & 1 for one in wanted):
                raise RadarDataError("The zip archive is protected by a password. Unpack it first.")
            if any(one.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for one in wanted):
                raise NotImplementedError("its compression is not the usual 'deflate'")  # nor kept in bounds
            _check_sizes([one.file_size for one in wanted], budget)
            return [(one.filename, _inflated(archive, one)) for one in wanted]
    except (RadarDataError, MemoryError):
        raise
    except NotImplementedError as error:
        raise RadarDataError(
            f"The zip archive cannot be unpacked here ({error}). Unpack it first."
        ) from error
    except Exception as error:
        raise RadarDataError(f"The zip archive is truncated or damaged ({error}). Fetch it again.") from error


def _inflated(archive: zipfile.ZipFile, one: zipfile.ZipInfo) -> bytes:
    with archive.open(one) as member:
        return b"".join(iter(lambda: member.read(_STEP), b""))


def _in_tar(data: bytes, budget: limits.GateBudget) -> tuple[Members, bool] | None:
    entries: list[tarfile.TarInfo] = []
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            entries.extend(islice(archive, _MAX_ENTRIES + 1))
            cut_short = (
                len(data) < archive.offset + tarfile.BLOCKSIZE
                or any(  # it ends in empty blocks
                    data[archive.offset : archive.offset + tarfile.BLOCKSIZE]
                )
            )
    except Exception:  # a damaged header can raise anything
        cut_short = True
    if any(_DATAMET.fullmatch(one.name) for one in entries):
        return None
    _check_entries(len(entries))
    files = [one for one in entries if one.isfile() and _is_content(one.name)]
    if any(one.issparse() for one in files):
        raise RadarDataError("The tar archive holds sparse files. Unpack it first.")
    whole = [one for one in files if 0 <= one.size <= len(data) - one.offset_data]
    if cut_short and not whole:
        raise RadarDataError("The tar archive is truncated or damaged. Fetch it again.")
    _check_sizes([one.size for one in whole], budget)
    return [(one.name, data[one.offset_data : one.offset_data + one.size]) for one in whole], cut_short


def _is_content(name: str) -> bool:
    """A hidden folder may be where the user keeps the files, but a hidden file is never one of them."""
    return not (is_clutter(name.rpartition("/")[2]) or name.startswith("__MACOSX/"))


def _check_entries(count: int) -> None:
    if count > _MAX_ENTRIES:
        limits.check_files(count)


def _check_sizes(sizes: list[int], budget: limits.GateBudget) -> None:
    limits.check_files(len(sizes))
    limits.check_unpacked_size(sum(sizes))
    budget.add_bytes(sum(sizes))
