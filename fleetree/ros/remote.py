"""A run as other nodes see it: services that steer it, its status, and its diagnostics."""

import json
import math
import time
from functools import partial
from typing import Any

from fleetree.executive import requests as ask
from fleetree.executive.events import Event, Finished, Ticked
from fleetree.executive.executive import Executive
from fleetree.ros.driver import RosRobot
from fleetree.ros.session import Message, interface, qos_profile

STATUS_VERSION = 1
SERVICES: dict[str, ask.Request] = {
    "pause": ask.Pause(),
    "resume": ask.Resume(),
    "cancel": ask.Cancel(),
    "stop": ask.EmergencyStop(),
    "release": ask.Release(),
}
_PERIOD = 1.0
_LAST_WORD = 0.5


class Remote:
    """A listener. The status goes out when it changes, and with the diagnostics once a second."""

    def __init__(self, robot: RosRobot, executive: Executive) -> None:
        self._robot, self._executive, node = robot, executive, robot.session.node
        trigger = interface("std_srvs/Trigger", "srv")
        for name, request in SERVICES.items():
            node.create_service(trigger, f"~/{name}", partial(self._serve, request))
        text, report = interface("std_msgs/String"), interface("diagnostic_msgs/DiagnosticArray")
        self._status = node.create_publisher(text, "~/status", qos_profile("latched"))
        self._diagnostics = node.create_publisher(
            report, "/diagnostics", qos_profile("reliable", 10)
        )
        self._last: dict[str, Any] = {}
        self._due = 0.0

    def __call__(self, event: Event) -> None:
        if isinstance(event, Ticked):
            self._ticked(event)
        elif isinstance(event, Finished):
            from rclpy.duration import Duration

            failure = event.failure
            ending = {"reason": failure and failure.reason, "message": failure and failure.message}
            self._publish(
                {**self._last, "phase": event.status, "step": None, **ending}, event.duration
            )
            self._status.wait_for_all_acked(Duration(seconds=_LAST_WORD))

    def _serve(self, request: ask.Request, _: Message, response: Message) -> Message:
        executive = self._executive
        response.success = executive.take_up(request)
        if response.success and not isinstance(request, ask.Resume | ask.Release):
            self._robot.stop()
        response.message = (
            f"{'' if response.success else 'no effect: '}the run is {executive.phase}"
        )
        return response

    def _ticked(self, tick: Ticked) -> None:
        steps = (self._executive.nodes[name].step for name in tick.messages)
        step = next((step for step in steps if not step.in_library), None)
        status = {
            "phase": tick.phase,
            "step": step.title if step else self._last.get("step"),
            "gate": tick.gate,
            "emergency_stop": tick.emergency_stop,
            "reason": None,
            "message": None,
        }
        is_due = time.monotonic() >= self._due
        if is_due or status != self._last:
            self._publish(status, tick.time)
        if is_due:
            self._due = time.monotonic() + _PERIOD
            self._diagnose(tick)

    def _publish(self, status: dict[str, Any], at: float) -> None:
        self._last, state = status, self._executive.state
        pose = state.pose
        written = {
            "version": STATUS_VERSION,
            "mission": self._executive.mission.name,
            "time": round(at, 3),
            **status,
            "pose": pose and [round(value, 3) for value in (pose.x, pose.y, pose.yaw)],
            "battery": state.observation.battery,
        }
        self._status.publish(self._status.msg_type(data=json.dumps(written)))

    def _diagnose(self, tick: Ticked) -> None:
        robot, report = self._robot, self._diagnostics.msg_type()
        report.header.stamp = robot.session.node.get_clock().now().to_msg()
        level = "ERROR" if tick.emergency_stop else "WARN" if tick.phase == "paused" else "OK"
        values = {"gate": tick.gate or "open", "stalls": robot.watchdog.stalls}
        entries = [self._entry("mission", level, tick.phase, values)]
        fault = robot.base.fault()
        entries.append(
            self._entry(
                robot.base.topic,
                "ERROR" if fault else "OK",
                fault or "ok",
                {"type": robot.base.kind},
            )
        )
        for name, feeds in robot.sensors.feeds.items():
            for feed in feeds:
                fault, age = (
                    feed.fault(robot.sensors.lifetime(name, feed)),
                    robot.clock.now() - feed.time,
                )
                level = "OK" if fault is None else "ERROR" if name in robot.needs else "WARN"
                values = (
                    {"rate_hz": f"{1 / feed.period:.1f}", "age_s": f"{age:.2f}"}
                    if math.isfinite(age)
                    else {}
                )
                entries.append(self._entry(feed.topic, level, fault or "ok", values))
        report.status = entries
        self._diagnostics.publish(report)

    def _entry(self, name: str, level: str, message: str, values: dict[str, Any]) -> Message:
        status, pair = (
            interface(f"diagnostic_msgs/{kind}") for kind in ("DiagnosticStatus", "KeyValue")
        )
        return status(
            level=getattr(status, level),
            # diagnostic_aggregator reads a slash as a level of its tree.
            name=f"{self._robot.session.node.get_name()}: {name.replace('/', ' ').strip()}",
            message=message,
            hardware_id=self._robot.profile.name,
            values=[pair(key=key, value=str(value)) for key, value in values.items()],
        )
