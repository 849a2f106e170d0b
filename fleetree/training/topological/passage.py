"""The passage detector: for each direction in a picture, how far the way is free."""

from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from fleetree.skills.perception.vision import COLUMNS, FEATURES, PASSAGE_LENGTHS
from fleetree.training.backbone import FEATURE_SCALE, SHAPES
from fleetree.training.exporting import export
from fleetree.training.loop import Report, fit, half_precision
from fleetree.training.pictures import Pictures
from fleetree.training.regime import FROM_SCRATCH, Regime

_BATCH = 64
_WIDE = 80
# Judging a thing too far is worse than judging it too near.
_QUANTILE = 0.42


class PassageNetwork(nn.Module):
    """Finds where the floor ends in the picture's lower half, and reads it column by column."""

    def __init__(self) -> None:
        super().__init__()
        self.coarse = nn.Conv2d(SHAPES["coarse"][0], 32, 1)
        self.middle = nn.Conv2d(SHAPES["middle"][0] + 32, 32, 3, padding=1)
        self.fine = nn.Conv2d(SHAPES["fine"][0] + 32, 32, 1)
        self.edges = nn.Conv2d(32, 16, 3, padding=1)
        self.columns = nn.Conv2d(16 * 12 + 32, _WIDE, 1)
        self.across = nn.ModuleList(
            nn.Conv2d(_WIDE, _WIDE, (1, 3), padding=(0, reach), dilation=(1, reach))
            for reach in (1, 3)
        )
        self.bearing = nn.Parameter(0.1 * torch.randn(_WIDE, 1, COLUMNS))
        self.ranges = nn.Conv2d(_WIDE, 1, 1)
        self.passage = nn.Sequential(
            nn.Conv2d(_WIDE, 48, (1, 3), padding=(0, 2), dilation=(1, 2)),
            nn.ReLU(),
            nn.Conv2d(48, len(PASSAGE_LENGTHS), (1, 5), padding=(0, 2)),
        )

    def forward(self, fine: Tensor, middle: Tensor, coarse: Tensor) -> tuple[Tensor, Tensor]:
        relu, double = functional.relu, partial(functional.interpolate, scale_factor=2.0)
        context = relu(self.coarse(coarse / FEATURE_SCALE))
        # One row above the horizon too, where the top of a low thing shows.
        lower = torch.cat((middle[:, :, 4:] / FEATURE_SCALE, double(context[:, :, 2:])), 1)
        lower = relu(self.middle(lower))[:, :, 2:]
        edges = relu(
            self.edges(relu(self.fine(torch.cat((fine / FEATURE_SCALE, double(lower)), 1))))
        )
        overall = functional.interpolate(context.mean(2, keepdim=True), scale_factor=(1.0, 4.0))
        columns = torch.cat((edges.reshape(-1, 16 * 12, 1, COLUMNS), overall), 1)
        columns = relu(self.columns(columns) + self.bearing)
        for layer in self.across:
            columns = columns + relu(layer(columns))
        with torch.autocast("cpu", enabled=False):
            return self.passage(columns.float())[:, :, 0], self.ranges(columns.float())[:, 0, 0]

    def save(self, path: Path) -> None:
        inputs = {name: torch.zeros(1, *SHAPES[name]) for name in FEATURES}
        export(self, inputs, ["passage", "log_ranges"], path)


def train_passage(
    pictures: Pictures, steps: int, folder: Path, report: Report, regime: Regime = FROM_SCRATCH
) -> None:
    torch.manual_seed(0)
    regime.begin(network := PassageNetwork(), "passage_detector.onnx", folder)
    lengths = torch.tensor(PASSAGE_LENGTHS)[:, None]

    def loss_at(step: int) -> Tensor:
        indices = np.random.default_rng(step).integers(len(pictures), size=_BATCH)
        *features, ranges, runs = pictures.batch(indices, *FEATURES, "ranges", "runs")
        with half_precision():
            logits, log_ranges = network(
                *(f.to(memory_format=torch.channels_last) for f in features)
            )
        error = ranges.clamp(min=0.15).log() - log_ranges
        passages = functional.binary_cross_entropy_with_logits(
            logits, (runs[:, None] > lengths).float()
        )
        return passages + 5 * torch.maximum(_QUANTILE * error, (_QUANTILE - 1) * error).mean()

    fit(network, loss_at, steps, regime.rate(4e-3), folder / "passage_detector.npz", report)
    network.save(folder / "passage_detector.onnx")
