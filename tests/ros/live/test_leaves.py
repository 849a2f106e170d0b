"""The ROS leaves, against real publishers, services and action servers."""

import queue
import threading
import time

import pytest

import fleetree
from fleetree.basics.geometry import STOP
from fleetree.ros.messages import MessageBuilder, field_of, plain_of
from fleetree.ros.session import interface, opened, qos_profile
from fleetree.ros.steps.bus import Inbox
from tests.ros.live.peers import DEADLINE, Probe, patient, simulated, until
from tests.support import write

FIBONACCI = "action: count, type: test_msgs/action/Fibonacci, patience: 1h"


@pytest.fixture
def run(stack, site):
    profile = patient(site.parent)
    simulated(stack, profile, site)
    return lambda text: fleetree.run(
        write(site.parent / "m.yaml", text), profile, site=site, ros=True
    )


class Counter:
    """An action server. It rejects order 0, aborts 1, and works on 100 until it is cancelled."""

    def __init__(self, stack, before_accepting=lambda: None):
        from rclpy.action import ActionServer, CancelResponse, GoalResponse
        from rclpy.callback_groups import ReentrantCallbackGroup
        from rclpy.task import Future

        self.timeline, self._kind = [], interface("test_msgs/Fibonacci", "action")
        self._node, self._next_look = Probe(stack, "counter").node, queue.SimpleQueue()

        def answer(goal):
            before_accepting()
            return GoalResponse.ACCEPT if goal.order else GoalResponse.REJECT

        async def execute(handle):
            self.timeline.append("started")
            while handle.request.order == 100 and not handle.is_cancel_requested:
                handle.publish_feedback(self._kind.Feedback(sequence=[0]))
                self._next_look.put(look := Future())
                await look
            end = {100: handle.canceled, 1: handle.abort}.get(handle.request.order, handle.succeed)
            end()
            self.timeline.append(end.__name__)
            return self._kind.Result(sequence=[0, 1, 1, 2, 3][: handle.request.order])

        def wake():
            while not self._next_look.empty():
                self._next_look.get().set_result(None)

        self._node.create_timer(0.02, wake)
        self._server = ActionServer(
            self._node,
            self._kind,
            "count",
            execute,
            goal_callback=answer,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
        )


def meanwhile(stack, work):
    """Beside the run. The test fails if it does."""
    outcome = []
    thread = threading.Thread(target=lambda: outcome.append(work()))
    thread.start()

    def finish():
        thread.join(DEADLINE)
        assert outcome, "the work beside the run failed"

    stack.callback(finish)


def test_a_mission_publishes_waits_and_calls(stack, run):
    probe, text, state = (
        Probe(stack),
        interface("std_msgs/String"),
        interface("sensor_msgs/BatteryState"),
    )
    replies = probe.node.create_publisher(state, "lift", qos_profile("reliable", 10))
    door = probe.node.create_publisher(text, "door", qos_profile("latched"))
    door.publish(text(data="open"))
    asked = []

    def reply(message):
        asked.append(message)
        for status, voltage in ((1, 11.0), (4, 12.5), (2, 13.0)):
            replies.publish(state(power_supply_status=status, voltage=voltage, percentage=0.1))

    def grip(request, response):
        response.success, response.message = request.data, "gripped" if request.data else "jammed"
        return response

    def say_when_found():
        if replies.get_subscription_count() == 2 and probe.node.count_publishers("/call"):
            found.publish(text())

    found = probe.node.create_publisher(text, "found", qos_profile("best_effort"))
    probe.node.create_timer(0.05, say_when_found)
    probe.node.create_subscription(interface("geometry_msgs/PoseStamped"), "call", reply, 10)
    probe.node.create_service(interface("std_srvs/SetBool", "srv"), "grip", grip)
    result = run("""
        variables: {volts: 0, said: "", wanted: true}
        steps:
          - ros_wait: {topic: door, type: std_msgs/String, match: {data: open}}
          - ros_wait: {topic: found, type: std_msgs/String}
          - ros_publish: {topic: call, type: geometry_msgs/msg/PoseStamped, message: {pose: lab}}
          - ros_wait:
              topic: lift
              type: sensor_msgs/BatteryState
              match: {power_supply_status: POWER_SUPPLY_STATUS_FULL, percentage: 0.1}
              into: {volts: voltage}
              timeout: 1h
          - ros_call: {service: grip, type: std_srvs/SetBool, request: {data: "${wanted}"},
                       into: {said: message}, timeout: 1h}
          - ros_wait: {topic: lift, type: sensor_msgs/BatteryState, timeout: 1s}
    """)
    assert [(m.pose.position.x, m.pose.position.y) for m in asked] == [(10, 4.5)]
    assert result.variables == {"volts": 12.5, "said": "gripped", "wanted": True}
    assert result.reason == "timeout"  # what came before a step began does not count


def test_each_message_of_a_publisher_that_comes_late_counts_once(stack):
    with opened("listener") as session:
        text = interface("std_msgs/String")
        inbox = Inbox(session, "news", text)
        news = Probe(stack).node.create_publisher(text, "news", qos_profile("latched", 10))
        until(lambda: news.get_subscription_count() and session.publishers("news"))
        news.publish(text(data="first"))
        inbox.follow_publishers()
        until(lambda: news.get_subscription_count() == 2)
        for word in ("again", "again", "last"):
            news.publish(text(data=word))
        until(lambda: session.drain() or "last" in [m.data for m in inbox.since(0)])
        session.spin_for(0.3)
        assert sorted(m.data for m in inbox.since(0)) == ["again", "again", "first", "last"]


@pytest.mark.parametrize(
    ("step", "reason", "message"),
    [
        (f"ros_action: {{{FIBONACCI}, goal: {{order: 0}}}}", "rejected", "the goal was rejected"),
        (f"ros_action: {{{FIBONACCI}, goal: {{order: 1}}}}", "aborted", "the goal was aborted"),
        (
            "ros_action: {action: none, type: test_msgs/Fibonacci, patience: 1s}",
            "unavailable",
            "none is not offered",
        ),
        (
            "ros_call: {service: none, type: std_srvs/Empty, timeout: 1s}",
            "unavailable",
            "nobody offers none",
        ),
        (
            "ros_call: {service: /fleetree/resume, type: std_srvs/Trigger, timeout: 1h}",
            "rejected",
            "no effect",
        ),
    ],
)
def test_each_way_of_failing_has_its_reason(stack, run, step, reason, message):
    if "count" in step:
        Counter(stack)
    result = run(f"steps: [{step}]")
    assert result.reason == reason and message in result.causes[0].message


def test_an_action_gives_its_result_and_a_halt_cancels_its_goal(stack, run):
    counter = Counter(stack)
    result = run(f"""
        variables: {{numbers: []}}
        steps:
          - ros_action: {{{FIBONACCI}, goal: {{order: 5}}, into: {{numbers: sequence}}}}
          - timeout: {{after: 2s, do: {{ros_action: {{{FIBONACCI}, goal: {{order: 100}}}}}}}}
    """)
    assert result.reason == "timeout" and result.variables["numbers"] == [0, 1, 1, 2, 3]
    assert counter.timeline == ["started", "succeed", "started", "canceled"]


def test_a_goal_that_is_accepted_after_the_run_has_ended_is_still_cancelled(stack, run):
    probe = Probe(stack)
    statuses = probe.statuses()

    def dither():
        probe.call("/fleetree/cancel")
        until(lambda: statuses and statuses[-1]["phase"] == "cancelled")
        time.sleep(0.5)

    counter = Counter(stack, dither)
    assert run(f"steps: [ros_action: {{{FIBONACCI}, goal: {{order: 100}}}}]").status == "cancelled"
    assert counter.timeline[-1] == "canceled"


def test_an_action_that_drives_has_the_wheels_to_itself_until_a_pause(stack, run):
    counter, probe = Counter(stack), Probe(stack)
    commands, quiet = probe.commands(), []

    def operate():
        until(lambda: counter.timeline == ["started"])
        time.sleep(0.3)
        before = len(commands)
        time.sleep(0.5)
        quiet.append(len(commands) == before)
        probe.call("/fleetree/pause")
        until(lambda: counter.timeline == ["started", "canceled"] and len(commands) > before + 3)
        probe.call("/fleetree/resume")
        until(lambda: len(counter.timeline) == 3)
        probe.call("/fleetree/stop")
        until(lambda: len(counter.timeline) == 4)
        return probe.call("/fleetree/cancel")

    meanwhile(stack, operate)
    step = f"ros_action: {{{FIBONACCI}, goal: {{order: 100}}, drives: true}}"
    assert run(f"steps: [{step}]\ncleanup: [{step}]").status == "cancelled"
    assert counter.timeline == ["started", "canceled"] * 2  # and none under the latch
    assert quiet == [True] and {twist for _, twist in commands} == {STOP}


def test_mistakes_in_ros_steps_are_found_before_any_command(stack, run):
    commands = Probe(stack).commands()
    with pytest.raises(fleetree.InputError) as raised:
        run("""
            variables: {x: 0}
            steps:
              - go_to: lab
              - ros_publish: {topic: a, type: std_msgs/Strng}
              - ros_publish: {topic: b, type: std_msgs/UInt8, message: {data: 256}}
              - ros_call: {service: c, type: std_srvs/SetBool, request: {dta: true}}
              - ros_wait: {topic: d, type: geometry_msgs/Pose, into: {x: position.w}}
              - ros_publish: {topic: /commands/velocity, type: geometry_msgs/Twist}
        """)
    expected = ("not installed", "from 0 to 255", "did you mean 'data'", "field 'w'", "wheels' own")
    for line, (problem, words) in enumerate(zip(raised.value.problems, expected, strict=True), 4):
        assert problem.where.line == line and words in problem.message
    assert commands == []


@pytest.mark.parametrize(
    "kind", ["BasicTypes", "Arrays", "BoundedSequences", "Strings", "MultiNested", "Builtins"]
)
def test_every_kind_of_field_survives_the_way_from_a_variable_to_the_wire(kind):
    from rclpy.serialization import deserialize_message, serialize_message

    kind = interface(f"test_msgs/{kind}")
    values = plain_of(kind())
    sent = MessageBuilder(None, {}, "map").filled(kind, values, "message")
    assert plain_of(deserialize_message(serialize_message(sent), kind)) == values
    assert plain_of(field_of(sent, next(iter(values)))) == next(iter(values.values()))


@pytest.mark.parametrize(
    ("kind", "values", "expected"),
    [
        ("BasicTypes", {"int8_value": -129}, "from -128 to 127"),
        ("BasicTypes", {"bool_value": 1}, "true or false"),
        ("BasicTypes", {"float32_value": 1e39}, "too large"),
        ("BasicTypes", {"float64_value": "fast"}, "expected a number"),
        ("Arrays", {"int32_values": [1, 2]}, "a list of 3"),
        (
            "Arrays",
            {"basic_types_values": [{}, {}, 5]},
            r"basic_types_values\[2\]: expected some of",
        ),
        ("BoundedSequences", {"bool_values": [True] * 4}, "at most 3"),
        ("Strings", {"bounded_string_value": "é" * 12}, "at most 22 bytes"),
    ],
)
def test_a_value_that_its_field_cannot_hold_is_refused(kind, values, expected):
    with pytest.raises(ValueError, match=expected):
        MessageBuilder(None, {}, "map").filled(interface(f"test_msgs/{kind}"), values, "message")
