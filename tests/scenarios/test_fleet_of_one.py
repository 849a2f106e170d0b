"""A mission means the same in a fleet as alone: each shipped scenario, run as a fleet of one."""

import json
from dataclasses import replace
from itertools import filterfalse

import pytest

from fleetree.bringup.fleet.simulation import FleetSimulation
from fleetree.executive.events import Finished, JobEnded, JobStarted, Started, Ticked
from fleetree.fleet.coordinator import ROUND
from fleetree.missions.templates import realised
from fleetree.outputs.result import Tally
from fleetree.scenarios.cases import outcome_of
from fleetree.scenarios.expectations.monitor import Monitor
from fleetree.scenarios.files.discovery import is_for_a_fleet, scenario_files
from fleetree.scenarios.files.scenario import read_scenario
from fleetree.scenarios.fleet.files import read_fleet_file
from fleetree.scenarios.fleet.stage import FleetStage
from fleetree.scenarios.suites import setup_of
from tests.support import REPOSITORY, write

FOLDERS = [REPOSITORY / "scenarios" / name for name in ("generated", "real_maps")]


def shipped_cases():
    for path in filterfalse(is_for_a_fleet, scenario_files(FOLDERS)):
        scenario = read_scenario(path)
        for variant in scenario.variants():
            label = scenario.label_of(variant, scenario.form.robots[variant.robot])
            for seed in scenario.form.seeds:
                yield pytest.param(scenario, variant, seed, id=f"{path.stem}-{label}-seed{seed}")


def allowing_for_messages(scenario):
    """The only allowance. A job is paused in the coordinator, which tells the robot in its next
    round, so the robot may brake that much later than it would alone."""
    expect = scenario.form.expect
    braked = [
        one.model_copy(update={"within": one.within + ROUND}) if one.after == "pause" else one
        for one in expect.braked
    ]
    form = scenario.form.model_copy(update={"expect": expect.model_copy(update={"braked": braked})})
    return replace(scenario, form=form)


def fleet_of_one(scenario, variant, setup, folder):
    """The scenario's `using` becomes the robot's own method."""
    inputs, start = setup.inputs, setup.start
    profile = {"extends": inputs.robot, "name": setup.profile.name}
    profile |= {"methods": {"point": inputs.using}} if inputs.using else {}
    write(folder / "robot.yaml", json.dumps(profile))
    fleet = {
        "site" if inputs.site else "map": str(inputs.site or inputs.map),
        "robots": [
            {"name": "one", "profile": "robot.yaml", "start": [start.x, start.y, start.yaw]}
        ],
        "jobs": [{"mission": str(inputs.mission), "params": inputs.params}],
        "events": realised(scenario.document.get("events", []), None),
    }
    return read_fleet_file(write(folder / "fleet.yaml", json.dumps(fleet, indent=1)))


class JobAsARun:
    """Gives the listeners of a single run what the robot goes through in its only job."""

    def __init__(self, simulation, setup, expect):
        (self._vehicle,) = simulation.agents
        self._setup, self._expect = setup, expect
        self.tally, self.monitor = Tally(self._vehicle.body), None
        self._state, self._nodes, self._end = None, set(), None
        self._vehicle.listeners.append(self._listen)
        simulation.coordinator.queue.on_start.append(self._note_state)

    def _note_state(self, task):
        self._state = self._state or task.run.executive.state

    def _listen(self, event):
        setup, body = self._setup, self._vehicle.body
        if isinstance(event, JobStarted) and self.monitor is None:
            self.monitor = Monitor(setup, self._expect, body, event.mission, self._state)
            self._nodes = {step.id for step in event.mission.root.walk()}
            self.tally(Started(event.mission, setup.profile, None, setup.site.places))
        elif isinstance(event, JobEnded):
            self._end = self._end or event
        elif isinstance(event, Ticked) and self.monitor and not self.tally.result:
            changes = [change for change in event.changes if change.node in self._nodes]
            self.monitor(replace(event, changes=[] if self._end else changes))
            # A run, too, is over only once the robot is at rest.
            if (end := self._end) and body.at_rest:
                self.tally(Finished(end.status, end.failure, event.time, end.variables))


@pytest.mark.parametrize(("scenario", "variant", "seed"), list(shipped_cases()))
def test_a_fleet_of_one_meets_the_expectations_of_the_robot_alone(
    scenario, variant, seed, tmp_path, request
):
    if scenario.path.parent.name == "real_maps":
        request.getfixturevalue("shared_data")
    scenario = allowing_for_messages(scenario)
    setup = setup_of(scenario, variant, "fleet of one")
    fleet = fleet_of_one(scenario, variant, setup, tmp_path)
    simulation = FleetSimulation(fleet, seed=seed, time_limit=scenario.time_limit)
    run, stage = JobAsARun(simulation, setup, scenario.form.expect), FleetStage(simulation)
    while run.tally.result is None:
        simulation.tick()
        job = simulation.coordinator.queue.job(1)
        assert job.started is not None, f"it is {job.status}: {job.message}"
        assert simulation.clock.now() < 3 * scenario.time_limit, "no cancel ends it"
    outcome = outcome_of(scenario, variant, run.tally.result, run.monitor, stage.script)
    assert outcome.verdict == "passed" and not outcome.notes, "\n".join(
        outcome.complaints(scenario.path)
    )
