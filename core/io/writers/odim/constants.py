"""The radar's name, wavelength, beam and pulses, from CfRadial's names to those of ODIM_H5."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from core.io.decoding import odim_pulses
from core.io.decoding.odim_metadata import SOURCE
from core.io.writers.volume import PreparedSweep
from core.nyquist import stated as nyquist

_AS_THEY_ARE = {
    "beamwH": "radar_beam_width_h",
    "beamwV": "radar_beam_width_v",
    "antgainH": "radar_antenna_gain_h",
    "antgainV": "radar_antenna_gain_v",
}
_PRT_RANGE = (2e-5, 2e-2)  # s
_LONGEST_PULSE = 1e-3  # s


def source(attrs: Mapping[str, Any]) -> str:
    """Return ``what/source``. It must identify the radar, and the WMO number 0 says that it has none."""
    place = str(attrs.get("instrument_name") or attrs.get("site_name") or "unknown")
    stated = str(attrs.get(SOURCE) or "PLC:" + " ".join(re.sub("[,;:]", " ", place).split()))
    if re.search(r"(^|[,;])\s*(NOD|RAD|WMO):[^,;]", stated):
        return stated
    number = str(attrs.get("wmo__id", ""))
    return f"WMO:{number if re.fullmatch('[0-9]{5,7}', number) else 0},{stated}"


def of_radar(variables: Mapping[str, xr.Variable], stated: Mapping[str, Any]) -> dict[str, float]:
    """Return the constants among `variables` that the ``how`` attributes `stated` lack."""
    how = {key: _typical(variables, name) for key, name in _AS_THEY_ARE.items()}
    if "beamwidth" in stated or "beamwH" in stated:
        del how["beamwH"], how["beamwV"]
    else:
        how["beamwidth"] = how["beamwH"]  # the older name, which vol2bird and BALTRAD know
    if np.isnan(odim_pulses.wavelength(stated)):
        how["wavelength"] = 100 * nyquist.wavelength(_typical(variables, "frequency"))
    return {key: value for key, value in how.items() if value > 0 and not stated.get(key, 0)}


def of_pulses(sweep: PreparedSweep, stated: Mapping[str, Any], version: tuple[int, ...]) -> dict[str, float]:
    """Return the PRFs and the pulse width, unless `stated` has them."""
    how = {}
    if "pulsewidth" not in stated and (width := _typical(sweep.variables, "pulse_width")) < _LONGEST_PULSE:
        how["pulsewidth"] = width if version >= (2, 4) else round(width * 1e6, 6)
    prt = _positive(sweep.variables, "prt")
    prt = prt[(prt >= _PRT_RANGE[0]) & (prt <= _PRT_RANGE[1])]
    if not prt.size or stated.keys() & {"highprf", "lowprf", "prf", "prt"}:
        return how
    mode = str(sweep.per_ray("prt_mode", "")[0]).lower()
    ratio = _typical(sweep.variables, "prt_ratio")
    changes = np.maximum(prt[1:] / prt[:-1], prt[:-1] / prt[1:]) > nyquist.SMALLEST_RATIO
    high = low = 1 / _commonest(prt)
    if 2 * changes.sum() > prt.size:
        high, low = 1 / prt.min(), 1 / prt.max()
    elif max(ratio, 1 / ratio) > nyquist.SMALLEST_RATIO and not mode.startswith("fixed"):
        low = high * min(ratio, 1 / ratio)
    elif mode.startswith(("dual", "stag", "triple")):
        return how | {"highprf": round(high, 3)}
    return how | {"highprf": round(high, 3), "lowprf": round(low, 3)}


def nyquist_velocity(sweep: PreparedSweep, warnings: list[str]) -> dict[str, float]:
    """Return ``NI``, if it is known."""
    limits = nyquist.plausible(sweep.per_ray("nyquist_velocity"))
    if not (limits := limits[np.isfinite(limits)]).size:
        return {}
    if np.ptp(limits) > 0.01:
        warnings.append(
            "The Nyquist velocity changes from ray to ray, but ODIM_H5 has one for each sweep: "
            "other programs will see the commonest. CfRadial keeps them all."
        )
    return {"NI": _commonest(limits)}


def _positive(variables: Mapping[str, xr.Variable], name: str) -> np.ndarray:
    if name not in variables or variables[name].dtype.kind not in "iuf":
        return np.empty(0)
    values = np.ravel(variables[name].values).astype(float)
    return values[np.isfinite(values) & (values > 0)]


def _typical(variables: Mapping[str, xr.Variable], name: str) -> float:
    return _commonest(values) if (values := _positive(variables, name)).size else np.nan


def _commonest(values: np.ndarray) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])
