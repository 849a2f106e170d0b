"""The leaves that ship with Fleetree."""

from fleetree.behaviors.leaf import Leaf
from fleetree.behaviors.leaves import arrival, docking, driving, logic, manoeuvres, routes

BUILT_IN: dict[str, type[Leaf]] = {
    leaf.name: leaf
    for leaf in (
        logic.Wait,
        logic.Condition,
        logic.WaitUntil,
        logic.Set,
        logic.Log,
        logic.Ask,
        logic.Succeed,
        logic.Fail,
        routes.EstimatePose,
        routes.PlanRoute,
        routes.ForgetObstacles,
        driving.DrivePolicy,
        driving.FollowRoute,
        arrival.Approach,
        arrival.Orient,
        arrival.ConfirmArrival,
        manoeuvres.BackOff,
        manoeuvres.Turn,
        docking.Charge,
    )
}
