"""A few named texts in SQLite, changed together or not at all. One process holds the file."""

import sqlite3
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from fleetree.basics.errors import InputError, Location

CHECKPOINT_VERSION = 2
_APPLICATION = int.from_bytes(b"FlTr", "big")
# The file and its log grow by this much at the start, so that checkpoints go on on a full disk.
_RESERVE = 128 << 10


class InUse(InputError):
    pass


class CheckpointStore:
    def __init__(self, path: Path) -> None:
        """Opens the file, or makes it."""
        self.path = path
        self._syncs = self._is_outdated = False
        try:
            self._database = sqlite3.connect(path, 0, isolation_level=None, check_same_thread=False)
        except sqlite3.Error as error:
            raise self._refusal(error) from None
        try:
            self._take_over()
        except BaseException as error:
            self._database.close()
            raise self._refusal(error) if isinstance(error, sqlite3.Error) else error from None

    def read(self) -> dict[str, str]:
        try:
            return dict(self._database.execute("SELECT name, value FROM entries"))
        except sqlite3.Error as error:
            raise self._refusal(error) from None

    def begin(self, entries: Mapping[str, str]) -> None:
        """The first write. Nothing is moving yet, so a failure is refused as bad input."""
        try:
            self._database.execute("REPLACE INTO entries VALUES ('', zeroblob(?))", (_RESERVE,))
            self._database.execute("DELETE FROM entries WHERE name = ''")
            self.write(entries, must_reach_disk=False)
            self._database.execute("PRAGMA wal_checkpoint(RESTART)")
        except sqlite3.Error as error:
            raise self._refusal(error) from None

    def write(self, entries: Mapping[str, str], must_reach_disk: bool) -> None:
        """It outlives the process in any case; and a power cut, with all before it, if it must.

        Raises sqlite3.Error, and then the file holds what it held before.
        """
        if must_reach_disk != self._syncs:
            self._database.execute(
                f"PRAGMA synchronous = {'FULL' if must_reach_disk else 'NORMAL'}"
            )
            self._syncs = must_reach_disk
        if self._is_outdated:  # the release that made the file would misread what follows
            self._database.execute(f"PRAGMA user_version = {CHECKPOINT_VERSION}")
            self._is_outdated = False
        statement = "REPLACE INTO entries VALUES " + ", ".join(["(?, ?)"] * len(entries))
        values = [text for entry in entries.items() for text in entry]
        try:
            self._database.execute(statement, values)
        except sqlite3.OperationalError:
            # The log cannot grow. Once it is folded into the file, its space is used again.
            self._database.execute("PRAGMA wal_checkpoint(RESTART)")
            self._database.execute(statement, values)

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._database.close()

    def _take_over(self) -> None:
        run = self._database.execute
        run("PRAGMA locking_mode = EXCLUSIVE")
        run("PRAGMA synchronous = NORMAL")
        application, version, tables = (
            run(query).fetchone()[0]
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        where = Location(str(self.path))
        if tables and application != _APPLICATION:
            raise InputError(where, "this database is not a checkpoint of Fleetree's")
        if tables and version > CHECKPOINT_VERSION:
            raise InputError(where, f"it is of version {version}, which takes a later Fleetree")
        self._is_outdated = bool(tables) and version < CHECKPOINT_VERSION
        if not tables:
            run("PRAGMA synchronous = OFF")  # there is nothing to lose yet
            run("PRAGMA journal_mode = WAL")
            run("PRAGMA synchronous = NORMAL")
        run("BEGIN EXCLUSIVE")
        if not tables:
            run("CREATE TABLE entries (name TEXT PRIMARY KEY, value TEXT)")
            run(f"PRAGMA application_id = {_APPLICATION}")
            run(f"PRAGMA user_version = {CHECKPOINT_VERSION}")
        run("COMMIT")

    def _refusal(self, error: sqlite3.Error) -> InputError:
        where = Location(str(self.path))
        if "locked" in str(error):
            return InUse(where, "another run is using this folder; end it, or give another --out")
        if isinstance(error, sqlite3.OperationalError) and "no such" not in str(error):
            return InputError(where, f"cannot write here: {error}")
        return InputError(where, f"the checkpoint is damaged ({error}); run without --resume")
