"""The tree that a recording's events speak of. A message on `/fleetree/tree` changes it.

That happens when a robot of a fleet begins or ends a job, and when a run is resumed by a release
whose library subtrees have another shape.
"""

from fleetree.outputs.recording.snapshot import Json, Outline

TREE_KEYS = ("mission", "params", "nodes", "files")


class Tree:
    def __init__(self, description: Json, change: Json | None = None) -> None:
        """A change that holds no tree brings back the description's.

        A job's nodes do not replace the agent's own, but come before them, under their own root.
        """
        change = change or {}
        self.job: int | None = change.get("job")
        self.parts = {key: (change if "nodes" in change else description)[key] for key in TREE_KEYS}
        if self.job is not None:
            shift = len(change["files"])
            own = [{**node, "file": node["file"] + shift} for node in description["nodes"]]
            self.parts["nodes"] = [*change["nodes"], *own]
            self.parts["files"] = [*change["files"], *description["files"]]
        self.outline = Outline(self.parts["nodes"])

    def as_json(self) -> Json:
        return {"job": self.job, **self.parts}
