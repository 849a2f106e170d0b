"""Nav2's route graphs: GeoJSON in which points are nodes, and lines are one-way edges."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fleetree.basics.errors import InputError, Location, Problem, quoted
from fleetree.basics.geometry import Pose
from fleetree.basics.text_files import read_text
from fleetree.maps.sites import StaticMap

MAX_ROUTE_BYTES = 32 << 20

_LINES = ("LineString", "MultiLineString")
_FEATURES = re.compile(r'"features"\s*:\s*\[')
_BETWEEN = re.compile(r"[\s,]*")


@dataclass(frozen=True, eq=False)
class RouteGraph:
    points: list[tuple[float, float]]
    edges: set[tuple[int, int]]
    """By the nodes' places in `points`. As in Nav2, an edge is straight, whatever its line."""
    warnings: tuple[Problem, ...] = ()


def read_route_graph(
    path: Path, static_map: StaticMap, named_at: Location | None = None
) -> RouteGraph:
    numbers: dict[int, int] = {}
    points: list[tuple[float, float]] = []
    lines: list[tuple[dict[str, Any], Location]] = []
    for feature, where in _features(path, named_at):
        geometry, properties = (_part(feature, key, where) for key in ("geometry", "properties"))
        if geometry.get("type") in _LINES:
            lines.append((properties, where))
        elif geometry.get("type") == "Point":
            name, point = _id(properties, "id", where), _point(geometry, static_map, where)
            if name not in numbers:
                numbers[name] = len(points)
                points.append(point)
            elif points[numbers[name]] != point:
                message = f"two nodes have the id {name}, so edges cannot tell which they join"
                raise InputError(where, message)
    edges, names, repeated = set(), set(), []
    for properties, where in lines:
        start, end = (_id(properties, key, where) for key in ("startid", "endid"))
        for name in {start, end} - numbers.keys():
            raise InputError(where, f"this edge joins the node {name}, but there is none")
        if start != end:
            edges.add((numbers[start], numbers[end]))
        if "id" in properties and str(properties["id"]) in names:
            repeated.append(where)
        names.add(str(properties.get("id")))
    if not edges:
        raise InputError(Location(str(path), 1, 1), "this route graph has no edges")
    message = f"{len(repeated)} edges repeat another's id; all are used, by the nodes they join"
    return RouteGraph(points, edges, tuple(Problem(where, message) for where in repeated[:1]))


def _features(path: Path, named_at: Location | None) -> Iterator[tuple[Any, Location]]:
    """Each with its line."""
    text = read_text(path, named_at, MAX_ROUTE_BYTES)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        where = Location(str(path), error.lineno, error.colno)
        raise InputError(where, f"this is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        message = "it is nested too deeply, or has too long a number, for a route graph"
        raise InputError(Location(str(path), 1, 1), message) from None
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list):
        raise InputError(Location(str(path), 1, 1), "a route graph is GeoJSON with `features`")
    found, decoder = _FEATURES.search(text), json.JSONDecoder()
    at, counted, line = found.end() if found else len(text), 0, 1
    for feature in features:
        skipped = _BETWEEN.match(text, at)
        at = skipped.end() if skipped else at
        line, counted = line + text.count("\n", counted, at), at
        yield feature, Location(str(path), line, 1)
        try:
            at = decoder.raw_decode(text, at)[1]
        except ValueError:  # some other list is called `features` too; only the lines suffer
            continue


def _part(feature: object, key: str, where: Location) -> dict[str, Any]:
    part = feature.get(key) if isinstance(feature, dict) else None
    if not isinstance(part, dict):
        raise InputError(where, f"this feature has no `{key}`")
    return part


def _id(properties: dict[str, Any], key: str, where: Location) -> int:
    value = properties.get(key)
    if type(value) is int or (isinstance(value, float) and value.is_integer()):
        return int(value)
    raise InputError(where, f"properties.{key}: expected a whole number, not {quoted(value)}")


def _point(geometry: dict[str, Any], static_map: StaticMap, where: Location) -> tuple[float, float]:
    given = geometry.get("coordinates")
    pair = given[:2] if isinstance(given, list) else []
    if len(pair) < 2 or not all(type(n) in (int, float) and abs(n) < 1e12 for n in pair):
        raise InputError(where, "coordinates: expected [x, y] in metres, in the map frame")
    x, y = map(float, pair)
    if not (math.isfinite(x + y) and static_map.walls.contains(Pose(x, y))):
        message = f"the node at ({x:g}, {y:g}) is outside the map; is the graph of another map?"
        raise InputError(where, message)
    return x, y
