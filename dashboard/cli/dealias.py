"""``ringfold dealias``: its options, and the run."""

import argparse
import logging
import signal
import sys
from collections import Counter
from collections.abc import Generator, Sequence
from contextlib import closing
from itertools import chain

from tqdm import tqdm

from core.errors import RadarDataError
from core.writers import FORMATS
from dashboard.cli import values
from dashboard.cli.batch import (
    Batch,
    JobOutcome,
    ResultOptions,
    Status,
    Task,
    Work,
    own_jobs,
    planning,
    runners,
    work,
)
from dashboard.cli.report import ReportWriter, short_path

_MOST_COMPARED = 200  # of the first results are checked for being parts of one volume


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

    dealiasing = command.add_argument_group("dealiasing")
    add = dealiasing.add_argument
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
    add = dealiasing.add_mutually_exclusive_group().add_argument
    add(
        "--dual-prf",
        action="store_true",
        help="repair dual-PRF errors, though the files do not state two PRFs",
    )
    add("--no-dual-prf", action="store_true", help="leave the errors of a dual-PRF radar unrepaired")

    add = command.add_argument_group("running").add_argument
    add("-j", "--jobs", type=values.count, metavar="N", help="at once (default: as cores and memory allow)")
    add("--overwrite", action="store_true", help="redo existing results, keeping manual corrections")
    add("--scheduler", type=values.name, metavar="ADDRESS", help="send the work to this Dask scheduler")


def run(arguments: argparse.Namespace) -> int:
    """Do the work, and return 1 if any of it failed."""
    batch = Batch(arguments.output, _result_options(arguments), arguments.overwrite, tuple(arguments.report))
    jobs = planning.plan(arguments.files, batch)
    writer = ReportWriter(batch.reports)
    tasks: list[Task] = [[job] for job in jobs]
    unreadable: list[JobOutcome] = []
    if arguments.join or arguments.series:
        with closing(_run_tasks(work.survey, tasks, arguments)) as outcomes:
            surveys = list(tqdm(outcomes, "sorting", len(jobs), leave=False, unit="file", disable=None))
        tasks, unreadable = planning.regroup(jobs, surveys, arguments.join)

    total = len(unreadable) + sum(len(own_jobs(task)) for task in tasks)
    counts = Counter[Status]()
    first_outcomes: list[JobOutcome] = []
    with closing(_run_tasks(work.dealias, tasks, arguments)) as outcomes:
        for outcome in tqdm(chain(unreadable, outcomes), total=total, unit="file", leave=False, disable=None):
            counts[outcome.status] += 1
            _print_outcome(outcome, counts.total(), total)
            writer.add(outcome)
            if len(first_outcomes) < _MOST_COMPARED:
                first_outcomes.append(outcome)
    _print(", ".join(f"{counts[status]} {status}" for status in Status) + ".")
    if not arguments.join:
        _suggest_join(first_outcomes)
    for path in writer.write():
        _remark(f"{short_path(path)} stays as it was, since this run has no sweep to report.")
    return 1 if counts[Status.FAILED] else 0


def _result_options(arguments: argparse.Namespace) -> ResultOptions:
    for flag in ("wind", "series"):
        if getattr(arguments, flag) and arguments.method != "robust":
            raise RadarDataError(f"--{flag} guides only the robust method. Leave out --{flag}, or --method.")
    if arguments.dual_prf and arguments.method != "robust":
        raise RadarDataError("Only the robust method repairs dual PRF. Leave out --dual-prf, or --method.")
    return ResultOptions(
        method=arguments.method,
        nyquist=arguments.nyquist,
        field=arguments.field,
        format=arguments.format,
        dual_prf="always" if arguments.dual_prf else not arguments.no_dual_prf,
        keep=values.gate_filter(arguments.keep) if arguments.keep else None,
        wind=arguments.wind,
        site=arguments.site,
        series=arguments.series,
    )


def _run_tasks(step: Work, tasks: Sequence[Task], arguments: argparse.Namespace) -> Generator[JobOutcome]:
    logging.disable()  # Dask logs tracebacks for faults that the outcomes explain
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)  # `kill` stops the workers too
    try:
        if arguments.scheduler:
            yield from runners.run_on_cluster(step, tasks, arguments.jobs, arguments.scheduler, _remark)
        else:
            yield from runners.run_locally(step, tasks, arguments.jobs)
    finally:
        signal.signal(signal.SIGTERM, handler)
        logging.disable(logging.NOTSET)


def _print_outcome(outcome: JobOutcome, number: int, total: int) -> None:
    width = len(str(total))
    counter = f"[{number:>{width}}/{total}]"
    has_result = outcome.target and outcome.status != Status.FAILED
    target = f" -> {short_path(outcome.target)}" if has_result else ""
    _print(f"{counter} {outcome.status:<7} {short_path(outcome.source)}{target}: {outcome.message}")
    indent = " " * len(counter)
    for warning in outcome.warnings:
        _print(f"{indent} warning {warning}")


def _suggest_join(outcomes: Sequence[JobOutcome]) -> None:
    parts = planning.parts_of_one_volume(outcomes)
    if parts:
        _remark(
            f"{parts[0].name} and {parts[1].name} are parts of one volume. "
            "With --join they are dealiased together, which is more accurate."
        )


def _remark(text: str) -> None:
    tqdm.write(text, file=sys.stderr)


def _print(text: str) -> None:
    """Print one line. Control characters from a file's name or metadata must not reach the terminal."""
    tqdm.write("".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text))
    sys.stdout.flush()
