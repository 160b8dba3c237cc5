"""From the names that a user typed to jobs, each with an output name of its own, and from jobs to tasks."""

import glob
import math
import os
import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from core.errors import RadarDataError
from core.io import (
    AnyOutline,
    Outline,
    SortedVolume,
    files_in,
    group_radars,
    real_path,
    sort_into_volumes,
    stem_of,
)
from core.writers import FORMATS
from dashboard.cli.batch import (
    ENDING,
    LONGEST_GAP,
    NEIGHBOURS,
    Batch,
    InputFile,
    Job,
    JobOutcome,
    Status,
    Task,
    comparable,
)
from dashboard.cli.batch.receipts import digest, path_digest, receipt_in
from dashboard.cli.batch.replacing import KEPT_NAME
from dashboard.cli.report import is_report

_LONGEST_STEM = 200  # bytes: file systems allow 255 for the whole name
_LONGEST_RADAR_NAME = 40  # characters, in the name of a joined volume
SERIES_TASK = 8  # volumes that one task saves at most. It dealiases their neighbours too.


def plan(inputs: Iterable[str | os.PathLike[str]], batch: Batch) -> list[Job]:
    """Create the output folder, and return a job for each input file.

    An input is a file, a folder to search, or a pattern with wildcards. One that does not exist gets a
    job too, which fails. Earlier results that lie among their own inputs are left out, and so is whatever
    else Ringfold wrote.
    """
    sources: dict[str, Path] = {}  # by real path, so that a file which is named twice is done once
    for typed in inputs:
        for source in _expand(typed, batch.folder):
            if not _is_by_product(source):  # a shell may have put it in the place of a wildcard
                sources.setdefault(real_path(source), source)
    if not sources:
        raise RadarDataError("There are no files of radar data here. Name radar files, or their folder.")
    _make_folder(batch.folder)
    name_counts = Counter(stem_of(source.name) for source in sources.values())
    reports = {real_path(report) for report in batch.reports}
    volumes: dict[Path, list[InputFile]] = {}
    for real, source in sources.items():
        if real not in reports and not _is_earlier_result(source, batch.folder, name_counts):
            volumes[source] = []
    return _jobs_for(volumes, batch)


def _is_earlier_result(source: Path, folder: Path, input_names: Counter[str]) -> bool:
    """Tell whether a file in the output folder is the result of a joined volume, or of another input."""
    if ENDING not in source.name or real_path(folder / source.name) != real_path(source):
        return False
    receipt = receipt_in(source)
    if receipt is None:
        return False
    possible_inputs = input_names[stem_of(receipt.name)]
    if stem_of(receipt.name) == stem_of(source.name):
        possible_inputs -= 1  # it is not its own input
    return receipt.is_joined or possible_inputs > 0


def _jobs_for(volumes: Mapping[Path, Sequence[InputFile]], batch: Batch) -> list[Job]:
    """Return a job for each single input, which has no files listed, and for each joined volume.

    No result gets the name of another result, or of an input.
    """
    inputs = list(volumes)
    for joined in volumes.values():
        inputs += [file.path for file in joined]
    real_inputs = {real_path(path) for path in inputs}
    in_output_folder = [path for path in inputs if real_path(batch.folder / path.name) in real_inputs]
    taken = {comparable(path.name) for path in in_output_folder}
    ending = ENDING + FORMATS[batch.options.format].suffix
    jobs = []
    for source, joined in volumes.items():
        stem = _result_stem(source)
        usual = batch.folder / f"{stem}{ending}"
        unique = batch.folder / f"{stem}_{path_digest(source)[:8]}{ending}"
        is_free = comparable(usual.name) not in taken
        jobs.append(Job(batch, source, usual, unique, is_free, tuple(joined)))
        taken.add(comparable(usual.name))
    return jobs


def _absolute(typed: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(typed)).absolute()


def _result_stem(source: Path) -> str:
    stem = re.sub(f"({ENDING})+$", "", stem_of(source.name), flags=re.IGNORECASE)
    while len(os.fsencode(stem)) > _LONGEST_STEM:
        stem = stem[:-1]
    return stem


def _expand(typed: str | os.PathLike[str], output: Path) -> Iterator[Path]:
    """Yield the files that a name, a folder or a pattern stands for. Windows' shells expand no wildcards."""
    if not os.fspath(typed).strip():
        raise RadarDataError("One of the file names is empty. Check the command for a stray pair of quotes.")
    matches = []
    if not os.path.lexists(_absolute(typed)):
        matches = sorted(glob.glob(os.path.expanduser(typed), recursive=True))
    for name in matches or [os.fspath(typed)]:
        path = _absolute(name)
        if not os.path.isdir(path):
            yield path
        elif not matches or real_path(path) != real_path(output):  # a pattern never means the output folder
            yield from files_in(path, without=output)


def _is_by_product(path: Path) -> bool:
    """Tell whether a file is a report, the app's corrections, or a damaged result that was kept."""
    return path.name.endswith("_corrections.json") or bool(KEPT_NAME.search(path.name)) or is_report(path)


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
    survey_of = {survey.source: survey for survey in surveys}
    unreadable = [survey_of[job.source] for job in jobs if survey_of[job.source].status == Status.FAILED]
    jobs = [job for job in jobs if survey_of[job.source].status != Status.FAILED]
    if not jobs:
        return [], unreadable
    batch = jobs[0].batch
    if join:
        inputs = [survey_of[job.source] for job in jobs]
        volumes = sort_into_volumes([dict(survey.outlines) for survey in inputs])
        unreadable += _unreadable_members(volumes, inputs)
        jobs = _jobs_for(_named_volumes(volumes, inputs, taken=set(survey_of)), batch)
    if not batch.options.series:
        return [[job] for job in jobs], unreadable
    tasks: list[Task] = []
    for series in _sort_into_series(jobs, survey_of):
        tasks += _overlapping_tasks(_with_neighbours(series, survey_of))
    return tasks, unreadable


def parts_of_one_volume(outcomes: Iterable[JobOutcome]) -> list[Path]:
    """Return the first inputs that were dealiased one by one, though they make one volume."""
    done = [outcome for outcome in outcomes if outcome.outlines]
    for volume in sort_into_volumes([dict(outcome.outlines) for outcome in done]):
        if len(set(volume.outlines)) > 1:  # not copies of one file
            return sorted(done[part.input].source for part in volume.parts)
    return []


def _sort_into_series(jobs: Sequence[Job], survey_of: Mapping[Path, JobOutcome]) -> list[list[Job]]:
    """Return the volumes of each radar, in the order of time. A long gap begins a new series.

    RHIs, and volumes with no velocity, are series of their own. They would only separate the volumes that can
    guide each other.
    """
    outlines = {job.source: _outlines(job, survey_of) for job in jobs}
    starts = {source: min(outline.start for outline in found) for source, found in outlines.items()}
    by_time = sorted(jobs, key=lambda job: starts[job.source])
    all_series: list[list[Job]] = []
    for indices in group_radars([outlines[job.source][0].radar for job in by_time]):
        latest: dict[frozenset[str], list[Job]] = {}  # by scan mode
        for index in indices:
            job = by_time[index]
            modes = _velocity_scan_modes(outlines[job.source])
            if modes not in latest or starts[job.source] - starts[latest[modes][-1].source] > LONGEST_GAP:
                latest[modes] = []
                all_series.append(latest[modes])
            latest[modes].append(job)
    return all_series


def _with_neighbours(series: Sequence[Job], survey_of: Mapping[Path, JobOutcome]) -> list[Job]:
    """Tell each job its neighbours, so that its receipt shows when another has arrived."""
    digests = [_measurement_digest(_outlines(job, survey_of)) for job in series]
    jobs = []
    for index, job in enumerate(series):
        before = digests[max(index - NEIGHBOURS, 0) : index]
        after = digests[index + 1 : index + 1 + NEIGHBOURS]
        jobs.append(replace(job, neighbours=(*before, *after)))
    return jobs


def _measurement_digest(outlines: Sequence[AnyOutline]) -> str:
    """Identify a volume by its times and velocities, whatever its files are called or packed with."""
    measured = set()
    for outline in outlines:
        sweeps = outline.sweeps if isinstance(outline, Outline) else ()
        measured.add((round(outline.start), tuple(sweep.checksum for sweep in sweeps)))
    return digest(repr(sorted(measured)))[:16]


def _outlines(job: Job, survey_of: Mapping[Path, JobOutcome]) -> list[AnyOutline]:
    outlines = []
    for file in job.inputs:
        for name, outline in survey_of[file.path].outlines:
            if not file.members or name in file.members:
                outlines.append(outline)
    return outlines


def _velocity_scan_modes(outlines: Sequence[AnyOutline]) -> frozenset[str]:
    with_velocity = [outline for outline in outlines if isinstance(outline, Outline) and outline.has_velocity]
    return frozenset("RHI" if outline.rhi else "PPI" for outline in with_velocity)


def _overlapping_tasks(series: Sequence[Job]) -> Iterator[Task]:
    """Cut a series into tasks of about equal length, each with its neighbours on both sides."""
    task_count = math.ceil(len(series) / SERIES_TASK)
    bounds = [len(series) * number // task_count for number in range(task_count + 1)]
    for start, stop in pairwise(bounds):
        before = [replace(job, is_neighbour=True) for job in series[max(start - NEIGHBOURS, 0) : start]]
        after = [replace(job, is_neighbour=True) for job in series[stop : stop + NEIGHBOURS]]
        yield [*before, *series[start:stop], *after]


def _unreadable_members(volumes: Sequence[SortedVolume], inputs: Sequence[JobOutcome]) -> list[JobOutcome]:
    """Return a failure for each bad member of an archive that was split, since no volume will warn of it."""
    split_archives: set[int] = set()
    for volume in volumes:
        split_archives.update(part.input for part in volume.parts if part.members)
    failures = []
    for index in sorted(split_archives):
        archive = inputs[index]
        failures += [JobOutcome(archive.source, Status.FAILED, warning) for warning in archive.warnings]
    return failures


def _named_volumes(
    volumes: Sequence[SortedVolume], inputs: Sequence[JobOutcome], taken: set[Path]
) -> dict[Path, list[InputFile]]:
    """Return the files of each joined volume, under a new name. A single input keeps its own name."""
    named: dict[Path, list[InputFile]] = {}
    for volume in volumes:
        files = sorted(InputFile(inputs[part.input].source, part.members) for part in volume.parts)
        if len(files) == 1 and not files[0].members:
            named[files[0].path] = []
            continue
        folder = _common_folder(files)
        name = _volume_name(volume, files[0].path)
        path = folder / name
        number = 1
        while path in named or path in taken:
            number += 1
            path = folder / f"{name}_{number}"
        named[path] = files
    return named


def _common_folder(files: Sequence[InputFile]) -> Path:
    try:
        return Path(os.path.commonpath([file.path.parent for file in files]))
    except ValueError:  # they are on several of Windows' drives
        return files[0].path.parent


def _volume_name(volume: SortedVolume, first_file: Path) -> str:
    """Name a volume by its radar and start, since the names of its files may have nothing in common."""
    if volume.start <= 0:  # the time is unknown
        return stem_of(first_file.name)
    stated = next((outline.radar.name for outline in volume.outlines if outline.radar.name), "")
    radar = "-".join(re.findall(r"\w+", stated))[:_LONGEST_RADAR_NAME] or "volume"
    return f"{radar}_{datetime.fromtimestamp(volume.start, UTC):%Y%m%d_%H%M%S}"
