"""Random trees of scripted leaves, and an executive that runs them one tick at a time."""

import json
import random
from dataclasses import dataclass
from pathlib import Path

from fleetree import Drive, Failed, Leaf, LeafParams, Running, Succeeded, Twist
from fleetree.basics.geometry import Pose
from fleetree.executive.executive import Executive
from fleetree.executive.platforms import GatedRobot
from fleetree.maps.sites import StaticMap
from fleetree.missions.mission import load_mission
from fleetree.robots.profile import read_profile
from fleetree.robots.safety.gate import SafetyGate
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.world import World
from tests.support import grid_of

LISTS = ("sequence", "fallback", "reactive_sequence", "reactive_fallback", "parallel")
WRAPPERS = ("invert", "guard", "if")
LOOPS = ("retry", "repeat")
FLAGS = 3
ROOKIE, WALLS = read_profile("rookie"), StaticMap(grid_of(12, 12)).walls


@dataclass(frozen=True)
class Tree:
    """`number` is a leaf's own, a count, or the flag that a condition asks."""

    kind: str
    number: int = 0
    children: tuple = ()

    def as_step(self):
        steps, flag = [child.as_step() for child in self.children], f"flag{self.number % FLAGS}"
        match self.kind:
            case "act":
                return {"act": self.number}
            case "if":
                return {
                    "if": {"condition": flag, **dict(zip(("then", "else"), steps, strict=False))}
                }
            case "recover":
                return {
                    "recover": {"do": steps[0], "on": {"any": steps[1]}, "attempts": self.number}
                }
        more = {
            "parallel": {"succeed": self.number},
            "retry": {"attempts": self.number},
            "repeat": {"times": self.number},
            "timeout": {"after": self.number / 2},
            "guard": {"while": flag},
        }
        return {self.kind: {"do": steps, **more.get(self.kind, {})}}


def random_tree(seed, kinds, instant_loops=False):
    """A leaf whose number is a multiple of 4 ends in the tick that it starts."""
    rng, numbers = random.Random(seed), iter(range(10_000))

    def grown(depth, is_instant):
        if depth == 0 or (depth < 4 and rng.random() < 0.25):
            return Tree("act", 4 * next(numbers) + (0 if is_instant else rng.randrange(4)))
        kind = rng.choice([k for k in kinds if not (is_instant and k in LOOPS)])
        count = rng.randint(2, 4) if kind in LISTS else 2 if kind in ("if", "recover") else 1
        is_instant |= instant_loops and kind in LOOPS
        children = tuple(grown(depth - 1, is_instant) for _ in range(count))
        return Tree(kind, rng.randint(1, count if kind == "parallel" else 3), children)

    return grown(4, False)


def flag_at(flag, tick):
    return random.Random(f"{flag} {tick // 3}").random() < 0.75


class Stage:
    """`script(number, event, tick)` hears each start, step and halt, and answers the first two."""

    def __init__(self, tree, script, flags=flag_at, first_tick=0):
        class Act(Leaf):
            """Do as the script says."""

            class Params(LeafParams):
                number: int

            event = "start"

            def step(self, run):
                answer = script(self.params.number, self.event, round(run.now * 10))
                self.event = "step"
                if isinstance(answer, Twist):
                    return Drive(answer)
                return {"running": Running, "success": Succeeded, "failure": Failed}[answer]()

            def halt(self, run):
                script(self.params.number, "halt", round(run.now * 10))

        variables = {f"flag{flag}": True for flag in range(FLAGS)}
        text = json.dumps({"variables": variables, "steps": [tree.as_step()]})
        mission = load_mission(Path("random.yaml"), ROOKIE, text=text, leaves=[Act])
        self.robot = SimulatedRobot(ROOKIE, World(WALLS), Pose(6, 6), 0)
        self.events, self.ticks, self._flags = [], first_tick, flags
        gate, listeners = SafetyGate(ROOKIE, avoids_obstacles=False), [self.events.append]
        self.executive = Executive(
            mission, GatedRobot(self.robot, gate), self.robot.clock, listeners=listeners
        )

    def tick(self):
        """Whether the run goes on."""
        for flag in range(FLAGS):
            self.executive.state.variables[f"flag{flag}"] = self._flags(flag, self.ticks)
        goes_on = self.executive.tick()
        self.robot.wait_for_tick()
        self.ticks += 1
        return goes_on
