"""What the page says about a result, with its own numbers. The figures' words are in `dashboard.captions`."""

import re

import numpy as np

from core import Wind
from core.doubts import GUESS
from core.explore import SYNTHETIC, Place, Recovery, percent, signed
from core.io import site
from core.names import DEALIAS_WARNINGS, NYQUIST, READING_WARNINGS, Flag
from core.sweep import flagged, ray_nyquist
from dashboard import layers
from dashboard.captions import count
from dashboard.state.choices import PLAYGROUND
from dashboard.state.session import Session
from dashboard.state.shown import ShownSweep
from dashboard.state.viewpoint import Viewpoint

_MOST_NAMED = 5  # of the sweeps that need a look
_SAME_NYQUIST = 0.05  # m/s: a smaller spread over the rays is rounding
_MUCH_NOISE = 0.3  # of the gates
_BEYOND = 1.05  # times Vn: rounding takes a measurement a little past it
_NYQUIST_SOURCES = {
    "file": "Vn is stated by the file.",
    "prf": "Vn comes from the file's PRF and wavelength.",
    "measured": "Vn was measured from the data.",
    "user": "Vn was given by hand when this file was made.",
    "synthetic": "Vn is the one this data was folded at.",
}
_AS_SAVED = "This result is shown as it was saved. If you change a setting, it is dealiased again."
# `core` puts its advice for programs in brackets, and names a sweep as a DataTree does.
_FOR_PROGRAMS = re.compile(r" \([^()]*\b(in Python|on the command line)\b[^()]*\)")
_SWEEP_NAME = re.compile(r"(?<!\S)sweep_\d+(?=[.,:;]?(\s|$))")  # but not as a part of a file's name


def for_the_page(session: Session, message: str) -> str:
    """Reword a message of `core` for someone who has only the page."""
    labels = session.shown.labels if session.shown else session.sweeps_without_nyquist

    def by_angle(name: re.Match[str]) -> str:
        return f"sweep {labels[name[0]]}" if name[0] in labels else name[0]

    return _SWEEP_NAME.sub(by_angle, _FOR_PROGRAMS.sub("", message))


def headline(view: Viewpoint) -> str:
    request = view.volume.request
    name = request.source.name
    if request.refold:
        name += f", refolded at {request.refold:g} m/s"
    method = f"{request.method} method"
    if view.volume.is_as_saved:
        method += ", as saved"
    elif request.is_series:
        method += ", in series"
    return f"{name} · {view.volume.labels[view.current.name]} · {method}"


def bearings_sentence(view: Viewpoint) -> str:
    """Say where and when a sweep was measured, and by whom if it is an example."""
    if view.volume.request.source.key in (*SYNTHETIC, PLAYGROUND):
        return ""
    unknown = "position unknown"
    return view.current.bearings.caption.replace(unknown, f"{unknown} (type it under “Settings”)")


def peak_phrase(sweep: ShownSweep) -> str:
    """Say how fast a sweep's peak wind is, and where."""
    peak = sweep.summary.peak
    if not peak:
        return "no sure wind"
    angle = sweep.geometry.angles[peak.ray] if sweep.geometry.is_rhi else round(peak.azimuth) % 360
    way = "inbound" if peak.velocity < 0 else "outbound"
    phrase = f"{abs(peak.velocity):.1f} m/s {way} at {angle:z.0f}°, {peak.range / 1000:.1f} km"
    return phrase.replace("-", "−")


def sweep_facts(sweep: ShownSweep, with_place: bool = True) -> list[str]:
    """Sum up a sweep in a few phrases."""
    summary = sweep.summary
    peak = peak_phrase(sweep) if with_place or not summary.peak else f"{summary.fastest_after:.1f} m/s"
    doubt = "doubt not rated" if summary.doubtful is None else f"{percent(summary.doubtful)} doubtful"
    facts = [
        f"{percent(summary.unfolded)} unfolded",
        f"largest speed {summary.fastest_before:.1f} → {peak}",
        doubt,
    ]
    if not summary.gates:
        facts = ["No gate has a velocity"]
    counts = (
        (summary.left_out, "gate", "left out by thresholds"),
        (summary.prf_repaired, "dual-PRF error", "repaired"),
        (summary.manual, "gate", "corrected by hand"),
    )
    return facts + [f"{count(number, noun)} {words}" for number, noun, words in counts if number]


def recovery_sentence(recovery: Recovery | None) -> str:
    if recovery is None:
        return ""
    if not recovery.gates:
        return "This sweep has no echo to recover."
    lost = f", {recovery.lost:,} left out" if recovery.lost else ""
    score = f"{percent(recovery.share)} of {count(recovery.gates, 'gate')}"
    return f"{score} recovered in this sweep: {recovery.wrong:,} wrong{lost}. The layer “Misses” maps them."


def map_remark(view: Viewpoint) -> str:
    """Say why “Next place” went where it did, or else what a layer needs said."""
    found = view.place_in_view
    if found and found.place:
        return f"{found.number} of {found.total}: {_place_phrase(found.place)}"
    for layer in view.layers:
        if layers.is_difference(view.data, layer):
            difference = layers.folds_apart(view.data, layer)
            if np.isfinite(difference).any():
                return _difference_sentence(layer, difference)
    if "storm_relative" in view.layers and view.motion is None:
        return "The echo shows no mean wind. Type the storm's motion under “Couplets”."
    return "This volume has no couplet and no large doubtful echo." if found else ""


def _place_phrase(place: Place) -> str:
    couplet = place.couplet
    if couplet is None:
        return f"a doubtful echo of {count(place.doubtful_gates, 'gate')}"
    where = f"{round(couplet.azimuth) % 360}°, {couplet.range / 1000:.0f} km"
    ends = f"{signed(couplet.inbound, 0)} to {signed(couplet.outbound, 0)}"
    rotation = f"{couplet.rotational_velocity:.0f} m/s of rotation ({ends})"
    doubt = " Its core has doubtful gates." if couplet.doubtful else ""
    return f"a couplet at {where}: {rotation}, {couplet.gate_to_gate:.0f} from gate to gate.{doubt}"


def _difference_sentence(layer: str, difference: np.ndarray) -> str:
    differing = int((np.abs(difference) > 0).sum())
    amount = f"{count(differing, 'gate')} ({percent(differing / np.isfinite(difference).sum())})"
    not_whole = int(layers.is_repair(difference).sum())
    how_many = "all" if not_whole == differing else f"{not_whole:,}"
    if layer == "difference":
        subject, cause = "The methods differ", "a dual-PRF repair"
    else:
        subject, cause = f"{layers.other_field(layer)} differs", "no whole fold"
    of_them = f", {how_many} by {cause}" if not_whole else ""
    return f"{subject} on {amount}{of_them}."


def nyquist_note(view: Viewpoint) -> str:
    """Say where the Nyquist velocity came from, or ask for it."""
    needed = view.session.needs_nyquist
    if needed:
        how = "Type it, then press Enter."
        if needed.lower_bound and not needed.likely:
            return f"It is at least {needed.lower_bound:g} m/s, the fastest speed measured. {how}"
        return how
    if view.session.shown is None:
        return ""
    request = view.volume.request
    sweep = view.current
    if request.refold:
        return "Vn is set under “Fold it”."
    if isinstance(request.nyquist, dict):
        if sweep.name in request.nyquist:
            return "Vn was typed in, for this sweep. Clear the box to undo."
    elif request.nyquist:
        return "Vn was typed in, for all sweeps. Clear the box to undo."
    note = _NYQUIST_SOURCES.get(str(sweep.data[NYQUIST].attrs.get("source")), "Vn came with the data.")
    lowest = float(np.nanmin(ray_nyquist(sweep.data)))
    highest = float(np.nanmax(ray_nyquist(sweep.data)))
    if highest - lowest < _SAME_NYQUIST:
        return note
    return f"{note} It varies by ray, {lowest:.3g} to {highest:.3g} m/s."


def wind_sentence(wind: Wind | None) -> str:
    if wind is None:
        return "A rough wind settles a fold offset that the echoes cannot."
    if wind.height is None:
        return "This wind guides echoes whose fold offset is in doubt."
    heights = np.ravel(wind.height)
    datum = "sea level" if wind.above_sea_level else "the radar"
    span = f"{heights.min():,.0f} to {heights.max():,.0f} m above {datum}"
    return f"This wind guides doubtful echoes: {count(heights.size, 'level')}, {span}."


def warning_lines(session: Session) -> list[str]:
    """Return what there is to say of the files, the dealiasing and the last download."""
    lines = []
    if session.volumes and session.source is session.volumes[0]:
        lines += session.file_set.reasons
    shown = session.shown
    if shown:
        lines += shown.tree.attrs.get(READING_WARNINGS, "").splitlines()
        lines += shown.automatic.attrs.get(DEALIAS_WARNINGS, "").splitlines()
        if shown.is_as_saved:
            lines.append(_AS_SAVED)
    lines += session.caveat.splitlines()
    # The headline says these two things itself.
    lines = [line for line in dict.fromkeys(lines) if line != site.UNKNOWN and not line.startswith(GUESS)]
    return [for_the_page(session, line) for line in lines]


def sweep_notice(view: Viewpoint) -> str:
    """Say why this sweep needs a look, or else which others do."""
    sweep = view.current
    summary = sweep.summary
    if view.volume.request.nyquist and summary.fastest_before > _BEYOND * sweep.typical_nyquist:
        return f"⚠ Check the typed Vn: it is below the measured {summary.fastest_before:.1f} m/s."
    if summary.needs_look:
        reasons = list(summary.reasons)
        if len(reasons) > 1:
            reasons[-1] = f"and {reasons[-1]}"
        return f"⚠ Check this sweep: {', '.join(reasons)}.{_remedy(view)}"
    labels = [label for name, label in view.volume.labels.items() if needs_look(view.session, name)]
    more = f" and {len(labels) - _MOST_NAMED} more" if len(labels) > _MOST_NAMED else ""
    return f"⚠ Other sweeps need a look: {', '.join(labels[:_MOST_NAMED])}{more}." if labels else ""


def needs_look(session: Session, sweep: str) -> bool:
    return sweep in session.summaries and session.summaries[sweep].needs_look


def _remedy(view: Viewpoint) -> str:
    """Offer the first thing that has not been tried."""
    request = view.volume.request
    sweep = view.current
    if request.method != "robust":
        return ""
    if not request.keep and flagged(sweep.data, Flag.NOISY).sum() > _MUCH_NOISE * sweep.summary.gates:
        return " To leave out its noise, set a threshold under “Settings”."
    if sweep.level_known or request.wind:
        return ""
    return " If you know the wind, give it under “Settings”."
