"""Fit the constants of the fold offset step, and judge the fit on storms that it did not see.

python -m tests.benchmarks.fit_constants FOLDER [NAME ...]

FOLDER holds cases with a true velocity (see docs/benchmarks.md). Each constant is tried at each of its
candidate values, with the others as they are in the source. Then each group of cases, which share a storm or
a day, is held out in turn: the values are chosen on the other groups, and scored on this one.
"""

import argparse
import csv
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np

from core.arrays import SweepArrays
from core.explore.folding import fold
from core.robust import method, offset, volume, wind_model
from core.robust.cells import numbered
from core.robust.grid import MARGIN
from core.sweep.angles import BLANK
from tests.benchmarks.accuracy import WHOLE_AT, load_case

MOST = 12  # fold offsets on each side of zero that are counted
CANDIDATES = {
    "STRENGTHS": (volume, [(), (0.4,), (0.4, 1.8)]),
    "BORDER": (volume, [2.0, 3.0, 4.5]),
    "LENGTH": (volume, [0.7, 0.85, 1.0]),
    "IDLE_WEIGHT": (volume, [0.1, 0.2, 0.3]),
    "GATE_ERROR": (wind_model, [7.0, 10.5, 15.0]),
    "ROUGHENING": (wind_model, [0.2, 0.35, 0.5]),
    "STEEPNESS": (wind_model, [25.0, 45.0, 70.0]),
    "TOGETHER": (offset, [80, 120, 200]),
}


def prepare(sweeps, nyquist):
    """Restore continuity, and count how many of each echo's gates would be right at each fold offset."""
    sampling, right = [], []
    total = 0
    for sweep in sweeps:
        truth, scored = sweep["truth"].values, sweep["scored"].values
        geometry = (sweep[name].values for name in ("azimuth", "elevation", "range"))
        arrays = SweepArrays.of(fold(truth, nyquist).astype("f4"), nyquist, *geometry)
        (part,) = method.make_continuous(arrays)
        grid = part.grid
        echoes, sampled = part.sampling.echoes, part.sampling.sampled
        patch, folds = (values[:, MARGIN:-MARGIN] for values in (part.patches.labels, part.patches.folds))
        gates = scored[grid.rays] & (patch >= 0) & (grid.rays != BLANK)[:, None]
        true_folds = np.rint((truth - grid.arrays.velocity)[grid.rays][gates] / (2 * nyquist))
        needed = np.clip(true_folds - folds[gates] - echoes.shifts[patch[gates]], -MOST, MOST).astype(int)
        echo = numbered(echoes, sampled, np.arange(sampled.size))[echoes.of_patch[patch[gates]]]
        counts = np.zeros((sampled.size + 1, 2 * MOST + 1))
        np.add.at(counts, (echo, needed + MOST), 1)
        sampling.append(part.sampling)
        right.append(counts[:-1])
        total += scored.sum()
    return sampling, np.concatenate(right) / total


def percent_wrong(sampling, right):
    """Return the gates that lie in an echo with a wrong fold, in % of all scored gates."""
    offsets = np.concatenate([sweep.folds for sweep in volume.offsets_of_volume(sampling, None)])
    return 100 * (right.sum() - right[np.arange(offsets.size), np.clip(offsets, -MOST, MOST) + MOST].sum())


def groups_of(folder, names):
    """Return each case's group, from dated.tsv or else from the first word of its name."""
    table = folder / "dated.tsv"
    rows = csv.DictReader(table.read_text().splitlines(), delimiter="\t") if table.exists() else []
    listed = {row["case"]: row["group"] for row in rows}
    return np.array([listed.get(name, name.split("_")[0]) for name in names])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(CANDIDATES), help="the constants to try")
    args = parser.parse_args()
    paths = sorted(args.folder.glob("*.npz"))
    groups = groups_of(args.folder, [path.stem for path in paths])
    cases = [[prepare(sweeps, nyquist) for nyquist in WHOLE_AT] for sweeps in map(load_case, paths)]

    @cache
    def wrong(case, changes):
        with ExitStack() as stack:
            for name, value in changes:
                stack.enter_context(mock.patch.object(CANDIDATES[name][0], name, value))
            return np.mean([percent_wrong(*folded) for folded in cases[case]])

    def change(name, value):
        return () if value == getattr(CANDIDATES[name][0], name) else ((name, value),)

    chosen = dict.fromkeys(groups, ())
    for name in args.names:
        values = CANDIDATES[name][1]
        table = np.array([[wrong(case, change(name, v)) for case in range(len(cases))] for v in values])
        print(
            name,
            *(f"{value}: {row.mean():.3f} %" for value, row in zip(values, table, strict=True)),
            sep="  ",
        )
        for group in chosen:
            chosen[group] += change(name, values[table[:, groups != group].mean(axis=1).argmin()])
    print(f"as in the source: {np.mean([wrong(case, ()) for case in range(len(cases))]):.3f} %")
    held_out = [wrong(case, chosen[group]) for case, group in enumerate(groups)]
    print(f"each of {len(chosen)} groups held out: {np.mean(held_out):.3f} %")


if __name__ == "__main__":
    main()
