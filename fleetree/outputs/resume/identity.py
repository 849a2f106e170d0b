"""What a run must still be to go on from its checkpoint, and how it differs if it is not."""

import difflib
import hashlib
import json
from collections.abc import Iterator
from pathlib import Path

from fleetree.basics.errors import InputError, Location, Problem, quoted, raise_problems
from fleetree.basics.text_files import read_text
from fleetree.executive.shapes import own_tree_digest
from fleetree.maps.sites import Site
from fleetree.missions.mission import Mission
from fleetree.outputs.files import plain
from fleetree.outputs.recording.snapshot import Json
from fleetree.robots.profile import Profile

_MOST_DIFFERENCES = 5
_WAY_OUT = "undo that, or run without --resume to start again"


def identity_of(mission: Mission, profile: Profile, site: Site, flags: Json) -> Json:
    """`flags` holds the other things that shape the run, by the option that sets each."""
    grid = site.static_map.grid
    frame = json.dumps([grid.cells.shape, grid.resolution, grid.origin.x, grid.origin.y])
    params = {f"--param {name}": plain(value) for name, value in mission.params.items()}
    return {
        "files": [_content_of(path) for path in mission.files],
        "flags": {"--robot": profile.name, **flags, **params},
        "map": _digest(frame.encode() + grid.cells.tobytes()),
        "own_tree": own_tree_digest(mission.root),
    }


def require_same(then: Json, now: Json, mission: Mission, site: Site) -> None:
    """Raises an InputError that names the differences."""
    problems = [
        problem
        for path, old, new in zip(mission.files, then["files"], now["files"], strict=False)
        for problem in _changes_in(path, old, new)
    ][:_MOST_DIFFERENCES]
    for flag, old in {} if problems else {"--ros": False, **then["flags"]}.items():
        if (new := now["flags"].get(flag, old)) != old:
            was, is_now = (quoted(v) if isinstance(v, str) else json.dumps(v) for v in (old, new))
            problems.append(Problem(Location(flag), f"the run began with {was}, not {is_now}"))
    if then["map"] != now["map"]:
        problems.append(Problem(site.where, "the map is not the one that the run began on"))
    # Version 1 has no such digest, and relies on the files and the flags.
    if not problems and then.get("own_tree", now["own_tree"]) != now["own_tree"]:
        cause = "the mission's own steps no longer make the tree that the run began with"
        problems.append(Problem(mission.root.where, cause))
    if problems:
        last = problems.pop()
        raise_problems([*problems, Problem(last.where, f"{last.message}; {_WAY_OUT}")])


def _content_of(path: Path) -> Json:
    try:
        return {"text": read_text(path)}
    except InputError:  # a picture
        return {"digest": _digest(path.read_bytes())}


def _changes_in(path: Path, old: Json, new: Json) -> Iterator[Problem]:
    if old == new:
        return
    if "text" not in old or "text" not in new:
        yield Problem(Location(str(path)), "this file has changed since the run began")
        return
    before, after = old["text"].split("\n"), new["text"].split("\n")
    for kind, first, last, start, end in difflib.SequenceMatcher(None, before, after).get_opcodes():
        was, is_now = (quoted("\n".join(x).strip()) for x in (before[first:last], after[start:end]))
        words = {
            "replace": f"{was} is now {is_now}",
            "insert": f"{is_now} was added",
            "delete": f"{was} was removed",
        }
        if kind in words:
            where = Location(str(path), start + 1, 1)
            yield Problem(where, f"changed since the run began: {words[kind]}")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
