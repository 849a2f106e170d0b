"""`fleetree train`."""

import importlib.util
from pathlib import Path
from typing import Annotated

import typer

from fleetree.basics.errors import InputError, Location
from fleetree.cli.progress_bar import progress_bar

app = typer.Typer(help="Train a model. This needs the `train` extra.", no_args_is_help=True)

Folder = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="It goes on from a checkpoint found here.")
]


def require_torch() -> None:
    if not all(map(importlib.util.find_spec, ("torch", "onnx"))):
        message = 'training needs torch and onnx; in the checkout, run pip install ".[train]"'
        raise InputError(Location("train"), message)


@app.command("point-goal")
def point_goal(
    out: Folder = Path("runs/train-point-goal"),
    imitation_steps: Annotated[int, typer.Option(min=0, help="Decisions to imitate.")] = 2_000_000,
    ppo_steps: Annotated[int, typer.Option(min=0, help="Decisions of PPO after.")] = 12_000_000,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Train the point-goal policy on generated buildings. The defaults made the shipped one."""
    require_torch()
    from fleetree.outputs.run_folder import unwritable
    from fleetree.training.point_goal.trainer import Progress, Recipe, train

    with progress_bar("point-goal", imitation_steps + ppo_steps) as show:

        def report(progress: Progress) -> None:
            successes = [f"{k} {v:.2f}" for k, v in progress.figures.items() if "success" in k]
            show(progress.steps, "  ".join(successes))

        try:
            model = train(Recipe(imitation_steps, ppo_steps, seed), out, report)
        except OSError as error:
            raise unwritable(out, error) from None
    print(f"The policy is {model}. Give it to drive_policy as `model`.")
