import math
import shutil

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper

import fleetree
from fleetree.basics.geometry import STOP, Pose, Twist
from fleetree.behaviors.leaves import BUILT_IN
from fleetree.bringup.setups import Inputs
from fleetree.bringup.simulation import Simulation
from fleetree.evaluation.disturbances import Trespass
from fleetree.maps.shapes import Obstacle
from fleetree.maps.sites import read_site
from fleetree.robots.interface import Fix, Odometry
from fleetree.robots.profile import read_profile
from fleetree.scenarios.files.node_names import NodeNames
from fleetree.sim.generation.generated_sites import write_park
from fleetree.sim.sensors.camera import Camera
from fleetree.sim.world import World
from fleetree.skills.localization.external_pose import ExternalPose
from fleetree.skills.onnx_models import SHIPPED
from fleetree.skills.perception import guide_view
from fleetree.skills.perception.guide_view import FREE, GUIDE, NO_GUIDE, SOLID, place_guide
from fleetree.skills.perception.segmentation import Segmenter
from tests.support import REPOSITORY, ROBOTS, Trace, write, write_room
from tests.support import fleetree as command

TO_THE_LAB = "steps: [go_to: {place: lab, using: virtual_guide}]"
LAB = Pose(10, 4.5)
EXAMPLE = REPOSITORY / "fleetree" / "missions" / "examples" / "four_robots.yaml"


def open_ground():
    view = np.full((96, 128), FREE, np.uint8)
    view[:52] = SOLID
    return view


def guide_in(view):
    rows, columns = np.nonzero(view == GUIDE)
    return rows.mean(), columns.mean()


def fault(sensor, kind):
    return lambda simulation: simulation.robot.faults.active.append((sensor, kind))


def mended(simulation):
    simulation.robot.faults.active.clear()


@pytest.mark.parametrize(
    ("degrees", "least", "most"), [(120, 0, 16), (12, 30, 48), (0, 60, 68), (-12, 80, 98)]
)
def test_the_guide_is_drawn_on_the_side_of_the_tendency(degrees, least, most):
    view = open_ground()
    assert place_guide(view, math.radians(degrees), 2.5) != NO_GUIDE
    assert least < guide_in(view)[1] < most


def test_the_guide_takes_the_first_free_region_and_covers_only_ground():
    far, near = open_ground(), open_ground()
    near[:78] = SOLID
    for view in (far, near):
        place_guide(view, 0.0, 2.5)
    assert guide_in(far)[0] < 72 < 78 < guide_in(near)[0]
    assert (near[:78] == SOLID).all()


def test_there_is_no_guide_where_its_own_pool_is_full_though_another_is_free():
    view = open_ground()
    view[:, :50] = SOLID
    assert place_guide(view, 0.5, 2.0) == NO_GUIDE
    assert GUIDE not in view
    assert place_guide(view, -0.5, 2.0) != NO_GUIDE


def test_a_late_fix_is_moved_on_by_odometry_and_one_wild_fix_is_ignored():
    sensors = read_profile("husky").sensors
    source = ExternalPose(sensors.odometry, sensors.fix)
    for tick in range(40):
        then, wild = max(tick - 4, 0) / 10, 5.0 * (tick == 39)
        odometry = Odometry(tick / 10, Pose(tick / 10), Twist(1.0))
        pose = source.update(Fix(then, Pose(7 + then, wild)), odometry)
    assert pose.distance_to(Pose(10.9)) < 0.02
    assert source.in_doubt


def test_no_leaf_of_the_method_gets_the_scan_or_the_pose_that_the_scan_refines(site):
    mission = Inputs(write(site.parent / "m.yaml", "steps: [go_to: lab]"), "husky", site).check()[0]
    leaves = [step for step in mission.root.walk() if step.leaf]
    assert BUILT_IN["follow_guide"] in [step.leaf for step in leaves]
    assert set().union(*(step.needs for step in leaves)) == {"camera", "fix", "odometry"}


def test_the_policy_drives_round_a_crate_that_is_not_on_the_map_with_no_gate(tmp_path):
    site = write_room(tmp_path, more="obstacles: [{x: 3.9, y: 2.0, length: 0.5, width: 0.5}]")
    trace = Trace(site, TO_THE_LAB, "husky", use_gate=False)
    assert trace.result.succeeded
    assert trace.result.contacts == 0
    assert trace.poses[-1].distance_to(LAB) < 0.3
    assert trace.result.learned_distance_m > 0.8 * trace.result.distance_m
    shown = [tick.pictures for tick in trace.ticks if tick.pictures]
    assert set(shown[0]) == {"camera", "segmentation and guide"}
    assert any(
        (255, 225, 0) in map(tuple, p["segmentation and guide"].reshape(-1, 3)) for p in shown
    )


@pytest.mark.parametrize(("tendency", "side"), [("25deg", 1), ("-25deg", -1)])
def test_the_policy_turns_to_a_guide_that_a_mission_places_by_itself(site, tendency, side):
    write(site, "map: map.yaml\nstart: [1.5, 3, 0]")
    steps = f"[place_guide: {tendency}, follow_guide]"
    trace = Trace(site, f"steps: [reactive_sequence: {steps}]", "husky", time_limit=3)
    assert side * trace.poses[-1].yaw > 0.4


def test_with_no_guide_it_drives_only_a_while(site):
    trace = Trace(site, "steps: [virtual_guide: {goal: lab, visible: false}]", "husky")
    assert trace.result.reason == "lost"
    assert 5 < trace.result.learned_distance_m < 7


def test_it_waits_out_a_loss_of_tracking_and_is_lost_if_that_lasts(site):
    brief = Trace(site, TO_THE_LAB, "husky", script={3.0: fault("fix", "drop"), 9.0: mended})
    assert brief.result.succeeded
    assert {tick.sent for tick in brief.ticks[45:90]} == {STOP}
    for kind in ("drop", "freeze"):
        lasting = Trace(site, TO_THE_LAB, "husky", script={3.0: fault("fix", kind)})
        assert (lasting.result.reason, lasting.result.duration_s < 16) == ("lost", True)


@pytest.mark.parametrize(
    "mishap",
    [
        fault("camera", "freeze"),
        fault("camera", "drop"),
        fault("scan", "drop"),
        lambda s: setattr(s.robot.world, "light", 0),
    ],
)
def test_it_does_not_drive_blind(site, mishap):
    trace = Trace(site, TO_THE_LAB, "husky", script={3.0: mishap})
    assert trace.result.reason == "stale_sensor"
    assert {tick.sent for tick in trace.ticks[40:]} == {STOP}


def test_it_keeps_off_the_grass_of_a_park_by_sight(tmp_path):
    site = write_park(tmp_path, 3)
    places = read_site(site).places
    goal = min(
        set(places) - {"dock"}, key=lambda name: places[name].pose.distance_to(places["dock"].pose)
    )
    setup = Inputs(write(tmp_path / "m.yaml", f"steps: [go_to: {goal}]"), "husky", site).set_up()
    simulation = Simulation(setup, use_gate=False, time_limit=120)
    simulation.executive.listeners.append(
        trespass := Trespass(simulation.robot, setup.site.static_map.off_limits)
    )
    assert simulation.run().succeeded
    assert not trespass.happened
    simulation.robot.carry_to(Pose(1.5, 1.5))
    trespass(Trace(site, "steps: [wait: 0s]").ticks[0])
    assert trespass.happened


def test_with_no_map_the_default_gives_way_and_asking_for_it_is_refused(site):
    assert Trace(site, "steps: [go_to: desk]", "husky", use_map=False).result.succeeded
    with pytest.raises(fleetree.InputError, match="needs the map; with none, use point_goal"):
        Trace(site, TO_THE_LAB, "husky", use_map=False)


def test_another_camera_s_picture_is_redrawn_as_the_policy_s_own_would_see_it(site):
    world, own = World.of(read_site(site)), read_profile("husky").sensors.camera
    world.add(Obstacle(x=5.0, y=3.4, radius=0.3))
    wide = own.model_copy(update={"fov": 1.3, "height": 0.35, "pixels": (320, 180)})
    segmenter, at = Segmenter(SHIPPED / "segmenter.onnx"), Pose(3, 3, 0)
    first, second = (
        guide_view.free_rows(segmenter.view(Camera(sensor, world).read(at).rgb, sensor))
        for sensor in (own, wide)
    )
    assert np.ptp(first) > 10
    assert np.median(np.abs(first - second)) <= 2


def write_own_segmenter(folder, mapping):
    """The shipped network with another size, normalisation, numbering and form of output."""
    model = onnx.load(SHIPPED / "segmenter.onnx")
    constants = {
        "half": np.float32(0.5),
        "last": np.int64(19),
        "numbers": np.arange(20).reshape(1, 20, 1, 1),
        "axis": np.array([1]),
    }
    before = [
        helper.make_node("AveragePool", ["image"], ["small"], kernel_shape=[2, 2], strides=[2, 2]),
        helper.make_node("Mul", ["small", "half"], ["scaled"]),
        helper.make_node("Add", ["scaled", "half"], ["pixels"]),
    ]
    after = [
        helper.make_node("Sub", ["last", "classes"], ["renumbered"]),
        helper.make_node("Unsqueeze", ["renumbered", "axis"], ["column"]),
        helper.make_node("Equal", ["column", "numbers"], ["matches"]),
        helper.make_node("Cast", ["matches"], ["scores"], to=TensorProto.FLOAT),
    ]
    graph = helper.make_graph(
        [*before, *model.graph.node, *after],
        "own",
        [helper.make_tensor_value_info("image", TensorProto.FLOAT, [1, 3, 192, 256])],
        [helper.make_tensor_value_info("scores", TensorProto.FLOAT, None)],
        [
            *model.graph.initializer,
            *(onnx.numpy_helper.from_array(np.array(v), k) for k, v in constants.items()),
        ],
    )
    folder.mkdir(exist_ok=True)
    own = helper.make_model(graph, opset_imports=model.opset_import, ir_version=model.ir_version)
    onnx.save(own, folder / "segmenter.onnx")
    write(folder / "segmenter.yaml", f"mean: [0.5, 0.5, 0.5]\nstd: [0.5, 0.5, 0.5]\n{mapping}")


def test_the_shipped_policy_drives_on_a_user_s_own_segmenter_by_its_class_mapping(tmp_path):
    site = write_room(tmp_path, more="models: own")
    write_own_segmenter(tmp_path / "own", "free: [19]\nperson: [14]")
    assert Trace(site, TO_THE_LAB, "husky", use_gate=False).result.succeeded
    write_own_segmenter(tmp_path / "own", "free: [0]")
    assert not Trace(site, TO_THE_LAB, "husky", time_limit=30).result.succeeded


@pytest.mark.parametrize(
    ("mapping", "expected"),
    [
        ("free: [19, 20]", r"segmenter.yaml:3:12: segmenter.onnx has the classes 0 to 19 only"),
        ("free: [19]\nperson: [19]", r"segmenter.yaml:4:10: class 19 is `free` too"),
        ("person: [1]", r"segmenter.yaml:1:1: .*free"),
        (None, r"segmenter.onnx: write segmenter.yaml beside it"),
        ("another model", r"segmenter.onnx: a segmenter takes one input"),
    ],
)
def test_check_finds_a_segmenter_that_cannot_be_used(tmp_path, mapping, expected):
    site = write_room(tmp_path, more="models: own")
    write_own_segmenter(tmp_path / "own", "free: [0]" if mapping == "another model" else mapping)
    if mapping is None:
        (tmp_path / "own" / "segmenter.yaml").unlink()
    if mapping == "another model":
        shutil.copy(SHIPPED / "guide_policy.onnx", tmp_path / "own" / "segmenter.onnx")
    with pytest.raises(fleetree.InputError, match=expected):
        Inputs(write(tmp_path / "m.yaml", TO_THE_LAB), "husky", site).check()


@pytest.mark.parametrize(
    ("goal", "expected"),
    [
        ("{image: map.png}", "takes no image goal; give a place .* for .*virtual_guide$"),
        (
            "{image: map.png, using: explore}",
            "needs a panoramic camera .* husky lacks; give a place",
        ),
        (
            "{place: lab, using: topological}",
            "husky lacks; use path_following or point_goal or virt",
        ),
        ("{image: map.png, photo: map.png}", "a `photo` goes with a place"),
    ],
)
def test_check_says_what_would_work_on_this_robot(site, goal, expected):
    with pytest.raises(fleetree.InputError, match=expected):
        Inputs(write(site.parent / "m.yaml", f"steps: [go_to: {goal}]"), "husky", site).check()


@pytest.mark.parametrize(
    ("robot", "method"),
    list(zip(ROBOTS, ("point_goal", "topological", "virtual_guide", "explore"), strict=True)),
)
def test_one_file_runs_on_each_robot_by_its_own_method(site, robot, method):
    photo = site.parent / "lab.png"
    assert (
        command("snapshot", "--site", site, "--robot", robot, "--at=lab", "--out", photo).returncode
        == 0
    )
    setup = Inputs(EXAMPLE, robot, site, params={"photo": str(photo)}).set_up()
    assert (
        next(s for s in setup.mission.root.walk() if s.kind == "go_to").arguments["using"] == method
    )
    notes = []
    listener = lambda event: notes.extend(getattr(event, "notes", ()))  # noqa: E731
    result = Simulation(setup, listeners=[listener], time_limit=300).run()
    assert (result.succeeded, [note for note in notes if "gave up" in note.text]) == (True, [])
    assert result.final_pose.distance_to(LAB) < 1.5


def test_the_example_goes_on_by_another_method_when_its_own_is_lost(site):
    script = {3.0: fault("fix", "drop")}
    trace = Trace(site, EXAMPLE.read_text(), "husky", params={"photo": "unused"}, script=script)
    assert trace.result.succeeded
    watched = NodeNames(trace.steps["mission"]).ids("track_pose")
    changes = [change for tick in trace.ticks for change in tick.changes if change.node in watched]
    assert changes[-1].status == "failed"
    assert trace.changes("drive_policy")
    assert trace.poses[-1].distance_to(LAB) < 0.2
