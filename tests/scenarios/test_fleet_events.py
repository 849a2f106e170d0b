import textwrap

import pytest

from fleetree.basics.errors import InputError
from fleetree.bringup.fleet.simulation import FleetSimulation
from fleetree.executive.events import Ticked
from fleetree.scenarios.cases import run_case
from fleetree.scenarios.fleet.files import read_fleet_file
from fleetree.scenarios.fleet.stage import FleetStage
from fleetree.scenarios.suites import read_suite
from tests.scenarios.support import unmet
from tests.support import fleetree, write

TWO_ROBOTS = """
site: site.yaml
robots: [{name: a, profile: rookie, start: [1.5, 1.5, 0]}, {name: b, profile: turtlebot, start: [8, 1.5, 0]}]
"""  # noqa: E501
WAITS = "steps: [{name: first, wait: 2s}, {name: second, wait: 2s}]"
DRIVES = {"a": "steps: [go_to: [4.5, 1.5]]", "b": "steps: [go_to: [10, 3]]"}
ASKS = """
variables: {said: ""}
steps: [wait: 1s, ask: {question: Well, choices: [yes, no], into: said}]
"""


def write_fleet(site, events, a=WAITS, b=WAITS, more="", rounds=1):
    """Each robot has its own mission, as a job in each round. The events are on line 4."""
    write(site.parent / "a.yaml", a)
    write(site.parent / "b.yaml", b)
    jobs = ", ".join(["{mission: a.yaml, robot: a}, {mission: b.yaml, robot: b}"] * rounds)
    text = f"{TWO_ROBOTS}jobs: [{jobs}]\nevents: [{events}]\n{textwrap.dedent(more)}"
    return write(site.parent / "fleet.yaml", text)


class Played:
    def __init__(self, *arguments, **options):
        fleet = read_fleet_file(write_fleet(*arguments, **options))
        self.simulation = FleetSimulation(fleet, time_limit=120)
        self.a, self.b = (agent.body for agent in self.simulation.agents)
        self.stage = FleetStage(self.simulation)
        self.fired = self.stage.script.fired

    def until(self, time):
        while self.simulation.clock.now() < time - 1e-6:
            self.simulation.tick()
        return self

    def finish(self):
        self.simulation.run()
        return self

    @property
    def jobs(self):
        queue = self.simulation.coordinator.queue
        return [queue.job(number + 1) for number in range(queue.last_id)]

    @property
    def statuses(self):
        return [job.status for job in self.jobs]


@pytest.mark.parametrize(
    ("event", "complaint"),
    [
        ("{at: 1s, robot: c, pause}", "unknown robot 'c'"),
        ("{at: 1s, link_down: c}", "unknown robot 'c'"),
        ("{at: 1s, pause}", "say which robot `pause` is for"),
        ("{on_start: first, battery: 0}", "say which robot `battery` is for"),
        ("{at: 1s, cancel: 3}", "there is no job 3"),
        ("{at: 1s, cancel: 0}", "a job's number from 1"),
        ("{on_start: frist, lighting: 0}", "did you mean 'first'?"),
        ("{on_start: go_to, robot: a, lighting: 0}", "unknown node 'go_to'"),
        ("{at: 1s, robot: b, force: {node: first, status: failed}}", "unknown node 'first'"),
        ("{at: 1s, robot: a, answer: ok}", "no `ask` step"),
        ("{on_reach: dsk, lighting: 0}", "did you mean 'desk'?"),
        ("{at: 1s, block: dsk}", "did you mean 'desk'?"),
        ("{at: 1s, robot: a, freeze: heading}", "rookie has no heading sensor"),
        ("{at: 1s, robot: b, kidnap: [5.9, 1]}", "turtlebot overlapping"),
        ("{at: 1s, clear: door}", "unknown block"),
        ("{at: 1s, people: 60}, {at: 2s, people: 60}", "more than 100 people"),
    ],
)
def test_a_mistake_in_an_event_is_reported_at_its_line(site, event, complaint):
    path = write_fleet(site, event, b=DRIVES["b"])
    with pytest.raises(InputError) as raised:
        read_fleet_file(path)
    problem = raised.value.problems[0]
    assert (problem.where.file, problem.where.line) == (str(path), 4)
    assert complaint in problem.message


def test_a_block_may_be_centred_off_the_map_and_reach_into_it(site):
    played = Played(site, "{at: 0s, block: {x: 1.5, y: -1, radius: 2}}")
    assert played.a.world.clearance(played.a.pose, played.a.profile.footprint) == pytest.approx(
        0.25
    )


def test_a_mistake_in_a_mission_is_not_blamed_on_the_event_that_names_its_node(site):
    with pytest.raises(InputError, match=r"a\.yaml:1"):
        read_fleet_file(write_fleet(site, "{on_start: first, lighting: 0}", a="steps: [wiat: 1s]"))


@pytest.mark.parametrize(
    ("trigger", "time"),
    [
        ("at: 1s, delay: 0.5s", 1.5),
        ("on_start: second", 2),
        ("on_start: second, robot: b", 5),
        ("on_start: second, occurrence: 2", 5),
        ("on_end: first, robot: b, delay: 1s", 6),
        ("on_start: first, robot: a, occurrence: 2", 4),
        ("on_reach: [8, 1.5], delay: 1s", 1),
        ("on_reach: {x: 5, y: 1.5, radius: 4}, occurrence: 2, delay: 1s", 1),
        ("on_reach: [8, 1.5], robot: a", None),
    ],
)
def test_a_trigger_is_on_its_robot_or_else_on_any(site, trigger, time):
    slower = WAITS.replace("2s", "5s", 1)
    played = Played(site, f"{{{trigger}, lighting: 0}}", b=slower, rounds=2).finish()
    assert played.fired.get(0) == (time and pytest.approx(time + 0.25, abs=0.35))


@pytest.mark.parametrize(
    ("action", "holds"),
    [
        ("battery: 50%", lambda body: body.charge < 0.51),
        ("slip: 40%", lambda body: body.slip == 0.4),
        ("kidnap: [9, 4]", lambda body: body.pose.y == 4),
        ("freeze: scan", lambda body: body.faults.active == [("scan", "freeze")]),
        ("drop: fix", lambda body: body.faults.active == [("fix", "drop")]),
    ],
)
def test_an_action_on_a_body_touches_only_the_robot_that_it_names(site, action, holds):
    played = Played(site, f"{{at: 1s, robot: b, {action}}}")
    assert not holds(played.until(0.9).b)
    assert holds(played.until(1).b) and not holds(played.a)


def test_what_is_done_to_the_world_is_there_for_every_robot_from_its_time_until_undone(site):
    events = """{at: 0s, people: 2, for: 1s}, {at: 0s, person: {route: [lab]}, name: nurse},
      {at: 0s, lighting: 0.5, for: 1s}, {at: 1s, clear: nurse}"""
    played = Played(site, events)

    def seen():
        return [(body.world.walking.sum(), body.world.light) for body in (played.a, played.b)]

    assert seen() == [(3, 0.5)] * 2
    played.until(1)
    assert seen() == [(0, 1.0)] * 2


@pytest.mark.parametrize("hold", ["pause", "stop"])
def test_a_robot_that_is_held_stands_while_the_other_drives_and_then_goes_on(site, hold):
    played = Played(site, f"{{at: 2s, robot: a, {hold}, for: 30s}}", **DRIVES).until(4)
    stood_at = played.a.pose
    assert stood_at.x > 1.6
    assert played.until(31).a.pose.distance_to(stood_at) < 0.01
    assert played.statuses[1] == "succeeded"
    assert played.finish().statuses == ["succeeded"] * 2


def test_a_robot_whose_emergency_stop_is_released_waits_to_be_resumed(site):
    events = ", ".join(
        f"{{at: {time}, robot: a, {action}}}"
        for time, action in ((2, "stop"), (5, "resume"), (8, "release"), (15, "resume"))
    )
    played = Played(site, events, **DRIVES)
    stood_at = played.until(4).a.pose
    assert played.until(15).a.pose.distance_to(stood_at) < 0.01
    assert played.finish().statuses == ["succeeded"] * 2


def test_a_cancel_ends_only_the_job_that_its_robot_is_on(site):
    played = Played(site, "{at: 1s, robot: b, cancel}", rounds=2).finish()
    assert played.statuses == ["succeeded", "cancelled", "succeeded", "succeeded"]


def test_a_request_at_the_start_comes_before_the_first_step_of_the_job(site):
    mission = "variables: {n: 0}\nsteps: [set: {n: 1}]"
    played = Played(site, "{at: 0s, robot: a, cancel}", a=mission).finish()
    assert (played.jobs[0].status, played.jobs[0].variables) == ("cancelled", {"n": 0})


def test_a_job_that_is_named_by_its_number_has_started_if_it_was_due(site):
    played = Played(site, "{at: 0s, pause: 1, for: 10s}, {at: 0s, cancel: 2}").until(9)
    assert [(job.status, job.robot) for job in played.jobs] == [("paused", "a"), ("cancelled", "b")]
    assert played.finish().jobs[0].status == "succeeded"


def test_each_robots_answer_waits_for_its_own_question(site):
    events = "{at: 0s, robot: b, answer: no}, {at: 5s, robot: a, answer: yes}"
    first, second = Played(site, events, a=ASKS, b=ASKS).finish().jobs
    assert (first.variables, second.variables) == ({"said": "yes"}, {"said": "no"})
    assert second.ended < 2 < 5 <= first.ended


@pytest.mark.parametrize("at", ["0s", "2s"])
@pytest.mark.parametrize("node", ["go_to", "drive_policy"])
def test_a_forced_node_ends_so_in_the_coordinator_or_on_board(site, node, at):
    event = f"{{at: {at}, robot: a, force: {{node: {node}, status: failed, reason: jam}}}}"
    played = Played(site, event, **DRIVES).finish()
    assert [job.reason for job in played.jobs] == ["jam", None]
    assert played.a.distance < (0.01 if at == "0s" else 2.5)


def test_a_force_waits_for_a_job_that_has_its_node(site):
    write(site.parent / "c.yaml", "steps: [{name: later, wait: 1s}]")
    path = write_fleet(site, "{at: 0s, robot: a, force: {node: later, status: failed}}")
    text = path.read_text().replace("robot: b}]", "robot: b}, {mission: c.yaml, robot: a}]")
    outcome = run_case(*read_suite([write(path, text + "expect: {succeeded: 2, failed: 1}")]).cases)
    assert unmet(outcome) == [] and outcome.figures.cause.startswith("job 3")


@pytest.mark.parametrize("node", ["go_to", "drive_policy"])
def test_a_breakpoint_holds_a_robot_before_the_node_until_it_is_resumed(site, node):
    events = f"{{at: 0s, robot: a, breakpoint: {node}}}, {{at: 20s, robot: a, resume}}"
    played = Played(site, events, **DRIVES).until(20)
    assert (played.a.distance, played.statuses[1]) == (0, "succeeded")
    assert played.finish().statuses == ["succeeded"] * 2


def test_a_breakpoint_holds_in_each_of_its_robots_jobs(site):
    events = "{at: 0s, robot: a, breakpoint: second}, {at: 5s, robot: a, resume}"
    played = Played(site, events, rounds=2).until(30)
    assert played.statuses == ["succeeded", "succeeded", "paused", "succeeded"]


def test_a_step_runs_to_the_next_leaf_and_no_further(site):
    mission = "variables: {n: 0}\nsteps: [wait: 2s, set: {n: 1}, set: {n: 2}]"
    steps = ", ".join(f"{{at: {time}, robot: a, step: leaf}}" for time in (2, 6))
    played = Played(site, "{at: 1s, robot: a, pause}, " + steps, a=mission)
    assert played.until(5).jobs[0].variables == {"n": 0}
    assert (played.until(20).jobs[0].variables, played.statuses[0]) == ({"n": 1}, "paused")


def test_a_cancel_at_a_breakpoint_inside_a_method_runs_the_clean_up(site):
    mission = DRIVES["a"] + "\ncleanup: [turn: 90deg]"
    events = "{at: 0s, robot: a, breakpoint: drive_policy}, {at: 5s, robot: a, cancel}"
    played = Played(site, events, a=mission).finish()
    assert played.statuses[0] == "cancelled"
    assert played.a.distance < 0.01 and played.a.pose.yaw > 1.4


@pytest.mark.parametrize("hold", ["at: 0s, breakpoint: approach", "at: 2s, pause"])
def test_steps_lead_leaf_by_leaf_out_of_a_method_and_on_through_the_jobs_logic(site, hold):
    mission = "variables: {n: 0}\nsteps: [go_to: [4.5, 1.5], set: {n: 1}, set: {n: 2}]"
    times = range(15, 95, 10)
    steps = ", ".join(f"{{at: {time}, robot: a, step: leaf}}" for time in times)
    played, held, ticks = Played(site, f"{{robot: a, {hold}}}, {steps}", a=mission), [], []
    played.simulation.agents[0].listeners.append(ticks.append)
    for time in times:
        played.until(time + 9)
        held.append(ticks[-1].held_at)
    inside = held[: held.index("steps.1")]
    assert len(set(inside)) == len(inside) >= 2, held
    assert all(node.startswith("steps.0.") for node in inside), held
    assert held[len(inside) :][:3] == ["steps.1", "steps.2", None]


def test_a_force_that_was_left_waiting_on_board_does_not_reach_the_next_job(site):
    mission = "steps: [wait: 2s, go_to: [4.5, 1.5]]"
    events = """{at: 0s, robot: a, force: {node: drive_policy, status: failed, reason: jam}},
      {at: 1s, robot: a, cancel}"""
    jobs = Played(site, events, a=mission, rounds=2).finish().jobs
    assert (jobs[0].status, jobs[2].status) == ("cancelled", "succeeded")


def test_a_step_of_one_tick_on_board_sends_one_command(site):
    played = Played(site, "{at: 2s, robot: a, pause}, {at: 5s, robot: a, step: tick}", **DRIVES)
    ticks = []
    played.until(4).simulation.agents[0].listeners.append(ticks.append)
    played.until(10)
    assert sum(isinstance(tick, Ticked) and tick.owner is not None for tick in ticks) == 1


def test_an_event_that_comes_to_nothing_is_noted_and_may_fail_the_case(site):
    events = "{on_reach: lab, lighting: 0}, {at: 1s, resume: 1}"
    path = write_fleet(site, events, more="expect: {all_events_fired: true}")
    outcome = run_case(*read_suite([path]).cases)
    assert unmet(outcome) == ["all_events_fired: expected all, got not lighting"]
    assert outcome.notes == (
        "the `resume` at 1 s did nothing: that has no effect on job 1: it is running",
        "the event `lighting` on line 4 never fired",
    )


def test_fleet_run_plays_the_events_and_refuses_a_wrong_one_before_it_writes_anything(site):
    out = site.parent / "out"
    ran = fleetree("fleet", "run", write_fleet(site, "{at: 1s, cancel}"), "--out", out)
    assert ran.returncode == 2 and "fleet.yaml:4:" in ran.stderr and not out.exists()
    path = write_fleet(site, "{on_start: second, robot: b, cancel}")
    assert "1 succeeded, 1 cancelled" in fleetree("fleet", "run", path, "--out", out).stdout
