"""From a job for each file to a job for each volume, by what a look into the files has shown."""

import os
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from core.io.file_names import stem_of
from core.io.join.group import AnyOutline, group_inputs
from dashboard.cli.batch.jobs import Job, Part, Report, Status
from dashboard.cli.batch.planning import named


def by_volume(jobs: Sequence[Job], looks: Iterable[Report]) -> tuple[list[Job], list[Report]]:
    """Return the volumes' jobs in the order of time, and reports of the files that cannot be read."""
    found = {look.source: look for look in looks}
    pieces: list[tuple[Part, list[AnyOutline]]] = []
    unread = []
    for look in (found[job.source] for job in jobs):
        if look.status == Status.FAILED:
            unread.append(look)
        elif len(group_inputs([[mark] for _, mark in look.marks])) == 1:
            pieces.append((Part(look.source), [mark for _, mark in look.marks]))
        else:  # an archive of several volumes
            pieces += [(Part(look.source, (name,)), [mark]) for name, mark in look.marks]
            unread += [Report(look.source, Status.FAILED, warning) for warning in look.warnings]
    volumes: dict[Path, list[Part]] = {}
    for start, members in group_inputs([marks for _, marks in pieces]):
        parts = _by_path(pieces[i][0] for i in members)
        if len(parts) == 1 and not parts[0].members:
            volumes[parts[0].path] = []
        else:
            radar = next((mark.radar.name for i in members for mark in pieces[i][1] if mark.radar.name), "")
            place, name = _folder(parts), _name(radar, start, parts[0].path)
            names = (place / f"{name}{f'_{n}' * (n > 1)}" for n in count(1))
            volumes[next(path for path in names if path not in volumes and path not in found)] = parts
    return named(volumes, jobs[0].plain.parent, jobs[0].options, jobs[0].overwrite) if jobs else [], unread


def belong_together(reports: Iterable[Report]) -> list[Path]:
    """Return the first inputs that were dealiased one by one, though they make one volume."""
    done = [report for report in reports if report.marks]
    volumes = group_inputs([[mark for _, mark in report.marks] for report in done])
    for _, members in volumes:
        if len({mark for i in members for _, mark in done[i].marks}) > 1:  # more than copies of one file
            return sorted(done[i].source for i in members)
    return []


def _by_path(parts: Iterable[Part]) -> list[Part]:
    members: dict[Path, tuple[str, ...]] = {}
    for part in parts:
        members[part.path] = members.get(part.path, ()) + part.members
    return sorted(Part(*pair) for pair in members.items())


def _folder(parts: Sequence[Part]) -> Path:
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
