"""A user can write what Fleetree ships: a copy of a method, outside the package, does the same."""

import re
import shutil
import sys

import pytest

import fleetree
from fleetree.behaviors.leaves import BUILT_IN
from fleetree.missions.documents import LIBRARY
from tests.behaviors.leaf_sources import imports_of, internal_imports
from tests.fleet.fleets import Played, robot, write_fleet
from tests.support import REPOSITORY, Trace, write

ROBOTS = {"point_goal": "rookie", "topological": "ttbot", "virtual_guide": "husky"}
SHIPPED_LEAVES = "fleetree.behaviors.leaves."
SURVEYED = REPOSITORY / "tests/stored/version-1/methods"
GO = "include: copy.yaml\nsteps:\n- go_to: {place: lab, yaw: 1, using: %s}"


def file_of(module):
    return REPOSITORY / f"{module.replace('.', '/')}.py"


def copy_method(method, folder):
    """Its subtrees, their leaves, the modules that those share, and its skills, as `my_...`."""
    text = (LIBRARY / f"{method}.yaml").read_text()
    text += (LIBRARY / "arrive.yaml").read_text().partition("subtrees:\n")[2]
    subtrees = re.findall(r"(?m)^  (\w+):$", text)
    used = {BUILT_IN[name] for name in re.findall(r"(?:- |do: )(\w+)", text) if name in BUILT_IN}
    leaves = [leaf for leaf in used if leaf.__module__ != f"{SHIPPED_LEAVES}logic"]
    skills = f"fleetree.skills.{method}."
    waiting = [leaf.__module__ for leaf in leaves]
    waiting += [skills + path.stem for path in file_of(skills + "*").parent.glob("[a-z]*.py")]
    classes = "|".join(leaf.__name__ for leaf in BUILT_IN.values())

    def moved(code):
        return code.replace(SHIPPED_LEAVES, "mine.leaves.").replace(skills, "mine.skills.")

    while waiting:
        module = waiting.pop()
        if not (copy := folder / f"{moved(module).replace('.', '/')}.py").exists():
            code = file_of(module).read_text()
            write(copy, re.sub(rf"(?m)^class ({classes})\(", r"class My\1(", moved(code)))
            inner = (name for name in imports_of(code) if name.startswith(SHIPPED_LEAVES))
            waiting += [name.rpartition(".")[0] for name in inner]
    names = "|".join([*subtrees, *(leaf.name for leaf in leaves)])
    text = re.sub(rf"(?m)(^  |- |do: )({names})\b", r"\1my_\2", text)
    modules = sorted({moved(leaf.__module__) for leaf in leaves})
    write(folder / "copy.yaml", f"leaves: {modules}\n{text}")


@pytest.fixture(params=ROBOTS)
def method(request, tmp_path):
    """The name of a method whose copy is in `tmp_path`, beside a small surveyed site."""
    for name in ("site.yaml", "map.yaml", "map.png", "survey.npz"):
        shutil.copy(SURVEYED / name, tmp_path)
    copy_method(request.param, tmp_path)
    yield request.param
    for name in [name for name in sys.modules if name.partition(".")[0] == "mine"]:
        del sys.modules[name]


def test_the_copy_imports_only_the_public_api_of_the_tree(method, tmp_path):
    code = "\n".join(path.read_text() for path in tmp_path.rglob("*.py"))
    names = set(imports_of(code))
    assert internal_imports(code) == []
    assert not any(name.startswith(f"fleetree.skills.{method}") for name in names)
    top = {name.removeprefix("fleetree.") for name in names if re.fullmatch(r"fleetree\.\w+", name)}
    assert {"Leaf", "Run", "Goal"} <= top <= set(fleetree.__all__)


def test_the_copy_drives_exactly_as_the_shipped_method(method, tmp_path):
    site = tmp_path / "site.yaml"
    shipped, copy = (Trace(site, GO % name, ROBOTS[method]) for name in (method, f"my_{method}"))
    assert copy.result.succeeded and copy.poses == shipped.poses
    assert copy.result.learned_distance_m == shipped.result.learned_distance_m > 2
    homes = {step.leaf.__module__ for step in copy.steps.values() if step.leaf}
    assert {home for home in homes if not home.startswith("mine.")} <= {f"{SHIPPED_LEAVES}logic"}


def test_the_copy_drives_in_a_fleet(method, tmp_path):
    write(tmp_path / "m.yaml", GO % f"my_{method}")
    robots = [robot("a", [1, 1.2, 0], ROBOTS[method])]
    fleet = write_fleet(tmp_path / "site.yaml", robots, [{"mission": "m.yaml"}])
    played = Played(fleet, stand_ins=False, time_limit=120).finish()
    assert played.statuses == ["succeeded"]
    assert played.result["robots"][0]["distance_by_method_m"][f"my_{method}"] > 3
