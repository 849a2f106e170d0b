"""What a run begins with: its tree, its robot, its map and the YAML behind them."""

import uuid
from datetime import datetime, timezone
from pathlib import Path

from fleetree import __version__
from fleetree.basics.errors import InputError
from fleetree.basics.text_files import read_text
from fleetree.behaviors.steps import Step
from fleetree.maps.sites import Site
from fleetree.missions.drawing import label_of
from fleetree.missions.mission import Mission
from fleetree.outputs.files import plain
from fleetree.outputs.recording.snapshot import Json
from fleetree.robots.profile import Profile

RECORDING_VERSION = 2
_MOST_SOURCE = 4 << 20
_LONGEST_TITLE = 200


def describe(mission: Mission, profile: Profile, site: Site, simulated: bool) -> Json:
    grid = site.static_map.grid
    rows, columns = grid.cells.shape
    return {
        **provenance(),
        "simulated": simulated,
        "robot": {
            "name": profile.name,
            "outline": profile.footprint.outline,
            "limits": [profile.limits.linear, profile.limits.angular],
        },
        "map": {
            "resolution": grid.resolution,
            "origin": [grid.origin.x, grid.origin.y, grid.origin.yaw],
            "size": [columns, rows],
        },
        "places": {name: [place.x, place.y] for name, place in site.places.items()},
        **describe_tree(mission),
    }


def provenance() -> Json:
    return {
        "version": RECORDING_VERSION,
        "fleetree": __version__,
        "id": uuid.uuid4().hex,
        "started": datetime.now(timezone.utc).isoformat(timespec="seconds"),
    }


def describe_tree(mission: Mission) -> Json:
    steps = list(mission.root.walk())
    parents = {child.id: step.id for step in steps for child in step.children}
    files = {name: n for n, name in enumerate(dict.fromkeys(step.where.file for step in steps))}
    return {
        "mission": mission.name,
        "params": plain(mission.params),
        "nodes": [_node(step, parents.get(step.id), files[step.where.file]) for step in steps],
        "files": _sources(list(files)),
    }


def _node(step: Step, parent: str | None, file: int) -> Json:
    marks = {
        "named": bool(step.name),
        "library": step.in_library,
        "recovers": step.recovers,
        "learned": bool(step.leaf and step.leaf.learned),
        "unrepeatable": not step.repeatable,
    }
    return {
        "id": step.id,
        "parent": parent,
        "kind": step.kind,
        "role": "leaf" if step.leaf else "subtree" if step.is_subtree else "control",
        "title": label_of(step)[:_LONGEST_TITLE],
        "params": plain(step.arguments),
        "file": file,
        "line": step.where.line,
        **{name: mark for name, mark in marks.items() if mark},
    }


def _sources(names: list[str]) -> list[Json]:
    """Only a file's own name is kept, since recordings are passed around."""
    sources, room = [], _MOST_SOURCE
    for name in names:
        try:
            text = read_text(Path(name))
        except InputError:
            text = ""
        room -= len(text)
        sources.append({"name": Path(name).name, "text": text if room >= 0 else ""})
    return sources
