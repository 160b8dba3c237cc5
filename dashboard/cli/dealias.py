"""``ringfold dealias``: its options, and the run."""

import argparse
import logging
import sys
from collections import Counter
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from itertools import chain

from tqdm import tqdm

from core.errors import RadarDataError
from core.writers import FORMATS
from dashboard.cli import values
from dashboard.cli.batch import Batch, JobOutcome, ResultOptions, Status, Task, Work, planning, runners, work
from dashboard.cli.report import ReportWriter, short_path

_MOST_COMPARED = 200  # results, to see whether they should have been joined


def add_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("files", nargs="+", metavar="FILES", help="radar files, archives, folders or wildcard patterns")
    add("-o", "--output", required=True, type=values.path, metavar="DIR", help="the folder for the results")
    add(
        "--format", type=values.output_format, choices=FORMATS, default="cfradial1", help="default: cfradial1"
    )
    add(
        "--report",
        type=values.report,
        action="append",
        default=[],
        metavar="FILE",
        help="list every sweep in FILE.csv, or show the worst first in FILE.html",
    )

    add = command.add_argument_group("reading").add_argument
    add("--join", action="store_true", help="join the files of each volume: sweeps, moments, NEXRAD chunks")
    add(
        "--site", type=values.site, metavar="LAT,LON,ALT", help="degrees north, degrees east, m above the sea"
    )
    add("--nyquist", type=values.nyquist, metavar="M/S", help="Nyquist velocity, in place of the files' own")
    add(
        "--field", type=values.name, metavar="NAME", help="the measured velocity (default: found by its name)"
    )

    add = command.add_argument_group("dealiasing").add_argument
    add("--method", type=values.word, choices=("robust", "paper"), default="robust", help="default: robust")
    add("--series", action="store_true", help="let each radar's consecutive volumes guide each other")
    add(
        "--keep",
        type=values.rule,
        action="append",
        metavar="RULE",
        help='use only such gates, as "DBZH > 5" or "range < 146 km"',
    )
    add(
        "--wind", type=values.wind, metavar="WIND", help='a guide: a sounding\'s file, or one wind as "SW 20"'
    )
    add("--no-dual-prf", action="store_true", help="leave the errors of a dual-PRF radar unrepaired")

    add = command.add_argument_group("running").add_argument
    add("-j", "--jobs", type=values.count, metavar="N", help="at once (default: as cores and memory allow)")
    add("--overwrite", action="store_true", help="redo existing results, keeping manual corrections")
    add("--scheduler", type=values.name, metavar="ADDRESS", help="send the work to this Dask scheduler")


def run(typed: argparse.Namespace) -> int:
    """Do the work, and return 1 if any of it failed."""

    def outcomes_of(step: Work, tasks: Sequence[Task]) -> Generator[JobOutcome]:
        logging.disable()  # Dask logs tracebacks for faults that the outcomes explain
        try:
            if typed.scheduler:
                yield from runners.run_on_cluster(step, tasks, typed.jobs, typed.scheduler, _remark)
            else:
                yield from runners.run_locally(step, tasks, typed.jobs)
        finally:
            logging.disable(logging.NOTSET)

    batch = Batch(typed.output, _options(typed), typed.overwrite, tuple(typed.report))
    jobs = planning.plan(typed.files, batch)
    writer, unread = ReportWriter(batch.reports), list[JobOutcome]()
    tasks: Sequence[Task] = [[job] for job in jobs]
    if typed.join or typed.series:
        with closing(outcomes_of(work.survey, tasks)) as running:
            surveys = list(tqdm(running, "sorting", len(jobs), leave=False, unit="file", disable=None))
        tasks, unread = planning.regroup(jobs, surveys, typed.join)
    total = len(unread) + sum(not job.is_neighbour for task in tasks for job in task)
    with closing(outcomes_of(work.dealias, tasks)) as running:
        counts, first = _follow(chain(unread, running), total, writer)
    if not typed.join and (apart := planning.belong_together(first)):
        _remark(
            f"{apart[0].name} and {apart[1].name} are parts of one volume. "
            "With --join they are dealiased together, which is more accurate."
        )
    writer.write()
    return int(counts[Status.FAILED] > 0)


def _options(typed: argparse.Namespace) -> ResultOptions:
    for flag in ("wind", "series"):
        if getattr(typed, flag) and typed.method != "robust":
            raise RadarDataError(f"--{flag} guides only the robust method. Leave out --{flag}, or --method.")
    keep = values.gate_filter(typed.keep) if typed.keep else None
    named = {key: getattr(typed, key) for key in ("method", "nyquist", "field", "format", "wind", "site")}
    return ResultOptions(**named, dual_prf=not typed.no_dual_prf, keep=keep, series=typed.series)


def _follow(
    outcomes: Iterable[JobOutcome], total: int, writer: ReportWriter
) -> tuple[Counter[Status], list[JobOutcome]]:
    """Print each outcome as it comes. Return the counts, and the first outcomes."""
    counts, first = Counter[Status](), list[JobOutcome]()
    for outcome in tqdm(outcomes, total=total, unit="file", leave=False, disable=None):
        counts[outcome.status] += 1
        counter = f"[{counts.total():>{len(str(total))}}/{total}]"
        target = f" -> {short_path(outcome.target)}" if outcome.target else ""
        _print(f"{counter} {outcome.status:<7} {short_path(outcome.source)}{target}: {outcome.message}")
        for warning in outcome.warnings:
            _print(f"{'':{len(counter)}} warning {warning}")
        writer.add(outcome)
        if len(first) < _MOST_COMPARED:
            first.append(outcome)
    _print(", ".join(f"{counts[status]} {status}" for status in Status) + ".")
    return counts, first


def _remark(text: str) -> None:
    tqdm.write(text, file=sys.stderr)


def _print(text: str) -> None:
    """Print one line, in which a file's name or metadata cannot pass for a terminal's control codes."""
    tqdm.write("".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text))
    sys.stdout.flush()
