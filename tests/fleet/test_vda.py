import json
import re

import pytest

from fleetree.basics.clock import TickClock
from fleetree.basics.geometry import Pose
from fleetree.bringup.fleet.stand_ins import StandIn
from fleetree.fleet.vda5050.channels import Channel, Identity, Packet
from fleetree.fleet.vda5050.in_process_broker import InProcessBroker
from fleetree.fleet.vda5050.vehicle import Vehicle
from fleetree.robots.profile import read_profile
from tests.fleet.fleets import Played, go, robot, write_fleet
from tests.support import write, write_room

R1 = Identity("fleetree", "r1")


def action(kind, name=None, blocking="HARD"):
    return {"actionType": kind, "actionId": name or kind, "blockingType": blocking}


def order(first=0, released=2, last=3, name="o", update=0):
    """Along the x axis, with node n at x = n."""
    nodes = [
        {"nodeId": f"n{n}", "sequenceId": 2 * n, "released": n <= released, "actions": []}
        | {"nodePosition": {"x": n, "y": 0, "mapId": "map"}}
        for n in range(first, last + 1)
    ]
    edges = [
        {"edgeId": f"e{n}", "sequenceId": 2 * n - 1, "released": n <= released, "actions": []}
        | {"startNodeId": f"n{n - 1}", "endNodeId": f"n{n}"}
        for n in range(first + 1, last + 1)
    ]
    return {"orderId": name, "orderUpdateId": update, "nodes": nodes, "edges": edges}


class Bench:
    """One vehicle, and a master that the test plays."""

    def __init__(self):
        self.clock, board = TickClock(), InProcessBroker()
        self.driver = StandIn(read_profile("rookie"), Pose(), self.clock, 0)
        own = board.line(f"{R1.prefix}/{topic}" for topic in ("order", "instantActions"))
        self.vehicle = Vehicle(Channel(R1, "2.1.0", self.clock.now), own, self.driver, "map")
        self.master = Channel(R1, "2.1.0", self.clock.now)
        self.line = board.line([f"{R1.prefix}/state"])

    def send(self, body, seconds=0.2):
        topic = "order" if "orderId" in body else "instantActions"
        return self.deliver(self.master.packet(topic, body), seconds)

    def deliver(self, packet, seconds=0.2):
        self.line.send(packet)
        for _ in range(round(seconds * 10)):
            self.vehicle.tick(self.clock.now())
            self.clock.advance()
        return json.loads(self.line.receive()[-1].payload)


def statuses(state):
    return {one["actionId"]: one["actionStatus"] for one in state["actionStates"]}


def test_a_vehicle_drives_its_base_waits_and_goes_on_with_the_update():
    bench = Bench()
    state = bench.send(order(), 10)
    assert (state["lastNodeId"], state["agvPosition"]["x"], state["driving"]) == ("n2", 2, False)
    assert [(node["nodeId"], node["released"]) for node in state["nodeStates"]] == [("n3", False)]
    state = bench.send(order(2, 4, 4, update=1), 10)
    assert (state["lastNodeSequenceId"], state["orderUpdateId"], state["nodeStates"]) == (8, 1, [])


def changed(body, path, value):
    inner = body
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = value
    return body


@pytest.mark.parametrize(
    ("body", "kind"),
    [
        (order(2, 4, 4, update=0), "orderUpdateError"),
        (order(1, 4, 4, update=2), "orderUpdateError"),
        (order(name="another"), "orderError"),
        (
            changed(order(2, 4, 4, update=2), ("nodes", 1, "actions"), [action("pick")]),
            "orderError",
        ),
        (changed(order(2, 4, 4, update=2), ("edges", 0, "orientation"), 3.14), "orderError"),
        (
            changed(order(2, 4, 4, update=2), ("nodes", 1, "nodePosition", "mapId"), "attic"),
            "noRouteError",
        ),
        (changed(order(2, 4, 4, update=2), ("nodes", 1, "released"), False), "validationError"),
        (
            changed(order(2, 4, 4, update=2), ("nodes", 1, "nodePosition", "x"), "3"),
            "validationError",
        ),
        (changed(order(2, 4, 4, update=2), ("edges",), []), "validationError"),
    ],
)
def test_a_vehicle_rejects_a_bad_order_with_the_standards_error_and_keeps_its_own(body, kind):
    bench = Bench()
    bench.send(order(update=1))
    state = bench.send(body, 10)
    assert [error["errorType"] for error in state["errors"]] == [kind]
    assert (state["orderId"], state["orderUpdateId"], state["agvPosition"]["x"]) == ("o", 1, 2)


def test_a_vehicle_takes_no_order_that_starts_somewhere_else():
    assert Bench().send(order(2, 3, 3))["errors"][0]["errorType"] == "noRouteError"


def test_instant_actions_pause_resume_and_cancel():
    bench = Bench()
    bench.send(order(0, 9, 9), 1)
    paused = bench.send({"actions": [action("startPause")]}, 3)
    assert paused["paused"] and 0 < paused["agvPosition"]["x"] < 1.2
    assert bench.send({"instantActions": [action("stopPause")]}, 1)["driving"]
    state = bench.send({"actions": [action("cancelOrder"), action("juggle")]}, 2)
    assert (state["nodeStates"], state["driving"]) == ([], False)
    assert (statuses(state)["cancelOrder"], statuses(state)["juggle"]) == ("FINISHED", "FAILED")
    state = bench.send({"actions": [action("cancelOrder", "again")]})
    assert (statuses(state)["again"], state["errors"][0]["errorType"]) == (
        "FAILED",
        "noOrderToCancel",
    )


def test_a_nodes_actions_wait_until_the_vehicle_is_there():
    bench = Bench()
    body = changed(order(0, 2, 2), ("nodes", 2, "actions"), [action("startCharging")])
    assert statuses(bench.send(body)) == {"startCharging": "WAITING"}
    state = bench.send({"actions": []}, 10)
    assert statuses(state) == {"startCharging": "FINISHED"} and state["batteryState"]["charging"]


def test_an_order_that_the_cancel_overtook_or_that_the_broker_kept_is_not_driven():
    bench = Bench()
    late = bench.master.packet("order", order())
    bench.clock.advance()
    bench.send({"actions": [action("cancelOrder")]})
    bench.deliver(late)
    kept = bench.master.packet("order", order(name="kept"))
    state = bench.deliver(Packet(kept.topic, kept.payload, retained=True), 3)
    assert (state["orderId"], state["agvPosition"]["x"]) == ("", 0)
    assert state["information"][0]["infoReferences"] == [
        {"referenceKey": "stale", "referenceValue": "1"}
    ]


def overheard(played):
    board, packets = played.simulation.broker, []
    deliver = board.deliver
    board.deliver = lambda packet: (packets.append(packet), deliver(packet))
    return packets


def test_the_master_rejects_and_counts_malformed_stale_and_duplicated_states(site):
    played = Played(write_fleet(site, [robot("r1", "dock")], [go("lab")]))
    packets, link = overheard(played), played.member("r1").link
    played.wait(5)
    first, *_, last = (packet for packet in packets if packet.topic.endswith("/state"))
    whole, reached = json.loads(last.payload), link.reached
    wrong = [
        {"driving": "yes"},
        {"serialNumber": "r2"},
        {"version": "1.1.0"},
        {"timestamp": "noon"},
    ]
    payloads = [json.dumps(whole | change).encode() for change in wrong]
    payloads += [
        b"",
        b"\xff",
        b"[" * 100_000,
        b" " * (2 << 20),
        last.payload.replace(b'"x":', b'"x":NaN,"z":'),
    ]
    for payload in (*payloads, last.payload, first.payload):
        link.take(Packet(last.topic, payload), played.now)
    assert link.channel.rejected == {"malformed": 9, "duplicate": 1, "stale": 1}
    assert link.reached == reached > 0 and played.finish().statuses == ["succeeded"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"operatingMode": "MANUAL"}, "is not in automatic mode"),
        ({"safetyState": {"eStop": "MANUAL", "fieldViolation": False}}, "emergency stop"),
        ({"errors": [{"errorType": "motor", "errorLevel": "FATAL"}]}, "fatal error motor"),
        ({"paused": True}, "paused by someone else"),
    ],
)
def test_a_vehicle_that_is_not_ready_gets_no_job_and_is_reported(site, monkeypatch, change, cause):
    state = Vehicle._state
    monkeypatch.setattr(Vehicle, "_state", lambda self: state(self) | change)
    played = Played(write_fleet(site, [robot("r1", "dock")], [go("lab")]))
    packets = overheard(played)
    assert played.wait(40).job(1).status == "queued"
    assert cause in played.coordinator.problems["r1"].message
    assert not [
        one for one in packets if one.topic.endswith("/order") or b"stopPause" in one.payload
    ]


@pytest.mark.parametrize("version", ["2.0.0", "2.1.0"])
def test_every_message_of_both_roles_meets_the_schema(tmp_path, validate, version):
    site = write_room(tmp_path, more="obstacles: [{x: 3.3, y: 3.2, radius: 0.5}]\n")
    mission = """
        steps:
          - go_to: {x: 1.5, y: 4.5, yaw: 180deg, max_speed: 0.6}
          - turn: 30deg
          - go_to: {place: dock, tolerance: 0.1}
          - charge: 50.05%
    """
    write(tmp_path / "m.yaml", mission)
    robots = [robot("r1", [4.5, 1.5, 2.3], "ttbot", battery="50%", vda=version)]
    path = write_fleet(
        site,
        robots,
        [{"mission": "m.yaml"}],
        events=[{"at": 2, "pause": 1}, {"at": 3, "resume": 1}],
    )
    played = Played(path, stand_ins=False)
    packets = overheard(played)
    played.agents["r1"].vehicle.announce()
    assert played.finish().statuses == ["succeeded"]
    shapes = {re.sub(rb"-?[\d.]+", b"", packet.payload): packet for packet in packets}
    for packet in shapes.values():
        validate(packet)
        header = json.loads(packet.payload)
        assert header["version"] == version
        assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", header["timestamp"])
    topics = {packet.topic.rpartition("/")[2] for packet in packets}
    assert topics == {"order", "instantActions", "state", "connection", "factsheet"}
    for word in (
        b"cancelOrder",
        b"startPause",
        b"startCharging",
        b"fleetreeRunStep",
        b"navigationError",
    ):
        assert any(word in shape and b"agvClass" not in shape for shape in shapes), word
