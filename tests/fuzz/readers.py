"""Each of our readers as a function of bytes, which may refuse them but must not break on them.

What a reader accepts is then put to its first use, since that is where a bad value would tell.
"""

import json
from contextlib import suppress
from functools import cache

from fleetree.basics.errors import InputError, Location
from fleetree.basics.image_files import read_photo
from fleetree.bringup.fleet.simulation import FleetSimulation
from fleetree.bringup.setups import default_start, start_on
from fleetree.fleet.jobs.sources import confined_to
from fleetree.fleet.traffic.route_files import read_route_graph
from fleetree.fleet.vda5050.channels import Packet
from fleetree.fleet.vda5050.factsheets import factsheet_of
from fleetree.maps.map_files import read_map, write_map
from fleetree.maps.sites import read_site, site_of_map
from fleetree.missions.drawing import as_text
from fleetree.missions.mission import load_mission
from fleetree.robots.profile import read_profile
from fleetree.scenarios.fleet.files import read_fleet_file, read_fleet_scenario
from fleetree.scenarios.suites import read_suite
from tests.support import ROBOTS, grid_of, write, write_room

_MISSION = """
params: {to: desk}
variables: {said: ""}
steps: [go_to: "${to}", {name: question, ask: {question: Well, into: said}}, wait: 1s]
"""
_FLEET = """
map: small.yaml
robots: [{name: r, profile: rookie, start: [1, 1, 0], learned: false}]
jobs: [{mission: errand.yaml}]
"""
_TOPICS = ("order", "instantActions", "state", "connection", "factsheet")
_MOST_MESSAGES = 8
_profile = cache(read_profile)


@cache
def furnish(folder):
    """The files that a fuzzed one may name. Returns the site."""
    write(folder / "mission.yaml", _MISSION)
    write(folder / "errand.yaml", "steps: [go_to: [2, 1], turn: 10deg]")
    write(folder / "shared.yaml", "subtrees: {rest: [wait: 1s]}")
    write(folder / "fleet.yaml", _FLEET)
    write(folder / "models" / "unread.onnx", "")
    write_map(grid_of(3, 2), folder / "small.yaml")
    return read_site(write_room(folder))


def _saved(path, data):
    path.write_bytes(data)
    return path


def mission(folder, data):
    # As text, since a mission's file may name Python modules, which would then be imported.
    text, robot = data.decode(errors="replace"), _profile(ROBOTS[len(data) % len(ROBOTS)])
    as_text(load_mission(folder / "sent.yaml", robot, furnish(folder), text=text).root)


def site(folder, data):
    start_on(read_site(_saved(folder / "fuzzed.yaml", data)), _profile("husky"), None)


def map_yaml(folder, data):
    read = site_of_map(_saved(folder / "fuzzed.yaml", data))
    with suppress(InputError):  # that the origin is no place to start is no fault of the map's
        default_start(read, _profile("husky"))


def image(folder, data):
    """As a map, and as a goal's picture."""
    path = _saved(folder / "fuzzed.png", data)
    text = (folder / "map.yaml").read_text().replace("map.png", path.name)
    read_map(_saved(folder / "fuzzed.yaml", text.encode()))
    read_photo(path, Location("image"))


def profile(folder, data):
    json.dumps(factsheet_of(read_profile(_saved(folder / "fuzzed.yaml", data))), allow_nan=False)


def scenario(folder, data):
    read_suite([_saved(folder / "fuzzed.yaml", data)], lambda case: case.seed < 2)


def fleet(folder, data):
    read_fleet_scenario(_saved(folder / "fuzzed.yaml", data))


def routes(folder, data):
    read_route_graph(_saved(folder / "fuzzed.json", data), furnish(folder).static_map)


def vda(folder, data):
    """A list of `{TOPIC: BODY}`, played to a real agent and a real coordinator that has a job.

    The two cannot hear each other. A body gets the header that it lacks, and `$order` and
    `$action` stand for the coordinator's own ids. Anything else goes to every topic as it is.
    """
    simulation = FleetSimulation(_fleet(folder))
    (agent,), (task,) = simulation.agents, simulation.coordinator.tasks
    agent.line.is_up, link = False, task.member.link
    simulation.tick()
    for number, (topic, payload) in enumerate(_messages(data)):
        if isinstance(payload, dict):
            header = {"headerId": number, "timestamp": f"2026-01-01T00:00:{number:02}Z"}
            header |= {"version": "2.1.0", "manufacturer": "fleetree", "serialNumber": "r"}
            text = json.dumps(header | payload).replace("$order", link._order_id)
            payload = text.replace("$action", next(iter(link._actions), "")).encode()
        packet = Packet(f"{agent.entry.identity.prefix}/{topic}", payload)
        if topic in _TOPICS[:2]:
            agent.line.waiting.append(packet)
        else:
            simulation.broker.deliver(packet)
        simulation.tick()
        simulation.tick()
    error = agent.driver.navigation_error
    assert error is None or error.reason != "error", error
    for job in simulation.coordinator.store.latest(1):
        json.dumps(job.summary(), allow_nan=False)
        assert not job.message.startswith("it could not be run"), job.message
    if link.channel.rejected["malformed"] or agent.vehicle.channel.rejected["malformed"]:
        raise InputError(Location("vda"), "a message was malformed")


@cache
def _fleet(folder):
    return read_fleet_file(folder / "fleet.yaml")


def _messages(data):
    try:
        listed = [pair for entry in json.loads(data) for pair in entry.items()]
    except (ValueError, TypeError, AttributeError, RecursionError):
        return [(topic, data) for topic in _TOPICS]
    return [
        (topic, body if isinstance(body, dict) else json.dumps(body).encode())
        for topic, body in listed[:_MOST_MESSAGES]
    ]


READERS = {
    reader.__name__: reader
    for reader in (mission, site, map_yaml, image, profile, scenario, fleet, routes, vda)
}


def try_reading(name, folder, data):
    """The refusal, if any. Whatever paths the bytes name, none outside `folder` is opened."""
    furnish(folder)
    try:
        with confined_to(folder.resolve()):
            READERS[name](folder, data)
    except InputError as error:
        assert "<function" not in str(error) or b"<function" in data, error
        return str(error)
    return None
