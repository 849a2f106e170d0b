"""What is checked of a whole tree, against the robot and the site, before anything moves."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from fleetree.basics.errors import InputError, Location, Problem, unknown_name
from fleetree.basics.geometry import Pose
from fleetree.basics.image_files import read_photo
from fleetree.behaviors.decorators import ANY_REASON
from fleetree.behaviors.goals import Goal
from fleetree.behaviors.leaf_hooks import PANORAMA, check_models
from fleetree.behaviors.outcomes import REASONS
from fleetree.behaviors.steps import Step
from fleetree.maps.grid import UNKNOWN
from fleetree.maps.regions import Regions
from fleetree.maps.sites import Site, StaticMap
from fleetree.robots.profile import Profile
from fleetree.skills.explore.similarity import VIEWS
from fleetree.skills.planning.route_planner import least_clearance

_SENSOR_OF = {
    "pose": "an external pose source (`sensors.fix`)",
    "fix": "an external pose source (`sensors.fix`)",
}


def reason_problems(root: Step, used: Iterable[tuple[str, Location]]) -> Iterator[Problem]:
    known = {*REASONS, ANY_REASON}
    for step in root.walk():
        if step.leaf is not None:
            known.update(step.leaf.reasons)
            known.add(str(step.arguments.get("reason", ANY_REASON)))
    for reason, where in used:
        if reason not in known:
            message = unknown_name("failure reason", reason, known)
            yield Problem(where, f"{message} (a leaf lists its own in `reasons`)")


def lacked(step: Step, profile: Profile) -> list[str]:
    """The sensors that this one step needs and the robot does not have."""
    missing = sorted(step.needs - profile.senses)
    names = [_SENSOR_OF.get(need, f"a {need} sensor") for need in missing]
    camera = profile.sensors.camera
    if step.leaf and PANORAMA in step.leaf.needs and camera and camera.views != VIEWS:
        names.append(f"a panoramic camera of {VIEWS} views")
    return names


def sensor_problems(step: Step, profile: Profile, written: Step | None = None) -> Iterator[Problem]:
    """Each is reported at `written`: the nearest step that the user wrote."""
    written = written if step.in_library and written else step
    for sensor in lacked(step, profile):
        yield Problem(written.where, f"{written.kind} needs {sensor}, which {profile.name} lacks")
    for child in step.children:
        yield from sensor_problems(child, profile, written)


def site_problems(root: Step, site: Site) -> Iterator[Problem]:
    for leaf in dict.fromkeys(step.leaf for step in root.walk() if step.leaf):
        try:
            if site.models is not None:
                check_models(leaf, site.models)
        except InputError as error:
            yield from error.problems


def image_problems(images: Mapping[Path, Location]) -> Iterator[Problem]:
    for path, where in images.items():
        try:
            read_photo(path, where)
        except InputError as error:
            yield from error.problems


def goal_problems(
    goals: Sequence[tuple[Goal, Location]], site: Site, profile: Profile | None, start: Pose | None
) -> Iterator[Problem]:
    regions = None
    for goal, where in dict.fromkeys(pair for pair in goals if pair[0].image is None):
        try:
            pose = goal.on(site.places).pose
        except ValueError as error:
            yield Problem(where, str(error))
            continue
        cause = misplacement(pose, site.static_map)
        if cause is None and profile is not None:
            regions = regions or Regions(site.static_map.allowed, least_clearance(profile))
            cause = _unreachability(pose, site.static_map, regions, profile, start)
        if cause is not None:
            point = f"({pose.x:g}, {pose.y:g})"
            what = f"the goal {point}" if goal.place is None else f"{goal.place!r} at {point}"
            yield Problem(where, f"{what} {cause}")


def misplacement(pose: Pose, static_map: StaticMap) -> str | None:
    """Why no robot at all could stand there."""
    if not static_map.walls.contains(pose):
        return "is outside the map"
    if static_map.walls.clearance(pose) <= 0:
        unknown = static_map.grid.values_at(np.array([(pose.x, pose.y)]))[0] == UNKNOWN
        return "is in unknown space, which counts as wall" if unknown else "is in a wall"
    return "is in a keep-out zone" if static_map.allowed.clearance(pose) <= 0 else None


def _unreachability(
    pose: Pose, static_map: StaticMap, regions: Regions, profile: Profile, start: Pose | None
) -> str | None:
    clearance, least = static_map.allowed.clearance(pose), least_clearance(profile)
    if clearance < profile.footprint.half_width:
        return (
            f"is {clearance:.2f} m from a wall or a keep-out zone, but {profile.name} needs "
            f"{least:.2f} m; move it into the open"
        )
    if regions.joined(pose, start):
        return None
    origin = "from the rest of the building" if start is None else "from the start"
    return f"cannot be reached {origin}: {profile.name} needs a way {2 * least:.2f} m wide"
