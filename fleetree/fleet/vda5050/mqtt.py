"""A connection to an MQTT broker. It comes back by itself, and nothing waits for it."""

import ipaddress
import logging
import os
import ssl
import uuid
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from fleetree.basics.errors import InputError, Location, quoted
from fleetree.basics.text_files import require_file
from fleetree.fleet.vda5050.channels import LARGEST_MESSAGE, Packet

USER_VARIABLE, PASSWORD_VARIABLE = "FLEETREE_MQTT_USER", "FLEETREE_MQTT_PASSWORD"

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_KEEP_ALIVE = 5
_MOST_WAITING, _MOST_BYTES_WAITING = 20_000, 64 << 20

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def broker_at(
    url: str, ca: Path | None = None, certificate: Path | None = None, key: Path | None = None
) -> Broker:
    """Credentials come from the environment, which other users of the machine cannot list."""
    flag = Location("--broker")
    if "@" in url:
        raise InputError(flag, f"give credentials in {USER_VARIABLE} and {PASSWORD_VARIABLE}")
    try:
        parts = urlsplit(url if "//" in url else f"mqtt://{url}")
        host, port = parts.hostname or "", parts.port or _PORTS[parts.scheme]
        is_sound = parts.scheme in _PORTS and bool(host.encode("idna")) and parts.path in ("", "/")
    except (ValueError, KeyError):
        is_sound = False
    if not is_sound:
        raise InputError(flag, f"expected mqtt://HOST:PORT or mqtts://HOST:PORT, not {quoted(url)}")
    if parts.scheme == "mqtt" and (ca or certificate or key):
        raise InputError(flag, "certificates go with mqtts://")
    user, password = os.environ.get(USER_VARIABLE) or None, os.environ.get(PASSWORD_VARIABLE)
    if password and not user:
        raise InputError(Location(PASSWORD_VARIABLE), f"it goes with {USER_VARIABLE}")
    if password and parts.scheme == "mqtt" and not _is_local(host):
        _log.warning("The password goes to %s unencrypted; use mqtts://", host)
    tls = _tls(ca, certificate, key) if parts.scheme == "mqtts" else None
    return Broker(host, port, tls, user, password or None)


def _is_local(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _tls(ca: Path | None, certificate: Path | None, key: Path | None) -> ssl.SSLContext:
    for path in filter(None, (ca, certificate, key)):
        require_file(path)
    if key and not certificate:
        raise InputError(Location("--key"), "it goes with --cert")
    reading = ca
    try:
        context = ssl.create_default_context(cafile=ca)
        if reading := certificate:
            context.load_cert_chain(reading, key, password=lambda: b"")
    except OSError as error:
        cause = getattr(error, "reason", None) or error.strerror
        message = f"expected a PEM certificate, and an unencrypted key with --cert ({cause})"
        raise InputError(Location(str(reading)), message) from None
    return context


class MqttBus:
    def __init__(self, broker: Broker, topics: Sequence[str], name: str = "the service") -> None:
        self.connections = self.dropped = 0
        """How often the link has come up, and how many packets found the queue full."""
        self.is_connected = False
        self.complaint = "not connected yet"
        self._broker, self._topics, self._name = broker, topics, name
        self._waiting: deque[Packet] = deque()
        self._bytes_waiting = 0
        client = self._client = Client(
            CallbackAPIVersion.VERSION2, f"fleetree-{uuid.uuid4().hex[:12]}"
        )
        if broker.user is not None:
            client.username_pw_set(broker.user, broker.password)
        if broker.tls is not None:
            client.tls_set_context(broker.tls)
        client.reconnect_delay_set(1, 2)
        client.on_connect, client.on_message = self._connected, self._received
        client.on_disconnect, client.on_connect_fail = self._disconnected, self._failed

    def open(self, will: Packet | None = None) -> None:
        if will is not None:
            self._client.will_set(will.topic, will.payload, qos=1, retain=True)
        self._client.connect_async(self._broker.host, self._broker.port, _KEEP_ALIVE)
        self._client.loop_start()

    def close(self, farewell: Packet | None = None) -> None:
        if farewell is not None and self.is_connected:
            sent = self._client.publish(farewell.topic, farewell.payload, 1, retain=True)
            if sent.rc == 0:
                sent.wait_for_publish(1.0)
        self.is_connected = False
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, packet: Packet) -> None:
        if self.is_connected:
            quality = int(packet.topic.endswith("/connection"))
            self._client.publish(packet.topic, packet.payload, quality, packet.retained)

    def receive(self) -> list[Packet]:
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def _connected(self, client: Client, _: object, __: object, code: Any, ___: object) -> None:
        if code.is_failure:
            self._complain(f"it refuses the connection: {code}")
            return
        client.subscribe([(topic, int(topic.endswith("/connection"))) for topic in self._topics])
        self.is_connected, self.complaint = True, ""
        self.connections += 1
        _log.info("Connected to the broker at %s as %s", self._broker, self._name)

    def _received(self, _: Client, __: object, message: MQTTMessage) -> None:
        self._bytes_waiting *= bool(self._waiting)
        if len(self._waiting) >= _MOST_WAITING or self._bytes_waiting > _MOST_BYTES_WAITING:
            self.dropped += 1
        else:
            payload = bytes(message.payload[: LARGEST_MESSAGE + 1])
            self._bytes_waiting += len(payload)
            self._waiting.append(Packet(message.topic, payload, bool(message.retain)))

    def _disconnected(self, *_: object) -> None:
        was_connected, self.is_connected = self.is_connected, False
        if was_connected:
            self._complain("the connection was lost")
        elif not self.connections and "refuses" not in self.complaint:
            self._complain("it closed the connection; does it want mqtts://, or a certificate?")

    def _failed(self, *_: object) -> None:
        checked = ", or its certificate is not trusted" if self._broker.tls else ""
        self._complain(f"it cannot be reached{checked}")

    def _complain(self, complaint: str) -> None:
        if complaint != self.complaint:
            self.complaint = complaint
            _log.warning("The broker at %s: %s; trying again", self._broker, complaint)
