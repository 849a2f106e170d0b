"""A run folder, read by other people's libraries."""

import csv
import json
from collections import defaultdict

from rosbags.highlevel import AnyReader


def messages_in(folder):
    """By topic, as rosbags decodes them from the definitions in the file."""
    found = defaultdict(list)
    with AnyReader([folder / "run.mcap"]) as reader:
        for connection, _, data in reader.messages():
            found[connection.topic].append(reader.deserialize(data, connection.msgtype))
        assert {c.topic: c.msgcount for c in reader.connections if c.msgcount} == {
            topic: len(messages) for topic, messages in found.items()
        }
    return found


def notes_in(messages):
    events = (json.loads(message.data) for message in messages["/fleetree/events"])
    return [note["text"] for event in events for note in event.get("notes", ())]


def ticks_in(messages):
    stamps = (message.header.stamp for message in messages["/cmd_vel"])
    return [round(stamp.sec * 10 + stamp.nanosec / 1e8) for stamp in stamps]


def rows_in(folder):
    with (folder / "trajectory.csv").open() as file:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]


def assert_every_tick_is_there_once(folder):
    rows = [round(10 * row["t"]) for row in rows_in(folder)]
    assert rows == ticks_in(messages_in(folder)) == list(range(len(rows)))
