"""Consecutive volumes of one radar, which guide each other's fold offsets.

Each volume is dealiased alone first. Then it and its neighbours in time vote on the velocity at each gate,
and it is dealiased again with that as its guide. No result is handed on, so an error cannot travel.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, takewhile
from typing import Any, NamedTuple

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
from core.pipeline import Radar, run, with_sweeps
from core.sweep.gates import gate_values, ray_nyquist
from core.sweep.tree import SweepData, regridded, same_cuts, sweeps_of
from core.wind import Wind

REACH = 2  # a result depends on so many volumes on each side
LONGEST_GAP = np.timedelta64(40, "m")
OFF_BY_A_FOLD = 1.3  # Nyquist velocities: a larger change is nearer to a fold than to a change of the wind


class _Member(NamedTuple):
    tree: Any  # a DataTree, or the Dataset of one sweep
    alone: Any  # its result without the other volumes
    notes: list[str]
    sweeps: dict[str, xr.Dataset]  # those of `alone` that were dealiased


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
    window: deque[_Member | None] = deque([None] * 2 * REACH, 2 * REACH + 1)
    for volume in _alone(trees, options):
        window.append(volume)
        if middle := window[REACH]:
            sides = list(window)[REACH - 1 :: -1], list(window)[REACH + 1 :]
            before, after = map(_unbroken, sides)
            result, notes = _guided(middle, before, after, options)
            warn(notes)
            yield result


def change(sweep: SweepData, other: xr.DataTree | xr.Dataset) -> np.ndarray:
    """Return a sweep's dealiased velocity minus that of another result, at the same angle and place.

    It is NaN where either has no value.
    """
    own = sweep.to_dataset() if isinstance(sweep, xr.DataTree) else sweep
    return gate_values(own, DEALIASED) - _seen(own, _dealiased(other))[0]


def _alone(trees: Iterable[Radar], options: Options) -> Iterator[_Member | None]:
    """Yield each volume with its own result. `REACH` times None ends each series, even before an error."""
    last = None
    try:
        for tree in trees:
            result, _, notes = run(tree, options)
            volume = _Member(tree, result, notes, _dealiased(result))
            if last and (options.method != "robust" or not _follows(last, volume)):
                yield from [None] * REACH
            yield (last := volume)
    except RadarDataError:
        yield from [None] * REACH
        raise
    yield from [None] * REACH


def _unbroken(side: list[_Member | None]) -> list[_Member]:
    """Return the volumes up to the end of the series."""
    return list(filter(None, takewhile(bool, side)))


def _dealiased(result: xr.DataTree | xr.Dataset) -> dict[str, xr.Dataset]:
    return {name: s for name, s in sweeps_of(result).items() if FLAGS in s and s[FLAGS].ndim == 2}


def _follows(first: _Member, second: _Member) -> bool:
    apart = abs(start_time(second.sweeps.values()) - start_time(first.sweeps.values()))
    radars = {volume.tree.attrs.get("instrument_name") or None for volume in (first, second)} - {None}
    return same_site(first.tree, second.tree) and len(radars) < 2 and not apart > LONGEST_GAP


def _guided(
    volume: _Member, before: list[_Member], after: list[_Member], options: Options
) -> tuple[Any, list[str]]:
    if not (volume.sweeps and (before or after)):
        return volume.alone, volume.notes
    guides, nearest = {}, {}
    for name, sweep in volume.sweeps.items():
        sides = [[_seen(sweep, other.sweeps) for other in side] for side in (before, after)]
        guide = _vote(_seen(sweep, {name: sweep}), [*chain(*sides)], ray_nyquist(sweep))
        guides[name] = sweep.drop_vars(FLAGS).assign({DEALIASED: _like(sweep, DEALIASED, guide)})
        nearest[name] = [np.where(side[0][1] > 0, side[0][0], np.nan) for side in sides if side]
    result, _, notes = run(volume.tree, replace(options, previous=with_sweeps(volume.alone, guides)))
    if before and after:
        result = with_sweeps(result, {n: _flagged(s, *nearest[n]) for n, s in _dealiased(result).items()})
    return result, notes


def _seen(sweep: xr.Dataset, others: dict[str, xr.Dataset]) -> tuple[np.ndarray, np.ndarray]:
    """Return another volume's velocity at this sweep's gates, and the weight of its vote.

    Only sure gates vote. Their weight grows with their number, so that a whole sweep outvotes sectors.
    """
    if not (twins := same_cuts(sweep, others.values())):
        blank = np.full(gate_values(sweep, DEALIASED).shape, np.nan, np.float32)
        return blank, np.zeros_like(blank)
    velocity = regridded(twins[-1], DEALIASED, sweep)
    if CONFIDENCE not in twins[-1]:
        return velocity, np.zeros_like(velocity)
    margin = np.fmax(regridded(twins[-1], CONFIDENCE, sweep) - DOUBTFUL_BELOW, 0) * np.isfinite(velocity)
    return velocity, margin * np.float32(np.count_nonzero(twins[-1][CONFIDENCE].values > DOUBTFUL_BELOW))


def _vote(
    own: tuple[np.ndarray, np.ndarray], others: list[tuple[np.ndarray, np.ndarray]], nyquist: np.ndarray
) -> np.ndarray:
    """Return the neighbours' velocity that has most of the weight within Vn of it, or NaN if none has."""
    guide, lead = np.full_like(own[0], np.nan), np.zeros_like(own[1])
    for velocity, weight in others:
        margin = sum(np.where(abs(v - velocity) < nyquist, w, -w) for v, w in (own, *others)) * (weight > 0)
        guide, lead = np.where(margin > lead, velocity, guide), np.maximum(margin, lead)
    return guide


def _flagged(sweep: xr.Dataset, before: np.ndarray, after: np.ndarray) -> xr.Dataset:
    """Flag the solid echo that lies a fold above, or a fold below, the volumes on both sides."""
    velocity, limit = gate_values(sweep, DEALIASED), OFF_BY_A_FOLD * ray_nyquist(sweep)
    off = (velocity - np.maximum(before, after) > limit) | (np.minimum(before, after) - velocity > limit)
    off = solid(off, np.isfinite(velocity + before + after), sweep)
    flags = gate_values(sweep, FLAGS) | np.uint8(Flag.DOUBTFUL) * off
    confidence = np.where(off, np.float32(0), gate_values(sweep, CONFIDENCE))
    return sweep.assign({FLAGS: _like(sweep, FLAGS, flags), CONFIDENCE: _like(sweep, CONFIDENCE, confidence)})


def _like(sweep: xr.Dataset, name: str, values: np.ndarray) -> xr.Variable:
    """Return a field of the sweep with these (rays, gates) values."""
    field = sweep.variables[name]
    return field.copy(data=values.T if field.dims[0] == "range" else values)
