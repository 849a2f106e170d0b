"""The topological method on the usual survey and on sparser ones.

python benchmarks/questions/surveys.py OUT [--maps DIR] [--episodes N]

The sparse surveys are made by `fleetree survey --spacing`, and kept in OUT with their sites.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
from _comparison import MAPS, compare

from fleetree.bringup.setups import require_site
from fleetree.bringup.surveys import SPACING, survey_for
from fleetree.evaluation.episodes import Conditions, maps_in, trials_for
from fleetree.robots.profile import read_profile
from fleetree.skills.topological.surveying import parts_of

BUILDINGS = ("aws-house", "ipa-apartment", "nav2-depot", "skirkanich", "willow-2010")
SPACINGS = (SPACING, 1.5, 2.0)
CONDITIONS = Conditions("topological", (2.5, 25.0), 1.5, goals="image")


def site_of(map_file, spacing, out):
    site = out / f"{map_file.parent.name}-{spacing:g}.yaml"
    text, survey = f"map: {map_file.resolve()}\n", site.with_suffix(".survey")
    if spacing != SPACING:  # the usual survey is the one that a run makes for itself
        text += f"survey: {survey.name}\n"
        flags = ("--map", map_file, "--spacing", str(spacing), "--out", survey)
        if not survey.exists():
            subprocess.run((sys.executable, "-m", "fleetree", "survey", *flags), check=True)
    site.write_text(text)
    return site


def main(options):
    options.out.mkdir(parents=True, exist_ok=True)
    maps, ttbot = maps_in([options.maps / name for name in BUILDINGS]), read_profile("ttbot")
    rows = {}
    for spacing in SPACINGS:
        sites = tuple(site_of(map_file, spacing, options.out) for map_file in maps)
        surveys = (survey_for(require_site(site, None), ttbot) for site in sites)
        parts = np.concatenate([parts_of(survey) for survey in surveys])
        name = f"{spacing:g} m: {len(parts):,} nodes, {np.mean(parts > 0):.0%} cut off"
        rows[name] = trials_for([ttbot], sites, options.episodes, CONDITIONS)
    compare(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("--maps", type=Path, default=MAPS)
    parser.add_argument("--episodes", type=int, default=40)
    main(parser.parse_args())
