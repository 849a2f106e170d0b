"""All the listeners that leave a run's files, put together for any kind of robot."""

import logging
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from fleetree.executive.checkpoints import CheckpointStore
from fleetree.executive.events import Listener
from fleetree.executive.executive import Executive
from fleetree.maps.sites import Site
from fleetree.missions.mission import Mission
from fleetree.outputs import files
from fleetree.outputs.manifest import ManifestWriter, RunInputs
from fleetree.outputs.recording.description import describe
from fleetree.outputs.recording.reader import Recording
from fleetree.outputs.recording.recorder import Recorder
from fleetree.outputs.recording.snapshot import Json
from fleetree.outputs.result import GroundTruth, Result, Tally, result_of
from fleetree.outputs.resume.checkpointer import Checkpoint, Checkpointer, read_checkpoint, trusting
from fleetree.outputs.resume.identity import identity_of, require_same
from fleetree.outputs.run_folder import RunFolder, Trajectory, make_room
from fleetree.robots.profile import Profile

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Subject:
    """What is run."""

    mission: Mission
    profile: Profile
    site: Site
    seed: int
    flags: Json
    """What else must be the same to resume it, by the option that sets each."""
    inputs: RunInputs | None
    simulated: bool


@dataclass(frozen=True)
class Body:
    """The robot, as the outputs see it."""

    truth: GroundTruth
    state: Callable[[], Json] = dict
    """What a checkpoint keeps of it, under `robot` in its moment."""
    scenery: Callable[[], list[list[float]]] = list


class RunOutputs:
    """Takes over a folder: moves an earlier run aside, or else finds its checkpoint.

    Then `attach` it to the executive, and `close` it. `is_read` says that the recording will be
    read as it grows; with no folder, it then lasts for as long as this is open.
    """

    def __init__(
        self,
        folder: Path | None,
        subject: Subject,
        *,
        checkpoints: bool = True,
        resume: bool = False,
        is_read: bool = False,
    ) -> None:
        self.checkpoint: Checkpoint | None = None
        self.recording: Recording | None = None
        self._folder, self._subject, self._is_read = folder, subject, is_read
        self._open, self._complaints = ExitStack(), files.Complaints()
        self._store: CheckpointStore | None = None
        self._tally: Tally | None = None
        self._earlier_result: Result | None = None
        self._identity: Json = {}
        if folder is None:
            return
        if checkpoints or resume:
            named = (subject.mission, subject.profile, subject.site)
            self._identity = identity_of(
                *named, {"--seed": subject.seed, "--ros": not subject.simulated, **subject.flags}
            )
        try:
            if resume:
                self._find_checkpoint(folder)
            if self.checkpoint is None:
                self.close()
                make_room(folder)
                self._store = self._open_store(folder) if checkpoints else None
        except BaseException:
            self.close()
            raise

    @property
    def result(self) -> Result | None:
        """Before `attach`, that of a resumed run that had already ended."""
        return self._earlier_result if self._tally is None else self._tally.result

    def attach(self, executive: Executive, body: Body) -> None:
        """Its listeners come before the executive's own."""
        tally = self._tally = Tally(body.truth)
        listeners: list[Listener] = [tally]
        kept = {files.RECORDING: 0, files.TRAJECTORY: 0}
        if self.checkpoint is not None:
            with trusting(self.checkpoint.path):
                self.checkpoint.restore(executive)
                tally.restore(self.checkpoint.moment["driven"])
                kept = {name: int(self.checkpoint.moment[name]) for name in kept}
        if self._folder is not None:
            listeners += self._writers(self._folder, executive, body, tally, kept)
        elif self._is_read:
            scratch = Path(self._open.enter_context(tempfile.TemporaryDirectory()))
            listeners.append(self._recorder(scratch, body, tally, 0))
        executive.listeners[:0] = listeners

    def close(self) -> None:
        self._open.close()

    def _open_store(self, folder: Path) -> CheckpointStore:
        store = CheckpointStore(folder / files.CHECKPOINT)
        self._open.callback(store.close)
        return store

    def _find_checkpoint(self, folder: Path) -> None:
        if (folder / files.CHECKPOINT).exists():
            self._store = self._open_store(folder)
            self.checkpoint = read_checkpoint(self._store)
        if self.checkpoint is None:
            _log.warning("%s holds no checkpoint, so the mission starts from its beginning", folder)
            return
        with trusting(self.checkpoint.path):
            subject = self._subject
            require_same(self.checkpoint.identity, self._identity, subject.mission, subject.site)
            if self.checkpoint.result is not None:
                self._earlier_result = result_of(self.checkpoint.result)
                _log.warning("The run in %s had already ended, so nothing was run", folder)

    def _recorder(self, folder: Path, body: Body, tally: Tally, kept: int) -> Recorder:
        subject = self._subject
        description = describe(subject.mission, subject.profile, subject.site, subject.simulated)
        recorder = Recorder(
            folder / files.RECORDING, description, subject.site.static_map, body.truth, tally,
            self._complaints, body.scenery, kept, self._is_read,
        )  # fmt: skip
        self.recording = recorder.recording
        self._open.callback(recorder.file.close)
        return recorder

    def _writers(
        self, folder: Path, executive: Executive, body: Body, tally: Tally, kept: dict[str, int]
    ) -> list[Listener]:
        subject, complaints = self._subject, self._complaints
        recorder = self._recorder(folder, body, tally, kept[files.RECORDING])
        trajectory = Trajectory(folder / files.TRAJECTORY, complaints, kept[files.TRAJECTORY])
        self._open.callback(trajectory.close)
        sources = (trajectory, recorder.recording, complaints)
        run_folder = RunFolder(folder, subject.site, body.truth, tally, subject.seed, *sources)
        listeners: list[Listener] = [recorder, run_folder]
        if subject.inputs is not None:
            listeners.append(ManifestWriter(folder, subject.inputs, complaints))
        if self._store is None:
            return listeners

        def surroundings() -> Json:
            sizes = {files.RECORDING: recorder.flush(), files.TRAJECTORY: trajectory.flush()}
            return {**sizes, "robot": body.state(), "driven": tally.driven()}

        checkpointer = Checkpointer(self._store, executive, surroundings, tally, complaints)
        if self.checkpoint is None:
            checkpointer.begin(self._identity)
        return [*listeners, checkpointer]
