"""What the page says about a ring and a sweep, in plain words and with their own numbers."""

from collections.abc import Mapping

import numpy as np

from core.explore.bearings import bearings_of
from core.explore.folding import Recovery
from core.explore.summary import SweepSummary
from core.explore.summary import percent as share
from core.names import NYQUIST, Flag
from core.sweep.gates import flagged
from core.wind import Wind
from dashboard.state.answer import Answer, ShownSweep
from dashboard.state.request import FILE, Request

_MOST_NAMED = 5
_MUCH_NOISE = 0.3  # of the gates
_BEYOND = 1.05  # times Vn: rounding takes a measurement a little past it
_NYQUIST_SOURCES = {
    "file": "Vn is stated by the file.",
    "prf": "Vn comes from the file's PRF and wavelength.",
    "user": "Vn was given by hand when this file was made.",
    "synthetic": "Vn is the one this data was folded at.",
}


def signed(value: float, decimals: int = 1) -> str:
    """Write a number with its sign, and without a needless ".0"."""
    rounded = round(value, decimals)
    return f"{rounded:+g}".replace("-", "−") if rounded else "0"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def sweep_label(sweep: ShownSweep, answer: Answer) -> str:
    """Name a sweep by its angle, and by its turn if the volume scans that angle more than once."""

    def angle(of: ShownSweep) -> str:
        degrees = f"{round(of.geometry.fixed_angle, 1) + 0.0:.1f}°"
        return f"RHI {degrees}" if of.geometry.is_rhi else degrees

    twins = [name for name, other in answer.sweeps.items() if angle(other) == angle(sweep)]
    return f"{angle(sweep)} (scan {twins.index(sweep.name) + 1})" if twins[1:] else angle(sweep)


def headline(sweep: ShownSweep, answer: Answer) -> str:
    request = answer.request
    refolded = f", refolded at {request.refold:g} m/s" if request.refold else ""
    return f"{request.source.name}{refolded} · {sweep_label(sweep, answer)} · {request.method} method"


def bearings_sentence(sweep: ShownSweep, answer: Answer) -> str:
    """Say where and when a sweep was measured. An example is from nowhere."""
    if answer.request.source.key != FILE:
        return ""
    bearings = bearings_of(answer.result, sweep.name)
    return bearings.caption.replace("position unknown", "position unknown (type it under “Settings”)")


def sweep_sentence(summary: SweepSummary) -> str:
    """Sum up a sweep in one line."""
    parts = [
        f"{share(summary.unfolded)} unfolded",
        f"largest speed {summary.fastest_before:.1f} → {summary.fastest_after:.1f} m/s",
        "doubt not rated by the paper's method"
        if summary.doubtful is None
        else f"{share(summary.doubtful)} doubtful",
    ]
    if summary.left_out:
        parts.append(f"{count(summary.left_out, 'gate')} left out by thresholds")
    if summary.prf_repaired:
        parts.append(f"{count(summary.prf_repaired, 'dual-PRF error')} repaired")
    if summary.manual:
        parts.append(f"{count(summary.manual, 'gate')} corrected by hand")
    return " · ".join(parts)


def recovery_sentence(recovery: Recovery) -> str:
    if not recovery.gates:
        return "This sweep has no echo to recover."
    lost = f", {recovery.lost:,} left out" if recovery.lost else ""
    score = f"{share(recovery.share)} of {count(recovery.gates, 'gate')}"
    return f"{score} recovered in this sweep: {recovery.wrong:,} wrong{lost}."


def difference_sentence(folds_apart: np.ndarray) -> str:
    both, apart = int(np.isfinite(folds_apart).sum()), int((np.abs(folds_apart) > 0).sum())
    return f"The methods differ on {count(apart, 'gate')} of this sweep ({share(apart / max(both, 1))})."


def nyquist_note(sweep: ShownSweep, request: Request) -> str:
    """Say where the Nyquist velocity came from."""
    if request.refold:
        return "Vn is set under “Fold it”."
    if request.nyquist:
        return "Vn was typed in, for all sweeps. Clear the box to undo."
    attrs = sweep.data[NYQUIST].attrs
    if attrs.get("source") == "measured":
        return f"Vn was measured. {attrs.get('comment', '')}".strip()
    note = _NYQUIST_SOURCES.get(str(attrs.get("source")), "Vn came with the data.")
    lowest, highest = float(np.nanmin(sweep.stages.nyquist)), float(np.nanmax(sweep.stages.nyquist))
    return note if highest - lowest < 0.05 else f"{note} It varies by ray, {lowest:.3g} to {highest:.3g} m/s."


def nyquist_request(lower_bound: float | None) -> str:
    """Ask for a Nyquist velocity, with what the data shows of it."""
    least = f"It is at least {lower_bound:g} m/s, the fastest speed measured. " if lower_bound else ""
    return f"{least}Type it, then press Enter."


def wind_sentence(wind: Wind | None) -> str:
    if wind is None:
        return "A rough wind settles a level that echoes cannot."
    if wind.height is None:
        return "This wind guides echoes whose level is in doubt."
    heights, datum = np.ravel(wind.height), "sea level" if wind.above_sea_level else "the radar"
    span = f"{heights.min():,.0f} to {heights.max():,.0f} m above {datum}"
    return f"This wind guides doubtful echoes: {count(heights.size, 'level')}, {span}."


def _remedy(sweep: ShownSweep, summary: SweepSummary, request: Request) -> str:
    """Offer the first thing that has not been tried."""
    if request.method != "robust":
        return ""
    if not request.keep and flagged(sweep.data, Flag.NOISY).sum() > _MUCH_NOISE * summary.gates:
        return " To leave out its noise, set a threshold under “Settings”."
    if not sweep.stages.level_known and request.wind is None:
        return " If you know the wind, give it under “Settings”."
    return ""


def sweep_notice(sweep: ShownSweep, answer: Answer, summaries: Mapping[str, SweepSummary]) -> str:
    """Say why this sweep needs a look, or else which others do."""
    summary = summaries.get(sweep.name)
    if summary and answer.request.nyquist and summary.fastest_before > _BEYOND * sweep.typical_nyquist:
        return f"⚠ Check the typed Vn: it is below the measured {summary.fastest_before:.1f} m/s."
    if summary and summary.needs_look:
        *firsts, last = summary.reasons
        reasons = f"{', '.join(firsts)}, and {last}" if firsts else last
        return f"⚠ Check this sweep: {reasons}.{_remedy(sweep, summary, answer.request)}"
    marked = [name for name in answer.sweeps if name in summaries and summaries[name].needs_look]
    labels = [sweep_label(answer.sweeps[name], answer) for name in marked[:_MOST_NAMED]]
    more = f" and {len(marked) - len(labels)} more" if len(marked) > len(labels) else ""
    return f"⚠ Other sweeps need a look: {', '.join(labels)}{more}." if marked else ""
