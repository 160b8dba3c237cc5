"""The difference between a gate with no echo and one that was not scanned.

Both are NaN. In memory, the NaN of a gate with no echo has a bit pattern of its own. CfRadial has one code
for both, so the layout note lists the gates that were not scanned, which are few or lie in blocks.
"""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from isal import isal_zlib

UNDETECT_BITS = 0x7FC0_0100
UNDETECT = np.uint32(UNDETECT_BITS).view(np.float32)
"""The NaN of a gate that was measured and had no echo (ODIM's "undetect")."""


def describe_empty_gates(values: np.ndarray) -> dict[str, Any]:
    """Return what the layout note must say of a field, which is nothing if no gate is `UNDETECT`."""
    if values.dtype != np.float32:
        return {}
    has_no_echo = values.view(np.uint32) == UNDETECT_BITS
    count = int(np.count_nonzero(has_no_echo))
    if not count:
        return {}
    not_scanned = np.packbits(np.isnan(values) ^ has_no_echo)
    packed = base64.b64encode(isal_zlib.compress(not_scanned.data)).decode("ascii")
    return {"no_echo_gates": count, "not_scanned": packed}


def restore_empty_gates(values: np.ndarray, entry: Mapping[str, Any]) -> None:
    """Mark the gates with no echo, in place, unless another program has emptied or filled gates since."""
    if "not_scanned" not in entry or values.dtype != np.float32:
        return
    try:
        packed = zlib.decompressobj().decompress(base64.b64decode(entry["not_scanned"]), values.size)
    except zlib.error:
        return
    not_scanned = np.unpackbits(np.frombuffer(packed, np.uint8), count=values.size).view(bool)
    has_no_echo = np.isnan(values) > not_scanned.reshape(values.shape)
    if np.count_nonzero(has_no_echo) == entry["no_echo_gates"]:
        np.copyto(values, UNDETECT, where=has_no_echo)
