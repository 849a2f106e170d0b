"""What real drivers send, turned into readings. Plain objects stand in for the messages."""

import io
import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from fleetree.basics.geometry import Pose
from fleetree.maps.grid import FREE, OCCUPIED, UNKNOWN
from fleetree.robots.interface import Fix
from fleetree.robots.profile import read_profile
from fleetree.robots.ros_config import Mount
from fleetree.ros.sensors import readings
from fleetree.ros.sensors.depth import Intrinsics, cloud_of, fused
from fleetree.ros.sensors.feeds import Unusable
from fleetree.ros.sensors.mounts import OPTICAL, Mounts, matrix_of
from fleetree.ros.sensors.pictures import rgb_of
from fleetree.ros.sensors.scans import scan_of

TURTLEBOT, ROOKIE = read_profile("turtlebot"), read_profile("rookie")
CENTRE = np.eye(4)
# A room's walls, as the robot's own frame has them.
LEAST, MOST = np.array((-1.0, -2.5)), np.array((2.0, 1.5))


def laser(ranges, first=-math.pi, step=None, least=0.1, most=12.0):
    step = step or math.tau / len(ranges)
    return Fields(
        ranges=ranges, angle_min=first, angle_increment=step, range_min=least, range_max=most
    )


def to_walls(origin, directions):
    with np.errstate(divide="ignore"):
        return (np.abs(np.where(directions > 0, MOST, LEAST) - origin) / np.abs(directions)).min(
            axis=1
        )


@given(
    beams=st.integers(100, 3000),
    first=st.floats(-math.pi, math.tau),
    sense=st.sampled_from((1, -1)),
    roll=st.sampled_from((0.0, math.pi)),
    place=st.tuples(st.floats(-0.15, 0.15), st.floats(-0.15, 0.15), st.floats(-math.pi, math.pi)),
)
def test_any_lidar_mounted_any_way_shows_the_walls_where_they_are(beams, first, sense, roll, place):
    (x, y, yaw), step = place, sense * math.tau / beams
    bearings = yaw + math.cos(roll) * (first + step * np.arange(beams))
    ranges = to_walls((x, y), np.column_stack((np.cos(bearings), np.sin(bearings))))
    scan = scan_of(
        laser(ranges, first, step), 0.0, matrix_of(Mount(x=x, y=y, yaw=yaw, roll=roll)), TURTLEBOT
    )
    off_wall = np.minimum(np.abs(scan.points - LEAST), np.abs(scan.points - MOST)).min(axis=1)
    assert off_wall.max() < 0.005 + 2 * scan.angle_increment
    assert scan.sees_behind and len(scan.points) > 0.85 * len(scan.ranges) > 80
    assert scan.ranges[len(scan.ranges) // 2] == pytest.approx(2.0, abs=0.05) or math.isnan(
        scan.ranges[len(scan.ranges) // 2]
    )


def test_each_kind_of_non_reading_keeps_its_meaning():
    kinds = [math.inf, 99.0, math.nan, 0.0, 0.2, -1.0, -math.inf, 2.0]
    scan = scan_of(laser(kinds * 45, least=0.3, first=math.radians(-179.5)), 0.0, CENTRE, TURTLEBOT)
    unknown = [math.nan] * 4
    assert scan.ranges[:8] == pytest.approx([math.inf, math.inf, *unknown, 0.3, 2.0], nan_ok=True)


def test_a_thin_leg_survives_a_dense_scan_and_the_robots_own_mast_does_not():
    ranges = np.full(3600, 5.0)
    ranges[1801], ranges[:40] = 0.8, 0.12
    scan = scan_of(laser(ranges), 0.0, CENTRE, TURTLEBOT)
    assert len(scan.ranges) == 720 and np.nanmin(scan.ranges) == pytest.approx(0.8)


def test_a_lidar_that_sees_only_ahead_does_not_let_the_robot_reverse():
    fan = laser([3.0] * 541, math.radians(-135), math.radians(0.5))
    scan = scan_of(fan, 0.0, CENTRE, TURTLEBOT)
    assert not scan.sees_behind and len(scan.points) == 541
    with pytest.raises(Unusable, match="does not see all that is ahead"):
        scan_of(fan, 0.0, matrix_of(Mount(yaw=math.pi)), TURTLEBOT)


@pytest.mark.parametrize(
    "message",
    [
        laser([0.0] * 360),
        laser([], step=0.1),
        laser([1.0] * 9, step=math.nan),
        laser([1.0] * 200_000),
    ],
)
def test_a_scan_that_says_nothing_is_no_reading(message):
    with pytest.raises(Unusable):
        scan_of(message, 0.0, CENTRE, TURTLEBOT)


def test_a_real_turtlebots_scans_and_odometry_are_read(shared_data):
    store, odometry = get_typestore(Stores.ROS2_HUMBLE), readings.OdometryReader(TURTLEBOT)
    read, blind, turn_rates = 0, 0, []
    for name in ("tb3-drive-a", "tb3-steps"):
        with AnyReader([shared_data / "bags" / name], default_typestore=store) as bag:
            for topic, _, data in bag.messages(
                [c for c in bag.connections if c.topic in ("/scan", "/odom")]
            ):
                message = bag.deserialize(data, topic.msgtype)
                if topic.topic == "/odom":
                    turn_rates.append(odometry(message, len(turn_rates) / 20).twist.angular)
                elif (
                    message.angle_min > 0.15 or message.angle_max < 6.13
                ):  # the driver cut its ends off
                    blind += 1
                    with pytest.raises(Unusable, match="ahead"):
                        scan_of(message, 0.0, CENTRE, TURTLEBOT)
                else:
                    scan, ranges = scan_of(message, 0.0, CENTRE, TURTLEBOT), message.ranges
                    assert np.nanmin(scan.ranges) == pytest.approx(
                        ranges[ranges >= 0.18].min(), abs=1e-4
                    )
                    read += 1
    assert (read, blind) == (538, 17) and max(map(abs, turn_rates)) < 1.5


def image(pixels, encoding, padding=0, big_endian=False):
    rows = np.pad(
        pixels.reshape(len(pixels), -1).view(np.uint8), ((0, 0), (0, padding)), constant_values=77
    )
    height, width = pixels.shape[:2]
    return Fields(
        data=rows.tobytes(),
        height=height,
        width=width,
        step=rows.shape[1],
        encoding=encoding,
        is_bigendian=big_endian,
    )


PICTURE = np.random.default_rng(0).integers(0, 256, (12, 16, 3), np.uint8)


@pytest.mark.parametrize("padding", [0, 5])
def test_each_encoding_gives_the_same_rgb(padding):
    opaque = np.dstack((PICTURE[..., ::-1], np.full((12, 16), 255, np.uint8)))
    for pixels, encoding in (
        (PICTURE, "rgb8"),
        (PICTURE[..., ::-1].copy(), "bgr8"),
        (opaque, "bgra8"),
    ):
        assert (rgb_of(image(pixels, encoding, padding), (16, 12)) == PICTURE).all()
    grey = PICTURE[..., :1].copy()
    assert (rgb_of(image(grey, "mono8", padding), (16, 12)) == grey).all()
    red = np.tile(np.array([[76, 85], [76, 255]], np.uint8), (12, 8, 1))
    for pixels, encoding in ((red, "yuv422_yuy2"), (red[..., ::-1].copy(), "yuv422")):
        assert (
            np.abs(rgb_of(image(pixels, encoding, padding), (16, 12)) - np.array((255, 0, 0))).max()
            < 3
        )


@pytest.mark.parametrize("form", ["JPEG", "PNG"])
def test_a_wide_compressed_picture_is_cropped_and_not_squeezed(form):
    wide = np.zeros((720, 1280, 3), np.uint8)
    wide[:, 140:1140] = (200, 100, 0)
    Image.fromarray(wide).save(file := io.BytesIO(), form)
    small = rgb_of(Fields(data=file.getvalue()), (128, 96))
    assert small.shape == (96, 128, 3) and np.abs(small - np.array((200, 100, 0))).max() < 20
    with pytest.raises(Unusable, match="not whole"):
        rgb_of(Fields(data=file.getvalue()[:900]), (128, 96))


def test_a_picture_that_cannot_be_read_says_why():
    with pytest.raises(Unusable, match="unknown image encoding 'bayer_rggb8'"):
        rgb_of(image(PICTURE, "bayer_rggb8"), (16, 12))
    with pytest.raises(Unusable, match="do not hold"):
        rgb_of(image(PICTURE, "rgba8"), (16, 12))


def depth_view(mount, slab):
    """The floor, the room's walls, and a slab 1 m ahead between two heights, by ray casting."""
    rows, columns = np.indices((120, 160)).reshape(2, -1)
    ahead = np.column_stack((np.ones(len(rows)), (79.5 - columns) / 80, (59.5 - rows) / 80))
    rays = Rotation.from_euler("xyz", (mount.roll, mount.pitch, mount.yaw)).apply(ahead)
    depths = np.minimum(
        to_walls((mount.x, mount.y), rays[:, :2]),
        np.where(rays[:, 2] < 0, mount.z / -rays[:, 2], np.inf),
    )
    reach = (1 - mount.x) / rays[:, 0]
    y, z = mount.y + reach * rays[:, 1], mount.z + reach * rays[:, 2]
    is_hit = (reach > 0) & (reach < depths) & (np.abs(y) < 0.2) & (slab[0] < z) & (z < slab[1])
    return np.where(is_hit, reach, depths).reshape(120, 160)


@pytest.mark.parametrize(
    ("slab", "ahead"), [((0.7, 0.75), 1.0), ((0.0, 0.04), 2.0), ((1.25, 1.4), 2.0)]
)
@pytest.mark.parametrize("encoding", ["16UC1", "32FC1"])
def test_depth_is_fused_into_180_bins_of_what_stands_between_5_cm_and_120(slab, ahead, encoding):
    clouds, lens = (
        [],
        Intrinsics(640, 480, 320, 320, 319.5, 239.5),
    )  # the images are a quarter of that
    for mount in (
        Mount(x=0.1, z=0.6, roll=math.pi / 2, pitch=0.1),
        Mount(x=-0.1, z=0.3, yaw=math.pi),
    ):
        depths = depth_view(mount, slab)
        depths[::7, ::5] = 0 if encoding == "16UC1" else math.nan
        pixels = (
            np.rint(1000 * depths).astype(">u2") if encoding == "16UC1" else depths.astype(">f4")
        )
        clouds.append(
            (cloud_of(image(pixels, encoding, 4, True), lens, matrix_of(mount) @ OPTICAL), Pose())
        )
    scan = fused(clouds, 0.0, ROOKIE)
    assert (len(scan.ranges), math.degrees(scan.angle_min)) == (180, pytest.approx(-179))
    assert scan.ranges[[89, 90, 0, 179]] == pytest.approx([ahead, ahead, 1, 1], abs=0.01)
    assert np.isnan(scan.ranges[[45, 135]]).all()  # no camera looks sideways
    later = fused([(clouds[0][0], Pose(0.3))], 0.0, ROOKIE)
    assert later.ranges[90] == pytest.approx(ahead + 0.3, abs=0.01)


def placed(x=0.0, y=0.0, z=0.0, angles=(0, 0, 0)):
    turn = Fields(**dict(zip("xyzw", Rotation.from_euler("xyz", angles).as_quat(), strict=True)))
    return Fields(position=Fields(x=x, y=y, z=z), orientation=turn)


def header(seconds, frame=""):
    return Fields(stamp=Fields(sec=int(seconds), nanosec=round(seconds % 1 * 1e9)), frame_id=frame)


def test_a_mount_is_found_through_a_chain_of_static_transforms():
    def link(parent, child, pose):
        moved = Fields(translation=pose.position, rotation=pose.orientation)
        return Fields(header=header(0, parent), child_frame_id=child, transform=moved)

    mounts, angles = Mounts("base_link"), (0.3, -0.2, 2.0)
    links = [link("floor", "base_link", placed(z=0.1)), link("floor", "mast", placed(x=0.2))]
    mounts.take(Fields(transforms=[*links, link("/mast", "laser", placed(z=0.5, angles=angles))]))
    expected = matrix_of(Mount(x=0.2, z=0.4, roll=0.3, pitch=-0.2, yaw=2.0))
    assert mounts.find("/laser") == pytest.approx(expected)
    assert mounts.find("other") is None


def rolled(reader, seconds, x, turn_rate=0.0):
    speeds = Fields(linear=Fields(x=1.0), angular=Fields(z=turn_rate))
    return reader(
        Fields(header=header(seconds), pose=Fields(pose=placed(x)), twist=Fields(twist=speeds)),
        seconds,
    )


def test_odometry_goes_smoothly_through_a_spike_and_a_restart_of_its_driver():
    reader = readings.OdometryReader(TURTLEBOT)
    sent = [(1.0, 20.0, 0.1), (1.1, 20.1, 125.0), (1.2, 0.0, 0.2), (1.3, 0.1, 0.2)]
    read = [rolled(reader, *each) for each in sent]
    assert [one.pose.x for one in read] == pytest.approx([20.0, 20.1, 20.1, 20.2])
    assert [one.twist.angular for one in read] == [0.1, 0.1, 0.2, 0.2]
    with pytest.raises(Unusable):
        rolled(reader, 1.4, math.nan)


def test_a_late_pose_is_brought_up_to_date_and_one_in_another_frame_is_refused():
    odometry = readings.OdometryReader(TURTLEBOT)
    for step in range(11):
        rolled(odometry, 5 + step / 10, step / 10)
    read, north = readings.FixReader(TURTLEBOT, odometry), placed(3, 4, angles=(0, 0, math.pi / 2))
    assert read(
        Fields(header=header(5.75, "map"), pose=Fields(pose=north)), 0
    ).pose.y == pytest.approx(4.25)
    assert read(Fields(header=header(1, "/map"), pose=placed(3, 4)), 0).pose == Pose(3, 4)
    with pytest.raises(Unusable, match="frame 'odom'"):
        read(Fields(header=header(6, "odom"), pose=north), 0)


def test_a_compass_learns_its_offset_from_the_pose_topic():
    compass = readings.Compass(None)
    yaw = compass(
        Fields(orientation=placed(angles=(0.1, 0.1, 3.0)).orientation, orientation_covariance=[0]),
        0,
    )
    assert compass.heading(yaw) is None
    for error in (-0.2, 0.2):
        compass.compare(yaw, Fix(0, Pose(yaw=-3.0 + error)))
    assert compass.heading(yaw) == pytest.approx(-3.0)
    with pytest.raises(Unusable):
        compass(Fields(orientation=placed().orientation, orientation_covariance=[-1]), 0)


def test_a_battery_is_read_in_percent_as_a_share_or_by_its_charge():
    def levels(*messages):
        read = readings.BatteryReader()
        return [
            read(Fields(percentage=p, charge=c, capacity=10.0 * bool(c)), 0) for p, c in messages
        ]

    assert levels((104.0, 0), (50.0, 0), (1.0, 0), (0.0, 0)) == [1, 0.5, 0.01, 0]
    assert levels((0.5, 0), (math.nan, 2.0)) == [0.5, 0.2]
    with pytest.raises(Unusable):
        levels((0.0, 0))


def test_a_map_of_probabilities_becomes_free_occupied_and_unknown():
    info = Fields(width=3, height=2, resolution=float(np.float32(0.05)), origin=placed(-1, 2))
    grid = readings.grid_of(
        Fields(header=header(0, "map"), info=info, data=[0, 20, 50, 70, 100, -1]), "map"
    )
    assert grid.cells.tolist() == [[FREE, FREE, UNKNOWN], [OCCUPIED, OCCUPIED, UNKNOWN]]
    assert (grid.resolution, grid.origin) == (0.05, Pose(-1, 2))
