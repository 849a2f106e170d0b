"""The long-term goal policy: it scores candidates, and learns from searches in generated buildings.

The simulator can tell the paper's reward for every candidate, not only for the one taken, so the
policy gradient is exact. Beside it, the policy imitates a planner that knows where the goal is.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import Pose
from fleetree.maps.distance_field import cast_rays
from fleetree.maps.ways import ClearanceCosts, FlowField, Lattice
from fleetree.robots.profile import read_profile
from fleetree.sim.sensors.models import Scanner
from fleetree.skills.explore.goal_choice import FEATURES, MOST_CANDIDATES, Candidates, candidates_on
from fleetree.skills.explore.goal_evidence import GoalEvidence
from fleetree.skills.explore.similarity import SAME_PLACE, Similarity
from fleetree.skills.mapping.online_map import MIDDLE, OnlineMap
from fleetree.skills.planning.fast_marching import TravelTimes, travel_times_on
from fleetree.training.buildings import draw_seed
from fleetree.training.explore.panoramas import ROBOT
from fleetree.training.exporting import export
from fleetree.training.loop import Report, fit
from fleetree.training.scenes import Scene, draw_light, make_scene

GOAL_REWARD, UNREACHABLE_COST = 20.0, 5.0

_PROFILE = read_profile(ROBOT)
_REWARD_WEIGHT = 0.03
_REGRET_SCALE = 0.8
_STRIDE = 18
_DECISIONS = 12
_SEARCHES_A_BUILDING = 6
_STEPS_A_BUILDING = 20
_BATCH = 128
_RAYS = 48
_NOTHING = np.empty((0, 2))

Decision = tuple[Tensor, Tensor, Tensor]
"""For each candidate, padded: its features, the planner's probability, and the paper's reward."""


class GoalNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(FEATURES, 48), nn.SiLU(), nn.Linear(48, 32), nn.SiLU(), nn.Linear(32, 1)
        )

    def forward(self, features: Tensor) -> Tensor:
        scores: Tensor = self.layers(features)[..., 0]
        return scores


def train_goal_policy(steps: int, folder: Path, report: Report) -> None:
    """The end check must be in `folder` already, or the shipped one is used."""
    torch.manual_seed(0)
    network, similarity = GoalNetwork(), Similarity(folder)
    decisions: list[Decision] = []

    def loss_at(step: int) -> Tensor:
        rng = np.random.default_rng(step)
        while not decisions or step % _STEPS_A_BUILDING == 0:
            scene = make_scene(draw_seed(rng), "office", robot=ROBOT)
            for _ in range(_SEARCHES_A_BUILDING):
                decisions.extend(_search(scene, similarity, network, rng))
            step += 1
        batch = (decisions[index] for index in rng.integers(len(decisions), size=_BATCH))
        features, advice, rewards = map(torch.stack, zip(*batch, strict=True))
        logs = network(features).masked_fill(advice == 0, -1e4).log_softmax(1)
        gain: Tensor = advice * logs + _REWARD_WEIGHT * logs.exp() * rewards
        return -gain.sum(1).mean()

    fit(network, loss_at, steps, 5e-3, folder / "goal_policy.npz", report)
    export(
        network,
        {"features": torch.zeros(MOST_CANDIDATES, FEATURES)},
        ["scores"],
        folder / "goal_policy.onnx",
    )


def _search(
    scene: Scene, similarity: Similarity, network: GoalNetwork, rng: np.random.Generator
) -> Iterator[Decision]:
    """The robot jumps from decision to decision, along the way that fast marching gives."""
    lattice, clearance_costs = Lattice.of(scene.world.walls), ClearanceCosts.through((0.24, 1.0))
    goal = _facing_anywhere(rng.choice(scene.spots), rng)
    flow = FlowField(lattice, *lattice.spread(lattice.node_at(goal), clearance_costs), goal)
    nodes = np.flatnonzero(
        (np.abs(flow.costs - rng.uniform(2, 14)) < 0.3) & (lattice.clearances > 0.3)
    )
    if not len(nodes):
        return
    start = _facing_anywhere(lattice.points_of(rng.choice(nodes, 1))[0], rng)
    # The online map's frame, in the world.
    frame, online_map = start.compose(Pose(-MIDDLE, -MIDDLE)), OnlineMap(_PROFILE.sensors.odometry)
    scene.world.light = draw_light(rng)
    evidence = GoalEvidence(similarity.ring_of(scene.camera.read(goal).rgb))
    scene.world.light, scanner = draw_light(rng), Scanner(_PROFILE.sensors.scan, rng)
    stops, ruled_out, chosen = [Pose(MIDDLE, MIDDLE)] * 2, [], None
    for _ in range(_DECISIONS):
        for stop in stops:
            scan = scanner.read(
                scene.world, scene.world.walls.origin.relative(frame.compose(stop)), 0.0
            )
            online_map.add(stop, scan)
        if flow.cost_from(frame.compose(stop)) < 0.7 * SAME_PLACE:
            return
        ring = similarity.ring_of(scene.camera.read(frame.compose(stop)).rgb)
        evidence.add(stop, scan, ring, similarity.same_place(ring, evidence.goal))
        ruled_out.append((stop.x, stop.y))
        reach = travel_times_on(online_map, _PROFILE.footprint.turning_radius, _NOTHING)
        found = candidates_on(
            reach, evidence, stop, np.array(online_map.visited), np.array(ruled_out), chosen
        )
        if not len(found.points):
            return
        decision = _judged(found, reach, scene, frame, flow)
        yield decision
        with torch.no_grad():
            odds = (2 * network(torch.from_numpy(found.features))).softmax(0)
        chosen = found.points[
            int(torch.multinomial(0.8 * odds + 0.2 * decision[1][: len(odds)], 1))
        ]
        way = reach.way_to(chosen)[:_STRIDE]
        yaw = math.atan2(*(way[-1] - way[max(len(way) - 4, 0)])[::-1])
        stops = [Pose(x, y, yaw) for x, y in way[::-5][::-1].tolist()]


def _facing_anywhere(point: Floats, rng: np.random.Generator) -> Pose:
    return Pose(point[0], point[1], rng.uniform(-math.pi, math.pi))


def _judged(
    found: Candidates, reach: TravelTimes, scene: Scene, frame: Pose, flow: FlowField
) -> Decision:
    spots = [frame.compose(Pose(x, y)) for x, y in found.points.tolist()]
    left = np.array([flow.cost_from(spot) for spot in spots])
    # Fast marching counts tight metres dearer, which the way on to the goal does not.
    regrets = np.minimum(0.75 * found.metres + left, 1e3)
    advice = np.exp((regrets.min() - regrets) / _REGRET_SCALE) + 1e-6
    goal = frame.relative(flow.goal)
    is_explored = bool(np.isfinite(reach.times[reach.cells_of(np.array((goal.x, goal.y)))]))
    gains = np.array([_new_area(scene, reach, frame, point) for point in found.points])
    gains /= np.maximum(
        found.metres / (0.1 * _STRIDE), 1
    )  # the part of it won by the next decision
    rewards = GOAL_REWARD * (left <= SAME_PLACE) - UNREACHABLE_COST * np.isinf(left)
    rewards += -gains if is_explored else gains
    features, padded, paid = (
        torch.from_numpy(
            np.concatenate((part, np.zeros((MOST_CANDIDATES - len(part), *part.shape[1:]))))
        ).float()
        for part in (found.features, advice / advice.sum(), rewards)
    )
    return features, padded, paid


def _new_area(scene: Scene, reach: TravelTimes, frame: Pose, point: Floats) -> float:
    """The square metres not yet explored that are in sight of a point."""
    walls, step = scene.world.walls, math.tau / _RAYS
    local = walls.origin.relative(frame.compose(Pose(*point)))
    ranges = cast_rays(walls.terrain, local.x, local.y, local.yaw, step, _RAYS, 6.0)
    angles, radii = step * np.arange(_RAYS)[:, None], np.arange(0.25, 6, 0.5)
    samples = point + np.stack((radii * np.cos(angles), radii * np.sin(angles)), -1)
    return float(
        (reach.unknown[reach.cells_of(samples)] * (radii < ranges[:, None]) * radii).sum()
        * step
        * 0.5
    )
