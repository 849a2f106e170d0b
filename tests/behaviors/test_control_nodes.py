import pytest

from tests.support import Trace


@pytest.mark.parametrize(
    ("steps", "reason", "log"),
    [
        ("[log: a, fail: jam, log: b]", "jam", ["a"]),
        ("[fallback: [fail: x, log: a, log: b]]", None, ["a"]),
        ("[fallback: [fail: x, fail: y]]", "y", []),
        ("[invert: [fail], log: a]", None, ["a"]),
        ("[invert: [succeed]]", "inverted", []),
        ("[retry: {attempts: 3, do: [log: a, fail: jam]}]", "jam", ["a"] * 3),
        ("[retry: {attempts: 3, on: lost, do: [log: a, fail: jam]}]", "jam", ["a"]),
        ("[repeat: {times: 3, do: [log: a]}]", None, ["a"] * 3),
        ("[repeat: {times: 0, do: [log: a]}]", None, []),
        ("[repeat: {forever: true, do: [log: a, fail]}]", "failed", ["a"]),
        ("[repeat: {until: n >= 2, do: [log: '${n}', set: {n: '${n + 1}'}]}]", None, ["0", "1"]),
        ("[for_each: {item: s, in: [a, b], do: [log: '${s}']}]", None, ["a", "b"]),
        ("[set: {n: [x, y]}, for_each: {in: '${n}', do: [log: '${item}']}]", None, ["x", "y"]),
        ("[if: {condition: n == 0, then: [log: a], else: [log: b]}]", None, ["a"]),
        ("[if: {condition: n == 1, then: [log: a], else: [log: b]}]", None, ["b"]),
        ("[if: {condition: n == 1, then: [fail]}]", None, []),
        ("[if: {condition: 1 / n > 1, then: [log: a], else: [log: b]}]", "error", []),
        ("[invert: [condition: 1 / n > 1]]", "error", []),
        ("[parallel: [sequence: [wait: 1s, log: a], log: b]]", None, ["b", "a"]),
        ("[parallel: {succeed: any, do: [sequence: [wait: 1s, log: a], log: b]}]", None, ["b"]),
        ("[parallel: [sequence: [wait: 1s, log: a], fail: jam]]", "jam", []),
        (
            "[parallel: {succeed: 2, do: [fail, log: a, sequence: [wait: 1s, log: b]]}]",
            None,
            ["a", "b"],
        ),
        ("[timeout: {after: 1s, do: [wait: 2s, log: a]}]", "timeout", []),
        ("[timeout: {after: 2s, do: [wait: 1s, log: a]}]", None, ["a"]),
        (
            "[guard: {while: time < 1s, reason: late, do: [log: a, wait: 2s, log: b]}]",
            "late",
            ["a"],
        ),
        ("[reactive_fallback: [condition: time > 1s, sequence: [wait: 2s, log: a]]]", None, []),
        (
            "[recover: {do: [log: a, fail: jam], attempts: 2, on: {jam: [log: r]}}]",
            "jam",
            list("arara"),
        ),
        (
            "[recover: {do: [condition: n == 1], on: {lost: [log: l], any: [set: {n: 1}]}}]",
            None,
            [],
        ),
        ("[recover: {do: [fail: jam], on: {lost: [log: r]}}]", "jam", []),
        ("[recover: {do: [log: a, fail: jam], on: {jam: [fail: worse]}}]", "jam", ["a"]),
    ],
)
def test_each_control_step_means_what_the_manual_says(site, steps, reason, log):
    run = Trace(site, f"variables: {{n: 0}}\nsteps: {steps}")
    assert (run.result.reason, run.log) == (reason, log)


def test_time_is_exact_to_the_tick(site):
    run = Trace(site, "steps: [retry: {attempts: 2, delay: 0.7s, do: [wait: 0.3s, fail]}]")
    assert run.changes("wait") == [
        (0, "running"),
        (0.3, "succeeded"),
        (1, "running"),
        (1.3, "succeeded"),
    ]


def test_a_guard_halts_its_steps_and_reports_its_condition_only_when_that_changes(site):
    run = Trace(site, "steps: [guard: {while: time < 1s, do: [wait: 5s]}]")
    assert run.changes("wait") == [(0, "running"), (1, "halted")]
    assert [status for _, status in run.changes("condition")] == [
        "running",
        "succeeded",
        "running",
        "failed",
    ]


def test_a_loop_of_instant_steps_cannot_stall_the_tick(site):
    run = Trace(site, "steps: [repeat: {forever: true, do: [log: a]}]", time_limit=1)
    assert (run.result.status, len(run.log)) == ("cancelled", 10)


def test_a_failure_keeps_those_that_led_to_it(site):
    run = Trace(site, "steps:\n- fallback:\n  - fail: first\n  - fail: second")
    assert [(cause.reason, cause.line) for cause in run.result.causes] == [
        ("second", 4),
        ("first", 3),
    ]


@pytest.mark.parametrize(
    ("steps", "cleanup", "reason", "log"),
    [
        ("[log: a]", "[log: c]", None, ["a", "c"]),
        ("[fail: jam]", "[log: c]", "jam", ["c"]),
        ("[fail: jam]", "[fail: worse, log: c]", "jam", ["c"]),
        ("[log: a]", "[fail: worse, log: c]", "worse", ["a", "c"]),
    ],
)
def test_all_of_the_clean_up_runs_however_the_steps_end(site, steps, cleanup, reason, log):
    run = Trace(site, f"steps: {steps}\ncleanup: {cleanup}")
    assert (run.result.reason, run.log) == (reason, log)
