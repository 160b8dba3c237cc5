"""How quickly the page answers, in Chromium: ``python -m tests.benchmarks.feel RADAR_FILE``.

Each time runs from the user's act to the end of the repaint of every plot that it changes.
"""

import argparse
import statistics
import tempfile
import time
from functools import partial
from itertools import cycle, islice
from pathlib import Path

from playwright.sync_api import sync_playwright

import core
from tests.dashboard.driving import MODEL, Visitor, launch, serving

REST = 700  # ms between acts, for what follows the plots to finish

# Starts at the first of these events, or at the last chunk of an upload, and stops when the plots that
# draw the source have all been repainted after its data changed.
_STOPWATCH = f"""([source, events]) => {{
    const model = {MODEL}(source)
    const views = [...Bokeh.index.all_views()].filter(view => view.repainted && view.model.renderers.some(
        renderer => renderer.data_source === model
            || renderer.data_source?.name?.endsWith(" image") && source !== "ring"
    ))
    const once = signal => new Promise(resolve => {{
        const slot = () => {{ signal.disconnect(slot); resolve() }}
        signal.connect(slot)
    }})
    window.started = null
    const start = event => window.started ??= event.timeStamp
    for (const type of events) addEventListener(type, start, {{capture: true, once: true}})
    window.stopwatch = once(model.properties.data.change)
        .then(() => Promise.all(views.map(view => once(view.repainted))))
        .then(() => performance.now() - window.started)
}}"""
_NOTE_CHUNKS = """() => {
    const send = WebSocket.prototype.send
    WebSocket.prototype.send = function (data) {
        if ((data.byteLength ?? data.length) > 20000) window.started = performance.now()
        return send.call(this, data)
    }
}"""


def timed(visitor, source, events, act):
    visitor.page.wait_for_timeout(REST)
    visitor.page.evaluate(_STOPWATCH, [source, events])
    act()
    return visitor.page.evaluate("window.stopwatch")


def reading_time(content):
    start = time.perf_counter()
    core.open_radar(content)
    return 1000 * (time.perf_counter() - start)


def measure(visitor, path, repeats):
    content = path.read_bytes()
    reading = statistics.median(reading_time(content) for _ in range(5))
    visitor.page.evaluate(_NOTE_CHUNKS)
    uploads = []
    for count in range(max(repeats // 3, 1)):
        name = f"{count} {path.name}"
        upload = partial(visitor.offer, name, content)
        uploads.append(timed(visitor, "right image", [], upload) - reading)
        visitor.sees(f"{name} · ")
        visitor.sees("% unfolded")

    def press(control, key, source):
        control.focus()
        return timed(visitor, source, ["keydown"], partial(visitor.page.keyboard.press, key))

    def back_and_forth(there, back):
        return islice(cycle([there, there, back, back]), repeats)

    frame = visitor.frame()
    rings = [press(visitor.slider("Ring (km)"), "ArrowRight", "ring") for _ in range(repeats)]
    assert visitor.frame() == frame, "a change of ring moved the zoom"
    zooms = [
        press(visitor.button(name), "Enter", "right image") for name in back_and_forth("Zoom in", "Zoom out")
    ]
    menu = visitor.control("Sweep")
    sweeps = []
    if menu.locator("option").count() > 2:
        sweeps = [press(menu, key, "right image") for key in back_and_forth("ArrowDown", "ArrowUp")]
    return {
        "change of ring": (rings, 100),
        "change of sweep": (sweeps, 400),
        "change of zoom": (zooms, 400),
        f"end of upload to plots, less {reading:.0f} ms of reading": (uploads, 1000),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--repeats", type=int, default=15)
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(Path(folder, "log")) as url,
        sync_playwright() as playwright,
    ):
        times = measure(Visitor(launch(playwright), url), arguments.file, arguments.repeats)
    print("| act | median (ms) | slowest (ms) | runs | aim (ms) |\n| --- | --- | --- | --- | --- |")
    for act, (runs, aim) in times.items():
        if runs:
            print(f"| {act} | {statistics.median(runs):.0f} | {max(runs):.0f} | {len(runs)} | {aim} |")


if __name__ == "__main__":
    main()
