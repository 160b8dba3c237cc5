"""Measure how often the runner-up of `core.explain` is the truth, where the robust method is wrong.

    python -m tests.benchmarks.runner_up CASES... [--seed N]

Each case, as in `accuracy`, is folded at four Nyquist velocities. In each run that has wrong gates, some of
them are drawn at random and explained.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import core
from core.sweep.geometry import Geometry
from tests.benchmarks.accuracy import WHOLE_AT, folded, load_case

DRAWS = 20  # gates of each run
LIMITS = (0, 0.1, 1)  # % of a run's gates that are wrong


def judge(sweeps, nyquist, rng):
    """Return a run's % of wrong gates, and two shares of the drawn ones, or None if no gate is wrong.

    The first is of those whose runner-up is right. For the second, taking it must also mend more of the
    echo's gates than it spoils.
    """
    result, stages = core.dealias_with_stages(folded(sweeps, nyquist))
    missing = {}  # by sweep: the folds that each scored gate lacks
    for name, sweep in zip(stages, sweeps, strict=True):
        folds = np.rint((sweep["truth"].values - stages[name].final) / (2 * nyquist))
        missing[name] = np.where(sweep["scored"].values, folds, np.nan)
    wrong = [(name, *at) for name, folds in missing.items() for at in np.argwhere(np.abs(folds) > 0)]
    if not wrong:
        return None

    verdicts = []
    for index in rng.permutation(len(wrong))[:DRAWS]:
        name, ray, gate = wrong[index]
        why = core.explain(result[name], stages[name], *Geometry(result[name]).position(ray, gate))
        is_right = why.runner_up == missing[name][ray, gate]
        of_echo = missing[name][why.gates]
        verdicts.append((is_right, is_right and np.sum(of_echo == why.runner_up) > np.sum(of_echo == 0)))
    scored = sum(int(sweep["scored"].sum()) for sweep in sweeps)
    return 100 * len(wrong) / scored, *np.mean(verdicts, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", type=Path, nargs="+")
    parser.add_argument("--seed", type=int, default=2003)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(options.seed)
    runs = [judge(load_case(path), nyquist, rng) for path in sorted(options.cases) for nyquist in WHOLE_AT]
    table = np.array([run for run in runs if run])
    print(f"{'runs that are wrong by':36}{'runs':>5}{'right':>7}{'and mends the echo':>20}")
    for limit in LIMITS:
        _, right, mends = table[table[:, 0] > limit].T
        print(f"{f'over {limit} %':36}{right.size:5}{right.mean():7.0%}{mends.mean():20.0%}")
    _, right, mends = np.average(table, axis=0, weights=table[:, 0])
    print(f"{'any, weighted by their % wrong':36}{len(table):5}{right:7.0%}{mends:20.0%}")


if __name__ == "__main__":
    main()
