"""Calling a function in another process, so that a crash or a hang of the HDF5 library costs only that call.

loky starts the process. Unlike the standard pools, it does not run the user's script again to do so.
"""

from collections.abc import Callable
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from loky import ProcessPoolExecutor

R = TypeVar("R")

_IDLE_SECONDS = 60  # after which the process ends by itself, even if its parent was killed
_ENVIRONMENT = {
    "PYTHONFAULTHANDLER": "",  # the caller reports a crash, so loky need not print its traceback
    "OPENBLAS_NUM_THREADS": "1",  # its idle threads spin, and our matrices are small
}


class Worker:
    """One process, which is started when it is needed. Close it after use."""

    def __init__(self, initializer: Callable[[], None] | None = None) -> None:
        self._initializer = initializer
        self._pool = self._new_pool()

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
            return self._pool.submit(function, *arguments).result(seconds)
        except (BrokenProcessPool, TimeoutError):
            self.close()
            self._pool = self._new_pool()
            raise

    def close(self) -> None:
        """Stop the process, even in the middle of a call."""
        self._pool.shutdown(kill_workers=True)

    def _new_pool(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, initializer=self._initializer, env=_ENVIRONMENT)
