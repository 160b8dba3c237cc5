"""From a request to its answer: the calls into `core`, with no work done twice."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from core import names
from core.api import dealias, dealias_with_stages
from core.corrections import apply_corrections, withhold_doubtful
from core.explore.folding import Recovery, recovery, refold
from core.explore.summary import SweepSummary, fold_difference, sweep_summary
from core.stages import Stages
from core.sweep.gates import gate_values
from core.sweep.geometry import Geometry
from core.sweep.tree import prt_mode
from dashboard.state.request import FILE, Request


@dataclass(frozen=True, eq=False)
class ShownSweep:
    """One dealiased sweep as the user sees it: corrected, and with doubtful gates withheld if so asked."""

    name: str
    data: xr.Dataset
    stages: Stages
    other: xr.Dataset | None  # the other method's result, while the two are compared

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(self.data)

    @cached_property
    def summary(self) -> SweepSummary:
        return sweep_summary(self.data, self.stages.level_known)

    @cached_property
    def recovery(self) -> Recovery | None:
        return recovery(self.data) if names.TRUTH in self.data else None

    @cached_property
    def difference(self) -> np.ndarray | None:
        """The robust method's folds less the paper's, while the two are compared."""
        if self.other is None:
            return None
        robust_is_shown = self.data[names.DEALIASED].attrs["ringfold_method"] == "robust"
        return fold_difference(*((self.data, self.other) if robust_is_shown else (self.other, self.data)))

    @cached_property
    def farthest_gate(self) -> int:
        """The last gate with an echo, or the last of all in an empty sweep."""
        filled = np.isfinite(self.stages.measured).any(axis=0)
        return int(filled.size - 1 - filled[::-1].argmax())

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """The smallest and largest x, then y, of the radar and the echoes, in km."""
        echo = np.isfinite(self.stages.measured)
        if not echo.any():
            return self.geometry.extent
        x, y = (axis[echo] for axis in self.geometry.positions)
        left, bottom = (float(np.nanmin(axis, initial=0)) for axis in (x, y))
        right, top = (float(np.nanmax(axis, initial=0)) for axis in (x, y))
        return left, right, bottom, top

    @cached_property
    def typical_nyquist(self) -> float:
        return float(np.nanmedian(self.stages.nyquist))

    @property
    def final(self) -> np.ndarray:
        return gate_values(self.data, names.DEALIASED)


@dataclass(frozen=True, eq=False)
class Answer:
    """A request, worked out.

    Attributes
    ----------
    unfolded
        The dealiased file that serves as the truth of a refolded one.
    measured
        What the method was given: the source, or its refolded copy.
    automatic, result
        The method's result, and the same after corrections and withholding.
    other
        The other method's result, if the request compares them.
    """

    request: Request
    unfolded: xr.DataTree | None
    measured: xr.DataTree
    automatic: xr.DataTree
    result: xr.DataTree
    other: xr.DataTree | None
    sweeps: dict[str, ShownSweep]

    @cached_property
    def is_dual_prf(self) -> bool:
        return not self.request.dual_prf or any(
            names.PRF_SHIFT in sweep.data or prt_mode(sweep.data).startswith("dual")
            for sweep in self.sweeps.values()
        )


def work_out(request: Request, last: Answer | None = None) -> Answer:
    """Answer a request, taking from the last answer whatever still holds."""
    if last and (last.request.source is not request.source or last.request.site != request.site):
        last = None
    unfolded = _unfolded_file(request, last)
    if last and (last.request.measurement != request.measurement or last.unfolded is not unfolded):
        last = None

    measured = last.measured if last else _measured(request, unfolded)
    options, other_options = request.options(request.method), request.options(request.other_method)
    if last and last.request.options(last.request.method) == options:
        automatic, stages = last.automatic, {name: sweep.stages for name, sweep in last.sweeps.items()}
    else:
        automatic, stages = dealias_with_stages(measured, **options)

    other = None
    if request.compare:
        same = last and last.request.options(last.request.other_method) == other_options
        other = last.other if last and same and last.other else dealias(measured, **other_options)

    result = apply_corrections(automatic, request.corrections) if request.corrections else automatic
    if request.withhold and request.method == "robust":
        result = withhold_doubtful(result)

    sweeps = {}
    for name, its_stages in stages.items():
        sweep = ShownSweep(name, result[name].to_dataset(), its_stages, _dataset(other, name))
        before = last.sweeps.get(name) if last and last.other is other else None
        sweeps[name] = before if before and _same(before, sweep) else sweep
    return Answer(request, unfolded, measured, automatic, result, other, sweeps)


def _unfolded_file(request: Request, last: Answer | None) -> xr.DataTree | None:
    """The truth is the robust method's, whichever method is then put to the test."""
    if request.refold is None or request.source.key != FILE:
        return None
    options = replace(request, refold=None).options("robust")
    if last and replace(last.request, refold=None).options("robust") == options:
        if last.unfolded is not None:
            return last.unfolded
        if last.request.method == "robust":
            return last.automatic
    return dealias(request.tree, **options)


def _measured(request: Request, unfolded: xr.DataTree | None) -> xr.DataTree:
    if request.refold is None:
        return request.tree
    return refold(request.tree if unfolded is None else unfolded, request.refold)


def _dataset(tree: xr.DataTree | None, name: str) -> xr.Dataset | None:
    return None if tree is None else tree[name].to_dataset()


def _same(first: ShownSweep, second: ShownSweep) -> bool:
    return first.stages is second.stages and np.may_share_memory(first.final, second.final)
