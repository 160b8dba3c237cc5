"""The loops that the robust method calls, and their types. Run it to write `loops.json` anew."""

import json
import subprocess
import sys
from contextlib import suppress
from inspect import getsource

from numba.core.dispatcher import Dispatcher

from core.robust import compile_ahead
from dashboard.cli.batch.compiling import LIST, type_of


def words_for(kind):
    if hasattr(kind, "layout"):
        return f"{kind.dtype} {kind.ndim} {kind.layout}{' readonly' * (not kind.mutable)}"
    return str(kind)


def compiled_loops():
    """The longest come first, so that the processes that share them finish together."""
    compile_ahead()
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("core.robust")]
    loops = {loop for module in modules for loop in vars(module).values() if isinstance(loop, Dispatcher)}
    found = []
    for loop in sorted(loops, key=lambda loop: (-len(getsource(loop.py_func)), loop.__name__)):
        for types in loop.signatures:
            words = [*map(words_for, types)]
            with suppress(AttributeError, ValueError):  # a type that the list cannot hold
                if tuple(map(type_of, words)) == types:
                    found.append([loop.__module__, loop.__name__, words])
    return found


if __name__ == "__main__":
    # From a warm cache, the loops that only other loops call are not loaded, and so are not listed.
    subprocess.run([sys.executable, "-c", "import core.robust; core.robust.compile_ahead()"], check=True)
    LIST.write_text("[\n" + ",\n".join(map(json.dumps, compiled_loops())) + "\n]\n")
