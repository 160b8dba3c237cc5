import os

import pytest
from playwright.sync_api import Error, sync_playwright

from dashboard.state.app_state import State
from tests.dashboard.driving import Visitor, launch, serving
from tests.dashboard.pages import Page


@pytest.fixture
def state():
    """A visitor's state with no page. With no event loop, its jobs run at once."""
    state = State()
    state.session.choose("figure2")
    return state


@pytest.fixture
def session(state):
    return state.session


@pytest.fixture
def view(state):
    return state.view


@pytest.fixture
def editor(state):
    return state.editor


@pytest.fixture
def page(state):
    return Page(state)


@pytest.fixture(scope="module")
def chromium():
    with sync_playwright() as playwright:
        try:
            browser = launch(playwright)
        except Error as error:
            if os.environ.get("CI"):
                raise
            pytest.skip(f"needs Chromium on the PATH, or `playwright install chromium`: {error.message[:80]}")
        yield browser


@pytest.fixture(scope="module")
def server(chromium, tmp_path_factory):
    log = tmp_path_factory.mktemp("server") / "log"
    with serving(log) as url:
        yield url
    said = log.read_text()
    assert "Traceback" not in said, said
    assert "Warning" not in said, said


@pytest.fixture
def visit(chromium, server):
    """Open the app in a new window. No window may log an error, or ask another host for anything."""
    visitors = []

    def open_window(query="", **options):
        visitors.append(Visitor(chromium, server + query, **options))
        return visitors[-1]

    yield open_window
    for visitor in visitors:
        visitor.context.close()
        assert visitor.complaints == []
