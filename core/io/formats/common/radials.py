"""Assembling sweeps for the formats that store one radial after another: NEXRAD, CINRAD and UF.

Each radial has a block of gates for each moment, with its own gate length and packing. Reflectivity often
has longer gates than velocity. A sweep takes the range axis of its velocity, so that no velocity gate is
moved or repeated. The other moments are put on that axis by nearest gate.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from core.io import building, limits
from core.io.building import UNDETECT
from core.io.formats.common import binary
from core.io.instrument import Pulses
from core.io.refusals import damaged, truncated
from core.sweep.angles import arc
from core.sweep.tree import regridded
from core.threads import in_parallel

STARTS = (0, 3, 5)  # radial status: first of a cut, of the volume, of the last cut
END_OF_CUT, END_OF_VOLUME = 2, 4
_SAME_ELEVATION = 0.25  # degrees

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
_ENCODING = ["first", "spacing", "width", "scale", "offset"]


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

    store: GateData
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


def to_sweeps(
    radials: Radials, limit: int, fixed_angles: Mapping[int, float]
) -> tuple[list[xr.Dataset], list[str]]:
    """Return the whole sweeps, and warnings. `fixed_angles` holds the planned angles by cut number."""
    cuts = list(_cuts(radials))
    finished = bool(cuts) and radials.status[-1] == END_OF_VOLUME
    ended = bool(cuts) and radials.status[-1] in (END_OF_CUT, END_OF_VOLUME)
    if cuts and not ended and not is_whole_circle(radials.azimuth[cuts[-1]]):
        cuts.pop()
    planned, shapes = [], []
    for rays in cuts:
        moments = {name: _of_rays(found, rays) for name, found in radials.blocks.items()}
        if moments := {name: found for name, found in moments.items() if found.size}:
            first, spacing, gates = _range_axis(moments)
            shapes.append((rays.stop - rays.start, gates, len(moments)))
            limits.check_sweeps(shapes, limit)
            planned.append((rays, moments, first + spacing * np.arange(gates)))
    sweeps = in_parallel(lambda plan: _sweep(radials, *plan, fixed_angles), planned)
    warnings = [*radials.warnings] if finished else [*radials.warnings, truncated(len(sweeps))]
    return _with_split_cut_reflectivity(sweeps), warnings


def is_whole_circle(azimuth: np.ndarray) -> bool:
    """Tell whether the rays cover a full circle, with none missing at the end."""
    width = arc(azimuth)
    return bool(width + 1.5 * width / azimuth.size >= 360)


def _cuts(radials: Radials) -> Iterator[slice]:
    """Split by cut number as well as by status, since the ray that starts a cut may be missing."""
    starts = np.isin(radials.status, STARTS)
    new = (np.diff(radials.cut) != 0) | (starts[1:] & ~starts[:-1])
    edges = [0, *(np.flatnonzero(new) + 1).tolist(), radials.cut.size]
    return (slice(start, stop) for start, stop in pairwise(edges) if stop > start)


def _of_rays(found: np.ndarray, rays: slice) -> np.ndarray:
    start, stop = np.searchsorted(found["ray"], [rays.start, rays.stop])
    return found[start:stop]


def _range_axis(moments: Mapping[str, np.ndarray]) -> tuple[float, float, int]:
    """Return first gate, spacing and count: the velocity's gates, extended as far as any moment reaches."""
    if any((found["spacing"] <= 0).any() for found in moments.values()):
        raise damaged("it states gates of no length")
    leading = moments.get("VRADH", next(iter(moments.values())))
    first, spacing = (float(np.sort(leading[key])[leading.size // 2]) for key in ("first", "spacing"))
    far = max(
        (found["first"] + (found["gates"] - 0.5) * found["spacing"]).max() for found in moments.values()
    )
    return first, spacing, max(int(np.ceil((far - first) / spacing)), 1)


def _sweep(
    radials: Radials,
    rays: slice,
    moments: Mapping[str, np.ndarray],
    ranges: np.ndarray,
    fixed_angles: Mapping[int, float],
) -> xr.Dataset:
    azimuth, elevation = radials.azimuth[rays], radials.elevation[rays]
    order = np.argsort(azimuth % 360, kind="stable")  # sorting here saves a copy of every moment later
    rows = np.argsort(order)
    arrays = np.empty((len(moments), rows.size, ranges.size), np.float32)  # one large allocation is faster
    return building.sweep(
        {
            name: _decode_moment(radials.store, name, found, rows[found["ray"] - rays.start], ranges, out)
            for (name, found), out in zip(moments.items(), arrays, strict=True)
        },
        azimuth=azimuth[order],
        elevation=elevation[order],
        time=radials.time[rays][order],
        ranges=ranges,
        fixed_angle=fixed_angles.get(int(radials.cut[rays.start])),
        nyquist_velocity=radials.nyquist[rays][order],
        pulses=Pulses(
            radials.prf[rays][order],
            1.0 if radials.prf_ratio is None else radials.prf_ratio[rays.start],
            "staggered" if radials.staggered is not None and radials.staggered[rays.start] else "dual",
        ),
        others={name: one[rays][order] for name, one in radials.track.items()},
    )


def _with_split_cut_reflectivity(sweeps: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Give a Doppler cut that has no reflectivity that of the surveillance cut just before it."""
    joined = list(sweeps)
    for number, (before, doppler) in enumerate(pairwise(sweeps), start=1):
        if _is_split_cut(before, doppler):
            values = regridded(before, "DBZH", doppler)
            attrs = before["DBZH"].attrs | {"comment": "From the surveillance cut before, by nearest gate."}
            joined[number] = doppler.assign(DBZH=(building.GATES, values, attrs, before["DBZH"].encoding))
    return joined


def _is_split_cut(before: xr.Dataset, doppler: xr.Dataset) -> bool:
    if "VRADH" in before or "DBZH" in doppler or "DBZH" not in before or "VRADH" not in doppler:
        return False
    apart = abs(float(before["sweep_fixed_angle"]) - float(doppler["sweep_fixed_angle"]))
    return apart < _SAME_ELEVATION and doppler["sweep_mode"].item() != building.RHI


def gate_blocks(**columns: Any) -> np.ndarray:
    """Make an array of dtype `BLOCK` from its columns, leaving out blocks without gates."""
    made = np.empty(np.size(columns["ray"]), BLOCK)
    for name, values in columns.items():
        made[name] = values
    return made[made["gates"] > 0]


def _decode_moment(
    store: GateData, name: str, found: np.ndarray, rows: np.ndarray, ranges: np.ndarray, out: np.ndarray
) -> xr.Variable:
    """Decode the blocks into these `rows` of `out`, whose gates lie at `ranges`. Other rows become NaN."""
    if (found["start"] + found["gates"] * found["width"] > len(store.data)).any():
        raise damaged("a ray's gates lie outside the file")
    changes = np.flatnonzero(found[_ENCODING][1:] != found[_ENCODING][:-1]) + 1
    if not changes.size and np.array_equal(np.sort(rows), np.arange(len(out))):
        _decode_rays(store, name, found.take(np.argsort(rows)), ranges, out)
    else:
        out[:] = np.nan
        for alike, at in zip(np.split(found, changes), np.split(rows, changes), strict=True):
            out[at] = _decode_rays(store, name, alike, ranges, out[at])
    *_, width, scale, offset = found[_ENCODING][0].tolist()
    dtype = np.dtype(f"{'i' if store.signed else 'u'}{width}")
    return building.packed(out, dtype, 1 / scale, -offset * (1 / scale))


def _decode_rays(
    store: GateData, name: str, found: np.ndarray, ranges: np.ndarray, out: np.ndarray
) -> np.ndarray:
    """Decode rays that share their geometry and packing."""
    first, spacing, width, scale, offset = found[_ENCODING][0].tolist()
    if width not in (1, 2) or not (1e-6 < abs(scale) < 1e9 and abs(offset) < 1e9):
        raise damaged("it states an impossible packing of its values")
    no_data = np.array(store.own_no_data.get(name, store.no_data)).astype(f"u{width}")
    limits.check_sweep(found.size, found["gates"].max())  # which may be far more than the sweep keeps
    codes = _codes(store, found, no_data[-1])

    def values_of(wanted: np.ndarray) -> np.ndarray:
        numbers = wanted.view(f"i{width}") if store.signed else wanted
        values = ((numbers - offset) / scale).astype(np.float32)
        for code in no_data:
            values[wanted == code] = np.nan
        if not store.signed and name not in store.own_no_data:
            values[wanted == 0] = UNDETECT  # below the threshold
        return values

    gate = np.floor((ranges - first) / spacing + 0.5).astype(np.intp)
    start, stop = np.searchsorted(gate, [0, codes.shape[1]])
    if not np.array_equal(gate[start:stop], np.arange(codes.shape[1])):
        codes = codes.take(gate[start:stop], axis=1)
    out[:, :start] = out[:, stop:] = np.nan
    if codes.size > 256**width:  # then it is quicker to decode each code once
        binary.look_up(values_of(np.arange(256**width, dtype=codes.dtype)), codes, out[:, start:stop])
    else:
        out[:, start:stop] = values_of(codes)
    return out


def _codes(store: GateData, found: np.ndarray, padding: np.generic) -> np.ndarray:
    """Return the codes of one ray a row. A ray that is shorter than the others ends in `padding`."""
    stored = padding.dtype.newbyteorder(store.byte_order)
    lengths = np.unique(found["gates"]).tolist()
    if len(lengths) == 1:
        return binary.rows(store.data, found["start"], lengths[0], stored).astype(padding.dtype, copy=False)
    codes = np.full((found.size, lengths[-1]), padding)
    for row, start, count in zip(codes, found["start"].tolist(), found["gates"].tolist(), strict=True):
        row[:count] = np.frombuffer(store.data, stored, count, start)
    return codes
