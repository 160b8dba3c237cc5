"""Reading NEXRAD Level II (ICD 2620010 and 2620002): the bzip2 chunks, the messages and the scan pattern.

xradar is not used, because it reads only the first radial's header in a sweep. So it misses a Nyquist
velocity that changes from sector to sector, and it gives all moments the gates of the first one.
"""

import bz2
import struct
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import numpy as np
import xarray as xr

from core import names
from core.io import building, instrument, limits, refusals
from core.io.formats.common import binary, radials
from core.io.formats.nexrad.messages import (
    DEGREES_PER_CODE,
    FRAMING,
    HEADER_BYTES,
    MESSAGE31_HEADER,
    TDWR_PATTERNS,
    estimated_frequency,
    parse_message1,
    parse_message31,
)
from core.io.standardize import PACKING
from core.nyquist import HIGHEST, LOWEST, nyquist_variable
from core.threads import CORES, in_parallel

_VOLUME_HEADER = 24  # bytes: a signature of 8, the number, the time, and 4 of the radar's name
_RECORD = 2432  # bytes
_LONG_MESSAGE = 0xFFFF  # in place of a size that 16 bits cannot hold

# Types of message.
_OLD_RADIAL = 1
_COVERAGE_PATTERN = 5
_ADAPTATION_DATA = 18
_RADIAL = 31

_ADAPTATION = struct.Struct(">1092xi36xf")  # the frequency in MHz and the beam width
_S_BAND = (2700, 3000)  # MHz
_PATTERN = struct.Struct(">6xH14x")  # the number of cuts
_CUT = binary.sparse_dtype(46, elevation=(0, ">i2"))
_UNFOLDED = (
    "This TDWR unfolded its velocity on site and gives no Nyquist velocity, so the velocity is left as it is."
)

_MAX_CHUNK_BYTES = 1 << 25  # a chunk holds 120 radials of under 128 kB
_CHUNKS_PER_BATCH = 4 * CORES  # bounds the memory taken before the size is checked
_MAX_LOST_CHUNKS = 10  # a file with more damaged chunks is refused


def read(data: bytes, limit: int) -> xr.DataTree:
    """Read a volume."""
    next_volume = data.find(data[:8], 8)  # in files that were joined end to end
    end = next_volume if next_volume >= 0 else len(data)
    messages, warnings = _decompress(memoryview(data)[_VOLUME_HEADER:end], limit)
    if next_volume >= 0:
        warnings.append(refusals.JOINED)

    starts = message_starts(messages)
    if starts[_RADIAL]:
        rays, site, pattern = parse_message31(messages, np.array(starts[_RADIAL]))
    else:
        rays, pattern = parse_message1(messages, np.array(starts[_OLD_RADIAL], dtype=np.int64), _RECORD, ">")
        site = None
    fixed_angles = _planned_angles(messages, starts[_COVERAGE_PATTERN])
    sweeps, sweep_warnings = radials.to_sweeps(rays, limit, fixed_angles)
    if pattern in TDWR_PATTERNS and any(map(_lacks_nyquist, sweeps)):
        sweeps = [_as_unfolded(sweep) if _lacks_nyquist(sweep) else sweep for sweep in sweeps]
        warnings.append(_UNFOLDED)
    attrs = {"instrument_name": binary.label(data[20:_VOLUME_HEADER]), "scan_name": f"VCP-{pattern}"}
    radar = _radar_parameters(messages, starts[_ADAPTATION_DATA], rays)
    return building.volume(sweeps, site, attrs, warnings + sweep_warnings, radar)


def _lacks_nyquist(sweep: xr.Dataset) -> bool:
    return "VRADH" in sweep and names.NYQUIST not in sweep


def _as_unfolded(sweep: xr.Dataset) -> xr.Dataset:
    """Use the span of the codes as the Nyquist velocity. No two gates differ by more, so none is moved."""
    _, step, _ = sweep.variables["VRADH"].encoding[PACKING]
    span = 254 * abs(step)  # m/s: of the 256 codes, two mean no data
    nyquist = nyquist_variable(np.clip(span, LOWEST, HIGHEST), "unfolded")
    return sweep.assign({names.NYQUIST: xr.DataArray(nyquist).assign_attrs(comment=_UNFOLDED)})


def _radar_parameters(
    messages: bytes, starts: list[int], rays: radials.Radials
) -> instrument.RadarParameters:
    """Read the adaptation data (message 18). It is empty in old files, and the newest give no beam width."""
    if not starts:
        return instrument.RadarParameters(estimated_frequency(rays))
    megahertz, beam_width = _ADAPTATION.unpack_from(messages, starts[0] + HEADER_BYTES)
    is_stated = _S_BAND[0] <= megahertz <= _S_BAND[1]
    frequency = megahertz * 1e6 if is_stated else estimated_frequency(rays)
    beam_width = round(beam_width, 4)
    return instrument.RadarParameters(frequency, beam_width, beam_width)


def message_starts(messages: bytes) -> dict[int, list[int]]:
    """Return where each whole message starts, by type. All but message 31 fill a record."""
    starts = defaultdict(list)
    position = 0
    while position + HEADER_BYTES <= len(messages):
        halfwords, _, kind = struct.unpack_from(">HBB", messages, position + FRAMING)
        size = FRAMING + 2 * halfwords if kind == _RADIAL else _RECORD
        if halfwords == _LONG_MESSAGE:  # its size in bytes is in place of the segment numbers
            size = FRAMING + struct.unpack_from(">I", messages, position + FRAMING + 12)[0]
        if size < HEADER_BYTES + MESSAGE31_HEADER.itemsize or position + size > len(messages):
            break
        starts[kind].append(position)
        limits.check_rays(len(starts[kind]))
        position += size
    return starts


def _planned_angles(messages: bytes, starts: list[int]) -> dict[int, float]:
    """Return the elevations of the volume coverage pattern (message 5) by cut number."""
    if not starts:
        return {}
    origin = starts[0] + HEADER_BYTES
    (stated,) = _PATTERN.unpack_from(messages, origin)
    most_cuts = (_RECORD - HEADER_BYTES - _PATTERN.size) // _CUT.itemsize
    codes = np.frombuffer(messages, _CUT, min(stated, most_cuts), origin + _PATTERN.size)["elevation"]
    return dict(enumerate((codes * DEGREES_PER_CODE).tolist(), start=1))


def _decompress(data: memoryview, limit: int) -> tuple[bytes, list[str]]:
    """Return the messages that follow the volume header, and warnings. Some files have no bzip2 chunks."""
    if data[4:7] != b"BZh":
        return bytes(data), []
    lost = set()  # where the damaged chunks start; `join_pieces` may go through the chunks twice

    def chunks() -> Iterator[bytes]:
        spans = _chunk_spans(data)
        while batch := list(islice(spans, _CHUNKS_PER_BATCH)):
            unpacked = in_parallel(_decompress_chunk, [data[span] for span in batch])
            for span, chunk in zip(batch, unpacked, strict=True):
                if chunk is not None:
                    yield chunk
                elif span.stop <= len(data):  # a truncated file has its own warning
                    lost.add(span.start)
            if len(lost) > _MAX_LOST_CHUNKS:
                raise refusals.damaged("many of its chunks cannot be unpacked")

    messages = limits.join_pieces(chunks, limit)
    if not lost:
        return messages, []
    warning = f"The file is damaged: {len(lost)} of its chunks cannot be unpacked, so some rays are missing."
    return messages, [warning]


def whole_chunks(data: memoryview, limit: int) -> bytes:
    """Return the messages in a real-time file, which must consist of undamaged chunks."""
    messages, warnings = _decompress(data, limit)
    end = max(span.stop for span in _chunk_spans(data))
    if warnings or end != len(data):
        raise refusals.damaged("it is a NEXRAD chunk that is cut short or cannot be unpacked")
    return messages


def _chunk_spans(data: memoryview) -> Iterator[slice]:
    """Yield where each chunk lies. It follows four bytes of its length, which may be negated."""
    end = 0
    while data[end + 4 : end + 7] == b"BZh":
        start = end + 4
        end = start + abs(int.from_bytes(data[end:start], signed=True))
        yield slice(start, end)


def _decompress_chunk(packed: memoryview) -> bytes | None:
    """Return None for a damaged or incomplete chunk. bz2 releases the GIL, so threads run in parallel."""
    decompressor = bz2.BZ2Decompressor()
    try:
        chunk = decompressor.decompress(packed, _MAX_CHUNK_BYTES)
    except OSError:  # not a valid bzip2 stream
        return None
    return chunk if decompressor.eof else None
