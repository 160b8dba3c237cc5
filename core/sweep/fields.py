"""The names of a sweep's variables: its velocity, its other moments, its angles and the radar's position."""

import re
from collections.abc import Iterable
from functools import lru_cache

import xarray as xr

from core import names
from core.sweep.units import speed_factor

# Upper-cased names, best first: FM301 and ODIM, then CfRadial, Py-ART, UF and DORADE usage.
_VELOCITY = (
    "VRADH", "VRAD", "VRADV", "VEL", "VELOCITY", "MEAN_DOPPLER_VELOCITY", "RADIAL_VELOCITY",
    "DOPPLER_VELOCITY", "VELH", "VEL_H", "VELV", "VEL_V", "VR", "VE", "V", "VEL_F", "VF", "VU",
    "UVRADH", "UVRADV", "UVRAD", "VELSZ", "VELOCITY_HORIZONTAL", "VELOCITY_VERTICAL",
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
    "((?P<azimuth>azi?|azim|azimuth?s?)|(?P<elevation>ele?|elev|elevations?)|(?P<range>rng|ranges?|distance)"
    "|(?P<latitude>lat|latitude)|(?P<longitude>long?|lng|longitude)|(?P<altitude>alt|altitude))"
    "(angle|coordinate)?(deg|degrees)?"
)

# The velocity of the lowest rank is chosen. A known name's rank is its place in its list.
_BY_STANDARD_NAME = 100
_BY_LONG_NAME = 400  # last, since a long_name may also describe a field that is derived from the velocity
_IF_DEALIASED = 200  # added for a field that other software has dealiased
_NEVER = frozenset({names.FOLDS, names.FLAGS, names.CONFIDENCE, names.PRF_SHIFT, names.TRUTH})
_DESCRIBED = re.compile(r"(radial|doppler|line.of.sight)[_ -](mean[_ ])?(velocity|speed)|radial[_ ]wind")
_DEALIASED = re.compile("dealias|unfold|corrected[_ ]")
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
    ranks = {}
    for name in moment_fields(sweep):
        is_own_result = name == names.DEALIASED and names.FLAGS in variables
        if name in _NEVER or is_own_result:
            continue
        attrs = variables[name].attrs
        is_speed = speed_factor(attrs.get("units")) is not None
        long_name = str(attrs.get("long_name", "")) if is_speed else ""
        rank = _velocity_rank(name, str(attrs.get("standard_name", "")), long_name)
        if rank is not None:
            ranks[name] = rank
    return sorted(ranks, key=lambda name: (ranks[name], name))


def dealiased_elsewhere(sweep: xr.Dataset | xr.DataTree) -> list[str]:
    """Return the fields that other software has dealiased, by what their names say."""
    fields = []
    for name in moment_fields(sweep):
        attrs = sweep.variables[name].attrs
        description = f"{name} {attrs.get('standard_name', '')} {attrs.get('long_name', '')}".lower()
        is_velocity = re.search("vel|vrad", description) and not _NOT_WIND.search(description)
        is_dealiased = name.upper() in _DEALIASED_ELSEWHERE or (
            is_velocity and _DEALIASED.search(description)
        )
        if is_dealiased and name not in (names.DEALIASED, *_NEVER):
            fields.append(name)
    return fields


def reflectivity_field(sweep: xr.Dataset | xr.DataTree) -> str | None:
    """Return the name of a sweep's reflectivity in dBZ, or None."""
    moments = sorted(moment_fields(sweep))
    for known in _REFLECTIVITY:
        for name in moments:
            if name.upper() == known:
                return name
    for name in moments:
        if str(sweep.variables[name].attrs.get("units")).lower() == "dbz":
            return name
    return None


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
        if "range" in variable.dims and variable.ndim == 2 and isinstance(name, str)
    ]


def all_moment_fields(sweeps: Iterable[xr.Dataset]) -> list[str]:
    """Return the names of the fields that any of the sweeps has, each once."""
    return list(dict.fromkeys(name for sweep in sweeps for name in moment_fields(sweep)))


def usual_names(data: xr.Dataset | xr.DataTree) -> dict[str, str]:
    """Map other spellings of the angles, the range and the position to the usual names, if those are absent.

    A variable's name counts before its ``standard_name``. A height above the ground is no altitude.
    """
    variables = dict(data.variables)
    spellings = [(name, name) for name in variables]
    for name, variable in variables.items():
        if "agl" not in str(name):
            spellings.append((name, variable.attrs.get("standard_name")))

    found: dict[str, str] = {}
    for name, spelling in spellings:
        usual = _usual_name(str(spelling))
        if usual is None or usual in variables or usual in found.values():
            continue
        if _usual_name(str(name)) not in (usual, None):  # its name contradicts its standard_name
            continue
        dims = [_usual_name(str(dim)) for dim in variables[name].dims]
        if usual != "range" and "range" in dims:  # a value for each gate
            continue
        if usual == "range" and "distance" in str(spelling).lower() and variables[name].dims != (name,):
            continue  # a distance that is no dimension may be one along the ground, or a track's
        if usual == "elevation" and not dims:  # a lone "elev" may be the station's height
            continue
        found[str(name)] = usual
    return found


@lru_cache(maxsize=1024)  # every sweep of a volume has the same names
def _usual_name(spelling: str) -> str | None:
    found = _SPELLINGS.fullmatch(re.sub("[_ -]", "", spelling.lower()))
    if found is None:
        return None
    return next(usual for usual, text in found.groupdict().items() if text)


@lru_cache(maxsize=1024)
def _velocity_rank(name: str, standard_name: str, long_name: str) -> int | None:
    """Return a field's rank as the measured velocity, or None if it is no radial velocity."""
    is_component = standard_name.lower().endswith(("ward_wind", "ward_air_velocity"))
    if name.upper() in _VELOCITY + _DEALIASED_ELSEWHERE and is_component:
        return None  # a lone "V" is also the usual name of the northward wind
    if name.upper() in _VELOCITY:
        return _VELOCITY.index(name.upper())
    if name.upper() in _DEALIASED_ELSEWHERE:
        return _IF_DEALIASED + _DEALIASED_ELSEWHERE.index(name.upper())

    description = f"{name} {standard_name}".lower()
    rank = _BY_STANDARD_NAME
    if not _DESCRIBED.search(description):
        description += f" {long_name.lower()}"
        rank = _BY_LONG_NAME
    if not _DESCRIBED.search(description) or _NOT_WIND.search(description):
        return None
    if _DEALIASED.search(description):
        return rank + _IF_DEALIASED
    return rank
