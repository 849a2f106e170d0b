"""Between a mission's plain values and messages of any type.

rclpy may leave a field unchecked until C code aborts on it, so every value is checked here.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from fleetree.basics.errors import quoted, unknown_name
from fleetree.basics.geometry import Pose
from fleetree.basics.units import NUMBER
from fleetree.maps.sites import Place
from fleetree.ros.session import Message, interface

MOST_ITEMS = 10_000
"""In a list that is read into a variable."""

_SEQUENCE = re.compile(r"sequence<(.+?)(?:, (\d+))?>")
_ARRAY = re.compile(r"(.+)\[(\d+)\]")
_TEXT = re.compile(r"w?string(?:<(\d+)>)?")
_WHOLE = re.compile(r"(u?)int(\d+)")
_LARGEST_FLOAT = 3.4e38


def place_pose(message: Message, pose: Pose) -> None:
    """Into a geometry_msgs/Pose."""
    message.position.x, message.position.y = float(pose.x), float(pose.y)
    turn_to(message.orientation, pose.yaw)


def turn_to(orientation: Message, yaw: float) -> None:
    orientation.z, orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)


@dataclass(frozen=True)
class MessageBuilder:
    """A time may be written `now`, a pose as a place's name, and a number as a constant's."""

    now: Callable[[], Message]
    places: Mapping[str, Place]
    map_frame: str

    def filled(self, kind: Any, values: object, path: str) -> Message:
        """Raises ValueError, which names the field by its `path`."""
        message = kind()
        if kind.__name__ == "Time" and values == "now":
            return self.now()
        if kind.__name__ in ("Pose", "PoseStamped") and isinstance(values, str):
            if values not in self.places:
                raise ValueError(f"{path}: {unknown_name('place', values, self.places)}")
            if hasattr(message, "header"):
                message.header.frame_id, message.header.stamp = self.map_frame, self.now()
            place_pose(getattr(message, "pose", message), self.places[values].pose)
            return message
        fields = kind.get_fields_and_field_types()
        if not isinstance(values, Mapping):
            raise ValueError(f"{path}: expected some of {', '.join(fields)}, not {quoted(values)}")
        for name, value in values.items():
            if name not in fields:
                raise ValueError(f"{path}: {unknown_name('field', name, fields)}")
            setattr(message, name, self._field(kind, fields[name], value, f"{path}.{name}"))
        return message

    def _field(self, owner: Any, kind: str, value: object, path: str) -> Any:
        fixed = _ARRAY.fullmatch(kind)
        if listed := fixed or _SEQUENCE.fullmatch(kind):
            most = int(listed[2]) if listed[2] else math.inf
            if not isinstance(value, list) or len(value) > most or (fixed and len(value) < most):
                length = f" of {'' if fixed else 'at most '}{most}" if listed[2] else ""
                raise ValueError(f"{path}: expected a list{length}")
            return [
                self._field(owner, listed[1], item, f"{path}[{n}]") for n, item in enumerate(value)
            ]
        if "/" in kind:
            return self.filled(interface(kind), value, path)
        if isinstance(value, str) and value.isupper() and not _TEXT.fullmatch(kind):
            value = getattr(owner, value, value)
        try:
            return _scalar(kind, value)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None


def _scalar(kind: str, value: object) -> Any:
    if kind == "boolean":
        if not isinstance(value, bool):
            raise ValueError(f"expected true or false, not {quoted(value)}")
        return value
    if text := _TEXT.fullmatch(kind):
        if (
            not isinstance(value, str | int | float)
            or isinstance(value, bool)
            or "\0" in str(value)
        ):
            raise ValueError(f"expected text, not {quoted(value)}")
        if text[1] and len(str(value).encode()) > int(text[1]):
            raise ValueError(f"expected at most {text[1]} bytes of text")
        return str(value)
    if kind == "octet":
        return value if isinstance(value, bytes) else bytes((_scalar("uint8", value),))
    whole = _WHOLE.fullmatch(kind)
    if whole is None:
        number = value if isinstance(value, float) else NUMBER.parse(value)
        if kind == "float" and _LARGEST_FLOAT < abs(number) < math.inf:
            raise ValueError(f"{number:g} is too large for single precision")
        return number
    count = 1 << int(whole[2])
    least = 0 if whole[1] else -count // 2
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    if not isinstance(value, int) or isinstance(value, bool) or not least <= value < least + count:
        raise ValueError(
            f"expected a whole number from {least} to {least + count - 1}, not {quoted(value)}"
        )
    return value


def field_of(message: object, path: str) -> Any:
    """By a dotted path, in a message or in the mapping that stands in for one."""
    for name in path.split(".") if path else ():
        fields = _fields_of(message)
        if name not in fields:
            raise ValueError(unknown_name("field", name, fields))
        message = fields[name]
    return message


def plain_of(value: Any) -> Any:
    """As a mission's variable can hold it."""
    if isinstance(value, str | int | float) or value is None:
        return value
    if isinstance(value, bytes):
        return value[0]
    if isinstance(value, Mapping) or hasattr(value, "get_fields_and_field_types"):
        return {name: plain_of(item) for name, item in _fields_of(value).items()}
    if len(value) > MOST_ITEMS:
        raise ValueError(f"a variable holds at most {MOST_ITEMS:,} items; name a smaller field")
    return value.tolist() if hasattr(value, "tolist") else [plain_of(item) for item in value]


def agrees(message: Any, wanted: Any, written: object) -> bool:
    """Whether it has the values of `wanted` in those fields that were `written`."""
    if isinstance(written, Mapping):
        return all(
            agrees(getattr(message, key), getattr(wanted, key), part)
            for key, part in written.items()
        )
    if isinstance(written, list):
        return len(message) == len(written) and all(map(agrees, message, wanted, written))
    if isinstance(wanted, float):  # the message may hold it in single precision
        return math.isclose(message, wanted, rel_tol=1e-6)
    return bool(message == wanted)


def _fields_of(value: Any) -> Mapping[str, Any]:
    if hasattr(value, "get_fields_and_field_types"):
        return {name: getattr(value, name) for name in value.get_fields_and_field_types()}
    return value if isinstance(value, Mapping) else {}
