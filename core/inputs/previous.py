"""The result of the volume before, as a guide to this one's fold offsets."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.names import DEALIASED, FLAGS, Flag
from core.sweep.fields import moment_fields
from core.sweep.tree import first_time, position_of, regridded, same_cuts, sweeps_of

_SAME_SITE = 0.1  # degrees: about 10 km, which a ship may have moved
_STALE = np.timedelta64(3, "h")


def expected_velocities(
    previous: object, tree: xr.DataTree | xr.Dataset, sweeps: Mapping[str, xr.Dataset], notes: list[str]
) -> dict[str, np.ndarray]:
    """Return, for each sweep that was scanned before, the velocity that was then sure at its gates."""
    found = sweeps_of(previous) if isinstance(previous, xr.DataTree | xr.Dataset) else {}
    earlier = [sweep for sweep in found.values() if DEALIASED in moment_fields(sweep)]
    if not earlier or not isinstance(previous, xr.DataTree | xr.Dataset):
        raise RadarDataError(
            "previous= is not a dealiased volume. Give what core.dealias returned for the volume before, "
            "or open its saved result with core.open_radar."
        )
    if not same_site(previous, tree):
        then, now = ("{:.2f}, {:.2f}".format(*position_of(one) or ()) for one in (previous, tree))
        raise RadarDataError(
            f"previous= is from a radar at {then}, and this one is at {now}. Give a result of the same radar."
        )
    if (apart := abs(start_time(earlier) - start_time(sweeps.values()))) > _STALE:
        notes.append(f"previous= is {apart / np.timedelta64(1, 'h'):.0f} hours away, so it was not used.")
        return {}
    expected = {}
    for name, sweep in sweeps.items():
        if twins := same_cuts(sweep, earlier):
            expected[name] = regridded(_sure(twins[-1]), DEALIASED, sweep)
    if not expected:
        notes.append("previous= has no sweep at any of this volume's angles, so it was not used.")
    return expected


def same_site(first: xr.DataTree | xr.Dataset, second: xr.DataTree | xr.Dataset) -> bool:
    """Tell whether two volumes were measured at one place. They may have been, if one has no position."""
    pairs = zip((position_of(first) or ())[:2], position_of(second) or (), strict=False)
    return all(abs((a - b + 180) % 360 - 180) <= _SAME_SITE for a, b in pairs)


def _sure(sweep: xr.Dataset) -> xr.Dataset:
    """A guess must not be handed on from volume to volume as if it were known."""
    if FLAGS not in sweep.variables:
        return sweep
    flags = sweep.variables[FLAGS].fillna(0).astype(np.uint8)
    sure = flags & np.uint8(Flag.DOUBTFUL | Flag.NOISY | Flag.FILLED) == 0
    return sweep.assign({DEALIASED: sweep.variables[DEALIASED].where(sure)})


def start_time(sweeps: Iterable[xr.Dataset]) -> np.datetime64:
    """Return the time at which a volume began, or NaT."""
    return min(filter(None, map(first_time, sweeps)), default=np.datetime64("NaT", "s"))
