"""Keeps `checkpoint.sqlite` in step with a run, and brings a run back from it.

The store's entries: `identity` never changes. `progress` is the tree's, as of its last change.
`moment` is the time, the robot and the other files' sizes; it also moves on once a second, since a
robot stays where the crash finds it. `result` is there once every output is written.
"""

import json
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from fleetree.basics.clock import TICK
from fleetree.basics.errors import InputError, Location
from fleetree.executive.checkpoints import CheckpointStore
from fleetree.executive.events import Event, Finished, Ticked
from fleetree.executive.executive import Executive
from fleetree.executive.progress import encoded, restore_untold, untold_as_json
from fleetree.outputs.board import Json
from fleetree.outputs.files import RESULT, Complaints, plain
from fleetree.outputs.recording import MALFORMED
from fleetree.outputs.result import Tally

# Seconds on the wall clock. Progress waits no longer than this for the disk itself.
_PERIOD = 1.0


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    identity: Json
    progress: Json
    moment: Json
    result: Json | None

    def restore(self, executive: Executive) -> None:
        executive.restore(self.progress, float(self.moment["time"]))
        restore_untold(executive.state, self.moment)


@contextmanager
def trusting(path: Path) -> Iterator[None]:
    """For code that takes a checkpoint's entries to be what Fleetree wrote."""
    try:
        yield
    except MALFORMED:
        message = "the checkpoint is damaged; run without --resume to start again"
        raise InputError(Location(str(path)), message) from None


def read_checkpoint(store: CheckpointStore) -> Checkpoint | None:
    """None if the run was killed before its first."""
    entries = store.read()
    if not entries.keys() - {""}:
        return None
    with trusting(store.path):
        texts = {"result": "null", **entries}
        parts = (json.loads(texts[name]) for name in ("identity", "progress", "moment", "result"))
        checkpoint = Checkpoint(store.path, *parts)
        lost = checkpoint.progress.get("unstorable")
    if lost is not None and checkpoint.result is None:
        message = f"it cannot go on: a leaf put what JSON cannot hold in {', '.join(lost)}"
        raise InputError(Location(str(store.path)), message)
    return checkpoint


class Checkpointer:
    """Listens after the other outputs. `surroundings` flushes them, and says how things stand."""

    def __init__(
        self,
        store: CheckpointStore,
        executive: Executive,
        surroundings: Callable[[], Json],
        tally: Tally,
        complaints: Complaints,
    ) -> None:
        self._store, self._executive, self._surroundings = store, executive, surroundings
        self._tally, self._complaints = tally, complaints
        self._moment_due = self._sync_due = 0.0
        self._is_unsynced = self._is_behind = False
        executive.keep_progress(self._store_progress)

    def begin(self, identity: Json) -> None:
        entries = self._progress(self._executive.time, untold_as_json(self._executive.state))
        self._store.begin({**entries, "identity": json.dumps(identity)})

    def __call__(self, event: Event) -> None:
        if isinstance(event, Ticked) and time.monotonic() >= self._moment_due:
            following = round(event.time + TICK, 6)
            # After a failed write, a new moment must not be paired with the old progress.
            entries = self._progress(following, {}) if self._is_behind else self._moment(following)
            self._write(entries, must_reach_disk=False)
            self._moment_due = time.monotonic() + _PERIOD
        elif isinstance(event, Finished):
            result = self._tally.result
            if result and not event.broken_off and RESULT not in self._complaints.made:
                self._write({"result": json.dumps(plain(result.as_json()))}, must_reach_disk=False)
            self._store.close()

    def _store_progress(self, must_reach_disk: bool) -> bool:
        executive, self._moment_due, self._is_unsynced = self._executive, 0.0, True
        try:
            entries = self._progress(executive.time, untold_as_json(executive.state))
        except Exception as error:  # this runs inside the tick, which nothing here may end
            return self._fall_behind(repr(error))
        return self._write(entries, must_reach_disk)

    def _progress(self, next_tick: float, untold: Json) -> dict[str, str]:
        return {
            "progress": encoded(self._executive.progress()),
            **self._moment(next_tick, **untold),
        }

    def _moment(self, next_tick: float, **untold: object) -> dict[str, str]:
        return {"moment": json.dumps({"time": next_tick, **self._surroundings(), **untold})}

    def _write(self, entries: dict[str, str], must_reach_disk: bool) -> bool:
        now = time.monotonic()
        syncs = must_reach_disk or (self._is_unsynced and now >= self._sync_due)
        try:
            self._store.write(entries, syncs)
        except sqlite3.Error as error:
            return self._fall_behind(str(error))
        self._is_behind = False
        if syncs:
            self._is_unsynced, self._sync_due = False, now + _PERIOD
        return True

    def _fall_behind(self, cause: str) -> bool:
        self._is_behind = True
        complaint = f"cannot be written ({cause}), so --resume would repeat what is done meanwhile"
        self._complaints.add(self._store.path, complaint)
        return False
