"""One vehicle's topics: headers on what is sent, and checks on what is received."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Protocol

from pydantic import ValidationError

from fleetree.fleet.vda5050.messages import FORMS, Connection, Factsheet, Json, Message

LARGEST_MESSAGE = 1 << 20
OWN_MAKE = "fleetree"

# A message from before the last one is stale, unless it follows on this closely by its count:
# then the sender's clock was set back.
_FOLLOWS_ON = 5

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


@dataclass(frozen=True, slots=True)
class Packet:
    topic: str
    payload: bytes
    retained: bool = False


class Bus(Protocol):
    """A connection to a broker, or what stands in for one. What is sent may be lost."""

    def send(self, packet: Packet) -> None: ...

    def receive(self) -> list[Packet]:
        """All that has come since the last call."""


@dataclass(frozen=True)
class Identity:
    manufacturer: str
    serial: str
    interface: str = "uagv"

    @property
    def prefix(self) -> str:
        return f"{self.interface}/v2/{self.manufacturer}/{self.serial}"


class Refusal(Exception):
    """`cause` is `malformed`, `stale` or `duplicate`."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


class Channel:
    def __init__(self, identity: Identity, version: str, calendar: Callable[[], float]) -> None:
        """`calendar` gives seconds since 1970."""
        self.identity, self.version, self._calendar = identity, version, calendar
        self.rejected: Counter[str] = Counter()
        self._counts: Counter[str] = Counter()
        self._last: dict[str, tuple[int, datetime]] = {}

    def packet(self, topic: str, body: Json) -> Packet:
        moment = datetime.fromtimestamp(self._calendar(), timezone.utc)
        header = {
            "headerId": self._counts[topic] % (1 << 32),
            "timestamp": moment.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "version": self.version,
            "manufacturer": self.identity.manufacturer,
            "serialNumber": self.identity.serial,
        }
        self._counts[topic] += 1
        payload = _encode({**header, **body}).encode()
        return Packet(f"{self.identity.prefix}/{topic}", payload, topic in _RETAINED)

    def read(self, packet: Packet) -> Message | Factsheet:
        """Raises a Refusal, and counts it."""
        try:
            return self._checked(packet.topic.rpartition("/")[2], packet)
        except Refusal as refusal:
            self.rejected[refusal.cause] += 1
            raise

    def _checked(self, topic: str, packet: Packet) -> Message | Factsheet:
        if topic not in FORMS or len(packet.payload) > LARGEST_MESSAGE:
            raise Refusal("malformed", f"a message may have {LARGEST_MESSAGE >> 20} MiB at most")
        try:
            message = FORMS[topic].model_validate_json(packet.payload)
        except ValidationError as error:
            first = error.errors(include_url=False, include_input=False)[0]
            path = ".".join(map(str, first["loc"]))
            raise Refusal("malformed", f"{path or topic}: {first['msg']}"[:200]) from None
        identity = self.identity
        if (message.manufacturer, message.serial_number) != (
            identity.manufacturer,
            identity.serial,
        ):
            raise Refusal("malformed", "its header names another vehicle than its topic does")
        if isinstance(message, Connection):  # a last will is as old as its connection
            if message.connection_state == "ONLINE":
                self._last.clear()
        elif isinstance(message, Message):
            self._require_new(topic, message, packet.retained)
        return message

    def _require_new(self, topic: str, message: Message, retained: bool) -> None:
        if retained:
            raise Refusal("stale", "the broker had kept it from some earlier time")
        header = (message.header_id, message.timestamp)
        if topic in self._last:
            count, moment = self._last[topic]
            if header == (count, moment):
                raise Refusal("duplicate", "it has come before")
            if message.timestamp < moment:
                is_stale = not count < message.header_id <= count + _FOLLOWS_ON
            else:
                is_stale = message.timestamp == moment and message.header_id < count
            if is_stale:
                raise Refusal("stale", "a later one has come already")
        self._last[topic] = header


_RETAINED = ("connection", "factsheet")
