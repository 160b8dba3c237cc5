"""How much memory a volume needs, and how much memory and how many cores the machine has.

The command line imports this before it starts work, so every library is imported where it is used.
"""

import math
import re
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from core.errors import RadarDataError

if TYPE_CHECKING:
    import xarray as xr

Shape = tuple[int, int, int]  # of a sweep: rays, gates and moments

# Bytes, fitted to measured peaks: tests/benchmarks/memory.py compares them.
PER_VALUE = 8  # of any moment: as float32, and in the saved file
_PER_GATE = 30  # the result's fields, and what the method keeps of each sweep
_PER_ACTIVE_GATE = 60  # of the sweeps that are being dealiased
_PER_ACTIVE_VALUE = 6  # of the sweep that is being decoded or packed
_PER_SWEEP = 200_000
_PER_RAY = 500

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
# For cgroups 2 and 1: the limit, the use, and the part of the use that is only cached files.
_CGROUP_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
)
_UNTOUCHED = 400 * 10**6  # bytes of address space that threads and the compiler reserve, and never fill
_SIZE = re.compile(r"(\d{1,15}(?:[.,]\d{1,9})?|[.,]\d{1,9}) ?([kmgt]i?)(?:b|bytes?|o)?")


def estimate(shapes: Sequence[Shape]) -> int:
    """Return the bytes that reading, dealiasing and saving sweeps of these shapes take at most."""
    from core.threads import CORES

    sizes = sorted((rays * gates for rays, gates, _ in shapes), reverse=True)
    values = [math.prod(shape) for shape in shapes]
    return (
        PER_VALUE * sum(values)
        + _PER_GATE * sum(sizes)
        + _PER_ACTIVE_GATE * sum(sizes[: 2 * CORES + 1])
        + _PER_ACTIVE_VALUE * max(values, default=0)
        + sum(_PER_SWEEP + _PER_RAY * rays for rays, _, _ in shapes)
    )


def needed(tree: "xr.DataTree") -> int:
    """Return the `estimate` for a volume that is already open. Its own arrays are included."""
    from core.sweep.fields import moment_fields

    sweeps = [[node.variables[name] for name in moment_fields(node)] for node in tree.subtree]
    return estimate([(one[0].shape[0], one[0].shape[1], len(one)) for one in sweeps if one])


def cores() -> int:
    """Return how many processes can work at once, within a container's quota. This imports Dask."""
    from dask.system import cpu_count

    return int(cpu_count())


def total_memory() -> int:
    """Return the bytes that the machine has, or that a container or batch system grants."""
    import psutil

    return min([psutil.virtual_memory().total, *(limit for limit, _ in _cgroup_memory())])


def shared_memory() -> int:
    """Return the bytes that this process and its child processes may still take together."""
    import psutil

    return max(min([psutil.virtual_memory().available, *(free for _, free in _cgroup_memory())]), 0)


def free_memory() -> int:
    """Return the bytes that this process may still take, within ``ulimit -v`` and ``ulimit -d`` too."""
    free = shared_memory()
    if sys.platform == "linux":  # no other system enforces them
        import resource

        import psutil

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                free = min(free, max(limit - taken - _UNTOUCHED, (limit - taken) // 2, 0))
    return free


def _cgroup_memory() -> Iterator[tuple[int, int]]:
    """Yield the limit and the free bytes of this process's control group, and of each group above it."""
    lines = _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers or "memory" in controllers.split(","):
            own = Path(path.lstrip("/"))
            for group in (_CGROUPS / controllers / folder for folder in (own, *own.parents)):
                for limit_file, use_file, cached in _CGROUP_FILES:
                    with suppress(OSError, ValueError):  # no such file, or "max"
                        limit = int((group / limit_file).read_text())
                        stat = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
                        cache = sum(int(stat.get(key, 0)) for key in cached)
                        yield limit, limit - int((group / use_file).read_text()) + cache


def format_size(size: float) -> str:
    """Write a number of bytes in MB or GB."""
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def parse_size(text: str) -> int:
    """Read an amount of memory into bytes. It must have a unit, and a GB is 1000 MB.

    Examples
    --------
    >>> parse_size("1,5 GB")
    1500000000
    """
    from dask.utils import parse_bytes

    found = _SIZE.fullmatch(" ".join(unicodedata.normalize("NFKC", text).lower().split()))
    if not found or not (size := parse_bytes(f"{found[1].replace(',', '.')}{found[2]}b")):
        raise RadarDataError(f"“{text.strip()[:40]}” is not an amount of memory. Type it as 2GB or 500MB.")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", found[1]):
        raise RadarDataError(f"“{text.strip()}” could be read in two ways. Type it as 1500MB or 1.5GB.")
    return size
