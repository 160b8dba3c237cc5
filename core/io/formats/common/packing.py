"""Packing and compressing fields for the writers.

A packing (integer codes with a scale and an offset) is used only if it reproduces every gate exactly. Each
format lists its choices, smallest first. The last choice is floats, which hold anything.

Compression takes most of the time of saving. So it is done here, on all cores and outside the HDF5 lock,
with ISA-L, whose deflate streams any HDF5 library reads.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from isal import isal_zlib

from core.io.building import NO_DATA_CODES, UNDETECT_BITS
from core.io.formats.common.range_axis import Placement
from core.io.standardize import PACKING
from core.kernels import kernel
from core.names import CONFIDENCE, DEALIASED, FLAGS, FOLDS

FILL = -9999.0  # marks a float with no value
_CONFIDENCE_CODES = ("uint8", 1 / 128, 0.0)  # the robust method's confidence is a binary fraction

DEFLATE_LEVEL = 2  # the highest takes several times as long, and saves nothing
_CHUNK_RAYS, _CHUNK_GATES = 360, 512  # of a chunk, at most
_TRIAL_RAYS = 16


@dataclass(frozen=True)
class Packing:
    """A value is offset + scale x code, and the file holds code - shift."""

    dtype: np.dtype
    nodata: float | None
    undetect: float | None = None  # for gates without an echo, if they have a code of their own
    scale: float = 1.0
    offset: float = 0.0
    shift: int = 0

    @cached_property
    def blank(self) -> np.generic:
        """The stored value of a gate with no data."""
        return self.dtype.type(self.nodata - self.shift if self.nodata is not None and self.has_blank else 0)

    @cached_property
    def has_blank(self) -> bool:
        return self._holds(self.nodata)

    def stored(self, values: np.ndarray, rays: np.ndarray) -> np.ndarray | None:
        """Return these rays as the file stores them, or None if that would change a gate."""
        if self.dtype.kind == "f":
            return self._floats(values[rays].astype(self.dtype, copy=False))
        if values.dtype.kind != "f" and (self.scale, self.offset, self.shift) == (1, 0, 0):
            return self._integers(values[rays])
        if values.dtype != np.float32 or not values.flags.carray:
            values, rays = np.ascontiguousarray(values[rays], np.float32), np.arange(rays.size)
        ends, codes = np.iinfo(self.dtype), np.empty((rays.size, values.shape[1]), np.uint16)
        nodata = self.nodata if self.has_blank else np.nan
        undetect = self.undetect if self._holds(self.undetect) else nodata
        rule = np.array([self.scale, self.offset, self.shift, ends.min, ends.max, nodata, undetect], float)
        return (
            codes.astype(self.dtype) if _encode(values, values.view(np.uint32), rays, rule, codes) else None
        )

    def _holds(self, code: float | None) -> bool:
        if code is None or self.dtype.kind == "f":
            return code is not None
        return code % 1 == 0 and np.iinfo(self.dtype).min <= code - self.shift <= np.iinfo(self.dtype).max

    def _floats(self, values: np.ndarray) -> np.ndarray | None:
        if np.isnan(self.blank):
            return values
        if np.fmin.reduce(values, None) <= FILL + 1:
            return None
        if self.undetect is not None:
            values[values.astype(np.float32, copy=False).view(np.uint32) == UNDETECT_BITS] = self.undetect
        row = np.full(values.shape[1], self.blank)  # faster than a scalar
        return np.fmax(values, row, out=values)

    def _integers(self, values: np.ndarray) -> np.ndarray | None:
        ends, low, high = np.iinfo(self.dtype), int(values.min()), int(values.max())
        reserved = [code for code in (self.nodata, self.undetect) if code is not None and low <= code <= high]
        if low < ends.min or high > ends.max or any((values == code).any() for code in reserved):
            return None
        return values.astype(self.dtype, copy=False)


@kernel
def _encode(
    values: np.ndarray, bits: np.ndarray, rays: np.ndarray, rule: np.ndarray, out: np.ndarray
) -> bool:
    """Write the codes of `rays` to `out`. Return whether they reproduce every value."""
    scale, offset, shift, nodata, undetect = rule[0], rule[1], rule[2], rule[5], rule[6]
    low, high, inverse = rule[3] + shift, rule[4] + shift, 1 / scale
    has_blank, has_no_echo = nodata == nodata, undetect == undetect
    blank, no_echo = nodata if has_blank else 0.0, undetect if has_no_echo else 0.0
    for i in range(rays.size):
        ray, patterns, codes, fits = values[rays[i]], bits[rays[i]], out[i], True
        for gate in range(np.uint64(ray.size)):  # no branches, so that the loop is vectorized
            value, had_no_echo = ray[gate], patterns[gate] == UNDETECT_BITS
            code = np.rint((value - offset) * inverse)
            is_free = (code >= low) & (code <= high) & (code != nodata) & (code != undetect)
            is_exact = is_free & (np.float32(code * scale + offset) == value)
            fits &= is_exact | (had_no_echo & has_no_echo) | ((value != value) & ~had_no_echo & has_blank)
            codes[gate] = np.int32((code if is_exact else no_echo if had_no_echo else blank) - shift)
        if not fits:
            return False
    return True


def for_cfradial(name: str, fields: Sequence[xr.Variable]) -> Iterator[Packing]:
    """Yield the choices for a field of one or more sweeps. CfRadial has no unsigned types."""
    dtype = np.result_type(*(field.dtype for field in fields))
    if dtype.kind != "f":
        for signed in map(np.dtype, ("i1", "i2", "i4")):
            if np.can_cast(dtype, signed) or signed.itemsize == 4:
                yield Packing(signed, None if name in (FOLDS, FLAGS) else np.iinfo(signed).min)
    elif measured := {own for field in fields if (own := _measured(name, field))}:
        finest = min(measured, key=lambda own: (abs(own.scale), own.offset, own.dtype.str, str(own.nodata)))
        ends, signed = np.iinfo(finest.dtype), np.dtype(f"i{finest.dtype.itemsize}")
        plain = Packing(signed, np.iinfo(signed).min, None, finest.scale, finest.offset)
        if (finest.scale, finest.offset) == (1, 0):  # classes, whose codes the attributes may name
            yield plain
        elif len({(own.dtype, own.scale, own.offset) for own in measured}) == 1:
            for code in dict.fromkeys((finest.nodata, finest.undetect, ends.min, ends.max)):
                if (choice := replace(plain, nodata=code, shift=ends.min - np.iinfo(signed).min)).has_blank:
                    yield choice
        yield replace(plain, dtype=np.dtype("i2"), nodata=-(2**15))
    yield from _as_floats(dtype, None)


def for_odim(name: str, field: xr.Variable) -> Iterator[Packing]:
    """Yield the choices for a field of one sweep. An ODIM_H5 input's own packing comes first."""
    if field.dtype.kind != "f":
        for dtype in (np.dtype("u1") if field.dtype == bool else field.dtype, np.dtype("i4")):
            yield Packing(dtype, code := np.iinfo(dtype).min or np.iinfo(dtype).max, code)
    elif own := _measured(name, field):
        low, high = np.iinfo(own.dtype).min, np.iinfo(own.dtype).max
        if NO_DATA_CODES in field.encoding:
            yield own
        for nodata, undetect in ((high, low), (low + 1, low), (high, high - 1), (low, high), (low, low)):
            yield replace(own, nodata=nodata, undetect=undetect)
    yield from _as_floats(field.dtype, FILL + 1)


def _as_floats(dtype: np.dtype, undetect: float | None) -> Iterator[Packing]:
    dtype = np.dtype("f4" if np.can_cast(dtype, "f4") else "f8")
    yield Packing(dtype, FILL, undetect)
    yield Packing(dtype, np.nan, undetect and np.nan)


def _measured(name: str, field: xr.Variable) -> Packing | None:
    """Return the packing that a field was read from. The dealiased velocity would overflow it."""
    known = field.encoding
    if "scale_factor" in known and "dtype" in known:  # as xarray read it
        known = {PACKING: (known["dtype"], known["scale_factor"], known.get("add_offset", 0.0)), **known}
    if (stated := _CONFIDENCE_CODES if name == CONFIDENCE else known.get(PACKING)) is None:
        return None
    dtype, scale, offset = np.dtype(stated[0]).newbyteorder("="), float(stated[1]), float(stated[2])
    if name == DEALIASED or dtype.kind not in "iu" or dtype.itemsize > 2 or not 0 < abs(scale) < np.inf:
        return None
    nodata, undetect = known.get(NO_DATA_CODES, (None, None))
    return Packing(dtype, nodata, undetect, scale, offset)


@dataclass(frozen=True)
class TablePart:
    """One sweep's part of a (ray, gate) table."""

    values: np.ndarray
    rays: np.ndarray  # the ray in each of its rows, or -1 for none
    place: Placement
    first_row: int = 0


@dataclass(frozen=True)
class Compressed:
    """A (ray, gate) table as deflated chunks, keyed by their first row and column."""

    shape: tuple[int, int]
    packing: Packing
    chunk_shape: tuple[int, int]
    shuffled: bool
    chunks: dict[tuple[int, int], bytes]

    @property
    def dtype(self) -> np.dtype:
        return self.packing.dtype


def compress(
    parts: Sequence[TablePart], shape: tuple[int, int], choices: Iterable[Packing], *, sparse: bool
) -> Compressed:
    """Compress a table in the first packing that holds it. If `sparse`, empty chunks are left out."""
    chunk_shape = (
        _chunk_length(shape[0], _CHUNK_RAYS),
        _chunk_length(shape[1], _CHUNK_GATES if sparse else shape[1]),
    )
    is_full = all((part.rays >= 0).all() and part.place.filled.size == shape[1] for part in parts)
    for packing in choices:
        if not (packing.has_blank or is_full or sparse):
            continue
        chunks: dict[tuple[int, int], bytes] = {}
        shuffled = None
        for start, chunk in _chunks(parts, shape, chunk_shape, packing):
            if chunk is None:
                break
            if not sparse or (chunk != packing.blank).any():
                shuffled = _gains_by_shuffling(chunk) if shuffled is None else shuffled
                chunks[start] = _deflated(chunk, shuffled)
        else:
            return Compressed(shape, packing, chunk_shape, bool(shuffled), chunks)
    raise AssertionError("the last packing holds anything")


def _chunk_length(size: int, most: int) -> int:
    return -(-size // -(-size // most))


def _chunks(
    parts: Sequence[TablePart], shape: tuple[int, int], chunk_shape: tuple[int, int], packing: Packing
) -> Iterator[tuple[tuple[int, int], np.ndarray | None]]:
    """Yield each chunk that overlaps a part, or None for one that the packing cannot hold."""
    height, width = chunk_shape
    for top in range(0, shape[0], height):
        inside = [part for part in parts if -height < top - part.first_row < part.rays.size]
        reach = max((part.place.filled[-1] + 1 for part in inside), default=0 if parts else shape[1])
        band = np.full((height, -(-reach // width) * width), packing.blank)
        for part in inside:
            rays = part.rays[max(top - part.first_row, 0) : top - part.first_row + height]
            if (stored := packing.stored(part.values, np.maximum(rays, 0))) is None:
                yield (top, 0), None
                return
            rows = band[max(part.first_row - top, 0) :][: rays.size]
            part.place.put(rows, stored)
            rows[rays < 0] = packing.blank
        for left in range(0, reach, width):
            yield (top, left), band[:, left : left + width]


def _gains_by_shuffling(chunk: np.ndarray) -> bool:
    """Try HDF5's byte shuffle on some rays. It helps with noisy values, and harms repeated ones."""
    some = chunk[:: -(-len(chunk) // _TRIAL_RAYS)]
    return chunk.itemsize > 1 and len(_deflated(some, True)) < 0.9 * len(_deflated(some, False))


def _deflated(chunk: np.ndarray, shuffled: bool) -> bytes:
    chunk = np.ascontiguousarray(chunk)
    if shuffled:
        chunk = np.ascontiguousarray(chunk.view(np.uint8).reshape(-1, chunk.itemsize).T)
    return isal_zlib.compress(chunk.data, DEFLATE_LEVEL)
