"""The CPU time of opening a page, and of a change of ring and of sweep.

``python -m tests.benchmarks.page_cpu RADAR_FILE``. The file needs five sweeps with velocity. To compare
another checkout, run this script by its path, with that checkout as PYTHONPATH.
"""

import statistics
import sys
import tempfile
from contextlib import suppress
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from tests.benchmarks.feel import REST, timed
from tests.dashboard.driving import Visitor, launch
from tests.dashboard.server.servers import ringfold_serve

PAGES, CHANGES = 4, 16


def cpu(processes):
    """Return the milliseconds that some processes have used."""
    seconds = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            times = process.cpu_times()
            seconds += times.user + times.system
    return 1000 * seconds


def main(path):
    with (
        tempfile.TemporaryDirectory() as folder,
        ringfold_serve(Path(folder)) as server,
        sync_playwright() as playwright,
    ):
        browser = launch(playwright)
        pages = []
        for _ in range(1 + PAGES):  # the first also loads the method
            before = cpu(server.processes)
            visitor = Visitor(browser, server.url)
            visitor.page.wait_for_timeout(3 * REST)
            pages.append(cpu(server.processes) - before)
        print("| act | median time (ms) | server CPU (ms) | browser CPU (ms) |\n| --- | --- | --- | --- |")
        print(f"| opening a page | | {statistics.median(pages[1:]):.0f} | |")
        for context in browser.contexts[:-1]:
            context.close()
        visitor.upload(path.name, path.read_bytes())
        visitor.page.wait_for_timeout(15 * REST)  # the sweeps are checked, and the closed pages are freed

        chromium = [child for child in psutil.Process().children(recursive=True) if "chrom" in child.name()]
        for act, source, control, keys in (
            ("change of ring", "ring", visitor.slider("Ring (km)"), ["ArrowRight"]),
            ("change of sweep", "right image", visitor.control("Sweep"), ["ArrowDown"] * 4 + ["ArrowUp"] * 4),
        ):
            control.focus()
            server_before = cpu(server.processes)
            browser_before = cpu(chromium)
            presses = (partial(visitor.page.keyboard.press, key) for key in islice(cycle(keys), CHANGES))
            times = [timed(visitor, source, ["keydown"], press) for press in presses]
            visitor.page.wait_for_timeout(REST)
            server_ms = (cpu(server.processes) - server_before) / CHANGES
            browser_ms = (cpu(chromium) - browser_before) / CHANGES
            print(f"| {act} | {statistics.median(times):.0f} | {server_ms:.0f} | {browser_ms:.0f} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
