"""The vote of a volume and its neighbours on the velocity at each gate."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from core.explore.summary import solid
from core.names import CONFIDENCE, DEALIASED, DOUBTFUL_BELOW, FLAGS, Flag
from core.sweep.gates import gate_values, ray_nyquist
from core.sweep.tree import regridded, same_cuts

OFF_BY_A_FOLD = 1.3  # Nyquist velocities: a larger change is nearer to a fold than to a change of the wind


@dataclass(frozen=True)
class Vote:
    """One volume's velocity in m/s at the gates of a sweep, and the weight that it has at each."""

    velocity: np.ndarray
    weight: np.ndarray

    @property
    def sure(self) -> np.ndarray:
        """The velocity, with NaN where it has no weight."""
        return np.where(self.weight > 0, self.velocity, np.float32("nan"))


def vote_on(sweep: xr.Dataset, others: dict[str, xr.Dataset]) -> Vote:
    """Return the vote of another volume's sweeps on this sweep.

    Only sure gates vote. Their weight grows with their number, so that a whole sweep outvotes sectors.
    """
    at_same_angle = same_cuts(sweep, others.values())
    if not at_same_angle:
        blank = np.full(gate_values(sweep, DEALIASED).shape, np.nan, np.float32)
        return Vote(blank, np.zeros_like(blank))
    other = at_same_angle[-1]
    velocity = regridded(other, DEALIASED, sweep)
    if CONFIDENCE not in other:
        return Vote(velocity, np.zeros_like(velocity))
    margin = np.fmax(regridded(other, CONFIDENCE, sweep) - DOUBTFUL_BELOW, 0)
    margin[~np.isfinite(velocity)] = 0
    sure_gates = np.count_nonzero(other[CONFIDENCE].values > DOUBTFUL_BELOW)
    return Vote(velocity, margin * np.float32(sure_gates))


def winner_of(own: Vote, neighbours: list[Vote], nyquist: np.ndarray) -> np.ndarray:
    """Return the neighbours' velocity that has most of the weight within Vn of it, or NaN if none has."""
    winner = np.full_like(own.velocity, np.nan)
    best_lead = np.zeros_like(own.weight)
    for candidate in neighbours:
        lead = np.zeros_like(own.weight)  # the weight for the candidate, minus that against it
        for vote in (own, *neighbours):
            agrees = abs(vote.velocity - candidate.velocity) < nyquist
            lead += np.where(agrees, vote.weight, -vote.weight)
        wins = (candidate.weight > 0) & (lead > best_lead)
        winner = np.where(wins, candidate.velocity, winner)
        best_lead = np.where(wins, lead, best_lead)
    return winner


def with_folds_flagged(sweep: xr.Dataset, before: np.ndarray, after: np.ndarray) -> xr.Dataset:
    """Flag the solid echo that lies a fold above, or a fold below, the volumes on both sides."""
    velocity = gate_values(sweep, DEALIASED)
    limit = OFF_BY_A_FOLD * ray_nyquist(sweep)
    above = velocity - np.maximum(before, after) > limit
    below = np.minimum(before, after) - velocity > limit
    off = solid(above | below, np.isfinite(velocity + before + after), sweep)

    flags = gate_values(sweep, FLAGS)
    flags = np.where(off, flags | np.uint8(Flag.DOUBTFUL), flags)
    confidence = np.where(off, np.float32(0), gate_values(sweep, CONFIDENCE))
    return sweep.assign(
        {FLAGS: with_values(sweep, FLAGS, flags), CONFIDENCE: with_values(sweep, CONFIDENCE, confidence)}
    )


def with_values(sweep: xr.Dataset, name: str, values: np.ndarray) -> xr.Variable:
    """Return a field of the sweep with these (rays, gates) values."""
    field = sweep.variables[name]
    return field.copy(data=values.T if field.dims[0] == "range" else values)
