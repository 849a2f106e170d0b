"""The paper's two ways from simulation to a real building, each from a folder of its photos."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from fleetree.basics.geometry import Pose
from fleetree.skills.onnx_models import model_path
from fleetree.skills.perception.vision import (
    COLUMNS,
    FEATURES,
    PASSAGE_LENGTHS,
    Backbone,
)
from fleetree.skills.perception.vision_models import MODEL_FILES
from fleetree.training.backbone import FEATURE_SCALE, SHAPES, BackboneNetwork
from fleetree.training.buildings import FIRST_TRAINING_SEED
from fleetree.training.exporting import restore
from fleetree.training.loop import Report, fit
from fleetree.training.scenes import LABELLED_LENGTH, draw_light, draw_look, make_scene
from fleetree.training.topological.passage import PassageNetwork

Picture = NDArray[np.uint8]

_BATCH = 32
_ADAPTED_BLOCKS = 3
_ADAPTING_BATCH = 12
_SOURCE_BUILDINGS, _SOURCE_PICTURES = 24, 24
# The features may move only so far: what is in a photo must stay readable to the heads.
_ANCHOR = 4.0


def finetune_passage(
    pictures: Sequence[Picture],
    labels: Sequence[bool],
    steps: int,
    base: Path | None,
    folder: Path,
    report: Report,
) -> None:
    """One label says little, so all else that the detector answers is held to what it was."""
    backbone, network = Backbone(model_path("backbone.onnx", base)), PassageNetwork()
    restore(network, model_path("passage_detector.onnx", base))
    # A mirrored passage is a passage too.
    seen = [backbone(view) for picture in pictures for view in (picture, picture[:, ::-1])]
    features = [
        torch.from_numpy(np.concatenate([each[name] for each in seen])) for name in FEATURES
    ]
    wanted = torch.tensor(labels).repeat_interleave(2).float()
    with torch.no_grad():
        before = network(*features)
    classes = [np.flatnonzero(wanted == label) for label in (0, 1)]
    rung = PASSAGE_LENGTHS.index(LABELLED_LENGTH)

    def loss_at(step: int) -> Tensor:
        rng = np.random.default_rng(step)
        batch = torch.from_numpy(
            np.concatenate([rng.choice(each, _BATCH // 2) for each in classes])
        )
        logits, log_ranges = network(*(part[batch] for part in features))
        ahead = logits[:, rung, COLUMNS // 2 - 1 : COLUMNS // 2 + 1].mean(1)
        drift = 0.01 * functional.huber_loss(logits, before[0][batch])
        drift += functional.mse_loss(log_ranges, before[1][batch])
        return functional.binary_cross_entropy_with_logits(ahead, wanted[batch]) + drift

    fit(network, loss_at, steps, 3e-4, folder / "finetuning.npz", report)
    _copy_models(base, folder)
    network.save(folder / "passage_detector.onnx")
    (folder / "finetuning.npz").unlink()  # or a run with other photos would have nothing left to do


def adapt_backbone(
    pictures: Sequence[Picture], steps: int, base: Path | None, folder: Path, report: Report
) -> None:
    """Train the backbone's first layers until a discriminator takes these photos' features for
    those of rendered pictures, which are what the heads know."""
    torch.manual_seed(0)
    backbone = BackboneNetwork()
    restore(backbone, model_path("backbone.onnx", base))
    backbone.requires_grad_(False)
    photos = _pixels(pictures)
    source, anchors = _joined(backbone, _pixels(_rendered())), _joined(backbone, photos)
    for part in (backbone.stem, *list(backbone.blocks)[:_ADAPTED_BLOCKS]):
        part.requires_grad_(True)
    judge = nn.Sequential(nn.Conv2d(source.shape[1], 64, 1), nn.LeakyReLU(0.2), nn.Conv2d(64, 1, 1))
    judging = torch.optim.Adam(judge.parameters(), 1e-3, betas=(0.5, 0.99))

    def loss_at(step: int) -> Tensor:
        chosen = torch.randint(len(photos), (_ADAPTING_BATCH,))
        target = _stacked(*backbone(photos[chosen])[1:])
        rendered = source[torch.randint(len(source), (_ADAPTING_BATCH,))]
        judging.zero_grad()
        mistakes = functional.softplus(-judge(rendered)) + functional.softplus(
            judge(target.detach())
        )
        torch.autograd.backward(mistakes.mean())
        judging.step()
        fooled: Tensor = functional.softplus(-judge(target)).mean()
        return fooled + _ANCHOR * functional.mse_loss(target, anchors[chosen])

    fit(backbone, loss_at, steps, 1e-4, folder / "adaptation.npz", report, decay=0.0)
    _copy_models(base, folder)
    backbone.save(folder / "backbone.onnx")
    (folder / "adaptation.npz").unlink()


def _rendered() -> list[Picture]:
    rng, pictures = np.random.default_rng(0), []
    for building in range(_SOURCE_BUILDINGS):
        scene = make_scene(FIRST_TRAINING_SEED + building, draw_look(rng))
        for x, y in rng.choice(scene.spots, _SOURCE_PICTURES):
            scene.world.light = draw_light(rng)
            pictures.append(scene.camera.read(Pose(x, y, rng.uniform(-np.pi, np.pi))).rgb)
    return pictures


def _pixels(pictures: Sequence[Picture]) -> Tensor:
    return torch.from_numpy(np.array(pictures)).permute(0, 3, 1, 2).float()


def _stacked(middle: Tensor, coarse: Tensor) -> Tensor:
    return (
        torch.cat((functional.adaptive_avg_pool2d(middle, SHAPES["coarse"][1:]), coarse), 1)
        / FEATURE_SCALE
    )


@torch.no_grad()
def _joined(backbone: BackboneNetwork, pixels: Tensor) -> Tensor:
    return torch.cat([_stacked(*backbone(part)[1:]) for part in torch.split(pixels, _BATCH)])


def _copy_models(base: Path | None, folder: Path) -> None:
    """The folder then holds the whole set, so it goes on working when the shipped ones change."""
    for name in (*MODEL_FILES, "local_policy.onnx"):
        if model_path(name, base).resolve() != (folder / name).resolve():
            shutil.copyfile(model_path(name, base), folder / name)
