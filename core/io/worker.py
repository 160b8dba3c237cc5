"""Calling a function in another process, so that a crash or a hang of the HDF5 library costs only that call.

loky starts the process. Unlike the standard pools, it does not run the user's script again to do so.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any, TypeVar

import psutil
from loky import ProcessPoolExecutor

R = TypeVar("R")

_IDLE_SECONDS = 60  # after which the process ends by itself, even if its parent was killed
_CLEAN_UP_SECONDS = 3.0  # between SIGTERM and SIGKILL, in which a call can remove a half-written file
_ENVIRONMENT = {
    "PYTHONFAULTHANDLER": "",  # the caller reports a crash, so loky need not print its traceback
    "OPENBLAS_NUM_THREADS": "1",  # its idle threads spin, and our matrices are small
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",  # bytes; loky would take a large volume for a leak, and restart
}


class Worker:
    """One process, which is started when it is needed. Close it after use.

    It does one call at a time. Another thread may close it during a call.
    """

    def __init__(self, initializer: Callable[[], None] | None = None) -> None:
        self._initializer = initializer
        self._pool = self._new_pool()
        self._lock = threading.Lock()
        self._is_closed = False
        self._process_id: Future[int] = Future()
        self._latest_call: Future[Any] | None = None

    def call(self, function: Callable[..., R], *arguments: Any, seconds: float) -> R:
        """Return what the function returns. After either error, the next call gets a new process.

        Raises
        ------
        BrokenProcessPool
            If the process died.
        TimeoutError
            If the call took longer than `seconds`.
        """
        try:
            with self._lock, _ctrl_c_blocked():
                self._process_id = self._pool.submit(os.getpid)
                call = self._latest_call = self._pool.submit(function, *arguments)
            return call.result(seconds)
        except (BrokenProcessPool, TimeoutError):
            with self._lock:
                if not self._is_closed:
                    self._stop_process()
                    self._pool = self._new_pool()
            raise

    def close(self) -> None:
        """Stop the process, even in the middle of a call."""
        with self._lock:
            self._is_closed = True
            self._stop_process()

    def _new_pool(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, initializer=self._initializer, env=_ENVIRONMENT)

    def _stop_process(self) -> None:
        if self._latest_call and not self._latest_call.done() and self._process_id.done():
            with suppress(BrokenProcessPool, psutil.NoSuchProcess):  # it has died already
                psutil.Process(self._process_id.result()).terminate()
                wait([self._latest_call], _CLEAN_UP_SECONDS)
        # loky does not wait for its queue's thread. If Python exits while that thread frees the queue's
        # semaphores, loky warns of a leak. It has no public name for the queue or the thread.
        queue = getattr(self._pool, "_call_queue", None)
        self._pool.shutdown(kill_workers=True)
        thread = getattr(queue, "_thread", None)
        if thread is not None:
            thread.join(_CLEAN_UP_SECONDS)


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """A process that is started in this block never gets Ctrl+C, so it prints no traceback for it."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # loky needs it, and starting it would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
