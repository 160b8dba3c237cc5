"""The work on one task, the same in a local process and on a cluster.

Slow imports are made in the functions, since a run that skips every file never needs them.
"""

from __future__ import annotations

import gc
import os
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import core
from core.errors import RadarDataError, TooLargeError
from core.io import atomic, unpack
from core.io.memory import free_memory
from core.names import DEALIAS_WARNINGS, READING_WARNINGS
from core.writers import encode
from dashboard.cli import report
from dashboard.cli.batch import (
    NEIGHBOURS,
    Job,
    JobOutcome,
    Source,
    Status,
    Task,
    open_input,
    own_jobs,
    receipts,
)
from dashboard.cli.batch.receipts import Receipt

if TYPE_CHECKING:
    import xarray as xr

_DEALIAS_KEYWORDS = ("method", "nyquist", "field", "wind", "dual_prf", "keep")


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
        while run.to_do:
            run.dealias_until_failure()
    return run.outcomes


class _TaskRun:
    """The progress of one task. Each of its own jobs moves from `to_do` to `outcomes`."""

    def __init__(self, task: Task, memory_share: int | None) -> None:
        self.jobs = list(task)
        self.options = task[0].batch.options
        self.to_do: dict[Path, Receipt] = {}
        self.outcomes: list[JobOutcome] = []
        self.volume_share = None  # bytes for one volume
        if memory_share is not None:
            volumes_held = min(len(task), 2 * NEIGHBOURS + 1)
            self.volume_share = memory_share // volumes_held

    def skip_finished_jobs(self) -> None:
        for job in own_jobs(self.jobs):
            try:
                receipt = Receipt.of(job)
                target, is_done = receipts.target_of(job, receipt)
                if is_done:
                    self.outcomes.append(_skipped(job, target, self.volume_share))
                else:
                    self.to_do[job.source] = receipt
            except Exception as error:  # no error may stop the rest of the batch
                self._stop_if_share_too_small(error)
                self.outcomes.append(_failure(job, error))

    def dealias_until_failure(self) -> None:
        """Go through the volumes. One that cannot be read or dealiased ends the pass, and is taken out."""
        indices = [index for index, job in enumerate(self.jobs) if job.source in self.to_do]
        self.jobs = self.jobs[max(indices[0] - NEIGHBOURS, 0) : indices[-1] + NEIGHBOURS + 1]
        last_read = self.jobs[0]
        from_reading: deque[JobOutcome] = deque()  # a series reads ahead of its results

        def trees() -> Iterator[xr.DataTree]:
            nonlocal last_read
            for job in self.jobs:
                last_read = job
                try:
                    tree, outcome = _read(job, self.volume_share)
                except TooLargeError as error:
                    # At once, or the series would finish the earlier volumes without this neighbour.
                    self._stop_if_share_too_small(error)
                    raise
                from_reading.append(outcome)
                yield tree

        try:
            _load_method(self.options.method)
            for job, result in zip(self.jobs, self._results(trees()), strict=True):
                outcome = from_reading.popleft()
                if job.source in self.to_do:
                    self._finish(job, result, outcome)
                if not self.to_do:  # the rest are only neighbours
                    return
        except _ShareTooSmallError:
            raise
        except Exception as error:  # no error may stop the rest of the batch
            self._stop_if_share_too_small(error)
            self.jobs.remove(last_read)
            if last_read.source in self.to_do:
                del self.to_do[last_read.source]
                self.outcomes.append(_failure(last_read, error))

    def _results(self, trees: Iterator[xr.DataTree]) -> Iterator[xr.DataTree]:
        keywords = {name: getattr(self.options, name) for name in _DEALIAS_KEYWORDS}
        if self.options.series:
            return core.dealias_series(trees, **keywords)
        return (core.dealias(tree, **keywords) for tree in trees)

    def _finish(self, job: Job, result: xr.DataTree, from_reading: JobOutcome) -> None:
        receipt = self.to_do.pop(job.source)
        try:
            self.outcomes.append(_save(job, receipt, result, from_reading))
        except Exception as error:  # no error may stop the rest of the batch
            self._stop_if_share_too_small(error)
            self.outcomes.append(_failure(job, error))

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


def _open(sources: list[Source], memory_share: int | None) -> xr.DataTree:
    from core.io import read_volume

    limit = _memory_limit(memory_share)
    return read_volume(unpack(sources, limit), limit)


def _skipped(job: Job, target: Path, memory_share: int | None) -> JobOutcome:
    """The saved result is read only if a report needs it."""
    sweeps = []
    if job.batch.reports:
        sweeps = report.describe_sweeps(_open([target], memory_share), job.batch.reports)
    return JobOutcome(job.source, Status.SKIPPED, "already done", target, sweeps=sweeps)


def _read(job: Job, memory_share: int | None) -> tuple[xr.DataTree, JobOutcome]:
    """Return the volume, and as much of the outcome as reading gives."""
    from core.io import outline_of
    from core.io.site import disagreement, with_site

    tree = _open(job.sources(), memory_share)
    outlines = ((job.source.name, outline_of(tree)),)
    site = job.batch.options.site
    warnings = []
    if site:
        warnings = disagreement(tree, site)
        tree = with_site(tree, site)
    return tree, JobOutcome(job.source, Status.DONE, "", warnings=tuple(warnings), outlines=outlines)


def _save(job: Job, receipt: Receipt, result: xr.DataTree, from_reading: JobOutcome) -> JobOutcome:
    target, _ = receipts.target_of(job, receipt)
    result, corrected_gates = _replay_corrections(result, target)
    result.attrs[receipts.ATTRIBUTE] = receipt.to_json()
    content, saving_warnings = encode(result, job.batch.options.format)

    sweeps = report.describe_sweeps(result, job.batch.reports)
    message = report.summary(sweeps, corrected_gates)
    file_count = sum(max(len(file.members), 1) for file in job.inputs)
    if file_count > 1:
        message = f"{file_count} files, {message}"
    warnings = list(from_reading.warnings)
    for name in (READING_WARNINGS, DEALIAS_WARNINGS):
        warnings += str(result.attrs.get(name, "")).splitlines()
    warnings += saving_warnings
    distinct_warnings = tuple(dict.fromkeys(warnings))

    target = _write(job, receipt, content)
    return replace(from_reading, message=message, target=target, warnings=distinct_warnings, sweeps=sweeps)


def _replay_corrections(result: xr.DataTree, target: Path) -> tuple[xr.DataTree, int]:
    """Apply the manual corrections of the file that this result will replace, and count their gates."""
    text = receipts.attribute(target, "ringfold_corrections")
    if not text:
        return result, 0
    try:
        corrections = core.Corrections.from_json(text)
        return core.apply_corrections(result, corrections), corrections.gates
    except RadarDataError as error:
        raise RadarDataError(
            f"{target.name} was not replaced, since its manual corrections do not fit the new result. "
            f"{error} To give them up, delete that file."
        ) from error


def _write(job: Job, receipt: Receipt, content: bytes) -> Path:
    """Write the result, and return its path. That is chosen again if another run has just taken it."""
    while True:
        target, is_done = receipts.target_of(job, receipt)
        if is_done:
            return target
        with suppress(FileExistsError):
            atomic.write(target, content, replace=job.batch.overwrite and os.path.lexists(target))
            return target
