"""A volume's Nyquist velocities, held against its data. Only decisive evidence changes one."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from core.errors import UnknownNyquistError
from core.names import NYQUIST
from core.nyquist import NYQUIST_RANGE
from core.nyquist.evidence import (
    COARSEST,
    SAME_END,
    Evidence,
    Packing,
    fill_their_packing,
    fold_speed,
    folds_at,
    is_packed_to_extremes,
)
from core.sweep import units
from core.sweep.fields import velocity_field
from core.sweep.tree import per_ray, scan_angle, sweep_names

_AGREES = 0.04  # a stated value this close to the measured one stands: packing rounds the data's ends
_FAR_BEYOND = 1.5  # Nyquist velocities; some radars report speeds of up to 1.2
_TRUSTED = ("user", "synthetic", "unfolded")
_FOLD_LINES = "its values end there, and jump by twice as much across fold lines"
_PACKING = "its packing ends there, and its noise fills that range"


class Measured(NamedTuple):
    value: float  # m/s
    reason: str


def checked_volume(tree: xr.DataTree) -> tuple[xr.DataTree, list[str]]:
    """Return a volume with each Nyquist velocity that is missing or plainly wrong measured, and warnings."""
    sweeps = {name: tree.children[name].to_dataset(inherit=False) for name in sweep_names(tree)}
    fields = {name: field for name, sweep in sweeps.items() if (field := velocity_field(sweep))}
    measured, notes = measured_nyquists(sweeps, fields)
    if measured:
        tree = tree.copy(deep=False)
        for name, variable in measured.items():
            tree[name].dataset = sweeps[name].assign({NYQUIST: variable})
    return tree, notes


def measured_nyquists(
    sweeps: Mapping[str, xr.Dataset], fields: Mapping[str, str]
) -> tuple[dict[str, xr.Variable], list[str]]:
    """Return a new ``nyquist_velocity`` for each sweep that needs one and shows it, and warnings."""
    stated = {name: one for name in fields if (one := _stated(sweeps[name])) is not None}
    evidence = {name: evidence_of(sweeps[name], fields[name]) for name in stated}
    pulses = {name: np.round(per_ray(sweeps[name], "prt")[:2], 5).tobytes() for name in stated}
    variables, changes = {}, defaultdict(list)
    for name, (value, reason) in _contradictions(evidence, stated, pulses).items():
        said = (
            f"states a Nyquist velocity of {stated[name]:.4g} m/s"
            if stated[name]
            else "states no Nyquist velocity"
        )
        comment = f"The file {said}, and the data shows {value:.4g} m/s: {reason}."
        attrs = {"long_name": "Nyquist velocity", "units": units.METRES_PER_SECOND}
        variables[name] = xr.Variable((), value, attrs | {"source": "measured", "comment": comment})
        changes[said].append((value, reason))
    return variables, [_warning(said, found) for said, found in changes.items()]


def doubts_about(given: float, sweeps: Sequence[Evidence]) -> list[str]:
    """Warn of a Nyquist velocity from the user that the data contradicts."""
    evidence = {str(number): sweep for number, sweep in enumerate(sweeps)}
    found = _contradictions(evidence, dict.fromkeys(evidence, given), dict.fromkeys(evidence))
    used = f"The Nyquist velocity that you gave, {given:.4g} m/s, was used, but"
    if found:
        shown = list(found.values())
        return [f"{used} the data shows {_listed([one.value for one in shown])} m/s: {shown[0].reason}."]
    for sweep in (sweep for sweep in sweeps if sweep.fastest > _FAR_BEYOND * given):
        if np.mean(abs(sweep.values) > _FAR_BEYOND * given) > 0.01:
            return [
                f"{used} the data reaches {sweep.fastest:.1f} m/s. It is too low, or the data is unfolded."
            ]
    return []


def unknown(sweeps: Sequence[Evidence], for_some_rays: bool) -> UnknownNyquistError:
    """Make the error that asks for a Nyquist velocity, with the least that it can be."""
    least = round(max(sweep.fastest for sweep in sweeps), 2)
    bound = f"It is at least {least:g} m/s, the fastest speed measured. " if least else ""
    return UnknownNyquistError(
        f"The data does not state its Nyquist velocity{' for every ray' if for_some_rays else ''}, and has "
        f"no fold line that shows it. {bound}Give it in m/s (nyquist= in Python, --nyquist on the command "
        "line): it is wavelength x PRF / 4.",
        least or None,
    )


def evidence_of(sweep: xr.Dataset, field: str) -> Evidence:
    variable = sweep.variables[field]
    velocity = variable.transpose(..., "range").values.astype(np.float32, copy=False)
    angle = scan_angle(sweep)
    angle = angle if angle.size == len(velocity) else np.linspace(0, 359, len(velocity))
    return Evidence(velocity, angle, Packing.of(variable.encoding))


def _stated(sweep: xr.Dataset) -> float | None:
    """Return the sweep's one Nyquist velocity, 0 if it has none, and None if it is not ours to check."""
    if NYQUIST in sweep.variables and sweep.variables[NYQUIST].attrs.get("source") in _TRUSTED:
        return None
    values = per_ray(sweep, NYQUIST)
    known = values[(values >= NYQUIST_RANGE[0]) & (values <= NYQUIST_RANGE[1])]
    if not known.size:
        return 0.0
    return float(known.max()) if known.max() <= (1 + _AGREES) * known.min() else None


def _contradictions(
    evidence: Mapping[str, Evidence], stated: Mapping[str, float], pulses: Mapping[str, Hashable]
) -> dict[str, Measured]:
    """Pool the sweeps that nothing tells apart, and measure each pool that the data does not bear out."""
    pools = defaultdict(list)
    for name, sweep in evidence.items():
        pools[round(stated[name], 2), sweep.packing, pulses[name]].append(name)
    found: dict[str, Measured] = {}
    for (said, packing, _), names in pools.items():
        doubted = {name: evidence[name] for name in names if not _agree(evidence[name].fastest, said)}
        if not any(_may_contradict(sweep, said) for sweep in doubted.values()):
            continue
        shown = _by_fold_lines(doubted, is_one_pool=len(doubted) == len(names))
        if not shown and packing and packing.end > _FAR_BEYOND * said:
            pool = [evidence[name] for name in names]
            if fill_their_packing(pool) and not is_packed_to_extremes(list(evidence.values())):
                shown = dict.fromkeys(names, Measured(round(packing.end, 3), _PACKING))
        found |= {name: one for name, one in shown.items() if not _agree(one.value, said)}
    return {name: one for name, one in found.items() if NYQUIST_RANGE[0] <= one.value <= NYQUIST_RANGE[1]}


def _may_contradict(sweep: Evidence, stated: float) -> bool:
    """A quick look that spares most sweeps the rest: a light wind is no reason for doubt."""
    low, high = sweep.extremes
    return sweep.fastest > stated or abs(low + high) <= 1.1 * COARSEST * sweep.fastest


def _by_fold_lines(sweeps: Mapping[str, Evidence], is_one_pool: bool) -> dict[str, Measured]:
    """Sweeps that end at the same speed add up their fold lines. Slower ones with none follow the rest."""
    ends = {name: sweep.end for name, sweep in sweeps.items() if sweep.end}
    found: dict[str, Measured] = {}
    while ends:
        top = max(ends.values())
        alike = [name for name, end in ends.items() if top - end <= sweeps[name].slack(top) / 2]
        ends = {name: end for name, end in ends.items() if name not in alike}
        if folds_at(top, pool := [sweeps[name] for name in alike]):
            packing, end = pool[0].packing, fold_speed(top, pool)
            end = packing.end if packing and abs(packing.end - end) <= 1.5 * packing.step else end
            found |= dict.fromkeys(alike, Measured(round(end, 3), _FOLD_LINES))
    if is_one_pool and len(set(found.values())) == 1:
        value = next(iter(found.values())).value
        rest = {name: sweep for name, sweep in sweeps.items() if name not in found}
        if all(one.fastest <= (1 + SAME_END) * value and _is_unfolded(one) for one in rest.values()):
            found |= dict.fromkeys(
                rest, Measured(value, "the other sweeps with the same settings fold there")
            )
    return found


def _is_unfolded(sweep: Evidence) -> bool:
    """Tell whether a sweep has next to no jumps that could be folds at a lower Vn of its own."""
    return not sweep.fastest or int(np.sum(sweep.jumps(sweep.fastest)[0] < 0.3 * sweep.fastest)) < 5


def _agree(value: float, stated: float) -> bool:
    return stated > 0 and abs(value - stated) <= _AGREES * stated


def _warning(said: str, found: Sequence[tuple[float, str]]) -> str:
    reasons = dict.fromkeys(reason for _, reason in found if reason in (_FOLD_LINES, _PACKING))
    count = "one sweep" if len(found) == 1 else f"{len(found)} sweeps"
    return (
        f"For {count} the file {said}, and the data shows {_listed([value for value, _ in found])} m/s: "
        f"{', or '.join(reasons)}. The measured value is used, unless you give another."
    )


def _listed(values: Sequence[float]) -> str:
    return ", ".join(dict.fromkeys(f"{value:.4g}" for value in sorted(values)))
