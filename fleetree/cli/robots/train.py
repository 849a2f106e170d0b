"""`fleetree train`."""

import importlib.util
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fleetree.basics.errors import InputError, Location
from fleetree.cli.options import inputs as options
from fleetree.cli.options import simulator as simulator_options
from fleetree.cli.terminal.progress_bar import staged_progress

if TYPE_CHECKING:
    from fleetree.training.regime import Regime

app = typer.Typer(help="Train a model. This needs the `train` extra.", no_args_is_help=True)

_HOW_TO_NAME = "The models are in {0}. Name that folder as your site's `models`."
_HOW_TO_USE = "The models are in {0}. Name that folder as your site's `models`, and survey again."

Folder = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="It goes on from a checkpoint found here.")
]
Finetune = Annotated[
    bool,
    typer.Option(
        "--finetune",
        help="Go on from the vision models in --out, or the shipped ones, on more varied pictures.",
    ),
]


def require_torch() -> None:
    if not all(map(importlib.util.find_spec, ("torch", "onnx"))):
        message = 'training needs torch and onnx; in the checkout, run pip install ".[train]"'
        raise InputError(Location("train"), message)


def _regime(sim: simulator_options.Sim, python: str | None, finetune: bool) -> "Regime":
    require_torch()
    from fleetree.training.regime import Regime

    (simulator := simulator_options.simulator_of(sim, python)).start()
    return Regime(simulator, finetune)


@contextmanager
def _training_into(out: Path) -> Iterator[Callable[[str, int, int, str], None]]:
    from fleetree.outputs.files import unwritable

    try:
        out.mkdir(parents=True, exist_ok=True)
        with staged_progress() as report:
            yield report
    except OSError as error:
        raise unwritable(out, error) from None


@app.command("point-goal")
def point_goal(
    out: Folder = Path("runs/train-point-goal"),
    imitation_steps: Annotated[int, typer.Option(min=0, help="Decisions to imitate.")] = 2_000_000,
    ppo_steps: Annotated[int, typer.Option(min=0, help="Decisions of PPO after.")] = 6_000_000,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    no_dynamics: Annotated[
        bool, typer.Option("--no-dynamics", help="The wheels take each command at once.")
    ] = False,
    no_fixes: Annotated[
        bool, typer.Option("--no-fixes", help="With no route, the pose rests on odometry alone.")
    ] = False,
    camera: Annotated[
        bool, typer.Option("--camera", help="The policy also sees the forward camera.")
    ] = False,
) -> None:
    """Train the point-goal policy on generated buildings. The defaults made the shipped one."""
    require_torch()
    from fleetree.training.point_goal.trainer import Recipe, train
    from fleetree.training.point_goal.variants import Variant

    variant = Variant(not no_dynamics, not no_fixes, camera)
    with _training_into(out) as report:
        model = train(Recipe(imitation_steps, ppo_steps, seed, variant=variant), out, report)
    print(f"The policy is {model}. Give it to drive_policy as `model`.")


@app.command()
def topological(
    out: Folder = Path("runs/train-topological"),
    buildings: Annotated[
        int, typer.Option(min=1, help="Each takes 14 MB, on disk and in memory.")
    ] = 300,
    descriptor_steps: Annotated[int, typer.Option(min=0, help="0 keeps the shipped one.")] = 1800,
    passage_steps: Annotated[int, typer.Option(min=0, help="0 keeps the shipped one.")] = 6000,
    policy_steps: Annotated[int, typer.Option(min=0, help="0 keeps the shipped one.")] = 2000,
    finetune: Finetune = False,
    sim: simulator_options.Sim = "builtin",
    sim_python: simulator_options.SimPython = None,
) -> None:
    """Train the place descriptor, the passage detector and the local policy."""
    regime = _regime(sim, sim_python, finetune)
    from fleetree.training.topological.recipe import Recipe, train

    with _training_into(out) as report:
        train(Recipe(buildings, descriptor_steps, passage_steps, policy_steps, regime), out, report)
    print(_HOW_TO_USE.format(out))


@app.command()
def explore(
    out: Folder = Path("runs/train-explore"),
    buildings: Annotated[
        int, typer.Option(min=1, help="Each takes 7 MB, on disk and in memory.")
    ] = 180,
    end_check_steps: Annotated[int, typer.Option(min=0, help="0 keeps the shipped one.")] = 1500,
    goal_steps: Annotated[int, typer.Option(min=0, help="0 keeps the shipped one.")] = 2000,
    crowd_steps: Annotated[int, typer.Option(min=0, help="0 keeps the shipped one.")] = 6000,
    finetune: Finetune = False,
    sim: simulator_options.Sim = "builtin",
    sim_python: simulator_options.SimPython = None,
) -> None:
    """Train the end check, the long-term goal policy and the crowd policy."""
    regime = _regime(sim, sim_python, finetune)
    from fleetree.training.explore.recipe import Recipe, train

    with _training_into(out) as report:
        train(Recipe(buildings, end_check_steps, goal_steps, crowd_steps, regime), out, report)
    print(_HOW_TO_NAME.format(out))


@app.command("virtual-guide")
def virtual_guide(
    out: Folder = Path("runs/train-virtual-guide"),
    worlds: Annotated[
        int, typer.Option(min=1, help="Each takes 13 MB, on disk and in memory.")
    ] = 260,
    segmenter_steps: Annotated[int, typer.Option(min=0, help="0 keeps the shipped one.")] = 14_000,
    imitation_steps: Annotated[int, typer.Option(min=0, help="Of the policy.")] = 6000,
    ppo_steps: Annotated[int, typer.Option(min=0, help="0 of both keeps the shipped one.")] = 6000,
    finetune: Finetune = False,
    sim: simulator_options.Sim = "builtin",
    sim_python: simulator_options.SimPython = None,
) -> None:
    """Train the segmenter and the guide-following policy."""
    regime = _regime(sim, sim_python, finetune)
    from fleetree.training.virtual_guide.policy import train_guide_policy
    from fleetree.training.virtual_guide.segmenter import train_segmenter

    with _training_into(out) as report:
        if segmenter_steps:
            train_segmenter(worlds, segmenter_steps, out, report, regime)
        if imitation_steps or ppo_steps:
            train_guide_policy(imitation_steps, ppo_steps, out, report)
    print(_HOW_TO_NAME.format(out))


@app.command()
def photos(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    count: Annotated[int, typer.Option(min=1, max=10_000)] = 360,
    robot: options.Robot = "ttbot",
    site: options.SiteFile = None,
    map: options.MapFile = None,
    sim: simulator_options.Sim = "builtin",
    sim_python: simulator_options.SimPython = None,
    scene: simulator_options.Scene = None,
) -> None:
    """Take labelled photos in a simulator, for the two tools below. With no map, it makes some."""
    from fleetree.bringup.setups import require_site
    from fleetree.bringup.surveys import camera_of
    from fleetree.robots.profile import read_profile
    from fleetree.training.topological.photos import take_photos

    sensor = camera_of(read_profile(robot))
    simulator = simulator_options.simulator_of(sim, sim_python, scene)
    where = require_site(site, map, simulator) if site or map or scene else None
    simulator.start()
    with _training_into(out) as report:
        if any(out.iterdir()):
            raise InputError(Location(str(out)), "this folder is not empty; choose another --out")
        take_photos(count, sensor, where, simulator, out, report)
    print(f"The photos are in {out}, under passage and no_passage.")


@app.command("finetune-passage")
def finetune_passage(
    photos: Annotated[Path, typer.Argument(help="A folder with passage/ and no_passage/ in it.")],
    out: Folder,
    models: options.Models = None,
    steps: Annotated[int, typer.Option(min=1)] = 200,
) -> None:
    """Fine-tune the passage detector on labelled photos of your building."""
    require_torch()
    from fleetree.skills.perception.photo_folders import labelled_photos, read_small
    from fleetree.training.topological import transfer

    files, labels = zip(*labelled_photos(photos), strict=True)
    pictures, base = read_small(files), options.models_in(models)
    with _training_into(out) as report:
        transfer.finetune_passage(pictures, labels, steps, base, out, report)
    print(_HOW_TO_USE.format(out))


@app.command()
def adapt(
    photos: Annotated[Path, typer.Argument(help="A folder of photos, with no labels.")],
    out: Folder,
    models: options.Models = None,
    steps: Annotated[int, typer.Option(min=1)] = 300,
) -> None:
    """Adapt the backbone's features, adversarially, to photos of your building."""
    require_torch()
    from fleetree.skills.perception.photo_folders import photos_in, read_small
    from fleetree.training.topological import transfer

    pictures, base = read_small(photos_in(photos)), options.models_in(models)
    with _training_into(out) as report:
        transfer.adapt_backbone(pictures, steps, base, out, report)
    print(_HOW_TO_USE.format(out))
