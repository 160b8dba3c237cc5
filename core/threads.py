"""Running kernels on several cores."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from dask.system import CPU_COUNT  # it knows the affinity mask and a container's quota

T = TypeVar("T")
R = TypeVar("R")

MOST_THREADS = 8
CORES = min(CPU_COUNT, MOST_THREADS)
_PREFIX = "ringfold-kernel"


def in_parallel(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map over the items in threads, which end with the call, so that forking stays safe.

    A call from one of those threads starts no more of them.
    """
    if min(len(items), CORES) < 2 or threading.current_thread().name.startswith(_PREFIX):
        return [function(item) for item in items]
    # More threads than cores, so that no core is idle while another does the last item.
    with ThreadPoolExecutor(min(len(items), 2 * CORES + 1, MOST_THREADS), _PREFIX) as pool:
        return list(pool.map(function, items))
