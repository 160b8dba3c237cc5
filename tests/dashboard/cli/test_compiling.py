"""The first compilation, shared among processes."""

import json
import multiprocessing
import os

from core.robust import patches
from dashboard.cli.batch import compiling
from tests.dashboard.cli.loops import compiled_loops


def test_the_list_is_fresh_enough_to_save_time():
    listed, used = json.loads(compiling.LIST.read_text()), compiled_loops()
    fresh = sum(loop in used for loop in listed)
    assert fresh >= 0.75 * len(listed) > 0, "Run: python -m tests.dashboard.cli.loops"


def test_each_loop_is_taken_once_and_a_stale_one_costs_nothing(tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(patches, "spy", type("Loop", (), {"compile": seen.append}), raising=False)
    spied = [[patches.__name__, "spy", [kind]] for kind in ("int8", "bool 2 C", "float32")]
    monkeypatch.setattr(compiling, "LIST", tmp_path / "loops.json")
    compiling.LIST.write_text(json.dumps([*spied[:2], ["core.gone", "loop", []], spied[2]]))
    taken = multiprocessing.Value("i", 1)
    for _ in range(2):
        compiling.take_share(taken)
    assert [str(kind) for (kind,) in seen] == ["array(bool, 2d, C)", "float32"]


def test_it_is_needed_after_installing_and_after_an_upgrade(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling, "LIST", tmp_path / "loops.json")
    compiling.LIST.write_text(json.dumps([[patches.__name__, "loop", []]]))
    assert compiling.is_needed()
    index = tmp_path / "robust_0123" / "patches.loop-70.py312.nbi"
    index.parent.mkdir()
    index.touch()
    assert not compiling.is_needed()
    os.utime(index, (0, 0))
    assert compiling.is_needed()
