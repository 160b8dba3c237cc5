"""The gate filter: which gates take part, by the values of other fields."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.names import Flag
from core.stages import Outcome
from core.sweep.fields import all_moment_fields, moment_fields
from core.sweep.gates import gate_values
from core.sweep.tree import range_in_metres, regridded, same_cuts
from core.sweep.typed_numbers import NUMBER, plain, typed_number

Keep = Mapping[str, tuple[float | None, float | None]]  # by field, the least and the most that is kept

RANGE = "range"  # may be filtered like a field, in metres
_METRES = {"m": 1.0, "km": 1000.0}
_FEW_KEPT = 0.01  # of the measured gates: a filter that keeps no more is probably a mistake
_UNIT = "dbz?|m/s|k?m"
_RULE = re.compile(  # such as "5 < DBZH < 60", or either half of that
    rf"(?:(?P<left>{NUMBER})\s*(?P<left_unit>{_UNIT})?\s*(?P<left_sign>[<>])=?\s*)?"
    r"(?P<field>[^\W\d][\w.-]*)"
    rf"(?:\s*(?P<right_sign>[<>])=?\s*(?P<right>{NUMBER})\s*(?P<right_unit>{_UNIT})?)?",
    re.I,
)
_BETWEEN_RULES = re.compile(r"[;&\n]|,(?!\d)|\s+and\s+", re.I)


def parse_keep(rules: Iterable[str]) -> dict[str, tuple[float | None, float | None]]:
    """Read thresholds from text. A gate at a limit is always kept.

    Examples
    --------
    >>> parse_keep(["5 < DBZH < 60", "range < 146 km"])
    {'DBZH': (5.0, 60.0), 'range': (None, 146000.0)}
    """
    keep: dict[str, tuple[float, float]] = {}
    for text in rules:
        for rule in _BETWEEN_RULES.split(text):
            tidy = plain(rule, lower=False).replace("≥", ">").replace("≤", "<").strip(" \t\r\"'")
            if not tidy:
                continue
            name, low, high = _parse_rule(tidy)
            earlier_low, earlier_high = keep.get(name, (-np.inf, np.inf))
            keep[name] = (max(low, earlier_low), min(high, earlier_high))
    return checked(keep) or {}


def _parse_rule(rule: str) -> tuple[str, float, float]:
    """Return a rule's field, and the least and the most value that it keeps."""
    found = _RULE.fullmatch(rule)
    if found is None or not (found["left"] or found["right"]):
        raise RadarDataError(
            f"The threshold “{rule[:40]}” is not understood. Give a field, > or <, and a number, "
            'such as "DBZH>5" or "range<146 km" (on the command line, put it in quotes).'
        )
    name = RANGE if found["field"].lower() == RANGE else found["field"]
    low, high = -np.inf, np.inf
    if found["left"]:
        limit = _typed_limit(name, found["left"], found["left_unit"] or found["right_unit"])
        if found["left_sign"] == "<":
            low = limit
        else:
            high = limit
    if found["right"]:
        limit = _typed_limit(name, found["right"], found["right_unit"] or found["left_unit"])
        if found["right_sign"] == ">":
            low = max(low, limit)
        else:
            high = min(high, limit)
    return name, low, high


def keep_as_text(keep: Keep | None) -> str:
    """Write thresholds as `parse` reads them."""
    rules = []
    for name, (low, high) in (keep or {}).items():
        for sign, limit in ((">", low), ("<", high)):
            if limit is None:
                continue
            if name.lower() == RANGE:
                rules.append(f"{name} {sign} {limit / 1000:.10g} km")
            else:
                rules.append(f"{name} {sign} {limit:.10g}")
    return "; ".join(rules)


def checked(keep: Keep | None) -> dict[str, tuple[float | None, float | None]] | None:
    """Return a filter in plain floats, None for one that keeps everything, or say what is wrong with it."""
    if keep is None:
        return None
    try:
        bounds = {str(name): _bounds(pair) for name, pair in keep.items()}
    except (AttributeError, TypeError, ValueError) as error:  # not a dict of pairs of numbers
        raise RadarDataError(
            "That filter cannot be used. Give each field its least and most value, with None for no limit, "
            'as keep={"DBZH": (5, None)}.'
        ) from error
    limits = {}
    for name, (low, high) in bounds.items():
        if not (low <= high and low < np.inf and high > -np.inf):
            raise RadarDataError(
                f"No gate has {name} over {low:g} and under {high:g}. "
                "Swap or correct its least and most value."
            )
        limits[name] = (None if low == -np.inf else low, None if high == np.inf else high)
    return limits or None


def failing_gates(
    keep: Keep, volume: Mapping[str, xr.Dataset], velocities: Mapping[str, np.ndarray], notes: list[str]
) -> dict[str, np.ndarray]:
    """Tell which gates of each sweep in ``velocities`` are outside the limits, or have no value to test."""
    failing: dict[str, np.ndarray] = {}
    for typed, pair in keep.items():
        field = _field_named(typed, [*all_moment_fields(volume.values()), RANGE])
        low, high = _bounds(pair)
        if field == RANGE:
            notes += _meant_as_km(pair, [volume[name] for name in velocities])
        unfiltered = []
        for name in velocities:
            values = _values(field, name, volume)
            if values is None:
                unfiltered.append(name)
            else:
                passes = (values >= low) & (values <= high)
                failing[name] = ~passes | failing.get(name, False)
        if unfiltered:
            notes.append(f"There is no {field} in {', '.join(unfiltered)}, so it filtered nothing there.")

    measured = 0
    kept = 0
    for name, fails in failing.items():
        is_measured = np.isfinite(velocities[name])
        measured += int(is_measured.sum())
        kept += int((is_measured & ~fails).sum())
    if failing and kept <= _FEW_KEPT * measured:
        gates = "Under 1 % of the gates with a velocity pass" if kept else "No gate with a velocity passes"
        notes.append(f"{gates} “{keep_as_text(keep)}”. Check the thresholds.")
    return failing


def _meant_as_km(limits: Iterable[float | None], sweeps: Iterable[xr.Dataset]) -> list[str]:
    """Return a warning for each limit of the range that is so small that it would also fit in km."""
    reach_km = max(range_in_metres(sweep.variables[RANGE]).max(initial=0) for sweep in sweeps) / 1000
    return [
        f"The range limit {limit:g} is in metres, and lies at the radar. For {limit:g} km, give "
        f"{1000 * limit:g}."
        for limit in limits
        if limit is not None and 0 < limit < reach_km
    ]


def _values(field: str, name: str, volume: Mapping[str, xr.Dataset]) -> np.ndarray | None:
    """Return a field's values at the gates of the sweep of this name, or None if there are none.

    A sweep without the field takes it from another at the same angle, as NEXRAD's Doppler cuts must.
    """
    sweep = volume[name]
    if field == RANGE:
        return range_in_metres(sweep.variables[RANGE])
    if field in moment_fields(sweep):
        return gate_values(sweep, field)
    place = {other: index for index, other in enumerate(volume)}
    nearest_first = sorted(volume, key=lambda other: abs(place[other] - place[name]))  # of two, the earlier
    with_field = [volume[other] for other in nearest_first if field in moment_fields(volume[other])]
    same_angle = same_cuts(sweep, with_field)
    return regridded(same_angle[0], field, sweep) if same_angle else None


def withheld(outcome: Outcome, failing: np.ndarray, measured: np.ndarray) -> Outcome:
    """Mask the gates that failed, which the paper's method may have filled, and flag the measured ones."""
    flags = np.where(np.isnan(measured), np.uint8(0), np.uint8(Flag.WITHHELD))
    return replace(
        outcome,
        final=np.where(failing, np.float32("nan"), outcome.final),
        folds=np.where(failing, np.int8(0), outcome.folds),
        flags=np.where(failing, flags, outcome.flags),
    )


def _field_named(typed: str, fields: list[str]) -> str:
    """Return the field that the user means, who may have typed it in another letter case."""
    if typed in fields:
        return typed
    alike = [field for field in fields if field.lower() == typed.lower()]
    if len(alike) == 1:
        return alike[0]
    raise RadarDataError(f"There is no field {typed!r} to filter by. Choose from: {', '.join(fields)}.")


def _typed_limit(name: str, text: str, unit: str | None) -> float:
    """Read a limit of this field. A range is returned in metres."""
    unit = (unit or "").lower()
    limit = typed_number(text, f"limit of {name}", may_be_thousands=name == RANGE and unit != "km")
    is_clearly_metres = not unit and limit >= 1000  # no radar reaches 1000 km
    if name == RANGE and unit not in _METRES and not is_clearly_metres:
        raise RadarDataError(f"The range “{text}” needs its unit. Type it as 146 km or 500 m.")
    if name != RANGE and unit == "km":
        raise RadarDataError(f"Only the range can be limited in km. Give {name} in the unit of its field.")
    return limit * _METRES.get(unit, 1.0)


def _bounds(pair: object) -> tuple[float, float]:
    """Return a pair of limits as floats, with infinity for None."""
    least, most = np.array(pair, dtype=object)  # unlike a tuple, this does not split "15" into two limits
    low = -np.inf if least is None else float(least)
    high = np.inf if most is None else float(most)
    return low, high
