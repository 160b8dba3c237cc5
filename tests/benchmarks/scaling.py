"""Time and memory of the robust method against the size of a sweep or a volume, and the time to compile it.

python -m tests.benchmarks.scaling
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc

import numpy as np

import core
from core import robust
from core.arrays import SweepArrays
from core.explore.folding import fold

NYQUIST = 12.0
SIZES = ((720, 1832), (1440, 2748), (2400, 5496))  # 1, 3 and 10 times a NEXRAD sweep
SWEEPS = (20, 60, 200)
FIRST_CALL = (
    "import time, core; tree = core.example('typhoon-twice'); run = core.dealias;"
    "start = time.perf_counter(); run(tree); print(time.perf_counter() - start)"
)


def measure(kind, rays, gates):
    rng, azimuth = np.random.default_rng(0), np.linspace(0, 360, rays, endpoint=False)
    wind = 40 * np.cos(np.radians(azimuth))[:, None] + rng.normal(0, 1, (rays, gates))
    measured = fold(wind if kind == "wind" else rng.uniform(-NYQUIST, NYQUIST, wind.shape), NYQUIST)
    arguments = measured, NYQUIST, azimuth, np.linspace(2e3, 460e3, gates)
    times = []
    for _ in range(3):
        start = time.perf_counter()
        core.dealias_sweep(*arguments)
        times.append(time.perf_counter() - start)
    tracemalloc.start()
    core.dealias_sweep(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak


def measure_volume(count):
    """Return the processor time for so many sweeps of 360 x 500 gates."""
    rng, azimuth, ranges = np.random.default_rng(0), np.arange(360.0), 250.0 * np.arange(1, 501)
    wind = 40 * np.cos(np.radians(azimuth))[:, None] + rng.normal(0, 1, (360, 500))
    volume = [
        SweepArrays.of(fold(wind * np.cos(np.radians(angle)), NYQUIST), NYQUIST, azimuth, angle, ranges)
        for angle in np.linspace(0.5, 20, count)
    ]
    start = time.process_time()
    robust.unfold(volume, None)
    return time.process_time() - start


def main():
    with tempfile.TemporaryDirectory() as cache:
        for label in ("First call, compiling", "First call, from the cache"):
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            seconds = subprocess.check_output([sys.executable, "-c", FIRST_CALL], env=environment)
            print(f"{label}: {float(seconds):.1f} s")
    print(f"{'field':8}{'size':>14}{'seconds':>9}{'ns a gate':>11}{'bytes a gate':>14}")
    for kind in ("wind", "noise"):
        for rays, gates in SIZES:
            seconds, peak = np.array(measure(kind, rays, gates))
            size, count = f"{rays} x {gates}", rays * gates
            print(f"{kind:8}{size:>14}{seconds:9.2f}{1e9 * seconds / count:11.0f}{peak / count:14.0f}")
    for count in SWEEPS:
        print(f"{count} sweeps: {1000 * measure_volume(count) / count:.0f} ms of processor time each")


if __name__ == "__main__":
    main()
