"""A run's progress in the terminal: the live tree, or plain lines when piped."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fleetree.basics.geometry import STOP
from fleetree.behaviors.run_state import NodeChange
from fleetree.behaviors.steps import Step
from fleetree.cli.terminal.output import printable
from fleetree.executive.events import Event, Listener, Started, Ticked
from fleetree.executive.requests import Cancel, EmergencyStop, Pause, Release, Resume
from fleetree.missions.drawing import label_of
from fleetree.outputs.result import Result

_REDRAW_PERIOD = 0.1
_LONG_HOLD = 10.0
_MARKS = {
    None: ("·", "dim"),
    "running": ("▶", "bold cyan"),
    "succeeded": ("✓", "green"),
    "failed": ("✗", "red"),
    "halted": ("■", "yellow"),
}


_REQUESTS: dict[type, str] = {
    Pause: "paused",
    Resume: "resumed",
    EmergencyStop: "emergency stop",
    Release: "the emergency stop is released; the run is paused",
}


def summary_of(result: Result, senses_contacts: bool = True) -> str:
    contacts = f"contacts: {result.contacts}" if senses_contacts else "contacts not sensed"
    lines = [
        f"{result.mission} {result.status} on {result.robot}: {result.distance_m:.1f} m in "
        f"{result.duration_s:.1f} s, {contacts}"
    ]
    if result.status == "failed":
        first, *earlier = result.causes
        lines += [str(first), *(f"  after {cause}" for cause in dict.fromkeys(earlier[:4]))]
    return "\n".join(map(printable, lines))


@contextmanager
def progress_display() -> Iterator[Listener]:
    if not sys.stdout.isatty():
        yield PlainLines()
        return
    tree = LiveTree()
    try:
        yield tree
    finally:
        tree.live.stop()


def _remarks(tick: Ticked, has_cleanup: bool) -> Iterator[str]:
    for request in tick.requests:
        if isinstance(request, Cancel):
            again = " again" if "SIGINT" in request.message else ""
            hint = f"; the clean-up runs, unless you press Ctrl-C{again}" if has_cleanup else ""
            yield f"stopping: {request.message}{hint}"
        elif type(request) in _REQUESTS:
            yield _REQUESTS[type(request)]
    for note in tick.notes:
        yield note.text


class _Holds:
    """Tells once of each long hold, since a leaf that waits on the gate looks like a hung run."""

    def __init__(self) -> None:
        self._free_at, self._told = math.inf, False

    def remarks(self, tick: Ticked) -> list[str]:
        if tick.sent != STOP or tick.gate is None or tick.time < self._free_at:
            self._free_at, self._told = tick.time, False
        elif not self._told and round(tick.time - self._free_at, 6) >= _LONG_HOLD:
            self._told = True
            return [f"the safety gate has held the robot for {_LONG_HOLD:g} s: {tick.gate}"]
        return []


class PlainLines:
    """A line as each of the user's own steps starts and ends, and for each recovery."""

    def __init__(self) -> None:
        self._steps: dict[str, Step] = {}
        self._holds = _Holds()

    def __call__(self, event: Event) -> None:
        if isinstance(event, Started):
            self._steps = {step.id: step for step in event.mission.root.walk()}
        elif isinstance(event, Ticked):
            lines = self._holds.remarks(event)
            if event.changes or event.notes or event.requests:
                lines += [*_remarks(event, "cleanup" in self._steps), *self._lines(event.changes)]
            for line in lines:
                with suppress(BrokenPipeError):  # `| head` has seen enough; the run goes on
                    print(f"[{event.time:7.1f} s] {printable(line)}")

    def _lines(self, changes: list[NodeChange]) -> Iterator[str]:
        ended = {change.node for change in changes if change.status != "running"}
        for change in changes:
            step, starts = self._steps[change.node], change.status == "running"
            if step.recovers and starts:
                yield f"recovering from {step.recovers}"
            if (
                step.in_library
                or step.id == "mission"
                or not (step.leaf or step.is_subtree or step.name)
            ):
                continue
            if (starts and step.id in ended) or step.kind == "log":
                continue
            line = f"{'started' if starts else change.status:<9} {step.title}"
            line += f"  ({Path(step.where.file).name}:{step.where.line})"
            failure = change.failure
            yield f"{line}  {failure.reason}: {failure.message}" if failure else line


class LiveTree:
    """The tree, with only its running branches unfolded, over a line of progress."""

    def __init__(self) -> None:
        from rich.live import Live

        self.live = Live(auto_refresh=False)
        self._root: Step | None = None
        self._latest: dict[str, NodeChange] = {}
        self._tick: Ticked | None = None
        self._drawn, self._holds = 0.0, _Holds()

    def __call__(self, event: Event) -> None:
        if isinstance(event, Started):
            self._root = event.mission.root
            self._latest = {node: NodeChange(node, "running") for node in event.under_way}
        elif isinstance(event, Ticked) and self._root is not None:
            self._tick = event
            self._latest.update((change.node, change) for change in event.changes)
            has_cleanup = len(self._root.children) > 1
            for remark in (*self._holds.remarks(event), *_remarks(event, has_cleanup)):
                line = f"[{event.time:7.1f} s] {printable(remark)}"
                self.live.console.print(line, markup=False, highlight=False, emoji=False)
            if event.questions:
                self._step_aside()
                return
        if time.monotonic() - self._drawn >= _REDRAW_PERIOD or not isinstance(event, Ticked):
            self._draw()
            self._drawn = time.monotonic()

    def _step_aside(self) -> None:
        """Redrawing would wipe out the answer as it is typed."""
        from rich.live import Live

        if self.live.is_started:
            self.live.transient = True
            self.live.stop()
            self.live = Live(auto_refresh=False)

    def _draw(self) -> None:
        from rich.text import Text

        if self._root is None:
            return
        rows = list(self._rows(self._root, 0))
        room = max(self.live.console.height - 3, 4)
        active = max((i for i, row in enumerate(rows) if row[2] == "running"), default=len(rows))
        first = max(min(active + 3, len(rows)) - room, 0)
        text = Text(no_wrap=True, overflow="ellipsis")
        for depth, label, status in rows[first : first + room]:
            mark, style = _MARKS[status]
            text.append(f"{'  ' * depth}{mark} {printable(label)}\n", style)
        text.append(self._progress(self._root), "bold")
        self.live.start()
        self.live.update(text, refresh=True)

    def _rows(self, step: Step, depth: int) -> Iterator[tuple[int, str, str | None]]:
        change = self._latest.get(step.id)
        status = change.status if change else None
        reason = f"  [{change.failure.reason}]" if change and change.failure else ""
        yield depth, label_of(step) + reason, status
        if depth < 2 or status == "running" or (status == "failed" and not step.is_subtree):
            for child in step.children:
                yield from self._rows(child, depth + 1)

    def _progress(self, root: Step) -> str:
        steps, tick = root.children[0].children, self._tick
        # A resumed run has not seen the first steps succeed, but they must have.
        reached = (
            number + (change.status == "succeeded")
            for number, step in enumerate(steps)
            if (change := self._latest.get(step.id))
        )
        words = [f"{max(reached, default=0)} of {len(steps)} steps"]
        if tick is not None:
            words += [f"{tick.time:.1f} s", tick.phase, f"{tick.sent.linear:+.2f} m/s"]
            if tick.estimate is not None:
                words.append(f"at ({tick.estimate.x:.1f}, {tick.estimate.y:.1f})")
            if tick.observation.battery is not None:
                words.append(f"battery {tick.observation.battery:.0%}")
            if tick.gate is not None:
                words.append(f"gate: {tick.gate}")
        return "  ".join(words)
