"""Garbage collection for the processes that Fleetree owns; never for a caller's."""

import atexit
import gc


def collect_seldom() -> None:
    """Imports make half a million lasting objects, which the collector would walk again and again,
    and once more at exit."""
    gc.set_threshold(50_000, 20, 20)
    atexit.register(gc.freeze)
