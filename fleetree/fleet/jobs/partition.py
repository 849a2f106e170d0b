"""A mission's tree, divided between the coordinator and the robot.

The coordinator keeps the control nodes, and the leaves that only wait, ask and reckon. Any other
leaf needs sensors, wheels or the user's code, and runs on board. So does a `go_to` with its whole
method, unless the vehicle only drives orders.
"""

from dataclasses import dataclass, field, replace

from fleetree.behaviors.composites import Parallel, Reactive
from fleetree.behaviors.goals import Goal
from fleetree.behaviors.leaf_node import LeafNode
from fleetree.behaviors.leaves import docking, logic
from fleetree.behaviors.steps import Step
from fleetree.fleet.jobs.remote_actions import ChargeOnOrder, GoTo, OnBoard
from fleetree.missions.compiler import GO_TO
from fleetree.missions.mission import Mission

_REPORTED = frozenset(("pose", "battery"))


@dataclass
class Partition:
    mission: Mission
    """As the coordinator ticks it."""
    goals: list[tuple[Goal, Step]] = field(default_factory=list)
    """Those of the `go_to` steps that are known before the run, in the order of the file."""
    go_tos: list[Step] = field(default_factory=list)
    on_board: list[Step] = field(default_factory=list)
    """The other steps that the robot runs."""
    charges: bool = False


def partition_of(mission: Mission) -> Partition:
    found = Partition(mission)
    found.mission = replace(mission, root=_kept(mission.root, found))
    return found


def _kept(step: Step, found: Partition) -> Step:
    if (aiming := _aiming_leaf(step)) is not None:
        found.go_tos.append(step)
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
        return replace(_as_leaf(step), leaf=OnBoard, params=None)
    if step.leaf is docking.Charge:
        found.charges = True
        return replace(step, leaf=ChargeOnOrder)
    return replace(step, children=tuple(_kept(child, found) for child in step.children))


def _as_leaf(step: Step) -> Step:
    """It may start again after a crash: a robot knows its steps, and an order is harmless twice."""
    return replace(
        step, node_type=LeafNode, children=(), is_subtree=False, repeatable=True, late_params=None,
        needs=frozenset(), is_built_in=False,
    )  # fmt: skip


def _aiming_leaf(step: Step) -> Step | None:
    """If the step is a `go_to` a point, a leaf under it that has its goal."""
    if step.kind != GO_TO or not step.is_subtree or "image" in step.arguments:
        return None
    leaves = [inner for inner in step.walk() if inner.leaf is not None]
    aiming = [one for one in leaves if one.leaf and "goal" in one.leaf.Params.model_fields]
    if not aiming:
        return None
    goal = getattr(aiming[0].params, "goal", None)
    is_a_point = aiming[0].params is None or (isinstance(goal, Goal) and goal.image is None)
    return aiming[0] if is_a_point else None


def _needs_the_robot(step: Step) -> bool:
    return step.leaf not in (None, docking.Charge, *logic.LEAVES)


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
