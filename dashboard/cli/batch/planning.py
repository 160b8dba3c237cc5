"""From the names that a user typed to jobs, each with an output name of its own."""

import glob
import os
import re
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import filterfalse
from pathlib import Path

from core.errors import RadarDataError
from core.io.file_names import is_clutter, is_zarr_marker, stem_of
from core.writers import FORMATS
from dashboard.cli.batch.jobs import Batch, InputFile, Job
from dashboard.cli.batch.receipts import path_digest, receipt_in

_LONGEST_STEM = 200  # bytes: file systems allow 255 for the whole name
_ENDING = "_dealiased"


def plan(inputs: Iterable[str | os.PathLike[str]], batch: Batch) -> list[Job]:
    """Create the output folder, and return a job for each input file.

    An input is a file, a folder to search, or a pattern with wildcards. One that does not exist gets a
    job too, which fails. The reports, and earlier results that lie among their own inputs, are left out.
    """
    sources: dict[str, Path] = {}
    for source in (source for typed in inputs for source in _files(typed, batch.folder)):
        sources.setdefault(_key(source), source)
    if not sources:
        raise RadarDataError("There are no files in the folders given. Name radar files, or their folder.")
    _make_folder(batch.folder)
    names, reports = Counter(source.name for source in sources.values()), set(map(_key, batch.reports))

    def is_output(key: str, source: Path) -> bool:
        receipt = _ENDING in source.name and _key(batch.folder / source.name) == key and receipt_in(source)
        is_result = receipt and (receipt.is_joined or names[receipt.name] > (receipt.name == source.name))
        return bool(is_result) or key in reports

    return jobs_for({source: () for key, source in sources.items() if not is_output(key, source)}, batch)


def jobs_for(volumes: Mapping[Path, Sequence[InputFile]], batch: Batch) -> list[Job]:
    """Return a job for each input or joined volume. No result gets the name of another, or of an input."""
    paths = [*volumes, *(part.path for parts in volumes.values() for part in parts)]
    keys = set(map(_key, paths))
    taken = {_comparable(path.name) for path in paths if _key(batch.folder / path.name) in keys}
    jobs = []
    for source, parts in volumes.items():
        plain, tagged = (batch.folder / name for name in _names(source, batch.options.format))
        jobs.append(Job(batch, source, plain, tagged, _comparable(plain.name) not in taken, tuple(parts)))
        taken.add(_comparable(plain.name))
    return jobs


def _comparable(name: str) -> str:
    """Compare names as Windows and macOS do, since results are often copied there."""
    return unicodedata.normalize("NFC", name).casefold()


def _key(path: Path) -> str:
    return os.path.normcase(os.path.realpath(path))


def _absolute(typed: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(typed)).absolute()


def _names(source: Path, format: str) -> tuple[str, str]:
    stem = re.sub(f"({_ENDING})+$", "", stem_of(source.name), flags=re.IGNORECASE)
    while len(os.fsencode(stem)) > _LONGEST_STEM:
        stem = stem[:-1]
    ending = f"{_ENDING}{FORMATS[format].suffix}"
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
    """Linked folders are searched too, each one once."""
    unreadable: list[OSError] = []
    seen = {_key(output)} - {_key(top)}
    for parent, folders, names in os.walk(top, onerror=unreadable.append, followlinks=True):
        markers = sorted(filter(is_zarr_marker, names))[:1]  # a store is refused once, not chunk by chunk
        if _key(Path(parent)) in seen:
            folders[:], names, markers = [], [], []
        seen.add(_key(Path(parent)))
        folders[:] = sorted(name for name in folders if not markers and not is_clutter(name))
        yield from (Path(parent, name) for name in markers or sorted(filterfalse(is_clutter, names)))
    yield from (Path(error.filename) for error in unreadable)  # each fails as a job, so that it is seen


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if os.path.isfile(folder) else error.strerror
        raise RadarDataError(f"Cannot write into the folder {folder} ({cause}). Choose another.") from error
