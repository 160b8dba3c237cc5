"""The result that the page shows, and the calls into `core` that compute it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from core import Stages, Wind, couplets, dealias, dealias_with_stages, explain, names, wind_profile
from core.corrections import Corrections, apply_corrections, withhold_doubtful, without_corrections
from core.errors import RadarDataError, TooLargeError
from core.explore import (
    Bearings,
    Explanation,
    Recovery,
    Ring,
    SweepSummary,
    bearings_of,
    example_ring,
    mean_wind,
    recovery,
    refold,
    ring_profiles,
    sweep_summary,
    uniform_wind,
)
from core.io import memory
from core.io.site import with_site
from core.series import result_with_stages
from core.sweep import Geometry, flagged, gate_values, moment_fields, ray_nyquist, velocity_fields
from core.writers import FORMATS
from dashboard import exports, layers
from dashboard.captions import sweep_labels
from dashboard.colours import Scale, velocity_scale
from dashboard.frames import Frame
from dashboard.scenes import Start, whole_echo
from dashboard.state.capacity import Capacity
from dashboard.state.choices import Choices
from dashboard.state.volumes import Source

# Bytes for each dealiased gate.
_RESULT_BYTES = 10  # velocity, confidence, folds and flags
_STAGE_BYTES = 16  # the four stages before the last

_ROUNDING = 0.1  # m/s: saving a result changes its velocity by less


@dataclass(frozen=True, eq=False)
class ShownSweep:
    """One dealiased sweep as the user sees it: corrected, and with doubtful gates withheld if so asked.

    Attributes
    ----------
    stages
        Those that led to ``data``. None for a saved result that the method does not arrive at again.
    level_known
        That of `Stages`.
    """

    name: str
    data: xr.Dataset
    stages: Stages | None
    level_known: bool
    bearings: Bearings

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(self.data)

    @cached_property
    def summary(self) -> SweepSummary:
        return sweep_summary(self.data, self.level_known)

    @cached_property
    def recovery(self) -> Recovery | None:
        return recovery(self.data) if names.TRUTH in self.data else None

    @cached_property
    def ranges(self) -> np.ndarray:
        """The rings that can be chosen, in km: up to the last with an echo."""
        with_echo = np.flatnonzero(np.isfinite(self.measured).any(axis=0))
        ranges = self.geometry.ranges_km.astype(float)
        return ranges[: with_echo[-1] + 1] if with_echo.size else ranges

    @cached_property
    def opening_ring(self) -> float:
        return float(self.geometry.ranges_km[example_ring(self.data)])

    @cached_property
    def whole(self) -> Frame:
        return whole_echo(self.data, self.geometry)

    @cached_property
    def typical_nyquist(self) -> float:
        return float(np.nanmedian(ray_nyquist(self.data)))

    @cached_property
    def thumbnail(self) -> bytes:
        return exports.thumbnail(self.data)

    @cached_property
    def ring(self) -> Callable[[int, Start], Ring]:
        """Returns the profiles for a gate and a start."""
        return lru_cache(2)(partial(ring_profiles, self.data, self.stages))

    @cached_property
    def explanation(self) -> Callable[[float, float], Explanation | None]:
        """Returns the account of the echo at a point in km, if there is one and the sweep has its stages."""
        return lru_cache(1)(partial(_explained, self.data, self.stages, self.geometry))

    @cached_property
    def velocity_scale(self) -> Callable[..., Scale]:
        """Returns the colours of velocity for a `Colouring`."""
        return lru_cache(2)(partial(velocity_scale, self.data))

    @property
    def measured(self) -> np.ndarray:
        return self.stages.measured if self.stages else layers.values(self.data, "measured")

    @property
    def final(self) -> np.ndarray:
        return gate_values(self.data, names.DEALIASED)


@dataclass(frozen=True, eq=False)
class WindProfile:
    """A volume's wind profile, or why its scan can give none."""

    data: xr.Dataset | None
    refusal: str = ""


@dataclass(frozen=True, eq=False)
class _MethodResult:
    """What the method gave for one `Choices.basis`, before any correction.

    Attributes
    ----------
    tree
        The source's volume.
    unfolded
        The dealiased file that serves as the truth of a refolded one.
    """

    tree: xr.DataTree
    unfolded: xr.DataTree | None
    result: xr.DataTree
    stages: dict[str, Stages]

    @cached_property
    def uncorrected(self) -> xr.DataTree:
        """The source, which is a saved result, without its corrections."""
        return without_corrections(self.tree)


@dataclass(frozen=True, eq=False)
class ShownVolume:
    """The result of a request, as the user sees it.

    Attributes
    ----------
    automatic
        What corrections start from: the method's result, or a saved one.
    result
        The same with the corrections.
    """

    request: Choices
    computed: _MethodResult
    automatic: xr.DataTree
    result: xr.DataTree
    sweeps: dict[str, ShownSweep]

    @property
    def tree(self) -> xr.DataTree:
        return self.computed.tree

    @property
    def unfolded(self) -> xr.DataTree | None:
        return self.computed.unfolded

    @property
    def is_as_saved(self) -> bool:
        """Whether the source is a saved result that was not dealiased again."""
        return self.automatic is not self.computed.result

    @property
    def saved_format(self) -> str | None:
        """The key of the source's format, if it is a saved result."""
        if self.request.source not in self.request.saved:
            return None
        label = self.tree.attrs.get(names.SOURCE_FORMAT)
        return next((key for key, format in FORMATS.items() if format.label == label), None)

    @property
    def first_sweep(self) -> ShownSweep:
        return next(iter(self.sweeps.values()))

    @cached_property
    def nbytes(self) -> int:
        """About the bytes that all of this holds."""
        gates = sum(stages.final.size for stages in self.computed.stages.values())
        per_gate = _STAGE_BYTES
        if self.result is not self.computed.result:
            per_gate += _RESULT_BYTES
        if self.request.refold:
            per_gate += 2 * _RESULT_BYTES
        changed_inputs = [  # such as a sweep with its dual-PRF repair, which is kept for “Why?”
            record.arrays.velocity.nbytes
            for stages in self.computed.stages.values()
            for record in stages.records
            if record.arrays is not stages.arrays
        ]
        return self.result.nbytes + per_gate * gates + sum(changed_inputs)

    @cached_property
    def labels(self) -> dict[str, str]:
        return sweep_labels({name: sweep.geometry for name, sweep in self.sweeps.items()})

    @cached_property
    def farthest_km(self) -> float:
        """The range of the farthest gate, rounded up."""
        return float(np.ceil(max(sweep.geometry.ranges_km[-1] for sweep in self.sweeps.values())))

    @cached_property
    def profile(self) -> WindProfile:
        try:
            return WindProfile(wind_profile(self.result))
        except RadarDataError as error:
            return WindProfile(None, str(error))

    @cached_property
    def mean_wind(self) -> Wind | None:
        return None if self.profile.data is None else mean_wind(self.profile.data)

    @cached_property
    def couplets(self) -> pd.DataFrame:
        return couplets(self.result)

    @cached_property
    def moments(self) -> list[str]:
        fields = [name for sweep in self.tree.children.values() for name in moment_fields(sweep)]
        return list(dict.fromkeys(fields))

    @cached_property
    def velocities(self) -> list[str]:
        fields = [name for sweep in self.sweeps.values() for name in velocity_fields(sweep.data)]
        return list(dict.fromkeys(fields))


def compute(
    request: Choices, volume: xr.DataTree, capacity: Capacity, last: ShownVolume | None = None
) -> ShownVolume:
    """Compute the result of a request from its source's volume. The ``last`` result may save some work."""
    if request.playground:
        volume = uniform_wind(**request.playground)
    tree = _placed(request, volume)
    unfolded = _unfolded(request, tree, last)
    measured = tree
    if request.refold:
        measured = refold(tree if unfolded is None else unfolded, request.refold)
    options = _options(request, measured)
    if request.is_series and not request.is_as_saved:
        result, stages = _in_series(request, tree, options, capacity)
    else:
        result, stages = dealias_with_stages(measured, **options)
    return _corrected(request, _MethodResult(tree, unfolded, result, stages), {})


def compute_for(request: Choices, source: Source, capacity: Capacity) -> ShownVolume:
    """Read another volume, and compute what the page would show if the user went to it."""
    volume = source.read(capacity.volume_limit)
    return compute(request.with_saved_result(source, volume).for_source(source), volume, capacity)


def with_corrections(request: Choices, last: ShownVolume) -> ShownVolume:
    """Return the result of a request with the same `Choices.basis` as the last. This takes little work."""
    return _corrected(request, last.computed, last.sweeps)


def _corrected(request: Choices, computed: _MethodResult, last_sweeps: dict[str, ShownSweep]) -> ShownVolume:
    """Apply the corrections. Any of the last sweeps that they leave unchanged is used again."""
    automatic = computed.result
    if request.is_as_saved:
        keeps_saved = request.corrections.covers(Corrections.from_result(computed.tree))
        automatic = computed.tree if keeps_saved else computed.uncorrected
    result = automatic
    if request.corrections != Corrections.from_result(automatic):
        result = apply_corrections(automatic, request.corrections)
    if request.withhold and request.method == "robust":
        result = withhold_doubtful(result)

    sweeps = {}
    for name, stages in computed.stages.items():
        data = result[name].to_dataset()
        last = last_sweeps.get(name)
        if last and np.may_share_memory(last.final, data[names.DEALIASED].values):
            sweeps[name] = last
        else:
            are_its_own = automatic is computed.result or _leads_to(stages, automatic[name].to_dataset())
            own_stages = stages if are_its_own else None
            sweeps[name] = ShownSweep(name, data, own_stages, stages.level_known, bearings_of(result, name))
    return ShownVolume(request, computed, automatic, result, sweeps)


def _explained(
    sweep: xr.Dataset, stages: Stages | None, geometry: Geometry, x: float, y: float
) -> Explanation | None:
    at = geometry.gate_at(x, y)
    if stages is None or at is None or np.isnan(stages.final[at]):
        return None
    return explain(sweep, stages, x, y)


def _placed(request: Choices, tree: xr.DataTree) -> xr.DataTree:
    """Return a volume where the user says that its radar stands."""
    return with_site(tree, request.site) if request.site else tree


def _unfolded(request: Choices, tree: xr.DataTree, last: ShownVolume | None) -> xr.DataTree | None:
    """The truth of a measurement is the robust method's result, whichever method is then put to the test."""
    if not request.refold or any(names.TRUTH in sweep for sweep in tree.children.values()):
        return None
    plain = {"refold": None, "method": "robust", "series": False}
    plain_request = request.copy(**plain)
    if last and last.unfolded is not None and last.request.copy(**plain).basis == plain_request.basis:
        return last.unfolded
    return dealias(tree, **_options(plain_request, tree))


def _in_series(
    request: Choices, tree: xr.DataTree, options: dict[str, Any], capacity: Capacity
) -> tuple[xr.DataTree, dict[str, Stages]]:
    """Dealias a volume with its neighbours. The result's warnings name any that cannot be used."""

    def read(source: Source) -> tuple[str, xr.DataTree | Exception]:
        if source is request.source:
            return source.name, tree
        try:
            return source.name, _placed(request, source.read(capacity.volume_limit))
        except RadarDataError as error:
            return source.name, error

    sources = request.series_volumes
    needed = len(sources) * memory.estimate(memory.sweep_shapes(tree))
    if needed > capacity.total:
        raise TooLargeError(
            f"A series of {len(sources)} such volumes needs about {memory.format_size(needed)} of memory, "
            f"and this server has {memory.format_size(capacity.total)}. Dealias each volume alone, or start "
            "Ringfold with a larger --memory."
        )
    try:
        return result_with_stages(map(read, sources), sources.index(request.source), **options)
    except MemoryError as error:
        raise TooLargeError(
            f"There is not enough memory for a series of {len(sources)} such volumes. Dealias each volume "
            "alone, or close other programs."
        ) from error


def _options(request: Choices, tree: xr.DataTree) -> dict[str, Any]:
    """A Nyquist velocity may have been typed for a sweep that only another volume of this radar has."""
    options = request.options
    typed = options.get("nyquist")
    if isinstance(typed, dict):
        options["nyquist"] = {name: value for name, value in typed.items() if name in tree.children}
    return options


def _leads_to(stages: Stages, saved: xr.Dataset) -> bool:
    """Tell whether the method has arrived at a saved sweep again, but for what was changed by hand."""
    velocity = gate_values(saved, names.DEALIASED)
    compared = np.isfinite(velocity) & ~flagged(saved, names.Flag.MANUAL)
    return bool((np.abs(stages.final - velocity)[compared] < _ROUNDING).all())
