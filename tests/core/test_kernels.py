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
def test_a_read_only_install_caches_in_the_users_folder(tmp_path):
    (tmp_path / "module.py").write_text(KERNEL)
    (tmp_path / "__pycache__").touch()  # a file in its place stops even root from writing there
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, str(tmp_path / "module.py")]
    printed = [subprocess.check_output(command, env=environment, text=True).strip() for _ in range(2)]
    assert printed == ["42 0", "42 1"]
