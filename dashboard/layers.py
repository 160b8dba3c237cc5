"""What a plot can show of a sweep, in which colours, and within which limits.

A layer is a stage, a product of the result such as "folds", or any field of the sweep by its name.
"""

from dataclasses import replace

import numpy as np

from core import names
from core.errors import RadarDataError
from core.explore.folding import recovery
from core.explore.ring import Ring
from core.explore.summary import filtered, solid
from core.names import Flag
from core.stages import Stages
from core.sweep.fields import moment_fields, reflectivity_field, velocity_fields
from core.sweep.gates import flagged, gate_values, measured_field
from core.sweep.geometry import Geometry
from core.sweep.tree import SweepData
from dashboard import colours
from dashboard.captions import signed
from dashboard.colours import Scale

Extent = tuple[float, float, float, float]  # left, right, bottom, top

STAGES = {
    "measured": "Measured",
    "denoised": "Denoised",
    "continuous": "Continuous",
    "offset_corrected": "Offset-corrected",
    "final": "Dealiased",
}
# The field that each product needs, and its label. The app adds the last two fields to a sweep.
_PRODUCTS = {
    "folds": (names.FOLDS, "Fold count"),
    "confidence": (names.CONFIDENCE, "Confidence"),
    "dual_prf": (names.PRF_SHIFT, "Dual-PRF repair"),
    "truth": (names.TRUTH, "True velocity"),
    "misses": (names.TRUTH, "Misses against the truth"),
    "difference": ("difference", "Where paper and robust differ"),
    "change": ("change", "Change since the volume before"),
}
_MIDDLE_STAGES = ("denoised", "continuous", "offset_corrected")
_IN_GATE_LINES = ("measured", "final", "folds", "confidence", "dual_prf", "misses")
_LONGEST_LABEL = 45  # characters
_UNMOVED = "#f7f7f7"
_VIRIDIS = colours.gradient(("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725"))
_ORANGES = colours.gradient(("#7f2704", "#d94801", "#fd8d3c", "#fdd0a2", "#fff5eb"))
_MOST_ECHO, _HEADROOM = 0.99, 1.25  # an RHI opens above this share of its sure echo; and a view's margin


def offered(sweep: SweepData, stages: Stages | None = None) -> dict[str, str]:
    """Return the layers of a dealiased sweep, with their labels. The middle stages need ``stages``."""
    found = {key: label for key, label in STAGES.items() if stages or key not in _MIDDLE_STAGES}
    found |= {key: label for key, (field, label) in _PRODUCTS.items() if field in sweep.variables}
    used = {measured_field(sweep), names.DEALIASED, names.FLAGS, *(field for field, _ in _PRODUCTS.values())}
    return found | {field: _field_label(sweep, field) for field in moment_fields(sweep) if field not in used}


def layer_of(sweep: SweepData, name: str, stages: Stages | None = None) -> str:
    """Return the layer that a user means by a layer's or a field's name."""
    aliases = {field: key for key, (field, _) in reversed(_PRODUCTS.items())}
    layer = (aliases | {names.DEALIASED: "final", measured_field(sweep): "measured"}).get(name, name)
    if layer not in (known := offered(sweep, stages)):
        remedy = "Pass stages= for it" if name in _MIDDLE_STAGES else f"Choose from {', '.join(known)}"
        raise RadarDataError(f"A map of this sweep cannot show {name!r}. {remedy}.")
    return layer


def _field_label(sweep: SweepData, field: str) -> str:
    words = "Reflectivity" if field == reflectivity_field(sweep) else str(sweep[field].attrs.get("long_name"))
    helps = words not in ("None", "", field) and len(words + field) <= _LONGEST_LABEL
    return f"{words[0].upper()}{words[1:].replace('_', ' ')} ({field})" if helps else field


def values(sweep: SweepData, layer: str, stages: Stages | None = None) -> np.ndarray:
    """Return a layer as (rays, gates)."""
    match layer:
        case "measured":
            return np.where(filtered(sweep), np.nan, gate_values(sweep, measured_field(sweep)))
        case "final":
            return gate_values(sweep, names.DEALIASED)
        case "misses":
            return recovery(sweep).misses
        case "folds" | "confidence" | "dual_prf":
            echo = values(sweep, "final" if layer == "folds" else "measured")
            found = np.where(np.isnan(echo), np.nan, gate_values(sweep, _PRODUCTS[layer][0]))
            return np.sign(found) if layer == "dual_prf" else found
    if layer in _MIDDLE_STAGES:
        return getattr(stages, layer)
    return gate_values(sweep, names.TRUTH if layer == "truth" else layer)


def scale(sweep: SweepData, layer: str, velocity: Scale) -> Scale:
    """Return a layer's colours. ``velocity`` is the sweep's `colours.velocity_scale`."""
    match layer:
        case "confidence":
            return Scale("Doubtful below 0.5", _ORANGES, 0, 1, (0, 0.5, 1))
        case "folds" | "difference":
            folds = {shade if n else _UNMOVED: fold_label(n) for n, shade in colours.FOLDS.items()}
            return _classes("Folds added" if layer == "folds" else "Robust − paper, in folds", -3, folds)
        case "dual_prf":
            shades = {colours.FOLDS[-2]: "lowered", _UNMOVED: "as measured", colours.FOLDS[2]: "raised"}
            return _classes("Dual-PRF repair", -1, shades)
        case "misses":
            return _classes("", 0, {_UNMOVED: "recovered", colours.FOLDS[2]: "missed"})
        case "change":
            return replace(velocity, title="Change in m/s")
    if layer in (*STAGES, "truth", *velocity_fields(sweep)):
        return velocity
    if layer == reflectivity_field(sweep) or _units(sweep, layer).lower() == "dbz":
        return Scale("dBZ", _VIRIDIS, -10, 70, (-10, 10, 30, 50, 70))
    field = gate_values(sweep, layer).astype(float)
    known = field[np.isfinite(field)]
    low, high = (float(f"{end:.2g}") for end in np.quantile(known if known.size else 0, (0.01, 0.99)))
    high = high if high > low else low + 1
    return Scale(_units(sweep, layer), _VIRIDIS, low, high, (low, (low + high) / 2, high))


def _units(sweep: SweepData, field: str) -> str:
    return str(sweep[field].attrs.get("units", "")).replace("m s-1", "m/s")


def _classes(title: str, first: int, meanings: dict[str, str]) -> Scale:
    """Give a colour to each whole number from ``first`` up."""
    return Scale(
        title, tuple(meanings), first - 0.5, first + len(meanings) - 0.5, (), tuple(meanings.items())
    )


def fold_label(count: int) -> str:
    """Name the colour of a fold count. The outermost two stand for all beyond them."""
    return {min(colours.FOLDS): "≤", max(colours.FOLDS): "≥"}.get(count, "") + signed(count)


def reading(sweep: SweepData, layer: str, stages: Stages | None, ray: int, gate: int) -> list[str]:
    """Return a line with a layer's value at a gate, unless `captions.gate_lines` has it."""
    value = np.nan if layer in _IN_GATE_LINES else float(values(sweep, layer, stages)[ray, gate])
    if not np.isfinite(value):
        return []
    if layer == "difference":
        return [f"Robust − paper: {signed(value)} folds"]
    is_field = layer not in STAGES | _PRODUCTS
    number = (
        f"{value:.3g} {_units(sweep, layer)}".replace("-", "−", value < 0)
        if is_field
        else f"{signed(value)} m/s"
    )
    return [f"{offered(sweep, stages)[layer]} {number}".strip()]


def extent(gates: np.ndarray, geometry: Geometry) -> Extent:
    """Return the part of the map, in km, that holds the radar and these gates. With none, all count."""
    x, y = geometry.positions
    placed = np.isfinite(x) & (gates if gates.any() else True)
    left, right, bottom, top = (
        float(end(axis, initial=0, where=placed)) for axis in (x, y) for end in (np.min, np.max)
    )
    return left, right, bottom, top


def echo_extent(sweep: SweepData, geometry: Geometry, with_noise: bool = False) -> Extent:
    """Return the part of the map, in km, that holds the radar and the echo.

    Specks far beyond all solid echo do not count. Noise can fill an RHI far above any cloud, so its top
    follows the echo that is neither noisy nor doubtful.
    """
    echo, height = np.isfinite(values(sweep, "measured")), geometry.positions[1]
    if with_noise:
        return extent(echo, geometry)
    if (filled := solid(echo, echo, sweep).any(axis=0)).any():
        echo &= geometry.ranges_km <= _HEADROOM * geometry.ranges_km[filled].max()
    if not geometry.to_scale:
        sure = echo & np.isfinite(height) & ~flagged(sweep, Flag.NOISY | Flag.DOUBTFUL | Flag.REMOVED)
        echo &= height <= max(_HEADROOM * np.quantile(height[sure], _MOST_ECHO), 1) if sure.any() else True
    return extent(echo, geometry)


def ring_extent(ring: Ring) -> Extent:
    """Return the axes that show a ring, in degrees and m/s. They are rounded, so that they seldom jump."""
    first, last = float(np.nanmin(ring.angles)), float(np.nanmax(ring.angles))
    whole = ring.angle_name != "elevation" and first >= 0 and last - first > 270
    profiles = ring.reference, ring.measured, ring.continuous, ring.set_aside, ring.final
    shown = np.array([*profiles, ring.nyquist, -ring.nyquist])
    step = 20 if ring.typical_nyquist > 12 else 10
    low, high = step * np.floor(np.nanmin(shown) / step), step * np.ceil(np.nanmax(shown) / step)
    left, right = (0.0, 360.0) if whole else (first - 1, last + 1)
    return left, right, float(low - 0.03 * (high - low)), float(high + 0.03 * (high - low))
