"""Which ray goes into which row of a scan, and which field into which group.

The rows divide the circle evenly, clockwise from north, and programs such as vol2bird take a ray's
azimuth from its row alone. So a sector is padded with empty rows, and rays past 360 degrees have no row.

Fields get their ODIM quantity, since programs that read ODIM_H5 know no other names.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core import names
from core.io.formats.common.prepared import PreparedSweep, PreparedVolume
from core.io.formats.odim.metadata import GROUP, OWNER, QUANTITY, field_name

_REACH = 0.75  # rows: how far a ray may lie from the middle of its row
_MOST_ROWS = 7200  # of a padded scan
_LEFT_OUT = 20_000  # the cost of a ray without a row, where that of one that is a whole row off is 1000

_VELOCITIES = ("VRADH", "VRADV", "VRAD", "VRADDV", "UVRADH", "UVRADV", names.DEALIASED, names.ORIGINAL)
_QUANTITIES = {
    "DBZH": ("dbz", "dbzhc", "reflectivity", "ref", "dz"),
    "DBZV": ("reflectivity_v", "reflectivity_vv"),
    "TH": ("dbth", "total_power"),
    "TV": ("dbtv", "total_power_v"),
    "WRADH": ("spectrum_width", "spectral_width", "width", "sw"),
    "ZDR": ("differential_reflectivity",),
    "RHOHV": ("cross_correlation_ratio", "cross_correlation_ratio_hv", "copol_correlation_coeff"),
    "PHIDP": ("differential_phase",),
    "KDP": ("specific_differential_phase",),
    "SQIH": ("normalized_coherent_power", "ncp"),
    "SNRH": ("signal_to_noise_ratio",),
    "LDR": ("linear_depolarization_ratio", "linear_depolarization_ratio_h"),
}
_BY_NAME = {name: quantity for quantity, known in _QUANTITIES.items() for name in known}


@dataclass(frozen=True)
class Rows:
    """The rows of a scan."""

    rays: np.ndarray  # the ray in each row, or -1 for none
    left_out: np.ndarray  # the rays that have no row
    start: float = 0.0  # degrees from north to where the first row begins

    @classmethod
    def of(cls, rays: np.ndarray, start: float = 0.0) -> "Rows":
        """Make rows that each hold one of the rays."""
        return cls(rays, np.empty(0, int), start)

    @property
    def stored(self) -> np.ndarray:
        """The ray in each row, and then those that have none."""
        return np.concatenate([self.rays, self.left_out])

    @property
    def places(self) -> np.ndarray:
        """Where each ray is in `stored`."""
        return np.argsort(self.stored)[np.count_nonzero(self.rays < 0) :]

    @property
    def is_one_to_one(self) -> bool:
        return not self.left_out.size and bool((self.rays >= 0).all())


def circle_rows(
    azimuth: np.ndarray, times: np.ndarray, *, had_rows: bool = False, start: float = 0.0
) -> Rows:
    """Assign rays to rows. If they `had_rows` in ODIM_H5, from `start`, they keep them if possible."""
    azimuth = azimuth.astype(float) % 360
    if had_rows and (rows := _consecutive_rows(azimuth, start, reach=1.0)):
        return rows
    count = _row_count(azimuth)
    if count == azimuth.size and (rows := _consecutive_rows(azimuth, start, _REACH)):
        return rows
    ideal = azimuth * count / 360 - 0.5
    phase = _phase(ideal, start * count / 360)
    nearest = np.rint(ideal - phase).astype(int)
    if np.unique(nearest % count).size < azimuth.size or abs(nearest - ideal).max() > _REACH:
        row_of = _matched_rows(ideal, phase, times, count)
    else:
        row_of = nearest % count
    rays = np.full(count, -1)
    rays[row_of[row_of >= 0]] = np.flatnonzero(row_of >= 0)
    return Rows(rays, np.flatnonzero(row_of < 0), _start(phase, count))


def _row_count(azimuth: np.ndarray) -> int:
    """Return the number of rays in a full circle, from the steps that are neither gaps nor overlaps."""
    angles = np.sort(azimuth)
    steps = np.diff(angles, append=angles[0] + 360)
    inner = np.sort(steps)[:-1]  # without the side that a sector leaves open
    if not (inner := inner[inner > 1e-3]).size:
        return 360
    typical = inner[inner.size // 2]
    usual = steps[abs(steps - typical) < 0.5 * typical]
    is_circle = steps.max() < 2 * typical and steps.min() > 0.1 * typical
    count = azimuth.size if is_circle else round(360 / usual.mean())
    whole = 360 * max(round(count / 360), 1)
    if count != azimuth.size and abs(count - whole) * min(usual.size / count, 1) < 1:
        count = whole  # it fits the rays as well, and is what the radar aimed at
    return int(np.clip(count, 1, max(_MOST_ROWS, azimuth.size)))


def _phase(ideal: np.ndarray, expected: float) -> float:
    """Return the rays' offset from the row centres, in rows. A ray on an edge starts its row."""
    phase = float(np.angle(np.exp(2j * np.pi * ideal).sum())) / (2 * np.pi)
    return phase - round(phase - np.clip(expected - 0.05, -0.1, 0.1))


def _start(phase: float, count: int) -> float:
    return round(float(np.clip(phase, -0.5, 0.5)) * 360 / count, 4) + 0.0


def _consecutive_rows(azimuth: np.ndarray, start: float, reach: float) -> Rows | None:
    """Give consecutive rays consecutive rows, unless a ray would be over `reach` rows from its own."""
    order, count = np.argsort(azimuth, kind="stable"), azimuth.size
    ahead = azimuth[order] * count / 360 - 0.5 - np.arange(count)
    middle = float(np.median(ahead))
    turn = round(middle - np.clip(start * count / 360 - 0.05, -0.1, 0.1))
    if count < 3 or abs(ahead - turn).max() > reach:
        return None
    return Rows.of(np.roll(order, turn), _start(middle - turn, count))


def _matched_rows(ideal: np.ndarray, phase: float, times: np.ndarray, count: int) -> np.ndarray:
    """Return each ray's row, or -1. As many rays as possible get one, and earlier rays are preferred."""
    from scipy.sparse import csgraph, csr_matrix  # slow to import, and few scans need it

    rays = np.arange(ideal.size)
    near = np.floor(ideal).astype(int)[:, None] + [0, 1]
    ray, side = np.nonzero(abs(near - ideal[:, None]) <= _REACH)
    costs = 1 + np.rint(1000 * (near[ray, side] - ideal[ray] + phase) ** 2)
    earliness = 1 - np.argsort(np.argsort(times, kind="stable")) / rays.size
    entries = np.append(ray, rays), np.append(near[ray, side] % count, count + rays)
    table = csr_matrix((np.append(costs, np.rint(_LEFT_OUT * (1 + earliness / 10))), entries))
    row_of = csgraph.min_weight_full_bipartite_matching(table)[1]
    return np.where(row_of < count, row_of, -1)


class Slot(NamedTuple):
    """A group of a scan that holds an array."""

    path: str  # such as "data2" or "data2/quality1"
    field: str | None  # None if only other sweeps have the quantity
    quantity: str | None
    read_as: str  # the name that a reader gives it


def field_slots(volume: PreparedVolume) -> list[list[Slot]]:
    """Return each sweep's groups. All list the same quantities in the same order, as Py-ART assumes."""
    taken = set(volume.moment_names)
    named = [_quantities(sweep, taken) for sweep in volume.sweeps]
    order = list(dict.fromkeys(key for one in named for key in one))
    return [_slots(sweep, order, one) for sweep, one in zip(volume.sweeps, named, strict=True)]


def _quantities(sweep: PreparedSweep, taken: set[str]) -> dict[tuple[str, int], str]:
    """Return the fields by quantity and its count so far. One that ODIM does not know keeps its name."""
    named: dict[tuple[str, int], str] = {}
    velocity = next(iter(sweep.velocities), None)
    for name, field in sweep.moments.items():
        if GROUP not in field.attrs or name == velocity:
            is_measured = name == velocity and name not in _VELOCITIES
            wanted = "VRADH" if is_measured else _BY_NAME.get(name.lower(), name)
            wanted = name if wanted in taken or (wanted, 0) in named else wanted
            wanted = str(field.attrs.get(QUANTITY, wanted))
            named[wanted, sum(quantity == wanted for quantity, _ in named)] = name
    return named


def _slots(
    sweep: PreparedSweep, order: list[tuple[str, int]], named: dict[tuple[str, int], str]
) -> list[Slot]:
    found: list[Slot] = []

    def add(path: str, field: str | None, quantity: str | None, owner: str | None) -> None:
        name = field_name(quantity, path.rpartition("/")[2], owner, [slot.read_as for slot in found])
        found.append(Slot(path, field, quantity, name))

    for number, key in enumerate(order, 1):
        add(f"data{number}", named.get(key), key[0], None)
    owners: dict[str | None, list[str]] = {key: [] for key in (None, *(slot.field for slot in found))}
    for name, field in sweep.moments.items():
        if name not in named.values():
            owner = field.attrs.get(OWNER)
            owner = names.ORIGINAL if owner == names.DEALIASED and names.ORIGINAL in owners else owner
            owners[owner if owner in owners else None].append(name)
    by_field = {slot.field: slot for slot in found if slot.field}
    for owner, fields in owners.items():
        above, read_as = (f"{by_field[owner].path}/", by_field[owner].read_as) if owner else ("", None)
        for number, name in enumerate(fields, 1):
            add(f"{above}quality{number}", name, sweep.moments[name].attrs.get(QUANTITY), read_as)
    return found
