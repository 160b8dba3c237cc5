"""A room of visitors on one `ringfold serve`, each a real Chromium page with a file of its own.

    python -m tests.benchmarks.room [--visitors 50] [--memory 2GB] [--processes 1] [--file RADAR_FILE]

The browsers share this computer's cores with the server, so waiting times are longer than in a real
room. The server's own CPU time is given beside them.
"""

import argparse
import csv
import io
import os
import re
import shutil
import statistics
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import sync_playwright

import core
from tests.dashboard.driving import MODEL, Visitor, launch
from tests.dashboard.server.servers import ringfold_serve
from tests.dashboard.server.uploads import offer, save_large_volume

SETTLING = 45  # s: a session's grace, and then the handing back of its memory
AT_ONCE = 10  # browsers that start together: more would only wait for this computer's cores
CHANGE_RING = f"""async (slider, key) => {{
    const ring = {MODEL}("ring"), before = ring.data.measured, start = performance.now()
    slider.dispatchEvent(new KeyboardEvent("keydown", {{key}}))
    while (ring.data.measured === before) await new Promise(wake => setTimeout(wake, 2))
    return performance.now() - start
}}"""


def row(what, figure):
    print(f"| {what} | {figure} |", flush=True)


def memory(server):
    """Count the pages that the server's processes share only once, where the system can tell."""
    uses = [process.memory_full_info() for process in server.processes]
    return f"{sum(getattr(use, 'pss', use.rss) for use in uses) / 1e6:,.0f} MB"


def watch_peak(server, peak):
    while server.process.is_running():
        with suppress(psutil.Error):
            peak[0] = max(peak[0], sum(process.memory_info().rss for process in server.processes))
        time.sleep(0.2)


@contextmanager
def timed(server, what):
    def cpu():
        return sum(sum(process.cpu_times()[:2]) for process in server.processes)

    start, used = time.perf_counter(), cpu()
    yield
    row(what, f"{time.perf_counter() - start:.1f} s, with {cpu() - used:.1f} s of server CPU")


def change_ring(visitor, turn=0):
    return visitor.slider("Ring (km)").evaluate(CHANGE_RING, "ArrowRight" if turn % 2 else "ArrowLeft")


def spread(times):
    return f"median {statistics.median(times):.0f} ms, worst {max(times):.0f} ms, of {len(times)}"


def own_file(folder, number, real):
    """Return a visitor's file, and the Nyquist velocity that tells it from the others, if it is synthetic."""
    path = folder / f"visitor-{number}.nc"
    if real:
        return shutil.copy(real, path), None
    nyquist = 12 + number / 4
    core.save(core.refold(core.example("typhoon-twice"), nyquist), path)
    return path, nyquist


def has_own_data(visitor, path, nyquist):
    first = next(csv.DictReader(io.StringIO(visitor.download("Ring (CSV)")[1].decode())))
    return first["source"] == path.name and nyquist in (None, float(first["nyquist_m_s"]))


def fill(server, browser, files):
    room = []
    with timed(server, f"{len(files)} visitors open the page, {AT_ONCE} at a time"):
        for start in range(0, len(files), AT_ONCE):
            room += [Visitor(browser, server.url, wait=False) for _ in files[start : start + AT_ONCE]]
            for visitor in room[start:]:
                visitor.sees("% unfolded")
    row("Memory, all on the example", memory(server))

    with timed(server, f"All upload {files[0][0].stat().st_size / 1e6:.1f} MB at once, and see their result"):
        for visitor, (path, _) in zip(room, files, strict=True):
            offer(visitor, path)
        for visitor, (path, _) in zip(room, files, strict=True):
            visitor.sees(f"{path.name} · ")
    row("Memory, each on their own file", memory(server))
    return room


def disturb(room, large, bad):
    heavy, unlucky, bystander = room[-3:]
    change_ring(bystander, 1)
    offer(heavy, large)
    offer(unlucky, bad)
    times, ended = [], heavy.page.get_by_text(re.compile(f"{large.name} (·|could not)"))
    while not times or not ended.count():
        times.append(change_ring(bystander, len(times)))
        time.sleep(0.3)
    unlucky.sees("could not be opened")
    row(f"The same, while others upload {large.stat().st_size / 1e6:.0f} MB and a bad file", spread(times))
    row("That large file", "refused" if "could not" in ended.first.inner_text() else "served")


def visit(server, browser, files, large, bad):
    """Fill the room, use it and empty it."""
    room = fill(server, browser, files)
    own, times = 0, []
    for visitor, file in zip(room, files, strict=True):
        own += has_own_data(visitor, *file)
        times.append(change_ring(visitor))
    row("Memory, after each has come back to their result", memory(server))
    row("Downloads that hold the visitor's own data", f"{own} of {len(room)}")
    row("A change of ring, one visitor at a time", spread(times))
    disturb(room, large, bad)
    with timed(server, "A visitor reloads, and sees their file again"):
        room[-1].page.reload()
        room[-1].sees(f"{files[-1][0].name} · ")
    row("Errors in the browsers", sum(len(visitor.complaints) for visitor in room))

    kept = sum(path.stat().st_size for path in [large, *(path for path, _ in files)])
    for visitor in room:
        visitor.context.close()
    time.sleep(SETTLING)
    row(f"Memory, {SETTLING} s after all have left", memory(server))
    row("Of that, uploads kept for their return", f"at most {kept / 1e6:,.0f} MB")
    return own == len(room)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--visitors", type=int, default=50, help="3 or more")
    parser.add_argument("--memory", default="2GB", help="the server's --memory")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=1, help="fill the room again, to show any leak")
    parser.add_argument("--file", type=Path, help="a radar file for all to upload, not a synthetic typhoon")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder, browser = Path(name), launch(playwright)
        files = [own_file(folder, number, options.file) for number in range(options.visitors)]
        large, bad = save_large_volume(folder / "large.nc", sweeps=105), folder / "bad.nc"
        bad.write_bytes(np.random.default_rng(0).bytes(5_000_000))
        # An allowed origin turns on compression, as in a real room.
        serving = ["--processes", str(options.processes), "--allow-origin", "localhost"]
        serving += ["--memory", options.memory]
        with ringfold_serve(folder, *serving) as server:
            print(f"{os.cpu_count()} cores, {options.processes} server processes, --memory {options.memory}")
            print("\n| | |\n| --- | --- |")
            Visitor(browser, server.url).context.close()
            row("Memory, before the room fills", memory(server))
            peak = [0]
            threading.Thread(target=watch_peak, args=(server, peak), daemon=True).start()
            private = [visit(server, browser, files, large, bad) for _ in range(options.rounds)]
            row("Memory, at its highest", f"{peak[0] / 1e6:,.0f} MB")
            row("Tracebacks in the server's log", server.log.read_text().count("Traceback"))
    raise SystemExit(0 if all(private) else "A visitor got data that was not their own.")


if __name__ == "__main__":
    main()
