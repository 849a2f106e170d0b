"""The arguments that choose a simulator."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from fleetree.sim.backends.simulator import Simulator

Sim = Annotated[
    Literal["builtin", "igibson", "habitat"], typer.Option("--sim", help="The simulator.")
]
SimPython = Annotated[
    str | None,
    typer.Option(
        "--sim-python",
        metavar="PATH",
        help="The Python that has that simulator.  "
        "[default: FLEETREE_IGIBSON_PYTHON or FLEETREE_HABITAT_PYTHON]",
    ),
]
Scene = Annotated[
    str | None,
    typer.Option(
        "--scene",
        metavar="NAME[:FLOOR]",
        help="A scene from your data for that simulator. It gives the map, if nothing else does.",
    ),
]


def simulator_of(sim: Sim, python: str | None, scene: str | None = None) -> "Simulator":
    from fleetree.sim.backends.simulator import Simulator

    return Simulator(sim, python, scene)
