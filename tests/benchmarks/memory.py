"""Compare the memory that is worked out from a volume's headers with the peak that its job really takes.

    python tests/benchmarks/memory.py [--method paper] [--format odim] FILE_OR_FOLDER...

Each volume is read, dealiased and saved in a fork of a process that has done a small one, and so has its
libraries and compiled loops. The peak is the growth of its resident memory, without the libraries' own pages.
Linux only.
"""

import argparse
import os
import pkgutil
import re
import warnings
from importlib import import_module
from pathlib import Path

import core
from core.io import formats, memory


def resident(key):
    return 1024 * int(re.search(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def job(tree, options):
    try:
        result = core.dealias(tree, method=options.method)
    except core.UnknownNyquistError:
        result = core.dealias(tree, method=options.method, nyquist=20)
    core.writers.to_bytes(result, options.format)


def measure(path, options):
    before = resident("RssAnon")
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    tree = core.open_radar(path)
    job(tree, options)
    peak, estimate = (
        resident("VmHWM") - resident("RssFile") - before,
        memory.estimate(memory.sweep_shapes(tree)),
    )
    return f"{estimate / 1e6:9.0f}{peak / 1e6:9.0f}{estimate / peak:7.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--method", default="robust")
    parser.add_argument("--format", default="cfradial1")
    options = parser.parse_args()
    warnings.simplefilter("ignore", core.RadarDataWarning)
    for module in pkgutil.walk_packages(formats.__path__, f"{formats.__name__}."):
        import_module(module.name)
    job(core.open_radar(core.writers.to_bytes(core.example("figure2"))), options)
    print(f"{'MB':<40}{'estimate':>9}{'peak':>9}{'ratio':>7}", flush=True)
    for path in options.files:
        if not os.fork():
            try:
                print(f"{path.name[:39]:<40}{measure(path, options)}", flush=True)
            except core.RadarDataError as error:
                print(f"{path.name[:39]:<40}refused: {str(error)[:50]}", flush=True)
            return
        os.wait()


if __name__ == "__main__":
    main()
