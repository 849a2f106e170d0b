"""What a scenario says, checked against its mission, its site and its robot before it runs."""

from collections.abc import Iterator
from functools import partial

from fleetree.basics.errors import InputError, Location, Problem, unknown_name
from fleetree.bringup.setups import Setup
from fleetree.missions.checks import reason_problems
from fleetree.missions.compiler import GO_TO
from fleetree.scenarios.events.validation import Demand, EventChecker, require_on_the_map, unmet
from fleetree.scenarios.expectations.checks import events_called
from fleetree.scenarios.files.node_names import NodeNames
from fleetree.scenarios.files.scenario import Scenario


def scenario_problems(scenario: Scenario, setup: Setup) -> Iterator[Problem]:
    names, profile = NodeNames(setup.mission.root), setup.profile
    events = EventChecker(
        scenario.form.events, setup.site, {profile.name: profile}, lambda _: names
    )
    yield from unmet(events.demands(), scenario.at)
    yield from unmet(_ExpectationChecker(scenario, setup, names).demands(), scenario.at)
    forced = {event.force.reason for event in scenario.form.events if event.force}
    reasons: list[tuple[str, Location]] = [
        (reason, scenario.at("expect", "reason", index))
        for index, reason in enumerate(scenario.form.expect.reason)
        if reason not in forced
    ]
    yield from reason_problems(setup.mission.root, reasons)


class _ExpectationChecker:
    def __init__(self, scenario: Scenario, setup: Setup, names: NodeNames) -> None:
        self._form, self._setup, self._names = scenario.form, setup, names

    def demands(self) -> Iterator[Demand]:
        expect, on_the_map = self._form.expect, partial(require_on_the_map, self._setup.site)
        for key in ("visited", "never_entered"):
            for index, area in enumerate(getattr(expect, key)):
                yield ("expect", key, index), partial(on_the_map, area)
        if expect.ends_at is not None:
            yield ("expect", "ends_at"), partial(on_the_map, expect.ends_at)
        for name in expect.ran:
            yield ("expect", "ran", name), partial(self._names.steps, name)
        for index, name in enumerate(expect.never_ran):
            yield ("expect", "never_ran", index), partial(self._names.steps, name)
        for name in expect.variables:
            yield ("expect", "variables", name), partial(self._is_a_variable, name)
        for key in ("stopped", "braked"):
            for index, reaction in enumerate(getattr(expect, key)):
                yield ("expect", key, index, "after"), partial(self._is_an_event, reaction.after)
        for key in ("spl", "false_arrivals"):
            if getattr(expect, key) is not None:
                yield ("expect", key), partial(self._has_goals, key)

    def _is_a_variable(self, name: str) -> None:
        if name not in self._setup.mission.variables:
            raise ValueError(unknown_name("variable", name, self._setup.mission.variables))

    def _is_an_event(self, name: str) -> None:
        events = self._form.events
        if not events_called(name, events):
            raise ValueError(unknown_name("event", name, (event.title for event in events)))

    def _has_goals(self, key: str) -> None:
        if not any(step.kind == GO_TO for step in self._setup.mission.root.walk()):
            raise ValueError(f"`{key}` is about `go_to` steps, and this mission has none")


def blamed_on(scenario: Scenario, error: InputError) -> InputError:
    """The core reports some faults at the flags of `fleetree run`; here they are the file's."""
    problems = []
    for problem in error.problems:
        where, message = problem.where, problem.message
        if where.file.startswith("--"):
            where = scenario.at(where.file.removeprefix("--"))
        message = message.replace("--start=", "`start: [").replace(
            " with --param ", " in `params`: "
        )
        message += "]`" if "`start: [" in message else ""
        problems.append(Problem(where, message.replace("given with --site", "given with `site:`")))
    return InputError(problems[0].where, problems[0].message, *problems[1:])
