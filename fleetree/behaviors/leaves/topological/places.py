"""Leaves that find places by their looks, and the way between them on the survey's graph."""

import math
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fleetree import Failed, Goal, LeafParams, Metres, Outcome, Run, Running, Succeeded
from fleetree.basics.errors import Location
from fleetree.basics.image_files import read_photo
from fleetree.basics.units import Number
from fleetree.behaviors.leaves.parameters import Leeway
from fleetree.behaviors.leaves.topological.state import (
    CameraLeaf,
    CameraView,
    Destination,
    GraphNavigation,
)
from fleetree.skills.perception.vision import VisionOutput, fitted

_STRAYED = 1.0
# Asked again within this time, as under a reactive step, a goal is not looked for anew.
_STILL_SOUGHT = 60.0
_BLANK = 1.0


class FindGoal(CameraLeaf):
    """Find a goal on the survey: an image by retrieval, a place or coordinates by position."""

    uses_survey = True
    reasons = ("no_match",)

    class Params(LeafParams):
        goal: Goal
        least_similarity: Number = Field(0.72, ge=-1, le=1, description="Below it, nothing matches")

    def start(self, run: Run) -> None:
        image, vision = self.params.goal.image, run.shared(CameraView).vision

        def see() -> tuple[NDArray[np.uint8], VisionOutput]:
            photo = fitted(read_photo(Path(image), Location("go_to")))
            return photo, vision.see(photo)

        way = run.shared(GraphNavigation)
        known = way.destination.goal if way.destination else None
        self._is_found = known == self.params.goal and run.now - way.sought_at < _STILL_SOUGHT
        self._seen = None if image is None or self._is_found else run.in_background(see)

    def step(self, run: Run) -> Outcome:
        way, goal = run.shared(GraphNavigation), self.params.goal
        way.sought_at = run.now
        if self._is_found:
            return Succeeded()
        if self._seen is None:
            place = goal.on(run.places)
            point = np.array((place.x, place.y))
        elif not self._seen.done():
            return Running("reading the picture")
        else:
            photo, sight = self._seen.result()
            run.show("goal", photo)
            if photo.std(axis=(0, 1)).max() < _BLANK:
                return Failed("no_match", f"{Path(goal.image).name} is all one colour")
            match = way.index.match(sight.descriptor)
            if match.similarity < self.params.least_similarity:
                name, best = Path(goal.image).name, match.similarity
                return Failed(
                    "no_match", f"{name} is like no view of the survey (at best {best:.2f})"
                )
            point = np.array(match.position)
        node = way.planner.node_for(point)
        if node is None:
            return Failed(
                "no_path", f"the survey has no node near ({point[0]:.1f}, {point[1]:.1f})"
            )
        way.destination, way.best, way.gained_at = Destination(goal, point, node), math.inf, run.now
        way.drop_route()
        way.planner.forgive()
        return Succeeded(f"at ({point[0]:.1f}, {point[1]:.1f})")


class Localize(CameraLeaf):
    """Succeed while retrieval, filtered over time, knows the place; fail as `lost` otherwise."""

    uses_survey = True

    def step(self, run: Run) -> Outcome:
        run.shared(CameraView).look(run)
        way = run.shared(GraphNavigation)
        if way.tracker.position is None:
            way.drop_route()
            return Failed("lost", "the pictures fit no one place of the survey")
        return Succeeded(f"near node {way.tracker.node}")


class PlanOnGraph(CameraLeaf):
    """Keep a route over the survey's graph to the goal that `find_goal` found.

    In a fleet, the route is the coordinator's way there.
    """

    uses_survey = True

    class Params(LeafParams):
        leeway: Leeway = 0.8

    def step(self, run: Run) -> Outcome:
        run.shared(CameraView).look(run)
        way = run.shared(GraphNavigation)
        position, destination = way.tracker.position, way.destination
        if destination is None:
            return Failed("no_path", "there is no goal; put find_goal before this step")
        if position is None:
            return Failed("lost", "it cannot plan until it is localized")
        if run.in_fleet:
            way.follow_traffic(run, destination, self.params.leeway, position)
            return Succeeded() if way.route else Running("waiting for a way")
        if way.pending is None and (way.route is None or way.route.follow(position) > _STRAYED):
            ends = (way.tracker.node, destination.node, destination.point)
            way.pending = run.in_background(partial(way.planner.plan, *ends))
        if way.pending is not None and way.pending.done():
            planned, way.pending = way.pending, None
            way.route, way.best = planned.result(), math.inf
            run.show_plan(way.route.points if way.route else None)
            if way.route is None:
                way.tracker.reset()  # or else it is wrong about where it is
                return Failed("no_path", "the survey's graph has no way from here to the goal")
        return Succeeded(f"{way.route.remaining:.1f} m to go") if way.route else Running("planning")


class AtGoal(CameraLeaf):
    """Succeed if the route has been followed to its end, and fail if not."""

    uses_survey = True

    class Params(LeafParams):
        within: Metres = Field(0.3, gt=0)

    def step(self, run: Run) -> Outcome:
        run.shared(CameraView).look(run)
        way = run.shared(GraphNavigation)
        if way.route is None or way.destination is None or way.tracker.position is None:
            return Failed("condition", "there is no route")
        apart = float(np.hypot(*(way.destination.point - way.tracker.position)))
        # The goal may have been placed in or beside something that the robot cannot get nearer to.
        within = self.params.within * (3 if run.now - way.gained_at > 6.0 else 1)
        if way.route.remaining < within and apart < 2 * within:
            run.show_plan(None)
            way.sought_at = -math.inf
            return Succeeded()
        return Failed("condition", "not there yet")
