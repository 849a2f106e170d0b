import pytest

import fleetree
from fleetree.basics.geometry import STOP
from fleetree.executive import requests as ask
from tests.support import Trace, write

DRIVE = "steps:\n  - go_to: desk\n"
LOGS = "steps:\n  - log: one\n  - wait: 1s\n  - log: two\n  - log: three\n"
QUESTION = """
    variables: {door: unknown}
    steps:
      - ask: {question: "Open?", choices: [open, shut], into: door}
"""


@pytest.mark.parametrize("request_", [ask.Pause(), ask.EmergencyStop(), ask.Cancel()])
def test_pause_stop_and_cancel_send_zero_in_the_tick_that_takes_them_up(site, request_):
    run = Trace(site, DRIVE, script={2.0: request_}, time_limit=4)
    assert run.at(1.9).sent.linear > 0.2
    assert (run.at(2.0).requests, run.at(2.0).sent) == ([request_], STOP)


def test_cancel_sends_zero_even_if_the_clean_up_could_drive_at_once(site):
    mission = "steps:\n  - wait: 9s\ncleanup:\n  - turn: 90deg\n"
    run = Trace(site, mission, script={1.0: ask.Cancel()})
    assert run.at(1.0).sent == STOP and run.at(1.1).sent != STOP


def test_a_pause_freezes_timeouts_and_keeps_progress(site):
    mission = "steps:\n  - timeout: {after: 3s, do: [log: once, wait: 2s]}\n"
    run = Trace(site, mission, script={1.0: ask.Pause(), 11.0: ask.Resume()})
    assert run.result.succeeded and run.log == ["once"]
    assert run.changes("wait") == [(0.0, "running"), (12.0, "succeeded")]


def test_the_emergency_stop_latches_and_releasing_it_only_pauses(site):
    script = {1.0: ask.EmergencyStop(), 2.0: ask.Resume(), 3.0: ask.Release(), 4.0: ask.Resume()}
    run = Trace(site, DRIVE, script=script)
    assert [run.at(t).phase for t in (2.0, 3.0, 4.0)] == ["stopped", "paused", "running"]
    assert all(tick.sent == STOP for tick in run.ticks[10:40]) and run.result.succeeded


def test_releasing_the_stop_during_a_clean_up_does_not_set_the_robot_moving(site):
    mission = "steps:\n  - wait: 9s\ncleanup:\n  - wait: 2s\n  - turn: 90deg\n"
    script = {1.0: ask.EmergencyStop(), 2.0: ask.Cancel(), 3.0: ask.Release(), 8.0: ask.Resume()}
    run = Trace(site, mission, script=script)
    assert all(tick.sent == STOP for tick in run.ticks[:80])
    assert run.changes("turn")[-1][1] == "succeeded"


def test_a_breakpoint_pauses_before_its_node_starts(site):
    run = Trace(site, LOGS, script={0.5: ask.Breakpoint("steps.2"), 3.0: ask.Resume()})
    assert (run.at(2.9).phase, run.at(2.9).held_at) == ("paused", "steps.2")
    assert [note.text for note in run.at(3.0).notes] == ["two", "three"]


def test_a_single_step_runs_one_leaf(site):
    script = {0.5: ask.Breakpoint("steps.2"), 2.0: ask.SingleStep(), 3.0: ask.Resume()}
    run = Trace(site, LOGS, script=script)
    assert [note.text for note in run.at(2.0).notes] == ["two"]
    assert (run.at(2.0).phase, run.at(2.0).held_at) == ("paused", "steps.3")


def test_a_step_of_one_tick_moves_mission_time_on_by_one_tick(site):
    script = {0.5: ask.Pause(), 2.0: ask.SingleStep("tick"), 3.0: ask.Resume()}
    assert Trace(site, LOGS, script=script).changes("wait")[-1] == (3.4, "succeeded")


def test_a_forced_failure_runs_the_recovery_for_its_reason(site):
    mission = "steps:\n  - recover: {do: [wait: 2s], on: {blocked: [log: mending]}}\n"
    run = Trace(site, mission, script={1.0: ask.Force("steps.0.0", "failed", "blocked")})
    assert run.result.succeeded and run.log == ["mending"]


def test_an_answer_goes_into_its_variable_and_a_wrong_one_is_ignored(site):
    run = Trace(site, QUESTION, script={1.0: ask.Answer("ajar"), 2.0: ask.Answer("shut")})
    assert run.at(1.0).requests == [] and run.result.variables == {"door": "shut"}


def test_a_question_that_nobody_can_answer_cancels_the_run_and_says_what_to_do(site):
    result = fleetree.run(write(site.parent / "m.yaml", QUESTION), "rookie", site=site)
    assert result.status == "cancelled" and result.duration_s < 1
    assert "m.yaml:3" in result.causes[0].message and "--watch" in result.causes[0].message


@pytest.mark.parametrize(
    "step",
    [
        "ask: {question: Go, timeout: 2s, default: ok}",
        "fallback: [timeout: {after: 2s, do: [ask: Go]}, succeed]",
        "parallel: {succeed: any, do: [ask: Go, wait: 2s]}",
    ],
)
def test_an_unattended_question_is_left_to_whatever_else_can_end_it(site, step):
    result = fleetree.run(write(site.parent / "m.yaml", f"steps:\n- {step}\n"), "rookie", site=site)
    assert result.succeeded and result.duration_s == pytest.approx(2.0)


def test_every_request_survives_its_json_form():
    given = {"breakpoint": ("steps.0", False), "force": ("steps.0", "failed"), "answer": ("yes",)}
    made = [kind(*given.get(name, ())) for name, kind in ask.TYPES.items()]
    assert [ask.request_of(ask.request_as_json(request)) for request in made] == made
