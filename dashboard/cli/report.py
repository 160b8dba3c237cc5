"""A batch's sweeps in numbers: the line that is printed for a volume, and the files of ``--report``."""

from __future__ import annotations

import base64
import csv
import heapq
import io
import math
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

from core.errors import RadarDataError
from core.io import atomic
from core.names import FLAGS, NYQUIST
from dashboard.cli.batch import JobOutcome, Status
from dashboard.spreadsheet import as_text

if TYPE_CHECKING:
    import xarray as xr

    from core.explore import Peak

MOST_THUMBNAILS = 500  # of the worst sweeps, so that a browser can still open the page of a long batch
_PAGE_BEGINNING = "<!doctype html>\n<title>Ringfold report<"
_TABLE_MARKS = ("nyquist_source", "suspect_percent")  # columns that show a table to be a report
_SUFFIXES = (".csv", ".html", ".htm")


@dataclass(frozen=True)
class SweepColumns:
    """The table's columns about the whole sweep."""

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


@dataclass(frozen=True)
class PeakColumns:
    """The table's columns about the sweep's peak wind. They are empty if it has none."""

    peak_velocity_m_s: float | None = None
    peak_azimuth_deg: float | None = None
    peak_elevation_deg: float | None = None
    peak_range_km: float | None = None
    peak_height_m: float | None = None
    peak_latitude_deg: float | None = None
    peak_longitude_deg: float | None = None


@dataclass(frozen=True)
class SweepReport:
    """One sweep. The values are plain Python, so that the process which collects them needs no NumPy."""

    columns: SweepColumns
    peak: PeakColumns
    gates: int
    corrected_gates: int  # by hand
    prf_repaired: int
    thumbnail: bytes  # PNG, or empty

    @property
    def severity(self) -> tuple[bool, float]:
        """The key that sorts sweeps from best to worst. Those with a reason to be checked are the worst."""
        return bool(self.columns.reason), self.columns.suspect_percent


def describe_sweeps(result: xr.DataTree, reports: Sequence[Path]) -> list[SweepReport]:
    """Describe each dealiased sweep, with a thumbnail if one of the reports is a page."""
    import numpy as np

    from core.explore import sweep_summary
    from core.sweep import Geometry
    from core.threads import in_parallel

    with_thumbnails = any(_is_page(path) for path in reports)
    if with_thumbnails:
        from dashboard.exports import thumbnail

    def describe(sweep: xr.DataTree) -> SweepReport:
        found = sweep_summary(sweep)
        times = np.sort(sweep.variables["time"].values, axis=None)  # unknown times come last
        start = times[0].astype("datetime64[s]")
        columns = SweepColumns(
            sweep=str(sweep.name),
            time="" if np.isnat(start) else f"{start}Z",
            angle_deg=round(float(Geometry(sweep).fixed_angle), 2),
            nyquist_m_s=round(float(np.nanmedian(sweep.variables[NYQUIST].values)), 2),
            nyquist_source=str(sweep[NYQUIST].attrs.get("source", "file")),
            unfolded_percent=round(100 * float(found.unfolded), 2),
            doubtful_percent=None if found.doubtful is None else round(100 * float(found.doubtful), 2),
            largest_sure_speed_m_s=round(float(found.fastest_after), 1) or None,
            suspect_percent=round(100 * float(found.suspect), 3),
            reason="; ".join(found.reasons),
        )
        png = thumbnail(sweep) if with_thumbnails else b""
        counts = int(found.gates), int(found.manual), int(found.prf_repaired)
        return SweepReport(columns, _peak_columns(found.peak), *counts, png)

    return in_parallel(describe, [sweep for sweep in result.children.values() if FLAGS in sweep])


def _peak_columns(peak: Peak | None) -> PeakColumns:
    if peak is None:
        return PeakColumns()
    has_position = not math.isnan(peak.latitude)
    return PeakColumns(
        peak_velocity_m_s=round(peak.velocity, 1),
        peak_azimuth_deg=round(peak.azimuth, 1),
        peak_elevation_deg=round(peak.elevation, 2),
        peak_range_km=round(peak.range / 1000, 2),
        peak_height_m=round(peak.height),
        peak_latitude_deg=round(peak.latitude, 4) if has_position else None,
        peak_longitude_deg=round(peak.longitude, 4) if has_position else None,
    )


def summary(sweeps: Sequence[SweepReport]) -> str:
    """Sum up a volume in one line."""
    phrases = [_counted(len(sweeps), "sweep"), _statistics(sweeps)]
    repaired = sum(sweep.prf_repaired for sweep in sweeps)
    if repaired:
        phrases.append(f"{_counted(repaired, 'dual-PRF error')} repaired")
    corrected = sum(sweep.corrected_gates for sweep in sweeps)
    if corrected:
        phrases.append(f"{_counted(corrected, 'gate')} corrected by hand")
    to_check = [sweep for sweep in sweeps if sweep.columns.reason]
    if to_check:
        phrases.append(f"{len(to_check)} to check in the app")
    return ", ".join(phrases)


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _statistics(sweeps: Sequence[SweepReport]) -> str:
    """Give the percentages over all gates of these sweeps, and their peak wind."""
    gates = max(sum(sweep.gates for sweep in sweeps), 1)
    unfolded = sum(sweep.columns.unfolded_percent * sweep.gates for sweep in sweeps) / gates
    phrases = [f"{unfolded:.1f} % of gates unfolded"]
    if any(sweep.columns.doubtful_percent is not None for sweep in sweeps):
        doubtful = sum((sweep.columns.doubtful_percent or 0) * sweep.gates for sweep in sweeps) / gates
        phrases.append(f"{doubtful:.1f} % doubtful")
    fastest = max(sweeps, key=lambda sweep: sweep.columns.largest_sure_speed_m_s or 0)
    phrases.append(_peak_phrase(fastest.peak))
    return ", ".join(phrases)


def _peak_phrase(peak: PeakColumns) -> str:
    if not peak.peak_velocity_m_s:
        return "no sure speed"
    direction = "inbound" if peak.peak_velocity_m_s < 0 else "outbound"
    angles = f"elevation {peak.peak_elevation_deg:z.1f}°, azimuth {peak.peak_azimuth_deg:.0f}°"
    speed = abs(peak.peak_velocity_m_s)
    return f"largest sure speed {speed:.0f} m/s ({direction}, {angles}, {peak.peak_range_km:.1f} km)"


def short_path(path: Path | None) -> str:
    """Write a path relative to the working folder, if it lies in there."""
    if path is None:
        return ""
    if path.is_relative_to(Path.cwd()):
        return str(path.relative_to(Path.cwd()))
    return str(path)


@dataclass
class _Row:
    """A sweep with its two files."""

    source: Path
    target: Path | None
    sweep: SweepReport
    error: str  # why this run failed, and left an earlier result as it was


_SWEEP_COLUMNS = [column.name for column in fields(SweepColumns) + fields(PeakColumns)]
_COLUMNS = ["input", "result", *_SWEEP_COLUMNS, "corrected_gates", "error"]


class ReportWriter:
    """Collects the outcomes of a batch, and writes them as tables or pages."""

    def __init__(self, paths: Sequence[Path]) -> None:
        """Refuse, before any work is done, a path that cannot take a report."""
        for path in paths:
            _check_replaceable(path)
        self._paths = paths
        self._failed: list[JobOutcome] = []
        self._rows: list[_Row] = []
        # A heap of the rows that still have a thumbnail. On top is the one that comes last on the page.
        self._with_thumbnail: list[tuple[tuple[bool, float], int, _Row]] = []

    def add(self, outcome: JobOutcome) -> None:
        if not self._paths:
            return
        error = ""
        if outcome.status == Status.FAILED:
            self._failed.append(outcome)
            error = outcome.message
        for sweep in outcome.sweeps:
            row = _Row(outcome.source, outcome.target, sweep, error)
            self._rows.append(row)
            heapq.heappush(self._with_thumbnail, (sweep.severity, -len(self._rows), row))
            if len(self._with_thumbnail) > MOST_THUMBNAILS:
                _, _, best = heapq.heappop(self._with_thumbnail)
                best.sweep = replace(best.sweep, thumbnail=b"")

    def write(self) -> list[Path]:
        """Write the reports. Return the earlier ones that stay, since this run has no sweep to report."""
        kept = []
        for path in self._paths:
            if not self._rows and _has_sweeps(path):
                kept.append(path)
                continue
            _check_replaceable(path)  # it may have been edited during a long run
            text = self._page() if _is_page(path) else self._table()
            atomic.write(path, text.encode("utf-8-sig", "backslashreplace"))  # Excel needs the signature
        return kept

    def _table(self) -> str:
        rows: list[dict[str, Any]] = []
        for row in self._rows:
            sweep = row.sweep
            cells = asdict(sweep.columns) | asdict(sweep.peak) | {"corrected_gates": sweep.corrected_gates}
            rows.append({"input": row.source, "result": short_path(row.target), **cells, "error": row.error})
        rows += [{"input": one.source, "error": one.message} for one in self._failed if not one.sweeps]

        text = io.StringIO()
        writer = csv.DictWriter(text, _COLUMNS)
        writer.writeheader()
        for cells in sorted(rows, key=lambda cells: cells["input"]):
            cells["input"] = short_path(cells["input"])
            writer.writerow(
                {name: as_text(cell) if isinstance(cell, str) else cell for name, cell in cells.items()}
            )
        return text.getvalue()

    def _page(self) -> str:
        from jinja2 import Template

        source = resources.files(__package__).joinpath("report.html").read_text("utf-8")
        template = Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
        return template.render(
            rows=sorted(self._rows, key=lambda row: row.sweep.severity, reverse=True),
            failed=self._failed,
            short_path=short_path,
            statistics=_statistics,
            base64=base64.b64encode,
        )


def _is_page(path: Path) -> bool:
    return path.suffix.lower() != ".csv"


def is_report(path: Path) -> bool:
    """Tell whether a file is a report, perhaps an edited one."""
    if path.suffix.lower() not in _SUFFIXES:
        return False
    beginning = _text_of(path, 1000)
    return beginning.startswith(_PAGE_BEGINNING) or all(mark in beginning for mark in _TABLE_MARKS)


def _check_replaceable(path: Path) -> None:
    """Refuse a path that cannot take a report, or holds anything but a report as it was written."""
    if not path.parent.is_dir() or path.is_dir():
        raise RadarDataError(f"The report cannot be written to {path}. Name a file in a folder.")
    if not path.exists() or not path.stat().st_size:
        return
    if not is_report(path):
        raise RadarDataError(f"{path} is not a report, and would be lost. Choose another name.")
    if not _is_page(path) and _has_additions(path):
        raise RadarDataError(
            f"{path} has been edited, and your additions would be lost. Rename it, or choose another name."
        )


def _has_additions(table: Path) -> bool:
    """Tell whether a table has a column or a row that no report has. A spreadsheet adds empty ones."""
    try:
        rows = list(csv.DictReader(io.StringIO(_text_of(table))))
    except csv.Error:
        return True
    for row in rows:
        filled = {name for name, cell in row.items() if any(cell or "")}
        is_own = str(row.get("sweep")).startswith("sweep_") or "error" in filled
        if filled and not (is_own and filled <= set(_COLUMNS)):
            return True
    return any(name and name not in _COLUMNS for row in rows[:1] for name in row)


def _has_sweeps(path: Path) -> bool:
    text = _text_of(path)
    return "<article>" in text if _is_page(path) else ",sweep_" in text


def _text_of(path: Path, characters: int = -1) -> str:
    """Return the beginning of a file, or nothing if it cannot be read."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return ""
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        return file.read(characters)
