"""Where a robot is on its course, what area that gives it, where to aim, and when to slow down."""

import math
from dataclasses import dataclass

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose, wrap_angle
from fleetree.fleet.traffic.bodies import Body
from fleetree.fleet.traffic.floor import Floor, can_turn, room_along, room_at
from fleetree.fleet.traffic.sipp import SHARP
from fleetree.fleet.vda5050.courses import Course
from fleetree.maps.capsules import NOWHERE, Segment, depth_in, point_gap_to
from fleetree.robots.safety.containment import least_depth

_THERE = 0.03
# A lane shorter than this has no direction worth turning to.
_STUB = 0.08
_TIGHT = 0.1
# No corner sharper than this is cut: at a gap too narrow to turn in, and near a wall.
_STRAIGHT = (0.1, 0.4)
# A corner's speed times its angle, at which the robot stays within some 6 cm of its lanes.
_CORNERING = 0.3
_FARTHEST = 12
TURN_BACK = 2.1
"""A corner of more radians than this is driven right up to, by any method."""
# A method has come to a node when it is this near.
_NEAR = 0.35
# The gate stops a robot at the very edge of its area, where its estimate wavers in and out.
_WAVERING = 0.03
_DRAWS_AWAY, _WELL_INSIDE = 0.12, 0.04
_AMPLE = 0.1
_SHIFTS = (0.0, 0.03, -0.03, 0.06, -0.06, 0.1, -0.1)


@dataclass(frozen=True, slots=True)
class _Leg:
    x: float
    y: float
    cos: float
    sin: float
    length: float
    corner: float
    """The angle at its end."""
    halts: bool
    is_narrow: bool
    """The robot fits through, but could not turn all along it."""

    @property
    def segment(self) -> Segment:
        return self.x, self.y, self.x + self.length * self.cos, self.y + self.length * self.sin

    def along(self, pose: Pose) -> float:
        return (pose.x - self.x) * self.cos + (pose.y - self.y) * self.sin


class Tracker:
    def __init__(self, floor: Floor, body: Body) -> None:
        self.course = Course()
        self.progress = 0.0
        """Metres of all courses that are behind the robot."""
        self.stands = True
        """It has halted, and has yet to face along its lane."""
        self.reverses = False
        self.area: Floats = NOWHERE
        """Where its centre may be: the disc at the last node, and a capsule for each lane."""
        self._floor, self._body, self._build = floor, body, body.build
        self._legs: list[_Leg] = []
        self._laid_for: tuple[object, ...] = ()
        self._passed = self._along = 0.0
        self._braking_path: Floats = np.empty((0, 2))

    def follow(self, course: Course) -> None:
        self.stands |= course is not self.course
        self.course, self._laid_for = course, ()

    def update(self, pose: Pose, braking_path: Floats, loosely: bool, passes_stops: bool) -> None:
        """Pass the nodes that the robot has come to, and a last one only if it `passes_stops`.

        That frees the floor behind, so it must be able to stop inside what is left.
        `loosely` is for a method,
        which does not keep to the lanes.
        """
        course, self._braking_path = self.course, braking_path
        while course.ahead:
            self._lay()
            leg = self._legs[0]
            self._along = leg.along(pose)
            has_come = self._is_past(pose) or (loosely and self._is_about_past(pose))
            is_kept = self.is_on_the_last_lane and not passes_stops
            if is_kept or not (has_come and self.could_stop_past(1)):
                break
            self._passed += leg.length
            self.stands |= leg.corner > TURN_BACK if loosely else leg.halts or self.reverses
            self.reverses = False
            course.pass_one()
        if not course.ahead:
            self.area, self.stands, self._along, self._laid_for = NOWHERE, True, 0.0, ()
        self.progress = self._passed + self._along

    @property
    def is_on_the_last_lane(self) -> bool:
        return len(self.course.ahead) == 1 and self.course.ends_in_a_stop

    def could_stop_past(self, count: int) -> bool:
        """Whether it would come to rest inside its area, were so many more nodes passed."""
        left = self.area[count:].copy()
        left[0, :2] = left[0, 2:4]
        return bool(least_depth(left, self._braking_path) > -_WAVERING)

    def overshot(self, pose: Pose) -> Pose | None:
        """The next node, if the robot is beyond it and too far off to have passed it."""
        node, leg = self.course.ahead[0], self._legs[0]
        is_beyond = leg.halts and self._is_past(pose) and not self.could_stop_past(1)
        return Pose(node.x, node.y) if is_beyond else None

    def way_in(self, pose: Pose, metres: float) -> Pose:
        """A point of the lanes, up to so far ahead, to which a straight line keeps well inside."""
        for share in (1.0, 0.7, 0.45, 0.25):
            aim = self.aim(min(share * metres, self.to_halt()))
            if self._keeps_inside(pose, aim):
                return aim
        return self.middle(pose)

    def middle(self, pose: Pose) -> Pose:
        """The nearest point on the axis of the capsule that the robot is deepest in."""
        ax, ay, bx, by, _ = max(
            self.area.tolist(),
            key=lambda row: row[4] - point_gap_to(pose.x, pose.y, tuple(row[:4])),
        )
        dx, dy = bx - ax, by - ay
        share = ((pose.x - ax) * dx + (pose.y - ay) * dy) / max(dx * dx + dy * dy, 1e-12)
        return Pose(ax + dx * min(max(share, 0.0), 1.0), ay + dy * min(max(share, 0.0), 1.0))

    @property
    def is_in_a_passage(self) -> bool:
        """Or about to drive straight on into one."""
        legs = self._legs
        return legs[0].is_narrow or (not legs[0].halts and legs[1].is_narrow)

    def is_at_the_stop(self, pose: Pose) -> bool:
        return self.is_on_the_last_lane and self._is_past(pose) and self.could_stop_past(1)

    def aim(self, metres: float) -> Pose:
        """The point so far ahead. Past a halt, it lies straight on."""
        left = max(self._along, 0.0) + metres
        for leg in self._legs:
            if left <= leg.length or leg.halts or self.reverses:
                break
            left -= leg.length
        return Pose(leg.x + left * leg.cos, leg.y + left * leg.sin)

    def roomy_aim(self, pose: Pose, metres: float) -> Pose:
        """The same, but shifted aside where the straight line to it would graze a wall."""
        build, aim = self._build, self.aim(metres)
        ample = build.radius + _AMPLE
        if self.is_in_a_passage:
            return aim  # a box swings its corners out if it steers in a passage
        bearing = math.atan2(aim.y - pose.y, aim.x - pose.x)
        best, merit = aim, -math.inf
        for shift in _SHIFTS:
            x, y = aim.x - shift * math.sin(bearing), aim.y + shift * math.cos(bearing)
            line = (pose.x + (x - pose.x) / 3, pose.y + (y - pose.y) / 3, x, y)
            room = room_along(self._floor, line, ample)
            if room - 0.1 * abs(shift) > merit:
                best, merit = Pose(x, y), room - 0.1 * abs(shift)
            if room >= ample:
                break
        return best

    def to_halt(self) -> float:
        """Metres to where the robot next stands."""
        metres = -self._along
        for leg in self._legs:
            metres += leg.length
            if leg.halts or self.reverses:
                break
        return max(metres, 0.0)

    def speed_limit(self, braking: float) -> float:
        """For the corners and the limits ahead, at that deceleration."""
        limit, metres = self.course.ahead[0].max_speed, -self._along
        for leg, waypoint in zip(self._legs, self.course.ahead, strict=False):
            there = waypoint.max_speed * waypoint.max_speed  # `**` would raise for a vast one
            limit = min(limit, math.sqrt(there + 2 * braking * max(metres, 0.0)))
            metres += leg.length
            if leg.halts:
                break
            if leg.corner > _CORNERING:
                before = max(metres - 0.5, 0.0)
                limit = min(limit, math.sqrt((_CORNERING / leg.corner) ** 2 + 2 * braking * before))
        return limit

    def room(self, point: Pose) -> float:
        """Between the robot's side and the wall, were it there."""
        return room_at(self._floor, point.x, point.y) - self._build.half_width

    def choose_direction(self, pose: Pose) -> None:
        """Backwards only if there is no room to turn and face forwards."""
        leg, build = self._legs[0], self._build
        turn = wrap_angle(math.atan2(leg.sin, leg.cos) - pose.yaw)
        body = (build.outline, build.gate_margin + 0.01)
        self.reverses = abs(turn) > 0.15 and (
            not can_turn(self._floor, pose.x, pose.y, pose.yaw, turn, *body)
            and (
                abs(back := wrap_angle(turn + math.pi)) < 0.3
                or can_turn(self._floor, pose.x, pose.y, pose.yaw, back, *body)
            )
        )

    def _is_past(self, pose: Pose) -> bool:
        leg, node = self._legs[0], self.course.ahead[0]
        dx, dy = pose.x - node.x, pose.y - node.y
        if leg.length < _STUB:
            return math.hypot(dx, dy) < 3 * _STUB
        if leg.halts or self.reverses:
            return self._along >= leg.length - _THERE
        following = self._legs[1]
        return dx * (leg.cos + following.cos) + dy * (leg.sin + following.sin) >= 0

    def _is_about_past(self, pose: Pose) -> bool:
        leg, node = self._legs[0], self.course.ahead[0]
        dx, dy = pose.x - node.x, pose.y - node.y
        if len(self._legs) > 1 and leg.corner < TURN_BACK:
            following = self._legs[1]
            return dx * (leg.cos + following.cos) + dy * (leg.sin + following.sin) >= 0
        return math.hypot(dx, dy) < _NEAR

    def _keeps_inside(self, pose: Pose, aim: Pose) -> bool:
        """Whether the line draws away from the area's edge, until it is well clear of that."""
        first, length = depth_in(self.area, pose.x, pose.y), pose.distance_to(aim)
        for share in np.linspace(0, 1, 2 + int(length / _WAVERING))[1:].tolist():
            x, y = pose.x + share * (aim.x - pose.x), pose.y + share * (aim.y - pose.y)
            if depth_in(self.area, x, y) < min(first + _DRAWS_AWAY * share * length, _WELL_INSIDE):
                return False
        return True

    def _lay(self) -> None:
        course = self.course
        if self._laid_for == (key := (course.origin, course.ahead[0], len(course.ahead))):
            return
        points = [course.origin, *((node.x, node.y) for node in course.ahead[:_FARTHEST])]
        self._laid_for, self._legs = key, []
        deviations = (course.origin_tolerance, *(node.tolerance for node in course.ahead))
        lanes = zip(
            (points[0], *points), points, map(self._body.leeway_at, deviations), strict=False
        )
        self.area = np.array([(*start, *end, leeway) for start, end, leeway in lanes])
        onward: _Leg | None = None
        for (x, y), (u, v) in zip(points[-2::-1], points[:0:-1], strict=True):
            length, heading = math.hypot(u - x, v - y), math.atan2(v - y, u - x)
            corner, halts, is_narrow = 0.0, onward is None, self._is_narrow((x, y, u, v))
            if onward is not None and length >= _STUB:
                corner = abs(wrap_angle(math.atan2(onward.sin, onward.cos) - heading))
                halts = corner > self._sharpest(u, v, is_narrow or onward.is_narrow)
            leg = _Leg(x, y, math.cos(heading), math.sin(heading), length, corner, halts, is_narrow)
            self._legs.insert(0, leg)
            onward = leg if length >= _STUB else onward

    def _is_narrow(self, lane: Segment) -> bool:
        least = self._build.to_turn - 0.02
        return self._build.to_pass < least and room_along(self._floor, lane, least) < least

    def _sharpest(self, x: float, y: float, at_a_passage: bool) -> float:
        """The sharpest corner that may be cut here."""
        if at_a_passage:
            return _STRAIGHT[0]
        return _STRAIGHT[1] if room_at(self._floor, x, y) < self._build.to_turn + _TIGHT else SHARP
