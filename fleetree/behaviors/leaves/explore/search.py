"""Leaves that look for a picture in a building of which there is no map."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from fleetree import (
    TICK,
    Drive,
    Failed,
    Fraction,
    ImageGoal,
    Leaf,
    LeafParams,
    Metres,
    Outcome,
    Place,
    Pose,
    Run,
    Running,
    Seconds,
    Succeeded,
    Twist,
)
from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import STOP
from fleetree.behaviors.leaves.explore.state import Mapping, Panoramas, Search
from fleetree.maps.grid import OccupancyGrid
from fleetree.maps.map_files import write_map
from fleetree.skills.control.progress import ProgressChecker
from fleetree.skills.explore.crowd_inputs import GOAL_AHEAD, TICKS_A_DECISION
from fleetree.skills.explore.crowd_policy import CrowdPolicy
from fleetree.skills.explore.goal_choice import Candidates, GoalPolicy, Strategy, candidates_on
from fleetree.skills.explore.goal_evidence import GoalEvidence
from fleetree.skills.planning.fast_marching import TravelTimes, travel_times_on
from fleetree.skills.topological.graph_planner import GraphRoute

_REACHED = 0.3
# People can close every way for a moment, so having no candidate must last to count.
_EMPTY_FOR = 12.0
_AVOIDED_FOR = 40.0
_ABANDONED_AFTER = 5.0
_CERTAINLY_NOT = 0.03


class BuildMap(Leaf):
    """Add the latest scan to a map of the robot's own, matching it against drift, and succeed."""

    needs = ("scan", "odometry")

    def step(self, run: Run) -> Outcome:
        run.shared(Mapping).update(run)
        return Succeeded()


class SaveMap(Leaf):
    """Write the map that `build_map` has made, as a ROS map whose origin is the first pose."""

    class Params(LeafParams):
        file: Path = Field(description="The YAML file; its image goes beside it")
        overwrite: bool = False

    def start(self, run: Run) -> None:
        self._written = run.in_background(
            partial(self._write, run.shared(Mapping).online_map.as_grid())
        )

    def step(self, run: Run) -> Outcome:
        return (
            Succeeded(str(self._written.result())) if self._written.done() else Running("writing")
        )

    def _write(self, grid: OccupancyGrid) -> Path:
        """An earlier map is kept, and the new one gets a number."""
        wanted: Path = self.params.file
        names = (
            wanted.with_stem(f"{wanted.stem}-{n}") if n > 1 else wanted for n in itertools.count(1)
        )
        path = next(
            p
            for p in names
            if self.params.overwrite or not (p.exists() or p.with_suffix(".png").exists())
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        write_map(grid, path)
        return path


class AtPicture(Leaf):
    """Succeed if the siamese end check says that a picture was taken within a metre of here."""

    needs = ("camera", "odometry")

    class Params(LeafParams):
        goal: ImageGoal
        probability: Fraction = Field(0.9, ge=0, le=1)

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        if params is not None:
            run.shared(Panoramas).goal(params.goal.image, run)

    def step(self, run: Run) -> Outcome:
        looks = run.shared(Panoramas)
        looks.goal(self.params.goal.image, run)
        at_once = not (run.rechecking and len(looks.ring))
        if not looks.look(run, at_once) and at_once:
            return Running("looking")
        probability = looks.same_place(self.params.goal.image)
        message = f"the same place with probability {probability:.2f}"
        return (
            Succeeded(message)
            if probability >= self.params.probability
            else Failed("condition", message)
        )


class ChooseGoal(Leaf):
    """Keep a long-term goal on the growing map, with a way to it by fast marching.

    It fails as `not_found` when the reachable space or the budget is used up.
    """

    needs = ("scan", "odometry", "panorama")
    reasons = ("not_found",)

    class Params(LeafParams):
        goal: ImageGoal
        strategy: Strategy = Field("learned", description="Or a baseline: nearest_frontier, random")
        every: Seconds = Field(2.0, gt=0)
        budget: Metres = Field(125.0, gt=0, description="How far it may drive")

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        GoalPolicy("learned", run.models)

    def step(self, run: Run) -> Outcome:
        mapping, params = run.shared(Mapping), self.params
        mapping.update(run)
        search, mapping.speed_limit = self._search(run, mapping), params.goal.max_speed or math.inf
        if math.isinf(search.evidence_at):
            return Running("looking")
        if mapping.online_map.travelled - search.began_at >= params.budget:
            mapping.search = None
            return Failed("not_found", f"not found within {params.budget:g} m")
        if search.pending is None and (
            mapping.route is None or run.now - search.chosen_at >= params.every
        ):
            search.chosen_at, search.pending = (
                run.now,
                run.in_background(self._candidate_search(run, mapping, search)),
            )
        if search.pending is not None and search.pending.done():
            searched, search.pending = search.pending, None
            self._choose(run, mapping, search, *searched.result())
        if search.empty_since is not None and run.now - search.empty_since >= _EMPTY_FOR:
            mapping.search = None
            return Failed("not_found", "all that can be reached has been searched")
        return Running("choosing") if mapping.route is None else Succeeded()

    def _search(self, run: Run, mapping: Mapping) -> Search:
        """The search under way, with the latest look taken into it."""
        looks, image, pose = run.shared(Panoramas), self.params.goal.image, mapping.online_map.pose
        goal, search = looks.goal(image, run), mapping.search
        if (
            search is None
            or search.image != image
            or run.now - search.evidence_at > _ABANDONED_AFTER
        ):
            search = mapping.search = Search(
                image, GoalEvidence(goal), mapping.online_map.travelled
            )
            mapping.goal = mapping.route = None
        if looks.look(run, at_once=math.isinf(search.evidence_at)) and search.evidence_at < run.now:
            search.evidence_at, (pose, scan) = run.now, looks.taken_from or (pose, run.scan)
            search.evidence.add(pose, scan, looks.ring, looks.same_place(image))
            if looks.same_place(image) < _CERTAINLY_NOT:
                search.rule_out(pose.x, pose.y, run)
        return search

    def _candidate_search(
        self, run: Run, mapping: Mapping, search: Search
    ) -> Callable[[], tuple[TravelTimes, Candidates]]:
        online_map, radius, previous = (
            mapping.online_map,
            run.profile.footprint.turning_radius,
            mapping.goal,
        )
        avoided = np.reshape(
            [at for when, at in mapping.blocked if run.now - when < _AVOIDED_FOR], (-1, 2)
        )
        ruled_out = np.reshape(
            [(x, y) for x, y, until in search.ruled_out if until > run.now], (-1, 2)
        )
        known = (online_map.pose, np.array(online_map.visited), ruled_out, previous)

        def work() -> tuple[TravelTimes, Candidates]:
            reach = travel_times_on(online_map, radius, avoided)
            return reach, candidates_on(reach, search.evidence, *known)

        return work

    def _choose(
        self, run: Run, mapping: Mapping, search: Search, reach: TravelTimes, found: Candidates
    ) -> None:
        if not len(found.points):
            search.empty_since = run.now if search.empty_since is None else search.empty_since
            mapping.route, mapping.blocked = None, []
            return
        choice = GoalPolicy(self.params.strategy, run.models).choose(found, run.rng)
        search.empty_since, mapping.goal = None, found.points[choice]
        mapping.route = GraphRoute(np.vstack((reach.way_to(mapping.goal), mapping.goal)))


class DriveCrowd(Leaf):
    """Drive with the trained crowd policy: along `choose_goal`'s way, or to a point ahead."""

    needs = ("scan", "odometry")
    drives = True
    learned = True

    class Params(LeafParams):
        to: Place | None = Field(None, description="x ahead and y to the left, as the step starts")
        blocked_after: Seconds = Field(5.0, gt=0, description="How long it may stand still")

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        CrowdPolicy(run.profile, run.models)

    def start(self, run: Run) -> None:
        self._mapping, self._policy = run.shared(Mapping), CrowdPolicy(run.profile, run.models)
        self._mapping.update(run)
        self._progress = ProgressChecker(self.params.blocked_after, math.inf)
        self._twist, self._own, self._given_way = STOP, None, 0.0
        if self.params.to is not None:
            here = self._mapping.online_map.pose
            there = here.compose(self.params.to.pose)
            self._own = GraphRoute(np.array([(here.x, here.y), (there.x, there.y)]))

    def step(self, run: Run) -> Outcome:
        mapping = self._mapping
        mapping.update(run)
        route, pose = self._own or mapping.route, mapping.online_map.pose
        if route is None:
            return Failed(
                "no_path", "there is no way to follow; give `to`, or put choose_goal before it"
            )
        route.follow(position := np.array((pose.x, pose.y)))
        if math.dist(position, route.points[-1]) < _REACHED:
            self._leave_behind(route.points[-1], run)
            return Succeeded()
        self._given_way += run.time_yielded
        if stall := self._progress.stall(pose, 0.0, self.elapsed - self._given_way):
            mapping.blocked.append((run.now, route.ahead(2 * _REACHED)))
            if route.remaining < GOAL_AHEAD:
                self._leave_behind(route.points[-1], run)
            mapping.route = None
            return Failed("blocked", stall)
        if round(self.elapsed / TICK) % TICKS_A_DECISION == 0:
            ahead = Pose(*route.ahead(GOAL_AHEAD).tolist())
            twist = self._policy.select_action(run.scan.points, pose, ahead, run.odometry.twist)
            self._twist = Twist(min(twist.linear, mapping.speed_limit), twist.angular)
        return Drive(self._twist)

    def _leave_behind(self, point: Floats, run: Run) -> None:
        """If the search goes on from here, this was not the place."""
        if self._own is None and self._mapping.search is not None:
            self._mapping.search.rule_out(float(point[0]), float(point[1]), run)
            self._mapping.route = None
