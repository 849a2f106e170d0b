import json
import math
import random
from contextlib import closing

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from fleetree import InputError, Leaf, Pose, Running
from fleetree.executive import requests as ask
from fleetree.outputs.manifest import read_manifest
from fleetree.outputs.recording import timeline
from fleetree.outputs.recording.reader import read_recording
from tests.outputs.reading import messages_in, rows_in
from tests.support import Trace, write_room

MISSION = """
    params: {goal: lab}
    variables: {stage: early}
    steps:
      - parallel:
          succeed: any
          do:
            - film
            - go_to: ${goal}
      - set: {stage: late}
      - fail: {reason: blocked, message: the end}
"""
SCRIPT = {1.0: ask.Pause(), 2.0: ask.Resume()}


def frame(tick):
    return np.arange(45, dtype=np.uint8).reshape(3, 5, 3) + np.uint8(tick)


class Film(Leaf):
    """Show a colour picture on every tick, and a grey one once."""

    def start(self, run):
        run.show("1st/ view", np.full((2, 3), 7, np.uint8))

    def step(self, run):
        run.show("Camera", frame(round(10 * run.now)))
        return Running()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    options = {"leaves": [Film], "script": SCRIPT, "params": {"goal": "desk"}, "seed": 3}
    trace = Trace(write_room(folder), MISSION, out=folder / "out", **options)
    trace.out = folder / "out"
    return trace


@pytest.fixture
def recording(run):
    with closing(read_recording(run.out)) as opened:
        yield opened


@pytest.mark.parametrize("release", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
def test_every_message_is_byte_for_byte_the_standard_ros_message(run, release):
    standard = get_typestore(release)
    with AnyReader([run.out / "run.mcap"]) as reader:
        for connection in reader.connections:
            kind = connection.msgtype
            assert reader.typestore.generate_msgdef(kind)[1] == standard.generate_msgdef(kind)[1]
        for connection, _, data in reader.messages():
            message = standard.deserialize_cdr(data, connection.msgtype)
            assert bytes(standard.serialize_cdr(message, connection.msgtype)) == data


def test_rosbags_reads_back_what_the_robot_sensed_and_was_sent(run):
    messages, tick = messages_in(run.out), run.at(3.0)
    scan, odometry = messages["/scan"][30], messages["/odom"][30]
    assert scan.ranges == pytest.approx(tick.observation.scan.ranges)
    assert scan.angle_max - scan.angle_min == pytest.approx(179 * scan.angle_increment)
    assert odometry.pose.pose.position.y == tick.observation.odometry.pose.y
    assert odometry.twist.twist.angular.z == tick.observation.odometry.twist.angular
    assert (odometry.header.stamp.sec, odometry.child_frame_id) == (3, "base_link")
    assert [m.twist.linear.x for m in messages["/cmd_vel"]] == [t.sent.linear for t in run.ticks]
    assert messages["/map"][0].data.reshape(120, 240)[10, 121] == 100
    assert messages["/plan"][0].poses[-1].pose.position.y == pytest.approx(4.5, abs=0.1)
    camera, grey = messages["/pictures/camera"][4], messages["/pictures/picture_1st_view"][0]
    assert (camera.encoding, camera.step, camera.data.tolist()) == ("rgb8", 15, [*frame(4).flat])
    assert (grey.encoding, grey.height, grey.width) == ("mono8", 2, 3)


def test_the_transforms_put_the_robot_at_its_estimated_pose(run):
    poses = {}
    for link in messages_in(run.out)["/tf"][40].transforms:
        shift, turn = link.transform.translation, link.transform.rotation
        key = link.header.frame_id, link.child_frame_id
        poses[key] = Pose(shift.x, shift.y, 2 * math.atan2(turn.z, turn.w))
    placed = poses["map", "odom"].compose(poses["odom", "base_link"])
    assert placed.distance_to(run.at(4.0).estimate) < 1e-9


def test_the_mcap_library_seeks_in_it_by_its_indexes_and_checksums(run):
    with (run.out / "run.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        found = [m.log_time for *_, m in reader.iter_messages(["/odom"], reverse=True)]
        assert found[::-1] == [tick * 10**8 for tick in range(len(run.ticks))]
        for index in reader.get_summary().chunk_indexes:
            for channel, offset in index.message_index_offsets.items():
                file.seek(offset)
                head = file.read(11)
                assert (head[0], int.from_bytes(head[9:], "little")) == (7, channel)


def test_the_state_at_any_time_is_as_it_was_in_whatever_order_it_is_asked_for(run, recording):
    running, expected = set(), []
    for tick in run.ticks:
        for change in tick.changes:
            (running.add if change.status == "running" else running.discard)(change.node)
        expected.append((tick, set(running)))
    random.Random(0).shuffle(expected)
    for tick, running in expected:
        state, nodes = recording.state_at(tick.time + 0.04), recording.description["nodes"]
        letters = zip(nodes, state["statuses"], strict=True)
        assert {node["id"] for node, letter in letters if letter == "r"} == running
        assert (state["time"], state["owner"]) == (pytest.approx(tick.time), tick.owner)
        assert all(state["messages"].get(id, "") == said for id, said in tick.messages.items())
        assert state["commands"][-1][3] == pytest.approx(tick.sent.linear, abs=1e-3)


def test_variables_pictures_and_failures_are_those_of_the_time_asked_for(recording):
    early, late = recording.state_at(0.5), recording.state_at()
    assert (early["variables"], late["variables"]) == ({"stage": "early"}, {"stage": "late"})
    assert early["failures"] == {} and late["failures"]["mission"]["origin"] == "steps.2"
    assert (recording.picture_at("Camera", 1.5) == frame(9)).all()
    assert recording.picture_at("1st/ view").tolist() == [[7, 7, 7]] * 2


def test_a_recording_cut_off_at_any_byte_gives_all_before_the_cut(run, tmp_path):
    data, path, ends = (run.out / "run.mcap").read_bytes(), tmp_path / "cut.mcap", []
    for size in sorted(random.Random(0).sample(range(len(data)), 60) + list(range(12))):
        path.write_bytes(data[:size] + bytes(size % 3 * 50 * (size > 8)))
        try:
            recording = read_recording(path)
        except InputError as error:
            assert "holds no tick" in str(error) and not ends
            continue
        with closing(recording):
            state = recording.state_at()
            assert not recording.file.is_whole
            assert state["true_pose"][0] == rows_in(run.out)[round(10 * state["time"])]["x"]
            ends.append(state["time"])
    assert ends == sorted(ends) and len(set(ends)) > 3


def test_a_whole_recording_with_a_flipped_bit_is_refused_as_damaged(run, tmp_path):
    data = bytearray((run.out / "run.mcap").read_bytes())
    with closing(read_recording(run.out)) as recording:
        data[recording.file.chunks[2].offset + 100] ^= 1
    (tmp_path / "run.mcap").write_bytes(data)
    with pytest.raises(InputError, match=r"run.mcap: the recording is damaged at byte"):
        read_recording(tmp_path)


@pytest.mark.parametrize(
    ("topic", "text", "message"),
    [
        ("/chatter", "hello", "no Fleetree run made this"),
        ("/fleetree/run", "hello", "damaged"),
        ("/fleetree/run", '{"version": 1, "nodes": 3}', "damaged"),
        ("/fleetree/run", '{"version": 3}', "version 3"),
    ],
)
def test_a_foreign_mcap_file_is_refused(tmp_path, topic, text, message):
    writer = Writer(str(tmp_path / "run.mcap"))
    writer.start("ros2")
    data = b"\0\1\0\0" + (len(text) + 1).to_bytes(4, "little") + text.encode() + b"\0"
    writer.add_message(writer.register_channel(topic, "cdr", 0), 0, data, 0)
    writer.finish()
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path)


@pytest.mark.parametrize(("name", "message"), [("result.json", "not an MCAP"), ("x", "no such")])
def test_what_is_no_mcap_file_is_refused(run, name, message):
    with pytest.raises(InputError, match=message):
        read_recording(run.out / name)


def test_odd_values_and_too_many_pictures_spoil_neither_the_recording_nor_the_result(site, caplog):
    class Odd(Leaf):
        """Store what JSON cannot hold, and show too much."""

        def step(self, run):
            run.variables.update(nan=math.nan, array=np.ones(2), long="x" * 10**5, lone="\ud800")
            for title in range(20):
                run.show("!" * title, np.zeros((title, 2), np.uint8))
            return Running()

    out = site.parent / "out"
    Trace(site, "steps: [odd]\n", out=out, leaves=[Odd], time_limit=1)
    with closing(read_recording(out)) as recording:
        state = recording.state_at(0.5)
    assert len(json.dumps(state["variables"], allow_nan=False)) < 2000
    assert state["variables"]["array"] == [1, 1] and len(state["pictures"]) == 16
    assert "only 16 titles" in caplog.text
    assert json.loads((out / "result.json").read_text())["variables"]["nan"] == "nan"


def test_a_long_run_keeps_a_bounded_timeline_and_exact_totals(site, monkeypatch):
    monkeypatch.setattr(timeline, "_MOST_SPANS", 30)
    mission = "steps:\n  - wait: 5s\n  - repeat: {times: 100, do: [wait: 0.1s]}\n"
    Trace(site, mission, out=site.parent / "out", checkpoints=False)
    with closing(read_recording(site.parent / "out")) as recording:
        told, numbers = recording.timeline, recording.tree.outline.numbers
    assert len(told.spans) <= 30 and (numbers["steps.0"], 0.0, 5.0, "succeeded") in told.spans
    assert told.totals[numbers["steps.1.0"]] == timeline.Total(100, 0, pytest.approx(10.0))


def test_the_manifest_holds_the_inputs_and_the_operators_requests(run):
    manifest = read_manifest(run.out)
    inputs = manifest.inputs
    assert (inputs.site, inputs.robot) == (run.out.parent / "site.yaml", "rookie")
    assert (inputs.params, inputs.seed, inputs.start) == ({"goal": "desk"}, 3, (1.5, 1.5, 0))
    assert {taken.time: taken.request for taken in manifest.requests} == SCRIPT


def test_the_time_limit_is_no_request_of_the_operators(site):
    Trace(site, "steps: [wait: 5s]\n", out=site.parent / "out", time_limit=1)
    assert read_manifest(site.parent / "out").requests == ()


def test_a_damaged_manifest_is_refused_by_line_but_a_cut_off_line_is_not(run, tmp_path):
    text, path = (run.out / "manifest.jsonl").read_text(), tmp_path / "manifest.jsonl"
    path.write_text(text[:-5])
    assert len(read_manifest(tmp_path).requests) == 1
    path.write_text(text.replace("resume", "dance"))
    with pytest.raises(InputError, match=r"manifest.jsonl:3:1"):
        read_manifest(tmp_path)
