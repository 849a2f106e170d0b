import math
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import fleetree
from fleetree import Pose
from fleetree.bringup.surveys import survey_for
from fleetree.maps.sites import read_site
from fleetree.maps.surveys import read_survey, write_survey
from fleetree.robots.profile import read_profile
from fleetree.sim.sensors.camera import Camera
from fleetree.sim.world import World
from fleetree.skills.perception.vision import Vision
from fleetree.skills.topological.graph_planner import GraphPlanner
from fleetree.skills.topological.surveying import LIKELY, flaws_of
from tests.support import Trace, write, write_room
from tests.support import fleetree as command

LAB = Pose(10, 4.5, -2.5)


def photo(site, pose, **options):
    world = World(read_site(site).static_map.walls, **options)
    return Image.fromarray(Camera(read_profile("ttbot").sensors.camera, world).read(pose).rgb)


@pytest.fixture
def survey(site):
    return survey_for(read_site(site), read_profile("ttbot"))


def assert_arrived(run, goal):
    assert (run.result.status, run.result.contacts) == ("succeeded", 0)
    assert run.result.final_pose.distance_to(goal) < 1.5


def test_waiting_for_people_is_not_taken_for_driving_or_for_being_stuck(site):
    def crowd_in(simulation):
        pacing = [Pose(2.6, 1.1), Pose(2.6, 1.9)]
        key = simulation.robot.crowd.add_walker(pacing, 1.2, gives_way=True, loop=True)
        keys.append(key)

    keys = []
    script = {0.1: crowd_in, 40.0: lambda simulation: simulation.robot.world.remove(keys[0])}
    run = Trace(site, "steps: [go_to: [4.5, 1.5]]", "ttbot", script=script)
    assert sum(tick.gate == "moving_obstacle" for tick in run.ticks) > 100
    assert run.result.succeeded and run.result.final_pose.distance_to(Pose(4.5, 1.5)) < 0.5
    assert not run.changes("reverse")


def test_the_ttbot_reaches_a_photographed_goal_in_other_light_by_camera_and_heading_alone(tmp_path):
    site = write_room(tmp_path, door=1.0, more="light: 0.6")
    photo(site, LAB, light=1.3).resize((640, 480)).save(tmp_path / "goal.jpg")
    run = Trace(site, "steps: [go_to: {image: goal.jpg}]", "ttbot")
    assert_arrived(run, LAB)
    assert run.result.learned_distance_m > 0.9 * run.result.distance_m
    assert set().union(*(step.needs for step in run.steps.values())) == {"camera", "heading"}
    assert {"camera", "retrieved view", "goal"} <= set().union(
        *(tick.pictures for tick in run.ticks)
    )


def test_the_survey_resolves_places_and_the_robot_ends_facing_their_heading(site):
    run = Trace(site, "steps: [go_to: {place: desk, yaw: 180deg}]", "ttbot")
    assert_arrived(run, Pose(4, 4.5))
    assert abs(run.result.final_pose.yaw) == pytest.approx(math.pi, abs=0.15)


def test_a_kidnapped_robot_finds_that_it_is_lost_and_still_arrives(site):
    kidnap = {9.0: lambda simulation: simulation.robot.carry_to(Pose(10, 1.5, 2))}
    run = Trace(site, "steps: [go_to: desk]", "ttbot", script=kidnap)
    assert_arrived(run, Pose(4, 4.5))
    assert any(time > 9 and status == "running" for time, status in run.changes("look_around"))


@pytest.mark.parametrize("picture", ["noise", "black", "elsewhere"])
def test_a_photo_that_matches_nothing_fails_before_the_robot_sets_out(site, picture):
    noise = np.random.default_rng(0).integers(255, size=(96, 128, 3), dtype=np.uint8)
    pictures = {"noise": Image.fromarray(noise), "black": Image.new("L", (50, 50))}
    pictures["elsewhere"] = photo(site, LAB, look="workshop")
    pictures[picture].save(site.parent / "goal.png")
    result = Trace(site, "steps: [go_to: {image: goal.png}]", "ttbot").result
    assert (result.reason, result.distance_m) == ("no_match", 0)


def test_the_passage_check_turns_away_from_a_wall(site):
    site.write_text(site.read_text().replace("start: dock", "start: [3, 0.6, -1.57]"))
    run = Trace(site, "steps: [check_passage: 1.5m]", "ttbot")
    assert run.result.succeeded
    assert math.sin(run.result.final_pose.yaw) > -0.3


def test_a_burst_alone_steers_round_a_crate_with_no_gate(tmp_path):
    site = write_room(tmp_path, more="obstacles: [{x: 3.3, y: 1.4, length: 0.5, width: 0.5}]")
    result = Trace(site, "steps: [policy_burst: 7s]", "ttbot", use_gate=False).result
    assert (result.succeeded, result.contacts) == (True, 0)
    assert result.final_pose.x > 3.5


@pytest.mark.parametrize(
    ("step", "robot", "expected"),
    [
        ("{image: map.yaml}", "ttbot", r"m.yaml:1:\d+: cannot read .* it is not a PNG"),
        (
            "{image: map.png}",
            "rookie",
            "the method point_goal takes no image goal; give a place or coordinates instead",
        ),
        ("{place: lab, using: topological}", "husky", "needs a heading sensor, which husky lacks"),
        (
            "{place: lab, using: topological, tolerance: 0.2}",
            "ttbot",
            "within 1 m at best; use .*point_goal",
        ),
    ],
)
def test_what_the_method_cannot_serve_is_a_check_error(site, step, robot, expected):
    with pytest.raises(fleetree.InputError, match=expected):
        fleetree.check(write(site.parent / "m.yaml", f"steps: [go_to: {step}]"), robot, site=site)


def test_a_tolerance_too_tight_for_the_default_method_is_kept_by_point_goal(site):
    run = Trace(site, "steps: [go_to: {place: desk, tolerance: 0.2}]", "ttbot")
    assert run.result.final_pose.distance_to(Pose(4, 4.5)) < 0.2


def test_a_survey_has_18_views_a_node_and_short_directed_edges_that_keep_out_of_walls(survey):
    assert set(np.bincount(survey.view_nodes)) == {18}
    starts, ends = survey.positions[survey.edges].transpose(1, 0, 2)
    assert np.hypot(*(ends - starts).T).max() < 2.5
    assert survey.edge_angles == pytest.approx(np.arctan2(*(ends - starts).T[::-1]))
    crosses = ((starts[:, 0] < 6) != (ends[:, 0] < 6)) & (survey.edge_weights < LIKELY)
    a, b = starts[crosses], ends[crosses]
    at_the_wall = a[:, 1] + (6 - a[:, 0]) / (b[:, 0] - a[:, 0]) * (b[:, 1] - a[:, 1])
    assert np.abs(at_the_wall - 3).max() < 0.9
    assert not list(flaws_of(survey))


def test_a_route_that_failed_becomes_dearer(survey):
    planner, start, end = GraphPlanner(survey), np.array((1.0, 3.0)), np.array((5.0, 3.0))

    def midpoint():
        route = planner.plan(planner.node_for(start), planner.node_for(end), end)
        return route.ahead(route.remaining / 2)

    first = midpoint()
    planner.avoid(first)
    assert np.hypot(*(midpoint() - first)) > 0.4
    planner.forgive()
    assert np.array_equal(midpoint(), first)


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (
            lambda survey, path: write_survey(replace(survey, descriptor_identity="other"), path),
            "made with other models",
        ),
        (
            lambda survey, path: write_survey(replace(survey, edges=survey.edges + 999), path),
            "is damaged",
        ),
        (lambda survey, path: path.write_bytes(b"PK junk"), "is not a survey"),
    ],
)
def test_a_survey_that_does_not_fit_is_refused_at_the_sites_line(tmp_path, survey, spoil, expected):
    spoil(survey, tmp_path / "floor.survey")
    site = write_room(tmp_path, more="survey: floor.survey")
    with pytest.raises(fleetree.InputError, match=f"site.yaml:7:9: floor.survey .*{expected}"):
        fleetree.check(write(tmp_path / "m.yaml", "steps: [go_to: lab]"), "ttbot", site=site)


def test_a_survey_from_a_folder_of_photos_warns_of_its_flaws_and_can_be_driven_on(site):
    folder, rows = site.parent / "photos", ["image;x;y;yaw (deg)"]
    folder.mkdir()
    for x, y in ((1.5, 1.5), (2.5, 2), (3.5, 2.5), (4.5, 3), (10, 1.5)):
        for degrees in range(0, 360 if x < 6 else 100, 20):
            photo(site, Pose(x, y, math.radians(degrees))).save(
                folder / f"é {x} {degrees}.jpg", quality=90
            )
            rows.append(f"é {x} {degrees}.jpg;" + f"{x};{y};{degrees}".replace(".", ","))
    (folder / "views.csv").write_text("\r\n".join(rows), encoding="utf-16")
    done = command("survey", "--photos", folder, "--out", site.parent / "own.survey")
    assert "5 nodes, 77 views" in done.stdout, done.stderr
    for warning in (
        "falls into 2 parts",
        "have no other within 2.5 m",
        "not photographed all the way round",
    ):
        assert warning in done.stderr
    survey = read_survey(site.parent / "own.survey")
    assert (survey.descriptor_identity, survey.passage_identity) == Vision().identities
    assert Image.open(site.parent / "own.survey.png").width >= 700
    write_room(site.parent, more="survey: own.survey")
    assert_arrived(Trace(site, "steps: [go_to: [4.5, 3]]", "ttbot"), Pose(4.5, 3))


def test_snapshot_writes_what_the_robots_camera_sees(site):
    done = command(
        "snapshot",
        "--site",
        site,
        "--robot",
        "ttbot",
        "--at=10,4.5,-2.5",
        "--out",
        site.parent / "s.png",
    )
    assert done.returncode == 0, done.stderr
    assert np.array_equal(Image.open(site.parent / "s.png"), photo(site, LAB))


def test_the_descriptor_recognises_real_photographs(shared_data):
    folder, vision = shared_data / "photos" / "rtabmap-corridor", Vision()
    found = np.array(
        [vision.see(np.asarray(Image.open(folder / f"{n}.jpg"))).descriptor for n in range(1, 85)]
    )
    found -= found[:40].mean(axis=0)
    found /= np.linalg.norm(found, axis=1, keepdims=True)
    matches = np.asarray(Image.open(folder / "samples_GT.bmp").convert("L")) > 128
    assert matches[np.arange(40, 84), (found[40:] @ found[:40].T).argmax(axis=1)].mean() >= 0.9
