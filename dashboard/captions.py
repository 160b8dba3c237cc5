"""The titles and captions of the figures. The page, the slides and the handout share them."""

import re

import numpy as np
import xarray as xr

from core.corrections import Corrections
from core.errors import RadarDataError
from core.explore import GateReading, Ring, latitude_longitude, signed
from core.inputs import saved_options, was_guided
from core.names import WITHHELD, Flag
from core.sweep import Geometry

PAPER = (
    "Liu Shuyuan, Wang Hongqing, Tao Zuyu and Liu Haixia (2003). "
    "A simple algorithm for dealiasing velocity ambiguity. In Chinese."
)
NO_STAGES = "This saved result has no stages, and the method does not arrive at it again."
_REMARKS = {
    Flag.DOUBTFUL: "doubtful",
    Flag.NOISY: "noisy",
    Flag.REMOVED: "removed as noise",
    Flag.FILLED: "filled in",
    Flag.MANUAL: "corrected by hand",
    Flag.WITHHELD: "left out",
}


def three_digits(value: float) -> str:
    """Write a number with three significant digits, and with a true minus sign if it is negative."""
    return re.sub("^-", "−", f"{value:z.3g}")


def count(number: int, noun: str) -> str:
    """Write "1 gate" or "2 gates"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def wind_words(speed: float, direction: float) -> str:
    return f"{speed:.1f} m/s from {round(direction) % 360}°"


def sweep_angle(geometry: Geometry) -> str:
    """Name a sweep by its fixed angle: "0.5°", "RHI 20.0°" or "Tail, tilt 20.0°" for a tail radar."""
    angle = f"{geometry.fixed_angle:z.1f}°".replace("-", "−")
    if geometry.is_tail_radar:
        return f"Tail, tilt {angle}"
    if geometry.is_rhi:
        return f"RHI {angle}"
    return angle


def sweep_labels(geometries: dict[str, Geometry]) -> dict[str, str]:
    """Name each sweep by its angle, and by its turn if the volume scans that angle more than once."""
    angles = [sweep_angle(geometry) for geometry in geometries.values()]
    labels = {}
    for index, (name, angle) in enumerate(zip(geometries, angles, strict=True)):
        scan = angles[: index + 1].count(angle)
        labels[name] = f"{angle} (scan {scan})" if angles.count(angle) > 1 else angle
    return labels


def angle_label(ring: Ring) -> str:
    """Name the horizontal axis of a ring's profiles."""
    if ring.angle_name == "rotation":
        return "Rotation from the zenith (°)"
    return f"{ring.angle_name.title()} (°)"


def ring_titles(ring: Ring) -> tuple[str, str, str, str]:
    """Return the titles of Figures 2a to 2d."""
    first = "2a  True velocity" if ring.is_truth else "2a  Reference (a fit)"
    return first, "2b  Measured", "2c  Continuity restored", "2d  Offset corrected"


def ring_sentences(ring: Ring) -> tuple[str, ...]:
    """Return the captions of Figures 2a to 2d."""
    if not ring.gates:
        return ("This ring has no echo. Choose another.",) * 4
    return _reference(ring), _measured(ring), _continuous(ring), _final(ring)


def _span(values: np.ndarray) -> str:
    low, high = signed(float(np.nanmin(values))), signed(float(np.nanmax(values)))
    return f"at {low} m/s" if low == high else f"from {low} to {high} m/s"


def _reference(ring: Ring) -> str:
    if np.isnan(ring.reference).all():
        return "No truth is known, and this ring has too little echo to fit a sine wave to."
    if ring.is_truth:
        return f"Before folding, the velocity on this ring runs {_span(ring.reference)}."
    if ring.wind:
        return f"No truth is known. This sine wave, fitted to 2d, is a wind of {wind_words(*ring.wind)}."
    return f"No truth is known. This sine wave, fitted to 2d, runs {_span(ring.reference)}. It gives no wind."


def _measured(ring: Ring) -> str:
    jumps = count(ring.jumps, "jump") if ring.jumps else "no jump"
    seen = f"With Vn = {ring.typical_nyquist:.3g} m/s the radar sees it {_span(ring.measured)}, with {jumps}."
    repairs = int(ring.repaired.sum())
    return f"{seen} Crosses: {count(repairs, 'dual-PRF repair')}." if repairs else seen


def _continuous(ring: Ring) -> str:
    if not ring.has_stages:
        return f"{NO_STAGES} Change a setting to dealias it again."
    if np.isnan(ring.maximum):
        sentences = ["No gate is left for the rule."]
    else:
        extremes = f"Vmax {signed(ring.maximum)} and Vmin {signed(ring.minimum)} m/s"
        sentences = [f"{extremes}, so the rule gives n = {signed(ring.n_formula)}."]
        if ring.overruled and not ring.goes_round:
            sentences.append("But it needs echo all round.")
    noise = int(np.isfinite(ring.set_aside).sum())
    if noise:
        sentences.append(f"Hollow: {count(noise, 'gate')} set aside as noise, {_span(ring.set_aside)}.")
    return " ".join(sentences)


def _final(ring: Ring) -> str:
    if np.isnan(ring.final).all():
        return "No gate of this ring is left: all were removed or left out."
    n = f"n = {signed(ring.n)}"
    runs = f"runs {_span(ring.final)}"
    who = "Robust overrules" if ring.method == "robust" else "The rings beside it overrule"
    if not ring.has_stages:
        sentences = [] if ring.manual else [f"As saved, it {runs}."]
    elif ring.manual:
        sentences = [f"{who} the rule, with {n}." if ring.overruled else f"The method took {n}."]
    elif ring.overruled:
        sentences = [f"{who} the rule: with {n} it {runs}."]
    else:
        shift = f"shifts by {signed(ring.shift)}" if ring.n else "needs no shift"
        sentences = [f"With {n} it {shift} and {runs}."]
    if ring.edge_moved:
        sentences.append(f"The edges step moved {count(ring.edge_moved, 'gate')}.")
    if ring.manual:
        sentences.append(f"You moved {count(ring.manual, 'gate')}, and it now {runs}.")
    had_value = np.isfinite(ring.continuous) | np.isfinite(ring.automatic)
    left_out = int((had_value & np.isnan(ring.final)).sum())
    if left_out:
        sentences.append(f"Left out: {count(left_out, 'gate')}.")
    return " ".join(sentences)


def gate_lines(gate: GateReading, is_rhi: bool = False) -> list[str]:
    """Say what a gate measured, what became of it, and where it is."""
    lines = ["No echo" if np.isnan(gate.measured) else f"Measured {signed(gate.measured)} m/s"]
    if gate.prf_shift:
        lines.append(f"Dual-PRF repair {signed(gate.prf_shift)} m/s")
    if np.isfinite(gate.dealiased):
        noun = "fold" if abs(gate.folds) == 1 else "folds"
        lines.append(f"Dealiased {signed(gate.dealiased)} m/s, {signed(gate.folds)} {noun}")
    remarks = [f"confidence {gate.confidence:.2f}"] if np.isfinite(gate.confidence) else []
    remarks += [words for flag, words in _REMARKS.items() if flag in gate.flags]
    if remarks:
        lines.append(", ".join(remarks).capitalize())

    elevation = f", elevation {gate.elevation:z.1f}°" if is_rhi else ""
    lines.append(f"Azimuth {gate.azimuth:.1f}°{elevation}, range {gate.range_km:.2f} km")
    side = "below" if gate.height_km < 0 else "above"
    lines.append(f"Beam {abs(gate.height_km):.2f} km {side} the radar")
    if gate.position is None:
        lines.append("Position unknown")
    else:
        latitude, longitude, altitude = gate.position
        lines.append(f"{latitude_longitude(latitude, longitude)}, altitude {altitude / 1000:z.2f} km")
    return lines


def citation(result: xr.DataTree) -> str:
    """Return a sentence for a methods section, with the version and the settings, and then the reference.

    Parameters
    ----------
    result : xarray.DataTree
        A result of `core.dealias`, or a saved one. The version is the one that made it.

    Examples
    --------
    >>> import core
    >>> print(citation(core.dealias(core.example("figure2"), nyquist=15)))
    Doppler velocities were dealiased with Ringfold ..., using its robust method, which builds on
    Liu et al. (2003), with nyquist=15.0.
    <BLANKLINE>
    Liu Shuyuan, ...
    """
    options = saved_options(result)
    if not options:
        raise RadarDataError("This volume was not dealiased by Ringfold. Pass a result of core.dealias.")
    robust = options.pop("method") == "robust"
    if not robust or options["dual_prf"] is True:
        del options["dual_prf"]  # the default
    if options["wind"] and np.size(options["wind"].speed) > 1:
        options["wind"] = f"a profile at {np.size(options['wind'].speed)} heights"
    method = "its robust method, which builds on" if robust else "the method of"
    settings = ", ".join(f"{key}={value}" for key, value in options.items() if value is not None)
    version = result.attrs.get("ringfold_version", "0.1.0")  # the one version that did not record itself
    sentences = [
        f"Doppler velocities were dealiased with Ringfold {version}, "
        f"using {method} Liu et al. (2003), with {settings or 'default settings'}."
    ]
    if was_guided(result):
        sentences.append("A neighbouring volume in time guided the fold offsets.")
    corrected = Corrections.from_result(result).gates
    if corrected:
        sentences.append(f"Corrected by hand: {count(corrected, 'gate')}.")
    if result.attrs.get(WITHHELD):
        sentences.append("Doubtful gates were left out.")
    return " ".join(sentences) + f"\n\n{PAPER}"
