"""Assembling sweeps for the formats that store one radial after another: NEXRAD, CINRAD and UF.

Each radial has a block of gates for each moment, with its own gate length and packing. Reflectivity often
has longer gates than velocity. A sweep takes the range axis of its velocity, so that no velocity gate is
moved or repeated. The other moments are put on that axis by nearest gate.

A "cut" is what these formats call a sweep.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import Any

import numpy as np
import xarray as xr

from core.io import building, limits
from core.io.formats.common import binary
from core.io.instrument import Pulses
from core.io.no_echo import UNDETECT
from core.io.refusals import damaged, truncated
from core.sweep.angles import arc
from core.sweep.tree import regridded
from core.threads import in_parallel

# A radial's status.
_STARTS_OF_CUT = (0, 3, 5)  # of any cut, of the volume's first, of its last
WITHIN_CUT = 1
END_OF_CUT = 2
END_OF_VOLUME = 4

_SAME_ELEVATION = 0.25  # degrees, between the two halves of a split cut
_BELOW_THRESHOLD = 0  # the code for no echo in NEXRAD and CINRAD

BLOCK = np.dtype(
    [
        ("ray", "i8"),  # index among the file's radials
        ("start", "i8"),  # position of the first gate in the data
        ("gates", "i8"),
        ("first", "f8"),  # metres to the centre of the first gate
        ("spacing", "f8"),  # metres
        ("width", "i8"),  # bytes a gate
        ("scale", "f8"),  # value = (code - offset) / scale
        ("offset", "f8"),
    ]
)
_ENCODING = ["first", "spacing", "width", "scale", "offset"]  # blocks that share these are decoded together


@dataclass(frozen=True)
class GateData:
    """A file's bytes, and how all of its gates are encoded."""

    data: bytes
    byte_order: binary.ByteOrder
    no_data: tuple[int, ...]  # the codes that mean that nothing was measured
    own_no_data: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # of moments with other codes
    signed: bool = False


@dataclass
class Radials:
    """A file's rays in the order of the file, and where each moment's gates lie."""

    gate_data: GateData
    blocks: Mapping[str, np.ndarray]  # by FM301 name, of dtype `BLOCK`, ordered by ray
    cut: np.ndarray
    status: np.ndarray
    azimuth: np.ndarray
    elevation: np.ndarray
    time: np.ndarray
    nyquist: np.ndarray  # m/s, as stated
    prf: np.ndarray  # Hz; the higher one of two
    prf_ratio: np.ndarray | None = None  # as in `Pulses`, and 1 if not given
    staggered: np.ndarray | None = None  # where the two PRFs alternate from pulse to pulse
    track: Mapping[str, xr.Variable] = field(default_factory=dict)  # a moving platform's position at each ray
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class _Cut:
    """The rays, blocks and range axis of one sweep, before any gate is decoded."""

    rays: slice
    blocks: Mapping[str, np.ndarray]  # of the moments that it has
    first_range: float  # m
    spacing: float  # m
    gates: int

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of rays, gates and moments."""
        return self.rays.stop - self.rays.start, self.gates, len(self.blocks)


def gate_blocks(**columns: Any) -> np.ndarray:
    """Make an array of dtype `BLOCK` from its columns, leaving out blocks without gates."""
    blocks = np.empty(np.size(columns["ray"]), BLOCK)
    for name, values in columns.items():
        blocks[name] = values
    return blocks[blocks["gates"] > 0]


def to_sweeps(
    radials: Radials, limit: int, fixed_angles: Mapping[int, float]
) -> tuple[list[xr.Dataset], list[str]]:
    """Return the whole sweeps, and warnings. `fixed_angles` holds the planned angles by cut number."""
    cuts = list(islice(_whole_cuts(radials), limits.MAX_SWEEPS + 1))  # one too many is enough to refuse
    limits.check_sweeps([cut.shape for cut in cuts], limit)
    sweeps = in_parallel(lambda cut: _sweep(radials, cut, fixed_angles), cuts)
    warnings = list(radials.warnings)
    if not radials.status.size or radials.status[-1] != END_OF_VOLUME:
        warnings.append(truncated(len(sweeps)))
    return _with_split_cut_reflectivity(sweeps), warnings


def is_whole_circle(azimuth: np.ndarray) -> bool:
    """Tell whether the rays cover a full circle, with none missing at the end."""
    covered = arc(azimuth)
    return bool(covered + 1.5 * covered / azimuth.size >= 360)


def _whole_cuts(radials: Radials) -> Iterator[_Cut]:
    """Yield the cuts that hold any gates. A last one that ends early is left out."""
    if not radials.cut.size:
        return
    # The cut number counts as well as the status, since the ray that starts a cut may be missing.
    is_start = np.isin(radials.status, _STARTS_OF_CUT)
    begins_cut = (np.diff(radials.cut) != 0) | (is_start[1:] & ~is_start[:-1])
    edges = [0, *(np.flatnonzero(begins_cut) + 1).tolist(), radials.cut.size]
    has_end_mark = radials.status[-1] in (END_OF_CUT, END_OF_VOLUME)
    if not has_end_mark and not is_whole_circle(radials.azimuth[edges[-2] :]):
        edges.pop()
    for first_ray, end_ray in pairwise(edges):
        moments = {}
        for name, blocks in radials.blocks.items():
            first_block, end_block = np.searchsorted(blocks["ray"], [first_ray, end_ray])
            if end_block > first_block:
                moments[name] = blocks[first_block:end_block]
        if moments:
            yield _Cut(slice(first_ray, end_ray), moments, *_range_axis(moments))


def _range_axis(moments: Mapping[str, np.ndarray]) -> tuple[float, float, int]:
    """Return first range, spacing and count: the velocity's gates, extended as far as any moment reaches."""
    if any((blocks["spacing"] <= 0).any() for blocks in moments.values()):
        raise damaged("it states gates of no length")
    leading = moments.get("VRADH", next(iter(moments.values())))
    middle = leading.size // 2  # the median, but always a value that some ray states
    first = float(np.sort(leading["first"])[middle])
    spacing = float(np.sort(leading["spacing"])[middle])
    far_edges = [blocks["first"] + (blocks["gates"] - 0.5) * blocks["spacing"] for blocks in moments.values()]
    farthest = max(edges.max() for edges in far_edges)
    gates = int(np.ceil((farthest - first) / spacing))
    return first, spacing, max(gates, 1)


def _sweep(radials: Radials, cut: _Cut, fixed_angles: Mapping[int, float]) -> xr.Dataset:
    first_ray = cut.rays.start
    # Sorting the rays here saves a copy of every moment later.
    order = np.argsort(radials.azimuth[cut.rays] % 360, kind="stable")
    rays = first_ray + order
    row_of_ray = np.argsort(order)
    ranges = cut.first_range + cut.spacing * np.arange(cut.gates)

    arrays = np.empty((len(cut.blocks), rays.size, cut.gates), np.float32)  # one large allocation is faster
    moments = {}
    for (name, blocks), out in zip(cut.blocks.items(), arrays, strict=True):
        rows = row_of_ray[blocks["ray"] - first_ray]
        moments[name] = _decode_moment(radials.gate_data, name, blocks, rows, ranges, out)

    prf_ratio = 1.0 if radials.prf_ratio is None else radials.prf_ratio[first_ray]
    is_staggered = radials.staggered is not None and radials.staggered[first_ray]
    return building.sweep(
        moments,
        azimuth=radials.azimuth[rays],
        elevation=radials.elevation[rays],
        time=radials.time[rays],
        ranges=ranges,
        fixed_angle=fixed_angles.get(int(radials.cut[first_ray])),
        nyquist_velocity=radials.nyquist[rays],
        pulses=Pulses(radials.prf[rays], prf_ratio, "staggered" if is_staggered else "dual"),
        others={name: position[rays] for name, position in radials.track.items()},
    )


def _decode_moment(
    gate_data: GateData, name: str, blocks: np.ndarray, rows: np.ndarray, ranges: np.ndarray, out: np.ndarray
) -> xr.Variable:
    """Decode the blocks into these `rows` of `out`, whose gates lie at `ranges`. Other rows become NaN."""
    if (blocks["start"] + blocks["gates"] * blocks["width"] > len(gate_data.data)).any():
        raise damaged("a ray's gates lie outside the file")
    encodings = blocks[_ENCODING]
    changes = np.flatnonzero(encodings[1:] != encodings[:-1]) + 1
    fills_every_row = np.array_equal(np.sort(rows), np.arange(len(out)))
    if fills_every_row and not changes.size:  # the usual case, which needs no copy
        _decode_rays(gate_data, name, blocks.take(np.argsort(rows)), ranges, out)
    else:
        out[:] = np.nan
        for alike, their_rows in zip(np.split(blocks, changes), np.split(rows, changes), strict=True):
            out[their_rows] = _decode_rays(gate_data, name, alike, ranges, out[their_rows])
    _, _, width, scale, offset = encodings[0].tolist()
    dtype = np.dtype(f"i{width}" if gate_data.signed else f"u{width}")
    step = 1 / scale
    return building.packed(out, dtype, step, -offset * step)


def _decode_rays(
    gate_data: GateData, name: str, blocks: np.ndarray, ranges: np.ndarray, out: np.ndarray
) -> np.ndarray:
    """Decode blocks that share their geometry and packing, each into one row of `out`."""
    first, spacing, width, scale, offset = blocks[_ENCODING][0].tolist()
    if width not in (1, 2) or not (1e-6 < abs(scale) < 1e9 and abs(offset) < 1e9):
        raise damaged("it states an impossible packing of its values")
    no_data = np.array(gate_data.own_no_data.get(name, gate_data.no_data)).astype(f"u{width}")
    limits.check_sweep(blocks.size, blocks["gates"].max())  # which may be far more than the sweep keeps
    codes = _codes(gate_data, blocks, padding=no_data[-1])

    def values_of(unsigned: np.ndarray) -> np.ndarray:
        numbers = unsigned.view(f"i{width}") if gate_data.signed else unsigned
        values = ((numbers - offset) / scale).astype(np.float32)
        for code in no_data:
            values[unsigned == code] = np.nan
        if not gate_data.signed and name not in gate_data.own_no_data:
            values[unsigned == _BELOW_THRESHOLD] = UNDETECT
        return values

    # The moment reaches from gate `start` to gate `stop` of the sweep.
    nearest_gate = np.floor((ranges - first) / spacing + 0.5).astype(np.intp)
    start, stop = np.searchsorted(nearest_gate, [0, codes.shape[1]])
    if not np.array_equal(nearest_gate[start:stop], np.arange(codes.shape[1])):
        codes = codes.take(nearest_gate[start:stop], axis=1)
    out[:, :start] = np.nan
    out[:, stop:] = np.nan
    possible_codes = 256**width
    if codes.size > possible_codes:  # then it is quicker to decode each code once
        table = values_of(np.arange(possible_codes, dtype=codes.dtype))
        binary.look_up(table, codes, out[:, start:stop])
    else:
        out[:, start:stop] = values_of(codes)
    return out


def _codes(gate_data: GateData, blocks: np.ndarray, padding: np.generic) -> np.ndarray:
    """Return the codes, with a row for each block. A row that is shorter than others ends in `padding`."""
    stored = padding.dtype.newbyteorder(gate_data.byte_order)
    longest = int(blocks["gates"].max())
    if (blocks["gates"] == longest).all():
        return binary.rows(gate_data.data, blocks["start"], longest, stored).astype(padding.dtype, copy=False)
    codes = np.full((blocks.size, longest), padding)
    for row, start, gates in zip(codes, blocks["start"].tolist(), blocks["gates"].tolist(), strict=True):
        row[:gates] = np.frombuffer(gate_data.data, stored, gates, start)
    return codes


def _with_split_cut_reflectivity(sweeps: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Give a Doppler cut that has no reflectivity that of the surveillance cut just before it."""
    completed = list(sweeps)
    for number, (surveillance, doppler) in enumerate(pairwise(sweeps), start=1):
        if _is_split_cut(surveillance, doppler):
            reflectivity = surveillance["DBZH"]
            values = regridded(surveillance, "DBZH", doppler)
            attrs = reflectivity.attrs | {"comment": "From the surveillance cut before, by nearest gate."}
            completed[number] = doppler.assign(DBZH=(building.GATES, values, attrs, reflectivity.encoding))
    return completed


def _is_split_cut(first: xr.Dataset, second: xr.Dataset) -> bool:
    """Tell whether one elevation was scanned first for reflectivity, and then for velocity."""
    is_surveillance = "DBZH" in first and "VRADH" not in first
    is_doppler = "VRADH" in second and "DBZH" not in second
    if not (is_surveillance and is_doppler):
        return False
    apart = abs(float(first["sweep_fixed_angle"]) - float(second["sweep_fixed_angle"]))
    return apart < _SAME_ELEVATION and second["sweep_mode"].item() != building.RHI
