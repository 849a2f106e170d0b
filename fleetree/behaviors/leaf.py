"""What the author of a leaf works with: the base class, and the leaf's view of the run."""

import re
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np

from fleetree.basics.clock import TICK
from fleetree.basics.compiled import Floats
from fleetree.basics.forms import Form
from fleetree.basics.geometry import Pose
from fleetree.basics.yaml_reading import YamlMap
from fleetree.behaviors.outcomes import Outcome
from fleetree.behaviors.run_state import Note, RunState
from fleetree.maps.sites import Chart, Place, Site
from fleetree.robots.interface import Fix, Frame, Odometry, Scan
from fleetree.robots.profile import Profile
from fleetree.skills.localizer import Localizer

INPUTS = ("scan", "odometry", "fix", "pose", "heading", "battery", "camera")

# Not all of it, so that a robot in a crowd that never thins still gives up in the end.
_EXCUSED = 0.9

_Result = TypeVar("_Result")


class LeafParams(Form):
    """A leaf's parameters. They are its schema and its reference page."""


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
        return self._given("pose", self._localizer.pose)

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

    # What follows is for the built-in leaves, and may change between releases.

    @property
    def _chart(self) -> Chart | None:
        return self._state.chart

    @property
    def _models(self) -> Path | None:
        """The folder of the user's own models, if the site names one."""
        return self._state.surveyed.models if self._state.surveyed else None

    @property
    def _localizer(self) -> Localizer:
        return self._given("pose", self._state.localizer)

    @property
    def _given_way(self) -> float:
        """The part of this tick that is no sign of being stuck, as the robot waits for someone."""
        return _EXCUSED * TICK if self._state.gate == "moving_obstacle" else 0.0

    def _shared(self, kind: Callable[["Run"], _Result]) -> _Result:
        """The run's one object of this kind, which leaves use to work together."""
        shared: dict[Any, _Result] = self._state.shared
        if kind not in shared:
            shared[kind] = kind(self)
        return shared[kind]

    def _show_plan(self, points: Floats | None) -> None:
        self._state.plan = points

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
    _panoramic: ClassVar[bool] = False
    """Whether its camera must have four views."""
    _waits_for_the_gate: ClassVar[bool] = False
    """It does not read the scan, but waits for it too: without one the gate lets nothing move."""
    _waits_itself_for: ClassVar[tuple[str, ...]] = ()
    """The inputs without which it is stepped all the same."""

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

    def halt(self, run: Run) -> None:
        """Called if the step is stopped before it ends. The wheels are stopped for it."""

    @classmethod
    def prepare(cls, params: Any, run: Run) -> None:
        """Called for each step of this kind before the first tick: load what is slow to load."""

    @classmethod
    def _needs_for(cls, written: YamlMap, profile: Profile | None) -> tuple[str, ...]:
        """The inputs that one step of this kind reads, given its arguments as written."""
        return cls.needs

    @classmethod
    def _check_site(cls, site: Site) -> None:
        """Raise an InputError if the site cannot serve this leaf."""
