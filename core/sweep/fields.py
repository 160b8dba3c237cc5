"""The names of a sweep's variables: its velocity, its other moments, its angles and the radar's position."""

import re
from collections.abc import Mapping
from itertools import count
from typing import Any

import xarray as xr

from core import names
from core.sweep.units import speed_factor

# Upper-cased names, best first: FM301 and ODIM, then CfRadial, Py-ART, UF and DORADE usage.
_VELOCITY = (
    "VRADH", "VRAD", "VRADV", "VEL", "VELOCITY", "MEAN_DOPPLER_VELOCITY", "RADIAL_VELOCITY",
    "DOPPLER_VELOCITY", "VELH", "VEL_H", "VELV", "VEL_V", "VR", "VE", "V", "VEL_F", "VF", "VU",
    "UVRADH", "UVRADV", "UVRAD", "VELSZ",
)  # fmt: skip
_DEALIASED_ELSEWHERE = (
    names.ORIGINAL, names.DEALIASED, "VRADDV", "CORRECTED_VELOCITY", "DEALIASED_VELOCITY",
)  # fmt: skip
_REFLECTIVITY = (
    "DBZH", "DBZ", "REFLECTIVITY", "REF", "CORRECTED_REFLECTIVITY", "DBZHC", "DBZV", "DZ", "CZ",
    "DBTH", "TH", "DBTV", "TV", "TOTAL_POWER",
)  # fmt: skip
_SPECTRUM_WIDTH = ("WRADH", "WRAD", "WRADV", "WIDTH", "SPECTRUM_WIDTH", "SPECTRAL_WIDTH", "SW")
_SIGNAL_QUALITY = ("SQIH", "SQI", "SQIV", "NCP", "NORMALIZED_COHERENT_POWER")

_SPELLINGS = re.compile(  # in lower case, and without "_" or spaces
    "(radar|site|station|instrument|sensor|radial|ray|beam|slant|projection)?"
    "((?P<azimuth>azi?|azim|azimuth?s?)|(?P<elevation>ele?|elev|elevations?)|(?P<range>rng|ranges?)"
    "|(?P<latitude>lat|latitude)|(?P<longitude>long?|lng|longitude)|(?P<altitude>alt|altitude))"
    "(angle|coordinate)?(deg|degrees)?"
)

# Lower ranks are chosen first. A long_name comes last, as it may also describe a field that is derived.
_BY_STANDARD_NAME, _LAST_RESORT, _BY_LONG_NAME = 100, 200, 400
_VELOCITY_RANK = dict(zip(_VELOCITY, count())) | dict(zip(_DEALIASED_ELSEWHERE, count(_LAST_RESORT)))
_NEVER = frozenset({names.FOLDS, names.FLAGS, names.CONFIDENCE, names.PRF_SHIFT, names.TRUTH})
_DESCRIBED = re.compile(r"(radial|doppler|line.of.sight)[_ -](mean[_ ])?(velocity|speed)|radial[_ ]wind")
_NOT_WIND = re.compile(
    "texture|simulated|width|flag|mask|error|difference|fold_count|deviation|variance|nyquist|shear|quality"
)


def velocity_field(sweep: xr.Dataset | xr.DataTree) -> str | None:
    """Return the name of a sweep's measured radial velocity.

    It is known by its name, its ``standard_name`` or its ``long_name``.

    Parameters
    ----------
    sweep : xarray.Dataset or xarray.DataTree
        One sweep of a volume.

    Returns
    -------
    str or None
        None if the sweep has no velocity. A field that other software has already dealiased is
        chosen only when there is nothing else, and Ringfold's own result never.

    Examples
    --------
    >>> import core
    >>> core.velocity_field(core.example("figure2")["sweep_0"])
    'VRADH'
    """
    return next(iter(velocity_fields(sweep)), None)


def velocity_fields(sweep: xr.Dataset | xr.DataTree) -> list[str]:
    """Return every field of a sweep that could be dealiased, best first."""
    variables = sweep.variables
    ours = _NEVER | {names.DEALIASED} if names.FLAGS in variables else _NEVER
    ranks = {name: _velocity_rank(name, variables[name].attrs) for name in {*moment_fields(sweep)} - ours}
    return [name for _, name in sorted((rank, name) for name, rank in ranks.items() if rank is not None)]


def reflectivity_field(sweep: xr.Dataset | xr.DataTree) -> str | None:
    """Return the name of a sweep's reflectivity in dBZ, or None."""
    ranked = [
        (_REFLECTIVITY.index(name.upper()) if name.upper() in _REFLECTIVITY else _BY_STANDARD_NAME, name)
        for name in moment_fields(sweep)
        if name.upper() in _REFLECTIVITY or str(sweep.variables[name].attrs.get("units")).lower() == "dbz"
    ]
    return min(ranked)[1] if ranked else None


def spectrum_width_field(sweep: xr.Dataset) -> str | None:
    """Return the name of a sweep's Doppler spectrum width in m/s, or None."""
    return _first_field(sweep, _SPECTRUM_WIDTH)


def signal_quality_field(sweep: xr.Dataset) -> str | None:
    """Return the name of a sweep's signal quality index, also called normalized coherent power, or None."""
    return _first_field(sweep, _SIGNAL_QUALITY)


def _first_field(sweep: xr.Dataset, wanted: tuple[str, ...]) -> str | None:
    fields = {name.upper(): name for name in moment_fields(sweep)}
    return next((fields[name] for name in wanted if name in fields), None)


def moment_fields(sweep: xr.Dataset | xr.DataTree) -> list[str]:
    """Return the names of all of a sweep's fields that have a value for each ray and gate."""
    return [
        name
        for name, variable in sweep.variables.items()
        if variable.ndim == 2 and "range" in variable.dims and isinstance(name, str)
    ]


def usual_names(data: xr.Dataset | xr.DataTree) -> dict[str, str]:
    """Map other spellings of the angles, the range and the position to the usual names, where those lack.

    A variable's name counts before its ``standard_name``. A height above the ground is no altitude.
    """
    spelled = [(name, name) for name in data.variables]
    spelled += [(n, v.attrs.get("standard_name")) for n, v in data.variables.items() if "agl" not in str(n)]
    found = {
        usual: str(name)
        for name, spelling in reversed(spelled)
        if (usual := _usual_name(spelling))
        and usual not in data.variables
        and _usual_name(name) in (usual, None)
        and (usual == "range" or "range" not in map(_usual_name, data.variables[name].dims))
        and (data.variables[name].ndim or usual != "elevation")  # a lone "elev" may be the station's height
    }
    return {name: usual for usual, name in found.items()}


def _usual_name(spelling: object) -> str | None:
    found = _SPELLINGS.fullmatch(re.sub("[_ -]", "", str(spelling).lower()))
    return next(usual for usual, text in found.groupdict().items() if text) if found else None


def _velocity_rank(name: str, attrs: Mapping[Any, Any]) -> int | None:
    standard_name = str(attrs.get("standard_name", "")).lower()
    if name.upper() in _VELOCITY_RANK:
        # A lone "V" is also the usual name of the northward wind.
        return None if standard_name.endswith("ward_wind") else _VELOCITY_RANK[name.upper()]
    described = f"{name.lower()} {standard_name}"
    rank = _BY_STANDARD_NAME
    if not _DESCRIBED.search(described) and speed_factor(attrs.get("units")):
        described, rank = f"{described} {attrs.get('long_name')}".lower(), _BY_LONG_NAME
    if not _DESCRIBED.search(described) or _NOT_WIND.search(described):
        return None
    is_dealiased = re.search("dealias|unfold|corrected[_ ]", described)
    return rank + _LAST_RESORT if is_dealiased else rank
