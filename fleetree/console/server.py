"""The server, on a thread of its own. It only reads the recording, so no tick waits for it."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from starlette.types import ASGIApp, Receive, Scope, Send

from fleetree.console.address import Address
from fleetree.console.controls import Controls
from fleetree.console.guard import Guard
from fleetree.console.routes import make_app
from fleetree.outputs.recording.reader import Recording

# A page asks at least this often while it is in view.
_STILL_WATCHING = 1.5
_LAST_LOOK = 0.6


class Console:
    def __init__(self, recording: Recording, controls: Controls | None, address: Address) -> None:
        self.url = address.url
        self._app = Guard(make_app(recording, controls), address)
        self._asked_at: float | None = None

    @property
    def was_visited(self) -> bool:
        return self._asked_at is not None

    def let_pages_catch_up(self) -> None:
        """Before closing: give open pages the time to see how the run ended."""
        if self._asked_at is not None and time.monotonic() - self._asked_at < _STILL_WATCHING:
            time.sleep(_LAST_LOOK)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._asked_at = time.monotonic()
        await self._app(scope, receive, send)


@contextmanager
def serving(recording: Recording, controls: Controls | None, address: Address) -> Iterator[Console]:
    console = Console(recording, controls, address)
    with serving_app(console, address):
        yield console


@contextmanager
def serving_app(app: ASGIApp, address: Address) -> Iterator[None]:
    config = uvicorn.Config(
        app,
        interface="asgi3",
        http="h11",
        ws="none",
        loop="asyncio",
        lifespan="off",
        log_config=None,
        log_level="critical",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    config.load()
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([address.listener],), daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(3)
        address.listener.close()
