"""One ring's stages as CSV."""

import csv
import io

import numpy as np

from core.explore.ring import Ring
from core.names import Flag
from dashboard.exports.names import one_line
from dashboard.spreadsheet import as_text


def ring_csv(ring: Ring, source_name: str = "") -> bytes:
    """Return a table with a row for each ray, by rising angle. A gate with no value is an empty cell.

    It is UTF-8, with a byte-order mark only if the source's name needs one for Excel to read it.
    """
    size = ring.angles.size
    numbers = {
        f"{ring.angle_name}_deg": (ring.angles if ring.angle_name == "elevation" else ring.angles % 360, 3),
        "range_km": (np.full(size, ring.range_km), 4),
        "nyquist_m_s": (ring.nyquist, 3),
        "true_m_s" if ring.is_truth else "harmonic_fit_m_s": (ring.reference, 3),
        "measured_m_s": (ring.measured, 3),
        "denoised_m_s": (ring.denoised, 3),
        "continuous_m_s": (ring.continuous, 3),
        "offset_corrected_m_s": (ring.offset_corrected, 3),
        "final_m_s": (ring.final, 3),
        "folds": (ring.folds, 0),
        "confidence": (np.full(size, np.nan) if ring.confidence is None else ring.confidence, 3),
    }
    if ring.prf_shift is not None:
        numbers["dual_prf_shift_m_s"] = (ring.prf_shift, 3)
    source = as_text(one_line(source_name))
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow([*numbers, "flags", "source"])
    for row in np.flatnonzero(ring.rays >= 0):
        cells = [
            f"{values[row]:z.{n}f}" if np.isfinite(values[row]) else "" for values, n in numbers.values()
        ]
        flags = " ".join(str(flag.name).lower() for flag in Flag if ring.flags[row] & flag)
        table.writerow([*cells, flags, source])
    return text.getvalue().encode("utf-8" if source.isascii() else "utf-8-sig")
