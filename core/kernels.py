"""Compiling kernels, the inner loops, with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function on first use, and cache the result on disk. It runs without the GIL.

    Division by zero gives inf or NaN, as in NumPy. ``fastmath`` stays off, because NaN means "no data".

    Numba compiles a kernel again only when the kernel's own file changes. The Makefile clears the cache
    when any file of `core` changes, but an upgrade with pip does not. So give a kernel the thresholds of
    other files as arguments. tests/core/test_kernels.py lists what kernels may take from other files.
    """
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
