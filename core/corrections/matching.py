"""Find the sweeps of a result that corrections belong to, or say why there are none."""

from dataclasses import replace
from functools import cache

import numpy as np
import xarray as xr

from core.corrections.file import SweepCorrection, Targets, pack
from core.corrections.fingerprint import identify
from core.errors import RadarDataError
from core.names import DEALIASED, FLAGS, FOLDS
from core.sweep.gates import gate_values, measured_field, ray_nyquist
from core.sweep.tree import SweepData, sweep_names

_SAME_NYQUIST = 0.01  # m/s


class SweepMatcher:
    """Pairs corrections with a result's sweeps. Each sweep is fingerprinted at most once."""

    def __init__(self, result: xr.DataTree) -> None:
        self.result, self.names = result, result_sweeps(result)
        self.identity = cache(lambda name: identify(result.children[name]))

    def entry(self, name: str, targets: Targets) -> SweepCorrection:
        sweep, fingerprint = self.result.children[name], self.identity(name)[0]
        return SweepCorrection(name, measured_field(sweep), fingerprint, _nyquist(sweep), *pack(targets))

    def match(self, entries: tuple[SweepCorrection, ...]) -> dict[str, SweepCorrection]:
        """Return the entries by the names that their sweeps have here, which saving may have changed."""
        matched = {}
        for entry in entries:
            same_name = entry.sweep in self.names and self.identity(entry.sweep)[0] == entry.fingerprint
            candidates = [entry.sweep] if same_name else self.names
            name, *others = [one for one in candidates if self.identity(one)[0] == entry.fingerprint] or [""]
            if not name or others or name in matched:
                raise RadarDataError(
                    "These corrections were made on another radar file, or on another of its fields. Open "
                    f"the file that they were made on, and dealias its field {entry.field[:40]!r}."
                )
            nyquist = _nyquist(self.result.children[name])
            if abs(nyquist - entry.nyquist) > _SAME_NYQUIST:
                raise RadarDataError(
                    f"These corrections were made with a Nyquist velocity of {entry.nyquist:g} m/s, and this "
                    f"result uses {nyquist:g} m/s. Dealias with {entry.nyquist:g} m/s to replay them "
                    f"(nyquist={entry.nyquist:g} in Python), or correct it again."
                )
            matched[name] = replace(entry, sweep=name)
        return matched


def result_sweeps(result: xr.DataTree) -> list[str]:
    names = sweep_names(result) if isinstance(result, xr.DataTree) else []
    names = [name for name in names if {DEALIASED, FOLDS, FLAGS} <= set(result.children[name].variables)]
    if not names:
        raise RadarDataError("This is not a dealiased volume. Pass the DataTree that core.dealias returned.")
    return names


def _nyquist(sweep: SweepData) -> float:
    """Return the mean Nyquist velocity of the rays that hold data."""
    used = np.isfinite(gate_values(sweep, measured_field(sweep))).any(axis=1)
    return round(float(np.nanmean(ray_nyquist(sweep)[used])), 4)
