"""The work on one task, the same in a local process and on a cluster.

Slow imports are made in the functions, since a run that skips every file never needs them.
"""

from __future__ import annotations

import gc
import os
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import core
from core.errors import RadarDataError
from core.io import atomic
from core.io.memory import free_memory
from core.io.sources import unpack
from core.writers import encode
from dashboard.cli import report
from dashboard.cli.batch import (
    NEIGHBOURS,
    Job,
    JobOutcome,
    Source,
    Status,
    Task,
    failures,
    open_input,
    receipts,
)
from dashboard.cli.batch.receipts import Receipt

if TYPE_CHECKING:
    import xarray as xr

_KEYWORDS = ("method", "nyquist", "field", "wind", "dual_prf", "keep")  # of core.dealias
_WARNINGS = ("ringfold_warnings", "ringfold_dealias_warnings")


def survey(task: Task, reserve: object = None) -> list[JobOutcome]:
    """Read one input, only to learn its radar and its time."""
    from core.io.join.survey import read_outlines

    source, outcomes = task[0].source, list[JobOutcome]()
    with _failing(task, outcomes), open_input(source):
        unpacked = unpack(source, free_memory())
        outlines = tuple(read_outlines(unpacked, free_memory()).items())
        warnings = tuple(f"{name} was left out. {reason}" for name, reason in unpacked.left_out)
        outcomes.append(JobOutcome(source, Status.DONE, "", None, warnings, outlines))
    return outcomes


def dealias(task: Task, reserve: object = None) -> list[JobOutcome]:
    """Dealias and save the volumes that are not done yet. Whatever goes wrong goes into their outcomes."""
    outcomes: list[JobOutcome] = []
    due: dict[Path, Receipt] = {}
    for job in (job for job in task if not job.is_neighbour):
        with _failing([job], outcomes):
            receipt = Receipt.of(job)
            target, is_done = receipts.target_of(job, receipt)
            if is_done:
                rows = report.rows(_opened([target], reserve), job.batch.reports) if job.batch.reports else ()
                outcomes.append(JobOutcome(job.source, Status.SKIPPED, "already done", target, sweeps=rows))
            else:
                due[job.source] = receipt
    while places := [place for place, job in enumerate(task) if job.source in due]:
        task = task[max(places[0] - NEIGHBOURS, 0) : places[-1] + NEIGHBOURS + 1]
        task = _dealias_until_failure(task, due, outcomes, reserve)
    return outcomes


def _dealias_until_failure(
    task: Task, due: dict[Path, Receipt], outcomes: list[JobOutcome], reserve: object
) -> Task:
    """Move jobs from `due` to `outcomes`. If a volume stops the series, return the task without it."""
    options, latest = task[0].batch.options, task[0]
    keywords = {key: getattr(options, key) for key in _KEYWORDS}
    pending: deque[JobOutcome] = deque()

    def trees() -> Iterator[xr.DataTree]:
        nonlocal latest
        for latest in task:
            tree, outcome = _read(latest, reserve)
            pending.append(outcome)
            yield tree

    try:
        _load_method(options.method)
        alone = (core.dealias(tree, **keywords) for tree in trees())
        results = core.dealias_series(trees(), **keywords) if options.series else alone
        for job, result in zip(task, results, strict=True):
            outcome = pending.popleft()
            if receipt := due.pop(job.source, None):
                with _failing([job], outcomes):
                    outcomes.append(_save(job, receipt, result, outcome))
            if not due:  # the rest are only neighbours
                break
    except Exception as error:
        if due.pop(latest.source, None):
            outcomes += failures([latest], _explanation(error))
    return [job for job in task if job is not latest]


@contextmanager
def _failing(task: Task, outcomes: list[JobOutcome]) -> Iterator[None]:
    """No error may stop the rest of an archive."""
    try:
        yield
    except Exception as error:
        outcomes += failures(task, _explanation(error))


def _explanation(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory. Close other programs, or lower --jobs."
    internal = f"Internal error ({type(error).__name__}: {error}). Please report it."
    return str(error) if isinstance(error, RadarDataError) else internal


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


def _opened(sources: list[Source], reserve: object) -> xr.DataTree:
    from core.io.open import read_volume

    return read_volume(unpack(sources if len(sources) > 1 else sources[0], free_memory()), free_memory())


def _read(job: Job, reserve: object) -> tuple[xr.DataTree, JobOutcome]:
    """Return the volume, and as much of the outcome as reading gives."""
    from core.io.join.group import outline_of
    from core.sweep.site import disagreement, with_site

    tree, site = _opened(job.sources(), reserve), job.batch.options.site
    warnings, outlines = disagreement(tree, site) if site else (), ((job.source.name, outline_of(tree)),)
    outcome = JobOutcome(job.source, Status.DONE, "", None, tuple(warnings), outlines)
    return with_site(tree, site) if site else tree, outcome


def _save(job: Job, receipt: Receipt, result: xr.DataTree, outcome: JobOutcome) -> JobOutcome:
    result, manual = _with_earlier_corrections(result, receipts.target_of(job, receipt)[0])
    result.attrs[receipts.ATTRIBUTE] = str(receipt)
    content, from_saving = encode(result, job.batch.options.format)
    rows, count = report.rows(result, job.batch.reports), sum(len(file.members) or 1 for file in job.files)
    recorded = [line for key in _WARNINGS for line in str(result.attrs.get(key, "")).splitlines()]
    return replace(
        outcome,
        message=f"{count} files, " * (count > 1) + report.summary(rows, manual),
        target=_write(job, receipt, content),
        warnings=tuple(dict.fromkeys([*outcome.warnings, *recorded, *from_saving])),
        sweeps=rows,
    )


def _with_earlier_corrections(result: xr.DataTree, target: Path) -> tuple[xr.DataTree, int]:
    """Replay the manual corrections of the file that this result is about to replace, and count them."""
    text = receipts.attribute(target, "ringfold_corrections")
    try:
        corrections = text and core.Corrections.from_json(text)
        return (core.apply_corrections(result, corrections), corrections.gates) if text else (result, 0)
    except RadarDataError as error:
        raise RadarDataError(
            f"{target.name} was not replaced, since its manual corrections do not fit the new result. "
            f"{error} To give them up, delete that file."
        ) from error


def _write(job: Job, receipt: Receipt, content: bytes) -> Path:
    """The target is chosen again, since another run may have taken its name meanwhile."""
    while True:
        target, is_done = receipts.target_of(job, receipt)
        with suppress(FileExistsError):
            if not is_done:
                atomic.write(target, content, replace=job.batch.overwrite and os.path.lexists(target))
            return target
