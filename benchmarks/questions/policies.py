"""Point-goal policies trained in different ways, each on its own with the real dynamics.

python benchmarks/questions/policies.py RUNS [--maps DIR] [--episodes N] [--only alone|fixes|route]

RUNS holds the folders `reference`, `no-dynamics`, `no-fixes` and `camera` of
`fleetree train point-goal`. docs/questions.md gives the commands that make them.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import yaml
from _comparison import MAPS, compare

import fleetree
from fleetree.evaluation.episodes import Conditions, maps_in, trials_for
from fleetree.robots.profile import read_profile
from fleetree.skills.onnx_models import SHIPPED

METHODS = Path(fleetree.__file__).parent / "missions/library/point_goal.yaml"
ALONE = Conditions("policy_alone", (1.0, 10.0), 0.3, use_map=False, use_gate=False)
ON_ROUTE = Conditions("point_goal")


def write_mission(path, model, confirms):
    """A mission with the library's methods as its own subtrees, driven by other weights."""

    def changed(node):
        if isinstance(node, list):
            return [changed(step) for step in node if confirms or "confirm_arrival" not in step]
        if not isinstance(node, dict):
            return node
        if given := node.get("drive_policy"):
            given = given if isinstance(given, dict) else {"goal": given}
            return {"drive_policy": {**given, "model": str(model.resolve())}}
        return {key: changed(value) for key, value in node.items()}

    subtrees = changed(yaml.load(METHODS.read_text(), yaml.BaseLoader)["subtrees"])
    mission = {"params": {"goal": {"type": "place"}}, "steps": [{"go_to": "${goal}"}]}
    path.write_text(yaml.safe_dump({**mission, "subtrees": subtrees}).replace("'", ""))
    return path


def without_fixes(profile):
    """As in the paper, the robot knows where it starts: one exact fix, and never another."""
    once = {"position_noise": 1e-3, "heading_noise": 1e-3}
    once |= {"shortest_period": 1e9, "longest_period": 1e9}
    fix = profile.sensors.fix.model_copy(update=once)
    return profile.model_copy(update={"sensors": profile.sensors.model_copy(update={"fix": fix})})


def main(options, scratch):
    maps, rookie = maps_in([options.maps]), read_profile("rookie")

    def trials(name, conditions, profile=rookie, confirms=True):
        model = (SHIPPED if name == "shipped" else options.runs / name) / "point_goal.onnx"
        mission = write_mission(scratch / f"{name}-{confirms}.yaml", model, confirms)
        count = options.episodes if conditions is ALONE else options.episodes // 4
        return [replace(t, mission=mission) for t in trials_for([profile], maps, count, conditions)]

    names = ("reference", "no-dynamics", "camera", "shipped")
    if options.only in (None, "alone"):
        print("The policy alone\n")
        compare({name: trials(name, ALONE) for name in names})
    if options.only in (None, "fixes"):
        print("The policy alone, and its first stop counts\n")
        robots = {"with fixes": rookie, "without": without_fixes(rookie)}
        rows = {
            f"{name}, driving {how}": trials(name, ALONE, profile, confirms=False)
            for how, profile in robots.items()
            for name in ("reference", "no-fixes", "shipped")
        }
        compare(rows)
    if options.only in (None, "route"):
        print("In the point_goal method, with the map and the gate\n")
        compare({name: trials(name, ON_ROUTE) for name in names})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", type=Path)
    parser.add_argument("--maps", type=Path, default=MAPS)
    parser.add_argument("--episodes", type=int, default=240, help="A quarter as many on a route.")
    parser.add_argument("--only", choices=("alone", "fixes", "route"))
    with tempfile.TemporaryDirectory() as folder:
        main(parser.parse_args(), Path(folder))
