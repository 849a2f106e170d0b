"""Sensors that hang or fall silent."""

from dataclasses import fields, replace
from typing import Any, Literal

from fleetree.robots.interface import Observation

Fault = Literal["freeze", "drop"]
SENSORS = tuple(field.name for field in fields(Observation))


class SensorFaults:
    """A frozen sensor sends its last reading again and again, stamped as new: the worst case.

    A dropped one sends nothing, so its last reading grows old; one with no stamp is missing.
    """

    def __init__(self) -> None:
        self.active: list[tuple[str, Fault]] = []
        """Where a sensor has several, the last holds."""
        self._last = Observation(None, None)

    def applied_to(self, healthy: Observation) -> Observation:
        faulty = {
            sensor: _faulty(fault, getattr(self._last, sensor), getattr(healthy, sensor))
            for sensor, fault in self.active
        }
        self._last = replace(healthy, **faulty) if faulty else healthy
        return self._last


def _faulty(fault: Fault, last: Any, healthy: Any) -> Any:
    is_stamped = hasattr(last, "stamp")
    if fault == "drop":
        return last if is_stamped else None
    if last is None:
        return healthy
    return replace(last, stamp=healthy.stamp) if is_stamped else last
