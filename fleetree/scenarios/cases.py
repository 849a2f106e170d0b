"""One case of a scenario, run and judged."""

import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from os.path import relpath
from pathlib import Path

from fleetree.basics.clock import TICK
from fleetree.basics.errors import InputError
from fleetree.bringup.setups import Setup
from fleetree.bringup.simulation import Simulation
from fleetree.executive.events import Event, Started, Ticked
from fleetree.executive.requests import Cancel
from fleetree.missions.templates import realised
from fleetree.outputs.result import Result
from fleetree.scenarios.events.actions import RobotActions, Stage
from fleetree.scenarios.events.operators import SingleOperator
from fleetree.scenarios.events.script import Script
from fleetree.scenarios.expectations.checks import Check, Evidence
from fleetree.scenarios.expectations.monitor import Monitor
from fleetree.scenarios.files.node_names import NodeNames
from fleetree.scenarios.files.scenario import Scenario, Variant, read_scenario
from fleetree.scenarios.outcomes import Figures, Outcome
from fleetree.scenarios.suites import Case, setup_of
from fleetree.sweeps.file_staging import as_on_the_caller, here


def run_case(case: Case) -> Outcome:
    """Runs repeat exactly, so a case is recorded only on a second run, once it has failed."""
    began = time.perf_counter()
    try:
        judged = _judge_of(case)
        out = None if case.out is None else here(case.out)
        outcome = judged(out if case.always_recorded else None)
        to_record = outcome.verdict != "passed" and out is not None and not case.always_recorded
        if to_record and judged(out) != outcome:
            note = "run again to be recorded, it went differently: a leaf does not repeat itself"
            outcome = replace(outcome, notes=(*outcome.notes, note))
    except InputError as error:
        outcome = Outcome(error=as_on_the_caller(str(error)))
    except Exception:
        outcome = Outcome(error=as_on_the_caller(traceback.format_exc()))
    return replace(outcome, wall_seconds=time.perf_counter() - began)


def _judge_of(case: Case) -> Callable[[Path | None], Outcome]:
    """It takes the folder to record in, if any."""
    if case.is_fleet:
        from fleetree.scenarios.fleet.cases import judged_fleet

        return partial(judged_fleet, here(case.file), case.seed)
    scenario = _scenario(here(case.file), case.reading)
    setup = replace(setup_of(scenario, case.variant, case.reading), simulator=case.simulator)
    return partial(_judged, case, scenario, setup)


@lru_cache(maxsize=4)
def _scenario(path: Path, _reading: str) -> Scenario:
    return read_scenario(path)


def _judged(case: Case, scenario: Scenario, setup: Setup, out: Path | None) -> Outcome:
    form, places, name = scenario.form, setup.site.places, setup.profile.name
    simulation = Simulation(
        setup,
        seed=case.seed,
        out=out,
        use_map=form.use_map,
        time_limit=scenario.time_limit,
        checkpoints=False,
    )
    robot, executive = simulation.robot, simulation.executive
    monitor = Monitor(setup, form.expect, robot, executive.mission, executive.state)
    actions = RobotActions(robot, SingleOperator(executive), places)
    script = Script(form.events, Stage(robot.world, robot.crowd, places, {name: actions}))
    script.follow(name, executive.mission)
    faults: list[Exception] = []

    def follow(event: Event) -> None:
        """The executive drops a listener that raises, and goes on. A test must not."""
        try:
            monitor(event)
            if isinstance(event, Ticked):
                script.note(name, event)
                script.act(round(event.time + TICK, 6))
            elif isinstance(event, Started):
                script.act(0.0)
        except Exception as error:
            faults.append(error)
            executive.request(Cancel("the scenario could not go on"))

    executive.listeners.append(follow)
    result = simulation.run()
    if faults:
        raise faults[0]
    return outcome_of(scenario, case.variant, result, monitor, script)


def outcome_of(
    scenario: Scenario, variant: Variant, result: Result, monitor: Monitor, script: Script
) -> Outcome:
    """A finished run, judged by the scenario's expectations."""
    form, robot, setup = scenario.form, monitor.robot, monitor.setup
    spl = monitor.spl(result.succeeded)
    evidence = Evidence(
        form.expect, result, monitor, robot.contact_log, spl, form.events, script.fired,
        setup.site.places, NodeNames(setup.mission.root),
    )  # fmt: skip
    expect = scenario.document["expect"]
    checks = list(evidence.checks({key: expect.key_at[key].line for key in expect}))
    if result.status != "succeeded" and result.duration_s >= scenario.time_limit - TICK / 2:
        expected, line = f"an end within {scenario.time_limit:g} s", scenario.at("time_limit").line
        checks.append(Check("time_limit", expected, "no end", False, line))
    cause = None
    if result.causes:
        first = result.causes[0]
        cause = as_on_the_caller(
            str(replace(first, file=relpath(first.file, scenario.path.parent)))
        )
    figures = Figures(
        result.status, result.reason, cause, result.duration_s, result.distance_m, result.contacts,
        robot.contacts_moved_into, None if spl is None else round(spl, 4),
        monitor.trajectory_digest, scenario.method_of(variant),
        realised(scenario.params_of(variant), None),
    )  # fmt: skip
    return Outcome(tuple(checks), figures, tuple(script.never_fired(scenario.at)))
