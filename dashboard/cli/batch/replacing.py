"""Replacing a result without losing the work that was done on it by hand."""

from __future__ import annotations

import os
import re
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import core
from core.errors import RadarDataError
from core.io import saved_attributes
from core.names import CORRECTIONS, WITHHELD

if TYPE_CHECKING:
    import xarray as xr

KEPT_NAME = re.compile(r"\.damaged-\d+$")


def with_edits_of(earlier: Path, result: xr.DataTree) -> xr.DataTree:
    """Replay an earlier result's corrections, and leave out the doubtful gates if that does."""
    attrs = saved_attributes(earlier) or {}
    if attrs.get(CORRECTIONS):
        try:
            result = core.apply_corrections(result, core.Corrections.from_json(attrs[CORRECTIONS]))
        except RadarDataError as error:
            raise RadarDataError(
                f"{earlier.name} stays as it is, since its manual corrections do not fit the new result. "
                f"{error} To give them up, delete that file."
            ) from error
    return core.withhold_doubtful(result) if attrs.get(WITHHELD) else result


def keep_if_unreadable(path: Path) -> list[str]:
    """Rename a file whose corrections cannot be looked for, and return the warning."""
    if not path.is_file() or not path.stat().st_size or saved_attributes(path) is not None:
        return []
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in count(1))
    kept = next(name for name in names if not os.path.lexists(name))
    try:
        path.rename(kept)
    except OSError as error:
        raise RadarDataError(
            f"{path.name} cannot be read, or renamed ({error.strerror}). Move it to another folder."
        ) from error
    return [
        f"The earlier {path.name} could not be read, so any corrections in it were not replayed. "
        f"It is kept as {kept.name}."
    ]
