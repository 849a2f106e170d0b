"""Array types, and the decorator for functions that numba compiles."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


# For each module with kernels, checksums of its source and of that of the kernels it imports.
_stamps: dict[str, frozenset[tuple[str, int]]] = {}


def kernel(function: _Function) -> _Function:
    """Compile on first use, keep the result on disk, and run without holding the GIL."""
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))
    # numba compiles a callee into its caller, but watches only the caller's file. After a
    # `git pull`, it would go on running the old braking arithmetic.
    with suppress(AttributeError):
        compiled._cache._cache_file._source_stamp = sorted(_stamp_of(function))
    return cast(_Function, compiled)


def _stamp_of(function: Callable[..., Any]) -> frozenset[tuple[str, int]]:
    module, names = function.__module__, function.__globals__
    if module not in _stamps:
        own = frozenset({(module, zlib.crc32(Path(names["__file__"]).read_bytes()))})
        imported = (getattr(value, "__module__", "") for value in names.values())
        _stamps[module] = own.union(*(_stamps[name] for name in imported if name in _stamps))
    return _stamps[module]
