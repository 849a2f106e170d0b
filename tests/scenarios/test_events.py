import pytest

from tests.scenarios.support import IN_THE_DOOR, TO_THE_LAB, outcome_of, unmet
from tests.support import ROBOTS

STEPS = """
steps:
  - {name: first, wait: 1s}
  - repeat: {times: 3, do: [{name: again, wait: 2s}]}
"""


@pytest.mark.parametrize(
    ("trigger", "time"),
    [
        ("at: 0s", 0.0),
        ("at: 2.5s", 2.5),
        ("on_start: again", 1.1),
        ("on_end: first, delay: 3s", 4.0),
        ("on_start: again, occurrence: 2", 3.2),
        ("on_end: again, occurrence: 2", 5.2),
        ("on_reach: dock, delay: 1s", 1.0),
    ],
)
def test_an_event_fires_when_its_trigger_says(site, trigger, time):
    text = f"events: [{{{trigger}, cancel}}]\nexpect: {{status: cancelled}}"
    assert outcome_of(site, text, STEPS).figures.duration_s == time


@pytest.mark.parametrize(
    ("events", "expect"),
    [
        (f"{{at: 1s, block: {IN_THE_DOOR}}}", "reason: no_path"),
        (f"{{at: 1s, block: {IN_THE_DOOR}, for: 15s}}", "status: succeeded, not_before: 16s"),
        (
            f"{{at: 1s, name: it, block: {IN_THE_DOOR}}}, {{at: 15s, clear: it}}",
            "status: succeeded, not_before: 16s",
        ),
        (
            f"{{at: 1s, name: it, block: {IN_THE_DOOR}}},"
            "{at: 9s, move: {what: it, to: [9, 1]}}",
            "status: succeeded",
        ),
        (
            "{at: 0s, move: {what: {x: 6.05, y: 4.9, length: 0.3, width: 2}, to: [6.05, 3]}}",
            "reason: no_path",
        ),
        ("{at: 2s, drop: odometry}", "reason: stale_sensor"),
        ("{at: 2s, freeze: scan}, {at: 8s, restore: scan}", "status: succeeded, not_before: 14s"),
        ("{at: 2s, slip: 100%}", "reason: [lost, blocked], within: 3min"),
        ("{at: 2s, battery: 0}", "reason: battery_empty"),
        ("{at: 2s, stop, for: 20s}", "status: succeeded, not_before: 25s"),
        ("{at: 1s, force: {node: go_to, status: failed, reason: jam}}", "reason: jam, within: 3s"),
        ("{at: 1s, force: {node: go_to, status: succeeded}}", "status: succeeded, within: 3s"),
        ("{at: 0s, breakpoint: go_to}, {at: 30s, resume}", "status: succeeded, not_before: 35s"),
    ],
)
def test_an_action_changes_how_the_mission_ends(site, events, expect):
    text = f"events: [{events}]\nexpect: {{{expect}, contacts: 0, all_events_fired: true}}"
    assert unmet(outcome_of(site, text, TO_THE_LAB)) == []


def test_answers_wait_for_their_questions_and_are_used_once_each(site):
    mission = """
    variables: {a: "", b: ""}
    steps:
      - wait: 2s
      - ask: {question: First, choices: [yes, no], into: a}
      - ask: {question: Second, choices: [yes, no], into: b}
    """
    text = """
    events: [{at: 0s, answer: no}, {at: 0s, answer: yes}]
    expect: {variables: {a: no, b: yes}, within: 3s}
    """
    assert unmet(outcome_of(site, text, mission)) == []


def test_added_latency_delays_the_stop_by_as_much(site):
    def stop_after(latency):
        text = f"""
        events: [{{at: 0s, latency: {latency}}}, {{at: 4s, cancel}}]
        expect: {{stopped: {{after: cancel, within: 5s}}}}
        """
        return float(outcome_of(site, text, TO_THE_LAB).checks[0].actual.removesuffix(" s"))

    assert stop_after(0.4) - stop_after(0) == pytest.approx(0.4, abs=0.21)


@pytest.mark.parametrize("robot", ROBOTS)
def test_a_frozen_scan_brakes_the_robot_within_its_sensor_timeout(site, robot):
    text = """
    using: point_goal
    events: [{at: 4s, freeze: scan}]
    expect:
      braked: {after: freeze, within: 0.3s}
      stopped: {after: freeze, within: 2s}
      reason: stale_sensor
    """
    outcome = outcome_of(site, text, TO_THE_LAB, f"[{robot}]")
    assert unmet(outcome) == []
    assert outcome.checks[1].actual != "0.0 s"


@pytest.mark.parametrize("use_map", ["true", "false"])
def test_a_robot_kidnapped_as_it_arrives_does_not_claim_to_be_there(site, use_map):
    text = f"""
    use_map: {use_map}
    events: [{{on_reach: desk, kidnap: [9, 2]}}]
    expect: {{false_arrivals: 0, visited: [[9, 2]]}}
    """
    mission = "steps: [{go_to: {place: desk, tolerance: 0.45}}]"
    assert unmet(outcome_of(site, text, mission)) == []


def test_a_robot_that_is_screened_off_from_the_walls_is_not_lost(site):
    text = """
    start: [3, 3, 0]
    events:
      - {at: 1s, block: {x: 4, y: 3, length: 0.1, width: 5}}
      - {at: 1s, block: {x: 2, y: 3, length: 0.1, width: 5}}
    expect: {status: succeeded}
    """
    mission = "steps: [{wait: 2s}, estimate_pose]"
    assert unmet(outcome_of(site, text, mission)) == []


def test_docking_charges_only_on_a_charger(site):
    text = "events: [{at: 0s, battery: 50%}]\nexpect: {status: succeeded}"
    assert outcome_of(site, text, "steps: [{dock: {until: 50.5%}}]").verdict == "passed"
    mission = "steps: [{go_to: desk}, {charge: {until: 50.5%, patience: 5s}}]"
    assert outcome_of(site, text, mission).figures.reason == "not_charging"
