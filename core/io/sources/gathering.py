"""From what a caller hands over (paths, folders, bytes, file objects, archives) to unpacked files."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from core.errors import RadarDataError
from core.io import limits
from core.io.file_names import is_clutter
from core.io.limits import GateBudget, TooLargeError
from core.io.sources import archives
from core.io.sources.compression import unpack
from core.io.sources.contents import Content, Source, content_of, is_pair, path_of, size_of, unopened

Sources = Source | Iterable[Source]

_MAX_DEPTH = 4


@dataclass(frozen=True)
class File:
    """A file in memory."""

    name: str  # for messages
    data: bytes
    path: str | None = None  # of the file on disk that it is, or that it came out of
    found: bool = False  # in a folder or an archive, where other things may lie too
    cut_short: bool = False


@dataclass
class Gathered:
    """The unpacked files of a source, and what has to be said of the others."""

    budget: GateBudget
    files: list[File] = field(default_factory=list)
    left_out: list[tuple[str, str]] = field(default_factory=list)  # name and reason
    notes: list[str] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)  # of all that was read from disk

    def leave_out(self, file: File, error: RadarDataError, alone: bool) -> None:
        """Go on without a file that cannot be used, if it was only found. Otherwise refuse it by name."""
        if alone:
            raise error
        if isinstance(error, TooLargeError) or not file.found:
            raise type(error)(f"{file.name}: {error}") from error
        self.left_out.append((file.name, str(error)))


def gather(sources: Sources, budget: GateBudget | None = None) -> Gathered:
    """Read and unpack everything in `sources`. The limits hold for all of it together."""
    entries = list(islice(listed(sources), limits.MAX_FILES + 1))
    limits.check_files(len(entries))
    sizes = [size_of(source) for _, source, _ in entries]
    _check_together(sum(sizes), len(sizes))
    gathered, size, seen = Gathered(budget or GateBudget()), 0, Counter[str]()
    for name, source, found in entries:
        file = File(name, b"", path_of(source), found)
        gathered.paths += [file.path] if file.path else []
        try:
            if file.path:
                gathered.budget.add_bytes(size_of(source))
            file = replace(file, data=content_of(source))
        except RadarDataError as error:
            gathered.leave_out(file, error, len(entries) == 1)
            continue
        for one in _unpacked(file, gathered, len(entries) == 1, _MAX_DEPTH):
            seen[one.name] += 1
            again = f" ({seen[one.name]})" * (seen[one.name] > 1)
            gathered.files.append(replace(one, name=one.name + again))
            size += len(one.data)
            limits.check_files(len(gathered.files) + len(gathered.left_out))
            limits.check_unpacked_size(size)
    return gathered


def listed(sources: Any) -> Iterator[tuple[str, Any, bool]]:
    """Yield each single file of `sources`: a name for it, the file, and whether it was found in a folder."""
    given = list(sources) if _is_several(sources) else [sources]
    if not given:
        raise RadarDataError("The list of files is empty. Check the folder or pattern that it was made from.")
    paths = [path_of(source) for source in given]
    names = Counter(os.path.basename(path) for path in paths if path)
    for number, (source, path) in enumerate(zip(given, paths, strict=True), start=1):
        if is_pair(source):
            yield _one_line(source[0]), source, False
        elif path is None:
            yield f"file {number}", source, False
        elif isinstance(source, str | os.PathLike) and os.path.isdir(path):
            yield from ((_one_line(os.path.relpath(one, path)), one, True) for one in _within(path))
        elif len(given) == 1 or not is_clutter(os.path.basename(path)):
            name = os.path.basename(path)
            yield _one_line(name if names[name] == 1 else path), source, False


def _is_several(sources: Any) -> bool:
    one = isinstance(sources, str | Content | Mapping) or hasattr(sources, "read") or is_pair(sources)
    return isinstance(sources, Iterable) and not one


def _one_line(name: str) -> str:
    return " ".join(name.split())[-200:]


def _within(folder: str) -> Iterator[str]:
    def refuse(error: OSError) -> None:
        raise unopened(error.filename, error)

    empty = True
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not is_clutter(name))
        for path in (os.path.join(parent, name) for name in sorted(names) if not is_clutter(name)):
            if os.path.isfile(path):
                empty = False
                yield path
    if empty:
        raise RadarDataError(f"{folder} is a folder with no files in it. Choose one that holds a radar scan.")


def _unpacked(file: File, gathered: Gathered, alone: bool, depth: int) -> Iterator[File]:
    try:
        data, cut_short = unpack(file.data, gathered.budget)
        inside = archives.members(data, gathered.budget)
        if inside and not inside[0]:
            raise RadarDataError("The archive holds no files. Fetch it again, or choose another.")
        if inside and not depth:
            raise TooLargeError(f"The archives lie more than {_MAX_DEPTH} deep in each other. Unpack them.")
    except RadarDataError as error:
        gathered.leave_out(file, error, alone)
        return
    if inside is None:
        yield replace(file, data=data, cut_short=cut_short)
        return
    members, stops_early = inside
    if stops_early:
        which = "The archive" if alone else file.name
        gathered.notes.append(f"{which} is truncated: only its whole files were read. Fetch it again.")
    several = len(members) > 1 or stops_early
    for name, content in members:
        member = File(_one_line(name), content, file.path, file.found or several)
        yield from _unpacked(member, gathered, alone and not several, depth - 1)


def _check_together(size: int, count: int) -> None:
    if count > 1 and size > limits.MAX_FILE_BYTES:
        raise TooLargeError(
            f"These {count} files are together larger than the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB "
            "for one volume. Give the files of one scan."
        )
    limits.check_file_size(size)
