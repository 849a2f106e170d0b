"""Training the explore method's models, each going on from where it stopped."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from fleetree.skills.onnx_models import model_path
from fleetree.skills.perception.vision import Backbone
from fleetree.training.explore.crowd import train_crowd_policy
from fleetree.training.explore.end_check import train_end_check
from fleetree.training.explore.goal_policy import train_goal_policy
from fleetree.training.explore.panoramas import panoramas_in
from fleetree.training.loop import Report
from fleetree.training.pictures import collect
from fleetree.training.regime import FROM_SCRATCH, Regime


@dataclass(frozen=True)
class Recipe:
    """A model with no steps is not trained, and the shipped one is used in its place."""

    buildings: int
    end_check_steps: int
    goal_steps: int
    crowd_steps: int
    regime: Regime = FROM_SCRATCH
    """Of the end check, which is the one model here that is trained on pictures."""


def train(recipe: Recipe, folder: Path, report: Report) -> None:
    if recipe.end_check_steps:
        backbone = Backbone(model_path("backbone.onnx", folder))
        regime, store = recipe.regime, recipe.regime.store(folder, "panoramas")
        take = partial(panoramas_in, backbone=backbone, regime=regime)
        panoramas = collect(store, take, recipe.buildings, report)
        train_end_check(panoramas, recipe.end_check_steps, folder, report, regime)
    if recipe.goal_steps:
        train_goal_policy(recipe.goal_steps, folder, report)
    if recipe.crowd_steps:
        train_crowd_policy(recipe.crowd_steps, folder, report)
