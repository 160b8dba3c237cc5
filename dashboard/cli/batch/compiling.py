"""Sharing the first compilation among a run's processes, which hand the loops over through Numba's cache.

A loop's types show only once those before it have run, so ``loops.json`` lists them. A stale list costs
only time. ``python -m tests.dashboard.cli.loops`` writes it anew.
"""

import gc
import json
import os
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

LIST = Path(__file__).with_name("loops.json")
_TOP = Path(__file__).parents[3]


def is_needed() -> bool:
    """Guess, without importing Numba, whether its cache lacks most of the loops."""
    loops = json.loads(LIST.read_text())
    return 2 * sum(_is_cached(module, function) for module, function, _ in loops) < len(loops)


def _is_cached(module: str, function: str) -> bool:
    source = _TOP.joinpath(*module.split(".")).with_suffix(".py")
    index, chosen = f"{source.stem}.{function}-*.nbi", os.environ.get("NUMBA_CACHE_DIR")
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")
    with suppress(OSError):
        found = [*Path(chosen or users).glob(f"{source.parent.name}_*/{index}")]
        found += [] if chosen else source.parent.glob(f"__pycache__/{index}")
        return any(path.stat().st_mtime >= source.stat().st_mtime for path in found)
    return False


def take_share(taken: Any) -> None:
    """Compile the listed loops that no other process has taken. `taken` is their shared count."""
    loops = json.loads(LIST.read_text())
    gc.disable()  # the compiler makes millions of objects, and few of them become garbage
    try:
        import_module("core.robust")
        while True:
            with taken.get_lock():
                number, taken.value = taken.value, min(taken.value + 1, len(loops))
            if number == len(loops):
                return
            module, function, types = loops[number]
            with suppress(Exception):  # the list is stale
                getattr(import_module(module), function).compile(tuple(map(type_of, types)))
    finally:
        gc.enable()


def type_of(words: str) -> Any:
    """Return Numba's type for "float32", or for an array such as "float32 2 C"."""
    from numba import types

    array: list[Any]
    name, *array = words.split()
    kind: Any = types.boolean if name == "bool" else getattr(types, name)
    if not array:
        return kind
    layout: Any = array[1]
    return types.Array(kind, int(array[0]), layout, readonly="readonly" in array)
