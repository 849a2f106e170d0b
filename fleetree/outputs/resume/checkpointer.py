"""Keeps `checkpoint.sqlite` in step with a run, and brings a run back from it.

The store's entries: `identity` never changes. `progress` is the tree's, as of its last change.
`moment` is the time, the robot and the other files' sizes; it also moves on once a second, since a
robot stays where the crash finds it. `result` is there once every output is written.
"""

import json
import math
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
from fleetree.executive.progress import Journal, Migration, encoded, restore_untold, untold_as_json
from fleetree.outputs.files import RESULT, Complaints, plain
from fleetree.outputs.recording.reader import MALFORMED
from fleetree.outputs.recording.snapshot import Json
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
        restore_untold(executive.state, self.moment, Migration(executive.nodes, self.progress))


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
        if "tree" in checkpoint.identity:  # where version 1 keeps that digest
            checkpoint.progress.setdefault("tree", checkpoint.identity["tree"])
        lost = checkpoint.progress.get("unstorable")
    if lost is not None and checkpoint.result is None:
        message = f"it cannot go on: a leaf put what JSON cannot hold in {', '.join(lost)}"
        raise InputError(Location(str(store.path)), message)
    return checkpoint


class Checkpointer:
    """Listens after the other outputs and before all else.

    `surroundings` flushes those outputs, and says how things stand.
    """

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
        self._told = -math.inf
        self._journal = Journal(executive.nodes, executive.state, self._store_progress)

    def begin(self, identity: Json) -> None:
        self._store.begin({**self._progress(), "identity": json.dumps(identity)})

    def __call__(self, event: Event) -> None:
        if isinstance(event, Ticked):
            self._told = event.time
            self._journal.tick_ended(event)
            if time.monotonic() >= self._moment_due:
                # After a failed write, a new moment must not be paired with the old progress.
                self._write(self._progress() if self._is_behind else self._moment(), False)
        elif isinstance(event, Finished):
            result = self._tally.result
            if result and not event.broken_off and RESULT not in self._complaints.made:
                self._write({"result": json.dumps(plain(result.as_json()))}, must_reach_disk=False)
            self._store.close()

    def _store_progress(self, must_reach_disk: bool) -> bool:
        self._is_unsynced = True
        try:
            entries = self._progress()
        except Exception as error:  # this runs inside the tick, which nothing here may end
            return self._fall_behind(repr(error))
        return self._write(entries, must_reach_disk)

    def _progress(self) -> dict[str, str]:
        return {"progress": encoded(self._executive.progress()), **self._moment()}

    def _moment(self) -> dict[str, str]:
        """In mid-tick, a resumed run takes that tick up again, and tells what it held so far."""
        now, untold = self._executive.time, untold_as_json(self._executive.state)
        following = round(now + TICK, 6) if now == self._told else now
        return {"moment": json.dumps({"time": following, **self._surroundings(), **untold})}

    def _write(self, entries: dict[str, str], must_reach_disk: bool) -> bool:
        now = time.monotonic()
        self._moment_due = now + _PERIOD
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
