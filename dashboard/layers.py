"""What a plot can show of a sweep, in which colours, and within which limits.

A layer is a stage, a product of the result such as "folds", or any field of the sweep by its name. For each
field that other software has dealiased, there is also "minus_" and its name.
"""

from dataclasses import dataclass, replace

import numpy as np

from core import Stages, names
from core.errors import RadarDataError
from core.explore import Ring, filtered, fold_difference, recovery, signed, solid
from core.names import Flag
from core.sweep import (
    Geometry,
    SweepData,
    dealiased_elsewhere,
    flagged,
    gate_values,
    measured_field,
    moment_fields,
    reflectivity_field,
    velocity_fields,
)
from dashboard import colours
from dashboard.captions import three_digits, wind_words
from dashboard.colours import Scale

Extent = tuple[float, float, float, float]  # left, right, bottom, top

STAGES = {
    "measured": "Measured",
    "denoised": "Denoised",
    "continuous": "Continuous",
    "offset_corrected": "Offset-corrected",
    "final": "Dealiased",
}


@dataclass(frozen=True)
class _Product:
    field: str  # that a sweep must have
    label: str


# `core.storm_relative` adds its field to a sweep, and the app adds the last two.
_PRODUCTS = {
    "folds": _Product(names.FOLDS, "Fold count"),
    "confidence": _Product(names.CONFIDENCE, "Confidence"),
    "dual_prf": _Product(names.PRF_SHIFT, "Dual-PRF repair"),
    "truth": _Product(names.TRUTH, "True velocity"),
    "misses": _Product(names.TRUTH, "Misses against the truth"),
    "storm_relative": _Product("storm_relative", "Storm-relative velocity"),
    "difference": _Product("difference", "Where paper and robust differ"),
    "change": _Product("change", "Change since the volume before"),
}
_MINUS = "minus_"
_MIDDLE_STAGES = ("denoised", "continuous", "offset_corrected")
_IN_GATE_LINES = ("measured", "final", "folds", "confidence", "dual_prf", "misses")
_LONGEST_LABEL = 45  # characters that fit in a menu
_UNMOVED = "#f7f7f7"
_FOLD_CLASSES = min(colours.FOLDS), max(colours.FOLDS)
_REPAIR_CLASS = max(colours.FOLDS) + 1  # where two results differ by a part of a fold
_VIRIDIS = colours.gradient(("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725"))
_ORANGES = colours.gradient(("#7f2704", "#d94801", "#fd8d3c", "#fdd0a2", "#fff5eb"))
_MOST_ECHO = 0.99  # an RHI's view holds this share of the echo that is neither noisy nor doubtful
_HEADROOM = 1.25  # a view reaches this many times as far as the echo that counts
_WHOLE_RING = 270  # degrees: the profiles of a wider sector get an axis from 0 to 360


def offered(sweep: SweepData, stages: Stages | None = None) -> dict[str, str]:
    """Return the layers of a dealiased sweep, with their labels. The middle stages need ``stages``."""
    found = {layer: label for layer, label in STAGES.items() if stages or layer not in _MIDDLE_STAGES}
    used_fields = {measured_field(sweep), names.DEALIASED, names.FLAGS}
    for layer, product in _PRODUCTS.items():
        used_fields.add(product.field)
        if product.field in sweep.variables:
            found[layer] = product.label
    for field in dealiased_elsewhere(sweep):
        if field not in used_fields:
            found[_MINUS + field] = f"Where {field} differs"
    for field in moment_fields(sweep):
        if field not in used_fields:
            found[field] = _field_label(sweep, field)
    return found


def layer_of(sweep: SweepData, name: str, stages: Stages | None = None) -> str:
    """Return the layer that a user means by a layer's or a field's name."""
    layer_by_field = {names.DEALIASED: "final", measured_field(sweep): "measured"}
    for layer, product in _PRODUCTS.items():
        layer_by_field.setdefault(product.field, layer)
    layer = layer_by_field.get(name, name)
    known = offered(sweep, stages)
    if layer not in known:
        remedy = "Pass stages= for it" if name in _MIDDLE_STAGES else f"Choose from {', '.join(known)}"
        raise RadarDataError(f"A map of this sweep cannot show {name!r}. {remedy}.")
    return layer


def _field_label(sweep: SweepData, field: str) -> str:
    if field == reflectivity_field(sweep):
        long_name = "Reflectivity"
    else:
        long_name = str(sweep[field].attrs.get("long_name", ""))
    if long_name in ("None", "", field) or len(long_name + field) > _LONGEST_LABEL:
        return field
    return f"{long_name[0].upper()}{long_name[1:].replace('_', ' ')} ({field})"


def values(sweep: SweepData, layer: str, stages: Stages | None = None) -> np.ndarray:
    """Return a layer as (rays, gates)."""
    if is_difference(sweep, layer):
        folds = folds_apart(sweep, layer)
        return np.where(is_repair(folds), _REPAIR_CLASS, np.clip(folds, *_FOLD_CLASSES))
    match layer:
        case "measured":
            return np.where(filtered(sweep), np.nan, gate_values(sweep, measured_field(sweep)))
        case "final":
            return gate_values(sweep, names.DEALIASED)
        case "misses":
            return recovery(sweep).misses
        case "folds" | "confidence" | "dual_prf":
            echo = values(sweep, "final" if layer == "folds" else "measured")
            found = np.where(np.isnan(echo), np.nan, gate_values(sweep, _PRODUCTS[layer].field))
            return np.sign(found) if layer == "dual_prf" else found
    if layer in _MIDDLE_STAGES:
        return getattr(stages, layer)
    return gate_values(sweep, names.TRUTH if layer == "truth" else layer)


def is_difference(sweep: SweepData, layer: str) -> bool:
    """Tell whether a layer counts the folds between the result and another."""
    return layer == "difference" or (layer.startswith(_MINUS) and layer not in sweep.variables)


def other_field(layer: str) -> str:
    """Name the field that a layer of differences subtracts."""
    return layer.removeprefix(_MINUS)


def folds_apart(sweep: SweepData, layer: str) -> np.ndarray:
    """Return the folds of a layer of differences, which need not be whole."""
    other = gate_values(sweep, other_field(layer))
    return other if layer == "difference" else fold_difference(sweep, other)


def is_repair(difference: np.ndarray) -> np.ndarray:
    """Tell where two results differ by a part of a fold, as a dual-PRF repair makes them."""
    return np.abs(difference - np.round(difference)) > 0


def scale(sweep: SweepData, layer: str, velocity: Scale) -> Scale:
    """Return a layer's colours. ``velocity`` is the sweep's `colours.velocity_scale`."""
    fold_meanings = {colour: fold_label(folds) for folds, colour in (colours.FOLDS | {0: _UNMOVED}).items()}
    if is_difference(sweep, layer):
        fold_meanings[colours.REPAIRED] = "dual-PRF repair" if layer == "difference" else "no whole fold"
        return _classes(f"{_difference_name(layer)}, in folds", min(colours.FOLDS), fold_meanings)
    match layer:
        case "confidence":
            return Scale("Doubtful below 0.5", _ORANGES, 0, 1, (0, 0.5, 1))
        case "folds":
            return _classes("Folds added", min(colours.FOLDS), fold_meanings)
        case "dual_prf":
            meanings = {colours.FOLDS[-2]: "lowered", _UNMOVED: "as measured", colours.FOLDS[2]: "raised"}
            return _classes("Dual-PRF repair", -1, meanings)
        case "misses":
            return _classes("", 0, {_UNMOVED: "recovered", colours.FOLDS[2]: "missed"})
        case "change":
            return replace(velocity, title="Change in m/s")
        case "storm_relative" if "storm_speed" in sweep[layer].attrs:
            motion = wind_words(sweep[layer].attrs["storm_speed"], sweep[layer].attrs["storm_direction"])
            return replace(velocity, title=f"m/s, less {motion}")
    if layer in (*STAGES, "truth", "storm_relative", *velocity_fields(sweep)):
        return velocity
    if layer == reflectivity_field(sweep) or _units(sweep, layer).lower() == "dbz":
        return Scale("dBZ", _VIRIDIS, -10, 70, (-10, 10, 30, 50, 70))
    low, high = _usual_range(gate_values(sweep, layer))
    return Scale(_units(sweep, layer), _VIRIDIS, low, high, (low, (low + high) / 2, high))


def _difference_name(layer: str) -> str:
    return "Robust − paper" if layer == "difference" else f"Ringfold − {other_field(layer)}"


def _usual_range(field: np.ndarray) -> tuple[float, float]:
    """Return the range that holds 98 % of a field's values, to two significant digits. It is never empty."""
    known = field[np.isfinite(field)].astype(float)
    if not known.size:
        return 0.0, 1.0
    low, high = (float(f"{end:.2g}") for end in np.quantile(known, (0.01, 0.99)))
    if high <= low:
        high = low + 1
    return low, high


def _units(sweep: SweepData, field: str) -> str:
    return str(sweep[field].attrs.get("units", "")).replace("m s-1", "m/s")


def _classes(title: str, first: int, meanings: dict[str, str]) -> Scale:
    """Give a colour to each whole number from ``first`` up. ``meanings`` has their labels, by colour."""
    low = first - 0.5
    return Scale(title, tuple(meanings), low, low + len(meanings), swatches=tuple(meanings.items()))


def fold_label(count: int) -> str:
    """Name the colour of a fold count. The outermost two stand for all beyond them."""
    if count == min(colours.FOLDS):
        return f"≤{signed(count)}"
    if count == max(colours.FOLDS):
        return f"≥{signed(count)}"
    return signed(count)


def reading(sweep: SweepData, layer: str, stages: Stages | None, ray: int, gate: int) -> list[str]:
    """Return a line with a layer's value at a gate, unless `captions.gate_lines` has it."""
    if layer in _IN_GATE_LINES:
        return []
    value = float(values(sweep, layer, stages)[ray, gate])
    if not np.isfinite(value):
        return []
    if is_difference(sweep, layer):
        return [f"{_difference_name(layer)}: {signed(float(folds_apart(sweep, layer)[ray, gate]), 2)} folds"]
    label = offered(sweep, stages)[layer]
    if layer in STAGES or layer in _PRODUCTS:
        return [f"{label} {signed(value)} m/s"]
    return [f"{label} {three_digits(value)} {_units(sweep, layer)}".strip()]


def extent(gates: np.ndarray, geometry: Geometry) -> Extent:
    """Return the part of the map, in km, that holds the radar and these gates. With none, all count."""
    x, y = geometry.positions
    counted = np.isfinite(x)
    if gates.any():
        counted &= gates
    # The initial value is the radar's position.
    left, right = x.min(initial=0, where=counted), x.max(initial=0, where=counted)
    bottom, top = y.min(initial=0, where=counted), y.max(initial=0, where=counted)
    return float(left), float(right), float(bottom), float(top)


def echo_extent(sweep: SweepData, geometry: Geometry) -> Extent:
    """Return the part of the map, in km, that holds the radar and the echo.

    Specks far beyond all solid echo do not count. Noise can fill an RHI far above any cloud, so its top
    follows the echo that is neither noisy nor doubtful.
    """
    echo = np.isfinite(values(sweep, "measured"))
    solid_rings = solid(echo, echo, sweep).any(axis=0)
    if solid_rings.any():
        echo &= geometry.ranges_km <= _HEADROOM * geometry.ranges_km[solid_rings].max()
    if not geometry.to_scale:
        _, height = geometry.positions
        sure = echo & np.isfinite(height) & ~flagged(sweep, Flag.NOISY | Flag.DOUBTFUL | Flag.REMOVED)
        if sure.any():
            top_km = max(_HEADROOM * np.quantile(height[sure], _MOST_ECHO), 1)
            echo &= height <= top_km
    return extent(echo, geometry)


def ring_extent(ring: Ring) -> Extent:
    """Return the axes that show a ring, in degrees and m/s. They are rounded, so that they seldom jump."""
    first, last = float(np.nanmin(ring.angles)), float(np.nanmax(ring.angles))
    if ring.angle_name != "elevation" and first >= 0 and last - first > _WHOLE_RING:
        left, right = 0.0, 360.0
    else:
        left, right = first - 1, last + 1
    profiles = ring.reference, ring.measured, ring.continuous, ring.set_aside, ring.final
    shown = np.array([*profiles, ring.nyquist, -ring.nyquist])
    step = 20 if ring.typical_nyquist > 12 else 10  # m/s
    low = step * np.floor(np.nanmin(shown) / step)
    high = step * np.ceil(np.nanmax(shown) / step)
    margin = 0.03 * (high - low)
    return left, right, float(low - margin), float(high + margin)
