"""The radar's position: reading, checking and replacing it."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.names import READING_WARNINGS
from core.sweep.tree import sweep_names
from core.sweep.typed_numbers import plain, typed_number

SITE_ATTRS = {
    name: {"long_name": name, "units": unit, "standard_name": name}
    for name, unit in (("latitude", "degrees_north"), ("longitude", "degrees_east"), ("altitude", "meters"))
}
UNKNOWN = (
    "The file does not give the radar's position, so other programs will place it at 0°N 0°E. Give it with "
    "site=(latitude, longitude, altitude) in Python, or --site on the command line."
)
_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = rf"""([+-]?{_NUMBER})\s*(?:(?:°|deg)\s*(?:({_NUMBER})\s*'\s*(?:({_NUMBER})\s*(?:"|''))?)?)?"""
_SIDE = r"\s*([nsew])?"
_GAP = r"(?:\s*[,;/]\s*|\s+)"
_TYPED = re.compile(rf"{_ANGLE}{_SIDE}{_GAP}{_ANGLE}{_SIDE}(?:{_GAP}([+-]?{_NUMBER})\s*(m|ft)?)?")
_HOW = "Give degrees north, degrees east and, if you know it, metres above sea level, such as"
_FOOT = 0.3048  # m
_NEAR = 0.02  # degrees
_LOWEST, _HIGHEST = -500.0, 30_000.0  # m: the Dead Sea's shore, and above any aircraft


def site_of(tree: xr.DataTree | xr.Dataset) -> tuple[float, float, float] | None:
    """Return degrees north, degrees east and metres above sea level, or None if the position is unknown.

    0°N 0°E counts as unknown, because programs write that when they have no position.
    """
    latitude, longitude, altitude = (median(tree.variables.get(name, math.nan)) for name in SITE_ATTRS)
    if not (abs(latitude) <= 90 and abs(longitude) <= 360) or latitude == longitude == 0:
        return None
    return latitude, longitude, 0.0 if math.isnan(altitude) else altitude


def with_site(tree: xr.DataTree, site: Sequence[float]) -> xr.DataTree:
    """Return a volume with the radar at another position.

    Parameters
    ----------
    tree : xarray.DataTree
        The volume. It is not changed, and the result shares its arrays.
    site : (latitude, longitude) or (latitude, longitude, altitude)
        Degrees north, degrees east and metres above sea level. Without an altitude the volume keeps its own,
        or gets 0 m if it has none.

    Returns
    -------
    xarray.DataTree

    Examples
    --------
    >>> import core
    >>> from core.sweep.site import with_site
    >>> float(with_site(core.example("figure2"), (35.333, -97.278, 370))["longitude"])
    -97.278
    """
    own_altitude = np.nan_to_num(median(tree.variables.get("altitude", 0.0)))
    position = dict(zip(SITE_ATTRS, (*checked_site(site), own_altitude), strict=False))
    placed = tree.copy(deep=False)
    for node in (placed, *(placed.children[name] for name in sweep_names(placed))):
        own = node.to_dataset(inherit=False)
        names = [name for name in SITE_ATTRS if node is placed or name in own.variables]
        if names:
            node.dataset = own.assign_coords({name: ((), position[name], SITE_ATTRS[name]) for name in names})
    if lines := [
        line for line in str(placed.attrs.pop(READING_WARNINGS, "")).splitlines() if line != UNKNOWN
    ]:
        placed.attrs[READING_WARNINGS] = "\n".join(lines)
    return placed


def checked_site(site: Sequence[float]) -> tuple[float, ...]:
    """Return latitude, longitude and any altitude as floats, or refuse a position that no radar can have."""
    try:
        latitude, longitude, *altitude = map(
            float, () if isinstance(site, str | bytes) or len(site) > 3 else site
        )
    except (TypeError, ValueError) as error:
        raise RadarDataError(
            f"The site {site!r:.60} is not two or three numbers. {_HOW} (35.333, -97.278, 370)."
        ) from error
    if not abs(latitude) <= 90:
        raise RadarDataError(f"The latitude {latitude:g} is not within ±90°. It comes before the longitude.")
    if not -180 <= longitude <= 360:
        raise RadarDataError(f"The longitude {longitude:g} is not within ±180°. West is negative.")
    if altitude and not _LOWEST <= altitude[0] <= _HIGHEST:
        raise RadarDataError(f"The altitude {altitude[0]:g} is not possible. Give metres above sea level.")
    if latitude == longitude == 0:
        raise RadarDataError("A site of 0°N 0°E means that it is unknown. Give the radar's true position.")
    return latitude, longitude - 360 * (longitude > 180), *altitude


def parse_site(text: str) -> tuple[float, ...]:
    """Read a position such as "35.333,-97.278,370" or "35°20'N 97°17'W 1214 ft". The altitude is optional."""
    tidy = plain(text).strip().strip("()[] ").replace("′", "'").replace("’", "'").replace("”", '"')
    if "." in tidy or not re.search(r"[\s;/]", tidy):  # then no comma is a decimal one
        tidy = tidy.replace(",", ";")
    is_ambiguous = len(re.findall(_NUMBER, tidy)) < 3 == len(re.findall(r"[\d.]+", tidy))  # as in "46,5 8"
    if is_ambiguous or not (found := _TYPED.fullmatch(tidy)):
        raise RadarDataError(
            f"The site “{text.strip()[:60]}” is not a clear position. {_HOW} 35.333,-97.278,370."
        )
    first, second = found.groups()[:4], found.groups()[4:8]
    if first[3] in ("e", "w") and second[3] in ("n", "s"):
        first, second = second, first
    position = [_degrees(first, "latitude", "ns"), _degrees(second, "longitude", "ew")]
    if found[9]:
        position.append(
            typed_number(found[9], "altitude", may_be_thousands=True) * (_FOOT if found[10] == "ft" else 1)
        )
    return checked_site(position)


def _degrees(typed: Sequence[str | None], what: str, sides: str) -> float:
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in typed[:3])
    negative, side = math.copysign(1, degrees) < 0, typed[3]
    if side and (negative or side not in sides):
        raise RadarDataError(f"Give the {what} either a sign, or {sides[0].upper()} or {sides[1].upper()}.")
    if max(minutes, seconds) >= 60:
        raise RadarDataError(f"The {what} has 60 or more minutes or seconds. Check it.")
    return (-1 if negative or side == sides[1] else 1) * (abs(degrees) + minutes / 60 + seconds / 3600)


def disagreement(tree: xr.DataTree, site: Sequence[float]) -> list[str]:
    """Return a warning if the volume states a position far from `site`."""
    stated = site_of(tree)
    if not stated or all(abs(math.remainder(stated[i] - site[i], 360)) < _NEAR for i in (0, 1)):
        return []
    return [
        f"The file places the radar at {stated[0]:.3f}, {stated[1]:.3f}. It was moved to the site given, "
        f"{site[0]:.3f}, {site[1]:.3f}."
    ]


def median(coordinate: Any) -> float:
    """Return the median of a coordinate, which a moving platform has for each ray, or NaN."""
    values = np.asarray(coordinate)
    known = values[np.isfinite(values)].astype(float) if values.dtype.kind in "iuf" else np.empty(0)
    return float(np.median(known)) if known.size else math.nan
