"""What each of a scenario's actions does to a simulation."""

from collections.abc import Callable, Mapping
from functools import partial

from fleetree.executive import requests as ask
from fleetree.maps.ways import Lattice
from fleetree.scenarios.events.operators import Operator
from fleetree.scenarios.files import event_forms as forms
from fleetree.scenarios.files.areas import Places, Spot
from fleetree.scenarios.files.node_names import NodeNames
from fleetree.sim.people import Crowd, spots_within
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.sensors.faults import Fault
from fleetree.sim.world import World

Undo = Callable[[], object]

BARE_REQUESTS: dict[str, tuple[ask.Request, tuple[ask.Request, ...]]] = {
    "pause": (ask.Pause(), (ask.Resume(),)),
    "stop": (ask.EmergencyStop(), (ask.Release(), ask.Resume())),
    "resume": (ask.Resume(), ()),
    "release": (ask.Release(), ()),
    "cancel": (ask.Cancel("the scenario cancelled it"), ()),
}
"""Each with the requests that take it back."""


class _Level:
    """Of the values that are in force at once, the latest holds."""

    def __init__(self, usual: float, apply: Callable[[float], object]) -> None:
        self._values, self._apply = [usual], apply

    def set(self, value: float) -> Undo:
        self._values.append(value)
        self._apply(value)
        return partial(self._unset, value)

    def _unset(self, value: float) -> None:
        del self._values[self._values.index(value, 1)]
        self._apply(self._values[-1])


class RobotActions:
    """The actions on one robot's body, and the requests of its operator."""

    def __init__(self, body: SimulatedRobot, operator: Operator, places: Places) -> None:
        self.body, self._operator, self._places = body, operator, places
        self._levels = {
            "slip": _Level(0.0, partial(setattr, body, "slip")),
            "latency": _Level(0.0, body.add_latency),
        }
        self._breakpoints: list[forms.Breakpoint] = []
        self._names: NodeNames | None = None
        self._read_names()

    def begin_job(self) -> None:
        """In a fleet, before each job's first tick. Breakpoints hold for all of them."""
        self._read_names()
        for point in self._breakpoints:
            self._set_breakpoint(point)

    def is_ready_for(self, event: forms.Event) -> bool:
        """An answer waits for its question, and a request about a mission waits for one."""
        if event.answer:
            return self._asker(event.answer) is not None
        if event.force:
            return bool(self._nodes(event.force.node))
        is_for_the_mission = event.pause or event.cancel or event.step
        return not is_for_the_mission or self._operator.mission is not None

    def perform(self, event: forms.Event) -> Undo | None:
        action, argument = event.action, event.argument
        if action in BARE_REQUESTS:
            request, undoing = BARE_REQUESTS[action]
            self._request(request)
            return partial(self._request, *undoing)
        if action in self._levels:
            return self._levels[action].set(argument)
        if action in ("freeze", "drop"):
            return self._break(argument, "freeze" if action == "freeze" else "drop")
        getattr(self, f"_do_{action}")(argument)
        return None

    def _read_names(self) -> None:
        mission = self._operator.mission
        self._names = NodeNames(mission.root) if mission else None

    def _nodes(self, name: str) -> list[str]:
        """Of the mission that it is on."""
        if self._operator.mission is None or self._names is None or name not in self._names:
            return []
        return [step.id for step in self._names.steps(name)]

    def _request(self, *requests: ask.Request) -> None:
        for request in requests:
            self._operator.request(request)

    def _break(self, sensor: str, fault: Fault) -> Undo:
        active = self.body.faults.active
        active.append((sensor, fault))
        return lambda: (sensor, fault) in active and active.pop(active.index((sensor, fault)))

    def _do_restore(self, sensor: str) -> None:
        active = self.body.faults.active
        active[:] = [fault for fault in active if fault[0] != sensor]

    def _do_kidnap(self, spot: Spot) -> None:
        self.body.carry_to(spot.on(self._places).pose)

    def _do_battery(self, level: float) -> None:
        self.body.charge = level

    def _do_answer(self, answer: forms.Answer) -> None:
        self._request(ask.Answer(answer.choice, self._asker(answer)))

    def _asker(self, answer: forms.Answer) -> str | None:
        nodes = None if answer.node is None else self._nodes(answer.node)
        for question in self._operator.questions:
            if answer.choice in question.choices and (nodes is None or question.node in nodes):
                return question.node
        return None

    def _do_force(self, force: forms.Force) -> None:
        """Of several nodes with the name: the one that is running, or else the next to come."""
        operator, nodes = self._operator, self._nodes(force.node)
        node = min(nodes, key=lambda node: (not operator.is_running(node), operator.has_run(node)))
        self._request(ask.Force(node, force.status, force.reason))

    def _do_step(self, to: str) -> None:
        self._request(ask.SingleStep("tick" if to == "tick" else "leaf"))

    def _do_breakpoint(self, point: forms.Breakpoint) -> None:
        self._breakpoints.append(point)
        self._set_breakpoint(point)

    def _set_breakpoint(self, point: forms.Breakpoint) -> None:
        self._request(*(ask.Breakpoint(node, point.enabled) for node in self._nodes(point.node)))


class Stage:
    """The world and its robots, as a script's actions reach them."""

    def __init__(
        self, world: World, crowd: Crowd, places: Places, robots: Mapping[str, RobotActions]
    ) -> None:
        self.places, self.robots = places, robots
        self._world, self._crowd = world, crowd
        self._brought: dict[str | None, list[int]] = {}
        self._light = _Level(world.light, partial(setattr, world, "light"))

    def robot_of(self, event: forms.Event) -> RobotActions:
        """The one that it names, or else the first."""
        return self.robots[event.robot or next(iter(self.robots))]

    def lag_of(self, event: forms.Event) -> float:
        """How long after it is due the event is performed."""
        return 0.0

    def is_ready_for(self, event: forms.Event) -> bool:
        return not self._is_on_a_robot(event) or self.robot_of(event).is_ready_for(event)

    def perform(self, event: forms.Event) -> Undo | None:
        """Returns what takes it back, if anything can."""
        if self._is_on_a_robot(event):
            return self.robot_of(event).perform(event)
        if event.lighting is not None:
            return self._light.set(event.lighting)
        if event.clear:
            self._clear(event.clear)
        elif event.move:
            self._move(event.move)
        else:
            self._brought[event.name] = keys = self._bring(event)
            return partial(self._remove, keys)
        return None

    def _is_on_a_robot(self, event: forms.Event) -> bool:
        """A robot that runs alone is on job 1."""
        return event.needs_a_robot or event.job is not None

    def _bring(self, event: forms.Event) -> list[int]:
        what, crowd, places = event.argument, self._crowd, self.places
        if isinstance(what, forms.Block):
            return [self._world.add(what.shape_on(places))]
        if isinstance(what, forms.Person):
            route = [stop.on(places).pose for stop in what.route]
            return [crowd.add_walker(route, what.speed, what.gives_way, what.loop)]
        centre = what.around.on(places) if what.around else self.robot_of(event).body
        spots = spots_within(Lattice.of(self._world.walls), centre.pose, what.within)
        poses = (robot.body.pose for robot in self.robots.values())
        return crowd.add_wanderers(what.count, what.giving_way, spots, *poses, speed=what.speed)

    def _remove(self, keys: list[int]) -> None:
        for key in keys:
            self._world.remove(key)

    def _clear(self, thing: forms.Thing) -> None:
        if thing.name is None:
            self._world.clear(thing.shape_on(self.places))
        else:
            self._remove(self._brought.get(thing.name, []))

    def _move(self, move: forms.Move) -> None:
        what, to = move.what, move.to.on(self.places)
        if what.name is None:
            shape = what.shape_on(self.places)
            self._world.clear(shape)
            self._world.move(self._world.add(shape), to)
        else:
            for key in self._brought.get(what.name, []):
                self._world.move(key, to)
