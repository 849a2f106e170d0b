"""A scenario's file, and the matrix of cases that it stands for."""

import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from fleetree.basics.errors import InputError, Location, quoted, unknown_name
from fleetree.basics.forms import Form, Version, Whole, fill, keys_of, locate
from fleetree.basics.units import Seconds
from fleetree.basics.yaml_reading import YamlMap, read_yaml
from fleetree.maps.sites import Names
from fleetree.scenarios.files.event_forms import Event
from fleetree.scenarios.files.expectation_forms import Expectations, OneOrMany
from fleetree.sim.backends.simulator import Simulator, SimulatorName

MAX_CASES = 10_000
MAX_EVENTS = 1_000

_USUAL_TIME_LIMIT = 1800.0
_LONGEST_TIME_LIMIT = 7 * 24 * 3600


def _counted_out(seeds: object) -> object:
    if not isinstance(seeds, dict):
        return seeds
    count = seeds.get("count")
    if len(seeds) != 1 or type(count) is not int or not 1 <= count <= MAX_CASES:
        raise ValueError(f"expected a list of seeds, or {{count: N}} with N up to {MAX_CASES:,}")
    return list(range(count))


Seeds = Annotated[list[Annotated[Whole, Field(ge=0)]], BeforeValidator(_counted_out)]


class ScenarioForm(Form):
    version: Version = 1
    name: str | None = Field(None, min_length=1, max_length=200)
    description: str = ""
    mission: str
    site: str | None = None
    map: str | None = None
    use_map: bool = True
    sim: SimulatorName = "builtin"
    scene: str | None = Field(None, pattern=r"^[^\x00]+$")
    files: Names = []
    start: Any = None
    robots: Annotated[list[str], OneOrMany] = Field(min_length=1)
    seeds: Seeds = Field([0], min_length=1)
    using: Annotated[list[str], OneOrMany] = []
    params: dict[str, Any] | None = None
    matrix: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    time_limit: Seconds | None = Field(None, gt=0, le=_LONGEST_TIME_LIMIT)
    events: list[Event] = []
    expect: Expectations


@dataclass(frozen=True)
class Variant:
    """One cell of the matrix but for its seed, by its index on each axis."""

    robot: int
    using: int | None
    values: tuple[int, ...]


@dataclass(frozen=True)
class Scenario:
    path: Path
    form: ScenarioForm
    document: YamlMap

    def at(self, *path: str | int) -> Location:
        return locate(self.document, path, self.document.where)

    @property
    def time_limit(self) -> float:
        """Simulated seconds after which a case is cancelled, and fails."""
        expect = self.form.expect
        expected = 2 * max(expect.within or 0, expect.not_before or 0)
        return self.form.time_limit or min(max(_USUAL_TIME_LIMIT, expected), _LONGEST_TIME_LIMIT)

    @property
    def simulator(self) -> Simulator:
        return Simulator(self.form.sim, scene=self.form.scene).named_in(self.path.parent)

    def variants(self) -> Iterator[Variant]:
        form = self.form
        methods = range(len(form.using)) if form.using else [None]
        cells = list(itertools.product(*(range(len(values)) for values in form.matrix.values())))
        return itertools.starmap(
            Variant, itertools.product(range(len(form.robots)), methods, cells)
        )

    def method_of(self, variant: Variant) -> str | None:
        return None if variant.using is None else self.form.using[variant.using]

    def params_of(self, variant: Variant) -> YamlMap:
        params, fixed = YamlMap(self.document.where), self.form.params or {}
        for name in fixed:
            params.take(self.document["params"], name)
        for name, index in zip(self.form.matrix, variant.values, strict=True):
            axes = self.document["matrix"]
            params.put(name, axes[name][index], axes.key_at[name], axes[name].value_at[index])
        return params

    def label_of(self, variant: Variant, robot: str) -> str:
        """The robot's name, and whatever else varies."""
        params = self.params_of(variant)
        words = [robot, *([self.method_of(variant) or ""] if len(self.form.using) > 1 else [])]
        return "-".join([*words, *(f"{name}={_word(params[name])}" for name in self.form.matrix)])


def read_scenario(path: Path) -> Scenario:
    document = read_yaml(path, "a scenario")
    _require_a_scenario(document)
    _require_bounded(document)
    scenario = Scenario(path, fill(ScenarioForm, document, document.where), document)
    form, at = scenario.form, scenario.at
    if (form.site is None) == (form.map is None):
        raise InputError(at("site"), "say where to run with either `site` or `map`")
    if form.scene is not None and form.sim == "builtin":
        raise InputError(at("scene"), "a `scene` goes with `sim: igibson` or `sim: habitat`")
    for key, value in document["expect"].items():
        if value is None:
            raise InputError(at("expect", key), f"`{key}` has no value, so it expects nothing")
    for name in form.matrix.keys() & (form.params or {}).keys():
        raise InputError(at("matrix", name), f"{name} is in `params` too; keep one")
    for index, event in enumerate(form.events):
        for key in ("robot", "link_down"):
            if getattr(event, key) is not None:
                message = f"`{key}` is for a fleet's scenario, which has `jobs`; leave it out"
                raise InputError(at("events", index, key), message)
        if (event.job or 1) > 1:
            message = f"only a fleet has a job {event.job}; write `{event.action}: true`"
            raise InputError(at("events", index, event.action), message)
    return scenario


def _require_a_scenario(document: YamlMap) -> None:
    if "steps" in document and "mission" not in document:
        message = "this is a mission; a scenario names one with `mission`, and has `expect`"
        raise InputError(document.where, message)
    expect, known = document.get("expect"), keys_of(Expectations)
    is_misspelt = "expect" not in document and document.keys() - set(keys_of(ScenarioForm))
    if not expect and not is_misspelt:
        message = "this scenario expects nothing; add `expect: {status: succeeded}` or the like"
        raise InputError(document.key_at.get("expect", document.where), message)
    for key in expect if isinstance(expect, YamlMap) else ():
        if key not in known:
            raise InputError(
                document["expect"].key_at[key], unknown_name("expectation", key, known)
            )


def _require_bounded(document: YamlMap) -> None:
    """Before the form is filled, which takes time for each event."""
    events, matrix, seeds = (document.get(key) for key in ("events", "matrix", "seeds"))
    if isinstance(events, list) and len(events) > MAX_EVENTS:
        message = f"a scenario may have at most {MAX_EVENTS:,} events"
        raise InputError(document.key_at["events"], message)
    axes = [document.get("robots"), document.get("using"), seeds]
    axes += matrix.values() if isinstance(matrix, dict) else ()
    sizes = [max(len(axis), 1) for axis in axes if isinstance(axis, list)]
    if isinstance(seeds, dict) and type(seeds.get("count")) is int:
        sizes.append(seeds["count"])
    if math.prod(sizes) > MAX_CASES:
        where = document.key_at.get("matrix") or document.key_at.get("seeds") or document.where
        raise InputError(where, f"this matrix has more than the limit of {MAX_CASES:,} cases")
    seen = set()
    for index, seed in enumerate(seeds if isinstance(seeds, list) else ()):
        if isinstance(seed, int) and seed in seen:
            where = locate(document, ("seeds", index), document.where)
            raise InputError(where, f"the seed {quoted(seed)} is listed twice; keep one")
        seen.add(seed if isinstance(seed, int) else None)


def _word(value: Any) -> str:
    if isinstance(value, str) and value.isprintable():
        return value
    return json.dumps(value, separators=(",", ":"))
