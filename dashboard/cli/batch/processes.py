"""Doing jobs in processes on this machine, as many at once as its cores and memory allow.

Even one job at a time goes to a process of its own, so that a file which crashes or hangs the HDF5
library, or exhausts the memory, costs that file alone. The standard pools give up all their work when a
worker dies.
"""

import math
import multiprocessing
import signal
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from core.errors import RadarDataWarning
from core.io.limits import footprint, machine
from dashboard.cli.batch import compiling
from dashboard.cli.batch.jobs import Job, Report, Status, Work
from dashboard.cli.batch.work import do

PATIENCE = 900.0  # seconds for one file, where a large volume takes a few
A_WORKER = 400 * 10**6  # bytes of a process before it has a volume: the libraries and the compiler
_MOST_WORKERS = 60  # Windows waits on no more pipes at once
_MOST_COMPILERS = 4  # with the workers; more would wait for the longest loop
_CONTEXT = multiprocessing.get_context("spawn")
_GRACE = 3.0  # seconds for a worker to remove its half-written file
_DIED = "The process that worked on it died: the file is damaged, or memory ran out (then lower --jobs)."
_STUCK = "Work on it did not end, and was stopped. The file is probably damaged: fetch it again."


class _Worker:
    def __init__(self, taken: Any) -> None:
        self.pipe, far_end = _CONTEXT.Pipe()
        self._process = _started(_serve, far_end, taken)
        far_end.close()

    def begin(self, work: Work, job: Job) -> None:
        self.job, self.need = job, 0
        self.send((work, job))

    def send(self, message: object) -> None:
        self.deadline = time.monotonic() + PATIENCE
        with suppress(OSError):  # a dead worker shows when its answer is read
            self.pipe.send(message)

    def answer(self) -> Report | int:
        """Return the report that is due, or the bytes that are asked for. With neither, stop and say why."""
        cause = _DIED
        with suppress(EOFError, OSError):
            if self.pipe.poll():
                return self.pipe.recv()
            cause = _STUCK
        self.stop()
        return Report(self.job.source, Status.FAILED, cause)

    def stop(self) -> None:
        self.pipe.close()
        self._process.terminate()
        self._process.join(_GRACE)
        self._process.kill()
        self._process.join()


def run_here(jobs: Iterable[Job], at_once: int | None = None, work: Work = do) -> Generator[Report]:
    """Yield a report for each job as it ends. Closing the generator stops the workers.

    Once a worker has read a volume's headers, it waits until that volume fits beside those at work.
    """
    waiting, memory = deque(jobs), machine.shared_memory()
    at_once = min(at_once or usual_count(memory), len(waiting))
    busy: list[_Worker] = []
    idle: list[_Worker] = []
    asking: deque[tuple[_Worker, int]] = deque()
    cold = work is do and any(job.options.method == "robust" for job in waiting) and compiling.is_needed()
    taken = _CONTEXT.Value("i", 0) if cold else None
    spare = min(usual_count(memory), _MOST_COMPILERS) - at_once if cold else 0
    compilers = [_started(compiling.take_share, taken) for _ in range(spare)]
    try:
        while waiting or busy:
            while waiting and len(busy) < at_once:
                busy.append(idle.pop() if idle else _Worker(taken))
                busy[-1].begin(work, waiting.popleft())
            _admit(asking, busy, memory - at_once * A_WORKER)
            worker = _next_to_answer([one for one in busy if one.deadline < math.inf])
            answer = worker.answer()
            worker.need = 0
            if isinstance(answer, int):
                worker.deadline = math.inf
                asking.append((worker, answer))
                continue
            busy.remove(worker)
            if not worker.pipe.closed:
                idle.append(worker)
            yield answer
    finally:
        for worker in (*idle, *busy):
            worker.stop()
        for compiler in compilers:
            compiler.kill()
            compiler.join()


def usual_count(memory: int) -> int:
    """Return a worker for each core, as long as they leave half of `memory` to the volumes."""
    return max(min(machine.cores(), memory // (2 * A_WORKER), _MOST_WORKERS), 1)


def _admit(asking: deque[tuple[_Worker, int]], busy: list[_Worker], room: int) -> None:
    """Let volumes in, in turn. One that is alone always is, since it refuses itself if it cannot fit."""
    while asking:
        taken = sum(worker.need for worker in busy)
        if taken and taken + asking[0][1] > room:
            return
        worker, need = asking.popleft()
        worker.need = need
        worker.send(None)


def _next_to_answer(workers: list[_Worker]) -> _Worker:
    due = min(workers, key=lambda worker: worker.deadline)
    ready = wait([worker.pipe for worker in workers], max(due.deadline - time.monotonic(), 0))
    return next((worker for worker in workers if worker.pipe in ready), due)


def _started(target: Callable[..., None], *arguments: object) -> BaseProcess:
    process = _CONTEXT.Process(target=target, args=arguments, daemon=True)
    with _deaf_to_ctrl_c():
        process.start()
    return process


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process started meanwhile inherits this, and so prints no traceback while it is still importing."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # whose own start would undo the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(pipe: Connection, taken: Any) -> None:
    def take_turn(need: int) -> None:
        pipe.send(int(need))
        pipe.recv()

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the parent's business
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    warnings.simplefilter("ignore", RadarDataWarning)  # the reports carry them
    footprint.take_turns(take_turn)
    with suppress(EOFError, OSError):  # the parent has gone
        while True:
            work, job = pipe.recv()
            pipe.send(work(job) if taken is None else do(job, lambda: compiling.take_share(taken)))
