"""Training the topological method's three models, each going on from where it stopped."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from fleetree.skills.perception.vision import Backbone
from fleetree.training.backbone import imagenet_backbone
from fleetree.training.loop import Report
from fleetree.training.pictures import collect
from fleetree.training.regime import FROM_SCRATCH, Regime
from fleetree.training.topological.descriptor import train_descriptor
from fleetree.training.topological.passage import train_passage
from fleetree.training.topological.policy import train_policy
from fleetree.training.topological.views import views_in


@dataclass(frozen=True)
class Recipe:
    """A model with no steps is not trained, and the shipped one is used in its place."""

    buildings: int
    descriptor_steps: int
    passage_steps: int
    policy_steps: int
    regime: Regime = FROM_SCRATCH


def train(recipe: Recipe, folder: Path, report: Report) -> None:
    if recipe.descriptor_steps or recipe.passage_steps:
        _train_heads(recipe, folder, report)
    if recipe.policy_steps:
        train_policy(recipe.policy_steps, folder, report, recipe.regime.simulator)


def _train_heads(recipe: Recipe, folder: Path, report: Report) -> None:
    backbone = folder / "backbone.onnx"
    if not backbone.exists():
        imagenet_backbone().save(backbone)
    regime, store = recipe.regime, recipe.regime.store(folder, "pictures")
    take = partial(views_in, backbone=Backbone(backbone), regime=regime)
    pictures = collect(store, take, recipe.buildings, report)
    if recipe.descriptor_steps:
        train_descriptor(pictures, recipe.descriptor_steps, folder, report, regime)
    if recipe.passage_steps:
        train_passage(pictures, recipe.passage_steps, folder, report, regime)
