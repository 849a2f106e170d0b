"""The arguments of the commands that serve a page."""

from typing import TYPE_CHECKING, Annotated

import typer

from fleetree.basics.errors import InputError, Location

if TYPE_CHECKING:
    from fleetree.console.address import Address

Watch = Annotated[bool, typer.Option("--watch", help="Serve the live page, and run at real speed.")]
Port = Annotated[
    int | None,
    typer.Option("--port", min=0, max=65535, metavar="N", help="The page's port.  [default: 8642]"),
]
Host = Annotated[
    str | None,
    typer.Option(
        "--host",
        metavar="ADDRESS",
        help="Where to serve the page. Beyond loopback, set FLEETREE_TOKEN.  [default: 127.0.0.1]",
    ),
]


def address_for(watch: bool, host: str | None = None, port: int | None = None) -> "Address | None":
    from fleetree.console.address import listen

    if not watch and (host is not None or port is not None):
        raise InputError(Location("--host" if port is None else "--port"), "it goes with --watch")
    return listen(host, port) if watch else None
