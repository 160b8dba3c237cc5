"""Running compiled loops on several cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

CORES = min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)


def in_parallel(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map over the items in threads, which end with the call, so that forking stays safe."""
    if min(len(items), CORES) < 2:
        return [function(item) for item in items]
    # A few threads more than cores, so that no core idles while another does the last, odd item.
    with ThreadPoolExecutor(min(len(items), 2 * CORES + 1)) as pool:
        return list(pool.map(function, items))
