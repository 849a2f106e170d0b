"""Scenarios from text, on the two rooms of the `site` fixture."""

import textwrap

from fleetree.scenarios.cases import run_case
from fleetree.scenarios.suites import read_suite
from tests.support import write

TO_THE_DESK = "steps: [{go_to: desk}]"
TO_THE_LAB = "steps: [{go_to: lab}]"
WAIT = "steps: [{wait: 2s}]"
IN_THE_DOOR = "{x: 6.05, y: 3, length: 0.3, width: 2}"


def scenario(site, text, mission=TO_THE_DESK, robots="[rookie]", name="check"):
    """`text` starts on line 4 of the file."""
    write(site.parent / f"{name}_mission.yaml", mission)
    head = f"mission: {name}_mission.yaml\nsite: {site.name}\nrobots: {robots}\n"
    return write(site.parent / f"{name}.yaml", head + textwrap.dedent(text).lstrip("\n"))


def outcome_of(site, text, mission=TO_THE_DESK, robots="[rookie]"):
    (case,) = read_suite([scenario(site, text, mission, robots)]).cases
    outcome = run_case(case)
    assert outcome.error is None, outcome.error
    return outcome


def unmet(outcome):
    return [str(check) for check in outcome.checks if not check.passed]
