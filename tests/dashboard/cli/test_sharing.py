"""How the cores and the memory are shared out."""

import time
from pathlib import Path

import pytest

from core.io.limits import footprint, machine
from dashboard.cli import batch
from dashboard.cli.batch import processes

GB = 10**9


@pytest.mark.parametrize(("cores", "memory", "count"), [(8, 64 * GB, 8), (8, 2 * GB, 2), (8, GB // 2, 1)])
def test_a_worker_for_each_core_as_far_as_memory_allows(monkeypatch, cores, memory, count):
    monkeypatch.setattr(machine, "cores", lambda: cores)
    assert processes.usual_count(memory) == count


def meet(job):
    """Take a turn for 1 GB, and tell whether the other job is at work meanwhile."""
    mine, folder = job.source, job.source.parent

    def both(ending, seconds):
        mine.with_suffix(ending).touch()
        end = time.monotonic() + seconds
        while (count := len(list(folder.glob(f"*{ending}")))) < 2 and time.monotonic() < end:
            time.sleep(0.01)
        return count == 2

    assert both(".started", 120)
    footprint.Tally(footprint.Footprint(content=GB)).admit()
    met = both(".working", job.options.nyquist)
    if not met:
        mine.with_suffix(".working").unlink()
    return batch.Report(mine, batch.Status.DONE, "together" if met else "alone")


@pytest.mark.parametrize(
    ("memory", "seconds", "outcome"), [(4 * GB, 120, "together"), (2 * GB, 0.5, "alone")]
)
def test_volumes_wait_until_they_fit_together(radar, monkeypatch, memory, seconds, outcome):
    monkeypatch.setattr(machine, "cores", lambda: 2)
    monkeypatch.setattr(machine, "shared_memory", lambda: memory)
    monkeypatch.syspath_prepend(Path(__file__).parents[3])  # where the workers find `meet`
    jobs = batch.plan(["a", "b"], "out", batch.Options(nyquist=seconds))
    assert [report.message for report in batch.run_here(jobs, work=meet)] == [outcome] * 2
