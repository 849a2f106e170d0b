"""100 km of patrol among walking people, by the four robots with their default methods.

python benchmarks/long/marathon.py MAPS --out DIR [--robot NAME] [--km N] [--seed N]

A robot's kilometres are split evenly over the maps that it fits. A patrol is one run in a process
of its own, with recording and checkpoints on. Each is kept in DIR as it ends, and is not run again.
"""

import argparse
import json
import multiprocessing
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from fleetree.basics.geometry import Pose
from fleetree.bringup.setups import set_up
from fleetree.bringup.simulation import Simulation
from fleetree.evaluation.episodes import maps_in
from fleetree.evaluation.statistics import share_of
from fleetree.executive.events import Ticked
from fleetree.executive.requests import Cancel
from fleetree.maps.sites import site_of_map
from fleetree.maps.ways import ClearanceCosts, Lattice
from fleetree.robots.profile import read_profile
from fleetree.sim.generation.episodes import SPARE_CLEARANCE, draw_episode
from fleetree.sim.people import WALKING_COSTS, spots_within

# The camera methods take four to ten times the processor time for a kilometre.
KILOMETRES = {"rookie": 48, "turtlebot": 38, "husky": 8, "ttbot": 6}
STOPS = 6
LEGS = (5.0, 40.0)
METRES_A_PERSON = 25.0
HUNG_AFTER = 1200
NEAR = 2.0
# What each method's own page measures it by.
TOLERANCES = {"point_goal": 0.2, "virtual_guide": 0.5, "topological": 1.5}


def draw_stops(field, profile, rng):
    """Each is a leg's length from the one before, by a way that an episode could be drawn along."""
    if (first := draw_episode(field, profile, LEGS, rng)) is None:
        return None
    lattice, stops = Lattice.of(field), [first.start, first.goal]
    least = profile.footprint.turning_radius + SPARE_CLEARANCE
    while len(stops) < STOPS:
        source = lattice.node_at(stops[-1])
        costs, _ = lattice.spread(source, ClearanceCosts.through((least, 1.0)), limit=LEGS[1] + 1)
        fair = (costs >= LEGS[0]) & (costs <= LEGS[1]) & (lattice.clearances >= least)
        nodes = np.flatnonzero(fair) if fair.any() else [lattice.node_at(stops[-2])]
        stops.append(Pose(*lattice.points_of(rng.choice(nodes, 1))[0].tolist()))
    return stops


def add_people(robot, stops):
    """They walk between spots within 3 m of the round, and half of them do not give way."""
    lattice, ends = Lattice.of(robot.world.walls), zip(stops, [*stops[1:], stops[0]], strict=True)
    way = np.concatenate([lattice.flow(a, b, WALKING_COSTS).way_from(a) for a, b in ends])
    spots = np.concatenate([spots_within(lattice, Pose(*at), 3.0)[::64] for at in way[::20]])
    count = max(2, round(np.hypot(*np.diff(way, axis=0).T).sum() / METRES_A_PERSON))
    robot.crowd.add_wanderers(count, 0.5, spots, stops[0])
    return count


def mission_text(stops, tolerance):
    """A leg that fails is passed over. The robot stands a moment at each stop."""
    steps = []
    for stop in [*stops[1:], stops[0]]:
        go = {"go_to": {"x": stop.x, "y": stop.y, "tolerance": tolerance}}
        leg = {"timeout": {"after": f"{HUNG_AFTER}s", "do": [go]}}
        steps += [{"fallback": [leg, "succeed"]}, {"wait": "2s"}]
    return json.dumps({"steps": [{"repeat": {"forever": True, "do": steps}}]})


def resident_megabytes():
    return int(Path("/proc/self/status").read_text().partition("VmRSS:")[2].split()[0]) / 1024


class Marshal:
    """A listener that judges each leg by the true pose, and ends the patrol at its distance."""

    def __init__(self, simulation, stops, tolerance, metres):
        self.legs, self.failures, self.recoveries, self.memory = 0, [], Counter(), []
        self.ticks_near_people = 0
        self._robot, self._executive = simulation.robot, simulation.executive
        self._stops, self._tolerance, self._metres = stops, tolerance, metres
        steps = list(self._executive.mission.root.walk())
        rounds = next(step for step in steps if step.kind == "repeat").walk()
        own = [step for step in rounds if not step.in_library]
        self._legs = {step.id for step in own if step.kind == "timeout"}
        self._stays = {step.id for step in own if step.kind == "wait"}
        self._recoveries = {step.id: step.recovers for step in steps if step.recovers}
        self._failure = None

    def __call__(self, event):
        if not isinstance(event, Ticked):
            return
        if event.observation.battery < 0.1:
            self._robot.charge = 1.0
        world = self._robot.world
        at = world.walls.origin.relative(self._robot.pose)
        self.ticks_near_people += bool(world.gaps(at, self._robot.profile.footprint).min() < NEAR)
        for change in event.changes:
            if change.status == "running" and change.node in self._recoveries:
                self.recoveries[self._recoveries[change.node]] += 1
            elif change.status != "running" and change.node in self._legs:
                self._failure = change.failure
            elif change.status == "succeeded" and change.node in self._stays:
                self._judge(event.time)

    def _judge(self, now):
        robot, failure = self._robot, self._failure
        self.legs += 1
        error = robot.pose.distance_to(self._stops[self.legs % STOPS])
        if failure or error > self._tolerance or not robot.at_rest:
            reason = failure.reason if failure else "wrong_place"
            said = failure.message if failure else f"{error:.2f} m from the stop"
            self.failures.append({"time": round(now, 1), "reason": reason, "message": said})
        self.memory.append((round(robot.distance), round(resident_megabytes(), 1)))
        if robot.distance >= self._metres or len(self.failures) > 5 * STOPS:
            self._executive.request(Cancel())


def stops_on(path, name, seed):
    rng = np.random.default_rng((seed, *name.encode(), *path.parent.name.encode()))
    return draw_stops(site_of_map(path).static_map.allowed, read_profile(name), rng)


def patrol(path, name, stops, metres, seed, listeners=lambda _: ()):
    profile, site = read_profile(name), site_of_map(path)
    tolerance = TOLERANCES[profile.methods.point]
    with tempfile.TemporaryDirectory() as scratch:
        (mission := Path(scratch, "patrol.yaml")).write_text(mission_text(stops, tolerance))
        setup = set_up(mission, profile, site, start=stops[0])
        simulation = Simulation(setup, seed=seed, out=Path(scratch, "out"))
        people, began = add_people(simulation.robot, stops), time.process_time()
        marshal = Marshal(simulation, stops, tolerance, metres)
        simulation.executive.listeners += [marshal, *listeners(simulation)]
        result = simulation.run()
    assert result.status == "cancelled" and marshal in simulation.executive.listeners, result
    contacts = simulation.robot.contact_log
    return {
        "robot": name,
        "map": path.parent.name,
        "people": people,
        "metres": result.distance_m,
        "seconds": result.duration_s,
        "processor_seconds": time.process_time() - began,
        "seconds_near_people": marshal.ticks_near_people / 10,
        "legs": marshal.legs,
        "failures": marshal.failures,
        "recoveries": marshal.recoveries,
        "moved_into": [(round(c.time, 1), c.thing) for c in contacts if c.moved_into],
        "walked_into": sum(not contact.moved_into for contact in contacts),
        "memory": marshal.memory,
    }


def growth_of(patrol):
    """Megabytes from the highest of the first quarter of its legs to that of the last."""
    megabytes = [size for _, size in patrol["memory"]]
    quarter = max(len(megabytes) // 4, 1)
    return max(megabytes[-quarter:]) - max(megabytes[:quarter])


def row_of(name, patrols):
    def total(key):
        return sum(len(p[key]) if isinstance(p[key], list) else p[key] for p in patrols)

    km, legs, failed = total("metres") / 1000, total("legs"), total("failures")
    reached = share_of([True] * (legs - failed) + [False] * failed)
    hung = sum(failure["reason"] == "timeout" for p in patrols for failure in p["failures"])
    recoveries = sum(sum(p["recoveries"].values()) for p in patrols)
    cells = (
        name, len(patrols), f"{km:.1f}", f"{total('seconds') / 3600:.1f}",
        f"{total('seconds_near_people') / total('seconds'):.0%}",
        f"{legs - failed:,} of {legs:,}: {reached}", hung, total("moved_into"),
        f"{total('walked_into'):,}", f"{recoveries / km:.1f}",
        f"{max(map(growth_of, patrols)):.1f}",
    )  # fmt: skip
    return "| " + " | ".join(map(str, cells)) + " |"


def report(patrols):
    print(
        "| Robot | Maps | km | Hours | Someone within 2 m | Legs reached | Hung | Moved into",
        "| Walked into | Recoveries a km | Most growth, MB |\n" + "|---" * 11 + "|",
    )
    for name in sorted({p["robot"] for p in patrols}):
        print(row_of(name, [p for p in patrols if p["robot"] == name]))
    print(row_of("all", patrols), end="\n\n")
    print("Recoveries:", dict(sum((Counter(p["recoveries"]) for p in patrols), Counter())))
    for p in patrols:
        for failure in p["failures"]:
            print("{robot} on {map} at {time} s: {reason}: {message}".format(**p, **failure))
        for when, thing in p["moved_into"]:
            print(f"{p['robot']} on {p['map']} at {when} s: moved into a {thing}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", type=Path, nargs="+")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--km", type=float, help="for each robot, in place of its share of the 100")
    parser.add_argument("--robot", action="append", choices=KILOMETRES)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name in given.robot or KILOMETRES:
            drawn = {path: stops_on(path, name, given.seed) for path in maps_in(given.maps)}
            rounds = {path: stops for path, stops in drawn.items() if stops}
            metres = 1000 * (given.km or KILOMETRES[name]) / len(rounds)
            for path, stops in rounds.items():
                kept = given.out / f"{name}-{path.parent.name}.json"
                if not kept.exists():
                    task = (path, name, stops, metres, given.seed)
                    kept.write_text(json.dumps(pool.apply(patrol, task)))
    report([json.loads(kept.read_text()) for kept in sorted(given.out.glob("*.json"))])


if __name__ == "__main__":
    main()
