"""``ringfold dealias``: its options, and the run."""

from __future__ import annotations

import argparse
from collections.abc import Generator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING

from core.errors import RadarDataError
from core.io.output_formats import FORMATS
from dashboard.cli import values

if TYPE_CHECKING:
    from dashboard.cli.batch import Job, Options, Report
    from dashboard.cli.batch.jobs import Work

_MOST_COMPARED = 200  # results, to see whether they should have been joined


def add_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("files", nargs="+", metavar="FILES", help="radar files, archives, folders or wildcard patterns")
    add("-o", "--output", required=True, type=values.text, metavar="DIR", help="the folder for the results")
    add(
        "--format", type=values.output_format, choices=FORMATS, default="cfradial1", help="default: cfradial1"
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
    add("--keep", type=values.rule, action="append", metavar="RULE", help='use only such gates, as "DBZH>5"')
    add(
        "--wind", type=values.wind, metavar="WIND", help='a guide: a sounding\'s file, or one wind as "SW 20"'
    )
    add("--no-dual-prf", action="store_true", help="leave the errors of a dual-PRF radar unrepaired")

    add = command.add_argument_group("running").add_argument
    add("-j", "--jobs", type=values.count, metavar="N", help="at once (default: as cores and memory allow)")
    add("--overwrite", action="store_true", help="redo files that already have a result")
    add("--scheduler", type=values.name, metavar="ADDRESS", help="send the work to this Dask scheduler")


def run(typed: argparse.Namespace) -> int:
    """Do the work, and return 1 if any of it failed."""
    from dashboard.cli import batch
    from dashboard.cli.progress import follow, tell

    jobs = batch.plan(typed.files, typed.output, _options(typed), typed.overwrite)
    jobs, unread = _joined(jobs, typed) if typed.join else (jobs, [])
    first: list[Report] = []

    def reports() -> Generator[Report]:
        yield from unread
        with closing(_run(jobs, typed)) as running:
            for report in running:
                first.extend([report][: _MOST_COMPARED - len(first)])
                yield report

    tally = follow(reports(), len(unread) + len(jobs))
    if not typed.join and (apart := batch.belong_together(first)):
        tell(
            f"{apart[0].name} and {apart[1].name} are parts of one volume. "
            "With --join they are dealiased together, which is more accurate."
        )
    return int(tally[batch.Status.FAILED] > 0)


def _options(typed: argparse.Namespace) -> Options:
    from dashboard.cli.batch import Options

    if typed.wind and typed.method != "robust":
        raise RadarDataError("--wind guides only the robust method. Leave out --wind, or --method.")
    keep = None
    if typed.keep:
        from core.inputs.gate_filter import parse

        keep = parse(typed.keep)
    usual = typed.method, typed.nyquist, typed.field, typed.format
    return Options(*usual, dual_prf=not typed.no_dual_prf, keep=keep, wind=typed.wind, site=typed.site)


def _joined(jobs: Sequence[Job], typed: argparse.Namespace) -> tuple[list[Job], list[Report]]:
    from tqdm import tqdm

    from dashboard.cli import batch

    with closing(_run(jobs, typed, work=batch.look)) as looks:
        return batch.by_volume(
            jobs, tqdm(looks, "sorting", len(jobs), leave=False, unit="file", disable=None)
        )


def _run(jobs: Sequence[Job], typed: argparse.Namespace, **work: Work) -> Generator[Report]:
    from dashboard.cli import batch
    from dashboard.cli.progress import tell

    if typed.scheduler:
        return batch.run_on_cluster(jobs, typed.scheduler, typed.jobs, tell, **work)
    return batch.run_here(jobs, typed.jobs, **work)
