"""One case of a fleet's scenario, run and judged."""

import hashlib
from dataclasses import astuple
from pathlib import Path

from fleetree.bringup.fleet.outputs import FleetFolder, FleetTally
from fleetree.bringup.fleet.simulation import FleetSimulation
from fleetree.scenarios.expectations.checks import Check
from fleetree.scenarios.fleet.checks import checks_of
from fleetree.scenarios.fleet.files import USUAL_TIME_LIMIT, form_of, read_fleet_file
from fleetree.scenarios.fleet.stage import FleetStage
from fleetree.scenarios.outcomes import Figures, Outcome
from fleetree.sweeps.file_staging import as_on_the_caller


def judged_fleet(path: Path, seed: int, out: Path | None) -> Outcome:
    fleet, digest = read_fleet_file(path), hashlib.sha256()
    limit = form_of(fleet).time_limit or USUAL_TIME_LIMIT
    simulation = FleetSimulation(fleet, seed=seed, time_limit=limit)
    tally = FleetTally(simulation)
    folder = None if out is None else FleetFolder(out, simulation, tally)
    simulation.listeners.append(
        lambda: digest.update(repr([astuple(agent.pose) for agent in simulation.agents]).encode())
    )
    stage = FleetStage(simulation)
    simulation.run()
    result = tally.result()
    if folder is not None:
        folder.close()
    moved_into = sum(agent.body.contacts_moved_into for agent in simulation.agents)
    checks = list(
        checks_of(fleet, result | {"contacts_moved_into": moved_into}, stage.script.fired)
    )
    if result["duration_s"] >= limit:
        line = fleet.at("time_limit").line
        checks.append(Check("time_limit", f"an end within {limit:g} s", "no end", False, line))
    first = next((job for job in result["jobs"] if job["status"] != "succeeded"), None)
    figures = Figures(
        result["status"], first and first["reason"],
        first and as_on_the_caller(f"job {first['id']}: {first['message']}"), result["duration_s"],
        round(sum(robot["distance_m"] for robot in result["robots"]), 3), result["contacts"],
        moved_into, None, digest.hexdigest(), None, {},
    )  # fmt: skip
    return Outcome(tuple(checks), figures, tuple(stage.notes()))
