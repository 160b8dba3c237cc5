"""The one way in which kernels, the inner loops, are compiled with Numba."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

# Reordering sums and assuming away NaN stay off: NaN means "no data", and results must not vary.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# An unsigned index spares a hot loop the test for counting from the end. It must be kept from signed numbers.
ONE = np.uint64(1)


def kernel(function: F) -> F:
    """Compile on first use, release the GIL, and cache the result.

    The kernel must make no array: without Numba's memory management it compiles a fifth sooner.
    """
    return _compiled(function, _nrt=False)


def allocating_kernel(function: F) -> F:
    """Do as `kernel`, for one that makes arrays."""
    return _compiled(function, _nrt=True)


def _compiled(function: F, **options: bool) -> F:
    """Numba caches beside the source or, for a read-only install, in the user's cache folder.

    If neither can be written, each process compiles for itself.
    """
    every: dict[str, Any] = _OPTIONS | options
    compiled: Any = numba.njit(**every)(function)
    with suppress(RuntimeError, OSError):  # there is no folder for the cache
        compiled._cache = _Cache(function, every)
    return cast(F, compiled)


class _Cache(FunctionCache):
    """Numba's cache, which on its own watches one file, and raises if the disk fails it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function)
        self._options = options

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        parts = "\n".join([repr(self._options), *_ingredients(self._py_func, set())])
        return (*super()._index_key(sig, codegen), hashlib.sha256(parts.encode()).hexdigest())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)  # the base class would import all of Numba's compiler
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def _ingredients(function: Any, seen: set[Any]) -> Iterator[str]:
    """Yield all that is compiled into a kernel: its code, its constants, and the kernels it calls."""
    seen.add(function)
    yield repr(function.__defaults__)
    codes = [function.__code__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        yield repr((code.co_code, code.co_names, [c for c in code.co_consts if not isinstance(c, CodeType)]))
        scopes = [function.__globals__]
        used = [scopes[0].get(name) for name in code.co_names]
        scopes += [vars(module) for module in used if isinstance(module, ModuleType)]
        for value in (scope[name] for scope in scopes for name in code.co_names if name in scope):
            if isinstance(value, numba.core.dispatcher.Dispatcher):
                yield from () if value.py_func in seen else _ingredients(value.py_func, seen)
            elif isinstance(value, np.ndarray):
                yield repr((value.dtype, value.tolist()))
            elif isinstance(value, int | float | str | tuple | np.generic):
                yield repr(value)
