"""numba's compiler and its cache on disk. All use of numba's private names is here."""

import importlib
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba.core.runtime import rtsys

# The releases whose loading of cached code has been read and tested. Others load as numba does.
_QUICK_RELEASES = ((0, 68),)


def dispatcher_of(function: Callable[..., Any], stamp: object) -> Any:
    """What is on disk is used while `stamp` stays the same."""
    try:
        dispatcher = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(AttributeError):
        kept = dispatcher._cache
        kept._cache_file._source_stamp = stamp
        usual, is_quick = kept.load_overload, numba.version_info.short in _QUICK_RELEASES

        def load(signature: Any, context: Any) -> Any:
            found = _load(kept, signature, context) if is_quick else usual(signature, context)
            if found is None:
                _announce()
            return found

        kept.load_overload = load
    return dispatcher


def _load(kept: Any, signature: Any, context: Any) -> Any:
    """numba would first import its whole compiler and scipy.linalg, which takes half a second.

    Compiled code needs only the symbols that its runtime and its hashing give to the linker.
    """
    rtsys.initialize(context)
    importlib.import_module("numba.cpython.hashing")
    with kept._guard_against_spurious_io_errors():
        return kept._load_overload(signature, context)


@cache
def _announce() -> None:
    logging.getLogger(__name__).info(
        "Compiling what has not run here before. It can take a minute."
    )
