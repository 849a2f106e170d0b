"""What a new user gets wrong about sites, robots and leaves, and what they are told."""

from dataclasses import replace

import pytest

import fleetree
from fleetree.cli.terminal.live_tree import PlainLines
from tests.support import Trace, write


@pytest.fixture
def mission(tmp_path):
    return write(tmp_path / "m.yaml", "steps: [succeed]")


def test_a_file_of_another_kind_gets_one_error_that_says_where_it_belongs(mission, site):
    for given, expected in [
        ({"map": site}, "this is a site, not a map; give it with --site"),
        ({"site": site.parent / "map.yaml"}, "this is a map, not a site; give it as the map"),
        ({"robot": site}, "this is a site, not a robot profile"),
    ]:
        with pytest.raises(fleetree.InputError, match=expected) as caught:
            fleetree.check(mission, **given)
        assert len(caught.value.problems) == 1


def test_a_profile_that_is_named_without_its_ending_is_offered(mission, tmp_path):
    write(tmp_path / "base.yaml", "extends: turtlebot")
    with pytest.raises(fleetree.InputError, match=r"1:10: .* did you mean 'base\.yaml'"):
        fleetree.check(mission, write(tmp_path / "own.yaml", "extends: base"))


def test_a_places_heading_in_bare_degrees_is_warned_of(mission, site):
    site.write_text(site.read_text() + "  shelf: {x: 3, y: 3, yaw: 90}\n")
    with pytest.warns(UserWarning, match=r"site\.yaml:7:28: .* did you mean 90deg"):
        fleetree.run(mission, "rookie", site=site)


def test_reading_an_undeclared_sensor_is_blamed_on_the_leafs_own_line(mission, site):
    class Peek(fleetree.Leaf):
        def step(self, run):
            return run.scan

    result = fleetree.run(write(mission, "steps: [peek]"), "rookie", site=site, leaves=[Peek])
    assert f"to its `needs` ({__file__}:" in result.causes[0].message


def test_the_terminal_says_once_that_the_gate_holds_a_leaf_which_drives_at_a_wall(site, capsys):
    class Push(fleetree.Leaf):
        def step(self, run):
            return fleetree.Drive(fleetree.Twist(-0.2))

    trace = Trace(site, "steps: [wait: 12s, push]", leaves=[Push], time_limit=60)
    lines = PlainLines()
    for tick in trace.ticks:
        lines(replace(tick, changes=[]))
    (said,) = [line for line in capsys.readouterr().out.splitlines() if "gate" in line]
    stood_from = max(tick.time for tick in trace.ticks if tick.sent.linear)
    assert (
        said == f"[{stood_from + 10:7.1f} s] the safety gate has held the robot for 10 s: obstacle"
    )
