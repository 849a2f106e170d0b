"""What ROS, Nav2 and BehaviorTree.CPP call things. It serves only to suggest a name."""

from collections.abc import Collection

_OTHER_NAMES = {
    "angular": "max_vel_theta",
    "attempts": "number_of_retries retries",
    "back_off": "back_up",
    "do": "children",
    "dock": "dock_robot",
    "fail": "always_failure",
    "fallback": "selector",
    "footprint": "robot_radius",
    "for_each": "follow_waypoints navigate_through_poses",
    "go_to": "navigate_to_pose navigate move_base move_to drive_to",
    "heading": "imu",
    "if": "if_then_else",
    "linear": "max_vel_x",
    "recover": "recovery_node",
    "retry": "retry_until_successful",
    "scan": "lidar laser laser_scan",
    "set": "set_blackboard script",
    "succeed": "always_success",
    "times": "num_cycles",
    "tolerance": "xy_goal_tolerance",
    "turn": "spin rotate",
    "wait": "sleep delay",
    "yaw": "theta heading orientation",
}


def synonym_among(choices: Collection[str], name: str) -> str | None:
    """`NavigateToPose` and `navigate_to_pose` are alike to it."""
    bare = name.lower().replace("_", "")
    for ours, others in _OTHER_NAMES.items():
        if ours in choices and bare in others.replace("_", "").split():
            return ours
    return None
