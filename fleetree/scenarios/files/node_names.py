"""How a scenario names the nodes of a mission's tree."""

from collections import defaultdict

from fleetree.basics.errors import unknown_name
from fleetree.behaviors.steps import Step
from fleetree.missions.aliases import under_its_alias


class NodeNames:
    """A node answers to its id, its `name:`, its kind, and the start of its title (`go_to lab`).

    A step of the library that has an alias answers to that, and to a name of its own only if no
    other step does. So `approach` does not count the `close_in` of another method.
    """

    def __init__(self, *roots: Step) -> None:
        self.all_steps = [step for root in roots for step in root.walk()]
        first: dict[str, list[Step]] = defaultdict(list)
        second: dict[str, list[Step]] = defaultdict(list)
        for step in self.all_steps:
            alias = under_its_alias(step) if step.in_library else None
            for name in _names_of(alias or step):
                first[name].append(step)
            for name in _names_of(step) if alias else ():
                second[name].append(step)
        self._steps = {**second, **first}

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


def _names_of(step: Step) -> set[str]:
    words = step.title.split(" ")
    starts = () if step.name else (" ".join(words[:end]) for end in range(1, len(words)))
    return {step.id, step.kind, step.title, *starts}
