"""Kernels are cached, also where the package's own folder cannot be written, and the cache is not stale."""

import ast
import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

import core

# Numba compiles these into a kernel, and does not notice when their own file changes. They are codes and
# the layout of arrays. If one must change, give it a new name, which changes every file that uses it.
SHARED_CONSTANTS = {
    "BLANK": -1, "BLANKS": 8, "MARGIN": 2, "BLOCK": 4,
    "MISSING": -1, "NOISY": -2, "UNVISITED": -3, "NOT_WIND": -1,
    "FIRST": 0, "SECOND": 1, "SHIFT": 2, "NET": 0, "PAIRS": 1, "STEP": 2, "DISPUTED": 3,
    "DOUBTFUL_BELOW": 0.5, "MOST_FOLDS": 127, "UNDETECT_BITS": 0x7FC00100,
}  # fmt: skip
SHARED_KERNELS = {"close_seams"}  # when it changes, core/paper/edges.py must change too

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


def imported_by_kernels(source):
    """Return the names that a module imports from `core` and uses inside a kernel."""
    imported, used = set(), set()
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("core"):
            imported |= {alias.asname or alias.name for alias in node.names}
        if isinstance(node, ast.FunctionDef) and "kernel" in map(ast.unparse, node.decorator_list):
            used |= {inner.id for inner in ast.walk(node) if isinstance(inner, ast.Name)}
    return (imported & used) - {"kernel"}


def test_kernels_take_only_fixed_constants_from_other_files():
    root = Path(core.__file__).parents[1]
    found = set()
    for path in root.glob("core/**/*.py"):
        for name in imported_by_kernels(path.read_text(encoding="utf-8")) - SHARED_KERNELS:
            module = importlib.import_module(".".join(path.relative_to(root).with_suffix("").parts))
            found.add((name, getattr(module, name)))
    assert ("MARGIN", 2) in found
    assert found <= set(SHARED_CONSTANTS.items())
