"""From what a caller gives (paths, folders, bytes, file objects, archives) to unpacked files in memory."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import IO, Any

from core.errors import RadarDataError
from core.io import limits
from core.io.file_names import is_clutter, is_zarr_marker
from core.io.limits import GateBudget, TooLargeError
from core.io.sources.unpack import archive_members, decompress

Content = bytes | bytearray | memoryview
Source = str | os.PathLike[str] | Content | IO[bytes] | tuple[str, Content]  # the last is (name, content)
Sources = Source | Iterable[Source]

_MAX_DEPTH = 4  # of archives in archives


@dataclass(frozen=True)
class SourceFile:
    """A file in memory."""

    name: str  # for messages
    data: bytes
    path: str | None = None  # of the file on disk that it is, or that it came out of
    optional: bool = False  # it was found in a folder or an archive, where other things may lie too
    truncated: bool = False


@dataclass
class Gathered:
    """The unpacked files of a source, and what has to be said of the others."""

    budget: GateBudget
    files: list[SourceFile] = field(default_factory=list)
    left_out: list[tuple[str, str]] = field(default_factory=list)  # name and reason
    notes: list[str] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)  # of all that was read from disk
    single: bool = True  # the source is one file, so an error needs no file name

    def leave_out(self, file: SourceFile, error: RadarDataError) -> None:
        """Go on without an optional file that cannot be used. Refuse any other."""
        if self.single:
            raise error
        if isinstance(error, TooLargeError) or not file.optional:
            raise type(error)(f"{file.name}: {error}") from error
        self.left_out.append((file.name, str(error)))

    def none_readable(self) -> RadarDataError:
        """Make the error for a folder or an archive in which every file was left out."""
        name, reason = self.left_out[0]
        several = [f"None of these {len(self.left_out)} files can be read."] * (len(self.left_out) > 1)
        return RadarDataError(" ".join([*self.notes, *several, f"{name}: {reason}"]))


def gather(sources: Sources, budget: GateBudget | None = None) -> Gathered:
    """Read and unpack everything in `sources`. The limits hold for all of it together."""
    entries = list(islice(list_files(sources), limits.MAX_FILES + 1))
    limits.check_files(len(entries))
    limits.check_file_size(sum(_size(source) for _, source, _ in entries), len(entries))
    gathered, size, seen = Gathered(budget or GateBudget(), single=len(entries) == 1), 0, Counter[str]()
    for name, source, optional in entries:
        file = SourceFile(name, b"", _path(source), optional)
        if file.path:
            gathered.paths.append(file.path)
            gathered.budget.add_bytes(_size(source))
        for one in _unpacked(file, source, gathered, _MAX_DEPTH):
            seen[one.name] += 1
            gathered.files.append(replace(one, name=one.name + f" ({seen[one.name]})" * (seen[one.name] > 1)))
            limits.check_files(len(gathered.files) + len(gathered.left_out))
            limits.check_unpacked_size(size := size + len(one.data))
    return gathered


def list_files(sources: Any) -> Iterator[tuple[str, Any, bool]]:
    """Yield each single file of `sources`: a name for it, the file, and whether it was found in a folder."""
    one = isinstance(sources, str | Content | Mapping) or hasattr(sources, "read") or _is_pair(sources)
    given = list(sources) if isinstance(sources, Iterable) and not one else [sources]
    if not given:
        raise RadarDataError("The list of files is empty. Check the folder or pattern that it was made from.")
    paths = [_path(source) for source in given]
    names = Counter(os.path.basename(path) for path in paths if path)
    for number, (source, path) in enumerate(zip(given, paths, strict=True), start=1):
        if path is None:
            yield _one_line(source[0]) if _is_pair(source) else f"file {number}", source, False
        elif isinstance(source, str | os.PathLike) and os.path.isdir(path):
            yield from ((_one_line(os.path.relpath(each, path)), each, True) for each in _walk(path))
        elif not is_clutter(name := os.path.basename(path)) or len(given) == 1:
            yield _one_line(name if names[name] == 1 else path), source, False


def _walk(folder: str) -> Iterator[str]:
    """Yield the files below a folder. Of a Zarr store, yield only the file that marks it."""

    def refuse(error: OSError) -> None:
        raise _cannot_open(error.filename, error)

    empty = True
    for parent, folders, names in os.walk(folder, onerror=refuse):
        marker = sorted(filter(is_zarr_marker, names))[:1]
        folders[:] = sorted(name for name in folders if not (marker or is_clutter(name)))
        for name in marker or sorted(name for name in names if not is_clutter(name)):
            if os.path.isfile(path := os.path.join(parent, name)):
                empty = False
                yield path
    if empty:
        raise RadarDataError(f"{folder} is a folder with no files in it. Choose one that holds a radar scan.")


def _unpacked(file: SourceFile, source: Any, gathered: Gathered, depth: int) -> Iterator[SourceFile]:
    try:
        if is_zarr_marker(file.name):
            from core.io import refusals

            raise refusals.zarr()
        data, truncated = decompress(_content(source), gathered.budget)
        archive = archive_members(data, gathered.budget)
        if archive and not depth:
            raise TooLargeError(f"The archives lie more than {_MAX_DEPTH} deep in each other. Unpack them.")
    except RadarDataError as error:
        gathered.leave_out(file, error)
        return
    if archive is None:
        yield replace(file, data=data, truncated=truncated)
        return
    members, truncated = archive
    if truncated:
        which = "The archive" if gathered.single else file.name
        gathered.notes.append(f"{which} is truncated: only its whole files were read. Fetch it again.")
    several = len(members) > 1 or truncated
    gathered.single &= not several
    for name, content in members:
        member = SourceFile(_one_line(name), b"", file.path, file.optional or several)
        yield from _unpacked(member, content, gathered, depth - 1)


def _content(source: Any) -> bytes:
    """Return the bytes of one file, however it is given."""
    source = source[1] if _is_pair(source) else source
    if isinstance(source, Content):
        return bytes(source)
    path = os.path.expanduser(os.fsdecode(source)) if isinstance(source, str | os.PathLike) else None
    if path is None and not hasattr(source, "read"):
        raise RadarDataError(
            f"A radar file cannot be read from {type(source).__name__}. "
            "Give a path, bytes or a file object, or a list of them."
        )
    try:
        with nullcontext(source) if path is None else open(path, "rb") as file:
            return _read(file)
    except RadarDataError:
        raise
    except (OSError, ValueError, EOFError) as error:
        raise _cannot_open(path, error) from error


def _read(file: IO[bytes]) -> bytes:
    if getattr(file, "seekable", lambda: False)():
        file.seek(0)
    pieces, size = [], 0
    while piece := file.read(1 << 24):
        if isinstance(piece, str):
            raise UnicodeError
        limits.check_file_size(size := size + len(piece))
        pieces.append(piece)
    return b"".join(pieces)


def _cannot_open(path: str | None, error: Exception) -> RadarDataError:
    if path is None and isinstance(error, UnicodeError):
        return RadarDataError("The file object is in text mode. Open it with mode 'rb'.")
    if path is None:
        return RadarDataError(f"The file object cannot be read ({error}). Open it again with mode 'rb'.")
    if "://" in path:
        return RadarDataError(f"{path} is a web address. Download the file, and give its path.")
    if isinstance(error, FileNotFoundError):
        return RadarDataError(f"There is no file {path}. Check its name and folder.")
    reason = getattr(error, "strerror", None) or error
    return RadarDataError(f"{path} cannot be opened ({reason}). Check its name and permissions.")


def _is_pair(source: Any) -> bool:
    kinds: tuple[Any, ...] = (str, Content)
    return isinstance(source, tuple) and len(source) == 2 and all(map(isinstance, source, kinds))


def _size(source: Any) -> int:
    """Return the size in bytes, where it can be known without reading."""
    content, path = source[1] if _is_pair(source) else source, _path(source)
    if isinstance(content, Content):
        return memoryview(content).nbytes
    return os.path.getsize(path) if path and os.path.isfile(path) else 0


def _path(source: Any) -> str | None:
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    if not name or not isinstance(name, str | os.PathLike):
        return None
    return os.path.abspath(os.path.expanduser(os.fsdecode(name)))


def _one_line(name: str) -> str:
    return " ".join(name.split())[-200:]
