"""The result that the page shows, and the calls into `core` that compute it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from core import names
from core.api import dealias, dealias_with_stages
from core.corrections import Corrections, apply_corrections, withhold_doubtful
from core.explore.bearings import Bearings, bearings_of
from core.explore.folding import Recovery, recovery, refold
from core.explore.ring import Ring, example_ring, ring_profiles
from core.explore.summary import SweepSummary, sweep_summary
from core.series import REACH, dealias_series
from core.stages import Stages
from core.sweep.fields import moment_fields, velocity_fields
from core.sweep.gates import gate_values
from core.sweep.geometry import Geometry
from dashboard import exports, layers
from dashboard.captions import sweep_angle
from dashboard.colours import Scale, velocity_scale
from dashboard.state.choices import Choices
from dashboard.state.frames import Frame
from dashboard.state.volumes import Source


@dataclass(frozen=True, eq=False)
class ShownSweep:
    """One dealiased sweep as the user sees it: corrected, and with doubtful gates withheld if so asked."""

    name: str
    data: xr.Dataset
    stages: Stages
    bearings: Bearings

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
    def ranges(self) -> np.ndarray:
        """The rings that can be chosen, in km: up to the last with an echo."""
        filled = np.isfinite(self.stages.measured).any(axis=0)
        return self.geometry.ranges_km[: filled.size - filled[::-1].argmax()].astype(float)

    @cached_property
    def opening_ring(self) -> float:
        return float(self.geometry.ranges_km[example_ring(self.data)])

    @cached_property
    def whole(self) -> Frame:
        """The view of the radar and all its echo."""
        return Frame(*layers.echo_extent(self.data, self.geometry)).with_margin()

    @cached_property
    def typical_nyquist(self) -> float:
        return float(np.nanmedian(self.stages.nyquist))

    @cached_property
    def thumbnail(self) -> bytes:
        return exports.thumbnail(self.data)

    @cached_property
    def ring(self) -> Callable[[int, float | str], Ring]:
        """Returns the profiles for a gate and a start."""
        return lru_cache(2)(partial(ring_profiles, self.data, self.stages))

    @cached_property
    def velocity_scale(self) -> Callable[..., Scale]:
        """Returns the colours of velocity for a `Colouring`."""
        return lru_cache(2)(partial(velocity_scale, self.data))

    @property
    def final(self) -> np.ndarray:
        return gate_values(self.data, names.DEALIASED)


@dataclass(frozen=True, eq=False)
class ShownVolume:
    """The result of a request, as the user sees it.

    Attributes
    ----------
    tree
        The source's volume.
    unfolded
        The dealiased file that serves as the truth of a refolded one.
    computed
        The method's result, with its stages by sweep.
    automatic, result
        What corrections start from, which is ``computed`` or a saved result, and what they end in.
    """

    request: Choices
    tree: xr.DataTree
    unfolded: xr.DataTree | None
    computed: tuple[xr.DataTree, dict[str, Stages]]
    automatic: xr.DataTree
    result: xr.DataTree
    sweeps: dict[str, ShownSweep]

    @property
    def is_as_saved(self) -> bool:
        return self.automatic is self.tree

    @cached_property
    def labels(self) -> dict[str, str]:
        """Each sweep's angle, and its turn if the volume scans that angle more than once."""
        angles = [sweep_angle(sweep.geometry) for sweep in self.sweeps.values()]
        return {
            name: f"{angle} (scan {angles[: index + 1].count(angle)})" if angles.count(angle) > 1 else angle
            for index, (name, angle) in enumerate(zip(self.sweeps, angles, strict=True))
        }

    @cached_property
    def moments(self) -> list[str]:
        return list(dict.fromkeys(one for node in self.tree.children.values() for one in moment_fields(node)))

    @cached_property
    def velocities(self) -> list[str]:
        return list(dict.fromkeys(one for each in self.sweeps.values() for one in velocity_fields(each.data)))

    @cached_property
    def is_dual_prf(self) -> bool:
        repaired = any(names.PRF_SHIFT in sweep.data for sweep in self.sweeps.values())
        return repaired or not self.request.dual_prf


def compute(request: Choices, last: ShownVolume | None = None) -> ShownVolume:
    """Compute the result of a request. Whatever still holds of the last result is used again."""
    if last and last.request.basis == request.basis:
        tree, unfolded, computed = last.tree, last.unfolded, last.computed
    else:
        tree = request.read()
        unfolded = _unfolded(request, tree, last)
        measured = refold(tree if unfolded is None else unfolded, request.refold) if request.refold else tree
        computed = _computed(request, measured)

    automatic = tree if request.is_as_saved and _extends(request.corrections, tree) else computed[0]
    is_new = request.corrections != Corrections.from_result(automatic)
    result = apply_corrections(automatic, request.corrections) if is_new else automatic
    if request.withhold and request.method == "robust":
        result = withhold_doubtful(result)

    sweeps = {}
    for name, stages in computed[1].items():
        data = result[name].to_dataset()
        before = last.sweeps.get(name) if last and last.computed is computed else None
        if before and np.may_share_memory(before.final, data[names.DEALIASED].values):
            sweeps[name] = before
        else:
            stages = _ending_in(stages, automatic[name].to_dataset())
            sweeps[name] = ShownSweep(name, data, stages, bearings_of(result, name))
    return ShownVolume(request, tree, unfolded, computed, automatic, result, sweeps)


def series_of(request: Choices) -> list[Source]:
    """Return the volumes that a request's result depends on, in order of time."""
    reach = REACH if request.series and request.can_be_series else 0
    return request.drop.neighbours(request.source, reach, reach)


def _unfolded(request: Choices, tree: xr.DataTree, last: ShownVolume | None) -> xr.DataTree | None:
    """The truth of a measurement is the robust method's result, whichever method is then put to the test."""
    if not request.refold or any(names.TRUTH in sweep for sweep in tree.children.values()):
        return None
    plain = {"refold": None, "method": "robust", "series": False}
    if last and last.unfolded is not None and last.request.copy(**plain).basis == request.copy(**plain).basis:
        return last.unfolded
    return dealias(tree, **_options(request.copy(**plain), tree))


def _computed(request: Choices, measured: xr.DataTree) -> tuple[xr.DataTree, dict[str, Stages]]:
    options = _options(request, measured)
    result, stages = dealias_with_stages(measured, **options)
    if len(volumes := series_of(request)) > 1:
        results = dealias_series((request.placed(volume.read()) for volume in volumes), **options)
        result = next(islice(results, volumes.index(request.source), None))
    return result, stages


def _options(request: Choices, tree: xr.DataTree) -> dict[str, Any]:
    """A Nyquist velocity may have been typed for a sweep that only another volume of this radar has."""
    options = request.options
    if isinstance(typed := options.get("nyquist"), dict):
        options["nyquist"] = {name: value for name, value in typed.items() if name in tree.children}
    return options


def _extends(corrections: Corrections, saved: xr.DataTree) -> bool:
    """Tell whether corrections take back none of those that a saved result holds."""
    return Corrections.from_result(apply_corrections(saved, corrections)).gates == corrections.gates


def _ending_in(stages: Stages, sweep: xr.Dataset) -> Stages:
    """A saved result and a series have no stages. Those of the volume alone stand in, but for the last."""
    last = {"final": names.DEALIASED, "folds": names.FOLDS, "flags": names.FLAGS}
    return replace(stages, **{part: gate_values(sweep, name) for part, name in last.items()})  # type: ignore[arg-type]
