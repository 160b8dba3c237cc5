"""A job's input files: checking them, hashing them, and passing them to the reader."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from io import BufferedReader
from pathlib import Path

from core.errors import RadarDataError
from core.io import limits
from dashboard.cli.batch.jobs import InputFile, Job

Source = Path | tuple[str, bytes]


@contextmanager
def checked(path: Path) -> Iterator[BufferedReader]:
    """Open an input. One that is too large is refused before a byte of it is read."""
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise RadarDataError("This is a pipe or a device. Save the data as a file first.")
        with open(path, "rb") as file:
            limits.check_file_size(os.fstat(file.fileno()).st_size)
            yield file
    except FileNotFoundError as error:
        raise RadarDataError("There is no such file. Check its name and folder.") from error
    except OSError as error:
        raise RadarDataError(f"It cannot be read ({error.strerror}). Check its permissions.") from error


def digests(job: Job) -> Iterator[str]:
    """Yield a digest of each of the job's files."""
    for part in job.files:
        with checked(part.path) as file:
            if part.members:
                yield from (hashlib.sha256(data).hexdigest() for _, data in _members(part))
            else:
                yield hashlib.file_digest(file, "sha256").hexdigest()


def sources(job: Job) -> list[Source]:
    """Return what `core.open_radar` takes."""
    return [source for part in job.files for source in (_members(part) if part.members else [part.path])]


def is_one_of(job: Job, path: Path) -> bool:
    """Tell whether `path` is one of the job's own files, by whatever name."""
    return path.exists() and any(path.samefile(part.path) for part in job.files)


def _members(part: InputFile) -> list[tuple[str, bytes]]:
    state = part.path.stat()
    inside = _unpacked(part.path, state.st_size, state.st_mtime_ns)
    if not inside.keys() >= set(part.members):
        raise RadarDataError(f"{part.path.name} has changed meanwhile. Run the command again.")
    return [(name, inside[name]) for name in part.members]


@lru_cache(maxsize=1)
def _unpacked(archive: Path, *state: int) -> dict[str, bytes]:
    """The last archive is kept, since the next job is most likely another of its volumes."""
    from core.io.sources import gather

    return {file.name: file.data for file in gather(archive).files}
