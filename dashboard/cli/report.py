"""A batch's sweeps in numbers: the line that is printed for a volume, and the files of ``--report``."""

from __future__ import annotations

import base64
import csv
import heapq
import io
from collections.abc import Iterable, Sequence
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from core.errors import RadarDataError
from core.io import atomic
from core.names import FLAGS, NYQUIST
from dashboard.cli.batch.jobs import JobOutcome, Status

if TYPE_CHECKING:
    import xarray as xr

    from core.explore.summary import SweepSummary

MOST_THUMBNAILS = 500
_HEADER = (
    "input,result,sweep,time,angle_deg,nyquist_m_s,nyquist_source,"
    "unfolded_percent,doubtful_percent,largest_sure_speed_m_s,suspect_percent,reason"
)
_PAGE = """<!doctype html>
<title>Ringfold report</title>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.4 system-ui, sans-serif; margin: 1rem; overflow-wrap: anywhere }
main { display: grid; gap: 1rem; grid-template-columns: repeat(auto-fill, minmax(min(27rem, 100%), 1fr)) }
article { border: 1px solid #bbb; border-radius: 6px; padding: 0.6rem; display: flow-root }
img { float: left; margin-right: 0.8rem }
h2 { font-size: 1rem; margin: 0 }
p { margin: 0.3rem 0 }
strong { color: #9a3412 }
</style>
<h1>Ringfold report</h1>
"""


class SweepRow(NamedTuple):
    name: str
    time: str
    angle: float
    nyquist: float
    nyquist_source: str
    summary: SweepSummary
    thumbnail: bytes


def rows(result: xr.DataTree, reports: Sequence[Path]) -> list[SweepRow]:
    """Describe each dealiased sweep, with a thumbnail if one of the reports is a page."""
    import numpy as np

    from core.explore.summary import sweep_summary
    from core.sweep.geometry import Geometry

    def row(name: str, sweep: xr.DataTree) -> SweepRow:
        times = np.sort(sweep["time"].values, axis=None).astype("M8[s]")
        return SweepRow(
            name,
            "" if np.isnat(times[0]) else f"{times[0]}Z",
            Geometry(sweep).fixed_angle,
            float(np.nanmedian(sweep[NYQUIST].values)),
            sweep[NYQUIST].attrs.get("source", "file"),
            sweep_summary(sweep),
            _thumbnail(sweep) if any(map(_is_page, reports)) else b"",
        )

    return [row(name, sweep) for name, sweep in result.children.items() if FLAGS in sweep]


def summary(sweeps: Sequence[SweepRow], manual: int) -> str:
    """Sum up a volume in one line. `manual` counts its gates that were moved or removed by hand."""
    summaries = [sweep.summary for sweep in sweeps]
    gates = max(sum(one.gates for one in summaries), 1)
    unfolded = 100 * sum(one.unfolded * one.gates for one in summaries) / gates
    doubtful = [one.doubtful * one.gates for one in summaries if one.doubtful is not None]
    fastest = max(one.fastest_after for one in summaries)
    to_check = sum(one.needs_look for one in summaries)
    parts = {
        f"{len(summaries)} sweep{'s' * (len(summaries) != 1)}": True,
        f"{unfolded:.1f} % of gates unfolded": True,
        f"{100 * sum(doubtful) / gates:.1f} % doubtful": doubtful,
        _speed(fastest): True,
        f"{manual:,} gates corrected by hand": manual,
        f"{to_check} to check in the app": to_check,
    }
    return ", ".join(part for part, applies in parts.items() if applies)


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
        csv.writer(text).writerows([_HEADER.split(","), *(_cells(*pair) for pair in in_order)])
        return text.getvalue()

    def _page(self) -> str:
        thumbnails = {number: png for _, number, png in self._thumbnails}
        worst_first = sorted(enumerate(self._sweeps), key=lambda pair: _rank(pair[1][1]), reverse=True)
        cards = [_card(*pair, thumbnails.get(number)) for number, pair in worst_first]
        to_check = sum(sweep.summary.needs_look for _, sweep in self._sweeps)
        lines = [
            f"Sweeps: {len(cards)}, the worst first. To check (⚠): {to_check}. "
            "The pictures show the dealiased velocity, each on its own scale.",
            *(f"Failed: {short_path(one.source)}: {one.message}" for one in self._failed),
        ]
        return "\n".join([_PAGE, *_paragraphs(lines), "<main>", *cards, "</main>\n"])


def _is_page(path: Path) -> bool:
    return path.suffix.lower() != ".csv"


def _is_report(path: Path) -> bool:
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        return file.read(30) in ("", _HEADER[:30], _PAGE[:30])


def _thumbnail(sweep: xr.DataTree) -> bytes:
    from dashboard.exports import thumbnail

    return thumbnail(sweep)


def _rank(sweep: SweepRow) -> tuple[bool, float]:
    return sweep.summary.needs_look, sweep.summary.suspect


def _speed(fastest: float) -> str:
    return f"largest sure speed {fastest:.0f} m/s" if fastest else "no sure speed"


def _cells(outcome: JobOutcome, sweep: SweepRow) -> list[object]:
    one = sweep.summary
    cells = [
        short_path(outcome.source),
        short_path(outcome.target),
        sweep.name,
        sweep.time,
        round(sweep.angle, 2),
        round(sweep.nyquist, 2),
        sweep.nyquist_source,
        round(100 * one.unfolded, 2),
        None if one.doubtful is None else round(100 * one.doubtful, 2),
        round(one.fastest_after, 1) or None,
        round(100 * one.suspect, 2),
        "; ".join(one.reasons),
    ]
    # A spreadsheet would run text that starts like a formula.
    return [
        f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith((*"=+-@",)) else cell
        for cell in cells
    ]


def _card(outcome: JobOutcome, sweep: SweepRow, png: bytes | None) -> str:
    one, title = (
        sweep.summary,
        escape(f"{sweep.time.replace('T', ' ').replace('Z', ' UTC')}, {sweep.angle:.1f}°"),
    )
    picture = png and f'<img alt="{title}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    warning = f"<p><strong>⚠ Check it: {escape('; '.join(one.reasons))}.</strong></p>" * one.needs_look
    doubtful = "" if one.doubtful is None else f"{100 * one.doubtful:.1f} % doubtful, "
    lines = [
        f"{short_path(outcome.target)}, {sweep.name}",
        f"Vn {sweep.nyquist:.1f} m/s ({sweep.nyquist_source}), {100 * one.unfolded:.1f} % unfolded, "
        f"{doubtful}{_speed(one.fastest_after)}",
    ]
    return f"<article>{picture or ''}<h2>{title}</h2>{warning}{''.join(_paragraphs(lines))}</article>"


def _paragraphs(lines: Iterable[str]) -> list[str]:
    return [f"<p>{escape(line)}</p>" for line in lines]
