"""Trying an HDF5 file in a process of its own, before a shared server reads it.

A damaged header can make the HDF5 library crash or loop for ever, which no exception handler can
catch. This file is also the script of that process, so at its top it imports nothing of Ringfold's.
"""

import hashlib
import io
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from subprocess import DEVNULL, PIPE

TIME_LIMIT = 30.0  # seconds
_CLOCK_STEP = 0.1  # seconds by which a timer may be early
_LARGEST_TRIED = 10**6  # values in one array
_MOST_TRIED = 10**7  # values in all
_PYTHON_FAILED = 1  # the exit status when the trial could not be made, which says nothing of the file
_REMEMBERED = 10_000  # files
_MOST_FATAL = 3  # files; after so many, the others that came with them are refused untried
_PASSED = b"\x06"
_sound: set[bytes] = set()


def survivors(files: Sequence[bytes]) -> list[bool]:
    """Tell of each file whether the library gets through its headers and small arrays, if only to an error.

    The files share one process until one of them ends it. A file that got through is not tried again.
    """
    digests = [hashlib.sha256(data).digest() for data in files]
    waiting = {digest: data for digest, data in zip(digests, files, strict=True) if digest not in _sound}
    fatal: set[bytes] = set()
    while waiting:
        passed = _passed(list(waiting.values()))
        if len(_sound) > _REMEMBERED:
            _sound.clear()
        for number, digest in enumerate(list(waiting)[: passed + 1]):
            (_sound if number < passed else fatal).add(digest)
            del waiting[digest]
        if len(fatal) == _MOST_FATAL:
            fatal.update(waiting)
            break
    return [digest not in fatal for digest in digests]


def _passed(files: Sequence[bytes]) -> int:
    """Return how many files were got through before the process died or its time was up."""
    sent = b"".join(piece for data in files for piece in (len(data).to_bytes(8), data))
    command = [sys.executable, "-P", __file__]
    try:
        process = subprocess.Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL)
    except OSError:
        return len(files)
    # The timeout of `communicate` does not cover sending the input on Windows.
    deadline = time.monotonic() + (seconds := TIME_LIMIT + len(files) - 1)
    timer = threading.Timer(seconds, process.kill)
    timer.start()
    try:
        output, _ = process.communicate(sent)
    finally:
        timer.cancel()
        process.kill()
    in_time = time.monotonic() < deadline - _CLOCK_STEP  # on Windows a killed process also has the status 1
    return len(files) if in_time and process.returncode in (0, _PYTHON_FAILED) else output.count(_PASSED)


def _try(data: bytes) -> None:
    """Read every attribute and the small arrays. Like `open_radar`, never look into another file."""
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        links: list[tuple[bytes, int]] = []
        file.id.links.visit(lambda name, link: links.append((name, link.type)), info=True)
        left = _MOST_TRIED
        for name in (b"/", *(name for name, kind in links if kind == h5py.h5l.TYPE_HARD)):
            with suppress(Exception):
                dict(file[name].attrs)
            with suppress(Exception):
                item = file[name]
                if not (item.is_virtual or item.external) and item.size <= min(left, _LARGEST_TRIED):
                    left -= item.size
                    item[()]


if __name__ == "__main__":
    while length := sys.stdin.buffer.read(8):
        with suppress(Exception):
            _try(sys.stdin.buffer.read(int.from_bytes(length)))
        print(_PASSED.decode(), flush=True)
