"""Running a method on a caller's volume, and putting its answer into a copy of that volume."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import xarray as xr

from core import names, results
from core.arrays import SweepArrays
from core.inputs import gate_filter as keep
from core.inputs import prepare
from core.inputs.cuts import unfold_by_cuts
from core.inputs.options import Options
from core.inputs.xarray_data import restacked, stack_dimension
from core.methods import unfold
from core.stages import Outcome
from core.sweep.tree import ONLY_SWEEP, position_of, sweeps_of

Radar = TypeVar("Radar", xr.DataTree, xr.Dataset)

WARNINGS = "ringfold_dealias_warnings"
_STALE = ("ringfold_corrections", "ringfold_withheld", WARNINGS)
_HISTORY = "Dealiased by Ringfold"


def run(tree: Radar, options: Options) -> tuple[Radar, dict[str, Outcome], list[str]]:
    """Return the result, each sweep's outcome, and the warnings."""
    notes: list[str] = []
    given = sweeps_of(tree)
    dimension = stack_dimension(given.values())
    made, outcomes = _each_layer(tree, dimension, options, notes) if dimension else _one(tree, options, notes)

    result = with_sweeps(tree, made)
    result.attrs = _attributes(tree.attrs, options, notes)
    return result, outcomes, notes


def with_sweeps(tree: Radar, sweeps: Mapping[str, xr.Dataset]) -> Radar:
    """Return a copy of a volume, with these sweeps in place of its own."""
    result = tree.copy(deep=False)
    for name, sweep in sweeps.items():
        if isinstance(result, xr.Dataset):
            result = sweep.copy(deep=False)
        elif name == ONLY_SWEEP:
            result.dataset = sweep
        else:
            result[name].dataset = sweep
    return result


def unfold_arrays(
    volume: Sequence[SweepArrays], options: Options, altitude: float | None, notes: list[str]
) -> list[Outcome]:
    wind = options.wind
    if wind and wind.above_sea_level and altitude is None:
        notes.append(
            "The wind's heights count from the sea, and the radar's altitude is not known, so it was taken "
            "to be 0. Give the radar's position, or wind.above_radar(altitude)."
        )
    wind = wind and wind.above_radar(altitude or 0.0)
    return unfold_by_cuts(volume, lambda cuts: unfold(cuts, options.method, wind, options.settings))


def _one(tree: Radar, options: Options, notes: list[str]) -> tuple[dict[str, xr.Dataset], dict[str, Outcome]]:
    ready, position = prepare(tree, options, notes), position_of(tree)
    found = unfold_arrays(list(ready.arrays.values()), options, position[2] if position else None, notes)
    outcomes, made, record = dict(zip(ready.arrays, found, strict=True)), {}, options.record()
    for name, sweep in ready.sweeps.items():
        if name in ready.failing:
            measured = sweep.variables[ready.fields[name]].transpose(..., "range").values
            outcomes[name] = keep.withheld(outcomes[name], ready.failing[name], measured)
        if name in outcomes:
            made[name] = results.with_outcome(sweep, ready.fields[name], outcomes[name], record)
        elif (cleared := results.without_outcome(sweep)) is not sweep:
            made[name] = cleared
    return made, outcomes


def _each_layer(
    tree: Radar, dimension: str, options: Options, notes: list[str]
) -> tuple[dict[str, xr.Dataset], dict[str, Outcome]]:
    """Dealias each time of a stack as a volume of its own. Outcomes are named as ``sweep_0[2]``."""
    stacks = {name: sweep for name, sweep in sweeps_of(tree).items() if dimension in sweep.dims}
    layers: dict[str, list[xr.Dataset]] = {name: [] for name in stacks}
    outcomes: dict[str, Outcome] = {}
    for index in range(max(stack.sizes[dimension] for stack in stacks.values())):
        result, found, warnings = run(tree.isel({dimension: index}), options)
        notes += warnings
        outcomes |= {f"{name}[{index}]": outcome for name, outcome in found.items()}
        for name, sweep in sweeps_of(result).items():
            layers.get(name, []).append(sweep)
    added = (names.DEALIASED, names.FOLDS, names.FLAGS, names.CONFIDENCE, names.PRF_SHIFT, names.NYQUIST)
    made = {
        name: restacked(results.without_outcome(stack), dimension, layers[name], added)
        for name, stack in stacks.items()
    }
    return made, outcomes


def _attributes(given: Mapping[Any, Any], options: Options, notes: Sequence[str]) -> dict[Any, Any]:
    attrs = {key: value for key, value in given.items() if key not in _STALE} | options.record()
    earlier = [line for line in str(given.get("history", "")).splitlines() if not line.startswith(_HISTORY)]
    attrs["history"] = "\n".join([*earlier, f"{_HISTORY} ({options.method} method)"])
    return attrs | ({WARNINGS: "\n".join(dict.fromkeys(notes))} if notes else {})
