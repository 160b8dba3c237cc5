"""Running tasks: in processes on this machine, or on a Dask cluster.

Even a single task goes to another process. A file that crashes or hangs the HDF5 library, or exhausts the
memory, then costs only its own task. A cluster's workers read and write the files themselves.
"""

import os
import signal
import sys
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

from loky import cpu_count

from core.errors import RadarDataError, RadarDataWarning
from core.io import Worker, memory
from dashboard.cli.batch import JobOutcome, Task, Work, failures, own_jobs

TIME_LIMIT = 900.0  # seconds for one task; a large volume takes a few
WORKER_BYTES = 400 * 10**6  # of a process before it has a volume: the libraries and the compiler
MOST_WORKERS = 128  # each keeps 7 files open in this process, and Linux usually allows 1024
_CTRL_C_SECONDS = 0.2  # Windows notices Ctrl+C only between two waits
_DIED = "The process that worked on it died: the file is damaged, or the machine ran out of memory."
_STUCK = "Work on it did not end, and was stopped. The file is probably damaged: fetch it again."
# xarray imports these if they are installed, only to check the type of an array. That takes half a second.
_UNUSED_LIBRARIES = ("dask.array", "pint")
CONNECT_SECONDS = 10
MOST_AT_ONCE = 1000  # tasks; enough to keep a large cluster busy, without flooding its scheduler


def run_locally(work: Work, tasks: Sequence[Task], at_once: int | None = None) -> Generator[JobOutcome]:
    """Yield the outcomes of each task as it ends. Closing the generator stops the workers.

    The workers get equal shares of the free memory. What is too large for a share is done afterwards by half
    as many workers, and so on. A single worker has all the memory, and gives every job an outcome.
    """
    count = min(at_once or default_worker_count(), MOST_WORKERS)
    while tasks:
        count = min(count, len(tasks))
        unfinished = []
        with closing(_run_in_workers(work, tasks, count)) as results:
            for task, outcomes in results:
                yield from outcomes
                if len(outcomes) < len(own_jobs(task)):
                    unfinished.append(_rest_of(task, outcomes))
        tasks = unfinished
        count //= 2


def default_worker_count() -> int:
    """Return a worker for each core, as long as they leave half of the free memory to the volumes."""
    fitting = memory.available_memory() // (2 * WORKER_BYTES)
    return max(min(cpu_count(), fitting), 1)


def _rest_of(task: Task, outcomes: list[JobOutcome]) -> Task:
    """Return the task, with the jobs that have an outcome turned into neighbours of the others."""
    finished = {outcome.source for outcome in outcomes}
    return [replace(job, is_neighbour=True) if job.source in finished else job for job in task]


def _run_in_workers(
    work: Work, tasks: Sequence[Task], count: int
) -> Generator[tuple[Task, list[JobOutcome]]]:
    """Yield each task with its outcomes. A thread waits for each busy worker."""
    memory_share = None
    if count > 1:
        memory_share = max(memory.available_memory() // count - WORKER_BYTES, 0)
    workers = [Worker(_prepare_process) for _ in range(count)]
    idle = list(workers)
    waiting = deque(tasks)
    running: dict[Future[list[JobOutcome]], tuple[Worker, Task]] = {}
    with ThreadPoolExecutor(2 * count) as threads:  # the second half is for closing the workers all at once
        try:
            while waiting or running:
                while waiting and idle:
                    worker = idle.pop()
                    task = waiting.popleft()
                    running[threads.submit(_call_worker, worker, work, task, memory_share)] = worker, task
                for future in wait(running, _CTRL_C_SECONDS, FIRST_COMPLETED).done:
                    worker, task = running.pop(future)
                    idle.append(worker)
                    yield task, future.result()
        finally:
            for worker in workers:
                threads.submit(worker.close)


def _call_worker(worker: Worker, work: Work, task: Task, memory_share: int | None) -> list[JobOutcome]:
    try:
        return worker.call(_work_until_terminated, work, task, memory_share, seconds=TIME_LIMIT)
    except TimeoutError:
        return failures(task, _STUCK)
    except (BrokenProcessPool, SystemExit):
        if memory_share is not None:
            return []  # the other workers may have taken the memory, so it is tried again
        return failures(task, _DIED)


def _prepare_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl+C
    warnings.simplefilter("ignore", RadarDataWarning)  # the outcomes carry them
    for name in _UNUSED_LIBRARIES:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]


def _work_until_terminated(work: Work, task: Task, memory_share: int | None) -> list[JobOutcome]:
    """Let SIGTERM end the work by an exception, so that a half-written file is removed."""
    signal.signal(signal.SIGTERM, _exit_silently)
    try:
        return work(task, memory_share)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # loky would wait for ever for a half-sent answer


def _exit_silently(*_: object) -> None:
    """The exit may be raised inside a finalizer or a library's callback, and Python would print it there."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    sys.exit()


def run_on_cluster(
    work: Work, tasks: Iterable[Task], at_once: int | None, address: str, remark: Callable[[str], None]
) -> Generator[JobOutcome]:
    """Yield the outcomes of each task as it ends. `remark` is called with messages about the cluster."""
    try:
        import distributed
    except ImportError as error:
        raise RadarDataError(
            "A cluster needs Dask, which is not installed. Install Ringfold with its extra: "
            'pip install ".[cluster]"'
        ) from error
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise RadarDataError(
            f"No Dask scheduler answers at {address!r} ({error}). "
            "Give the address that `dask scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from error
    with client:
        if not client.nthreads():
            remark("The cluster has no workers yet. Waiting for one to join.")
        crashed = yield from _run_on_client(client, work, tasks, at_once or MOST_AT_ONCE)
        # A file that crashes a worker takes the tasks in its other threads with it. Alone, it takes none.
        for task in (yield from _run_on_client(client, work, crashed, 1)):
            yield from failures(task, _DIED)


def _run_on_client(
    client: Any, work: Work, tasks: Iterable[Task], at_once: int
) -> Generator[JobOutcome, None, list[Task]]:
    """Yield the outcomes of each task as it ends, and return the tasks whose workers died."""
    import distributed

    waiting = iter(tasks)
    sent = {}
    crashed = []
    completed = distributed.as_completed(loop=client.loop)

    def send(count: int) -> None:
        for task in islice(waiting, count):
            future = client.submit(work, task, None, pure=False)
            sent[future] = task
            completed.add(future)

    send(at_once)
    for future in completed:
        if future.cancelled() or client.status != "running":
            raise RadarDataError(
                "The Dask scheduler has gone, or dropped the work. Check that it runs, with Ringfold "
                "installed, and run the same command again: finished files are skipped."
            )
        task = sent.pop(future)
        try:
            outcomes = future.result()
        except distributed.KilledWorker:
            outcomes = []
            crashed.append(task)
        except Exception as error:  # the work raises nothing, so this is an error of the cluster
            outcomes = failures(
                task,
                f"The cluster could not do it ({type(error).__name__}: {str(error)[:160]}). "
                "Check that its machines have this version of Ringfold, and enough memory.",
            )
        yield from outcomes
        send(1)
    return crashed
