"""Random fleets and jobs on any map, and a judge that needs nothing but the true poses."""

import json
import math
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from fleetree.basics.geometry import Pose
from fleetree.behaviors.outcomes import Succeeded
from fleetree.maps.capsules import depth_in
from fleetree.maps.grid import out_of_frame
from fleetree.maps.shapes import shape_gap
from fleetree.maps.sites import site_of_map
from fleetree.robots.profile import read_profile

MIX = ("rookie", "turtlebot", "husky", "ttbot")
MISSION = """\
name: carry
params: {from: {type: place}, to: {type: place}}
steps: [{go_to: "${from}"}, {wait: 2s}, {go_to: "${to}"}, {wait: 2s}]
"""


def open_floor(field, clearance):
    """The points of the largest region with this much clearance."""
    stride = 1 + math.isqrt(field.distances.size // 2_000_000)
    labels, _ = ndimage.label(field.distances[::stride, ::stride] >= clearance, np.ones((3, 3)))
    rows, columns = np.nonzero(labels == np.bincount(labels.ravel())[1:].argmax() + 1)
    return out_of_frame(field.origin, np.column_stack((columns, rows)) * stride * field.resolution)


def write_fleet(folder, map_file, robots, jobs, seed, mix=MIX, within=math.inf, **more):
    """Starts, pick-ups and drops are anywhere that the largest robot can reach and turn, with
    0.1 m to spare: in corridors and doorways too. A drop is `within` so far of its pick-up."""
    rng, field = np.random.default_rng(seed), site_of_map(Path(map_file)).static_map.walls
    radii = [read_profile(name).footprint.turning_radius for name in mix]
    floor = open_floor(field, max(radii) + 0.1)
    floor = floor[rng.choice(len(floor), min(len(floor), 200_000), replace=False)].round(2)
    starts = floor[:1]
    for point in floor:
        if len(starts) < robots and np.hypot(*(starts - point).T).min() > 2 * max(radii) + 0.3:
            starts = np.vstack((starts, point))
    entries = [
        {
            "name": f"r{n}",
            "profile": mix[n % len(mix)],
            "start": [x, y, round(rng.uniform(-3, 3), 2)],
        }
        for n, (x, y) in enumerate(starts.tolist())
    ]
    listed = []
    while len(listed) < jobs:
        source, target = floor[rng.integers(len(floor), size=2)].tolist()
        if math.dist(source, target) <= within:
            listed.append({"mission": "carry.yaml", "params": {"from": source, "to": target}})
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "carry.yaml").write_text(MISSION)
    fleet = {"map": str(Path(map_file).resolve()), **more, "robots": entries, "jobs": listed}
    (folder / "fleet.yaml").write_text(json.dumps(fleet).replace("}, {", "},\n{"))
    return folder / "fleet.yaml"


class Judge:
    """A listener that keeps the least gap between two footprints, and the furthest that a true
    footprint has been outside the area that the coordinator held for it (negative if never).

    `misses` has, for each method, how far from their goals its trips truly ended."""

    def __init__(self, simulation):
        self.least_gap, self.furthest_out = math.inf, -math.inf
        self.misses, self._trips, self._simulation = defaultdict(list), {}, simulation
        simulation.listeners.append(self)

    def __call__(self):
        poses = self.measure_gaps()
        for pose, task in zip(poses, self._simulation.coordinator.tasks, strict=True):
            member, (go_to, goal) = task.member, self._trips.get(task, (None, None))
            if go_to and goal and isinstance(go_to.outcome, Succeeded):
                miss = math.hypot(pose.x - goal.x, pose.y - goal.y)
                self.misses[member.entry.in_fleet.methods.point].append(miss)
            now = task.run and task.run.remote.go_to
            self._trips[task] = (now, task.goal or (goal if now is go_to else None))
            if member.participant.rows:
                self.furthest_out = max(self.furthest_out, outside(member, pose))

    def measure_gaps(self):
        agents = self._simulation.agents
        poses = [agent.pose for agent in agents]
        for one, other in cKDTree([(pose.x, pose.y) for pose in poses]).query_pairs(2.0):
            seen = poses[one].relative(poses[other])
            outlines = (agents[n].entry.profile.footprint.outline for n in (one, other))
            gap = shape_gap(seen.x, seen.y, math.cos(seen.yaw), math.sin(seen.yaw), *outlines)
            self.least_gap = min(self.least_gap, gap)
        return poses


def outside(member, pose):
    """Of the points round its outline, the one that is least far inside."""
    area = member.traffic.area_of(member.participant)
    hx, hy, radius = member.participant.body.build.outline
    if (depth := depth_in(area, pose.x, pose.y) - math.hypot(hx, hy) - radius) > 0.05:
        return -depth
    rim = [
        Pose(radius * math.cos(k * math.pi / 12), radius * math.sin(k * math.pi / 12))
        for k in range(24)
    ]
    if hx:
        rim = [Pose(u * hx / 2, v * hy / 2) for u in range(-2, 3) for v in range(-2, 3)]
    return -min(depth_in(area, at.x, at.y) for at in map(pose.compose, rim))
