"""`fleetree identify`, on bags of a simulated robot with known parameters, and on real ones."""

import re

import numpy as np
import pytest
from PIL import Image
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

import fleetree
from fleetree.basics.errors import InputError
from fleetree.basics.geometry import Pose, Twist
from fleetree.maps.sites import StaticMap
from fleetree.robots.identification.fitting import fit
from fleetree.robots.identification.profiles import KEYS
from fleetree.robots.identification.validation import held_out_scores
from fleetree.robots.profile import read_profile
from fleetree.ros.bags import read_drive
from fleetree.sim.robot import SimulatedRobot
from fleetree.sim.world import World
from tests import support
from tests.support import grid_of, write

# Every value is at least 15% from that of the profile that the fit starts from.
UNKNOWN_ROBOT = """
    extends: turtlebot
    latency: 200ms
    limits: {linear: 0.55, reverse: 0.22, angular: 1.6, linear_acceleration: 0.7,
             linear_deceleration: 1.3, angular_acceleration: 2.6, angular_deceleration: 3.6}
    dynamics:
      linear: {rise: {frequency: 4.5, damping: 0.55}, fall: {frequency: 7, damping: 0.9}}
      angular: {rise: {frequency: 6, damping: 0.85}, fall: {frequency: 8, damping: 0.55}}
"""
BASE = read_profile("turtlebot")


def value_at(profile, key):
    for part in key.split("."):
        profile = getattr(profile, part)
    return profile


def steps(seed, seconds=240, linear=(-0.35, 0.75), angular=2.2):
    """Large steps, which saturate, between small ones, which do not."""
    rng, commands = np.random.default_rng(seed), []
    while len(commands) < 10 * seconds:
        level = np.array((rng.uniform(*linear), rng.uniform(-angular, angular)))
        for share in (1.0, rng.uniform(0.6, 0.8), rng.uniform(0.8, 1.0)):
            commands += [Twist(*(share * level))] * int(rng.integers(10, 20))
    return commands


def driven(profile, commands, seed=0):
    """Rows of the time, the command, and the noisy odometry of the built-in simulator."""
    robot = SimulatedRobot(profile, World(StaticMap(grid_of(16, 16)).walls), Pose(8, 8), seed)
    rows = []
    for command in commands:
        if robot.pose.distance_to(Pose(8, 8)) > 7:
            robot._state = (8.0, 8.0, *robot._state[2:])
        rows.append((robot.clock.now(), command, robot.observe().odometry.twist))
        robot.command(command)
        robot.wait_for_tick()
    assert robot.contacts == 0
    return rows


def write_bag(folder, rows, suffix, topics=("/cmd_vel", "/odom"), stamped=False):
    """Returns the file. A topic of None is left out."""
    is_ros1 = suffix == ".bag"
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    encode = store.serialize_ros1 if is_ros1 else store.serialize_cdr

    def made(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    def twist_of(twist):
        parts = ((twist.linear, 0.0, 0.0), (0.0, 0.0, twist.angular))
        return made("geometry_msgs/Twist", *(made("geometry_msgs/Vector3", *p) for p in parts))

    origin = made("geometry_msgs/Point", 0, 0, 0), made("geometry_msgs/Quaternion", 0, 0, 0, 1)
    pose = made(
        "geometry_msgs/PoseWithCovariance", made("geometry_msgs/Pose", *origin), np.zeros(36)
    )
    storage = rosbag2.StoragePlugin.MCAP if suffix == ".mcap" else rosbag2.StoragePlugin.SQLITE3
    path = folder / f"drive{suffix if is_ros1 else ''}"
    writer = (
        rosbag1.Writer(path) if is_ros1 else rosbag2.Writer(path, version=8, storage_plugin=storage)
    )
    with writer:
        connections = {}
        for time, command, measured in rows:
            at = 1_700_000_000 * 10**9 + round(time * 1e9)
            stamp = made("builtin_interfaces/Time", *divmod(at, 10**9))
            header = made("std_msgs/Header", *[0] * is_ros1, stamp, "odom")
            speeds = made("geometry_msgs/TwistWithCovariance", twist_of(measured), np.zeros(36))
            sent = twist_of(command)
            sent = made("geometry_msgs/TwistStamped", header, sent) if stamped else sent
            odometry = made("nav_msgs/Odometry", header, "base_link", pose, speeds)
            for topic, message in zip(topics, (sent, odometry, sent), strict=False):
                if topic is not None:
                    kind = message.__msgtype__
                    if topic not in connections:
                        connections[topic] = writer.add_connection(topic, kind, typestore=store)
                    writer.write(connections[topic], at, encode(message, kind))
    return path if is_ros1 else next(path.glob(f"*{suffix}"))


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    return read_profile(write(tmp_path_factory.mktemp("truth") / "truth.yaml", UNKNOWN_ROBOT))


def test_the_command_recovers_every_parameter_within_ten_percent(tmp_path, truth):
    bag, out = write_bag(tmp_path, driven(truth, steps(0)), ".mcap"), tmp_path / "new/fitted.yaml"
    base = write(tmp_path / "bases" / "é.yaml", "extends: turtlebot")
    done = support.fleetree("identify", bag, "--robot", base, "--out", out)
    assert done.returncode == 0, done.stderr
    fitted = read_profile(out)
    for key in KEYS.values():
        assert value_at(BASE, key) != pytest.approx(value_at(truth, key), rel=0.15), key
        assert value_at(fitted, key) == pytest.approx(value_at(truth, key), rel=0.1), key
    assert not [key for key in fitted.assumed if key.startswith(("dynamics", "limits", "latency"))]
    assert Image.open(out.with_name("fitted.yaml.png")).width > 1000
    again = support.fleetree("identify", bag, "--robot", base, "--out", out)
    assert again.returncode == 2 and "exists already" in again.stderr


@pytest.mark.parametrize(("suffix", "stamped"), [(".bag", False), (".db3", True), (".mcap", False)])
def test_each_format_gives_the_same_drive(tmp_path, truth, suffix, stamped):
    rows = driven(truth, steps(1, 5))
    bag = write_bag(tmp_path, rows, suffix, ("/r1/commands/velocity", "/r1/odom"), stamped)
    for path in {bag, bag if suffix == ".bag" else bag.parent}:
        drive = read_drive(path, BASE.ros)
        assert drive.times == pytest.approx([time for time, _, _ in rows])
        assert drive.commands.tolist() == [[row[1].linear, row[1].angular] for row in rows]
        assert drive.speeds.tolist() == [[row[2].linear, row[2].angular] for row in rows]


def test_what_a_bag_does_not_excite_is_named_and_not_written(tmp_path, truth):
    gentle = steps(2, 60, linear=(0.1, 0.25), angular=0.0)
    bag, out = write_bag(tmp_path, driven(truth, gentle), ".db3"), tmp_path / "fitted.yaml"
    done = support.fleetree("identify", bag, "--robot", "turtlebot", "--out", out)
    fitted, left = read_profile(out), re.findall(r"^(\S+) .*not excited", done.stdout, re.MULTILINE)
    unseen = [key for key in KEYS.values() if key.startswith(("dynamics.angular", "limits"))]
    assert left == unseen
    assert [value_at(fitted, key) for key in left] == [value_at(BASE, key) for key in left]
    assert "dynamics.angular" in fitted.assumed
    assert fitted.dynamics.linear.rise.frequency == pytest.approx(4.5, rel=0.1)


def test_a_robot_that_ignores_its_commands_gives_no_fit(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.003, (400, 2))
    rows = [(n / 10, command, Twist(*noise[n])) for n, command in enumerate(steps(3, 30)[:400])]
    assert not fit([read_drive(write_bag(tmp_path, rows, ".mcap"), BASE.ros)], BASE).fitted


def test_a_runs_own_recording_is_a_bag(site):
    mission = write(site.parent / "m.yaml", "steps: [go_to: lab, go_to: dock]")
    fleetree.run(mission, "rookie", site=site, out=site.parent / "out")
    found = fit([read_drive(site.parent / "out/run.mcap", BASE.ros)], BASE)
    assert found.values["delay"] == pytest.approx(0.1, rel=0.1)
    assert found.values["linear.acceleration"] == pytest.approx(1.5, rel=0.1)
    assert found.values["linear.deceleration"] == pytest.approx(2.0, rel=0.05)


@pytest.mark.parametrize(
    ("topics", "expected"),
    [
        ((None, "/odom"), "no commands.*\n  /odom  nav_msgs/msg/Odometry  3 messages$"),
        (("/cmd_vel", None), "no odometry.*\n  /cmd_vel  geometry_msgs/msg/Twist  3 messages$"),
        (("/a/cmd_vel", "/odom", "/b/cmd_vel"), "name it with --commands.*\n  /a/cmd_vel"),
    ],
)
def test_a_bag_that_lacks_a_topic_lists_those_it_has(tmp_path, topics, expected):
    bag = write_bag(tmp_path, [(n, Twist(), Twist()) for n in range(3)], ".db3", topics)
    with pytest.raises(InputError, match=expected):
        read_drive(bag, BASE.ros)


@pytest.mark.parametrize("suffix", [".bag", ".db3", ".mcap"])
def test_a_damaged_bag_is_bad_input(tmp_path, suffix):
    bag = write_bag(tmp_path, [(n, Twist(), Twist()) for n in range(50)], suffix)
    for data in (bag.read_bytes()[: bag.stat().st_size // 3], b"", b"text"):
        bag.write_bytes(data)
        with pytest.raises(InputError, match=re.escape(str(bag))):
            read_drive(bag, BASE.ros)


@pytest.mark.parametrize(("name", "spikes"), [("tb3-steps", 5), ("tb3-drive-a", 0)])
def test_on_real_bags_the_fit_predicts_unseen_odometry_better_than_the_command(
    shared_data, name, spikes
):
    drive = read_drive(shared_data / "bags" / name, BASE.ros)
    assert drive.spikes.sum() == spikes
    for score in held_out_scores([drive], BASE):
        assert score.model < score.command
