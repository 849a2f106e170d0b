"""Every method beside path_following, on its own robot and the same episodes.

python benchmarks/questions/methods.py [--maps DIR] [--episodes N] [--only METHOD]

Where the method is given a photograph, path_following is given the spot where it was taken.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from _comparison import MAPS, compare

from fleetree.evaluation.episodes import Conditions, maps_in, trials_for
from fleetree.robots.profile import read_profile

METHODS = {
    "point_goal": ("rookie", Conditions(lengths=(5.0, 40.0), tolerance=0.2)),
    "topological": ("ttbot", Conditions(lengths=(2.5, 25.0), tolerance=1.5, goals="image")),
    "explore": ("turtlebot", Conditions(lengths=(1.5, 10.0), tolerance=1.0, goals="image")),
    "virtual_guide": ("husky", Conditions(lengths=(10.0, 40.0), tolerance=0.5)),
}


def main(options):
    maps = maps_in([options.maps])
    for method in [options.only] if options.only else METHODS:
        robot, conditions = METHODS[method]
        baseline = replace(conditions, using="path_following", goals="point")
        rows = {
            f"{robot}, {own.using}": trials_for([read_profile(robot)], maps, options.episodes, own)
            for own in (baseline, replace(conditions, using=method))
        }
        compare(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--maps", type=Path, default=MAPS)
    parser.add_argument("--episodes", type=int, default=48)
    parser.add_argument("--only", choices=METHODS)
    main(parser.parse_args())
