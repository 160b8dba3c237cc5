"""Trying an HDF5 file in a process of its own, before the app reads it.

A damaged header can make the HDF5 library crash or loop for ever, which no exception handler can catch.
"""

import hashlib
import io
import threading
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Self

from cachetools import LRUCache

from core.errors import RadarDataError
from core.io.worker import Worker

TIME_LIMIT = 30.0  # seconds for one file
_LARGEST_ARRAY = 10**6  # values; a larger array is not tried
_MOST_VALUES = 10**7  # that are tried in one file
_MOST_FAILURES = 3  # after so many, the other files that came with them are refused untried

_passed: LRUCache[bytes, bool] = LRUCache(maxsize=10_000)  # by digest; these are not tried again
_passed_lock = threading.Lock()


class Hdf5Probe:
    """Tries files that came together, in one process. Use it in a ``with`` block, which ends the process."""

    def __init__(self) -> None:
        self._worker: Worker | None = None  # made for the first HDF5 file
        self._failures = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._worker:
            self._worker.close()

    def check(self, data: bytes) -> None:
        """Refuse a file unless the library gets through it, if only to an error."""
        digest = hashlib.sha256(data).digest()
        with _passed_lock:
            if digest in _passed:
                return
        if self._failures == _MOST_FAILURES:
            raise RadarDataError(
                f"It was not tried, since {_MOST_FAILURES} other HDF5 files that came with it are damaged. "
                "Open it without them."
            )
        if self._worker is None:
            self._worker = Worker()
        try:
            self._worker.call(_read_headers, data, seconds=TIME_LIMIT)
        except (BrokenProcessPool, TimeoutError) as error:
            self._failures += 1
            raise RadarDataError(
                "The file is damaged: the HDF5 library cannot get through it. Fetch it again."
            ) from error
        with _passed_lock:
            _passed[digest] = True


def _read_headers(data: bytes) -> None:
    """Read every attribute and the small arrays. Like `open_radar`, never look into another file.

    Any error is passed over, since the reader will meet it too, and explain it.
    """
    import h5py

    with suppress(Exception), h5py.File(io.BytesIO(data), "r") as file:
        links: list[tuple[bytes, int]] = []
        file.id.links.visit(lambda name, link: links.append((name, link.type)), info=True)
        names = [name for name, kind in links if kind == h5py.h5l.TYPE_HARD]
        values_left = _MOST_VALUES
        for name in (b"/", *names):
            with suppress(Exception):
                dict(file[name].attrs)
            with suppress(Exception):
                item = file[name]
                is_inside = not (item.is_virtual or item.external)
                if is_inside and item.size <= min(values_left, _LARGEST_ARRAY):
                    values_left -= item.size
                    item[()]
