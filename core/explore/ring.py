"""The profiles of Figure 2 on one ring, and their numbers. Velocities are in m/s."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr

from core.explore.harmonic_fit import HarmonicFit, harmonic_fit
from core.names import CONFIDENCE, DEALIASED, FLAGS, FOLDS, PRF_SHIFT, TRUTH, Flag
from core.paper.offset import can_judge_offset
from core.stages import ARRAY_NAMES, Stages, labelled
from core.sweep.angles import wind_direction
from core.sweep.gates import check_dealiased, flagged, gate_values, measured_field, ray_nyquist
from core.sweep.geometry import Geometry
from core.sweep.tree import SweepData

_LEAST_HORIZONTAL = 0.17  # the cosine of 80 degrees: a steeper beam sees too little of the wind
_MOST_TRIED = 400  # rings, in the search for a good example
_MOST_ECHO = 0.95  # the echo's range holds this share of its gates, so that specks far out do not count
_LEAST_STRETCH = 0.03  # of a ring's gates: fewer folded gates in a row are a detail, such as a tornado
_LEAST_STRETCH_GATES = 5  # the same on a ring with little echo
_NEAR = 0.15  # of the echo's range: nearer rings may be clutter
_ROUGH = 0.2  # Nyquist velocities: a ring whose steps from ray to ray average this is not smooth


@dataclass(frozen=True)
class Ring:
    """The profiles of Figure 2 at one range.

    The arrays run by rising angle. Where rays are missing they hold one NaN, so that a line breaks.

    Attributes
    ----------
    angle_name : {"azimuth", "elevation", "rotation"}
        What ``angles`` (degrees) are. A sector across north runs, say, from -45 to 45.
    rays : numpy.ndarray
        Each entry's ray in the sweep, or -1 where rays are missing.
    reference : numpy.ndarray
        Figure 2a: the truth if ``is_truth``, else a harmonic fit to the final ring, less its noise.
    wind : (speed, direction) or None
        The horizontal wind of that fit, and the degrees that it blows from. It needs echo all round a PPI.
    measured, denoised, offset_corrected, final : numpy.ndarray
        The stages. ``final`` includes manual corrections, and ``automatic`` is the same without them.
    continuous : numpy.ndarray
        Figure 2c. Continuity fixes a ring only up to whole folds, and this is the ring whose gate at
        ``start`` has its measured value. Echoes that do not touch lie as the offset stage left them.
    start : int or None
        The entry at which the walk round the ring starts. None if no gate can start it.
    prf_shift : numpy.ndarray or None
        What the repair of dual-PRF errors added, which is no fold.
    has_stages : bool
        False for a result without its stages. Then the arrays between ``measured`` and ``final`` are NaN.
    """

    range_km: float
    angle_name: str
    is_truth: bool
    angles: np.ndarray
    rays: np.ndarray
    reference: np.ndarray
    measured: np.ndarray
    denoised: np.ndarray
    continuous: np.ndarray
    offset_corrected: np.ndarray
    automatic: np.ndarray
    final: np.ndarray
    nyquist: np.ndarray
    flags: np.ndarray
    confidence: np.ndarray | None
    prf_shift: np.ndarray | None
    start: int | None
    method: str = "robust"
    wind: tuple[float, float] | None = None
    has_stages: bool = True

    def to_dataset(self) -> xr.Dataset:
        """Return the profiles along their angle, from which missing rays are dropped.

        Examples
        --------
        >>> import core
        >>> result, stages = core.dealias_with_stages(core.example("figure2"))
        >>> profiles = ring_profiles(result["sweep_0"], stages["sweep_0"], 40).to_dataset()
        >>> float(profiles["final"].sel(azimuth=0)), profiles["final"].units
        (28.0, 'm s-1')
        """
        names = ("reference", *ARRAY_NAMES, "set_aside")
        angle = self.angle_name
        coords = {
            angle: (angle, self.angles, {"units": "degrees"}),
            "range": ((), 1000 * self.range_km, {"units": "m"}),
        }
        attrs = {
            "method": self.method,
            "n": self.n,
            "reference": "truth" if self.is_truth else "harmonic fit",
        }
        return xr.Dataset(labelled(self, names, (angle,)), coords, attrs).isel({angle: self.rays >= 0})

    @property
    def set_aside(self) -> np.ndarray:
        """The gates that were set aside as noise and unfolded last, as they lie in Figure 2c. Else NaN."""
        return np.where(np.isnan(self.continuous) & self.has_stages, self.automatic - self.shift, np.nan)

    @property
    def repaired(self) -> np.ndarray:
        """Whether each gate's dual-PRF error was repaired."""
        return (self.flags & Flag.PRF_REPAIRED) > 0

    @property
    def gates(self) -> int:
        """The number of measured gates."""
        return int(np.isfinite(self.measured).sum())

    @property
    def typical_nyquist(self) -> float:
        """The median Nyquist velocity of the rays."""
        known = self.nyquist[np.isfinite(self.nyquist)]
        return float(np.median(known)) if known.size else float("nan")

    @property
    def jumps(self) -> int:
        """How often the measured profile jumps by more than Vn from one ray to the next."""
        return int((np.abs(np.diff(self.measured)) > self.nyquist[1:]).sum())

    @property
    def continuous_folds(self) -> np.ndarray:
        """The folds by which each gate of Figure 2c has moved."""
        return self._folds_since_measured(self.continuous)

    @property
    def folds(self) -> np.ndarray:
        """The folds by which each gate of Figure 2d has moved."""
        return self._folds_since_measured(self.final)

    @property
    def maximum(self) -> float:
        """The largest velocity of Figure 2c, NaN on an empty ring."""
        return float(np.fmax.reduce(self.continuous, initial=np.nan))

    @property
    def minimum(self) -> float:
        """The smallest velocity of Figure 2c, NaN on an empty ring."""
        return float(np.fmin.reduce(self.continuous, initial=np.nan))

    @property
    def n_formula(self) -> int:
        """The offset in folds by the paper's rule, round((Vmax + Vmin) / (4 Vn))."""
        return round(float(np.nan_to_num((self.maximum + self.minimum) / (2 * self._interval))))

    @property
    def n(self) -> int:
        """The folds that the method really takes off between 2c and 2d, from most of the ring's gates."""
        taken = np.round((self.continuous - self.automatic) / self._interval)
        values, counts = np.unique(taken[np.isfinite(taken)], return_counts=True)
        return int(values[counts.argmax()]) if values.size else 0

    @property
    def overruled(self) -> bool:
        """Whether the method gives the ring another fold offset than the paper's rule would."""
        return self.n != self.n_formula

    @property
    def goes_round(self) -> bool:
        """Whether the echo surrounds the radar, as it must for its extremes to be the wind's."""
        if self.angle_name != "azimuth":
            return False
        return bool(can_judge_offset(self.continuous[:, None], self.angles)[0])

    @property
    def shift(self) -> float:
        """What is added between 2c and 2d, -2 n Vn."""
        return -self.n * self._interval if self.n else 0.0

    @property
    def manual(self) -> int:
        """The number of gates that were moved by hand, and still have a value."""
        return int(np.count_nonzero(((self.flags & Flag.MANUAL) > 0) & np.isfinite(self.final)))

    @property
    def edge_moved(self) -> int:
        """The number of gates that the method's later steps moved by other than the ring's n folds."""
        moved = self._folds_between(self.continuous + self.shift, self.automatic)
        return int((np.abs(moved) > 0).sum())

    @property
    def _interval(self) -> float:
        """The Nyquist interval, 2 Vn, at the start."""
        return 2 * (self.typical_nyquist if self.start is None else float(self.nyquist[self.start]))

    def _folds_between(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return np.round((after - before) / (2 * self.nyquist)) + 0.0  # the sum turns -0 into 0

    def _folds_since_measured(self, stage: np.ndarray) -> np.ndarray:
        repaired = self.measured if self.prf_shift is None else self.measured + self.prf_shift
        return self._folds_between(np.where(np.isnan(repaired), self.denoised, repaired), stage)


def ring_profiles(
    sweep: SweepData, stages: Stages | None, gate: int, start: float | Literal["folded"] | None = None
) -> Ring:
    """Cut one ring out of a dealiased sweep and its stages. Nothing is dealiased again.

    Parameters
    ----------
    sweep : xarray.Dataset or xarray.DataTree
        One sweep of a result of `core.dealias_with_stages`.
    stages : core.Stages or None
        The stages of that sweep. Without them, as for a saved result, Figure 2c is empty.
    gate : int
        The ring's index along range.
    start : float or "folded", optional
        Figure 2c starts at the usable gate nearest to this angle in degrees, or in a folded stretch. The
        default is where the paper's method started, and "folded" for the robust method.

    References
    ----------
    Liu, Wang, Tao and Liu (2003), A simple algorithm for dealiasing velocity ambiguity, Figure 2.

    Examples
    --------
    >>> import core
    >>> result, stages = core.dealias_with_stages(core.example("figure2"))
    >>> ring = ring_profiles(result["sweep_0"], stages["sweep_0"], 40)
    >>> ring.minimum, ring.maximum, ring.n
    (-58.0, -2.0, -1)
    """
    check_dealiased(sweep)
    geometry = Geometry(sweep)
    rays = geometry.profile_rays()

    def by_angle(per_ray: np.ndarray) -> np.ndarray:
        return np.where(rays < 0, np.nan, per_ray[rays])

    def cut(name: str) -> np.ndarray:
        return by_angle(gate_values(sweep, name)[:, gate])

    def stage(name: str) -> np.ndarray:
        return by_angle(getattr(stages, name)[:, gate]) if stages else np.full(rays.size, np.nan)

    angles = by_angle(geometry.angles)
    final = cut(DEALIASED)
    is_truth = TRUTH in sweep.variables
    corrected = stage("offset_corrected")
    flags = np.nan_to_num(cut(FLAGS)).astype(np.uint8)
    fit = harmonic_fit(angles, np.where(flags & Flag.NOISY, np.nan, final))
    ring = Ring(
        range_km=float(geometry.ranges_km[gate]),
        angle_name=geometry.angle_name,
        is_truth=is_truth,
        angles=angles,
        rays=rays,
        reference=cut(TRUTH) if is_truth else fit.velocity,
        measured=stage("measured") if stages else cut(measured_field(sweep)),
        denoised=stage("denoised"),
        continuous=corrected,
        offset_corrected=corrected,
        automatic=stage("final") if stages else final,
        final=final,
        nyquist=by_angle(ray_nyquist(sweep)[:, 0]),
        flags=flags,
        confidence=cut(CONFIDENCE) if CONFIDENCE in sweep.variables else None,
        prf_shift=np.nan_to_num(cut(PRF_SHIFT)) if PRF_SHIFT in sweep.variables else None,
        start=None,
        method=sweep[DEALIASED].attrs.get("ringfold_method", "robust"),
        wind=_horizontal_wind(fit, angles, geometry),
        has_stages=stages is not None,
    )
    if start == "folded":
        return _started(ring, None)
    if start is None and ring.method == "paper":
        unmoved = np.abs(stage("continuous") - ring.measured) < ring.nyquist
        if unmoved.any():
            start = float(angles[unmoved][0])
    return _started(ring, start)


def _started(ring: Ring, angle: float | None) -> Ring:
    """Shift a ring by whole folds, until the gate at which it starts has its measured value."""
    folds = ring.continuous_folds
    usable = np.flatnonzero(np.isfinite(ring.measured) & np.isfinite(folds) & ~ring.repaired)
    if not usable.size:
        return ring
    if angle is None:
        start = int(usable[_in_a_folded_stretch(folds[usable])])
    else:
        degrees_away = np.abs((ring.angles[usable] - angle + 180) % 360 - 180)
        start = int(usable[degrees_away.argmin()])
    return replace(ring, start=start, continuous=ring.continuous - 2 * ring.nyquist[start] * folds[start])


def _in_a_folded_stretch(folds: np.ndarray) -> int:
    """Return the middle of a long run of folded gates, or of the longest run if there is no such run.

    The side away from the radar is favoured: the paper starts there, and 2c then keeps its offset from
    ring to ring.
    """
    run_starts = np.flatnonzero(np.diff(folds, prepend=np.nan) != 0)
    run_lengths = np.diff(run_starts, append=folds.size)
    run_folds = folds[run_starts]
    is_long = run_lengths >= max(_LEAST_STRETCH * folds.size, _LEAST_STRETCH_GATES)
    # With this weight, any other run loses to the shortest of the long, folded ones.
    otherwise = 1 / (folds.size + 1)
    weights = np.select([is_long & (run_folds > 0), is_long & (run_folds < 0)], [3, 1], otherwise)
    best = (run_lengths * weights).argmax()
    return int(run_starts[best] + run_lengths[best] // 2)


def _horizontal_wind(fit: HarmonicFit, angles: np.ndarray, geometry: Geometry) -> tuple[float, float] | None:
    """Return the fit's wind speed and direction, if the echo lies all round a PPI."""
    if geometry.is_rhi:
        return None
    horizontal = np.cos(np.radians(geometry.fixed_angle))
    if not (abs(horizontal) > _LEAST_HORIZONTAL and can_judge_offset(fit.velocity[:, None], angles)[0]):
        return None
    east, north = fit.u / horizontal, fit.v / horizontal
    return float(np.hypot(east, north)), float(wind_direction(east, north))


def example_ring(sweep: SweepData) -> int:
    """Return the gate number of a ring that shows the method well.

    It is full, smooth and folded, clear of the clutter near the radar, and the paper's rule holds on it.

    Parameters
    ----------
    sweep : xarray.Dataset or xarray.DataTree
        One dealiased sweep.

    Examples
    --------
    >>> import core
    >>> example_ring(core.dealias(core.example("figure2"))["sweep_0"])
    54
    """
    geometry = Geometry(sweep)
    velocity = gate_values(sweep, DEALIASED)
    echo_within = np.isfinite(velocity).sum(axis=0).cumsum()
    reach = echo_within.size
    if echo_within[-1] > 0:
        reach = 1 + int(np.searchsorted(echo_within, _MOST_ECHO * echo_within[-1]))
    tried = np.arange(0, reach, math.ceil(reach / _MOST_TRIED))

    def cut(values: np.ndarray) -> np.ndarray:
        return values[:, tried][geometry.order]

    scaled = cut(velocity) / ray_nyquist(sweep)[geometry.order].astype(np.float32)  # in units of Vn
    valid = np.isfinite(scaled)
    signal = valid & ~cut(flagged(sweep, Flag.NOISY))
    trusted = signal & ~cut(flagged(sweep, Flag.DOUBTFUL))
    if 2 * trusted.sum() > signal.sum():
        clean = trusted
    elif signal.any():
        clean = signal
    else:
        clean = valid
    scaled[~clean] = np.nan

    gates = clean.sum(axis=0)
    steps = np.abs(np.diff(scaled, axis=0))
    roughness = np.nansum(steps, axis=0) / np.maximum(np.isfinite(steps).sum(axis=0), 1)
    folds = np.where(clean, np.abs(cut(gate_values(sweep, FOLDS))), 0)
    mean_folds = folds.sum(axis=0) / np.maximum(gates, 1)
    highest = np.fmax.reduce(scaled, initial=np.nan)
    lowest = np.fmin.reduce(scaled, initial=np.nan)
    breaks_papers_rule = np.abs(highest + lowest) > 2
    score = (
        gates**2.0
        * (0.003 + mean_folds)  # so that rings with no fold are still ranked
        * np.minimum((tried + 1) / (_NEAR * reach), 1) ** 4
        * np.exp(-roughness / _ROUGH)
        * np.where(breaks_papers_rule, 0.3, 1)
    )
    best = tried[score >= 0.999 * score.max()]
    return int(best[best.size // 2])
