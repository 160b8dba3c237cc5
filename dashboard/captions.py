"""The words of the figures, with their own numbers. The page, the slides and the handout share them."""

import json

import numpy as np
import xarray as xr

from core.corrections import WITHHELD_ATTR, Corrections
from core.errors import RadarDataError
from core.explore.bearings import GateReading, latitude_longitude
from core.explore.ring import Ring
from core.inputs.options import saved_options
from core.names import Flag
from core.sweep.geometry import Geometry

PAPER = (
    "Liu Shuyuan, Wang Hongqing, Tao Zuyu and Liu Haixia (2003). "
    "A simple algorithm for dealiasing velocity ambiguity. In Chinese."
)
_REMARKS = {
    Flag.DOUBTFUL: "doubtful",
    Flag.NOISY: "noisy",
    Flag.REMOVED: "removed as noise",
    Flag.FILLED: "filled in",
    Flag.MANUAL: "corrected by hand",
    Flag.WITHHELD: "left out",
}


def signed(value: float, decimals: int = 1) -> str:
    """Write a number with its sign, and without a needless ".0"."""
    rounded = round(value, decimals)
    return f"{rounded:+g}".replace("-", "−") if rounded else "0"


def count(number: int, noun: str) -> str:
    """Write "1 gate" or "2 gates"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def sweep_angle(geometry: Geometry) -> str:
    """Name a sweep by its fixed angle: "0.5°", "RHI 20.0°" or "Tail, tilt 20.0°" for a tail radar."""
    kind = "Tail, tilt " if geometry.is_tail_radar else "RHI " if geometry.is_rhi else ""
    return f"{kind}{geometry.fixed_angle:z.1f}°".replace("-", "−")


def angle_label(ring: Ring) -> str:
    """Name the horizontal axis of a ring's profiles."""
    return (
        "Rotation from the zenith (°)" if ring.angle_name == "rotation" else f"{ring.angle_name.title()} (°)"
    )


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
        wind = f"{ring.wind[0]:.1f} m/s from {round(ring.wind[1]) % 360}°"
        return f"No truth is known. This sine wave, fitted to 2d, is a wind of {wind}."
    return f"No truth is known. This sine wave, fitted to 2d, runs {_span(ring.reference)}. It gives no wind."


def _measured(ring: Ring) -> str:
    jumps = count(ring.jumps, "jump") if ring.jumps else "no jump"
    seen = f"With Vn = {ring.typical_nyquist:.3g} m/s the radar sees it {_span(ring.measured)}, with {jumps}."
    repairs = int(ring.repaired.sum())
    return f"{seen} Crosses: {count(repairs, 'dual-PRF repair')}." if repairs else seen


def _continuous(ring: Ring) -> str:
    noise = int(np.isfinite(ring.set_aside).sum())
    hollow = f" Hollow: {count(noise, 'gate')} set aside as noise, {_span(ring.set_aside)}." if noise else ""
    if np.isnan(ring.maximum):
        return f"No gate is left for the rule.{hollow}"
    extremes = f"Vmax {signed(ring.maximum)} and Vmin {signed(ring.minimum)} m/s"
    but = " But it needs echo all round." if ring.overruled and not ring.goes_round else ""
    return f"{extremes}, so the rule gives n = {signed(ring.n_formula)}.{but}{hollow}"


def _final(ring: Ring) -> str:
    if np.isnan(ring.final).all():
        return "No gate of this ring is left: all were removed or left out."
    n = f"n = {signed(ring.n)}"
    if ring.overruled:
        who = "Robust overrules" if ring.method == "robust" else "The rings beside it overrule"
        result = f"{who} the rule: with {n} it runs {_span(ring.final)}."
    else:
        shift = f"shifts by {signed(ring.shift)}" if ring.n else "needs no shift"
        result = f"With {n} it {shift} and runs {_span(ring.final)}."
    later = {
        "The edges step moved {}.": ring.edge_moved,
        "You moved {}.": ring.manual,
        "Left out: {}.": np.isnan(ring.final[np.isfinite(np.fmax(ring.continuous, ring.automatic))]).sum(),
    }
    return " ".join([result, *(words.format(count(int(n), "gate")) for words, n in later.items() if n)])


def gate_lines(gate: GateReading, is_rhi: bool = False) -> list[str]:
    """Say what a gate measured, what became of it, and where it is."""
    lines = ["No echo" if np.isnan(gate.measured) else f"Measured {signed(gate.measured)} m/s"]
    if gate.prf_shift:
        lines.append(f"Dual-PRF repair {signed(gate.prf_shift)} m/s")
    if np.isfinite(gate.dealiased):
        folds = f"{signed(gate.folds)} fold{'' if abs(gate.folds) == 1 else 's'}"
        lines.append(f"Dealiased {signed(gate.dealiased)} m/s, {folds}")
    remarks = [f"confidence {gate.confidence:.2f}"] if np.isfinite(gate.confidence) else []
    remarks += [words for flag, words in _REMARKS.items() if flag in gate.flags]
    if remarks:
        lines.append(", ".join(remarks).capitalize())
    elevation = f", elevation {gate.elevation:z.1f}°" if is_rhi else ""
    lines.append(f"Azimuth {gate.azimuth:.1f}°{elevation}, range {gate.range_km:.2f} km")
    height = f"Beam {abs(gate.height_km):.2f} km {'below' if gate.height_km < 0 else 'above'} the radar"
    if gate.position is None:
        return [*lines, height, "Position unknown"]
    *where, altitude = gate.position
    return [*lines, height, f"{latitude_longitude(*where)}, altitude {altitude / 1000:z.2f} km"]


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
    if not (options := saved_options(result)):
        raise RadarDataError("This volume was not dealiased by Ringfold. Pass a result of core.dealias.")
    robust = options.pop("method") == "robust"
    if not robust or options["dual_prf"]:
        del options["dual_prf"]  # the default
    if options["wind"] and np.size(options["wind"].speed) > 1:
        options["wind"] = f"a profile at {np.size(options['wind'].speed)} heights"
    method = "its robust method, which builds on" if robust else "the method of"
    settings = ", ".join(f"{key}={value}" for key, value in options.items() if value is not None)
    version = result.attrs.get("ringfold_version", "0.1.0")  # the one version that did not record itself
    was_guided = json.loads(result.attrs["ringfold_settings"]).get("previous")
    corrected = Corrections.from_result(result).gates
    sentences = {
        f"Doppler velocities were dealiased with Ringfold {version}, "
        f"using {method} Liu et al. (2003), with {settings or 'default settings'}.": True,
        "A neighbouring volume in time guided the fold offsets.": was_guided,
        f"Corrected by hand: {count(corrected, 'gate')}.": corrected,
        "Doubtful gates were left out.": result.attrs.get(WITHHELD_ATTR),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies) + f"\n\n{PAPER}"
