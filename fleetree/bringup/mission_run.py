"""One mission on one robot, with its outputs, its limits, its live page and its resumption."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from fleetree.console.address import Address
from fleetree.executive.executive import Executive
from fleetree.executive.time_limit import TimeLimit
from fleetree.executive.unattended import Unattended, require_no_doubt
from fleetree.outputs.recording.reader import Recording
from fleetree.outputs.result import Result
from fleetree.outputs.resume.checkpointer import Checkpoint, trusting
from fleetree.outputs.run_outputs import Body, RunOutputs, Subject

if TYPE_CHECKING:
    from fleetree.console.controls import Paced
    from fleetree.console.server import Console

_log = logging.getLogger(__name__)


class MissionRun:
    """With `out`, an earlier run there is moved aside, unless `resume` goes on with it.

    `restore` takes up what a checkpoint holds of the robot. `unattended` says that nobody can
    answer a question, and `watched` that `served` will be used.
    """

    def __init__(
        self,
        executive: Executive,
        subject: Subject,
        body: Body,
        restore: Callable[[Checkpoint], None],
        *,
        out: Path | None,
        time_limit: float | None,
        resume: bool,
        unattended: bool,
        watched: bool,
        checkpoints: bool = True,
    ) -> None:
        self.executive, self._watched = executive, watched
        if time_limit is not None:
            executive.listeners.insert(0, TimeLimit(executive, time_limit))
        if unattended:
            executive.listeners.append(Unattended(executive))
        outputs = self._outputs = RunOutputs(
            out, subject, checkpoints=checkpoints, resume=resume, is_read=watched
        )
        self.had_ended = outputs.result is not None
        """It was to be resumed, but there is nothing left to run."""
        try:
            if not self.had_ended:
                outputs.attach(executive, body)
            if not self.had_ended and outputs.checkpoint is not None:
                with trusting(outputs.checkpoint.path):
                    restore(outputs.checkpoint)
                if unattended:
                    require_no_doubt(executive)
                _log.warning("Resuming at %.1f s", executive.time)
        except BaseException:
            outputs.close()
            raise

    @property
    def recording(self) -> Recording:
        assert self._outputs.recording is not None, "it takes `out` or `watched`"
        return self._outputs.recording

    def run(self) -> Result:
        try:
            if not self.had_ended:
                self.executive.run()
        finally:
            if self.had_ended or not self._watched:
                self._outputs.close()
        assert self._outputs.result is not None
        return self._outputs.result

    @contextmanager
    def served(self, address: Address, pacer: "Paced | None" = None) -> Iterator["Console"]:
        """Serve the live page. Call `run` inside."""
        from fleetree.console.controls import Controls
        from fleetree.console.server import serving

        assert self._watched
        try:
            with serving(self.recording, Controls(self.executive, pacer), address) as console:
                yield console
                console.let_pages_catch_up()
        finally:
            self._outputs.close()
