"""Good input for each reader to start from. Between them, the samples use most keys."""

import io
import json
import re
from pathlib import Path

from PIL import Image

import fleetree
from tests.fuzz.readers import furnish
from tests.support import REPOSITORY

_PACKAGE = Path(fleetree.__file__).parent

_STEPS = """
go_to: {place: lab, tolerance: 30cm, yaw: 90deg, yaw_tolerance: 0.2, using: point_goal}
go_to: {place: desk, photo: map.png, max_speed: 0.5}
go_to: "${stop}"
go_to: [2, "${count + 1}"]
for_each: {in: [desk, [2, 2]], item: each, do: [go_to: "${each}"]}
for_each: {in: "${stops}", do: [log: "at ${item} with ${battery * 100}, $${x}"]}
if: {condition: "battery < 20% and not distance_to(dock) > 2m", then: [rest], else: [fail]}
guard: {while: "robot in ['a', 'b'] or abs(pose.x) <= min(1, len(stops))", reason: mine, do: [rest]}
repeat: {times: "${n}", until: "count >= 3", do: [set: {count: "${-count / 2 - spot.x}"}]}
retry: {attempts: 2, delay: 1s, on: [blocked], do: [back_off: {speed: 0.1}]}
recover: {attempts: 2, do: [turn: 90deg], on: {blocked: [wait: "${pause}"], any: [rest]}}
parallel: {succeed: any, do: [wait: 1s, timeout: {after: 2s, do: [invert: [rest]]}]}
reactive_sequence: [condition: "time < 5s", fallback: [rest, charge: 90%]]
{name: asking, repeatable: false, ask: {question: Well, choices: [a, b], into: count}}
visit: {goal: desk, how: a}
ros_call: {service: /a, type: a/srv/A, request: {b: 1}, into: {count: c}, stand_in: {c: 1}}
"""
_MISSION = """
version: 1
include: shared.yaml
params: {{pause: 2s, spot: {{x: 1}}, n: {{type: integer, default: 2, min: 1, max: 3}}}}
variables: {{count: 0, stop: lab, stops: [desk, "${{n}}"]}}
subtrees:
  visit:
    serves: [point]
    precision: 0.1
    params: {{goal: {{type: place}}, how: {{type: text, default: b, choices: [a, b]}}}}
    steps: [point_goal: "${{goal}}"]
steps:
  - {}
cleanup: [rest]
"""
_SITE = """
version: 1
name: a
map: map.yaml
places: {dock: [1.5, 1.5, 0], desk: {x: 4, y: 450cm, yaw: 90deg}}
start: dock
keep_out: [small.yaml]
chargers: dock
parking: [desk]
survey: survey.npz
models: models
routes: map.yaml
obstacles: [{x: 9, y: 2, radius: 30cm}, {x: 9, y: 4, yaw: 1, length: 1, width: 2, heights: [0, 1]}]
look: outdoor
light: 0.5
"""
_EVENTS = """
{name: box, at: 1s, block: {place: lab, length: 1, width: 1, heights: [0, 1]}, for: 2s}
{on_reach: {x: 2, y: 2, radius: 1}, occurrence: 2, delay: 1s, clear: {x: 3, y: 3}}
{on_start: go_to, move: {what: {place: lab}, to: [3, 3]}}
{on_end: question, person: {route: [desk, [2, 2]], speed: 1, gives_way: false, loop: true}}
{at: 1s, people: {count: 2, giving_way: 50%, around: desk, within: 3}}
{at: 1s, freeze: scan}
{at: 1s, kidnap: [3, 3, 0]}
{at: 1s, answer: {choice: ok, node: question}}
{at: 1s, force: {node: wait, status: failed, reason: mine}}
{at: 1s, breakpoint: wait}
"""
_SCENARIO = """
mission: mission.yaml
site: site.yaml
files: [map.png]
robots: [rookie]
seeds: {{count: 1}}
using: path_following
start: [2, 2, 0]
matrix: {{to: [lab]}}
time_limit: 1min
events: [{}, {{at: 2s, pause}}]
expect:
  {{status: succeeded, reason: blocked, visited: [desk], ends_at: lab, never_entered: [[3, 3]],
    contacts: {{max: 1}}, spl: 50%, ran: {{wait: 1}}, never_ran: ask, variables: {{said: ok}},
    stopped: {{after: pause, within: 1s}}}}
"""
_FLEET = """
name: a
site: site.yaml
missions: .
robots:
  - {name: r1, profile: rookie, start: dock, battery: 50%, margin: 0.2, learned: false}
  - {name: r2, profile: husky, start: [9, 2, 0], manufacturer: m, serial: s, vda: "2.0"}
jobs: [{mission: mission.yaml, params: {to: lab}, robot: r1, priority: 1, at: 2s, key: k}]
charging: {below: 10%, enough: 50%, until: 90%}
patience: 1min
seeds: [0, 1]
expect: {succeeded: 1, done_by: [r1], reported: r2, within: 1min, all_events_fired: true}
events:
  - {at: 1s, pause: 1}
  - {at: 1s, link_down: r1, for: 2s}
  - {at: 1s, block: {x: 3, y: 3, radius: 1}}
"""
_IMAGES = {
    "PNG": ("1", "L", "LA", "P", "RGBA", "I;16"),
    "PPM": ("1", "L", "RGB", "I;16", "F"),
    "BMP": ("1", "P", "RGB"),
    "JPEG": ("L", "CMYK"),
    "TIFF": ("L", "RGBA", "F", "I"),
    "GIF": ("P",),
    "WEBP": ("RGBA",),
}


def samples_for(name, folder):
    furnish(folder)
    if name == "image":
        return [*_images(), b"P2\n# saved\n2 1\n65535\n0 65535\n"]
    map_text = (folder / "map.yaml").read_text().replace("[0.0, 0.0,", "[-3, -3,")
    texts = {
        "mission": [_MISSION.format(step) for step in _STEPS.strip().splitlines()],
        "site": [_SITE, (folder / "site.yaml").read_text()],
        "map_yaml": [f"{map_text}mode: {mode}" for mode in ("trinary", "scale", "raw")],
        "profile": [path.read_text() for path in sorted(_PACKAGE.glob("robots/profiles/*.yaml"))]
        + re.findall(r"```yaml\n(.*?)```", (REPOSITORY / "docs/robots.md").read_text(), re.DOTALL)[
            :1
        ]
        + ["extends: husky\nfootprint: {radius: 0.5}\nassumed: [limits]\nlimits: {linear: 0.5}"],
        "scenario": [_SCENARIO.format(event) for event in _EVENTS.strip().splitlines()],
        "fleet": [
            f"{_FLEET}  - {{robot: r1, {event[1:]}" for event in _EVENTS.strip().splitlines()
        ],
        "routes": [json.dumps(_route_graph(), indent=1)],
        "vda": [json.dumps(messages) for messages in _conversations()],
    }
    return [text.encode() for text in texts[name]]


def _images():
    exif = Image.Exif()
    exif[0x0112] = 6  # on its side
    for kind, modes in _IMAGES.items():
        for mode in modes:
            image = Image.linear_gradient("L").resize((4, 3)).convert(mode)
            image.save(file := io.BytesIO(), kind, exif=exif)
            yield file.getvalue()


def _route_graph():
    features = [
        {"geometry": {"type": "Point", "coordinates": [n, 2.0]}, "properties": {"id": n}}
        for n in (1, 2)
    ]
    edge = {"geometry": {"type": "LineString"}, "properties": {"id": 3, "startid": 1, "endid": 2}}
    return {"type": "FeatureCollection", "features": [*features, edge]}


def _conversations():
    step = {"job": "j", "source": {"text": "steps: [wait: 1s]"}, "digest": "d", "node": "steps.0"}
    charge, run = _action("startCharging"), _action("fleetreeRunStep", **step)
    yield [{"order": _order(0, 0, charge)}, {"order": _order(1, 1, run)}]
    yield [{"order": _order(0, 0, run)}, {"instantActions": {"actions": [_action("cancelOrder")]}}]
    halt = _action("fleetreeHaltStep", actionId="fleetreeRunStep")
    for action in (halt, _action("startPause"), _action("factsheetRequest")):
        yield [{"instantActions": {"actions": [run]}}, {"instantActions": {"actions": [action]}}]
    size = {"physicalParameters": {"width": 0.5, "length": 0.5}}
    yield [{"factsheet": size}, _state(), {"connection": {"connectionState": "OFFLINE"}}]
    references = [
        {"referenceKey": key, "referenceValue": value}
        for key, value in (("reason", "blocked"), ("obstacles", "[[1.5, 1]]"))
    ]
    error = {"errorType": "navigationError", "errorLevel": "WARNING", "errorReferences": references}
    result = json.dumps({"variables": {"a": 1}, "notes": ["b"], "message": "c"})
    done = {"actionId": "$action", "actionStatus": "FINISHED", "resultDescription": result}
    ahead = [{"nodeId": "n", "sequenceId": 2, "released": True}]
    yield [
        _state(),
        _state(errors=[error], nodeStates=ahead),
        _state(),
        _state(actionStates=[done]),
    ]
    arrived = (_state(2.0, lastNodeId="2.00:1.00", lastNodeSequenceId=n) for n in (4, 6))
    yield [
        _state(),
        _state(nodeStates=ahead),
        *arrived,
        _state(2.0),
        _state(2.0, actionStates=[done]),
    ]


def _action(kind, **parameters):
    listed = [{"key": key, "value": value} for key, value in parameters.items()]
    return {
        "actionId": kind,
        "actionType": kind,
        "blockingType": "HARD",
        "actionParameters": listed,
    }


def _order(update, first, action):
    deviations = {"allowedDeviationXY": 0.1, "allowedDeviationTheta": 0.1}
    nodes = [
        {"nodeId": f"n{n}", "sequenceId": 2 * n, "released": True, "actions": [action]}
        | {"nodePosition": {"x": 1 + n / 2, "y": 1.0, "theta": 0.0, "mapId": "map", **deviations}}
        for n in (first, first + 1)
    ]
    edge = {"edgeId": "e", "sequenceId": 2 * first + 1, "released": True, "actions": []}
    edge |= {"startNodeId": f"n{first}", "endNodeId": f"n{first + 1}", "maxSpeed": 0.5}
    return {"orderId": "o", "orderUpdateId": update, "nodes": nodes, "edges": [edge]}


def _state(x=1.0, **changes):
    state = {
        **{"orderId": "$order", "orderUpdateId": 0, "lastNodeId": "", "lastNodeSequenceId": 0},
        **{"nodeStates": [], "edgeStates": [], "actionStates": [], "errors": []},
        **{"driving": False, "paused": False, "operatingMode": "AUTOMATIC"},
        "agvPosition": {"x": x, "y": 1, "theta": 0, "mapId": "map", "positionInitialized": True},
        "batteryState": {"batteryCharge": 50, "charging": False},
        "safetyState": {"eStop": "NONE", "fieldViolation": False},
    }
    return {"state": state | changes}
