"""Kinematic stand-ins for robots: they slide along their orders, and sense nothing."""

import math

import numpy as np

from fleetree.basics.clock import Clock
from fleetree.basics.geometry import STOP, Pose, Twist, wrap_angle
from fleetree.fleet.vda5050.courses import Course, NavigationError
from fleetree.fleet.vda5050.messages import Json
from fleetree.fleet.vda5050.requests import Answer, Requests
from fleetree.robots.profile import Profile

_SLOWEST = 0.5
_SHARP = 0.9


class StandIn:
    """Its speed wavers, so that it never keeps to the timetable. It has no gate to save it."""

    def __init__(self, profile: Profile, start: Pose, clock: Clock, seed: int) -> None:
        self.profile, self._clock = profile, clock
        self.pose: Pose | None = start
        self.twist = self.sent = STOP
        self.battery: float | None = 1.0
        self.navigation_error: NavigationError | None = None
        self.requests: Requests | None = None
        self.is_stopped = self.is_paused = False
        self.distance = 0.0
        self.contacts = self.contacts_moved_into = 0
        """It has no body, so contacts have to be judged from its poses."""
        self._rng, self._share, self._at = np.random.default_rng(seed), 1.0, clock.now()

    def drive(self, course: Course, paused: bool) -> None:
        now, pose, limits = self._clock.now(), self.pose, self.profile.limits
        assert pose is not None
        left, self._at, self.twist = now - self._at, now, STOP
        x, y, yaw = pose.x, pose.y, pose.yaw
        while course.ahead and left > 0 and not paused:
            node = course.ahead[0]
            metres = math.hypot(node.x - x, node.y - y)
            heading = math.atan2(node.y - y, node.x - x) if metres > 1e-9 else node.yaw
            turn = 0.0 if heading is None else wrap_angle(heading - yaw)
            if abs(turn) > _SHARP:
                spent = min(left, abs(turn) / limits.angular)
                self.twist = Twist(0.0, math.copysign(limits.angular, turn))
                yaw, left = yaw + self.twist.angular * spent, left - spent
            elif metres > 1e-9:
                self.twist = Twist(min(limits.linear * self._share, node.max_speed))
                step, yaw = min(metres, self.twist.linear * left), yaw + turn
                x, y = x + step * math.cos(yaw), y + step * math.sin(yaw)
                self.distance += step
                left = left - metres / self.twist.linear if step == metres else 0.0
            else:
                yaw += turn
                course.pass_one()
                self._share = self._rng.uniform(_SLOWEST, 1.0)
        self.pose, self.sent = Pose(x, y, wrap_angle(yaw)), self.twist

    def take_answer(self, answer: Answer) -> None:
        pass

    def begin_step(self, name: str, request: Json) -> None:
        pass

    def halt_step(self, name: str) -> None:
        pass

    def result_of(self, name: str) -> Json | None:
        return {"reason": "error", "message": "a stand-in cannot run a step on board"}
