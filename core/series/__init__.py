"""Consecutive volumes of one radar, which guide each other's fold offsets.

Each volume is dealiased alone first. Then it and its neighbours in time vote on the velocity at each gate,
and it is dealiased again with that as its guide. No result is handed on, so an error cannot travel.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from core.api import warn
from core.errors import RadarDataError, UnknownNyquistError
from core.inputs.gate_filter import Keep
from core.inputs.options import DualPrf, Options
from core.inputs.previous import measurements_agree, same_site, start_time
from core.names import DEALIAS_WARNINGS, DEALIASED, FLAGS, NYQUIST
from core.nyquist import nyquist_variable
from core.nyquist.estimate import nyquist_of_neighbour
from core.paper import PaperSettings
from core.pipeline import Dealiased, Radar, run, with_sweeps
from core.series.voting import Vote, vote_on, winner_of, with_folds_flagged, with_values
from core.stages import Stages
from core.sweep.fields import moment_fields, velocity_field
from core.sweep.gates import gate_values, ray_nyquist
from core.sweep.no_data import decoded
from core.sweep.tree import SweepData, sweeps_of
from core.wind import Wind

REACH = 2  # a result depends on so many volumes on each side
LONGEST_GAP = np.timedelta64(40, "m")  # volumes that are further apart do not guide each other
WITHOUT_NEIGHBOUR = "This volume was dealiased without its neighbour"


@dataclass(frozen=True)
class _Volume:
    """One volume of a series."""

    name: str  # for messages
    tree: Any  # a DataTree, or the Dataset of one sweep
    alone: Any  # its result without the other volumes
    sweeps: dict[str, xr.Dataset]  # those of that result that were dealiased
    notes: tuple[str, ...] = ()  # warnings that hold for any result of `tree`


@dataclass(frozen=True)
class _Failure:
    """A volume that could not be read or dealiased. It keeps its place in the series."""

    name: str
    error: Exception
    tree: Any = None  # kept only if it lacks its Nyquist velocity, which a neighbour may show


@dataclass(frozen=True)
class _Turn:
    """A volume whose neighbours are known. Each side has the nearest first."""

    volume: _Volume
    before: list[_Volume | _Failure]
    after: list[_Volume | _Failure]


def dealias_series(
    trees: Iterable[Radar],
    *,
    method: str = "robust",
    nyquist: float | Mapping[str, float] | None = None,
    field: str | None = None,
    wind: Wind | None = None,
    settings: PaperSettings | None = None,
    dual_prf: DualPrf = True,
    keep: Keep | None = None,
) -> Iterator[Radar]:
    """Dealias consecutive volumes of one radar, and yield one result for each, in order.

    The two volumes before and the two after each one help to find its fold offsets, if they measured about
    the same wind. An echo that still differs by a fold from the volumes on both sides is flagged doubtful.
    A volume that neither states nor shows its Nyquist velocity takes that of a neighbour.

    Parameters
    ----------
    trees
        Volumes in order of time. They are taken one by one, and five are held: seven while one waits for a
        Nyquist velocity. A gap of more than 40 minutes, or another radar, starts a new series.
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
    for result in _in_series(_numbered(trees), options):
        if isinstance(result, Exception):
            raise result
        warn(result.attrs.get(DEALIAS_WARNINGS, "").splitlines())
        yield result


def results_or_errors(
    volumes: Iterable[tuple[str, xr.DataTree | Exception]], **keywords: Any
) -> Iterator[xr.DataTree | Exception]:
    """Do as `dealias_series`, but yield a bad volume's error in place of its result, and go on.

    Each volume comes with its name, and may itself be the error of reading it. The results of a bad
    volume's neighbours name it in their warnings, which are not issued. A MemoryError is raised at once.
    """
    return _in_series(volumes, Options(**keywords))


def result_with_stages(
    volumes: Iterable[tuple[str, xr.DataTree | Exception]], index: int, **keywords: Any
) -> tuple[xr.DataTree, dict[str, Stages]]:
    """Return what `results_or_errors` gives for one of the volumes, with its stages, or raise its error."""
    options = Options(**keywords)
    turn = next(islice(_turns(volumes, options), index, None))
    if isinstance(turn, _Failure):
        raise turn.error
    notes = list(turn.volume.notes)
    dealiased = _guided(turn, options, notes) or run(turn.volume.tree, options)
    return _with_notes(dealiased.result, notes), dealiased.stages()


def change(sweep: SweepData, other: xr.DataTree | xr.Dataset) -> np.ndarray:
    """Return a sweep's dealiased velocity minus that of another result, at the same angle and place.

    It is NaN where either has no value.
    """
    own = sweep.to_dataset() if isinstance(sweep, xr.DataTree) else sweep
    return gate_values(own, DEALIASED) - vote_on(own, _dealiased_sweeps(other)).velocity


def _numbered(trees: Iterable[Any]) -> Iterator[tuple[str, Any]]:
    """Name each volume. If reading one fails, that error is the last."""
    count = 0
    try:
        for count, tree in enumerate(trees, start=1):
            yield f"volume {count}", tree
    except RadarDataError as error:
        yield f"volume {count + 1}", error


def _in_series(volumes: Iterable[tuple[str, Any]], options: Options) -> Iterator[Any]:
    """Yield a result or an error for each volume."""
    for turn in _turns(volumes, options):
        yield turn.error if isinstance(turn, _Failure) else _result(turn, options)


def _result(turn: _Turn, options: Options) -> Any:
    notes = list(turn.volume.notes)
    guided = _guided(turn, options, notes)
    return _with_notes(guided.result if guided else turn.volume.alone, notes)


def _turns(volumes: Iterable[tuple[str, Any]], options: Options) -> Iterator[_Turn | _Failure]:
    """Yield each volume as soon as its later neighbours have been dealiased alone."""
    window: deque[_Volume | _Failure | None] = deque([None] * 2 * REACH, maxlen=2 * REACH + 1)
    for newest in _with_breaks(_each_alone(volumes, options), options):
        window.append(newest)
        volume = window[REACH]
        if isinstance(volume, _Failure):
            yield volume
        elif volume is not None:
            before = _until_break(reversed(list(window)[:REACH]))
            after = _until_break(list(window)[REACH + 1 :])
            yield _Turn(volume, before, after)


def _each_alone(volumes: Iterable[tuple[str, Any]], options: Options) -> Iterator[_Volume | _Failure]:
    """Yield each volume with its own result. One that lacks its Nyquist velocity waits for `REACH` more."""
    waiting: list[_Volume | _Failure] = []
    last_good = None
    for name, tree in volumes:
        newest = _alone(name, tree, options)
        if last_good:
            newest = _with_nyquist_of(last_good, newest, options)
        if isinstance(newest, _Volume):
            last_good = newest
            waiting = [_with_nyquist_of(newest, one, options) for one in waiting]
        waiting.append(newest)
        while waiting and (len(waiting) > REACH or not _lacks_nyquist(waiting[0])):
            yield waiting.pop(0)
    yield from waiting


def _alone(name: str, tree: Any, options: Options, notes: tuple[str, ...] = ()) -> _Volume | _Failure:
    if isinstance(tree, Exception):
        return _Failure(name, tree)
    try:
        result = run(tree, options).result
    except MemoryError:
        raise
    except UnknownNyquistError as error:
        return _Failure(name, error, tree)
    except Exception as error:  # the caller gets it at this volume's turn
        return _Failure(name, error)
    return _Volume(name, tree, result, _dealiased_sweeps(result), notes)


def _lacks_nyquist(volume: _Volume | _Failure) -> bool:
    return isinstance(volume, _Failure) and volume.tree is not None


def _with_nyquist_of(neighbour: _Volume, volume: _Volume | _Failure, options: Options) -> _Volume | _Failure:
    """Dealias a volume that lacks its Nyquist velocity with a neighbour's, if that fits all its sweeps."""
    if not (isinstance(volume, _Failure) and isinstance(volume.error, UnknownNyquistError)):
        return volume
    if volume.tree is None or not _follows(neighbour.tree, volume.tree):
        return volume
    note = "The data neither states nor shows its Nyquist velocity, so that of a neighbouring volume is used."
    sweeps = sweeps_of(volume.tree)
    for name in volume.error.sweeps:
        sweep = sweeps[name]
        field = options.field or velocity_field(sweep)
        if field is None or field not in moment_fields(sweep):
            return volume
        value = nyquist_of_neighbour(decoded(sweep, field, None, []), field, neighbour.sweeps.values())
        if value is None:
            return volume
        sweeps[name] = sweep.assign({NYQUIST: nyquist_variable(value, "measured", comment=note)})
    return _alone(volume.name, with_sweeps(volume.tree, sweeps), options, (note,))


def _with_breaks(
    volumes: Iterable[_Volume | _Failure], options: Options
) -> Iterator[_Volume | _Failure | None]:
    """End each series with `REACH` times None, which moves its last volumes to the middle of the window."""
    series_break = [None] * REACH
    last = None
    for volume in volumes:
        if options.method != "robust":
            yield from series_break
        elif isinstance(volume, _Volume):
            if last is not None and not _follows(last.alone, volume.alone):
                yield from series_break
            last = volume
        yield volume
    yield from series_break


def _until_break(side: Iterable[_Volume | _Failure | None]) -> list[_Volume | _Failure]:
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


def _follows(first: Radar, second: Radar) -> bool:
    """Tell whether two volumes belong to one series. A time or a name that is not stated parts none."""
    gap = abs(start_time(sweeps_of(second).values()) - start_time(sweeps_of(first).values()))
    if gap > LONGEST_GAP:
        return False
    first_name = first.attrs.get("instrument_name")
    second_name = second.attrs.get("instrument_name")
    if first_name and second_name and first_name != second_name:
        return False
    return same_site(first, second)


def _guided(turn: _Turn, options: Options, notes: list[str]) -> Dealiased | None:
    """Dealias a volume again, guided by the votes of its neighbours. Return None if none of them may vote."""
    volume = turn.volume
    earlier = _votes(volume, turn.before, notes)
    later = _votes(volume, turn.after, notes)
    if not volume.sweeps or not (earlier or later):
        return None
    guides = {}
    for name, sweep in volume.sweeps.items():
        neighbours = [votes[name] for votes in earlier + later]
        guide = winner_of(vote_on(sweep, {name: sweep}), neighbours, ray_nyquist(sweep))
        guides[name] = sweep.drop_vars(FLAGS).assign({DEALIASED: with_values(sweep, DEALIASED, guide)})

    with_guide = replace(options, previous=with_sweeps(volume.alone, guides))
    guided = run(volume.tree, with_guide)
    if not (earlier and later):
        return guided
    flagged = {}
    for name, sweep in _dealiased_sweeps(guided.result).items():
        flagged[name] = with_folds_flagged(sweep, earlier[0][name].sure, later[0][name].sure)
    return replace(guided, result=with_sweeps(guided.result, flagged))


def _with_notes(result: Any, notes: list[str]) -> Any:
    """Put the series' own warnings before those that a result has. It is changed in place."""
    if notes:
        own = result.attrs.get(DEALIAS_WARNINGS, "").splitlines()
        result.attrs[DEALIAS_WARNINGS] = "\n".join(dict.fromkeys([*notes, *own]))
    return result


def _votes(volume: _Volume, neighbours: list[_Volume | _Failure], notes: list[str]) -> list[dict[str, Vote]]:
    """Return the votes, by sweep name, of each neighbour that may guide. Warn of the others."""
    all_votes = []
    for other in neighbours:
        if isinstance(other, _Failure):
            cause = " ".join(str(other.error).split())
            notes.append(f"{WITHOUT_NEIGHBOUR} {other.name}, which failed. {cause}")
            continue
        votes = {name: vote_on(sweep, other.sweeps) for name, sweep in volume.sweeps.items()}
        compared = (
            (gate_values(sweep, DEALIASED), votes[name].sure, ray_nyquist(sweep))
            for name, sweep in volume.sweeps.items()
        )
        if measurements_agree(compared):
            all_votes.append(votes)
        else:
            notes.append(
                f"{WITHOUT_NEIGHBOUR} {other.name}, which measured other "
                "velocities. It may be from another radar."
            )
    return all_votes
