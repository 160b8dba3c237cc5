"""Score the mark of sweeps to check on whole cases, and the robust method on pieces cut from them.

    python -m tests.benchmarks.accuracy CASES... [--seed N] [--no-peers]

A case is an .npz file with ``elevations`` and, for each sweep i, ``truth{i}`` (int16 in cm/s,
-32768 for no data), ``scored{i}``, ``azimuth{i}`` and ``range{i}``. Any other file is read as
a radar file, and its truth is our own result where that is smooth and sure.
The peers are scored too if they are installed: pip install radarx region-dealias.
"""

import argparse
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter, uniform_filter

import core
from core.explore.folding import fold
from core.explore.summary import sweep_summary

WHOLE_AT = (8.0, 12.0, 16.0, 26.0)
PIECES_AT = (7.0, 9.0, 10.0, 13.0, 15.0, 19.0, 24.0)
CUTS = ("one sweep", "sector", "sector, one sweep", "far only", "cells", "cells, one sweep")
DRAWS = 3
FEWEST_SCORED = 1500


def sweep_of(truth, scored, azimuth, ranges, elevation):
    gates = ("azimuth", "range")
    return xr.Dataset(
        {"truth": (gates, truth), "scored": (gates, scored), "sweep_fixed_angle": elevation},
        {"azimuth": azimuth, "range": ranges, "elevation": ("azimuth", np.full(len(azimuth), elevation))},
    )


def load_case(path):
    with np.load(path) as case:
        return [
            sweep_of(
                np.where(case[f"truth{i}"] == -32768, np.nan, case[f"truth{i}"] / 100),
                *(case[f"{part}{i}"] for part in ("scored", "azimuth", "range")),
                float(elevation),
            )
            for i, elevation in enumerate(case["elevations"])
        ]


def load_radar(path):
    sweeps = []
    for sweep in core.dealias(core.open_radar(path)).children.values():
        if "VRADDH" in sweep:
            truth = sweep["VRADDH"].values
            cover = uniform_filter(np.isfinite(truth).astype(float), 5)
            mean = uniform_filter(np.nan_to_num(truth), 5) / np.maximum(cover, 0.01)
            scored = (cover > 0.5) & (np.abs(truth - mean) < 3) & (sweep["VRADDH_CONFIDENCE"].values > 0.5)
            angles = sweep["azimuth"].values, sweep["range"].values, float(sweep["elevation"].median())
            sweeps.append(sweep_of(truth, scored, *angles))
    return sweeps


def cut(sweeps, kind, rng):
    """Return up to three of the sweeps, cut down, turned, and perhaps with the sign flipped."""
    chosen = sorted(rng.permutation(len(sweeps))[: 1 if "one sweep" in kind else 3])
    start, width, nearest, turn = rng.uniform([0, 60, 15e3, 0], [360, 180, 50e3, 360])
    blobs, sign = gaussian_filter(rng.normal(size=(256, 256)), 4, mode="wrap"), rng.choice([-1, 1])
    pieces = []
    for sweep in (sweeps[i] for i in chosen):
        if "sector" in kind:
            sweep = sweep.isel(azimuth=((sweep["azimuth"] - start) % 360 < width).values)
        angle, ranges = np.radians(sweep["azimuth"].values)[:, None], sweep["range"].values
        kept = np.ones(sweep["truth"].shape, bool) & (ranges > nearest if "far" in kind else True)
        if "cells" in kind:
            x, y = ((ranges / 2000 * part(angle)).astype(int) % 256 for part in (np.sin, np.cos))
            kept = blobs[x, y] > 0.35 * blobs.std()
        sweep = sweep.assign(truth=sign * sweep["truth"].where(kept), scored=sweep["scored"] & kept)
        sweep = sweep.assign_coords(azimuth=(sweep["azimuth"] + turn) % 360)
        if sweep["scored"].sum() >= FEWEST_SCORED:
            first = start + turn if "sector" in kind else 0
            sweep = sweep.isel(azimuth=np.argsort((sweep["azimuth"].values - first) % 360, kind="stable"))
            pieces.append(sweep.assign(sweep_mode="sector" if "sector" in kind else "azimuth_surveillance"))
    return pieces


def folded(sweeps, nyquist):
    nodes = {"/": xr.Dataset(coords={"latitude": 0.0, "longitude": 0.0, "altitude": 0.0})}
    for i, sweep in enumerate(sweeps):
        measured = sweep["truth"].dims, fold(sweep["truth"].values, nyquist), {"units": "m s-1"}
        nodes[f"sweep_{i}"] = sweep.drop_vars(["truth", "scored"]).assign(
            VRADH=measured, nyquist_velocity=nyquist
        )
    return xr.DataTree.from_dict(nodes)


def ours(tree):
    return [sweep["VRADDH"].values for sweep in core.dealias(tree).children.values()]


def radarx(tree):
    from radarx.retrieve.dealias import dealias_velocity

    return [sweep["VRADH_dealiased"].values for sweep in dealias_velocity(tree).children.values()]


def region_dealias(tree):
    from region_dealias import sweep_folds

    answers = []
    for sweep in tree.children.values():
        v, nyquist = sweep["VRADH"].values, float(sweep["nyquist_velocity"])
        closed = sweep["sweep_mode"].item() != "sector"
        folds = sweep_folds(np.nan_to_num(v), np.isnan(v), nyquist=nyquist, rays_wrap_around=closed)
        answers.append(v + 2 * nyquist * folds)
    return answers


def misses(sweeps, answers):
    """Return, for each scored gate, whether it is wrong."""
    pairs = zip(sweeps, answers, strict=True)
    return np.concatenate([~(abs(a - s["truth"].values) < 1)[s["scored"].values] for s, a in pairs])


def doubt(sweeps, nyquist):
    """Return the counts of right and wrong gates (rows) that are sure and doubtful (columns)."""
    result = list(core.dealias(folded(sweeps, nyquist)).children.values())
    wrong = misses(sweeps, [sweep["VRADDH"].values for sweep in result])
    pairs = zip(sweeps, result, strict=True)
    doubtful = np.concatenate([r["VRADDH_CONFIDENCE"].values[s["scored"].values] < 0.5 for s, r in pairs])
    return np.bincount(2 * wrong + doubtful, minlength=4).reshape(2, 2)


def marks(sweeps, nyquist):
    """Return the counts of good sweeps and those over 1 % wrong (rows), without and with a mark (columns)."""
    result, stages = core.dealias_with_stages(folded(sweeps, nyquist))
    counts = np.zeros((2, 2), int)
    for sweep, (name, got) in zip(sweeps, result.children.items(), strict=True):
        bad = misses([sweep], [got["VRADDH"].values]).mean() > 0.01
        counts[int(bad), int(sweep_summary(got, stages[name].level_known).needs_look)] += 1
    return counts


def show_doubt(label, counts):
    right, wrong = 100 * counts[:, 1] / np.maximum(counts.sum(axis=1), 1)
    print(f"{label}: {wrong:.1f} % of the wrong gates and {right:.1f} % of the right ones are doubtful")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", type=Path, nargs="+")
    parser.add_argument("--seed", type=int, default=2003)
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    cases = [load_case(path) if path.suffix == ".npz" else load_radar(path) for path in sorted(options.cases)]
    good, bad = sum(marks(sweeps, nyquist) for sweeps in cases for nyquist in WHOLE_AT)
    print(f"Marked: {bad[1]} of {bad.sum()} sweeps over 1 % wrong, and {good[1]} of {good.sum()} others")

    rng = np.random.default_rng(options.seed)
    peers = () if options.no_peers else (radarx, region_dealias)
    methods = [ours, *(peer for peer in peers if find_spec(peer.__name__))]
    print(f"{'mean % wrong':20}{'pieces':>7}", *(f"{method.__name__:>15}" for method in methods))
    counts, everything = 0, []
    for kind in CUTS:
        rows = []
        for sweeps in cases * DRAWS:
            piece, nyquist = cut(sweeps, kind, rng), rng.choice(PIECES_AT)
            if piece:
                rows.append([100 * misses(piece, run(folded(piece, nyquist))).mean() for run in methods])
                counts += doubt(piece, nyquist)
        everything += rows
        print(f"{kind:20}{len(rows):7}", *(f"{mean:15.2f}" for mean in np.mean(rows, axis=0)), flush=True)
    print(f"{'all':20}{len(everything):7}", *(f"{mean:15.2f}" for mean in np.mean(everything, axis=0)))
    show_doubt("Pieces", counts)


if __name__ == "__main__":
    main()
