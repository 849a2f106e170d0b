"""A robot as traffic sees it."""

import math
from dataclasses import dataclass

from fleetree.maps.shapes import Outline
from fleetree.robots.profile import Profile

# How far a robot may be from its lane unless told: metres, or a share of its turning radius.
_MARGIN, _MARGIN_SHARE = 0.14, 0.3

# Of a bare margin, the share that is for steering.
_STEERING_SHARE = 0.55
# Kept from the walls beyond the gate's own margin: when turning, and in a gap too tight for that.
_TURNING_SPARE = 0.03
_PASSING_SPARE = 0.05
# Bends, and the gate's care near other robots, keep the mean speed below the limit.
_CRUISE = 0.8


@dataclass(frozen=True)
class Build:
    """What decides where a robot fits."""

    outline: Outline
    gate_margin: float

    @property
    def radius(self) -> float:
        return math.hypot(*self.outline[:2]) + self.outline[2]

    @property
    def half_width(self) -> float:
        return self.outline[1] + self.outline[2]

    @property
    def to_turn(self) -> float:
        """The clearance of a spot where it may turn."""
        return self.radius + self.gate_margin + _TURNING_SPARE

    @property
    def to_pass(self) -> float:
        """The clearance of a line that it may drive straight along."""
        return min(self.half_width + self.gate_margin + _PASSING_SPARE, self.to_turn)


@dataclass(frozen=True)
class Body:
    build: Build
    speed: float
    turn_rate: float
    margin: float = _MARGIN
    """How far it may be from its lane, by error of steering and of its pose."""

    @classmethod
    def of(cls, profile: Profile, margin: float | None = None) -> "Body":
        limits = profile.limits
        turn_rate = min(limits.angular, math.sqrt(limits.angular_acceleration)) * _CRUISE
        build = Build(profile.footprint.outline, profile.safety.margin)
        margin = margin or max(_MARGIN, round(_MARGIN_SHARE * build.radius, 2))
        return cls(build, limits.linear * _CRUISE, turn_rate, margin)

    @property
    def reach(self) -> float:
        """The radius that it reserves round its lane: its turning circle, and the margin."""
        return self.build.radius + self.margin

    def leeway_at(self, deviation: float) -> float:
        """How far off a lane the gate lets its estimated centre be, where `deviation` is reserved
        for it beyond its turning circle. The rest is for the error of that estimate."""
        return max(deviation - self.margin, _STEERING_SHARE * self.margin)
