"""Which of a module's classes `leaves:` makes steps of."""

import sys

import pytest

from fleetree import InputError
from fleetree.missions.documents import read_mission
from tests.support import Trace, write

SAYING = """
from fleetree import Leaf, Succeeded

class _Saying(Leaf):
    def step(self, run):
        run.log(self.text)
        return Succeeded()

class {name}(_Saying):
    text = "{name}"
"""


@pytest.fixture(autouse=True)
def greetings(tmp_path):
    write(tmp_path / "greetings.py", SAYING.format(name="Hello"))
    yield
    sys.modules.pop("greetings", None)


def offered(folder, leaves):
    return list(
        read_mission(write(folder / "m.yaml", f"leaves: {leaves}\nsteps: [fail]"))[1].leaves
    )


def test_a_private_base_class_is_no_step_so_two_files_may_each_have_one(tmp_path):
    write(tmp_path / "partings.py", SAYING.format(name="Bye"))
    assert offered(tmp_path, "[greetings, partings]") == ["hello", "bye"]


def test_a_private_class_is_a_step_if_it_has_a_name(tmp_path):
    write(tmp_path / "own.py", SAYING.format(name="_Shy") + "    name = 'shy'\n")
    assert offered(tmp_path, "own") == ["shy"]


def test_a_module_offers_what_it_imports_and_a_leaf_found_twice_is_one(tmp_path):
    write(tmp_path / "everything.py", "from greetings import Hello")
    assert offered(tmp_path, "everything") == ["hello"]
    assert offered(tmp_path, "[greetings.py, everything]") == ["hello"]


def test_a_modules_own_leaf_takes_the_name_of_the_one_that_it_extends(site):
    text = "from greetings import Hello as Plain\nclass Hello(Plain):\n    text = 'Hello there'"
    write(site.parent / "own.py", text + "\nclass Hi(Plain):\n    pass")
    assert Trace(site, "leaves: own\nsteps: [hello, hi]").log == ["Hello there", "Hello"]


def test_two_leaves_of_one_name_are_refused(tmp_path):
    write(tmp_path / "again.py", SAYING.format(name="Hello"))
    with pytest.raises(InputError, match="'hello' is already the name of a leaf"):
        offered(tmp_path, "[greetings, again]")
