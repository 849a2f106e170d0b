"""What the author of a leaf works with: the base class, and the leaf's view of the run."""

import re
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np

from fleetree.basics.clock import TICK
from fleetree.basics.compiled import Floats
from fleetree.basics.forms import Form
from fleetree.basics.geometry import Pose, Twist
from fleetree.behaviors.goals import Goal
from fleetree.behaviors.outcomes import Outcome
from fleetree.behaviors.run_state import Note, Question, RunState
from fleetree.behaviors.space import Space
from fleetree.maps.lane_routes import LaneRoute
from fleetree.maps.sites import Place, StaticMap
from fleetree.maps.surveys import Survey
from fleetree.robots.interface import Fix, Frame, Odometry, Scan
from fleetree.robots.profile import Profile

INPUTS = ("scan", "odometry", "fix", "pose", "heading", "battery", "camera")

# Not all of it, so that a robot in a crowd that never thins still gives up in the end.
_EXCUSED = 0.9

_Result = TypeVar("_Result")


class LeafParams(Form):
    """A leaf's parameters. They are its schema and its reference page."""


@dataclass(frozen=True, slots=True)
class Localization:
    """The quality of the pose estimate."""

    std_dev: float
    """Of the position, in metres."""
    scan_fit: float
    """The share of the last scan that lay on the map's walls."""
    is_lost: bool
    in_doubt: bool
    """A scan or a fix has disagreed with the estimate, and no fix has agreed since."""
    was_kidnapped: bool
    """The view changed at a stroke, as when a robot is carried, and no fix has come since."""
    jumps: int
    """How often a fix has shown the estimate to be far out."""


class Run:
    """A run as one leaf sees it: of the sensors, only those that the leaf declares in `needs`."""

    def __init__(self, state: RunState, node: str, needs: Iterable[str]) -> None:
        self._state, self._node, self._needs = state, node, frozenset(needs)

    @property
    def now(self) -> float:
        """Seconds of mission time, which stands still during a pause."""
        return self._state.now

    @property
    def profile(self) -> Profile:
        return self._state.profile

    @property
    def places(self) -> Mapping[str, Place]:
        return self._state.places

    @property
    def variables(self) -> dict[str, Any]:
        """The mission's variables. Keep to values that JSON can hold."""
        return self._state.variables

    @property
    def rng(self) -> np.random.Generator:
        """Random numbers that follow the run's seed."""
        return self._state.rng

    @property
    def scan(self) -> Scan:
        return self._given("scan", self._state.observation.scan)

    @property
    def odometry(self) -> Odometry:
        return self._given("odometry", self._state.observation.odometry)

    @property
    def fix(self) -> Fix:
        return self._given("fix", self._state.observation.fix)

    @property
    def heading(self) -> float:
        return self._given("heading", self._state.observation.heading)

    @property
    def battery(self) -> float:
        """The charge, from 0 to 1."""
        return self._given("battery", self._state.observation.battery)

    @property
    def camera(self) -> Frame:
        return self._given("camera", self._state.observation.camera)

    @property
    def pose(self) -> Pose:
        """The estimated pose in the map frame."""
        return self._given("pose", self._state.pose)

    def log(self, text: str) -> None:
        self._state.notes.append(Note(self._node, str(text)))

    def show(self, title: str, picture: Any) -> None:
        """Put a picture on the live page: an array of bytes, height x width (x 3 for RGB)."""
        picture = np.asarray(picture)
        if picture.dtype != np.uint8 or picture.ndim < 2 or picture.shape[2:] not in ((), (3,)):
            raise ValueError("a picture is a uint8 array of height x width, or height x width x 3")
        self._state.pictures[str(title)] = picture.copy()

    def in_background(self, work: Callable[[], _Result]) -> "Future[_Result]":
        """Start slow work. Return Running until the future is done, and the tick never stalls."""
        if self._state.workers is not None:
            return self._state.workers.submit(work)
        future: Future[_Result] = Future()
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)
        return future

    def has(self, need: str) -> bool:
        """Whether the leaf declares an input, and that has a usable reading now."""
        return need in self._needs and not self._state.lacks(need)

    @property
    def localization(self) -> Localization:
        """How far `pose` can be trusted."""
        of = self._given("pose", self._state.localizer)
        return Localization(of.spread, of.fit, of.is_lost, of.in_doubt, of.was_kidnapped, of.jumps)

    @property
    def keep_out_scan(self) -> Scan | None:
        """The keep-out zones as a scan from `pose` would show them, were they walls."""
        self._given("pose", True)
        return self._state.keep_out_scan

    @property
    def static_map(self) -> StaticMap | None:
        """The map that the robot was given, if any. Public: `grid`, and the `clearance` of
        `walls` and of `allowed`."""
        return self._state.static_map

    @property
    def survey(self) -> Survey | None:
        """The site's survey, if a leaf of the mission `uses_survey`. Public: `positions`, `edges`,
        `view_nodes`, `view_angles` and `thumbnails`."""
        return self._state.surveyed.survey if self._state.surveyed else None

    @property
    def models(self) -> Path | None:
        """The folder of the user's own models, if the site names one."""
        return self._state.surveyed.models if self._state.surveyed else None

    @property
    def last_command(self) -> Twist:
        """What the safety gate last let through to the wheels."""
        return self._state.sent

    @property
    def gate_cause(self) -> str | None:
        """Why the safety gate changed the last command, if it did."""
        return self._state.gate

    @property
    def time_yielded(self) -> float:
        """The part of this tick that is no sign of being stuck, as the robot waits for someone."""
        return _EXCUSED * TICK if self._state.gate == "moving_obstacle" else 0.0

    @property
    def emergency_stop(self) -> bool:
        """Whether it is latched. Only a clean-up is ticked then."""
        return self._state.emergency_stop

    @property
    def node(self) -> str:
        """The id of the leaf's node."""
        return self._node

    @property
    def rechecking(self) -> bool:
        """Whether a reactive step is asking this leaf again, after it had already ended."""
        return self._state.rechecking

    def shared(self, kind: Callable[..., _Result]) -> _Result:
        """The run's one object of this kind, made as `kind(run)`. Leaves work together by it."""
        shared: dict[Any, _Result] = self._state.shared
        if kind not in shared:
            shared[kind] = kind(self)
        return shared[kind]

    def show_plan(self, points: Floats | None) -> None:
        """Draw a path on the live page's map: rows of x and y. None takes it away."""
        plan = None if points is None else np.asarray(points, float)
        if plan is not None and (plan.ndim != 2 or plan.shape[1] != 2):
            raise ValueError("a plan is rows of x and y")
        self._state.plan = plan

    def ask(self, question: str, choices: Iterable[str]) -> str | None:
        """The operator's choice, or None until there is one. Ask on every tick.

        The question stands until it is answered, another is asked, or the leaf ends.
        """
        state, asked = self._state, Question(self._node, str(question), tuple(map(str, choices)))
        answer = state.answers.pop(self._node, None)
        if answer is not None and state.questions.get(self._node) == asked:
            del state.questions[self._node]
            return answer
        if state.questions.get(self._node) != asked:
            state.questions[self._node] = asked
        return None

    @property
    def robot_name(self) -> str:
        """What its fleet calls the robot; alone, its profile's name."""
        return self._state.robot_name or self.profile.name

    @property
    def job_id(self) -> int:
        """0 outside a fleet, and on the way to a charger."""
        return self._state.job_id

    @property
    def in_fleet(self) -> bool:
        return self._state.traffic is not None

    def way_to(self, goal: Goal, leeway: float = 0.5) -> LaneRoute | None:
        """In a fleet, have the coordinator plan to a goal. Ask on every tick: it gives the way as
        far as that is known, and None while the robot has to wait.

        `leeway` is how far off the way the robot would like to drive. It gets as much of that as
        is free. The request stands until the method that the leaf is a part of has ended.
        Public of the way: `points`, `ends_at_goal` and `ahead`.
        """
        traffic = self._state.traffic
        return None if traffic is None else traffic.way_to(self._node, goal, leeway)

    def _given(self, need: str, value: _Result | None) -> _Result:
        if need not in self._needs:
            raise PermissionError(f"the leaf reads `{need}`, so add {need!r} to its `needs`")
        if value is None:
            raise LookupError(f"there is no `{need}` reading yet")
        return value


class Leaf:
    """A step of a mission. Each time the step starts, it gets a new instance.

    Subclasses give a docstring, a `Params` class and `step`.
    """

    name: ClassVar[str]
    """The step's name in YAML. It defaults to the class's, in snake case."""
    needs: ClassVar[tuple[str, ...]] = ()
    """The inputs that it reads. It is not stepped while one of them is missing or stale."""
    drives: ClassVar[bool] = False
    """Whether it returns Drive. This lets `check` find two that would drive in parallel."""
    learned: ClassVar[bool] = False
    """Whether a trained model chooses its commands."""
    uses_survey: ClassVar[bool] = False
    """Whether the run must have a survey of the site."""
    reasons: ClassVar[tuple[str, ...]] = ()
    """Failure reasons of its own, so that `recover` may name them."""
    repeatable: ClassVar[bool] = True
    """Whether it is safe to start again after a crash cut it off."""
    optional_needs: ClassVar[tuple[str, ...]] = ()
    """Those of its `needs` without which it is stepped all the same. See `Run.has`."""

    class Params(LeafParams):
        pass

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()

    def __init__(self, params: Any) -> None:
        self.params = params
        self.elapsed = 0.0
        """Seconds of mission time since the step started."""

    def start(self, run: Run) -> None:
        """Called before the first `step`, in the same tick."""

    def step(self, run: Run) -> Outcome:
        """Called once a tick. It must return quickly."""
        raise NotImplementedError

    def space_needed(self, run: Run) -> Space | None:
        """In a fleet, the floor to reserve before it drives, from where the robot is as that is
        first asked for. With None, a little is reserved at a time, ahead of its commands."""
        return None

    def halt(self, run: Run) -> None:
        """Called if the step is stopped before it ends. The wheels are stopped for it."""

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        """Called for each step of this kind before the first tick: load what is slow to load."""

    @classmethod
    def needs_for(cls, arguments: Mapping[str, Any], profile: Profile | None) -> tuple[str, ...]:
        """The inputs that one step of this kind reads.

        `arguments` are those that the step was given, as written, but for paths, which are
        resolved. One that depends on variables is None, as `profile` is if no robot is named.
        """
        return cls.needs

    @classmethod
    def check_models(cls, folder: Path) -> None:
        """Raise an InputError if a model in the site's `models` folder cannot serve this leaf."""
