import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_file():
    """Find a real radar file by the start of its name, or skip the test."""

    def find(prefix):
        folder = os.environ.get("RINGFOLD_TEST_DATA")
        found = sorted(Path(folder).glob(f"{prefix}*")) if folder else []
        if not found:
            pytest.skip(f"needs {prefix}* in the folder named by RINGFOLD_TEST_DATA")
        return found[0]

    return find


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        is_heavy = {"chromium", "real_file"} & set(getattr(item, "fixturenames", ()))
        if (is_heavy or item.get_closest_marker("notebook")) and not item.get_closest_marker("quick"):
            item.add_marker("slow")
