"""Quantities as users write them: `5s`, `30 cm`, `90deg`, `20%`, or a bare number in SI units."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import CoreSchema, core_schema

from fleetree.basics.errors import Location, Problem, quoted
from fleetree.basics.yaml_reading import plain_scalar

# Far beyond any building or mission, and small enough that no square of one overflows.
MAX_MAGNITUDE = 1e12

NUMBER_PATTERN = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_QUANTITY = re.compile(rf"([-+]?{NUMBER_PATTERN})\s*(\S*)")


@dataclass(frozen=True, eq=False)
class Dimension:
    """A kind of quantity. As an `Annotated` mark, it makes pydantic read its units."""

    name: str
    units: dict[str, float]
    example: str

    def parse(self, value: object) -> float:
        number, unit = self._split(value)
        if unit and unit not in self.units:
            other = dimension_of(unit)
            found = f"has the unit of {other.name}" if other else "has an unknown unit"
            raise ValueError(f"{self._expected()}, but {quoted(value)} {found}")
        if not abs(number) <= MAX_MAGNITUDE:
            raise ValueError(f"{self._expected()}, but {quoted(value)} is out of range")
        return number * self.units.get(unit, 1.0)

    def _split(self, value: object) -> tuple[float, str]:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return float(value), ""
        if isinstance(value, str):
            found = _QUANTITY.fullmatch(value.strip().replace("\N{MINUS SIGN}", "-"))
            if found:
                return float(found[1]), found[2]
        raise ValueError(f"{self._expected()}, not {quoted(value)}")

    def _expected(self) -> str:
        units = f" (units: {', '.join(self.units)})" if self.units else ""
        return f"expected {self.name} such as {self.example}{units}"

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return core_schema.no_info_before_validator_function(self.parse, handler(source))

    def __get_pydantic_json_schema__(self, _: CoreSchema, __: GetJsonSchemaHandler) -> Any:
        units = "|".join(unit.replace("^", r"\^") for unit in self.units)
        text = {"type": "string", "pattern": rf"^[-+]?{NUMBER_PATTERN}\s*({units})?$"}
        return {"anyOf": [{"type": "number"}, text], "x-quantity": self.name}


NUMBER = Dimension("a number", {}, "1.5")
TIME = Dimension("a duration", {"s": 1, "ms": 1e-3, "min": 60, "h": 3600}, "5s")
LENGTH = Dimension("a length", {"m": 1, "cm": 0.01, "mm": 1e-3}, "0.5m")
ANGLE = Dimension("an angle", {"rad": 1, "deg": math.pi / 180, "°": math.pi / 180}, "90deg")
SPEED = Dimension("a speed", {"m/s": 1, "cm/s": 0.01, "km/h": 1 / 3.6}, "0.2m/s")
TURN_RATE = Dimension("a turn rate", {"rad/s": 1, "deg/s": math.pi / 180}, "30deg/s")
FRACTION = Dimension("a fraction", {"%": 0.01}, "20%")
DIMENSIONS = (TIME, LENGTH, ANGLE, SPEED, TURN_RATE, FRACTION)

Number = Annotated[float, NUMBER]
Seconds = Annotated[float, TIME]
Metres = Annotated[float, LENGTH]
Radians = Annotated[float, ANGLE]
MetresPerSecond = Annotated[float, SPEED]
RadiansPerSecond = Annotated[float, TURN_RATE]
Fraction = Annotated[float, FRACTION]


def degrees_meant(angle: object, where: Location) -> list[Problem]:
    """A warning, if an angle as it was written is a bare whole number of more than a turn."""
    value = plain_scalar(angle.strip()) if isinstance(angle, str) else angle
    if not (isinstance(value, int | float) and abs(value) > math.tau and value % 1 == 0):
        return []
    turns = abs(value) / math.tau
    message = (
        f"a bare angle is in radians, so this is {turns:.1f} turns; did you mean {value:g}deg?"
    )
    return [Problem(where, message)]


def heading_warnings(pose: object, where: Location) -> list[Problem]:
    """The same, of a pose that is written as `[x, y, yaw]` or as a mapping."""
    if isinstance(pose, dict) and "yaw" in pose:
        return degrees_meant(pose["yaw"], getattr(pose, "value_at", {}).get("yaw", where))
    return degrees_meant(pose[2], where) if isinstance(pose, list) and len(pose) == 3 else []


def dimension_of(unit: str) -> Dimension | None:
    return next((dimension for dimension in DIMENSIONS if unit in dimension.units), None)
