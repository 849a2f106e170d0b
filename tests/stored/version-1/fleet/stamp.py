from pathlib import Path

from fleetree import Leaf, LeafParams, Succeeded


class Stamp(Leaf):
    """Append a line to a file."""

    class Params(LeafParams):
        text: str

    def step(self, run):
        with (Path(__file__).parent / "stamps.txt").open("a") as file:
            file.write(self.params.text + "\n")
        return Succeeded()
