"""A robot of a fleet: an ordinary executive, given orders to drive and the steps of jobs to run."""

import math
from collections.abc import Callable, Iterator

from py_trees.behaviour import Behaviour

from fleetree.basics.geometry import STOP, Pose, Twist
from fleetree.executive.checkpoints import CheckpointStore
from fleetree.executive.executive import Executive
from fleetree.executive.requests import Pause, Resume
from fleetree.fleet.agent.orders import OrderFollower
from fleetree.fleet.agent.step_runs import StepRuns
from fleetree.fleet.agent.traffic_client import TrafficClient
from fleetree.fleet.agent.tree import AgentRoot
from fleetree.fleet.fleet_files import Entry
from fleetree.fleet.jobs.sources import MissionFolder, Source
from fleetree.fleet.vda5050.courses import Course, NavigationError
from fleetree.fleet.vda5050.messages import Json
from fleetree.fleet.vda5050.requests import Answer, Requests
from fleetree.maps.surveys import Surveyed
from fleetree.missions.mission import Mission


class Agent:
    """The driver of a vehicle. Its executive runs `agent_mission`.

    `surveyed` gives the site's survey, if a step needs that and the executive has none.
    """

    def __init__(
        self,
        executive: Executive,
        entry: Entry,
        missions: MissionFolder,
        surveyed: Callable[[], Surveyed],
        store: CheckpointStore | None = None,
    ) -> None:
        self.executive, self.profile = executive, entry.profile
        self.pose: Pose | None = None
        self.twist = STOP
        self.battery: float | None = None
        self.navigation_error: NavigationError | None = None
        self.requests: Requests | None = None
        self.is_stopped = self.is_paused = False
        state, root = executive.state, executive.root
        assert isinstance(root, AgentRoot)
        lanes, method = root.nodes
        self._orders = OrderFollower(state, lanes, method, entry.body)
        self._traffic = TrafficClient(state, executive.nodes, self._orders, entry.body)
        self._steps = StepRuns(executive, entry, missions, surveyed, self._orders.halt, store)
        self._was_paused = False
        state.traffic, state.robot_name, root.work = self._traffic, entry.name, self._work

    @property
    def sent(self) -> Twist:
        return self.executive.state.sent

    def start(self) -> None:
        """Load and compile all that is slow, unless that has been done."""
        if self.executive.phase == "ready":
            self.executive.start()

    def mission_of(self, job: str, source: Source, digest: str) -> Mission:
        """A job's whole tree, with this robot's methods."""
        return self._steps.mission_of(job, source, digest)

    def take_answer(self, answer: Answer) -> None:
        self._traffic.take(answer)

    def begin_step(self, name: str, request: Json) -> None:
        self._steps.begin(name, request)

    def halt_step(self, name: str) -> None:
        self._steps.halt(name)
        self._traffic.settle()

    def result_of(self, name: str) -> Json | None:
        return self._steps.result_of(name)

    def drive(self, course: Course, paused: bool) -> None:
        executive, state = self.executive, self.executive.state
        self.start()
        if paused != self._was_paused or (paused and executive.phase == "running"):
            self._was_paused = paused
            executive.request(Pause() if paused else Resume())
        self._orders.follow(course, executive.time)
        executive.tick()
        odometry, charge = state.observation.odometry, state.observation.battery
        self.twist = odometry.twist if odometry and odometry.is_finite else STOP
        self.battery = charge if charge is not None and math.isfinite(charge) else None
        self.pose, self.navigation_error = state.pose, self._orders.error
        self.is_stopped, self.is_paused = state.emergency_stop, executive.phase == "paused"
        self.requests = self._traffic.requests

    def _work(self) -> Iterator[Behaviour]:
        traffic = self._traffic
        self._orders.track(traffic.goal)
        yield from self._steps.tick()
        traffic.settle()
        yield from self._orders.drive(has_a_method=traffic.goal is not None)
