"""How much memory a volume needs, and how much the machine has.

The command line imports this before it starts work, so the large libraries are imported where they are used.
"""

import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import psutil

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

_UNTOUCHED = 400 * 10**6  # bytes of address space that threads and the compiler reserve, and never fill
_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
# For cgroups 2 and 1: the limit, the use, and the part of the use that is only cached files.
_CGROUP_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
)


class _Quota(NamedTuple):
    """The bytes that a container or a batch job is granted, and how many of them are free."""

    total: int
    free: int


def estimate(shapes: Sequence[Shape]) -> int:
    """Return the bytes that reading, dealiasing and saving sweeps of these shapes take at most."""
    from core.threads import CORES

    largest_first = sorted((rays * gates for rays, gates, _ in shapes), reverse=True)
    sweeps_at_once = 2 * CORES + 1
    values = [math.prod(shape) for shape in shapes]
    return (
        PER_VALUE * sum(values)
        + _PER_GATE * sum(largest_first)
        + _PER_ACTIVE_GATE * sum(largest_first[:sweeps_at_once])
        + _PER_ACTIVE_VALUE * max(values, default=0)
        + sum(_PER_SWEEP + _PER_RAY * rays for rays, _, _ in shapes)
    )


def sweep_shapes(tree: "xr.DataTree") -> list[Shape]:
    """Return the rays, gates and moments of each sweep of an open volume."""
    from core.sweep.fields import moment_fields

    shapes = []
    for node in tree.subtree:
        moments = moment_fields(node)
        if moments:
            rays, gates = node.variables[moments[0]].shape
            shapes.append((rays, gates, len(moments)))
    return shapes


def total_memory() -> int:
    """Return the bytes that the machine has, or that a container or batch system grants."""
    return min([psutil.virtual_memory().total, *(quota.total for quota in _quotas())])


def available_memory() -> int:
    """Return the bytes that this process and its child processes may still take together."""
    available = min([psutil.virtual_memory().available, *(quota.free for quota in _quotas())])
    return max(available, 0)


def free_memory() -> int:
    """Return the bytes that this process may still take, within ``ulimit -v`` and ``ulimit -d`` too."""
    free = available_memory()
    if sys.platform == "linux":  # no other system enforces them
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            limit, _ = resource.getrlimit(kind)
            if limit != resource.RLIM_INFINITY:
                left = limit - taken
                free = min(free, max(left - _UNTOUCHED, left // 2, 0))
    return free


def format_size(size: float) -> str:
    """Write a number of bytes in MB or GB."""
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _quotas() -> Iterator[_Quota]:
    for group in _control_groups():
        for limit_file, use_file, cached in _CGROUP_FILES:
            try:
                limit = int((group / limit_file).read_text())
                used = int((group / use_file).read_text())
                statistics = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
            except (OSError, ValueError):  # the files are of the other version, or the limit is "max"
                continue
            cache = sum(int(statistics.get(key, 0)) for key in cached)
            yield _Quota(limit, limit - used + cache)


def _control_groups() -> Iterator[Path]:
    """Yield the folder of this process's control group for memory, and of each group above it."""
    if not _MEMBERSHIP.exists():
        return
    for line in _MEMBERSHIP.read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own = Path(path.lstrip("/"))
            for folder in (own, *own.parents):
                yield _CGROUPS / controllers / folder
