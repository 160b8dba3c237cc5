"""Running a method on a volume, and putting its results into a copy of that volume."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic

import xarray as xr

from core import results
from core.arrays import SweepArrays
from core.doubts import warnings_about
from core.inputs import gate_filter, prepare
from core.inputs.copies import unfold_without_copies
from core.inputs.cuts import unfold_by_cuts
from core.inputs.options import Options
from core.inputs.xarray_data import Radar, restacked, stack_dimension, with_usual_coordinates
from core.methods import unfold
from core.names import (
    CORRECTIONS,
    DEALIAS_WARNINGS,
    DEALIASED,
    DEALIASED_AGAIN,
    FLAGS,
    RECEIPT,
    UNCORRECTED,
    WITHHELD,
)
from core.stages import Outcome, Stages
from core.sweep.site import altitude_of
from core.sweep.tree import sweeps_of

_HISTORY = "Dealiased by Ringfold"
_OUTDATED = (CORRECTIONS, UNCORRECTED, WITHHELD, DEALIAS_WARNINGS)  # attributes of an earlier result


@dataclass(frozen=True)
class Dealiased(Generic[Radar]):
    """What a run of a method gives."""

    result: Radar
    outcomes: dict[str, Outcome]  # by the sweep's name
    notes: list[str]  # warnings, which have not been issued yet

    def stages(self) -> dict[str, Stages]:
        return {name: outcome.stages() for name, outcome in self.outcomes.items()}


def run(tree: Radar, options: Options) -> Dealiased[Radar]:
    """Dealias a volume, one sweep, or a stack of either in time."""
    tree = with_usual_coordinates(tree)
    notes: list[str] = []
    dimension = stack_dimension(sweeps_of(tree).values())
    if dimension:
        changed, outcomes = _dealias_stack(tree, dimension, options, notes)
    else:
        changed, outcomes = _dealias_volume(tree, options, notes)
    result = with_sweeps(tree, changed)
    result.attrs = _root_attributes(tree.attrs, options, notes)
    return Dealiased(result, outcomes, notes)


def with_sweeps(tree: Radar, sweeps: Mapping[str, xr.Dataset]) -> Radar:
    """Return a copy of a volume, with these sweeps in place of its own. The arrays are shared."""
    if isinstance(tree, xr.Dataset):
        return sweeps.get(".", tree).copy(deep=False)
    nodes = {path: node.to_dataset(inherit=node is tree) for path, node in tree.subtree_with_keys}
    return xr.DataTree.from_dict({**nodes, **sweeps}, name=tree.name)


def unfold_arrays(
    volume: Sequence[SweepArrays], options: Options, altitude: float | None, notes: list[str]
) -> list[Outcome]:
    """Run the method on the arrays of one volume, from a radar at this altitude in m."""
    wind = options.wind
    if wind is not None:
        if wind.above_sea_level and altitude is None:
            notes.append(
                "The wind's heights are above sea level, and the radar's altitude is not known, so it was "
                "taken to be 0. Give the radar's position, or wind.above_radar(altitude)."
            )
        wind = wind.above_radar(altitude or 0.0)
    method = partial(unfold, method=options.method, wind=wind, settings=options.settings)
    return unfold_by_cuts(volume, partial(unfold_without_copies, unfold=method))


def _root_attributes(given: Mapping[Any, Any], options: Options, notes: list[str]) -> dict[Any, Any]:
    """Return the volume's attributes, with the record of this run in place of any earlier one."""
    record = options.record()
    attrs = {key: value for key, value in given.items() if key not in _OUTDATED}
    attrs.update(record)
    if RECEIPT in attrs:
        attrs[DEALIASED_AGAIN] = 1

    history = str(given.get("history", "")).splitlines()
    history = [line for line in history if not line.startswith(_HISTORY)]
    history.append(f"{_HISTORY} {record['ringfold_version']} ({options.method} method)")
    attrs["history"] = "\n".join(history)
    if notes:
        attrs[DEALIAS_WARNINGS] = "\n".join(dict.fromkeys(notes))
    return attrs


def _dealias_volume(
    tree: Radar, options: Options, notes: list[str]
) -> tuple[dict[str, xr.Dataset], dict[str, Outcome]]:
    """Return the sweeps that change, and the outcomes."""
    volume = prepare(tree, options, notes)
    in_order = unfold_arrays(list(volume.arrays.values()), options, altitude_of(tree), notes)
    outcomes = dict(zip(volume.arrays, in_order, strict=True))
    notes += warnings_about(outcomes, options.method)
    for name, gates in volume.failing.items():
        measured = volume.sweeps[name].variables[volume.fields[name]].transpose(..., "range").values
        outcomes[name] = gate_filter.withheld(outcomes[name], gates, measured)

    record = options.record()
    changed = {}
    for name, sweep in volume.sweeps.items():
        if name in outcomes:
            changed[name] = results.with_outcome(sweep, volume.fields[name], outcomes[name], record)
        elif DEALIASED in sweep.variables or FLAGS in sweep.variables:
            changed[name] = results.without_outcome(sweep)
    return changed, outcomes


def _dealias_stack(
    tree: Radar, dimension: str, options: Options, notes: list[str]
) -> tuple[dict[str, xr.Dataset], dict[str, Outcome]]:
    """Dealias each time of a stack as a volume of its own. Outcomes are named as ``sweep_0[2]``."""
    stacks = {name: sweep for name, sweep in sweeps_of(tree).items() if dimension in sweep.dims}
    times = max(stack.sizes[dimension] for stack in stacks.values())
    volumes = []
    outcomes = {}
    for index in range(times):
        dealiased = run(tree.isel({dimension: index}), options)
        volumes.append(sweeps_of(dealiased.result))
        notes += dealiased.notes
        for name, outcome in dealiased.outcomes.items():
            outcomes[f"{name}[{index}]"] = outcome

    changed = {}
    for name, stack in stacks.items():
        layers = [volume[name] for volume in volumes]
        changed[name] = restacked(results.without_outcome(stack), dimension, layers)
    return changed, outcomes
