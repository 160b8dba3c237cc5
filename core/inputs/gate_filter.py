"""The gate filter: which gates take part, by the values of other fields."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.inputs.matching import carried, same_cuts
from core.names import Flag
from core.stages import Outcome
from core.sweep.fields import moment_fields
from core.sweep.typed_numbers import NUMBER, plain, typed_number

Keep = Mapping[str, tuple[float | None, float | None]]  # by field, the least and the most that is kept

_SIGN = r"\s*(<=?|>=?)\s*"
_LIMIT = rf"({NUMBER})\s*(?:dbz?|m/s)?"
_RULE = re.compile(rf"(?:{_LIMIT}{_SIGN})?([^\W\d][\w.-]*)(?:{_SIGN}{_LIMIT})?", re.I)


def parse(rules: Iterable[str]) -> dict[str, tuple[float | None, float | None]]:
    """Read rules such as "DBZH>5", "WRADH <= 4" or "5 < DBZH < 60". A limit itself is always kept."""
    keep: dict[str, tuple[float | None, float | None]] = {}
    for rule in (rule for text in rules for rule in re.split(r"[;&\n]|,(?!\d)|\s+and\s+", text, flags=re.I)):
        if not (tidy := plain(rule, lower=False).replace("≥", ">").replace("≤", "<").strip(" \t\r\"'")):
            continue
        found = _RULE.fullmatch(tidy)
        if not found or not (found[1] or found[5]):
            raise RadarDataError(
                f"The threshold “{tidy[:40]}” is not understood. Give a field, > or <, and a number, "
                'such as "DBZH>5". On a command line, put it in quotes.'
            )
        before, first_sign, name, second_sign, after = found.groups()
        for text, is_least in ((before, "<" in (first_sign or "")), (after, ">" in (second_sign or ""))):
            if text:
                limit, (least, most) = typed_number(text, f"limit of {name}"), keep.get(name, (None, None))
                if is_least:
                    keep[name] = (limit if least is None else max(least, limit), most)
                else:
                    keep[name] = (least, limit if most is None else min(most, limit))
    return checked(keep) or {}


def checked(keep: Keep | None) -> dict[str, tuple[float | None, float | None]] | None:
    """Return a filter in plain floats, None for one that keeps everything, or say what is wrong with it."""
    if keep is None:
        return None
    try:
        if any(isinstance(pair, str) for pair in keep.values()):
            raise TypeError(keep)
        limits = {str(name): (_limit(least, -1), _limit(most, 1)) for name, (least, most) in keep.items()}
    except (AttributeError, TypeError, ValueError) as error:
        raise RadarDataError(
            "That filter cannot be used. Give each field its least and most value, with None for no limit, "
            'as keep={"DBZH": (5, None)}.'
        ) from error
    for name, (least, most) in limits.items():
        if least is not None and most is not None and least > most:
            raise RadarDataError(f"No gate has {name} over {least:g} and under {most:g}. Swap the limits.")
    return limits or None


def failing_gates(
    keep: Keep, volume: Mapping[str, xr.Dataset], wanted: Iterable[str], notes: list[str]
) -> dict[str, np.ndarray]:
    """Tell, for each wanted sweep, which (rays, gates) are out of bounds or have no value to judge by.

    A sweep without the field borrows it from another at the same angle, as NEXRAD's Doppler cuts must.
    """
    there = list(dict.fromkeys(field for sweep in volume.values() for field in moment_fields(sweep)))
    order, failing = list(volume), dict[str, np.ndarray]()
    for typed, (least, most) in keep.items():
        field, unfiltered = _field_named(typed, there), []
        for name in wanted:
            sweep = volume[name]
            if field in moment_fields(sweep):
                values = sweep.variables[field].transpose(..., "range").values
            else:
                near = sorted(order, key=lambda other: abs(order.index(other) - order.index(name) + 0.1))
                lenders = same_cuts(sweep, (volume[n] for n in near if field in moment_fields(volume[n])))
                if not lenders:
                    unfiltered.append(name)
                    continue
                values = carried(lenders[0], field, sweep)
            low, high = -np.inf if least is None else least, np.inf if most is None else most
            failing[name] = ~((values >= low) & (values <= high)) | failing.get(name, False)
        if unfiltered:
            notes.append(f"There is no {field} in {', '.join(unfiltered)}, so it filtered nothing there.")
    return failing


def withheld(outcome: Outcome, failing: np.ndarray, measured: np.ndarray) -> Outcome:
    """Blank the gates that failed, which the paper's method may have filled, and flag the measured ones."""
    flags = np.where(np.isnan(measured), np.uint8(0), np.uint8(Flag.WITHHELD))
    return replace(
        outcome,
        final=np.where(failing, np.float32("nan"), outcome.final),
        folds=np.where(failing, np.int8(0), outcome.folds),
        flags=np.where(failing, flags, outcome.flags),
    )


def _field_named(typed: str, there: list[str]) -> str:
    alike = [field for field in there if field.lower() == typed.lower()]
    if typed in there or len(alike) == 1:
        return typed if typed in there else alike[0]
    raise RadarDataError(f"There is no field {typed!r} to filter by. Choose from: {', '.join(there)}.")


def _limit(value: float | None, side: int) -> float | None:
    if value is None or float(value) == side * np.inf:
        return None
    if not np.isfinite(float(value)):
        raise ValueError(value)
    return float(value)
