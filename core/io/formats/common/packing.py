"""Packing and compressing fields for the writers.

A packing (integer codes with a scale and an offset) is used only if it reproduces every gate exactly. Each
format lists its choices, smallest first. The last choice is floats, which hold anything.

Compression takes most of the time of saving. So it is done here, on all cores and outside the HDF5 lock,
with ISA-L, whose deflate streams any HDF5 library reads.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from isal import isal_zlib

from core.io.building import NO_DATA_CODES
from core.io.formats.common.range_axis import Placement
from core.io.no_echo import UNDETECT_BITS
from core.io.standardize import PACKING
from core.kernels import kernel
from core.names import CONFIDENCE, DEALIASED, FLAGS, FOLDS

FILL = -9999.0  # marks a float with no data
_FLOAT_UNDETECT = FILL + 1  # marks a float with no echo, in ODIM_H5
_CONFIDENCE_PACKING = ("uint8", 1 / 128, 0.0)  # the robust method's confidence is a multiple of 1/128

DEFLATE_LEVEL = 2  # the highest takes several times as long, and saves nothing
# The largest chunk. It is narrower than a long sweep, so that the empty far ranges need not be stored.
_CHUNK_RAYS = 360
_CHUNK_GATES = 512
_SAMPLE_RAYS = 16  # of a chunk: enough to tell how it compresses


@dataclass(frozen=True)
class Packing:
    """How a field is stored. A value is offset + scale x code, and the file holds code - shift."""

    dtype: np.dtype
    nodata: float | None  # the code of a gate with no data
    undetect: float | None = None  # the code of a gate with no echo, if that has one of its own
    scale: float = 1.0
    offset: float = 0.0
    shift: int = 0  # it moves unsigned codes into a signed type

    @cached_property
    def has_fill_value(self) -> bool:
        return self._can_store(self.nodata)

    @cached_property
    def fill_value(self) -> np.generic:
        """The stored value of a gate with no data, or 0 if there is none."""
        if self.nodata is None or not self.has_fill_value:
            return self.dtype.type(0)
        return self.dtype.type(self.nodata - self.shift)

    @property
    def is_scaled(self) -> bool:
        """Whether the stored numbers differ from the values."""
        return self.scale != 1 or self.offset != 0 or self.shift != 0

    def pack(self, values: np.ndarray, rays: np.ndarray) -> np.ndarray | None:
        """Return these rays as the file stores them, or None if that would change a gate."""
        if self.dtype.kind == "f":
            return self._as_floats(values[rays].astype(self.dtype, copy=False))
        if values.dtype.kind != "f" and not self.is_scaled:
            return self._as_integers(values[rays])
        return self._as_codes(values, rays)

    def _can_store(self, code: float | None) -> bool:
        if code is None:
            return False
        if self.dtype.kind == "f":
            return True
        bounds = np.iinfo(self.dtype)
        return code % 1 == 0 and bounds.min <= code - self.shift <= bounds.max

    def _as_floats(self, values: np.ndarray) -> np.ndarray | None:
        """Put the fill values in place of NaN. `values` is overwritten."""
        if np.isnan(self.fill_value):
            return values
        if np.fmin.reduce(values, axis=None) <= _FLOAT_UNDETECT:
            return None
        if self.undetect is not None:
            bits = values.astype(np.float32, copy=False).view(np.uint32)
            values[bits == UNDETECT_BITS] = self.undetect
        # Every value is above the fill value, so fmax replaces only NaN. A row is faster than a scalar.
        empty_row = np.full(values.shape[1], self.fill_value)
        return np.fmax(values, empty_row, out=values)

    def _as_integers(self, values: np.ndarray) -> np.ndarray | None:
        lowest, highest = int(values.min()), int(values.max())
        bounds = np.iinfo(self.dtype)
        if lowest < bounds.min or highest > bounds.max:
            return None
        for code in (self.nodata, self.undetect):
            if code is not None and lowest <= code <= highest and (values == code).any():
                return None
        return values.astype(self.dtype, copy=False)

    def _as_codes(self, values: np.ndarray, rays: np.ndarray) -> np.ndarray | None:
        if values.dtype != np.float32 or not values.flags.carray:  # the kernel is compiled for one array type
            values = np.ascontiguousarray(values[rays], np.float32)
            rays = np.arange(rays.size)
        bounds = np.iinfo(self.dtype)
        nodata = self.nodata if self.has_fill_value else np.nan
        undetect = self.undetect if self._can_store(self.undetect) else nodata
        rule = np.array(
            [self.scale, self.offset, self.shift, bounds.min, bounds.max, nodata, undetect], float
        )
        codes = np.empty((rays.size, values.shape[1]), np.uint16)
        if not _encode(values, values.view(np.uint32), rays, rule, codes):
            return None
        if self.dtype.itemsize == codes.itemsize:
            return codes.view(self.dtype)
        return codes.astype(self.dtype)


@kernel
def _encode(
    values: np.ndarray, bits: np.ndarray, rays: np.ndarray, rule: np.ndarray, out: np.ndarray
) -> bool:
    """Write the codes of `rays` to `out`. Return whether they reproduce every value.

    `bits` is `values` viewed as integers. In `rule`, a code that the packing lacks is NaN.
    """
    scale, offset, shift = rule[0], rule[1], rule[2]
    lowest, highest = rule[3] + shift, rule[4] + shift
    nodata, undetect = rule[5], rule[6]
    inverse_scale = 1 / scale
    has_nodata = not np.isnan(nodata)
    has_undetect = not np.isnan(undetect)
    nodata_code = nodata if has_nodata else 0.0
    undetect_code = undetect if has_undetect else 0.0
    for row in range(rays.size):
        ray = values[rays[row]]
        ray_bits = bits[rays[row]]
        codes = out[row]
        fits = True
        for gate in range(np.uint64(ray.size)):  # & and | make no branches, so that the loop is vectorized
            value = ray[gate]
            is_undetect = ray_bits[gate] == UNDETECT_BITS
            is_nodata = np.isnan(value) & ~is_undetect
            code = np.rint((value - offset) * inverse_scale)
            is_valid = (code >= lowest) & (code <= highest) & (code != nodata) & (code != undetect)
            is_exact = is_valid & (np.float32(code * scale + offset) == value)
            fits &= is_exact | (is_undetect & has_undetect) | (is_nodata & has_nodata)
            empty_code = undetect_code if is_undetect else nodata_code
            codes[gate] = np.int32((code if is_exact else empty_code) - shift)
        if not fits:
            return False
    return True


def for_cfradial(name: str, fields: Sequence[xr.Variable]) -> Iterator[Packing]:
    """Yield the choices for a field of one or more sweeps. CfRadial has no unsigned types."""
    dtype = np.result_type(*(field.dtype for field in fields))
    if dtype.kind == "f":
        packings = [_input_packing(name, field) for field in fields]
        yield from _signed_packings({packing for packing in packings if packing is not None})
    else:
        for signed in (np.dtype("i1"), np.dtype("i2"), np.dtype("i4")):
            if np.can_cast(dtype, signed) or signed.itemsize == 4:
                nodata = None if name in (FOLDS, FLAGS) else np.iinfo(signed).min
                yield Packing(signed, nodata)
    yield from _float_packings(dtype, has_undetect=False)


def _signed_packings(inputs: set[Packing]) -> Iterator[Packing]:
    """Yield signed packings with the finest scale among those that a field's sweeps were read from."""
    if not inputs:
        return
    # The other keys only make the choice the same on every run.
    finest = min(inputs, key=lambda one: (abs(one.scale), one.offset, one.dtype.str, str(one.nodata)))
    signed = np.dtype(f"i{finest.dtype.itemsize}")
    signed_min = np.iinfo(signed).min
    unshifted = Packing(signed, signed_min, scale=finest.scale, offset=finest.offset)
    sweeps_agree = len({(one.dtype, one.scale, one.offset) for one in inputs}) == 1
    if not unshifted.is_scaled:  # classes, whose codes the attributes may name
        yield unshifted
    elif sweeps_agree:
        bounds = np.iinfo(finest.dtype)
        for nodata in dict.fromkeys((finest.nodata, finest.undetect, bounds.min, bounds.max)):
            shifted = replace(unshifted, nodata=nodata, shift=bounds.min - signed_min)
            if shifted.has_fill_value:
                yield shifted
    yield replace(unshifted, dtype=np.dtype("i2"), nodata=np.iinfo("i2").min)


def for_odim(name: str, field: xr.Variable) -> Iterator[Packing]:
    """Yield the choices for a field of one sweep. An ODIM_H5 input's own packing comes first."""
    packing = _input_packing(name, field)
    if field.dtype.kind != "f":
        own_type = np.dtype("u1") if field.dtype == bool else field.dtype
        for dtype in (own_type, np.dtype("i4")):
            code = np.iinfo(dtype).max if dtype.kind == "u" else np.iinfo(dtype).min
            yield Packing(dtype, nodata=code, undetect=code)
    elif packing is not None:
        if NO_DATA_CODES in field.encoding:
            yield packing
        low, high = np.iinfo(packing.dtype).min, np.iinfo(packing.dtype).max
        for nodata, undetect in ((high, low), (low + 1, low), (high, high - 1), (low, high), (low, low)):
            yield replace(packing, nodata=nodata, undetect=undetect)
    yield from _float_packings(field.dtype, has_undetect=True)


def _float_packings(dtype: np.dtype, *, has_undetect: bool) -> Iterator[Packing]:
    """Yield floats with the usual fill values, and then with NaN, for a field that reaches down to those."""
    float_type = np.dtype("f4" if np.can_cast(dtype, "f4") else "f8")
    for nodata, undetect in ((FILL, _FLOAT_UNDETECT), (np.nan, np.nan)):
        yield Packing(float_type, nodata, undetect if has_undetect else None)


def _input_packing(name: str, field: xr.Variable) -> Packing | None:
    """Return the packing that a field was read from, if that had codes of 8 or 16 bits."""
    if name == DEALIASED:  # it would overflow the codes of the measured velocity
        return None
    encoding = field.encoding
    if name == CONFIDENCE:
        type_name, scale, offset = _CONFIDENCE_PACKING
    elif PACKING in encoding:
        type_name, scale, offset = encoding[PACKING]
    elif "scale_factor" in encoding and "dtype" in encoding:  # as xarray read it
        type_name = encoding["dtype"]
        scale = encoding["scale_factor"]
        offset = encoding.get("add_offset", 0.0)
    else:
        return None
    dtype = np.dtype(type_name).newbyteorder("=")
    if dtype.kind not in "iu" or dtype.itemsize > 2 or not 0 < abs(float(scale)) < np.inf:
        return None
    nodata, undetect = encoding.get(NO_DATA_CODES, (None, None))
    return Packing(dtype, nodata, undetect, float(scale), float(offset))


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
    is_full = all((part.rays >= 0).all() and part.place.filled.size == shape[1] for part in parts)
    for packing in choices:
        if packing.has_fill_value or is_full or sparse:
            table = _compressed_as(packing, parts, shape, sparse)
            if table is not None:
                return table
    raise AssertionError("the last packing holds anything")


def _compressed_as(
    packing: Packing, parts: Sequence[TablePart], shape: tuple[int, int], sparse: bool
) -> Compressed | None:
    """Compress a table one row of chunks at a time. Return None if the packing cannot hold it."""
    rows, columns = shape
    height = _chunk_length(rows, _CHUNK_RAYS)
    width = _chunk_length(columns, _CHUNK_GATES) if sparse else columns
    chunks: dict[tuple[int, int], bytes] = {}
    shuffled = False
    for top in range(0, rows, height):
        overlapping = [part for part in parts if -height < top - part.first_row < part.rays.size]
        used_columns = max((part.place.filled[-1] + 1 for part in overlapping), default=0)
        chunks_across = math.ceil(used_columns / width) if sparse else 1
        band = np.full((height, chunks_across * width), packing.fill_value)
        for part in overlapping:
            if not _fill_band(band, top, part, packing):
                return None
        for left in range(0, band.shape[1], width):
            chunk = band[:, left : left + width]
            if sparse and _is_empty(chunk, packing.fill_value):
                continue
            if not chunks:  # the first chunk decides for all
                shuffled = _gains_by_shuffling(chunk)
            chunks[top, left] = _deflated(chunk, shuffled)
    return Compressed(shape, packing, (height, width), shuffled, chunks)


def _chunk_length(size: int, longest: int) -> int:
    """Return the length that divides `size` into the fewest equal chunks."""
    count = math.ceil(size / longest)
    return math.ceil(size / count)


def _fill_band(band: np.ndarray, top: int, part: TablePart, packing: Packing) -> bool:
    """Pack a sweep's rays into the table's rows from `top` on. Return whether the packing holds them."""
    start = max(top, part.first_row)
    stop = min(top + len(band), part.first_row + part.rays.size)
    rays = part.rays[start - part.first_row : stop - part.first_row]
    packed = packing.pack(part.values, np.maximum(rays, 0))
    if packed is None:
        return False
    rows = band[start - top : stop - top]
    part.place.put(rows, packed)
    rows[rays < 0] = packing.fill_value
    return True


def _sample(chunk: np.ndarray) -> np.ndarray:
    step = math.ceil(len(chunk) / _SAMPLE_RAYS)
    return chunk[::step]


def _is_empty(chunk: np.ndarray, fill_value: np.generic) -> bool:
    """Tell whether a chunk has no data. For most chunks a few rays give the answer, which is much faster."""
    return bool((_sample(chunk) == fill_value).all() and (chunk == fill_value).all())


def _gains_by_shuffling(chunk: np.ndarray) -> bool:
    """Try HDF5's byte shuffle on a few rays. It helps with noisy values, and harms repeated ones."""
    if chunk.itemsize == 1:
        return False
    sample = _sample(chunk)
    return len(_deflated(sample, shuffled=True)) < 0.9 * len(_deflated(sample, shuffled=False))


def _deflated(chunk: np.ndarray, shuffled: bool) -> bytes:
    chunk = np.ascontiguousarray(chunk)
    if shuffled:  # the first bytes of all values, then the second bytes, and so on
        value_bytes = chunk.view(np.uint8).reshape(-1, chunk.itemsize)
        chunk = np.ascontiguousarray(value_bytes.T)
    return isal_zlib.compress(chunk.data, DEFLATE_LEVEL)
