"""The segmenter: a small decoder on the frozen backbone, trained on the simulator's labels."""

import shutil
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from fleetree.sim.sensors.camera import LABEL_COLOURS
from fleetree.skills.onnx_models import SHIPPED
from fleetree.skills.perception.vision import HEIGHT, WIDTH, Backbone
from fleetree.training.backbone import FEATURE_SCALE, SHAPES, BackboneNetwork
from fleetree.training.buildings import FIRST_TRAINING_SEED
from fleetree.training.exporting import export, restore
from fleetree.training.loop import Report, fit, half_precision
from fleetree.training.pictures import collect
from fleetree.training.regime import FROM_SCRATCH, Regime
from fleetree.training.virtual_guide.labelled_views import frames_in, training_world

CLASSES = len(LABEL_COLOURS)
_A_WORLD = 160
_BATCH = 24
_CELL = 4
# Rare classes count for more, and so does the floor, whose edge the policy steers by.
_WEIGHTS = (1.5, 0.8, 1.0, 1.5, 2.0, 2.0, 1.2, 1.5, 1.0)


def _layer(inputs: int, outputs: int, size: int = 3) -> nn.Module:
    return nn.Sequential(nn.Conv2d(inputs, outputs, size, padding=size // 2), nn.ReLU())


def _doubled(maps: Tensor) -> Tensor:
    return functional.interpolate(maps, scale_factor=2.0)


class Decoder(nn.Module):
    """From stride 16 to stride 4, where each cell labels its own 4 x 4 pixels."""

    def __init__(self) -> None:
        super().__init__()
        self.coarse = nn.Sequential(_layer(SHAPES["coarse"][0], 96, 1), _layer(96, 64))
        self.rows = nn.Parameter(torch.zeros(1, 64, HEIGHT // 16, 1))
        self.middle = nn.Sequential(_layer(64 + SHAPES["middle"][0], 48, 1), _layer(48, 48))
        self.patches = nn.Sequential(nn.Conv2d(3, 32, _CELL, _CELL), nn.ReLU())
        self.joint = _layer(48 + 32, 32, 1)
        self.fine = _layer(32, 32)
        self.labels = nn.Conv2d(32 + 32, CLASSES * _CELL**2, 1)

    def forward(self, pixels: Tensor, middle: Tensor, coarse: Tensor) -> Tensor:
        """Scores as [picture, class x row in cell x column in cell, cell's row, cell's column]."""
        patches = self.patches(pixels * (3 / (pixels.mean((1, 2, 3), keepdim=True) + 4)) - 3)
        maps = self.coarse(coarse / FEATURE_SCALE)
        maps = _doubled(maps + self.rows.to(maps.dtype))
        maps = self.middle(torch.cat((maps, (middle / FEATURE_SCALE).to(maps.dtype)), 1))
        joint = self.joint(torch.cat((_doubled(maps), patches), 1))
        scores: Tensor = self.labels(torch.cat((self.fine(joint), joint), 1))
        return scores


class Segmenter(nn.Module):
    def __init__(self, decoder: Decoder) -> None:
        super().__init__()
        self.backbone, self.decoder = BackboneNetwork(), decoder
        restore(self.backbone, SHIPPED / "backbone.onnx")

    def forward(self, pixels: Tensor) -> Tensor:
        """From 0..1 to each pixel's class."""
        pixels = 255 * pixels
        scores = self.decoder(pixels, *self.backbone(pixels)[1:])
        return functional.pixel_shuffle(scores, _CELL).argmax(1)


def train_segmenter(
    worlds: int, steps: int, folder: Path, report: Report, regime: Regime = FROM_SCRATCH
) -> None:
    of_world = partial(_of_world, backbone=Backbone(SHIPPED / "backbone.onnx"), regime=regime)
    arrays = collect(regime.store(folder, "labelled_views"), of_world, worlds, report).arrays
    torch.manual_seed(0)
    decoder, weights = Decoder(), torch.tensor(_WEIGHTS)
    regime.begin(whole := Segmenter(decoder), "segmenter.onnx", folder)

    def loss_at(step: int) -> Tensor:
        chosen = np.random.default_rng(step).integers(len(arrays["rgb"]), size=_BATCH)
        rgb, middle, coarse, labels = (
            torch.from_numpy(arrays[name][chosen]) for name in ("rgb", "middle", "coarse", "labels")
        )
        with half_precision():
            inputs = (maps.permute(0, 3, 1, 2).float() for maps in (rgb, middle, coarse))
            scores = decoder(*inputs)
        # Cell by cell, which spares the shuffle.
        scores = scores.permute(0, 2, 3, 1).reshape(-1, CLASSES, _CELL**2).float()
        return functional.cross_entropy(scores, labels.reshape(-1, _CELL**2).long(), weights)

    fit(decoder, loss_at, steps, regime.rate(4e-3), folder / "segmenter.npz", report)
    example = {"pixels": torch.zeros(1, 3, HEIGHT, WIDTH)}
    export(whole, example, ["classes"], folder / "segmenter.onnx")
    shutil.copyfile(SHIPPED / "segmenter.yaml", folder / "segmenter.yaml")


def _of_world(index: int, backbone: Backbone, regime: Regime) -> dict[str, NDArray[Any]]:
    seed, rows = FIRST_TRAINING_SEED + 500_000 + index, []
    (world, static_map), rng = training_world(seed), np.random.default_rng(seed)
    if world.lawn is None:  # only the built-in simulator draws parks
        regime.simulator.take_over(world)
    for frame in frames_in(world, static_map, _A_WORLD, rng):
        features = backbone(rgb := regime.varied(frame.rgb, rng))
        cells = frame.labels.reshape(HEIGHT // _CELL, _CELL, -1, _CELL).swapaxes(1, 2)
        row = {name: features[name][0].transpose(1, 2, 0).astype(np.float16) for name in features}
        rows.append({**row, "rgb": rgb, "labels": cells})
    return {name: np.array([row[name] for row in rows]) for name in rows[0] if name != "fine"}
