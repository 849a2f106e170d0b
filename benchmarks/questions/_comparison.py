"""Several ways to drive the same episodes, as one table with paired differences."""

import math
import statistics
from pathlib import Path

from fleetree.evaluation.episodes import run_trial
from fleetree.evaluation.statistics import Estimate, mean_of, share_of

MAPS = Path(__file__).parents[3] / "shared/data/maps"
_COLUMNS = ("", "Episodes", "Success", "SPL", "SCT", "With a contact")


def compare(rows):
    """`rows` maps names to their trials. Differences are from the first, episode by episode."""
    print("|", " | ".join(_COLUMNS), "|\n" + "|---" * len(_COLUMNS) + "|")
    first, remarks = None, []
    for name, trials in rows.items():
        scores = [run_trial(trial) for trial in trials]
        first = first or scores
        if list(map(_episode, scores)) != list(map(_episode, first)):
            raise SystemExit(f"{name} did not drive the same episodes")
        figures = (
            share_of([score.success for score in scores]),
            mean_of([score.spl for score in scores]),
            mean_of([score.sct for score in scores]),
            sum(score.contacts > 0 for score in scores),
        )
        print("|", " | ".join(map(str, (name, len(scores), *figures))), "|", flush=True)
        reasons = [score.reason for score in scores if not score.success]
        remark = [f"failures { ({r: reasons.count(r) for r in sorted(set(reasons))}) }"]
        remark.append(f"median error {statistics.median(s.error_m for s in scores):.2f} m")
        for figure in ("success", "spl", "sct") if scores is not first else ():
            remark.append(f"change in {figure} {_change(first, scores, figure)}")
        remarks.append(f"{name}: {', '.join(remark)}")
    print("", *remarks, "", sep="\n", flush=True)


def _episode(score):
    return score.robot, score.index, score.seed, score.start, score.goal, score.shortest_m


def _change(before, after, figure):
    changes = [getattr(b, figure) - getattr(a, figure) for a, b in zip(before, after, strict=True)]
    mean = statistics.fmean(changes)
    half = 1.96 * statistics.stdev(changes) / math.sqrt(len(changes))
    return Estimate(mean, mean - half, mean + half)
