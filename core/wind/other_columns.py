"""What the other columns of a table show of the units and the reference level that its titles do not state.

A table of height and wind alone was typed for Ringfold, and has Ringfold's units. One with other measurements
comes from another tool, which has its own: Siphon gives knots or m/s by its source, IGRA tenths of m/s, and
ERA5 a geopotential in place of the height.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from core.errors import RadarDataError
from core.sweep.typed_numbers import NUMBER
from core.wind.cells import Rows
from core.wind.columns import GEOPOTENTIAL, Column, quantities_named

_SEA_LEVEL_PRESSURE = 1013.25  # hPa
_LOWEST_COMPARED = 500.0  # m: nearer to the sea, the weather changes a pressure's height too much
# A height over that of its pressure in the standard atmosphere. Feet give 3.3, and a geopotential 9.8.
_MOST_FOR_METRES, _LEAST_FOR_GEOPOTENTIAL = 2.2, 5.5


def settled(columns: dict[str, Column], titles: list[str], rows: Rows, line_number: int) -> dict[str, Column]:
    """Return the columns with what the others show of them, or refuse a unit that is left open."""
    numbers = pd.DataFrame([[_number(cell) for cell in row] for row in rows.values()], columns=titles)
    height = columns["height"]
    pressure = _pressure(numbers, height)
    if pressure is not None and not height.states_reference_level:
        height = replace(height, above_sea_level=True)
    if pressure is not None and height.above_sea_level and not height.states_unit:
        height = _with_unit_by_pressure(height, numbers.iloc[:, height.position], pressure, line_number)

    is_from_era5 = height.unit == GEOPOTENTIAL and "u" in columns
    bare = [column for column in columns.values() if column.unit.kind == "speed" and not column.states_unit]
    foreign = _foreign_titles(numbers, columns, has_pressure=pressure is not None)
    if bare and foreign and not is_from_era5:
        name = bare[0].title[:40]
        raise RadarDataError(
            f"Line {line_number} of the wind profile gives no unit for “{name}”, and tables with a column "
            f"“{foreign[0].strip()[:40]}” come in several. Add the unit to each title of the wind, as in "
            f"“{name} (m/s)” or “{name} (kt)”. For IGRA's raw values it is “{name} (0.1 m/s)”."
        )
    return columns | {"height": height}


def _number(cell: str) -> float:
    return float(cell.replace(",", ".")) if re.fullmatch(NUMBER, cell) else np.nan


def _pressure(numbers: pd.DataFrame, height: Column) -> pd.Series | None:
    """Return each level's pressure in hPa, if a column holds it. A "level" does if it falls with height."""
    for title, values in numbers.items():
        values = values.where(values > 0)
        if title in ("level", "lev"):
            falls = values.diff() * numbers.iloc[:, height.position].diff() < 0
            is_pressure = falls.any() and values.max() >= 100
        else:
            is_pressure = quantities_named(str(title)) == {"pressure"}
        if is_pressure and values.max() > 2 * _SEA_LEVEL_PRESSURE:
            return values / 100  # it is in Pa
        if is_pressure:
            return values * 10 if "kpa" in str(title) else values
    return None


def _with_unit_by_pressure(
    height: Column, values: pd.Series, pressure: pd.Series, line_number: int
) -> Column:
    """Compare the heights with those of the ICAO standard atmosphere."""
    standard = 44330.8 * (1 - (pressure / _SEA_LEVEL_PRESSURE) ** 0.190263)  # m
    ratios = (values / standard)[(standard > _LOWEST_COMPARED) & (values > 0)]
    may_be_geopotential = height.title == "z"
    if ratios.median() < _MOST_FOR_METRES or (ratios.empty and not may_be_geopotential):
        return height
    if may_be_geopotential and ratios.median() > _LEAST_FOR_GEOPOTENTIAL:
        return replace(height, unit=GEOPOTENTIAL)
    raise RadarDataError(
        "The pressures of the wind profile do not show that its heights are in m. Add their unit in line "
        f"{line_number}, as in “{height.title[:40]} (m)”, “{height.title[:40]} (ft)”, or “z (m2 s-2)” for a "
        "geopotential."
    )


def _foreign_titles(numbers: pd.DataFrame, columns: dict[str, Column], has_pressure: bool) -> list[str]:
    """Return the titles that show another tool: those of other measurements, and IGRA's name for height."""
    foreign = []
    for title, values in numbers.items():
        named = quantities_named(str(title)) - {"pressure"}
        counts_rows = not title or (title in ("level", "lev") and not has_pressure)
        if values.notna().any() and not named and not counts_rows:
            foreign.append(str(title))
    if columns["height"].title == "gph":
        foreign.append("gph")
    return foreign
