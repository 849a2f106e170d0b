"""How a scenario names the nodes of a mission's tree."""

from collections import defaultdict

from fleetree.basics.errors import unknown_name
from fleetree.behaviors.steps import Step


class NodeNames:
    """A node answers to its id, its `name:`, its kind, and the start of its title (`go_to lab`)."""

    def __init__(self, *roots: Step) -> None:
        self.all_steps = [step for root in roots for step in root.walk()]
        self._steps: dict[str, list[Step]] = defaultdict(list)
        for step in self.all_steps:
            words = step.title.split(" ")
            starts = () if step.name else (" ".join(words[:end]) for end in range(1, len(words)))
            for name in {step.id, step.kind, step.title, *starts}:
                self._steps[name].append(step)

    def __contains__(self, name: str) -> bool:
        return name in self._steps

    def steps(self, name: str) -> list[Step]:
        """Raises ValueError if there are none."""
        if name not in self._steps:
            titles = (step.title for step in self.all_steps)
            known = self._steps if len(self._steps) < 5000 else titles
            raise ValueError(f"{unknown_name('node', name, known)} (`fleetree tree` shows them)")
        return self._steps[name]

    def ids(self, name: str) -> frozenset[str]:
        return frozenset(step.id for step in self.steps(name))
