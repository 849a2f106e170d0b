"""A mission's tree, split between the coordinator and the robot.

The coordinator keeps the control nodes, and the leaves that only wait, ask and reckon. A `go_to`
to a point becomes a trip. Any other leaf needs sensors, wheels or the user's code, and
runs on board.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from fleetree.behaviors.composites import Parallel, Reactive
from fleetree.behaviors.goals import Goal
from fleetree.behaviors.leaf import Run
from fleetree.behaviors.leaf_node import LeafNode
from fleetree.behaviors.leaves import docking, logic, manoeuvres
from fleetree.behaviors.steps import Step
from fleetree.fleet.jobs.remote_actions import ChargeOnOrder, GoTo, OnBoard
from fleetree.missions.compiler import GO_TO
from fleetree.missions.mission import Mission

_REPORTED = frozenset(("pose", "battery"))
# For braking, after a leaf has stopped asking to drive.
_OVERRUN = 0.3


@dataclass
class Partition:
    mission: Mission
    goals: list[tuple[Goal, Step]] = field(default_factory=list)
    """Those of the trips that are known before the run, in the order of the file."""
    on_board: list[Step] = field(default_factory=list)
    charges: bool = False


def split(mission: Mission) -> Partition:
    found = Partition(mission)
    found.mission = replace(mission, root=_kept(mission.root, found))
    return found


def _kept(step: Step, found: Partition) -> Step:
    if (aiming := _aiming_leaf(step)) is not None:
        shown = {key: value for key, value in step.arguments.items() if key != "using"}
        trip = replace(
            _as_leaf(step), leaf=GoTo, params=aiming.params, late_params=aiming.late_params,
            arguments=shown, needs=aiming.needs & _REPORTED,
        )  # fmt: skip
        if aiming.params is not None:
            found.goals.append((aiming.params.goal, trip))
        return trip
    if _runs_on_board(step):
        found.on_board.append(step)
        return replace(_as_leaf(step), leaf=OnBoard, params=_room_for(step))
    if step.leaf is docking.Charge:
        found.charges = True
        return replace(step, leaf=ChargeOnOrder)
    return replace(step, children=tuple(_kept(child, found) for child in step.children))


def _as_leaf(step: Step) -> Step:
    """It may start again after a crash: a trip is harmless twice, and a robot knows its steps."""
    return replace(
        step, node_type=LeafNode, children=(), is_subtree=False, repeatable=True, late_params=None,
        needs=frozenset(),
    )  # fmt: skip


def _aiming_leaf(step: Step) -> Step | None:
    """If the step is a trip, a leaf under it that has its goal.

    A method that drives with no pose cannot keep to a lane, and neither can a search for a picture.
    """
    if step.kind != GO_TO or not step.is_subtree or "image" in step.arguments:
        return None
    leaves = [inner for inner in step.walk() if inner.leaf is not None]
    aiming = [one for one in leaves if one.leaf and "goal" in one.leaf.Params.model_fields]
    if not aiming or not any("pose" in leaf.needs for leaf in leaves):
        return None
    goal = getattr(aiming[0].params, "goal", None)
    is_a_point = aiming[0].params is None or (isinstance(goal, Goal) and goal.image is None)
    return aiming[0] if is_a_point else None


def _needs_the_robot(step: Step) -> bool:
    return step.leaf not in (None, docking.Charge) and step.leaf.__module__ != logic.__name__


def _runs_on_board(step: Step) -> bool:
    """Leaves that work together from tick to tick go as one."""
    if step.leaf is not None:
        return _needs_the_robot(step)
    is_a_unit = step.kind == GO_TO or step.in_library
    if not (is_a_unit or issubclass(step.node_type, Reactive | Parallel)):
        return False
    inner = list(step.walk())
    stays = any(one.leaf in (logic.Ask, docking.Charge) or _aiming_leaf(one) for one in inner)
    return not stays and any(map(_needs_the_robot, inner))


def _room_for(step: Step) -> Callable[[Run], float | None]:
    return partial(_room, [one for one in step.walk() if one.leaf and one.leaf.drives], step)


def _room(drivers: list[Step], whole: Step, run: Run) -> float | None:
    if all(driver.leaf is manoeuvres.Turn for driver in drivers):
        return 0.0 if drivers else None
    if whole.leaf is manoeuvres.BackOff:
        params = (
            whole.late_params(Run(run._state, whole.id, whole.needs))
            if whole.late_params
            else whole.params
        )
        return float(params.speed * params.duration + _OVERRUN)
    return math.inf
