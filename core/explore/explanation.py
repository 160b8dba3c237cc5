"""Why an echo got its fold: the method's own numbers, and the same in sentences."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.explore.ring import Ring, ring_profiles
from core.explore.summary import signed
from core.names import CONFIDENCE, DEALIASED, DOUBTFUL_BELOW, Flag
from core.robust.decisions import Decision, decision_at, next_best
from core.stages import Stages
from core.sweep.angles import arc, signed_angle
from core.sweep.gates import check_dealiased, flagged, gate_values
from core.sweep.geometry import Geometry
from core.sweep.tree import SweepData

_BESIDE = 30.0  # degrees on each side of an echo, over which its curves show the gates around it
_WHOLE_RING = 270.0  # degrees: the curves of a wider echo run from 0 to 360
_EVEN_ODDS, _OVERWHELMING_ODDS = 1.5, 1e6  # below and above these, the number says nothing more

_DECIDED = {
    "wind at its height": "The wind at its height decided most",
    "other sweeps": "The other sweeps decided most",
    "your wind": "Your wind decided most",
    "other volumes": "The volumes before or after it decided most",
    "border": "Its border with a neighbour decided most",
    "surroundings": "It is noise or a speck, so it followed its surroundings",
    "vortex": "It lies in a vortex, so the steps along its rays decided",
    "not wind": "It was taken for clutter, noise or a spike, so it did not follow the wind",
}
_PARTS = {
    "offset": "how clearly its fold offset won, and those that it depends on",
    "link": "how long and clear the border to the rest of its echo is",
    "edges": "how clearly the echo around it shows its fold",
    "vortex": "how clearly its fold won along the ray",
    "step": "the step to the gates beside it",
    "noise": "the noise and spikes around it",
    "seams": "the jumps that enclose it",
    "area": "the doubt in the echo around it",
    "not wind": "it may be clutter, a spike or a copy",
    "series": "it lies a fold from the volumes before and after",
}


@dataclass(frozen=True, eq=False)
class Explanation:
    """The account of one echo. ``str()`` gives it in sentences. Velocities are in m/s.

    Attributes
    ----------
    gates : numpy.ndarray
        (rays, gates), true at the gates that got their fold together. For the paper's method, the ring.
    ray, gate, azimuth, range
        The gate that was asked about: its index, its degrees, and its m along the beam.
    fold_offset : int
        The folds that the method added to most of the echo's gates.
    decided_by : str
        "wind at its height", "other sweeps", "your wind", "other volumes", "border", "surroundings",
        "vortex" or "not wind". For the paper's method, "ring" or "rings beside it".
    velocity, expected : float
        At the gate: the method's result, and what was expected there. That is NaN in pure noise.
    runner_up : int
        The folds to add to ``gates`` for the next best choice.
    margin : float
        How much farther from ``expected`` the runner-up lies.
    log_odds : float or None
        The natural log of the odds against the runner-up, if the wind model weighed it.
    other_echoes : int
        How many others, in any sweep, the runner-up would take with it.
    confidence, confidence_parts
        The gate's confidence, and a dict of the parts of which it is the least. NaN and empty for the paper.
    is_corrected : bool
        Whether the gate has since been corrected by hand. All else is about the method's own result.
    curves : xarray.Dataset
        The mean on each ray of the echo (``chosen``), of the same one fold ``up`` and ``down``, of what was
        ``expected``, and of the other gates at its ranges (``around``).
    ring : core.explore.ring.Ring or None
        For the paper's method. Its Vmax, Vmin and n are ``maximum``, ``minimum`` and ``n``.
    """

    gates: np.ndarray = field(repr=False)
    ray: int
    gate: int
    azimuth: float
    range: float
    fold_offset: int
    decided_by: str
    velocity: float
    expected: float
    runner_up: int
    margin: float
    log_odds: float | None
    other_echoes: int
    confidence: float
    confidence_parts: dict[str, float]
    is_corrected: bool
    curves: xr.Dataset = field(repr=False)
    ring: Ring | None = field(repr=False)

    @property
    def lowest_part(self) -> str | None:
        """The key of the least of ``confidence_parts``."""
        return min(self.confidence_parts, key=self.confidence_parts.__getitem__, default=None)

    def __str__(self) -> str:
        if self.ring:
            sentences = [self._echo(), *_by_the_rule(self.ring), self._runner_up()]
        else:
            sentences = [self._echo(), self._decided(), self._runner_up(), self._confidence()]
        return " ".join(sentences)

    def _echo(self) -> str:
        size = int(self.gates.sum())
        place = f"{self.range / 1000:.1f} km"
        if self.ring:
            subject = f"The ring at {place}"
        else:
            subject = f"The echo at {round(self.azimuth) % 360}°, {place}"
        gates = "1 gate" if size == 1 else f"{size:,} gates"
        which = "it" if size == 1 else "most of them"
        done = (
            f"moved {which} {_folds(self.fold_offset)}" if self.fold_offset else f"left {which} as measured"
        )
        corrected = ", before your correction" if self.is_corrected else ""
        return f"{subject} has {gates}, and the method {done}{corrected}."

    def _decided(self) -> str:
        if math.isnan(self.expected):
            return f"{_DECIDED[self.decided_by]}."
        expected = f"{signed(self.expected)} m/s was expected here"
        return f"{_DECIDED[self.decided_by]}: {expected}, and the gate has {signed(self.velocity)} m/s."

    def _runner_up(self) -> str:
        choice = f"The runner-up is {_folds(self.runner_up)}"
        if self.other_echoes:
            choice += f" (with {self.other_echoes} other {'echo' if self.other_echoes == 1 else 'echoes'})"
        if self.log_odds is not None:
            return f"{choice}, which the model rates {_less_likely(self.log_odds)}."
        if math.isnan(self.margin):
            return f"{choice}, but nothing around it speaks for that."
        way = "farther from" if self.margin >= 0 else "nearer to"
        return f"{choice}, which lies {abs(self.margin):.1f} m/s {way} what was expected."

    def _confidence(self) -> str:
        part = str(self.lowest_part)
        verdict = "doubtful" if self.confidence < DOUBTFUL_BELOW else "sure"
        rated = f"The gate is {verdict}, with a confidence of {self.confidence:.2f}"
        return f"{rated}, whose lowest part is “{part}”: {_PARTS[part]}."


def explain(sweep: SweepData, stages: Stages, x: float, y: float) -> Explanation:
    """Tell why the echo at a point got its fold, and what came second.

    The robust method decides first along the borders inside an echo, and then on the echo's fold offset.
    The account is of the least sure of the decisions that the point's fold depends on.

    Parameters
    ----------
    sweep : xarray.DataTree or xarray.Dataset
        One sweep of a result of :func:`core.dealias_with_stages`. It may have been corrected since.
    stages : core.Stages
        The stages of that sweep.
    x, y : float
        The point, in km east and north of the radar. In an RHI, its distance and height.

    Returns
    -------
    Explanation

    Raises
    ------
    RadarDataError
        If there is no echo at the point.

    Examples
    --------
    >>> import core
    >>> result, stages = core.dealias_with_stages(core.example("figure2"))
    >>> why = core.explain(result["sweep_0"], stages["sweep_0"], x=0, y=20)
    >>> why.decided_by, int(why.gates.sum()), round(why.expected)
    ('wind at its height', 36000, 28)
    """
    _check_stages(sweep, stages)
    geometry = Geometry(sweep)
    at = geometry.gate_at(x, y) if np.isfinite([x, y]).all() else None
    if at is None or np.isnan(stages.final[at]):
        raise RadarDataError(
            f"There is no dealiased echo at {x:.4g} km, {y:.4g} km. Choose a point that has one, in km."
        )
    ray, gate = at
    ring = None
    confidence = math.nan
    parts: dict[str, float] = {}
    if stages.confidence is None:
        ring = ring_profiles(sweep, stages, gate)
        decision = _decision_on_ring(ring, stages, gate)
    else:
        decision, parts = _robust_decision(stages, ray, gate)
        parts |= _later_doubt(sweep, stages.confidence, at, min(parts.values()))
        confidence = 0.0 if "series" in parts else float(stages.confidence[at])

    gates = decision.gates & np.isfinite(stages.final)
    folds, counts = np.unique(stages.folds[gates], return_counts=True)
    interval = 2 * float(stages.nyquist[ray])
    gap = decision.toward_expected
    return Explanation(
        gates=gates,
        ray=ray,
        gate=gate,
        azimuth=float(geometry.azimuths[ray] % 360),
        range=1000 * float(geometry.ranges_km[gate]),
        fold_offset=int(folds[counts.argmax()]),
        decided_by=decision.reason,
        velocity=float(stages.final[at]),
        expected=float(stages.final[at]) + gap * interval,
        runner_up=decision.runner_up,
        margin=(abs(gap - decision.runner_up) - abs(gap)) * interval,
        log_odds=decision.log_odds,
        other_echoes=decision.other_echoes,
        confidence=confidence,
        confidence_parts=parts,
        is_corrected=bool(flagged(sweep, Flag.MANUAL)[at]),
        curves=_curves(stages, geometry, gates, gap),
        ring=ring,
    )


def _check_stages(sweep: SweepData, stages: object) -> None:
    """Refuse stages that did not lead to this sweep."""
    check_dealiased(sweep)
    velocity = gate_values(sweep, DEALIASED)
    if isinstance(stages, Stages) and stages.final.shape == velocity.shape:
        differs = np.abs(stages.final - velocity) > stages.nyquist[:, None] / 10  # saving rounds by less
        if not (differs & ~flagged(sweep, Flag.MANUAL)).any():
            return
    raise RadarDataError(
        "These are not the stages of this sweep. Call core.dealias_with_stages, and give one sweep of each "
        'part, such as result["sweep_0"] and stages["sweep_0"].'
    )


def _robust_decision(stages: Stages, ray: int, gate: int) -> tuple[Decision, dict[str, float]]:
    record = next(record for record in stages.records if ray in record.rays)
    decision, parts = decision_at(record, int(np.argmax(record.rays == ray)), gate)
    gates = np.zeros(stages.final.shape, bool)
    gates[record.rays] = decision.gates
    return replace(decision, gates=gates), parts


def _later_doubt(
    sweep: SweepData, confidence: np.ndarray, at: tuple[int, int], least: float
) -> dict[str, float]:
    """Return the part of the confidence that the search for copies, or a series, has set to zero."""
    if least >= DOUBTFUL_BELOW and confidence[at] == 0:
        return {"not wind": 0.0}
    if confidence[at] > 0 and CONFIDENCE in sweep.variables and gate_values(sweep, CONFIDENCE)[at] == 0:
        return {"series": 0.0}
    return {}


def _decision_on_ring(ring: Ring, stages: Stages, gate: int) -> Decision:
    """The paper's rule expects the extremes of a ring to cancel."""
    gates = np.zeros(stages.final.shape, bool)
    gates[:, gate] = True
    gap = -((ring.maximum + ring.minimum) / 2 + ring.shift) / (2 * ring.typical_nyquist)
    reason = "rings beside it" if ring.overruled else "ring"
    return Decision(gates, reason, gap, next_best(np.nan_to_num(gap)))


def _curves(stages: Stages, geometry: Geometry, gates: np.ndarray, gap: float) -> xr.Dataset:
    """Average an echo, and the other gates at its ranges, along each ray."""
    angles = geometry.angles
    own_angles = angles[gates.any(axis=1)]
    shown = np.isfinite(angles)
    if arc(own_angles) < _WHOLE_RING:
        middle = np.degrees(np.angle(np.exp(1j * np.radians(own_angles)).sum()))
        own_sides = signed_angle(own_angles - middle)
        sides = signed_angle(angles - middle)
        shown = (sides >= own_sides.min() - _BESIDE) & (sides <= own_sides.max() + _BESIDE)
        angles = middle + sides
        if not geometry.is_rhi and angles[shown].max() < 0:  # only across north are azimuths negative
            angles += 360
    rays = np.flatnonzero(shown)[np.argsort(angles[shown], kind="stable")]

    def mean(counted: np.ndarray) -> np.ndarray:
        sums = np.where(counted, stages.final, 0).sum(axis=1)
        return (sums / np.where(counted.any(axis=1), counted.sum(axis=1), np.nan))[rays]

    is_signal = np.isfinite(stages.final) & (stages.flags & Flag.NOISY.value == 0)
    chosen = mean(gates)
    interval = 2 * stages.nyquist[rays]
    curves = {
        "chosen": chosen,
        "up": chosen + interval,
        "down": chosen - interval,
        "expected": chosen + gap * interval,
        "around": mean(is_signal & ~gates & gates.any(axis=0)),
    }
    angle = geometry.angle_name
    variables = {name: (angle, values, {"units": "m s-1"}) for name, values in curves.items()}
    return xr.Dataset(variables, {angle: (angle, angles[rays], {"units": "degrees"})})


def _by_the_rule(ring: Ring) -> list[str]:
    if math.isnan(ring.maximum):
        return ["All its gates were set aside as noise, so each took the fold of the nearest echo."]
    extremes = f"Vmax {signed(ring.maximum)} and Vmin {signed(ring.minimum)} m/s"
    rule = f"Made continuous, it had {extremes}, so the rule gives n = {signed(ring.n_formula)}."
    if ring.overruled:
        return [rule, f"The rings beside it overruled that, with n = {signed(ring.n)}."]
    return [rule]


def _folds(folds: int) -> str:
    count = "one fold" if abs(folds) == 1 else f"{abs(folds)} folds"
    return f"{count} {'up' if folds > 0 else 'down'}"


def _less_likely(log_odds: float) -> str:
    if log_odds < math.log(_EVEN_ODDS):
        return "about as likely"
    if log_odds > math.log(_OVERWHELMING_ODDS):
        return "over a million times less likely"
    return f"{float(f'{math.exp(log_odds):.2g}'):,.0f} times less likely"
