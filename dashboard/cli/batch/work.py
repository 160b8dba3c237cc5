"""The work on one task, the same in a local process and on a cluster.

Slow imports are made in the functions, since a run that skips every file never needs them.
"""

from __future__ import annotations

import gc
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import core
from core.errors import RadarDataError, TooLargeError
from core.io import atomic, unpack
from core.io.memory import format_size, free_memory
from core.names import DEALIAS_WARNINGS, DEALIASED_AGAIN, READING_WARNINGS, RECEIPT
from core.writers import encode
from dashboard.cli import report
from dashboard.cli.batch import (
    NEIGHBOURS,
    Job,
    JobOutcome,
    Status,
    Task,
    open_input,
    own_jobs,
    replacing,
    targets,
)
from dashboard.cli.batch.receipts import InputDigests, Receipt, unpacked_digest

if TYPE_CHECKING:
    import xarray as xr

    from core.io import Unpacked

_DEALIAS_KEYWORDS = ("method", "nyquist", "field", "wind", "dual_prf", "keep")
_NO_NEIGHBOUR = "This volume was dealiased alone: the inputs hold no other of its radar within 40 minutes."


class _ShareTooSmallError(Exception):
    """The task needs more than its share of the memory. It stops, and the runner gives it more later."""


def survey(task: Task, memory_share: int | None = None) -> list[JobOutcome]:
    """Read one input, only to learn its radar and its time."""
    from core.io import read_outlines

    (job,) = task
    limit = _memory_limit(memory_share)
    try:
        with open_input(job.source):
            unpacked = unpack(job.source, limit)
            outlines = tuple(read_outlines(unpacked, limit).items())
    except Exception as error:  # no error may stop the rest of the batch
        if _needs_larger_share(error, memory_share):
            return []
        return [_failure(job, error)]
    warnings = tuple(f"{name} was left out. {reason}" for name, reason in unpacked.left_out)
    return [JobOutcome(job.source, Status.DONE, "", warnings=warnings, outlines=outlines)]


def dealias(task: Task, memory_share: int | None = None) -> list[JobOutcome]:
    """Dealias and save the volumes that are not done yet. Whatever goes wrong goes into their outcomes."""
    run = _TaskRun(task, memory_share)
    with suppress(_ShareTooSmallError):
        run.skip_finished_jobs()
        if run.to_do:
            run.dealias_the_rest()
    return run.outcomes


class _TaskRun:
    """The progress of one task. Each of its own jobs moves from `to_do` to `outcomes`."""

    def __init__(self, task: Task, memory_share: int | None) -> None:
        self.jobs = list(task)
        self.options = task[0].batch.options
        self.digests = {job.source: InputDigests(job, self._unpack) for job in task}
        self.to_do: dict[Path, Job] = {}
        self.outcomes: list[JobOutcome] = []
        self.free_at_start = free_memory()
        self.volume_share = None  # bytes for one volume
        if memory_share is not None:
            volumes_held = min(len(task), 2 * NEIGHBOURS + 1)
            self.volume_share = memory_share // volumes_held

    def skip_finished_jobs(self) -> None:
        for job in own_jobs(self.jobs):
            try:
                target = targets.target_of(job, self.digests[job.source])
                if target.is_done:
                    sweeps = self._saved_sweeps(job, target.path)
                    self.outcomes.append(
                        JobOutcome(job.source, Status.SKIPPED, "already done", target.path, sweeps=sweeps)
                    )
                else:
                    self.to_do[job.source] = job
            except Exception as error:  # no error may stop the rest of the batch
                self._fail(job, error)

    def dealias_the_rest(self) -> None:
        """Dealias and save what is to do. A volume that fails takes no other with it."""
        indices = [index for index, job in enumerate(self.jobs) if job.source in self.to_do]
        jobs = self.jobs[max(indices[0] - NEIGHBOURS, 0) : indices[-1] + NEIGHBOURS + 1]
        from_reading: dict[Path, JobOutcome] = {}  # a series reads ahead of its results
        try:
            _load_method(self.options.method)
            for job, result in zip(jobs, self._results(self._volumes(jobs, from_reading)), strict=True):
                if self.to_do.pop(job.source, None):
                    self._finish(job, result, from_reading)
                if not self.to_do:  # the rest are only neighbours
                    return
        except _ShareTooSmallError:
            raise
        except Exception as error:  # no error may stop the rest of the batch
            self._stop_if_share_too_small(error)
            if isinstance(error, MemoryError) and len(jobs) > 1:
                error = TooLargeError(
                    f"The {format_size(self.free_at_start)} of free memory do not hold several such volumes "
                    "at once, as a series needs. Close other programs, or leave out --series."
                )
            for job in self.to_do.values():
                self._fail(job, error)

    def _volumes(
        self, jobs: Task, from_reading: dict[Path, JobOutcome]
    ) -> Iterator[tuple[str, xr.DataTree | Exception]]:
        """Yield each job's name with its volume, or with the error of reading it."""
        for job in jobs:
            volume: xr.DataTree | Exception
            try:
                volume, from_reading[job.source] = self._read(job)
            except Exception as error:  # no error may stop the rest of the batch
                # A lack of memory stops at once, or the series would go on without a good neighbour.
                self._stop_if_share_too_small(error)
                needed = error.needed if isinstance(error, TooLargeError) else None
                fits_alone = needed is not None and needed <= self.free_at_start
                if isinstance(error, MemoryError) or (fits_alone and len(jobs) > 1):
                    raise MemoryError from error
                volume = error
            yield job.source.name, volume

    def _results(
        self, volumes: Iterator[tuple[str, xr.DataTree | Exception]]
    ) -> Iterator[xr.DataTree | Exception]:
        keywords = {name: getattr(self.options, name) for name in _DEALIAS_KEYWORDS}
        if self.options.series:
            from core.series import results_or_errors

            return results_or_errors(volumes, **keywords)
        return (
            tree if isinstance(tree, Exception) else core.dealias(tree, **keywords) for _, tree in volumes
        )

    def _unpack(self, job: Job) -> Unpacked:
        return unpack(job.sources(), _memory_limit(self.volume_share))

    def _read(self, job: Job) -> tuple[xr.DataTree, JobOutcome]:
        """Return the volume, and as much of the outcome as reading gives."""
        from core.io import outline_of, read_volume
        from core.io.site import disagreement, with_site

        limit = _memory_limit(self.volume_share)
        unpacked = unpack(job.sources(), limit)
        if job.source in self.to_do:
            self.digests[job.source].unpacked = unpacked_digest(unpacked)
        tree = read_volume(unpacked, limit)
        outlines = ((job.source.name, outline_of(tree)),)
        warnings = []
        if self.options.site:
            warnings = disagreement(tree, self.options.site)
            tree = with_site(tree, self.options.site)
        return tree, JobOutcome(job.source, Status.DONE, "", warnings=tuple(warnings), outlines=outlines)

    def _finish(
        self, job: Job, result: xr.DataTree | Exception, from_reading: dict[Path, JobOutcome]
    ) -> None:
        if isinstance(result, Exception):
            self._fail(job, result)
            return
        try:
            self.outcomes.append(_save(job, self.digests[job.source], result, from_reading[job.source]))
        except Exception as error:  # no error may stop the rest of the batch
            self._fail(job, error)

    def _fail(self, job: Job, error: Exception) -> None:
        """Record a failure. An earlier result that stays in the folder also stays in the reports."""
        self._stop_if_share_too_small(error)
        outcome = _failure(job, error)
        if job.batch.reports:
            with suppress(Exception):  # an input or a result that cannot be read must not stop the batch
                earlier = targets.earlier_result(job, self.digests[job.source])
                if earlier:
                    outcome = replace(outcome, target=earlier, sweeps=self._saved_sweeps(job, earlier))
        self.outcomes.append(outcome)

    def _saved_sweeps(self, job: Job, result: Path) -> list[report.SweepReport]:
        """A saved result is read only if a report needs it."""
        if not job.batch.reports:
            return []
        from core.io import read_volume

        limit = _memory_limit(self.volume_share)
        return report.describe_sweeps(read_volume(unpack(result, limit), limit), job.batch.reports)

    def _stop_if_share_too_small(self, error: Exception) -> None:
        if _needs_larger_share(error, self.volume_share):
            raise _ShareTooSmallError from error


def _memory_limit(memory_share: int | None) -> int:
    if memory_share is None:
        return free_memory()
    return min(memory_share, free_memory())


def _needs_larger_share(error: Exception, memory_share: int | None) -> bool:
    return memory_share is not None and isinstance(error, TooLargeError | MemoryError)


def _failure(job: Job, error: Exception) -> JobOutcome:
    if isinstance(error, RadarDataError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = "There is not enough memory. Close other programs, and run the command again."
    else:
        message = f"Internal error ({type(error).__name__}: {error}). Please report it."
    return JobOutcome(job.source, Status.FAILED, message)


@cache
def _load_method(method: str) -> None:
    """Import the libraries, and compile the robust method's kernels while the first file is read."""
    gc.disable()  # the imports make a million objects, and none of them is garbage
    try:
        from core.robust import compile_ahead
    finally:
        gc.freeze()
        gc.enable()
    if method == "robust":
        threading.Thread(target=compile_ahead, daemon=True).start()


def _save(job: Job, digests: InputDigests, result: xr.DataTree, from_reading: JobOutcome) -> JobOutcome:
    target = targets.target_of(job, digests)
    earlier = [target.path] if target.may_replace else targets.results_of_content(job, digests)
    if earlier:  # with no result to replace, there may be one in another format
        result = replacing.with_edits_of(earlier[0], result)
    result.attrs[RECEIPT] = Receipt.of(job, digests).to_json()
    result.attrs.pop(DEALIASED_AGAIN, None)
    if job.batch.options.series and not job.neighbours:
        notes = [*result.attrs.get(DEALIAS_WARNINGS, "").splitlines(), _NO_NEIGHBOUR]
        result.attrs[DEALIAS_WARNINGS] = "\n".join(notes)
    content, saving_warnings = encode(result, job.batch.options.format)

    sweeps = report.describe_sweeps(result, job.batch.reports)
    message = report.summary(sweeps)
    file_count = sum(max(len(file.members), 1) for file in job.inputs)
    if file_count > 1:
        message = f"{file_count} files, {message}"
    if target.why_redone:
        message += f". Redone, since {target.why_redone}"
    warnings = list(from_reading.warnings)
    for name in (READING_WARNINGS, DEALIAS_WARNINGS):
        warnings += str(result.attrs.get(name, "")).splitlines()
    warnings += saving_warnings

    if target.may_replace:
        warnings += replacing.keep_if_unreadable(target.path)
    path = _write(job, digests, target, content)
    distinct_warnings = tuple(dict.fromkeys(warnings))
    return replace(from_reading, message=message, target=path, warnings=distinct_warnings, sweeps=sweeps)


def _write(job: Job, digests: InputDigests, target: targets.Target, content: bytes) -> Path:
    """Write the result, and return its path. That is chosen again if another run has just taken it."""
    while not target.is_done:
        try:
            atomic.write(target.path, content, replace=target.may_replace)
            break
        except FileExistsError:
            target = targets.target_of(job, digests)
    return target.path
