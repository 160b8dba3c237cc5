"""Running tasks: in processes on this machine, or on a Dask cluster.

Even one task at a time goes to a process of its own, so that a file which crashes or hangs the HDF5
library, or exhausts the memory, costs that task alone. The standard pools give up all their work when a
worker dies. A cluster's workers read and write the files themselves.
"""

import math
import multiprocessing
import os
import signal
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any

from core.errors import RadarDataError, RadarDataWarning
from core.io import memory
from dashboard.cli.batch import NEIGHBOURS, JobOutcome, Task, Work, failures

TIME_LIMIT = 900.0  # seconds for one volume, where a large one takes a few
WORKER_BYTES = 400 * 10**6  # of a process before it has a volume: the libraries and the compiler
MOST_WORKERS = 60 if sys.platform == "win32" else sys.maxsize  # Windows waits on 63 pipes at most
_CONTEXT = multiprocessing.get_context("spawn")
_GRACE = 3.0  # seconds for a worker to remove its half-written file
_DIED = "The process that worked on it died: the file is damaged, or memory ran out (then lower --jobs)."
_STUCK = "Work on it did not end, and was stopped. The file is probably damaged: fetch it again."
# xarray imports these if they are installed, only to check the type of an array. That takes half a second.
_UNUSED_LIBRARIES = ("dask.array", "pint")
CONNECT_SECONDS = 10
MOST_AT_ONCE = 1000  # enough to keep a large cluster busy, without flooding its scheduler


class _Worker:
    """A process. It answers a task with the outcomes, but may first ask for bytes of memory."""

    def __init__(self) -> None:
        self.pipe, far_end = _CONTEXT.Pipe()
        self._process = _CONTEXT.Process(target=_serve, args=(far_end,), daemon=True)
        with _interrupt_blocked():
            self._process.start()
        far_end.close()

    def begin(self, work: Work, task: Task) -> None:
        self.task = task
        self.send((work, task))

    def send(self, message: object, granted: int = 0) -> None:
        self.deadline, self.granted = time.monotonic() + TIME_LIMIT, granted
        with suppress(OSError):  # a dead worker shows when its answer is read
            self.pipe.send(message)

    def answer(self) -> list[JobOutcome] | int:
        """Return what the worker has sent. If that is nothing, stop it, and fail its task."""
        cause, self.deadline, self.granted = _DIED, math.inf, 0
        with suppress(EOFError, OSError):
            if self.pipe.poll():
                return self.pipe.recv()
            cause = _STUCK
        self.stop(_GRACE)
        return failures(self.task, cause)

    def stop(self, grace: float) -> None:
        self.pipe.close()
        self._process.terminate()
        self._process.join(grace)
        self._process.kill()
        self._process.join()


def run_locally(work: Work, tasks: Iterable[Task], at_once: int | None = None) -> Generator[JobOutcome]:
    """Yield the outcomes of each task as it ends. Closing the generator stops the workers.

    Once a worker has read a volume's headers, it waits until that volume fits beside those at work.
    """
    waiting, free = deque(tasks), memory.available_memory()
    count = min(at_once or usual_count(free), len(waiting), MOST_WORKERS) if len(waiting) > 1 else 1
    busy: list[_Worker] = []
    idle: list[_Worker] = []
    requests: deque[tuple[_Worker, int]] = deque()
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                busy.append(idle.pop() if idle else _Worker())
                busy[-1].begin(work, waiting.popleft())
            _grant(requests, busy, free - count * WORKER_BYTES)
            worker = _next_to_answer([one for one in busy if one.deadline < math.inf])
            answer = worker.answer()
            if isinstance(answer, int):
                requests.append((worker, answer))
                continue
            busy.remove(worker)
            if not worker.pipe.closed:
                idle.append(worker)
            yield from answer
    finally:
        for worker in (*idle, *busy):
            worker.stop(_GRACE if worker in busy else 0)


def usual_count(free: int) -> int:
    """Return a worker for each core, as long as they leave half of the free memory to the volumes."""
    return max(min(os.cpu_count() or 1, free // (2 * WORKER_BYTES)), 1)


def _grant(requests: deque[tuple[_Worker, int]], busy: list[_Worker], free: int) -> None:
    """Grant memory in order. A task that is alone always gets it, and refuses itself if it cannot fit."""
    while requests:
        taken = sum(worker.granted for worker in busy)
        if taken and taken + requests[0][1] > free:
            return
        worker, size = requests.popleft()
        worker.send(None, size)


def _next_to_answer(workers: list[_Worker]) -> _Worker:
    due = min(workers, key=lambda worker: worker.deadline)
    ready = wait([worker.pipe for worker in workers], max(due.deadline - time.monotonic(), 0))
    return next((worker for worker in workers if worker.pipe in ready), due)


@contextmanager
def _interrupt_blocked() -> Iterator[None]:
    """A process started meanwhile inherits this, so Ctrl+C prints no traceback while it is importing."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # whose own start would undo the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(pipe: Connection) -> None:
    def reserve(size: int, complete: bool) -> None:
        if complete:  # a series holds a volume's neighbours too
            pipe.send(int(size) * min(len(task), 2 * NEIGHBOURS + 1))
            pipe.recv()

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl+C
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    warnings.simplefilter("ignore", RadarDataWarning)  # the outcomes carry them
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and our matrices are small
    absent: Any = dict.fromkeys(set(_UNUSED_LIBRARIES) - set(sys.modules))
    sys.modules.update(absent)
    with suppress(EOFError, OSError):  # the parent has gone
        while True:
            work, task = pipe.recv()
            pipe.send(work(task, reserve))


def run_on_cluster(
    work: Work, tasks: Iterable[Task], at_once: int | None, address: str, remark: Callable[[str], None]
) -> Generator[JobOutcome]:
    """Yield the outcomes of each task as it ends. `remark` is given news of the cluster."""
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
        waiting, sent, ending = iter(tasks), {}, distributed.as_completed(loop=client.loop)

        def send(count: int) -> None:
            for task in islice(waiting, count):
                future = client.submit(work, task, None, pure=False)
                sent[future] = task
                ending.add(future)

        send(at_once or MOST_AT_ONCE)
        for future in ending:
            if future.cancelled() or client.status != "running":
                raise RadarDataError(
                    "The Dask scheduler has gone, or dropped the work. Check that it runs, with Ringfold "
                    "installed, and run the same command again: finished files are skipped."
                )
            yield from _outcomes(future, sent.pop(future))
            send(1)


def _outcomes(future: Any, task: Task) -> list[JobOutcome]:
    try:
        return future.result()
    except Exception as error:  # the work raises nothing, so this is the cluster's own trouble
        return failures(
            task,
            f"The cluster could not do it ({type(error).__name__}: {str(error)[:160]}). "
            "Check that its machines have this version of Ringfold, and enough memory.",
        )
