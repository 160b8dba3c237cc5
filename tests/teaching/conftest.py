import os

import pytest
from playwright.sync_api import Error, sync_playwright

from tests.app.driving import launch


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        try:
            chromium = launch(playwright)
        except Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("no browser: install Chromium, or run `playwright install chromium`")
        yield chromium
        chromium.close()
