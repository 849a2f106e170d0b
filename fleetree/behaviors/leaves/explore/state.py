"""What the exploring leaves of one run share: the growing map, the view, and the search."""

import math
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fleetree import Pose, Run
from fleetree.basics.compiled import Floats
from fleetree.basics.errors import Location
from fleetree.basics.image_files import read_photo
from fleetree.maps.grid import FREE, UNKNOWN
from fleetree.robots.interface import Scan
from fleetree.skills.explore.goal_choice import Candidates
from fleetree.skills.explore.goal_evidence import GoalEvidence
from fleetree.skills.explore.similarity import Similarity, without
from fleetree.skills.mapping.online_map import MIDDLE, RESOLUTION, OnlineMap
from fleetree.skills.planning.fast_marching import TravelTimes
from fleetree.skills.topological.graph_planner import GraphRoute

_SHOW_PERIOD = 2.0
_LOOK_AGAIN_AFTER = 8.0
_FEW_RETURNS = 12
_LOST_AFTER = 1.5
_LARGEST_SHOWN = 400
# A panorama costs four passes of the backbone, so it is looked at only when it has changed.
_LOOK_AFTER_METRES, _LOOK_AFTER_SECONDS, _SOONEST_LOOK = 0.45, 1.5, 0.3
_FREE, _WALL, _UNSEEN, _VISITED, _GOAL = (
    (255, 255, 255),
    (40, 44, 52),
    (190, 194, 200),
    (31, 111, 208),
    (208, 47, 47),
)


class _LatestScan:
    """What the map made of the last scan that it took in. `at_picture` alone builds no map."""

    def __init__(self, run: Run) -> None:
        self.mapped_at = -math.inf
        self.passers_by: Floats = np.empty((0, 2))
        self.located: tuple[Pose, Scan] | None = None


class Panoramas:
    """The latest panorama, and the goal pictures, as rings of embeddings."""

    def __init__(self, run: Run) -> None:
        self.similarity = Similarity(run.models)
        self.ring: Floats = np.empty(0)
        self.looked_at = -math.inf
        self.is_clear = True
        """Whether no passer-by hid much of the latest look."""
        self.taken_from: tuple[Pose, Scan] | None = None
        """Where on the robot's own map the latest picture was taken, and the scan there."""
        self._odometry = (math.inf, math.inf)
        self._asked_at = -math.inf
        self._pending: Future[Floats] | None = None
        self._passers_by: Floats | None = None
        self._goals: dict[str, Floats] = {}
        self._verdicts: dict[str, float] = {}

    def goal(self, image: str, run: Run) -> Floats:
        if image not in self._goals:
            photo = read_photo(Path(image), Location("go_to"))
            self._goals[image] = self.similarity.ring_of(photo)
            run.show("goal", photo[:: len(photo) // 192 + 1, :: len(photo) // 192 + 1])
        return self._goals[image]

    def same_place(self, image: str) -> float:
        """The end check's probability, for the latest look."""
        if image not in self._verdicts:
            self._verdicts[image] = self.similarity.same_place(self.ring, self._goals[image])
        return self._verdicts[image]

    def look(self, run: Run, at_once: bool = False) -> bool:
        """Whether the ring came in this very tick. On a real robot it comes a tick after asking."""
        if run.now - self._asked_at > _SOONEST_LOOK:
            self._pending = None  # nobody waited for it, and the robot may have moved on
        self._asked_at = run.now
        pose, age = run.odometry.pose, run.now - self.looked_at
        changed = math.dist(self._odometry, (pose.x, pose.y)) >= _LOOK_AFTER_METRES
        is_due = at_once or age >= _LOOK_AFTER_SECONDS or (changed and age >= _SOONEST_LOOK)
        if self._pending is None and age > 0 and is_due:
            self._begin(run)
        if self._pending is not None and self._pending.done():
            ring, self._pending = self._pending.result(), None
            if self._passers_by is not None:
                ring = without(ring, self._passers_by)
                self.is_clear = len(self._passers_by) < _FEW_RETURNS
            self.ring, self._verdicts, self.looked_at = ring, {}, run.now
        return self.looked_at == run.now

    def _begin(self, run: Run) -> None:
        picture, pose = run.camera.rgb, run.odometry.pose
        latest = run.shared(_LatestScan)
        self._odometry, self._passers_by, self.taken_from = (pose.x, pose.y), None, None
        if latest.mapped_at == run.now:
            self._passers_by, self.taken_from = latest.passers_by, latest.located
        self._pending = run.in_background(partial(self.similarity.ring_of, picture))
        run.show("camera", picture)


@dataclass(eq=False)
class Search:
    """One search for one picture."""

    image: str
    evidence: GoalEvidence
    began_at: float
    """The map's metres travelled when it began."""
    ruled_out: list[tuple[float, float, float]] = field(default_factory=list)
    """Spots that are not the place, each with the time until which that holds."""
    pending: Future[tuple[TravelTimes, Candidates]] | None = None
    chosen_at: float = -math.inf
    evidence_at: float = -math.inf
    empty_since: float | None = None

    def rule_out(self, x: float, y: float, run: Run) -> None:
        """For good, unless people were in the way of the look that said so."""
        is_clear = run.shared(Panoramas).is_clear
        self.ruled_out.append((x, y, math.inf if is_clear else run.now + _LOOK_AGAIN_AFTER))


class Mapping:
    def __init__(self, run: Run) -> None:
        self.online_map = OnlineMap(run.profile.sensors.odometry)
        self.search: Search | None = None
        self.goal: Floats | None = None
        self.route: GraphRoute | None = None
        self.blocked: list[tuple[float, Floats]] = []
        self.speed_limit = math.inf
        self._odometry: Pose | None = None
        self._shown_at = -math.inf

    def update(self, run: Run) -> None:
        if self._odometry and self._odometry.distance_to(run.odometry.pose) > _LOST_AFTER:
            # Other steps have driven too far for a scan to be matched, so the map begins again.
            self.online_map, self.blocked = OnlineMap(run.profile.sensors.odometry), []
            self.search = self.goal = self.route = None
        latest = run.shared(_LatestScan)
        if run.now > latest.mapped_at:
            latest.mapped_at, self._odometry = run.now, run.odometry.pose
            self.online_map.update(run.scan, run.odometry)
            latest.passers_by = self.online_map.passers_by(run.scan)
            latest.located = (self.online_map.pose, run.scan)
        if run.now - self._shown_at >= _SHOW_PERIOD:
            self._shown_at = run.now
            run.show("online map", self._picture())

    def _picture(self) -> NDArray[np.uint8]:
        grid = self.online_map.as_grid()
        stride = max(grid.cells.shape) // _LARGEST_SHOWN + 1
        cells = grid.cells[::stride, ::stride]
        picture = np.array((_WALL, _FREE, _UNSEEN), np.uint8)[
            (cells == FREE) + 2 * (cells == UNKNOWN)
        ]
        marks = (
            (self.online_map.visited, _VISITED, 1),
            ([] if self.goal is None else [self.goal], _GOAL, 3),
        )
        for points, colour, size in marks:
            offsets = np.reshape(points, (-1, 2)) - MIDDLE - (grid.origin.x, grid.origin.y)
            for column, row in (offsets / RESOLUTION / stride).astype(int).tolist():
                picture[
                    max(row - size + 1, 0) : row + size, max(column - size + 1, 0) : column + size
                ] = colour
        return np.asarray(picture[::-1])
