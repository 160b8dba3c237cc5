"""A position that the user gives: reading it from text, checking it, and putting it into a volume."""

import re
from collections.abc import Sequence

import lat_lon_parser
import xarray as xr

from core.errors import RadarDataError
from core.names import READING_WARNINGS
from core.sweep.site import SITE_ATTRS, altitude_of, degrees_apart, site_of
from core.sweep.tree import sweep_names
from core.sweep.typed_numbers import plain, typed_number

UNKNOWN = (
    "The file does not give the radar's position, so other programs will place it at 0°N 0°E. Give its "
    "latitude, longitude and altitude (site= in Python, --site on the command line)."
)
_HOW = "Give degrees north, degrees east and, if you know it, metres above sea level, such as"
_FOOT = 0.3048  # m
_NEAR = 0.02  # degrees, about 2 km: a position that was rounded is still the same
_LOWEST_ALTITUDE = -500.0  # m: below the Dead Sea's shore
_HIGHEST_ALTITUDE = 30_000.0  # m: above any aircraft

# lat-lon-parser reads one angle, and takes any numbers in a text for its degrees, minutes and seconds.
# So a typed position is first split into its parts, and text of any other shape is refused.
_NUMBER = r"\d+(?:[.,]\d+)?"
_DEGREES = rf"""[+-]?{_NUMBER}(?:\s*°(?:\s*{_NUMBER}\s*'(?:\s*{_NUMBER}\s*")?)?)?"""
_ANGLE = rf"[nsew]\s*{_DEGREES}|{_DEGREES}(?:\s*[nsew])?"
_SEPARATOR = r"(?:\s*[,;/]\s*|\s+)"
_POSITION = re.compile(
    rf"(?P<first>{_ANGLE}){_SEPARATOR}(?P<second>{_ANGLE})"
    rf"(?:{_SEPARATOR}(?P<altitude>[+-]?{_NUMBER})\s*(?P<unit>m|ft)?)?"
)
_MARKS = {"′": "'", "’": "'", "”": '"', "''": '"', "deg": "°"}  # other ways to type them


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
    >>> from core.io.site import with_site
    >>> float(with_site(core.example("figure2"), (35.333, -97.278, 370))["longitude"])
    -97.278
    """
    position = dict(zip(SITE_ATTRS, checked_site(site), strict=False))
    position.setdefault("altitude", altitude_of(tree) or 0.0)
    coords = {name: ((), value, SITE_ATTRS[name]) for name, value in position.items()}

    placed = tree.copy(deep=False)
    placed.dataset = placed.to_dataset(inherit=False).assign_coords(coords)
    for sweep_name in sweep_names(placed):
        node = placed.children[sweep_name]
        sweep = node.to_dataset(inherit=False)
        own_coords = {name: coord for name, coord in coords.items() if name in sweep.variables}
        if own_coords:
            node.dataset = sweep.assign_coords(own_coords)

    warnings = str(placed.attrs.pop(READING_WARNINGS, "")).splitlines()
    warnings = [line for line in warnings if line != UNKNOWN]
    if warnings:
        placed.attrs[READING_WARNINGS] = "\n".join(warnings)
    return placed


def checked_site(site: Sequence[float]) -> tuple[float, ...]:
    """Return latitude, longitude and any altitude as floats, or refuse a position that no radar can have."""
    not_numbers = f"The site {site!r:.60} is not two or three numbers. {_HOW} (35.333, -97.278, 370)."
    try:
        numbers = [float(value) for value in site]
    except (TypeError, ValueError) as error:
        raise RadarDataError(not_numbers) from error
    if isinstance(site, str | bytes) or len(numbers) not in (2, 3):
        raise RadarDataError(not_numbers)
    latitude, longitude, *altitude = numbers
    if not abs(latitude) <= 90:
        raise RadarDataError(f"The latitude {latitude:g} is not within ±90°. It comes before the longitude.")
    if not -180 <= longitude <= 360:
        raise RadarDataError(f"The longitude {longitude:g} is not within ±180°. West is negative.")
    if altitude and not _LOWEST_ALTITUDE <= altitude[0] <= _HIGHEST_ALTITUDE:
        raise RadarDataError(f"The altitude {altitude[0]:g} is not possible. Give metres above sea level.")
    if latitude == longitude == 0:
        raise RadarDataError("A site of 0°N 0°E means that it is unknown. Give the radar's true position.")
    if longitude > 180:
        longitude -= 360
    return latitude, longitude, *altitude


def parse_site(text: str) -> tuple[float, ...]:
    """Read a position such as "35.333,-97.278,370" or "35°20'N 97°17'W 1214 ft". The altitude is optional."""
    tidy = plain(text).strip().strip("()[] ").rstrip(",; ")
    for typed, mark in _MARKS.items():
        tidy = tidy.replace(typed, mark)
    if "." in tidy or not re.search(r"[\s;/]", tidy):  # then no comma is a decimal comma
        tidy = tidy.replace(",", ";")
    # "46,5 8" is two numbers if its comma is a decimal comma, and three if it is not.
    is_ambiguous = len(re.findall(_NUMBER, tidy)) < 3 and len(re.findall(r"[\d.]+", tidy)) == 3
    found = _POSITION.fullmatch(tidy)
    if is_ambiguous or found is None:
        raise RadarDataError(
            f"The site “{text.strip()[:60]}” is not a clear position. {_HOW} 35.333,-97.278,370."
        )

    latitude, longitude = found["first"], found["second"]
    if re.search("[ew]", latitude) and re.search("[ns]", longitude):
        latitude, longitude = longitude, latitude
    position = [_degrees(latitude, "latitude", "NS"), _degrees(longitude, "longitude", "EW")]
    if found["altitude"]:
        altitude = typed_number(found["altitude"], "altitude", may_be_thousands=True)
        position.append(altitude * _FOOT if found["unit"] == "ft" else altitude)
    return checked_site(position)


def _degrees(angle: str, what: str, hemispheres: str) -> float:
    """Read one angle. The checks are for what lat-lon-parser would accept, and could misread."""
    letter = re.sub("[^nsew]", "", angle).upper()
    if letter and (letter not in hemispheres or re.search("[+-]", angle)):
        raise RadarDataError(f"Give the {what} either a sign, or {hemispheres[0]} or {hemispheres[1]}.")
    if any(int(digits) >= 60 for digits in re.findall(r"[°']\s*(\d+)", angle)):
        raise RadarDataError(f"The {what} has 60 or more minutes or seconds. Check it.")
    degrees_east = re.fullmatch(rf"({_NUMBER})\s*°?\s*e?", angle)
    if degrees_east:  # these may run to 360°, and lat-lon-parser stops at 180°
        return float(degrees_east[1].replace(",", "."))
    try:
        return float(lat_lon_parser.parse(angle))
    except ValueError as error:
        raise RadarDataError(
            f"The {what} “{angle.upper()}” is over 180°, or has decimals before its last number. "
            "Type it as 97.25W or 97°15'W."
        ) from error


def disagreement(tree: xr.DataTree, site: Sequence[float]) -> list[str]:
    """Return a warning if the volume states a position far from `site`."""
    stated = site_of(tree)
    if stated is None or degrees_apart(stated, site) < _NEAR:
        return []
    return [
        f"The file places the radar at {stated[0]:.3f}, {stated[1]:.3f}. It was moved to the site given, "
        f"{site[0]:.3f}, {site[1]:.3f}."
    ]
