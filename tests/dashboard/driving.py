"""Start the app, and use it in Chromium as a visitor would. Shared by the tests and the benchmark."""

import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import expect

APP = Path(__file__).parents[2] / "dashboard" / "app.py"
NYQUIST = "Nyquist velocity, Vn (m/s)"
PATIENCE = 120_000  # ms: the first run compiles the methods
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]

# Bokeh's own lookup by name walks the whole document each time.
MODEL = "(name => (window.found ??= {})[name] ??= Bokeh.documents[0].get_model_by_name(name))"
_VIEW = f"(name => Bokeh.index.find_one({MODEL}(name)))"
_FAINT_WORDS = """app => {
    const parts = colour => colour.match(/[\\d.]+/g).map(Number)
    const light = colour => parts(colour).slice(0, 3).map(part => (part / 255) ** 2.2)
        .reduce((sum, part, place) => sum + part * [0.2126, 0.7152, 0.0722][place], 0.05)
    const behind = node => parts(getComputedStyle(node).backgroundColor)[3] === 0
        ? behind(node.parentElement ?? node.getRootNode().host) : getComputedStyle(node).backgroundColor
    const all = root => [...root.querySelectorAll("*")]
        .flatMap(node => [node, ...node.shadowRoot ? all(node.shadowRoot) : []])
    const words = node => node.matches("select, textarea, [type=text]") ? node.value
        : [...node.childNodes].filter(child => child.nodeType === 3).map(child => child.data).join("").trim()
    const worded = all(app.shadowRoot).filter(node => node.checkVisibility() && words(node))
    if (worded.length < 20) return ["there are hardly any words"]
    return worded.filter(node => {
        const ratio = light(getComputedStyle(node).color) / light(behind(node))
        return Math.max(ratio, 1 / ratio) < 4.5
    }).map(words)
}"""
_STALL = """() => {
    const [{send}, held] = [WebSocket.prototype, []]
    WebSocket.prototype.send = function (data) { held.push([this, data]) }
    const pass = count => held.splice(0, count).forEach(([socket, data]) => send.call(socket, data))
    return {held, pass, end: () => { WebSocket.prototype.send = send; pass(Infinity) }}
}"""

expect.set_options(timeout=PATIENCE)


def launch(playwright):
    return playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@contextmanager
def serving(log, *options):
    """Run ``panel serve`` on a free port of this computer, and give the app's address."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [
        sys.executable,
        "-m",
        "panel",
        "serve",
        str(APP),
        "--address",
        "127.0.0.1",
        "--port",
        str(port),
        *options,
    ]
    with open(log, "w") as output, subprocess.Popen(command, stdout=output, stderr=output) as server:
        try:
            while "running at" not in Path(log).read_text():
                assert server.poll() is None, Path(log).read_text()
                time.sleep(0.1)
            yield f"http://localhost:{port}/app"
        finally:
            _await_goodbyes(Path(log))
            server.terminate()


def _await_goodbyes(log):
    """Let closed windows hang up first: Bokeh logs a traceback if one does so while it is shutting down."""
    for _ in range(100):
        said = log.read_text()
        if said.count("connection closed") >= said.count("connection opened"):
            return
        time.sleep(0.1)


class Visitor:
    """One browser window on the app. ``complaints`` gathers console errors and requests to other hosts."""

    def __init__(self, browser, url, size=(1366, 768), wait=True, **options):
        self.context = browser.new_context(viewport={"width": size[0], "height": size[1]}, **options)
        self.context.set_default_timeout(PATIENCE)
        self.page = page = self.context.new_page()
        self.complaints, self.leaves_when_asked = [], False
        self._host = urlsplit(url).netloc
        page.on("console", lambda message: message.type == "error" and self.complaints.append(message.text))
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.on("dialog", self._answer)
        page.on("request", self._check_host)
        page.goto(url)
        if wait:
            self.sees("% unfolded")

    def _answer(self, dialog):
        self.complaints.append(dialog.message)
        dialog.accept() if self.leaves_when_asked else dialog.dismiss()

    def _check_host(self, request):
        address = urlsplit(request.url)
        if address.scheme not in ("blob", "data") and address.netloc != self._host:
            self.complaints.append(f"asked for {request.url}")

    def sees(self, text):
        expect(
            self.page.locator(".text, [role=alert]").get_by_text(text).filter(visible=True).first
        ).to_be_visible()

    def control(self, label):
        return self.page.get_by_label(label, exact=True)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def press(self, name):
        self.button(name).click()

    def choose(self, name):
        """Press a tab, or one of a row of buttons."""
        self.page.get_by_role("radio", name=name, exact=True).click()

    def type(self, label, text):
        self.control(label).fill(text)
        self.control(label).press("Enter")

    def pick(self, label, option):
        """Choose from a menu, by an option's words. A mark after them does not matter."""
        options = self.control(label).locator("option")
        (words,) = options.filter(
            has_text=re.compile(rf"^{re.escape(option)}( ⚠| – .*)?$")
        ).all_text_contents()
        self.control(label).select_option(label=words)

    def slider(self, label):
        """Return a slider's handle, which takes the keys. Its parent widget has ``data-readout``."""
        return self.page.get_by_role("slider", name=label, exact=True)

    def readout(self, label):
        return self.page.locator(f'[data-label="{label}"]')

    def slide(self, label, value):
        """Move a slider to a value in its own unit: the ring's is km. A mouse could not hit every step."""
        self.slider(label).evaluate(
            """(handle, value) => {
                const host = handle.getRootNode().host
                const view = [...Bokeh.index.all_views()].find(view => view.el === host)
                view.model.value = value
            }""",
            value,
        )

    def offer(self, name, content, label="Drop radar files here, or browse"):
        self.control(label).set_input_files({"name": name, "mimeType": "", "buffer": content})

    def upload(self, name, content):
        self.offer(name, content)
        self.sees(f"{name} · ")
        self.sees("% unfolded")

    def correct_with(self, tool, hint):
        """Open the Correct tab and take a tool. Its hint shows that the server has it too."""
        self.choose("Correct")
        self.choose(tool)
        self.sees(hint)

    def download(self, button):
        """Press a button, and return the name and content of the file that it gives."""
        with self.page.expect_download() as arrival:
            self.press(button)
        return arrival.value.suggested_filename, Path(arrival.value.path()).read_bytes()

    def read(self, name, expression):
        """Evaluate JavaScript on the Bokeh model of this name, which it knows as ``model``."""
        return self.page.evaluate(f"name => (model => {expression})({MODEL}(name))", name)

    def until(self, name, condition):
        self.page.wait_for_function(f"name => (model => {condition})({MODEL}(name))", arg=name)

    def profile(self, column):
        return np.array(self.read("ring", f"Array.from(model.data.{column})"), float)

    def frame(self):
        self.until("left", "model.x_range.start !== 0 || model.x_range.end !== 1")  # the map is laid out
        return self.read("left", "[model.x_range, model.y_range].flatMap(range => [range.start, range.end])")

    def plot_box(self, name):
        """Return where a plot is in the window, with its axes."""
        return self.page.evaluate(f"name => {_VIEW}(name).el.getBoundingClientRect().toJSON()", name)

    def spot(self, x, y, side="right"):
        """Return where a point of a map, in km, is in the window."""
        script = f"""([name, x, y]) => {{
            const view = {_VIEW}(name), box = view.el.getBoundingClientRect()
            return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]
        }}"""
        return self.page.evaluate(script, [side, x, y])

    def click_map(self, x, y):
        self.page.mouse.click(*self.spot(x, y))

    def drag(self, *points):
        spots = [self.spot(*point) for point in points]
        self.page.mouse.move(*spots[0])
        self.page.mouse.down()
        for spot in spots[1:]:
            self.page.mouse.move(*spot, steps=4)
        self.page.mouse.up()

    @contextmanager
    def stalled(self):
        """Hold back what the page sends, and then let it all go at once, as poor Wi-Fi does.

        It gives a function that marks what is held so far. What that returns lets just so much go.
        """
        stall = self.page.evaluate_handle(_STALL)

        def mark():
            count = stall.evaluate("stall => stall.held.length")
            return lambda: stall.evaluate("(stall, count) => stall.pass(count)", count)

        yield mark
        stall.evaluate("stall => stall.end()")

    def faint_words(self):
        """Return the app's visible words whose contrast with their background is under 4.5 to 1."""
        return self.page.locator(".ringfold").last.evaluate(_FAINT_WORDS)
