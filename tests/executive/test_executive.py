import gc
import weakref

import py_trees
import pytest

from fleetree import Drive, Leaf, LeafParams, Succeeded, Twist
from fleetree.basics.geometry import STOP
from fleetree.bringup.setups import Inputs
from fleetree.bringup.simulation import Simulation
from fleetree.executive.requests import Cancel
from tests.support import Trace, write


class Roll(Leaf):
    class Params(LeafParams):
        speed: float = 0.3

    def step(self, run):
        return Drive(Twist(self.params.speed))

    def halt(self, run):
        run.log("halted")


class Crash(Roll):
    def step(self, run):
        return super().step(run) if self.elapsed < 1 else 1 / 0


class Peek(Leaf):
    needs = ("battery",)

    def step(self, run):
        return Succeeded(f"{run.battery} {run.pose}")


class Forgetful(Leaf):
    def step(self, run):
        pass


def trace(site, text, **options):
    return Trace(site, text, leaves=[Roll, Crash, Peek, Forgetful], **options)


def test_cancel_stops_the_wheels_in_the_same_tick_and_cleans_up_once_at_rest(site):
    run = trace(site, "steps: [roll]\ncleanup: [log: tidy]", script={2.0: Cancel()})
    assert (run.at(1.9).sent, run.at(2.0).sent) == (Twist(0.3), STOP)
    assert (run.result.status, run.log) == ("cancelled", ["halted", "tidy"])
    assert run.at(run.changes("log")[0][0]).observation.odometry.at_rest


def test_a_second_cancel_halts_the_clean_up(site):
    run = trace(
        site,
        "steps: [wait: 9s]\ncleanup: [roll, log: never]",
        script={1.0: Cancel(), 2.0: Cancel()},
    )
    assert (run.result.status, run.log, run.at(2.0).sent) == ("cancelled", ["halted"], STOP)


def test_an_exception_fails_its_leaf_and_stops_the_wheels_even_if_a_fallback_drives(site):
    run = trace(site, "steps: [fallback: [crash, timeout: {after: 1s, do: [roll]}]]")
    assert [run.at(time).sent for time in (0.9, 1.0, 1.1)] == [Twist(0.3), STOP, Twist(0.3)]
    assert run.result.causes[1].reason == "error"
    assert "ZeroDivisionError: division by zero" in run.result.causes[1].message


def test_a_leaf_that_returns_no_outcome_is_told_so(site):
    assert "step returned None" in trace(site, "steps: [forgetful]").result.causes[0].message


def test_a_leaf_gets_no_input_that_it_did_not_declare(site):
    assert "add 'pose' to its `needs`" in trace(site, "steps: [peek]").result.causes[0].message


def test_halting_a_preempted_leaf_does_not_overwrite_its_successors_command(site):
    text = "steps: [reactive_fallback: [sequence: [condition: time >= 1s, roll: 0.1], roll: 0.3]]"
    run = trace(site, text, time_limit=2)
    assert (run.at(0.9).sent, run.at(1.0).sent) == (Twist(0.3), Twist(0.1))


def test_a_leaf_that_is_halted_in_the_tick_it_drove_gives_the_wheels_back(site):
    run = trace(site, "steps: [parallel: {succeed: any, do: [roll, wait: 1s]}, wait: 1s]")
    assert (run.at(0.9).sent, run.at(1.0).sent) == (Twist(0.3), STOP)


def test_two_leaves_that_drive_at_once_fail_and_never_move_the_robot(site):
    result = trace(site, "steps: [parallel: [roll, roll]]").result
    assert (result.reason, result.distance_m) == ("error", 0)


def test_a_run_ends_only_when_the_robot_is_at_rest(site):
    run = trace(site, "steps: [timeout: {after: 2s, do: [roll: 1.0]}]", robot="husky")
    assert run.result.duration_s > 2.8
    assert abs(run.simulation.robot.twist.linear) < 0.011


def test_a_flat_battery_fails_the_leaf_that_drives(site):
    tiny = write(site.parent / "tiny.yaml", "extends: rookie\nbattery: {capacity: 0.02}")
    assert trace(site, "steps: [roll]", robot=tiny).result.reason == "battery_empty"


def test_a_broken_listener_does_not_end_the_run(site, caplog):
    setup = Inputs(write(site.parent / "m.yaml", "steps: [wait: 1s]"), "rookie", site).set_up()
    assert Simulation(setup, listeners=[lambda event: 1 / 0]).run().succeeded
    assert len(caplog.records) == 1


def test_runs_of_one_mission_ticked_in_turn_do_not_see_each_other(site):
    text = "variables: {n: 0}\nsteps: [repeat: {times: 3, do: [set: {n: '${n + 1}'}]}]"
    setup = Inputs(write(site.parent / "m.yaml", text), "rookie", site).set_up()
    executives = [Simulation(setup).executive for _ in range(2)]
    for executive in executives:
        executive.start()
    while all([executive.tick() for executive in executives]):  # noqa: C419
        pass
    assert [executive.finished.variables for executive in executives] == [{"n": 3}] * 2
    assert not py_trees.blackboard.Blackboard.storage


def test_a_finished_run_frees_what_it_held(site):
    run = trace(site, "steps: [go_to: desk]")
    state = weakref.ref(run.simulation.executive.state)
    del run
    gc.collect()
    assert state() is None


def test_the_tree_is_a_py_trees_tree(site):
    setup = Inputs(
        write(site.parent / "m.yaml", "steps: [succeed, wait: 1s]"), "rookie", site
    ).set_up()
    tree = py_trees.trees.BehaviourTree(Simulation(setup).executive.root)
    tree.add_visitor(visitor := py_trees.visitors.SnapshotVisitor())
    tree.tick()
    assert (len(visitor.visited), tree.tip().name) == (4, "wait 1s")


@pytest.mark.parametrize("use_map", [True, False])
def test_the_same_seed_gives_the_same_run_and_another_does_not(site, use_map):
    first, again, other = (
        trace(site, "steps: [go_to: lab, go_to: dock, go_to: desk]", seed=seed, use_map=use_map)
        for seed in (1, 1, 2)
    )
    assert first.poses == again.poses != other.poses
