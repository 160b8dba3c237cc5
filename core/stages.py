"""What a method returns for one sweep."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from core.arrays import SweepArrays

_STAGES = ("measured", "denoised", "continuous", "offset_corrected", "final")
_WITHOUT_UNIT = ("folds", "flags", "confidence")
ARRAY_NAMES = (*_STAGES, *_WITHOUT_UNIT, "prf_shift", "nyquist")


def labelled(source: object, names: Iterable[str], dims: tuple[str, ...]) -> dict[str, xr.Variable]:
    """Return these arrays of a `Stages` or a ring as variables with units. Any that is None is left out."""
    variables = {}
    for name in names:
        array = getattr(source, name)
        if array is not None:
            units = "1" if name in _WITHOUT_UNIT else "m s-1"
            variables[name] = xr.Variable(dims[: array.ndim], array, {"units": units})
    return variables


@dataclass(frozen=True)
class Record:
    """What the robust method needs to explain some of a sweep's rays. Its other steps can be run again."""

    rays: np.ndarray  # of the sweep
    arrays: SweepArrays  # those rays as the method got them: without copies, and with any dual-PRF repair
    offsets: Sequence[Any]  # the `core.robust.volume.Offsets` of each of their grids


@dataclass(frozen=True)
class Stages:
    """One sweep after each step. Fields are (rays, gates), with the rays in the caller's order.

    Attributes
    ----------
    measured, denoised, continuous, offset_corrected, final
        Velocity in m/s, float32, NaN where there is no value. Gates set aside as noise are
        missing from the three middle stages, and come back in ``final``.
    folds
        The n of ``final = measured + prf_shift + 2 n Vn``, int8. Zero where there is no value.
    flags
        Bits of :class:`core.Flag`, uint8.
    confidence
        From 0 to 1, float32. None for the paper's method, which does not judge itself.
    nyquist
        Each ray's Nyquist velocity in m/s.
    level_known
        False if the fold offset of much of the sweep is a guess.
    prf_shift
        What was added to each gate to undo a dual-PRF radar's errors, in m/s, float32. The stages
        from ``denoised`` on include it. None unless the sweep was treated as dual-PRF.
    arrays
        The method's input, with the angles and ranges.
    records
        For :func:`core.explain`. The paper's method leaves none.
    """

    measured: np.ndarray
    denoised: np.ndarray
    continuous: np.ndarray
    offset_corrected: np.ndarray
    final: np.ndarray
    folds: np.ndarray
    flags: np.ndarray
    confidence: np.ndarray | None
    nyquist: np.ndarray
    level_known: bool
    prf_shift: np.ndarray | None
    arrays: SweepArrays
    records: Sequence[Record] = field(default=(), repr=False)

    def to_dataset(self) -> xr.Dataset:
        """Return every stage on (azimuth, range), or on (elevation, range) for an RHI, with units.

        Examples
        --------
        >>> import core
        >>> _, stages = core.dealias_with_stages(core.example("figure2"))
        >>> float(stages["sweep_0"].to_dataset()["measured"].sel(azimuth=0, range=500))
        -2.0
        """
        ray = "elevation" if self.arrays.is_rhi else "azimuth"
        coords = {
            "azimuth": (ray, self.arrays.azimuth, {"units": "degrees"}),
            "elevation": (ray, self.arrays.elevation, {"units": "degrees"}),
            "range": ("range", self.arrays.ranges, {"units": "m"}),
        }
        variables = labelled(self, ARRAY_NAMES, (ray, "range"))
        return xr.Dataset(variables, coords, {"level_known": int(self.level_known)})


@dataclass(frozen=True)
class Outcome:
    """A method's answer. The middle stages are built only for a caller who wants to see them."""

    arrays: SweepArrays
    final: np.ndarray
    folds: np.ndarray
    flags: np.ndarray
    confidence: np.ndarray | None
    level_known: bool
    middle: Callable[[], tuple[np.ndarray, np.ndarray, np.ndarray]]  # denoised, continuous, corrected
    prf_shift: np.ndarray | None = None
    copied_from: float | None = None  # m: the range from which the sweep repeats its near gates
    records: Sequence[Record] = ()

    def stages(self) -> Stages:
        denoised, continuous, offset_corrected = self.middle()
        return Stages(
            measured=self.arrays.velocity,
            denoised=denoised,
            continuous=continuous,
            offset_corrected=offset_corrected,
            final=self.final,
            folds=self.folds,
            flags=self.flags,
            confidence=self.confidence,
            nyquist=self.arrays.nyquist,
            level_known=self.level_known,
            prf_shift=self.prf_shift,
            arrays=self.arrays,
            records=self.records,
        )
