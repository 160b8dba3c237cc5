"""Consecutive volumes of one radar, which guide each other's fold offsets.

Each volume is dealiased alone first. Then it and its neighbours in time vote on the velocity at each gate,
and it is dealiased again with that as its guide. No result is handed on, so an error cannot travel.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from core.api import warn
from core.errors import RadarDataError
from core.explore.summary import solid
from core.inputs.gate_filter import Keep
from core.inputs.options import Options
from core.inputs.previous import same_site, start_time
from core.names import CONFIDENCE, DEALIASED, DOUBTFUL_BELOW, FLAGS, Flag
from core.paper import PaperSettings
from core.pipeline import Dealiased, Radar, run, with_sweeps
from core.sweep.gates import gate_values, ray_nyquist
from core.sweep.tree import SweepData, regridded, same_cuts, sweeps_of
from core.wind import Wind

REACH = 2  # a result depends on so many volumes on each side
LONGEST_GAP = np.timedelta64(40, "m")  # volumes that are further apart do not guide each other
OFF_BY_A_FOLD = 1.3  # Nyquist velocities: a larger change is nearer to a fold than to a change of the wind


@dataclass(frozen=True)
class _Volume:
    """One volume of a series."""

    tree: Any  # a DataTree, or the Dataset of one sweep
    alone: Dealiased[Any]  # without the other volumes
    sweeps: dict[str, xr.Dataset]  # those of that result that were dealiased


@dataclass(frozen=True)
class _Vote:
    """One volume's velocity in m/s at the gates of a sweep, and the weight that it has at each."""

    velocity: np.ndarray
    weight: np.ndarray


def dealias_series(
    trees: Iterable[Radar],
    *,
    method: str = "robust",
    nyquist: float | Mapping[str, float] | None = None,
    field: str | None = None,
    wind: Wind | None = None,
    settings: PaperSettings | None = None,
    dual_prf: bool = True,
    keep: Keep | None = None,
) -> Iterator[Radar]:
    """Dealias consecutive volumes of one radar, and yield one result for each, in order.

    The two volumes before and the two after each one help to find its fold offsets. An echo that still
    differs by a fold from the volumes on both sides is flagged doubtful.

    Parameters
    ----------
    trees
        Volumes in order of time. They are taken one by one, and at most five are held. A gap of more than
        40 minutes, or another radar, starts a new series.
    method, nyquist, field, wind, settings, dual_prf, keep
        As for :func:`core.dealias`. The paper's method takes each volume alone.

    Raises
    ------
    RadarDataError
        For a bad volume, after the results of all volumes before it.

    Examples
    --------
    >>> import core
    >>> volumes = (core.example("figure2") for _ in range(3))
    >>> [round(float(result["sweep_0"]["VRADDH"].max())) for result in core.dealias_series(volumes)]
    [28, 28, 28]
    """
    if isinstance(trees, xr.DataTree | xr.Dataset | str) or not isinstance(trees, Iterable):
        raise RadarDataError("A series is several volumes. Give a list of trees, or use core.dealias.")
    options = Options(method, nyquist, field, wind, settings, dual_prf, keep)
    window: deque[_Volume | None] = deque([None] * 2 * REACH, maxlen=2 * REACH + 1)
    for newest in _each_alone(trees, options):
        window.append(newest)
        volume = window[REACH]
        if volume is None:
            continue
        before = _until_break(reversed(list(window)[:REACH]))
        after = _until_break(list(window)[REACH + 1 :])
        result, notes = _guided(volume, before, after, options)
        warn(notes)
        yield result


def change(sweep: SweepData, other: xr.DataTree | xr.Dataset) -> np.ndarray:
    """Return a sweep's dealiased velocity minus that of another result, at the same angle and place.

    It is NaN where either has no value.
    """
    own = sweep.to_dataset() if isinstance(sweep, xr.DataTree) else sweep
    return gate_values(own, DEALIASED) - _vote_on(own, _dealiased_sweeps(other)).velocity


def _each_alone(trees: Iterable[Radar], options: Options) -> Iterator[_Volume | None]:
    """Yield each volume with its own result.

    A break, which is `REACH` times None, ends each series. It moves the last volumes to the middle of the
    window, so it also comes before an error.
    """
    series_break = [None] * REACH
    last = None
    try:
        for tree in trees:
            alone = run(tree, options)
            volume = _Volume(tree, alone, _dealiased_sweeps(alone.result))
            if last is not None and (options.method != "robust" or not _follows(last, volume)):
                yield from series_break
            last = volume
            yield volume
    except RadarDataError:
        yield from series_break
        raise
    yield from series_break


def _until_break(side: Iterable[_Volume | None]) -> list[_Volume]:
    """Return the volumes up to the end of the series, the nearest first."""
    volumes = []
    for volume in side:
        if volume is None:
            break
        volumes.append(volume)
    return volumes


def _dealiased_sweeps(result: xr.DataTree | xr.Dataset) -> dict[str, xr.Dataset]:
    sweeps = sweeps_of(result)
    return {name: sweep for name, sweep in sweeps.items() if FLAGS in sweep and sweep[FLAGS].ndim == 2}


def _follows(first: _Volume, second: _Volume) -> bool:
    """Tell whether two volumes belong to one series. A time or a name that is not stated parts none."""
    gap = abs(start_time(second.sweeps.values()) - start_time(first.sweeps.values()))
    if gap > LONGEST_GAP:
        return False
    first_name = first.tree.attrs.get("instrument_name")
    second_name = second.tree.attrs.get("instrument_name")
    if first_name and second_name and first_name != second_name:
        return False
    return same_site(first.tree, second.tree)


def _guided(
    volume: _Volume, before: list[_Volume], after: list[_Volume], options: Options
) -> tuple[Any, list[str]]:
    """Dealias a volume again, guided by its neighbours. Return the result and its warnings."""
    if not volume.sweeps or not (before or after):
        return volume.alone.result, volume.alone.notes
    guides = {}
    adjacent = {}  # the sure velocities of the volumes just before and just after
    for name, sweep in volume.sweeps.items():
        earlier = [_vote_on(sweep, other.sweeps) for other in before]
        later = [_vote_on(sweep, other.sweeps) for other in after]
        guide = _winner(_vote_on(sweep, {name: sweep}), earlier + later, ray_nyquist(sweep))
        guides[name] = sweep.drop_vars(FLAGS).assign({DEALIASED: _with_values(sweep, DEALIASED, guide)})
        if before and after:
            adjacent[name] = [
                np.where(one.weight > 0, one.velocity, np.nan) for one in (earlier[0], later[0])
            ]

    guided = run(volume.tree, replace(options, previous=with_sweeps(volume.alone.result, guides)))
    if not adjacent:
        return guided.result, guided.notes
    sweeps = _dealiased_sweeps(guided.result)
    flagged = {name: _flagged(sweep, *adjacent[name]) for name, sweep in sweeps.items()}
    return with_sweeps(guided.result, flagged), guided.notes


def _vote_on(sweep: xr.Dataset, others: dict[str, xr.Dataset]) -> _Vote:
    """Return the vote of another volume's sweeps on this sweep.

    Only sure gates vote. Their weight grows with their number, so that a whole sweep outvotes sectors.
    """
    at_same_angle = same_cuts(sweep, others.values())
    if not at_same_angle:
        blank = np.full(gate_values(sweep, DEALIASED).shape, np.nan, np.float32)
        return _Vote(blank, np.zeros_like(blank))
    other = at_same_angle[-1]
    velocity = regridded(other, DEALIASED, sweep)
    if CONFIDENCE not in other:
        return _Vote(velocity, np.zeros_like(velocity))
    margin = np.fmax(regridded(other, CONFIDENCE, sweep) - DOUBTFUL_BELOW, 0)
    margin[~np.isfinite(velocity)] = 0
    sure_gates = np.count_nonzero(other[CONFIDENCE].values > DOUBTFUL_BELOW)
    return _Vote(velocity, margin * np.float32(sure_gates))


def _winner(own: _Vote, neighbours: list[_Vote], nyquist: np.ndarray) -> np.ndarray:
    """Return the neighbours' velocity that has most of the weight within Vn of it, or NaN if none has."""
    winner = np.full_like(own.velocity, np.nan)
    best_lead = np.zeros_like(own.weight)
    for candidate in neighbours:
        lead = np.zeros_like(own.weight)  # the weight for the candidate, minus that against it
        for vote in (own, *neighbours):
            agrees = abs(vote.velocity - candidate.velocity) < nyquist
            lead += np.where(agrees, vote.weight, -vote.weight)
        wins = (candidate.weight > 0) & (lead > best_lead)
        winner = np.where(wins, candidate.velocity, winner)
        best_lead = np.where(wins, lead, best_lead)
    return winner


def _flagged(sweep: xr.Dataset, before: np.ndarray, after: np.ndarray) -> xr.Dataset:
    """Flag the solid echo that lies a fold above, or a fold below, the volumes on both sides."""
    velocity = gate_values(sweep, DEALIASED)
    limit = OFF_BY_A_FOLD * ray_nyquist(sweep)
    above = velocity - np.maximum(before, after) > limit
    below = np.minimum(before, after) - velocity > limit
    off = solid(above | below, np.isfinite(velocity + before + after), sweep)

    flags = gate_values(sweep, FLAGS)
    flags = np.where(off, flags | np.uint8(Flag.DOUBTFUL), flags)
    confidence = np.where(off, np.float32(0), gate_values(sweep, CONFIDENCE))
    return sweep.assign(
        {FLAGS: _with_values(sweep, FLAGS, flags), CONFIDENCE: _with_values(sweep, CONFIDENCE, confidence)}
    )


def _with_values(sweep: xr.Dataset, name: str, values: np.ndarray) -> xr.Variable:
    """Return a field of the sweep with these (rays, gates) values."""
    field = sweep.variables[name]
    return field.copy(data=values.T if field.dims[0] == "range" else values)
