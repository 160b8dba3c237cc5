"""How the cores and the memory are shared out."""

import time
from pathlib import Path

import pytest

from core.io import memory
from dashboard.cli.batch import Batch, JobOutcome, ResultOptions, Status, runners
from dashboard.cli.batch.planning import plan

GB = 10**9


@pytest.mark.parametrize(("cores", "free", "count"), [(8, 64 * GB, 8), (8, 2 * GB, 2), (8, GB // 2, 1)])
def test_a_worker_for_each_core_as_far_as_memory_allows(monkeypatch, cores, free, count):
    monkeypatch.setattr(memory, "cores", lambda: cores)
    assert runners.usual_count(free) == count


def meet(task, reserve):
    """Reserve 1 GB, and tell whether the other job is at work meanwhile."""
    (job,) = task
    mine, folder = job.source, job.source.parent

    def both(ending, seconds):
        mine.with_suffix(ending).touch()
        end = time.monotonic() + seconds
        while (count := len(list(folder.glob(f"*{ending}")))) < 2 and time.monotonic() < end:
            time.sleep(0.01)
        return count == 2

    assert both(".started", 120)
    reserve(GB, True)
    met = both(".working", job.batch.options.nyquist)
    if not met:
        mine.with_suffix(".working").unlink()
    return [JobOutcome(mine, Status.DONE, "together" if met else "alone")]


@pytest.mark.slow
@pytest.mark.parametrize(("free", "seconds", "outcome"), [(4 * GB, 120, "together"), (2 * GB, 0.5, "alone")])
def test_volumes_wait_until_they_fit_together(radar, monkeypatch, free, seconds, outcome):
    monkeypatch.setattr(memory, "cores", lambda: 2)
    monkeypatch.setattr(memory, "shared_memory", lambda: free)
    monkeypatch.syspath_prepend(Path(__file__).parents[3])  # where the workers find `meet`
    jobs = plan(["a", "b"], Batch(Path("out").absolute(), ResultOptions(nyquist=seconds)))
    assert [one.message for one in runners.run_locally(meet, [[job] for job in jobs])] == [outcome] * 2
