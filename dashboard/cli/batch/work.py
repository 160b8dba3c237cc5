"""The work on one volume, the same in a local process and on a cluster."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import core
from core.errors import RadarDataError
from core.io import atomic
from core.names import FLAGS
from core.writers import encode
from dashboard.cli.batch import inputs, receipts
from dashboard.cli.batch.jobs import Job, Report, Status, Work
from dashboard.cli.batch.receipts import Receipt

if TYPE_CHECKING:
    import xarray as xr

_OF_DEALIAS = ("method", "nyquist", "field", "wind", "dual_prf", "keep")


def do(job: Job, once_read: Callable[[], None] | None = None) -> Report:
    """Dealias and save one volume, unless that is done already. Whatever goes wrong goes into the report."""
    return _reported(lambda job: _do(job, once_read), job)


def look(job: Job) -> Report:
    """Read an input, only to report what tells its volume."""
    return _reported(_look, job)


def _reported(work: Work, job: Job) -> Report:
    try:
        return work(job)
    except RadarDataError as error:
        message = str(error)
    except MemoryError:
        message = "There is not enough memory. Close other programs, or lower --jobs."
    except Exception as error:  # a fault of ours must not stop the rest of an archive
        message = f"Ringfold failed on this file ({type(error).__name__}: {error}). Please report it."
    return Report(job.source, Status.FAILED, message)


def _look(job: Job) -> Report:
    from core.io.join.survey import read_outlines

    with inputs.checked(job.source):
        found, left_out = read_outlines(job.source)
    warnings = tuple(f"{name} was left out. {reason}" for name, reason in left_out)
    return Report(
        job.source, Status.DONE, "", None, warnings, tuple((file.name, mark) for file, mark in found)
    )


def _do(job: Job, once_read: Callable[[], None] | None) -> Report:
    if not os.path.isdir(job.plain.parent):
        raise RadarDataError(
            f"There is no folder {job.plain.parent}. On a cluster, every worker must see it at that path."
        )
    receipt = Receipt.of(job)
    target, finished = _target(job, receipt)
    if finished:
        return Report(job.source, Status.SKIPPED, "already done", target)
    return _made(job, receipt, once_read)


def _made(job: Job, receipt: Receipt, once_read: Callable[[], None] | None) -> Report:
    """The imports are here since a run that skips every file never needs them."""
    from core import pipeline as running
    from core.io import open as opening
    from core.io import site
    from core.io import standardize as standardising
    from core.io.join.group import outline_of

    options, warnings = job.options, []
    tree = opening.open_quietly(inputs.sources(job))
    marks = ((job.source.name, outline_of(tree)),)
    if options.site:
        warnings += site.disagreement(tree, options.site)
        tree = site.with_site(tree, options.site)
    if once_read:
        once_read()
    result = core.dealias(tree, **{key: getattr(options, key) for key in _OF_DEALIAS})
    result.attrs[receipts.ATTRIBUTE] = str(receipt)
    content, from_saving = encode(result, options.format)
    target = _store(job, receipt, content)
    for key in (standardising.WARNINGS, running.WARNINGS):
        warnings += str(result.attrs.get(key, "")).splitlines()
    count = sum(len(part.members) or 1 for part in job.parts)
    summary = f"{count} files, " * (count > 1) + _summary(result)
    return Report(
        job.source, Status.DONE, summary, target, tuple(dict.fromkeys(warnings + from_saving)), marks
    )


def _store(job: Job, receipt: Receipt, content: bytes) -> Path:
    """Write the result. Its place is chosen afresh, as another run may have taken a name meanwhile."""
    while True:
        target, finished = _target(job, receipt)
        with suppress(FileExistsError):
            if not finished:
                atomic.write(target, content, replace=job.overwrite and os.path.lexists(target))
            return target


def _target(job: Job, receipt: Receipt) -> tuple[Path, bool]:
    """Return where the result belongs, and whether it is there. Another input's result is never chosen."""
    found = {path: receipts.receipt_in(path) for path in (job.tagged, job.plain)}
    for path, there in found.items():
        # The same content at another path is an archive that has been moved.
        moved = there and there.content == receipt.content and job.may_take_plain
        if there and (there.path == receipt.path or moved):
            if job.overwrite or (there.content, there.options) == (receipt.content, receipt.options):
                return path, not job.overwrite
            made = "with other options" if there.content == receipt.content else "before the input changed"
            raise RadarDataError(f"{path.name} was made {made}. Add --overwrite, or choose another folder.")
    path = job.plain if job.may_take_plain and not found[job.plain] else job.tagged
    if found[path] or inputs.is_one_of(job, path):
        raise RadarDataError(f"{path.name} belongs to another input. Choose another folder.")
    if os.path.lexists(path) and not job.overwrite:
        raise RadarDataError(
            f"{path.name} exists, but is not a whole result of this command. "
            "Add --overwrite, or choose another folder."
        )
    return path, False


def _summary(result: xr.DataTree) -> str:
    from core.explore.summary import sweep_summary

    sweeps = [sweep_summary(node) for node in result.children.values() if FLAGS in node]
    gates = max(sum(sweep.gates for sweep in sweeps), 1)
    unfolded = 100 * sum(sweep.unfolded * sweep.gates for sweep in sweeps) / gates
    parts = [f"{len(sweeps)} sweep{'s' * (len(sweeps) != 1)}", f"{unfolded:.1f} % of gates unfolded"]
    if doubtful := [sweep.doubtful * sweep.gates for sweep in sweeps if sweep.doubtful is not None]:
        parts.append(f"{100 * sum(doubtful) / gates:.1f} % doubtful")
    if looks := sum(sweep.needs_look for sweep in sweeps):
        parts.append(f"{looks} to check in the app")
    return ", ".join(parts)
