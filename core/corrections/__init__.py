"""Correct a result by hand: move gates by whole folds, remove them, or leave out the doubtful ones.

A correction records the fold count and dual-PRF shift that a gate should have, not the step that led
there. So it gives the same velocity when it is replayed twice, or on the result of another method.
"""

import json
import os
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import xarray as xr

from core.corrections import uncorrected
from core.corrections.editing import with_corrections, without_doubtful
from core.corrections.file import MAX_BYTES, UNTOUCHED, SweepCorrection, Targets, dumps, loads
from core.corrections.matching import SweepMatcher, result_sweeps
from core.corrections.selection import echo_at, gate_at, in_box, in_lasso, region_at
from core.errors import RadarDataError
from core.io import atomic
from core.names import (
    CORRECTIONS,
    DEALIASED,
    FLAGS,
    FOLDS,
    MOST_FOLDS,
    PRF_SHIFT,
    UNCORRECTED,
    WITHHELD,
    Flag,
)
from core.sweep.gates import flagged, gate_values

__all__ = [
    "MAX_BYTES",
    "Corrections",
    "apply_corrections",
    "differing_sweeps",
    "echo_at",
    "gate_at",
    "in_box",
    "in_lasso",
    "region_at",
    "withhold_doubtful",
    "without_corrections",
]


@dataclass(frozen=True)
class Corrections:
    """Manual corrections to one radar volume. Immutable: to undo, go back to an earlier object.

    Examples
    --------
    >>> import core
    >>> result = core.dealias(core.example("figure2"))
    >>> gates = core.corrections.gate_at(result["sweep_0"], x=0, y=20)
    >>> corrections = core.Corrections().shifted(result, "sweep_0", gates, +1)
    >>> corrected = core.apply_corrections(result, corrections)
    >>> core.Corrections.from_result(corrected).gates
    1
    """

    _entries: tuple[SweepCorrection, ...] = ()

    def __bool__(self) -> bool:
        return bool(self._entries)

    def __repr__(self) -> str:
        return f"<Corrections: {self.gates} gates in {len(self._entries)} sweeps>"

    @property
    def gates(self) -> int:
        """The number of gates that are moved or removed."""
        return sum(entry.corrected_gates for entry in self._entries)

    def shifted(self, result: xr.DataTree, sweep: str, gates: np.ndarray, folds: int) -> "Corrections":
        """Return these corrections and one more.

        Parameters
        ----------
        result : xarray.DataTree
            What `dealias` returned. A gate moved back to its fold there no longer counts as corrected.
        sweep : str
            The sweep's name, such as "sweep_0".
        gates : numpy.ndarray of bool
            (rays, gates), true at the gates to move. Gates with no value are passed over.
        folds : int
            How far to move the gates from where these corrections leave them: +1 adds 2 Vn.
        """
        is_number = isinstance(folds, int | float | np.number)
        if not (is_number and abs(folds) <= MOST_FOLDS and folds % 1 == 0):
            raise RadarDataError(f"Gates move by whole folds only, not by {folds!r}. Give +1 or -1.")
        return self._edited(result, sweep, gates, int(folds))

    def removed(self, result: xr.DataTree, sweep: str, gates: np.ndarray) -> "Corrections":
        """Return these corrections, and the removal of gates that no fold makes right.

        Removed gates are NaN in ``VRADDH``, and flagged as manual and withheld. The measured field
        stays whole. A later move passes them over.

        Parameters
        ----------
        result : xarray.DataTree
            What `dealias` returned.
        sweep : str
            The sweep's name, such as "sweep_0".
        gates : numpy.ndarray of bool
            (rays, gates), true at the gates to remove.

        Examples
        --------
        >>> import core
        >>> result = core.dealias(core.example("figure2"))
        >>> gates = core.corrections.gate_at(result["sweep_0"], x=0, y=20)
        >>> corrected = apply_corrections(result, Corrections().removed(result, "sweep_0", gates))
        >>> int(corrected["sweep_0"]["VRADDH"].isnull().sum())
        1
        """
        return self._edited(result, sweep, gates, None)

    def _edited(self, result: xr.DataTree, name: str, gates: np.ndarray, folds: int | None) -> "Corrections":
        """Move the gates by these folds, or with None remove them."""
        matcher = SweepMatcher(result)
        if name not in matcher.names:
            raise RadarDataError(f"{name!r} is not dealiased. Choose from {matcher.names}.")
        sweep = result.children[name]
        gates = np.asarray(gates)
        shape = gate_values(sweep, DEALIASED).shape
        if gates.shape != shape or gates.dtype != bool:
            raise RadarDataError(f"Select the gates of {name} with a boolean array of shape {shape}.")
        entries = matcher.match(self._entries)
        order = matcher.identity(name).gate_order

        def in_saved_order(field: str) -> np.ndarray:
            return gate_values(sweep, field).ravel()[order] if field in sweep else np.zeros(order.size)

        if name in entries:
            wanted, shifts = entries.pop(name).unpack(order.size)
        else:
            wanted = np.full(order.size, UNTOUCHED)
            shifts = np.zeros(order.size, np.float32)
        shifts = np.where(wanted == UNTOUCHED, np.nan_to_num(in_saved_order(PRF_SHIFT)), shifts)
        chosen = gates.ravel()[order]
        if folds is None:
            wanted[chosen] = 0
            shifts[chosen] = np.nan
        elif folds != 0:
            chosen &= np.isfinite(in_saved_order(DEALIASED)) & np.isfinite(shifts)  # a NaN shift is a removal
            result_folds = in_saved_order(FOLDS).astype(int)
            current_folds = np.where(wanted == UNTOUCHED, result_folds, wanted)
            wanted[chosen] = current_folds[chosen] + folds
            if np.abs(wanted[chosen]).max(initial=0) > MOST_FOLDS:
                raise RadarDataError(f"A gate cannot move by more than {MOST_FOLDS} folds. Move it back.")
            is_automatic = (in_saved_order(FLAGS) & Flag.MANUAL) == 0
            moved_back = chosen & is_automatic & (wanted == result_folds)
            wanted[moved_back] = UNTOUCHED
        if (wanted != UNTOUCHED).any():
            entries[name] = matcher.entry(name, Targets(wanted, shifts))
        return Corrections(tuple(entries[name] for name in matcher.names if name in entries))

    def covers(self, other: "Corrections") -> bool:
        """Tell whether every gate that ``other`` corrects is corrected here too, in whatever way."""
        own = {entry.fingerprint: entry for entry in self._entries}
        for theirs in other._entries:
            ours = own.get(theirs.fingerprint)
            if ours is None:
                return False
            if ours.folds == theirs.folds:  # nothing need be unpacked, whatever size a file states
                continue
            is_untouched = ours.unpack(ours.measured_gates).folds == UNTOUCHED
            if (theirs.unpack(ours.measured_gates).folds[is_untouched] != UNTOUCHED).any():
                return False
        return True

    def to_json(self) -> str:
        """Return the text of a corrections file."""
        return dumps(self._entries)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Corrections":
        """Read the content of a corrections file."""
        return cls(loads(text))

    @classmethod
    def from_result(cls, result: xr.DataTree | xr.Dataset) -> "Corrections":
        """Return the corrections that a result holds, also after saving and reopening. They may be none."""
        text = result.attrs.get(CORRECTIONS)
        if not text:
            return cls()
        return cls.from_json(text if isinstance(text, bytes) else str(text))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a corrections file. It replaces an earlier corrections file, but no other kind."""
        target = Path(path).expanduser()
        try:
            if target.is_file() and target.stat().st_size:
                self.load(target)
        except RadarDataError:
            raise RadarDataError(
                f"{path} is not a corrections file, and would be lost. Choose another name."
            ) from None
        atomic.write(target, self.to_json().encode("ascii"))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Corrections":
        """Read a corrections file."""
        try:
            with Path(path).expanduser().open("rb") as file:
                return cls.from_json(file.read(MAX_BYTES + 1))
        except OSError as error:
            raise RadarDataError(
                f"Cannot read {path}: {error.strerror}. Check the name and folder."
            ) from None


def apply_corrections(result: xr.DataTree, corrections: Corrections) -> xr.DataTree:
    """Return a result with manual corrections, which it also keeps in its attributes.

    Corrected gates are flagged as manual, and are no longer doubtful unless they are noise.
    Gates that ``keep=`` left out, or that were removed before, stay out.
    Other corrections that the result already holds stay, wherever the new ones do not overrule them.

    Parameters
    ----------
    result : xarray.DataTree
        What `dealias` returned, or a saved result.
    corrections : Corrections
        Made on the same radar data. `Corrections` has an example.

    Raises
    ------
    RadarDataError
        If the corrections were made on other radar data, or with another Nyquist velocity.
    """
    if not isinstance(corrections, Corrections):
        raise RadarDataError("These are not corrections. Read the file with core.Corrections.load first.")
    matcher = SweepMatcher(result)
    corrected = result.copy()
    if not corrections:
        return corrected
    entries = matcher.match(Corrections.from_result(result)._entries)
    records = uncorrected.records_in(result)
    for name, entry in matcher.match(corrections._entries).items():
        order = matcher.identity(name).gate_order
        folds, shifts = entry.unpack(order.size)
        was_touched = np.zeros(order.size, bool)
        if name in entries:
            held = entries[name].unpack(order.size)
            was_touched = held.folds != UNTOUCHED
            was_removed = np.isnan(held.shifts)
            stays = (folds == UNTOUCHED) | was_removed
            folds = np.where(stays, held.folds, folds)
            shifts = np.where(stays, held.shifts, shifts)
            entry = matcher.entry(name, Targets(folds, shifts))
        entries[name] = entry
        touched = folds != UNTOUCHED
        sweep = result.children[name].to_dataset(inherit=False)
        held_record = records.get(entry.fingerprint, "")
        records[entry.fingerprint] = uncorrected.record(
            sweep, order[touched], was_touched[touched], held_record
        )
        corrected.children[name].dataset = with_corrections(
            sweep, order[touched], folds[touched], shifts[touched]
        )
    corrected.attrs[CORRECTIONS] = dumps(entries[name] for name in matcher.names if name in entries)
    corrected.attrs[UNCORRECTED] = json.dumps(records)
    return withhold_doubtful(corrected) if result.attrs.get(WITHHELD) else corrected


def differing_sweeps(result: xr.DataTree, first: Corrections, second: Corrections) -> list[str]:
    """Return the names of a result's sweeps that two sets of corrections do not correct alike."""
    matcher = SweepMatcher(result)
    ours = matcher.match(first._entries)
    theirs = matcher.match(second._entries)
    return [name for name in matcher.names if ours.get(name) != theirs.get(name)]


def without_corrections(result: xr.DataTree) -> xr.DataTree:
    """Return a result as it was before its manual corrections. No other gate changes.

    Results from before Ringfold 0.3.0 do not record what their corrected gates had been. Those gates are
    dealiased again with the result's settings, and the gates around them as the guide.

    Parameters
    ----------
    result : xarray.DataTree
        What `apply_corrections` returned, or a saved result.

    Examples
    --------
    >>> import core
    >>> result = core.dealias(core.example("figure2"))
    >>> gates = core.corrections.gate_at(result["sweep_0"], x=0, y=20)
    >>> corrected = apply_corrections(result, Corrections().shifted(result, "sweep_0", gates, +1))
    >>> without_corrections(corrected).identical(result)
    True
    """
    matcher = SweepMatcher(result)
    records = uncorrected.records_in(result)
    redone = cache(partial(uncorrected.dealiased_again, result))
    restored = result.copy()
    for name, entry in matcher.match(Corrections.from_result(result)._entries).items():
        order = matcher.identity(name).gate_order
        gates = order[entry.unpack(order.size).folds != UNTOUCHED]
        sweep = result.children[name].to_dataset(inherit=False)
        sweep = uncorrected.restored(sweep, gates, records.get(entry.fingerprint, ""))
        if flagged(sweep, Flag.MANUAL).any():  # they have no record, or the paper's method had filled them
            sweep = uncorrected.with_manual_gates_of(redone().children[name].to_dataset(), sweep)
        restored.children[name].dataset = sweep
    restored.attrs = {
        key: value for key, value in result.attrs.items() if key not in (CORRECTIONS, UNCORRECTED)
    }
    return withhold_doubtful(restored) if result.attrs.get(WITHHELD) else restored


def withhold_doubtful(result: xr.DataTree) -> xr.DataTree:
    """Return a result whose doubtful gates have no dealiased value, and are flagged as withheld.

    The measured field stays whole. The paper's method rates no gate, so it loses none.

    Parameters
    ----------
    result : xarray.DataTree
        What `dealias` returned, or a saved result.

    Examples
    --------
    >>> import core
    >>> sweep = withhold_doubtful(core.dealias(core.example("typhoon-once")))["sweep_0"]
    >>> bool((sweep["VRADDH"].notnull() & (sweep["VRADDH_CONFIDENCE"] < 0.5)).any())
    False
    """
    withheld = result.copy()
    for name in result_sweeps(result):
        sweep = result.children[name].to_dataset(inherit=False)
        withheld.children[name].dataset = without_doubtful(sweep)
    withheld.attrs[WITHHELD] = 1
    return withheld
