"""The method of Liu, Wang, Tao and Liu (2003): noise, continuity, offset, edges."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from core.arrays import SweepArrays
from core.errors import RadarDataError
from core.names import MOST_FOLDS, Flag
from core.paper.continuity import restore_continuity
from core.paper.edges import adjust_edges
from core.paper.noise import bring_back, find_noisy_gates, remove_lone_gates, remove_lone_jumps
from core.paper.offset import can_judge_offset, correct_offset
from core.stages import Outcome
from core.sweep.angles import BLANK, circle, widest_step


@dataclass(frozen=True)
class PaperSettings:
    """Settings of ``method="paper"``.

    Parameters
    ----------
    k
        The paper's K, 0 to 8. A gate with more than K missing neighbours is removed, and a
        hole with more than K valid neighbours is filled. 8 turns both off.
    limit
        The paper's LIMIT in multiples of the Nyquist velocity, 1 to 2. A larger jump is a fold.
    window
        Rays and gates of the continuity window, each odd, 3 to 15.
    repeats
        How often steps 1 to 3 are run again on their own result, 0 to 2.

    References
    ----------
    Liu Shuyuan, Wang Hongqing, Tao Zuyu and Liu Haixia, "A simple algorithm for dealiasing velocity
    ambiguity" (in Chinese, revised in 2003).

    Examples
    --------
    >>> import core
    >>> result = core.dealias(core.example("figure2"), method="paper", settings=PaperSettings(k=8))
    >>> round(float(result["sweep_0"]["VRADDH"].max()))
    28
    """

    k: int = 5
    limit: float = 1.1
    window: tuple[int, int] = (7, 3)
    repeats: int = 1

    def __post_init__(self) -> None:
        window = tuple(self.window) if np.iterable(self.window) else ()
        if self.k not in range(9):
            self._refuse("k", "a whole number from 0 to 8")
        if not (isinstance(self.limit, Real) and 1 <= self.limit <= 2):
            self._refuse("limit", "1 to 2 Nyquist velocities")
        if not (len(window) == 2 and set(window) <= set(range(3, 16, 2))):
            self._refuse("window", "two odd sizes, 3 to 15")
        if self.repeats not in range(3):
            self._refuse("repeats", "0, 1 or 2")

        # Keep plain Python numbers, whatever was given. A frozen dataclass can set them only in this way.
        object.__setattr__(self, "k", int(self.k))
        object.__setattr__(self, "limit", float(self.limit))
        object.__setattr__(self, "window", tuple(map(int, window)))
        object.__setattr__(self, "repeats", int(self.repeats))

    def _refuse(self, name: str, allowed: str) -> None:
        raise RadarDataError(f"The setting {name} cannot be {getattr(self, name)!r}. Give {allowed}.")


def unfold(arrays: SweepArrays, settings: PaperSettings) -> Outcome:
    """Run the paper's steps on one sweep. The middle stages shown are those of the first pass."""
    angle = arrays.angle
    rows = circle(angle, settings.window[0] // 2, widest_step(angle))
    real = rows != BLANK
    nyquist = arrays.nyquist[rows]

    def blanked(field: np.ndarray) -> np.ndarray:
        return np.where(real[:, None], field, np.float32(np.nan))

    def in_given_order(field: np.ndarray) -> np.ndarray:
        return field[real][np.argsort(rows[real])]

    kept = blanked(remove_lone_gates(blanked(arrays.velocity[rows]), settings.k))
    noisy = find_noisy_gates(kept, nyquist, settings.k)
    denoised = remove_lone_jumps(np.where(noisy, np.float32(np.nan), kept), nyquist, settings.limit)
    well_covered = can_judge_offset(denoised, angle[rows])
    passes = []
    final = denoised
    for _ in range(1 + settings.repeats):
        continuous = restore_continuity(final, nyquist, settings.limit, settings.window)
        corrected = correct_offset(continuous, nyquist)
        final = adjust_edges(corrected, nyquist, well_covered)
        passes.append((continuous, corrected))
    final = bring_back(final, kept, nyquist)

    kept = in_given_order(kept)
    interval = 2 * arrays.nyquist[:, None]
    folds = np.nan_to_num(np.rint((in_given_order(final) - kept) / interval))
    folds = np.clip(folds, -MOST_FOLDS, MOST_FOLDS).astype(np.int8)
    measured = np.isfinite(arrays.velocity)
    present = np.isfinite(kept)
    flags = np.zeros(kept.shape, np.uint8)
    flags[folds != 0] |= np.uint8(Flag.UNFOLDED)
    flags[in_given_order(noisy)] |= np.uint8(Flag.NOISY)
    flags[measured & ~present] |= np.uint8(Flag.REMOVED)
    flags[~measured & present] |= np.uint8(Flag.FILLED)
    continuous, corrected = passes[0]
    return Outcome(
        arrays,
        final=kept + interval * folds,
        folds=folds,
        flags=flags,
        confidence=None,
        level_known=bool(well_covered.any()),
        middle=lambda: (in_given_order(denoised), in_given_order(continuous), in_given_order(corrected)),
    )
