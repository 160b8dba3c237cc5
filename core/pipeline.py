"""Running a method on a volume, and putting its results into a copy of that volume."""

from collections.abc import Mapping, Sequence
from functools import partial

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
from core.names import DEALIAS_WARNINGS
from core.stages import Outcome
from core.sweep.tree import position_of, sweeps_of

_HISTORY = "Dealiased by Ringfold"


def run(tree: Radar, options: Options) -> tuple[Radar, dict[str, Outcome], list[str]]:
    """Return the result, each sweep's outcome, and the warnings."""
    tree, notes, record = with_usual_coordinates(tree), list[str](), options.record()
    if dimension := stack_dimension(sweeps_of(tree).values()):
        made, outcomes = _dealias_stack(tree, dimension, options, notes)
    else:
        made, outcomes = _dealias_volume(tree, options, notes)

    result = with_sweeps(tree, made)
    outdated = ("ringfold_corrections", "ringfold_withheld", DEALIAS_WARNINGS)
    history = [
        line for line in str(tree.attrs.get("history", "")).splitlines() if not line.startswith(_HISTORY)
    ]
    history.append(f"{_HISTORY} {record['ringfold_version']} ({options.method} method)")
    result.attrs = {key: value for key, value in tree.attrs.items() if key not in outdated} | record
    result.attrs |= {"history": "\n".join(history)} | (
        {DEALIAS_WARNINGS: "\n".join(dict.fromkeys(notes))} if notes else {}
    )
    return result, outcomes, notes


def with_sweeps(tree: Radar, sweeps: Mapping[str, xr.Dataset]) -> Radar:
    """Return a copy of a volume, with these sweeps in place of its own."""
    if isinstance(tree, xr.Dataset):
        return sweeps.get(".", tree).copy(deep=False)
    result = tree.copy(deep=False)
    for name, sweep in sweeps.items():
        result[name].dataset = sweep
    return result


def unfold_arrays(
    volume: Sequence[SweepArrays], options: Options, altitude: float | None, notes: list[str]
) -> list[Outcome]:
    """Run the method on the arrays of one volume, from a radar at this altitude in m."""
    if options.wind and options.wind.above_sea_level and altitude is None:
        notes.append(
            "The wind's heights are above sea level, and the radar's altitude is not known, so it was taken "
            "to be 0. Give the radar's position, or wind.above_radar(altitude)."
        )
    wind = options.wind and options.wind.above_radar(altitude or 0.0)
    method = partial(unfold, method=options.method, wind=wind, settings=options.settings)
    return unfold_by_cuts(volume, partial(unfold_without_copies, unfold=method))


def _dealias_volume(
    tree: Radar, options: Options, notes: list[str]
) -> tuple[dict[str, xr.Dataset], dict[str, Outcome]]:
    """Return the sweeps that change, and the outcomes."""
    (sweeps, fields, arrays, failing), position = prepare(tree, options, notes), position_of(tree)
    found = unfold_arrays(list(arrays.values()), options, position[2] if position else None, notes)
    outcomes, record = dict(zip(arrays, found, strict=True)), options.record()
    notes += warnings_about(outcomes, options.method)
    for name, gates in failing.items():
        measured = sweeps[name].variables[fields[name]].transpose(..., "range").values
        outcomes[name] = gate_filter.withheld(outcomes[name], gates, measured)
    made = {
        name: one for name, sweep in sweeps.items() if (one := results.without_outcome(sweep)) is not sweep
    }
    made |= {
        name: results.with_outcome(sweeps[name], fields[name], outcomes[name], record) for name in fields
    }
    return made, outcomes


def _dealias_stack(
    tree: Radar, dimension: str, options: Options, notes: list[str]
) -> tuple[dict[str, xr.Dataset], dict[str, Outcome]]:
    """Dealias each time of a stack as a volume of its own. Outcomes are named as ``sweep_0[2]``."""
    stacks = {name: sweep for name, sweep in sweeps_of(tree).items() if dimension in sweep.dims}
    layers, outcomes = [], dict[str, Outcome]()
    for index in range(max(stack.sizes[dimension] for stack in stacks.values())):
        result, found, warnings = run(tree.isel({dimension: index}), options)
        notes += warnings
        outcomes |= {f"{name}[{index}]": outcome for name, outcome in found.items()}
        layers.append(sweeps_of(result))
    return {
        name: restacked(results.without_outcome(stack), dimension, [one[name] for one in layers])
        for name, stack in stacks.items()
    }, outcomes
