"""Fold velocities on purpose, and score how much of the truth a method brings back."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from core.errors import RadarDataError
from core.names import CONFIDENCE, DEALIASED, FLAGS, FOLDS, NYQUIST, ORIGINAL, TRUTH, Flag
from core.nyquist import checked_nyquist
from core.sweep.fields import velocity_field, velocity_fields
from core.sweep.gates import check_dealiased, gate_values, ray_nyquist
from core.sweep.no_data import ensure_decoded
from core.sweep.tree import SweepData, sweep_names

_RESULT_ATTRS = (
    "ringfold_version",
    "ringfold_format_version",
    "ringfold_method",
    "ringfold_settings",
    "ringfold_corrections",
    "ringfold_withheld",
)


def fold(velocity: ArrayLike, nyquist: ArrayLike) -> np.ndarray:
    """Return what a radar would report: the velocity moved by whole folds into [-Vn, Vn).

    Parameters
    ----------
    velocity : array_like
        True radial velocity in m/s. NaN stays NaN.
    nyquist : array_like
        Nyquist velocity Vn in m/s, broadcast against ``velocity``.

    Examples
    --------
    >>> fold([10, 16, 28], nyquist=15).tolist()
    [10.0, -14.0, -2.0]
    """
    true = np.asarray(velocity, dtype=float)
    limit = np.asarray(nyquist, dtype=float)
    folds = np.floor((true + limit) / (2 * limit))
    return (true - 2 * limit * folds).astype(np.float32)


def with_folded_truth(sweep: xr.Dataset, truth: xr.Variable, nyquist: float, field: str) -> xr.Dataset:
    """Return the sweep with the truth, its folded copy as ``field``, and the Nyquist velocity."""
    measured = {
        "standard_name": "radial_velocity_of_scatterers_away_from_instrument",
        "long_name": "Radial velocity, folded on purpose",
        "units": "m/s",
    }
    true = {"long_name": "Radial velocity before it was folded", "units": "m/s"}
    return sweep.assign(
        {
            field: (truth.dims, fold(truth.values, nyquist), measured),
            TRUTH: (truth.dims, truth.values.astype(np.float32), true),
            NYQUIST: ((), float(nyquist), {"units": "m/s", "source": "synthetic"}),
        }
    )


def refold(tree: xr.DataTree, nyquist: float) -> xr.DataTree:
    """Return the volume as a radar with another Nyquist velocity would have measured it.

    Parameters
    ----------
    tree : xarray.DataTree
        An example, or a result of `dealias`. ``VRAD_TRUE`` is the truth where it exists, else ``VRADDH``.
    nyquist : float
        The new Nyquist velocity in m/s.

    Returns
    -------
    xarray.DataTree
        A new volume to pass to `dealias`, with the truth in ``VRAD_TRUE``. The earlier result and any
        second velocity field are left out, since they belong to the old Nyquist velocity. Gates
        flagged as noise are folded with the rest but have no truth: noise has no fold to recover.

    Examples
    --------
    >>> import core
    >>> folded = refold(core.example("figure2"), nyquist=10)["sweep_0"]
    >>> float(folded["VRAD_TRUE"][0, 0]), float(folded["VRADH"][0, 0])
    (28.0, 8.0)
    """
    nyquist = checked_nyquist(nyquist)
    if not isinstance(tree, xr.DataTree):
        raise RadarDataError("Only a volume can be refolded. Pass the DataTree that core.dealias returned.")
    sweeps = {name: tree.children[name].to_dataset(inherit=False) for name in sweep_names(tree)}
    unfolded = [name for name, sweep in sweeps.items() if TRUTH in sweep or DEALIASED in sweep]
    others = [sweep for name, sweep in sweeps.items() if name not in unfolded]
    if not unfolded or any(_has_velocity(sweep) for sweep in others):
        raise RadarDataError("Only unfolded velocities can be refolded. Dealias this volume first.")
    refolded = tree.copy()
    refolded.attrs = {key: value for key, value in tree.attrs.items() if key not in _RESULT_ATTRS}
    note = f"Ringfold folded the velocity on purpose, at a Nyquist velocity of {nyquist:g} m/s."
    refolded.attrs["history"] = f"{tree.attrs.get('history', '')}\n{note}".lstrip()
    for name in unfolded:
        refolded.children[name].dataset = _refold_sweep(sweeps[name], nyquist)
    return refolded


def _has_velocity(sweep: xr.Dataset) -> bool:
    field = velocity_field(sweep)
    return field is not None and bool(sweep[field].notnull().any())


def _refold_sweep(sweep: xr.Dataset, nyquist: float) -> xr.Dataset:
    recorded = sweep[DEALIASED].attrs.get("ringfold_field") if DEALIASED in sweep else None
    field = recorded or velocity_field(sweep)
    is_our_result = TRUTH not in sweep and FLAGS in sweep
    if TRUTH in sweep:
        truth = sweep.variables[TRUTH]
    elif is_our_result:
        truth = sweep.variables[DEALIASED]
        if field in sweep:
            truth = truth.where(sweep.variables[field].notnull())  # a filled gate is no measurement
    else:
        ensure_decoded(sweep, DEALIASED)  # another program's result, which no check has seen yet
        truth = sweep.variables[DEALIASED]
    stale = [*velocity_fields(sweep), DEALIASED, FOLDS, FLAGS, CONFIDENCE, ORIGINAL, NYQUIST]
    kept = sweep.drop_vars(stale, errors="ignore")
    name = "VRADH" if field is None or field in (DEALIASED, ORIGINAL) else field
    folded = with_folded_truth(kept, truth, nyquist, name)
    if is_our_result:
        noise = (sweep.variables[FLAGS].values & np.uint8(Flag.NOISY)) > 0
        folded.variables[TRUTH].values[noise] = np.nan
    return folded


@dataclass(frozen=True)
class Recovery:
    """How a dealiased sweep compares with its truth.

    Attributes
    ----------
    gates, wrong, lost : int
        Gates that have a truth; those of them in the wrong fold; those left with no value.
    misses : numpy.ndarray
        (rays, gates): 0 where recovered, 1 where wrong or lost, NaN where there is no truth.
    error : numpy.ndarray
        (rays, gates): result minus truth in whole folds, NaN where either has no value.
    """

    gates: int
    wrong: int
    lost: int
    misses: np.ndarray
    error: np.ndarray

    @property
    def share(self) -> float:
        """The share of gates recovered, from 0 to 1. NaN for an empty sweep."""
        return 1 - (self.wrong + self.lost) / self.gates if self.gates else float("nan")


def recovery(sweep: SweepData) -> Recovery:
    """Compare a dealiased sweep with its truth.

    Parameters
    ----------
    sweep : xarray.Dataset or xarray.DataTree
        One dealiased sweep of an example, or of a refolded volume.

    Returns
    -------
    Recovery
        With the ``share`` of gates recovered, the number that are ``wrong``, and a map of the ``misses``.

    Examples
    --------
    >>> import core
    >>> recovery(core.dealias(core.example("figure2"))["sweep_0"]).share
    1.0
    """
    check_dealiased(sweep)
    if TRUTH not in sweep.variables:
        raise RadarDataError("This sweep has no known truth. Use an example, or refold a result first.")
    truth = gate_values(sweep, TRUTH)
    result = gate_values(sweep, DEALIASED)
    folds_off = (result - truth) / (2 * ray_nyquist(sweep))
    known = np.isfinite(truth)
    # Under a mistyped Nyquist velocity a gate can be wrong by less than half a fold.
    wrong = np.abs(folds_off) > 0.01
    lost = known & np.isnan(result)
    error = np.sign(folds_off) * np.maximum(1, np.round(np.abs(folds_off)))
    error[np.isfinite(folds_off) & ~wrong] = 0
    return Recovery(
        gates=int(known.sum()),
        wrong=int(wrong.sum()),
        lost=int(lost.sum()),
        misses=np.where(known, wrong | lost, np.nan).astype(np.float32),
        error=error.astype(np.float32),
    )
