"""Array types, and the decorator for functions that numba compiles."""

import zlib
from collections.abc import Callable
from functools import cached_property, update_wrapper
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# For each module with kernels, checksums of its source and of that of the kernels it imports.
_stamps: dict[str, frozenset[tuple[str, int]]] = {}


def kernel(function: _Function) -> _Function:
    """Compile on first use, keep the result on disk, and run without holding the GIL.

    A kernel that calls an array's `min`, `max` or `argmin` imports scipy.linalg as it loads, which
    takes 0.15 s. Those that every run needs use the built-ins or a loop.
    """
    return cast(_Function, _Kernel(function))


class _Kernel:
    """Stands for numba's function, so that a command which calls no kernel imports no numba."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function, self._stamp = function, sorted(_stamp_of(function))

    @cached_property
    def _dispatcher(self) -> Any:
        from fleetree.basics.kernel_cache import dispatcher_of

        return dispatcher_of(self._function, self._stamp)

    # Not a method, which would put a Python frame in every call.
    __call__ = property(attrgetter("_dispatcher"))
    # What numba asks for when one kernel calls another.
    _numba_type_ = property(attrgetter("_dispatcher._numba_type_"))


def _stamp_of(function: Callable[..., Any]) -> frozenset[tuple[str, int]]:
    """numba compiles a callee into its caller, but watches only the caller's file. After a
    `git pull`, it would go on running the old braking arithmetic."""
    module, names = function.__module__, function.__globals__
    if module not in _stamps:
        own = frozenset({(module, zlib.crc32(Path(names["__file__"]).read_bytes()))})
        imported = (getattr(value, "__module__", "") for value in names.values())
        _stamps[module] = own.union(*(_stamps[name] for name in imported if name in _stamps))
    return _stamps[module]
