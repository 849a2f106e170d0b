"""What each of a scenario's actions does to a simulation."""

from collections.abc import Callable
from functools import partial

from fleetree.executive import requests as ask
from fleetree.executive.executive import Executive
from fleetree.maps.ways import Lattice
from fleetree.scenarios.files import event_forms as forms
from fleetree.scenarios.files.areas import Places, Spot
from fleetree.scenarios.files.node_names import NodeNames
from fleetree.sim.people import spots_within
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.sensors.faults import Fault

Undo = Callable[[], object]

_BARE_REQUESTS: dict[str, tuple[ask.Request, tuple[ask.Request, ...]]] = {
    "pause": (ask.Pause(), (ask.Resume(),)),
    "stop": (ask.EmergencyStop(), (ask.Release(), ask.Resume())),
    "resume": (ask.Resume(), ()),
    "release": (ask.Release(), ()),
    "cancel": (ask.Cancel("the scenario cancelled it"), ()),
}


class Stage:
    """The world, the robot and the operator's requests, as a script's actions reach them."""

    def __init__(
        self, robot: SimulatedRobot, executive: Executive, places: Places, names: NodeNames
    ) -> None:
        self._robot, self._world, self._executive = robot, robot.world, executive
        self._places, self._names = places, names
        self._brought: dict[str | None, list[int]] = {}
        self._levels = {"slip": [0.0], "latency": [0.0], "lighting": [robot.world.light]}

    def is_ready_for(self, event: forms.Event) -> bool:
        """An answer waits for its question."""
        return event.answer is None or self._asker(event.answer) is not None

    def perform(self, event: forms.Event) -> Undo | None:
        """Returns what takes it back, if anything can."""
        action, argument = event.action, event.argument
        if action in _BARE_REQUESTS:
            request, undoing = _BARE_REQUESTS[action]
            self._request(request)
            return partial(self._request, *undoing)
        if action in self._levels:
            return self._set_level(action, argument)
        if action in ("block", "person", "people"):
            self._brought[event.name] = keys = self._bring(argument)
            return partial(self._remove, keys)
        if action in ("freeze", "drop"):
            return self._break(argument, "freeze" if action == "freeze" else "drop")
        getattr(self, f"_do_{action}")(argument)
        return None

    def _request(self, *requests: ask.Request) -> None:
        for request in requests:
            self._executive.request(request)

    def _set_level(self, name: str, level: float) -> Undo:
        """Of those that are in force at once, the latest holds."""
        levels = self._levels[name]

        def apply() -> None:
            if name == "latency":
                self._robot.add_latency(levels[-1])
            elif name == "slip":
                self._robot.slip = levels[-1]
            else:
                self._world.light = levels[-1]

        def undo() -> None:
            del levels[levels.index(level, 1)]
            apply()

        levels.append(level)
        apply()
        return undo

    def _bring(self, what: forms.Block | forms.Person | forms.People) -> list[int]:
        crowd, places, pose = self._robot.crowd, self._places, self._robot.pose
        if isinstance(what, forms.Block):
            return [self._world.add(what.shape_on(places))]
        if isinstance(what, forms.Person):
            route = [stop.on(places).pose for stop in what.route]
            return [crowd.add_walker(route, what.speed, what.gives_way, what.loop)]
        centre = pose if what.around is None else what.around.on(places).pose
        spots = spots_within(Lattice.of(self._world.walls), centre, what.within)
        return crowd.add_wanderers(what.count, what.giving_way, spots, pose, speed=what.speed)

    def _remove(self, keys: list[int]) -> None:
        for key in keys:
            self._world.remove(key)

    def _break(self, sensor: str, fault: Fault) -> Undo:
        active = self._robot.faults.active
        active.append((sensor, fault))
        return lambda: (sensor, fault) in active and active.pop(active.index((sensor, fault)))

    def _do_restore(self, sensor: str) -> None:
        active = self._robot.faults.active
        active[:] = [fault for fault in active if fault[0] != sensor]

    def _do_clear(self, thing: forms.Thing) -> None:
        if thing.name is None:
            self._world.clear(thing.shape_on(self._places))
        else:
            self._remove(self._brought.get(thing.name, []))

    def _do_move(self, move: forms.Move) -> None:
        what, to = move.what, move.to.on(self._places)
        if what.name is None:
            shape = what.shape_on(self._places)
            self._world.clear(shape)
            self._world.move(self._world.add(shape), to)
        else:
            for key in self._brought.get(what.name, []):
                self._world.move(key, to)

    def _do_kidnap(self, spot: Spot) -> None:
        self._robot.carry_to(spot.on(self._places).pose)

    def _do_battery(self, level: float) -> None:
        self._robot.charge = level

    def _do_answer(self, answer: forms.Answer) -> None:
        self._request(ask.Answer(answer.choice, self._asker(answer)))

    def _asker(self, answer: forms.Answer) -> str | None:
        nodes = None if answer.node is None else self._names.ids(answer.node)
        for question in self._executive.state.questions.values():
            if answer.choice in question.choices and (nodes is None or question.node in nodes):
                return question.node
        return None

    def _do_force(self, force: forms.Force) -> None:
        """Of several nodes with the name: the one that is running, or else the next to come."""
        nodes = [self._executive.nodes[step.id] for step in self._names.steps(force.node)]
        node = min(nodes, key=lambda node: (not node.begun, node.status.value != "INVALID"))
        self._request(ask.Force(node.step.id, force.status, force.reason))

    def _do_step(self, to: str) -> None:
        self._request(ask.SingleStep("tick" if to == "tick" else "leaf"))

    def _do_breakpoint(self, point: forms.Breakpoint) -> None:
        steps = self._names.steps(point.node)
        self._request(*(ask.Breakpoint(step.id, point.enabled) for step in steps))
