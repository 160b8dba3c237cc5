"""From the names that a user typed to jobs, each with an output name of its own, and from jobs to tasks."""

import glob
import math
import os
import re
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count, pairwise
from pathlib import Path

from core.errors import RadarDataError
from core.io.file_names import files_in, real_path, stem_of
from core.io.join.group import AnyOutline, Outline, group_radars, sort_into_volumes
from core.writers import FORMATS
from dashboard.cli.batch import NEIGHBOURS, Batch, Job, JobOutcome, Status, Task, VolumePart
from dashboard.cli.batch.receipts import path_digest, receipt_in

_LONGEST_STEM = 200  # bytes: file systems allow 255 for the whole name
_ENDING = "_dealiased"
SERIES_TASK = 8  # volumes that one task saves at most. Their neighbours are extra work.


def plan(inputs: Iterable[str | os.PathLike[str]], batch: Batch) -> list[Job]:
    """Create the output folder, and return a job for each input file.

    An input is a file, a folder to search, or a pattern with wildcards. One that does not exist gets a
    job too, which fails. The reports, and earlier results that lie among their own inputs, are left out.
    """
    sources: dict[str, Path] = {}
    for source in (source for typed in inputs for source in _files(typed, batch.folder)):
        sources.setdefault(real_path(source), source)
    if not sources:
        raise RadarDataError("There are no files in the folders given. Name radar files, or their folder.")
    _make_folder(batch.folder)
    names, reports = Counter(source.name for source in sources.values()), set(map(real_path, batch.reports))

    def is_output(key: str, source: Path) -> bool:
        receipt = (
            _ENDING in source.name and real_path(batch.folder / source.name) == key and receipt_in(source)
        )
        is_result = receipt and (receipt.is_joined or names[receipt.name] > (receipt.name == source.name))
        return bool(is_result) or key in reports

    return jobs_for({source: () for key, source in sources.items() if not is_output(key, source)}, batch)


def jobs_for(volumes: Mapping[Path, Sequence[VolumePart]], batch: Batch) -> list[Job]:
    """Return a job for each input or joined volume. No result gets the name of another, or of an input."""
    paths = [*volumes, *(part.path for parts in volumes.values() for part in parts)]
    keys = set(map(real_path, paths))
    taken = {_comparable(path.name) for path in paths if real_path(batch.folder / path.name) in keys}
    jobs = []
    for source, parts in volumes.items():
        plain, tagged = (batch.folder / name for name in _result_names(source, batch.options.format))
        jobs.append(Job(batch, source, plain, tagged, _comparable(plain.name) not in taken, tuple(parts)))
        taken.add(_comparable(plain.name))
    return jobs


def _comparable(name: str) -> str:
    """Compare names as Windows and macOS do, since results are often copied there."""
    return unicodedata.normalize("NFC", name).casefold()


def _absolute(typed: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(typed)).absolute()


def _result_names(source: Path, format: str) -> tuple[str, str]:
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
        elif not (matches and real_path(path) == real_path(output)):
            yield from files_in(path, without=output)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if os.path.isfile(folder) else error.strerror
        raise RadarDataError(f"Cannot write into the folder {folder} ({cause}). Choose another.") from error


def regroup(
    jobs: Sequence[Job], surveys: Iterable[JobOutcome], join: bool
) -> tuple[list[Task], list[JobOutcome]]:
    """Return the tasks for ``--join`` and ``--series``, and a failure for each file that cannot be read."""
    found = {survey.source: survey for survey in surveys}
    unread = [found[job.source] for job in jobs if found[job.source].status == Status.FAILED]
    jobs = [job for job in jobs if found[job.source].status != Status.FAILED]
    if jobs and join:
        jobs = jobs_for(_volumes(jobs, found, unread), jobs[0].batch)
    tasks: list[Task] = [[job] for job in jobs]
    return list(_series(jobs, found)) if jobs and jobs[0].batch.options.series else tasks, unread


def belong_together(outcomes: Iterable[JobOutcome]) -> list[Path]:
    """Return the first inputs that were dealiased one by one, though they make one volume."""
    done = [outcome for outcome in outcomes if outcome.outlines]
    for volume in sort_into_volumes([dict(outcome.outlines) for outcome in done]):
        if len(set(volume.outlines)) > 1:  # not copies of one file
            return sorted(done[part.input].source for part in volume.parts)
    return []


def _series(jobs: Sequence[Job], surveys: dict[Path, JobOutcome]) -> Iterator[Task]:
    """Cut each radar's volumes, in the order of time, into tasks that overlap."""

    def outlines(job: Job) -> list[AnyOutline]:
        found = ((file, *named) for file in job.files for named in surveys[file.path].outlines)
        return [outline for file, name, outline in found if name in file.members or not file.members]

    radars: dict[object, list[Job]] = {}
    by_time = sorted(jobs, key=lambda job: min(one.start for one in outlines(job)))
    for radar, members in enumerate(group_radars([outlines(job)[0].radar for job in by_time])):
        for job in (by_time[member] for member in members):
            # An RHI, or a volume with no velocity, would only come between those that can guide each other.
            kinds = {one.rhi for one in outlines(job) if isinstance(one, Outline) and one.has_velocity}
            radars.setdefault((radar, *sorted(kinds)), []).append(job)
    for series in radars.values():
        tasks = math.ceil(len(series) / SERIES_TASK)
        for start, stop in pairwise(len(series) * number // tasks for number in range(tasks + 1)):
            places = range(max(start - NEIGHBOURS, 0), min(stop + NEIGHBOURS, len(series)))
            yield [replace(series[place], is_neighbour=not start <= place < stop) for place in places]


def _volumes(
    jobs: Sequence[Job], surveys: dict[Path, JobOutcome], unread: list[JobOutcome]
) -> dict[Path, list[VolumePart]]:
    """Return each volume's name and parts, in the order of time. Bad members of archives go to `unread`."""
    inputs = [surveys[job.source] for job in jobs]
    found = sort_into_volumes([dict(survey.outlines) for survey in inputs])
    split_archives = {part.input for volume in found for part in volume.parts if part.members}
    for survey in (inputs[i] for i in sorted(split_archives)):
        unread += [JobOutcome(survey.source, Status.FAILED, warning) for warning in survey.warnings]
    volumes: dict[Path, list[VolumePart]] = {}
    for volume in found:
        parts = sorted(VolumePart(inputs[part.input].source, part.members) for part in volume.parts)
        if len(parts) == 1 and not parts[0].members:
            volumes[parts[0].path] = []
        else:
            radar = next((outline.radar.name for outline in volume.outlines if outline.radar.name), "")
            place, name = _common_folder(parts), _volume_name(radar, volume.start, parts[0].path)
            names = (place / f"{name}{f'_{n}' * (n > 1)}" for n in count(1))
            volumes[next(path for path in names if path not in volumes and path not in surveys)] = parts
    return volumes


def _common_folder(parts: Sequence[VolumePart]) -> Path:
    try:
        return Path(os.path.commonpath([part.path.parent for part in parts]))
    except ValueError:  # they are on several of Windows' drives
        return parts[0].path.parent


def _volume_name(radar: str, start: float, first: Path) -> str:
    """Name a volume by its radar and start, since the names of its files need have nothing in common."""
    if start <= 0:
        return stem_of(first.name)
    radar = "-".join(re.findall(r"\w+", radar))[:40] or "volume"
    return f"{radar}_{datetime.fromtimestamp(start, UTC):%Y%m%d_%H%M%S}"
