"""Fleetree's own CDR encoders beside rosbags' serializer, as ratios of CPU time in one run.

    python benchmarks/cdr.py

It compares the messages that are written on every tick, the time to load each encoder in a new
process, and the demo's tour with all its outputs. Both must give the same bytes.
"""

import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from recording import TOUR, turns
from rosbags.typesys import Stores, get_typestore

from fleetree.basics.clock import TICK
from fleetree.basics.geometry import Pose, Twist
from fleetree.bringup.setups import Inputs
from fleetree.outputs.recording import ros_messages as own
from fleetree.robots.interface import Odometry, Scan
from fleetree.sim.generation.generated_sites import write_site

ROUNDS = 7
LOADING = """
import time, numpy, fleetree.maps.grid, fleetree.robots.interface
began = time.process_time()
{}
print(time.process_time() - began)
"""
LOADS = {
    "own": "import fleetree.outputs.recording.ros_messages",
    "rosbags": "from rosbags.typesys import Stores, get_typestore\n"
    "store = get_typestore(Stores.ROS2_HUMBLE)\n"
    "for kind in ('nav_msgs/msg/Odometry', 'sensor_msgs/msg/LaserScan', 'tf2_msgs/msg/TFMessage',"
    " 'geometry_msgs/msg/PoseStamped', 'geometry_msgs/msg/TwistStamped'): store.get_msgdef(kind)",
}

STORE = get_typestore(Stores.ROS2_HUMBLE)
NO_COVARIANCE, NO_INTENSITIES = np.zeros(36), np.zeros(0, np.float32)


class Types:
    """Looked up once, so that rosbags is timed at its best."""

    def __init__(self, *packages):
        for name, kind in STORE.types.items():
            if name.startswith(packages):
                setattr(self, name.rpartition("/")[2], kind)


msg = Types("builtin_interfaces", "std_msgs", "geometry_msgs", "nav_msgs", "sensor_msgs", "tf2")


def serialized(message):
    return STORE.serialize_cdr(message, message.__msgtype__)


def header(stamp, frame):
    return msg.Header(msg.Time(*divmod(stamp, own.NANOSECONDS)), frame)


def rotation(pose):
    return msg.Quaternion(0.0, 0.0, math.sin(pose.yaw / 2), math.cos(pose.yaw / 2))


def pose_of(pose):
    return msg.Pose(msg.Point(pose.x, pose.y, 0.0), rotation(pose))


def twist_of(twist):
    return msg.Twist(msg.Vector3(twist.linear, 0.0, 0.0), msg.Vector3(0.0, 0.0, twist.angular))


def link(stamp, parent, child, pose):
    transform = msg.Transform(msg.Vector3(pose.x, pose.y, 0.0), rotation(pose))
    return msg.TransformStamped(header(stamp, parent), child, transform)


def pose_stamped(stamp, pose):
    return serialized(msg.PoseStamped(header(stamp, "map"), pose_of(pose)))


def twist_stamped(stamp, twist):
    return serialized(msg.TwistStamped(header(stamp, "base_link"), twist_of(twist)))


def odometry(stamp, reading):
    pose = msg.PoseWithCovariance(pose_of(reading.pose), NO_COVARIANCE)
    twist = msg.TwistWithCovariance(twist_of(reading.twist), NO_COVARIANCE)
    return serialized(msg.Odometry(header(stamp, "odom"), "base_link", pose, twist))


def transforms(stamp, reckoned, estimate):
    links = [link(stamp, "odom", "base_link", reckoned)]
    if estimate is not None:
        links.append(link(stamp, "map", "odom", estimate.compose(reckoned.relative(Pose()))))
    return serialized(msg.TFMessage(links))


def laser_scan(stamp, scan):
    step, ranges = scan.angle_increment, scan.ranges.astype(np.float32)
    angles = (scan.angle_min, scan.angle_min + (len(ranges) - 1) * step, step)
    rest = (0.0, TICK, 0.0, scan.range_max, ranges, NO_INTENSITIES)
    return serialized(msg.LaserScan(header(stamp, "base_link"), *angles, *rest))


POSE, TWIST = Pose(1.0, 2.0, 0.3), Twist(0.4, 0.1)
SAMPLES = {
    pose_stamped: (POSE,),
    twist_stamped: (TWIST,),
    odometry: (Odometry(0.0, POSE, TWIST),),
    transforms: (POSE, Pose(1.1, 2.1, 0.2)),
    laser_scan: (Scan(0.0, np.linspace(1, 5, 360), -math.pi, math.tau / 360, 10.0),),
}


def compare_messages():
    for theirs, sample in SAMPLES.items():
        calls = [partial(f, 10**9, *sample) for f in (getattr(own, theirs.__name__), theirs)]
        assert calls[0]() == bytes(calls[1]()), theirs.__name__
        rounds = [
            [timeit.timeit(call, timer=time.process_time, number=2000) / 2000 for call in calls]
            for _ in range(ROUNDS)
        ]
        show(theirs.__name__, rounds, 1e6, "us")


def compare_loading():
    def seconds(code):
        return float(subprocess.check_output([sys.executable, "-c", LOADING.format(code)]))

    show("loading", [[seconds(code) for code in LOADS.values()] for _ in range(ROUNDS)], 1e3, "ms")


def one_tour(setup, folder):
    """The two take turns, so that the machine's load falls on both alike."""
    swapped = partial(patch.multiple, own, **{theirs.__name__: theirs for theirs in SAMPLES})
    runs = [turns(setup, "all outputs", folder / name) for name in LOADS]
    spent = [0.0, 0.0]
    while True:
        for number, encoders in enumerate((nullcontext, swapped)):
            with encoders():
                began = time.process_time()
                if next(runs[number], None) is None:
                    return spent
                spent[number] += time.process_time() - began


def compare_tours():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_site(folder / "building", 17)
        setup = Inputs(TOUR, "rookie", folder / "building" / "site.yaml").set_up()
        _, *rounds = (one_tour(setup, folder / str(n)) for n in range(ROUNDS + 1))
    show("the tour, once loaded", rounds, 1e3, "ms")


def show(name, rounds, scale, unit):
    ours, theirs = (scale * statistics.median(times) for times in zip(*rounds, strict=True))
    ratios = sorted(second / first for first, second in rounds)
    print(
        f"{name:<22} own {ours:7.1f} {unit}  rosbags {theirs:7.1f} {unit}  "
        f"ratio {statistics.median(ratios):5.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
    )


if __name__ == "__main__":
    compare_messages()
    compare_loading()
    compare_tours()
