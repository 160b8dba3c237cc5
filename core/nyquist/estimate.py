"""The Nyquist velocity (Vn) to use for each sweep: the user's, the file's, or the one that the data shows.

Only decisive evidence replaces a stated value. See docs/nyquist.md.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np
import xarray as xr

from core.errors import UnknownNyquistError
from core.names import NYQUIST
from core.nyquist import HIGHEST, LOWEST, nyquist_variable, valid_nyquist
from core.nyquist.evidence import (
    NEAR_END,
    SAME_END,
    FoldEvidence,
    PackedRange,
    fold_speed,
    is_packed_to_extremes,
    noise_fills_packing,
)
from core.sweep.tree import per_ray, same_cuts, scan_angle
from core.sweep.units import speed_factor

_AGREES = 0.04  # a stated value this close to the measured one is kept: packing rounds the data's ends
_FAR_BEYOND = 1.5  # Nyquist velocities; some radars report speeds of up to 1.2
_FOLD_LINES = "its values end there, and jump by twice as much across fold lines"
_NOISE = "its packing ends there, and its noise fills that range"
_OTHER_SWEEPS = "the other sweeps with the same settings fold there"
_OWN_PACKING = "its packing ends there, and another sweep folds at the end of its packing"

Sweeps = Mapping[str, FoldEvidence]


class Measured(NamedTuple):
    value: float  # m/s
    reason: str


def with_nyquist(
    sweeps: Mapping[str, xr.Dataset], fields: Mapping[str, str], given: Mapping[str, float], notes: list[str]
) -> dict[str, xr.Dataset]:
    """Return the sweeps in ``fields``, each with a ``nyquist_velocity`` for all its rays.

    ``given`` holds the user's values by sweep name. Warnings are appended to ``notes``.
    """
    evidence = {name: _evidence(sweeps[name], field) for name, field in fields.items()}
    given = {name: value for name, value in given.items() if name in fields}
    notes += warnings_about_given(evidence, given)
    new = {name: nyquist_variable(value, "user") for name, value in given.items()}
    if len(given) < len(fields):
        new |= _measured(sweeps, evidence, given, notes)

    stated = {name: _stated_by_ray(sweeps[name]) for name in fields if name not in new}
    unknown = [name for name, values in stated.items() if not _is_complete(values, evidence[name])]
    if unknown:
        for_some_rays = any((stated[name] > 0).any() for name in unknown)
        raise _unknown_nyquist(unknown, evidence, for_some_rays)
    for name, values in stated.items():
        sweep = sweeps[name]
        if not np.array_equal(values, per_ray(sweep, NYQUIST)):  # another unit, or rays that lack it
            filled = np.nan_to_num(values, nan=np.nanmedian(values))
            source = sweep.variables[NYQUIST].attrs.get("source", "file")
            ray_dim = str(sweep.variables[fields[name]].transpose(..., "range").dims[0])
            new[name] = nyquist_variable(filled, source, ray_dim)
    notes += _far_beyond(evidence, {name: np.nanmax(values) for name, values in stated.items()})

    completed = {name: sweeps[name] for name in fields}
    for name, variable in new.items():
        completed[name] = sweeps[name].assign({NYQUIST: variable})
    return completed


def warnings_about_given(evidence: Sweeps, given: Mapping[str, float]) -> list[str]:
    """Return a warning if the data contradicts a Nyquist velocity from the user."""
    found = _contradictions(evidence, given, {})
    if not found:
        return _far_beyond(evidence, given)
    return [
        f"The Nyquist velocity that you gave, {_listed(given[name] for name in found)} m/s, was used, "
        f"but {_shown(list(found.values()))}."
    ]


def nyquist_of_neighbour(sweep: xr.Dataset, field: str, others: Iterable[xr.Dataset]) -> float | None:
    """Return the Nyquist velocity of another volume's sweeps, if they have this one's settings and it fits.

    Those at the same angle count, or else all. They must agree on one value.
    """
    own = _evidence(sweep, field)
    alike = [
        other
        for other in others
        if field in other
        and PackedRange.of(other.variables[field].encoding) == own.packing
        and _prt(other) == _prt(sweep)
    ]
    if not alike:
        return None
    values = np.concatenate([_stated_by_ray(other) for other in same_cuts(sweep, alike) or alike])
    value = float(values.max())
    fits = _agree(float(values.min()), value) and own.fastest <= (1 + _AGREES) * value
    return value if fits else None


def _prt(sweep: xr.Dataset) -> bytes:
    """Return the pulse repetition times of the first two rays, in a form that can be compared."""
    return np.round(per_ray(sweep, "prt")[:2], 5).tobytes()


def _evidence(sweep: xr.Dataset, field: str) -> FoldEvidence:
    variable = sweep.variables[field]
    velocity = variable.transpose(..., "range").values.astype(np.float32, copy=False)
    angle = scan_angle(sweep)
    if angle.size != len(velocity):
        angle = np.linspace(0, 359, len(velocity))
    return FoldEvidence(velocity, angle, PackedRange.of(variable.encoding))


def _measured(
    sweeps: Mapping[str, xr.Dataset], evidence: Sweeps, given: Mapping[str, float], notes: list[str]
) -> dict[str, xr.Variable | None]:
    """Return a new ``nyquist_velocity`` for each sweep that needs one and shows it."""
    stated = {}
    for name in evidence:
        value = _stated(sweeps[name])
        if value is not None:
            stated[name] = value
    prts = {name: _prt(sweeps[name]) for name in stated}

    variables = {}
    by_statement = defaultdict(list)
    for name, measured in _contradictions(evidence, stated, prts).items():
        if name in given:
            continue
        statement = f"a Nyquist velocity of {stated[name]:.4g} m/s" if stated[name] else "no Nyquist velocity"
        by_statement[statement].append(measured)
        comment = f"The file states {statement}, and {_shown([measured])}."
        variables[name] = nyquist_variable(measured.value, "measured", comment=comment)
    for statement, found in by_statement.items():
        how_many = "one sweep" if len(found) == 1 else f"{len(found)} sweeps"
        notes.append(
            f"For {how_many} the file states {statement}, and {_shown(found)}. "
            "The measured value is used, unless you give another."
        )
    return variables


def _stated(sweep: xr.Dataset) -> float | None:
    """Return the sweep's one Nyquist velocity, 0 if it has none, and None if it is not to be checked."""
    if NYQUIST in sweep and sweep[NYQUIST].attrs.get("source") in ("user", "synthetic", "unfolded"):
        return None
    values = _stated_by_ray(sweep)
    known = values[np.isfinite(values)]
    if not known.size:
        return 0.0
    return float(known.max()) if known.max() <= (1 + _AGREES) * known.min() else None


def _stated_by_ray(sweep: xr.Dataset) -> np.ndarray:
    """Return the stated values in m/s, with NaN for impossible ones."""
    unit = sweep.variables[NYQUIST].attrs.get("units") if NYQUIST in sweep.variables else None
    return valid_nyquist(per_ray(sweep, NYQUIST) * (speed_factor(unit) or 1.0))


def _is_complete(stated: np.ndarray, sweep: FoldEvidence) -> bool:
    """A ray may lack a Nyquist velocity if it is empty, or if all other rays agree."""
    known = stated > 0
    if known.all():
        return True
    if not known.any() or stated.size != len(sweep.velocity):
        return False
    return bool(np.ptp(stated[known]) == 0 or np.isnan(sweep.velocity[~known]).all())


def _contradictions(
    evidence: Sweeps, stated: Mapping[str, float], prts: Mapping[str, Hashable]
) -> dict[str, Measured]:
    """Pool the sweeps that have the same settings, and measure each pool that contradicts ``stated``."""
    evidence = {name: evidence[name] for name in stated}
    pools: dict[tuple[float, PackedRange | None, Hashable], dict[str, FoldEvidence]] = defaultdict(dict)
    for name, sweep in evidence.items():
        settings = (round(stated[name], 2), sweep.packing, prts.get(name))
        pools[settings][name] = sweep

    found: dict[str, Measured] = {}
    for (pool_stated, packing, _), pool in pools.items():
        doubted = {name: sweep for name, sweep in pool.items() if not _agree(sweep.fastest, pool_stated)}
        if not any(sweep.fastest > pool_stated or sweep.is_symmetric for sweep in doubted.values()):
            continue  # a light wind is no reason for doubt
        by_fold_lines = _by_fold_lines(doubted, is_whole_pool=len(doubted) == len(pool))
        if by_fold_lines:
            found |= by_fold_lines
        elif (
            packing
            and packing.end > _FAR_BEYOND * pool_stated
            and noise_fills_packing(list(pool.values()), packing)
            and not is_packed_to_extremes(evidence.values())
        ):
            found |= dict.fromkeys(pool, Measured(round(packing.end, 3), _NOISE))
    found = _by_own_packing(evidence, stated, found) | found
    return {
        name: measured
        for name, measured in found.items()
        if LOWEST <= measured.value <= HIGHEST and not _agree(measured.value, stated[name])
    }


def _by_fold_lines(sweeps: Sweeps, is_whole_pool: bool) -> dict[str, Measured]:
    """Sweeps that end at the same speed add up their fold lines. Slower ones with none follow the rest."""
    ends = {name: sweep.end for name, sweep in sweeps.items() if sweep.end}
    found: dict[str, Measured] = {}
    while ends:
        top = max(ends.values())
        alike = [name for name, end in ends.items() if top - end <= sweeps[name].tolerance(top) / 2]
        ends = {name: end for name, end in ends.items() if name not in alike}
        speed = fold_speed(top, [sweeps[name] for name in alike])
        if speed is not None:
            found |= dict.fromkeys(alike, Measured(round(speed, 3), _FOLD_LINES))
    values = {measured.value for measured in found.values()}
    if is_whole_pool and len(values) == 1:
        value = values.pop()
        rest = {name: sweep for name, sweep in sweeps.items() if name not in found}
        limit = (1 + SAME_END) * value
        if all(sweep.fastest <= limit and not sweep.may_be_folded for sweep in rest.values()):
            found |= dict.fromkeys(rest, Measured(value, _OTHER_SWEEPS))
    return found


def _by_own_packing(
    sweeps: Sweeps, stated: Mapping[str, float], found: Mapping[str, Measured]
) -> dict[str, Measured]:
    """If every fold line lies at the end of its sweep's packing, the file packs each sweep to its Vn."""
    ends = {name: sweep.packing.end for name, sweep in sweeps.items() if sweep.packing}
    folds_at = {name: measured.value for name, measured in found.items() if measured.reason == _FOLD_LINES}
    if not folds_at or not all(_agree(value, ends.get(name, 0)) for name, value in folds_at.items()):
        return {}
    if all(sweep.gates_at_end > 0 for sweep in sweeps.values() if sweep.fastest > 0):
        return {}  # a packing that was fitted to each sweep's extremes also ends at a fold line
    by_packing = {}
    for name, end in ends.items():
        sweep = sweeps[name]
        exceeds_stated = sweep.fastest > (1 + _AGREES) * stated[name]
        if exceeds_stated and (sweep.fastest > NEAR_END * end or not sweep.may_be_folded):
            by_packing[name] = Measured(round(end, 3), _OWN_PACKING)
    return by_packing


def _far_beyond(evidence: Sweeps, used: Mapping[str, float]) -> list[str]:
    """Return a warning about the first sweep whose speeds do not fit the Nyquist velocity in use."""
    for name, sweep in evidence.items():
        limit = _FAR_BEYOND * used.get(name, np.inf)
        if sweep.fastest > limit:
            gates_beyond = np.count_nonzero(abs(sweep.velocity) > limit)
            if gates_beyond > max(0.01 * np.isfinite(sweep.velocity).sum(), 10):
                return [
                    f"The velocity reaches {sweep.fastest:.1f} m/s, far beyond the Nyquist velocity of "
                    f"{used[name]:.1f} m/s. If the data is not dealiased already, give the right Nyquist "
                    "velocity."
                ]
    return []


def _unknown_nyquist(names: list[str], evidence: Sweeps, for_some_rays: bool) -> UnknownNyquistError:
    """Make the error that asks for a Nyquist velocity, with its lower bound and its likely values."""
    lower_bound = round(max(evidence[name].fastest for name in names), 2)
    likely = {}
    for name in names:
        packing = evidence[name].packing
        if packing and LOWEST <= packing.end <= HIGHEST and not packing.is_standard:
            likely[name] = round(packing.end, 2)
    if likely and is_packed_to_extremes(evidence.values()):
        likely = {}

    hint = ""
    if likely:
        groups = groupby(likely, likely.get)
        listed = "; ".join(f"{value:g} m/s in {', '.join(group)}" for value, group in groups)
        listed = listed.removesuffix(" in .")  # a lone sweep is named "."
        hint = f"It is probably where the file's packing ends: {listed}. "
    elif lower_bound > 0:
        hint = f"It is at least {lower_bound:g} m/s, the fastest speed measured. "
    which_rays = " for every ray" if for_some_rays else ""
    which_sweeps = "" if len(names) == len(evidence) else f" in {', '.join(names)}"
    return UnknownNyquistError(
        f"The data does not state its Nyquist velocity{which_rays}{which_sweeps}, "
        f"and has no fold line that shows it. {hint}Give it in m/s (nyquist= in Python, --nyquist on the "
        "command line): it is wavelength x PRF / 4.",
        lower_bound or None,
        tuple(names),
        likely,
    )


def _agree(value: float, stated: float) -> bool:
    return stated > 0 and abs(value - stated) <= _AGREES * stated


def _shown(found: list[Measured]) -> str:
    reasons = ", or ".join(dict.fromkeys(measured.reason for measured in found))
    return f"the data shows {_listed(measured.value for measured in found)} m/s: {reasons}"


def _listed(values: Iterable[float]) -> str:
    return ", ".join(dict.fromkeys(f"{value:.4g}" for value in sorted(values)))
