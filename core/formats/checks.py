"""Looking over a volume's sweeps once they are read: what to blank, what to warn of, what to refuse."""

import numpy as np
import xarray as xr

from core import fields, names, sweeps
from core.errors import RadarDataError
from core.formats import screening

_FAR_BEYOND = 1.5  # Nyquist velocities; some radars report speeds of up to 1.2


def blank_undeclared_codes(found: list[xr.Dataset]) -> list[str]:
    """Blank what a converter left of another format's no-data codes. One that a sweep shows holds for all."""
    codes: dict[str, set[float]] = {}
    for sweep in found:
        limit = np.nanmax(sweep.variables[names.NYQUIST].values) if names.NYQUIST in sweep else 0
        for name in fields.velocity_fields(sweep):
            piled = screening.piled_up_codes(sweep.variables[name].values)
            codes.setdefault(name, set()).update(code for code in piled if abs(code) > limit)
    for sweep in found:
        for name in filter(codes.get, fields.velocity_fields(sweep)):
            variable = sweep.variables[name]
            variable.data = np.where(
                np.isin(variable.values, [*codes[name]]), np.float32("nan"), variable.values
            )
    return [
        f"In {name}, {' and '.join(f'{code:g}' for code in sorted(piled))} m/s fills too many gates to be "
        "wind. It was read as 'no data', which the file should have declared."
        for name, piled in codes.items()
        if piled
    ]


def doubt_nyquist(found: list[xr.Dataset]) -> list[str]:
    """Warn if a sweep's speeds lie so far beyond its Nyquist velocity that they cannot be folded at it."""
    for sweep in found:
        if names.NYQUIST in sweep and (name := fields.velocity_field(sweep)):
            limit = np.nanmax(sweep.variables[names.NYQUIST].values)
            speeds = abs(sweep.variables[name].values)
            if np.count_nonzero(speeds > _FAR_BEYOND * limit) > max(0.01 * np.isfinite(speeds).sum(), 10):
                return [
                    f"{name} reaches {np.nanmax(speeds):.1f} m/s, far beyond the Nyquist velocity of "
                    f"{limit:.1f} m/s. Either it is dealiased already, or you should give the right one."
                ]
    return []


def refuse_without_velocity(found: list[xr.Dataset], notes: list[str]) -> None:
    """Refuse a file with nothing to dealias. `notes` may explain why, as when it is truncated."""
    if any(_has_velocity(sweep) for sweep in found):
        return
    listed = ", ".join(dict.fromkeys(name for sweep in found for name in fields.moment_fields(sweep)))
    if any(fields.velocity_field(sweep) for sweep in found):
        cause = f"The file's velocity field is empty: no gate has a value. Its fields are: {listed}."
    else:
        cause = f"The file has no radial velocity. Its fields are: {listed or 'none'}."
    raise RadarDataError(" ".join([cause, *notes, "Choose a file that holds Doppler velocity."]))


def refuse_vertical(found: list[xr.Dataset]) -> None:
    """Refuse a file whose only velocity looks straight up. A volume may end with such a sweep."""
    if all(_is_vertical(sweep) for sweep in found if _has_velocity(sweep)):
        raise RadarDataError(
            "This is a vertically pointing scan: it measures fall speed, and has no rings of wind to "
            "dealias. Choose a PPI or RHI scan."
        )


def _has_velocity(sweep: xr.Dataset) -> bool:
    return any(not np.isnan(sweep.variables[name].values).all() for name in fields.velocity_fields(sweep))


def _is_vertical(sweep: xr.Dataset) -> bool:
    elevation = sweep.variables["elevation"].values
    elevation = elevation[np.isfinite(elevation)]
    return bool(elevation.size) and bool(np.mean(abs(elevation - 90) < 90 - sweeps.VERTICAL_ABOVE) > 0.9)
