"""What the method had given the gates that were corrected by hand, so that corrections can be taken back.

Dealiasing again would not do: the result may have come from a series, or from another version. A result keeps
a record for each corrected sweep, by its fingerprint. It has a row of float32 for each of `FIELDS`, with the
corrected gates in saved order.
"""

import json

import numpy as np
import xarray as xr

from core.corrections.editing import FIELDS, copied_values, with_values
from core.corrections.file import packed, unpacked
from core.errors import RadarDataError
from core.inputs.options import Options, saved_options
from core.names import DEALIASED, FLAGS, UNCORRECTED, Flag
from core.pipeline import run, with_sweeps
from core.sweep.gates import flagged, gate_values
from core.sweep.tree import sweeps_of


def records_in(result: xr.DataTree) -> dict[str, str]:
    """Return a result's records by fingerprint. There are none if the attribute is missing or damaged."""
    try:
        return {key: str(text) for key, text in json.loads(result.attrs[UNCORRECTED]).items()}
    except (KeyError, ValueError, TypeError, AttributeError):
        return {}


def record(sweep: xr.Dataset, gates: np.ndarray, was_corrected: np.ndarray, held: str) -> str:
    """Return the record of these gates (flat indices), before they are corrected.

    ``held`` is the record of those that were corrected already. Without it, they keep their manual flag.
    """
    table = np.zeros((len(FIELDS), gates.size), np.float32)
    for row, name in zip(table, FIELDS, strict=True):
        if name in sweep:
            row[:] = gate_values(sweep, name).ravel()[gates]
    earlier = _table(held, int(np.count_nonzero(was_corrected)))
    if earlier is not None:
        table[:, was_corrected] = earlier
    return packed(table, "<f4", level=1)  # the app makes it at every move


def restored(sweep: xr.Dataset, gates: np.ndarray, held: str) -> xr.Dataset:
    """Give these gates (flat indices) the values in their record, if there is one that fits."""
    table = _table(held, gates.size)
    if table is None:
        return sweep
    values = copied_values(sweep)
    for row, name in zip(table, FIELDS, strict=True):
        values[name].flat[gates] = row
    return with_values(sweep, values)


def dealiased_again(result: xr.DataTree) -> xr.DataTree:
    """Dealias a result with its own settings. Its gates that were not corrected guide the robust method."""
    options = Options(**saved_options(result))
    if options.method == "robust":
        guides = {}
        for name, sweep in sweeps_of(result).items():
            if FLAGS in sweep:
                is_automatic = (sweep[FLAGS] & np.uint8(Flag.MANUAL)) == 0
                velocity = sweep[DEALIASED].where(is_automatic)
                guides[name] = sweep.assign({DEALIASED: velocity}).drop_vars(FLAGS)
        options.previous = with_sweeps(result, guides)
    return run(result, options).result


def with_manual_gates_of(other: xr.Dataset, sweep: xr.Dataset) -> xr.Dataset:
    """Give the gates that are flagged as manual their values in another result of the same sweep."""
    manual = flagged(sweep, Flag.MANUAL)
    values = copied_values(sweep)
    for name in FIELDS:
        values[name][manual] = gate_values(other, name)[manual] if name in other else 0
    return with_values(sweep, values)


def _table(text: str, gates: int) -> np.ndarray | None:
    try:
        return unpacked(text, "<f4", len(FIELDS) * gates).reshape(len(FIELDS), gates)
    except RadarDataError:  # there is no record, or it is of other gates
        return None
