"""Trying an HDF5 or netCDF file in a process of its own, before a shared server reads it.

A damaged header can make those C libraries crash or loop for ever, which no exception handler can
catch. This file is also the script of that process, so at its top it imports nothing of Ringfold's.
"""

import io
import subprocess
import sys
from contextlib import suppress
from typing import Any

PATIENCE = 30.0  # seconds
_LARGEST_TRIED = 10**6  # values in one array
_MOST_TRIED = 10**7  # values in all
_PYTHON_FAILED = 1  # the exit status when the trial could not be made, which says nothing of the file


def survives(data: bytes) -> bool:
    """Tell whether the libraries get through the file's headers and small arrays, even if with an error."""
    try:
        process = subprocess.run(
            [sys.executable, "-P", __file__], input=data, capture_output=True, timeout=PATIENCE, check=False
        )
    except subprocess.TimeoutExpired:
        return False
    except OSError:
        return True
    return process.returncode in (0, _PYTHON_FAILED)


def _try_hdf5(data: bytes) -> bool:
    """Return whether netCDF will be given the file. Like `open_radar`, never look into another file."""
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        links: list[tuple[bytes, int]] = []
        file.id.links.visit(lambda name, link: links.append((name, link.type)), info=True)
        if any(kind not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT) for _, kind in links):
            return False
        items = [file, *(file[name] for name, kind in links if kind == h5py.h5l.TYPE_HARD)]
        arrays = [item for item in items if isinstance(item, h5py.Dataset)]
        if any(array.is_virtual or array.external for array in arrays):
            return False
        if "what" not in file and "scan0" not in file:
            return True
        for item in items:
            with suppress(Exception):
                dict(item.attrs)
        _try_arrays(arrays)
        return False


def _try_netcdf(data: bytes) -> None:
    import netCDF4

    with netCDF4.Dataset("radar", memory=data) as file:
        file.set_auto_maskandscale(False)
        groups = [file, *file.groups.values()]
        arrays = [array for group in groups for array in group.variables.values()]
        for item in (*groups, *arrays):
            with suppress(Exception):
                vars(item)
        _try_arrays(arrays)


def _try_arrays(arrays: list[Any]) -> None:
    left = _MOST_TRIED
    for array in arrays:
        with suppress(Exception):
            if 0 <= array.size <= min(left, _LARGEST_TRIED):
                left -= array.size
                array[...]


if __name__ == "__main__":
    content = sys.stdin.buffer.read()
    with suppress(Exception):
        if content.startswith(b"CDF") or _try_hdf5(content):
            _try_netcdf(content)
