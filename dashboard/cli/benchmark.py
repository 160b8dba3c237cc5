"""The benchmark that any user can run: fold a known wind, unfold it, and count the wrong gates."""

import time
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from core import dealias
from core.explore import SYNTHETIC, example, recovery, refold
from core.io import open_radar
from core.methods import METHODS
from core.names import DEALIASED, TRUTH, Flag
from core.sweep import flagged, sweep_names

NYQUISTS = (8.0, 12.0, 16.0, 26.0)  # m/s
_ROW = "{:<16}{:>9}  {:<8}{:>9}{:>12}{:>9}"


def report(source: Path | None = None, nyquists: Sequence[float] | None = None) -> str:
    """Score both methods on the synthetic examples, or on a file's own dealiased velocity."""
    if source is None:
        volumes = {name: example(name) for name in SYNTHETIC}
        truth = "The truth is the synthetic wind."
    else:
        volumes = {"your file": dealias(open_radar(source))}
        truth = (
            "The truth is the robust method's result at the file's own Nyquist velocity, without its noise.\n"
            "That favours the robust method, and is only as good as that result."
        )
    for method in METHODS:  # compile before timing
        dealias(example("figure2"), method=method)
    lines = [_ROW.format("data", "Vn (m/s)", "method", "% wrong", "% doubtful", "seconds")]
    for name, volume in volumes.items():
        for nyquist in nyquists or NYQUISTS:
            folded = refold(volume, nyquist)
            for method in METHODS:
                lines.append(_ROW.format(name, f"{nyquist:g}", method, *_score(folded, method)))
    return "\n".join([*lines, "", f"A gate is wrong if it is in the wrong fold, or was dropped. {truth}"])


def _score(folded: xr.DataTree, method: str) -> tuple[str, str, str]:
    """Return the last three cells of a row: % wrong, % doubtful and seconds."""
    start = time.perf_counter()
    result = dealias(folded, method=method)
    seconds = time.perf_counter() - start
    gates = wrong = doubtful = 0
    for name in sweep_names(result):
        sweep = result[name].to_dataset()
        if TRUTH in sweep and DEALIASED in sweep:
            found = recovery(sweep)
            gates += found.gates
            wrong += found.wrong + found.lost
            is_scored = found.misses >= 0
            doubtful += int((flagged(sweep, Flag.DOUBTFUL) & is_scored).sum())
    if not gates:
        return "-", "-", f"{seconds:.2f}"
    doubtful_percent = f"{100 * doubtful / gates:.2f}" if method == "robust" else "-"
    return f"{100 * wrong / gates:.3f}", doubtful_percent, f"{seconds:.2f}"
