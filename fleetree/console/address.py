"""Where the page is served. It is settled before a run touches anything."""

import errno
import ipaddress
import os
import socket
from dataclasses import dataclass, field

from fleetree.basics.errors import InputError, Location, quoted

DEFAULT_PORT = 8642
TOKEN_VARIABLE = "FLEETREE_TOKEN"
_SHORTEST_TOKEN = 16


@dataclass(frozen=True)
class Address:
    listener: socket.socket
    host: str
    """As the user gave it."""
    token: str | None = field(default=None, repr=False)

    @property
    def is_loopback(self) -> bool:
        return is_loopback(self.host)

    @property
    def url(self) -> str:
        host = socket.gethostname() if self.host in ("0.0.0.0", "::") else self.host
        return f"http://{f'[{host}]' if ':' in host else host}:{self.listener.getsockname()[1]}/"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def listen(host: str | None = None, port: int | None = None) -> Address:
    """With no port it takes the usual one, or any other if that is taken."""
    host, token = "127.0.0.1" if host is None else host, _token()
    if token is None and not is_loopback(host):
        raise InputError(
            Location("--host"),
            f"whoever can reach {quoted(host)} could steer the robot, so it takes a token: "
            f"set {TOKEN_VARIABLE} to a secret of {_SHORTEST_TOKEN} characters or more",
        )
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        try:
            wanted = DEFAULT_PORT if port is None else port
            listener = socket.create_server((host, wanted), family=family)
        except OSError as error:
            if port is not None or error.errno != errno.EADDRINUSE:
                raise
            listener = socket.create_server((host, 0), family=family)
    except (OSError, OverflowError, TypeError) as error:
        number = getattr(error, "errno", None)
        is_port = number in (errno.EADDRINUSE, errno.EACCES) or isinstance(error, OverflowError)
        cause = os.strerror(number) if number and number > 0 else str(error)
        message = f"cannot listen on {quoted(host)}, port {wanted}: {cause}"
        raise InputError(Location("--port" if is_port else "--host"), message) from None
    # Else the body of each small answer waits some 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return Address(listener, host, token)


def _token() -> str | None:
    token = os.environ.get(TOKEN_VARIABLE) or None
    if token and (
        len(token) < _SHORTEST_TOKEN or not all("!" <= letter <= "~" for letter in token)
    ):
        message = f"a token is {_SHORTEST_TOKEN} or more ASCII characters, with no spaces"
        raise InputError(Location(TOKEN_VARIABLE), message)
    return token
