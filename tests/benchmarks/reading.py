"""Time `core.open_radar` against opening and loading the same file with xradar.

    python tests/benchmarks/reading.py FILE... [--repeats N]

xradar cannot open packed files, so they are unpacked for it beforehand, outside its time.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import xradar

import core
from core.io.sources import unpack

ENGINES = {
    "NEXRAD Level II": "nexradlevel2",
    "IRIS/Sigmet": "iris",
    "Rainbow": "rainbow",
    "GAMIC": "gamic",
    "UF": "uf",
    "Furuno": "furuno",
    "DataMet": "datamet",
    "ODIM_H5": "odim",
    "CfRadial 1": "cfradial1",
    "CfRadial 2": "cfradial2",
}


def best_seconds(work, repeats):
    """Return the shortest of several runs. One more comes first, untimed, for the imports."""
    work()
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def with_xradar(path, engine):
    with getattr(xradar.io, f"open_{engine}_datatree")(str(path)) as tree:
        tree.load()


def compare(path, folder, repeats):
    try:
        label = core.open_radar(path).attrs["ringfold_source_format"]
    except core.RadarDataError as error:
        return f"refused: {error}"
    ours = best_seconds(lambda: core.open_radar(path), repeats)
    if label not in ENGINES:
        return f"{label}: {ours:.2f} s; xradar has no reader"
    (plain := folder / f"plain_{path.stem}").write_bytes(unpack(path, 10**10).files[0].data)
    try:
        theirs = best_seconds(lambda: with_xradar(plain, ENGINES[label]), repeats)
    except Exception as error:
        return f"{label}: {ours:.2f} s; xradar fails ({type(error).__name__})"
    return f"{label}: {ours:.2f} s; xradar {theirs:.2f} s; ratio {ours / theirs:.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"xradar {xradar.__version__}, best of {args.repeats}")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for path in args.files:
            print(f"{path.name}  {compare(path, Path(folder), args.repeats)}", flush=True)


if __name__ == "__main__":
    main()
