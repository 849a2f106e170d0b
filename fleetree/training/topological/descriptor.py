"""The place descriptor: trained so that similarity falls off with the distance between pictures."""

import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from fleetree.skills.topological.place_index import TEMPERATURE
from fleetree.training.backbone import DEEP_CHANNELS, FEATURE_SCALE, SHAPES
from fleetree.training.exporting import export
from fleetree.training.loop import Report, fit, half_precision
from fleetree.training.pictures import Pictures
from fleetree.training.regime import FROM_SCRATCH, Regime
from fleetree.training.topological.views import A_BUILDING, GROUP, GROUPS_A_BUILDING

_LEARNED = 256
# A share of the descriptor is plain ImageNet features. Training sees only rendered pictures,
# and this is what keeps the descriptor good on real ones.
_GENERIC_SHARE = 0.3
_SAME_PLACE = 0.45
_SAME_DIRECTION = math.radians(25)
_BUILDINGS_A_BATCH, _GROUPS_EACH = 4, 10


class DescriptorNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.detail = nn.Conv2d(SHAPES["middle"][0], 64, 2, 2)
        self.local = nn.Sequential(
            nn.Conv2d(SHAPES["coarse"][0] + 64, 192, 1),
            nn.ReLU(),
            nn.Conv2d(192, 96, 1),
            nn.ReLU(),
        )
        self.dropout = nn.Dropout(0.1)
        self.project = nn.Linear(96 * 6 * 2, _LEARNED)
        self.generic_mean = nn.Parameter(torch.zeros(DEEP_CHANNELS * 6))

    def forward(self, middle: Tensor, coarse: Tensor) -> Tensor:
        middle, coarse = middle / FEATURE_SCALE, coarse / FEATURE_SCALE
        local = self.local(torch.cat((coarse, functional.relu(self.detail(middle))), 1))
        # Each row in two wide halves: survey views are 20 degrees apart, so columns shift.
        halves = functional.avg_pool2d(local, (1, 5), (1, 3))
        learned = functional.normalize(self.project(self.dropout(halves.flatten(1))).float())
        generic = functional.normalize(generic_part(coarse) - self.generic_mean)
        return torch.cat((learned * (1 - _GENERIC_SHARE) ** 0.5, generic * _GENERIC_SHARE**0.5), 1)

    def save(self, path: Path) -> None:
        inputs = {name: torch.zeros(1, *SHAPES[name]) for name in ("middle", "coarse")}
        export(self, inputs, ["descriptor"], path)


def generic_part(coarse: Tensor) -> Tensor:
    return coarse[:, :DEEP_CHANNELS].amax(3).flatten(1)


def train_descriptor(
    pictures: Pictures, steps: int, folder: Path, report: Report, regime: Regime = FROM_SCRATCH
) -> None:
    torch.manual_seed(0)
    network = DescriptorNetwork()
    (sample,) = pictures.batch(np.arange(0, len(pictures), 37), "coarse")
    network.generic_mean.requires_grad_(False).copy_(generic_part(sample / FEATURE_SCALE).mean(0))
    regime.begin(network, "place_descriptor.onnx", folder)

    def loss_at(step: int) -> Tensor:
        rng = np.random.default_rng(step)
        count = len(pictures) // A_BUILDING
        buildings = rng.choice(count, min(_BUILDINGS_A_BATCH, count), replace=False)
        groups = np.concatenate(
            [
                b * GROUPS_A_BUILDING + rng.permutation(GROUPS_A_BUILDING)[:_GROUPS_EACH]
                for b in buildings
            ]
        )
        indices = (groups[:, None] * GROUP + np.arange(GROUP)).ravel()
        middle, coarse, poses = pictures.batch(indices, "middle", "coarse", "poses")
        with half_precision():
            descriptors = network(middle, coarse)
        return _contrastive_loss(descriptors, poses, torch.from_numpy(indices // A_BUILDING))

    rate = regime.rate(3e-3)
    fit(network, loss_at, steps, rate, folder / "place_descriptor.npz", report, decay=0.1)
    network.save(folder / "place_descriptor.onnx")


def _contrastive_loss(descriptors: Tensor, poses: Tensor, buildings: Tensor) -> Tensor:
    """Each picture should pick out the others as often as they are near it.

    The softmax over a survey's views can then be read as a probability of where the robot is.
    """
    apart = torch.cdist(poses[:, :2], poses[:, :2]) / _SAME_PLACE
    turned = torch.acos(torch.cos(poses[:, None, 2] - poses[None, :, 2])) / _SAME_DIRECTION
    nearness = torch.exp(-(apart**2 + turned**2) / 2) * (buildings[:, None] == buildings[None])
    nearness.fill_diagonal_(0)
    logits = descriptors @ descriptors.T / TEMPERATURE - 1e4 * torch.eye(len(descriptors))
    total = nearness.sum(1)
    losses = -(nearness * logits.log_softmax(1)).sum(1) / (total + 1e-9)
    weights = (5 * total).clamp(max=1)
    return (weights * losses).sum() / weights.sum()
