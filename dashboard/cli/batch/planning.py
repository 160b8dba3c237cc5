"""From the names that a user typed to jobs, each with an output name of its own."""

import glob
import os
import tempfile
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from core.errors import RadarDataError
from core.io.file_names import is_clutter, stem_of
from core.writers import FORMATS
from dashboard.cli.batch.jobs import Job, Options, Part
from dashboard.cli.batch.receipts import path_digest, receipt_in

_LONGEST_STEM = 200  # bytes: file systems allow 255 for the whole name
_MARK = "_dealiased"


def plan(
    inputs: Iterable[str | os.PathLike[str]],
    folder: str | os.PathLike[str],
    options: Options,
    overwrite: bool = False,
) -> list[Job]:
    """Create the output folder, and return a job for each input file.

    An input is a file, a folder to search, or a pattern with wildcards. One that does not exist gets a
    job too, which fails. Results of an earlier run that lie among their own inputs are left out.
    """
    folder = _absolute(folder)
    sources: dict[str, Path] = {}
    for source in (source for typed in inputs for source in _files(typed, folder)):
        sources.setdefault(_key(source), source)
    if not sources:
        raise RadarDataError("There are no files in the folders given. Name radar files, or their folder.")
    _make_folder(folder)

    results = {
        _key(folder / name)
        for source in sources.values()
        for format in FORMATS
        for name in _names(source, format)
    }

    def is_result(key: str, source: Path) -> bool:
        receipt = _MARK in source.name and _key(folder / source.name) == key and receipt_in(source)
        return bool(receipt and (key in results or receipt.is_joined))

    kept = {source: () for key, source in sources.items() if not is_result(key, source)}
    return named(kept, folder, options, overwrite)


def named(
    volumes: Mapping[Path, Sequence[Part]], folder: Path, options: Options, overwrite: bool
) -> list[Job]:
    """Return a job for each input or joined volume. No result gets the name of another, or of an input."""
    paths = [*volumes, *(part.path for parts in volumes.values() for part in parts)]
    keys = set(map(_key, paths))
    taken = {_folded(path.name) for path in paths if _key(folder / path.name) in keys}
    jobs = []
    for source, parts in volumes.items():
        plain, tagged = (folder / name for name in _names(source, options.format))
        jobs.append(Job(source, plain, tagged, _claim(plain.name, taken), options, overwrite, tuple(parts)))
    return jobs


def _claim(name: str, taken: set[str]) -> bool:
    free = _folded(name) not in taken
    taken.add(_folded(name))
    return free


def _folded(name: str) -> str:
    """Compare names as Windows and macOS do, since results are often copied there."""
    return unicodedata.normalize("NFC", name).casefold()


def _key(path: Path) -> str:
    return os.path.normcase(os.path.realpath(path))


def _absolute(typed: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(typed)).absolute()


def _names(source: Path, format: str) -> tuple[str, str]:
    stem = stem_of(source.name)
    while len(os.fsencode(stem)) > _LONGEST_STEM:
        stem = stem[:-1]
    ending = f"{_MARK}{FORMATS[format].suffix}"
    return f"{stem}{ending}", f"{stem}_{path_digest(source)[:8]}{ending}"


def _files(typed: str | os.PathLike[str], output: Path) -> Iterator[Path]:
    """Expand wildcards too, which the shells of Windows leave to the program."""
    if not os.fspath(typed).strip():
        raise RadarDataError("One of the file names is empty. Check the command for a stray pair of quotes.")
    matches = (
        [] if os.path.lexists(_absolute(typed)) else glob.glob(os.path.expanduser(typed), recursive=True)
    )
    for path in map(_absolute, sorted(matches) or [os.fspath(typed)]):
        if not os.path.isdir(path):
            yield path
        elif not (matches and _key(path) == _key(output)):
            yield from _within(path, output)


def _within(top: Path, output: Path) -> Iterator[Path]:
    unreadable: list[OSError] = []
    for parent, folders, names in os.walk(top, onerror=unreadable.append):
        folders[:] = sorted(
            name for name in folders if not is_clutter(name) and _key(Path(parent, name)) != _key(output)
        )
        yield from (Path(parent, name) for name in sorted(names) if not is_clutter(name))
    yield from (Path(error.filename) for error in unreadable)  # each fails as a job, so that it is seen


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if os.path.isfile(folder) else error.strerror
        raise RadarDataError(f"Cannot write into the folder {folder} ({cause}). Choose another.") from error
