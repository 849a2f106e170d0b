"""A mission, read, compiled and checked for one robot on one site."""

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from fleetree.basics.errors import InputError, Location, Problem, raise_problems
from fleetree.basics.geometry import Pose
from fleetree.basics.yaml_reading import YamlMap
from fleetree.behaviors.composites import MissionRoot, RunAll, Sequence
from fleetree.behaviors.leaf import Leaf
from fleetree.behaviors.steps import Step
from fleetree.maps.sites import Site
from fleetree.missions.arguments import at
from fleetree.missions.checks import (
    goal_problems,
    image_problems,
    reason_problems,
    sensor_problems,
    site_problems,
)
from fleetree.missions.compiler import Compiler
from fleetree.missions.documents import Definitions, read_mission
from fleetree.missions.parameters import bind, declared_parameters
from fleetree.missions.templates import Binding, Scope, lates_in, realised
from fleetree.robots.profile import Methods, Profile


class Typed(str):
    """A parameter's value as it was typed on the command line, to be read by its type."""


@dataclass(frozen=True)
class Mission:
    name: str
    root: Step
    params: dict[str, Any]
    variables: dict[str, Any]
    """Their first values."""
    files: tuple[Path, ...]
    """The mission's own file, then those that it includes, then its goal images."""
    _with_point_goal: "Callable[[], Mission] | None" = field(
        default=None, compare=False, repr=False
    )
    warnings: tuple[Problem, ...] = ()
    """What is allowed, but was probably not meant."""
    own_methods: frozenset[str] = frozenset()
    """The navigation methods that its own files define."""
    has_photos: bool = False
    """Whether a goal is a place for some robots, and a picture for others."""

    def with_point_goal(self) -> "Mission":
        """The same, with point_goal wherever virtual_guide is only the robot's default.

        That is for a run with no map.
        """
        return self._with_point_goal() if self._with_point_goal else self

    @property
    def uses_survey(self) -> bool:
        return any(step.leaf and step.leaf.uses_survey for step in self.root.walk())

    def first_variables(self) -> dict[str, Any]:
        return copy.deepcopy(self.variables)


def load_mission(
    path: Path,
    profile: Profile | None = None,
    site: Site | None = None,
    *,
    start: Pose | None = None,
    params: Mapping[str, Any] | None = None,
    using: str | None = None,
    leaves: Iterable[type[Leaf]] = (),
    named_at: Location | None = None,
    text: str | None = None,
    check_ways: bool = True,
) -> Mission:
    """Raises an InputError with all that is wrong, as far as the robot and site are given.

    `text` stands in for the file. `check_ways=False` leaves it open whether the robot fits through.
    """
    leaves = tuple(leaves)
    document, definitions = read_mission(path, leaves, named_at, text)
    scope = _scope(document, definitions, params or {}, site)
    methods = (profile.methods if profile else Methods()).model_dump()
    chosen_at = Location("--using" if using else f"the methods of {profile and profile.name}")
    defaults = {kind: Binding(using or method, chosen_at) for kind, method in methods.items()}
    compiler = Compiler(definitions, defaults, scope, insists=bool(using), profile=profile)
    if using:
        compiler.method(defaults["point"])
    sections = []
    for key, node_type in (("steps", Sequence), ("cleanup", RunAll)):
        if key == "steps" or document.get(key):
            inner = replace(compiler, id=key)
            children = tuple(inner.each(at(document, key)))
            sections.append(inner.made(key, document.key_at[key], node_type, children=children))
    name = str(document.get("name") or path.stem)
    root = Step("mission", "mission", document.where, MissionRoot, None, tuple(sections), name)

    findings = compiler.findings
    problems = list(findings.problems) or list(reason_problems(root, findings.reasons))
    if profile is not None:
        problems += sensor_problems(root, profile)
    images = {Path(goal.image): where for goal, where in findings.goals if goal.image}
    problems += image_problems(images)
    if site is not None:
        problems += dict.fromkeys(site_problems(root, site))
        problems += goal_problems(findings.goals, site, profile if check_ways else None, start)
    raise_problems(sorted(problems, key=lambda found: (found.where.file, found.where.line)))
    values = {key: realised(bound.value, None) for key, bound in scope.bindings.items()}
    again = None
    if profile is not None and profile.methods.point == "virtual_guide" and not using:
        again = partial(
            load_mission, path, profile.driving_by("point_goal"), site, start=start,
            params=params, leaves=leaves, named_at=named_at, text=text, check_ways=False,
        )  # fmt: skip
    files, warnings = (*definitions.files, *images), tuple(dict.fromkeys(findings.warnings))
    own = frozenset(name for name, subtree in definitions.subtrees.items() if subtree.serves)
    variables = dict(scope.variables)
    return Mission(name, root, values, variables, files, again, warnings, own, findings.has_photos)


def drives_to_points(profile: Profile) -> bool:
    """Whether its default method is one of the library's, and has the sensors that it needs."""
    try:
        load_mission(Path("go_to.yaml"), profile, text="steps: [go_to: [0, 0]]")
    except InputError:
        return False
    return True


def _scope(
    document: YamlMap, definitions: Definitions, params: Mapping[str, Any], site: Site | None
) -> Scope:
    parameters = declared_parameters(document.get("params"))
    flags = {name: Location(f"--param {name}") for name in params}
    given = {}
    for name, value in params.items():
        if isinstance(value, Typed) and name in parameters:
            value = parameters[name].read(str(value), flags[name].file)
        where = getattr(params, "value_at", flags)[name]
        given[name] = Binding(list(value) if isinstance(value, tuple) else value, where)
    bindings = bind(parameters, given, getattr(params, "key_at", flags))
    scope = Scope(bindings, places=site.places if site else None)
    raise_problems(
        Problem(first.where, f"{name} is both a parameter and a variable; rename one")
        for name, first in definitions.variables.items()
        if name in bindings
    )
    variables = {}
    for name, first in definitions.variables.items():
        value = scope.fill(first.value, first.where).value
        if any(lates_in(value)):
            raise InputError(first.where, "a first value may use parameters only; use a `set` step")
        variables[name] = realised(value, None)
    return replace(scope, variables=variables)
