"""From what a caller gives (paths, folders, bytes, file objects, archives) to unpacked files in memory."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from core.errors import RadarDataError, TooLargeError
from core.io import limits
from core.io.file_names import files_in, is_hidden, is_zarr_marker
from core.io.sources.archives import decompress, open_archive

if TYPE_CHECKING:
    from core.io.sources.hdf5_probe import Hdf5Probe

Content = bytes | bytearray | memoryview
Source = str | os.PathLike[str] | Content | IO[bytes] | tuple[str, Content]  # the last is (name, content)
Sources = Source | Iterable[Source]

_MAX_DEPTH = 4  # of archives in archives
_READ_STEP = 1 << 24  # bytes
_LONGEST_NAME = 200  # characters, in a message
_TEXT_MODE = "The file object is in text mode. Open it with mode 'rb'."


class ListedFile(NamedTuple):
    """One file of a source, not yet read."""

    name: str  # for messages
    source: Any
    optional: bool  # it was found in a folder, where other things may lie too


class LeftOut(NamedTuple):
    """A file that is not used."""

    name: str
    reason: str


@dataclass(frozen=True)
class SourceFile:
    """A file in memory."""

    name: str  # for messages
    data: bytes
    path: str | None = None  # of the file on disk that it is, or that it came out of
    optional: bool = False  # it was found in a folder or an archive, where other things may lie too
    truncated: bool = False


@dataclass
class Unpacked:
    """The unpacked files of a source, and what has to be said of the others."""

    files: list[SourceFile] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)  # of all that was read from disk
    single: bool = True  # the source is one file, so an error needs no file name

    def leave_out(self, file: SourceFile, error: RadarDataError) -> None:
        """Go on without an optional file that cannot be used. Refuse any other."""
        if self.single:
            raise error
        if isinstance(error, TooLargeError):
            raise TooLargeError(f"{file.name}: {error}", error.needed) from error
        if not file.optional:
            raise type(error)(f"{file.name}: {error}") from error
        self.left_out.append(LeftOut(file.name, str(error)))

    def none_readable(self) -> RadarDataError:
        """Make the error for a folder or an archive in which every file was left out."""
        sentences = list(self.warnings)
        if len(self.left_out) > 1:
            sentences.append(f"None of these {len(self.left_out)} files can be read.")
        sentences.append(f"{self.left_out[0].name}: {self.left_out[0].reason}")
        return RadarDataError(" ".join(sentences))


def unpack(sources: Sources, limit: int, probe: "Hdf5Probe | None" = None) -> Unpacked:
    """Read and unpack everything in `sources`. A file that comes twice is kept once.

    Parameters
    ----------
    sources
        What `core.open_radar` takes. The limits hold for all of it together.
    limit : int
        The bytes of memory that one volume may need.
    probe : Hdf5Probe, optional
        Tries each HDF5 or netCDF-4 file in another process. The file is left out if that crashes or hangs.
    """
    try:
        unpacked = _unpack_all(sources, limit)
    except MemoryError as error:
        raise TooLargeError(
            "There is not enough memory to unpack this file. Close other programs and try again."
        ) from error
    if len(unpacked.files) > 1:
        by_content: dict[bytes, SourceFile] = {}
        for file in unpacked.files:
            by_content.setdefault(file.data, file)
        unpacked.files = list(by_content.values())
    if probe:
        _leave_out_fatal_files(unpacked, probe)
    return unpacked


def is_hdf5(data: bytes) -> bool:
    """Look for the HDF5 signature, which may follow a user block."""
    return any(data.startswith(b"\x89HDF\r\n\x1a\n", at) for at in (0, 512, 1024, 2048))


def list_files(sources: Any) -> Iterator[ListedFile]:
    """Yield each single file of `sources`."""
    is_one = isinstance(sources, str | Content | Mapping) or hasattr(sources, "read") or _is_pair(sources)
    given = list(sources) if isinstance(sources, Iterable) and not is_one else [sources]
    if not given:
        raise RadarDataError("The list of files is empty. Check the folder or pattern that it was made from.")
    paths = [_path(source) for source in given]
    name_counts = Counter(os.path.basename(path) for path in paths if path)
    for number, (source, path) in enumerate(zip(given, paths, strict=True), start=1):
        if path is None:
            name = _one_line(source[0]) if _is_pair(source) else f"file {number}"
            yield ListedFile(name, source, optional=False)
        elif isinstance(source, str | os.PathLike) and os.path.isdir(path):
            yield from _list_folder(Path(path))
        else:
            name = os.path.basename(path)
            if len(given) == 1 or not is_hidden(name):
                yield ListedFile(_one_line(name if name_counts[name] == 1 else path), source, optional=False)


def _list_folder(folder: Path) -> Iterator[ListedFile]:
    is_empty = True
    for path in files_in(folder):
        if os.path.isfile(path) or os.path.isdir(path):  # reading a pipe might never end
            is_empty = False
            yield ListedFile(_one_line(os.path.relpath(path, folder)), path, optional=path != folder)
    if is_empty:
        raise RadarDataError(f"{folder} is a folder with no files in it. Choose one that holds a radar scan.")


def _unpack_all(sources: Sources, limit: int) -> Unpacked:
    listed = list(islice(list_files(sources), limits.MAX_FILES + 1))
    limits.check_files(len(listed))
    packed_size = sum(_size(one.source) for one in listed)
    limits.check_file_size(packed_size, len(listed))
    limits.check_unpacked_size(packed_size, limit)
    unpacked = Unpacked(single=len(listed) == 1)
    name_counts = Counter[str]()
    size = 0
    for name, source, optional in listed:
        path = _path(source)
        if path:
            unpacked.paths.append(path)
        for file in _unpack_file(SourceFile(name, b"", path, optional), source, unpacked, limit, depth=0):
            name_counts[file.name] += 1
            if name_counts[file.name] > 1:
                file = replace(file, name=f"{file.name} ({name_counts[file.name]})")
            unpacked.files.append(file)
            size += len(file.data)
            limits.check_files(len(unpacked.files) + len(unpacked.left_out))
            limits.check_unpacked_size(size, limit)
    return unpacked


def _unpack_file(
    file: SourceFile, source: Any, unpacked: Unpacked, limit: int, depth: int
) -> Iterator[SourceFile]:
    """Yield `file` with the content of `source` or, if that is an archive, each file in it."""
    try:
        if is_zarr_marker(file.name):
            raise RadarDataError(
                "This is a Zarr store, which Ringfold does not read as a file. In Python, open it with "
                "xarray.open_datatree(path, engine='zarr') and pass the tree to core.dealias, or save it as "
                "CfRadial."
            )
        data, truncated = decompress(_content(source), limit)
        archive = open_archive(data, limit)
        if archive and depth == _MAX_DEPTH:
            raise TooLargeError(f"The archives lie more than {_MAX_DEPTH} deep in each other. Unpack them.")
    except RadarDataError as error:
        unpacked.leave_out(file, error)
        return
    if archive is None:
        yield replace(file, data=data, truncated=truncated)
        return
    if archive.truncated:
        which = "The archive" if unpacked.single else file.name
        unpacked.warnings.append(f"{which} is truncated: only its whole files were read. Fetch it again.")
    has_several = len(archive.members) > 1 or archive.truncated
    if has_several:
        unpacked.single = False
    for name, content in archive.members:
        member = SourceFile(_one_line(name), b"", file.path, file.optional or has_several)
        yield from _unpack_file(member, content, unpacked, limit, depth + 1)


def _leave_out_fatal_files(unpacked: Unpacked, probe: "Hdf5Probe") -> None:
    for file in list(unpacked.files):
        try:
            if is_hdf5(file.data):
                probe.check(file.data)
        except RadarDataError as error:
            unpacked.leave_out(file, error)
            unpacked.files.remove(file)


def _content(source: Any) -> bytes:
    """Return the bytes of one file, however it is given."""
    if _is_pair(source):
        return bytes(source[1])
    if isinstance(source, Content):
        return bytes(source)
    if isinstance(source, str | os.PathLike):
        return _read_path(os.path.expanduser(os.fsdecode(source)))
    if not hasattr(source, "read"):
        raise RadarDataError(
            f"A radar file cannot be read from {type(source).__name__}. "
            "Give a path, bytes or a file object, or a list of them."
        )
    try:
        return _read(source)
    except RadarDataError:
        raise
    except UnicodeError as error:
        raise RadarDataError(_TEXT_MODE) from error
    except (OSError, ValueError, EOFError) as error:
        raise RadarDataError(
            f"The file object cannot be read ({error}). Open it again with mode 'rb'."
        ) from error


def _read_path(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return _read(file)
    except RadarDataError:
        raise
    except (OSError, ValueError) as error:  # a name with a null character gives ValueError
        if "://" in path:
            message = f"{path} is a web address. Download the file, and give its path."
        elif isinstance(error, FileNotFoundError):
            message = f"There is no file {path}. Check its name and folder."
        else:
            reason = getattr(error, "strerror", None) or error
            message = f"{path} cannot be opened ({reason}). Check its name and permissions."
        raise RadarDataError(message) from error


def _read(file: IO[bytes]) -> bytes:
    if hasattr(file, "seekable") and file.seekable():
        file.seek(0)
    pieces, size = [], 0
    while piece := file.read(_READ_STEP):
        if isinstance(piece, str):
            raise RadarDataError(_TEXT_MODE)
        size += len(piece)
        limits.check_file_size(size)
        pieces.append(piece)
    return b"".join(pieces)


def _is_pair(source: Any) -> bool:
    """Tell whether this is (name, content)."""
    if not isinstance(source, tuple) or len(source) != 2:
        return False
    return isinstance(source[0], str) and isinstance(source[1], Content)


def _size(source: Any) -> int:
    """Return the size in bytes, where it can be known without reading."""
    content = source[1] if _is_pair(source) else source
    if isinstance(content, Content):
        return memoryview(content).nbytes
    path = _path(source)
    return os.path.getsize(path) if path and os.path.isfile(path) else 0


def _path(source: Any) -> str | None:
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    if not name or not isinstance(name, str | os.PathLike):
        return None
    return os.path.abspath(os.path.expanduser(os.fsdecode(name)))


def _one_line(name: str) -> str:
    return " ".join(name.split())[-_LONGEST_NAME:]
