"""Running kernels on several cores."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from dask.system import CPU_COUNT  # it knows the affinity mask and a container's quota

T = TypeVar("T")
R = TypeVar("R")

MOST_THREADS = 8  # in one call, however large the machine
CORES = min(CPU_COUNT, MOST_THREADS)
_PREFIX = "ringfold-kernel"


def in_parallel(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map over the items in threads, which end with the call, so that forking stays safe.

    A call from one of those threads starts no more of them.
    """
    is_nested = threading.current_thread().name.startswith(_PREFIX)
    if len(items) < 2 or CORES < 2 or is_nested:
        return [function(item) for item in items]
    # More threads than cores, so that no core is idle while another does the last item.
    threads = min(len(items), 2 * CORES + 1, MOST_THREADS)
    context = copy_context()  # it holds the caller's np.errstate
    with ThreadPoolExecutor(threads, _PREFIX) as pool:
        return list(pool.map(lambda item: context.copy().run(function, item), items))
