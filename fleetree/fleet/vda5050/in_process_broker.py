"""What stands in for the broker when a whole fleet runs in one process."""

from collections.abc import Iterable

from fleetree.fleet.vda5050.channels import Packet


class InProcessBroker:
    def __init__(self) -> None:
        self._listeners: dict[str, Line] = {}

    def line(self, topics: Iterable[str]) -> "Line":
        line = Line(self)
        self._listeners.update(dict.fromkeys(topics, line))
        return line

    def deliver(self, packet: Packet) -> None:
        line = self._listeners.get(packet.topic)
        if line is not None and line.is_up:
            line.waiting.append(packet)


class Line:
    """While it is not up, all that is sent over it either way is lost."""

    def __init__(self, broker: InProcessBroker) -> None:
        self._broker = broker
        self.is_up = True
        self.waiting: list[Packet] = []

    def send(self, packet: Packet) -> None:
        if self.is_up:
            self._broker.deliver(packet)

    def receive(self) -> list[Packet]:
        packets, self.waiting = self.waiting, []
        return packets
