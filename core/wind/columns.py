"""The names and units that the columns of a wind table may have. `_VOCABULARY` lists them all."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from core.errors import RadarDataError
from core.sweep.units import KNOT as ONE_KNOT


class Unit(NamedTuple):
    kind: str
    factor: float  # turns a value into m, m/s or degrees


class Meaning(NamedTuple):
    """What a word says about the column in whose title it stands."""

    quantity: str | None = None
    unit: Unit | None = None
    above_sea_level: bool | None = None
    implies_sea_level: bool = False  # unless the title also says "AGL" or the like
    is_supported: bool = True


METRE = Unit("length", 1.0)
METRE_PER_SECOND = Unit("speed", 1.0)
KNOT = Unit("speed", ONE_KNOT)
DEGREE = Unit("angle", 1.0)
GEOPOTENTIAL = Unit("length", 1 / 9.80665)  # m² s⁻², which is height times the standard gravity

# Each row has its spellings, separated by commas. Case, punctuation and "per" do not count, so
# "m s-1" is also "m*s^-1". The longest spelling that fits is taken.
_VOCABULARY = {
    # Names
    "height, heights, hgt, z, 高度": Meaning("height"),
    "altitude, alt, hght, gph, geopotential height": Meaning("height", implies_sea_level=True),
    "海拔, 海拔高度, 位势高度, 位勢高度": Meaning("height", implies_sea_level=True),
    "speed, windspeed, wspd, spd, sped, ws, ff, 风速, 風速": Meaning("speed"),
    "sknt": Meaning("speed", KNOT),
    "direction, winddirection, winddir, wdir, dir, drct, wd, dd, 风向, 風向": Meaning("direction"),
    "u, uwind, uwnd, eastward, 纬向风": Meaning("u"),
    "v, vwind, vwnd, northward, 经向风": Meaning("v"),
    "pressure, pres, press, prs, p, plev, isobaricinhpa, hpa, mb, mbar, 气压, 氣壓": Meaning("pressure"),
    "time, datetime, timestamp, date, day, hour, utc, valid, validtime, validutc": Meaning("launch"),
    "launch, run, sounding, station, site, id": Meaning("launch"),
    "时间, 时次, 日期, 站号, 区站号, 站名": Meaning("launch"),
    "index, row, no, nr, n, unnamed, 序号": Meaning("row number"),
    # Heights
    "m, meter, meters, metre, metres, 米, 公尺": Meaning(unit=METRE),
    "gpm, 位势米": Meaning(unit=METRE, implies_sea_level=True),
    "m2 s-2, m2/s2, m**2 s**-2, j/kg": Meaning(unit=GEOPOTENTIAL, implies_sea_level=True),
    "10 m, 10 meters, 10 metres, 10s of meters, 10s of metres": Meaning(unit=Unit("length", 10.0)),
    "100 m, 100 meters, 100 metres, 100s of meters, 100s of metres": Meaning(unit=Unit("length", 100.0)),
    "km, kilometer, kilometers, kilometre, kilometres, 1000 m": Meaning(unit=Unit("length", 1000.0)),
    "千米, 公里": Meaning(unit=Unit("length", 1000.0)),
    "ft, feet, foot, 英尺": Meaning(unit=Unit("length", 0.3048)),
    "10 ft, 10 feet, 10s of ft, 10s of feet": Meaning(unit=Unit("length", 10 * 0.3048)),
    "100 ft, 100 feet, 100s of ft, 100s of feet": Meaning(unit=Unit("length", 100 * 0.3048)),
    "kft, 1000 ft, 1000 feet, 1000s of ft, 1000s of feet": Meaning(unit=Unit("length", 304.8)),
    "asl, a.s.l., masl, msl, amsl, sea level": Meaning(above_sea_level=True),
    "agl, a.g.l., magl, arl, ground level, above ground, above the ground": Meaning(above_sea_level=False),
    "above radar, above the radar, above antenna, above the antenna": Meaning(above_sea_level=False),
    "离地, 距地, 离地面, 距地面": Meaning(above_sea_level=False),
    "m radar": Meaning(unit=METRE, above_sea_level=False),
    # Speeds
    "m/s, m s-1, ms-1, ms, mps, m/sec, m/second, 米/秒, 米每秒, 公尺/秒": Meaning(unit=METRE_PER_SECOND),
    "meter/second, meters/second, metre/second, metres/second": Meaning(unit=METRE_PER_SECOND),
    "0.1 m/s, 0.1 m s-1, tenths of m/s, 0.1 米/秒": Meaning(unit=Unit("speed", 0.1)),
    "kt, kts, kn, knt, knts, knot, knots, 节, 節, 海里/小时": Meaning(unit=KNOT),
    "knoten, knopen, knop, noeuds, nœuds, nudos, nodi, nós": Meaning(unit=KNOT),
    "km/h, km h-1, km/hr, km/hour, kmh, kmh-1, kph, kmph": Meaning(unit=Unit("speed", 1 / 3.6)),
    "kilometers/hour, kilometres/hour, 公里/小时, 千米/小时": Meaning(unit=Unit("speed", 1 / 3.6)),
    "mph, mi/h, miles/h, miles/hr, miles/hour": Meaning(unit=Unit("speed", 0.44704)),
    # Directions
    "°, deg, degs, degree, degrees, 0-360, 0-359, 度": Meaning(unit=DEGREE),
    # Words that change nothing
    "wind, horizontal, mean, average, avg, component, in, x, the, above, level, layer": Meaning(),
    "beam, gps, geometric, from, from n, true, north, clockwise, met, meteorological, compass": Meaning(),
    "水平, 平均, 单位, 温度, 气温, 露点, 湿度, 相对, 备注, 摄氏度, 百帕": Meaning(),
    # Units that are not converted. They are listed so that a remark which names one is refused.
    "tens of, tenths, hundreds of, thousands of, in 0.1, in 10 deg, in 10 degrees": Meaning(
        is_supported=False
    ),
    "beaufort, bft, cm/s, dm/s, ft/s, flight level, flight levels, fuß, pieds": Meaning(is_supported=False),
    "decameters, decametres, dekameters, dekametres": Meaning(is_supported=False),
    "blows to, blows toward, blows towards, blowing to, blowing toward, blowing towards": Meaning(
        is_supported=False
    ),
}

# The sets of columns that give a wind, and each column's unit if its title states none.
_LAYOUTS = (
    {"height": METRE, "speed": METRE_PER_SECOND, "direction": DEGREE},
    {"height": METRE, "u": METRE_PER_SECOND, "v": METRE_PER_SECOND},
)
_UNITS_TO_GIVE = {
    "length": "m, km or ft",
    "speed": "m/s, knots, km/h or mph",
    "angle": "the degrees that the wind blows from",
}


def _spaced(text: str) -> str:
    """Put one space between words, numbers and other characters: "speed_(m*s^-1)" gives "speed m s 1"."""
    text = re.sub(r"[-_.,;:/*^·∕#|=\"()\[\]{}]", " ", text)
    words = re.findall(r"[a-zß-ɏ]+|\d+|\S", text)
    return " ".join(word for word in words if word != "per")


_MEANINGS = {
    _spaced(spelling): meaning
    for spellings, meaning in _VOCABULARY.items()
    for spelling in spellings.split(",")
}
_LONGEST_FIRST = "|".join(sorted(_MEANINGS, key=len, reverse=True))
_TERM = re.compile(rf"(?:{_LONGEST_FIRST}|\S+)(?!\S)")


def _terms(text: str) -> list[str]:
    """Split lower-case text into spellings of the vocabulary, and single words that it lacks."""
    return _TERM.findall(_spaced(text))


def _meanings(text: str) -> list[Meaning]:
    return [_MEANINGS[term] for term in _terms(text) if term in _MEANINGS]


def quantities_named(text: str) -> set[str]:
    """Return the quantities, such as "height", that a title or a line names."""
    return {meaning.quantity for meaning in _meanings(text) if meaning.quantity}


def names_a_unit(text: str) -> bool:
    return any(meaning.unit for meaning in _meanings(text))


def is_header(line: str) -> bool:
    """Tell whether a line names height, and either speed and direction or u and v."""
    named = quantities_named(line)
    return any(named.issuperset(layout) for layout in _LAYOUTS)


@dataclass(frozen=True)
class Column:
    """A column whose title is understood. What the title does not state is assumed."""

    position: int
    title: str
    unit: Unit
    states_unit: bool
    above_sea_level: bool
    states_reference_level: bool


def find_columns(titles: list[str], line_number: int) -> dict[str, Column]:
    """Return the columns of the height and the wind, by quantity."""
    named = {quantity for title in titles for quantity in quantities_named(title)}
    errors = []
    for layout in _LAYOUTS:
        if named.issuperset(layout):
            try:
                return {name: _find_column(titles, name, unit, line_number) for name, unit in layout.items()}
            except RadarDataError as error:
                errors.append(error)
    if errors:
        raise errors[0]
    raise RadarDataError(
        f"Line {line_number} of the wind profile is not understood. Write it as “height, speed, direction”."
    )


def _find_column(titles: list[str], quantity: str, default_unit: Unit, line_number: int) -> Column:
    """Return the first column of a quantity whose title has only known words. So "gust speed" is none."""
    candidates = [title for title in titles if quantity in quantities_named(title)]
    for title in candidates:
        meanings = _meanings(title)
        units = {meaning.unit for meaning in meanings if meaning.unit}
        levels = {meaning.above_sea_level for meaning in meanings if meaning.above_sea_level is not None}
        is_known = len(meanings) == len(_terms(title)) and all(meaning.is_supported for meaning in meanings)
        is_ambiguous = len(quantities_named(title)) > 1 or len(units) > 1 or len(levels) > 1
        unit = next(iter(units), default_unit)
        if not is_known or is_ambiguous or unit.kind != default_unit.kind:
            continue
        if titles.count(title) > 1:
            raise RadarDataError(
                f"Line {line_number} of the wind profile has a column twice. Keep one launch."
            )
        implies_sea_level = any(meaning.implies_sea_level for meaning in meanings)
        return Column(
            position=titles.index(title),
            title=title.strip(),
            unit=unit,
            states_unit=bool(units),
            above_sea_level=next(iter(levels), implies_sea_level),
            states_reference_level=bool(levels),
        )
    raise RadarDataError(
        f"Line {line_number} of the wind profile has a column whose name or unit is not known: "
        f"“{candidates[0].strip()[:40]}”. Call it “{quantity}”, and give {_UNITS_TO_GIVE[default_unit.kind]}."
    )


def check_remark(remark: str, line_number: int, columns: dict[str, Column]) -> None:
    """Refuse text that contradicts an assumed unit or reference level, or may do so in another script."""
    assumed = {column.unit.kind: column.unit for column in columns.values() if not column.states_unit}
    height = columns["height"]
    for term in _terms(remark):
        meaning = _MEANINGS.get(term, Meaning())
        unit = meaning.unit
        is_other_unit = unit is not None and unit.kind in assumed and unit != assumed[unit.kind]
        is_other_level = (
            meaning.above_sea_level not in (None, height.above_sea_level)
            and not height.states_reference_level
        )
        # Another script may also come as control characters, if its encoding was not recognised.
        is_other_script = (term.isalpha() or not term.isprintable()) and not any(map(str.isascii, term))
        is_unknown = is_other_script and term not in _MEANINGS
        may_be_unit = is_unknown and ("length" in assumed or "speed" in assumed)
        if is_other_unit or is_other_level or may_be_unit or not meaning.is_supported:
            raise RadarDataError(
                f"Line {line_number} of the wind profile says “{term}”, which may be a unit or a reference "
                "level that the header does not give. Give them in the header, as in "
                "“height (ft ASL), speed (kt), direction”, and remove these words."
            )
