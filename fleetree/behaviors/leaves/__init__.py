"""The leaves that ship with Fleetree."""

from fleetree.behaviors.leaf import Leaf
from fleetree.behaviors.leaves import (
    arrival,
    docking,
    driving,
    logic,
    manoeuvres,
    places,
    routes,
    search,
    visual_motion,
)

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
        search.BuildMap,
        search.SaveMap,
        search.ChooseGoal,
        search.DriveCrowd,
        search.AtPicture,
        places.FindGoal,
        places.Localize,
        places.PlanOnGraph,
        places.AtGoal,
        visual_motion.OrientToRoute,
        visual_motion.CheckPassage,
        visual_motion.PolicyBurst,
        visual_motion.LookAround,
        visual_motion.Reverse,
        visual_motion.FaceGoal,
        docking.Charge,
    )
}
