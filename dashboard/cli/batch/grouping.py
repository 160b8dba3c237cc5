"""Sorting surveyed inputs into volumes, and volumes into series."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count, pairwise
from pathlib import Path

from core.io.file_names import stem_of
from core.io.join.group import AnyOutline, Outline, group_inputs, group_radars
from dashboard.cli.batch.jobs import NEIGHBOURS, InputFile, Job, JobOutcome, Status, Task
from dashboard.cli.batch.planning import jobs_for

SERIES_TASK = 8  # volumes that one task saves at most. Their neighbours are extra work.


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
    for _, members in group_inputs([[outline for _, outline in outcome.outlines] for outcome in done]):
        if (
            len({outline for i in members for _, outline in done[i].outlines}) > 1
        ):  # more than copies of one file
            return sorted(done[i].source for i in members)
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
) -> dict[Path, list[InputFile]]:
    """Return each volume's name and parts, in the order of time. Bad members of archives go to `unread`."""
    pieces: list[tuple[InputFile, list[AnyOutline]]] = []
    for survey in (surveys[job.source] for job in jobs):
        if len(group_inputs([[outline] for _, outline in survey.outlines])) == 1:
            pieces.append((InputFile(survey.source), [outline for _, outline in survey.outlines]))
        else:  # an archive of several volumes
            pieces += [(InputFile(survey.source, (name,)), [outline]) for name, outline in survey.outlines]
            unread += [JobOutcome(survey.source, Status.FAILED, warning) for warning in survey.warnings]
    volumes: dict[Path, list[InputFile]] = {}
    for start, members in group_inputs([outlines for _, outlines in pieces]):
        parts = _by_path(pieces[i][0] for i in members)
        if len(parts) == 1 and not parts[0].members:
            volumes[parts[0].path] = []
        else:
            radar = next(
                (outline.radar.name for i in members for outline in pieces[i][1] if outline.radar.name), ""
            )
            place, name = _folder(parts), _name(radar, start, parts[0].path)
            names = (place / f"{name}{f'_{n}' * (n > 1)}" for n in count(1))
            volumes[next(path for path in names if path not in volumes and path not in surveys)] = parts
    return volumes


def _by_path(parts: Iterable[InputFile]) -> list[InputFile]:
    members: dict[Path, tuple[str, ...]] = {}
    for part in parts:
        members[part.path] = members.get(part.path, ()) + part.members
    return sorted(InputFile(*pair) for pair in members.items())


def _folder(parts: Sequence[InputFile]) -> Path:
    try:
        return Path(os.path.commonpath([part.path.parent for part in parts]))
    except ValueError:  # they are on several of Windows' drives
        return parts[0].path.parent


def _name(radar: str, start: float, first: Path) -> str:
    """Name a volume by its radar and start, since the names of its files need have nothing in common."""
    if start <= 0:
        return stem_of(first.name)
    radar = "-".join(re.findall(r"\w+", radar))[:40] or "volume"
    return f"{radar}_{datetime.fromtimestamp(start, UTC):%Y%m%d_%H%M%S}"
