"""Expanding the rays of an IRIS RAW product, in which runs of zero words are only counted."""

from typing import Any

import numpy as np

from core.kernels import kernel

RECORD_BYTES = 6144
_RECORD_WORDS = RECORD_BYTES // 2
_RECORD_HEADER = 6  # words
_DATA_FOLLOW = 0x8000
_END_OF_RAY = 1


def stream(data: bytes, first_record: int, end_record: int) -> np.ndarray:
    """Return the 16-bit words of some records in one row, without each record's own header."""
    words = np.frombuffer(
        data, "<u2", (end_record - first_record) * _RECORD_WORDS, first_record * RECORD_BYTES
    )
    return words.reshape(-1, _RECORD_WORDS)[:, _RECORD_HEADER:].flatten()


@kernel
def expand(words: np.ndarray, rays: np.ndarray) -> int:
    """Fill the zeroed rows of `rays`, and return how many words that took.

    A missing ray stays zero. The count is past the end if the words run out, and -1 if a ray is too long.
    """
    at = 0
    for ray in range(rays.shape[0]):
        place = 0
        while at < words.size and words[at] != _END_OF_RAY:
            code: Any = np.int64(words[at])
            count = code & (_DATA_FOLLOW - 1)
            at += 1
            if code & _DATA_FOLLOW:
                if at + count > words.size:
                    return words.size + 1
                if place + count > rays.shape[1]:
                    return -1
                for step in range(count):
                    rays[ray, np.uint64(place + step)] = words[np.uint64(at + step)]
                at += count
            place += count
        at += 1
    return at
