"""Trying an HDF5 file in a process of its own, before a shared server reads it.

A damaged header can make the HDF5 library crash or loop for ever, which no exception handler can
catch. This file is also the script of that process, so at its top it imports nothing of Ringfold's.
"""

import faulthandler
import hashlib
import io
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from subprocess import DEVNULL, PIPE

TIME_LIMIT = 30.0  # seconds
_LARGEST_TRIED = 10**6  # values in one array
_MOST_TRIED = 10**7  # values in all
_REMEMBERED = 10_000  # files
_MOST_FATAL = 3  # files; after so many, the others that came with them are refused untried
_READY = b"\x06"  # the process prints it when it has started, and after each file
_sound: set[bytes] = set()


def survivors(files: Sequence[bytes]) -> list[bool]:
    """Tell of each file whether the library gets through its headers and small arrays, if only to an error.

    The files share one process until one of them ends it. A file that got through is not tried again.
    """
    digests = [hashlib.sha256(data).digest() for data in files]
    waiting = {digest: data for digest, data in zip(digests, files, strict=True) if digest not in _sound}
    fatal: list[bytes] = []
    if len(_sound) > _REMEMBERED:
        _sound.clear()
    while waiting and len(fatal) < _MOST_FATAL:
        order, passed = list(waiting), _passed(list(waiting.values()))
        _sound.update(order[:passed])
        fatal += order[passed : passed + 1]
        waiting = {digest: waiting[digest] for digest in order[passed + 1 :]}
    return [digest not in fatal and digest not in waiting for digest in digests]


def _passed(files: Sequence[bytes]) -> int:
    """Return how many files were got through before the process died or its time was up."""
    sent = b"".join(piece for data in files for piece in (len(data).to_bytes(8), data))
    # The process keeps its own time limit: on Windows, that of `run` does not cover sending the input.
    command = [sys.executable, "-P", __file__, str(TIME_LIMIT + len(files) - 1)]
    with suppress(OSError):
        if marks := subprocess.run(command, input=sent, stdout=PIPE, stderr=DEVNULL).stdout.count(_READY):
            return marks - 1
    return len(files)  # the process did not start, which says nothing of the files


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
    faulthandler.dump_traceback_later(float(sys.argv[1]), exit=True)  # this works while C code hangs
    print(_READY.decode(), flush=True)
    while length := sys.stdin.buffer.read(8):
        with suppress(Exception):
            _try(sys.stdin.buffer.read(int.from_bytes(length)))
        print(_READY.decode(), flush=True)
