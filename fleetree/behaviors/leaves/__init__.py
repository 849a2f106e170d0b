"""The leaves that ship with Fleetree."""

from fleetree import Leaf
from fleetree.behaviors.leaves import arrival, docking, localization, logic, manoeuvres
from fleetree.behaviors.leaves.explore import search
from fleetree.behaviors.leaves.point_goal import driving, routes
from fleetree.behaviors.leaves.topological import motion, places, surveying
from fleetree.behaviors.leaves.virtual_guide import following, route

BUILT_IN: dict[str, type[Leaf]] = {
    leaf.name: leaf
    for leaf in (
        *logic.LEAVES,
        localization.EstimatePose,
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
        motion.OrientToRoute,
        motion.CheckPassage,
        motion.PolicyBurst,
        motion.LookAround,
        motion.FaceGoal,
        surveying.PhotographAround,
        surveying.BuildSurvey,
        route.AimAlongRoute,
        following.Segment,
        following.PlaceGuide,
        following.FollowGuide,
        route.Retrace,
        route.PlanRoundObstacles,
        route.FaceRoute,
        docking.Charge,
    )
}
