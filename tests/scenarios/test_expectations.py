import pytest

from fleetree.basics.forms import keys_of
from fleetree.scenarios.files.expectation_forms import Expectations
from tests.scenarios.support import WAIT, outcome_of, unmet

MISSION = """
variables: {trips: 0, done: false}
steps:
  - go_to: desk
  - set: {trips: 1, done: true}
  - go_to: dock
"""
EVENTS = """
events:
  - {at: 2s, pause: true, for: 3s}
  - {at: 3s, name: glare, lighting: 2}
  - {at: 6.5s, name: dusk, lighting: 0.5}
  - {at: 1h, cancel: true}
"""
# For each expectation: a value that the run above meets, and one that it does not.
VALUES = {
    "status": ("[succeeded, cancelled]", "failed"),
    "reason": (None, "blocked"),
    "visited": ("[dock, desk, dock]", "[desk, dock, desk]"),
    "ends_at": ("dock", "desk"),
    "never_entered": ("lab", "{place: desk, length: 0.1, width: 0.1}"),
    "contacts": ("0", "{min: 1}"),
    "contacts_moved_into": ("{max: 0}", "1"),
    "false_arrivals": ("0", "1"),
    "clearance": ("30cm", "1.9m"),
    "within": ("60s", "5s"),
    "not_before": ("5s", "60s"),
    "spl": ("0.7", "1.0"),
    "battery": ("99%", "100%"),
    "ran": ("{go_to: 2, go_to desk: 1, steps.1: 1}", "{go_to: {min: 3}}"),
    "never_ran": ("back_off", "[set]"),
    "variables": ("{trips: 1, done: true}", "{done: 1}"),
    "stopped": ("{after: pause, within: 1.5s}", "{after: pause, within: 0.2s}"),
    "braked": ("[{after: glare, within: 0s}]", "{after: dusk, within: 0.5s}"),
    "all_events_fired": (None, "true"),
}


def test_every_expectation_is_tried_here():
    assert set(VALUES) == set(keys_of(Expectations))


@pytest.mark.parametrize("key", VALUES)
def test_an_expectation_that_is_not_met_fails_the_case(site, key):
    outcome = outcome_of(site, f"{EVENTS}expect:\n  {key}: {VALUES[key][1]}", MISSION)
    assert outcome.verdict == "failed"
    assert [(check.expectation, check.line) for check in outcome.checks] == [(key, 10)]


def test_expectations_that_are_met_pass_it(site):
    lines = "".join(f"  {key}: {met}\n" for key, (met, _) in VALUES.items() if met)
    outcome = outcome_of(site, f"{EVENTS}expect:\n{lines}", MISSION)
    assert (outcome.verdict, unmet(outcome)) == ("passed", [])
    assert outcome.notes == ("the event `cancel` on line 8 never fired",)


def test_a_real_contact_fails_a_scenario_that_expects_none(site):
    """A planar lidar looks under a table top."""
    outcome = outcome_of(
        site,
        """
        events: [{at: 0s, block: {x: 2.75, y: 3, radius: 0.8, heights: [0.5, 0.55]}}]
        time_limit: 8s
        expect: {contacts: 0, contacts_moved_into: 0}
        """,
        robots="[turtlebot]",
    )
    assert [check.passed for check in outcome.checks[:2]] == [False, False]
    assert "moved into an obstacle" in outcome.checks[0].actual


def test_a_method_that_claims_too_much_is_a_false_arrival(site):
    mission = """
    subtrees:
      boast:
        serves: [point]
        params: {goal: {type: place}}
        steps: [{orient: "${goal}"}]
    variables: {target: desk}
    steps: [{go_to: {place: "${target}", using: boast}}]
    """
    outcome = outcome_of(site, "expect: {false_arrivals: 0, spl: 0.1}", mission)
    assert [check.passed for check in outcome.checks] == [False, False]


def test_a_mission_that_never_ends_fails_even_if_a_cancel_is_expected(site):
    mission = "steps: [{ask: Well}]"
    outcome = outcome_of(site, "time_limit: 3s\nexpect: {status: cancelled}", mission)
    assert [check.expectation for check in outcome.checks if not check.passed] == ["time_limit"]


def test_no_stop_is_granted_after_an_event_that_never_fired(site):
    text = "events: [{at: 1h, stop: true}]\nexpect: {stopped: {after: stop, within: 9s}}"
    assert outcome_of(site, text, WAIT).checks[0].actual == "an event that never fired"
