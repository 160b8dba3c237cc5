"""The result of the volume before, as a guide to this one's fold offsets."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from core.arrays import SweepArrays
from core.errors import RadarDataError
from core.names import DEALIASED, FLAGS, Flag
from core.sweep.fields import moment_fields
from core.sweep.site import degrees_apart, site_of
from core.sweep.tree import first_time, regridded, same_cuts, sweeps_of

_SAME_SITE = 0.1  # degrees: about 10 km, which a ship may have moved
_STALE = np.timedelta64(3, "h")  # after this long the wind may have changed by a fold
_MOST_CHANGE = 6.0  # m/s: the standard deviation of the change from one volume to another of the same radar
# The limits of the agreement that is asked for. At a Vn of 8 m/s, one radar's volumes reach about 0.8, and
# those of two radars up to 0.3. At a high Vn, a little noise must not part the volumes of one radar.
_NEEDED_AGREEMENT = (0.5, 0.7)
_STILL = 1.0  # m/s: slower gates may be clutter, in which any two radars agree
_SAMPLE = np.s_[::3, ::3]  # of the rays and gates: enough for a mean


def expected_velocities(
    previous: xr.DataTree | xr.Dataset,
    tree: xr.DataTree | xr.Dataset,
    sweeps: Mapping[str, xr.Dataset],
    arrays: Mapping[str, SweepArrays],
    notes: list[str],
) -> dict[str, np.ndarray]:
    """Return, for each sweep that was scanned before, the velocity that was then sure at its gates."""
    earlier = []
    if isinstance(previous, xr.DataTree | xr.Dataset):
        earlier = [sweep for sweep in sweeps_of(previous).values() if DEALIASED in moment_fields(sweep)]
    if not earlier:
        raise RadarDataError(
            "previous= is not a dealiased volume. Give what core.dealias returned for the volume before, "
            "or open its saved result with core.open_radar."
        )
    if not same_site(previous, tree):
        raise RadarDataError(
            f"previous= is from a radar at {_site_text(previous)}, and this one is at {_site_text(tree)}. "
            "Give a result of the same radar."
        )
    apart = abs(start_time(earlier) - start_time(sweeps.values()))
    if apart > _STALE:
        notes.append(f"previous= is {apart / np.timedelta64(1, 'h'):.0f} hours away, so it was not used.")
        return {}
    expected = {}
    for name, sweep in sweeps.items():
        same_angle = same_cuts(sweep, earlier)
        if same_angle:
            expected[name] = regridded(_sure(same_angle[-1]), DEALIASED, sweep)
    if not expected:
        notes.append("previous= has no sweep at any of this volume's angles, so it was not used.")
    may_be_another_radar = FLAGS in earlier[0].variables and not (site_of(previous) and site_of(tree))
    compared = ((arrays[name].velocity, expected[name], arrays[name].nyquist[:, None]) for name in expected)
    if may_be_another_radar and not measurements_agree(compared):
        notes.append("previous= measured other velocities, as another radar would, so it was not used.")
        return {}
    return expected


def measurements_agree(sweeps: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> bool:
    """Tell whether two volumes measured about the same wind, as one radar does within minutes.

    Each item has a sweep's velocity, the other volume's at the same gates, and each ray's Vn, all in m/s.

        agreement = mean of cos(π x difference / Vn)

    No fold changes it. It is 1 for equal velocities, and about 0 for unrelated ones.
    """
    margin = 0.0  # the sum over all gates of their agreement, less that which is needed
    for velocity, other, nyquist in sweeps:
        nyquist = np.broadcast_to(nyquist, velocity.shape)[_SAMPLE]
        difference = velocity[_SAMPLE] - other[_SAMPLE]
        shared = np.isfinite(difference) & (abs(other[_SAMPLE]) > _STILL)
        scale = np.pi / nyquist[shared]
        needed = np.clip(np.exp(-0.5 * (scale * _MOST_CHANGE) ** 2), *_NEEDED_AGREEMENT)
        margin += float(np.sum(np.cos(scale * difference[shared]) - needed))
    return margin >= 0


def same_site(first: xr.DataTree | xr.Dataset, second: xr.DataTree | xr.Dataset) -> bool:
    """Tell whether two volumes were measured at one place. They may have been, if one has no position."""
    first_site = site_of(first)
    second_site = site_of(second)
    if first_site is None or second_site is None:
        return True
    return degrees_apart(first_site, second_site) <= _SAME_SITE


def _site_text(tree: xr.DataTree | xr.Dataset) -> str:
    site = site_of(tree)
    return f"{site[0]:.2f}, {site[1]:.2f}" if site else "an unknown place"


def _sure(sweep: xr.Dataset) -> xr.Dataset:
    """Mask the gates that are not sure, so that a guess is not handed on from volume to volume."""
    if FLAGS not in sweep.variables:
        return sweep
    flags = sweep.variables[FLAGS].fillna(0).astype(np.uint8)
    sure = (flags & np.uint8(Flag.DOUBTFUL | Flag.NOISY | Flag.FILLED)) == 0
    return sweep.assign({DEALIASED: sweep.variables[DEALIASED].where(sure)})


def start_time(sweeps: Iterable[xr.Dataset]) -> np.datetime64:
    """Return the time at which a volume began, or NaT."""
    times = [first_time(sweep) for sweep in sweeps]
    return min((time for time in times if time is not None), default=np.datetime64("NaT", "s"))
