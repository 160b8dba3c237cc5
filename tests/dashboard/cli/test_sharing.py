"""How the cores and the memory are shared out."""

import os
from pathlib import Path

import pytest

import core
from core.io import memory
from dashboard.cli.batch import Batch, JobOutcome, ResultOptions, Status, planning, runners, work
from tests.core.io.join.parts import file_of, small, written
from tests.core.io.writers.volumes import sweep

GB = 10**9


def jobs_for(*names, **options):
    return planning.plan(names, Batch(Path("out").absolute(), ResultOptions(**options)))


def needed(path):
    return memory.estimate(memory.sweep_shapes(core.open_radar(path)))


@pytest.mark.parametrize(("cores", "free", "count"), [(8, 64 * GB, 8), (8, 2 * GB, 2), (8, GB // 2, 1)])
def test_a_worker_for_each_core_as_far_as_memory_allows(monkeypatch, cores, free, count):
    monkeypatch.setattr(runners, "cpu_count", lambda: cores)
    monkeypatch.setattr(memory, "available_memory", lambda: free)
    assert runners.default_worker_count() == count


def needing_its_name(task, memory_share):
    """Do the jobs, until one needs more GB than the share. The message is the share."""
    outcomes = []
    for job in task:
        if job.is_neighbour:
            continue
        if memory_share is not None and float(job.source.name) * GB > memory_share:
            break
        outcomes.append(JobOutcome(job.source, Status.DONE, str(memory_share)))
    return outcomes


@pytest.mark.slow
def test_what_is_too_large_for_a_share_is_done_by_fewer_workers(radar, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 8 * GB)
    monkeypatch.syspath_prepend(Path(__file__).parents[3])  # where the workers find this module
    first, second, *others = jobs_for("1", "3", "1.5", "2", "7")
    tasks = [[first, second], *([job] for job in others)]
    outcomes = runners.run_locally(needing_its_name, tasks, 4)
    quarter, half = (str(8 * GB // count - runners.WORKER_BYTES) for count in (4, 2))
    found = sorted((outcome.source.name, outcome.message) for outcome in outcomes)
    assert found == [("1", quarter), ("1.5", quarter), ("2", half), ("3", half), ("7", "None")]


@pytest.mark.parametrize("step", [work.survey, work.dealias])
def test_a_volume_fails_for_its_size_only_if_it_is_alone(radar, monkeypatch, step):
    size = needed(radar("a.h5"))
    task = jobs_for("a.h5")
    assert step(task, size // 2) == [] and not os.listdir("out")
    with monkeypatch.context() as patch:
        patch.setattr(work, "free_memory", lambda: size // 2)
        (alone,) = step(task, None)
    assert alone.status == "failed" and "of memory, and the limit is" in alone.message
    assert step(task, 2 * size)[0].status == "done"


def test_running_out_of_memory_fails_a_volume_only_if_it_is_alone(radar, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(work, "encode", exhausted)
    task = jobs_for(radar("a.h5"))
    assert work.dealias(task, GB) == []
    assert "not enough memory" in work.dealias(task, None)[0].message


def test_no_volume_is_saved_without_a_neighbour_that_is_too_large_for_the_share(radar):
    sweeps = [small(after=0), small(after=300), small(after=600), sweep(after=900)]
    paths = written(Path("data"), {f"{number}.h5": file_of(one) for number, one in enumerate(sweeps)})
    share = len(paths) * (needed(paths[0]) + needed(paths[-1])) // 2
    outcomes = work.dealias(jobs_for("data", series=True), share)
    assert [outcome.source.name for outcome in outcomes] == ["0.h5"]
    assert os.listdir("out") == ["0_dealiased.nc"]
