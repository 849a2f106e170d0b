"""Discs and boxes as one shape: a box of half-sizes `hx`, `hy`, grown by a radius."""

import math

from pydantic import Field, model_validator

from fleetree.basics.compiled import kernel
from fleetree.basics.forms import Form
from fleetree.basics.units import Metres, Radians

Outline = tuple[float, float, float]


class Shape(Form):
    """Either a `radius`, or a `length` (along x) and a `width`."""

    radius: Metres | None = Field(None, gt=0, le=100)
    length: Metres | None = Field(None, gt=0, le=100)
    width: Metres | None = Field(None, gt=0, le=100)

    @model_validator(mode="after")
    def _disc_or_box(self) -> "Shape":
        given = (self.radius is not None, self.length is not None, self.width is not None)
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError("give either `radius`, or `length` and `width`")
        return self

    @property
    def outline(self) -> Outline:
        return (self.length or 0.0) / 2, (self.width or 0.0) / 2, self.radius or 0.0

    @property
    def half_width(self) -> float:
        """Half the gap that it needs to drive straight through."""
        return self.outline[1] + self.outline[2]

    @property
    def turning_radius(self) -> float:
        """The radius of the circle that it sweeps when turning on the spot."""
        hx, hy, radius = self.outline
        return math.hypot(hx, hy) + radius


class Obstacle(Shape):
    """A thing in the simulated world that is not on the map."""

    x: Metres
    y: Metres
    yaw: Radians = 0.0
    heights: tuple[Metres, Metres] = (0.0, 2.0)

    @model_validator(mode="after")
    def _bottom_then_top(self) -> "Obstacle":
        if not 0 <= self.heights[0] < self.heights[1]:
            raise ValueError("`heights` is [bottom, top], from the floor up")
        return self


@kernel
def point_gap(x: float, y: float, hx: float, hy: float, radius: float) -> float:
    """Distance from a point to a shape at the origin; negative inside it."""
    dx, dy = abs(x) - hx, abs(y) - hy
    if dx > 0 and dy > 0:
        return math.sqrt(dx * dx + dy * dy) - radius
    return max(dx, dy) - radius


@kernel
def shape_gap(x: float, y: float, cos: float, sin: float, own: Outline, other: Outline) -> float:
    """Distance from `own` at the origin to `other` at x, y, turned; not positive on overlap."""
    back_x, back_y = -x * cos - y * sin, x * sin - y * cos
    along, across = abs(cos), abs(sin)
    separation = max(
        abs(x) - own[0] - other[0] * along - other[1] * across,
        abs(y) - own[1] - other[0] * across - other[1] * along,
        abs(back_x) - other[0] - own[0] * along - own[1] * across,
        abs(back_y) - other[1] - own[0] * across - own[1] * along,
    )
    if separation > 0:  # boxes that are apart are nearest at a corner of one of them
        separation = math.inf
        for corner in range(4):
            side_x, side_y = 1 - 2 * (corner // 2), 1 - 2 * (corner % 2)
            u, v = side_x * other[0], side_y * other[1]
            to_own = point_gap(x + u * cos - v * sin, y + u * sin + v * cos, own[0], own[1], 0.0)
            u, v = side_x * own[0], side_y * own[1]
            u, v = back_x + u * cos + v * sin, back_y - u * sin + v * cos
            separation = min(separation, to_own, point_gap(u, v, other[0], other[1], 0.0))
    return separation - own[2] - other[2]
