"""Ctrl-C and SIGTERM, for the commands that go on until they are told to end."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_NUMBERS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def on_signals(handle: Callable[[int], None]) -> Iterator[None]:
    before = {one: signal.signal(one, lambda number, _: handle(number)) for one in _NUMBERS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def ended_by_signals() -> Iterator[threading.Event]:
    ending = threading.Event()
    # Setting an event takes its lock, which the interrupted thread may be holding.
    with on_signals(lambda _: threading.Thread(target=ending.set).start()):
        yield ending


def wait_for_interrupt(announcement: str) -> None:
    """Until Ctrl-C or SIGTERM, either of which is the normal way to end."""
    with suppress(KeyboardInterrupt):
        for number in _NUMBERS:
            signal.signal(number, signal.default_int_handler)
        print(f"{announcement}  (Ctrl-C ends it)")
        while True:
            time.sleep(1)
