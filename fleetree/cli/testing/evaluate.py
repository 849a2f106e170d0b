"""`fleetree evaluate`."""

import json
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from fleetree.basics.errors import InputError, Location
from fleetree.cli.options import inputs as options
from fleetree.cli.options import simulator as simulator_options
from fleetree.cli.options import sweep as sweep_options
from fleetree.cli.terminal.output import write_or_print
from fleetree.cli.terminal.progress_bar import progress_bar

# For each kind of goal: the least and the most length of a way, and the tolerance.
_DEFAULTS = {"point": (5.0, 40.0, 0.2), "image": (2.5, 25.0, 1.5)}


def evaluate(
    maps: Annotated[
        list[Path] | None,
        typer.Argument(metavar="MAPS...", help="Maps, sites, or folders of maps."),
    ] = None,
    robot: Annotated[
        list[str] | None, typer.Option(metavar="NAME|FILE", help="[default: all shipped robots]")
    ] = None,
    using: options.Using = None,
    episodes: Annotated[int, typer.Option(min=1, max=100_000, help="For each robot.")] = 100,
    goals: Annotated[
        Literal["point", "image"], typer.Option(help="Goals are coordinates, or photographs.")
    ] = "point",
    min_length: Annotated[
        float | None,
        typer.Option(min=0.5, help="Of the shortest way, m.  [default: 5; to an image, 2.5]"),
    ] = None,
    max_length: Annotated[
        float | None, typer.Option(min=1, max=10_000, help="[default: 40; to an image, 25]")
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(min=0.03, help="Success is this near, m.  [default: 0.2; of an image, 1.5]"),
    ] = None,
    look: Annotated[
        Literal["office", "plain", "workshop"] | None,
        typer.Option(help="How buildings look to a camera.  [default: the site's]"),
    ] = None,
    no_map: options.NoMap = False,
    no_gate: Annotated[
        bool, typer.Option("--no-gate", help="The safety gate lets the robot hit things.")
    ] = False,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep evaluation.json and every run here.")
    ] = None,
    people: Annotated[int, typer.Option(min=0, max=100, help="So many walk along the way.")] = 0,
    giving_way: Annotated[
        float, typer.Option(min=0, max=1, help="The share of those people who give way.")
    ] = 0.5,
    obstacle_every: Annotated[
        float | None,
        typer.Option(min=2, max=1000, metavar="METRES", help="Put unmapped obstacles on the way."),
    ] = None,
    untouched: Annotated[
        bool,
        typer.Option("--untouched", help="A contact, or entering a keep-out zone, is a failure."),
    ] = False,
    sim: simulator_options.Sim = "builtin",
    sim_python: simulator_options.SimPython = None,
    scene: simulator_options.Scene = None,
    disturb: Annotated[
        Literal["block", "kidnap", "freeze"] | None,
        typer.Option(help="Mid-run, block a passage, kidnap the robot, or freeze its scan."),
    ] = None,
    jobs: sweep_options.Jobs = 1,
    scheduler: sweep_options.Scheduler = None,
    baseline: sweep_options.Baseline = None,
) -> None:
    """Measure navigation over random episodes, with sensor noise on."""
    from fleetree.evaluation import baselines
    from fleetree.evaluation import episodes as evaluation
    from fleetree.evaluation.tables import tables_of
    from fleetree.robots.profile import read_profile, shipped_profiles
    from fleetree.sweeps.sweep import sweep
    from fleetree.sweeps.trials import Lost

    sweep_options.require_one_way(jobs, scheduler)
    shortest, longest, near = _DEFAULTS[goals]
    lengths = (min_length or shortest, max_length or longest)
    if not lengths[0] < lengths[1]:
        raise InputError(Location("--min-length"), "it must be below --max-length")
    profiles = [read_profile(name) for name in robot or shipped_profiles()]
    simulator = simulator_options.simulator_of(sim, sim_python, scene)
    if not scheduler:
        simulator.start()
    if not (maps := maps or list(filter(None, [simulator.scene_map()]))):
        raise InputError(Location("MAPS"), "name a map, a site or a folder of maps")
    conditions = evaluation.Conditions(
        using,
        lengths,
        tolerance or near,
        not no_map,
        not no_gate,
        seed,
        goals,
        look,
        people,
        disturb,
        simulator,
        giving_way,
        obstacle_every,
        untouched,
    )
    buildings = evaluation.maps_in(maps)
    trials = evaluation.trials_for(profiles, buildings, episodes, conditions, out)
    files = evaluation.files_of(buildings) if scheduler else []
    before = None
    if baseline is not None:
        before = baselines.read_baseline(baseline, [profile.name for profile in profiles])

    found: dict[int, evaluation.Score] = {}
    lost: list[str] = []
    failed = 0
    with (
        progress_bar("episodes", len(trials)) as show,
        closing(sweep(evaluation.run_trial, trials, jobs, scheduler, files)) as running,
    ):
        for index, score in running:
            if isinstance(score, Lost):
                trial = trials[index]
                lost.append(f"not run: {trial.profile.name}-{trial.index}: {score.message}")
            else:
                found[index], failed = score, failed + (not score.success)
            show(len(found) + len(lost), f"{failed} failed")

    scores = [found[index] for index in sorted(found)]
    print(*tables_of(scores, conditions), *lost, sep="\n")
    for score in scores:
        if not score.success:
            situation = f" ({score.situation})" if score.situation else ""
            print(f"failed: {score.robot}-{score.index} on {score.map}: {score.reason}{situation}")
        if score.contacts_moved_into:
            print(f"moved into something: {score.robot}-{score.index} on {score.map}")
    stored = {
        "version": 1,
        "conditions": asdict(conditions),
        "summary": [asdict(row) for row in evaluation.summarise(scores)],
        "episodes": [asdict(score) for score in scores],
    }
    if out is not None:
        write_or_print(json.dumps(stored, indent=2) + "\n", out / "evaluation.json")
    comparison = None if before is None else baselines.compare(before, baselines.samples_in(stored))
    if comparison is not None:
        print(*comparison.lines(), sep="\n")
    if lost or (comparison and comparison.is_worse):
        raise typer.Exit(1)
