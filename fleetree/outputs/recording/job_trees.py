"""What the recorder of a fleet's robot knows of its jobs."""

from collections.abc import Iterable

from fleetree.executive.events import JobEnded
from fleetree.outputs.recording.snapshot import Json, Snapshot

_MOST_SET_ASIDE = 16


class JobTrees:
    """A preempted job goes on in mid-tree, with no change to say which of its nodes are running."""

    def __init__(self) -> None:
        self._set_aside: dict[int, Snapshot] = {}
        self._unheard_of: set[str] = set()

    def begin(self, job: int | None, snapshot: Snapshot) -> None:
        """`snapshot` is new. A job that was set aside gets back how its nodes stood."""
        outline = snapshot.outline
        if job is not None and job in self._set_aside:
            snapshot.take_nodes(self._set_aside.pop(job), under=0)
            own = outline.nodes[: outline.ends[0]]
            self._unheard_of = {node["id"] for node in own}
            snapshot.halt(self._unheard_of)
        else:
            self._unheard_of = set()

    def end(self, ended: JobEnded, snapshot: Snapshot) -> Json:
        """Returns it as it is recorded."""
        if ended.status is None and ended.job:  # trips to a charger share a number, and start anew
            self._set_aside[ended.job] = snapshot
            if len(self._set_aside) > _MOST_SET_ASIDE:
                del self._set_aside[next(iter(self._set_aside))]
        return {"job": ended.job, "status": ended.status}

    def completed(
        self, changes: list[Json], running: Iterable[str], snapshot: Snapshot
    ) -> list[Json]:
        """A tick's changes, after one for each node that has gone on without saying so."""
        if not self._unheard_of:
            return changes
        outline, first = snapshot.outline, {c["node"]: c for c in reversed(changes)}
        going_on = {outline.numbers[node] for node in running if node in self._unheard_of}
        for node in first:
            above = outline.numbers[node]
            while (above := outline.parents[above]) >= 0:
                going_on.add(above)
        unsaid = []
        for number in sorted(going_on):
            node = outline.nodes[number]["id"]
            if node not in self._unheard_of:
                continue
            if first.get(node, {}).get("status") != "running":
                unsaid.append({"node": node, "status": "running", "continued": True})
            elif snapshot.status_of(number) == "halted":
                first[node]["continued"] = True
        self._unheard_of -= {change["node"] for change in (*unsaid, *changes)}
        return [*unsaid, *changes]
