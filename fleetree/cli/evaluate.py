"""`fleetree evaluate`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from fleetree.basics.errors import InputError, Location
from fleetree.cli import options
from fleetree.cli.progress_bar import progress_bar


def evaluate(
    maps: Annotated[
        list[Path], typer.Argument(metavar="MAPS...", help="Maps, sites, or folders of maps.")
    ],
    robot: Annotated[
        list[str] | None, typer.Option(metavar="NAME|FILE", help="[default: all shipped robots]")
    ] = None,
    using: options.Using = None,
    episodes: Annotated[int, typer.Option(min=1, max=100_000, help="For each robot.")] = 100,
    min_length: Annotated[float, typer.Option(min=0.5, help="Of the shortest way, m.")] = 5.0,
    max_length: Annotated[float, typer.Option(min=1, max=10_000)] = 40.0,
    tolerance: Annotated[float, typer.Option(min=0.03, help="Success is this near, m.")] = 0.2,
    no_map: options.NoMap = False,
    no_gate: Annotated[
        bool, typer.Option("--no-gate", help="The safety gate lets the robot hit things.")
    ] = False,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep evaluation.json and every run here.")
    ] = None,
) -> None:
    """Measure navigation over random episodes, with sensor noise on."""
    from fleetree.robots.profile import read_profile, shipped_profiles
    from fleetree.scenarios import evaluation

    if not min_length < max_length:
        raise InputError(Location("--min-length"), "it must be below --max-length")
    profiles = [read_profile(name) for name in robot or shipped_profiles()]
    lengths = (min_length, max_length)
    conditions = evaluation.Conditions(using, lengths, tolerance, not no_map, not no_gate, seed)
    trials = evaluation.trials_for(profiles, evaluation.maps_in(maps), episodes, conditions, out)
    scores: list[evaluation.Score] = []
    with progress_bar("episodes", len(trials)) as show:
        for trial in trials:
            scores.append(evaluation.run_trial(trial))
            show(len(scores), f"{sum(not score.success for score in scores)} failed")

    summaries = evaluation.summarise(scores)
    print("| Robot | Episodes | Success | SPL | SCT | With a contact | Learned | Real time |")
    print("|---|---|---|---|---|---|---|---|")
    for row in summaries:
        print(
            f"| {row.robot} | {row.episodes} | {row.success} | {row.spl} | {row.sct} "
            f"| {row.episodes_with_contact} | {row.learned_share:.1%} "
            f"| {row.times_real_time:.0f}x |"
        )
    for score in scores:
        if not score.success:
            print(f"failed: {score.robot}-{score.index} on {score.map}: {score.reason}")
    if out is not None:
        stored = {
            "version": 1,
            "conditions": asdict(conditions),
            "summary": [asdict(row) for row in summaries],
            "episodes": [asdict(score) for score in scores],
        }
        options.write_or_print(json.dumps(stored, indent=2) + "\n", out / "evaluation.json")
