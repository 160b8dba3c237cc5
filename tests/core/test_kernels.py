"""Kernels are cached, also where the package's own folder cannot be written."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from core.kernels import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache folder in the Linux way")
@pytest.mark.parametrize(("user_cache", "second_run"), [("cache", "42 1"), ("__pycache__/cache", "42 0")])
def test_a_read_only_install_caches_in_the_users_folder_or_does_without(tmp_path, user_cache, second_run):
    (tmp_path / "module.py").write_text(KERNEL)
    (tmp_path / "__pycache__").touch()  # a file in its place stops even root from writing there
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / user_cache), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, str(tmp_path / "module.py")]
    printed = [subprocess.check_output(command, env=environment, text=True).strip() for _ in range(2)]
    assert printed == ["42 0", second_run]


CALLEE = """
from core.kernels import kernel
from constants import STEP

@kernel
def moved(x):
    return x + STEP
"""
CALLER = """
from core.kernels import kernel
from callee import moved

@kernel
def twice(x):
    return moved(moved(x))

print(twice(0), sum(twice.stats.cache_hits.values()))
"""


@pytest.fixture
def run_caller(tmp_path):
    for name, source in {"constants": "STEP = 1", "callee": CALLEE, "caller": CALLER}.items():
        (tmp_path / f"{name}.py").write_text(source)
    command = [sys.executable, "-B", str(tmp_path / "caller.py")]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    return lambda: subprocess.check_output(command, env=environment, text=True).strip()


def test_a_change_in_another_file_never_runs_old_code(tmp_path, run_caller):
    assert [run_caller(), run_caller()] == ["2 0", "2 1"]
    (tmp_path / "callee.py").write_text(CALLEE.replace("x + STEP", "x - STEP"))
    assert run_caller() == "-2 0"
    (tmp_path / "constants.py").write_text("STEP = 5")
    assert run_caller() == "-10 0"


def test_a_damaged_cache_costs_one_compilation(tmp_path, run_caller):
    run_caller()
    for path in (tmp_path / "cache").rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert [run_caller(), run_caller()] == ["2 0", "2 1"]


def test_a_cache_that_can_be_neither_read_nor_written_costs_only_time(tmp_path, run_caller):
    run_caller()
    for path in list((tmp_path / "cache").rglob("*.nb?")):
        path.unlink()
        path.mkdir()
    assert run_caller() == "2 0"
