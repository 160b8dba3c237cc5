"""Tables as CSV: one ring's stages, wind profiles, and couplets."""

import csv
import io

import numpy as np
import pandas as pd
import xarray as xr

from core.explore import Ring
from core.names import Flag
from dashboard.exports.names import one_line
from dashboard.spreadsheet import as_text

_WIND_TITLES = {
    "height": "height_m_above_radar",
    "speed": "speed_m_s",
    "direction": "direction_deg",
    "u": "u_m_s",
    "v": "v_m_s",
    "misfit": "misfit_m_s",
    "gates": "gates",
    "range": "range_m",
}
_COUPLET_UNITS = {
    "deg": ("elevation", "azimuth"),
    "m": ("range", "height"),
    "m_s": ("inbound", "outbound", "rotational_velocity", "gate_to_gate"),
}


def ring_csv(ring: Ring, source_name: str = "") -> bytes:
    """Return a table with a row for each ray, by rising angle. A gate with no value is an empty cell.

    It is UTF-8, with a byte-order mark only if the source's name needs one for Excel to read it.
    """
    size = ring.angles.size
    angles = ring.angles if ring.angle_name == "elevation" else ring.angles % 360
    reference_name = "true_m_s" if ring.is_truth else "harmonic_fit_m_s"
    confidence = np.full(size, np.nan) if ring.confidence is None else ring.confidence
    columns = {
        f"{ring.angle_name}_deg": _cells(angles),
        "range_km": _cells(np.full(size, ring.range_km), decimals=4),
        "nyquist_m_s": _cells(ring.nyquist),
        reference_name: _cells(ring.reference),
        "measured_m_s": _cells(ring.measured),
        "denoised_m_s": _cells(ring.denoised),
        "continuous_m_s": _cells(ring.continuous),
        "offset_corrected_m_s": _cells(ring.offset_corrected),
        "final_m_s": _cells(ring.final),
        "folds": _cells(ring.folds, decimals=0),
        "confidence": _cells(confidence),
    }
    if ring.prf_shift is not None:
        columns["dual_prf_shift_m_s"] = _cells(ring.prf_shift)
    source = as_text(one_line(source_name))
    columns["flags"] = [_flag_names(flags) for flags in ring.flags]
    columns["source"] = [source] * size

    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(columns)
    for row in np.flatnonzero(ring.rays >= 0):
        table.writerow(cells[row] for cells in columns.values())
    return text.getvalue().encode("utf-8" if source.isascii() else "utf-8-sig")


def wind_csv(*profiles: xr.Dataset) -> bytes:
    """Return a wind profile as CSV, which `core.Wind.read` takes back. Each layer with a wind has a row.

    Parameters
    ----------
    *profiles
        From `core.wind_profile`. Several also get a column for their time, and are then no guide.

    Examples
    --------
    >>> import core
    >>> table = wind_csv(core.wind_profile(core.dealias(core.example("figure2"))))
    >>> round(core.Wind.parse(table).speed[0])
    28
    """
    table = pd.concat([profile.to_dataframe().reset_index() for profile in profiles])
    table = table[table["gates"] > 0]
    columns = table[list(_WIND_TITLES)].round(2).round({"range": 0}).rename(columns=_WIND_TITLES)
    if len(profiles) > 1 or "time" in profiles[0].dims:
        columns.insert(0, "time_utc", table["time"])
    return columns.to_csv(index=False, date_format="%Y-%m-%d %H:%M:%S", lineterminator="\r\n").encode()


def couplets_csv(couplets: pd.DataFrame) -> bytes:
    """Return the table of `core.couplets`, with units in its titles."""
    titles = {name: f"{name}_{unit}" for unit, names in _COUPLET_UNITS.items() for name in names}
    table = couplets.round(dict.fromkeys(titles, 2) | {"latitude": 5, "longitude": 5})
    table["sweep"] = table["sweep"].map(as_text)
    return table.rename(columns=titles).to_csv(index=False, lineterminator="\r\n").encode()


def _cells(values: np.ndarray, decimals: int = 3) -> list[str]:
    return [f"{value:z.{decimals}f}" if np.isfinite(value) else "" for value in values]


def _flag_names(flags: int) -> str:
    return " ".join(str(flag.name).lower() for flag in Flag if flags & flag)
