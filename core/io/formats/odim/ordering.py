"""Which ray goes into which row of a scan, and which field into which group.

The rows divide the circle evenly, clockwise from north, and programs such as vol2bird take a ray's
azimuth from its row alone. So a sector is padded with empty rows, and rays past 360 degrees have no row.

Fields get their ODIM quantity, since programs that read ODIM_H5 know no other names.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from core import names
from core.io.formats.common.prepared import PreparedSweep, PreparedVolume
from core.io.formats.odim.metadata import GROUP, OWNER, QUANTITY, field_name

_MAX_OFFSET = 0.75  # rows: how far a ray may lie from the middle of its row
_MOST_ROWS = 7200  # of a padded scan: one for every 0.05°
# The costs of matching rays to rows. It is much better that a ray is off its row than that it has none.
_COST_OF_OFFSET = 1000  # for an offset of one row. It grows with the square.
_COST_OF_NO_ROW = 20_000

_VELOCITIES = ("VRADH", "VRADV", "VRAD", "VRADDV", "UVRADH", "UVRADV", names.DEALIASED, names.ORIGINAL)
# For each quantity, the names that other formats give it, in lower case.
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
    if had_rows:
        rows = _consecutive_rows(azimuth, start, max_offset=1.0)
        if rows is not None:
            return rows
    count = _row_count(azimuth)
    if count == azimuth.size:
        rows = _consecutive_rows(azimuth, start, _MAX_OFFSET)
        if rows is not None:
            return rows
    positions = azimuth * count / 360 - 0.5  # in rows: the middle of row i is at i
    offset = _common_offset(positions, expected=start * count / 360)
    nearest = np.rint(positions - offset).astype(int)
    row_of_ray = nearest % count
    rays_share_a_row = np.unique(row_of_ray).size < azimuth.size
    if rays_share_a_row or abs(nearest - positions).max() > _MAX_OFFSET:
        row_of_ray = _matched_rows(positions, offset, times, count)
    has_row = row_of_ray >= 0
    rays = np.full(count, -1)
    rays[row_of_ray[has_row]] = np.flatnonzero(has_row)
    return Rows(rays, np.flatnonzero(~has_row), _start_angle(offset, count))


def _row_count(azimuth: np.ndarray) -> int:
    """Return the number of rays in a full circle, from the steps that are neither gaps nor overlaps."""
    angles = np.sort(azimuth)
    steps = np.diff(angles, append=angles[0] + 360)
    inner_steps = np.sort(steps)[:-1]  # without the side that a sector leaves open
    inner_steps = inner_steps[inner_steps > 1e-3]  # and without rays that repeat a direction
    if not inner_steps.size:
        return 360
    median_step = inner_steps[inner_steps.size // 2]
    usual_steps = steps[abs(steps - median_step) < 0.5 * median_step]
    is_circle = steps.max() < 2 * median_step and steps.min() > 0.1 * median_step
    count = azimuth.size if is_circle else round(360 / usual_steps.mean())
    if count != azimuth.size:
        # Most radars aim at a multiple of 360. Take that if the rays drift from it by less than one row.
        nominal_count = 360 * max(round(count / 360), 1)
        share_of_circle = min(usual_steps.size / count, 1)
        if abs(count - nominal_count) * share_of_circle < 1:
            count = nominal_count
    return int(np.clip(count, 1, max(_MOST_ROWS, azimuth.size)))


def _common_offset(positions: np.ndarray, expected: float) -> float:
    """Return how far the rays lie from the middles of the rows on average, in rows."""
    circular_mean = float(np.angle(np.exp(2j * np.pi * positions).sum())) / (2 * np.pi)
    return circular_mean - _whole_rows(circular_mean, expected)


def _whole_rows(offset: float, expected: float) -> int:
    """Round an offset to whole rows.

    Rays that lie on the edges between rows could go either way. They go the way that leaves the `expected`
    offset, and by default each starts its row.
    """
    bias = np.clip(expected - 0.05, -0.1, 0.1)
    return round(offset - bias)


def _start_angle(offset: float, count: int) -> float:
    """Return ``astart`` in degrees, for an offset in rows. ODIM_H5 allows half a row."""
    degrees = float(np.clip(offset, -0.5, 0.5)) * 360 / count
    return round(degrees, 4) + 0.0  # adding 0 turns -0.0 into 0.0


def _consecutive_rows(azimuth: np.ndarray, start: float, max_offset: float) -> Rows | None:
    """Give consecutive rays consecutive rows, unless a ray would be over `max_offset` rows from its own."""
    count = azimuth.size
    order = np.argsort(azimuth, kind="stable")
    offsets = azimuth[order] * count / 360 - 0.5 - np.arange(count)
    median_offset = float(np.median(offsets))
    shift = _whole_rows(median_offset, expected=start * count / 360)
    if count < 3 or abs(offsets - shift).max() > max_offset:
        return None
    return Rows.of(np.roll(order, shift), _start_angle(median_offset - shift, count))


def _matched_rows(positions: np.ndarray, offset: float, times: np.ndarray, count: int) -> np.ndarray:
    """Return each ray's row, or -1. As many rays as possible get one, and earlier rays are preferred.

    This is an assignment problem. A ray may take the row on either side of it, or a dummy row of its own.
    """
    from scipy.sparse import csgraph, csr_matrix  # slow to import, and few scans need it

    neighbours = np.floor(positions).astype(int)[:, None] + [0, 1]
    rays, sides = np.nonzero(abs(neighbours - positions[:, None]) <= _MAX_OFFSET)
    rows = neighbours[rays, sides]
    costs = 1 + np.rint(_COST_OF_OFFSET * (rows - positions[rays] + offset) ** 2)  # 0 would mean "no entry"

    all_rays = np.arange(positions.size)
    dummy_rows = count + all_rays
    rank_in_time = np.argsort(np.argsort(times, kind="stable"))
    earliness = 1 - rank_in_time / positions.size
    dummy_costs = np.rint(_COST_OF_NO_ROW * (1 + earliness / 10))

    entries = (np.append(rays, all_rays), np.append(rows % count, dummy_rows))
    table = csr_matrix((np.append(costs, dummy_costs), entries))
    _, row_of_ray = csgraph.min_weight_full_bipartite_matching(table)
    return np.where(row_of_ray < count, row_of_ray, -1)


@dataclass(frozen=True)
class DataGroup:
    """A group of a scan that holds an array."""

    path: str  # such as "data2" or "data2/quality1"
    field: str | None  # None if only other sweeps have the quantity
    quantity: str | None
    read_as: str  # the name that a reader gives it


@dataclass(frozen=True)
class _Quantity:
    name: str
    repeat: int  # how many earlier fields of its sweep have the same quantity


def data_groups(volume: PreparedVolume) -> list[list[DataGroup]]:
    """Return each sweep's groups. All list the same quantities in the same order, as Py-ART assumes."""
    field_names = set(volume.moment_names)
    by_sweep = [_fields_by_quantity(sweep, field_names) for sweep in volume.sweeps]
    quantities = list(dict.fromkeys(chain.from_iterable(by_sweep)))
    return [
        _sweep_groups(sweep, quantities, fields)
        for sweep, fields in zip(volume.sweeps, by_sweep, strict=True)
    ]


def _fields_by_quantity(sweep: PreparedSweep, field_names: set[str]) -> dict[_Quantity, str]:
    """Return a sweep's fields, except quality fields. A field whose quantity is taken keeps its name."""
    fields: dict[_Quantity, str] = {}
    velocity = sweep.velocities[0] if sweep.velocities else None
    for name, field in sweep.moments.items():
        if GROUP in field.attrs and name != velocity:
            continue
        used = [quantity.name for quantity in fields]
        wanted = _usual_quantity(name, is_velocity=name == velocity)
        if wanted in field_names or wanted in used:
            wanted = name
        wanted = str(field.attrs.get(QUANTITY, wanted))
        fields[_Quantity(wanted, repeat=used.count(wanted))] = name
    return fields


def _usual_quantity(name: str, *, is_velocity: bool) -> str:
    """Return the ODIM quantity of a field, or its own name if ODIM has none."""
    if is_velocity and name not in _VELOCITIES:
        return "VRADH"
    for quantity, other_names in _QUANTITIES.items():
        if name.lower() in other_names:
            return quantity
    return name


def _sweep_groups(
    sweep: PreparedSweep, quantities: list[_Quantity], fields: dict[_Quantity, str]
) -> list[DataGroup]:
    """Return a sweep's groups in the order of reading: the quantities, its quality fields, and theirs."""
    groups: list[DataGroup] = []

    def add(name: str, field: str | None, quantity: str | None, owner: DataGroup | None = None) -> None:
        taken = [group.read_as for group in groups]
        path = f"{owner.path}/{name}" if owner else name
        read_as = field_name(quantity, name, owner.read_as if owner else None, taken)
        groups.append(DataGroup(path, field, quantity, read_as))

    for number, quantity in enumerate(quantities, 1):
        add(f"data{number}", fields.get(quantity), quantity.name)
    owners = {group.field: group for group in groups if group.field}
    quality_fields: dict[DataGroup | None, list[str]] = {owner: [] for owner in (None, *owners.values())}
    for name, field in sweep.moments.items():
        if name not in owners:
            owner_name = field.attrs.get(OWNER, "")
            if owner_name == names.DEALIASED and names.ORIGINAL in owners:  # the input's own VRADDH
                owner_name = names.ORIGINAL
            quality_fields[owners.get(owner_name)].append(name)
    for owner, owned in quality_fields.items():
        for number, name in enumerate(owned, 1):
            add(f"quality{number}", name, sweep.moments[name].attrs.get(QUANTITY), owner)
    return groups
