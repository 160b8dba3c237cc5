"""A batch's sweeps in numbers: the line that is printed for a volume, and the files of ``--report``."""

from __future__ import annotations

import base64
import csv
import heapq
import io
import math
from collections.abc import Sequence
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from core.errors import RadarDataError
from core.io import atomic
from core.names import FLAGS, NYQUIST
from dashboard.cli.batch import JobOutcome, Status
from dashboard.spreadsheet import as_text

if TYPE_CHECKING:
    import xarray as xr

    from core.explore.peaks import Peak

Cell = float | None

MOST_THUMBNAILS = 500

_PAGE = """<!doctype html>
<title>Ringfold report</title>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.4 system-ui, sans-serif; margin: 1rem; overflow-wrap: anywhere }
main { display: grid; gap: 1rem; grid-template-columns: repeat(auto-fill, minmax(min(30rem, 100%), 1fr)) }
article { border: 1px solid #bbb; border-radius: 6px; padding: 0.6rem; display: flex; gap: 0.8rem }
img { align-self: start }
h2 { font-size: 1rem; margin: 0 }
p { margin: 0.3rem 0 }
strong { color: #9a3412 }
</style>
<h1>Ringfold report</h1>
"""


class SweepRow(NamedTuple):
    """One sweep. All but the last three fields are columns of the table.

    The values are plain Python, so that the process which collects them need not import NumPy.
    """

    sweep: str
    time: str
    angle_deg: float
    nyquist_m_s: float
    nyquist_source: str
    unfolded_percent: float
    doubtful_percent: float | None
    largest_sure_speed_m_s: float | None
    suspect_percent: float
    reason: str
    peak_velocity_m_s: float | None
    peak_azimuth_deg: float | None
    peak_elevation_deg: float | None
    peak_range_km: float | None
    peak_height_m: float | None
    peak_latitude_deg: float | None
    peak_longitude_deg: float | None
    gates: int
    prf_repaired: int
    thumbnail: bytes


def rows(result: xr.DataTree, reports: Sequence[Path]) -> list[SweepRow]:
    """Describe each dealiased sweep, with a thumbnail if one of the reports is a page."""
    import numpy as np

    from core.explore.summary import sweep_summary
    from core.sweep.geometry import Geometry
    from core.threads import in_parallel

    if pictures := any(map(_is_page, reports)):
        from dashboard.exports import thumbnail

    def row(sweep: xr.DataTree) -> SweepRow:
        one, start = (
            sweep_summary(sweep),
            np.sort(sweep.variables["time"].values, axis=None)[0].astype("M8[s]"),
        )
        return SweepRow(
            str(sweep.name),
            "" if np.isnat(start) else f"{start}Z",
            round(float(Geometry(sweep).fixed_angle), 2),
            round(float(np.nanmedian(sweep.variables[NYQUIST].values)), 2),
            str(sweep[NYQUIST].attrs.get("source", "file")),
            round(100 * float(one.unfolded), 2),
            None if one.doubtful is None else round(100 * float(one.doubtful), 2),
            round(float(one.fastest_after), 1) or None,
            round(100 * float(one.suspect), 3),
            "; ".join(one.reasons),
            *_peak_cells(one.peak),
            int(one.gates),
            int(one.prf_repaired),
            thumbnail(sweep) if pictures else b"",
        )

    return in_parallel(row, [sweep for sweep in result.children.values() if FLAGS in sweep])


def _peak_cells(peak: Peak | None) -> tuple[Cell, Cell, Cell, Cell, Cell, Cell, Cell]:
    if peak is None:
        return (None,) * 7
    is_placed = not math.isnan(peak.latitude)
    return (
        round(peak.velocity, 1),
        round(peak.azimuth, 1),
        round(peak.elevation, 2),
        round(peak.range / 1000, 2),
        round(peak.height),
        round(peak.latitude, 4) if is_placed else None,
        round(peak.longitude, 4) if is_placed else None,
    )


def summary(sweeps: Sequence[SweepRow], manual: int) -> str:
    """Sum up a volume in one line. `manual` counts its gates that were moved or removed by hand."""
    to_check = sum(bool(sweep.reason) for sweep in sweeps)
    repaired = sum(sweep.prf_repaired for sweep in sweeps)
    parts = {
        f"{len(sweeps)} sweep{'s' * (len(sweeps) != 1)}, {_figures(sweeps)}": True,
        f"{repaired:,} dual-PRF error{'s' * (repaired != 1)} repaired": repaired,
        f"{manual:,} gates corrected by hand": manual,
        f"{to_check} to check in the app": to_check,
    }
    return ", ".join(part for part, applies in parts.items() if applies)


def _figures(sweeps: Sequence[SweepRow]) -> str:
    gates = max(sum(one.gates for one in sweeps), 1)
    unfolded = sum(one.unfolded_percent * one.gates for one in sweeps) / gates
    rated = [one.doubtful_percent * one.gates for one in sweeps if one.doubtful_percent is not None]
    fastest = max(sweeps, key=lambda one: one.largest_sure_speed_m_s or 0)
    return (
        f"{unfolded:.1f} % of gates unfolded, "
        + (f"{sum(rated) / gates:.1f} % doubtful, " if rated else "")
        + _peak_phrase(fastest)
    )


def _peak_phrase(sweep: SweepRow) -> str:
    if not sweep.peak_velocity_m_s:
        return "no sure speed"
    way = "inbound" if sweep.peak_velocity_m_s < 0 else "outbound"
    angles = f"elevation {sweep.peak_elevation_deg:z.1f}°, azimuth {sweep.peak_azimuth_deg:.0f}°"
    speed = abs(sweep.peak_velocity_m_s)
    return f"largest sure speed {speed:.0f} m/s ({way}, {angles}, {sweep.peak_range_km:.1f} km)"


def short_path(path: Path | None) -> str:
    """Write a path from the working folder, if it lies in there."""
    return str(path.relative_to(Path.cwd()) if path and path.is_relative_to(Path.cwd()) else path or "")


class ReportWriter:
    """Collects the outcomes of a batch, and writes them as tables or pages."""

    def __init__(self, paths: Sequence[Path]) -> None:
        """Refuse, before any work is done, a path that cannot take a report."""
        self._paths = paths
        self._sweeps: list[tuple[JobOutcome, SweepRow]] = []
        self._failed: list[JobOutcome] = []
        self._thumbnails: list[tuple[tuple[bool, float], int, bytes]] = []  # a heap of the worst sweeps
        for path in paths:
            if not path.parent.is_dir() or path.is_dir():
                raise RadarDataError(f"The report cannot be written to {path}. Name a file in a folder.")
            if path.exists() and not _is_report(path):
                raise RadarDataError(f"{path} is not a report, and would be lost. Choose another name.")

    def add(self, outcome: JobOutcome) -> None:
        if outcome.status == Status.FAILED:
            self._failed.append(outcome)
        for sweep in outcome.sweeps if self._paths else ():
            push = heapq.heappush if len(self._thumbnails) < MOST_THUMBNAILS else heapq.heappushpop
            push(self._thumbnails, (_rank(sweep), len(self._sweeps), sweep.thumbnail))
            self._sweeps.append((replace(outcome, sweeps=(), outlines=()), sweep._replace(thumbnail=b"")))

    def write(self) -> None:
        for path in self._paths:
            text = self._page() if _is_page(path) else self._table()
            atomic.write(path, text.encode("utf-8-sig", "backslashreplace"))  # Excel needs the signature

    def _table(self) -> str:
        text = io.StringIO()
        in_order = sorted(self._sweeps, key=lambda pair: pair[0].source)
        csv.writer(text).writerows(
            [("input", "result", *SweepRow._fields[:-3]), *(_cells(*pair) for pair in in_order)]
        )
        return text.getvalue()

    def _page(self) -> str:
        thumbnails = {number: png for _, number, png in self._thumbnails}
        worst_first = sorted(enumerate(self._sweeps), key=lambda pair: _rank(pair[1][1]), reverse=True)
        cards = [_card(*pair, thumbnails.get(number)) for number, pair in worst_first]
        to_check = sum(bool(sweep.reason) for _, sweep in self._sweeps)
        lines = [
            f"Sweeps: {len(cards)}, the worst first. To check (⚠): {to_check}. "
            "The pictures show the dealiased velocity, each on its own scale.",
            *(f"Failed: {short_path(one.source)}: {one.message}" for one in self._failed),
        ]
        return "\n".join(
            [_PAGE, *(f"<p>{escape(line)}</p>" for line in lines), "<main>", *cards, "</main>\n"]
        )


def _is_page(path: Path) -> bool:
    return path.suffix.lower() != ".csv"


def _is_report(path: Path) -> bool:
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        return file.read(100).startswith(("input,result,sweep,", _PAGE[:40])) or not path.stat().st_size


def _rank(sweep: SweepRow) -> tuple[bool, float]:
    return bool(sweep.reason), sweep.suspect_percent


def _cells(outcome: JobOutcome, sweep: SweepRow) -> list[object]:
    cells = short_path(outcome.source), short_path(outcome.target), *sweep[:-3]
    return [as_text(cell) if isinstance(cell, str) else cell for cell in cells]


def _card(outcome: JobOutcome, sweep: SweepRow, png: bytes | None) -> str:
    title = f"{sweep.time.replace('T', ' ').replace('Z', ' UTC, ')}{sweep.angle_deg:.1f}°"
    picture = png and f'<img alt="{title}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    return (
        f"<article>{picture or ''}<div><h2>{title}</h2>"
        + (f"<p><strong>⚠ Check it: {escape(sweep.reason)}.</strong></p>" if sweep.reason else "")
        + f"<p>{escape(short_path(outcome.target))}, {escape(sweep.sweep)}</p>"
        + f"<p>Vn {sweep.nyquist_m_s:.1f} m/s ({escape(sweep.nyquist_source)}), {_figures([sweep])}</p>"
        + "</div></article>"
    )
