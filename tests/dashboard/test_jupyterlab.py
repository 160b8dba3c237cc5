"""examples/app.ipynb in a real JupyterLab, whose websocket takes no message over 10 MiB."""

import json
import secrets
import shutil
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from playwright.sync_api import expect

import core
from tests.dashboard import volumes
from tests.dashboard.driving import APP, NYQUIST, Visitor
from tests.dashboard.server.servers import running, wait_for
from tests.dashboard.server.uploads import save_large_volume, upload

pytestmark = pytest.mark.notebook

NOTEBOOK = Path(__file__).parents[2] / "examples" / "app.ipynb"
PROFILE = 'Array.from(Bokeh.documents.map(doc => doc.get_model_by_name("ring")).findLast(Boolean).data.final)'


@pytest.fixture
def notebook_url(tmp_path, request):
    """Start a JupyterLab that has none of this user's settings, and asks the internet for nothing."""
    shutil.copy(NOTEBOOK, tmp_path)
    token = secrets.token_hex(16)
    options = {
        "ServerApp.ip": "127.0.0.1",
        "ServerApp.port": 0,
        "ServerApp.allow_root": True,
        "ServerApp.open_browser": False,
        "IdentityProvider.token": token,
        "LabApp.news_url": None,
        "LabApp.check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
        "LabApp.extension_manager": "readonly",
    }
    folders = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    settings = tmp_path / "CONFIG" / "lab" / "user-settings" / "@jupyterlab" / "apputils-extension"
    settings.mkdir(parents=True)
    (settings / "notification.jupyterlab-settings").write_text(json.dumps({"fetchNews": "false"}))
    theme = {"theme": getattr(request, "param", "JupyterLab Light")}
    (settings / "themes.jupyterlab-settings").write_text(json.dumps(theme))
    arguments = ["-m", "jupyterlab", *(f"--{key}={value}" for key, value in options.items())]
    with running(arguments, tmp_path, IPYTHONDIR=str(tmp_path / "ipython"), **folders) as server:
        yield f"http://127.0.0.1:{server.port}/lab/tree/{NOTEBOOK.name}?token={token}"


def run_cell(page, number):
    page.locator(".jp-CodeCell .cm-content").nth(number).click()
    page.keyboard.press("Control+Enter")


def test_a_large_upload_and_a_change_of_ring_in_jupyterlab(chromium, notebook_url, tmp_path):
    large = save_large_volume(tmp_path / "large.nc", sweeps=15)
    assert large.stat().st_size > 11 * 2**20

    visitor = Visitor(chromium, notebook_url, size=(1500, 1100), wait=False)
    expect(visitor.page.get_by_text("| Idle")).to_be_visible()
    run_cell(visitor.page, 0)
    visitor.sees("% unfolded")
    upload(visitor, large)

    visitor.slide("Ring (km)", 30.25)
    truth = core.example("typhoon-once")["sweep_0"]["VRAD_TRUE"].values[:, 60]
    visitor.page.wait_for_function(f"Math.abs({PROFILE}[0] - {truth[0]}) < 0.01")
    np.testing.assert_allclose(
        np.array(visitor.page.evaluate(PROFILE), float)[: truth.size], truth, atol=0.01
    )

    assert b",30.2500," in visitor.download("Ring (CSV)")[1]
    run_cell(visitor.page, 1)
    expect(visitor.page.get_by_text("sweep_12: largest speed 40.0 m/s")).to_be_visible()
    assert visitor.complaints == []


@pytest.mark.parametrize("notebook_url", ["JupyterLab Dark"], indirect=True)
def test_a_dark_notebook_shows_the_kernels_state_after_a_reload_and_notices_a_restart(
    chromium, notebook_url, tmp_path
):
    visitor = Visitor(chromium, notebook_url, size=(1500, 1100), wait=False)
    page = visitor.page

    def run(count):
        expect(page.get_by_text("| Idle")).to_be_visible()
        run_cell(page, 0)
        expect(page.locator(".jp-InputPrompt").get_by_text(f"[{count}]:")).to_be_visible()
        visitor.sees("% unfolded")
        expect(page.locator(".ringfold.dark")).to_be_visible()

    run(1)
    assert visitor.faint_words() == []
    run(2)
    visitor.upload("storm.nc", volumes.file(25))
    page.keyboard.press("Control+s")
    wait_for(lambda: '"execution_count": 2' in (tmp_path / NOTEBOOK.name).read_text(), "the save")
    visitor.leaves_when_asked = True  # JupyterLab may still take the notebook for unsaved
    page.reload()
    visitor.sees("storm.nc · ")
    visitor.sees("2a Reference")
    visitor.choose("Paper")
    visitor.sees("paper method")
    visitor.type(NYQUIST, "72 km/h")
    visitor.sees("Vn was typed in")
    expect(visitor.control(NYQUIST)).to_have_value("20")
    visitor.choose("Settings")
    visitor.slide("K (neighbours)", 3)
    expect(visitor.button("Restore the defaults")).to_be_enabled()
    assert [complaint for complaint in visitor.complaints if complaint.startswith("asked for")] == []
    expect(page.get_by_text("Traceback")).to_have_count(0, timeout=1)

    visitor.press("Restart the kernel")
    visitor.press("Confirm Kernel Restart")

    def says_so_to_a_user_who_comes_back():
        for label in ("Data", "Sweep"):
            visitor.control(label).hover()
        return page.get_by_text("run this cell again").is_visible()

    wait_for(says_so_to_a_user_who_comes_back, "the notice")


def test_as_an_ipywidget_which_is_how_vs_code_shows_it(chromium, notebook_url, tmp_path):
    pytest.importorskip("jupyter_bokeh")
    code = (
        "import dashboard, panel; panel.extension(inline=True)\npanel.io.notebook.ipywidget(dashboard.App())"
    )
    notebook = nbformat.read(NOTEBOOK, 4)
    notebook.cells = [nbformat.v4.new_code_cell(code)]
    nbformat.write(notebook, tmp_path / NOTEBOOK.name)
    visitor = Visitor(chromium, notebook_url, size=(1500, 1100), wait=False)
    expect(visitor.page.get_by_text("| Idle")).to_be_visible()
    run_cell(visitor.page, 0)
    visitor.sees("% unfolded")
    visitor.upload("storm.nc", volumes.file(25))
    visitor.choose("Paper")
    visitor.sees("paper method")
    content = visitor.download("Download the volume")[1]
    assert core.open_radar(content).attrs["ringfold_method"] == "paper"
    assert not volumes.error(content, "sweep_0", 25).any()
    assert visitor.complaints == []


def test_a_second_view_of_the_cell_downloads_once_and_leaves_the_first_when_closed(chromium, notebook_url):
    visitor = Visitor(chromium, notebook_url, size=(1500, 1100), wait=False)
    page, downloads = visitor.page, []
    page.on("download", lambda download: downloads.append(download.suggested_filename))
    expect(page.get_by_text("| Idle")).to_be_visible()
    run_cell(page, 0)
    visitor.sees("% unfolded")
    page.locator(".jp-CodeCell .jp-InputPrompt").first.click(button="right")
    page.get_by_text("Create New View for Cell Output").click()
    expect(visitor.button("Ring (CSV)")).to_have_count(2)
    for view in (1, 0):
        with page.expect_download():
            visitor.button("Ring (CSV)").nth(view).click()
    page.get_by_role("radio", name="Paper").last.click()
    visitor.sees("paper method")
    assert len(downloads) == 2

    tab = page.locator(".lm-TabBar-tab").filter(has_text="Output View")
    tab.locator(".lm-TabBar-tabCloseIcon").click()
    expect(tab).to_have_count(0)
    visitor.sees("paper method")
    visitor.choose("Robust")
    visitor.sees("robust method")


def test_an_upload_in_panel_preview(chromium, notebook_url, tmp_path):
    shutil.copy(APP, tmp_path)
    visitor = Visitor(chromium, "about:blank", wait=False)
    page = visitor.page
    page.route("https://**", lambda route: route.abort())  # the fonts of Preview's own first page
    page.goto(notebook_url.replace(f"lab/tree/{NOTEBOOK.name}", f"panel-preview/render/{APP.name}"))
    consent = page.get_by_text("Run", exact=True)  # which not every Panel asks for
    expect(consent.or_(page.get_by_text("% unfolded")).first).to_be_visible()
    if consent.is_visible():
        consent.click()
    visitor.sees("% unfolded")
    visitor.upload("storm.nc", volumes.file(25))
    assert not volumes.error(visitor.download("Download the volume")[1], "sweep_0", 25).any()
    visitor.context.close()


def test_a_notebook_says_what_it_is_waiting_for():
    said = []

    class Listening(NotebookClient):
        def process_message(self, message, *place):
            said.append(message["content"].get("data", {}).get("text/plain"))
            return super().process_message(message, *place)

    cell = nbformat.v4.new_code_cell("import dashboard; app = dashboard.App()")
    Listening(nbformat.v4.new_notebook(cells=[cell]), timeout=600).execute()
    lines = [line for line in said if line is not None]
    assert any("compiles" in line for line in lines)
    assert lines[-1] == ""
