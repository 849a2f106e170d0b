"""One robot as the coordinator knows it: its link and its reservation, kept in step."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np

from fleetree.basics.geometry import Pose
from fleetree.fleet.fleet_files import Entry
from fleetree.fleet.traffic.control import Traffic
from fleetree.fleet.traffic.roadmaps import Roadmap, Spot
from fleetree.fleet.vda5050.courses import NavigationError, Waypoint
from fleetree.fleet.vda5050.master import SILENCE, Link
from fleetree.maps.capsules import depth_in

_HORIZON = 6
# Beyond its margin by this much, a robot is stopped and planned for again from where it is.
_ASTRAY = 0.3
# A robot that stands this far from the middle of its disc gets a new one.
_SHIFTED = 0.06
# With a way released and no headway, others are led round it; later its order is taken back.
_STALLED, _GIVEN_UP = 20.0, 75.0
_HEADWAY = 0.2
_MOST_SETBACKS = 4
_REST = 60.0
_SIZE_TOLERANCE = 0.02

_log = logging.getLogger(__name__)


class FleetRobot:
    def __init__(self, entry: Entry, link: Link, traffic: Traffic, roadmap: Roadmap) -> None:
        self.entry, self.name, self.link = entry, entry.name, link
        self.traffic, self.roadmap = traffic, roadmap
        self.participant = traffic.add(entry.body, roadmap)
        self.is_placed = False
        """The reservation is where the robot says it is, and it holds no order but the last."""
        self.is_removed = False
        self.wants_pause = self.wants_charge = False
        self.has_news = False
        """What `record` gives has changed."""
        self.setback: NavigationError | None = None
        """Why its last order was taken back, until someone has dealt with that."""
        self.moved_at = self.stopped_at = 0.0
        self.hindrance: str | None = "has not been heard from"
        """Why it cannot be given a way now."""
        self._is_in_doubt = self._has_paused = self._was_online = False
        self._cancel: str | None = None
        self._anchor = Pose(math.inf)
        self._seen: object = None
        self._under_way_since = self._rests_until = self._pause_due_by = -math.inf
        self._setbacks = 0
        if entry.start is not None:
            traffic.put(self.participant, entry.start)

    @property
    def spot(self) -> Spot | None:
        """Where its next way would start."""
        participant = self.participant
        if not participant.rows:
            return None
        x, y = self.traffic.points_of(participant, participant.released, participant.released)[0]
        return Spot(x, y, None if participant.is_moving else round(participant.yaw, 1))

    @property
    def is_at_rest(self) -> bool:
        return self.is_placed and not self.participant.is_moving and not self.link.has_order

    @property
    def is_settling(self) -> bool:
        """Its order has ended on a widened node, and it is yet to be put where it really stands."""
        participant = self.participant
        if self.link.has_order or not (self.is_placed and participant.rows):
            return False
        return self.traffic.deviation_at(participant, participant.reached) > participant.body.margin

    def is_resting(self, now: float) -> bool:
        """After several setbacks in one place, it is left alone for a while."""
        return now < self._rests_until

    def record(self) -> dict[str, Any]:
        """What a service that starts again must know before it has heard from the robot."""
        participant, self.has_news = self.participant, False
        base = (
            self.traffic.points_of(participant, participant.reached, participant.released)
            if participant.rows
            else []
        )
        claims = {name: area.tolist() for name, area in self.traffic.claims_of(participant).items()}
        reach = self.traffic.area_of(participant)[: len(base), 4].max(initial=0.0)
        held = {"base": base, "reach": float(reach), "claims": claims}
        return {**held, "paused": self._has_paused, "removed": self.is_removed}

    def restore(self, record: dict[str, Any]) -> None:
        self._has_paused, self.is_removed = record["paused"], record["removed"]
        self._is_in_doubt = True
        self.traffic.lift(self.participant)
        if base := record["base"]:
            onward = np.array(base[1:]).reshape(-1, 2)
            self.traffic.put(self.participant, Pose(*base[0]), onward, record.get("reach", 0.0))
        for name, area in record.get("claims", {}).items():
            self.traffic.grant(self.participant, name, np.array(area))

    def remove(self) -> None:
        """An operator vouches that it is off the floor. It comes back when it is next heard."""
        self._unplace()
        self.traffic.lift(self.participant)
        for name in list(self.traffic.claims_of(self.participant)):
            self.traffic.unclaim(self.participant, name)
        self.is_removed = self.has_news = True

    def recall(self) -> None:
        """Take back what is planned. An agent stops where it is, as it would alone."""
        self.traffic.cut(self.participant)
        if self.link.requests is not None and self.link.has_order:
            self._unplace()

    def listen(self, now: float) -> None:
        """Take in what the robot has reported."""
        link, participant = self.link, self.participant
        if link.is_online and not self._was_online:
            _log.info("%s is online", self.name)
        self._was_online = link.is_online
        if link.is_online and link.pose is not None:
            if not self.is_placed:
                self._place(link.pose, now)
            elif link.state is not self._seen or not link.is_in_step:
                self._follow(link.pose, now)
            self._seen = link.state
        if participant.released == participant.reached or self.wants_pause or not link.is_online:
            self._under_way_since = now
        stalled = now - max(self.moved_at, self._under_way_since)
        if self.is_placed and stalled > _GIVEN_UP and self._own_hindrance(now) is None:
            self._take_back(
                NavigationError("blocked", f"it has not moved for {stalled:.0f} s"), now
            )
        self.hindrance = self._own_hindrance(now)
        if self.hindrance is None and stalled > _STALLED:
            self.hindrance = "is not moving, though its way is released"
        if self.hindrance is None and not self.wants_pause:
            participant.is_held = False
        elif participant.rows:
            self.traffic.hold(participant)

    def speak(self, now: float) -> None:
        """Release what may be released, and have the link tell the robot."""
        link, participant, state = self.link, self.participant, self.link.state
        if state is None or not link.is_online:
            return
        self._steer_pause(state.paused, now)
        if self.wants_charge and not state.battery_state.charging:
            link.tell("startCharging", now)
        if participant.is_moving and state.battery_state.charging:
            link.tell("stopCharging", now)
        elif self.is_placed and link.is_in_step and (participant.is_moving or link.has_order):
            self._extend_order()

    def _extend_order(self) -> None:
        link, participant, traffic = self.link, self.participant, self.traffic
        if self.is_settling:
            return
        traffic.release(participant)
        leeway, last = link.requests.leeway if link.requests else 0.0, participant.released
        if leeway:
            last = max(traffic.last_to_send(participant), link.released)
            traffic.widen(participant, range(link.released + 1, last + 1), leeway)
        if last > link.released or link.has_horizon != (last < participant.last):
            ahead = self._waypoints(link.released, min(participant.last, last + _HORIZON))
            count = last - link.released + 1
            link.extend(ahead[:count], ahead[count:])
            self.has_news = True

    def _steer_pause(self, is_paused: bool, now: float) -> None:
        """A pause that someone else has asked for is not ours to end. One of ours that is still on
        its way stays ours, though it is no longer wanted, or nobody would ever end it."""
        link = self.link
        if is_paused:
            self._pause_due_by = -math.inf
            if self._has_paused and not self.wants_pause:
                link.tell("stopPause", now)
        elif self.wants_pause:
            self._pause_due_by = now + SILENCE
            link.tell("startPause", now)
        has_paused = (self._has_paused and is_paused) or link.heard_at < self._pause_due_by
        self.has_news |= has_paused != self._has_paused
        self._has_paused = has_paused

    def _waypoints(self, first: int, last: int) -> list[Waypoint]:
        participant, waypoints = self.participant, []
        coming = [at for at in participant.stops if at > first]
        speed = participant.stops[min(coming)].max_speed if coming else math.inf
        for number, (x, y) in enumerate(self.traffic.points_of(participant, first, last), first):
            deviation = self.traffic.deviation_at(participant, number)
            if (stop := participant.stops.get(number)) is None:
                waypoints.append(Waypoint(x, y, tolerance=deviation, max_speed=speed))
            else:
                # An agent knows its goal's tolerance, and must be told what is reserved.
                tolerance = stop.tolerance if self.link.requests is None else deviation
                exactly = (stop.spot.yaw, tolerance, stop.yaw_tolerance)
                waypoints.append(Waypoint(x, y, *exactly, stop.max_speed))
        return waypoints

    def _own_hindrance(self, now: float) -> str | None:
        link, state = self.link, self.link.state
        if self.is_removed:
            return "was taken off the floor"
        if state is None or not link.is_online:
            return "has not been heard from" if state is None else "has lost its link"
        fatal = [error.error_type for error in state.errors if error.error_level == "FATAL"]
        causes = (
            (link.pose is None, "reports no position on this map"),
            (link.is_stopped, "has its emergency stop pressed"),
            (state.safety_state.field_violation, "has something in its protective field"),
            (not state.operating_mode.endswith("AUTOMATIC"), "is not in automatic mode"),
            (fatal, f"reports the fatal error {fatal and fatal[0][:60]}"),
            (state.paused and not self._has_paused, "was paused by someone else"),
            (link.battery == 0 and not state.battery_state.charging, "has a flat battery"),
            (self._is_oversize(), "is larger, by its factsheet, than its profile says"),
            (self.is_resting(now), "cannot get away from where it stands"),
            (not self.is_placed, "is being stopped, to be planned for again"),
        )
        return next((cause for holds, cause in causes if holds), None)

    def _is_oversize(self) -> bool:
        size, (hx, hy, radius) = self.link.size, self.entry.profile.footprint.outline
        return size is not None and (
            max(size.length - 2 * (hx + radius), size.width - 2 * (hy + radius)) > _SIZE_TOLERANCE
        )

    def _follow(self, pose: Pose, now: float) -> None:
        link, participant, traffic = self.link, self.participant, self.traffic
        if link.reached > participant.reached or pose.distance_to(self._anchor) > _HEADWAY:
            self._setbacks *= pose.distance_to(self._anchor) <= _HEADWAY
            self._anchor, self.moved_at = pose, now
        traffic.arrive(participant, link.reached)
        area = traffic.area_of(participant)
        if (error := link.navigation_error()) is not None:
            self._take_back(error, now)
        elif self.is_settling:
            if link.state is not None and not link.state.driving:
                self._put(pose)
        elif link.has_order or participant.is_moving:
            if (off := participant.body.build.radius - depth_in(area, pose.x, pose.y)) > _ASTRAY:
                self._take_back(NavigationError("strayed", f"it is {off:.2f} m off its lane"), now)
        elif math.hypot(area[0, 0] - pose.x, area[0, 1] - pose.y) > _SHIFTED:
            self._put(pose)
        else:
            participant.yaw = pose.yaw

    def _take_back(self, navigation_error: NavigationError, now: float) -> None:
        participant = self.participant
        if navigation_error.reason == "blocked" and self._setbacks and participant.is_moving:
            # Twice in one place: whatever the cause, another way is worth a try.
            x, y = self.traffic.points_of(
                participant, participant.reached + 1, participant.reached + 1
            )[0]
            navigation_error = replace(
                navigation_error, obstacles=(*navigation_error.obstacles, (x, y))
            )
        self.setback, self.stopped_at = navigation_error, now
        self._setbacks += navigation_error.reason != "interrupted"
        if self._setbacks >= _MOST_SETBACKS:
            self._setbacks, self._rests_until = 0, now + _REST
        self._unplace()

    def _unplace(self) -> None:
        self._is_in_doubt |= self.link.has_order
        self.is_placed = False
        self.link.forget_order()

    def _place(self, pose: Pose, now: float) -> None:
        """Its old base stays reserved until it is known to stand, with no order on its way."""
        link, state = self.link, self.link.state
        assert state is not None
        if self._cancel is not None:
            if self._cancel not in link.results:
                return
            link.drop(self._cancel)
            self._cancel, self._is_in_doubt = None, False
        if self._is_in_doubt or state.node_states:
            self._cancel = link.ask("cancelOrder")
        elif not state.driving:
            self.is_placed, self.is_removed, self._under_way_since = True, False, now
            self._put(pose)
        if not self.participant.rows:
            self.traffic.put(self.participant, pose)

    def _put(self, pose: Pose) -> None:
        self.traffic.put(self.participant, pose)
        self.link.forget_order()
        self.has_news = True
