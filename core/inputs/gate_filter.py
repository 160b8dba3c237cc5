"""The gate filter: which gates take part, by the values of other fields."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.names import Flag
from core.stages import Outcome
from core.sweep.fields import moment_fields
from core.sweep.tree import range_in_metres, regridded, same_cuts
from core.sweep.typed_numbers import NUMBER, plain, typed_number

Keep = Mapping[str, tuple[float | None, float | None]]  # by field, the least and the most that is kept

RANGE = "range"  # may be filtered like a field, in metres
_METRES = {"m": 1.0, "km": 1000.0}
_LIMIT = rf"({NUMBER})\s*(dbz?|m/s|k?m)?"
_RULE = re.compile(rf"(?:{_LIMIT}\s*([<>])=?\s*)?([^\W\d][\w.-]*)(?:\s*([<>])=?\s*{_LIMIT})?", re.I)


def parse(rules: Iterable[str]) -> dict[str, tuple[float | None, float | None]]:
    """Read thresholds from text. A gate at a limit is always kept.

    Examples
    --------
    >>> parse(["5 < DBZH < 60", "range < 146 km"])
    {'DBZH': (5.0, 60.0), 'range': (None, 146000.0)}
    """
    keep: dict[str, tuple[float, float]] = {}
    for rule in (rule for text in rules for rule in re.split(r"[;&\n]|,(?!\d)|\s+and\s+", text, flags=re.I)):
        if not (tidy := plain(rule, lower=False).replace("≥", ">").replace("≤", "<").strip(" \t\r\"'")):
            continue
        found = _RULE.fullmatch(tidy)
        if not found or not (found[1] or found[6]):
            raise RadarDataError(
                f"The threshold “{tidy[:40]}” is not understood. Give a field, > or <, and a number, "
                'such as "DBZH>5" or "range<146 km". On a command line, put it in quotes.'
            )
        left, left_unit, left_sign, name, right_sign, right, right_unit = found.groups("")
        name = RANGE if name.lower() == RANGE else name
        for text, unit, is_lower in (
            (left, left_unit or right_unit, "<" in left_sign),
            (right, right_unit or left_unit, ">" in right_sign),
        ):
            if text:
                limit, (low, high) = _typed_limit(name, text, unit.lower()), keep.get(name, (-np.inf, np.inf))
                keep[name] = (max(low, limit), high) if is_lower else (low, min(high, limit))
    return checked(keep) or {}


def as_text(keep: Keep | None) -> str:
    """Write thresholds as `parse` reads them."""
    return "; ".join(
        f"{name} {sign} {limit / 1000:.10g} km" if name.lower() == RANGE else f"{name} {sign} {limit:.10g}"
        for name, limits in (keep or {}).items()
        for sign, limit in zip("><", limits, strict=True)
        if limit is not None
    )


def checked(keep: Keep | None) -> dict[str, tuple[float | None, float | None]] | None:
    """Return a filter in plain floats, None for one that keeps everything, or say what is wrong with it."""
    try:
        bounds = {} if keep is None else {str(name): _bounds(pair) for name, pair in keep.items()}
    except (AttributeError, TypeError, ValueError) as error:
        raise RadarDataError(
            "That filter cannot be used. Give each field its least and most value, with None for no limit, "
            'as keep={"DBZH": (5, None)}.'
        ) from error
    for name, (low, high) in bounds.items():
        if not (low <= high and low < np.inf and high > -np.inf):
            raise RadarDataError(
                f"No gate has {name} over {low:g} and under {high:g}. "
                "Swap or correct its least and most value."
            )
    return {
        name: (low if low > -np.inf else None, high if high < np.inf else None)
        for name, (low, high) in bounds.items()
    } or None


def failing_gates(
    keep: Keep, volume: Mapping[str, xr.Dataset], velocities: Mapping[str, np.ndarray], notes: list[str]
) -> dict[str, np.ndarray]:
    """Tell which gates of each sweep in ``velocities`` are outside the limits, or have no value to test."""
    there = [*dict.fromkeys(field for sweep in volume.values() for field in moment_fields(sweep)), RANGE]
    failing: dict[str, np.ndarray] = {}
    for typed, pair in keep.items():
        field, (low, high) = _field_named(typed, there), _bounds(pair)
        found = {name: _values(field, name, volume) for name in velocities}
        for name, values in found.items():
            if values is not None:
                failing[name] = ~((values >= low) & (values <= high)) | failing.get(name, False)
        if unfiltered := [name for name, values in found.items() if values is None]:
            notes.append(f"There is no {field} in {', '.join(unfiltered)}, so it filtered nothing there.")
    measured = {name: np.isfinite(velocities[name]) for name in failing}
    kept = sum(np.count_nonzero(measured[name] & ~gates) for name, gates in failing.items())
    if failing and kept <= 0.01 * sum(map(np.count_nonzero, measured.values())):
        gates = "Under 1 % of the gates with a velocity pass" if kept else "No gate with a velocity passes"
        notes.append(f"{gates} “{as_text(keep)}”. Check the thresholds.")
    return failing


def _values(field: str, name: str, volume: Mapping[str, xr.Dataset]) -> np.ndarray | None:
    """A sweep without the field takes it from another at the same angle, as NEXRAD's Doppler cuts must."""
    sweep, order = volume[name], list(volume)
    if field == RANGE:
        return range_in_metres(sweep.variables[RANGE])
    if field in moment_fields(sweep):
        return sweep.variables[field].transpose(..., RANGE).values
    near = sorted(order, key=lambda other: abs(order.index(other) - order.index(name) + 0.1))
    others = same_cuts(sweep, (volume[other] for other in near if field in moment_fields(volume[other])))
    return regridded(others[0], field, sweep) if others else None


def withheld(outcome: Outcome, failing: np.ndarray, measured: np.ndarray) -> Outcome:
    """Mask the gates that failed, which the paper's method may have filled, and flag the measured ones."""
    flags = np.where(np.isnan(measured), np.uint8(0), np.uint8(Flag.WITHHELD))
    return replace(
        outcome,
        final=np.where(failing, np.float32("nan"), outcome.final),
        folds=np.where(failing, np.int8(0), outcome.folds),
        flags=np.where(failing, flags, outcome.flags),
    )


def _field_named(typed: str, there: list[str]) -> str:
    alike = [typed] if typed in there else [field for field in there if field.lower() == typed.lower()]
    if len(alike) == 1:
        return alike[0]
    raise RadarDataError(f"There is no field {typed!r} to filter by. Choose from: {', '.join(there)}.")


def _typed_limit(name: str, text: str, unit: str) -> float:
    limit = typed_number(text, f"limit of {name}", may_be_thousands=name == RANGE and unit != "km")
    if name == RANGE and not (unit in _METRES or (not unit and limit >= 1000)):
        raise RadarDataError(f"The range “{text}” needs its unit. Type it as 146 km or 500 m.")
    if name != RANGE and unit == "km":
        raise RadarDataError(f"Only the range can be limited in km. Give {name} in the unit of its field.")
    return limit * _METRES.get(unit, 1.0)


def _bounds(pair: object) -> tuple[float, float]:
    least, most = np.array(pair, dtype=object)  # which does not take a text for its letters
    return -np.inf if least is None else float(least), np.inf if most is None else float(most)
